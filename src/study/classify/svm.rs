//! Fits one classifier with LIBSVM's solver.

use std::ops::Range;

use libsvm_rs::train::svm_train;
use libsvm_rs::{SvmNode, SvmParameter, SvmProblem};

use super::Example;
use crate::measures::{Classifier, Scaling};

/// Training windows, scaled by their own ranges.
pub(super) struct Problem {
    scaling: Scaling,
    scaled: SvmProblem,
}

impl Problem {
    /// `examples` hold both classes. `features` picks some of each window's values.
    pub fn new<'a>(examples: impl Iterator<Item = &'a Example>, features: Range<usize>) -> Self {
        let (mut samples, mut labels) = (Vec::new(), Vec::new());
        for example in examples {
            for &window in &example.training {
                samples.push(&example.windows[window].values[features.clone()]);
                // With these two labels, LIBSVM puts +1 on the positive side whichever comes first.
                labels.push(if example.positive { 1.0 } else { -1.0 });
            }
        }
        let scaling = Scaling::fit(&samples);
        let nodes = |sample: &&[f64]| {
            let numbered = (1..).zip(scaling.apply(sample));
            (numbered.map(|(index, value)| SvmNode { index, value })).collect()
        };
        let instances = samples.iter().map(nodes).collect();
        Self {
            scaling,
            scaled: SvmProblem { labels, instances },
        }
    }

    pub fn window_count(&self) -> usize {
        self.scaled.labels.len()
    }

    pub fn fit(&self, c: f64, gamma: f64) -> Classifier {
        libsvm_rs::set_quiet(true);
        let parameter = SvmParameter {
            c,
            gamma,
            ..SvmParameter::default()
        };
        let mut fitted = svm_train(&self.scaled, &parameter);
        let dense = |nodes: &Vec<SvmNode>| nodes.iter().map(|node| node.value).collect();
        Classifier {
            scaling: self.scaling.clone(),
            c,
            gamma,
            intercept: -fitted.rho[0],
            weights: fitted.sv_coef.swap_remove(0),
            support_vectors: fitted.sv.iter().map(dense).collect(),
        }
    }
}
