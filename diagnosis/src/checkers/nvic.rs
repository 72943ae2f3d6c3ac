//! Who enabled an interrupt, and who set its priority or its vector.

use rustc_hash::FxHashMap;
use thumbback_formats::{Address, CoreNumber, Span, exception};

use super::checker::Access;
use crate::shadow::machine::Machine;
use crate::shadow::reports::{Details, Mark, Spot};

const SYSTICK_CONTROL: Address = 0xE000_E010;
const SET_ENABLE: Address = 0xE000_E100;
const INTERRUPT_PRIORITIES: Address = 0xE000_E400;
const VECTOR_TABLE: Address = 0xE000_ED08;
/// The priority of exception 0 would lie here, before the first that has one.
const SYSTEM_PRIORITIES: Address = 0xE000_ED14;

/// How one exception has been set up.
#[derive(Clone, Copy, Default)]
pub(super) struct Setup {
    pub(super) enabled: Option<Mark>,
    pub(super) priority: u8,
    pub(super) prioritised: Option<Mark>,
}

#[derive(Default)]
pub(super) struct Nvic(FxHashMap<(CoreNumber, u16), Setup>);

impl Nvic {
    pub(super) fn note(&mut self, machine: &Machine, access: &Access) {
        let (address, mark) = (access.span.start, machine.mark());
        let mut setup = |number: u32, change: &dyn Fn(&mut Setup)| {
            change(self.0.entry((machine.core, number as u16)).or_default())
        };
        let first = match address {
            SYSTICK_CONTROL if access.value & 2 != 0 => {
                return setup(exception::SYSTICK.into(), &|own| own.enabled = Some(mark));
            }
            SET_ENABLE..0xE000_E140 => {
                let bits =
                    (0..8 * access.span.len.min(4)).filter(|bit| access.value >> bit & 1 == 1);
                return bits.for_each(|bit| {
                    setup(16 + 8 * (address - SET_ENABLE) + bit, &|own| own.enabled = Some(mark))
                });
            }
            INTERRUPT_PRIORITIES..0xE000_E5F0 => 16 + address - INTERRUPT_PRIORITIES,
            0xE000_ED18..0xE000_ED24 => address - SYSTEM_PRIORITIES,
            _ => return,
        };
        for (number, priority) in (first..first + access.span.len).zip(access.value.to_le_bytes()) {
            // A store of a whole word leaves the other three priorities as they were.
            let is_meant = |own: &Setup| own.priority != priority || access.span.len == 1;
            setup(number, &|own| {
                if is_meant(own) {
                    (own.priority, own.prioritised) = (priority, Some(mark));
                }
            });
        }
    }

    /// The set-up of the exception that is being handled.
    pub(super) fn current(&self, machine: &Machine) -> Setup {
        self.0.get(&(machine.core, machine.context.exception)).copied().unwrap_or_default()
    }

    /// Where the vector of the exception that is being handled lies.
    pub(super) fn vector(machine: &Machine) -> Address {
        let table = machine.device_stores.get(&VECTOR_TABLE).map_or(0, |store| store.value);
        table.wrapping_add(4 * u32::from(machine.context.exception))
    }

    /// Adds the places that have set up the exception that is being handled.
    pub(super) fn relate(&self, machine: &mut Machine, details: Details) -> Details {
        let (setup, table) =
            (self.current(machine), machine.device_stores.get(&VECTOR_TABLE).copied());
        let vector = Self::vector(machine);
        let written =
            machine.memory.last_change(Span::new(vector, 4), machine.time).map(Spot::Step);
        details
            .with("enabled here", setup.enabled)
            .with("its priority is set here", setup.prioritised)
            .with("its vector is set here", written)
            .with("the vector table is set here", table.map(|store| store.mark))
    }
}
