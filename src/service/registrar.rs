//! Makes Prometheus series and registers them.

use prometheus::core::Collector;
use prometheus::{
    Gauge, Histogram, HistogramOpts, HistogramVec, IntCounter, IntCounterVec, IntGauge, Opts,
    Registry,
};

pub const CONTENT_TYPE: &str = "text/plain; version=0.0.4; charset=utf-8";

const SECONDS_BUCKETS: [f64; 13] = [
    0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0, 60.0,
];

pub struct Registrar(Registry);

impl Registrar {
    /// Starts with the version and the process's own series, whose names begin with `stem`.
    pub fn for_process(stem: &str) -> Self {
        let make = Self(Registry::new());
        let build = Opts::new(
            format!("{stem}_build_info"),
            "Always 1; the label is the version.",
        )
        .const_label("version", env!("CARGO_PKG_VERSION"));
        make.add(IntGauge::with_opts(build)).set(1);
        #[cfg(target_os = "linux")]
        {
            use prometheus::process_collector::ProcessCollector;
            let process = ProcessCollector::new(std::process::id() as i32, stem);
            (make.0.register(Box::new(process))).expect("the names are used once");
        }
        make
    }

    pub fn counter(&self, name: &str, help: &str) -> IntCounter {
        self.add(IntCounter::new(name, help))
    }

    pub fn int_gauge(&self, name: &str, help: &str) -> IntGauge {
        self.add(IntGauge::new(name, help))
    }

    pub fn gauge(&self, name: &str, help: &str) -> Gauge {
        self.add(Gauge::new(name, help))
    }

    /// Each of `values` exists from the start, so that its first event shows as an increase.
    pub fn counters(&self, name: &str, help: &str, label: &str, values: &[&str]) -> IntCounterVec {
        let counters = self.add(IntCounterVec::new(Opts::new(name, help), &[label]));
        for value in values {
            counters.with_label_values(&[value]);
        }
        counters
    }

    pub fn timer(&self, name: &str, help: &str) -> Histogram {
        self.add(Histogram::with_opts(timer_options(name, help)))
    }

    pub fn timers(&self, name: &str, help: &str, label: &str) -> HistogramVec {
        self.add(HistogramVec::new(timer_options(name, help), &[label]))
    }

    pub fn into_registry(self) -> Registry {
        self.0
    }

    fn add<C: Collector + Clone + 'static>(&self, made: prometheus::Result<C>) -> C {
        let collector = made.expect("the name is valid");
        let registered = self.0.register(Box::new(collector.clone()));
        registered.expect("the name is used once");
        collector
    }
}

fn timer_options(name: &str, help: &str) -> HistogramOpts {
    HistogramOpts::new(name, help).buckets(SECONDS_BUCKETS.into())
}
