//! FreeRTOS's tasks as GDB's threads.

use crate::support::*;

fn count(listing: &str) -> usize {
    listing.lines().filter(|line| line.contains("  Thread ")).count()
}

/// Checks the tasks of `tasks.c` against what FreeRTOS itself lists.
fn check_port(label: &str, firmware: Firmware, flags: &[&str]) {
    let recorded = record(&firmware.build().unwrap(), flags);
    let mut session = recorded.debug();
    session.expect("info threads", &["(core 0)"]);
    let threads = session.run("tbreak listed; continue; info threads");
    let (now, lines) = (session.now(), Vec::from_iter(recorded.said.out.lines()));
    let tasks = recorded.list(&format!("tasks --at {now}"));
    assert_eq!(
        (lines.len(), count(&threads), tasks.len()),
        (7, 7, 7),
        "{label}: {threads}{:?}",
        recorded.said
    );
    for line in lines {
        let [name, state, priority, free] =
            Vec::from_iter(line.split([',', ':']).map(str::trim))[..]
        else {
            panic!("{line}")
        };
        let (task, id) = (named(&tasks, name), &named(&tasks, name)["id"]);
        assert_has(&threads, &[&format!(" {id}    Thread 1.{id} ({name}, {state})")]);
        assert_eq!(
            (task["state"].as_str(), task["priority"].to_string().as_str()),
            (Some(state), priority),
            "{label}"
        );
        // The kernel counts painted words, and so misses frames that were reserved and not written.
        if name == "IDLE" {
            continue;
        }
        let bytes = |field: &str| {
            task["stack"][field].as_u64().unwrap_or_else(|| panic!("{label}: {task}"))
        };
        let unused = bytes("size") - bytes("most_used");
        let slack = free.parse::<i64>().unwrap() - unused as i64;
        assert!((0..=104).contains(&slack), "{label}: {line}: {task}");
    }
    session.select("sleeper");
    session.expect("backtrace", &[" nap (ticks=", " sleeper ("]);
    assert!(
        recorded
            .functions(&format!("--at {now} --task sleeper"))
            .ends_with(&["nap".into(), "sleeper".into()]),
        "{label}: {}",
        recorded.run(&format!("stack --at {now} --task sleeper")).out
    );
    session.select("worker");
    session.expect("backtrace", &["average (first=", " worker ("]);
    session.expect("frame function average; print sum > 21", &["= 1"]);

    // It last ran before the task that is current, and a step goes there.
    session.expect("reverse-stepi; backtrace", &[" worker ("]);
    assert!(session.now() < now);
    assert_eq!(recorded.json(&format!("regs --at {}", session.now()))["task"], "worker");
    assert_eq!(recorded.json("history turns --last 1")["task"], "lister");
    let callers: Vec<_> =
        recorded.list("calls nap").iter().map(|call| call["task"].clone()).collect();
    assert_eq!(callers, ["sleeper", "lister"]);
}

#[test]
fn threads_agree_with_the_kernels_own_list_on_each_port() {
    for core in Core::ALL {
        check_port(&format!("{core:?}"), Firmware::new("tasks", core), &[]);
    }
    check_port("M23", Firmware::new("tasks", M23), &["--board", "mps2-an505"]);
    for core in [M3, M4F, M33] {
        check_port(&format!("{core:?} with its MPU"), Firmware::new("tasks", core).with_mpu(), &[]);
    }
}

#[test]
fn threads_survive_checked_lists_other_names_and_link_time_optimisation() {
    for flags in [
        "-DconfigUSE_LIST_DATA_INTEGRITY_CHECK_BYTES=1 -DvPortEnableVFP=prvEnableVFP",
        "-flto --param=lto-min-partition=100 -Wl,-u,vTaskSwitchContext",
    ] {
        check_port(flags, flags.split(' ').fold(Firmware::new("tasks", M4F), Firmware::flag), &[]);
    }
}

#[test]
fn a_task_says_what_it_waits_for_and_who_holds_that() {
    let recorded = record(&build("waiting_tasks", M3), &[]);
    let tasks = recorded.list("tasks");
    for (name, waits_for) in [
        ("holder", "timeout"),
        ("locker", "mutex bus_lock, held by holder"),
        ("taker", "semaphore data_ready"),
        ("receiver", "queue inbox"),
        ("sender", "room in queue outbox"),
        ("heir", "notification"),
    ] {
        assert_eq!(named(&tasks, name)["waits_for"], waits_for);
    }
    assert_eq!(named(&tasks, "locker")["held_by"], "holder");
    let text = recorded.run("tasks").out;
    assert_has(&text, &[r"bell\u{7}\u{1b}[2J\n"]);
    assert_eq!(text.lines().count(), tasks.len());

    // The heir has the memory of a task that has ended, and a number of its own.
    let early = recorded.list(&format!("tasks --at {}", recorded.first_call("brief")));
    let (brief, heir) = (named(&early, "brief"), named(&tasks, "heir"));
    assert!(brief["stack"]["start"] == heir["stack"]["start"] && brief["id"] != heir["id"]);
    assert!(
        tasks.iter().all(|task| task["name"] != "brief")
            && early.iter().all(|task| task["name"] != "heir")
    );
    recorded.run("stack --task brief").assert_error(&["no task `brief`", "tasks --at"]);
}

#[test]
fn a_task_keeps_its_number_and_its_breakpoint_through_jumps_and_connections() {
    let recorded = record(&build("waiting_tasks", M4F), &["--key-frame-every", "5000"]);
    let (server, calls) = (recorded.serve(), recorded.list("calls work"));
    let id = &named(&recorded.list("tasks"), "two")["id"].clone();
    let in_one = &calls.iter().filter(|call| call["task"] == "one").nth(5).unwrap()["time"];
    let mut session = Session::new(server);
    for start in ["end", "start"] {
        session.gdb = session.server.connect().unwrap();
        session.run(&format!(
            "set print entry-values no; goto {start}; break work thread {id}; goto start"
        ));
        session.expect("info threads", &["(core 0)", "(two, not created yet)"]);
        session.expect(&format!("goto {in_one}"), &["work (who=1)"]);
        for motion in ["continue", "continue", "reverse-continue", "monitor goto 0; continue"] {
            session.expect(motion, &["Breakpoint 1, work (who=2)"]);
            assert_eq!(session.number("$_thread"), id.as_u64().unwrap());
        }
        session.expect("goto end; info threads", &["(brief, ended)"]);
    }
}

#[test]
fn tasks_are_the_same_from_the_index_and_in_a_cut() {
    let recorded = record(&build("waiting_tasks", M3), &["--key-frame-every", "3000"]);
    let plain = recorded.list("tasks");
    recorded.json("index");
    assert_eq!(recorded.list("tasks"), plain);
    let files = Files::new();
    assert_eq!(recorded.run(&format!("cut --from 70% -o {}", files.path("cut.tbk"))).status, 0);
    let cut = Recorded::of(&std::fs::read(files.path("cut.tbk")).unwrap());
    let states = |tasks: &[serde_json::Value]| -> std::collections::BTreeSet<_> {
        tasks
            .iter()
            .map(|task| format!("{} {} {}", task["name"], task["state"], task["waits_for"]))
            .collect()
    };
    assert_eq!(states(&cut.list("tasks")), states(&plain));
    assert_eq!(cut.functions("--task two"), recorded.functions("--task two"));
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
    let firmware = Firmware::new("protected_tasks", M4F).with_mpu().build().unwrap();
    let mut session = record(&firmware, &[]).debug();
    session.run("continue");
    session.select("Tmr Svc");
    session.expect("backtrace", &["prvTimerTask"]);
}

#[test]
fn a_list_with_a_circle_leaves_the_tasks_that_have_run() {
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
    assert_has(&said, &["goes round in a circle", "(sleeper, blocked)", "(lister, running)"]);
    assert_has(&recorded.run("tasks").err, &["goes round in a circle"]);
}
