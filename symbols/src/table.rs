//! The ELF symbol table.

use object::{Object, ObjectSection, ObjectSymbol, SectionKind, SymbolKind};
use thumbback_formats::{Address, Firmware, Span};

pub(crate) struct Symbol {
    /// As the linker knows it.
    pub(crate) raw: String,
    /// As the source has it, without parameters or hash.
    pub(crate) name: String,
    pub(crate) span: Span,
    pub(crate) is_code: bool,
    is_weak: bool,
}

/// The symbols, in order of address.
pub(crate) struct SymbolTable(Vec<Symbol>);

/// How far to look back for a symbol that holds an address, past labels and aliases.
const NEIGHBOURS: usize = 256;

pub(crate) fn demangle(raw: &str, with_parameters: bool) -> String {
    // A C++ variable in a namespace is valid in Rust's old scheme too, and reads the same.
    if let Ok(name) = rustc_demangle::try_demangle(raw) {
        return format!("{name:#}");
    }
    let mut options = cpp_demangle::DemangleOptions::new().no_return_type();
    if !with_parameters {
        options = options.no_params();
    }
    let symbol = raw.starts_with("_Z").then(|| cpp_demangle::Symbol::new(raw).ok()).flatten();
    symbol
        .and_then(|symbol| symbol.demangle_with_options(&options).ok())
        .unwrap_or_else(|| raw.to_owned())
}

impl SymbolTable {
    pub(crate) fn new(firmware: &Firmware) -> Self {
        let mut symbols = Vec::new();
        for elf in crate::dwarf::elf_files(firmware) {
            for symbol in elf.symbols().filter(|symbol| !symbol.is_undefined()) {
                let Some(raw) =
                    symbol.name().ok().filter(|raw| !raw.is_empty() && !raw.starts_with('$'))
                else {
                    continue;
                };
                let section =
                    symbol.section_index().and_then(|index| elf.section_by_index(index).ok());
                let in_text = section.is_some_and(|section| section.kind() == SectionKind::Text);
                let is_code = match symbol.kind() {
                    SymbolKind::Text => true,
                    SymbolKind::Data => false,
                    SymbolKind::File | SymbolKind::Section => continue,
                    _ => in_text,
                };
                let thumb_bit = u32::from(symbol.kind() == SymbolKind::Text);
                symbols.push(Symbol {
                    raw: raw.to_owned(),
                    name: demangle(raw, false),
                    span: Span::new(symbol.address() as Address & !thumb_bit, symbol.size() as u32),
                    is_code,
                    is_weak: symbol.is_weak(),
                });
            }
        }
        // Among aliases, the strong name comes last and is found first.
        symbols.sort_by_key(|symbol| (symbol.span.start, !symbol.is_weak));
        Self(symbols)
    }

    pub(crate) fn all(&self) -> &[Symbol] {
        &self.0
    }

    fn up_to(&self, address: Address) -> impl Iterator<Item = &Symbol> {
        let count = self.0.partition_point(|symbol| symbol.span.start <= address);
        self.0[..count].iter().rev().take(NEIGHBOURS)
    }

    /// The symbol that holds `address`, or else a label of code right there.
    pub(crate) fn at(&self, address: Address) -> Option<&Symbol> {
        let label =
            || self.up_to(address).find(|symbol| symbol.span.start == address && symbol.is_code);
        self.up_to(address).find(|symbol| symbol.span.contains(address)).or_else(label)
    }

    /// The function that holds `pc`. One written in assembly may have no size.
    pub(crate) fn function_at(&self, pc: Address) -> Option<&Symbol> {
        const LONGEST_UNSIZED: u32 = 4096;
        let sizeless = || {
            let symbol = self.up_to(pc).next()?;
            (symbol.span.len == 0 && pc - symbol.span.start < LONGEST_UNSIZED).then_some(symbol)
        };
        self.at(pc).or_else(sizeless).filter(|symbol| symbol.is_code)
    }

    /// The functions that start at address 0, as those in an ITCM may.
    pub(crate) fn code_at_zero(&self) -> impl Iterator<Item = &Symbol> {
        self.up_to(0).filter(|symbol| symbol.is_code && symbol.span.len > 0)
    }
}
