//! What GDB's manual asks of a server, and the moves that GDB builds from several packets.

use std::io::{Read, Write};
use std::net::TcpStream;

use xtask::gdb::{Gdb, Server};

use crate::changes::live;
use crate::support::*;

fn detours(core: Core) -> std::path::PathBuf {
    Firmware::new("detours", core)
        .flag("-DBARE")
        .flag("-O0")
        .flag("-Wl,--no-warn-rwx-segments")
        .build()
        .unwrap()
}

fn at(text: &str) -> String {
    format!("detours.c:{}", line_of("detours.c", text))
}

#[test]
fn compare_sections_matches_until_memory_is_changed() {
    let mut session = record(&build("demo", M3), &[]).debug();
    let said = session.run("compare-sections");
    assert!(
        said.lines().count() > 1 && said.lines().all(|line| line.ends_with(": matched.")),
        "{said}"
    );
    session.expect("set var *(char *)main = 0; compare-sections .text", &["MIS-MATCHED"]);
    session.expect("maintenance packet qCRC:70000000,4", &["received: \"E0e\""]);
}

#[test]
fn a_nak_repeats_the_reply_and_a_bad_checksum_gets_one() {
    let recorded = record(&bare("counter", M3), &[]);
    let server = recorded.serve();
    let mut stream = TcpStream::connect(&server.address).unwrap();
    let stop = "$T05thread:01;#07";
    for (sent, expected) in [
        ("$?#3f", format!("+{stop}")),
        ("-", stop.into()),
        ("+$?#00", "-".into()),
        ("$?#3f", format!("+{stop}")),
    ] {
        stream.write_all(sent.as_bytes()).unwrap();
        let mut reply = vec![0; expected.len()];
        stream.read_exact(&mut reply).unwrap();
        assert_eq!(String::from_utf8_lossy(&reply), expected, "{sent}");
    }
}

#[test]
fn the_stack_limits_are_registers_of_armv8_m_alone() {
    let (server, recorded) = live(&detours(M33));
    let mut session = Session::new(server);
    session.run("set var $psplim = 0x38001234; set var $msplim = $sp - 64; set var $d15 = 1.5");
    session.expect("maintenance flush register-cache; print $d15", &["= 1.5"]);
    // The low three bits of a limit read as zero.
    assert_eq!(session.number("$psplim"), 0x3800_1230);
    assert_eq!(recorded.json("regs")["msplim"], session.number("$msplim"));
    session.expect("continue", &["SIGSEGV", "sum ("]);
    record(&detours(M3), &[]).debug().expect("print $msplim", &["= void"]);
}

#[test]
fn a_run_goes_on_past_a_bkpt_and_a_jump_stops_on_a_breakpoint() {
    let (server, recorded) = live(&detours(M3));
    let mut present = Session::new(server);
    let mut past = record(&detours(M3), &[]).debug();
    // A change makes a copy, which can go on from where the recording ends.
    past.run(&format!("tbreak {}; continue; set var stage = 1", at("in_ram(5)")));
    for session in [&mut present, &mut past] {
        session.expect("continue", &["SIGTRAP", "bkpt 12"]);
        session.expect(
            &format!("break {}; break {}; continue", at("stage = 20"), at("stage = 30")),
            &["stage = 20;"],
        );
        for target in ["stage = 20", "stage = 30", "stage = 20"] {
            session.expect(&format!("jump {}", at(target)), &["Breakpoint", &format!("{target};")]);
            assert_eq!(session.number("stage"), 6);
        }
        session.expect("continue", &["stage = 30;"]);
        assert_eq!(session.number("stage"), 20);
    }
    present.run("continue; kill");
    assert_eq!(present.server.process.0.wait().unwrap().code(), Some(30));
    recorded.verify();
}

#[test]
fn a_bkpt_is_a_step_like_any_other_in_a_live_run_and_in_its_past() {
    let (server, _recorded) = live(&detours(M3));
    let mut session = Session::new(server);
    session.run(&format!("break {}; continue", at("bkpt 12")));
    let bkpt = session.number("(unsigned) $pc");
    session.expect("delete; next", &["stage = 20;"]);
    session.expect(
        &format!("next; break {}; reverse-continue", at("bkpt 12")),
        &["Breakpoint", "bkpt 12"],
    );
    session.run("delete; stepi");
    assert_eq!(session.number("(unsigned) $pc"), bkpt + 2);
    session.run("reverse-stepi");
    assert_eq!(session.number("(unsigned) $pc"), bkpt);
}

#[test]
fn going_back_and_forward_again_never_runs_a_live_firmware_further() {
    let (server, recorded) = live(&detours(M3));
    let mut session = Session::new(server);
    let mut go_and_return = |forward: &str, back: &str| {
        session.run(forward);
        let present = session.now();
        session.run(back);
        assert!(session.now() < present, "{back}");
        session.run(forward.rsplit("; ").next().unwrap());
        assert_eq!((session.now(), recorded.last()), (present, present), "{forward}");
    };
    go_and_return("tbreak main; continue; stepi", "reverse-stepi");
    go_and_return("break sum; continue; continue", "reverse-continue");
    go_and_return(&format!("delete; tbreak {}; continue; next", at("in_ram(5)")), "reverse-next");
}

fn check_reverse_finish(connect: impl Fn(&Server) -> Gdb) {
    for core in [M0, M3] {
        let recorded = record(&detours(core), &[]);
        let server = recorded.serve();
        let mut session = Session { gdb: connect(&server), server };
        session.run(&format!("tbreak {} if depth == 2; continue", at("rest + depth")));
        session.expect("reverse-finish", &["sum (depth=3)", "int rest = sum"]);
        session.run(&format!("tbreak {} if depth == 1; continue; up", at("rest + depth")));
        session.expect(
            "set exec-direction reverse; finish; set exec-direction forward; frame",
            &["#0", "sum (depth=3)"],
        );
        // A breakpoint at the entry stops in deeper calls again.
        session.run(&format!("tbreak {} if depth == 3; continue", at("rest + depth")));
        session.expect("tbreak *sum; reverse-continue; output $r0 + 100", &["\n100"]);
        session.expect(
            "tbreak nothing; continue; up 2; reverse-finish; frame",
            &["#0", "sum (depth=2)"],
        );
        session.expect("tbreak in_ram; continue; reverse-finish", &["in main ()", "in_ram(5)"]);
        session.expect("x/i $pc", &["bl", "veneer"]);
    }
}

#[test]
fn reverse_finish_ends_at_its_own_call() {
    check_reverse_finish(|server| server.connect().unwrap());
}

#[test]
fn reverse_finish_ends_at_its_own_call_in_gdb_18() {
    check_reverse_finish(|server| server.connect_with(xtask::packages::gdb_18().unwrap()).unwrap());
}
