//! Lists that hold x, at indices or of lengths that only the run knows.

use std::collections::HashMap;
use std::rc::Rc;

use gwp_symbolic::graph::{Id, Node, Variable};
use quote::quote;

use super::methods::Invocation;
use super::usage::Usage;
use super::{Flow, Reader};
use crate::read::bind::{Action, Form, TermId, local, parameters};
use crate::read::value::{Decoder, Function, Int, Layout, Lazy, Operator, Sequence, Source, Value};

/// A slice that is known to be no longer than this is taken apart at once.
pub const MAX_SHORT: usize = 12;

pub const OPEN_LENGTH: &str =
    "the macro cannot see how long this array is; give it a type, as in `let v: [f64; N] = ..`";

impl<'a> Value<'a> {
    pub fn lazy(length: Option<Self>, source: Source<'a>) -> Self {
        Self::Lazy(Rc::new(Lazy { length, source }))
    }

    /// Whether it is a list whose entries the macro does not hold.
    pub fn is_long(&self) -> bool {
        matches!(self, Self::Lazy(_) | Self::List(Layout::Scattered(_), _))
    }
}

impl<'a> Reader<'a, '_> {
    pub fn length(&mut self, list: &Value<'a>) -> Value<'a> {
        match self.peel(list) {
            Value::List(Layout::Scattered(scattered), _) => Value::Rust(scattered.length),
            Value::List(_, entries) => Value::size(entries.len()),
            Value::Lazy(lazy) => lazy.length.clone().unwrap_or_else(|| self.refuse(OPEN_LENGTH)),
            Value::Rust(term) => {
                Value::Rust(self.terms.add(".len", Form::Length, &[term], |o, _| quote!(#(#o)*.len())))
            }
            other => self.refuse_unless_poisoned(&[other], "this is not a list; use an array or a `Vec`"),
        }
    }

    /// Has `bind` end where `excess` is something, and say that of the current expression.
    pub fn check_excess(&mut self, excess: TermId) {
        let (place, parameters) = (self.mistakes.site_text(), parameters());
        let print = move |_: &[_], bare: &[_]| quote!(#parameters.check(#(#bare)*, #place));
        let check = self.terms.add("check", Form::Block, &[excess], print);
        if self.is_printable(check) {
            self.append(Action::Check(check));
        }
    }

    /// The same for a function of the runtime that compares `sizes`.
    pub fn check_sizes(&mut self, test: &'static str, sizes: &[&Value<'a>]) {
        let (sizes, name): (Vec<_>, _) = (sizes.iter().map(|size| self.size_term(size)).collect(), local(test));
        let excess = self.terms.add(
            test,
            Form::Call(name.span()),
            &sizes,
            move |_, bare| quote!(_Parameters::#name(#(#bare),*)),
        );
        self.check_excess(excess);
    }

    /// `list[index]`, where the list is long or the index is a parameter or a range of them.
    pub fn data_index(&mut self, list: &Value<'a>, index: &Value<'a>) -> Flow<Option<Value<'a>>> {
        if let Value::List(Layout::Range(inclusive), ends) = index {
            let is_kept = self.strategy.keeps_loops() && ends.iter().any(|end| matches!(end, Value::Rust(_)));
            if !list.is_long() && !is_kept {
                return Ok(None);
            }
            let start = if ends[0].is_unit() { Value::size(0) } else { ends[0].clone() };
            let end = match (ends[1].is_unit(), inclusive) {
                (true, _) => self.length(list),
                (_, true) => self.binary(Operator::Add, &ends[1], &Value::size(1))?,
                _ => ends[1].clone(),
            };
            let whole = self.length(list);
            self.check_sizes("range_beyond", &[&start, &end, &whole]);
            let terms = [&end, &start].map(|end| self.size_term(end));
            let known = self.terms.difference(terms[0], terms[1]).and_then(|length| length.try_into().ok());
            let length =
                known.map_or_else(|| self.binary(Operator::Sub, &end, &start), |known| Ok(Value::size(known)))?;
            return self.slice(list, start, length).map(Some);
        }
        let stride = match list {
            Value::List(Layout::Array | Layout::Vec, entries)
                if matches!(index, Value::Rust(_)) && !self.is_dynamic(index) =>
            {
                let Some(stride) = self.stride(entries).filter(|_| self.strategy.keeps_loops()) else {
                    return Ok(None);
                };
                Some((&entries[0], stride))
            }
            _ if list.is_long() => None,
            _ => return Ok(None),
        };
        if !matches!(list, Value::Lazy(lazy) if lazy.length.is_none()) {
            let length = self.length(list);
            self.check_sizes("beyond", &[index, &length]);
        }
        if let Some((first, stride)) = stride {
            let index = self.index_node(index);
            let shift = self.graph.scale(stride as f64, index);
            return Ok(Some(self.shifted(first, shift)));
        }
        Ok(Some(match list {
            Value::Lazy(lazy) => match &lazy.source {
                Source::Coordinates => {
                    let index = self.index_node(index);
                    Value::real(self.graph.coordinate(index))
                }
                Source::Slice(whole, start) => {
                    self.binary(Operator::Add, start, index).and_then(|k| self.index(whole, &k))?
                }
                Source::Vector(vector, _) => Value::real(self.vector_entry(vector, index)?),
                Source::Indexed(decoder) => self.decode(decoder, index.clone())?,
                Source::Collected(items, decoder) => {
                    let (items, index) = (self.terms.reference(*items), self.size_term(index));
                    let item = self.terms.item(items, index);
                    let item = self.terms.add(
                        "copy of item",
                        Form::Block,
                        &[item],
                        |_, bare| quote!(_Parameters::copy(#(#bare)*)),
                    );
                    let item = Value::Rust(self.keep(item));
                    self.decode(decoder, item)?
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
        let number = self.terms.add("as f64", Form::Operator, &[index], |o, _| quote!(#(#o)* as f64));
        self.real(&Value::Rust(number))
    }

    /// How far apart the coordinates of one entry and the next are, if the entries are coordinates or lists of them.
    pub fn stride(&self, entries: &[Value<'a>]) -> Option<isize> {
        let (first, stride) = (entries.first()?, self.distance(entries.first()?, entries.get(1)?)?);
        (0..).zip(entries).all(|(k, entry)| self.distance(first, entry) == Some(k * stride)).then_some(stride)
    }

    fn distance(&self, a: &Value<'a>, b: &Value<'a>) -> Option<isize> {
        match (a, b) {
            (Value::Shared(a), Value::Shared(b)) => self.distance(a, b),
            (&Value::Real(a, _), &Value::Real(b, _)) => match (self.graph.node(a), self.graph.node(b)) {
                (&Node::Variable(Variable::Position(i)), &Node::Variable(Variable::Position(j))) => {
                    Some(j as isize - i as isize)
                }
                _ => None,
            },
            (Value::List(_, a), Value::List(_, b)) if a.len() == b.len() => {
                let mut distances = a.iter().zip(b.iter()).map(|(a, b)| self.distance(a, b));
                let first = distances.next()??;
                distances.all(|distance| distance == Some(first)).then_some(first)
            }
            _ => None,
        }
    }

    fn shifted(&mut self, entry: &Value<'a>, shift: Id) -> Value<'a> {
        match entry {
            Value::Shared(target) => self.shifted(target, shift).shared(),
            Value::List(layout, parts) => Value::list(*layout, parts.iter().map(|part| self.shifted(part, shift))),
            &Value::Real(id, _) => {
                let Node::Variable(Variable::Position(i)) = *self.graph.node(id) else { return Value::Poison };
                let first = self.graph.constant(i as f64);
                let index = self.graph.add(first, shift);
                Value::real(self.graph.coordinate(index))
            }
            _ => Value::Poison,
        }
    }

    pub fn slice(&mut self, list: &Value<'a>, start: Value<'a>, length: Value<'a>) -> Flow<Value<'a>> {
        let Some(count @ ..=MAX_SHORT) = length.as_size() else {
            return Ok(Value::lazy(Some(length), Source::Slice(list.clone(), start)));
        };
        let entry = |k| self.binary(Operator::Add, &start, &Value::size(k)).and_then(|index| self.index(list, &index));
        (0..count).map(entry).collect::<Flow<Vec<_>>>().map(Value::array)
    }

    /// The entries of a long list, or references to them.
    pub fn entries(&mut self, list: &Value<'a>, are_shared: bool) -> Sequence<'a> {
        let (length, entry) = (self.length(list), Decoder::Entry(list.clone()));
        let decoder = if are_shared { Decoder::Shared(Box::new(entry)) } else { entry };
        match length.as_size() {
            Some(length) => Sequence::Map(
                Box::new(Sequence::Range(Int::size(0), Some(length as i128))),
                Value::Function(Rc::new(Function::Decode(decoder))),
            ),
            None => {
                let entries = Sequence::decoded(self.indices(&length), decoder);
                let greatest = if let Value::Rust(length) = length { self.lengths.greatest(length) } else { None };
                greatest.into_iter().fold(entries, |entries, greatest| Sequence::Take(Box::new(entries), greatest))
            }
        }
    }

    /// A list whose entries come from closures later on. Those keep the variables as they are now.
    pub fn deferred(&mut self, length: Option<Value<'a>>, items: Option<TermId>, decoder: &Decoder<'a>) -> Value<'a> {
        // The compiler is better at one that holds no x or t.
        self.mistakes.doubt();
        let decoder = self.frozen_decoder(decoder);
        Value::lazy(length, items.map_or(Source::Indexed(decoder.clone()), |items| Source::Collected(items, decoder)))
    }

    /// `sequence.collect()`, where the macro cannot count the items.
    pub fn collected(&mut self, sequence: &Sequence<'a>) -> Option<Value<'a>> {
        let (items, decoder) =
            (self.strategy.keeps_loops() && self.is_kept(sequence)).then(|| self.encode(sequence))??;
        let print = |_: &[_], bare: &[_]| quote!(::std::vec::Vec::from_iter(#(#bare)*));
        let items = self.terms.add("collected", Form::Block, &[items], print);
        self.note_evaluation(items, None);
        let length = self.length(&Value::Rust(items));
        Some(self.deferred(Some(length), Some(items), &decoder))
    }

    fn frozen_decoder(&mut self, decoder: &Decoder<'a>) -> Decoder<'a> {
        match decoder {
            Decoder::Then(inner, function) => {
                Decoder::Then(Box::new(self.frozen_decoder(inner)), self.snapshot(function, &mut HashMap::new()))
            }
            Decoder::InColumn(function) => Decoder::InColumn(self.snapshot(function, &mut HashMap::new())),
            Decoder::Shared(inner) => Decoder::Shared(Box::new(self.frozen_decoder(inner))),
            Decoder::Copied(inner) => Decoder::Copied(Box::new(self.frozen_decoder(inner))),
            Decoder::Pair(both) => Decoder::Pair(Box::new(both.each_ref().map(|side| self.frozen_decoder(side)))),
            other => other.clone(),
        }
    }

    /// A value that no later change of a variable reaches. `copies` has the new cell for each old one.
    fn snapshot(&mut self, value: &Value<'a>, copies: &mut HashMap<usize, usize>) -> Value<'a> {
        match value {
            Value::Mutable(_) => self.snapshot(&self.peel(value), copies).shared(),
            Value::Shared(target) => self.snapshot(target, copies).shared(),
            Value::List(layout, entries) => {
                Value::list(*layout, entries.iter().map(|entry| self.snapshot(entry, copies)))
            }
            Value::Function(function) => Value::Function(Rc::new(match &**function {
                Function::Decode(decoder) => Function::Decode(self.frozen_decoder(decoder)),
                Function::Closure(closure, scope) => {
                    let mut own = scope.clone();
                    for name in Usage::of_closure(closure).free {
                        let Some(mut variable) = self.names.mentioned(scope, &name, *closure) else { continue };
                        if !copies.contains_key(&variable.cell) {
                            copies.insert(variable.cell, variable.cell);
                            let copy = self.snapshot(&self.memory.get(variable.cell).clone(), copies);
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

    /// A method of a long list.
    pub fn long_method(&mut self, call: &Invocation<'_, 'a>) -> Flow<Option<Value<'a>>> {
        let list = self.peel(call.receiver);
        Ok(Some(match (call.name, call.arguments) {
            ("len", []) => self.length(&list),
            ("is_empty", []) => {
                let length = self.length(&list);
                self.binary(Operator::Eq, &length, &Value::size(0))?
            }
            ("iter", []) => Value::sequence(self.entries(&list, true)),
            ("into_iter", []) => Value::sequence(self.sequence(call.receiver)?),
            ("as_slice" | "as_ref", []) => list.shared(),
            ("to_vec", []) => list,
            ("map", [function]) => {
                let length = if let Value::Lazy(lazy) = &list { lazy.length.clone() } else { Some(self.length(&list)) };
                self.deferred(length, None, &Decoder::Then(Box::new(Decoder::Entry(list)), function.clone()))
            }
            ("first", []) => self.get(&list, &Value::size(0))?,
            ("last", []) => {
                let length = self.length(&list);
                let has_any = self.binary(Operator::Gt, &length, &Value::size(0))?;
                self.option_if(has_any, |reader| {
                    let last = reader.binary(Operator::Sub, &length, &Value::size(1))?;
                    reader.index(&list, &last).map(Value::shared)
                })?
            }
            ("get", [index @ (Value::Int(_) | Value::Rust(_))]) => self.get(&list, index)?,
            ("split_at", [middle]) => {
                let side = |ends| Value::list(Layout::Range(false), ends);
                let first = self.index(&list, &side([Value::unit(), middle.clone()]))?;
                Value::pair(first.shared(), self.index(&list, &side([middle.clone(), Value::unit()]))?.shared())
            }
            ("windows" | "chunks" | "chunks_exact", [size]) => {
                let length = self.length(&list).as_size().zip(size.as_size());
                let is_whole = call.name != "chunks"
                    || length.is_some_and(|(length, size)| length.is_multiple_of(size))
                    || self.lengths.assumes_whole();
                let (starts, slices) =
                    (self.starts(&list, call.name, size), if is_whole { Decoder::Window } else { Decoder::Chunk });
                Value::sequence(Sequence::decoded(starts, slices(list, size.clone())))
            }
            _ => return Ok(None),
        }))
    }

    /// `list.get(index)`.
    pub fn get(&mut self, list: &Value<'a>, index: &Value<'a>) -> Flow<Value<'a>> {
        let length = self.length(list);
        let is_within = self.binary(Operator::Lt, index, &length)?;
        self.option_if(is_within, |reader| reader.index(list, index).map(Value::shared))
    }

    /// Where the slices of the method `name` start.
    pub fn starts(&mut self, list: &Value<'a>, name: &str, size: &Value<'a>) -> TermId {
        let length = self.length(list);
        let operands = [self.size_term(&length), self.size_term(size)];
        let (is_window, is_exact) = (name == "windows", name == "windows" || name.contains("exact"));
        self.terms.add(format!("starts of {name}"), Form::Operator, &operands, move |closed, _| {
            let (length, size) = (&closed[0], &closed[1]);
            let end = if is_exact { quote!(usize::saturating_sub(#length + 1, #size)) } else { length.clone() };
            if is_window { quote!(0..#end) } else { quote!((0usize..#end).step_by(#size)) }
        })
    }
}
