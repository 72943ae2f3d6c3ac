//! The stable interface: a thin layer that keeps the crate's insides free to change.

use std::ops::{Range, RangeInclusive};
use std::path::Path;
use std::sync::Arc;

use thumbback_formats::Span;

use crate::error::Result;
use crate::internal::{Accesses, Cursor, Direction, Run};
use crate::{Error, Memory};

/// An open recording. Clones share it, also between threads.
#[derive(Clone)]
pub struct Recording(Arc<Run>);

/// A position in a recording, which can move to any other.
pub struct Timeline(Cursor);

/// Some bytes of the address space.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Place {
    /// The first byte.
    pub address: u32,
    /// The number of bytes.
    pub len: u32,
}

/// The registers of a core.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Registers {
    /// R0 to R12.
    pub r: [u32; 13],
    /// The stack pointer in use.
    pub sp: u32,
    /// The link register.
    pub lr: u32,
    /// The address of the next instruction.
    pub pc: u32,
    /// Flags, IT state and exception number.
    pub xpsr: u32,
    /// The main stack pointer.
    pub msp: u32,
    /// The process stack pointer.
    pub psp: u32,
    /// PRIMASK.
    pub primask: u32,
    /// BASEPRI.
    pub basepri: u32,
    /// FAULTMASK.
    pub faultmask: u32,
    /// CONTROL.
    pub control: u32,
    /// The bits of S0 to S31: zero without an FPU.
    pub s: [u32; 32],
    /// FPSCR: zero without an FPU.
    pub fpscr: u32,
}

/// An access of at most four bytes. A wider one comes word by word.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Access {
    /// The step that made it. That time shows the old value, and the next the new.
    pub time: u64,
    /// The PC at that time.
    pub pc: u32,
    /// The bytes that it touched.
    pub place: Place,
    /// Whether it is a write.
    pub is_write: bool,
    /// The value before it, if that is known.
    pub old: Option<u32>,
    /// The value read or written.
    pub value: u32,
    /// The core whose turn it was.
    pub core: usize,
}

/// Which accesses a history lists.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Accessed {
    /// Writes, those that change nothing too.
    Writes,
    /// Reads and writes.
    ReadsAndWrites,
}

impl Recording {
    /// Opens the recording at `path`.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        Run::open(path.as_ref()).map(Self)
    }

    /// The times that the recording holds.
    pub fn times(&self) -> RangeInclusive<u64> {
        self.0.first()..=self.0.last()
    }

    /// Whether the file ends before its run did, so that answers know nothing of the rest.
    pub fn is_truncated(&self) -> bool {
        self.0.is_truncated()
    }

    /// The number of cores on the board.
    pub fn cores(&self) -> usize {
        self.0.header().cores.len()
    }

    /// A timeline at the start.
    pub fn timeline(&self) -> Timeline {
        Timeline(Cursor::new(self.0.clone()))
    }

    /// The accesses to `place` during the steps in `times`, oldest first. It replays as it goes.
    pub fn history(
        &self,
        place: Place,
        accessed: Accessed,
        times: Range<u64>,
    ) -> impl Iterator<Item = Result<Access, Error>> + use<> {
        self.accesses(place, accessed, times, Direction::Forward)
    }

    /// As [`Self::history`], newest first.
    pub fn history_backward(
        &self,
        place: Place,
        accessed: Accessed,
        times: Range<u64>,
    ) -> impl Iterator<Item = Result<Access, Error>> + use<> {
        self.accesses(place, accessed, times, Direction::Backward)
    }

    fn accesses(
        &self,
        place: Place,
        accessed: Accessed,
        times: Range<u64>,
        direction: Direction,
    ) -> impl Iterator<Item = Result<Access>> + use<> {
        let (span, run) = (Span::new(place.address, place.len), self.0.clone());
        Accesses::new(self.0.clone(), span, accessed == Accessed::ReadsAndWrites, times, direction)
            .map(move |access| {
                let thumbback_cpu::Access { step, pc, span, write, old, value, .. } = access?;
                Ok(Access {
                    time: step,
                    core: run.core_at(step)?,
                    pc,
                    place: Place { address: span.start, len: span.len },
                    is_write: write,
                    old,
                    value,
                })
            })
    }
}

impl Timeline {
    /// The time that it is at: the number of steps since reset.
    pub fn now(&self) -> u64 {
        self.0.now()
    }

    /// Moves to `time`.
    pub fn seek(&mut self, time: u64) -> Result<(), Error> {
        self.0.seek(time)
    }

    /// Moves one step on. Gives `false` at the end.
    pub fn step(&mut self) -> bool {
        self.0.seek(self.now() + 1).is_ok()
    }

    /// Moves one step back. Gives `false` at the start.
    pub fn step_back(&mut self) -> bool {
        self.now().checked_sub(1).is_some_and(|time| self.0.seek(time).is_ok())
    }

    /// Makes dense key frames in `times`, so that seeks there are quick. This replays the range
    /// once, and replaces the last focus.
    pub fn focus(&mut self, times: RangeInclusive<u64>) -> Result<(), Error> {
        self.0.focus(times)
    }

    /// The place that a name such as `device.slots[2]` stands for now.
    pub fn place(&mut self, name: &str) -> Result<Place, Error> {
        let span = self.0.place(name, None, self.now())?.span;
        Ok(Place { address: span.start, len: span.len })
    }

    /// What `place` holds now.
    pub fn memory(&mut self, place: Place) -> Result<Memory, Error> {
        self.0.memory_at(Span::new(place.address, place.len), self.now())
    }

    /// The core that takes the next step.
    pub fn core(&self) -> Result<usize, Error> {
        self.0.run().core_at(self.now())
    }

    /// The registers now, of the core that takes the next step.
    pub fn registers(&mut self) -> Result<Registers, Error> {
        self.registers_of(self.core()?)
    }

    /// The registers of a core now.
    pub fn registers_of(&mut self, core: usize) -> Result<Registers, Error> {
        let (core, fp) = self.0.registers_of(core, self.now())?;
        let thumbback_formats::Registers {
            r,
            lr,
            pc,
            xpsr,
            msp,
            psp,
            primask,
            basepri,
            faultmask,
            control,
            ..
        } = core;
        Ok(Registers {
            r,
            sp: core.sp(),
            lr,
            pc,
            xpsr,
            msp,
            psp,
            primask,
            basepri,
            faultmask,
            control,
            s: fp.s,
            fpscr: fp.fpscr,
        })
    }
}
