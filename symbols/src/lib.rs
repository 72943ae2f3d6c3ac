//! Names, types and source lines from a firmware's ELF files. Internal to thumbback.
//!
//! [`Symbols::locate`] turns an address into a source line, [`Symbols::resolve`] turns what a user
//! typed into a [`Place`], and [`Symbols::show`] prints a place's bytes by their type.
//!
//! [`Symbols::unwind`] gives a frame's caller, [`Symbols::source_frames`] its variables, and an
//! [`Expression`] computes with them. The caller supplies registers and memory.
//!
//! Debug information is read on first use, and what cannot be read is treated as missing.

mod arguments;
mod bounds;
mod build_check;
mod call_frames;
mod copies;
mod coroutines;
mod dies;
mod dwarf;
mod expression;
mod functions;
mod layout;
mod lines;
mod locals;
mod location;
mod names;
mod parts;
mod place;
mod show;
mod spelling;
mod statements;
mod stored;
mod table;
mod target;
mod type_names;
mod types;
mod value;

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

pub use arguments::{Part, Signature, Slot};
pub use bounds::Overrun;
pub use build_check::Mismatch;
pub use call_frames::FrameRegisters;
pub use copies::FunctionCopy;
pub use coroutines::Suspension;
pub use expression::{Expression, Locals};
pub use functions::Function;
pub use locals::{CodePoint, FrameObject, FrameState, Missing, SourceFrame, Variable};
pub use names::NameError;
pub use parts::{Parts, Static};
pub use place::{Place, parse_number, without_address_of};
pub use statements::Statement;
pub use stored::{StoredSection, stored_sections};
pub use target::Target;
use thumbback_formats::{Address, Firmware};
pub use types::Type;
pub use value::{Number, Value};

/// Reads memory. A byte that is not known is `None`.
pub type ReadBytes<'a> = &'a mut dyn FnMut(thumbback_formats::Span) -> Vec<Option<u8>>;

/// A place in the source. Each part is absent where the firmware does not say.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Source {
    /// The function, which may be inlined.
    pub function: Option<String>,
    /// The path of the file, as the compiler saw it.
    pub file: Option<String>,
    /// The line, from 1.
    pub line: Option<u32>,
}

impl std::fmt::Display for Source {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.function.as_deref().unwrap_or("??"))?;
        match (&self.file, self.line) {
            (Some(file), Some(line)) => write!(f, " ({}:{line})", file_name(file)),
            _ => Ok(()),
        }
    }
}

/// The last part of a path from any host.
pub fn file_name(path: &str) -> &str {
    path.rsplit(['/', '\\']).next().unwrap_or(path)
}

/// Locks a cache even if a thread panicked while holding it: its entries stay valid.
fn lock<T>(cache: &Mutex<T>) -> MutexGuard<'_, T> {
    cache.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The symbols and debug information of a firmware.
pub struct Symbols {
    firmware: Firmware,
    table: table::SymbolTable,
    dies: OnceLock<dies::Dies>,
    lines: OnceLock<lines::Lines>,
    scopes: OnceLock<functions::Scopes>,
    names: OnceLock<Vec<names::Named>>,
    sections: OnceLock<dwarf::Sections>,
    call_frames: OnceLock<call_frames::CallFrames>,
    /// The scopes and variables of the functions that have been read, by their entries.
    bodies: Mutex<HashMap<usize, Option<Arc<locals::Body>>>>,
    /// Members that have been looked up, in a record at address 0.
    members: Mutex<HashMap<Type, HashMap<String, Place>>>,
    /// The names that a record type is known to lack.
    missing_members: Mutex<HashMap<Type, Vec<String>>>,
}

impl Symbols {
    /// The symbols of the ELF files in `firmware`, and the names of its device registers.
    pub fn new(firmware: Firmware) -> Self {
        Self {
            table: table::SymbolTable::new(&firmware),
            firmware,
            dies: OnceLock::new(),
            lines: OnceLock::new(),
            scopes: OnceLock::new(),
            names: OnceLock::new(),
            sections: OnceLock::new(),
            call_frames: OnceLock::new(),
            bodies: Mutex::default(),
            members: Mutex::default(),
            missing_members: Mutex::default(),
        }
    }

    /// The files that the symbols come from.
    pub fn firmware(&self) -> &Firmware {
        &self.firmware
    }

    /// Whether any code has source lines.
    pub fn has_lines(&self) -> bool {
        !self.lines().rows.is_empty()
    }

    /// The source of the instruction at `pc`.
    pub fn locate(&self, pc: Address) -> Source {
        let (file, line) = self.lines().at(pc).map(|(file, line)| (file.to_owned(), line)).unzip();
        Source { function: self.innermost_function(pc), file, line }
    }

    /// The source that a panic names by `file`, which may be the end of a path, and `line`.
    pub fn locate_line(&self, file: &str, line: u32) -> Source {
        let near =
            self.lines().code_up_to(file, line).map(|pc| self.locate(pc)).unwrap_or_default();
        Source { file: near.file.or(Some(file.to_owned())), line: Some(line), ..near }
    }

    /// `address` as `symbol`, `symbol+8` or a register's name, if it lies in one.
    pub fn describe(&self, address: Address) -> Option<String> {
        let (name, span) = self.object_at(address)?;
        Some(match address - span.start {
            0 => name.to_owned(),
            offset => format!("{name}+{offset}"),
        })
    }

    /// The variable, function or device register that holds `address`.
    pub fn object_at(&self, address: Address) -> Option<(&str, thumbback_formats::Span)> {
        let symbol = self.table.at(address).map(|symbol| (symbol.name.as_str(), symbol.span));
        symbol.or_else(|| {
            let register =
                self.firmware.registers.iter().find(|(_, span)| span.contains(address))?;
            Some((&register.0, register.1))
        })
    }

    /// Where the functions with exactly this name start, mangled or not.
    pub fn entries_of<'a>(&'a self, name: &'a str) -> impl Iterator<Item = Address> + 'a {
        let named = move |symbol: &&table::Symbol| symbol.name == name || symbol.raw == name;
        self.table
            .all()
            .iter()
            .filter(|symbol| symbol.is_code)
            .filter(named)
            .map(|symbol| symbol.span.start)
    }

    /// Every variable that the symbol table lists with a size.
    pub fn variables(&self) -> impl Iterator<Item = (&str, thumbback_formats::Span)> {
        let variables =
            self.table.all().iter().filter(|symbol| !symbol.is_code && symbol.span.len > 0);
        variables.map(|symbol| (symbol.name.as_str(), symbol.span))
    }

    /// Where the variable with this name lies. Link-time optimisation may have given it a suffix.
    pub fn variable(&self, name: &str) -> Option<Address> {
        self.table
            .all()
            .iter()
            .find(|symbol| !symbol.is_code && symbol.raw.split('.').next() == Some(name))
            .map(|symbol| symbol.span.start)
    }

    fn dies(&self) -> &dies::Dies {
        self.dies.get_or_init(|| dies::Dies::read(self.dwarf(), &self.table))
    }

    fn lines(&self) -> &lines::Lines {
        self.lines.get_or_init(|| lines::Lines::read(self.dwarf(), &self.table, self.dies()))
    }

    fn dwarf(&self) -> &dwarf::Sections {
        self.sections.get_or_init(|| dwarf::Sections::read(&self.firmware))
    }
}
