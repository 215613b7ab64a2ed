//! The scaling filters of two of Daubechies' orthonormal wavelets, each summing to √2.

/// Extremal phase, four vanishing moments.
pub const DB4: &[f64] = &[
    0.2303778133088965,
    0.7148465705529157,
    0.6308807679298589,
    -0.027983769416859854,
    -0.18703481171909309,
    0.030841381835560764,
    0.0328830116668852,
    -0.010597401785069032,
];

/// The coiflet with ten vanishing moments.
pub const COIF5: &[f64] = &[
    -0.000212081862067494,
    0.0003585777411617577,
    0.0021782943778456947,
    -0.00415931262757864,
    -0.010131584846900276,
    0.023408322118927783,
    0.028169744270532353,
    -0.09192158806008609,
    -0.052046670253554764,
    0.42157126673075435,
    0.7742936228603274,
    0.4379823066591634,
    -0.06203775157498196,
    -0.10556315130733723,
    0.041287530472117834,
    0.032674799467057355,
    -0.019758391600965465,
    -0.009159507338676163,
    0.006761520220620417,
    0.0024315754425382886,
    -0.0016616273039298788,
    -0.0006375589261258812,
    0.0003018579416682448,
    0.00014035632812373243,
    -4.12198619242655e-05,
    -2.1270221672515614e-05,
    3.7007277113394796e-06,
    2.0612203985788783e-06,
    -1.6237995172048338e-07,
    -9.604010112767894e-08,
];

/// Tap `index` of the high-pass filter that mirrors `scaling`.
pub fn high_pass(scaling: &[f64], index: usize) -> f64 {
    let mirrored = scaling[scaling.len() - 1 - index];
    if index.is_multiple_of(2) {
        mirrored
    } else {
        -mirrored
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn filters_are_orthonormal_to_their_even_shifts() {
        for filter in [DB4, COIF5] {
            assert!((filter.iter().sum::<f64>() - 2_f64.sqrt()).abs() < 1e-12);
            for shift in (0..filter.len()).step_by(2) {
                let product: f64 = filter
                    .iter()
                    .zip(&filter[shift..])
                    .map(|(a, b)| a * b)
                    .sum();
                assert!((product - f64::from(shift == 0)).abs() < 1e-12, "{shift}");
            }
        }
    }

    #[test]
    fn wavelets_have_their_vanishing_moments() {
        for (filter, vanishing) in [(DB4, 4), (COIF5, 10)] {
            let moment = |power: i32| -> f64 {
                let place = |index: usize| index as f64 - filter.len() as f64 / 2.0;
                let term = |index| high_pass(filter, index) * (place(index) / 4.0).powi(power);
                (0..filter.len()).map(term).sum()
            };
            assert!((0..vanishing).all(|power| moment(power).abs() < 1e-9));
            assert!(moment(vanishing).abs() > 1e-3);
        }
    }
}
