//! Encodes a sequence as a Rust iterator that `bind` can run, and a decoder from that iterator's items to its own.

use std::rc::Rc;

use proc_macro2::Span;
use quote::quote;

use crate::read::bind::{TermId, TermOp, hygienic_ident};
use crate::read::interpret::{EvalResult, Reader};
use crate::read::value::{ConstInt, Function, ItemDecoder, ListKind, Operator, Sequence, Value};

impl<'a> Sequence<'a> {
    pub fn from_encoded_iterator(items: TermId, decoder: ItemDecoder<'a>) -> Self {
        Self::Map(Box::new(Self::Parameter(items, 0)), Value::Function(Rc::new(Function::Decode(decoder))))
    }
}

impl<'a> Reader<'a, '_> {
    /// `None` if which items there are depends on a closure that holds x or t.
    pub fn to_iterator_and_decoder(&mut self, sequence: &Sequence<'a>) -> Option<(TermId, ItemDecoder<'a>)> {
        let count = |reader: &mut Self, count: usize| reader.to_rust(&Value::from_usize(count));
        Some(match sequence {
            Sequence::Items(items) => (
                self.index_range_term(&Value::from_usize(items.len())),
                ItemDecoder::Entry(Value::array(items.iter().cloned())),
            ),
            &Sequence::Range(start, end) => {
                let end = end.map_or(Some(Value::unit()), |end| start.checked_with_value(end).map(Value::Int))?;
                (self.to_rust(&Value::list(ListKind::Range(false), [Value::Int(start), end]))?, ItemDecoder::Identity)
            }
            &Sequence::OpenRange(start, end, inclusive) => {
                let range = Value::list(ListKind::Range(inclusive), [Value::Int(start.untyped()), Value::Rust(end)]);
                (self.to_rust(&range)?, ItemDecoder::Identity)
            }
            &Sequence::Parameter(items, 0) => (items, ItemDecoder::Identity),
            &Sequence::Parameter(items, next) => {
                let next = count(self, next)?;
                (self.adaptor_term(items, "skip", &[next]), ItemDecoder::Identity)
            }
            Sequence::Map(inner, function) => self
                .to_iterator_and_decoder(inner)
                .map(|(items, inner)| (items, ItemDecoder::Map(Box::new(inner), function.clone())))?,
            Sequence::Copied(inner) => self
                .to_iterator_and_decoder(inner)
                .map(|(items, inner)| (items, ItemDecoder::Copied(Box::new(inner))))?,
            // A range with no end could not be reversed.
            Sequence::Enumerate(inner, 0) => {
                let (items, inner) = self.to_iterator_and_decoder(inner)?;
                let decoder = ItemDecoder::Pair(Box::new([ItemDecoder::Identity, inner]));
                (self.adaptor_term(items, "enumerate", &[]), decoder)
            }
            Sequence::Enumerate(inner, first) => {
                let counter = Sequence::Range(ConstInt::from_usize(*first), None);
                self.to_iterator_and_decoder(&Sequence::Zip(Box::new(counter), inner.clone()))?
            }
            Sequence::Zip(a, b) => {
                let (first, second) = (self.to_iterator_and_decoder(a)?, self.to_iterator_and_decoder(b)?);
                (self.adaptor_term(first.0, "zip", &[second.0]), ItemDecoder::Pair(Box::new([first.1, second.1])))
            }
            Sequence::Skip(inner, first, later) => {
                let ((items, decoder), counts) =
                    (self.to_iterator_and_decoder(inner)?, [count(self, *first)?, count(self, later + 1)?]);
                let rest = self.adaptor_term(items, "skip", &counts[..1]);
                (self.adaptor_term(rest, "step_by", &counts[1..]), decoder)
            }
            Sequence::Take(inner, length) => {
                let ((items, decoder), length) = (self.to_iterator_and_decoder(inner)?, count(self, *length)?);
                (self.adaptor_term(items, "take", &[length]), decoder)
            }
            Sequence::Cycle(whole, current) if whole.max_length() == current.max_length() => self
                .to_iterator_and_decoder(whole)
                .map(|(items, decoder)| (self.adaptor_term(items, "cycle", &[]), decoder))?,
            _ => return None,
        })
    }

    /// An adaptor that only picks or orders items, with arguments that are parameters.
    pub fn apply_runtime_adaptor(
        &mut self,
        sequence: &Sequence<'a>,
        name: &str,
        given: &[Value<'a>],
    ) -> Option<Sequence<'a>> {
        let (items, decoder) =
            self.strategy.allows_runtime_loops().then(|| self.to_iterator_and_decoder(sequence))??;
        let arguments = given.iter().map(|argument| self.to_static_rust(argument)).collect::<Option<Vec<_>>>()?;
        Some(Sequence::from_encoded_iterator(self.adaptor_term(items, name, &arguments), decoder))
    }

    pub fn adaptor_term(&mut self, items: TermId, name: &str, arguments: &[TermId]) -> TermId {
        let (method, operands) = (hygienic_ident(name), [&[items], arguments].concat());
        self.terms.add(format!("adapted {name}"), TermOp::Operator, &operands, move |_, bare| {
            let (items, arguments) = (&bare[0], &bare[1..]);
            quote!(::core::iter::IntoIterator::into_iter(#items).#method(#(#arguments),*))
        })
    }

    /// The range from zero to `length`.
    pub fn index_range_term(&mut self, length: &Value<'a>) -> TermId {
        let length = self.usize_term(length);
        self.terms.add("indices", TermOp::Operator, &[length], |closed, _| quote!(0usize..#(#closed)*))
    }

    pub fn usize_term(&mut self, size: &Value<'a>) -> TermId {
        let size = self.deref_all(size);
        self.to_static_rust(&size).unwrap_or_else(|| {
            self.refuse_unless_poisoned(
                &[size],
                "an index cannot depend on x or t; interpolate with a smooth function",
            );
            self.float_term(0.0, false)
        })
    }

    pub fn decode_item(&mut self, decoder: &ItemDecoder<'a>, item: Value<'a>) -> EvalResult<Value<'a>> {
        match decoder {
            ItemDecoder::Identity => Ok(item),
            ItemDecoder::Entry(list) => self.read_index(list, &item),
            ItemDecoder::Window(list, length) => {
                self.slice_list(list, item, length.clone()).map(Value::into_shared_ref)
            }
            ItemDecoder::Chunk(list, size) => {
                let length = self.list_length(list);
                let operands =
                    [size, &self.apply_binary(Operator::Sub, &length, &item)?].map(|size| self.usize_term(size));
                let print = |_: &[_], bare: &[_]| quote!(usize::min(#(#bare),*));
                let length = self.terms.add("least", TermOp::Call(Span::call_site()), &operands, print);
                size.as_usize().into_iter().for_each(|size| self.lengths.set_length_upper_bound(length, size));
                self.slice_list(list, item, Value::Rust(length)).map(Value::into_shared_ref)
            }
            ItemDecoder::Constant(value) => Ok(value.clone()),
            ItemDecoder::InColumn(function) => self.call_without_sizes(function, [item, Value::from_usize(0)]),
            ItemDecoder::Borrowed(array, count) => self.borrow_placeholder_entries(array, &item, *count),
            ItemDecoder::Shared(inner) => self.decode_item(inner, item).map(Value::into_shared_ref),
            ItemDecoder::Copied(inner) => self.decode_item(inner, item).map(|item| self.dereference(&item)),
            ItemDecoder::Pair(both) => {
                let [first, second] = [0, 1].map(|k| self.read_field(&item, &k.into()));
                Ok(Value::pair(self.decode_item(&both[0], first)?, self.decode_item(&both[1], second)?))
            }
            ItemDecoder::Map(inner, function) => {
                let (item, mark) = (self.decode_item(inner, item)?, self.memory.mark());
                let value = self.call_without_sizes(function, [item])?;
                if self.memory.changes_since(mark).is_empty() {
                    return Ok(value);
                }
                Ok(self.refuse("a closure here changes a variable, so it matters when it runs; use a `for` loop"))
            }
        }
    }
}
