//! A TCP relay on loopback that can cut and delay what passes through it.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex, mpsc};
use std::time::{Duration, Instant};

#[derive(Default)]
struct Switch {
    sockets: Mutex<Vec<TcpStream>>,
    closed: AtomicBool,
    answers_lost: AtomicBool,
    finished: AtomicBool,
}

pub struct Relay {
    switch: Arc<Switch>,
    pub port: u16,
}

impl Relay {
    /// Each byte is held for `delay`, in both directions. A cut loses what is held.
    pub fn to(server_port: u16, delay: Duration) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let relay = Self {
            switch: Arc::default(),
            port: listener.local_addr().unwrap().port(),
        };
        let switch = Arc::clone(&relay.switch);
        std::thread::spawn(move || {
            let clients = listener.incoming().flatten();
            for client in clients.take_while(|_| !switch.finished.load(SeqCst)) {
                let mut sockets = switch.sockets.lock().unwrap();
                if !switch.closed.load(SeqCst)
                    && let Ok(server) = TcpStream::connect(("127.0.0.1", server_port))
                {
                    let switch = Arc::clone(&switch);
                    pump(&client, &server, delay, || true);
                    pump(&server, &client, delay, move || {
                        !switch.answers_lost.load(SeqCst)
                    });
                    sockets.extend([client, server]);
                }
            }
        });
        relay
    }

    pub fn url(&self) -> String {
        format!("mqtt://127.0.0.1:{}", self.port)
    }

    /// Drops what the server sends, until [`Self::open`].
    pub fn lose_answers(&self) {
        self.switch.answers_lost.store(true, SeqCst);
    }

    /// Ends every connection. New ones may follow.
    pub fn cut(&self) {
        for socket in self.switch.sockets.lock().unwrap().drain(..) {
            let _ = socket.shutdown(Shutdown::Both);
        }
    }

    /// Ends every connection, and takes no more until [`Self::open`].
    pub fn close(&self) {
        self.switch.closed.store(true, SeqCst);
        self.cut();
    }

    pub fn open(&self) {
        self.switch.answers_lost.store(false, SeqCst);
        self.switch.closed.store(false, SeqCst);
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.switch.finished.store(true, SeqCst);
        self.close();
        let _wakes_the_listener = TcpStream::connect(("127.0.0.1", self.port));
    }
}

fn pump(
    from: &TcpStream,
    to: &TcpStream,
    delay: Duration,
    passes: impl Fn() -> bool + Send + 'static,
) {
    let (mut from, mut to) = (from.try_clone().unwrap(), to.try_clone().unwrap());
    let _ = to.set_nodelay(true);
    let (hold, held) = mpsc::channel::<(Instant, Vec<u8>)>();
    std::thread::spawn(move || {
        let mut buffer = vec![0; 1 << 16];
        while let Ok(count @ 1..) = from.read(&mut buffer) {
            if passes() {
                let _ = hold.send((Instant::now() + delay, buffer[..count].to_vec()));
            }
        }
    });
    std::thread::spawn(move || {
        for (due, bytes) in held {
            std::thread::sleep(due.saturating_duration_since(Instant::now()));
            if to.write_all(&bytes).is_err() {
                break;
            }
        }
        let _ = to.shutdown(Shutdown::Both);
    });
}
