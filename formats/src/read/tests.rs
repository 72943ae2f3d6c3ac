//! What is written reads back, also from a file that is cut off.

use proptest::prelude::*;

use crate::*;

/// For each segment: its steps, and writes to memory before it.
type Plan = Vec<(u64, Vec<(u16, Vec<u8>)>)>;

fn plan() -> impl Strategy<Value = Plan> {
    let write = (any::<u16>(), prop::collection::vec(any::<u8>(), 0..40));
    prop::collection::vec((1..MAX_SEGMENT_STEPS, prop::collection::vec(write, 0..4)), 1..80)
}

fn write(plan: &Plan, output: &mut dyn std::io::Write) -> (Vec<State>, Vec<Segment>, usize) {
    let ram = Region { name: "ram".into(), span: Span::new(0, 1 << 17), kind: RegionKind::Ram };
    let header = Header {
        semantics: Semantics::LATEST,
        board: "board".into(),
        cores: vec![CoreModel::M3; 2],
        memory: MemoryMap::new(vec![ram]).unwrap(),
        clock: Clock::new(1000),
        firmware: "firmware".into(),
    };
    let mut states = vec![State {
        cores: vec![Default::default(); 2],
        predictors: vec![Predictor::default(); 2],
        ..State::default()
    }];
    for (steps, writes) in plan {
        let mut state = states[states.len() - 1].clone();
        state.predictors[*steps as usize % 2].write(
            state.step,
            Span::new(0x4000_0000 + *steps as u32 % 16 * 4, 4),
            *steps as u32,
        );
        (state.step, state.cores[0].0.pc) = (state.step + steps, *steps as u32);
        writes.iter().for_each(|(address, bytes)| state.memory.write((*address).into(), bytes));
        states.push(state);
    }
    let segment = |pair: &[State]| {
        let events = [
            (1, EventKind::Turn(0)),
            (0, EventKind::Sleep(pair[0].step)),
            (0, EventKind::Turn(1)),
            (1, EventKind::Send(4)),
        ];
        Segment {
            first: pair[0].step,
            last: pair[1].step,
            last_hash: pair[1].hash(),
            slept_before: pair[0].step,
            first_core: 1,
            reads: vec![ReadEncoder::default().finish(); 2],
            events: events.map(|(core, kind)| Event { step: pair[1].step - 1, core, kind }).into(),
        }
    };
    let segments: Vec<_> = states.windows(2).map(segment).collect();
    let mut written = 0;
    let write_all = || {
        let mut writer =
            Writer::new(output, &header, &Firmware::default(), MemoryImage::default())?;
        for (start, segment) in states.iter().cloned().zip(segments.iter().cloned()) {
            writer.append(Piece { start, segment, ..Piece::default() })?;
            written += 1;
        }
        writer.finish(&End::from(EndReason::Exit(3)))
    };
    let is_whole = { write_all }().is_ok();
    assert!(!is_whole || written == segments.len());
    (states, segments, written)
}

fn open(bytes: &[u8]) -> Result<Reader, FormatError> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    Reader::open(file.path())
}

#[test]
fn a_write_error_at_any_byte_loses_nothing_written_before() {
    let (plan, mut whole) = (vec![(7, vec![(3, vec![1, 2, 3])]); 3], Vec::new());
    write(&plan, &mut whole);
    for room in 1..whole.len() {
        let mut disk = vec![0; room];
        let (_, segments, written) = write(&plan, &mut disk.as_mut_slice());
        match open(&disk) {
            Err(FormatError::NothingWhole) => assert_eq!(written, 0),
            opened => {
                let reader = opened.unwrap();
                let numbers = 0..reader.segments().len();
                assert!(
                    numbers
                        .map(|number| reader.segment(number).unwrap())
                        .eq(segments[..written].iter().cloned())
                );
            }
        }
    }
}

proptest! {
    #![proptest_config(proptest::test_runner::Config { cases: 48, ..seeded() })]

    #[test]
    fn a_file_reads_back_as_far_as_it_goes(plan in plan(), kept in prop_oneof![Just(1.0), 0.01..1.0]) {
        let mut bytes = Vec::new();
        let (states, segments, _) = write(&plan, &mut bytes);
        let reader = match open(&bytes[..(bytes.len() as f64 * kept) as usize]) {
            Err(FormatError::NothingWhole) if kept < 1.0 => return Ok(()),
            opened => opened.unwrap(),
        };
        let is_whole = reader.segments().len() == segments.len() && reader.end().reason == EndReason::Exit(3);
        prop_assert!(is_whole || kept < 1.0 && reader.end().reason == EndReason::Truncated);
        let mut state = State::default();
        for number in 0..reader.segments().len() {
            state = reader.state(number, &state).unwrap();
            prop_assert_eq!(state.memory.differences(&states[number].memory), Vec::<Address>::new());
            prop_assert_eq!((&state.cores, &state.predictors), (&states[number].cores, &states[number].predictors));
            prop_assert_eq!(&reader.segment(number).unwrap(), &segments[number]);
        }
    }
}
