//! Which task runs at each time.

use std::ops::Range;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use rustc_hash::FxHashMap;
use thumbback_formats::{CoreNumber, SegmentNumber, Step};
use thumbback_replayer::internal::{Cursor, Result, Run, lock};

use super::task::TaskId;
use crate::frames::Stack;
use crate::position::Position;
use crate::switches::{Exit, Live, Move, Numbering, Roster, Table, scan};

/// A search for tasks that takes less than this is not worth a file.
const WORTH_SAVING: Duration = Duration::from_millis(50);
const RECENT_SEGMENTS: usize = 4;

#[derive(Default)]
pub(super) struct Known {
    pub(super) table: Table,
    pub(super) numbering: Numbering,
    /// The names that have been worked out, by context.
    pub(super) names: Mutex<FxHashMap<usize, Arc<str>>>,
}

/// What all users of a recording share.
#[derive(Default)]
struct Shared {
    known: Mutex<Arc<Known>>,
    /// The segments that were replayed last, oldest first.
    recent: Mutex<Vec<Arc<Scanned>>>,
}

/// From `time` on, a core has a context.
#[derive(Clone, Copy)]
pub(super) struct Stretch {
    time: Step,
    pub(super) context: usize,
    pub(super) in_handler: bool,
    /// Whether it runs its own code, and not a kernel's trampoline.
    is_at_home: bool,
}

/// One segment, replayed.
struct Scanned {
    number: SegmentNumber,
    moves: Vec<Move>,
    /// For each core, in order of time.
    stretches: Vec<Vec<Stretch>>,
}

/// The tasks of a run. It keeps one segment's switches at a time.
pub struct Tasks {
    pub(super) run: Arc<Run>,
    pub(super) known: Arc<Known>,
    scanned: Option<Arc<Scanned>>,
    /// The roster that was last asked for in that segment, and the number of moves in it.
    roster: Option<(Roster, usize)>,
    /// It looks at other times than the caller's.
    pub(super) cursor: Cursor,
}

impl Tasks {
    /// The tasks of `run`. The first call replays the segments that may switch tasks, unless the index has them.
    pub fn new(run: &Arc<Run>) -> Self {
        Self::find(run, WORTH_SAVING, &|_| ())
    }

    /// As [`Self::new`], and makes sure that the index has them. `progress` gets the steps of each segment.
    pub fn index(run: &Arc<Run>, progress: &dyn Fn(u64)) -> Self {
        Self::find(run, Duration::ZERO, progress)
    }

    /// As [`Self::new`]. `progress` gets the steps of each segment that is replayed.
    pub fn with_progress(run: &Arc<Run>, progress: &dyn Fn(u64)) -> Self {
        Self::find(run, WORTH_SAVING, progress)
    }

    fn find(run: &Arc<Run>, worth_saving: Duration, progress: &dyn Fn(u64)) -> Self {
        let shared = run.derived(Shared::default);
        let mut known = lock(&shared.known);
        if known.table.covered < run.segment_count() {
            let is_first = known.table.covered == 0;
            let mut table =
                if is_first { Table::load(run).unwrap_or_default() } else { known.table.clone() };
            let (start, covered) = (Instant::now(), table.covered);
            table.extend(run, progress);
            if table.covered > covered && start.elapsed() >= worth_saving && is_first {
                table.save(run);
            }
            let numbering = Numbering::new(&table, run.header().cores.len());
            *known = Arc::new(Known { table, numbering, names: Mutex::default() });
        }
        Self {
            run: run.clone(),
            known: known.clone(),
            scanned: None,
            roster: None,
            cursor: Cursor::new(run.clone()),
        }
    }

    /// Takes in the same recording, if more of it has been written.
    pub fn follow(&mut self, run: &Arc<Run>) {
        if !Arc::ptr_eq(run, &self.run) {
            *self = Self::new(run);
        }
    }

    /// Whether the run has any tasks.
    pub fn exist(&self) -> bool {
        self.known.table.has_tasks
    }

    /// The highest number that a task has at any time.
    pub fn count(&self) -> usize {
        self.known.numbering.count
    }

    fn scanned(&mut self, number: SegmentNumber) -> Result<&Arc<Scanned>> {
        let scanned = match self.scanned.take().filter(|own| own.number == number) {
            Some(scanned) => scanned,
            None => {
                self.roster = None;
                let shared = self.run.derived(Shared::default);
                let known = lock(&shared.recent).iter().find(|own| own.number == number).cloned();
                let scanned = known.map_or_else(|| self.scan(number).map(Arc::new), Ok)?;
                let mut recent = lock(&shared.recent);
                recent.retain(|own| own.number != number);
                if recent.len() == RECENT_SEGMENTS {
                    recent.remove(0);
                }
                recent.push(scanned.clone());
                scanned
            }
        };
        Ok(self.scanned.insert(scanned))
    }

    fn scan(&self, number: SegmentNumber) -> Result<Scanned> {
        let (run, mut moves) = (&self.run, Vec::new());
        run.with_replay(|replay| {
            scan(run, replay, number, &mut |step| {
                moves.push(step);
                true
            })
        })?;
        let mut roster = (*self.known.table.rosters[number]).clone();
        let mut stretches = vec![Vec::new(); run.header().cores.len()];
        for step in &moves {
            roster.apply(step);
            let Some((context, in_handler)) = roster.cores[step.at.core] else { continue };
            let is_at_home = roster.find(context).is_some_and(|live| live.rest().is_none());
            stretches[step.at.core].push(Stretch {
                time: step.takes_effect(),
                context,
                in_handler,
                is_at_home,
            });
        }
        Ok(Scanned { number, moves, stretches })
    }

    pub(super) fn stretch(&mut self, core: CoreNumber, time: Step) -> Result<Option<Stretch>> {
        if !self.exist() {
            return Ok(None);
        }
        let number = self.run.reader().segment_at(self.run.check_time(time)?);
        let stretches = &self.scanned(number)?.stretches[core];
        Ok(stretches[..stretches.partition_point(|own| own.time <= time)].last().copied())
    }

    /// Each context that a core has in a segment, with its steps.
    pub(super) fn turns_in(&mut self, number: SegmentNumber) -> Result<Vec<(usize, Range<Step>)>> {
        let (last, mut turns) = (self.run.facts(number).last, Vec::new());
        for stretches in &self.scanned(number)?.stretches {
            let ends = stretches.iter().skip(1).map(|next| next.time).chain([last]);
            turns.extend(stretches.iter().zip(ends).map(|(own, end)| (own.context, own.time..end)));
        }
        Ok(turns)
    }

    /// The roster at `time`, and the time of the last move in it.
    pub(super) fn roster(&mut self, time: Step) -> Result<(Roster, Step)> {
        let number = self.run.reader().segment_at(self.run.check_time(time)?);
        let moves = &self.scanned(number)?.clone().moves;
        let count = moves.partition_point(|step| step.takes_effect() <= time);
        self.roster.take_if(|(_, applied)| *applied > count);
        let (roster, applied) =
            self.roster.get_or_insert_with(|| ((*self.known.table.rosters[number]).clone(), 0));
        moves[*applied..count].iter().for_each(|step| _ = roster.apply(step));
        *applied = count;
        Ok((roster.clone(), moves[..count].last().map_or(time, Move::takes_effect)))
    }

    /// The task that a core runs at `time`, or that its handlers have interrupted.
    pub fn id_on(&mut self, core: CoreNumber, time: Step) -> Result<TaskId> {
        let stretch = self.stretch(core, time)?;
        Ok(stretch.map_or(core + 1, |own| self.known.numbering.contexts[own.context].0))
    }

    /// The first time after `time` at which a core changes its context, or else the end of that segment.
    pub fn next_switch(&mut self, core: CoreNumber, time: Step) -> Result<Step> {
        let Some(current) = self.stretch(core, time)? else { return Ok(self.run.last()) };
        let number = self.run.reader().segment_at(time);
        let last = self.run.facts(number).last;
        let stretches = &self.scanned(number)?.stretches[core];
        let mut later = stretches[stretches.partition_point(|own| own.time <= time)..].iter();
        // Stopping at a handler keeps this search short.
        Ok(later
            .find(|own| own.context != current.context || own.in_handler)
            .map_or(last, |own| own.time))
    }

    fn live(&mut self, id: TaskId, time: Step) -> Result<Option<Live>> {
        if !self.exist() {
            return Ok(None);
        }
        let (roster, _) = self.roster(time)?;
        Ok(roster
            .live
            .into_iter()
            .rfind(|live| self.known.numbering.contexts[live.context].0 == id))
    }

    /// Where a task's own code was left, unless it is running that at `time`, or has not started.
    pub fn rest(&mut self, id: TaskId, time: Step) -> Result<Option<Position>> {
        Ok(self.live(id, time)?.and_then(|live| Some(live.rest()?.at)))
    }

    /// The time whose registers let GDB unwind a task that rests at `time`.
    pub fn unwindable_rest(&mut self, id: TaskId, time: Step) -> Result<Option<Step>> {
        let live = self.live(id, time)?;
        let Some(rest) = live.as_ref().and_then(Live::rest) else { return Ok(None) };
        let call = match rest.exit {
            Exit::Load => Stack::call_of_switcher(&mut self.cursor, rest.at)?,
            _ => None,
        };
        Ok(call.or(Some(rest.at.time)))
    }

    /// The core that runs a task at `time`, or whose handlers have interrupted it.
    pub fn core_of(&mut self, id: TaskId, time: Step) -> Result<Option<CoreNumber>> {
        for core in 0..self.run.header().cores.len() {
            if self.id_on(core, time)? == id {
                return Ok(Some(core));
            }
        }
        Ok(None)
    }

    /// The frames of a task at `time`, unless it has not started.
    pub fn stack<'a>(
        &mut self,
        cursor: &'a mut Cursor,
        id: TaskId,
        time: Step,
    ) -> Result<Option<Stack<'a>>> {
        let live = self.live(id, time)?;
        let rest = live.as_ref().and_then(|live| Some(live.rest()?.at));
        let mut stack = match (self.core_of(id, time)?, rest) {
            (Some(core), _) => Stack::of_core(cursor, rest, core, time)?,
            (None, Some(rest)) => Stack::of_resting_task(cursor, rest, time)?,
            (None, None) => return Ok(None),
        };
        if let Some(live) = live {
            stack.end_at(live.highest, self.run.symbols()?);
        }
        Ok(Some(stack))
    }

    /// The first time after `time` at which a task runs its own code again, or for the first time.
    pub fn resumption(&mut self, id: TaskId, time: Step) -> Result<Option<Step>> {
        let known = self.known.clone();
        let is_own = |context: usize| known.numbering.contexts[context].0 == id;
        let rest_at = |number: usize| {
            let live =
                known.table.rosters.get(number)?.live.iter().rfind(|live| is_own(live.context))?;
            Some(live.rest()?.at)
        };
        for number in self.run.segments_in(time, self.run.last()).filter(|_| known.table.has_tasks)
        {
            if rest_at(number).is_some() && rest_at(number) == rest_at(number + 1) {
                continue;
            }
            let resumes = |own: &&Stretch| own.time > time && own.is_at_home && is_own(own.context);
            let cores = self.scanned(number)?.stretches.iter();
            if let Some(time) = cores.filter_map(|own| Some(own.iter().find(resumes)?.time)).min() {
                return Ok(Some(time));
            }
        }
        Ok(None)
    }
}
