//! Which chips of the catalogue have the registers that an image touches.

use std::collections::{BTreeMap, HashMap};

use thumbback_formats::{Address, AddressSet, CoreModel, Span};

use super::blocks;
use super::chip::Chip;
use super::family::family_of;
use super::layout::{Layout, Unit, families, units_of};
use super::needs::Needs;

/// An image must touch this many registers before any models are chosen by them alone.
const FEWEST_TELLING_WORDS: usize = 6;

/// How well each layout of the catalogue explains an image's accesses.
pub struct Likeness {
    /// The device words that the image touches.
    words: usize,
    /// For each layout: how many of those it has, and one more if its clock controller is among them.
    scores: BTreeMap<Layout, usize>,
    /// The chips with the highest score, the likeliest first.
    best: Vec<Chip>,
}

/// Whether `address` lies where the catalogue's chips have their peripherals.
fn is_device(address: Address) -> bool {
    matches!(address, 0x4000_0000..0x6000_0000 | 0x1000_0000..0x1000_2000 | 0xD000_0000..0xD000_1000)
}

/// Whether the image's code can be meant for `core`.
fn suits(needs: &Needs, core: CoreModel) -> bool {
    let needed = needs.core.or(needs.core_of_code).unwrap_or(CoreModel::M0);
    core.runs_code_for(needed)
        && (needs.core.is_some() || core.is_baseline() == (needed == CoreModel::M0))
}

impl Likeness {
    /// Compares an image with every layout.
    pub fn new(needs: &Needs) -> Self {
        let mut words: Vec<Address> = needs
            .touched
            .iter()
            .map(|address| address & !3)
            .filter(|&word| is_device(word))
            .collect();
        words.dedup();
        let (mut offsets, mut scores) = (HashMap::<&str, Vec<u32>>::new(), BTreeMap::new());
        let has_core = |family: &&str| family_of(family).is_some_and(|own| suits(needs, own.core));
        for family in families().filter(has_core) {
            // For each layout: which of the words it has, and lastly its clock controller.
            let mut has = BTreeMap::<usize, Vec<bool>>::new();
            for unit in units_of(family) {
                let first = words.partition_point(|&word| word < unit.address);
                let near = words[first..].iter().take_while(|&&word| word - unit.address < 0x4000);
                for (index, word) in (first..).zip(near) {
                    let known = offsets
                        .entry(unit.block)
                        .or_insert_with(|| blocks::offsets(unit.block).collect());
                    // The RP2040 has three aliases of each register, for setting and clearing bits.
                    let offset =
                        (word - unit.address) & if family.starts_with("RP") { 0xFFF } else { !0 };
                    for number in unit.layouts().filter(|_| known.binary_search(&offset).is_ok()) {
                        let found =
                            has.entry(number).or_insert_with(|| vec![false; words.len() + 1]);
                        found[index] = true;
                        found[words.len()] |=
                            matches!(unit.name, "RCC" | "CLOCK" | "CLOCK_S" | "CLOCKS");
                    }
                }
            }
            let score = |found: Vec<bool>| found.into_iter().filter(|&found| found).count();
            scores.extend(
                has.into_iter().map(|(number, found)| (Layout { family, number }, score(found))),
            );
        }
        let score = |chip: &Chip| chip.layout().and_then(|layout| scores.get(&layout)).copied();
        let holds = |chip: &Chip, span: Span| chip.banks().any(|bank| bank.span.overlaps(span));
        let fits = |chip: &Chip| {
            let last_byte =
                needs.loaded.spans().first().map(|span| Span::new((span.end() - 1) as Address, 1));
            holds(chip, needs.stack_word()) && last_byte.is_some_and(|byte| holds(chip, byte))
        };
        let mut best: Vec<_> =
            Chip::all().filter(|chip| score(chip).is_some() && fits(chip)).collect();
        let highest = best.iter().filter_map(score).max();
        best.retain(|chip| {
            score(chip) == highest && highest.is_some_and(|score| 2 * score > words.len())
        });
        // The stack usually starts at the top of RAM, and more flash never hurts.
        let ends_at_stack = |chip: &Chip| {
            let ram: AddressSet =
                chip.banks().filter(|bank| !bank.is_flash).map(|bank| bank.span).collect();
            ram.spans().iter().any(|span| span.end() == needs.stack.into())
        };
        if best.iter().any(ends_at_stack) {
            best.retain(ends_at_stack);
        }
        best.sort_by_key(|chip| {
            std::cmp::Reverse(
                chip.banks()
                    .filter(|bank| bank.is_boot)
                    .map(|bank| u64::from(bank.span.len))
                    .sum::<u64>(),
            )
        });
        tracing::debug!(?highest, "{} chips fit the registers {words:x?}", best.len());
        Self { words: words.len(), scores, best }
    }

    /// The chip that the image is most likely built for.
    pub fn likeliest(&self) -> Option<Chip> {
        self.best.first().copied()
    }

    /// The highest score of any chip that the image fits.
    pub fn best_score(&self) -> usize {
        self.likeliest().and_then(|chip| self.scores.get(&chip.layout()?)).copied().unwrap_or(0)
    }

    /// The highest score in a family.
    pub fn score_of(&self, family: &str) -> usize {
        let own = self.scores.iter().filter(|(layout, _)| layout.family == family);
        own.map(|(_, &score)| score).max().unwrap_or(0)
    }

    /// Whether the image touches enough registers, and most of them are the likeliest chip's.
    pub(super) fn is_telling(&self) -> bool {
        self.words >= FEWEST_TELLING_WORDS && self.best_score() * 10 >= self.words * 7
    }

    /// The peripherals whose names can be trusted. The chips of one family name their registers alike.
    pub(super) fn named_units(&self) -> Vec<Unit> {
        let family = |chip: &Chip| chip.layout().map(|layout| layout.family);
        match self.likeliest() {
            Some(chip) if self.best.iter().all(|other| family(other) == family(&chip)) => {
                chip.units()
            }
            _ => self.undisputed_units(),
        }
    }

    /// The peripherals of the likeliest chip that no equally likely chip has in another version.
    pub(super) fn undisputed_units(&self) -> Vec<Unit> {
        let mut layouts: Vec<_> = self.best.iter().filter_map(Chip::layout).collect();
        layouts.sort_unstable();
        layouts.dedup();
        let mut blocks = HashMap::<Address, Vec<(Layout, &str)>>::new();
        for layout in layouts {
            layout.units().iter().for_each(|unit| {
                blocks.entry(unit.address).or_default().push((layout, unit.block))
            });
        }
        let mut units = self.likeliest().map(|chip| chip.units()).unwrap_or_default();
        // Nordic's blocks are named after the first chip that has them, and differ in details.
        let version = |block: &'static str| {
            if block.starts_with("nrf") { block.rsplit('/').next() } else { Some(block) }
        };
        units.retain(|unit| {
            let there = &blocks[&unit.address];
            let has_it = |layout: Layout| {
                there
                    .iter()
                    .any(|&(own, block)| own == layout && version(block) == version(unit.block))
            };
            there.iter().all(|&(layout, _)| has_it(layout))
        });
        units
    }

    /// The number of device words that the image touches.
    pub fn words(&self) -> usize {
        self.words
    }

    /// Whether the stack starts at the top of the RAM of chips that fit as well as any in `family`,
    /// and of none in it.
    pub fn stack_rules_out(&self, family: &str) -> bool {
        self.is_telling()
            && self
                .best
                .iter()
                .all(|chip| chip.layout().is_some_and(|layout| layout.family != family))
    }
}
