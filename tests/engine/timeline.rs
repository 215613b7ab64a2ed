//! Repeats, holes and bad clocks. Each runs live and as a backlog where that can differ.

use hrvd::beats::BeatBatch;
use hrvd::formats::Reason;

use crate::bed::*;

fn beds() -> [Bed; 2] {
    [Bed::live(""), Bed::backlog("")]
}

/// Message `index` of a heart whose messages all differ.
fn next(bed: &mut Bed, index: u64) -> BeatBatch {
    let swing = 20.0 * (index as f64 * 0.7).sin();
    bed.message(&[(900.0 + swing).round(), 910.0])
}

fn numbered(bed: &mut Bed, seq: u64) -> BeatBatch {
    BeatBatch {
        seq: Some(seq),
        stream: Some("a".into()),
        ..next(bed, seq)
    }
}

/// Sends `count` messages, each as `alter` leaves it.
fn send(bed: &mut Bed, count: u64, mut alter: impl FnMut(u64, &mut BeatBatch)) -> Vec<BeatBatch> {
    let send_one = |index| {
        let mut batch = next(bed, index);
        alter(index, &mut batch);
        bed.send(&batch);
        batch
    };
    (0..count).map(send_one).collect()
}

fn shift(batch: &mut BeatBatch, by_ms: i64) {
    batch.t_unix_ms = batch.t_unix_ms.map(|t| t + by_ms);
}

#[track_caller]
fn assert_unharmed(bed: &Bed, messages: u64) {
    assert_eq!(bed.subject.beats(), 2 * messages, "live: {}", bed.live);
    assert_eq!(bed.gaps_s(), [0.0; 0], "live: {}", bed.live);
    assert!(
        bed.clock_error_ms().abs() <= 1500,
        "{} ms off",
        bed.clock_error_ms()
    );
}

#[test]
fn repeats_count_once_however_far_back_they_start() {
    for with_seq in [false, true] {
        for from in [0, 300, 590, 599] {
            let mut bed = Bed::backlog("");
            let sent = send(&mut bed, 600, |index, batch| {
                batch.seq = with_seq.then_some(index)
            });
            sent[from..].iter().for_each(|batch| bed.send(batch));
            send(&mut bed, 20, |index, batch| {
                batch.seq = with_seq.then_some(600 + index)
            });
            assert_unharmed(&bed, 620);
        }
    }
}

#[test]
fn a_late_numbered_message_fills_its_hole() {
    let mut bed = Bed::live("");
    let batches: Vec<_> = (0..4).map(|seq| numbered(&mut bed, seq)).collect();
    [0, 2, 3]
        .iter()
        .for_each(|&index| bed.send(&batches[index]));
    let receipt = bed.seen.receipts.last().unwrap();
    assert_eq!(
        (receipt.seq, receipt.missing, bed.subject.beats()),
        (0, true, 2)
    );
    bed.send(&batches[1]);
    let receipt = bed.seen.receipts.last().unwrap();
    assert_eq!((receipt.seq, receipt.missing), (3, false));
    send(&mut bed, 10, |index, batch| {
        (batch.seq, batch.stream) = (Some(4 + index), Some("a".into()))
    });
    assert_unharmed(&bed, 14);
}

#[test]
fn a_hole_becomes_a_gap_after_ten_seconds_and_then_its_message_is_late() {
    for stamped in [true, false] {
        let mut bed = Bed::backlog("");
        let mut batches: Vec<_> = (0..30).map(|seq| numbered(&mut bed, seq)).collect();
        batches
            .iter_mut()
            .for_each(|batch| batch.t_unix_ms = batch.t_unix_ms.filter(|_| stamped));
        let lost = batches.remove(10);
        batches.iter().for_each(|batch| bed.send(batch));
        bed.wait(9);
        assert_eq!(bed.subject.beats(), 20);
        bed.wait(1);
        assert_eq!(bed.subject.beats(), 58);
        assert_near(bed.gaps_s()[0], 1.81, 0.05);
        bed.send(&lost);
        assert_eq!(
            (bed.subject.beats(), bed.seen.notices[0].reason),
            (58, Reason::Late)
        );
    }
}

#[test]
fn lost_time_is_a_gap_of_its_length() {
    for lost_s in [0.9, 30.0, 7200.0] {
        for mut bed in beds() {
            send(&mut bed, 30, |_, _| {});
            bed.lose(lost_s);
            send(&mut bed, 30, |_, _| {});
            assert_eq!(bed.gaps_s().len(), 1);
            assert_near(bed.gaps_s()[0], lost_s, 0.01);
            assert_eq!((bed.subject.beats(), bed.clock_error_ms()), (120, 0));
        }
    }
}

#[test]
fn a_late_unnumbered_message_is_refused_and_leaves_its_gap() {
    for mut bed in beds() {
        send(&mut bed, 30, |_, _| {});
        let late = next(&mut bed, 99);
        send(&mut bed, 1, |_, _| {});
        bed.send(&late);
        send(&mut bed, 30, |_, _| {});
        assert_eq!(
            (
                bed.subject.beats(),
                bed.gaps_s().len(),
                bed.clock_error_ms()
            ),
            (122, 1, 0)
        );
        assert_eq!(bed.seen.notices[0].reason, Reason::Late);
    }
}

#[test]
fn without_stamps_arrival_reveals_gaps() {
    let mut bed = Bed::live("");
    send(&mut bed, 30, |_, batch| batch.t_unix_ms = None);
    bed.lose(20.0);
    send(&mut bed, 30, |_, batch| batch.t_unix_ms = None);
    assert_eq!(bed.gaps_s().len(), 1);
    assert_near(bed.gaps_s()[0], 20.0, 0.1);
}

#[test]
fn a_count_that_restarts_is_followed_with_or_without_a_new_stream() {
    for (second_stream, stamped) in [("a", true), ("b", true), ("a", false), ("b", false)] {
        let mut bed = Bed::live("");
        for (stream, offset) in [("a", 0.0), (second_stream, 1.0)] {
            send(&mut bed, 200, |seq, batch| {
                (batch.seq, batch.stream) = (Some(seq), Some(stream.into()));
                batch.t_unix_ms = batch.t_unix_ms.filter(|_| stamped);
                batch.rr_ms[1] += offset;
            });
        }
        assert_unharmed(&bed, 400);
    }
}

#[test]
fn one_garbled_seq_does_not_deafen_the_subject() {
    let mut bed = Bed::live("");
    send(&mut bed, 60, |seq, batch| {
        batch.seq = Some(if seq == 20 { u64::MAX } else { seq })
    });
    assert_unharmed(&bed, 60);
}

#[test]
fn jitter_and_drift_are_no_gaps() {
    for (per_message, drift) in [(1, 200e-6), (1, -200e-6), (200, 200e-6)] {
        let (mut bed, mut random) = (
            Bed::backlog("dcwt.enabled = false"),
            fastrand::Rng::with_seed(1),
        );
        for chunk in vec![800.0; 20_000].chunks(per_message) {
            let mut batch = bed.message(chunk);
            shift(
                &mut batch,
                random.i64(-700..=700) + (drift * bed.elapsed_ms) as i64,
            );
            bed.send(&batch);
        }
        // Equal intervals under an equal stamp are a repeat, which jitter brings about now and then.
        assert!(bed.subject.beats() >= 19_980);
        assert_eq!(bed.gaps_s(), [0.0; 0]);
        assert!(bed.seen.alerts.is_empty() && bed.seen.notices.is_empty());
        assert_near(bed.clock_error_ms() as f64, drift * bed.elapsed_ms, 1500.0);
    }
}

#[test]
fn a_live_clock_that_steps_an_hour_is_a_fault_until_it_is_put_right() {
    for (step_ms, with_seq) in [
        (HOUR_MS, false),
        (-HOUR_MS, false),
        (HOUR_MS, true),
        (-HOUR_MS, true),
    ] {
        let mut bed = Bed::live("");
        send(&mut bed, 300, |index, batch| {
            batch.seq = with_seq.then_some(index);
            shift(
                batch,
                if (100..200).contains(&index) {
                    step_ms
                } else {
                    0
                },
            );
        });
        assert_unharmed(&bed, 300);
        assert_eq!(bed.states("clock_fault"), ["firing", "resolved"]);
        assert_eq!(bed.seen.alerts.len(), 2);
    }
}

#[test]
fn a_clock_that_steps_back_within_a_backlog_loses_no_beats() {
    for before in [100, 2500] {
        let mut bed = Bed::backlog("dcwt.enabled = false");
        send(&mut bed, before + 400, |index, batch| {
            shift(batch, if index >= before { -HOUR_MS } else { 0 })
        });
        assert_unharmed(&bed, before + 400);
    }
}

#[test]
fn one_absurd_stamp_costs_nothing() {
    let year_2099: fn(i64) -> i64 = |_| 4_070_908_800_000;
    let absurd = [year_2099, |t| t / 1000, |_| 0, |_| i64::MAX, |_| i64::MIN];
    for (stamp, position) in absurd
        .into_iter()
        .flat_map(|stamp| [(stamp, 0), (stamp, 40)])
    {
        for with_seq in [false, true] {
            for mut bed in beds() {
                send(&mut bed, 100, |index, batch| {
                    batch.seq = with_seq.then_some(index);
                    batch.t_unix_ms = batch
                        .t_unix_ms
                        .map(|t| if index == position { stamp(t) } else { t });
                });
                assert_unharmed(&bed, 100);
                assert_eq!(bed.seen.notices[0].reason, Reason::BadTime);
                assert!(bed.seen.alerts.is_empty());
            }
        }
    }
}

#[test]
fn one_stamp_that_is_an_hour_off_costs_nothing() {
    for by_ms in [HOUR_MS, -HOUR_MS] {
        let mut bed = Bed::live("");
        send(&mut bed, 100, |index, batch| {
            shift(batch, if index == 40 { by_ms } else { 0 })
        });
        assert_unharmed(&bed, 100);
        assert!(bed.seen.alerts.is_empty());
    }
}

#[test]
fn stamps_in_seconds_get_a_hint_and_the_beats_still_count_once() {
    let mut bed = Bed::live("");
    send(&mut bed, 100, |_, batch| {
        batch.t_unix_ms = batch.t_unix_ms.map(|t| t / 1000)
    });
    assert_unharmed(&bed, 100);
    assert!(bed.seen.notices[0].detail.contains("looks like seconds"));
    assert_eq!(bed.states("clock_fault"), ["firing"]);
}

#[test]
fn lost_contact_breaks_the_train_of_beats() {
    let mut bed = Bed::live("");
    send(&mut bed, 20, |_, batch| batch.t_unix_ms = None);
    bed.lose(2.0);
    bed.send(&BeatBatch {
        contact_lost: true,
        ..BeatBatch::default()
    });
    send(&mut bed, 20, |_, batch| batch.t_unix_ms = None);
    assert_near(bed.gaps_s()[0], 2.0, 0.1);
}

#[test]
fn receipts_come_at_once_for_a_new_stream_and_then_every_half_minute() {
    let mut bed = Bed::live("");
    let sent = send(&mut bed, 100, |seq, batch| batch.seq = Some(seq));
    let seqs: Vec<u64> = bed
        .seen
        .receipts
        .iter()
        .map(|receipt| receipt.seq)
        .collect();
    assert_eq!(seqs[0], 0);
    assert!(
        seqs.windows(2)
            .all(|pair| (15..=19).contains(&(pair[1] - pair[0]))),
        "{seqs:?}"
    );
    bed.send(&sent[99]);
    bed.wait(1);
    assert_eq!(bed.seen.receipts.last().unwrap().seq, 99);
}

#[test]
fn a_live_clock_that_steps_back_into_an_earlier_gap_is_followed() {
    let mut bed = Bed::live("");
    send(&mut bed, 30, |_, _| {});
    bed.lose(7200.0);
    send(&mut bed, 100, |index, batch| {
        shift(batch, if index >= 30 { -HOUR_MS } else { 0 })
    });
    assert_eq!((bed.subject.beats(), bed.clock_error_ms()), (260, 0));
}

#[test]
fn a_backfill_behind_live_beats_is_refused() {
    let mut bed = Bed::backlog("");
    send(&mut bed, 30, |_, _| {});
    let backfill: Vec<_> = (0..50).map(|index| next(&mut bed, index)).collect();
    send(&mut bed, 30, |_, _| {});
    backfill.iter().for_each(|batch| bed.send(batch));
    send(&mut bed, 30, |_, _| {});
    assert_eq!((bed.subject.beats(), bed.clock_error_ms()), (180, 0));
    assert_eq!(bed.seen.notices[0].reason, Reason::Late);
}

#[test]
fn stamps_that_jump_ahead_in_a_backlog_and_come_back_lose_no_beats() {
    for (ahead, with_seq) in [(40..41, false), (40..70, false), (40..41, true)] {
        let mut bed = Bed::backlog("");
        send(&mut bed, 100, |index, batch| {
            batch.seq = with_seq.then_some(index);
            shift(batch, if ahead.contains(&index) { HOUR_MS } else { 0 });
        });
        assert_eq!((bed.subject.beats(), bed.clock_error_ms()), (200, 0));
    }
}

#[test]
fn a_step_ahead_in_a_backlog_is_found_out_when_it_runs_into_the_future() {
    let mut bed = Bed::backlog("dcwt.enabled = false");
    bed.now_ms = START_MS + 4_530_000;
    send(&mut bed, 2500, |index, batch| {
        shift(batch, if index >= 100 { HOUR_MS } else { 0 })
    });
    assert_eq!((bed.subject.beats(), bed.clock_error_ms()), (5000, 0));
    assert_eq!(bed.states("clock_fault"), ["firing"]);
}

#[test]
fn a_backlog_that_ends_just_after_a_step_back_is_counted_whole() {
    let mut bed = Bed::backlog("dcwt.enabled = false");
    send(&mut bed, 2505, |index, batch| {
        shift(batch, if index >= 2500 { -HOUR_MS } else { 0 })
    });
    bed.wait(10);
    assert_unharmed(&bed, 2505);
}
