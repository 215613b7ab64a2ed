//! One change of an alert as an `ORU^R40` of IHE's transaction PCD-04.

use super::syntax::{NULL, Syntax};
use super::{Patient, digest, stamp};
use crate::config::Priority;
use crate::monitor::{Alert, AlertKind, AlertState};

const SYNTAX: Syntax = Syntax::STANDARD;
const PROFILE: &str = "IHE_PCD_ACM_001^IHE PCD^1.3.6.1.4.1.19376.1.6.1.4.1^ISO";
const ALARM: &str = "196616^MDC_EVT_ALARM^MDC";
/// Of HL7's types ST and NM.
const LONGEST_TEXT: usize = 199;
const LONGEST_NUMBER: usize = 16;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Parties {
    pub sending_facility: String,
    pub receiving_application: String,
    pub receiving_facility: String,
}

pub struct Alarm<'a> {
    /// Its ward and subject are empty if it is about no bed.
    pub alert: &'a Alert,
    pub patient: Option<&'a Patient>,
    pub parties: &'a Parties,
    pub now_ms: i64,
}

impl Alarm<'_> {
    /// MSH-10, which is the same whenever this change is sent.
    pub fn control_id(&self) -> String {
        digest(&format!("{}/{}", self.alert.id, self.alert.seq), 20)
    }

    /// Unframed.
    pub fn to_message(&self) -> String {
        let mut lines = vec![self.msh()];
        lines.extend(self.patient_and_place().into_iter().flatten());
        lines.push(self.obr());
        lines.extend(self.observations());
        lines.join("\r") + "\r"
    }

    fn msh(&self) -> String {
        // A party may be `name^id^type`.
        let party = |name: &str| Vec::from_iter(name.splitn(3, '^').map(text)).join("^");
        let fields = [
            (2, &*SYNTAX.encoding_characters()),
            (3, "hrvd"),
            (4, &party(&self.parties.sending_facility)),
            (5, &party(&self.parties.receiving_application)),
            (6, &party(&self.parties.receiving_facility)),
            (7, &stamp::written(self.now_ms as f64)),
            (9, "ORU^R40^ORU_R40"),
            (10, &self.control_id()),
            (11, "P"),
            (12, "2.6"),
            (15, "AL"),
            (16, "NE"),
            (18, "UNICODE UTF-8"),
            (21, PROFILE),
        ];
        SYNTAX.line("MSH", &fields)
    }

    /// HL7 allows no PV1 without a PID, and requires PID-3, PID-5 and PV1-2. So those are given as
    /// null or unknown if need be.
    fn patient_and_place(&self) -> Option<[String; 2]> {
        let Alert { ward, subject, .. } = self.alert;
        if self.patient.is_none() && subject.is_empty() {
            return None;
        }
        let (pid, pv1) = self.patient.map_or(("", ""), |it| (&it.pid, &it.pv1));
        let given_or = |line, number, default| match SYNTAX.segment(line).field(number).written {
            "" => default,
            given => given,
        };
        let pid = [(3, NULL), (5, "^^^^^^U"), (7, ""), (8, "")]
            .map(|(number, default)| (number, given_or(pid, number, default)));
        let place = format!("{}^^{}", text(ward), text(subject));
        let pv1 = [(2, "U"), (3, place.as_str()), (19, "")]
            .map(|(number, default)| (number, given_or(pv1, number, default)));
        Some([SYNTAX.line("PID", &pid), SYNTAX.line("PV1", &pv1)])
    }

    /// OBR-3 names this change, and OBR-29 the episode's first.
    fn obr(&self) -> String {
        let episode = text(&self.alert.id);
        let change = match self.alert.seq {
            0 | 1 => format!("{episode}^hrvd"),
            seq => format!("{episode}-{seq}^hrvd"),
        };
        let fields = [
            (1, "1"),
            (3, &*change),
            (4, ALARM),
            (7, &stamp::written(self.alert.t as f64)),
            (29, &format!("^{episode}&hrvd")),
        ];
        SYNTAX.line("OBR", &fields)
    }

    fn observations(&self) -> Vec<String> {
        let alert = self.alert;
        let (phase, state, inactivation) = match alert.state {
            AlertState::Firing => ("start", "active", "enabled"),
            AlertState::Acknowledged => ("update", "active", "alert-acknowledged"),
            AlertState::Resolved => ("end", "inactive", "enabled"),
            AlertState::Closed => ("end", "inactive", "alarm-off"),
        };
        let priority = match alert.priority {
            Priority::Low => "PL",
            Priority::Medium => "PM",
            Priority::High => "PH",
        };
        let (kind, flags) = match alert.kind {
            AlertKind::Physiological => ("SP", format!("A~{priority}~SP")),
            AlertKind::Technical => ("ST", format!("{priority}~ST")),
        };
        let (rule, summary) = (text(&alert.rule), text(&alert.summary));
        let event = format!("{rule}^{summary}^99HRVD");
        let figure = format!("{rule}^{rule}^99HRVD");
        let value = alert.value.and_then(number);
        let threshold = alert.threshold.and_then(number).unwrap_or_default();
        let rows = [
            ("CWE", ALARM, &*event),
            match &value {
                Some(value) => ("NM", &*figure, &**value),
                None => ("ST", "68480^MDC_ATTR_ALERT_SOURCE^MDC", "hrvd"),
            },
            ("ST", "68481^MDC_ATTR_EVENT_PHASE^MDC", phase),
            ("ST", "68482^MDC_ATTR_ALARM_STATE^MDC", state),
            (
                "ST",
                "68483^MDC_ATTR_ALARM_INACTIVATION_STATE^MDC",
                inactivation,
            ),
            ("ST", "68484^MDC_ATTR_ALARM_PRIORITY^MDC", priority),
            ("ST", "68485^MDC_ATTR_ALERT_TYPE^MDC", kind),
            ("ST", "state^hrvd state^99HRVD", alert.state.name()),
        ];
        let time = stamp::written(alert.t as f64);
        let line = |(facet, (value_type, code, value)): (usize, _)| {
            let fields = [
                (1, &*facet.to_string()),
                (2, value_type),
                (3, code),
                (4, &format!("1.0.0.0.{facet}")),
                (5, value),
                (7, if facet == 2 { &threshold } else { "" }),
                (8, if facet == 1 { &flags } else { "" }),
                (11, "F"),
                (14, if facet <= 2 { &time } else { "" }),
            ];
            SYNTAX.line("OBX", &fields)
        };
        let mut lines = Vec::from_iter((1..).zip(rows).map(line));
        let whole_summary = SYNTAX.escaped(&alert.summary);
        if whole_summary != summary {
            lines.insert(1, SYNTAX.line("NTE", &[(1, "1"), (3, &whole_summary)]));
        }
        lines
    }
}

fn text(text: &str) -> String {
    SYNTAX.escaped_within(text, LONGEST_TEXT)
}

/// With no exponent, and as many decimals as fit. `None` if the whole part does not.
fn number(value: f64) -> Option<String> {
    let mut written = value.is_finite().then(|| value.to_string())?;
    let whole_length = written.find('.').unwrap_or(written.len());
    let decimals = LONGEST_NUMBER.checked_sub(whole_length + 2)?;
    if written.len() > LONGEST_NUMBER {
        let rounded: f64 = format!("{value:.decimals$}").parse().ok()?;
        written = rounded.to_string();
    }
    Some(written)
}
