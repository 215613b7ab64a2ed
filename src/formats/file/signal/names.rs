//! What a signal's name says that it is.

use crate::formats::file::heading::Heading;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Ecg,
    /// Named only as a lead is, such as `V1`.
    Lead,
    Pulse,
    Breathing,
    /// Known to be something else.
    Other,
    Unknown,
}

/// The first kind with one of its words in a name is that name's. So "ECG resp" is breathing, and
/// "ECG thorax" is an ECG.
const KIND_WORDS: [(Kind, &str); 6] = [
    (
        Kind::Breathing,
        "resp respiration respiratory rsp breath breathing edr",
    ),
    (
        Kind::Pulse,
        "ppg pleth plethysmogram photoplethysmogram bvp pulse puls abp art pap cvp icp bp ibp nibp",
    ),
    (
        Kind::Other,
        "hr rr ibi bpm rate quality status marker event events flag label annotation peak peaks",
    ),
    (Kind::Ecg, "ecg ekg electrocardiogram"),
    (
        Kind::Breathing,
        "airflow flow nasal thorax thor abdomen abdo abd co2",
    ),
    (
        Kind::Other,
        "eeg emg eog eda gsr spo2 sao2 so2 temp temperature acc accel accelerometer gyro position \
         snore sound pcg light battery pressure mmhg",
    ),
];
const LEADS: &str = "i ii iii avr avl avf v ml mli mlii mliii mcl cm cs cc lead";
/// More words make a title, in which "pulse" or "rate" may mean anything.
const MOST_WORDS: usize = 5;

impl Kind {
    pub fn of(name: &str) -> Self {
        let heading = Heading::new(name);
        let is_title = name.split_whitespace().count() > MOST_WORDS;
        let by_word = KIND_WORDS.iter().find(|(_, words)| heading.has(words));
        match by_word {
            _ if is_title => Self::Unknown,
            Some(&(kind, _)) => kind,
            None if name.to_lowercase().starts_with("ecg") => Self::Ecg,
            None if heading.has(LEADS) && heading.has_only(&format!("{LEADS} mv uv µv")) => {
                Self::Lead
            }
            None => Self::Unknown,
        }
    }

    pub fn is_ecg(self) -> bool {
        matches!(self, Self::Ecg | Self::Lead)
    }
}

/// Lead II mostly has the clearest beats, and is the usual one for HRV.
pub(super) fn is_lead_two(name: &str) -> bool {
    Heading::new(name).has("ii mlii")
}
