//! Changes from GDB: recorded in a live run, and thrown away in the past.

use xtask::gdb::Server;

use crate::support::*;

pub fn live(firmware: &std::path::Path) -> (Server, Recorded) {
    let recorded = Recorded::of(b"");
    let mut command = thumbback();
    command
        .arg("debug")
        .arg(firmware)
        .arg("-o")
        .arg(&recorded.path)
        .stdin(std::process::Stdio::null());
    (Server::start(&mut command).unwrap(), recorded)
}

#[test]
fn a_live_run_records_changes_and_a_reset_and_goes_on_after_a_visit_to_the_past() {
    let (server, recorded) = live(&bare("adjustable", M3));
    let mut session = Session::new(server);
    session.expect("break scale if value == 4; continue", &["scale (value=", "4)"]);
    assert_eq!((session.now(), session.number("total")), (recorded.last(), 6));
    session.run("set var gain = 3; delete; watch total");
    session.expect("reverse-continue", &["Old value = 6\nNew value = 3"]);
    assert_eq!(session.number("gain"), 2);
    session.expect("continue; continue; continue", &["Old value = 10\nNew value = 15"]);
    assert_eq!((session.now(), session.number("gain")), (recorded.last(), 3));
    session.expect("delete; finish", &["Value returned is $1 = 15"]);
    for _ in 0..6 {
        session.expect("next; frame", &["main ("]);
    }
    session.expect("print scale(100)", &["= 300"]);
    session.expect("continue", &["No more reverse-execution history"]);
    assert_eq!(session.number("total"), 155);
    session.expect(
        "monitor reset halt; load; monitor reset halt; tbreak scale; continue",
        &["Transfer rate", "scale (value="],
    );
    assert_eq!((session.number("boots"), session.number("gain")), (2, 2));
    session.run("set $r0 = 1000; continue; kill");
    // Twice the sum of 1000 and of 2 to 10.
    assert_eq!(session.server.process.0.wait().unwrap().code(), Some(2108 % 256));
    recorded.verify();
    assert!(
        recorded
            .list("history gain")
            .iter()
            .any(|write| write["by"] == "debugger" && write["value"] == 3)
    );
    assert_eq!(recorded.list("events --kind reset").len(), 2);
}

#[test]
fn a_live_run_stops_at_a_fault_and_at_ctrl_c() {
    let (server, _recorded) = live(&build("demo", M3));
    let mut session = Session::new(server);
    session.expect("continue", &["SIGSEGV", "sensor.calibration->gain"]);
    session.expect("monitor why", &["past the end of `sensor.burst`"]);

    let (server, recorded) = live(&Firmware::new("bench/fast_timer", M3).build().unwrap());
    let mut session = Session::new(server);
    session.gdb.send("continue").unwrap();
    while recorded.last() == 0 {}
    session.gdb.process.signal("INT").unwrap();
    assert_has(&session.gdb.receive().unwrap(), &["SIGINT"]);
    assert_eq!(session.now(), recorded.last());
}

#[test]
fn a_call_in_the_past_changes_neither_the_file_nor_the_next_steps() {
    let recorded = record(&bare("adjustable", M3), &[]);
    let (before, mut session) = (std::fs::read(&recorded.path).unwrap(), recorded.debug());
    session.run("tbreak scale if value == 5; continue");
    let now = session.now();
    let steps = |session: &mut Session| {
        session.run(&format!("goto {now}; stepi 30; info registers; output total"))
    };
    let expected = steps(&mut session);
    session.expect(&format!("goto {now}; print scale(21); print reload()"), &["= 42", "= 49"]);
    assert_eq!((session.number("total"), session.run("when").contains("copy")), (10, false));
    assert!(expected.ends_with(&session.run("stepi 30; info registers; output total")));

    session.expect(
        &format!("goto {now}; set var gain = 7; when; finish"),
        &["throwaway copy", "= 35"],
    );
    session.run("reverse-stepi");
    assert_eq!(session.number("gain"), 2);
    session.gdb.send("call hang()").unwrap();
    std::thread::sleep(std::time::Duration::from_millis(500));
    session.gdb.process.signal("INT").unwrap();
    assert_has(&session.gdb.receive().unwrap(), &["SIGINT", "hang"]);
    assert_eq!(steps(&mut session), expected);
    assert!(std::fs::read(&recorded.path).unwrap() == before);
}

#[test]
fn in_extended_mode_a_detach_stays_connected_and_a_kill_ends_the_run() {
    let (mut server, recorded) = live(&bare("adjustable", M3));
    let mut gdb = xtask::gdb::Gdb::start(None).unwrap();
    gdb.run(&format!("target extended-remote {}", server.address)).unwrap();
    let said =
        ["stepi 5", "detach", "attach 1", "monitor when", "kill"].map(|own| gdb.run(own).unwrap());
    assert_has(&said[3], &["step 5"]);
    drop(gdb);
    assert!(server.process.0.wait().unwrap().success());
    assert_eq!(recorded.json("info")["end"]["reason"], "interrupted");
}
