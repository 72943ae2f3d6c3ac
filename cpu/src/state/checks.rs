//! The traps of CCR and CPACR, and the MPU.

use std::cell::Cell;

use thumbback_formats::{Address, Span};

/// What faults.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Traps {
    /// A division by zero.
    pub division: bool,
    /// Any unaligned access.
    pub unaligned: bool,
    /// Any floating-point instruction.
    pub floating_point: bool,
    /// A fetch from where the default memory map forbids it.
    pub execute_never: bool,
}

/// Rights to an address. Those without privilege lie [`right::UNPRIVILEGED`] bits higher.
pub mod right {
    /// To load.
    pub const READ: u8 = 1;
    /// To store.
    pub const WRITE: u8 = 2;
    /// To fetch.
    pub const EXECUTE: u8 = 4;
    /// The shift from privileged rights to unprivileged ones.
    pub const UNPRIVILEGED: u8 = 3;
    pub(crate) const EXECUTE_BY_ANYONE: u8 = EXECUTE | EXECUTE << UNPRIVILEGED;
}

/// What an MPU allows.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Protection {
    /// Addresses in rising order from 0, each with the rights that hold up to the next.
    pub rights: Vec<(Address, u8)>,
    /// Whether it holds in HardFault and NMI, and with FAULTMASK, too.
    pub holds_always: bool,
}

impl Protection {
    /// The stretch of equal rights that holds `address`: its start, its end and its rights.
    fn stretch_at(&self, address: Address) -> (Address, u64, u8) {
        let next = self.rights.partition_point(|&(start, _)| start <= address);
        let (start, rights) = self.rights[next.saturating_sub(1)];
        (start, self.rights.get(next).map_or(1 << 32, |&(end, _)| end.into()), rights)
    }

    /// The rights that hold for all of `span`.
    pub fn rights_to(&self, span: Span) -> u8 {
        let first =
            self.rights.partition_point(|&(start, _)| start <= span.start).saturating_sub(1);
        let covering =
            self.rights[first..].iter().take_while(|&&(start, _)| u64::from(start) < span.end());
        covering.fold(u8::MAX, |all, &(_, rights)| all & rights)
    }

    /// The spans in which `other` gives other rights, each with the rights that differ.
    pub(crate) fn differences<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = (Span, u8)> {
        self.rights.iter().chain(&other.rights).filter_map(move |&(start, _)| {
            let [(_, end, rights), (_, other_end, other_rights)] =
                [self, other].map(|own| own.stretch_at(start));
            let len = (end.min(other_end) - u64::from(start)).try_into().unwrap_or(u32::MAX);
            (rights != other_rights).then_some((Span::new(start, len), rights ^ other_rights))
        })
    }
}

/// How the core runs, as far as the MPU cares.
#[derive(Clone, Copy)]
pub struct Mode {
    /// Whether it has privilege.
    pub privileged: bool,
    /// Whether its priority is below zero.
    pub urgent: bool,
}

#[derive(Default)]
pub(crate) struct Checks {
    pub(crate) traps: Traps,
    protection: Option<Protection>,
    /// The stretch of equal rights that was last asked about.
    last_stretch: Cell<(Address, u64, u8)>,
}

fn with_privilege(right: u8, privileged: bool) -> u8 {
    if privileged { right } else { right << right::UNPRIVILEGED }
}

impl Checks {
    #[inline]
    pub(crate) fn protection(&self) -> Option<&Protection> {
        self.protection.as_ref()
    }

    pub(crate) fn protect(&mut self, protection: Option<Protection>) {
        *self = Self { traps: self.traps, protection, ..Self::default() };
    }

    /// Whether the MPU's regions give `right` to all of `span`.
    #[inline]
    pub(crate) fn grants(&self, span: Span, right: u8, privileged: bool) -> bool {
        let Some(protection) = &self.protection else { return true };
        let (start, end, mut rights) = self.last_stretch.get();
        if span.start < start || span.end() > end {
            self.last_stretch.set(protection.stretch_at(span.start));
            rights = protection.rights_to(span);
        }
        rights & with_privilege(right, privileged) != 0
    }

    /// The part of `page` around `address` that has `right`, if the address has.
    #[inline]
    pub(crate) fn granted_part(
        &self,
        page: Span,
        address: Address,
        right: u8,
        privileged: bool,
    ) -> Option<Span> {
        let right = with_privilege(right, privileged);
        let Some(protection) =
            self.protection.as_ref().filter(|own| own.rights_to(page) & right == 0)
        else {
            return Some(page);
        };
        let (start, end, rights) = protection.stretch_at(address);
        let start = start.max(page.start);
        (rights & right != 0)
            .then(|| Span::new(start, (end.min(page.end()) - u64::from(start)) as u32))
    }

    /// As [`Self::grants`], but the MPU may be bypassed while the execution priority is negative.
    pub(crate) fn allows(&self, span: Span, right: u8, mode: impl FnOnce() -> Mode) -> bool {
        let Some(protection) = &self.protection else { return true };
        let mode = mode();
        mode.urgent && !protection.holds_always || self.grants(span, right, mode.privileged)
    }
}
