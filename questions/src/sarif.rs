//! Findings in SARIF 2.1.0, which code-scanning services read.

use std::path::Path;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value, json};
use thumbback_diagnosis::Kind;

use crate::{CheckAnswer, FindingLine, SiteLine};

const ESCAPED: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_').remove(b'~');

/// A file below `root` is named from there, since a service knows a repository's files by those names.
fn uri(file: &str, root: &Path) -> String {
    let path = Path::new(file)
        .strip_prefix(root)
        .map_or(file.into(), Path::to_string_lossy)
        .replace('\\', "/");
    let encode = |path| utf8_percent_encode(path, ESCAPED);
    match path.split_once(":/") {
        Some((drive, rest)) if drive.len() == 1 => {
            format!("file:///{}:/{}", encode(drive), encode(rest))
        }
        _ if path.starts_with('/') => format!("file://{}", encode(&path)),
        _ => encode(&path).to_string(),
    }
}

/// Brackets would start a link, and braces a placeholder.
fn message(text: &str) -> Value {
    let text = text
        .replace('\\', "\\\\")
        .replace('[', "\\[")
        .replace(']', "\\]")
        .replace('{', "{{")
        .replace('}', "}}");
    json!({"text": text})
}

fn location(site: &SiteLine, root: &Path) -> Value {
    let mut location = json!({"properties": {"time": site.time}});
    if let Some((file, line)) =
        site.source.file.as_deref().zip(site.source.line.filter(|&line| line > 0))
    {
        location["physicalLocation"] =
            json!({"artifactLocation": {"uri": uri(file, root)}, "region": {"startLine": line}});
    }
    if let Some(function) = &site.source.function {
        location["logicalLocations"] =
            json!([{"fullyQualifiedName": function, "kind": "function"}]);
    }
    location
}

fn result(FindingLine { blame, count }: &FindingLine, root: &Path) -> Value {
    let related = blame.related.iter().enumerate().map(|(id, own)| {
        let mut location = location(&own.site, root);
        (location["id"], location["message"]) = (id.into(), message(&own.role));
        location
    });
    json!({
        "ruleId": blame.kind,
        "level": "error",
        "message": message(&blame.text),
        "locations": [location(&blame.site, root)],
        "relatedLocations": related.collect::<Value>(),
        "occurrenceCount": count,
    })
}

/// The whole log. Files below `root` get relative paths.
pub fn sarif(answer: &CheckAnswer, root: &Path) -> Value {
    let rules = Kind::ALL
        .iter()
        .map(|kind| json!({"id": kind.name(), "shortDescription": {"text": kind.description()}}));
    let notes = answer.notes.iter().map(|note| json!({"level": "note", "message": message(note)}));
    json!({
        "version": "2.1.0",
        "$schema": "https://json.schemastore.org/sarif-2.1.0.json",
        "runs": [{
            "tool": {"driver": {"name": "thumbback", "version": env!("CARGO_PKG_VERSION"), "rules": rules.collect::<Value>()}},
            "invocations": [{"executionSuccessful": true, "toolExecutionNotifications": notes.collect::<Value>()}],
            "results": answer.findings.iter().map(|finding| result(finding, root)).collect::<Value>(),
        }],
    })
}
