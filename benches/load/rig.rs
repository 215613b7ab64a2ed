//! The processes of a run.

use crate::floor;
use crate::gateway::WARDS;
use crate::support::{Hrvd, Mosquitto, Nats, Process};
use crate::usage::{CpuTimes, cpu_s, thread_cpu_s};

pub struct Rig {
    pub daemon: Hrvd,
    pub daemon_pid: u32,
    floor: Option<Process>,
    broker: Mosquitto,
    _nats: Option<Nats>,
    names: Vec<(&'static str, u32)>,
}

/// Of each kind of process, and of each kind of thread in hrvd.
pub struct Cpu {
    pub processes: CpuTimes,
    pub threads: CpuTimes,
}

impl Cpu {
    pub fn since(self, before: &Self) -> Self {
        Self {
            processes: self.processes.since(&before.processes),
            threads: self.threads.since(&before.threads),
        }
    }
}

impl Rig {
    pub fn start(in_cluster: bool, keeps_recordings: bool) -> Self {
        let mut broker = start_broker();
        let mut nats = in_cluster.then(Nats::start);
        let mut daemon = Hrvd::on_broker(&broker.url(), &settings(nats.as_ref(), keeps_recordings));
        let daemon_pid = daemon.process().id();
        let mut names = vec![
            ("hrvd", daemon_pid),
            ("broker", broker.process().id()),
            ("generator", std::process::id()),
        ];
        let servers = nats.iter_mut().flat_map(|nats| &mut nats.servers);
        names.extend(servers.map(|server| ("NATS", server.process().id())));
        Self {
            daemon,
            daemon_pid,
            floor: None,
            broker,
            _nats: nats,
            names,
        }
    }

    pub fn broker_url(&self) -> String {
        self.broker.url()
    }

    pub fn add_floor(&mut self) {
        let floor = self.floor.insert(floor::start(&self.broker));
        self.names.push(("floor", floor.id()));
    }

    pub fn cpu(&self) -> Cpu {
        let processes = self.names.iter();
        Cpu {
            processes: (processes.map(|&(name, pid)| (name.to_owned(), cpu_s(pid)))).collect(),
            threads: thread_cpu_s(self.daemon_pid),
        }
    }
}

/// With Mosquitto's own 20 messages in flight, the generator's one connection falls behind.
fn start_broker() -> Mosquitto {
    let mut broker = Mosquitto::prepare();
    broker.configure(&format!(
        "listener {} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n\
         max_queued_messages 1000000\nmax_inflight_messages 1000\n",
        broker.port
    ));
    broker.start();
    broker
}

fn settings(nats: Option<&Nats>, keeps_recordings: bool) -> String {
    let recordings = if keeps_recordings {
        "recordings.keep = '30d'"
    } else {
        ""
    };
    let wards: Vec<String> = (0..WARDS).map(|ward| format!("w{ward}")).collect();
    let cluster = |nats: &Nats| {
        format!(
            "cluster.servers = '{}'\ncluster.wards = {wards:?}",
            nats.urls()
        )
    };
    format!(
        "daemon.max_subjects = 200000\n{recordings}\n{}",
        nats.map(cluster).unwrap_or_default()
    )
}
