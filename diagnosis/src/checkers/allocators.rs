//! The functions of the allocators that are known, and what their arguments mean.

use rustc_hash::FxHashMap;
use thumbback_cpu::Register;
use thumbback_formats::Address;
use thumbback_replayer::internal::{Result, Run};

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

const KNOWN: [(&[&str], Function); 14] = [
    (&["malloc", "pvPortMalloc", "__rust_alloc", "__rustc::__rust_alloc"], Allocate { size: 0 }),
    (&["_malloc_r", "memalign", "aligned_alloc", "sys_heap_alloc"], Allocate { size: 1 }),
    (&["_memalign_r", "sys_heap_aligned_alloc", "sys_heap_noalign_alloc"], Allocate { size: 2 }),
    (&["calloc", "pvPortCalloc"], AllocateCleared { count: Some(0), size: 1 }),
    (&["_calloc_r"], AllocateCleared { count: Some(1), size: 2 }),
    (
        &["__rust_alloc_zeroed", "__rustc::__rust_alloc_zeroed"],
        AllocateCleared { count: None, size: 0 },
    ),
    (&["realloc"], Resize { pointer: 0, size: 1 }),
    (&["_realloc_r", "sys_heap_realloc"], Resize { pointer: 1, size: 2 }),
    (&["__rust_realloc", "__rustc::__rust_realloc"], Resize { pointer: 0, size: 3 }),
    (&["sys_heap_aligned_realloc"], Resize { pointer: 1, size: 3 }),
    (&["free", "vPortFree", "__rust_dealloc", "__rustc::__rust_dealloc"], Free { pointer: 0 }),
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

/// The allocators' functions in a run's firmware, by their first instructions.
pub(super) fn find(run: &Run) -> Result<FxHashMap<Address, Function>> {
    let symbols = run.symbols()?;
    let known =
        KNOWN.iter().flat_map(|(names, function)| names.iter().map(|&name| (name, *function)));
    let named = run.reader().end().allocators.iter().flat_map(|own| {
        [
            (own.allocate.as_str(), Allocate { size: own.size_argument }),
            (own.free.as_str(), Free { pointer: own.pointer_argument }),
        ]
    });
    let entries = |(name, function)| symbols.entries_of(name).map(move |entry| (entry, function));
    Ok(known.chain(named).flat_map(entries).collect())
}
