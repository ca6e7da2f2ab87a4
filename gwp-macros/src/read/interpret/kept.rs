//! Loops that stay loops.
//!
//! The loop itself is left to `bind`, and its body is read once, on an unknown item. A variable that the body changes is
//! either static, and then a variable of `bind` too, or else it must gain a term or a factor in each round.

use std::collections::{BTreeMap, HashMap, HashSet};

use gwp_symbolic::graph::{Fold, Graph, Id, Node, ONE, Variable, ZERO};
use quote::quote;

use super::{Flow, Reader};
use crate::read::bind::{Action, Condition, Form, Guard, Head, TermId, item_name};
use crate::read::value::{Layout, Place, Value};

pub type Body<'b, 'a, R> = &'b mut dyn FnMut(&mut R, Value<'a>) -> Flow<()>;

/// An entry of an array that a round holds by `&mut`.
pub struct Loan<'a> {
    pub array: Place,
    pub index: Value<'a>,
    /// The stand-in for its value, and the place of that.
    pub own: Id,
    pub entry: Place,
    pub guard: Guard,
}

/// Each reading of the body may show that one more variable changes.
const MAX_READINGS: usize = 8;

pub const NO_SUM: &str = "this loop is no sum, and its length is not known at compile time, so it cannot be unrolled \
    either. Each round may add a term to a variable, or multiply it by a factor, but cannot read what earlier rounds \
    made of x or t; write each term on its own, as in `c * x.powi(n)`, build a list with `map` and `collect` rather \
    than `push`, or give the loop a length that is known";

/// What the rounds do to a variable, or to a part of one.
#[derive(Clone, PartialEq)]
enum Change {
    None,
    Static,
    Dynamic,
    Parts(Vec<Change>),
}

#[derive(Default)]
pub struct Kept<'a> {
    pub loans: Vec<Loan<'a>>,
    /// What the variables of the open loops held before their rounds.
    carried: Vec<Id>,
    /// Tells apart variables that begin alike.
    count: usize,
}

impl Kept<'_> {
    pub fn carried(&self) -> &[Id] {
        &self.carried
    }

    pub fn next_number(&mut self) -> usize {
        self.count += 1;
        self.count
    }
}

/// One reading of a loop.
struct Reading {
    number: usize,
    /// The round of the loop around it.
    outer: Id,
    /// The guard of the loop, and that of its rounds.
    guards: [Guard; 2],
    carried: Vec<Id>,
    /// Each static variable, with its value before the loop.
    states: Vec<(usize, TermId)>,
    /// The variable that each term is a copy of, from the start of the round.
    copies: BTreeMap<TermId, usize>,
    /// What a round makes of the other variables, while the parts of a waveform are read.
    parts: Vec<Id>,
    /// Whether each round may then start as the first does: no jump or static variable can follow from that.
    restarts: bool,
}

impl<'a> Reader<'a, '_> {
    /// Runs `body` on each item of the Rust iterator `items`. Tells whether anything that holds x or t has changed.
    pub fn keep_loop(&mut self, items: TermId, text: &str, body: Body<'_, 'a, Self>) -> Flow<bool> {
        // For each variable that changes: its value before the loop, and how it changes.
        let mut changes = BTreeMap::<usize, (Value<'a>, Change)>::new();
        let (mut has_exits, endings) = (false, self.parts.endings);
        for readings in 1.. {
            let start = self.checkpoint();
            let mut reading = self.begin_loop(text.to_owned());
            reading.restarts =
                self.parts.is_reading && !has_exits && !changes.values().any(|own| has(&own.1, &Change::Static));
            let mut entered = BTreeMap::new();
            for (&cell, (before, change)) in &changes {
                entered.insert(cell, self.carry(before, change, &mut reading));
                self.memory.set(cell, entered[&cell].clone());
            }
            let (mark, outer_carried) = (self.memory.mark(), self.kept.carried.len());
            self.kept.carried.extend(&reading.carried);
            let exits = self.under(reading.guards[1], |reader| {
                let (item, loans) = (reader.item(reading.number), reader.kept.loans.len());
                let exits = reader.whole_round(|reader| body(reader, item))?;
                for (cell, now) in reader.memory.changes(mark) {
                    let entries = reader.varies(&now).then(|| reader.algebraic(&now)).flatten();
                    entries.into_iter().for_each(|entries| reader.memory.set(cell, entries));
                }
                reader.take_back(loans, exits.is_empty()).map(|()| exits)
            });
            self.kept.carried.truncate(outer_carried);
            let exits = exits.inspect_err(|_| drop(self.program.close(start.statements)))?;

            has_exits |= !exits.is_empty();
            let mut found = Vec::new();
            for (cell, now) in self.memory.changes(mark) {
                let then = self.memory.as_at(mark, cell).clone();
                let (before, known) = changes.get(&cell).cloned().unwrap_or((then.clone(), Change::None));
                let change = self.change(&known, &then, &now);
                found.extend((change != known).then_some((cell, before, change, now)));
            }
            if found.is_empty() || readings == MAX_READINGS {
                let is_dynamic = changes.values().any(|(_, change)| has(change, &Change::Dynamic));
                let mut results = Vec::new();
                for (cell, (before, change)) in &changes {
                    let now = self.memory.get(*cell).clone();
                    results.push((*cell, self.settle([before, &entered[cell], &now], change, &mut reading)));
                }
                if !found.is_empty() {
                    self.refuse(NO_SUM);
                }
                let parts = std::mem::take(&mut reading.parts);
                self.end_loop(reading, (items, start.statements), results, &exits)?;
                return if parts.is_empty() && self.parts.endings == endings {
                    Ok(is_dynamic)
                } else {
                    self.end_parts(parts)
                };
            }
            self.program.close(start.statements);
            self.roll_back(&start);
            for (cell, before, change, now) in found {
                let before = self.shaped_like(before, &now)?;
                changes.insert(cell, (self.lowered(before, &change), change));
            }
        }
        unreachable!("the readings are limited")
    }

    /// The sum of a term for each index under `length`.
    pub fn sum_over(
        &mut self,
        length: &Value<'a>,
        text: &str,
        term: &mut dyn FnMut(&mut Self, Value<'a>) -> Flow<Id>,
    ) -> Flow<Id> {
        let (number, outer, body) = self.for_each_index(length, text, term)?;
        Ok(self.graph.over(Fold::Sum, number, outer, body))
    }

    /// A loop over the indices under `length`: its number, the round of the loop around it, and the term in each round.
    pub fn for_each_index(
        &mut self,
        length: &Value<'a>,
        text: &str,
        term: &mut dyn FnMut(&mut Self, Value<'a>) -> Flow<Id>,
    ) -> Flow<(usize, Id, Id)> {
        let (items, start) = (self.indices(length), self.program.statements().len());
        let reading = self.begin_loop(text.to_owned());
        let (number, outer) = (reading.number, reading.outer);
        let body = self.under(reading.guards[1], |reader| {
            let index = reader.item(number);
            term(reader, index)
        });
        self.end_loop(reading, (items, start), Vec::new(), &[])?;
        Ok((number, outer, body?))
    }

    fn begin_loop(&mut self, text: String) -> Reading {
        let outer = self.program.round().map_or(ZERO, |[_, slot]| self.graph.variable(Variable::Parameter(slot)));
        let number = self.program.begin(text);
        let holds = self.terms.add(format!("round {number}"), Form::Literal, &[], |_, _| quote!(true));
        let guards = [self.guard(), self.program.guard(Condition::When(Guard::ALWAYS, holds))];
        Reading {
            number,
            outer,
            guards,
            carried: Vec::new(),
            states: Vec::new(),
            copies: BTreeMap::new(),
            parts: Vec::new(),
            restarts: false,
        }
    }

    fn item(&mut self, number: usize) -> Value<'a> {
        let item = self.terms.add(format!("item of {number}"), Form::Path, &[], move |_, _| {
            let name = item_name(number);
            quote!(#name)
        });
        Value::Rust(self.keep(item))
    }

    fn end_loop(
        &mut self,
        mut reading: Reading,
        (items, start): (TermId, usize),
        results: Vec<(usize, Value<'a>)>,
        exits: &[(usize, Guard)],
    ) -> Flow<()> {
        let mut left = Vec::new();
        for &(target, guard) in exits.iter().filter(|exit| exit.1 != Guard::POISONED) {
            let [no, yes] = [false, true].map(|holds| self.reify(&Value::Bool(holds)).unwrap_or(items));
            let index = self.state(no, &mut reading);
            self.program.push(guard, Action::Assign(index, yes));
            self.program.push(guard, Action::Break);
            left.push((target, self.terms.kept(index)));
        }
        let body = self.program.close(start);
        for &(index, before) in &reading.states {
            self.append(Action::Keep(index, before));
        }
        if self.is_printable(items) {
            self.append(Action::Nested(Head::For(reading.number, items), body));
        }
        results.into_iter().for_each(|(cell, value)| self.memory.set(cell, value));
        left.into_iter().try_for_each(|(target, has_left)| {
            self.when(Value::Rust(has_left), |reader| reader.exit(target, Value::unit()).map(drop))
        })
    }

    /// The index of a new variable of `bind`, which is declared before the loop.
    fn state(&mut self, before: TermId, reading: &mut Reading) -> usize {
        let key = format!("state {}", self.kept.next_number());
        let before = self.terms.add(key, Form::Block, &[before], |_, bare| bare[0].clone());
        let index = self.program.variable(reading.guards[0], before);
        reading.states.push((index, before));
        index
    }

    /// A stand-in for a number, which no other has.
    pub fn stand_in(&mut self) -> Id {
        self.graph.variable(Variable::Carried(self.kept.next_number()))
    }

    /// What a variable holds at the start of a round.
    fn carry(&mut self, before: &Value<'a>, change: &Change, reading: &mut Reading) -> Value<'a> {
        match (change, before) {
            (Change::None, _) | (_, Value::Poison) => before.clone(),
            (Change::Parts(parts), Value::List(layout, entries)) if parts.len() == entries.len() => {
                Value::list(*layout, entries.iter().zip(parts).map(|(entry, part)| self.carry(entry, part, reading)))
            }
            (Change::Static, _) => self.reify_static(before).map_or(Value::Poison, |before| {
                let index = self.state(before, reading);
                let state = self.terms.kept(index);
                let copy = self.under(reading.guards[1], |reader| reader.keep(state));
                reading.copies.insert(copy, index);
                Value::Rust(copy)
            }),
            (_, Value::Float(..) | Value::Real(..)) if reading.restarts => before.clone(),
            _ => {
                reading.carried.push(self.stand_in());
                Value::real(reading.carried[reading.carried.len() - 1])
            }
        }
    }

    /// What is `known` of a variable, and what a round that took it from `then` to `now` shows.
    fn change(&mut self, known: &Change, then: &Value<'a>, now: &Value<'a>) -> Change {
        match (known, then, now) {
            _ if now.is(then) || *known == Change::Dynamic => known.clone(),
            (_, _, Value::List(layout, entries)) => {
                let earlier = if let Value::List(_, earlier) = then { earlier.as_slice() } else { &[] };
                let is_alike = earlier.len() == entries.len() && !matches!(layout, Layout::Vec | Layout::Option);
                if (!is_alike || *known == Change::Static) && self.are_static(&[then.clone(), now.clone()]) {
                    return Change::Static;
                }
                let parts = entries.iter().enumerate().map(|(k, now)| {
                    let known = if let Change::Parts(parts) = known { parts.get(k) } else { None };
                    self.change(known.unwrap_or(&Change::None), earlier.get(k).unwrap_or(&Value::Poison), now)
                });
                Change::Parts(parts.collect())
            }
            _ if self.are_static(&[then.clone(), now.clone()]) => Change::Static,
            _ => Change::Dynamic,
        }
    }

    /// A value before the loop, in the form that the rounds give it: an empty sum becomes a vector of zeros.
    fn shaped_like(&mut self, before: Value<'a>, now: &Value<'a>) -> Flow<Value<'a>> {
        Ok(match (&before, now) {
            (_, Value::List(Layout::Scattered(_), _)) => self.scattered(&before)?.unwrap_or(before),
            (Value::List(layout, entries), Value::List(_, now)) if entries.len() == now.len() => {
                let entries = entries.iter().zip(now.iter()).map(|(entry, now)| self.shaped_like(entry.clone(), now));
                Value::list(*layout, entries.collect::<Flow<Vec<_>>>()?)
            }
            (Value::Float(0.0, false), Value::List(layout, now)) => {
                let entries = now.iter().map(|now| self.shaped_like(before.clone(), now));
                Value::list(*layout, entries.collect::<Flow<Vec<_>>>()?)
            }
            (Value::Rust(_) | Value::Real(..), &Value::List(Layout::Algebra(shape), _)) => {
                self.algebraic_as(&before, shape)
            }
            (Value::Rust(_), Value::List(layout, now))
                if self.reify_static(&Value::List(*layout, now.clone())).is_none() =>
            {
                match layout {
                    Layout::Tuple => Value::list(*layout, (0..now.len()).map(|k| self.field(&before, &k.into()))),
                    _ => Value::list(*layout, self.first_entries(&before, now.len())?),
                }
            }
            _ => before,
        })
    }

    /// A value before the loop, with nodes for the numbers that go on to hold x or t. Their slots belong to no round.
    fn lowered(&mut self, before: Value<'a>, change: &Change) -> Value<'a> {
        match (&before, change) {
            (Value::Rust(_), Change::Dynamic) => Value::real(self.real(&before)),
            (Value::List(layout, entries), Change::Parts(parts)) if parts.len() == entries.len() => {
                Value::list(*layout, entries.iter().zip(parts).map(|(entry, part)| self.lowered(entry.clone(), part)))
            }
            _ => before,
        }
    }

    /// The value of a variable after the loop, from those before it, at the start of a round and at its end.
    fn settle(&mut self, [before, entered, now]: [&Value<'a>; 3], change: &Change, reading: &mut Reading) -> Value<'a> {
        match (change, before, entered, now) {
            (.., Value::Poison) if self.mistakes.any() => Value::Poison,
            (Change::None, ..) => before.clone(),
            (Change::Parts(parts), Value::List(layout, before), Value::List(_, entered), Value::List(_, now))
                if [before.len(), now.len()] == [parts.len(); 2] =>
            {
                let part = |k: usize| self.settle([&before[k], &entered[k], &now[k]], &parts[k], reading);
                Value::list(*layout, (0..parts.len()).map(part))
            }
            (Change::Static, _, Value::Rust(copy), _) => {
                let (Some(now), Some(&index)) = (self.reify_static(now), reading.copies.get(copy)) else {
                    return self.refuse(NO_SUM);
                };
                self.program.push(reading.guards[1], Action::Assign(index, now));
                Value::Rust(self.terms.kept(index))
            }
            (Change::Dynamic, ..) if self.parts.is_reading => {
                let part = self.under(reading.guards[1], |reader| reader.real(now));
                let mut first = HashMap::from([(self.real(entered), self.real(before))]);
                reading.parts.push(self.graph.substitute(part, &mut first, |dependence| dependence.position));
                before.clone()
            }
            (Change::Dynamic, Value::Float(..) | Value::Real(..), &Value::Real(own, _), _) => {
                let now = self.under(reading.guards[1], |reader| reader.real(now));
                let (fold, body) = match growth(self.graph, now, own, &reading.carried) {
                    Some([ONE, term]) => (Fold::Sum, term),
                    Some([factor, ZERO]) if is_factor(self.graph, factor) => (Fold::Product, factor),
                    _ => return self.refuse(NO_SUM),
                };
                let (before, rounds) = (self.real(before), self.graph.over(fold, reading.number, reading.outer, body));
                Value::real(if fold == Fold::Sum {
                    self.graph.add(before, rounds)
                } else {
                    self.graph.mul(before, rounds)
                })
            }
            _ => self.refuse(NO_SUM),
        }
    }
}

fn has(change: &Change, kind: &Change) -> bool {
    if let Change::Parts(parts) = change { parts.iter().any(|part| has(part, kind)) } else { change == kind }
}

fn is_factor(graph: &Graph, factor: Id) -> bool {
    graph.dependence(factor).position && !graph.dependence(factor).time
}

/// `now` as a factor of `own` and a rest, if neither holds any of `carried`.
pub fn growth(graph: &mut Graph, now: Id, own: Id, carried: &[Id]) -> Option<[Id; 2]> {
    let mut holders: HashSet<_> = carried.iter().copied().collect();
    for id in graph.varying([now], |dependence| dependence.position) {
        if !matches!(graph.node(id), Node::Variable(_))
            && graph.node(id).operands().iter().any(|id| holders.contains(id))
        {
            holders.insert(id);
        }
    }
    let parts = graph.summands(now, |_, id| !holders.contains(&id), |_, id| !holders.contains(&id));
    parts.into_iter().try_fold([ZERO; 2], |[factor, rest], part| match part.body {
        body if body == own => Some([part.weight, rest]),
        body => (!holders.contains(&body)).then(|| [factor, graph.add_product(rest, part.weight, body)]),
    })
}
