//! The checkers, one a file.

pub(crate) mod allocators;
pub(crate) mod checker;
mod deadlock;
mod dma_buffer;
mod heap_access;
mod heap_calls;
mod heap_reentry;
mod interrupt_priority;
mod interrupt_storm;
mod locks;
mod lost_update;
mod no_handler;
mod null_access;
mod nvic;
mod objects;
mod overrun;
mod priority_inversion;
mod return_address;
mod stack_overflow;
mod stale_wait;
mod torn_value;
mod uninitialised;
mod use_after_return;

use thumbback_replayer::internal::{Result, Run};

use checker::Checker;

macro_rules! pairs {
    () => { () };
    ($first:expr, $($rest:expr,)*) => { ($first, pairs!($($rest,)*)) };
}

/// Every checker, as one.
pub(crate) fn all(run: &Run) -> Result<impl Checker + use<>> {
    let allocators = allocators::Allocators::find(run)?.functions;
    Ok(pairs![
        heap_access::HeapAccess,
        heap_reentry::HeapReentry::default(),
        heap_calls::HeapCalls::new(allocators),
        stack_overflow::StackOverflow::default(),
        return_address::ReturnAddress,
        use_after_return::UseAfterReturn,
        uninitialised::Uninitialised,
        overrun::Overrun::default(),
        null_access::NullAccess,
        lost_update::LostUpdate,
        torn_value::TornValue::default(),
        dma_buffer::DmaBuffer::default(),
        no_handler::NoHandler::default(),
        interrupt_storm::InterruptStorm::default(),
        interrupt_priority::InterruptPriority::default(),
        deadlock::Deadlock::default(),
        priority_inversion::PriorityInversion::default(),
        stale_wait::StaleWait,
    ])
}
