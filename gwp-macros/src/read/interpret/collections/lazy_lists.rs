//! Indexes and slices lists that hold x, where only the run knows the index or the length.

use std::collections::HashMap;
use std::rc::Rc;

use gwp_symbolic::graph::{Id, Node, Variable};
use quote::quote;

use crate::read::bind::{BindOp, Parameters, TermId, TermOp};
use crate::read::interpret::context::variable_usage::VariableUsage;
use crate::read::interpret::{EvalResult, Reader};
use crate::read::value::{
    ConstInt, Function, ItemDecoder, LazyList, LazySource, ListKind, MethodCall, Operator, Sequence, Value,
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
            Value::List(_, entries) => Value::from_usize(entries.len()),
            Value::Lazy(lazy) => lazy.length.clone().unwrap_or_else(|| self.refuse(UNINFERRED_LENGTH)),
            Value::Rust(term) => {
                Value::Rust(self.terms.add(".len", TermOp::Length, &[term], |o, _| quote!(#(#o)*.len())))
            }
            other => self.refuse_unless_poisoned(&[other], "this is not a list; use an array or a `Vec`"),
        }
    }

    /// Has `bind` fail at the current expression if the term `excess` reports an index out of bounds.
    pub fn emit_bounds_check(&mut self, excess: TermId) {
        let place = self.errors.current_source_text();
        let print = move |_: &[_], bare: &[_]| quote!(#Parameters.check(#(#bare)*, #place));
        let check = self.terms.add("check", TermOp::Block, &[excess], print);
        if self.check_term_size(check) {
            self.append_to_bind(BindOp::Check(check));
        }
    }

    /// A bounds check by the runtime's function `test` of `sizes`.
    pub fn emit_named_bounds_check(&mut self, test: &'static str, sizes: &[&Value<'a>]) {
        let sizes: Vec<_> = sizes.iter().map(|size| self.usize_term(size)).collect();
        let excess = self.terms.runtime_call_term(test, &sizes);
        self.emit_bounds_check(excess);
    }

    /// `list[index]`, where the list is lazy or the index is a parameter or a range of them.
    pub fn read_at_runtime_index(&mut self, list: &Value<'a>, index: &Value<'a>) -> EvalResult<Option<Value<'a>>> {
        if let Value::List(ListKind::Range(inclusive), ends) = index {
            let is_rolled =
                self.strategy.allows_runtime_loops() && ends.iter().any(|end| matches!(end, Value::Rust(_)));
            if !list.is_lazy() && !is_rolled {
                return Ok(None);
            }
            let start = if ends[0].is_unit() { Value::from_usize(0) } else { ends[0].clone() };
            let end = match (ends[1].is_unit(), inclusive) {
                (true, _) => self.list_length(list),
                (_, true) => self.apply_binary(Operator::Add, &ends[1], &Value::from_usize(1))?,
                _ => ends[1].clone(),
            };
            let whole = self.list_length(list);
            self.emit_named_bounds_check("range_out_of_bounds_message", &[&start, &end, &whole]);
            let terms = [&end, &start].map(|end| self.usize_term(end));
            let known = self.terms.constant_difference(terms[0], terms[1]).and_then(|length| length.try_into().ok());
            let length = known
                .map_or_else(|| self.apply_binary(Operator::Sub, &end, &start), |known| Ok(Value::from_usize(known)))?;
            return self.slice_list(list, start, length).map(Some);
        }
        let stride = match list {
            Value::List(ListKind::Array | ListKind::Vec, entries)
                if matches!(index, Value::Rust(_)) && !self.is_varying_number(index) =>
            {
                let Some(stride) = self.coordinate_stride(entries).filter(|_| self.strategy.allows_runtime_loops())
                else {
                    return Ok(None);
                };
                Some((&entries[0], stride))
            }
            _ if list.is_lazy() => None,
            _ => return Ok(None),
        };
        if !matches!(list, Value::Lazy(lazy) if lazy.length.is_none()) {
            let length = self.list_length(list);
            self.emit_named_bounds_check("out_of_bounds_message", &[index, &length]);
        }
        if let Some((first, stride)) = stride {
            let index = self.index_to_node(index);
            let shift = self.graph.scale(stride as f64, index);
            return Ok(Some(self.shift_coordinate_indices(first, shift)));
        }
        Ok(Some(match list {
            Value::Lazy(lazy) => match &lazy.source {
                LazySource::Coordinates => {
                    let index = self.index_to_node(index);
                    Value::from_node(self.graph.indexed_coordinate(index))
                }
                LazySource::Slice(whole, start) => {
                    self.apply_binary(Operator::Add, start, index).and_then(|k| self.read_index(whole, &k))?
                }
                LazySource::Vector(vector, _) => Value::from_node(self.vector_expr_entry(vector, index)?),
                LazySource::Indexed(decoder) => self.decode_item(decoder, index.clone())?,
                LazySource::Collected(items, decoder) => {
                    let (items, index) = (self.terms.reference_term(*items), self.usize_term(index));
                    let item = self.terms.nth_item_term(items, index);
                    let print = |_: &[_], bare: &[_]| quote!(_Parameters::copy(#(#bare)*));
                    let item = self.terms.add("copy of item", TermOp::Block, &[item], print);
                    let item = Value::Rust(self.store_in_bind_variable(item));
                    self.decode_item(decoder, item)?
                }
            },
            _ => self.read_scattered_entry(list, index),
        }))
    }

    pub fn index_to_node(&mut self, index: &Value<'a>) -> Id {
        if let Some(index) = index.as_usize() {
            return self.graph.constant(index as f64);
        }
        let index = self.usize_term(index);
        let number = self.terms.add("as f64", TermOp::Operator, &[index], |o, _| quote!(#(#o)* as f64));
        self.to_node(&Value::Rust(number))
    }

    /// How far apart the coordinates of one entry and the next are, if the entries are coordinates or lists of them.
    pub fn coordinate_stride(&self, entries: &[Value<'a>]) -> Option<isize> {
        let (first, stride) = (entries.first()?, self.coordinate_index_difference(entries.first()?, entries.get(1)?)?);
        (0..)
            .zip(entries)
            .all(|(k, entry)| self.coordinate_index_difference(first, entry) == Some(k * stride))
            .then_some(stride)
    }

    fn coordinate_index_difference(&self, a: &Value<'a>, b: &Value<'a>) -> Option<isize> {
        match (a, b) {
            (Value::Shared(a), Value::Shared(b)) => self.coordinate_index_difference(a, b),
            (&Value::Real(a, _), &Value::Real(b, _)) => match (self.graph.node(a), self.graph.node(b)) {
                (&Node::Variable(Variable::Position(i)), &Node::Variable(Variable::Position(j))) => {
                    Some(j as isize - i as isize)
                }
                _ => None,
            },
            (Value::List(_, a), Value::List(_, b)) if a.len() == b.len() => {
                let mut distances = a.iter().zip(b.iter()).map(|(a, b)| self.coordinate_index_difference(a, b));
                let first = distances.next()??;
                distances.all(|distance| distance == Some(first)).then_some(first)
            }
            _ => None,
        }
    }

    fn shift_coordinate_indices(&mut self, entry: &Value<'a>, shift: Id) -> Value<'a> {
        match entry {
            Value::Shared(target) => self.shift_coordinate_indices(target, shift).into_shared_ref(),
            Value::List(layout, parts) => {
                Value::list(*layout, parts.iter().map(|part| self.shift_coordinate_indices(part, shift)))
            }
            &Value::Real(id, _) => {
                let Node::Variable(Variable::Position(i)) = *self.graph.node(id) else { return Value::Poison };
                let first = self.graph.constant(i as f64);
                let index = self.graph.add(first, shift);
                Value::from_node(self.graph.indexed_coordinate(index))
            }
            _ => Value::Poison,
        }
    }

    pub fn slice_list(&mut self, list: &Value<'a>, start: Value<'a>, length: Value<'a>) -> EvalResult<Value<'a>> {
        let Some(count @ ..=MAX_EAGER_LENGTH) = length.as_usize() else {
            return Ok(Value::lazy(Some(length), LazySource::Slice(list.clone(), start)));
        };
        let entry = |k| {
            self.apply_binary(Operator::Add, &start, &Value::from_usize(k))
                .and_then(|index| self.read_index(list, &index))
        };
        (0..count).map(entry).collect::<EvalResult<Vec<_>>>().map(Value::array)
    }

    /// The entries of a lazy list, or references to them.
    pub fn lazy_list_sequence(&mut self, list: &Value<'a>, are_shared: bool) -> Sequence<'a> {
        let (length, entry) = (self.list_length(list), ItemDecoder::Entry(list.clone()));
        let decoder = if are_shared { ItemDecoder::Shared(Box::new(entry)) } else { entry };
        match length.as_usize() {
            Some(length) => Sequence::Map(
                Box::new(Sequence::Range(ConstInt::from_usize(0), Some(length as i128))),
                Value::Function(Rc::new(Function::Decode(decoder))),
            ),
            None => {
                let entries = Sequence::from_encoded_iterator(self.index_range_term(&length), decoder);
                let max_length =
                    if let Value::Rust(length) = length { self.lengths.length_upper_bound(length) } else { None };
                max_length.into_iter().fold(entries, |entries, count| Sequence::Take(Box::new(entries), count))
            }
        }
    }

    /// A list whose entries closures compute on demand, from a snapshot of their variables.
    pub fn make_lazy_list(
        &mut self,
        length: Option<Value<'a>>,
        items: Option<TermId>,
        decoder: &ItemDecoder<'a>,
    ) -> Value<'a> {
        // A list that holds neither x nor t is better left to the compiler.
        self.errors.suggest_verbatim_fallback();
        let decoder = self.snapshot_decoder(decoder);
        let source = items.map_or(LazySource::Indexed(decoder.clone()), |items| LazySource::Collected(items, decoder));
        Value::lazy(length, source)
    }

    /// `sequence.collect()`, where the macro cannot count the items.
    pub fn collect_lazily(&mut self, sequence: &Sequence<'a>) -> Option<Value<'a>> {
        let (items, decoder) = (self.strategy.allows_runtime_loops() && self.prefers_runtime_loop(sequence))
            .then(|| self.to_iterator_and_decoder(sequence))??;
        let print = |_: &[_], bare: &[_]| quote!(::std::vec::Vec::from_iter(#(#bare)*));
        let items = self.terms.add("collected", TermOp::Block, &[items], print);
        self.record_evaluation_for_sharing(items, None);
        let length = self.list_length(&Value::Rust(items));
        Some(self.make_lazy_list(Some(length), Some(items), &decoder))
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
            Value::Mutable(_) => self.snapshot_value(&self.deref_all(value), copies).into_shared_ref(),
            Value::Shared(target) => self.snapshot_value(target, copies).into_shared_ref(),
            Value::List(layout, entries) => {
                Value::list(*layout, entries.iter().map(|entry| self.snapshot_value(entry, copies)))
            }
            Value::Function(function) => Value::Function(Rc::new(match &**function {
                Function::Decode(decoder) => Function::Decode(self.snapshot_decoder(decoder)),
                Function::Closure(closure, scope) => {
                    let mut own = scope.clone();
                    for name in VariableUsage::of_closure(closure).free {
                        let Some(mut variable) = self.names.resolve_possible_variable(scope, &name, *closure) else {
                            continue;
                        };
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
    pub fn lazy_list_method(&mut self, call: &MethodCall<'_, 'a>) -> EvalResult<Option<Value<'a>>> {
        let list = self.deref_all(call.receiver);
        Ok(Some(match (call.name, call.arguments) {
            ("len", []) => self.list_length(&list),
            ("is_empty", []) => {
                let length = self.list_length(&list);
                self.apply_binary(Operator::Eq, &length, &Value::from_usize(0))?
            }
            ("iter", []) => Value::sequence(self.lazy_list_sequence(&list, true)),
            ("into_iter", []) => Value::sequence(self.to_sequence(call.receiver)?),
            ("as_slice" | "as_ref", []) => list.into_shared_ref(),
            ("to_vec", []) => list,
            ("map", [function]) => {
                let length =
                    if let Value::Lazy(lazy) = &list { lazy.length.clone() } else { Some(self.list_length(&list)) };
                let decoder = ItemDecoder::Map(Box::new(ItemDecoder::Entry(list)), function.clone());
                self.make_lazy_list(length, None, &decoder)
            }
            ("first", []) => self.checked_get(&list, &Value::from_usize(0))?,
            ("last", []) => {
                let length = self.list_length(&list);
                let has_any = self.apply_binary(Operator::Gt, &length, &Value::from_usize(0))?;
                self.option_if(has_any, |reader| {
                    let last = reader.apply_binary(Operator::Sub, &length, &Value::from_usize(1))?;
                    reader.read_index(&list, &last).map(Value::into_shared_ref)
                })?
            }
            ("get", [index @ (Value::Int(_) | Value::Rust(_))]) => self.checked_get(&list, index)?,
            ("split_at", [middle]) => {
                let side = |ends| Value::list(ListKind::Range(false), ends);
                let first = self.read_index(&list, &side([Value::unit(), middle.clone()]))?;
                Value::pair(
                    first.into_shared_ref(),
                    self.read_index(&list, &side([middle.clone(), Value::unit()]))?.into_shared_ref(),
                )
            }
            ("windows" | "chunks" | "chunks_exact", [size]) => {
                let length = self.list_length(&list).as_usize().zip(size.as_usize());
                let is_whole = call.name != "chunks"
                    || length.is_some_and(|(length, size)| length.is_multiple_of(size))
                    || self.lengths.assumes_full_length();
                let starts = self.slice_starts_term(&list, call.name, size);
                let slices = if is_whole { ItemDecoder::Window } else { ItemDecoder::Chunk };
                Value::sequence(Sequence::from_encoded_iterator(starts, slices(list, size.clone())))
            }
            _ => return Ok(None),
        }))
    }

    /// `list.get(index)`.
    pub fn checked_get(&mut self, list: &Value<'a>, index: &Value<'a>) -> EvalResult<Value<'a>> {
        let length = self.list_length(list);
        let is_within = self.apply_binary(Operator::Lt, index, &length)?;
        self.option_if(is_within, |reader| reader.read_index(list, index).map(Value::into_shared_ref))
    }

    /// Where the slices of the method `name` start.
    pub fn slice_starts_term(&mut self, list: &Value<'a>, name: &str, size: &Value<'a>) -> TermId {
        let length = self.list_length(list);
        let operands = [self.usize_term(&length), self.usize_term(size)];
        let (is_window, is_exact) = (name == "windows", name == "windows" || name.contains("exact"));
        self.terms.add(format!("starts of {name}"), TermOp::Operator, &operands, move |closed, _| {
            let (length, size) = (&closed[0], &closed[1]);
            let end = if is_exact { quote!(usize::saturating_sub(#length + 1, #size)) } else { length.clone() };
            if is_window { quote!(0..#end) } else { quote!((0usize..#end).step_by(#size)) }
        })
    }
}
