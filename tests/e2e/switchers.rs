//! The tasks of kernels that have no adapter.

use std::process::Command;

use serde_json::Value;

use crate::support::*;

fn switcher(core: Core, in_handler: bool) -> std::path::PathBuf {
    let flag = if in_handler { "-DIN_HANDLER" } else { "-UIN_HANDLER" };
    Firmware::new("own_switcher", core).flag(flag).build().unwrap()
}

fn names(tasks: &[Value]) -> Vec<&str> {
    tasks.iter().map(|task| task["name"].as_str().unwrap()).collect()
}

#[test]
fn a_switcher_of_our_own_has_tasks_in_a_handler_and_in_thread_mode() {
    for (core, in_handler) in [(M3, true), (M4F, true), (M3, false), (M4F, false)] {
        let (recorded, label) = (
            record(&switcher(core, in_handler), &["--key-frame-every", "1777"]),
            format!("{core:?} {in_handler}"),
        );
        let now = recorded.first_call("listed");
        let tasks = recorded.list(&format!("tasks --at {now}"));
        assert!(
            ["diver", "spinner", "lister", "heir"].iter().all(|name| names(&tasks).contains(name))
                && !names(&tasks).contains(&"brief"),
            "{label}: {tasks:#?}"
        );
        assert_eq!(named(&tasks, "diver")["stack"]["size"], 1024, "{label}");
        // The firmware prints the painted bytes that it has lost. A handler saves up to 25 words where SP never goes.
        let painted: u64 = recorded.said.out.trim().parse().unwrap();
        let used = named(&tasks, "diver")["stack"]["most_used"].as_u64().unwrap();
        assert!(
            (used..=used + 100 * u64::from(in_handler)).contains(&painted),
            "{label}: {used}, {painted}"
        );

        let frames = recorded.list(&format!("stack --at {now} --task diver"));
        let calls = frames.iter().filter(|frame| frame["function"] == "descend");
        let weights: Vec<_> = calls
            .map(|frame| named(frame["variables"].as_array().unwrap(), "weight")["value"].clone())
            .collect();
        assert_eq!(weights, [12.0, 6.0, 3.0, 1.5], "{label}");
        assert!(frames.iter().all(|frame| frame["stopped"].is_null()), "{label}: {frames:#?}");
        assert_eq!(
            recorded.functions(&format!("--at {now} --task spinner"))[..2],
            ["spin", "spinner"],
            "{label}"
        );
        assert_eq!(recorded.json("history counts[1] --last 1")["task"], "spinner");
        assert_has(&trace(&recorded.path, "calls").out, &["task diver", "task brief", "task heir"]);

        let mut session = recorded.debug();
        session.run(&format!("goto {now}"));
        session.select("spinner");
        session.expect("backtrace", &["spin ()", "spinner ()"]);
        session.select("diver");
        session.expect("backtrace", &["descend (depth=", "diver ()"]);
        // `heir` yields in each round, and stepping stays in it.
        session.run(&format!("goto {}", recorded.first_call("heir")));
        let thread = session.number("$_thread");
        for _ in 0..4 {
            let said = session.run("next; frame");
            assert!(
                said.contains("heir ()") && session.number("$_thread") == thread,
                "{label}: {said}"
            );
        }
        assert!(session.now() > recorded.first_call("heir") + 1000, "{label}");
    }
}

#[test]
fn a_stripped_image_has_the_same_tasks_and_frames() {
    for in_handler in [true, false] {
        let (elf, files) = (switcher(M4F, in_handler), Files::new());
        xtask::output(
            Command::new("arm-none-eabi-strip").arg(&elf).arg("-o").arg(files.path("fw.elf")),
        )
        .unwrap();
        let (whole, stripped) = (record(&elf, &[]), record(&files.path("fw.elf"), &[]));
        let now = whole.first_call("listed");
        let [tasks, bare] = [&whole, &stripped].map(|own| own.list(&format!("tasks --at {now}")));
        let places = |tasks: &[Value]| {
            Vec::from_iter(tasks.iter().map(|task| (task["id"].clone(), task["pc"].clone())))
        };
        assert_eq!(places(&bare), places(&tasks));
        let id = &named(&tasks, "diver")["id"];
        let pcs = |recorded: &Recorded| {
            let frames = recorded.list(&format!("stack --at {now} --task {id}")).into_iter();
            Vec::from_iter(
                frames.filter(|frame| frame["inlined"] == false).map(|frame| frame["pc"].clone()),
            )
        };
        // The entry function never returns, so nothing shows its frame's size.
        assert!(
            pcs(&stripped).len() >= 5 && pcs(&whole).starts_with(&pcs(&stripped)),
            "{:?}",
            pcs(&stripped)
        );
    }
}

#[test]
fn tasks_move_between_two_cores() {
    let recorded =
        record(&build("migrating_tasks", M33), &["--board", "mps2-an521", "--turn", "701"]);
    assert_eq!(recorded.said.out, "3 3 3\n");
    let calls = recorded.list("calls visit");
    for call in &calls {
        assert_eq!(
            call["task"],
            ["red", "green", "blue"][call["arguments"][0].as_u64().unwrap() as usize]
        );
    }
    let time = &calls[40]["time"];
    let tasks = recorded.list(&format!("tasks --at {time}"));
    assert_eq!(names(&tasks), ["red", "green", "blue"]);
    assert_eq!(tasks.iter().filter(|task| task["state"] == "running").count(), 2);
    let mut session = recorded.debug();
    session.run(&format!("goto {time}"));
    for name in names(&tasks) {
        assert_eq!(recorded.functions(&format!("--at {time} --task {name}")).last().unwrap(), name);
        session.select(name);
        session.expect("backtrace", &[&format!(" {name} ()")]);
    }
}

#[test]
fn the_tasks_of_rt_have_their_own_frames() {
    for core in [M3, M4F] {
        let recorded = record(
            &Firmware::new("rt_tasks", core).flag("-std=gnu2x").build().unwrap(),
            &["--max-time", "1s"],
        );
        let now = recorded.first_call("listed");
        let tasks = recorded.list(&format!("tasks --at {now}"));
        assert_eq!(names(&tasks)[..3], ["sleeper", "waiter", "lister"]);
        assert_eq!(named(&tasks, "waiter")["stack"]["size"], 1024);
        let mut session = recorded.debug();
        session.run(&format!("goto {now}"));
        for (name, inner) in [("sleeper", "nap"), ("waiter", "sem_wait"), ("lister", "listed")] {
            assert_has(
                &recorded.functions(&format!("--at {now} --task {name}")).join(" "),
                &[&format!("{inner} {name}")],
            );
            session.select(name);
            session.expect("backtrace", &[&format!("{inner} ("), &format!(" {name} ()")]);
        }
    }
}

#[test]
fn a_longjmp_is_no_task_switch() {
    let said = record(&build("lua", M3), &[]).run("tasks");
    assert_eq!((said.status, said.out.as_str()), (0, ""));
    assert_has(&said.err, &["never switches tasks"]);
}
