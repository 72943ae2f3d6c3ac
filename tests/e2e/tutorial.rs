//! The tutorial's commands print what it says.

use crate::support::*;

fn matches(line: &str, pattern: &str) -> bool {
    let mut rest = Some(line);
    for part in pattern.split('…').map(str::trim) {
        rest = rest.and_then(|rest| Some(rest.split_once(part)?.1));
    }
    rest.is_some()
}

#[test]
fn the_tutorial_works_as_written() {
    let page = std::fs::read_to_string(xtask::root().join("docs/tutorial.md")).unwrap();
    let files = Files::new();
    std::os::unix::fs::symlink(xtask::root().join("tests"), files.path("tests")).unwrap();
    let blocks = page.split("```console").skip(1).map(|block| block.split("```").next().unwrap());
    let commands: Vec<_> = blocks.flat_map(|block| block.split("\n$ ").skip(1)).collect();
    assert_eq!(commands.len(), page.matches("\n$ ").count());
    for text in commands {
        let mut lines = text.lines();
        let command = lines.next().unwrap();
        let said = shell(&files, command);
        assert_eq!(
            said.status,
            if command.contains("filter.elf --runs") { 3 } else { 0 },
            "{said:?}"
        );
        for pattern in lines {
            let mut printed = said.out.lines().chain(said.err.lines());
            assert!(printed.any(|line| matches(line, pattern)), "{pattern}: {said:?}");
        }
    }
}
