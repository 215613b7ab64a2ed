//! `hrvd status`

use std::io::Write;
use std::time::Duration;

use anyhow::{Result, bail};
use clap::Args;
use serde_json::Value;

use super::daemon_http::HttpArgs;
use crate::client::{printable, status};
use crate::daemon::cluster::Overview;
use crate::monitor::Alert;

const TIMEOUT: Duration = Duration::from_secs(30);

#[derive(Args)]
pub struct Status {
    /// Show only this ward
    #[arg(long, value_name = "W")]
    ward: Option<String>,
    #[command(flatten)]
    daemon: HttpArgs,
}

impl Status {
    pub fn run(self) -> Result<()> {
        let api = self.daemon.api(TIMEOUT)?;
        let mut subjects: Vec<Value> = api.get("/api/subjects")?;
        let alerts: Vec<Alert> = api.get("/api/alerts")?;
        subjects.retain(|each| self.ward.as_ref().is_none_or(|ward| each["ward"] == *ward));
        let text = if subjects.is_empty() {
            "There are no subjects.\n".to_owned()
        } else {
            status::table(&subjects, &alerts)
        };
        write!(std::io::stdout(), "{text}")?;
        if let Some(mut cluster) = api.get::<Option<Overview>>("/api/cluster")? {
            let is_wanted = |name: &String| self.ward.as_ref().is_none_or(|ward| ward == name);
            cluster.wards.retain(|name, _| is_wanted(name));
            cluster.unlisted_wards.retain(is_wanted);
            write!(std::io::stdout(), "\n{}", owners(&cluster))?;
        }
        if let Err(error) = api.text("/readyz") {
            bail!("the daemon is not taking beats: {error:#}");
        }
        Ok(())
    }
}

fn owners(cluster: &Overview) -> String {
    let instance = &cluster.instance;
    let mut lines = vec![format!(
        "That is instance {instance} of a cluster; each shows only its own subjects."
    )];
    let mut add = |label: &str, is_its: &dyn Fn(Option<&String>) -> bool| {
        let wards = (cluster.wards.iter()).filter(|(_, owner)| is_its(owner.as_ref()));
        let wards = Vec::from_iter(wards.map(|(ward, _)| ward.as_str())).join(", ");
        let wards = if wards.is_empty() { "-" } else { &wards };
        lines.push(format!("{label}: {wards}"));
    };
    for name in &cluster.instances {
        add(&format!("Owned by {name}"), &|owner| owner == Some(name));
    }
    if cluster.wards.values().any(Option::is_none) {
        let label = match cluster.connected {
            true => "WITHOUT AN OWNER",
            false => "OWNER UNKNOWN, since this instance has no lease",
        };
        add(label, &|owner| owner.is_none());
    }
    if !cluster.unlisted_wards.is_empty() {
        let wards = cluster.unlisted_wards.join(", ");
        lines.push(format!("SENDING BEATS BUT NOT LISTED: {wards}"));
    }
    lines.iter().map(|line| printable(line) + "\n").collect()
}
