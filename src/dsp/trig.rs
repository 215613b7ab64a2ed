//! Sine and cosine as polynomials, which vector code can evaluate and the library's cannot be.

use std::f64::consts::FRAC_PI_2;

/// For an angle from 0 to π, good to 1e-13: Taylor series about the middle of that range.
#[inline(always)]
pub fn sin_cos(angle: f64) -> (f64, f64) {
    let offset = angle - FRAC_PI_2;
    let square = offset * offset;
    let (mut even, mut odd) = (1.0, 1.0);
    for n in [18.0, 16.0, 14.0, 12.0, 10.0, 8.0, 6.0, 4.0, 2.0] {
        even = 1.0 - even * (square * (1.0 / (n * (n - 1.0))));
        odd = 1.0 - odd * (square * (1.0 / (n * (n + 1.0))));
    }
    (even, -offset * odd)
}

#[cfg(test)]
mod tests {
    #[test]
    fn agrees_with_the_library() {
        for angle in (0..=314).map(|step| f64::from(step) / 100.0) {
            let (sin, cos) = super::sin_cos(angle);
            assert!((sin - angle.sin()).abs() < 1e-13 && (cos - angle.cos()).abs() < 1e-13);
        }
    }
}
