//! A sequence as an iterator that `bind` can run, and the way from that iterator's items back to its own.

use std::rc::Rc;

use proc_macro2::Span;
use quote::quote;

use super::{Flow, Reader};
use crate::read::bind::{Form, TermId, local};
use crate::read::value::{Decoder, Function, Int, Layout, Operator, Sequence, Value};

impl<'a> Sequence<'a> {
    pub fn decoded(items: TermId, decoder: Decoder<'a>) -> Self {
        Self::Map(Box::new(Self::Parameter(items, 0)), Value::Function(Rc::new(Function::Decode(decoder))))
    }
}

impl<'a> Reader<'a, '_> {
    /// `None` if which items there are depends on a closure that holds x or t.
    pub fn encode(&mut self, sequence: &Sequence<'a>) -> Option<(TermId, Decoder<'a>)> {
        let count = |reader: &mut Self, count: usize| reader.reify(&Value::size(count));
        Some(match sequence {
            Sequence::Items(items) => {
                (self.indices(&Value::size(items.len())), Decoder::Entry(Value::array(items.iter().cloned())))
            }
            &Sequence::Range(start, end) => {
                let end = end.map_or(Some(Value::unit()), |end| start.with(end).map(Value::Int))?;
                (self.reify(&Value::list(Layout::Range(false), [Value::Int(start), end]))?, Decoder::Same)
            }
            &Sequence::OpenRange(start, end, inclusive) => {
                let range = Value::list(Layout::Range(inclusive), [Value::Int(start.untyped()), Value::Rust(end)]);
                (self.reify(&range)?, Decoder::Same)
            }
            &Sequence::Parameter(items, 0) => (items, Decoder::Same),
            &Sequence::Parameter(items, next) => {
                let next = count(self, next)?;
                (self.adapted(items, "skip", &[next]), Decoder::Same)
            }
            Sequence::Map(inner, function) => {
                self.encode(inner).map(|(items, inner)| (items, Decoder::Then(Box::new(inner), function.clone())))?
            }
            Sequence::Copied(inner) => {
                self.encode(inner).map(|(items, inner)| (items, Decoder::Copied(Box::new(inner))))?
            }
            // A range with no end could not be reversed.
            Sequence::Enumerate(inner, 0) => {
                let (items, inner) = self.encode(inner)?;
                (self.adapted(items, "enumerate", &[]), Decoder::Pair(Box::new([Decoder::Same, inner])))
            }
            Sequence::Enumerate(inner, first) => {
                let counter = Sequence::Range(Int::size(*first), None);
                self.encode(&Sequence::Zip(Box::new(counter), inner.clone()))?
            }
            Sequence::Zip(a, b) => {
                let (first, second) = (self.encode(a)?, self.encode(b)?);
                (self.adapted(first.0, "zip", &[second.0]), Decoder::Pair(Box::new([first.1, second.1])))
            }
            Sequence::Skip(inner, first, later) => {
                let ((items, decoder), counts) = (self.encode(inner)?, [count(self, *first)?, count(self, later + 1)?]);
                let rest = self.adapted(items, "skip", &counts[..1]);
                (self.adapted(rest, "step_by", &counts[1..]), decoder)
            }
            Sequence::Take(inner, length) => {
                let ((items, decoder), length) = (self.encode(inner)?, count(self, *length)?);
                (self.adapted(items, "take", &[length]), decoder)
            }
            Sequence::Cycle(whole, current) if whole.length() == current.length() => {
                self.encode(whole).map(|(items, decoder)| (self.adapted(items, "cycle", &[]), decoder))?
            }
            _ => return None,
        })
    }

    /// An adaptor that only picks or orders items, with arguments that are parameters.
    pub fn adapted_in_bind(
        &mut self,
        sequence: &Sequence<'a>,
        name: &str,
        given: &[Value<'a>],
    ) -> Option<Sequence<'a>> {
        let (items, decoder) = self.strategy.keeps_loops().then(|| self.encode(sequence))??;
        let arguments = given.iter().map(|argument| self.reify_static(argument)).collect::<Option<Vec<_>>>()?;
        Some(Sequence::decoded(self.adapted(items, name, &arguments), decoder))
    }

    pub fn adapted(&mut self, items: TermId, name: &str, arguments: &[TermId]) -> TermId {
        let (method, operands) = (local(name), [&[items], arguments].concat());
        self.terms.add(format!("adapted {name}"), Form::Operator, &operands, move |_, bare| {
            let (items, arguments) = (&bare[0], &bare[1..]);
            quote!(::core::iter::IntoIterator::into_iter(#items).#method(#(#arguments),*))
        })
    }

    /// The range from zero to `length`.
    pub fn indices(&mut self, length: &Value<'a>) -> TermId {
        let length = self.size_term(length);
        self.terms.add("indices", Form::Operator, &[length], |closed, _| quote!(0usize..#(#closed)*))
    }

    pub fn size_term(&mut self, size: &Value<'a>) -> TermId {
        let size = self.peel(size);
        self.reify_static(&size).unwrap_or_else(|| {
            self.refuse_unless_poisoned(
                &[size],
                "an index cannot depend on x or t; interpolate with a smooth function",
            );
            self.float_term(0.0, false)
        })
    }

    pub fn decode(&mut self, decoder: &Decoder<'a>, item: Value<'a>) -> Flow<Value<'a>> {
        match decoder {
            Decoder::Same => Ok(item),
            Decoder::Entry(list) => self.index(list, &item),
            Decoder::Window(list, length) => self.slice(list, item, length.clone()).map(Value::shared),
            Decoder::Chunk(list, size) => {
                let length = self.length(list);
                let operands = [size, &self.binary(Operator::Sub, &length, &item)?].map(|size| self.size_term(size));
                let print = |_: &[_], bare: &[_]| quote!(usize::min(#(#bare),*));
                let length = self.terms.add("least", Form::Call(Span::call_site()), &operands, print);
                size.as_size().into_iter().for_each(|size| self.lengths.note_greatest(length, size));
                self.slice(list, item, Value::Rust(length)).map(Value::shared)
            }
            Decoder::Constant(value) => Ok(value.clone()),
            Decoder::InColumn(function) => self.apply(function, [item, Value::size(0)]),
            Decoder::Lent(array, count) => self.lend(array, &item, *count),
            Decoder::Shared(inner) => self.decode(inner, item).map(Value::shared),
            Decoder::Copied(inner) => self.decode(inner, item).map(|item| self.dereference(&item)),
            Decoder::Pair(both) => {
                let [first, second] = [0, 1].map(|k| self.field(&item, &k.into()));
                Ok(Value::pair(self.decode(&both[0], first)?, self.decode(&both[1], second)?))
            }
            Decoder::Then(inner, function) => {
                let (item, mark) = (self.decode(inner, item)?, self.memory.mark());
                let value = self.apply(function, [item])?;
                if self.memory.changes(mark).is_empty() {
                    return Ok(value);
                }
                Ok(self.refuse("a closure here changes a variable, so it matters when it runs; use a `for` loop"))
            }
        }
    }
}
