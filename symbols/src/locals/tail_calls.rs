//! The functions that have left the stack by a tail call, as far as the call sites prove them.

use thumbback_formats::Address;

use crate::Symbols;

/// The most functions that a search for chains visits.
const MAX_VISITS: usize = 256;

struct Search<'a> {
    symbols: &'a Symbols,
    goal: Address,
    visits: usize,
    path: Vec<Address>,
    chains: Vec<Vec<Address>>,
}

impl Search<'_> {
    /// Gives `None` if a function on the way may make tail calls that cannot be seen.
    fn explore(&mut self, callee: Option<usize>) -> Option<()> {
        let entry = self.symbols.entry_of(callee?)?;
        if entry == self.goal {
            self.chains.push(self.path.clone());
            return Some(());
        }
        self.visits += 1;
        let body = self.symbols.body(self.symbols.defined_at(entry)?)?;
        (body.lists_all_tail_calls && self.visits < MAX_VISITS).then_some(())?;
        for call in body.calls.iter().filter(|call| call.is_tail_call) {
            if !self.path.contains(&call.return_address) {
                self.path.push(call.return_address);
                self.explore(call.callee)?;
                self.path.pop();
            }
        }
        Some(())
    }
}

impl Symbols {
    /// Where a function starts, by its definition or by its declaration in another unit.
    fn entry_of(&self, function: usize) -> Option<Address> {
        let dies = self.dies();
        dies[function].address.or_else(|| {
            let mut entries = self.entries_of(dies.linkage_name(function).or(dies.name(function))?);
            entries.next().filter(|&first| entries.all(|other| other == first))
        })
    }

    /// The addresses after the tail calls that lie between the call which returns to
    /// `return_address` and the function at `pc`, innermost first.
    pub fn tail_calls(&self, return_address: Address, pc: Address) -> Vec<Address> {
        let chains = || {
            let caller = self.body(self.subprogram_at(return_address.checked_sub(1)?)?)?;
            let call = caller.calls.iter().find(|call| call.return_address == return_address)?;
            let goal = self.code_of(pc)?.0;
            let mut search =
                Search { symbols: self, goal, visits: 0, path: Vec::new(), chains: Vec::new() };
            search.explore(call.callee).map(|()| search.chains)
        };
        let chains = chains().unwrap_or_default();
        let Some(first) = chains.first() else { return Vec::new() };
        // Where several chains lead there, only their common start and end are certain.
        let start = (0..first.len())
            .take_while(|&index| chains.iter().all(|chain| chain.get(index) == first.get(index)))
            .count();
        let end = (start..first.len())
            .rev()
            .take_while(|&index| chains.iter().all(|chain| chain.ends_with(&first[index..])))
            .count();
        first[..start].iter().chain(&first[first.len() - end..]).rev().copied().collect()
    }
}
