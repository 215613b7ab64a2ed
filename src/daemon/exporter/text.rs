//! Writes the subjects' series in the text format, a piece at a time, so that a scrape of
//! thousands holds neither the whole text nor a thread.

use std::sync::Arc;

use super::layout::{Layout, Metric};
use super::sample::{FACTS, STATES, Sample};

const PIECE_BYTES: usize = 64 << 10;

enum Source {
    Fact(usize),
    States,
    Columns(Vec<usize>),
}

pub struct Pieces {
    layout: Arc<Layout>,
    samples: Vec<Sample>,
    /// The format wants all lines of a metric together. The one being written is last.
    metrics: Vec<(Metric, Source)>,
    next_sample: usize,
}

impl Pieces {
    pub fn new(layout: Arc<Layout>, samples: Vec<Sample>) -> Self {
        let facts = (0..FACTS.len()).map(|index| (FACTS[index].0, Source::Fact(index)));
        let states = STATES.map(|metric| (metric, Source::States));
        let measures = (layout.by_metric().into_iter())
            .map(|(metric, columns)| (metric, Source::Columns(columns)));
        Self {
            metrics: facts.chain(states).chain(measures).rev().collect(),
            layout,
            samples,
            next_sample: 0,
        }
    }

    fn write_sample(&self, out: &mut String, name: &str, source: &Source, sample: &Sample) {
        let mut line = |labels: &str, value: f64| {
            if value.is_finite() {
                let mut digits = ryu::Buffer::new();
                let number = digits.format_finite(value);
                let number = number.strip_suffix(".0").unwrap_or(number);
                out.extend([name, "{", &sample.labels, labels, "} ", number, "\n"]);
            }
        };
        match source {
            Source::Fact(index) => line("", sample.facts[*index]),
            Source::States => (sample.states.iter())
                .filter(|state| state.metric == name)
                .for_each(|state| line(&state.labels, state.value)),
            Source::Columns(columns) => (columns.iter().copied())
                .take_while(|&index| index < sample.measures.len())
                .for_each(|index| line(&self.layout.columns[index].labels, sample.measures[index])),
        }
    }
}

impl Iterator for Pieces {
    type Item = String;

    fn next(&mut self) -> Option<String> {
        let mut out = String::with_capacity(PIECE_BYTES + PIECE_BYTES / 8);
        while out.len() < PIECE_BYTES
            && let Some((metric, source)) = self.metrics.last()
        {
            let Some(sample) = self.samples.get(self.next_sample) else {
                self.metrics.pop();
                self.next_sample = 0;
                continue;
            };
            if self.next_sample == 0 {
                write_heading(&mut out, metric);
            }
            self.write_sample(&mut out, metric.name, source, sample);
            self.next_sample += 1;
        }
        (!out.is_empty()).then_some(out)
    }
}

pub fn write_heading(out: &mut String, &Metric { name, help }: &Metric) {
    let kind = if name.ends_with("_total") {
        "counter"
    } else {
        "gauge"
    };
    out.extend([
        "# HELP ",
        name,
        " ",
        help,
        "\n# TYPE ",
        name,
        " ",
        kind,
        "\n",
    ]);
}
