//! Arrays that are written at indices that are data.
//!
//! Such an array is one expression in its index m: a write to entry i adds a term that counts where m = i. So a loop
//! that fills an array is a sum like any other.

use std::collections::HashMap;

use gwp_symbolic::graph::{Id, Node, ONE, Variable, ZERO};
use quote::quote;

use super::kept::{Loan, growth};
use super::methods::Invocation;
use super::{Flow, Reader};
use crate::read::bind::{Action, Form, parameters};
use crate::read::value::{Decoder, Layout, Operator, Place, Scattered, Sequence, Value};

/// A shorter array of known length keeps its entries apart.
const MIN_SCATTERED: usize = 7;

pub const NO_TERM: &str = "in a loop whose length is data, an entry of this array can gain a term with `+=`, or be set once if \
    the array began as zeros; write it so, or use `std::array::from_fn`";

type Update<'c, 'a, R> = &'c mut dyn FnMut(&mut R, Value<'a>) -> Flow<Value<'a>>;

impl<'a> Reader<'a, '_> {
    fn own_index(&mut self) -> Id {
        self.graph.variable(Variable::Parameter(self.program.index_slot()))
    }

    /// One where the array's own index is `index`, else zero.
    fn selects(&mut self, index: &Value<'a>) -> Id {
        let (own, index) = (self.own_index(), self.index_node(index));
        let distance = self.graph.sub(own, index);
        self.graph.unless(distance)
    }

    pub fn scattered_entry(&mut self, array: &Value<'a>, index: &Value<'a>) -> Value<'a> {
        let Value::List(_, entry) = array else { return Value::Poison };
        let (entry, mut images) = (self.real(&entry[0]), HashMap::from([(self.own_index(), self.index_node(index))]));
        Value::real(self.graph.with_parameters(entry, &mut images))
    }

    /// An array of numbers in this form. One that is a parameter must be zeros, which `bind` checks.
    pub fn scattered(&mut self, array: &Value<'a>) -> Flow<Option<Value<'a>>> {
        let is_zero = |entry: &Value<'a>| matches!(entry, Value::Float(0.0, _));
        let entry = match array {
            Value::List(Layout::Scattered(_), _) => return Ok(Some(array.clone())),
            Value::List(Layout::Array | Layout::Vec, entries) if entries.iter().all(is_zero) => ZERO,
            &Value::Rust(term) if !self.terms[term].is_dynamic => {
                let print = |o: &[_], _: &[_]| quote!(#(#o)*.iter().all(|&entry| _Parameters::real(entry) == 0.0));
                let (is_zero, text) = (self.terms.add("zeros", Form::Operator, &[term], print), self.terms.text(term));
                let fault = "gains terms in x at indices that are data, but does not begin as zeros";
                self.require(Some(is_zero), format!("`{text}` {fault}; add its first values with `+=`"));
                ZERO
            }
            Value::Lazy(_) => {
                let length = self.length(array);
                self.sum_over(&length, &self.mistakes.site_text(), &mut |reader, index| {
                    let (entry, flag) = (reader.index(array, &index)?, reader.selects(&index));
                    let entry = reader.real(&entry);
                    Ok(reader.graph.gate(flag, entry))
                })?
            }
            _ => return Ok(None),
        };
        let writes = (entry == ZERO).then(|| self.kept.next_number());
        if let Some(number) = writes {
            let parameters = parameters();
            let clear = self.terms.add(
                format!("clear {number}"),
                Form::Block,
                &[],
                move |_, _| quote!(#parameters.clear(#number)),
            );
            self.append(Action::Run(clear));
        }
        let length = self.length(array);
        let scattered = Scattered { length: self.size_term(&length), writes };
        Ok(Some(Value::list(Layout::Scattered(scattered), [Value::real(entry)])))
    }

    /// Replaces the entry `index` of the array in `place` by what `change` makes of it. Tells whether it is such an array.
    pub fn scatter(&mut self, place: &Place, index: &Value<'a>, change: Update<'_, 'a, Self>) -> Flow<bool> {
        let array = self.load(place);
        let is_wanted = match (&array, index) {
            (_, Value::List(..) | Value::Poison) => false,
            (Value::List(Layout::Array | Layout::Vec, entries), Value::Rust(_)) => entries.len() >= MIN_SCATTERED,
            (Value::Rust(_), _) => self.would_be_dynamic(change)?,
            _ => array.is_long(),
        };
        let array = if is_wanted && self.strategy.keeps_loops() { self.scattered(&array)? } else { None };
        let Some(array @ Value::List(Layout::Scattered(scattered), _)) = array else { return Ok(false) };
        let Value::List(layout, entries) = &array else { return Ok(false) };
        self.check_sizes("beyond", &[index, &Value::Rust(scattered.length)]);
        let (own, before, flag) = (self.stand_in(), self.real(&entries[0]), self.selects(index));
        let now = change(self, Value::real(own)).map(|now| self.real(&now))?;
        let is_first = scattered.writes.map(|number| {
            let (parameters, index) = (parameters(), self.size_term(index));
            let print = move |_: &[_], bare: &[_]| quote!(#parameters.write(#number, #(#bare)*));
            let write = self.terms.add(format!("write {}", self.kept.next_number()), Form::Block, &[index], print);
            self.keep(write)
        });
        let is_carried = self.graph.holds(before, |node| matches!(node, Node::Variable(Variable::Carried(_))));
        let (kept, term) = match (growth(self.graph, now, own, &[own]), is_first) {
            (Some([ONE, term]), _) => (before, term),
            (Some([ZERO, term]), Some(is_first)) if is_carried => {
                let fault = "sets an entry that has been written before, in a loop whose length is data";
                self.require(Some(is_first), format!("`{}` {fault}; use `+=`", self.mistakes.site_text()));
                (before, term)
            }
            _ if is_carried => {
                let poison = self.refuse(NO_TERM);
                return self.store(place, poison).map(|()| true);
            }
            _ => {
                let (entry, elsewhere) = (self.scattered_entry(&array, index), self.graph.unless(flag));
                let mut images = HashMap::from([(own, self.real(&entry))]);
                (self.graph.gate(elsewhere, before), self.graph.substitute(now, &mut images, |on| on.position))
            }
        };
        let term = self.graph.gate(flag, term);
        let entry = Value::real(self.graph.add(kept, term));
        self.store(place, Value::list(*layout, [entry])).map(|()| true)
    }

    /// `iter_mut` and `chunks_mut` of an array whose length is data.
    pub fn lending_method(&mut self, call: &Invocation<'_, 'a>) -> Flow<Option<Value<'a>>> {
        let (Value::Mutable(place), true) = (call.receiver, self.strategy.keeps_loops()) else { return Ok(None) };
        let count = match (call.name, call.arguments) {
            ("iter_mut", []) => None,
            ("chunks_mut" | "chunks_exact_mut", [size]) if size.as_size().is_some() => size.as_size(),
            _ => return Ok(None),
        };
        let place = self.open((**place).clone())?;
        let array = self.load(&place);
        if !(array.is_long() || matches!(array, Value::Rust(_))) {
            return Ok(None);
        }
        let starts =
            self.starts(&array, if count.is_some() { call.name } else { "chunks" }, &Value::size(count.unwrap_or(1)));
        Ok(Some(Value::sequence(Sequence::decoded(starts, Decoder::Lent(place, count)))))
    }

    /// A reference to a stand-in for an entry, or for `count` of them. [`Self::take_back`] writes what becomes of it.
    pub fn lend(&mut self, array: &Place, start: &Value<'a>, count: Option<usize>) -> Flow<Value<'a>> {
        let (place, mut entries) = (Place::new(self.memory.allocate(Value::Poison)), Vec::new());
        for k in 0..count.unwrap_or(1) {
            let (own, index) = (self.stand_in(), self.binary(Operator::Add, start, &Value::size(k))?);
            self.kept.loans.push(Loan { array: array.clone(), index, own, entry: place.entry(k), guard: self.guard() });
            entries.push(Value::real(own));
        }
        self.store(&place, Value::array(entries))?;
        Ok(Value::Mutable(if count.is_some() { place } else { place.entry(0) }.into()))
    }

    /// Ends the loans from the `first` on, at the end of a round that no path has left.
    pub fn take_back(&mut self, first: usize, is_whole: bool) -> Flow<()> {
        for Loan { array, index, own, entry, guard } in self.kept.loans.split_off(first) {
            let now = self.load(&entry);
            let mut change = |reader: &mut Self, before: Value<'a>| match now {
                Value::Real(now, _) => {
                    let mut images = HashMap::from([(own, reader.real(&before))]);
                    Ok(Value::real(reader.graph.substitute(now, &mut images, |on| on.position)))
                }
                _ => Ok(now.clone()),
            };
            let is_done = now.is(&Value::real(own)) || self.scatter(&array, &index, &mut change)?;
            if !(is_done && is_whole && guard == self.guard()) {
                self.refuse(NO_TERM);
            }
        }
        Ok(())
    }

    /// Whether a change would bring x or t into a static entry.
    fn would_be_dynamic(&mut self, change: Update<'_, 'a, Self>) -> Flow<bool> {
        if !self.strategy.keeps_loops() {
            return Ok(false);
        }
        let checkpoint = self.checkpoint();
        let entry = change(self, Value::Float(1.0, true))?;
        self.roll_back(&checkpoint);
        Ok(self.is_dynamic(&entry))
    }
}
