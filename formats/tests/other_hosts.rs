//! Files from x86-64 meet their hashes on any host. This needs no emulator, so it can be
//! cross-compiled.

use std::path::Path;

use thumbback_formats::{Reader, State};

#[test]
fn each_key_frame_of_the_stored_recordings_meets_its_hash() {
    for name in ["counter", "dma", "live", "ring", "truncated", "two-cores"] {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/recordings");
        let reader = Reader::open(&folder.join(format!("{name}.tbk"))).unwrap();
        reader.check_all().unwrap();
        let (mut state, mut arrived_at) = (State::default(), None);
        for (number, entry) in reader.segments().iter().enumerate() {
            state = reader.state(number, &state).unwrap();
            assert!(arrived_at.is_none_or(|hash| hash == state.hash()), "{name}");
            arrived_at = Some(entry.facts.last_hash);
            reader.segment(number).unwrap();
            reader.summary(number).unwrap();
        }
    }
}
