//! Wavelet packets and the soft-decision decomposition.

use hrvd::beats::Beat;
use hrvd::config::PacketOrder;

use crate::kit::{Meter, beats, resting, rhythm, sine};

/// The band that is highest for a tone, summed over four phases.
fn highest_band(hz: f64, bands: impl Fn(&[Beat]) -> Vec<f64>) -> usize {
    let phase = |eighth| {
        let lead_s = f64::from(eighth) / 8.0 / hz;
        bands(&rhythm(1030.0, |t| 500.0 + 10.0 * sine(hz, t + lead_s)))
    };
    let phases = [0, 1, 2, 3].map(phase);
    let sum = |band: usize| phases.iter().map(|bands| bands[band]).sum::<f64>();
    let highest = (0..phases[0].len()).max_by(|&a, &b| sum(a).total_cmp(&sum(b)));
    highest.unwrap()
}

#[test]
fn a_tone_is_highest_in_its_own_packet() {
    let meter = Meter::new("");
    let packets = |beats: &[Beat]| {
        meter
            .0
            .packet_powers(beats, PacketOrder::Frequency)
            .unwrap()
    };
    for packet in 1..=102 {
        assert_eq!(highest_band((packet as f64 + 0.5) / 256.0, packets), packet);
    }
}

#[test]
fn a_tone_is_highest_in_its_own_soft_decision_band() {
    for stages in 3..=5 {
        let meter = Meter::new(&format!("measures.soft_decision.stages = {stages}"));
        let count = 1 << stages;
        let bands = |beats: &[Beat]| {
            let readings = meter.whole(beats);
            let band = |band| readings.number(&format!("soft_decision.bands.{band}"));
            let bands: Vec<f64> = (1..=count).map(band).collect();
            assert!((bands.iter().sum::<f64>() - 1.0).abs() < 1e-12);
            bands
        };
        let middles_hz = (0..count).map(|band| (band as f64 + 0.5) * 0.5 / count as f64);
        for (band, hz) in middles_hz.take_while(|&hz| hz < 0.4).enumerate() {
            assert_eq!(highest_band(hz, bands), band, "{stages} stages");
        }
    }
}

#[test]
fn packets_sum_to_the_power_of_the_signal() {
    let tones = |t| 500.0 + 8.0 * sine(3.0 / 128.0, t) + 6.0 * sine(27.0 / 128.0, t);
    let meter = Meter::new("").0;
    for order in [PacketOrder::Frequency, PacketOrder::FilterBank] {
        let packets = meter.packet_powers(&rhythm(1030.0, tones), order).unwrap();
        assert_eq!(packets.len(), 512);
        let sum: f64 = packets.iter().sum();
        assert!((sum / 50.0 - 1.0).abs() < 1e-3, "{sum}");
    }
}

#[test]
fn bands_are_the_packets_of_the_paper_in_either_order() {
    let beats = beats(resting(1000, 2));
    for (name, order) in [
        ("frequency", PacketOrder::Frequency),
        ("filter_bank", PacketOrder::FilterBank),
    ] {
        let toml = format!("sub_bands.peak = [0.094, 0.109]\nmeasures.packets.order = '{name}'");
        let meter = Meter::new(&toml);
        let packets = meter.0.packet_powers(&beats, order).unwrap();
        for (key, first_node, last_node) in [
            ("vlf", 512, 520),
            ("lf", 521, 549),
            ("hf", 550, 613),
            ("sub_bands.peak", 535, 538),
        ] {
            let sum = packets[first_node - 511..=last_node - 511].iter().sum();
            meter
                .whole(&beats)
                .assert_near(&format!("packets.{key}"), sum, 1e-6);
        }
    }
}

#[test]
fn the_marker_is_bands_ten_and_eleven() {
    let meter = Meter::new("sub_bands.same = [0.1406, 0.1719]");
    let readings = meter.sliding(&beats(resting(700, 3)), 560.0);
    let band = |band| readings.number(&format!("soft_decision.bands.{band}"));
    for name in ["soft_decision.b10_b11", "soft_decision.sub_bands.same"] {
        readings.assert_near(name, band(10) + band(11), 1e-12);
    }
}
