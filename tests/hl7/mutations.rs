//! The fuzzer's seeds, changed at random.

use super::promises::{check_stream, readers};

#[test]
fn changed_messages_break_no_promise() {
    const TELLING: &[u8] = b"|^~\\&\r\n\x0b\x1c\x1b\0\"X.-+@ 019e\x81\xe9\xf4\xff";
    let readers = readers();
    let mut random = fastrand::Rng::with_seed(3);
    let seeds = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/fuzz/seeds/hl7")).unwrap();
    let mut paths = Vec::from_iter(seeds.map(|entry| entry.unwrap().path()));
    paths.sort();
    assert!(!paths.is_empty());
    for path in paths {
        let seed = std::fs::read(&path).unwrap();
        assert!(check_stream(&readers[0], &seed) > 0, "{path:?}");
        for round in 0..400 {
            let mut stream = seed.clone();
            for _ in 0..random.usize(1..5) {
                let at = random.usize(..stream.len());
                let span = at..stream.len().min(at + random.usize(..4));
                let from = random.usize(..seed.len() - 20);
                let new = match random.u8(..4) {
                    0 => vec![random.u8(..)],
                    1 => seed[from..from + random.usize(..20)].to_vec(),
                    _ => vec![TELLING[random.usize(..TELLING.len())]],
                };
                stream.splice(span, new);
            }
            check_stream(&readers[round % 2], &stream);
        }
    }
}
