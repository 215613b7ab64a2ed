//! Prints what a run measured.

use std::ops::Range;
use std::time::Duration;

use crate::consumer::Heard;
use crate::gateway::Sending;
use crate::options::Options;
use crate::rig::Cpu;
use crate::scraper::Scrape;

const STEP_S: u64 = 5;
const AIM: Duration = Duration::from_millis(250);
const LAG: &str = "hrvd_analysis_lag_seconds";
const QUEUE_FILL: &str = "hrvd_queue_fill_ratio";

pub struct Results {
    pub options: Options,
    pub sending: Sending,
    pub used: Cpu,
    pub heard: Heard,
    pub scrapes: Vec<Scrape>,
    pub empty_mb: f64,
    pub drained_in: Option<Duration>,
    pub intervals_sent: u64,
    pub intervals_counted: u64,
}

fn line(name: &str, text: &str) {
    println!("  {name:22}{text}");
}

fn growth(from: &Scrape, to: &Scrape, series: &str) -> f64 {
    to.value(series) - from.value(series)
}

impl Results {
    pub fn print(&self) {
        let Options {
            subjects, seconds, ..
        } = self.options;
        println!("{subjects} subjects for {seconds} s");
        self.print_counts();
        self.print_cpu();
        self.print_latencies();
        self.print_scrapes();
        if self.options.timeline {
            self.print_timeline();
        }
    }

    fn growth_in_run(&self, series: &str) -> f64 {
        growth(&self.scrapes[0], self.scrapes.last().unwrap(), series)
    }

    fn print_counts(&self) {
        let planned = u64::from(self.options.subjects) * self.options.seconds;
        let Sending { messages, late } = self.sending;
        let text = format!("{messages} of {planned}, at most {late:.0?} late");
        line("messages sent", &text);
        let (sent, counted) = (self.intervals_sent, self.intervals_counted);
        line("intervals", &format!("{sent} sent, {counted} counted"));
        let (heard, due) = (self.heard.metrics.len(), planned / STEP_S);
        let thinned = self.growth_in_run("hrvd_thinned_messages_total");
        let text = format!("{heard} of about {due}; {thinned} inputs thinned");
        line("metrics messages", &text);
        for (name, times) in [
            ("alerts", &self.heard.alerts),
            ("reports", &self.heard.reports),
            ("backlog's metrics", &self.heard.backlog),
        ] {
            if let [first, .., last] = times[..] {
                let text = format!("{}, from {first:.1?} to {last:.1?}", times.len());
                line(name, &text);
            }
        }
    }

    fn print_cpu(&self) {
        let print = |name: &str, used_s: f64| {
            let each_us = 1e6 * used_s / self.sending.messages as f64;
            let cores = used_s / self.options.seconds as f64;
            line(
                name,
                &format!("{each_us:5.1} µs a message, {cores:.2} cores"),
            );
        };
        let Cpu { processes, threads } = &self.used;
        for (name, &used_s) in &processes.0 {
            print(&format!("CPU of {name}"), used_s);
            for (thread, &used_s) in threads.0.iter().filter(|_| name == "hrvd") {
                print(&format!("  {thread}"), used_s);
            }
        }
        let stolen_s = self.scrapes.last().unwrap().stolen_s - self.scrapes[0].stolen_s;
        print("kept by the host", stolen_s);
        if let (Some(ours_s), Some(floor_s)) = (processes.of("hrvd"), processes.of("floor")) {
            line("hrvd / floor", &format!("{:.2}", ours_s / floor_s));
        }
    }

    fn describe(&self, times: Range<Duration>) -> String {
        self.heard.latencies(times).map_or("none".into(), |spread| {
            let (median, p99, longest) = (spread.median, spread.p99, spread.longest);
            format!("median {median:.0?}, 99% within {p99:.0?}, longest {longest:.0?}")
        })
    }

    fn print_latencies(&self) {
        line(
            "beat to consumer",
            &self.describe(Duration::ZERO..Duration::MAX),
        );
        let periods = self.scrapes.windows(2).map(|pair| pair[0].at..pair[1].at);
        let p99 = |period: &Range<Duration>| self.heard.latencies(period.clone()).map(|s| s.p99);
        if let Some(worst) = periods.max_by_key(p99) {
            line("  the worst 15 s", &self.describe(worst));
        }
        if let [first, .., last] = self.heard.backlog[..] {
            line("  during the backlog", &self.describe(first..last + AIM));
        }
        let prompt = self.heard.metrics.iter().filter(|it| it.1 <= AIM).count();
        let share = 100.0 * prompt as f64 / self.heard.metrics.len() as f64;
        line("  within 250ms", &format!("{share:.2}%"));
        let timer =
            |part: &str| self.growth_in_run(&format!("hrvd_metrics_latency_seconds_{part}"));
        let prompt = timer(r#"bucket{source="live",le="0.25"}"#) / timer(r#"count{source="live"}"#);
        let text = format!("{:.2}% within 250ms", 100.0 * prompt);
        line("inside hrvd", &text);
    }

    fn print_scrapes(&self) {
        let most = |value: fn(&Scrape) -> f64| self.scrapes.iter().map(value).fold(0.0, f64::max);
        let (size_mb, took_s) = (
            most(|s| s.bytes as f64) / 1e6,
            most(|s| s.took.as_secs_f64()),
        );
        line("scrape", &format!("{size_mb:.1} MB, at most {took_s:.2} s"));
        let (lag_s, fill) = (most(|s| s.value(LAG)), most(|s| s.value(QUEUE_FILL)));
        let text = format!("at most {lag_s} s behind, and {:.1}% full", 100.0 * fill);
        line("queue at the scrapes", &text);
        let drained = self
            .drained_in
            .map(|took| format!("emptied in {:.1} s", took.as_secs_f64()));
        line(
            "queue at the end",
            drained.as_deref().unwrap_or("never emptied"),
        );
        let (memory_mb, peak_mb) = (most(|s| s.resident_mb), most(|s| s.peak_mb));
        let each_kib =
            (memory_mb - self.empty_mb) * 1e6 / 1024.0 / f64::from(self.options.subjects);
        let text = format!(
            "{memory_mb:.0} MB: {:.0} MB and {each_kib:.0} KiB a subject; {peak_mb:.0} MB at its peak",
            self.empty_mb
        );
        line("memory", &text);
        let (first, last) = (&self.scrapes[0], self.scrapes.last().unwrap());
        let rate_mb_s = (last.written_mb - first.written_mb) / (last.at - first.at).as_secs_f64();
        let stored_kib =
            last.value("hrvd_store_size_bytes") / 1024.0 / f64::from(self.options.subjects);
        line(
            "disk",
            &format!("{rate_mb_s:.2} MB/s written; files of {stored_kib:.0} KiB a subject"),
        );
    }

    fn print_timeline(&self) {
        println!(
            "     s  cores stolen  snapshots  MB/s  commit ms   lag s    MB  beat to consumer"
        );
        for pair in self.scrapes.windows(2) {
            let (from, to) = (&pair[0], &pair[1]);
            let seconds = (to.at - from.at).as_secs_f64();
            let commits = |part: &str| {
                let series = format!(r#"hrvd_store_commit_seconds_{part}{{part="journal"}}"#);
                growth(from, to, &series)
            };
            println!(
                "  {:4} {:6.2} {:6.2} {:10} {:5.0} {:10.1} {:7.3} {:5.0}  {}",
                to.at.as_secs(),
                (to.cpu_s - from.cpu_s) / seconds,
                (to.stolen_s - from.stolen_s) / seconds,
                growth(from, to, "hrvd_snapshots_total"),
                (to.written_mb - from.written_mb) / seconds,
                1000.0 * commits("sum") / commits("count"),
                to.value(LAG),
                to.resident_mb,
                self.describe(from.at..to.at)
            );
        }
    }
}
