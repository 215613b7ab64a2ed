//! Makes waveforms, discharges and transfers of a frame.

use std::collections::HashSet;

use jiff::tz::TimeZone;

use super::code::Code;
use super::mllp::Frame;
use super::place::{Place, Places};
use super::stamp::{Clock, Stamp, offset_of};
use super::syntax::{Segment, Syntax};
use super::waves::{EcgWave, ecg_waves};
use super::{Fault, FaultReason, Header, LeadRank, Patient};
use crate::config::{Hl7Mapping, Problems};
use crate::monitor::SubjectId;

/// OBR-4 of the strip that goes with an alarm, which repeats what was sent live.
const STRIPS: [&str; 4] = [
    "69122",
    "MDC_OBS_WAVE_NONCTS",
    "BOUNDED WAVEFORM",
    "BOUNDED WAVEFORMS",
];

#[derive(Debug)]
pub struct Received {
    pub header: Header,
    /// Empty for any other kind of message.
    pub items: Result<Vec<Item>, Fault>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Item {
    Waveform(Waveform),
    Discharge {
        patient: Patient,
        bed: Option<SubjectId>,
        at_ms: i64,
    },
    Transfer {
        patient: Patient,
        from: Option<SubjectId>,
        to: Option<SubjectId>,
        at_ms: i64,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub struct Waveform {
    pub bed: SubjectId,
    pub patient: Patient,
    /// The best of this message. A gateway may send each lead in a message of its own.
    pub lead: LeadRank,
    pub first_sample_ms: f64,
    /// The worth of the stamp's last digit: 1000 for whole seconds.
    pub stamp_step_ms: f64,
    /// Within [`RATES_HZ`](crate::ecg::RATES_HZ).
    pub rate_hz: f64,
    /// Never empty. NaN is an invalid sample.
    pub samples_uv: Vec<f64>,
}

impl Waveform {
    pub fn duration_ms(&self) -> f64 {
        1000.0 * self.samples_uv.len() as f64 / self.rate_hz
    }

    /// At 100 Hz, with a stamp in whole seconds, and of nobody.
    #[cfg(test)]
    pub fn example(lead: &str, second: i64, length: usize) -> Self {
        let code = format!("^MDC_ECG_ELEC_POTL_{lead}^MDC");
        let code = Code::read(Syntax::STANDARD.value(&code));
        Self {
            bed: SubjectId::new("w", "s").unwrap(),
            patient: Patient::default(),
            lead: LeadRank::of(&code, &Hl7Mapping::default()).unwrap(),
            first_sample_ms: 1000.0 * second as f64,
            stamp_step_ms: 1000.0,
            rate_hz: 100.0,
            samples_uv: vec![0.0; length],
        }
    }
}

pub struct Reader {
    mapping: Hl7Mapping,
    places: Places,
    given_zone: Option<TimeZone>,
    machine_zone: TimeZone,
}

/// The segments about one patient in one place.
#[derive(Default)]
struct Visit<'a> {
    pid: Option<Segment<'a>>,
    pv1: Option<Segment<'a>>,
    orders: Vec<Order<'a>>,
}

struct Order<'a> {
    obr: Option<Segment<'a>>,
    rows: Vec<Segment<'a>>,
}

impl Reader {
    pub fn new(mapping: &Hl7Mapping) -> Result<Self, String> {
        let mut problems = Problems::default();
        mapping.validate(&mut problems);
        problems.into_result().map_err(|it| it.to_string())?;
        Ok(Self {
            mapping: mapping.clone(),
            places: Places::new(mapping)?,
            given_zone: mapping.zone()?,
            machine_zone: TimeZone::system(),
        })
    }

    pub fn read(&self, frame: &Frame, now_ms: i64) -> Received {
        let (Frame::Whole(bytes) | Frame::Oversized(bytes) | Frame::Unended(bytes)) = frame;
        let (header, text) = Header::read(bytes);
        let items = match frame {
            Frame::Whole(_) => text.and_then(|text| {
                header.check()?;
                self.read_text(&text, header.syntax, now_ms)
            }),
            Frame::Oversized(_) => Err(Fault::new(
                FaultReason::Oversized,
                "the frame is too large: it is over the size limit bridge.max_frame_bytes",
            )),
            Frame::Unended(_) => Err(Fault::new(
                FaultReason::Unended,
                "the frame is incomplete: its MLLP end byte never came",
            )),
        };
        Received { header, items }
    }

    /// Vital Recorder joins the messages of several beds.
    fn read_text(&self, text: &str, syntax: Syntax, now_ms: i64) -> Result<Vec<Item>, Fault> {
        let segments = Vec::from_iter(syntax.segments(text));
        let mut items = Vec::new();
        for message in segments.chunk_by(|_, next| next.name() != "MSH") {
            let msh = message[0];
            if Syntax::of_header(msh.line.as_bytes(), syntax.charset) != Some(syntax) {
                let detail = "a second MSH in the frame has other delimiters";
                return Err(Fault::new(FaultReason::BadHeader, detail));
            }
            let senders_zone = || offset_of(&msh.field(7).word(1)).map(TimeZone::fixed);
            let zone = self.given_zone.clone().or_else(senders_zone);
            let zone = zone.unwrap_or_else(|| self.machine_zone.clone());
            let clock = Clock { zone, now_ms };
            match (&*msh.field(9).word(1), &*msh.field(9).word(2)) {
                ("ORU", "R01" | "") => {
                    for visit in visits(message) {
                        items.extend(self.waveforms(&visit, msh, &clock)?);
                    }
                }
                ("ADT", _) => items.extend(self.movements(message, &clock)?),
                _ => {}
            }
        }
        Ok(items)
    }

    fn waveforms(&self, visit: &Visit, msh: Segment, clock: &Clock) -> Result<Vec<Item>, Fault> {
        let is_strip = |obr: Segment| {
            let service = Code::read(obr.field(4));
            STRIPS.iter().any(|name| service.is(name))
        };
        let live = visit
            .orders
            .iter()
            .filter(|it| !it.obr.is_some_and(is_strip));
        let waves = Vec::from_iter(live.flat_map(|order| {
            let waves = ecg_waves(&order.rows, &self.mapping);
            waves.into_iter().map(|wave| (order.obr, wave))
        }));
        let Some(best) = waves.iter().map(|(_, wave)| wave).min_by_key(|it| &it.rank) else {
            return Ok(Vec::new());
        };
        let bed = self.bed_of_wave(visit, best)?;
        let patient = Patient::read(visit.pid, visit.pv1);
        let mut items = Vec::new();
        let mut starts = HashSet::new();
        for (obr, wave) in waves.iter().filter(|(_, wave)| wave.rank == best.rank) {
            if matches!(wave.row.field(5).written.trim(), "" | "\"\"") {
                continue;
            }
            let rate_hz = wave.rate_hz()?;
            let samples_uv = wave.samples_uv()?;
            let duration_ms = 1000.0 * samples_uv.len() as f64 / rate_hz;
            let start = start_of(wave.row, *obr, msh, duration_ms, clock)?;
            // A second wave with this code and time is another channel.
            if starts.insert(start.unix_ms.to_bits()) {
                items.push(Item::Waveform(Waveform {
                    bed: bed.clone(),
                    patient: patient.clone(),
                    lead: wave.rank.clone(),
                    first_sample_ms: start.unix_ms,
                    stamp_step_ms: start.step_ms,
                    rate_hz,
                    samples_uv,
                }));
            }
        }
        Ok(items)
    }

    fn bed_of_wave(&self, visit: &Visit, wave: &EcgWave) -> Result<SubjectId, Fault> {
        let fault = |detail| Fault::new(FaultReason::NoPlace, detail);
        let pv1 = (visit.pv1).ok_or_else(|| fault("no PV1 segment gives the ECG's bed"))?;
        let place = Place::read(pv1.field(3));
        // Vital Recorder gives the bed's name alone. From any other sender that is a whole unit.
        let is_bed_alone = wave.named_rate_hz().is_some()
            && !pv1.field(3).written.contains(pv1.field(3).syntax.component);
        let bed = match self.places.bed(&place) {
            None if is_bed_alone => self.places.bed(&place.with_unit_as_bed()),
            bed => bed,
        };
        bed.ok_or_else(|| fault("the location in PV1-3 names no room and no bed"))
    }

    fn movements(&self, message: &[Segment], clock: &Clock) -> Result<Vec<Item>, Fault> {
        let msh = message[0];
        let evn = message.iter().copied().find(|it| it.name() == "EVN");
        let trigger = match (msh.field(9).word(2), evn) {
            (trigger, Some(evn)) if trigger.is_empty() => evn.field(1).word(1),
            (trigger, _) => trigger,
        };
        let is_discharge = match &*trigger {
            "A03" | "A11" => true,
            "A02" | "A12" | "A17" => false,
            _ => return Ok(Vec::new()),
        };
        let time = |segment: Option<Segment>, number| clock.read(&segment?.field(number).word(1));
        let event_time = time(evn, 6).or_else(|| time(evn, 2));
        let sent = time(Some(msh), 7);
        let movement = |visit: Visit| {
            let patient = Patient::read(visit.pid, visit.pv1);
            let bed = |number| self.places.bed(&Place::read(visit.pv1?.field(number)));
            let at = event_time.or_else(|| time(visit.pv1, 45)).or(sent);
            let at_ms = at.map_or(clock.now_ms, |it| it.unix_ms as i64);
            let (from, to) = (bed(6), bed(3));
            if patient.ids.is_empty() && from.is_none() && to.is_none() {
                let detail = "the ADT message names no patient in PID-3 and no bed in PV1";
                return Err(Fault::new(FaultReason::NoPatient, detail));
            }
            Ok(match is_discharge {
                true => Item::Discharge {
                    patient,
                    bed: to.or(from),
                    at_ms,
                },
                false => Item::Transfer {
                    patient,
                    from,
                    to,
                    at_ms,
                },
            })
        };
        visits(message).into_iter().map(movement).collect()
    }
}

/// At least one. Nothing carries over from one to the next, so no wave gets another's patient.
fn visits<'a>(message: &[Segment<'a>]) -> Vec<Visit<'a>> {
    let mut all = Vec::new();
    let mut visit = Visit::default();
    for &segment in message {
        let starts_another = match segment.name() {
            "PID" => visit.pid.is_some() || !visit.orders.is_empty(),
            "PV1" => visit.pv1.is_some(),
            _ => false,
        };
        if starts_another {
            all.push(std::mem::take(&mut visit));
        }
        match (segment.name(), visit.orders.last_mut()) {
            ("PID", _) => visit.pid = Some(segment),
            ("PV1", _) => visit.pv1 = Some(segment),
            ("OBR", _) => visit.orders.push(Order {
                obr: Some(segment),
                rows: Vec::new(),
            }),
            ("OBX", Some(order)) => order.rows.push(segment),
            ("OBX", None) => visit.orders.push(Order {
                obr: None,
                rows: vec![segment],
            }),
            _ => {}
        }
    }
    all.push(visit);
    all
}

/// The time of a wave's first sample. OBX-14 and OBR-7 give its start, OBR-8 and MSH-7 its end.
fn start_of(
    obx: Segment,
    obr: Option<Segment>,
    msh: Segment,
    duration_ms: f64,
    clock: &Clock,
) -> Result<Stamp, Fault> {
    let read = |segment: Option<Segment>, number: usize| {
        let Some(segment) = segment.filter(|it| !it.field(number).is_empty()) else {
            return Ok(None);
        };
        let stamp = clock.read(&segment.field(number).word(1));
        stamp
            .filter(|it| it.step_ms <= 1000.0)
            .map(Some)
            .ok_or_else(|| {
                let name = segment.name();
                let detail = format!("the time in {name}-{number} is not a valid YYYYMMDDHHMMSS");
                Fault::new(FaultReason::BadTime, detail)
            })
    };
    let end = read(obr, 8);
    // Some gateways stamp every row with the end, or with the time of sending.
    let is_before_end = |own: &Stamp| !matches!(end, Ok(Some(end)) if end.unix_ms <= own.unix_ms);
    if let Some(start) = read(Some(obx), 14)?.filter(is_before_end) {
        return Ok(start);
    }
    if let Some(start) = read(obr, 7)? {
        return Ok(start);
    }
    let end = end?.map_or_else(|| read(Some(msh), 7), |end| Ok(Some(end)))?;
    let detail = "the ECG has no time in OBX-14, OBR-7, OBR-8 or MSH-7";
    let mut start = end.ok_or_else(|| Fault::new(FaultReason::BadTime, detail))?;
    start.unix_ms -= duration_ms;
    Ok(start)
}
