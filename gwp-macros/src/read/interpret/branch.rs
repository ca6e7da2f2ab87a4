//! Branches that only the run can decide, and jumps out of them.
//!
//! Both sides are interpreted, each under its guard and from the same state. Where paths meet again, every variable
//! that they changed becomes a choice between its values.

use std::collections::{BTreeMap, BTreeSet};

use proc_macro2::Ident;
use syn::{Expr, Lifetime};

use super::{Checkpoint, Flow, Reader, Stop};
use crate::read::bind::{Condition, Guard};
use crate::read::syntax::likeliest;
use crate::read::value::{MemoryMark, Sizes, Value};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Jump {
    Return,
    Break,
    Continue,
    /// A `break` out of a labelled block.
    Leave,
}

struct Target<'a> {
    jump: Jump,
    label: Option<&'a Ident>,
    sizes: Sizes,
    mark: MemoryMark,
}

/// How one path arrives where paths meet.
struct Arrival<'a> {
    guard: Guard,
    value: Value<'a>,
    changes: BTreeMap<usize, Value<'a>>,
}

#[derive(Default)]
pub struct Branches<'a> {
    /// The condition on parameters and time under which the current code runs.
    guard: Guard,
    /// What `return`, `break` and `continue` can jump to, innermost last.
    targets: Vec<Target<'a>>,
    /// The paths that have jumped, each with the index of the target where it waits for the others.
    exits: Vec<(usize, Arrival<'a>)>,
}

#[derive(Clone, Copy)]
pub struct BranchMark {
    guard: Guard,
    exits: usize,
}

impl Branches<'_> {
    pub fn mark(&self) -> BranchMark {
        BranchMark { guard: self.guard, exits: self.exits.len() }
    }

    pub fn rewind(&mut self, mark: BranchMark) {
        self.guard = mark.guard;
        self.exits.truncate(mark.exits);
    }

    /// Goes on behind a condition that was refused.
    pub fn poison(&mut self) {
        self.guard = Guard::POISONED;
    }
}

impl<'a> Reader<'a, '_> {
    pub fn guard(&self) -> Guard {
        self.branches.guard
    }

    /// Runs `work` as if the path were one where `guard` holds.
    pub fn under<T>(&mut self, guard: Guard, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.branches.guard, guard);
        let result = work(self);
        self.branches.guard = outer;
        result
    }

    /// Runs `side` with `true` where `condition` holds and with `false` where it does not.
    pub fn fork(
        &mut self,
        condition: Value<'a>,
        mut side: impl FnMut(&mut Self, bool) -> Flow<Value<'a>>,
    ) -> Flow<Value<'a>> {
        let guards = match self.condition(condition) {
            Value::Bool(holds) => return side(self, holds),
            Value::Rust(term) if self.is_printable(term) => {
                let taken = self.program.guard(Condition::When(self.guard(), term));
                [taken, self.program.guard(Condition::Unless(self.guard(), taken))]
            }
            _ => [Guard::POISONED; 2],
        };
        let departure = self.checkpoint();
        let mut arrivals = Vec::new();
        for (guard, holds) in guards.into_iter().zip([true, false]) {
            self.branches.guard = guard;
            let result = side(self, holds);
            arrivals.extend(self.arrive(result, departure.memory)?);
            self.memory.rewind(departure.memory);
        }
        self.join(&departure, arrivals)
    }

    /// Runs `body` only where `condition` holds.
    pub fn when(&mut self, condition: Value<'a>, mut body: impl FnMut(&mut Self) -> Flow<()>) -> Flow<()> {
        let side = |reader: &mut Self, holds| if holds { body(reader) } else { Ok(()) }.map(|()| Value::unit());
        self.fork(condition, side).map(drop)
    }

    /// Runs `body` as the target of `jump`.
    pub fn catch(
        &mut self,
        jump: Jump,
        label: Option<&'a syn::Label>,
        sizes: &Sizes,
        body: impl FnOnce(&mut Self) -> Flow<Value<'a>>,
    ) -> Flow<Value<'a>> {
        let departure = self.checkpoint();
        let label = label.map(|label| &label.name.ident);
        self.branches.targets.push(Target { jump, label, sizes: sizes.clone(), mark: departure.memory });
        let result = body(self);
        self.branches.targets.pop();
        let index = self.branches.targets.len();
        let exits = self.branches.exits.extract_if(departure.branches.exits.., |exit| exit.0 == index);
        let mut arrivals: Vec<_> = exits.map(|exit| exit.1).collect();
        if arrivals.is_empty() {
            return result;
        }
        arrivals.extend(self.arrive(result, departure.memory)?);
        self.memory.rewind(departure.memory);
        self.join(&departure, arrivals)
    }

    /// `return`, `break` or `continue`.
    pub fn jump(&mut self, jump: Jump, label: Option<&'a Lifetime>, value: Option<&'a Expr>) -> Flow<Value<'a>> {
        let targets = &self.branches.targets;
        let function = targets.iter().rposition(|target| target.jump == Jump::Return).unwrap_or(0);
        let label = label.map(|label| &label.ident);
        let is_kind = |own| own == jump || label.is_some() && (own, jump) == (Jump::Leave, Jump::Break);
        let fits = |&index: &usize| is_kind(targets[index].jump) && (label.is_none() || targets[index].label == label);
        let mut fitting = (function..targets.len()).rev().filter(fits);
        let labelled = fitting.clone().filter_map(|index| Some((targets[index].label?.span(), index)));
        let Some(index) = label.map_or_else(|| fitting.next(), |label| likeliest(label, labelled)) else {
            return Ok(self.refuse("there is nothing here to jump out of; remove this"));
        };
        if let (Some(label), Some(guess)) = (label, targets[index].label) {
            self.names.confirm(label, label, guess, fitting.filter_map(|index| targets[index].label));
        }
        let sizes = targets[index].sizes.clone();
        let value = value.map_or(Ok(Value::unit()), |value| self.evaluate_as(value, &sizes))?;
        self.exit(index, value)
    }

    /// Jumps to the target with this index.
    pub fn exit(&mut self, index: usize, value: Value<'a>) -> Flow<Value<'a>> {
        let arrival = self.arrive(Ok(value), self.branches.targets[index].mark)?;
        self.branches.exits.extend(arrival.map(|arrival| (index, arrival)));
        Err(Stop::Left)
    }

    /// Runs one round of a loop that stays a loop. The paths that jump out of it meet the others at its end, and are
    /// returned with their targets.
    pub fn whole_round(&mut self, round: impl FnOnce(&mut Self) -> Flow<()>) -> Flow<Vec<(usize, Guard)>> {
        let departure = self.checkpoint();
        let result = round(self).map(|()| Value::unit());
        let (exits, mut arrivals): (Vec<_>, Vec<_>) = (self.branches.exits.drain(departure.branches.exits..))
            .map(|(index, arrival)| ((index, arrival.guard), arrival))
            .unzip();
        if arrivals.iter().any(|arrival| !arrival.value.is_unit() && !arrival.value.is_poison()) {
            self.refuse("a loop whose length is data cannot be left with a value; set a variable, and `break`");
        }
        arrivals.iter_mut().for_each(|arrival| arrival.value = Value::unit());
        arrivals.extend(self.arrive(result, departure.memory)?);
        self.memory.rewind(departure.memory);
        match self.join(&departure, arrivals) {
            Err(Stop::Exhausted) => Err(Stop::Exhausted),
            _ => Ok(exits),
        }
    }

    fn arrive(&mut self, result: Flow<Value<'a>>, mark: MemoryMark) -> Flow<Option<Arrival<'a>>> {
        self.spend(self.memory.writes_since(mark) / 4)?;
        match result {
            Ok(value) => Ok(Some(Arrival { guard: self.guard(), value, changes: self.memory.changes(mark) })),
            Err(Stop::Left) => Ok(None),
            Err(Stop::Exhausted) => Err(Stop::Exhausted),
        }
    }

    fn join(&mut self, departure: &Checkpoint, arrivals: Vec<Arrival<'a>>) -> Flow<Value<'a>> {
        self.branches.guard = match arrivals.as_slice() {
            [] => return Err(Stop::Left),
            // No path has jumped further out, and after a panic nothing matters.
            _ if self.branches.exits.len() == departure.branches.exits && self.parts.endings == 0 => {
                departure.branches.guard
            }
            [only] => only.guard,
            _ => self.program.guard(Condition::Any(arrivals.iter().map(|arrival| arrival.guard).collect())),
        };
        let cells: BTreeSet<usize> = arrivals.iter().flat_map(|arrival| arrival.changes.keys().copied()).collect();
        for cell in cells {
            let before = self.memory.get(cell).clone();
            let after = |arrival: &Arrival<'a>| (arrival.guard, arrival.changes.get(&cell).unwrap_or(&before).clone());
            let value = self.select(&arrivals.iter().map(after).collect::<Vec<_>>(), Some(&before))?;
            self.memory.set(cell, value);
        }
        self.select(&arrivals.into_iter().map(|arrival| (arrival.guard, arrival.value)).collect::<Vec<_>>(), None)
    }
}
