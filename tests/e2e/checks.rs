//! `check` and the verdict on correct code, on partial recordings and in CI.

use serde_json::{Value, json};
use xtask::firmware::Core::{M0, M3, M4F, M7, M23, M33};
use xtask::firmware::{Core, Firmware};

use crate::support::*;

fn look_alikes(way: &str, flags: &[&str]) -> Recorded {
    record_with_input(&build("look_alikes", M3), flags, way.as_bytes())
}

fn line(text: &str) -> u64 {
    line_of("look_alikes.c", text)
}

#[test]
fn correct_code_that_looks_like_a_bug_has_no_finding() {
    for (core, flags) in [
        (M3, "-O0"),
        (M3, "-O2"),
        (M3, "-Os"),
        (M4F, "-O3"),
        (M0, "-Os"),
        (M3, "-flto"),
        (M3, "--specs=nano.specs"),
    ] {
        let recorded =
            record(&Firmware::new("look_alikes", core).flag(flags).build().unwrap(), &[]);
        assert_eq!(recorded.said.status, 0, "{flags}: {}", recorded.said.err);
        recorded.assert_clean();
    }
}

#[test]
fn third_party_code_has_no_finding_even_as_the_users_own() {
    for name in ["lua", "zlib", "bench/sqlite"] {
        let recorded = record(&build(name, M3), &["--max-steps", "60M"]);
        assert_eq!(recorded.findings("--own registry/src"), [Value::Null; 0], "{name}");
        recorded.assert_clean();
    }
}

#[test]
fn freertos_has_no_finding_on_any_port() {
    let plain = [M0, M3, M4F, M7, M23, M33].map(|core| Firmware::new("tasks", core));
    let protected = [M3, M4F].map(|core: Core| Firmware::new("protected_tasks", core).with_mpu());
    for firmware in plain.iter().chain(&protected) {
        record(&firmware.build().unwrap(), &["--max-steps", "20M"]).assert_clean();
    }
}

#[test]
fn a_finding_that_is_unrelated_to_the_crash_is_not_its_verdict() {
    let recorded = look_alikes("u", &[]);
    let ([finding], verdict) =
        (<[Value; 1]>::try_from(recorded.findings("")).unwrap(), &recorded.json("why")["verdict"]);
    assert_eq!(
        (&finding["kind"], &finding["line"]),
        (&json!("use-after-free"), &json!(line("After its free")))
    );
    assert_eq!(
        (&verdict["line"], &verdict["certain"]),
        (&json!(line("Unrelated to")), &json!(false))
    );
    assert_has(&recorded.said.err, &["suspect (", "level += 9"]);
}

#[test]
fn a_board_file_names_an_allocator() {
    look_alikes("p", &[]).assert_clean();
    let (files, text) = (
        Files::new(),
        "extends = 'mps2-an385'\n[[allocators]]\nallocate = 'pool_take'\nsize_argument = 2\nfree = 'pool_give'\n",
    );
    let found = look_alikes("p", &["--board", &files.write("board.toml", text)]).findings("");
    assert_eq!(
        (&found[0]["kind"], &found[0]["line"]),
        (&json!("use-after-free"), &json!(line("After the pool")))
    );
    let wrong = files.write("wrong.toml", text.replace("= 2", "= 5"));
    feed(thumbback().arg("record").arg(build("look_alikes", M3)).args(["--board", &wrong]), b"")
        .assert_error(&["wrong.toml", "1 to 4"]);
}

#[test]
fn findings_are_chosen_by_kind_and_accepted_by_a_file() {
    let (recorded, files) = (look_alikes("f", &[]), Files::new());
    assert_eq!(recorded.findings("--only overrun,Use_After_Free").len(), 1);
    assert_eq!(recorded.findings("--only overrun").len(), 0);
    assert_eq!(recorded.run("check --only overflow").status, 2);
    let at_line = format!("* look_alikes.c:{}", line("After its free"));
    for (rule, left) in [
        ("use-after-free ma*n # known", 0),
        ("use-after-free firmware/*.c", 0),
        (&at_line, 0),
        ("overrun main", 1),
        ("* alikes.c", 1),
    ] {
        for form in saved_forms(&format!("# Accepted\n{rule}\n")) {
            assert_eq!(
                recorded.findings(&format!("--ignore {}", files.write("ignore", form))).len(),
                left,
                "{rule}"
            );
        }
    }
    recorded
        .run(&format!("check --ignore {}", files.write("bad", "\nleak main")))
        .assert_error(&["bad:2", "no kind"]);
    let answers = recorded.query([
        json!({"op": "check", "only": "use-after-free"}),
        json!({"op": "check", "onyl": []}),
    ]);
    assert_has(&answers[0].to_string(), &["freed here"]);
    assert!(answers[1]["error"].is_string());
}

#[test]
fn a_librarys_store_is_charged_to_its_caller() {
    let recorded = record(&build("findings/long_hex_record", M3), &[]);
    let function =
        |flags: &str| recorded.json(&format!("why {flags}"))["verdict"]["function"].clone();
    assert_eq!(
        [function(""), function("--library decode"), function("--library de* --own decode")],
        ["decode", "load_record", "decode"]
    );
}

#[test]
fn sarif_has_the_rule_the_line_and_the_related_places() {
    let said = look_alikes("f", &[]).run("check --format sarif");
    let log: Value = serde_json::from_str(&said.out).unwrap();
    let (run, result) = (&log["runs"][0], &log["runs"][0]["results"][0]);
    assert_eq!(
        (said.status, &log["version"], &result["ruleId"]),
        (3, &json!("2.1.0"), &json!("use-after-free"))
    );
    assert!(
        run["tool"]["driver"]["rules"]
            .as_array()
            .unwrap()
            .iter()
            .any(|rule| rule["id"] == result["ruleId"])
    );
    let place = json!({"artifactLocation": {"uri": "tests/firmware/look_alikes.c"}, "region": {"startLine": line("After its free")}});
    assert_eq!(result["locations"][0]["physicalLocation"], place);
    assert_eq!(result["relatedLocations"][0]["message"]["text"], "freed here");
}

/// The attributes of the failure in a JUnit file, as Python's parser reads them.
fn junit_failure(path: &str) -> String {
    let script = "import sys, xml.etree.ElementTree as E; case = E.parse(sys.argv[1]).find('testsuite/testcase'); \
                  print(*[f\"{own.get('type')} {case.get('line')} {own.get('message')}\" for own in case])";
    let said = feed(xtask::limited("python3").args(["-c", script, path]), b"");
    assert_eq!(said.status, 0, "{said:?}");
    said.out.trim().into()
}

#[test]
fn a_finding_fails_a_job_only_when_asked_to() {
    let files = Files::new();
    let (junit, accepted) =
        (files.path("result.xml"), files.write("accepted", "use-after-free main"));
    assert_eq!(look_alikes("f", &["--junit", &junit]).said.status, 0);
    assert_eq!(junit_failure(&junit), "");
    let failed = look_alikes("f", &["--check", "--junit", &junit]).said;
    assert_eq!(failed.status, 139);
    assert_has(&failed.err, &["use-after-free: this line reads"]);
    assert_has(&junit_failure(&junit), &[&format!("use-after-free {}", line("After its free"))]);
    assert_eq!(look_alikes("f", &["--check", "--ignore", &accepted]).said.status, 0);
    look_alikes("u", &["--junit", &junit, "--fail-on-output", "<&\u{1}>"]);
    assert_has(&junit_failure(&junit), &[&format!("value {}", line("Unrelated to"))]);
    let refused = feed(
        thumbback().arg("record").arg(build("look_alikes", M3)).args([
            "-o",
            &files.path("run.tbk"),
            "--junit",
            &accepted,
        ]),
        b"",
    );
    refused.assert_error(&["accepted", "not replaced"]);
}

#[test]
fn a_hunt_that_expects_to_pass_fails_the_job_when_a_run_fails() {
    let files = Files::new();
    let hunt = |firmware: Firmware, flags: &[&str]| {
        let output = [
            "--runs",
            "100",
            "--expect-pass",
            "-o",
            &files.path("run.tbk"),
            "--junit",
            &files.path("hunt.xml"),
        ];
        let status = feed(
            thumbback().arg("hunt").arg(firmware.build().unwrap()).args(output).args(flags),
            b"",
        )
        .status;
        (status, junit_failure(&files.path("hunt.xml")))
    };
    let torn = || Firmware::new("bugs/torn_update", M3).flag("-DBARE");
    let (status, failure) = hunt(torn(), &[]);
    assert_eq!(status, 3);
    assert_has(&failure, &["torn-value"]);
    assert_eq!(hunt(torn().flag("-DFIXED"), &["--check"]), (0, String::new()));
}

#[test]
fn a_part_of_a_recording_has_only_the_findings_that_it_can_show() {
    let (recorded, files) = (look_alikes("f", &[]), Files::new());
    let found = recorded.findings("")[0].clone();
    let allocated = found["related"][1]["time"].as_u64().unwrap();
    for (from, count) in [(4000, 1), (9000, 1), (allocated - 1, 1), (allocated + 20, 0)] {
        assert_eq!(
            recorded.run(&format!("cut --from {from} -o {}", files.path("part.tbk"))).status,
            0
        );
        let part = Recorded::of(&std::fs::read(files.path("part.tbk")).unwrap());
        assert_eq!(part.findings("").len(), count, "from {from}");
        assert_has(&part.run("check").err, &[&format!("starts at step {from}")]);
    }
    let whole = std::fs::read(&look_alikes("f", &["--key-frame-every", "20000"]).path).unwrap();
    let truncated = Recorded::of(&whole[..whole.len() - 3000]);
    truncated.assert_clean();
    assert_has(&truncated.run("check").err, &["truncated", "deadlock"]);
}

#[test]
fn without_symbols_check_says_what_it_cannot_do_and_why_still_gives_the_chain() {
    let files = Files::new();
    let stripped = files.path("stripped.elf");
    xtask::output(
        xtask::limited("arm-none-eabi-strip")
            .arg(build("findings/stopped_fan", M3))
            .args(["-o", &stripped]),
    )
    .unwrap();
    let recorded = record(&stripped, &["--board", "mps2-an385"]);
    recorded.assert_clean();
    assert_has(&recorded.run("check").err, &["no symbols", "--symbols"]);
    assert_has(&recorded.run("why").out, &["no verdict", "HardFault"]);
}
