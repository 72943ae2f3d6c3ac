//! Which code is the user's own, and which is a library's.

use thumbback_formats::Address;
use thumbback_symbols::{Source, Symbols, file_name};
use wildmatch::WildMatch;

/// Parts of the paths at which toolchains, package managers and kernels keep their sources.
const LIBRARY_FOLDERS: [&str; 35] = [
    "/newlib/",
    "/libgloss/",
    "/picolibc/",
    "/libgcc/",
    "/libstdc++",
    "/compiler-rt/",
    "/arm-none-eabi/",
    "/usr/lib/",
    "/usr/include/",
    "/registry/src/",
    "/git/checkouts/",
    "/rustc/",
    "/rust/deps/",
    "/rustlib/",
    "/.platformio/",
    "/.pio/libdeps/",
    "/.arduino15/",
    "/.conan2/",
    "/node_modules/",
    "/site-packages/",
    "/freertos-kernel/",
    "/freertos/source/",
    "/zephyr/kernel/",
    "/zephyr/lib/",
    "/zephyr/drivers/",
    "/zephyr/subsys/",
    "/zephyr/soc/",
    "/zephyr/modules/",
    "/zephyr/arch/",
    "/zephyr/include/",
    "/threadx/",
    "/cmsis/",
    "/os/rt/",
    "/os/common/",
    "/riot/core/",
];

/// A project often holds its own copy of a kernel: its files, and how their functions' names start.
const COPIED_KERNELS: [(&[&str], &[&str]); 4] = [
    (
        &[
            "tasks.c",
            "queue.c",
            "list.c",
            "timers.c",
            "event_groups.c",
            "stream_buffer.c",
            "port*",
            "heap_?.c",
        ],
        &[
            "prv*",
            "?Task*",
            "??Task*",
            "?Queue*",
            "??Queue*",
            "?List*",
            "??List*",
            "?Port*",
            "??Port*",
            "?Timer*",
            "?EventGroup*",
            "?StreamBuffer*",
            "*_Handler",
        ],
    ),
    (&["cmsis_*", "core_cm*.h", "core_armv*.h"], &["*"]),
    (&["tx_*", "txe_*"], &["_tx*"]),
    (&["rtx_*"], &["os*", "svcRtx*", "isrRtx*", "__svc*"]),
];

/// The C library's functions, wherever their source lies.
const C_LIBRARY: [&str; 17] = [
    "memcpy",
    "memmove",
    "memset",
    "memcmp",
    "strcpy",
    "strncpy",
    "strcat",
    "strlen",
    "strcmp",
    "malloc",
    "calloc",
    "realloc",
    "free",
    "abort",
    "exit",
    "_exit",
    "__assert_func",
];

/// A function's name or a file's path, in which `*` stands for any text and `?` for one character.
#[derive(Clone)]
pub struct Pattern {
    function: WildMatch,
    paths: [WildMatch; 3],
}

fn plain_path(path: &str) -> String {
    path.replace('\\', "/").to_lowercase()
}

impl Pattern {
    /// A path may be given from any of its folders on, and a folder stands for all that it holds.
    pub fn new(text: &str) -> Self {
        let path = plain_path(text);
        let path = path.trim_start_matches("./").trim_matches('/');
        let paths = [path.to_owned(), format!("*/{path}"), format!("*/{path}/*")];
        Self { function: WildMatch::new(text), paths: paths.map(|path| WildMatch::new(&path)) }
    }

    /// Whether it names the function or the file of `source`.
    pub fn matches(&self, source: &Source) -> bool {
        let path = source.file.as_deref().map(|file| format!("/{}", plain_path(file)));
        self.function.matches(source.function.as_deref().unwrap_or(""))
            || path.is_some_and(|path| self.paths.iter().any(|own| own.matches(&path)))
    }
}

/// What the user has said about whose code is whose.
#[derive(Clone, Default)]
pub struct Ownership {
    /// More code that is a library's.
    pub library: Vec<Pattern>,
    /// Code that counts as the user's own, even if it also looks like a library's.
    pub own: Vec<Pattern>,
}

fn is_known_library(path: &str, function: &str) -> bool {
    let path = format!("/{}", plain_path(path));
    let any =
        |patterns: &[&str], text| patterns.iter().any(|own| WildMatch::new(own).matches(text));
    LIBRARY_FOLDERS.iter().any(|folder| path.contains(folder))
        || C_LIBRARY.contains(&function)
        // Rust's macros put these into the user's file.
        || function.trim_start_matches("__rustc::").starts_with("__rust_")
        || function.ends_with("_trampoline") && function.contains("__cortex_m_rt")
        || COPIED_KERNELS
            .iter()
            .any(|(files, names)| any(files, file_name(&path)) && any(names, function))
}

impl Ownership {
    /// Whether a place in the source is the user's own.
    pub fn is_own(&self, source: &Source) -> bool {
        let Some(path) =
            source.file.as_deref().filter(|_| source.line.is_some_and(|line| line > 0))
        else {
            return false;
        };
        let is_named = |patterns: &[Pattern]| patterns.iter().any(|own| own.matches(source));
        is_named(&self.own)
            || !is_named(&self.library)
                && !is_known_library(path, source.function.as_deref().unwrap_or(""))
    }

    /// The innermost of the user's own functions at `pc`, through inlining.
    pub fn own_source(&self, symbols: &Symbols, pc: Address) -> Option<Source> {
        let innermost = symbols.locate(pc);
        innermost.file.as_ref()?;
        let callers = || symbols.source_frames(pc).into_iter().skip(1).map(|frame| frame.source);
        if self.is_own(&innermost) {
            Some(innermost)
        } else {
            callers().find(|source| self.is_own(source))
        }
    }
}
