//! `hrvd erase`

use std::io::{IsTerminal, Write, stdin};
use std::time::Duration;

use anyhow::{Result, ensure};
use clap::Args;

use super::daemon_http::HttpArgs;
use super::send::subject_id;
use crate::client::printable;
use crate::client::stays::{self, Found, RemoteStay};
use crate::monitor::SubjectId;

const TIMEOUT: Duration = Duration::from_secs(120);

#[derive(Args)]
pub struct Erase {
    /// Whose recording to erase
    #[arg(value_name = "WARD/SUBJECT", value_parser = subject_id)]
    subject: SubjectId,
    /// Which stay, if the subject has several; repeat for each
    #[arg(long = "stay", value_name = "ID")]
    stays: Vec<String>,
    /// Ask for no confirmation
    #[arg(long)]
    yes: bool,
    #[command(flatten)]
    daemon: HttpArgs,
}

impl Erase {
    pub fn run(self) -> Result<()> {
        let subject = &self.subject;
        let Found {
            mut stays,
            failures,
        } = stays::find(&self.daemon.api(TIMEOUT)?, Some(subject))?;
        for failure in failures {
            eprintln!("hrvd: a stay of the last minutes may not be listed: {failure:#}");
        }
        ensure!(!stays.is_empty(), "{subject} has no recorded stay");
        for id in &self.stays {
            let is_known = stays.iter().any(|stay| stay.info.id == *id);
            ensure!(
                is_known,
                "{subject} has no stay {id:?}, but these:{}",
                list(&stays)
            );
        }
        ensure!(
            stays.len() == 1 || !self.stays.is_empty(),
            "{subject} has several stays, which may be of different people; choose with --stay:{}",
            list(&stays)
        );
        stays.retain(|stay| self.stays.is_empty() || self.stays.contains(&stay.info.id));
        if !self.yes {
            self.confirm(&stays)?;
        }
        for stay in &stays {
            stay.erase()?;
            writeln!(
                std::io::stdout(),
                "Erased {}.",
                printable(&stay.info.to_string())
            )?;
        }
        Ok(())
    }

    fn confirm(&self, stays: &[RemoteStay]) -> Result<()> {
        ensure!(
            stdin().is_terminal(),
            "nothing was erased; give --yes to erase for good:{}",
            list(stays)
        );
        eprint!(
            "This erases for good:{}\nType {} to go on: ",
            list(stays),
            self.subject
        );
        let mut answer = String::new();
        stdin().read_line(&mut answer)?;
        ensure!(
            answer.trim() == self.subject.to_string().trim(),
            "nothing was erased"
        );
        Ok(())
    }
}

fn list(stays: &[RemoteStay]) -> String {
    let line = |RemoteStay { info, .. }: &RemoteStay| {
        let time = |unix_ms| {
            format!(
                "{:.0}",
                jiff::Timestamp::from_millisecond(unix_ms).unwrap_or_default()
            )
        };
        let end = info.ended_ms.map_or("STILL MONITORED".to_owned(), |at| {
            format!("discharged {}", time(at))
        });
        let admission = (info.admission.iter()).map(|name| format!(", admission {name}"));
        let (began, admission) = (time(info.first_beat_ms), String::from_iter(admission));
        let facts = format!(
            "{}  from {began}, {end}, {} intervals{admission}",
            info.id, info.intervals
        );
        format!("\n  {}", printable(&facts))
    };
    stays.iter().map(line).collect()
}
