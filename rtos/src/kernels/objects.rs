//! Reading a kernel's variables by the names in its source.

use std::sync::Mutex;

use rustc_hash::FxHashMap;
use thumbback_cpu::Cpu;
use thumbback_formats::{Address, Span};
use thumbback_replayer::internal::lock;
use thumbback_symbols::{Number, Symbols, Target, Type, Value};

const MAX_NAME_BYTES: u32 = 64;

/// The variables and types that have been looked up, which takes far longer than reading them.
#[derive(Default)]
pub(crate) struct Names {
    variables: Mutex<FxHashMap<&'static str, Option<Target>>>,
    types: Mutex<FxHashMap<&'static str, Option<Type>>>,
}

fn cached<T: Copy>(
    cache: &Mutex<FxHashMap<&'static str, T>>,
    name: &'static str,
    find: impl FnOnce() -> T,
) -> T {
    *lock(cache).entry(name).or_insert_with(find)
}

/// The firmware's memory at one time.
#[derive(Clone, Copy)]
pub(crate) struct Memory<'a> {
    pub(crate) symbols: &'a Symbols,
    pub(crate) names: &'a Names,
    pub(crate) cpu: &'a Cpu,
}

impl<'a> Memory<'a> {
    pub(crate) fn read(&self, span: Span) -> Vec<Option<u8>> {
        (0..span.len).map(|offset| self.cpu.peek(span.start.wrapping_add(offset))).collect()
    }

    pub(crate) fn object(self, value: Value) -> Object<'a> {
        Object { memory: self, value }
    }

    pub(crate) fn variable(self, name: &'static str) -> Option<Object<'a>> {
        let find = || {
            self.symbols
                .resolve(name, &mut |_| Vec::new())
                .ok()
                .filter(|own| own.place.of.is_some())
        };
        let target = cached(&self.names.variables, name, find)?;
        Some(self.object(self.symbols.target_value(target, &mut |span| self.read(span))))
    }

    /// The object at `address`, of the type with this name.
    pub(crate) fn cast(self, name: &'static str, address: Address) -> Option<Object<'a>> {
        let of = cached(&self.names.types, name, || self.symbols.type_named(name))?;
        Some(self.object(self.symbols.object(address, of)))
    }

    /// The object of the type `name` whose member `path` lies at `address`.
    pub(crate) fn container(
        self,
        name: &'static str,
        path: &str,
        address: Address,
    ) -> Option<Object<'a>> {
        let offset = self.cast(name, 0)?.get(path)?.address()?;
        self.cast(name, address.wrapping_sub(offset))
    }
}

/// A typed part of memory. A path is a list of members with dots between them, and may be empty.
#[derive(Clone)]
pub(crate) struct Object<'a> {
    pub(crate) memory: Memory<'a>,
    pub(crate) value: Value,
}

impl<'a> Object<'a> {
    pub(crate) fn address(&self) -> Option<Address> {
        self.value.address()
    }

    pub(crate) fn is_in_ram(&self) -> bool {
        let span = self.value.place.span;
        span.start.is_multiple_of(4) && self.memory.cpu.is_ram(Span::new(span.start, 4))
    }

    pub(crate) fn get(&self, path: &str) -> Option<Self> {
        let Memory { symbols, .. } = self.memory;
        let mut names = path.split('.').filter(|name| !name.is_empty());
        let value = names.try_fold(self.value.clone(), |record, name| {
            symbols.optional_member(&record, name, &mut |span| self.memory.read(span))
        });
        Some(self.memory.object(value?))
    }

    pub(crate) fn number(&self, path: &str) -> Option<i64> {
        match self
            .memory
            .symbols
            .number(&self.get(path)?.value, &mut |span| self.memory.read(span))?
        {
            Number::Integer(number) => Some(number as i64),
            Number::Float(_) => None,
        }
    }

    pub(crate) fn size(&self, path: &str) -> Option<u32> {
        self.number(path)?.try_into().ok().filter(|&size| size != 0)
    }

    /// The address that a pointer holds, unless it is null.
    pub(crate) fn pointer(&self, path: &str) -> Option<Address> {
        self.number(path).map(|number| number as Address).filter(|&address| address != 0)
    }

    /// What a pointer points to, unless it is null.
    pub(crate) fn follow(&self, path: &str) -> Option<Self> {
        let pointer = self.get(path).filter(|pointer| pointer.pointer("").is_some())?;
        let target =
            self.memory.symbols.pointee(&pointer.value, "", &mut |span| self.memory.read(span));
        Some(self.memory.object(target.ok()?))
    }

    /// The text in an array or behind a pointer, unless it is empty.
    pub(crate) fn text(&self, path: &str) -> Option<String> {
        let text = &self.get(path)?.value;
        let bytes = self
            .memory
            .symbols
            .text_bytes(text, MAX_NAME_BYTES, &mut |span| self.memory.read(span))?;
        (!bytes.is_empty()).then(|| String::from_utf8_lossy(&bytes).into_owned())
    }

    /// The value as `mem` would print it, such as the name of an enumerator.
    pub(crate) fn shown(&self, path: &str) -> Option<String> {
        Some(
            self.memory
                .symbols
                .value_text(&self.get(path)?.value, &mut |span| self.memory.read(span)),
        )
    }

    /// The elements of an array, or else the object itself.
    pub(crate) fn elements(&self) -> Vec<Self> {
        const MAX_ELEMENTS: u32 = 1024;
        let Memory { symbols, .. } = self.memory;
        let Some(length) = symbols.array_length(&self.value) else { return vec![self.clone()] };
        let element = |index: u32| {
            symbols.element_value(&self.value, "", index.into(), &mut |_| Vec::new()).ok()
        };
        (0..length.min(MAX_ELEMENTS))
            .filter_map(element)
            .map(|value| self.memory.object(value))
            .collect()
    }
}
