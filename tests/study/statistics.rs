//! Cases small enough to work out on paper.

use hrvd::study::statistics::{Case, Direction, MannWhitney, Roc, holm, pearson};

use crate::folder::assert_near;

fn cases(patients: &[f64], controls: &[f64]) -> Vec<Case> {
    let case = |(person, &value): (usize, &f64)| Case {
        value,
        positive: person < patients.len(),
        person,
    };
    patients
        .iter()
        .chain(controls)
        .enumerate()
        .map(case)
        .collect()
}

#[test]
fn separated_groups_are_one_deal_in_all_on_each_side() {
    let test = MannWhitney::test(&[5.0, 6.0, 7.0], &[1.0, 2.0, 3.0, 4.0]);
    assert_eq!((test.u, test.exact), (12.0, true));
    assert_near(test.p, 2.0 / 35.0, 1e-12);
}

#[test]
fn the_exact_p_counts_every_deal_of_tied_values() {
    let wins = |a: &[f64], b: &[f64]| -> f64 {
        let pairs = a.iter().flat_map(|x| b.iter().map(move |y| (x, y)));
        pairs
            .map(|(x, y)| f64::from(u8::from(x > y) + u8::from(x >= y)) / 2.0)
            .sum()
    };
    let mut random = fastrand::Rng::with_seed(1);
    for size in [1, 3, 5, 8] {
        let values: Vec<f64> = (0..10).map(|_| random.u8(..4).into()).collect();
        let u_of = |mask: u32| {
            let side = |bit| (0..10).filter(move |at| mask >> at & 1 == bit);
            let [a, b] = [1, 0].map(|bit| side(bit).map(|at| values[at]).collect::<Vec<_>>());
            wins(&a, &b)
        };
        let deals = (0..1024_u32).filter(|mask| mask.count_ones() == size);
        let us: Vec<f64> = deals.map(u_of).collect();
        let lower = us.iter().filter(|&&u| u <= us[0]).count();
        let upper = us.iter().filter(|&&u| u >= us[0]).count();
        let (first, second) = values.split_at(size as usize);
        let test = MannWhitney::test(first, second);
        assert_eq!(test.u, us[0]);
        let expected = 2.0 * lower.min(upper) as f64 / us.len() as f64;
        assert_near(test.p, expected.min(1.0), 1e-12);
    }
}

#[test]
fn holm_steps_down_and_never_reorders() {
    let adjusted = holm(&[0.04, 0.01, 0.03, 0.9]);
    for (found, expected) in adjusted.into_iter().zip([0.09, 0.04, 0.09, 0.9]) {
        assert_near(found, expected, 1e-12);
    }
}

#[test]
fn correlation_skips_missing_pairs_and_needs_variation() {
    let xs = [Some(1.0), Some(2.0), None, Some(3.0)];
    let ys = [Some(1.0), Some(3.0), Some(99.0), Some(2.0)];
    assert_near(pearson(&xs, &ys).unwrap(), 0.5, 1e-12);
    assert_eq!(pearson(&xs, &[Some(0.1); 4]), None);
    assert_eq!(pearson(&xs[..3], &ys[..3]), None);
}

#[test]
fn a_tie_between_classes_is_half_a_win_and_a_diagonal_step() {
    let cases = cases(&[1.0, 2.0], &[2.0, 3.0]);
    let roc = Roc::fit(&cases).unwrap();
    assert_eq!((roc.auc, roc.cut.direction), (0.875, Direction::Below));
    let corners = [(0.0, 0.0), (0.0, 0.5), (0.5, 1.0), (1.0, 1.0)];
    assert_eq!(roc.curve(&cases), corners);
}

#[test]
fn leaving_one_out_misses_whoever_set_the_threshold() {
    // Without the patient at 4, the threshold moves from 3.5 to 6.5.
    let roc = Roc::fit(&cases(&[4.0, 10.0, 11.0], &[1.0, 2.0, 3.0])).unwrap();
    assert_eq!((roc.cut.threshold, roc.fitted.accuracy()), (3.5, Some(1.0)));
    assert_eq!(roc.leave_one_out.sensitivity(), Some(2.0 / 3.0));
    assert_eq!(roc.leave_one_out.specificity(), Some(2.0 / 3.0));
    assert!(roc.auc_interval[0] < 0.6, "six people prove little");
}

#[test]
fn the_interval_holds_the_true_area_19_times_in_20() {
    // An exponential variable with mean 4 exceeds one with mean 1 in 80% of pairs.
    let mut random = fastrand::Rng::with_seed(2);
    let mut draw = |mean: f64| [(); 9].map(|()| -mean * (1.0 - random.f64()).ln());
    let holds = (0..1000).filter(|_| {
        let [low, high] = Roc::fit(&cases(&draw(4.0), &draw(1.0)))
            .unwrap()
            .auc_interval;
        (low..=high).contains(&0.8)
    });
    assert_near(holds.count() as f64, 950.0, 25.0);
}
