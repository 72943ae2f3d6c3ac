//! What is known about a value besides its bits.

use thumbback_formats::{Address, Step};

/// Where a value comes from. Of an instruction's inputs, the one that is latest in this list counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Origin {
    Constant,
    Unknown,
    /// A constant that a function has returned. The tag's address is the returning instruction.
    Returned,
    /// Loaded from the tag's address, at the step whose low bits are the tag's number.
    Loaded,
    /// Made from pointers, and no longer one. It may be the distance between two objects.
    Difference,
    /// A pointer that was counted from the tag's address, in static memory.
    Static,
    /// As `Static`, in the frame whose life has the tag's number.
    Frame,
    /// A pointer into the block whose life has the tag's number.
    Heap,
}

/// What has happened to a value since its origin.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Motion {
    /// Nothing. A pointer is the tag's address itself.
    Exact,
    /// Constants have been added to a pointer, or anything has been computed from a loaded value.
    Moved,
    /// A variable has been added to a pointer.
    Indexed,
    /// A pointer was an argument when it had the tag's address, so it means the object there.
    Passed,
}

const NUMBER_BITS: u32 = 27;
pub(crate) const NUMBER_MASK: u32 = (1 << NUMBER_BITS) - 1;

const MOTION_SHIFT: u32 = 32 + NUMBER_BITS;
const ORIGIN_SHIFT: u32 = MOTION_SHIFT + 2;

/// An [`Origin`], a [`Motion`], a number and an address, from the highest bits down.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Tag(u64);

impl Tag {
    pub(crate) const CONSTANT: Self = Self::new(Origin::Constant, 0, 0);
    pub(crate) const UNKNOWN: Self = Self::new(Origin::Unknown, 0, 0);
    pub(crate) const DIFFERENCE: Self = Self::new(Origin::Difference, 0, 0);

    #[inline]
    pub(crate) const fn new(origin: Origin, number: u32, address: Address) -> Self {
        Self(
            (origin as u64) << ORIGIN_SHIFT
                | ((number & NUMBER_MASK) as u64) << 32
                | address as u64,
        )
    }

    #[inline]
    pub(crate) fn origin(self) -> Origin {
        match self.0 >> ORIGIN_SHIFT {
            0 => Origin::Constant,
            1 => Origin::Unknown,
            2 => Origin::Returned,
            3 => Origin::Loaded,
            4 => Origin::Difference,
            5 => Origin::Static,
            6 => Origin::Frame,
            _ => Origin::Heap,
        }
    }

    #[inline]
    pub(crate) fn motion(self) -> Motion {
        match self.0 >> MOTION_SHIFT & 3 {
            0 => Motion::Exact,
            1 => Motion::Moved,
            2 => Motion::Indexed,
            _ => Motion::Passed,
        }
    }

    #[inline]
    pub(crate) fn with_motion(self, motion: Motion) -> Self {
        Self(self.0 & !(3 << MOTION_SHIFT) | (motion as u64) << MOTION_SHIFT)
    }

    #[inline]
    pub(crate) fn address(self) -> Address {
        self.0 as Address
    }

    #[inline]
    pub(crate) fn starting_at(self, address: Address) -> Self {
        Self(self.0 >> 32 << 32 | u64::from(address))
    }

    #[inline]
    pub(crate) fn number(self) -> u32 {
        (self.0 >> 32) as u32 & NUMBER_MASK
    }

    #[inline]
    pub(crate) fn is_pointer(self) -> bool {
        self.origin() >= Origin::Static
    }

    /// Whether both were counted from the same address, in the same life.
    #[inline]
    pub(crate) fn has_same_start(self, other: Self) -> bool {
        self.with_motion(Motion::Exact) == other.with_motion(Motion::Exact)
    }

    /// The step of a load, if it lies less than 2^27 steps before `now`. An older one seems later than it was.
    pub(crate) fn load_time(self, now: Step) -> Step {
        now - Step::from((now as u32).wrapping_sub(self.number()) & NUMBER_MASK)
    }
}

/// A bit for each finding that a value results from. In the upper half, it results only by way of a branch.
pub(crate) type Taint = u32;

/// The taint of what is stored just after a branch that went by a value with `taint`.
pub(crate) fn by_branch(taint: Taint) -> Taint {
    (taint | taint << 16) & 0xFFFF_0000
}

/// The findings in `taint`, by whichever way.
pub(crate) fn either_way(taint: Taint) -> Taint {
    (taint | taint >> 16) & 0xFFFF
}

/// What is known about a register or a word of memory.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shadow {
    /// The bits that were never written. If there are any, `tag` is from [`Shadow::unwritten`].
    pub(crate) undefined: u32,
    pub(crate) taint: Taint,
    pub(crate) tag: Tag,
}

impl Shadow {
    pub(crate) const UNKNOWN: Self = Self::of(Tag::UNKNOWN);

    pub(crate) const fn of(tag: Tag) -> Self {
        Self { undefined: 0, taint: 0, tag }
    }

    /// A word that the instruction at `pc` has allocated: `depth` bytes below its frame's top, or with 0 on the heap.
    pub(crate) fn unwritten(pc: Address, depth: u32) -> Self {
        Self { undefined: u32::MAX, taint: 0, tag: Tag::new(Origin::Unknown, depth, pc) }
    }
}

impl Default for Shadow {
    fn default() -> Self {
        Self::UNKNOWN
    }
}

/// A [`Shadow`] as it is kept. The host stalls when it reads in one piece what it has just written in
/// several, so each half is always read and written whole.
#[derive(Clone, Copy)]
pub(crate) struct Packed {
    /// The undefined bits, above the taint.
    pub(crate) flaws: u64,
    pub(crate) tag: Tag,
}

impl From<Shadow> for Packed {
    #[inline]
    fn from(Shadow { undefined, taint, tag }: Shadow) -> Self {
        Self { flaws: u64::from(undefined) << 32 | u64::from(taint), tag }
    }
}

impl From<Packed> for Shadow {
    #[inline]
    fn from(Packed { flaws, tag }: Packed) -> Self {
        Self { undefined: (flaws >> 32) as u32, taint: flaws as Taint, tag }
    }
}
