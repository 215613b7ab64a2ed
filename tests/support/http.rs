//! HTTP requests with just the headers that a test gives, and users to send them as.

use std::io::{Read, Write};
use std::net::TcpStream;

use base64::prelude::{BASE64_STANDARD, Engine};
use hrvd::daemon::{Role, User, Users};
use serde_json::Value;

use super::{Hrvd, PATIENCE};

pub type Headers<'a> = &'a [(&'a str, &'a str)];

pub const JSON: (&str, &str) = ("content-type", "application/json");

#[derive(Debug)]
pub struct Answer {
    pub status: u16,
    pub head: String,
    pub body: String,
}

impl Answer {
    pub fn header(&self, name: &str) -> Option<&str> {
        (self.head.lines()).find_map(|line| line.strip_prefix(name)?.strip_prefix(": "))
    }

    pub fn json(&self) -> Value {
        serde_json::from_str(&self.body).unwrap()
    }
}

/// `target` is the method and the path. No redirect is followed.
pub fn send(daemon: &Hrvd, target: &str, headers: Headers, body: &str) -> Answer {
    let mut request = format!("{target} HTTP/1.0\r\ncontent-length: {}\r\n", body.len());
    if headers.iter().all(|(name, _)| *name != "host") {
        request += &format!("host: {}\r\n", daemon.http_address());
    }
    request.extend(
        headers
            .iter()
            .map(|(name, value)| format!("{name}: {value}\r\n")),
    );
    let mut stream = TcpStream::connect(daemon.http_address()).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    stream
        .write_all(format!("{request}\r\n{body}").as_bytes())
        .unwrap();
    let mut answer = Vec::new();
    stream.read_to_end(&mut answer).unwrap();
    let answer = String::from_utf8_lossy(&answer);
    let (head, body) = answer.split_once("\r\n\r\n").unwrap();
    Answer {
        status: head[9..12].parse().unwrap(),
        head: head.to_owned(),
        body: body.to_owned(),
    }
}

/// To the subject `s` of `ward`.
pub fn post_command(daemon: &Hrvd, ward: &str, headers: Headers, command: &str) -> Answer {
    let target = format!("POST /api/command?ward={ward}&subject=s");
    send(daemon, &target, &[headers, &[JSON]].concat(), command)
}

/// Writes `users.toml`. Each has one ward, and the password `NAME-secret`.
pub fn write_users(daemon: &Hrvd, users: &[(&str, Role, &str)]) {
    let user = |&(name, role, ward): &(&str, Role, &str)| {
        let user = User::new(role, vec![ward.to_owned()], &format!("{name}-secret"));
        (name.to_owned(), user.unwrap())
    };
    let users = users.iter().map(user).collect();
    Users { users }.write(&daemon.path("users.toml")).unwrap();
}

/// The `Authorization` of a user from [`write_users`].
pub fn basic(name: &str) -> String {
    format!(
        "Basic {}",
        BASE64_STANDARD.encode(format!("{name}:{name}-secret"))
    )
}
