//! Pearson's correlation.

/// Over the places where both have a value. It takes three, and both must vary.
pub fn pearson(xs: &[Option<f64>], ys: &[Option<f64>]) -> Option<f64> {
    let pairs = xs.iter().zip(ys).filter_map(|(&x, &y)| x.zip(y));
    let (xs, ys): (Vec<f64>, Vec<f64>) = pairs.unzip();
    let (mean_x, mean_y) = (super::mean(&xs)?, super::mean(&ys)?);
    let (mut xx, mut yy, mut xy) = (0.0, 0.0, 0.0);
    for (x, y) in xs.iter().zip(&ys) {
        let (x, y) = (x - mean_x, y - mean_y);
        xx += x * x;
        yy += y * y;
        xy += x * y;
    }
    let scale = f64::sqrt(xx) * f64::sqrt(yy);
    (xs.len() >= 3 && scale.is_normal()).then(|| (xy / scale).clamp(-1.0, 1.0))
}
