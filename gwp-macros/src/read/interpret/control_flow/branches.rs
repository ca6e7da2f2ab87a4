//! Branches that only the run can decide, and jumps out of them.
//!
//! Both sides are interpreted, each under its guard and from the same state. Where paths meet again, every variable
//! that they changed becomes a choice between its values.

use std::collections::{BTreeMap, BTreeSet};

use proc_macro2::Ident;
use syn::{Expr, Lifetime};

use crate::read::bind::{Guard, GuardExpr};
use crate::read::interpret::{Checkpoint, EarlyExit, EvalResult, Reader};
use crate::read::syntax::guess_binding_by_hygiene;
use crate::read::value::{MemoryCheckpoint, Sizes, Value};

/// A path scans the journal of its writes where it ends, which costs a step for this many.
const WRITES_PER_STEP: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Jump {
    Return,
    Break,
    Continue,
    /// A `break` out of a labelled block.
    BreakBlock,
}

struct JumpTarget<'a> {
    jump: Jump,
    label: Option<&'a Ident>,
    sizes: Sizes,
    mark: MemoryCheckpoint,
}

/// The state of one path where it reaches a join.
struct PathState<'a> {
    guard: Guard,
    value: Value<'a>,
    changes: BTreeMap<usize, Value<'a>>,
}

#[derive(Default)]
pub struct BranchState<'a> {
    /// The condition on parameters and time under which the current code runs.
    guard: Guard,
    /// What `return`, `break` and `continue` can jump to, innermost last.
    targets: Vec<JumpTarget<'a>>,
    /// The paths that have jumped, each with the index of the target where it waits for the others.
    exits: Vec<(usize, PathState<'a>)>,
}

#[derive(Clone, Copy)]
pub struct BranchCheckpoint {
    guard: Guard,
    exits: usize,
}

impl BranchState<'_> {
    pub fn mark(&self) -> BranchCheckpoint {
        BranchCheckpoint { guard: self.guard, exits: self.exits.len() }
    }

    pub fn rewind(&mut self, mark: BranchCheckpoint) {
        self.guard = mark.guard;
        self.exits.truncate(mark.exits);
    }

    /// Continues under a condition that was refused.
    pub fn poison(&mut self) {
        self.guard = Guard::POISONED;
    }
}

impl<'a> Reader<'a, '_> {
    pub fn current_guard(&self) -> Guard {
        self.branches.guard
    }

    /// Runs `work` as if the path were one where `guard` holds.
    pub fn with_guard<T>(&mut self, guard: Guard, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.branches.guard, guard);
        let result = work(self);
        self.branches.guard = outer;
        result
    }

    /// Runs `side` with `true` where `condition` holds and with `false` where it does not.
    pub fn run_both_branches(
        &mut self,
        condition: Value<'a>,
        mut side: impl FnMut(&mut Self, bool) -> EvalResult<Value<'a>>,
    ) -> EvalResult<Value<'a>> {
        let guards = match self.to_condition(condition) {
            Value::Bool(holds) => return side(self, holds),
            Value::Rust(term) if self.check_term_size(term) => {
                let taken = self.program.define_guard(GuardExpr::When(self.current_guard(), term));
                [taken, self.program.define_guard(GuardExpr::Unless(self.current_guard(), taken))]
            }
            _ => [Guard::POISONED; 2],
        };
        let departure = self.checkpoint();
        let mut arrivals = Vec::new();
        for (guard, holds) in guards.into_iter().zip([true, false]) {
            self.branches.guard = guard;
            let result = side(self, holds);
            arrivals.extend(self.capture_path_state(result, departure.memory)?);
            self.memory.rewind(departure.memory);
        }
        self.join_paths(&departure, arrivals)
    }

    /// Runs `body` only where `condition` holds.
    pub fn run_if(
        &mut self,
        condition: Value<'a>,
        mut body: impl FnMut(&mut Self) -> EvalResult<()>,
    ) -> EvalResult<()> {
        let side = |reader: &mut Self, holds| if holds { body(reader) } else { Ok(()) }.map(|()| Value::unit());
        self.run_both_branches(condition, side).map(drop)
    }

    /// Runs `body` as the target of `jump`.
    pub fn with_jump_target(
        &mut self,
        jump: Jump,
        label: Option<&'a syn::Label>,
        sizes: &Sizes,
        body: impl FnOnce(&mut Self) -> EvalResult<Value<'a>>,
    ) -> EvalResult<Value<'a>> {
        let departure = self.checkpoint();
        let label = label.map(|label| &label.name.ident);
        self.branches.targets.push(JumpTarget { jump, label, sizes: sizes.clone(), mark: departure.memory });
        let result = body(self);
        self.branches.targets.pop();
        let index = self.branches.targets.len();
        let exits = self.branches.exits.extract_if(departure.branches.exits.., |exit| exit.0 == index);
        let mut arrivals: Vec<_> = exits.map(|exit| exit.1).collect();
        if arrivals.is_empty() {
            return result;
        }
        arrivals.extend(self.capture_path_state(result, departure.memory)?);
        self.memory.rewind(departure.memory);
        self.join_paths(&departure, arrivals)
    }

    /// `return`, `break` or `continue`.
    pub fn evaluate_jump(
        &mut self,
        jump: Jump,
        label: Option<&'a Lifetime>,
        value: Option<&'a Expr>,
    ) -> EvalResult<Value<'a>> {
        let targets = &self.branches.targets;
        let function = targets.iter().rposition(|target| target.jump == Jump::Return).unwrap_or(0);
        let label = label.map(|label| &label.ident);
        let is_kind = |own| own == jump || label.is_some() && (own, jump) == (Jump::BreakBlock, Jump::Break);
        let fits = |&index: &usize| is_kind(targets[index].jump) && (label.is_none() || targets[index].label == label);
        let mut fitting = (function..targets.len()).rev().filter(fits);
        let labelled = fitting.clone().filter_map(|index| Some((targets[index].label?.span(), index)));
        let Some(index) = label.map_or_else(|| fitting.next(), |label| guess_binding_by_hygiene(label, labelled))
        else {
            return Ok(self.refuse("there is nothing here to jump out of; remove this"));
        };
        if let (Some(label), Some(guess)) = (label, targets[index].label) {
            self.names.emit_hygiene_assertion(label, label, guess, fitting.filter_map(|index| targets[index].label));
        }
        let sizes = targets[index].sizes.clone();
        let value = value.map_or(Ok(Value::unit()), |value| self.evaluate_with_sizes(value, &sizes))?;
        self.jump_to(index, value)
    }

    /// Jumps to the target with this index.
    pub fn jump_to(&mut self, index: usize, value: Value<'a>) -> EvalResult<Value<'a>> {
        let arrival = self.capture_path_state(Ok(value), self.branches.targets[index].mark)?;
        self.branches.exits.extend(arrival.map(|arrival| (index, arrival)));
        Err(EarlyExit::Diverged)
    }

    /// Runs one iteration of a rolled loop. The paths that jump out of it meet the others at its end, and are returned
    /// with their targets.
    pub fn run_rolled_iteration(
        &mut self,
        iteration: impl FnOnce(&mut Self) -> EvalResult<()>,
    ) -> EvalResult<Vec<(usize, Guard)>> {
        let departure = self.checkpoint();
        let result = iteration(self).map(|()| Value::unit());
        let (exits, mut arrivals): (Vec<_>, Vec<_>) = (self.branches.exits.drain(departure.branches.exits..))
            .map(|(index, arrival)| ((index, arrival.guard), arrival))
            .unzip();
        if arrivals.iter().any(|arrival| !arrival.value.is_unit() && !arrival.value.is_poison()) {
            self.refuse("a loop whose length is data cannot be left with a value; set a variable, and `break`");
        }
        arrivals.iter_mut().for_each(|arrival| arrival.value = Value::unit());
        arrivals.extend(self.capture_path_state(result, departure.memory)?);
        self.memory.rewind(departure.memory);
        match self.join_paths(&departure, arrivals) {
            Err(EarlyExit::OutOfSteps) => Err(EarlyExit::OutOfSteps),
            _ => Ok(exits),
        }
    }

    fn capture_path_state(
        &mut self,
        result: EvalResult<Value<'a>>,
        mark: MemoryCheckpoint,
    ) -> EvalResult<Option<PathState<'a>>> {
        self.spend_steps(self.memory.write_count_since(mark) / WRITES_PER_STEP)?;
        match result {
            Ok(value) => {
                Ok(Some(PathState { guard: self.current_guard(), value, changes: self.memory.changes_since(mark) }))
            }
            Err(EarlyExit::Diverged) => Ok(None),
            Err(EarlyExit::OutOfSteps) => Err(EarlyExit::OutOfSteps),
        }
    }

    fn join_paths(&mut self, departure: &Checkpoint, arrivals: Vec<PathState<'a>>) -> EvalResult<Value<'a>> {
        self.branches.guard = match arrivals.as_slice() {
            [] => return Err(EarlyExit::Diverged),
            // No path has jumped further out, and after a panic nothing matters.
            _ if self.branches.exits.len() == departure.branches.exits && self.features.ended_paths == 0 => {
                departure.branches.guard
            }
            [only] => only.guard,
            _ => self.program.define_guard(GuardExpr::Any(arrivals.iter().map(|arrival| arrival.guard).collect())),
        };
        let cells: BTreeSet<usize> = arrivals.iter().flat_map(|arrival| arrival.changes.keys().copied()).collect();
        for cell in cells {
            let before = self.memory.get(cell).clone();
            let after =
                |arrival: &PathState<'a>| (arrival.guard, arrival.changes.get(&cell).unwrap_or(&before).clone());
            let value = self.merge_branch_values(&arrivals.iter().map(after).collect::<Vec<_>>(), Some(&before))?;
            self.memory.set(cell, value);
        }
        self.merge_branch_values(
            &arrivals.into_iter().map(|arrival| (arrival.guard, arrival.value)).collect::<Vec<_>>(),
            None,
        )
    }
}
