//! MLLP, which puts each message between a start byte and an end byte.

use bytes::{Buf, Bytes, BytesMut};
use memchr::{memchr, memchr2};

const START: u8 = 0x0b;
const END: u8 = 0x1c;
/// Of a frame that cannot be used, this much is kept, which holds any real MSH.
const HEAD_BYTES: usize = 4096;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Frame {
    Whole(Bytes),
    /// The start of a frame that is over the limit. The rest is skipped as it arrives.
    Oversized(Bytes),
    /// The start of a frame that had no end byte.
    Unended(Bytes),
}

/// Gives the same frames however the bytes are split, and looks at each byte once.
#[derive(Debug)]
pub struct Deframer {
    max_frame_bytes: usize,
    state: State,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum State {
    /// The carriage return after an end byte is skipped like any noise, so it may be missing.
    Between,
    /// The buffer starts with the frame's content, of which this many bytes have been searched.
    Inside(usize),
    Skipping,
}

impl Deframer {
    pub fn new(max_frame_bytes: usize) -> Self {
        Self {
            max_frame_bytes,
            state: State::Between,
        }
    }

    /// `None` until more bytes come. Between calls, the caller may only append to `received`.
    pub fn next(&mut self, received: &mut BytesMut) -> Option<Frame> {
        loop {
            match self.state {
                State::Between => {
                    let start = memchr(START, received);
                    received.advance(start.map_or(received.len(), |at| at + 1));
                    self.state = start.map(|_| State::Inside(0))?;
                }
                State::Skipping => {
                    let limit = memchr2(START, END, received);
                    received.advance(limit.unwrap_or(received.len()));
                    self.state = limit.map(|_| State::Between)?;
                }
                State::Inside(searched) => {
                    let searched = searched.min(received.len());
                    let limit = memchr2(START, END, &received[searched..]).map(|at| searched + at);
                    let length = limit.unwrap_or(received.len());
                    if length > self.max_frame_bytes {
                        self.state = State::Skipping;
                        return Some(Frame::Oversized(self.take_head(received, length)));
                    }
                    self.state = State::Inside(length);
                    let is_ended = received[limit?] == END;
                    self.state = State::Between;
                    if is_ended {
                        return Some(Frame::Whole(received.split_to(length).freeze()));
                    } else if length > 0 {
                        return Some(Frame::Unended(self.take_head(received, length)));
                    }
                }
            }
        }
    }

    pub fn is_inside_frame(&self) -> bool {
        self.state != State::Between
    }

    /// Ends the open frame. `None` if there is none, or if it has been given as oversized.
    pub fn give_up(&mut self, received: &mut BytesMut) -> Option<Frame> {
        match std::mem::replace(&mut self.state, State::Between) {
            State::Inside(searched) => {
                let length = searched.min(received.len());
                Some(Frame::Unended(self.take_head(received, length)))
            }
            State::Between | State::Skipping => None,
        }
    }

    fn take_head(&self, received: &mut BytesMut, length: usize) -> Bytes {
        let kept = length.min(HEAD_BYTES).min(self.max_frame_bytes);
        let head = Bytes::copy_from_slice(&received[..kept]);
        received.advance(length);
        head
    }
}

pub fn frame(message: &[u8]) -> Vec<u8> {
    [&[START], message, &[END, b'\r']].concat()
}
