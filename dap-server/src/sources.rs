//! Source paths as the compiler saw them, and as the editor does.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};
use thumbback_symbols::{Symbols, file_name};

/// The `sourceMap` of a launch: folders in the recording, and where they are on this machine.
#[derive(Clone, Default)]
pub(crate) struct SourceMap(Vec<(String, String)>);

fn with_slashes(path: &str) -> String {
    path.replace('\\', "/")
}

/// A path without links, as far as it exists.
fn real(path: &str) -> PathBuf {
    std::fs::canonicalize(path).unwrap_or_else(|_| path.into())
}

impl SourceMap {
    pub(crate) fn new(folders: BTreeMap<String, String>) -> Self {
        let plain = |folder: String| with_slashes(&folder).trim_end_matches('/').to_owned();
        // In this order a folder comes before those that hold it.
        Self(
            folders
                .into_iter()
                .rev()
                .map(|(recorded, local)| (plain(recorded), plain(local)))
                .collect(),
        )
    }

    /// Where a recorded path is on this machine.
    pub(crate) fn local(&self, recorded: &str) -> String {
        let recorded = with_slashes(recorded);
        let mapped = self.0.iter().find_map(|(from, to)| {
            let (start, rest) = recorded.split_at_checked(from.len())?;
            let is_windows = from.contains(':');
            let is_same = start == from || is_windows && start.eq_ignore_ascii_case(from);
            (is_same && (rest.is_empty() || rest.starts_with('/'))).then(|| format!("{to}{rest}"))
        });
        let path = mapped.unwrap_or(recorded);
        // An editor would open `a/../b.c` beside `b.c`, as another file.
        match path.contains("./") || Path::new(&path).is_relative() {
            true => real(&path).to_string_lossy().into(),
            false => path,
        }
    }

    pub(crate) fn exists(&self, recorded: &str) -> bool {
        Path::new(&self.local(recorded)).is_file()
    }

    /// The recorded path of a file that the editor names.
    pub(crate) fn recorded<'a>(&self, symbols: &'a Symbols, local: &str) -> Option<&'a str> {
        let (name, wanted) = (file_name(local), real(local));
        let mut files = symbols.source_files().iter().map(String::as_str);
        files.find(|own| file_name(own) == name && real(&self.local(own)) == wanted)
    }

    /// A recorded file as the protocol's `Source`. The editor asks for the text of a missing one, and gets the reason.
    pub(crate) fn source(&self, recorded: &str) -> Value {
        let mut source = json!({ "name": file_name(recorded), "path": self.local(recorded) });
        if !self.exists(recorded) {
            source["presentationHint"] = "deemphasize".into();
            source["origin"] = "the file is not on this machine; see `sourceMap`".into();
        }
        source
    }

    /// Maps each `file` in an answer.
    pub(crate) fn map_files(&self, answer: &mut Value) {
        match answer {
            Value::Object(fields) => {
                if let Some(Value::String(file)) = fields.get_mut("file") {
                    *file = self.local(file);
                }
                fields.values_mut().for_each(|field| self.map_files(field));
            }
            Value::Array(items) => items.iter_mut().for_each(|item| self.map_files(item)),
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_innermost_folder_is_mapped_and_only_a_whole_name() {
        let folders = [("/ci", "/a"), ("/ci/lib/", "/b/"), (r"C:\Build", "/c")];
        let map = SourceMap::new(folders.map(|(from, to)| (from.into(), to.into())).into());
        let recorded = ["/ci/x.c", "/ci/lib/x.c", "/cinema/x.c", r"c:\build\src\x.c"];
        assert_eq!(
            recorded.map(|path| map.local(path)),
            ["/a/x.c", "/b/x.c", "/cinema/x.c", "/c/src/x.c"]
        );
    }
}
