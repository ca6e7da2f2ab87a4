//! Branches that only the run can decide, and jumps out of them.
//!
//! Both sides are interpreted, each under its guard and from the same state. Where paths meet again, every variable
//! that they changed becomes a choice between its values.

use std::collections::{BTreeMap, BTreeSet};

use super::Mark;
use crate::read::bind::{Condition, Guard};
use crate::read::reader::{Flow, Reader, Stop};
use crate::read::value::{Sizes, Value};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Jump {
    Return,
    Break,
    Continue,
    /// A `break` out of a labelled block.
    Leave,
}

pub struct Target {
    jump: Jump,
    label: Option<proc_macro2::Ident>,
    sizes: Sizes,
    mark: Mark,
}

/// How one path arrives where paths meet.
struct Arrival<'a> {
    guard: Guard,
    value: Value<'a>,
    changes: BTreeMap<usize, Value<'a>>,
}

/// A path that has jumped to the target with this index, and waits there for the others.
pub struct Exit<'a>(usize, Arrival<'a>);

/// The state where paths part.
struct Departure {
    guard: Guard,
    mark: Mark,
    exits: usize,
}

impl<'a> Reader<'a, '_> {
    /// Runs `side` with `true` where `condition` holds and with `false` where it does not.
    pub fn fork(
        &mut self,
        condition: Value<'a>,
        mut side: impl FnMut(&mut Self, bool) -> Flow<Value<'a>>,
    ) -> Flow<Value<'a>> {
        let guards = match self.condition(condition) {
            Value::Bool(holds) => return side(self, holds),
            Value::Rust(term) if self.is_printable(term) => {
                let taken = self.program.guard(Condition::When(self.guard, term));
                [taken, self.program.guard(Condition::Unless(self.guard, taken))]
            }
            _ => [Guard::POISONED; 2],
        };
        let departure = self.depart();
        let mut arrivals = Vec::new();
        for (guard, holds) in guards.into_iter().zip([true, false]) {
            self.guard = guard;
            let result = side(self, holds);
            arrivals.extend(self.arrive(result, departure.mark)?);
            self.memory.rewind(departure.mark);
        }
        self.join(&departure, arrivals)
    }

    /// Runs `body` only where `condition` holds.
    pub fn when(&mut self, condition: Value<'a>, mut body: impl FnMut(&mut Self) -> Flow<()>) -> Flow<()> {
        self.fork(condition, |reader, holds| if holds { body(reader) } else { Ok(()) }.map(|()| Value::unit()))
            .map(drop)
    }

    /// Runs `body` as the target of `jump`.
    pub fn catch(
        &mut self,
        jump: Jump,
        label: Option<&syn::Label>,
        sizes: &Sizes,
        body: impl FnOnce(&mut Self) -> Flow<Value<'a>>,
    ) -> Flow<Value<'a>> {
        let departure = self.depart();
        let label = label.map(|label| label.name.ident.clone());
        self.targets.push(Target { jump, label, sizes: sizes.clone(), mark: departure.mark });
        let result = body(self);
        self.targets.pop();
        let index = self.targets.len();
        let exits = self.exits.extract_if(departure.exits.., |exit| exit.0 == index);
        let mut arrivals: Vec<_> = exits.map(|exit| exit.1).collect();
        if arrivals.is_empty() {
            return result;
        }
        arrivals.extend(self.arrive(result, departure.mark)?);
        self.memory.rewind(departure.mark);
        self.join(&departure, arrivals)
    }

    /// `return`, `break` or `continue`.
    pub fn jump(&mut self, jump: Jump, label: Option<&syn::Lifetime>, value: Option<&'a syn::Expr>) -> Flow<Value<'a>> {
        let function = self.targets.iter().rposition(|target| target.jump == Jump::Return).unwrap_or(0);
        let fits = |target: &Target| match label {
            None => target.jump == jump,
            Some(label) => {
                let kind_fits = target.jump == jump || (target.jump, jump) == (Jump::Leave, Jump::Break);
                kind_fits && target.label.as_ref() == Some(&label.ident)
            }
        };
        let Some(index) = self.targets.iter().rposition(fits).filter(|&index| index >= function) else {
            return Ok(self.refuse("there is nothing here to jump out of; remove this"));
        };
        let (sizes, mark) = (self.targets[index].sizes.clone(), self.targets[index].mark);
        let value = value.map_or(Ok(Value::unit()), |value| self.evaluate_as(value, &sizes))?;
        let arrival = self.arrive(Ok(value), mark)?;
        self.exits.extend(arrival.map(|arrival| Exit(index, arrival)));
        Err(Stop::Left)
    }

    fn depart(&self) -> Departure {
        Departure { guard: self.guard, mark: self.memory.mark(), exits: self.exits.len() }
    }

    fn arrive(&mut self, result: Flow<Value<'a>>, mark: Mark) -> Flow<Option<Arrival<'a>>> {
        self.spend(self.memory.writes_since(mark) / 4)?;
        match result {
            Ok(value) => Ok(Some(Arrival { guard: self.guard, value, changes: self.memory.changes(mark) })),
            Err(Stop::Left) => Ok(None),
            Err(Stop::Exhausted) => Err(Stop::Exhausted),
        }
    }

    fn join(&mut self, departure: &Departure, arrivals: Vec<Arrival<'a>>) -> Flow<Value<'a>> {
        self.guard = match arrivals.as_slice() {
            [] => return Err(Stop::Left),
            // No path has jumped further out, and after a panic nothing matters.
            _ if self.exits.len() == departure.exits => departure.guard,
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
