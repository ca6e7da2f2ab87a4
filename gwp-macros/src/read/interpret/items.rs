//! Takes items from a sequence as lazily as Rust does, so that closures run as often and in the same order.

use super::lists::UNKNOWN_LENGTH;
use super::rounds::UNKNOWN_PARAMETER;
use super::{Flow, Reader};
use crate::read::bind::{Form, TermId};
use crate::read::value::{Extent, Int, Layout, Operator, Place, Sequence, Value};

pub const UNKNOWN_ITEMS: &str = "which items pass is not known at compile time, so they cannot be counted or stored; \
    use a `for` loop with an `if` inside";

const UNKNOWN_RANGE: &str = "the ends of a range cannot depend on x or t; use numbers or parameters";

impl<'a> Reader<'a, '_> {
    /// `value.into_iter()`.
    pub fn sequence(&mut self, value: &Value<'a>) -> Flow<Sequence<'a>> {
        if let Some(entries) = self.algebra_items(value) {
            return self.sequence(&entries);
        }
        let message = match self.peel(value) {
            Value::Sequence(_) | Value::List(Layout::Range(_), _) if matches!(value, Value::Mutable(_)) => {
                "an iterator cannot be lent out; collect it, and take slices"
            }
            Value::Sequence(sequence) => return Ok((*sequence).clone()),
            list if list.is_long() && !matches!(value, Value::Mutable(_)) => {
                return Ok(self.entries(&list, matches!(value, Value::Shared(_))));
            }
            Value::List(Layout::Array | Layout::Vec | Layout::Option, entries) => {
                self.spend(entries.len() / 8)?;
                return Ok(Sequence::items((0..entries.len()).map(|index| self.part(value, index..index + 1, false))));
            }
            Value::List(Layout::Maybe(is_some), _) => {
                return Ok(Sequence::maybe(is_some, self.part(value, 0..1, false)));
            }
            Value::List(Layout::Range(inclusive), ends) => match (&ends[0], &ends[1]) {
                (Value::Int(start), Value::Int(end)) => {
                    return Ok(Sequence::Range(start.like(*end), Some(end.value.saturating_add(inclusive.into()))));
                }
                (&Value::Int(start), end) if end.is_unit() => return Ok(Sequence::Range(start, None)),
                (&Value::Int(start), &Value::Rust(end)) if self.counts_entries(end) => {
                    return Ok(Sequence::OpenRange(start.like(Int::size(0)), end, inclusive));
                }
                _ if ends.iter().any(Value::is_poison) => return Ok(Sequence::Poison),
                _ => match self.reify_static(&Value::List(Layout::Range(inclusive), ends)) {
                    Some(range) if self.strategy.keeps_loops() => return Ok(Sequence::Parameter(range, 0)),
                    _ => UNKNOWN_RANGE,
                },
            },
            Value::Rust(term) => match (self.lengths.view(term), self.lengths.sizes(term).length(), value) {
                (_, Some(_), Value::Mutable(place)) => {
                    let place = self.open((**place).clone())?;
                    return self.sequence(&Value::Mutable(place.into()));
                }
                (.., Value::Mutable(_)) => UNKNOWN_LENGTH,
                (Some(view), ..) => return Ok(view.clone()),
                (_, None, _) if self.is_waveform(term) => return Ok(self.waveform_items(value)),
                (_, Some(length), _) => {
                    self.spend(length)?;
                    let Some(items) = self.reify(value) else { return Ok(Sequence::Poison) };
                    let sizes = self.lengths.sizes(term).entry();
                    return Ok(Sequence::items((0..length).map(|index| {
                        let item = Value::Rust(self.item_term("item", items, index));
                        self.note_sizes(&item, &sizes);
                        item
                    })));
                }
                _ => match self.reify_static(value) {
                    Some(items) => return Ok(Sequence::Parameter(items, 0)),
                    None => UNKNOWN_LENGTH,
                },
            },
            Value::Poison => return Ok(Sequence::Poison),
            _ => "the macro cannot iterate over this; use an array or a range",
        };
        self.refuse(message);
        Ok(Sequence::Poison)
    }

    fn counts_entries(&self, end: TermId) -> bool {
        !self.terms[end].is_dynamic && self.terms.contains(end, |form| matches!(form, Form::Length))
    }

    /// The next item. A mistake gives one poisoned item, and ends the sequence.
    pub fn next(&mut self, sequence: &mut Sequence<'a>) -> Flow<Option<Value<'a>>> {
        self.spend(1)?;
        let item = self.advance(sequence)?;
        if item.as_ref().is_some_and(Value::is_poison) && sequence.extent() != Extent::Finite {
            *sequence = Sequence::items([]);
        }
        Ok(item)
    }

    fn advance(&mut self, sequence: &mut Sequence<'a>) -> Flow<Option<Value<'a>>> {
        let step = |int: &mut Int| Value::Int(std::mem::replace(int, int.successor()));
        Ok(match sequence {
            Sequence::Items(items) => items.pop_front(),
            Sequence::Range(next, end) => end.is_none_or(|end| next.value < end).then(|| step(next)),
            Sequence::OpenRange(next, end, inclusive) => {
                let last = self.reify(&Value::Int(*next)).unwrap_or(*end);
                let within = self.operator_term(if *inclusive { Operator::Le } else { Operator::Lt }, [last, *end]);
                self.reaches(*end, next.value + i128::from(!*inclusive), within).then(|| step(next))
            }
            Sequence::Parameter(items, next) => {
                *next += 1;
                let has_item = self.item_term("has_item", *items, *next - 1);
                self.reaches(*items, *next as i128, has_item)
                    .then(|| Value::Rust(self.item_term("item", *items, *next - 1)))
            }
            Sequence::Map(inner, function) => self.next(inner)?.map(|item| self.apply(function, [item])).transpose()?,
            Sequence::Copied(inner) => self.next(inner)?.map(|item| self.copy_of_target(&item)),
            Sequence::Filter(inner, test) => loop {
                let Some(item) = self.next(inner)? else { break None };
                match self.apply(test, [item.clone().shared()])? {
                    Value::Bool(true) => break Some(item),
                    Value::Bool(false) => {}
                    other => break Some(self.refuse_unless_poisoned(&[other], UNKNOWN_ITEMS)),
                }
            },
            Sequence::TakeWhile(inner, test) => {
                let Some(item) = self.next(inner)? else { return Ok(None) };
                let last = match self.apply(test, [item.clone().shared()])? {
                    Value::Bool(true) => return Ok(Some(item)),
                    Value::Bool(false) => None,
                    other => Some(self.refuse_unless_poisoned(&[other], UNKNOWN_ITEMS)),
                };
                *sequence = Sequence::items([]);
                last
            }
            Sequence::Flatten(outer, current) => loop {
                if let Some(item) = self.next(current)? {
                    break Some(item);
                }
                let Some(items) = self.next(outer)? else { break None };
                **current = self.sequence(&items)?;
                if current.extent() == Extent::Unknown {
                    self.refuse(UNKNOWN_PARAMETER);
                    **current = Sequence::Poison;
                }
            },
            Sequence::Scan(inner, state, function) => {
                let Some(item) = self.next(inner)? else { return Ok(None) };
                let place = Place::new(self.memory.allocate(state.clone()));
                let result = self.apply(function, [Value::Mutable(place.clone().into()), item])?;
                *state = self.load(&place);
                match result {
                    Value::List(Layout::Option, content) => content.first().cloned(),
                    other => Some(self.refuse_unless_poisoned(&[other], UNKNOWN_ITEMS)),
                }
            }
            Sequence::Enumerate(inner, count) => {
                let index = std::mem::replace(count, *count + 1);
                self.next(inner)?
                    .map(|item| if item.is_poison() { item } else { Value::pair(Value::size(index), item) })
            }
            // A parameter must not be asked for an item that the other side has no partner for.
            Sequence::Zip(a, b) if a.extent() == Extent::Unknown && b.extent() == Extent::Finite => {
                let Some(second) = self.next(b)? else { return Ok(None) };
                self.next(a)?.map(|first| Value::pair(first, second))
            }
            Sequence::Zip(a, b) => {
                let mark = self.memory.mark();
                let Some(first) = self.next(a)? else { return Ok(None) };
                let has_effect = !self.memory.changes(mark).is_empty();
                let second = self.next(b)?;
                if second.is_none() && has_effect {
                    self.refuse(
                        "a closure before this `zip` changes a variable, and Rust leaves open whether it \
                        runs once more than the other side has items; use a `for` loop",
                    );
                }
                second.map(|second| Value::pair(first, second))
            }
            Sequence::Chain(first, _) if first.extent() == Extent::Unknown => {
                *sequence = Sequence::items([]);
                Some(self.refuse(UNKNOWN_PARAMETER))
            }
            Sequence::Chain(first, second) => {
                self.next(first)?.map_or_else(|| self.next(second), |item| Ok(Some(item)))?
            }
            Sequence::Skip(inner, count, later) => {
                for _ in 0..std::mem::replace(count, *later) {
                    if let end @ (None | Some(Value::Poison)) = self.next(inner)? {
                        return Ok(end);
                    }
                }
                self.next(inner)?
            }
            Sequence::Take(_, 0) => None,
            Sequence::Take(inner, count) => {
                *count -= 1;
                self.next(inner)?
            }
            Sequence::Cycle(whole, _) if whole.extent() == Extent::Unknown => Some(self.refuse(UNKNOWN_PARAMETER)),
            Sequence::Cycle(whole, current) => match self.next(current)? {
                Some(item) => Some(item),
                None => {
                    **current = self.copy_sequence(whole);
                    self.next(current)?
                }
            },
            Sequence::Poison => {
                *sequence = Sequence::items([]);
                Some(Value::Poison)
            }
        })
    }
}
