//! The functions of the allocators that are known, and what their arguments mean.

use rustc_hash::FxHashMap;
use thumbback_cpu::Register;
use thumbback_formats::Address;
use thumbback_replayer::internal::{Result, Run};
use thumbback_symbols::Symbols;

/// What a function does. Each number is the register of an argument.
#[derive(Clone, Copy)]
pub(super) enum Function {
    Allocate {
        size: Register,
    },
    /// It gives a cleared block, whose size may be a product.
    AllocateCleared {
        count: Option<Register>,
        size: Register,
    },
    Resize {
        pointer: Register,
        size: Register,
    },
    Free {
        pointer: Register,
    },
    /// It only looks at the heap, or tidies it.
    Inspect,
    /// The allocator calls it when a request has failed.
    FailureHook,
}

use Function::*;

const IN_C: [(&[&str], Function); 12] = [
    (&["malloc", "pvPortMalloc", "k_malloc", "z_thread_malloc"], Allocate { size: 0 }),
    (
        &[
            "_malloc_r",
            "memalign",
            "aligned_alloc",
            "sys_heap_alloc",
            "k_aligned_alloc",
            "z_thread_aligned_alloc",
        ],
        Allocate { size: 1 },
    ),
    (&["_memalign_r", "sys_heap_aligned_alloc", "sys_heap_noalign_alloc"], Allocate { size: 2 }),
    (&["calloc", "pvPortCalloc", "k_calloc"], AllocateCleared { count: Some(0), size: 1 }),
    (&["_calloc_r"], AllocateCleared { count: Some(1), size: 2 }),
    (&["realloc", "k_realloc"], Resize { pointer: 0, size: 1 }),
    (&["_realloc_r", "sys_heap_realloc"], Resize { pointer: 1, size: 2 }),
    (&["sys_heap_aligned_realloc"], Resize { pointer: 1, size: 3 }),
    (&["free", "vPortFree", "k_free"], Free { pointer: 0 }),
    (&["_free_r", "sys_heap_free"], Free { pointer: 1 }),
    (
        &[
            "mallinfo",
            "_mallinfo_r",
            "malloc_stats",
            "_malloc_stats_r",
            "malloc_usable_size",
            "_malloc_usable_size_r",
            "_malloc_trim_r",
            "vPortGetHeapStats",
            "sys_heap_usable_size",
            "sys_heap_validate",
            "sys_heap_init",
        ],
        Inspect,
    ),
    (&["vApplicationMallocFailedHook"], FailureHook),
];

/// What Rust's `alloc` crate calls. Each passes its call on to the `GlobalAlloc`.
const RUST_SHIMS: [(&str, Function); 4] = [
    ("__rust_alloc", Allocate { size: 0 }),
    ("__rust_alloc_zeroed", AllocateCleared { count: None, size: 0 }),
    ("__rust_realloc", Resize { pointer: 0, size: 3 }),
    ("__rust_dealloc", Free { pointer: 0 }),
];
const RUST_METHODS: [&str; 4] = ["alloc", "alloc_zeroed", "realloc", "dealloc"];

type Functions = FxHashMap<Address, Function>;

/// The allocators in a firmware.
#[derive(Default)]
pub(crate) struct Allocators {
    /// Their functions, by their first instructions.
    pub(super) functions: Functions,
    /// A function that the compiler has inlined. Its allocator is left out, since some of its calls would be missed.
    pub(crate) inlined: Option<String>,
}

fn rust_method(name: &str) -> Option<&str> {
    Some(name.split_once("GlobalAlloc>::")?.1).filter(|method| RUST_METHODS.contains(method))
}

/// The compiler may drop or move the arguments of a method, so the debug information must say where they are.
fn rust_methods(symbols: &Symbols) -> Option<Functions> {
    let function = |(method, entry)| {
        let argument = |name, member| symbols.register_of_argument(entry, name, member);
        let function = match method {
            "alloc" => Allocate { size: argument("layout", Some("size"))? },
            "alloc_zeroed" => {
                AllocateCleared { count: None, size: argument("layout", Some("size"))? }
            }
            "realloc" => {
                Resize { pointer: argument("ptr", None)?, size: argument("new_size", None)? }
            }
            _ => Free { pointer: argument("ptr", None)? },
        };
        Some((entry, function))
    };
    symbols
        .functions()
        .filter_map(|(name, entry)| Some((rust_method(name)?, entry)))
        .map(function)
        .collect()
}

/// One of `copies` that lies outside `functions`.
fn stray(
    symbols: &Symbols,
    mut copies: impl Iterator<Item = (String, Address)>,
    functions: &Functions,
) -> Option<String> {
    let is_inside =
        |pc| symbols.function_at(pc).is_some_and(|(_, code)| functions.contains_key(&code.start));
    copies.find(|&(_, pc)| !is_inside(pc)).map(|(name, _)| name)
}

fn in_rust(symbols: &Symbols) -> std::result::Result<Functions, String> {
    let shim = |(name, entry): (&str, Address)| {
        let name = name.strip_prefix("__rustc::").unwrap_or(name);
        RUST_SHIMS.iter().find(|(own, _)| *own == name).map(|&(_, function)| (entry, function))
    };
    let shims: Functions = symbols.functions().filter_map(shim).collect();
    let inlined_methods = || {
        symbols
            .inlined_copies(&RUST_METHODS)
            .into_iter()
            .filter(|(name, _)| rust_method(name).is_some())
    };
    // Without lines, nothing says what has been inlined.
    if !symbols.has_lines() {
        return Ok(Functions::default());
    }
    let all =
        rust_methods(symbols).map(|methods| methods.into_iter().chain(shims.clone()).collect());
    if let Some(all) = all.filter(|all| stray(symbols, inlined_methods(), all).is_none()) {
        return Ok(all);
    }
    let inlined_shims = symbols.inlined_copies(&RUST_SHIMS.map(|(name, _)| name));
    stray(symbols, inlined_shims.into_iter().chain(inlined_methods()), &shims)
        .map_or(Ok(shims), Err)
}

fn in_c(run: &Run, symbols: &Symbols) -> std::result::Result<Functions, String> {
    let known =
        IN_C.iter().flat_map(|(names, function)| names.iter().map(|&name| (name, *function)));
    let named = run.reader().end().allocators.iter().flat_map(|own| {
        [
            (own.allocate.as_str(), Allocate { size: own.size_argument }),
            (own.free.as_str(), Free { pointer: own.pointer_argument }),
        ]
    });
    let by_name: FxHashMap<_, _> = known.chain(named).collect();
    // With link-time optimisation a name may have a suffix.
    let function =
        |(name, entry): (&str, _)| Some((entry, *by_name.get(name.split(".lto_priv").next()?)?));
    let functions: Functions = symbols.functions().filter_map(function).collect();
    let names: Vec<_> = by_name
        .iter()
        .filter(|(_, own)| !matches!(own, Inspect | FailureHook))
        .map(|(&name, _)| name)
        .collect();
    // Older kernels have this one in a header, where it only calls another.
    let counts =
        |(name, _): &(String, Address)| names.contains(&name.as_str()) && name != "z_thread_malloc";
    let copies = symbols.inlined_copies(&names).into_iter().filter(counts);
    stray(symbols, copies, &functions).map_or(Ok(functions), Err)
}

impl Allocators {
    pub(crate) fn find(run: &Run) -> Result<Self> {
        let (symbols, mut all) = (run.symbols()?, Self::default());
        for family in [in_c(run, symbols), in_rust(symbols)] {
            match family {
                Ok(functions) => all.functions.extend(functions),
                Err(inlined) => all.inlined = Some(inlined),
            }
        }
        Ok(all)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.functions.is_empty()
    }
}
