//! `print` against a real `printf`.

use serde_json::{Value, json};

use crate::support::*;

/// The name, the line and the two expressions of each SAY in `printed.c`.
fn statements() -> Vec<(String, usize, Vec<String>)> {
    let source = std::fs::read_to_string(xtask::firmware::folder().join("printed.c")).unwrap();
    let statement = |(index, line): (usize, &str)| {
        let (name, rest) = line.trim().strip_prefix("SAY(\"")?.split_once("\", ")?;
        Some((
            name.into(),
            index + 1,
            rest.split_once(") s")?.0.split(", ").map(String::from).collect(),
        ))
    };
    source.lines().enumerate().filter_map(statement).collect()
}

fn items(recorded: &Recorded, request: Value) -> Vec<Value> {
    let answer = recorded.query([request]).remove(0);
    answer["items"].as_array().unwrap_or_else(|| panic!("{answer}")).clone()
}

#[test]
fn a_line_prints_what_printf_does_there_and_recovers_dead_values() {
    let real =
        record(&Firmware::new("printed", M3).flag("-O0").flag("-DREAL").build().unwrap(), &[])
            .said
            .out;
    for (core, level) in
        [(M3, "-O0"), (M3, "-O1"), (M3, "-O2"), (M4F, "-O3"), (M0, "-Os"), (M33, "-Og")]
    {
        let firmware = Firmware::new("printed", core).flag(level).build().unwrap();
        let recorded = record(&firmware, &["--key-frame-every", "997"]);
        for (name, line, expressions) in statements() {
            let hits = items(
                &recorded,
                json!({"op": "print", "place": format!("printed.c:{line}"), "expressions": expressions}),
            );
            let printed = hits.iter().map(|hit| {
                format!("{name} {} {}", hit["values"][0]["value"], hit["values"][1]["value"])
            });
            let expected = real.lines().filter(|own| own.split(' ').next() == Some(&name));
            let (printed, expected) = (Vec::from_iter(printed), Vec::from_iter(expected));
            assert_eq!(printed.len(), expected.len(), "{name} {core:?} {level}");
            for (printed, expected) in printed.iter().zip(expected) {
                // Once the loop is unrolled, `round` and `wide` may never be computed.
                let may_be_gone = name == "unrolled" && level != "-O0";
                let agrees =
                    |(own, real): (&str, &str)| own == real || may_be_gone && own == "null";
                assert!(
                    printed.split(' ').zip(expected.split(' ')).all(agrees),
                    "{core:?} {level}: {printed}, {expected}"
                );
            }
            if name == "dead" {
                assert_eq!(
                    hits[0]["values"][1]["recovered_at"].is_u64(),
                    level != "-O0",
                    "{level}"
                );
            }
        }
    }
}

#[test]
fn a_function_prints_once_for_each_call_and_each_inlined_copy() {
    let real =
        record(&Firmware::new("printed", M3).flag("-O0").flag("-DREAL").build().unwrap(), &[])
            .said
            .out;
    let clamped: Vec<_> = real.lines().filter_map(|line| line.strip_prefix("inlined ")).collect();
    for level in ["-O0", "-O2"] {
        let recorded = record(&Firmware::new("printed", M3).flag(level).build().unwrap(), &[]);
        let texts = |words: &str| -> Vec<String> {
            let text = |hit: &Value| {
                Vec::from_iter(
                    hit["values"].as_array().unwrap().iter().map(|own| own["value"].to_string()),
                )
                .join(" ")
            };
            recorded.list(words).iter().map(text).collect()
        };
        assert_eq!(texts("print clamp value limit"), clamped, "{level}");
        let negative: Vec<_> = clamped
            .iter()
            .copied()
            .filter(|line| line.starts_with('-') && line.ends_with(" 40"))
            .collect();
        assert_eq!(texts("print clamp value limit --if value<0&&limit==40"), negative, "{level}");
        // Its loop leads back to its first instruction.
        assert_eq!(texts("print gcd a"), ["1071", "1078", "1085", "1092"], "{level}");
        let time = recorded.list("print gcd")[2]["time"].as_u64().unwrap();
        assert_eq!(texts(&format!("print gcd a --from {time} --to {time}")), ["1085"]);
    }
}

#[test]
fn a_print_names_its_task() {
    let recorded = record(&build("waiting_tasks", M3), &["--key-frame-every", "5000"]);
    let hits = recorded.list("print work who");
    assert!(hits.len() >= 39);
    for hit in hits {
        assert_eq!(
            hit["task"],
            ["one", "two"][hit["values"][0]["value"].as_u64().unwrap() as usize - 1]
        );
    }
}

#[test]
fn a_bad_place_or_expression_is_explained() {
    let recorded = record(&build("printed", M3), &[]);
    let (blank, line) =
        (line_of("printed.c", "NOINLINE int checksum") - 1, line_of("printed.c", "SAY(\"after"));
    for (words, parts) in [
        (
            format!("printed.c:{blank}"),
            vec![format!("printed.c:{blank} has no code"), format!("printed.c:{}", blank + 1)],
        ),
        ("printd.c:3".into(), vec!["did you mean `printed.c`".into()]),
        ("checksun".into(), vec!["did you mean `checksum`".into()]),
        (format!("PRINTED.C:{line} sum+*/2"), vec!["column 6".into(), "`sum+*/2`, at `/2`".into()]),
        (format!("printed.c:{line} summ"), vec!["did you mean `sum`".into()]),
        (format!("printed.c:{line} packet->lenght"), vec!["did you mean `length`".into()]),
        (format!("printed.c:{line} --if *packet"), vec!["is no number".into()]),
    ] {
        let said = recorded.run(&format!("print {words}"));
        assert_eq!((said.status, said.out.as_str()), (1, ""), "{words}");
        assert_has(&said.err, &Vec::from_iter(parts.iter().map(String::as_str)));
    }
    // What depends on the values is no error of the command.
    let hit = &recorded.list(&format!("print printed.c:{line} sum/(sum-sum)"))[0];
    assert_has(hit["values"][0]["text"].as_str().unwrap(), &["divides by zero"]);
}
