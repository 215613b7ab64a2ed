//! Acknowledgements, in HL7's original and enhanced modes.

use super::charset::readable;
use super::{Fault, FaultReason, Header, digest, mllp, stamp};

const LONGEST_MSA_TEXT: usize = 80;
const LONGEST_ERR_TEXT: usize = 199;

/// When a sender wants an answer, from MSH-15 or MSH-16.
#[derive(Clone, Copy)]
enum Wish {
    Always,
    Never,
    OnError,
    OnSuccess,
}

impl Wish {
    fn named(code: &str) -> Option<Self> {
        match code {
            "AL" => Some(Self::Always),
            "NE" => Some(Self::Never),
            "ER" => Some(Self::OnError),
            "SU" => Some(Self::OnSuccess),
            _ => None,
        }
    }

    fn holds(self, is_success: bool) -> bool {
        match self {
            Self::Always => true,
            Self::Never => false,
            Self::OnError => !is_success,
            Self::OnSuccess => is_success,
        }
    }
}

impl FaultReason {
    /// The codes of the accept acknowledgement and of the application's.
    fn codes(self) -> (&'static str, &'static str) {
        match self {
            Self::BadHeader | Self::UnsupportedVersion => ("CR", "AR"),
            Self::Unavailable => ("CE", "AR"),
            _ => ("CE", "AE"),
        }
    }

    /// From HL7's table 0357.
    fn condition(self) -> (&'static str, &'static str) {
        match self {
            Self::Unended | Self::BadHeader => ("100", "Segment sequence error"),
            Self::NoPatient | Self::NoPlace => ("101", "Required field missing"),
            Self::BadTime | Self::BadRate | Self::BadSamples => ("102", "Data type error"),
            Self::BadCharacterSet | Self::BadUnit => ("103", "Table value not found"),
            Self::UnsupportedVersion => ("203", "Unsupported version id"),
            Self::WardNotServed => ("204", "Unknown key identifier"),
            Self::Oversized | Self::Unavailable => ("207", "Application internal error"),
        }
    }
}

impl Header {
    /// The framed answers that the sender's mode asks for: none, one or two.
    pub fn acknowledge(&self, outcome: Result<(), &Fault>, now_ms: i64) -> Vec<u8> {
        if self.field(9).word(1) == "ACK" {
            return Vec::new();
        }
        let fault = outcome.err();
        let (accept_code, application_code) = fault.map_or(("CA", "AA"), |it| it.reason.codes());
        let wishes = [15, 16].map(|number| Wish::named(&self.field(number).word(1)));
        let is_enhanced = wishes.iter().any(Option::is_some);
        let [wants_accept, wants_application] =
            wishes.map(|wish| wish.is_some_and(|wish| wish.holds(fault.is_none())));
        // A message that was not accepted never reaches the application.
        let is_turned_away = wants_accept && fault.is_some();
        let answers = [
            wants_accept.then_some(accept_code),
            (!is_enhanced || (wants_application && !is_turned_away)).then_some(application_code),
        ];
        let framed = |code| {
            let answer = self.answer(code, fault, is_enhanced, now_ms);
            mllp::frame(&self.syntax.charset.encode(&answer))
        };
        answers.into_iter().flatten().flat_map(framed).collect()
    }

    fn answer(&self, code: &str, fault: Option<&Fault>, is_enhanced: bool, now_ms: i64) -> String {
        let syntax = self.syntax;
        let given = |number| self.field(number).written;
        let given_or = |number, default| match self.field(number).is_empty() {
            true => syntax.escaped(default),
            false => given(number).to_owned(),
        };
        let version = self.field(12).word(1);
        let is_before = |other: &str| version.starts_with("2.") && *version < *other;
        let trigger = self.field(9).component(2).written;
        let kind = match is_before("2.3.1") {
            true if trigger.is_empty() || is_before("2.2") => &["ACK"][..],
            true => &["ACK", trigger],
            false => &["ACK", trigger, "ACK"],
        };
        let never = if is_enhanced { "NE" } else { "" };
        let control_id = digest(&format!("{}/{}/{code}/{now_ms}", given(3), given(10)), 20);
        let msh = [
            (2, &*syntax.encoding_characters()),
            (3, &given_or(5, "hrvd")),
            (4, given(6)),
            (5, given(3)),
            (6, given(4)),
            (7, &syntax.escaped(&stamp::written(now_ms as f64))),
            (9, &kind.join(&syntax.component.to_string())),
            (10, &control_id),
            (11, &given_or(11, "P")),
            (12, &given_or(12, "2.6")),
            (15, never),
            (16, never),
            (18, given(18)),
            (20, given(20)),
        ];
        // Version 2.7 withdrew MSA-3.
        let has_text = !version.starts_with("2.") || is_before("2.7");
        let detail = fault.filter(|_| has_text).map_or("", |fault| &fault.detail);
        let text = syntax.escaped_within(detail, LONGEST_MSA_TEXT);
        // MSA-2 is required, so it is the null value if the message had no id.
        let msa = [(1, code), (2, &given_or(10, "\"\"")), (3, &text)];
        let mut lines = vec![syntax.line("MSH", &msh), syntax.line("MSA", &msa)];
        lines.extend(fault.map(|fault| self.error_segment(fault, is_before("2.5"))));
        lines.join("\r") + "\r"
    }

    fn error_segment(&self, fault: &Fault, has_one_field: bool) -> String {
        let syntax = self.syntax;
        let (number, words) = fault.reason.condition();
        let detail = syntax.escaped_within(&fault.detail, LONGEST_ERR_TEXT);
        let component = syntax.component.to_string();
        if has_one_field {
            let condition = [number, &detail, "HL70357"].join(&syntax.subcomponent.to_string());
            return syntax.line("ERR", &[(1, &["", "", "", &condition].join(&component))]);
        }
        let reason = syntax.escaped(fault.reason.name());
        let fields = [
            (3, &*[number, words, "HL70357"].join(&component)),
            (4, "E"),
            (5, &[&reason, "", "99HRVD"].join(&component)),
            (8, &detail),
        ];
        syntax.line("ERR", &fields)
    }
}

/// Another system's answer.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Acknowledgement {
    /// Of the message that it answers.
    pub control_id: String,
    pub code: String,
    pub is_positive: bool,
    /// The cause that it gives. This is the other system's free text, and may name a patient.
    pub text: String,
}

impl Acknowledgement {
    /// `None` if the unframed `message` has no MSA segment with a code.
    pub fn read(message: &[u8]) -> Option<Self> {
        let (header, text) = Header::read(message);
        let text = text.unwrap_or_else(|_| header.syntax.charset.decode(message).0);
        let segment = |name| header.syntax.segments(&text).find(|it| it.name() == name);
        let msa = segment("MSA")?;
        let code = msa.field(1).word(1).into_owned();
        let cause = segment("ERR").map(|err| err.field(8));
        let cause = cause.filter(|it| !it.is_empty()).unwrap_or(msa.field(3));
        (!code.is_empty()).then(|| Self {
            control_id: msa.field(2).word(1).into_owned(),
            is_positive: matches!(code.as_str(), "AA" | "CA"),
            code,
            text: readable(&cause.text()),
        })
    }
}
