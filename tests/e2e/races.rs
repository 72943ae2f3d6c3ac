//! `races`, on planted ones and against a reference that tries every pair.

use std::collections::BTreeMap;

use crate::support::*;

#[test]
fn with_one_lock_taken_out_just_its_variable_races() {
    let races = crate::cores::unlocked().list("races");
    let guilty = line_of("two_cores.c", "Without its lock");
    assert!(!races.is_empty());
    for race in races {
        assert_eq!(race["symbol"], "pears");
        assert!(
            race["first"]["core"] != race["second"]["core"] && race["count"].as_u64() > Some(1)
        );
        assert!(race["first"]["line"] == guilty || race["second"]["line"] == guilty);
    }
}

/// One line of a program. A core writes its own flag, and reads the other's.
#[derive(Clone, Copy, PartialEq)]
enum Op {
    Read(u64),
    Write(u64),
    Release,
    Acquire,
    BarrierThenFlag,
    FlagThenBarrier,
}
use Op::*;

/// An op as it ran.
#[derive(Clone, Copy)]
struct Ran {
    op: Op,
    core: usize,
    line: u64,
}

const LINES: u64 = 24;

fn source(programs: &[Vec<Op>; 2]) -> String {
    let body = |core: usize| {
        let (own, other) = (4 + core as u64, 5 - core as u64);
        let access = |code: &str, word| {
            format!(
                r#"ASM("{code}" : : "r"(words + {word}), "r"(spare + {core}) : "r3", "memory");"#
            )
        };
        let line = |op: &Op| match *op {
            Read(word) => access("ldr r3, [%0]", word),
            Write(word) => access("str r3, [%0]", word),
            Release => access("stl r3, [%0]", own),
            Acquire => access("lda r3, [%0]", other),
            BarrierThenFlag => access("dmb; str r3, [%0]", own),
            FlagThenBarrier => access("ldr r3, [%0]; dmb; str r3, [%1]", other),
        };
        programs[core].iter().map(line).collect::<Vec<_>>().join("\n")
    };
    format!(
        "#include \"second_core.h\"\nuint32_t words[6], spare[2]; static void second(void) {{\n{}\nfor (;;) ASM(\"wfi\"); }} \
         int main(void) {{ start_second_core(second);\n{}\nfor (;;) ASM(\"wfi\"); }}\n",
        body(1),
        body(0)
    )
}

/// Whether the rules of `docs/cores.md` put the op at `a` before the other core's op at `b`.
fn is_ordered(ran: &[Ran], a: usize, b: usize) -> bool {
    let of =
        |core, range: std::ops::Range<usize>| range.filter(move |&index| ran[index].core == core);
    let has_barrier = |core, range| {
        of(core, range).any(|index| matches!(ran[index].op, BarrierThenFlag | FlagThenBarrier))
    };
    let (from, to) = (ran[a].core, ran[b].core);
    let loads = of(to, 0..b)
        .rev()
        .take_while(|&index| !has_barrier(to, index..index + 1))
        .filter(|&index| matches!(ran[index].op, Read(_)));
    let is_update = |word| loads.take(4).any(|index| ran[index].op == Read(word));
    let may_depend = matches!(ran[b].op, Write(word) if !is_update(word));
    of(to, 0..b).any(|read| {
        let source = (0..read).rfind(|&index| match ran[read].op {
            Read(word) => ran[index].op == Write(word),
            Acquire | FlagThenBarrier => {
                ran[index].core == from && matches!(ran[index].op, Release | BarrierThenFlag)
            }
            _ => false,
        });
        let is_sent = source.is_some_and(|write| {
            ran[write].core == from
                && a < write
                && (ran[write].op == Release || has_barrier(from, a..write + 1))
        });
        is_sent && (ran[read].op == Acquire || may_depend || has_barrier(to, read..b))
    })
}

#[test]
fn races_agree_with_a_brute_force_reference() {
    let (mut random, files, mut totals) = (Random(6), Files::new(), [0; 2]);
    for round in 0..24 {
        let mut op = |_| match (random.below(7), random.below(4)) {
            (0 | 1, word) => Read(word),
            (2 | 3, word) => Write(word),
            (_, kind) => [Release, Acquire, BarrierThenFlag, FlagThenBarrier][kind as usize],
        };
        let programs = [(); 2].map(|()| (0..LINES).map(&mut op).collect::<Vec<_>>());
        let firmware = Firmware::new(files.write("random.c", source(&programs)), M33)
            .flag("-DBARE")
            .build()
            .unwrap();
        let recorded = record(&firmware, &["--turn", &(1 + round).to_string()]);
        let op_of = |access: &serde_json::Value| {
            let (core, line) = (access["core"].as_u64()? as usize, access["line"].as_u64()?);
            let op = *programs[core].get((line - 3 - (1 - core as u64) * (LINES + 1)) as usize)?;
            Some(Ran { op, core, line })
        };
        let accesses = recorded.list("history words --reads");
        let ran: Vec<_> = accesses
            .iter()
            .filter(|access| access["function"] != "Reset_Handler")
            .filter_map(op_of)
            .collect();
        assert_eq!(ran.len() as u64, 2 * LINES);
        let mut expected = BTreeMap::new();
        for (b, second) in ran.iter().enumerate() {
            let rivals = match second.op {
                Read(word) => vec![Write(word)],
                Write(word) => vec![Write(word), Read(word)],
                _ => vec![],
            };
            for a in rivals
                .into_iter()
                .filter_map(|op| (0..b).rfind(|&a| ran[a].core != second.core && ran[a].op == op))
            {
                let is_race = !is_ordered(&ran, a, b);
                totals[usize::from(is_race)] += 1;
                expected.extend(is_race.then_some(((ran[a].line, second.line), 1)));
            }
        }
        let line = |race: &serde_json::Value, which: &str| race[which]["line"].as_u64().unwrap();
        let found = recorded.list("races").into_iter().map(|race| {
            ((line(&race, "first"), line(&race, "second")), race["count"].as_u64().unwrap())
        });
        assert_eq!(found.collect::<BTreeMap<_, _>>(), expected, "{}", source(&programs));
    }
    assert!(totals.iter().all(|&total| total > 50), "{totals:?}");
}
