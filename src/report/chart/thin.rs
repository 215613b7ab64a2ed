//! Drops the points that would not show, so that a day's chart is no larger than an hour's.

use std::collections::HashSet;

pub(super) type Pixel = (i32, i32);

/// Splits at the holes, except those narrower than a column.
pub(super) fn runs<T: Copy>(
    items: &[Option<T>],
    x: fn(&T) -> i32,
    column_width: i32,
) -> Vec<Vec<T>> {
    let mut runs: Vec<Vec<T>> = Vec::new();
    for piece in items.split(Option::is_none) {
        let Some(Some(first)) = piece.first() else {
            continue;
        };
        let touches = |last: &T| (x(first) - x(last)).abs() < column_width;
        match runs.last_mut() {
            Some(run) if run.last().is_some_and(touches) => run.extend(piece.iter().flatten()),
            _ => runs.push(piece.iter().flatten().copied().collect()),
        }
    }
    runs
}

/// Keeps the first, lowest, highest and last point of each column, which draw the same line.
pub(super) fn line(pixels: &[Pixel], column_width: i32) -> Vec<Pixel> {
    let mut kept = Vec::new();
    for column in pixels.chunk_by(|a, b| a.0 / column_width == b.0 / column_width) {
        let height = |&index: &usize| column[index].1;
        let lowest = (0..column.len()).min_by_key(height).unwrap_or_default();
        let highest = (0..column.len()).max_by_key(height).unwrap_or_default();
        let picks = [
            0,
            lowest.min(highest),
            lowest.max(highest),
            column.len() - 1,
        ];
        kept.extend(picks.map(|index| column[index]));
    }
    kept.dedup();
    kept
}

/// The outline of a band, from pairs of its lower and upper edge. Pixel rows count downwards.
pub(super) fn band(edges: &[[Pixel; 2]], column_width: i32) -> Vec<Pixel> {
    let (mut lower, mut upper) = (Vec::new(), Vec::new());
    for column in edges.chunk_by(|a, b| a[0].0 / column_width == b[0].0 / column_width) {
        lower.extend(
            column
                .iter()
                .map(|edge| edge[0])
                .max_by_key(|pixel| pixel.1),
        );
        upper.extend(
            column
                .iter()
                .map(|edge| edge[1])
                .min_by_key(|pixel| pixel.1),
        );
    }
    lower.extend(upper.into_iter().rev());
    lower
}

/// Keeps one dot in each cell of a grid, which grows coarser until few enough are left.
pub(super) fn dots(mut pixels: Vec<Pixel>, most: usize) -> Vec<Pixel> {
    for cell in 1.. {
        let mut taken = HashSet::new();
        pixels.retain(|(x, y)| taken.insert((x / cell, y / cell)));
        if pixels.len() <= most {
            break;
        }
    }
    pixels
}

/// Joins stretches that touch, and widens those too narrow to see.
pub(super) fn spans(mut spans: Vec<(i32, i32)>, least_width: i32) -> Vec<(i32, i32)> {
    spans.sort_unstable();
    let mut joined: Vec<(i32, i32)> = Vec::new();
    for (from, to) in spans {
        let to = to.max(from + least_width);
        match joined.last_mut() {
            Some(last) if from <= last.1 => last.1 = last.1.max(to),
            _ => joined.push((from, to)),
        }
    }
    joined
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_thinned_line_keeps_a_lone_spike_and_dip() {
        let mut pixels: Vec<Pixel> = (0..100_000).map(|at| (at / 1000, 50 + at % 3)).collect();
        (pixels[40_500].1, pixels[40_200].1) = (0, 99);
        let kept = line(&pixels, 1);
        assert!(kept.len() <= 400);
        assert!(kept.windows(2).any(|pair| pair == [(40, 99), (40, 0)]));
    }

    #[test]
    fn thinned_dots_keep_an_outlier() {
        let mut pixels: Vec<Pixel> = (0..10_000).map(|at| (at % 100, at / 100)).collect();
        pixels.push((500, 500));
        let kept = dots(pixels, 1000);
        assert!(kept.len() <= 1000 && kept.contains(&(500, 500)));
    }
}
