//! Python's `hl7` and `hl7apy` as the gateway and the alarm server.

use std::net::TcpStream;
use std::path::Path;
use std::process::Command;

use tempfile::TempDir;

use crate::gateway::Message;
use crate::support::{Client, Process, free_port, hrvd, run_ok, wait_until, whole_intervals};
use crate::*;

fn python(script: &str) -> Command {
    let mut command = Command::new("python3");
    let directory = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/bridge");
    command.arg(directory.join(script));
    command
}

/// `alarm_server.py`, which keeps its port and its alarms over restarts.
pub struct PythonServer {
    process: Option<Process>,
    directory: TempDir,
    port: u16,
}

impl PythonServer {
    pub fn started() -> Self {
        let mut server = Self {
            process: None,
            directory: TempDir::new().unwrap(),
            port: free_port(),
        };
        server.start();
        server
    }

    pub fn start(&mut self) {
        let mut command = python("alarm_server.py");
        command.current_dir(self.directory.path());
        command.args(["alarms", &self.port.to_string()]);
        let mut process = Process::spawn(&mut command, &self.directory.path().join("log"));
        wait_until("the alarm server", || {
            assert_eq!(process.exit_status(), None, "the alarm server has ended");
            TcpStream::connect(("127.0.0.1", self.port)).is_ok()
        });
        self.process = Some(process);
    }

    pub fn kill(&mut self) {
        self.process = None;
    }

    /// For the bridge.
    pub fn setting(&self) -> String {
        format!("bridge.alarms.to = '127.0.0.1:{}'\n", self.port)
    }

    pub fn alarms(&self) -> Vec<Message> {
        let lines = std::fs::read_to_string(self.directory.path().join("alarms")).unwrap();
        let whole = lines.split_inclusive('\n').filter(|it| it.ends_with('\n'));
        Vec::from_iter(whole.map(|line| Message(serde_json::from_str(line).unwrap())))
    }

    /// Fails unless every alarm so far is valid. Gives what Python reads in each.
    pub fn validate(&self) -> Vec<Value> {
        let output = run_ok(python("validate_alarms.py").arg(self.directory.path().join("alarms")));
        serde_json::from_str(&output).unwrap()
    }
}

fn mean_and_rmssd_ms(intervals: &[(f64, f64)]) -> [f64; 2] {
    let count = intervals.len() as f64;
    let sum_ms: f64 = intervals.iter().map(|(_, rr_ms)| rr_ms).sum();
    let squares = intervals.windows(2).map(|it| (it[1].1 - it[0].1).powi(2));
    [
        sum_ms / count,
        (squares.sum::<f64>() / (count - 1.0)).sqrt(),
    ]
}

fn assert_gives_the_beats_of_analyze(shape: &str, rate_hz: f64) {
    // The samples are the same, so no beat should move by even a part of a sample.
    let tolerance_ms = 0.1 * 1000.0 / rate_hz;
    let data = std::env::var("HRVD_TEST_DATA").expect("HRVD_TEST_DATA names the recordings");
    let site = Site::start("", "");
    let (lead, beats) = (site.daemon.path("lead.csv"), site.daemon.path("beats.csv"));
    let mut gateway = python("gateway.py");
    gateway.args([shape, &format!("{data}/../ecg/mitdb/101")]);
    run_ok(gateway.arg(site.bridge.port.to_string()).arg(&lead));
    let mut analyze = hrvd();
    analyze.arg("analyze").arg(lead).arg("--beats").arg(&beats);
    run_ok(analyze.args(["--sample-rate", &rate_hz.to_string()]));
    let table = std::fs::read_to_string(beats).unwrap();
    let analysed = whole_intervals(&table);
    assert!(analysed.len() > 190, "{}", analysed.len());

    site.daemon.wait_for_beats("b1", analysed.len());
    let ward = site.daemon.subjects()[0]["ward"].clone();
    let path = format!("/beats.csv?ward={}&subject=b1", ward.as_str().unwrap());
    let live = whole_intervals(&site.daemon.get(&path));
    // The cleaner still holds the newest eight rows, which may include gaps.
    assert!(live.len() + 8 >= analysed.len());
    let [found, expected] = [&live, &analysed[..live.len()]].map(mean_and_rmssd_ms);
    let count = analysed.len();
    println!("{shape}: {count} intervals; mean and RMSSD {found:?} ms for {expected:?}");
    for (found, expected) in found.iter().zip(expected) {
        assert!((found - expected).abs() < tolerance_ms, "{shape}");
    }
}

#[test]
#[ignore = "needs the recordings beside HRVD_TEST_DATA, and Python with hl7, wfdb and SciPy"]
fn a_record_in_each_shape_gives_the_beats_of_analyze() {
    for (shape, rate_hz) in [
        ("mindray", 500.0),
        ("comen", 250.0),
        ("capsule", 300.0),
        ("vital_recorder", 100.0),
    ] {
        assert_gives_the_beats_of_analyze(shape, rate_hz);
    }
}

#[test]
#[ignore = "needs Python with hl7 and hl7apy"]
fn each_change_of_a_physiological_alert_is_a_valid_alarm() {
    const RULE: &str = "fast";
    let server = PythonServer::started();
    let rule = format!(
        "rules.'{RULE}' = {{ measure = 'heart.rate', above = 60, clear = 50, priority = 'high' }}"
    );
    let site = Site::start(&rule, &server.setting());
    let (ecg, place) = (support::Ecg::new(1, 100, 100.0), Place::new(1, "b1"));
    let mut gateway = site.bridge.gateway();
    let message = place.waveform(now_ms() - 100_000, 100.0, &ecg.samples_uv);
    gateway.deliver(&message.replace("FAMILYNAME1", r"FAMILY\T\NAMÉ"));
    let is_ours = |alert: &Value| alert["rule"] == RULE;
    site.probe.wait_for(ALERTS, is_ours);
    let acknowledge = serde_json::json!({"command": "acknowledge", "rule": RULE}).to_string();
    Client::to(&site.daemon.broker_url()).publish(&place.topic("command"), &acknowledge);
    gateway.deliver(&place.adt("A03", now_ms()));
    (site.probe).wait_for(ALERTS, |alert| alert["state"] == "closed");
    wait_until("three alarms", || server.alarms().len() >= 3);

    let alerts = site.probe.json(ALERTS).into_iter().filter(is_ours);
    let alarms = server.validate();
    assert_eq!(alarms.len(), 3);
    for (alarm, alert) in alarms.iter().zip(alerts) {
        assert_eq!(alarm["family_name"], "FAMILY&NAMÉ");
        assert_eq!(alarm["priority"], "PH");
        assert_eq!(alarm["text"], alert["summary"]);
        assert_eq!(alarm["rule"], RULE);
    }
}
