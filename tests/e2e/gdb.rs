//! Debugging through a real GDB.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;

use xtask::gdb::Gdb;

use crate::support::*;

/// A client for many more packets than GDB would send in the time of a test.
pub struct Client(BufReader<TcpStream>);

impl Client {
    pub fn connect(address: &str) -> Self {
        let stream = TcpStream::connect(address).unwrap();
        stream.set_nodelay(true).unwrap();
        Self(BufReader::new(stream))
    }

    /// Sends a packet and then `after`, and gives the first answer that is not console output.
    pub fn ask_then(&mut self, packet: &str, after: &str) -> String {
        let checksum = packet.bytes().fold(0u8, u8::wrapping_add);
        self.0.get_mut().write_all(format!("${packet}#{checksum:02x}{after}").as_bytes()).unwrap();
        loop {
            let mut answer = Vec::new();
            self.0.skip_until(b'$').unwrap();
            self.0.read_until(b'#', &mut answer).unwrap();
            self.0.read_exact(&mut [0; 2]).unwrap();
            if !answer.starts_with(b"O") || answer == b"OK#" {
                return String::from_utf8_lossy(&answer).into_owned();
            }
        }
    }

    pub fn ask(&mut self, packet: &str) -> String {
        self.ask_then(packet, "")
    }

    fn monitor(&mut self, command: &str) {
        self.ask(&format!(
            "qRcmd,{}",
            command.bytes().map(|byte| format!("{byte:02x}")).collect::<String>()
        ));
    }
}

#[test]
fn ten_thousand_steps_back_show_what_the_steps_forward_did() {
    const STEPS: usize = 10_000;
    let recorded = record(&bare("stress", M4F), &["--key-frame-every", "3001"]);
    assert!(recorded.list(&format!("events --kind exception --to {STEPS}")).len() > 100);
    let mut session = recorded.debug();
    let script = recorded.folder.path().join("steps.gdb");
    let show = r#"printf "= %x %x %x %x %x %x %x %x %x %x %x %x %x %x\n", $r0, $r1, $r2, $r3, $r4, $r5, $sp, $lr, $pc, $xpsr, $primask, $fpscr, {long long}$sp, sum + ticks"#;
    let walk =
        |command| format!("set $left = {STEPS}\n{show}\nwhile $left--\n{command}\n{show}\nend\n");
    std::fs::write(&script, walk("stepi") + &walk("reverse-stepi")).unwrap();
    let said =
        session.run(&format!("monitor step-interrupts on; stepi 9; source {}", script.display()));
    let states: Vec<_> = said.lines().filter(|line| line.starts_with("= ")).collect();
    assert_eq!((states.len(), session.now()), (2 * STEPS + 2, 9));
    assert!(states.iter().eq(states.iter().rev()));

    // The same with every register, all variables and the whole stack.
    let mut client = Client::connect(&session.server.address);
    client.monitor("step-interrupts on");
    let mut walk = |packet| {
        let state = |client: &mut Client| {
            ["g", "m20000000,80", "m203ffe00,200"].map(|packet| client.ask(packet))
        };
        let first = state(&mut client);
        std::iter::once(first)
            .chain((0..STEPS).map(|_| (client.ask(packet), state(&mut client)).1))
            .collect::<Vec<_>>()
    };
    let forward = walk("vCont;s:1");
    assert!(forward.iter().eq(walk("bs").iter().rev()));
    assert!(forward.windows(2).all(|pair| pair[0] != pair[1]));
}

#[test]
fn a_watchpoint_leads_from_the_demos_crash_to_the_guilty_store() {
    let recorded = record(&build("demo", M3), &[]);
    let mut session = recorded.debug();
    session.expect("continue", &["SIGSEGV", "sensor.calibration->gain"]);
    let crash = session.now();
    assert_eq!(recorded.json("info")["end"]["crash"]["time"], crash);
    session.expect("stepi", &["Default_Handler"]);
    session.expect("backtrace", &["<signal handler called>", "report"]);
    session.expect(
        "reverse-stepi; watch sensor.calibration; reverse-continue",
        &["<factory>", "sensor.burst[sensor.count++] = reading;"],
    );
    session.expect("x/i $pc", &["str"]);
    assert!(crash - session.now() > 2_000_000);
    session.expect("reverse-finish", &["filter", "keep_for_later(reading)"]);
}

#[test]
fn writes_on_adjacent_steps_are_all_reported_both_ways() {
    let recorded = record(&bare("adjacent", M3), &[]);
    let writes = recorded.list("history shared");
    let times: Vec<_> = writes[1..].iter().map(|write| write["time"].as_u64().unwrap()).collect();
    // Only the entry and the return lie between the three.
    assert_eq!([times[1] - times[0], times[2] - times[1]], [2, 2], "{writes:?}");

    let mut session = recorded.debug();
    session.run("tbreak main; continue; watch shared");
    for (old, new) in [(0, 1), (1, 2), (2, 3)] {
        session.expect("continue", &[&format!("Old value = {old}\nNew value = {new}")]);
    }
    session.expect("continue", &["No more reverse-execution history"]);
    for (index, (old, new)) in [(3, 2), (2, 1), (1, 0)].into_iter().enumerate() {
        session.expect("reverse-continue", &[&format!("Old value = {old}\nNew value = {new}")]);
        assert_eq!(session.now(), times[2 - index]);
    }
}

#[test]
fn next_and_reverse_next_stay_in_the_task_while_ticks_fall() {
    let firmware = Firmware::new("freertos", M4F).flag("-DTICK_HZ=50000").build().unwrap();
    let mut session = record(&firmware, &[]).debug();
    session
        .run(&format!("tbreak freertos.c:{}; continue", line_of("freertos.c", "sum = sum * 0.5f")));
    let (task, first_tick) = (session.number("pxCurrentTCB"), session.number("xTickCount"));
    for command in ["next", "reverse-next"] {
        for _ in 0..if command == "next" { 600 } else { 500 } {
            let said = session.run(command);
            assert_eq!(
                (session.number("pxCurrentTCB"), session.number("$xpsr & 0x1ff")),
                (task, 0),
                "{command}: {said}"
            );
            session.expect("frame", &["work ("]);
        }
        assert!(command != "next" || session.number("xTickCount") > first_tick + 4);
    }
}

#[test]
fn a_breakpoint_in_a_handler_stops_a_step_and_has_a_backtrace() {
    let mut session = record(&build("freertos", M4F), &[]).debug();
    session.expect(
        "break xTaskIncrementTick if xTickCount == 2; continue",
        &["Breakpoint 1", ", xTaskIncrementTick"],
    );
    assert_eq!(session.number("xTickCount"), 2);
    // That is a floating-point frame on the process stack.
    session.expect("backtrace", &["SysTick_Handler", "<signal handler called>", " work ("]);
    let hit = session.now();
    session.expect("goto now-40; stepi 60", &["Breakpoint 1", ", xTaskIncrementTick"]);
    assert_eq!(session.now(), hit);
    session.expect("condition 1; reverse-continue", &["Breakpoint 1", ", xTaskIncrementTick"]);
    assert_eq!(session.number("xTickCount"), 1);
}

#[test]
fn steps_and_finishes_go_both_ways() {
    let firmware = Firmware::new("stress", M3).flag("-DBARE").flag("-O0").build().unwrap();
    let mut session = record(&firmware, &[]).debug();
    session.expect("reverse-stepi", &["No more reverse-execution history"]);
    session.expect("tbreak descend; continue; step", &["branchless (value="]);
    session.expect("finish", &["Value returned"]);
    session.expect("reverse-step; reverse-step", &["return value * 33 + 1;"]);
    session.expect("reverse-finish", &["descend (depth=0", "return branchless(value);"]);
    session.expect("info registers", &["xpsr", "msp", "psp", "primask", "control"]);
}

#[test]
fn watchpoints_have_any_kind_size_and_number() {
    let mut session = record(&bare("stress", M3), &["--key-frame-every", "1000"]).debug();
    session.run("tbreak main; continue");
    for index in 0..40 {
        session.run(&format!("watch *(int *){}", 0x2010_0000 + 2048 * index));
    }
    session.expect("watch bytes; continue", &["Hardware watchpoint 42: bytes", "New value"]);
    session.expect(
        "delete; rwatch pendsv_calls; continue",
        &["Hardware read watchpoint", "PendSV_Handler"],
    );
    session.expect(
        "delete; awatch *(int *)0x40000004; reverse-continue",
        &["Hardware access (read/write) watchpoint"],
    );
}

#[test]
fn ctrl_c_stops_a_run_in_either_direction() {
    let recorded = record_with_input(&build("endings", M3), &["--max-steps", "4G"], b"c");
    // No index rules the watchpoint's page out, and its word is never written again.
    let mut session = recorded.debug();
    session.run("goto 50%; watch way");
    for command in ["continue", "reverse-continue"] {
        session.gdb.send(command).unwrap();
        std::thread::sleep(std::time::Duration::from_millis(200));
        session.gdb.process.signal("INT").unwrap();
        assert_has(&session.gdb.receive().unwrap(), &["SIGINT"]);
        assert!((1_000_000..4_000_000_000).contains(&session.now()));
    }
}

#[test]
fn the_script_jumps_and_keeps_gdb_up_to_date() {
    let mut session = record(&bare("counter", M3), &[]).debug();
    session.expect("goto end; bookmark done; goto start; when", &["step 0 of"]);
    assert_eq!(session.number("counter"), 0);
    session.expect("watch counter; goto done-2500; reverse-continue", &["Old value = 50"]);
    session.expect("bookmark", &["done is step"]);
    session.expect("goto 99G", &["outside the recording", "from 0 to"]);
    session.expect(
        "monitor help",
        &["when", "goto", "mem", "history", "events", "bookmark", "step-interrupts"],
    );
    session.expect("monitor mem counter end", &["counter = 1000"]);
    session
        .expect("monitor history counter --last 2", &["998 -> 999", "999 -> 1000", "counter.c:"]);
    session.expect("monitor events --kind semihosting", &["operation 0x20"]);
    session.expect("show scheduler-locking", &["\"step\""]);
}

#[test]
fn a_server_can_be_a_pipe() {
    let recorded = record(&bare("counter", M0), &[]);
    let mut gdb = Gdb::start(None).unwrap();
    gdb.run(&format!(
        "target remote | {} serve --stdio --at end {}",
        env!("CARGO_BIN_EXE_thumbback"),
        recorded.path.display()
    ))
    .unwrap();
    assert_eq!(gdb.run("output counter").unwrap(), "1000");
}
