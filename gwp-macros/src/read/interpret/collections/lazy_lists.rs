//! Indexes and slices lists that hold x, where only the run knows the index or the length.

use std::collections::HashMap;
use std::rc::Rc;

use gwp_symbolic::graph::{Id, Node, Variable};
use quote::quote;

use crate::read::bind::{BindOp, Parameters, TermId, TermOp};
use crate::read::interpret::context::variable_usage::VariableUsage;
use crate::read::interpret::{Flow, Reader};
use crate::read::value::{
    Function, Int, ItemDecoder, LazyList, LazySource, ListKind, MethodCall, Operator, Sequence, Value,
};

/// A slice that is known to be no longer than this is taken apart at once.
pub const MAX_EAGER_LENGTH: usize = 12;

pub const UNINFERRED_LENGTH: &str =
    "the macro cannot see how long this array is; give it a type, as in `let v: [f64; N] = ..`";

impl<'a> Value<'a> {
    pub fn lazy(length: Option<Self>, source: LazySource<'a>) -> Self {
        Self::Lazy(Rc::new(LazyList { length, source }))
    }

    /// Whether it is a list whose entries the macro does not hold.
    pub fn is_lazy(&self) -> bool {
        matches!(self, Self::Lazy(_) | Self::List(ListKind::Scattered(_), _))
    }
}

impl<'a> Reader<'a, '_> {
    pub fn list_length(&mut self, list: &Value<'a>) -> Value<'a> {
        match self.deref_all(list) {
            Value::List(ListKind::Scattered(scattered), _) => Value::Rust(scattered.length),
            Value::List(_, entries) => Value::size(entries.len()),
            Value::Lazy(lazy) => lazy.length.clone().unwrap_or_else(|| self.refuse(UNINFERRED_LENGTH)),
            Value::Rust(term) => {
                Value::Rust(self.terms.add(".len", TermOp::Length, &[term], |o, _| quote!(#(#o)*.len())))
            }
            other => self.refuse_unless_poisoned(&[other], "this is not a list; use an array or a `Vec`"),
        }
    }

    /// Has `bind` fail at the current expression if the term `excess` reports an index out of bounds.
    pub fn check_bounds(&mut self, excess: TermId) {
        let place = self.errors.site_text();
        let print = move |_: &[_], bare: &[_]| quote!(#Parameters.check(#(#bare)*, #place));
        let check = self.terms.add("check", TermOp::Block, &[excess], print);
        if self.is_printable(check) {
            self.append_to_bind(BindOp::Check(check));
        }
    }

    /// A bounds check by the runtime's function `test` of `sizes`.
    pub fn check_sizes(&mut self, test: &'static str, sizes: &[&Value<'a>]) {
        let sizes: Vec<_> = sizes.iter().map(|size| self.size_term(size)).collect();
        let excess = self.terms.runtime_call(test, &sizes);
        self.check_bounds(excess);
    }

    /// `list[index]`, where the list is lazy or the index is a parameter or a range of them.
    pub fn runtime_index(&mut self, list: &Value<'a>, index: &Value<'a>) -> Flow<Option<Value<'a>>> {
        if let Value::List(ListKind::Range(inclusive), ends) = index {
            let is_rolled = self.strategy.rolls_loops() && ends.iter().any(|end| matches!(end, Value::Rust(_)));
            if !list.is_lazy() && !is_rolled {
                return Ok(None);
            }
            let start = if ends[0].is_unit() { Value::size(0) } else { ends[0].clone() };
            let end = match (ends[1].is_unit(), inclusive) {
                (true, _) => self.list_length(list),
                (_, true) => self.apply_binary(Operator::Add, &ends[1], &Value::size(1))?,
                _ => ends[1].clone(),
            };
            let whole = self.list_length(list);
            self.check_sizes("range_out_of_bounds_message", &[&start, &end, &whole]);
            let terms = [&end, &start].map(|end| self.size_term(end));
            let known = self.terms.constant_difference(terms[0], terms[1]).and_then(|length| length.try_into().ok());
            let length =
                known.map_or_else(|| self.apply_binary(Operator::Sub, &end, &start), |known| Ok(Value::size(known)))?;
            return self.slice_list(list, start, length).map(Some);
        }
        let stride = match list {
            Value::List(ListKind::Array | ListKind::Vec, entries)
                if matches!(index, Value::Rust(_)) && !self.is_varying_number(index) =>
            {
                let Some(stride) = self.coordinate_stride(entries).filter(|_| self.strategy.rolls_loops()) else {
                    return Ok(None);
                };
                Some((&entries[0], stride))
            }
            _ if list.is_lazy() => None,
            _ => return Ok(None),
        };
        if !matches!(list, Value::Lazy(lazy) if lazy.length.is_none()) {
            let length = self.list_length(list);
            self.check_sizes("out_of_bounds_message", &[index, &length]);
        }
        if let Some((first, stride)) = stride {
            let index = self.index_node(index);
            let shift = self.graph.scale(stride as f64, index);
            return Ok(Some(self.shift_coordinates(first, shift)));
        }
        Ok(Some(match list {
            Value::Lazy(lazy) => match &lazy.source {
                LazySource::Coordinates => {
                    let index = self.index_node(index);
                    Value::real(self.graph.coordinate(index))
                }
                LazySource::Slice(whole, start) => {
                    self.apply_binary(Operator::Add, start, index).and_then(|k| self.read_index(whole, &k))?
                }
                LazySource::Vector(vector, _) => Value::real(self.vector_entry(vector, index)?),
                LazySource::Indexed(decoder) => self.decode_item(decoder, index.clone())?,
                LazySource::Collected(items, decoder) => {
                    let (items, index) = (self.terms.reference(*items), self.size_term(index));
                    let item = self.terms.item(items, index);
                    let print = |_: &[_], bare: &[_]| quote!(_Parameters::copy(#(#bare)*));
                    let item = self.terms.add("copy of item", TermOp::Block, &[item], print);
                    let item = Value::Rust(self.to_variable(item));
                    self.decode_item(decoder, item)?
                }
            },
            _ => self.scattered_entry(list, index),
        }))
    }

    pub fn index_node(&mut self, index: &Value<'a>) -> Id {
        if let Some(index) = index.as_size() {
            return self.graph.constant(index as f64);
        }
        let index = self.size_term(index);
        let number = self.terms.add("as f64", TermOp::Operator, &[index], |o, _| quote!(#(#o)* as f64));
        self.to_node(&Value::Rust(number))
    }

    /// How far apart the coordinates of one entry and the next are, if the entries are coordinates or lists of them.
    pub fn coordinate_stride(&self, entries: &[Value<'a>]) -> Option<isize> {
        let (first, stride) = (entries.first()?, self.coordinate_offset(entries.first()?, entries.get(1)?)?);
        (0..).zip(entries).all(|(k, entry)| self.coordinate_offset(first, entry) == Some(k * stride)).then_some(stride)
    }

    fn coordinate_offset(&self, a: &Value<'a>, b: &Value<'a>) -> Option<isize> {
        match (a, b) {
            (Value::Shared(a), Value::Shared(b)) => self.coordinate_offset(a, b),
            (&Value::Real(a, _), &Value::Real(b, _)) => match (self.graph.node(a), self.graph.node(b)) {
                (&Node::Variable(Variable::Position(i)), &Node::Variable(Variable::Position(j))) => {
                    Some(j as isize - i as isize)
                }
                _ => None,
            },
            (Value::List(_, a), Value::List(_, b)) if a.len() == b.len() => {
                let mut distances = a.iter().zip(b.iter()).map(|(a, b)| self.coordinate_offset(a, b));
                let first = distances.next()??;
                distances.all(|distance| distance == Some(first)).then_some(first)
            }
            _ => None,
        }
    }

    fn shift_coordinates(&mut self, entry: &Value<'a>, shift: Id) -> Value<'a> {
        match entry {
            Value::Shared(target) => self.shift_coordinates(target, shift).shared(),
            Value::List(layout, parts) => {
                Value::list(*layout, parts.iter().map(|part| self.shift_coordinates(part, shift)))
            }
            &Value::Real(id, _) => {
                let Node::Variable(Variable::Position(i)) = *self.graph.node(id) else { return Value::Poison };
                let first = self.graph.constant(i as f64);
                let index = self.graph.add(first, shift);
                Value::real(self.graph.coordinate(index))
            }
            _ => Value::Poison,
        }
    }

    pub fn slice_list(&mut self, list: &Value<'a>, start: Value<'a>, length: Value<'a>) -> Flow<Value<'a>> {
        let Some(count @ ..=MAX_EAGER_LENGTH) = length.as_size() else {
            return Ok(Value::lazy(Some(length), LazySource::Slice(list.clone(), start)));
        };
        let entry = |k| {
            self.apply_binary(Operator::Add, &start, &Value::size(k)).and_then(|index| self.read_index(list, &index))
        };
        (0..count).map(entry).collect::<Flow<Vec<_>>>().map(Value::array)
    }

    /// The entries of a lazy list, or references to them.
    pub fn iterate_entries(&mut self, list: &Value<'a>, are_shared: bool) -> Sequence<'a> {
        let (length, entry) = (self.list_length(list), ItemDecoder::Entry(list.clone()));
        let decoder = if are_shared { ItemDecoder::Shared(Box::new(entry)) } else { entry };
        match length.as_size() {
            Some(length) => Sequence::Map(
                Box::new(Sequence::Range(Int::from_usize(0), Some(length as i128))),
                Value::Function(Rc::new(Function::Decode(decoder))),
            ),
            None => {
                let entries = Sequence::decoded(self.index_range(&length), decoder);
                let max_length = if let Value::Rust(length) = length { self.lengths.max_length(length) } else { None };
                max_length.into_iter().fold(entries, |entries, count| Sequence::Take(Box::new(entries), count))
            }
        }
    }

    /// A list whose entries closures compute on demand, from a snapshot of their variables.
    pub fn deferred_list(
        &mut self,
        length: Option<Value<'a>>,
        items: Option<TermId>,
        decoder: &ItemDecoder<'a>,
    ) -> Value<'a> {
        // A list that holds neither x nor t is better left to the compiler.
        self.errors.suggest_fallback();
        let decoder = self.snapshot_decoder(decoder);
        let source = items.map_or(LazySource::Indexed(decoder.clone()), |items| LazySource::Collected(items, decoder));
        Value::lazy(length, source)
    }

    /// `sequence.collect()`, where the macro cannot count the items.
    pub fn collect_lazily(&mut self, sequence: &Sequence<'a>) -> Option<Value<'a>> {
        let (items, decoder) =
            (self.strategy.rolls_loops() && self.should_roll(sequence)).then(|| self.encode_iterator(sequence))??;
        let print = |_: &[_], bare: &[_]| quote!(::std::vec::Vec::from_iter(#(#bare)*));
        let items = self.terms.add("collected", TermOp::Block, &[items], print);
        self.note_evaluation(items, None);
        let length = self.list_length(&Value::Rust(items));
        Some(self.deferred_list(Some(length), Some(items), &decoder))
    }

    fn snapshot_decoder(&mut self, decoder: &ItemDecoder<'a>) -> ItemDecoder<'a> {
        match decoder {
            ItemDecoder::Map(inner, function) => ItemDecoder::Map(
                Box::new(self.snapshot_decoder(inner)),
                self.snapshot_value(function, &mut HashMap::new()),
            ),
            ItemDecoder::InColumn(function) => {
                ItemDecoder::InColumn(self.snapshot_value(function, &mut HashMap::new()))
            }
            ItemDecoder::Shared(inner) => ItemDecoder::Shared(Box::new(self.snapshot_decoder(inner))),
            ItemDecoder::Copied(inner) => ItemDecoder::Copied(Box::new(self.snapshot_decoder(inner))),
            ItemDecoder::Pair(both) => {
                ItemDecoder::Pair(Box::new(both.each_ref().map(|side| self.snapshot_decoder(side))))
            }
            other => other.clone(),
        }
    }

    /// A value that no later change of a variable reaches. `copies` has the new cell for each old one.
    fn snapshot_value(&mut self, value: &Value<'a>, copies: &mut HashMap<usize, usize>) -> Value<'a> {
        match value {
            Value::Mutable(_) => self.snapshot_value(&self.deref_all(value), copies).shared(),
            Value::Shared(target) => self.snapshot_value(target, copies).shared(),
            Value::List(layout, entries) => {
                Value::list(*layout, entries.iter().map(|entry| self.snapshot_value(entry, copies)))
            }
            Value::Function(function) => Value::Function(Rc::new(match &**function {
                Function::Decode(decoder) => Function::Decode(self.snapshot_decoder(decoder)),
                Function::Closure(closure, scope) => {
                    let mut own = scope.clone();
                    for name in VariableUsage::of_closure(closure).free {
                        let Some(mut variable) = self.names.resolve_mention(scope, &name, *closure) else { continue };
                        if !copies.contains_key(&variable.cell) {
                            copies.insert(variable.cell, variable.cell);
                            let copy = self.snapshot_value(&self.memory.get(variable.cell).clone(), copies);
                            copies.insert(variable.cell, self.memory.allocate(copy));
                        }
                        variable.cell = copies[&variable.cell];
                        own.add_variable(variable);
                    }
                    Function::Closure(closure, own)
                }
                _ => return value.clone(),
            })),
            _ => value.clone(),
        }
    }

    /// A method of a lazy list.
    pub fn lazy_list_method(&mut self, call: &MethodCall<'_, 'a>) -> Flow<Option<Value<'a>>> {
        let list = self.deref_all(call.receiver);
        Ok(Some(match (call.name, call.arguments) {
            ("len", []) => self.list_length(&list),
            ("is_empty", []) => {
                let length = self.list_length(&list);
                self.apply_binary(Operator::Eq, &length, &Value::size(0))?
            }
            ("iter", []) => Value::sequence(self.iterate_entries(&list, true)),
            ("into_iter", []) => Value::sequence(self.to_sequence(call.receiver)?),
            ("as_slice" | "as_ref", []) => list.shared(),
            ("to_vec", []) => list,
            ("map", [function]) => {
                let length =
                    if let Value::Lazy(lazy) = &list { lazy.length.clone() } else { Some(self.list_length(&list)) };
                let decoder = ItemDecoder::Map(Box::new(ItemDecoder::Entry(list)), function.clone());
                self.deferred_list(length, None, &decoder)
            }
            ("first", []) => self.checked_get(&list, &Value::size(0))?,
            ("last", []) => {
                let length = self.list_length(&list);
                let has_any = self.apply_binary(Operator::Gt, &length, &Value::size(0))?;
                self.option_if(has_any, |reader| {
                    let last = reader.apply_binary(Operator::Sub, &length, &Value::size(1))?;
                    reader.read_index(&list, &last).map(Value::shared)
                })?
            }
            ("get", [index @ (Value::Int(_) | Value::Rust(_))]) => self.checked_get(&list, index)?,
            ("split_at", [middle]) => {
                let side = |ends| Value::list(ListKind::Range(false), ends);
                let first = self.read_index(&list, &side([Value::unit(), middle.clone()]))?;
                Value::pair(first.shared(), self.read_index(&list, &side([middle.clone(), Value::unit()]))?.shared())
            }
            ("windows" | "chunks" | "chunks_exact", [size]) => {
                let length = self.list_length(&list).as_size().zip(size.as_size());
                let is_whole = call.name != "chunks"
                    || length.is_some_and(|(length, size)| length.is_multiple_of(size))
                    || self.lengths.assumes_full_length();
                let starts = self.slice_starts(&list, call.name, size);
                let slices = if is_whole { ItemDecoder::Window } else { ItemDecoder::Chunk };
                Value::sequence(Sequence::decoded(starts, slices(list, size.clone())))
            }
            _ => return Ok(None),
        }))
    }

    /// `list.get(index)`.
    pub fn checked_get(&mut self, list: &Value<'a>, index: &Value<'a>) -> Flow<Value<'a>> {
        let length = self.list_length(list);
        let is_within = self.apply_binary(Operator::Lt, index, &length)?;
        self.option_if(is_within, |reader| reader.read_index(list, index).map(Value::shared))
    }

    /// Where the slices of the method `name` start.
    pub fn slice_starts(&mut self, list: &Value<'a>, name: &str, size: &Value<'a>) -> TermId {
        let length = self.list_length(list);
        let operands = [self.size_term(&length), self.size_term(size)];
        let (is_window, is_exact) = (name == "windows", name == "windows" || name.contains("exact"));
        self.terms.add(format!("starts of {name}"), TermOp::Operator, &operands, move |closed, _| {
            let (length, size) = (&closed[0], &closed[1]);
            let end = if is_exact { quote!(usize::saturating_sub(#length + 1, #size)) } else { length.clone() };
            if is_window { quote!(0..#end) } else { quote!((0usize..#end).step_by(#size)) }
        })
    }
}
