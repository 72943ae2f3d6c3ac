//! Expressions against the compiler, and locals as a WHERE.

use serde_json::json;

use crate::support::*;

fn recorded() -> Recorded {
    record(&Firmware::new("expressions", M4F).flag("-O0").build().unwrap(), &[])
}

#[test]
fn an_expression_has_the_value_that_the_compiler_gives_it() {
    let recorded = recorded();
    let (texts, expected): (Vec<_>, Vec<_>) =
        recorded.said.out.lines().map(|line| line.split_once('\t').unwrap()).unzip();
    let place = format!("expressions.c:{}", line_of("expressions.c", "    shown();"));
    let request = json!({"op": "print", "place": place, "expressions": texts, "if": r#"name == "probe" && name != "pro""#});
    let answer = recorded.query([request]).remove(0);
    assert!(texts.len() > 30);
    for (index, expected) in expected.iter().enumerate() {
        let value = &answer["items"][0]["values"][index];
        assert_eq!(
            value["value"].as_f64(),
            expected.parse().ok(),
            "{}: {value} {}",
            texts[index],
            answer["error"]
        );
    }
}

#[test]
fn a_where_takes_locals_and_expressions_and_a_static_keeps_its_meaning() {
    let recorded = recorded();
    let time = recorded.first_call("shown");
    let mem = |place: &str| recorded.json(&format!("mem {place} --at {time}"));
    for (place, text) in [
        ("small", "200"),
        ("name", "\"probe\""),
        ("node->next->value", "-7"),
        ("grid[index][2]", "-6"),
        ("shadowed", "100"),
        ("(shadowed*2+(1))", "201"),
        ("(*(short*)&last)", "-7"),
        ("(node->next)->level", "-3"),
    ] {
        assert_eq!(mem(place)["text"], text, "{place}");
    }
    // In its own function, a local hides the static from an expression, but not from a plain name.
    let before = |place: &str| recorded.json(&format!("mem {place} --at {}", time - 1));
    assert_eq!(before("(shadowed*1)")["text"], "-20");
    assert_eq!(before("shadowed")["text"], "100");
    // An offset counts bytes, as it does for a static.
    assert_eq!(mem("wide+4")["value"], 0xF);
    assert_eq!(mem("(grid[1])+2 --len 2")["value"], 5);
    assert!(mem("(index+index)")["address"].is_null());

    // Earlier calls have used the same bytes of the stack.
    let write = recorded.json(&format!("history mode --to {time}"));
    assert_eq!(write["line"], line_of("expressions.c", "enum mode mode ="));
    assert_has(&recorded.run(&format!("why small --at {time}")).out, &["0xc8, a constant"]);
    recorded
        .run(&format!("history (index+index) --to {time}"))
        .assert_error(&["does not lie in memory", "print"]);
    recorded.run("mem small --at 10").assert_error(&["small"]);
}
