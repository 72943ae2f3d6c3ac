//! The outcome of a run as JUnit XML, which CI services show as a test.

use std::io;
use std::path::Path;

use quick_xml::Writer;
use quick_xml::events::{BytesDecl, BytesText, Event};
use thumbback_questions::{Blame, printable};

/// Why a run counts as failed.
pub struct Failed<'a> {
    /// How it ended, in a line.
    pub ending: String,
    /// The verdict, or else the first finding.
    pub blame: Option<&'a Blame>,
    /// The verdict and the findings in full.
    pub details: String,
}

/// XML 1.0 has no way to write control characters, nor the last two of the first plane.
fn text(text: &str) -> String {
    printable(text).replace(['\u{FFFE}', '\u{FFFF}'], "\u{FFFD}")
}

/// Whether the file at `path` is free, or holds an earlier result.
pub fn may_replace(path: &Path) -> bool {
    let mut start = Vec::new();
    let read = std::fs::File::open(path)
        .and_then(|file| io::Read::read_to_end(&mut io::Read::take(file, 1024), &mut start));
    read.is_err() || start.is_empty() || String::from_utf8_lossy(&start).contains("<testsuite")
}

/// One suite with one case, which is called `name`.
pub fn junit(
    command: &str,
    name: &str,
    seconds: f64,
    failed: Option<&Failed>,
) -> io::Result<Vec<u8>> {
    let (name, time, failures) =
        (text(name), format!("{seconds:.3}"), u8::from(failed.is_some()).to_string());
    let counts = [
        ("name", "thumbback"),
        ("tests", "1"),
        ("failures", &failures),
        ("errors", "0"),
        ("time", &time),
    ];
    let class = format!("thumbback.{command}");
    let write_case = |writer: &mut Writer<Vec<u8>>| {
        let mut case = writer.create_element("testcase").with_attributes([
            ("classname", &*class),
            ("name", &name),
            ("time", &time),
        ]);
        let Some(Failed { ending, blame, details }) = failed else {
            return case.write_empty().map(drop);
        };
        if let Some((file, line)) =
            blame.and_then(|blame| blame.site.source.file.as_deref().zip(blame.site.source.line))
        {
            case = case.with_attributes([("file", &*text(file)), ("line", &line.to_string())]);
        }
        let (kind, message) = blame.map_or(("failure", ending), |blame| (blame.kind, &blame.text));
        let write_failure = |writer: &mut Writer<Vec<u8>>| {
            let failure = writer
                .create_element("failure")
                .with_attributes([("type", kind), ("message", &text(message))]);
            failure
                .write_text_content(BytesText::new(&text(
                    format!("{ending}\n{details}").trim_end(),
                )))
                .map(drop)
        };
        case.write_inner_content(write_failure).map(drop)
    };
    let mut writer = Writer::new_with_indent(Vec::new(), b' ', 2);
    writer.write_event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)))?;
    writer.create_element("testsuites").with_attributes(counts).write_inner_content(|writer| {
        writer
            .create_element("testsuite")
            .with_attributes(counts)
            .write_inner_content(write_case)
            .map(drop)
    })?;
    Ok([writer.into_inner(), b"\n".into()].concat())
}
