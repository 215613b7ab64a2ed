//! Work that is done as the beats come, cut into the 5 seconds between updates.

use std::hint::black_box;

use hrvd::beats::Beat;
use hrvd::config::Config;
use hrvd::measures::dcwt::{Dcwt, DcwtPlan};

const STEP_S: f64 = 5.0;

pub fn steps(day: &[Beat]) -> Vec<&[Beat]> {
    let step_of = |beat: &Beat| (beat.end_s / STEP_S) as u64;
    day.chunk_by(|a, b| step_of(a) == step_of(b)).collect()
}

/// Both transforms and all three bands. It starts afresh when the beats do.
pub fn wavelet_transform() -> impl FnMut(&[Beat]) {
    let config = Config::default();
    let (plan, mut dcwt) = (DcwtPlan::new(&config.bands, &config.dcwt), Dcwt::default());
    move |step| {
        if step[0].end_s < STEP_S {
            dcwt = Dcwt::default();
        }
        for beat in step {
            dcwt.push(&plan, beat, &mut |output| _ = black_box(output));
        }
    }
}
