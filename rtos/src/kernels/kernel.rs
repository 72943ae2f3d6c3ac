//! Finding the firmware's kernel, and asking it about its tasks.

use std::sync::Arc;

use bincode::{Decode, Encode};
use thumbback_cpu::Cpu;
use thumbback_formats::{Address, CoreNumber, Span, xpsr};
use thumbback_replayer::internal::Run;
use thumbback_symbols::{Symbols, Type};

use super::adapter::{Adapter, Description, NoList, State};
use super::objects::{Memory, Names, Object};

const ADAPTERS: [&Adapter; 6] = [
    &super::freertos::ADAPTER,
    &super::zephyr::ADAPTER,
    &super::threadx::ADAPTER,
    &super::rtx::ADAPTER,
    &super::chibios::ADAPTER,
    &super::riot::ADAPTER,
];

/// A task as the kernel lists it.
#[derive(Clone, Encode, Decode)]
pub(crate) struct Listed {
    pub(crate) block: Address,
    pub(crate) name: Option<String>,
    pub(crate) saved_sp: Option<Address>,
    /// Where it starts, which means something only until it has.
    pub(crate) first_pc: Option<Address>,
}

/// The kernel of one firmware.
pub(crate) struct Kernel {
    adapter: &'static Adapter,
    names: Names,
    /// For each core, where the pointer to its current control block lies.
    current: Vec<Address>,
    block_type: Type,
    saved_sp_offset: Option<u32>,
}

struct Detected(Option<Arc<Kernel>>);

impl Kernel {
    /// The firmware's kernel, if its debug information shows one that is known.
    pub(crate) fn of(run: &Run) -> Option<Arc<Self>> {
        let detect =
            || ADAPTERS.into_iter().find_map(|adapter| Self::find(run.symbols().ok()?, adapter));
        run.derived(|| Detected(detect().map(Arc::new))).0.clone()
    }

    fn find(symbols: &Symbols, adapter: &'static Adapter) -> Option<Self> {
        // The symbol table is much quicker to read than the debug information.
        let &(variable, path) =
            adapter.current.iter().find(|(name, _)| symbols.variable(name).is_some())?;
        let null = &mut |span: Span| vec![Some(0); span.len as usize];
        let mut pointers = vec![symbols.fixed_place(variable).ok()?.into()];
        for name in path.split('.') {
            if let Some(length) = symbols.array_length(&pointers[0]) {
                let element =
                    |index: u32| symbols.element_value(&pointers[0], "", index.into(), null).ok();
                pointers = (0..length.clamp(1, 8)).map(element).collect::<Option<_>>()?;
            }
            for pointer in pointers.iter_mut().filter(|_| !name.is_empty()) {
                *pointer = symbols.member(pointer.place, "", name).ok()?.into();
            }
        }
        let block = symbols.pointee(&pointers[0], "", null).ok()?.place;
        let saved_sp = adapter
            .saved_sp
            .split('.')
            .try_fold(block, |place, name| symbols.member(place, "", name).ok());
        Some(Self {
            adapter,
            names: Names::default(),
            current: pointers.iter().map(|pointer| pointer.place.span.start).collect(),
            block_type: block.of?,
            saved_sp_offset: saved_sp.map(|place| place.span.start),
        })
    }

    /// The control block that the kernel calls current on a core.
    pub(crate) fn current(&self, core: CoreNumber, cpu: &Cpu) -> Option<Address> {
        let is_block = |&block: &Address| {
            block != 0 && block.is_multiple_of(4) && cpu.is_ram(Span::new(block, 4))
        };
        cpu.peek_word(*self.current.get(core)?).filter(is_block)
    }

    pub(crate) fn saved_sp(&self, block: Address, cpu: &Cpu) -> Option<Address> {
        cpu.peek_word(block.wrapping_add(self.saved_sp_offset?))
    }

    /// Where a task that has not run yet will start.
    pub(crate) fn first_pc(
        &self,
        block: Address,
        description: &Description,
        cpu: &Cpu,
    ) -> Option<Address> {
        let saved_sp = self.saved_sp(block, cpu)?;
        // The kernel has prepared an exception frame. FreeRTOS's MPU ports point past theirs.
        let prepared = (1..48).chain((-16..0).rev()).find_map(|words: i32| {
            let status = saved_sp.wrapping_add_signed(4 * words);
            let pc = cpu.peek_word(status.wrapping_sub(4))? & !1;
            (cpu.peek_word(status)? == xpsr::THUMB && cpu.is_memory(Span::new(pc, 2))).then_some(pc)
        });
        prepared.or(description.entry.map(|entry| entry & !1))
    }

    fn memory<'a>(&'a self, run: &'a Run, cpu: &'a Cpu) -> Option<Memory<'a>> {
        Some(Memory { symbols: run.symbols().ok()?, names: &self.names, cpu })
    }

    pub(crate) fn describe(&self, run: &Run, cpu: &Cpu, block: Address) -> Option<Description> {
        let memory = self.memory(run, cpu)?;
        (self.adapter.describe)(
            &Some(memory.object(memory.symbols.object(block, self.block_type)))
                .filter(Object::is_in_ram)?,
        )
    }

    /// The control blocks of all tasks, in order of address. If the kernel has no list, those of
    /// `known` stand in for it. Also says what is wrong with a corrupt list.
    pub(crate) fn blocks(
        &self,
        run: &Run,
        cpu: &Cpu,
        known: impl Iterator<Item = Address>,
    ) -> (Vec<Address>, Option<String>) {
        let listed = self
            .memory(run, cpu)
            .map_or(Err(NoList::Missing), |memory| (self.adapter.list)(&memory));
        let (mut blocks, fault) = match listed {
            Ok(blocks) => (blocks, None),
            Err(NoList::Missing) => (known.collect(), None),
            Err(NoList::Corrupt(list, how)) => {
                (known.collect(), Some(format!("the kernel's list of tasks at {list:#010x} {how}")))
            }
        };
        blocks.sort_unstable();
        blocks.dedup();
        (blocks, fault)
    }

    /// The tasks that have not been deleted.
    pub(crate) fn listing(
        &self,
        run: &Run,
        cpu: &Cpu,
        known: impl Iterator<Item = Address>,
    ) -> Box<[Listed]> {
        let listed = |block| {
            let description =
                self.describe(run, cpu, block).filter(|own| own.state != State::Deleted)?;
            let first_pc = self.first_pc(block, &description, cpu);
            Some(Listed {
                block,
                name: description.name,
                saved_sp: self.saved_sp(block, cpu),
                first_pc,
            })
        };
        self.blocks(run, cpu, known).0.into_iter().filter_map(listed).collect()
    }
}
