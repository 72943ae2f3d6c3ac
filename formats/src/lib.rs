//! The bytes of a recording, and the values that they stand for. Internal to thumbback.
//!
//! A recording is a [`Header`], the firmware image, a run of segments and an [`End`]. Each
//! segment starts from a [`State`], holds in a [`Segment`] what the world did to the core, and
//! has a [`Summary`] of what it touched. [`Writer`] appends them and [`Reader`] finds them
//! again. `docs/format.md` describes the file.

mod address_set;
mod amount;
mod chunk;
mod codec;
mod devices;
mod end;
mod error;
mod event;
mod exact_index;
mod fault;
mod firmware;
mod header;
mod key_frame;
mod memory_image;
mod memory_map;
mod output_file;
mod predictor;
mod read;
mod reads;
mod registers;
mod segment;
mod table;
mod write;

pub use address_set::{AddressSet, Span};
pub use amount::Amount;
pub use chunk::is_recording;
pub use devices::{DeviceNotes, Field, Guess, GuessBasis, RegisterFields};
pub use end::{Allocator, Code, Crash, CrashKind, End, EndReason, Panic};
pub use error::FormatError;
pub use event::{
    Actor, ChannelOutput, Disturbance, Entry, Event, EventKind, Outside, PinChange,
    SemihostingCall, Stacking, exception,
};
pub use exact_index::{ExactIndex, PageWords, SegmentWords};
pub use fault::{Fault, FaultCause};
pub use firmware::{Firmware, FirmwareFile};
pub use header::{Clock, CoreModel, Header, Semantics};
pub use key_frame::{Peeked, State, state_hash};
pub use memory_image::{MemoryImage, PAGE_SIZE, Page};
pub use memory_map::{MemoryMap, Region, RegionKind, bit_band_target};
pub use output_file::{OutputFile, is_being_written};
pub use predictor::{Predictor, SeenWord};
pub use read::{Reader, Sizes};
pub use reads::{ReadCursor, ReadEncoder, ReadStreams};
pub use registers::{FpRegisters, Registers, configuration, control, xpsr};
pub use segment::{MAX_SEGMENT_STEPS, Segment, Summary};
pub use table::{SegmentEntry, SegmentFacts};
pub use write::{BackgroundWriter, MIN_RING_BYTES, Output, Piece, Writer};

/// A time: the number of steps since the first reset.
pub type Step = u64;

/// An address as the core sees it.
pub type Address = u32;

/// The position of a core on its board.
pub type CoreNumber = usize;

/// The most cores on a board.
pub const MAX_CORES: usize = 8;

/// The addresses at which each core has registers of its own: the private peripheral bus.
pub const SYSTEM_REGION: Span = Span::new(0xE000_0000, 0x10_0000);

/// The part of [`SYSTEM_REGION`] that holds the chip vendor's own registers.
pub const VENDOR_PRIVATE_BUS: Span = Span::new(0xE004_2000, 0xB_D000);

/// Whether the word at `address` belongs to the core. The vendor has the rest of the private bus.
#[inline]
pub fn is_core_register(address: Address) -> bool {
    SYSTEM_REGION.contains(address) && !VENDOR_PRIVATE_BUS.contains(address)
}

/// A reserved address, whose reads in a recording are the results of TT instructions.
pub const TEST_TARGET_PORT: Span = Span::new(0xE000_EDCC, 4);

/// The position of a segment in its recording.
pub type SegmentNumber = usize;

/// The configuration of every property test: seeded, so that a failure repeats.
#[cfg(test)]
fn seeded() -> proptest::test_runner::Config {
    proptest::test_runner::Config {
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..Default::default()
    }
}
