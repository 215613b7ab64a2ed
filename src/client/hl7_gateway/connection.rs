//! An MLLP connection that sends a message again until it is answered.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use bytes::BytesMut;

use super::Hl7Target;
use crate::hl7::Acknowledgement;
use crate::hl7::mllp::{self, Deframer, Frame};

/// Longer than the bridge waits for its broker before it answers.
const ATTEMPT: Duration = Duration::from_secs(15);
const PATIENCE: Duration = Duration::from_secs(120);
const PAUSE: Duration = Duration::from_millis(250);
const LARGEST_ANSWER_BYTES: usize = 1 << 16;

pub struct Connection<'a> {
    target: &'a Hl7Target,
    open: Option<Open>,
    has_had_answer: bool,
}

struct Open {
    stream: TcpStream,
    deframer: Deframer,
    received: BytesMut,
}

impl<'a> Connection<'a> {
    pub fn new(target: &'a Hl7Target) -> Self {
        Self {
            target,
            open: None,
            has_had_answer: false,
        }
    }

    pub fn send(
        &mut self,
        control_id: &str,
        message: &str,
        warn: impl FnOnce(String),
    ) -> Result<Acknowledgement> {
        let Hl7Target {
            address,
            answer_timeout,
        } = self.target;
        let patience = answer_timeout.unwrap_or(if self.has_had_answer {
            PATIENCE
        } else {
            ATTEMPT
        });
        let (began, frame) = (Instant::now(), mllp::frame(message.as_bytes()));
        let mut warn = Some(warn);
        loop {
            let allowed = patience
                .saturating_sub(began.elapsed())
                .clamp(PAUSE, ATTEMPT);
            let error = match self.attempt(control_id, &frame, Instant::now() + allowed) {
                Ok(answer) => return Ok(answer),
                Err(error) => error,
            };
            if began.elapsed() >= patience {
                let waited = humantime::format_duration(patience);
                bail!("no acknowledgement from {address} in {waited}: {error}");
            }
            if let Some(warn) = warn.take() {
                warn(format!(
                    "no acknowledgement from {address} ({error}); trying again"
                ));
            }
            std::thread::sleep(PAUSE);
        }
    }

    fn attempt(
        &mut self,
        control_id: &str,
        frame: &[u8],
        deadline: Instant,
    ) -> io::Result<Acknowledgement> {
        let mut open = match self.open.take() {
            Some(open) => open,
            None => Open::new(&self.target.address, deadline)?,
        };
        open.stream.set_write_timeout(Some(time_left(deadline)?))?;
        open.stream.write_all(frame)?;
        let answer = open.answer_to(control_id, deadline)?;
        self.open = Some(open);
        self.has_had_answer = true;
        Ok(answer)
    }
}

impl Open {
    fn new(address: &str, deadline: Instant) -> io::Result<Self> {
        let mut connected = Err(ErrorKind::AddrNotAvailable.into());
        for address in address.to_socket_addrs()? {
            connected =
                connected.or_else(|_| TcpStream::connect_timeout(&address, time_left(deadline)?));
        }
        let stream = connected?;
        stream.set_nodelay(true)?;
        Ok(Self {
            stream,
            deframer: Deframer::new(LARGEST_ANSWER_BYTES),
            received: BytesMut::new(),
        })
    }

    fn answer_to(&mut self, control_id: &str, deadline: Instant) -> io::Result<Acknowledgement> {
        // A server that could not read a message cannot name it.
        let is_meant = |answer: &Acknowledgement| {
            answer.control_id == control_id || (answer.control_id.is_empty() && !answer.is_positive)
        };
        let mut block = [0; 4096];
        loop {
            while let Some(frame) = self.deframer.next(&mut self.received) {
                if let Frame::Whole(message) = frame
                    && let Some(answer) = Acknowledgement::read(&message).filter(is_meant)
                {
                    return Ok(answer);
                }
            }
            self.stream.set_read_timeout(Some(time_left(deadline)?))?;
            match self.stream.read(&mut block) {
                Ok(0) => return Err(io::Error::other("the connection was closed")),
                Ok(count) => self.received.extend_from_slice(&block[..count]),
                Err(error)
                    if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {}
                Err(error) => return Err(error),
            }
        }
    }
}

fn time_left(deadline: Instant) -> io::Result<Duration> {
    let left = deadline.saturating_duration_since(Instant::now());
    (!left.is_zero())
        .then_some(left)
        .ok_or(ErrorKind::TimedOut.into())
}
