//! Rolled loops: recognises sums and products in a loop that is not unrolled.
//!
//! The loop runs in `bind`, and its body is interpreted on a symbolic item until the set of changed variables reaches a
//! fixed point. A static one becomes a variable of `bind`. Any other must be updated as v ← v + f or v ← v·f.

use std::collections::{BTreeMap, HashMap, HashSet};

use gwp_symbolic::graph::{Fold, Graph, Id, Node, ONE, Variable, ZERO};
use quote::quote;

use crate::read::bind::{BindOp, Guard, GuardExpr, NestedBlockKind, TermId, TermOp, loop_item_ident};
use crate::read::interpret::{EvalResult, Reader};
use crate::read::value::{ListKind, Place, Value};

pub type LoopBody<'b, 'a, R> = &'b mut dyn FnMut(&mut R, Value<'a>) -> EvalResult<()>;

/// An entry of an array that an iteration holds by `&mut`.
pub struct BorrowedEntry<'a> {
    pub array: Place,
    pub index: Value<'a>,
    /// The placeholder for the entry's value, and the place that holds it.
    pub placeholder: Id,
    pub entry: Place,
    pub guard: Guard,
}

/// Each pass over the body may show that one more variable changes.
const MAX_BODY_PASSES: usize = 8;

pub const NOT_A_REDUCTION: &str = "this loop is no sum, and its length is not known at compile time, so it cannot be unrolled \
    either. Each round may add a term to a variable, or multiply it by a factor, but cannot read what earlier rounds \
    made of x or t; write each term on its own, as in `c * x.powi(n)`, build a list with `map` and `collect` rather \
    than `push`, or give the loop a length that is known";

/// What the iterations do to a variable, or to a part of one.
#[derive(Clone, PartialEq)]
enum LoopEffect {
    None,
    Static,
    Dynamic,
    Parts(Vec<LoopEffect>),
}

#[derive(Default)]
pub struct RolledLoopState<'a> {
    pub borrowed: Vec<BorrowedEntry<'a>>,
    /// The placeholders for the loop-carried variables of the open loops.
    carried: Vec<Id>,
    /// Counts the numbers given out, which keep variables with equal initial values distinct.
    count: usize,
}

impl RolledLoopState<'_> {
    pub fn carried_variables(&self) -> &[Id] {
        &self.carried
    }

    pub fn fresh_id(&mut self) -> usize {
        self.count += 1;
        self.count
    }
}

/// The state of one pass over the body of a loop.
struct LoopPassState {
    number: usize,
    /// The iteration counter of the enclosing loop.
    outer: Id,
    /// The guard of the loop, and that of its body.
    guards: [Guard; 2],
    carried: Vec<Id>,
    /// Each static variable, with its value before the loop.
    states: Vec<(usize, TermId)>,
    /// The variable that each term is a copy of, from the start of the iteration.
    copies: BTreeMap<TermId, usize>,
    /// The new values of the dynamic variables, during a search for features.
    parts: Vec<Id>,
    /// Whether that search may start each iteration from the initial values: no jump or static variable depends on
    /// them.
    restarts: bool,
}

impl<'a> Reader<'a, '_> {
    /// Runs `body` on each item of the Rust iterator `items`. Tells whether anything that holds x or t has changed.
    pub fn build_runtime_loop(&mut self, items: TermId, text: &str, body: LoopBody<'_, 'a, Self>) -> EvalResult<bool> {
        // For each variable that changes: its value before the loop, and how it changes.
        let mut changes = BTreeMap::<usize, (Value<'a>, LoopEffect)>::new();
        let (mut has_exits, ended_paths) = (false, self.features.ended_paths);
        for passes in 1.. {
            let start = self.checkpoint();
            let mut open = self.begin_loop(text.to_owned());
            open.restarts = self.features.is_active
                && !has_exits
                && !changes.values().any(|entry| contains_effect_kind(&entry.1, &LoopEffect::Static));
            let mut entered = BTreeMap::new();
            for (&cell, (before, change)) in &changes {
                entered.insert(cell, self.value_at_iteration_start(before, change, &mut open));
                self.memory.set(cell, entered[&cell].clone());
            }
            let (mark, outer_carried) = (self.memory.mark(), self.rolled.carried.len());
            self.rolled.carried.extend(&open.carried);
            let exits = self.with_guard(open.guards[1], |reader| {
                let (item, borrowed) = (reader.loop_item_variable(open.number), reader.rolled.borrowed.len());
                let exits = reader.run_rolled_iteration(|reader| body(reader, item))?;
                for (cell, now) in reader.memory.changes_since(mark) {
                    let entries = reader.depends_on_x_or_t(&now).then(|| reader.to_entry_list(&now)).flatten();
                    entries.into_iter().for_each(|entries| reader.memory.set(cell, entries));
                }
                reader.write_back_borrows(borrowed, exits.is_empty()).map(|()| exits)
            });
            self.rolled.carried.truncate(outer_carried);
            let exits = exits.inspect_err(|_| drop(self.program.close_loop(start.statements)))?;

            has_exits |= !exits.is_empty();
            let mut found = Vec::new();
            for (cell, now) in self.memory.changes_since(mark) {
                let then = self.memory.value_at_mark(mark, cell).clone();
                let (before, known) = changes.get(&cell).cloned().unwrap_or((then.clone(), LoopEffect::None));
                let change = self.classify_loop_effect(&known, &then, &now);
                found.extend((change != known).then_some((cell, before, change, now)));
            }
            if found.is_empty() || passes == MAX_BODY_PASSES {
                let depends_on_x_or_t =
                    changes.values().any(|(_, change)| contains_effect_kind(change, &LoopEffect::Dynamic));
                let mut results = Vec::new();
                for (cell, (before, change)) in &changes {
                    let now = self.memory.get(*cell).clone();
                    results.push((*cell, self.value_after_loop([before, &entered[cell], &now], change, &mut open)));
                }
                if !found.is_empty() {
                    self.refuse(NOT_A_REDUCTION);
                }
                let parts = std::mem::take(&mut open.parts);
                self.end_loop(open, (items, start.statements), results, &exits)?;
                return if parts.is_empty() && self.features.ended_paths == ended_paths {
                    Ok(depends_on_x_or_t)
                } else {
                    self.record_features_and_stop(parts)
                };
            }
            self.program.close_loop(start.statements);
            self.roll_back(&start);
            for (cell, before, change, now) in found {
                let before = self.reshape_initial_value(before, &now)?;
                changes.insert(cell, (self.initial_value_to_nodes(before, &change), change));
            }
        }
        unreachable!("the readings are limited")
    }

    /// The sum of a term for each index under `length`.
    pub fn build_runtime_sum(
        &mut self,
        length: &Value<'a>,
        text: &str,
        term: &mut dyn FnMut(&mut Self, Value<'a>) -> EvalResult<Id>,
    ) -> EvalResult<Id> {
        let (number, outer, body) = self.build_index_loop(length, text, term)?;
        Ok(self.graph.fold_over_loop(Fold::Sum, number, outer, body))
    }

    /// A loop over the indices under `length`: its number, the iteration of the loop around it, and the term in each
    /// iteration.
    pub fn build_index_loop(
        &mut self,
        length: &Value<'a>,
        text: &str,
        term: &mut dyn FnMut(&mut Self, Value<'a>) -> EvalResult<Id>,
    ) -> EvalResult<(usize, Id, Id)> {
        let (items, start) = (self.index_range_term(length), self.program.statements().len());
        let open = self.begin_loop(text.to_owned());
        let (number, outer) = (open.number, open.outer);
        let body = self.with_guard(open.guards[1], |reader| {
            let index = reader.loop_item_variable(number);
            term(reader, index)
        });
        self.end_loop(open, (items, start), Vec::new(), &[])?;
        Ok((number, outer, body?))
    }

    fn begin_loop(&mut self, text: String) -> LoopPassState {
        let outer = self
            .program
            .current_loop_and_slot()
            .map_or(ZERO, |[_, slot]| self.graph.variable(Variable::Parameter(slot)));
        let number = self.program.open_loop(text);
        let holds = self.terms.add(format!("round {number}"), TermOp::Literal, &[], |_, _| quote!(true));
        let guards = [self.current_guard(), self.program.define_guard(GuardExpr::When(Guard::ALWAYS, holds))];
        let (carried, states, copies, parts) = Default::default();
        LoopPassState { number, outer, guards, carried, states, copies, parts, restarts: false }
    }

    fn loop_item_variable(&mut self, number: usize) -> Value<'a> {
        let name = loop_item_ident(number);
        let item = self.terms.add(format!("item of {number}"), TermOp::Path, &[], move |_, _| quote!(#name));
        Value::Rust(self.store_in_bind_variable(item))
    }

    fn end_loop(
        &mut self,
        mut open: LoopPassState,
        (items, start): (TermId, usize),
        results: Vec<(usize, Value<'a>)>,
        exits: &[(usize, Guard)],
    ) -> EvalResult<()> {
        let mut left = Vec::new();
        for &(target, guard) in exits.iter().filter(|exit| exit.1 != Guard::POISONED) {
            let [no, yes] = [false, true].map(|holds| self.to_rust(&Value::Bool(holds)).unwrap_or(items));
            let index = self.declare_loop_state(no, &mut open);
            self.program.push(guard, BindOp::Assign(index, yes));
            self.program.push(guard, BindOp::Break);
            left.push((target, self.terms.variable_term(index)));
        }
        let body = self.program.close_loop(start);
        for &(index, before) in &open.states {
            self.append_to_bind(BindOp::Let(index, before));
        }
        if self.check_term_size(items) {
            self.append_to_bind(BindOp::Nested(NestedBlockKind::For(open.number, items), body));
        }
        results.into_iter().for_each(|(cell, value)| self.memory.set(cell, value));
        left.into_iter().try_for_each(|(target, has_left)| {
            self.run_if(Value::Rust(has_left), |reader| reader.jump_to(target, Value::unit()).map(drop))
        })
    }

    /// The index of a new variable of `bind`, which is declared before the loop.
    fn declare_loop_state(&mut self, before: TermId, open: &mut LoopPassState) -> usize {
        let key = format!("state {}", self.rolled.fresh_id());
        let before = self.terms.add(key, TermOp::Block, &[before], |_, bare| bare[0].clone());
        let index = self.program.intern_variable(open.guards[0], before);
        open.states.push((index, before));
        index
    }

    /// A fresh symbolic variable.
    pub fn fresh_placeholder(&mut self) -> Id {
        self.graph.variable(Variable::Carried(self.rolled.fresh_id()))
    }

    /// What a variable holds at the start of an iteration.
    fn value_at_iteration_start(
        &mut self,
        before: &Value<'a>,
        change: &LoopEffect,
        open: &mut LoopPassState,
    ) -> Value<'a> {
        match (change, before) {
            (LoopEffect::None, _) | (_, Value::Poison) => before.clone(),
            (LoopEffect::Parts(parts), Value::List(layout, entries)) if parts.len() == entries.len() => Value::list(
                *layout,
                entries.iter().zip(parts).map(|(entry, part)| self.value_at_iteration_start(entry, part, open)),
            ),
            (LoopEffect::Static, _) => self.to_static_rust(before).map_or(Value::Poison, |before| {
                let index = self.declare_loop_state(before, open);
                let state = self.terms.variable_term(index);
                let copy = self.with_guard(open.guards[1], |reader| reader.store_in_bind_variable(state));
                open.copies.insert(copy, index);
                Value::Rust(copy)
            }),
            (_, Value::Float(..) | Value::Real(..)) if open.restarts => before.clone(),
            _ => {
                open.carried.push(self.fresh_placeholder());
                Value::from_node(open.carried[open.carried.len() - 1])
            }
        }
    }

    /// Joins the `known` effect on a variable with that of an iteration which took it from `then` to `now`.
    fn classify_loop_effect(&mut self, known: &LoopEffect, then: &Value<'a>, now: &Value<'a>) -> LoopEffect {
        match (known, then, now) {
            _ if now.is_identical(then) || *known == LoopEffect::Dynamic => known.clone(),
            (_, _, Value::List(layout, entries)) => {
                let earlier = if let Value::List(_, earlier) = then { earlier.as_slice() } else { &[] };
                let is_alike = earlier.len() == entries.len() && !matches!(layout, ListKind::Vec | ListKind::Option);
                if (!is_alike || *known == LoopEffect::Static) && self.are_free_of_x_and_t(&[then.clone(), now.clone()])
                {
                    return LoopEffect::Static;
                }
                let parts = entries.iter().enumerate().map(|(k, now)| {
                    let known = if let LoopEffect::Parts(parts) = known { parts.get(k) } else { None };
                    self.classify_loop_effect(
                        known.unwrap_or(&LoopEffect::None),
                        earlier.get(k).unwrap_or(&Value::Poison),
                        now,
                    )
                });
                LoopEffect::Parts(parts.collect())
            }
            _ if self.are_free_of_x_and_t(&[then.clone(), now.clone()]) => LoopEffect::Static,
            _ => LoopEffect::Dynamic,
        }
    }

    /// A value before the loop, in the form that the iterations give it: an empty sum becomes a vector of zeros.
    fn reshape_initial_value(&mut self, before: Value<'a>, now: &Value<'a>) -> EvalResult<Value<'a>> {
        Ok(match (&before, now) {
            (_, Value::List(ListKind::Scattered(_), _)) => self.to_scattered(&before)?.unwrap_or(before),
            (Value::List(layout, entries), Value::List(_, now)) if entries.len() == now.len() => {
                let entries =
                    entries.iter().zip(now.iter()).map(|(entry, now)| self.reshape_initial_value(entry.clone(), now));
                Value::list(*layout, entries.collect::<EvalResult<Vec<_>>>()?)
            }
            (Value::Float(0.0, false), Value::List(layout, now)) => {
                let entries = now.iter().map(|now| self.reshape_initial_value(before.clone(), now));
                Value::list(*layout, entries.collect::<EvalResult<Vec<_>>>()?)
            }
            (Value::Rust(_) | Value::Real(..), &Value::List(ListKind::Algebra(shape), _)) => {
                self.to_shaped_entry_list(&before, shape)
            }
            (Value::Rust(_), Value::List(layout, now))
                if self.to_static_rust(&Value::List(*layout, now.clone())).is_none() =>
            {
                match layout {
                    ListKind::Tuple => {
                        Value::list(*layout, (0..now.len()).map(|k| self.read_field(&before, &k.into())))
                    }
                    _ => {
                        let entries = Value::list(*layout, self.first_entries(&before, now.len())?);
                        self.reshape_initial_value(entries, &Value::List(*layout, now.clone()))?
                    }
                }
            }
            _ => before,
        })
    }

    /// A value before the loop, with nodes for the numbers that go on to hold x or t. Their slots belong to no
    /// iteration.
    fn initial_value_to_nodes(&mut self, before: Value<'a>, change: &LoopEffect) -> Value<'a> {
        match (&before, change) {
            (Value::Rust(_), LoopEffect::Dynamic) => Value::from_node(self.to_node(&before)),
            (Value::List(layout, entries), LoopEffect::Parts(parts)) if parts.len() == entries.len() => Value::list(
                *layout,
                entries.iter().zip(parts).map(|(entry, part)| self.initial_value_to_nodes(entry.clone(), part)),
            ),
            _ => before,
        }
    }

    /// The value of a variable after the loop, from those before it, at the start of an iteration and at its end.
    fn value_after_loop(
        &mut self,
        [before, entered, now]: [&Value<'a>; 3],
        change: &LoopEffect,
        open: &mut LoopPassState,
    ) -> Value<'a> {
        match (change, before, entered, now) {
            (.., Value::Poison) if self.errors.has_errors() => Value::Poison,
            (LoopEffect::None, ..) => before.clone(),
            (LoopEffect::Parts(parts), Value::List(layout, before), Value::List(_, entered), Value::List(_, now))
                if [before.len(), now.len()] == [parts.len(); 2] =>
            {
                let part = |k: usize| self.value_after_loop([&before[k], &entered[k], &now[k]], &parts[k], open);
                Value::list(*layout, (0..parts.len()).map(part))
            }
            (LoopEffect::Static, _, Value::Rust(copy), _) => {
                let (Some(now), Some(&index)) = (self.to_static_rust(now), open.copies.get(copy)) else {
                    return self.refuse(NOT_A_REDUCTION);
                };
                self.program.push(open.guards[1], BindOp::Assign(index, now));
                Value::Rust(self.terms.variable_term(index))
            }
            (LoopEffect::Dynamic, ..) if self.features.is_active => {
                let part = self.with_guard(open.guards[1], |reader| reader.to_node(now));
                let mut first = HashMap::from([(self.to_node(entered), self.to_node(before))]);
                open.parts.push(self.graph.substitute(part, &mut first, |dependence| dependence.position));
                before.clone()
            }
            (LoopEffect::Dynamic, Value::Float(..) | Value::Real(..), &Value::Real(placeholder, _), _) => {
                let now = self.with_guard(open.guards[1], |reader| reader.to_node(now));
                let (fold, body) = match affine_coefficients(self.graph, now, placeholder, &open.carried) {
                    Some([ONE, term]) => (Fold::Sum, term),
                    Some([factor, ZERO]) if depends_on_x_only(self.graph, factor) => (Fold::Product, factor),
                    _ => return self.refuse(NOT_A_REDUCTION),
                };
                let (before, iterations) =
                    (self.to_node(before), self.graph.fold_over_loop(fold, open.number, open.outer, body));
                Value::from_node(if fold == Fold::Sum {
                    self.graph.add(before, iterations)
                } else {
                    self.graph.mul(before, iterations)
                })
            }
            _ => self.refuse(NOT_A_REDUCTION),
        }
    }
}

fn contains_effect_kind(change: &LoopEffect, kind: &LoopEffect) -> bool {
    if let LoopEffect::Parts(parts) = change {
        parts.iter().any(|part| contains_effect_kind(part, kind))
    } else {
        change == kind
    }
}

fn depends_on_x_only(graph: &Graph, factor: Id) -> bool {
    graph.dependence(factor).position && !graph.dependence(factor).time
}

/// [a, b] such that `now` = a·`placeholder` + b, if neither holds any of `carried`.
pub fn affine_coefficients(graph: &mut Graph, now: Id, placeholder: Id, carried: &[Id]) -> Option<[Id; 2]> {
    let mut holders: HashSet<_> = carried.iter().copied().collect();
    for id in graph.varying_nodes([now], |dependence| dependence.position) {
        if !matches!(graph.node(id), Node::Variable(_))
            && graph.node(id).operands().iter().any(|id| holders.contains(id))
        {
            holders.insert(id);
        }
    }
    let parts = graph.summands(now, |_, id| !holders.contains(&id), |_, id| !holders.contains(&id));
    parts.into_iter().try_fold([ZERO; 2], |[factor, rest], part| match part.body {
        body if body == placeholder => Some([part.weight, rest]),
        body => (!holders.contains(&body)).then(|| [factor, graph.add_product(rest, part.weight, body)]),
    })
}
