//! Made-up HL7 messages and an MLLP client, which share no code with the bridge.

use std::fmt::Display;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::TcpStream;

use crate::support::PATIENCE;

pub const BLIP_MS: i64 = 200;
pub const WARD: &str = "w3";

pub fn now_ms() -> i64 {
    jiff::Timestamp::now().as_millisecond()
}

pub fn stamp(unix_ms: i64) -> String {
    let time = jiff::Timestamp::from_millisecond(unix_ms).unwrap();
    let seconds = time.strftime("%Y%m%d%H%M%S");
    format!("{seconds}.{:03}0+0000", unix_ms % 1000)
}

pub fn frame(message: &str) -> Vec<u8> {
    format!("\x0b{message}\x1c\r").into_bytes()
}

pub fn join<T: Display>(samples: impl IntoIterator<Item = T>) -> String {
    Vec::from_iter(samples.into_iter().map(|sample| sample.to_string())).join("^")
}

/// A patient in a bed of [`WARD`].
#[derive(Clone, Copy)]
pub struct Place<'a> {
    pub patient: u32,
    pub bed: &'a str,
}

impl<'a> Place<'a> {
    pub fn new(patient: u32, bed: &'a str) -> Self {
        Self { patient, bed }
    }

    pub fn record_number(self) -> String {
        format!("TEST{:04}", self.patient)
    }

    pub fn topic(self, channel: &str) -> String {
        format!("hrv/{WARD}/{}/{channel}", self.bed)
    }

    /// MSH, PID and PV1, in the original mode of acknowledgement.
    pub fn head(self, kind: &str, at_ms: i64) -> String {
        let (number, patient, bed, at) =
            (self.record_number(), self.patient, self.bed, stamp(at_ms));
        format!(
            "MSH|^~\\&|GATEWAY||||{at}||{kind}|{bed}-{at_ms}|P|2.6\r\
             PID|||{number}^^^HOSPITAL^PI||FAMILYNAME{patient}^GIVENNAME||19700203\r\
             PV1||I|{WARD}^^{bed}\r"
        )
    }

    /// Lead II in Mindray's shape, with a count to each µV.
    pub fn waveform(self, start_ms: i64, rate_hz: f64, samples_uv: &[f64]) -> String {
        let length_ms = (1000.0 * samples_uv.len() as f64 / rate_hz) as i64;
        let lead = channel(1, "131330^MDC_ECG_ELEC_POTL_II", rate_hz, &join(samples_uv));
        self.waveform_head(start_ms, length_ms) + &lead
    }

    pub fn waveform_head(self, start_ms: i64, length_ms: i64) -> String {
        let head = self.head("ORU^R01^ORU_R01", start_ms);
        let (start, end) = (stamp(start_ms), stamp(start_ms + length_ms));
        format!("{head}OBR|1||1|CONTINUOUS WAVEFORM|||{start}|{end}\r")
    }

    /// A flat waveform of [`BLIP_MS`]. Its level is the patient's number, so that a consumer can
    /// tell whose samples it has.
    pub fn blip(self, start_ms: i64) -> String {
        let samples_uv = [f64::from(self.patient); BLIP_MS as usize / 10];
        self.waveform(start_ms, 100.0, &samples_uv)
    }

    /// `event` is such as `A03`.
    pub fn adt(self, event: &str, at_ms: i64) -> String {
        let evn = format!("\rEVN|{event}|{}\rPID", stamp(at_ms));
        (self.head(&format!("ADT^{event}"), at_ms)).replacen("\rPID", &evn, 1)
    }
}

/// The four OBX rows of one of Mindray's channels. `name` is its code and name.
pub fn channel(first_row: usize, name: &str, rate_hz: f64, counts: &str) -> String {
    let id = format!("1.7.6.{}", name.split('^').next().unwrap());
    let unit = if name.contains("ECG") {
        "266418^MDC_DIM_MILLI_VOLT^MDC"
    } else {
        "262656^MDC_DIM_DIMLESS^MDC"
    };
    let rows = [
        format!("NA|{name}^MDC|{id}|{counts}|262656^MDC_DIM_DIMLESS^MDC"),
        format!("NM|0^MDC_ATTR_SAMP_RATE^MDC|{id}.1|{rate_hz}|264640^MDC_DIM_HZ^MDC"),
        format!("NM|2327^MDC_ATTR_NU_MSMT_RES^MDC|{id}.2|0.001|{unit}"),
        format!("NM|262196^MDC_EVT_INOP^MDC|{id}.3|32767|"),
    ];
    let numbered = (first_row..).zip(rows);
    (numbered.map(|(number, row)| format!("OBX|{number}|{row}|||||R\r"))).collect()
}

/// In the standard delimiters.
#[derive(Clone, Debug)]
pub struct Message(pub String);

impl Message {
    pub fn read(from: &mut impl BufRead) -> io::Result<Self> {
        let mut bytes = Vec::new();
        from.read_until(0x1c, &mut bytes)?;
        let mut last = [0];
        from.read_exact(&mut last)?;
        assert_eq!([bytes[0], last[0]], [0x0b, b'\r']);
        let text = String::from_utf8_lossy(&bytes[1..bytes.len() - 1]);
        Ok(Self(text.into_owned()))
    }

    /// Of the first such segment. Empty if there is none.
    pub fn field(&self, segment: &str, number: usize) -> &str {
        let row = self.0.split('\r').find(|row| row.starts_with(segment));
        // MSH-1 is the separator itself.
        let index = number - usize::from(segment == "MSH");
        row.and_then(|row| row.split('|').nth(index)).unwrap_or("")
    }

    pub fn control_id(&self) -> &str {
        self.field("MSH", 10)
    }

    pub fn code(&self) -> &str {
        self.field("MSA", 1)
    }
}

pub struct Gateway<S = TcpStream>(pub BufReader<S>);

impl Gateway {
    pub fn connect(port: u16) -> io::Result<Self> {
        let socket = TcpStream::connect(("127.0.0.1", port))?;
        socket.set_nodelay(true)?;
        socket.set_read_timeout(Some(PATIENCE))?;
        Ok(Self(BufReader::new(socket)))
    }
}

impl<S: Read + Write> Gateway<S> {
    pub fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.0.get_mut().write_all(bytes)?;
        self.0.get_mut().flush()
    }

    pub fn answer(&mut self) -> io::Result<Message> {
        Message::read(&mut self.0)
    }

    pub fn ask(&mut self, message: &str) -> io::Result<Message> {
        self.write(&frame(message))?;
        self.answer()
    }

    /// Checks that the next answer is to `message` and is positive, or is not.
    #[track_caller]
    pub fn expect(&mut self, message: &str, is_positive: bool) -> Message {
        let (answer, message) = (self.answer().unwrap(), Message(message.to_owned()));
        assert_eq!(answer.field("MSA", 2), message.control_id(), "{answer:?}");
        let codes: &[&str] = if is_positive { &["AA"] } else { &["AE", "AR"] };
        assert!(codes.contains(&answer.code()), "{answer:?}");
        answer
    }

    #[track_caller]
    pub fn deliver(&mut self, message: &str) {
        self.write(&frame(message)).unwrap();
        self.expect(message, true);
    }

    /// Whether the bridge has hung up, and said no more.
    pub fn is_closed(&mut self) -> bool {
        (self.answer()).is_err_and(|error| error.kind() != io::ErrorKind::WouldBlock)
    }
}
