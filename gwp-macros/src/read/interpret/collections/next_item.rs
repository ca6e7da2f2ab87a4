//! Takes items from a sequence as lazily as Rust does, so that closures run as often and in the same order.

use super::arrays::UNKNOWN_LENGTH;
use crate::read::bind::{TermId, TermOp};
use crate::read::interpret::loops::strategy::UNCOUNTABLE_ITEMS;
use crate::read::interpret::{EvalResult, Reader};
use crate::read::value::{ConstInt, Finiteness, ListKind, Operator, Place, Sequence, Value};

pub const UNKNOWN_ITEMS: &str = "which items pass is not known at compile time, so they cannot be counted or stored; \
    use a `for` loop with an `if` inside";

const UNKNOWN_RANGE: &str = "the ends of a range cannot depend on x or t; use numbers or parameters";

impl<'a> Reader<'a, '_> {
    /// `value.into_iter()`.
    pub fn to_sequence(&mut self, value: &Value<'a>) -> EvalResult<Sequence<'a>> {
        if let Some(entries) = self.matrix_entries_as_array(value) {
            return self.to_sequence(&entries);
        }
        let message = match self.deref_all(value) {
            Value::Sequence(_) | Value::List(ListKind::Range(_), _) if matches!(value, Value::Mutable(_)) => {
                "an iterator cannot be lent out; collect it, and take slices"
            }
            Value::Sequence(sequence) => return Ok((*sequence).clone()),
            list if list.is_lazy() && !matches!(value, Value::Mutable(_)) => {
                return Ok(self.lazy_list_sequence(&list, matches!(value, Value::Shared(_))));
            }
            Value::List(ListKind::Array | ListKind::Vec | ListKind::Option, entries) => {
                self.spend_steps_on_copy(entries.len())?;
                return Ok(Sequence::from_items(
                    (0..entries.len()).map(|index| self.entry_or_slice(value, index..index + 1, false)),
                ));
            }
            Value::List(ListKind::Maybe(is_some), _) => {
                return Ok(Sequence::from_conditional_item(is_some, self.entry_or_slice(value, 0..1, false)));
            }
            Value::List(ListKind::Range(inclusive), ends) => match (&ends[0], &ends[1]) {
                (Value::Int(start), Value::Int(end)) => {
                    return Ok(Sequence::Range(
                        start.with_fallback_type(*end),
                        Some(end.value.saturating_add(inclusive.into())),
                    ));
                }
                (&Value::Int(start), end) if end.is_unit() => return Ok(Sequence::Range(start, None)),
                (&Value::Int(start), &Value::Rust(end)) if self.is_bound_from_len(end) => {
                    return Ok(Sequence::OpenRange(start.with_fallback_type(ConstInt::from_usize(0)), end, inclusive));
                }
                _ if ends.iter().any(Value::is_poison) => return Ok(Sequence::Poison),
                _ => match self.to_static_rust(&Value::List(ListKind::Range(inclusive), ends)) {
                    Some(range) if self.strategy.allows_runtime_loops() => return Ok(Sequence::Parameter(range, 0)),
                    _ => UNKNOWN_RANGE,
                },
            },
            Value::Rust(term) => {
                match (self.lengths.sequence_of(term), self.lengths.declared_lengths(term).length(), value) {
                    (_, Some(_), Value::Mutable(place)) => {
                        let place = self.deref_and_split_place((**place).clone())?;
                        return self.to_sequence(&Value::Mutable(place.into()));
                    }
                    (.., Value::Mutable(_)) => UNKNOWN_LENGTH,
                    (Some(view), ..) => return Ok(view.clone()),
                    (_, None, _) if self.is_waveform(term) => return Ok(self.waveform_to_sequence(value)),
                    (_, Some(length), _) => {
                        self.spend_steps(length)?;
                        let Some(items) = self.to_rust(value) else { return Ok(Sequence::Poison) };
                        let sizes = self.lengths.declared_lengths(term).inner_lengths();
                        return Ok(Sequence::from_items((0..length).map(|index| {
                            let item = Value::Rust(self.item_helper_term("item", items, index));
                            self.record_array_lengths(&item, &sizes);
                            item
                        })));
                    }
                    _ => match self.to_static_rust(value) {
                        Some(items) => return Ok(Sequence::Parameter(items, 0)),
                        None => UNKNOWN_LENGTH,
                    },
                }
            }
            Value::Poison => return Ok(Sequence::Poison),
            _ => "the macro cannot iterate over this; use an array or a range",
        };
        self.refuse(message);
        Ok(Sequence::Poison)
    }

    fn is_bound_from_len(&self, end: TermId) -> bool {
        !self.terms[end].depends_on_x_or_t && self.terms.contains_op(end, |op| matches!(op, TermOp::Length))
    }

    /// The next item. An error gives one poisoned item, and ends the sequence.
    pub fn next_item(&mut self, sequence: &mut Sequence<'a>) -> EvalResult<Option<Value<'a>>> {
        self.spend_steps(1)?;
        let item = self.next_item_by_adaptor(sequence)?;
        if item.as_ref().is_some_and(Value::is_poison) && sequence.finiteness() != Finiteness::Finite {
            *sequence = Sequence::from_items([]);
        }
        Ok(item)
    }

    fn next_item_by_adaptor(&mut self, sequence: &mut Sequence<'a>) -> EvalResult<Option<Value<'a>>> {
        let step = |int: &mut ConstInt| Value::Int(std::mem::replace(int, int.successor()));
        Ok(match sequence {
            Sequence::Items(items) => items.pop_front(),
            Sequence::Range(next, end) => end.is_none_or(|end| next.value < end).then(|| step(next)),
            Sequence::OpenRange(next, end, inclusive) => {
                let last = self.to_rust(&Value::Int(*next)).unwrap_or(*end);
                let within = self.operator_term(if *inclusive { Operator::Le } else { Operator::Lt }, [last, *end]);
                self.assume_length_reaches(*end, next.value + i128::from(!*inclusive), within).then(|| step(next))
            }
            Sequence::Parameter(items, next) => {
                *next += 1;
                let has_item = self.item_helper_term("has_item", *items, *next - 1);
                self.assume_length_reaches(*items, *next as i128, has_item)
                    .then(|| Value::Rust(self.item_helper_term("item", *items, *next - 1)))
            }
            Sequence::Map(inner, function) => {
                self.next_item(inner)?.map(|item| self.call_without_sizes(function, [item])).transpose()?
            }
            Sequence::Copied(inner) => self.next_item(inner)?.map(|item| self.dereference_and_copy(&item)),
            Sequence::Filter(inner, test) => loop {
                let Some(item) = self.next_item(inner)? else { break None };
                match self.call_without_sizes(test, [item.clone().into_shared_ref()])? {
                    Value::Bool(true) => break Some(item),
                    Value::Bool(false) => {}
                    other => break Some(self.refuse_unless_poisoned(&[other], UNKNOWN_ITEMS)),
                }
            },
            Sequence::TakeWhile(inner, test) => {
                let Some(item) = self.next_item(inner)? else { return Ok(None) };
                let last = match self.call_without_sizes(test, [item.clone().into_shared_ref()])? {
                    Value::Bool(true) => return Ok(Some(item)),
                    Value::Bool(false) => None,
                    other => Some(self.refuse_unless_poisoned(&[other], UNKNOWN_ITEMS)),
                };
                *sequence = Sequence::from_items([]);
                last
            }
            Sequence::Flatten(outer, current) => loop {
                if let Some(item) = self.next_item(current)? {
                    break Some(item);
                }
                let Some(items) = self.next_item(outer)? else { break None };
                **current = self.to_sequence(&items)?;
                if current.finiteness() == Finiteness::Unknown {
                    self.refuse(UNCOUNTABLE_ITEMS);
                    **current = Sequence::Poison;
                }
            },
            Sequence::Scan(inner, state, function) => {
                let Some(item) = self.next_item(inner)? else { return Ok(None) };
                let place = Place::new(self.memory.allocate(state.clone()));
                let result = self.call_without_sizes(function, [Value::Mutable(place.clone().into()), item])?;
                *state = self.load_place(&place);
                match result {
                    Value::List(ListKind::Option, content) => content.first().cloned(),
                    other => Some(self.refuse_unless_poisoned(&[other], UNKNOWN_ITEMS)),
                }
            }
            Sequence::Enumerate(inner, count) => {
                let index = std::mem::replace(count, *count + 1);
                self.next_item(inner)?
                    .map(|item| if item.is_poison() { item } else { Value::pair(Value::from_usize(index), item) })
            }
            // A parameter must not be asked for an item that the other side has no partner for.
            Sequence::Zip(a, b) if a.finiteness() == Finiteness::Unknown && b.finiteness() == Finiteness::Finite => {
                let Some(second) = self.next_item(b)? else { return Ok(None) };
                self.next_item(a)?.map(|first| Value::pair(first, second))
            }
            Sequence::Zip(a, b) => {
                let mark = self.memory.mark();
                let Some(first) = self.next_item(a)? else { return Ok(None) };
                let has_effect = !self.memory.changes_since(mark).is_empty();
                let second = self.next_item(b)?;
                if second.is_none() && has_effect {
                    self.refuse(
                        "a closure before this `zip` changes a variable, and Rust leaves open whether it \
                        runs once more than the other side has items; use a `for` loop",
                    );
                }
                second.map(|second| Value::pair(first, second))
            }
            Sequence::Chain(first, _) if first.finiteness() == Finiteness::Unknown => {
                *sequence = Sequence::from_items([]);
                Some(self.refuse(UNCOUNTABLE_ITEMS))
            }
            Sequence::Chain(first, second) => {
                self.next_item(first)?.map_or_else(|| self.next_item(second), |item| Ok(Some(item)))?
            }
            Sequence::Skip(inner, count, later) => {
                for _ in 0..std::mem::replace(count, *later) {
                    if let end @ (None | Some(Value::Poison)) = self.next_item(inner)? {
                        return Ok(end);
                    }
                }
                self.next_item(inner)?
            }
            Sequence::Take(_, 0) => None,
            Sequence::Take(inner, count) => {
                *count -= 1;
                self.next_item(inner)?
            }
            Sequence::Cycle(whole, _) if whole.finiteness() == Finiteness::Unknown => {
                Some(self.refuse(UNCOUNTABLE_ITEMS))
            }
            Sequence::Cycle(whole, current) => match self.next_item(current)? {
                Some(item) => Some(item),
                None => {
                    **current = self.copy_sequence(whole);
                    self.next_item(current)?
                }
            },
            Sequence::Poison => {
                *sequence = Sequence::from_items([]);
                Some(Value::Poison)
            }
        })
    }
}
