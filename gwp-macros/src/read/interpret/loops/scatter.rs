//! Scatter: writes to an array at indices that only the run knows.
//!
//! Such an array is one expression in its index m, and `a[i] += f` adds δ(m, i)·f to it. So a loop that fills an array
//! is a sum like any other.

use std::collections::HashMap;

use gwp_symbolic::graph::{Id, Node, ONE, Variable, ZERO};
use quote::quote;

use super::rolled::{BorrowedEntry, affine_coefficients};
use crate::read::bind::{BindOp, Parameters, TermOp};
use crate::read::interpret::{EvalResult, Reader};
use crate::read::value::{ItemDecoder, ListKind, MethodCall, Operator, Place, ScatteredArray, Sequence, Value};

/// A shorter array of known length keeps its entries apart.
const MIN_SCATTERED: usize = 7;

pub const UNSUPPORTED_WRITE: &str = "in a loop whose length is data, an entry of this array can gain a term with `+=`, or be set once if \
    the array began as zeros; write it so, or use `std::array::from_fn`";

type EntryUpdate<'c, 'a, R> = &'c mut dyn FnMut(&mut R, Value<'a>) -> EvalResult<Value<'a>>;

impl<'a> Reader<'a, '_> {
    fn index_variable(&mut self) -> Id {
        self.graph.variable(Variable::Parameter(self.program.scatter_index_slot()))
    }

    /// δ(m, `index`), where m is the array's index variable.
    fn kronecker_delta(&mut self, index: &Value<'a>) -> Id {
        let (placeholder, index) = (self.index_variable(), self.index_to_node(index));
        let distance = self.graph.sub(placeholder, index);
        self.graph.logical_not(distance)
    }

    pub fn read_scattered_entry(&mut self, array: &Value<'a>, index: &Value<'a>) -> Value<'a> {
        let Value::List(_, entry) = array else { return Value::Poison };
        let (entry, mut images) =
            (self.to_node(&entry[0]), HashMap::from([(self.index_variable(), self.index_to_node(index))]));
        Value::from_node(self.graph.substitute_parameters(entry, &mut images))
    }

    /// An array of numbers as one expression in its index. A parameter must be all zeros, which `bind` checks.
    pub fn to_scattered(&mut self, array: &Value<'a>) -> EvalResult<Option<Value<'a>>> {
        let is_zero = |entry: &Value<'a>| matches!(entry, Value::Float(0.0, _));
        let entry = match array {
            Value::List(ListKind::Scattered(_), _) => return Ok(Some(array.clone())),
            Value::List(ListKind::Array | ListKind::Vec, entries) if entries.iter().all(is_zero) => ZERO,
            &Value::Rust(term) if !self.terms[term].depends_on_x_or_t => {
                let print = |o: &[_], _: &[_]| quote!(#(#o)*.iter().all(|&entry| _Parameters::real(entry) == 0.0));
                let (is_zero, text) =
                    (self.terms.add("zeros", TermOp::Operator, &[term], print), self.terms.display_text(term));
                let fault = "gains terms in x at indices that are data, but does not begin as zeros";
                self.require_in_bind(Some(is_zero), format!("`{text}` {fault}; add its first values with `+=`"));
                ZERO
            }
            Value::Lazy(_) => {
                let length = self.list_length(array);
                self.build_runtime_sum(&length, &self.errors.current_source_text(), &mut |reader, index| {
                    let (entry, flag) = (reader.read_index(array, &index)?, reader.kronecker_delta(&index));
                    let entry = reader.to_node(&entry);
                    Ok(reader.graph.gate(flag, entry))
                })?
            }
            _ => return Ok(None),
        };
        let writes = (entry == ZERO).then(|| self.rolled.fresh_id());
        if let Some(number) = writes {
            let print = move |_: &[_], _: &[_]| quote!(#Parameters.clear(#number));
            let clear = self.terms.add(format!("clear {number}"), TermOp::Block, &[], print);
            self.append_to_bind(BindOp::Run(clear));
        }
        let length = self.list_length(array);
        let scattered = ScatteredArray { length: self.usize_term(&length), writes };
        Ok(Some(Value::list(ListKind::Scattered(scattered), [Value::from_node(entry)])))
    }

    /// Replaces the entry `index` of the array in `place` by what `change` makes of it. Returns whether it is a
    /// scatter.
    pub fn update_scattered_entry(
        &mut self,
        place: &Place,
        index: &Value<'a>,
        change: EntryUpdate<'_, 'a, Self>,
    ) -> EvalResult<bool> {
        let array = self.load_place(place);
        let is_wanted = match (&array, index) {
            (_, Value::List(..) | Value::Poison) => false,
            (Value::List(ListKind::Array | ListKind::Vec, entries), Value::Rust(_)) => entries.len() >= MIN_SCATTERED,
            (Value::Rust(_), _) => self.update_introduces_x_or_t(change)?,
            _ => array.is_lazy(),
        };
        let array = if is_wanted && self.strategy.allows_runtime_loops() { self.to_scattered(&array)? } else { None };
        let Some(array @ Value::List(ListKind::Scattered(scattered), _)) = array else { return Ok(false) };
        let Value::List(layout, entries) = &array else { return Ok(false) };
        self.emit_named_bounds_check("out_of_bounds_message", &[index, &Value::Rust(scattered.length)]);
        let (placeholder, before, flag) =
            (self.fresh_placeholder(), self.to_node(&entries[0]), self.kronecker_delta(index));
        let now = change(self, Value::from_node(placeholder)).map(|now| self.to_node(&now))?;
        let is_first = scattered.writes.map(|number| {
            let index = self.usize_term(index);
            let print = move |_: &[_], bare: &[_]| quote!(#Parameters.write(#number, #(#bare)*));
            let write = self.terms.add(format!("write {}", self.rolled.fresh_id()), TermOp::Block, &[index], print);
            self.store_in_bind_variable(write)
        });
        let is_carried = self.graph.any_node(before, |node| matches!(node, Node::Variable(Variable::Carried(_))));
        let (unchanged, term) = match (affine_coefficients(self.graph, now, placeholder, &[placeholder]), is_first) {
            (Some([ONE, term]), _) => (before, term),
            (Some([ZERO, term]), Some(is_first)) if is_carried => {
                let fault = "sets an entry that has been written before, in a loop whose length is data";
                self.require_in_bind(
                    Some(is_first),
                    format!("`{}` {fault}; use `+=`", self.errors.current_source_text()),
                );
                (before, term)
            }
            _ if is_carried => {
                let poison = self.refuse(UNSUPPORTED_WRITE);
                return self.store_place(place, poison).map(|()| true);
            }
            _ => {
                let (entry, elsewhere) = (self.read_scattered_entry(&array, index), self.graph.logical_not(flag));
                let mut images = HashMap::from([(placeholder, self.to_node(&entry))]);
                (self.graph.gate(elsewhere, before), self.graph.substitute(now, &mut images, |on| on.position))
            }
        };
        let term = self.graph.gate(flag, term);
        let entry = Value::from_node(self.graph.add(unchanged, term));
        self.store_place(place, Value::list(*layout, [entry])).map(|()| true)
    }

    /// `iter_mut` and `chunks_mut` of an array whose length is data.
    pub fn runtime_length_iter_mut(&mut self, call: &MethodCall<'_, 'a>) -> EvalResult<Option<Value<'a>>> {
        let (Value::Mutable(place), true) = (call.receiver, self.strategy.allows_runtime_loops()) else {
            return Ok(None);
        };
        let count = match (call.name, call.arguments) {
            ("iter_mut", []) => None,
            ("chunks_mut" | "chunks_exact_mut", [size]) if size.as_usize().is_some() => size.as_usize(),
            _ => return Ok(None),
        };
        let place = self.deref_and_split_place((**place).clone())?;
        let array = self.load_place(&place);
        if !(array.is_lazy() || matches!(array, Value::Rust(_))) {
            return Ok(None);
        }
        let name = if count.is_some() { call.name } else { "chunks" };
        let starts = self.slice_starts_term(&array, name, &Value::from_usize(count.unwrap_or(1)));
        Ok(Some(Value::sequence(Sequence::from_encoded_iterator(starts, ItemDecoder::Borrowed(place, count)))))
    }

    /// A mutable reference to placeholders for one entry, or for `count`. [`Self::write_back_borrows`] stores their
    /// values.
    pub fn borrow_placeholder_entries(
        &mut self,
        array: &Place,
        start: &Value<'a>,
        count: Option<usize>,
    ) -> EvalResult<Value<'a>> {
        let (place, mut entries) = (Place::new(self.memory.allocate(Value::Poison)), Vec::new());
        for k in 0..count.unwrap_or(1) {
            let (placeholder, index) =
                (self.fresh_placeholder(), self.apply_binary(Operator::Add, start, &Value::from_usize(k))?);
            let (array, entry, guard) = (array.clone(), place.entry(k), self.current_guard());
            self.rolled.borrowed.push(BorrowedEntry { array, index, placeholder, entry, guard });
            entries.push(Value::from_node(placeholder));
        }
        self.store_place(&place, Value::array(entries))?;
        Ok(Value::Mutable(if count.is_some() { place } else { place.entry(0) }.into()))
    }

    /// Writes back the borrowed entries from the `first` on, at the end of an iteration that no path has left.
    pub fn write_back_borrows(&mut self, first: usize, is_whole: bool) -> EvalResult<()> {
        for BorrowedEntry { array, index, placeholder, entry, guard } in self.rolled.borrowed.split_off(first) {
            let now = self.load_place(&entry);
            let mut change = |reader: &mut Self, before: Value<'a>| match now {
                Value::Real(now, _) => {
                    let mut images = HashMap::from([(placeholder, reader.to_node(&before))]);
                    Ok(Value::from_node(reader.graph.substitute(now, &mut images, |on| on.position)))
                }
                _ => Ok(now.clone()),
            };
            let is_done = now.is_identical(&Value::from_node(placeholder))
                || self.update_scattered_entry(&array, &index, &mut change)?;
            if !(is_done && is_whole && guard == self.current_guard()) {
                self.refuse(UNSUPPORTED_WRITE);
            }
        }
        Ok(())
    }

    /// Whether a change would bring x or t into a static entry.
    fn update_introduces_x_or_t(&mut self, change: EntryUpdate<'_, 'a, Self>) -> EvalResult<bool> {
        if !self.strategy.allows_runtime_loops() {
            return Ok(false);
        }
        let checkpoint = self.checkpoint();
        let entry = change(self, Value::Float(1.0, true))?;
        self.roll_back(&checkpoint);
        Ok(self.is_varying_number(&entry))
    }
}
