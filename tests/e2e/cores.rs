//! Two cores on one timeline.

use crate::oracle::compare;
use crate::support::*;

pub fn unlocked() -> Recorded {
    record(&Firmware::new("two_cores", M33).flag("-DUNLOCKED").build().unwrap(), &["--turn", "5"])
}

#[test]
fn locks_a_mailbox_and_a_queue_do_what_they_do_under_qemu_and_have_no_races() {
    let firmware = build("two_cores", M33);
    let expected = compare("mps2-an521", &firmware, &[]);
    assert_eq!(
        expected,
        "apples 600, pears 600, total 900, squares 338350, replies 400, ticks 3 4\n"
    );
    for turn in ["1", "7", "101", "10007"] {
        let [recorded, other] = ["333", "1M"]
            .map(|every| record(&firmware, &["--turn", turn, "--key-frame-every", every]));
        assert_eq!(recorded.said.out, expected, "{turn}");
        assert_eq!(recorded.list("events --kind turn"), other.list("events --kind turn"));
        recorded.verify();
        assert_eq!(recorded.run("races").out, "", "{turn}");
        assert!(recorded.json("mem pears")["candidates"].is_null());
        assert_eq!(recorded.json("info")["cores"], 2);
        let writes = recorded.list("history ticks");
        let ticks: Vec<_> =
            writes.iter().filter(|write| write["function"] == "SysTick_Handler").collect();
        assert_eq!(
            recorded.list("calls IRQ_Handler").iter().filter(|call| call["core"] == 1).count(),
            20
        );
        assert_eq!(
            [0, 1].map(|core| ticks.iter().filter(|tick| tick["core"] == core).count()),
            [3, 4]
        );
        assert_eq!(
            [0, 1]
                .map(|core| recorded.json(&format!("mem SysTick.LOAD --core {core}"))["value"]
                    .clone()),
            [499, 699]
        );
    }
}

#[test]
fn a_store_by_the_other_core_fails_a_strex_even_with_the_same_value() {
    for turn in ["1", "1000"] {
        let recorded =
            record(&bare("reservations", M33), &["--turn", turn, "--key-frame-every", "7"]);
        assert_eq!(recorded.said.status, 1, "{:?}", recorded.said);
        recorded.verify();
    }
}

#[test]
fn cores_that_wait_for_each_other_are_idle() {
    let recorded = record(
        &Firmware::new("reservations", M33).flag("-DBARE").flag("-DDEADLOCK").build().unwrap(),
        &[],
    );
    assert_has(
        &recorded.said.err,
        &["idle", "core 0 spins at", " in main (", "core 1 sleeps until an event", " in second ("],
    );
    recorded.run("regs --core 2").assert_error(&["no core 2", "0 or 1"]);
    assert_has(&record(&bare("counter", M3), &[]).run("races").err, &["nothing to compare"]);
}

#[test]
fn a_board_file_can_have_more_cores() {
    let files = Files::new();
    let board = files.write("board.toml", "extends = 'mps2-an521'\ncores = 3");
    let recorded = record(&bare("reservations", M33), &["--board", &board, "--max-steps", "5000"]);
    let started: Vec<_> =
        recorded.list("events --kind reset").iter().map(|event| event["core"].clone()).collect();
    assert_eq!(started, [1, 2]);
    recorded.verify();
}

#[test]
fn a_lost_update_can_be_stepped_through_backwards() {
    let recorded = unlocked();
    let writes = recorded.list("history pears");
    // Both cores stored the same value, so one increment is lost.
    let pair = writes[1..].windows(2).find(|pair| pair[0]["value"] == pair[1]["value"]).unwrap();
    let [first, second] = [0, 1].map(|index| {
        (pair[index]["time"].as_u64().unwrap(), pair[index]["core"].as_u64().unwrap())
    });
    let candidates = &recorded.json(&format!("mem pears --at {}", second.0 + 1))["candidates"];
    assert_eq!(candidates.as_array().unwrap(), &pair[..1]);

    let mut session = recorded.debug();
    session.expect(&format!("goto {}; info threads", second.0 + 1), &["(core 0)", "(core 1)"]);
    session.run("awatch pears");
    for (time, core) in [second, first] {
        while session.now() > time {
            session.expect("reverse-continue", &["hit Hardware access"]);
        }
        assert_eq!((session.now(), session.number("$_thread")), (time, core + 1));
    }
    session.expect("delete; thread 1; backtrace", &[" main ("]);
    session.expect("thread 2; backtrace", &[" second ("]);
    // Each step is one of that core, whatever the other does meanwhile.
    let mut seen = Vec::new();
    for command in ["stepi"; 12].into_iter().chain(["reverse-stepi"; 12]) {
        session.run(command);
        seen.push(session.number("$pc"));
        assert_eq!(session.number("$_thread"), 2);
    }
    assert!(
        seen[..11].iter().eq(seen[12..23].iter().rev())
            && seen.windows(2).all(|pair| pair[0] != pair[1])
    );
    session.expect("thread 1; break IRQ_Handler; continue", &["Thread 2 hit Breakpoint"]);
    session.expect(
        "delete; break SysTick_Handler thread 1; reverse-continue",
        &["Thread 1 hit Breakpoint"],
    );
}

#[test]
fn a_reverse_step_is_one_of_the_selected_core() {
    let recorded = record(&build("two_cores", M33), &["--turn", "50"]);
    let writes = recorded.list("history pears");
    let of_first = writes[writes.len() / 2..].iter().find(|write| write["core"] == 0).unwrap();
    for locking in ["step", "off"] {
        let mut session = recorded.debug();
        session.run(&format!("set scheduler-locking {locking}"));
        for _ in 0..2 {
            // A stop in the first core, which gdbstub takes for the thread to step.
            session.run(&format!("goto {}", of_first["time"].as_u64().unwrap() + 1));
            session.expect("watch pears; reverse-continue; delete", &["Thread 1 hit"]);
            let said = session.run("info threads; thread 2; reverse-stepi");
            let core = &recorded.json(&format!("regs --at {}", session.now()))["core"];
            assert_eq!((core, session.number("$_thread")), (&1.into(), 2), "{locking}: {said}");
        }
    }
}
