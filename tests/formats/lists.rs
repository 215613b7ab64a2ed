//! Files of one column.

use hrvd::formats::file::{self, FileUnit, LARGEST_FILE_BYTES, ReadOptions};

use crate::{assert_all_fail, assert_all_read_as, at_rate, in_unit, parse, parse_with, signed_ms};

#[test]
fn a_list_reads_the_same_however_it_was_saved() {
    let files = [
        "812\n1114\n975\n1001\n",
        "812\r\n1114\r\n\r\n975\r\n1001",
        "812\r1114\r975\r1001\r\x1a",
        "\u{feff}  812 \n\t1114\n975\u{a0}\n1001\n\0\0",
        "0.812\n1.114\n.975\n1.001\n",
        "0,812\n1,114\n0,975\n1,001\n",
        "8.120000e+02\n1.114000e+03\n9.75E2\n1,001E+03\n",
        "812\n1,114\n975\n1,001\n",
        "812\n1.114\n975\n1.001\n",
        "812,0\n1.114,0\n975,0\n1.001,0\n",
        "812\n1 114\n975\n1\u{202f}001\n",
        "812.0\n1'114.0\n975.0\n1,001.0\n",
        "\"812\"\n\"1,114\"\n\"975\"\n\"1,001\"\n",
        "812;\n1114;\n;\n975;\n1001;\n",
        "812,\n1114,\n975,\n1001\n",
        "812 ms\n1114 ms\n975 ms\n1001 ms\n",
        "# at rest\n812\n// moved\n1114 # cough\n975\n1001\n",
        "RR, ms\n812,0\n1114,0\n975,0\n1001,0\n",
        "Heart rate study; day 2\nSubject 17, age 54\n\nRR interval (ms)\n812\n1114\n975\n1001\n",
        "17 March, at rest\n812\n1114\n975\n1001\nMean 975.5\n",
        "20240317\nRR\n812\n1114\n975\n1001\n",
        "2024-03-17 10:00\n812\n1114\n975\n1001\n",
        "# a note from a terminal, with a stray escape character \x1b[0m\n812\n1114\n975\n1001\n",
        "HRV\n812\n1114\n975\n1001\n",
        "RR\n812\n1114\nRR\n975\n1001\n",
        "RR [ms]\n0.812\n1.114\n0.975\n1.001\n",
        "rr_us\n812000\n1114000\n975000\n1001000\n",
        "0\n812\n1114\n975\n1001\nNaN\n",
        "812,1114,975,1001",
        "RR intervals\n812 1114 975 1001\n",
        "[812, 1114, 975, 1001]\n",
        "[\n  812,\n  1114,\n  975,\n  1001\n]\n",
        "0,812;1,114;0,975;1,001;",
        "0,812 1,114 0,975 1,001",
        "[Params]\r\nInterval=238\r\n\r\n[IntTimes]\r\n00:06:05.6\t83\r\n[HRData]\r\n812\r\n1114\r\n975\t0\r\n1001\r\n",
    ];
    assert_all_read_as(&files, &[812.0, 1114.0, 975.0, 1001.0]);
}

#[test]
fn utf_16_and_code_pages_are_decoded() {
    let text = "Müller\r\n812\r\n797\r\n";
    let marked = format!("\u{feff}{text}");
    let mut files = vec![b"M\xfcller\r\n812\r\n797\r\n".to_vec()];
    for text in [text, &marked] {
        files.push(text.encode_utf16().flat_map(u16::to_le_bytes).collect());
        files.push(text.encode_utf16().flat_map(u16::to_be_bytes).collect());
    }
    for file in files {
        assert_eq!(signed_ms(parse(file)), [812.0, 797.0]);
    }
}

#[test]
fn a_start_of_10000_10000_is_in_ms() {
    assert_all_read_as(&["10000\n10000\n"], &[10_000.0; 2]);
    assert_all_read_as(
        &["10000\n10000\n800\n", "10\n10\n0.8\n"],
        &[10_000.0, 10_000.0, 800.0],
    );
}

#[test]
fn steady_and_slowing_rhythms_are_intervals() {
    assert_all_read_as(&[&"400\n".repeat(50), &"0.4\n".repeat(50)], &[400.0; 50]);
    assert_all_read_as(&[&"1\n".repeat(50)], &[1000.0; 50]);
    for step_ms in [0.5, 1.0, 10.0] {
        let ramp: Vec<_> = (0..100).map(|n| 600.0 + step_ms * f64::from(n)).collect();
        assert_all_read_as(&[&format!("{ramp:?}")], &ramp);
    }
}

#[test]
fn zero_to_three_beats() {
    assert_all_fail(&[
        ("", "no intervals"),
        ("RR\n", "no intervals"),
        ("0\n", "no intervals"),
        ("10:00:00.5\n", "no intervals"),
    ]);
    assert_all_read_as(
        &[
            "800",
            "0.8\n",
            "time,rr\n5,800\n",
            "10:00:00.5\n10:00:01.3\n",
        ],
        &[800.0],
    );
    assert_all_read_as(
        &["800\n810\n", "0.8\n0.81\n", "0\n0.8\n1.61\n"],
        &[800.0, 810.0],
    );
    assert_all_read_as(
        &["800\n810\n820\n", "0.8\n0.81\n0.82\n"],
        &[800.0, 810.0, 820.0],
    );
}

#[test]
fn beat_times_become_intervals() {
    let files = [
        "0.34\n1.23\n2.07\n2.9\n3.73\n",
        "0,34\n1,23\n2,07\n2,9\n3,73\n",
        "1291.34\n1292.23\n1293.07\n1293.9\n1294.73\n",
        "time (ms)\n340\n1230\n2070\n2900\n3730\n",
        "1766188800.34\n1766188801.23\n1766188802.07\n1766188802.9\n1766188803.73\n",
        "1766188800340\n1766188801230\n1766188802070\n1766188802900\n1766188803730\n",
        "23:59:58.340\n23:59:59.230\n00:00:00.070\n00:00:00.900\n00:00:01.730\n",
        "beat,t\n1,0.34\n2,1.23\n3,2.07\n4,2.9\n5,3.73\n",
    ];
    assert_all_read_as(&files, &[890.0, 840.0, 830.0, 830.0]);
}

#[test]
fn sample_numbers_are_refused_until_their_rate_is_given() {
    let samples = "90\n378\n648\n936\n1224\n1494\n";
    assert_all_fail(&[
        (samples, "--sample-rate"),
        (&format!("RR (ms)\n{samples}"), "--sample-rate"),
    ]);
    let expected = [800.0, 750.0, 800.0, 800.0, 750.0];
    assert_eq!(signed_ms(parse_with(samples, &at_rate(360.0))), expected);
}

#[test]
fn bare_rates_need_their_unit() {
    assert_all_fail(&[("75\n60\n80\n", "--unit bpm")]);
    let expected = [800.0, 1000.0, 750.0];
    assert_eq!(
        signed_ms(parse_with("75\n60\n80\n", &in_unit(FileUnit::Bpm))),
        expected
    );
    assert_all_read_as(&["HR [bpm]\n75\n60\n80\n"], &expected);
}

#[test]
fn a_flag_that_contradicts_the_values_is_an_error() {
    let cause = parse_with("0.8\n0.9\n0.7\n", &in_unit(FileUnit::Ms)).unwrap_err();
    assert!(cause.contains("look like seconds"), "{cause}");
}

#[test]
fn a_beat_counted_twice_is_one_beat_and_the_summary_says_so() {
    let recording = parse("800\n4\n796\n810\n");
    let summary = "Read as intervals in ms (1 interval under 10 ms joined to the next).";
    assert_eq!(recording.as_ref().unwrap().how_read, summary);
    assert_eq!(signed_ms(recording), [800.0, 800.0, 810.0]);
}

#[test]
fn faults_are_named_with_their_line() {
    assert_all_fail(&[
        ("800\n810\noops\n790\n", "line 3"),
        ("800\r\n\r\n810\r\n790\r\n8l0\r\n", "line 5"),
        ("８００\n810\n790\n", "line 1"),
        ("800\n#VALUE!\n790\n", "line 2"),
        ("800\n-810\n790\n", "line 2"),
        ("800\n0\n790\n", "line 2"),
        ("800\nNaN\n790\n", "line 2"),
        ("800\n810\n1e999\n790\n", "line 3"),
        ("800\n810 805\n790\n800\n", "line 2"),
        ("800\n810\n1e12\n790\n", "more than a day"),
        ("800\n810\n790\n0.8\n0.81\n", "mix units"),
        (&("0.8\n".repeat(20) + &"800\n".repeat(10)), "mix units"),
        ("[Params]\nInterval=5\n[HRData]\n72\n", "averaged"),
        ("ECG\n0.31\n0.52\n0.9\n0.4\n", "does not hold beats"),
        ("PK\x03\x04", "save it as CSV"),
        ("\x01\x02\x03", "neither text nor"),
    ]);
}

#[test]
fn missing_and_oversized_files_are_named() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("day.txt");
    let error = || {
        file::read(&path, &ReadOptions::default())
            .unwrap_err()
            .to_string()
    };
    assert!(error().contains("day.txt: cannot read"));
    let sparse = std::fs::File::create(&path).unwrap();
    sparse.set_len(LARGEST_FILE_BYTES + 1).unwrap();
    assert!(error().contains("limit of 128 MiB"));
}
