//! Builds arrays, slices and `Vec`s of known length, and interprets their methods.

use std::rc::Rc;

use syn::ExprRepeat;

use crate::read::interpret::context::limits::{MAX_LENGTH, too_long_message};
use crate::read::interpret::{EvalResult, Reader};
use crate::read::syntax::turbofish;
use crate::read::value::{ItemDecoder, ListKind, MethodCall, Sequence, Sizes, Value};

/// The entries of all the windows of an array together, since each window is a copy.
const MAX_WINDOW_ENTRIES: usize = 64 * MAX_LENGTH;
pub const UNKNOWN_LENGTH: &str = "the macro cannot see the length of this array; give it a type with a number or \
    a constant of this block in it, as in `let v: [f64; 3] = ..`";

impl<'a> Reader<'a, '_> {
    /// `[entry; length]`.
    pub fn evaluate_array_repeat(&mut self, repeat: &'a ExprRepeat, sizes: &Sizes) -> EvalResult<Value<'a>> {
        let entry = self.evaluate_with_sizes(&repeat.expr, &sizes.inner_lengths())?;
        let written = match self.evaluate_array_length(&repeat.len)? {
            Some(length) => Some(length),
            None if matches!(*repeat.len, syn::Expr::Infer(_)) => None,
            None => self.evaluate(&repeat.len)?.as_usize(),
        };
        match written.or(sizes.length()) {
            Some(length) if length > MAX_LENGTH => Ok(self.refuse(too_long_message())),
            Some(length) => {
                self.spend_steps_on_copy(length).map(|()| Value::array((0..length).map(|_| self.copy_value(&entry))))
            }
            None => Ok(self.refuse_at(&repeat.len, UNKNOWN_LENGTH)),
        }
    }

    pub fn array_from_fn(
        &mut self,
        path: &'a syn::ExprPath,
        entry: &Value<'a>,
        sizes: &Sizes,
    ) -> EvalResult<Value<'a>> {
        let given = self.const_generic_value(turbofish(path).and_then(|given| given.args.iter().nth(1)))?;
        let length = given.or(sizes.length());
        if self.strategy.allows_runtime_loops()
            && length.is_none_or(|length| self.strategy.is_too_long_to_unroll(length))
        {
            let decoder = ItemDecoder::Map(Box::new(ItemDecoder::Identity), entry.clone());
            return Ok(self.make_lazy_list(length.map(Value::from_usize), None, &decoder));
        }
        let Some(length) = length else { return Ok(self.refuse_at(path, UNKNOWN_LENGTH)) };
        self.map_entries(&(0..length).map(Value::from_usize).collect::<Vec<_>>(), entry, sizes)
    }

    fn map_entries(&mut self, items: &[Value<'a>], function: &Value<'a>, sizes: &Sizes) -> EvalResult<Value<'a>> {
        let entry = |item: &Value<'a>| {
            self.call(function, vec![item.clone()], &sizes.inner_lengths()).map(|v| self.store_if_large(v))
        };
        items.iter().map(entry).collect::<EvalResult<Vec<_>>>().map(Value::array)
    }

    /// The receiver as an array of its entries, if it is a parameter whose length is known.
    pub fn receiver_as_array(&mut self, call: &MethodCall<'_, 'a>) -> EvalResult<Option<Value<'a>>> {
        // Only an array has a `map` that gives an array.
        if call.name == "map" {
            self.record_array_lengths(call.receiver, &call.sizes.outermost_only());
        }
        match call.receiver {
            Value::Mutable(place) => {
                let place = self.deref_and_split_place((**place).clone())?;
                Ok(matches!(self.load_place(&place), Value::List(..)).then(|| Value::Mutable(Rc::new(place))))
            }
            // It may be a reference itself, and then its items are references too.
            _ if call.name == "into_iter" => Ok(None),
            receiver => self.split_into_entries(receiver),
        }
    }

    pub fn array_method(&mut self, call: &MethodCall<'_, 'a>) -> EvalResult<Option<Value<'a>>> {
        let Value::List(layout, entries) = self.deref_all(call.receiver) else { return Ok(None) };
        let length = entries.len();
        self.spend_steps_on_copy(length)?;
        // A method and its `_mut` twin differ only in the kind of reference that they take apart.
        let name = call.name.replace("_mut", "");
        let whole = if name == call.name {
            Value::List(layout, entries.clone()).into_shared_ref()
        } else {
            call.receiver.clone()
        };
        let sequence = |items: Vec<_>| Value::sequence(Sequence::from_items(items));
        let mut part = |start: usize, end: usize, is_slice| self.entry_or_slice(&whole, start..end, is_slice);
        let (count, some) = (call.arguments.first().and_then(Value::as_usize), |value| Value::option(Some(value)));
        Ok(Some(match (name.as_str(), call.arguments, count) {
            ("len", [], _) => Value::from_usize(length),
            ("is_empty", [], _) => Value::Bool(length == 0),
            ("iter", [], _) => sequence((0..length).map(|i| part(i, i + 1, false)).collect()),
            ("each_ref" | "each", [], _) => Value::array((0..length).map(|i| part(i, i + 1, false))),
            ("into_iter", [], _) => Value::sequence(self.to_sequence(call.receiver)?),
            ("as_slice" | "as_ref", [], _) => whole,
            ("to_vec", [], _) => Value::List(ListKind::Vec, entries),
            ("concat", [], _) => {
                let joined =
                    self.collect(Sequence::from_items(entries.iter().map(|row| self.deref_all(row))).flatten())?;
                joined.map_or(Value::Poison, |joined| Value::list(ListKind::Vec, joined))
            }
            ("try_into", [], _) => some(Value::List(ListKind::Array, entries)),
            ("map", [function], _) => self.map_entries(&entries, function, call.sizes)?,
            ("first" | "last" | "split_first" | "split_last", [], _) if length == 0 => Value::option(None),
            ("first", [], _) => some(part(0, 1, false)),
            ("last", [], _) => some(part(length - 1, length, false)),
            ("get", [_], Some(i)) => Value::option((i < length).then(|| part(i, i + 1, false))),
            ("get", [index @ Value::Rust(_)], _) if name == call.name => self.checked_get(&whole, index)?,
            ("split_first", [], _) => some(Value::pair(part(0, 1, false), part(1, length, true))),
            ("split_last", [], _) => some(Value::pair(part(length - 1, length, false), part(0, length - 1, true))),
            ("split_at", [_], Some(i)) if i <= length => Value::pair(part(0, i, true), part(i, length, true)),
            ("split_at", [Value::Rust(_)], _) if name == call.name => return self.lazy_list_method(call),
            ("windows", [_], Some(n @ 1..)) if length.saturating_mul(n) <= MAX_WINDOW_ENTRIES => {
                sequence((n..=length).map(|end| part(end - n, end, true)).collect())
            }
            ("chunks", [_], Some(n @ 1..)) => {
                sequence((0..length).step_by(n).map(|i| part(i, length.min(i.saturating_add(n)), true)).collect())
            }
            ("chunks_exact", [_], Some(n @ 1..)) => {
                sequence((0..length / n).map(|i| part(i * n, i * n + n, true)).collect())
            }
            _ => return self.mutating_array_method(call),
        }))
    }

    fn mutating_array_method(&mut self, call: &MethodCall<'_, 'a>) -> EvalResult<Option<Value<'a>>> {
        let (Value::Mutable(place), Value::List(layout, entries)) = (call.receiver, self.deref_all(call.receiver))
        else {
            return Ok(None);
        };
        let (place, length) = (self.deref_and_split_place((**place).clone())?, entries.len());
        let (mut entries, mut result) = (entries.to_vec(), Value::unit());
        let counts: Vec<_> = call.arguments.iter().filter_map(Value::as_usize).collect();
        match (call.name, call.arguments, counts.as_slice()) {
            ("swap", [_, _], &[i, j]) if i.max(j) < length => entries.swap(i, j),
            ("reverse", [], _) => entries.reverse(),
            ("rotate_left", [_], &[n]) if n <= length => entries.rotate_left(n),
            ("rotate_right", [_], &[n]) if n <= length => entries.rotate_right(n),
            ("fill", [value], _) => entries.fill(value.clone()),
            ("copy_from_slice" | "clone_from_slice", [source], _) => entries = self.first_entries(source, length)?,
            ("push", [value], _) => entries.push(self.store_if_large(value.clone())),
            ("pop", [], _) => result = Value::option(entries.pop()),
            ("extend" | "extend_from_slice", [items], _) => {
                let sequence = self.to_sequence(items)?;
                let Some(items) = self.collect(sequence)? else {
                    return self.store_place(&place, Value::Poison).map(|()| Some(result));
                };
                let copied = |item| if let Value::Shared(_) = item { self.dereference(&item) } else { item };
                entries.extend(items.into_iter().map(copied));
            }
            _ => return Ok(None),
        }
        let changed =
            if entries.len() > MAX_LENGTH { self.refuse(too_long_message()) } else { Value::list(layout, entries) };
        self.store_place(&place, changed).map(|()| Some(result))
    }
}
