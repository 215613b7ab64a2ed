//! An alarm server that keeps what it is sent.

use std::io::{BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

use crate::gateway::{Gateway, Message, frame};
use crate::support::wait_for;

/// What PCD-04 says of an alarm.
impl Message {
    /// OBX-5 of the row with this MDC code.
    pub fn attribute(&self, code: &str) -> &str {
        let rows = self.0.split('\r').filter(|row| row.starts_with("OBX|"));
        let mut rows = rows.map(|row| Vec::from_iter(row.split('|')));
        let row = rows.find(|fields| fields[3].split('^').next() == Some(code));
        row.map_or("", |fields| fields[5])
    }

    pub fn phase(&self) -> &str {
        self.attribute("68481")
    }

    pub fn record_number(&self) -> &str {
        // HL7's null is two quotes.
        let number = self.field("PID", 3).split('^').next().unwrap();
        number.trim_matches('"')
    }

    pub fn is_about(&self, rule: &str) -> bool {
        self.field("OBX", 5).split('^').next() == Some(rule)
    }
}

#[derive(Default)]
struct Inbox {
    accepted: Vec<Message>,
    refused: Vec<Message>,
    refuses_text: Option<String>,
}

pub struct AlarmServer {
    inbox: Arc<Mutex<Inbox>>,
    pub port: u16,
}

impl AlarmServer {
    pub fn start() -> Self {
        Self::start_with(|socket| socket)
    }

    pub fn start_with<S: Read + Write + Send + 'static>(
        wrap: impl Fn(TcpStream) -> S + Send + 'static,
    ) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let server = Self {
            inbox: Arc::default(),
            port: listener.local_addr().unwrap().port(),
        };
        let inbox = Arc::clone(&server.inbox);
        std::thread::spawn(move || {
            for socket in listener.incoming().flatten() {
                let (peer, inbox) = (Gateway(BufReader::new(wrap(socket))), Arc::clone(&inbox));
                std::thread::spawn(move || serve(peer, &inbox));
            }
        });
        server
    }

    /// For the bridge.
    pub fn setting(&self) -> String {
        format!("bridge.alarms.to = '127.0.0.1:{}'\n", self.port)
    }

    /// From now on, alarms that hold this text get `AE`.
    pub fn refuse(&self, text: Option<&str>) {
        self.inbox.lock().unwrap().refuses_text = text.map(str::to_owned);
    }

    pub fn accepted(&self) -> Vec<Message> {
        self.inbox.lock().unwrap().accepted.clone()
    }

    pub fn refused(&self) -> Vec<Message> {
        self.inbox.lock().unwrap().refused.clone()
    }

    /// `record_number` is empty for an alarm without a patient.
    #[track_caller]
    pub fn wait_for(&self, rule: &str, phase: &str, record_number: &str) -> Message {
        let is_wanted = |alarm: &Message| {
            alarm.is_about(rule) && alarm.phase() == phase && alarm.record_number() == record_number
        };
        wait_for(&format!("the {phase} of {rule} {record_number}"), || {
            self.accepted().into_iter().find(is_wanted)
        })
    }
}

fn serve(mut peer: Gateway<impl Read + Write>, inbox: &Mutex<Inbox>) -> std::io::Result<()> {
    loop {
        let alarm = Message::read(&mut peer.0)?;
        let id = alarm.control_id().to_owned();
        let mut inbox = inbox.lock().unwrap();
        let code = if (inbox.refuses_text.as_ref()).is_some_and(|text| alarm.0.contains(text)) {
            inbox.refused.push(alarm);
            "AE"
        } else {
            inbox.accepted.push(alarm);
            "AA"
        };
        drop(inbox);
        peer.write(&frame(&format!(
            "MSH|^~\\&|ALARMS||||20260101000000||ACK^R40^ACK|1|P|2.6\rMSA|{code}|{id}\r"
        )))?;
    }
}
