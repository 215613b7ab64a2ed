//! Waves, their attributes and their times.

use hrvd::hl7::FaultReason::{BadRate, BadSamples, BadTime, BadUnit};

use super::*;

const LEAD_II: &str = "OBX|1|NA|131330^MDC_ECG_ELEC_POTL_II^MDC|1.7.6.131330|1000^-2000^32767^";
const RATE: &str = "OBX|2|NM|0^MDC_ATTR_SAMP_RATE^MDC|1.7.6.131330.1|500|264640^MDC_DIM_HZ^MDC";
const RESOLUTION: &str =
    "OBX|3|NM|2327^MDC_ATTR_NU_MSMT_RES^MDC|1.7.6.131330.2|0.001221|266418^MDC_DIM_MILLI_VOLT^MDC";
const INVALID: &str = "OBX|4|NM|262196^MDC_EVT_INOP^MDC|1.7.6.131330.3|32767";
const PLETH: [&str; 3] = [
    "OBX|5|NA|150452^MDC_PULS_OXIM_PLETH^MDC|1.3.1.150452|x^y",
    "OBX|6|NM|0^MDC_ATTR_SAMP_RATE^MDC|1.3.1.150452.1|125",
    "OBX|7|NM|2327^MDC_ATTR_NU_MSMT_RES^MDC|1.3.1.150452.2|3|mV",
];

#[track_caller]
fn assert_samples(wave: &Waveform, expected_uv: &[f64]) {
    let rounded = |all: &[f64]| Vec::from_iter(all.iter().map(|uv| format!("{uv:.6}")));
    assert_eq!(rounded(&wave.samples_uv), rounded(expected_uv));
}

fn without_sub_id(row: &str) -> String {
    let mut fields = Vec::from_iter(row.split('|'));
    fields[4] = "";
    fields.join("|")
}

#[track_caller]
fn assert_counts_are_read(rows: &[&str]) {
    let wave = only(receive(oru(&[&[OBR], rows].concat())));
    assert_eq!(wave.rate_hz, 500.0, "{rows:?}");
    assert_samples(&wave, &[1221.0, -2442.0, f64::NAN, f64::NAN]);
}

#[test]
fn sub_ids_tie_attributes_to_their_wave_in_any_order() {
    let mut rows = [&[LEAD_II, RATE, RESOLUTION, INVALID][..], &PLETH].concat();
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..50 {
        assert_counts_are_read(&rows);
        random.shuffle(&mut rows);
    }
}

#[test]
fn without_sub_ids_attributes_go_by_position() {
    let [pleth, its_rate, its_resolution] = PLETH;
    for rows in [
        &[
            LEAD_II,
            RATE,
            RESOLUTION,
            INVALID,
            pleth,
            its_rate,
            its_resolution,
        ][..],
        &[
            pleth,
            its_rate,
            its_resolution,
            LEAD_II,
            RATE,
            RESOLUTION,
            INVALID,
        ],
        &[
            RATE,
            RESOLUTION,
            INVALID,
            LEAD_II,
            its_rate,
            its_resolution,
            pleth,
        ],
        &[
            its_rate,
            its_resolution,
            pleth,
            RATE,
            RESOLUTION,
            INVALID,
            LEAD_II,
        ],
        &[RATE, RESOLUTION, INVALID, pleth, LEAD_II],
        &[INVALID, pleth, its_rate, LEAD_II, RATE, RESOLUTION],
    ] {
        let rows = Vec::from_iter(rows.iter().map(|row| without_sub_id(row)));
        assert_counts_are_read(&Vec::from_iter(rows.iter().map(String::as_str)));
    }
}

#[test]
fn codes_and_units_go_by_name_or_by_number() {
    let plain = oru(&[OBR, LEAD_II, RATE, RESOLUTION, INVALID]);
    for (usual, other) in [
        ("131330^MDC_ECG_ELEC_POTL_II^MDC", "131330"),
        ("131330^MDC_ECG_ELEC_POTL_II^MDC", "9^MDC_ECG_ELEC_POTL_II"),
        ("0^MDC_ATTR_SAMP_RATE^MDC", "68320^^MDC"),
        ("0^MDC_ATTR_SAMP_RATE^MDC", "MDC_ATTR_SAMPLE_RATE"),
        ("2327^MDC_ATTR_NU_MSMT_RES^MDC", "2381"),
        ("266418^MDC_DIM_MILLI_VOLT^MDC", "266418"),
        ("266418^MDC_DIM_MILLI_VOLT^MDC", "0^MDC_DIM_MILLI_VOLT"),
        ("0.001221|266418^MDC_DIM_MILLI_VOLT^MDC", "1.221|µV"),
        (
            "0.001221|266418^MDC_DIM_MILLI_VOLT^MDC",
            "1|1221.mV/1000000^^UCUM",
        ),
        (
            "262196^MDC_EVT_INOP^MDC|1.7.6.131330.3",
            "0^MDC_EVT_DATA_INVALID|1.7.6.131330.3.1",
        ),
        ("1000^-2000^32767^", "+1000~ -2000.0~32767~\"\""),
        ("\r", "\n"),
        ("\r", "\r\n"),
    ] {
        let wave = only(receive(plain.replace(usual, other)));
        assert_eq!(wave.rate_hz, 500.0, "{other}");
        assert_samples(&wave, &[1221.0, -2442.0, f64::NAN, f64::NAN]);
    }
}

#[test]
fn unsigned_counts_keep_their_offset_and_may_have_their_unit_on_the_wave() {
    let wave = "OBX|1|NA|131330^MDC_ECG_ELEC_POTL_II^MDC|1.7.6.131330|2046^2146|mV";
    let resolution = "OBX|3|NM|2381^MDC_ATTR_NU_MSMT_RES^MDC|1.7.6.131330.2|0.005";
    let wave = only(receive(oru(&[OBR, wave, RATE, resolution])));
    assert_samples(&wave, &[10_230.0, 10_730.0]);
}

#[test]
fn a_period_gives_the_rate_that_it_was_rounded_from() {
    for (period, rate_hz) in [
        ("3.333333|ms^ms^UCUM", 300.0),
        ("0.002777778|s", 360.0),
        ("2.778|264338^MDC_DIM_MILLI_SEC^MDC", 360.0),
        ("4000|us", 250.0),
        ("0.004", 250.0),
        ("3|ms", 1000.0 / 3.0),
        ("3.998400|ms", 1000.0 / 3.9984),
    ] {
        let period = format!("OBX|2|NM|67981^MDC_ATTR_TIME_PD_SAMP^MDC|1.9.1.27.1|{period}");
        let wave = only(receive(oru(&[
            OBR,
            "OBX|1|NA|27^^X|1.9.1.27|5^-7|uV^uV^UCUM",
            &period,
        ])));
        assert_eq!((wave.rate_hz, wave.samples_uv), (rate_hz, vec![5.0, -7.0]));
    }
}

/// Each wave's only sample is its place in `waves`, each of which is OBX-3, OBX-6 and the rate.
fn chosen(settings: &str, waves: &[(&str, &str, u32)]) -> Option<usize> {
    let rows = waves.iter().enumerate().map(|(at, (code, unit, rate_hz))| {
        format!("OBX||NA|{code}|1.1.1.{at}|{at}|{unit}\rOBX||NM|68320|1.1.1.{at}.1|{rate_hz}")
    });
    let message = oru(&[OBR, &Vec::from_iter(rows).join("\r")]);
    let mut found = waveforms(receive_with(settings, message));
    assert!(found.len() <= 1);
    found.pop().map(|wave| wave.samples_uv[0] as usize)
}

#[test]
fn other_waves_are_never_an_ecg_even_in_volts() {
    for code in [
        "150016^MDC_PRESS_BLD^MDC",
        "131330^MDC_PULS_OXIM_PLETH^MDC",
        "151780^MDC_IMPED_TTHOR^MDC",
        "151780^^MDC",
        "153900^MDC_EEG_ELEC_POTL_CRTX^MDC",
        "9^MNDRY_BIS_EEG^99MNDRY",
        "9^EEG lead II raw left frontal channel",
        "9^ECG Resp",
        "9^Impedance",
        "9^CO2",
        "EEG_WAV^ECG/EEG1@128",
        "RESP_WAV^Monitor/II@100",
    ] {
        assert_eq!(chosen("", &[(code, "uV", 250)]), None, "{code}");
    }
    assert_eq!(
        chosen("", &[("9^^X", "mm[Hg]", 250), ("10^^X", "uV", 25)]),
        None
    );
    let in_module = |name: &str| {
        let module = format!("OBX|1||0^{name}^MDC|1.9.0.0");
        let rows = [
            OBR,
            &module,
            "OBX|2|NA|27|1.9.1.27|1|uV",
            "OBX|3|NM|68320|1.9.1.27.1|250",
        ];
        waveforms(receive(oru(&rows))).len()
    };
    let modules = [
        "MDC_DEV_EEG_VMD",
        "MDC_DEV_ECG_RESP_VMD",
        "MDC_DEV_GENERAL_VMD",
        "MDC_DEV_ECG_VMD",
    ];
    assert_eq!(modules.map(in_module), [0, 0, 1, 1]);
}

#[test]
fn the_lead_is_chosen_by_its_code_whatever_the_order() {
    let best_first = [
        "131330",
        "ECG_WAV^Pulse/ECG_I@250",
        "0^MDC_ECG_ELEC_POTL_III",
        "7^V1",
        "131328",
        "27^^X",
        "100^^X",
    ];
    for from in 0..best_first.len() {
        let mut waves = Vec::from_iter(best_first[from..].iter().map(|&code| (code, "uV", 250)));
        assert_eq!(chosen("", &waves), Some(0), "{waves:?}");
        waves.reverse();
        assert_eq!(chosen("", &waves), Some(waves.len() - 1), "{waves:?}");
    }
    let waves = [
        ("131330", "uV", 250),
        ("131329", "uV", 250),
        ("9^Odd EEG", "uV", 250),
    ];
    assert_eq!(chosen("leads = ['odd eeg']", &waves), Some(2));
    assert_eq!(chosen("ignored_waves = ['131330']", &waves), Some(1));
}

#[test]
fn settings_name_other_attributes() {
    let settings = "rate_codes = ['FS']\nresolution_codes = ['7']\ninvalid_value_codes = ['bad']";
    let rows = [
        OBR,
        "OBX||NA|131330||1^9",
        "OBX||NM|FS||200",
        "OBX||NM|7||2|uV",
        "OBX||NM|8^BAD||9",
    ];
    let wave = only(receive_with(settings, oru(&rows)));
    assert_eq!(wave.rate_hz, 200.0);
    assert_samples(&wave, &[2.0, f64::NAN]);
}

#[test]
fn an_ecg_that_cannot_be_used_names_its_cause() {
    let plain = oru(&[OBR, LEAD_II, RATE, RESOLUTION]);
    for (usual, other, expected) in [
        (RATE, "", BadRate),
        ("|500|", "|50|", BadRate),
        ("|500|", "|fast|", BadRate),
        (RESOLUTION, "", BadUnit),
        ("0.001221", "0", BadUnit),
        ("266418^MDC_DIM_MILLI_VOLT^MDC", "mm[Hg]", BadUnit),
        ("-2000", "Doe", BadSamples),
        ("-2000", "inf", BadSamples),
        ("-2000", "1e30", BadSamples),
        ("|20260301120000|", "|20261301120000|", BadTime),
        ("|20260301120000|", "|202603011200|", BadTime),
    ] {
        let fault = receive(plain.replace(usual, other)).items.unwrap_err();
        assert_eq!(fault.reason, expected, "{other}");
        assert!(!fault.detail.contains("Doe"));
    }
}

#[test]
fn numbers_alarms_and_their_strips_give_nothing() {
    for message in [
        oru(&[OBR, "OBX|1|NM|147842^MDC_ECG_HEART_RATE^MDC||72"]),
        oru(&[OBR, ECG]).replace("R01", "R40"),
        oru(&[OBR, ECG]).replace("CONTINUOUS WAVEFORM", "69122^MDC_OBS_WAVE_NONCTS^MDC"),
        oru(&[OBR, &ECG.replace("1^2", "")]),
        MSH.to_owned(),
    ] {
        assert_eq!(receive(&message).items, Ok(vec![]), "{message}");
    }
}

#[test]
fn the_time_comes_from_the_nearest_stamp() {
    let start = |obr_7: &str, obr_8: &str, obx_14: &str| {
        let rows = [
            &*format!("OBR|1||||||{obr_7}|{obr_8}"),
            &format!("{ECG}||||||||{obx_14}"),
        ];
        let wave = only(receive(oru(&rows)));
        (wave.first_sample_ms - NOON_MS as f64, wave.stamp_step_ms)
    };
    let (noon, later) = ("20260301120000", "20260301120005");
    assert_eq!(start(noon, later, "20260301070000.25-0500"), (250.0, 10.0));
    assert_eq!(start(noon, later, later), (0.0, 1000.0));
    assert_eq!(start("20260301200000.5000+0800", "", ""), (500.0, 0.1));
    assert_eq!(start("20260301200000125+0800", "", ""), (125.0, 1.0));
    // Two samples at 100 Hz end at the stamp.
    assert_eq!(start("", later, ""), (4980.0, 1000.0));
    assert_eq!(start("", "", ""), (980.0, 1000.0));
}

#[test]
fn a_stamp_without_an_offset_is_in_the_sites_zone_or_else_the_senders() {
    let message = oru(&[OBR, ECG]).replace("+0000", "-0130");
    let hours = |settings| {
        (only(receive_with(settings, &message)).first_sample_ms - NOON_MS as f64) / 3.6e6
    };
    assert_eq!(hours(""), 1.5);
    assert_eq!(hours("time_zone = '+09:00'"), -9.0);
    assert_eq!(hours("time_zone = 'Europe/Berlin'"), -1.0);
    assert!(Reader::new(&mapping("time_zone = 'Mars/Olympus'")).is_err());
}

#[test]
fn in_the_repeated_hour_the_instant_nearer_to_now_counts() {
    let reader = Reader::new(&mapping("time_zone = 'Europe/Berlin'")).unwrap();
    let frame = Frame::Whole(oru(&["OBR|1||||||20261025023000", ECG]).into());
    // 00:30 and 01:30 UTC, 238 days after 1 March.
    let first_ms = NOON_MS + 238 * 86_400_000 - 23 * 1_800_000;
    for instant_ms in [first_ms, first_ms + 3_600_000] {
        let wave = only(reader.read(&frame, instant_ms + 2000));
        assert_eq!(wave.first_sample_ms, instant_ms as f64);
    }
}

#[test]
fn each_patient_and_group_of_a_frame_is_kept_apart() {
    let next = OBR.replace("120001", "120002").replace("120000", "120001");
    let lead_i = ECG.replace("_II", "_I");
    let received = receive(oru(&[
        OBR,
        &lead_i,
        OBR,
        ECG,
        &next,
        ECG,
        "PID|||p2",
        "PV1||I|ICU^^13",
        OBR,
        &lead_i,
        "PV1||I|ICU^^14",
        OBR,
        ECG,
        MSH,
        "PID|||p3",
        "PV1||I|OR-1",
        OBR,
        ECG,
    ]));
    let told = waveforms(received).into_iter().map(|wave| {
        let after_ms = wave.first_sample_ms - NOON_MS as f64;
        format!("{} {} {after_ms}", wave.bed, wave.patient.pid)
    });
    let expected = [
        "ICU/12 PID|||p1 0",
        "ICU/12 PID|||p1 1000",
        "ICU/13 PID|||p2 0",
        "ICU/14  0",
        "unassigned/OR-1 PID|||p3 0",
    ];
    assert_eq!(Vec::from_iter(told), expected);
    let without_bed = oru(&[OBR, ECG, "PID|||p2", OBR, ECG]);
    assert_eq!(reason(receive(without_bed)), FaultReason::NoPlace);
}
