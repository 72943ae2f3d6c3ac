//! FreeRTOS's tasks as GDB's threads.

use crate::support::*;

fn count(listing: &str) -> usize {
    listing.lines().filter(|line| line.contains("  Thread ")).count()
}

/// Selects the thread of a task.
fn select(session: &mut Session, name: &str) {
    let threads = session.run("info threads");
    let line = threads.lines().find(|line| line.contains(&format!("({name}, "))).expect(&threads);
    session
        .run(&format!("thread {}", line.trim_start_matches(['*', ' ']).split(' ').next().unwrap()));
}

#[test]
fn threads_agree_with_the_kernels_own_list_on_each_port() {
    for core in Core::ALL {
        let recorded = record(&build("tasks", core), &[]);
        let mut session = recorded.debug();
        session.expect("info threads", &["(core 0)"]);
        let threads = session.run("tbreak listed; continue; info threads");
        let expected: Vec<_> = recorded.said.out.lines().map(|line| format!("({line})")).collect();
        assert_eq!((expected.len(), count(&threads)), (7, 7), "{core:?}: {threads}");
        assert_has(&threads, &expected.iter().map(String::as_str).collect::<Vec<_>>());
        select(&mut session, "sleeper");
        session.expect("backtrace", &[" nap (ticks=", " sleeper ("]);
        select(&mut session, "worker");
        session.expect("backtrace", &["average (first=", " worker ("]);
        session.expect("frame function average; print sum > 21", &["= 1"]);

        // It last ran before the task that is current, and a step goes there.
        let now = session.now();
        session.expect("reverse-stepi; backtrace", &[" worker ("]);
        assert!(session.now() < now);
        assert_eq!(recorded.json(&format!("regs --at {}", session.now()))["task"], "worker");
        assert_eq!(recorded.json("history turns --last 1")["task"], "lister");
        let callers: Vec<_> =
            recorded.list("calls nap").iter().map(|call| call["task"].clone()).collect();
        assert_eq!(callers, ["sleeper", "lister"]);
    }
}

#[test]
fn every_step_of_a_task_switch_has_every_task() {
    let recorded = record(&build("tasks", M4F), &[]);
    let start = recorded.list("calls nap")[1]["time"].as_u64().unwrap();
    let mut session = recorded.debug();
    session.run(&format!("goto {start}; monitor step-interrupts on"));
    for step in 1..250 {
        let threads = session.run("stepi; info threads");
        assert_eq!((count(&threads), session.now()), (7, start + step), "{threads}");
        assert!(
            threads.lines().any(|line| line.starts_with('*') && line.contains("running")),
            "{threads}"
        );
    }
}

#[test]
fn a_task_of_the_mpu_port_has_its_backtrace() {
    let firmware = Firmware::new("protected_tasks", M4F)
        .flag("-Wl,--defsym=protects_kernel=1")
        .build()
        .unwrap();
    let mut session = record(&firmware, &[]).debug();
    session.run("continue");
    select(&mut session, "Tmr Svc");
    session.expect("backtrace", &["prvTimerTask"]);
}

#[test]
fn a_list_with_a_circle_falls_back_to_the_core() {
    let recorded = record(&Firmware::new("tasks", M3).flag("-DCORRUPT").build().unwrap(), &[]);
    let command = format!(
        "target remote | {} serve --stdio --at end {}",
        env!("CARGO_BIN_EXE_thumbback"),
        recorded.path.display()
    );
    let mut gdb = xtask::gdb::Gdb::start(None).unwrap();
    let said = [command.as_str(), "info threads", "stepi"]
        .map(|command| gdb.run(command).unwrap())
        .concat();
    assert_has(&said, &["goes round in a circle", "(core 0)"]);
}
