//! What is written reads back, also from a file that is cut off.

use proptest::prelude::*;

use crate::*;

/// For each segment: its steps, and writes to memory before it.
type Plan = Vec<(u64, Vec<(u16, Vec<u8>)>)>;

fn plan() -> impl Strategy<Value = Plan> {
    let write = (any::<u16>(), prop::collection::vec(any::<u8>(), 0..40));
    prop::collection::vec((1..1u64 << 40, prop::collection::vec(write, 0..4)), 1..80)
}

fn write(plan: &Plan) -> (Vec<u8>, Vec<State>, Vec<Segment>) {
    let ram = Region { name: "ram".into(), span: Span::new(0, 1 << 17), kind: RegionKind::Ram };
    let header = Header {
        board: "board".into(),
        cores: vec![CoreModel::M3],
        memory: MemoryMap::new(vec![ram]).unwrap(),
        clock: Clock::new(1000),
        firmware: "firmware".into(),
    };
    let mut states = vec![State { cores: vec![Default::default()], ..State::default() }];
    for (steps, writes) in plan {
        let mut state = states[states.len() - 1].clone();
        state.predictor.write(
            state.step,
            Span::new(0x4000_0000 + *steps as u32 % 16 * 4, 4),
            *steps as u32,
        );
        (state.step, state.cores[0].0.pc) = (state.step + steps, *steps as u32);
        writes.iter().for_each(|(address, bytes)| state.memory.write((*address).into(), bytes));
        states.push(state);
    }
    let segment = |pair: &[State]| {
        let events = vec![Event { step: pair[1].step - 1, kind: EventKind::Sleep(pair[0].step) }];
        Segment {
            first: pair[0].step,
            last: pair[1].step,
            last_hash: pair[1].hash(),
            cores: vec![CoreStreams { events, ..CoreStreams::default() }],
        }
    };
    let segments: Vec<_> = states.windows(2).map(segment).collect();
    let mut bytes = Vec::new();
    let mut writer =
        Writer::new(&mut bytes, &header, &Firmware::default(), MemoryImage::default()).unwrap();
    for (state, segment) in states.iter().zip(&segments) {
        writer.segment(state.clone(), Vec::new(), segment.clone(), &Summary::default()).unwrap();
    }
    writer.finish(&End { reason: EndReason::Exit(3) }).unwrap();
    (bytes, states, segments)
}

proptest! {
    #![proptest_config(proptest::test_runner::Config { cases: 48, ..seeded() })]

    #[test]
    fn a_file_reads_back_as_far_as_it_goes(plan in plan(), kept in prop_oneof![Just(1.0), 0.01..1.0]) {
        let (bytes, states, segments) = write(&plan);
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, &bytes[..((bytes.len() as f64 * kept) as usize).max(12)]).unwrap();
        let reader = match Reader::open(file.path()) {
            Err(FormatError::NothingWhole) if kept < 1.0 => return Ok(()),
            opened => opened.unwrap(),
        };
        let is_whole = reader.segments().len() == segments.len() && reader.end().reason == EndReason::Exit(3);
        prop_assert!(is_whole || kept < 1.0 && reader.end().reason == EndReason::Truncated);
        let mut state = State::default();
        for number in 0..reader.segments().len() {
            state = reader.state(number, &state).unwrap();
            prop_assert_eq!(state.memory.differences(&states[number].memory), Vec::<Address>::new());
            prop_assert_eq!((&state.cores, &state.predictor), (&states[number].cores, &states[number].predictor));
            prop_assert_eq!(&reader.segment(number).unwrap(), &segments[number]);
        }
    }
}
