//! `stack` against GDB's `bt full`, and on stacks that are damaged.

use serde_json::{Value, json};

use crate::support::*;

/// A frame as GDB prints it.
#[derive(Debug, Default)]
struct GdbFrame {
    function: String,
    line: Option<u64>,
    variables: Vec<(String, String)>,
}

fn gdb_frames(session: &mut Session) -> Vec<GdbFrame> {
    let mut frames = Vec::<GdbFrame>::new();
    for (text, is_first) in [("frame apply all -c info args", true), ("backtrace full", false)]
        .map(|(command, own)| (session.run(command), own))
    {
        let mut index = 0;
        for line in text.lines() {
            if let Some((number, rest)) =
                line.strip_prefix('#').and_then(|rest| rest.split_once(' '))
            {
                index = number.parse().unwrap();
                let rest = rest
                    .trim()
                    .split_once(" in ")
                    .filter(|_| rest.trim().starts_with("0x"))
                    .map_or(rest.trim(), |(_, rest)| rest);
                let line = rest
                    .rsplit_once(") at ")
                    .and_then(|(_, place)| place.rsplit(':').next()?.parse().ok());
                frames.extend(is_first.then(|| GdbFrame {
                    function: rest.into(),
                    line,
                    ..GdbFrame::default()
                }));
            } else if let Some((name, value)) =
                line.trim().split_once(" = ").filter(|(name, _)| !name.contains([' ', '\t']))
            {
                frames[index].variables.push((name.into(), value.into()));
            }
        }
    }
    frames
}

/// The numbers in a value's text, or `None` if GDB has no value or writes it in a way of its own.
fn numbers(text: &str) -> Option<Vec<f64>> {
    let is_missing =
        ["<optimized out>", "<synthetic pointer>", "<error", "<unavailable>", "??", "..."]
            .iter()
            .any(|own| text.contains(own));
    let number = |word: &str| match word.strip_prefix("0x") {
        Some(hex) => u64::from_str_radix(hex, 16).ok().map(|own| own as f64),
        None if word == "true" || word == "false" => Some((word == "true").into()),
        None => word.parse::<f64>().ok().filter(|own| own.is_finite()),
    };
    let first = text.trim_start_matches('@').split([' ', ':']).next()?;
    if let Some(number) = number(first) {
        return (!text.starts_with('<')).then_some(vec![number]);
    }
    (!is_missing && !text.contains(['"', '\'', '<', '@', '&']))
        .then(|| text.split([' ', ',', '{', '}', '(', ')', '[', ']']).filter_map(number).collect())
}

fn agree(ours: &str, theirs: &str) -> Option<bool> {
    // GDB prints a float with nine digits.
    let is_same = |(ours, theirs): (&f64, &f64)| {
        ours == theirs
            || *ours as f32 == *theirs as f32 && theirs.fract() != 0.0
            || (ours - theirs).abs() < 1e-30
    };
    let theirs = numbers(theirs).filter(|own| !own.is_empty())?;
    if ours.starts_with('<') {
        return Some(false);
    }
    let ours = numbers(ours)?;
    Some(ours.len() == theirs.len() && ours.iter().zip(&theirs).all(is_same))
}

/// Compares 200 random steps from `main` on, and gives the number of values that GDB had. In a
/// caller, GDB reads the variables in `clobbered` from a register that the callee has since used.
fn compare_with_gdb(recorded: &Recorded, clobbered: &[&str]) -> usize {
    let (first, mut random) = (recorded.first_call("main"), Random(17));
    let last = recorded.list("calls main")[0]["return_time"].as_u64().unwrap();
    let mut times: Vec<_> = (0..200).map(|_| first + random.below(last - first)).collect();
    times.sort_unstable();
    let stacks = recorded.query(times.iter().map(|time| json!({"op": "stack", "at": time})));
    let mut session = recorded.debug();
    session.run("set print frame-arguments none; set print entry-values no; set print repeats unlimited; set backtrace past-main on");
    let (mut compared, mut differences, mut lost) = (0, Vec::new(), 0);
    for (time, stack) in times.iter().zip(stacks) {
        session.run(&format!("goto {time}"));
        let (theirs, ours) = (gdb_frames(&mut session), stack["items"].as_array().unwrap());
        assert!(
            ours.last().unwrap()["function"] == "Reset_Handler"
                && ours.last().unwrap()["stopped"].is_null(),
            "{time}: {stack:#}"
        );
        // GDB gives up a chain of tail calls in more cases than we do.
        let mut ours: Vec<_> = ours.to_vec();
        if ours.len() > theirs.len() {
            let has_line = |line: &Value| theirs.iter().any(|frame| frame.line == line.as_u64());
            ours.retain(|frame| frame["tail_call"] != true || has_line(&frame["line"]));
        }
        // GDB loses its way in epilogues and in assembly that the unwind tables leave out.
        let ends_well = theirs.iter().any(|frame| frame.function.starts_with("Reset_Handler"));
        if theirs.len() != ours.len() && (!ends_well || theirs.len() + 1 == ours.len()) {
            lost += 1;
            continue;
        }
        let lines =
            |frames: &[Value]| Vec::from_iter(frames.iter().map(|frame| frame["line"].as_u64()));
        if lines(&ours) != Vec::from_iter(theirs.iter().map(|frame| frame.line)) {
            differences.push(format!(
                "{time}: lines {:?}, GDB has {:?}",
                lines(&ours),
                Vec::from_iter(theirs.iter().map(|own| own.line))
            ));
            continue;
        }
        for (frame, own) in theirs.iter().zip(&ours) {
            let mut variables: Vec<_> = own["variables"].as_array().unwrap().iter().collect();
            for (name, value) in &frame.variables {
                let variable = variables
                    .iter()
                    .position(|own| own["name"] == **name)
                    .map(|index| variables.remove(index));
                let text = variable.map_or("<missing>", |own| own["text"].as_str().unwrap());
                let is_recovered = variable.is_some_and(|own| own["recovered_at"].is_u64());
                match agree(text, value) {
                    Some(false) if is_recovered && clobbered.contains(&name.as_str()) => {}
                    Some(false) => differences.push(format!(
                        "{time}: {name} in {}: {text}, GDB has {value}",
                        own["function"]
                    )),
                    known => compared += usize::from(known.is_some()),
                }
            }
        }
    }
    assert!(
        differences.is_empty() && lost <= 20,
        "{lost} lost, {compared} equal, {}:\n{}",
        differences.len(),
        differences.join("\n")
    );
    compared
}

#[test]
fn lua_has_the_frames_and_values_that_gdb_shows() {
    assert!(compare_with_gdb(&record(&build("lua", M3), &[]), &["fp", "fmt0"]) > 5000);
}

#[test]
fn cpp_has_the_frames_and_values_that_gdb_shows() {
    let firmware =
        Firmware::new("frames.cpp", M4F).flag("-fno-exceptions").flag("-fno-rtti").build().unwrap();
    assert!(compare_with_gdb(&record(&firmware, &[]), &[]) > 1000);
}

#[test]
fn rust_has_the_frames_and_values_that_gdb_shows() {
    let rustc = "rustc --edition=2024 --crate-type=staticlib -g -Copt-level=2 -Cpanic=abort --target=thumbv7m-none-eabi";
    let flags = ["-Wl,-u,run,-z,noexecstack".into(), compiled("frames_rust.rs", rustc)];
    let firmware = flags.into_iter().fold(Firmware::new("frames_rust", M3), Firmware::flag);
    let recorded = record(&firmware.build().unwrap(), &[]);
    assert!(compare_with_gdb(&recorded, &["next"]) > 500);

    // `next` is the argument of the call that its frame stands in.
    let third_call = &recorded.list("calls collatz")[2]["time"];
    let frames = recorded.list(&format!("stack --at {third_call}"));
    let value =
        |frame: usize, name| &named(frames[frame]["variables"].as_array().unwrap(), name)["value"];
    assert!(value(0, "number").is_u64());
    assert_eq!([value(1, "next"), value(2, "next")], [value(0, "number"), value(1, "number")]);
}

#[test]
fn every_step_of_a_thumb_1_program_unwinds_to_its_start() {
    let recorded = record(&Firmware::new("printed", M0).flag("-Os").build().unwrap(), &[]);
    let first = recorded.first_call("main");
    for stack in
        recorded.query((first..first + 1500).map(|time| json!({"op": "stack", "at": time})))
    {
        let functions: Vec<_> =
            stack["items"].as_array().unwrap().iter().map(|frame| &frame["function"]).collect();
        assert_eq!(
            functions[functions.len().saturating_sub(2)..],
            ["main", "Reset_Handler"],
            "{stack:#}"
        );
    }
}

#[test]
fn a_stack_goes_through_nested_exceptions_and_stops_where_it_is_smashed() {
    let recorded = record(&build("nested", M4F), &[]);
    let frames = recorded.list(&format!("stack --at {}", recorded.first_call("innermost")));
    let shown: Vec<_> =
        frames.iter().map(|frame| json!([frame["function"], frame["interrupted_by"]])).collect();
    let expected = json!([
        ["innermost", null],
        ["NMI_Handler", null],
        ["PendSV_Handler", "NMI"],
        ["scale", "PendSV"],
        ["main", null],
        ["Reset_Handler", null]
    ]);
    assert_eq!(json!(shown), expected);
    let variables = frames[3]["variables"].as_array().unwrap();
    assert_eq!(
        json!([named(variables, "factor")["value"], named(variables, "count")["value"]]),
        json!([2.5, -4])
    );
    assert_eq!(named(variables, "factor")["type"], "float");

    let time = recorded.first_call("smashed");
    assert_eq!(recorded.functions(&format!("--at {time}")), ["smashed", "overflow"]);
    assert_has(
        &recorded.run(&format!("stack --at {time}")).out,
        &["stops here: overflow would return to 0x41414141"],
    );
    // After a call through a null pointer, the caller is still known.
    let crash = &recorded.json("info")["end"]["crash"]["time"];
    assert_eq!(recorded.functions(&format!("--at {crash}"))[..2], ["??", "smashed"]);
}
