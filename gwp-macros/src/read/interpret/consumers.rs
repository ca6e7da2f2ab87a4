//! The methods of `Iterator` that run it.

use syn::GenericArgument;

use super::methods::Invocation;
use super::sequence::{Extent, UNKNOWN_ITEMS};
use super::{Int, Operator, Sequence};
use crate::read::bind::Guard;
use crate::read::limits::{Flow, MAX_LENGTH, too_long};
use crate::read::reader::Reader;
use crate::read::syntax::is_among;
use crate::read::value::{Layout, Sizes, Value};

pub const CONSUMERS: &str = "sum product fold reduce for_each count len last collect unzip next nth any all";

impl<'a> Reader<'a, '_> {
    /// All the items; `None` after a refusal.
    pub fn collect(&mut self, sequence: Sequence<'a>) -> Flow<Option<Vec<Value<'a>>>> {
        let guard = self.guard();
        // The items of a round that is taken back must go too, so their count lives in memory.
        let (mut items, count) = (Vec::new(), self.memory.allocate(Value::size(0)));
        self.for_each(sequence, &mut |reader, item| {
            let next = match reader.memory.get(count).as_size() {
                Some(index) if reader.guard() == guard && !item.is_poison() => {
                    items.truncate(index);
                    items.push(reader.compact(item));
                    if index < MAX_LENGTH { Value::size(index + 1) } else { reader.refuse(too_long()) }
                }
                Some(_) if reader.guard() != guard && reader.guard() != Guard::POISONED => reader.refuse(UNKNOWN_ITEMS),
                _ => Value::Poison,
            };
            reader.memory.set(count, next);
            Ok(())
        })?;
        Ok(self.memory.get(count).as_size().map(|count| items.into_iter().take(count).collect()))
    }

    fn fold(
        &mut self,
        sequence: Sequence<'a>,
        start: Value<'a>,
        mut step: impl FnMut(&mut Self, Value<'a>, Value<'a>) -> Flow<Value<'a>>,
    ) -> Flow<Value<'a>> {
        let cell = self.memory.allocate(start);
        self.for_each(sequence, &mut |reader, item| {
            let value = step(reader, reader.memory.get(cell).clone(), item)?;
            let value = reader.compact(value);
            reader.memory.set(cell, value);
            Ok(())
        })?;
        Ok(self.memory.get(cell).clone())
    }

    pub fn consume(&mut self, call: &Invocation<'_, 'a>) -> Flow<Option<Value<'a>>> {
        // What the others leave of an iterator in a variable is not followed.
        if matches!(call.receiver, Value::Mutable(_)) && !is_among(call.name, "next nth") {
            return Ok(None);
        }
        let mut sequence = self.sequence(&self.peel(call.receiver))?;
        let any = &Sizes::UNKNOWN;
        let value = match (call.name, call.arguments) {
            ("sum", []) => self.total(sequence, Operator::Add, 0.0)?,
            ("product", []) => self.total(sequence, Operator::Mul, 1.0)?,
            ("fold", [start, step]) => {
                self.fold(sequence, start.clone(), |reader, sum, item| reader.call(step, vec![sum, item], any))?
            }
            ("for_each", [action]) => self.fold(sequence, Value::unit(), |reader, unit, item| {
                let value = reader.call(action, vec![item], any)?;
                reader.discard(&value);
                Ok(unit)
            })?,
            ("count" | "len", []) => self.fold(sequence, Value::size(0), |reader, count, _| {
                reader.binary(Operator::Add, &count, &Value::size(1))
            })?,
            ("reduce", [step]) => self.fold(sequence, Value::option(None), |reader, sum, item| {
                let Value::List(_, sum) = sum else { return Ok(Value::Poison) };
                let sum =
                    sum.first().map_or(Ok(item.clone()), |sum| reader.call(step, vec![sum.clone(), item], any))?;
                Ok(Value::option(Some(sum)))
            })?,
            ("last", []) => self.fold(sequence, Value::option(None), |_, _, item| Ok(Value::option(Some(item))))?,
            ("collect", []) => self.collect(sequence)?.map_or(Value::Poison, |items| Value::list(Layout::Vec, items)),
            ("unzip", []) => self.collect(sequence)?.map_or(Value::Poison, |pairs| {
                let mut side =
                    |side: usize| Value::list(Layout::Vec, pairs.iter().map(|pair| self.field(pair, &side.into())));
                Value::pair(side(0), side(1))
            }),
            ("any" | "all", [test]) => {
                let deciding = call.name == "any";
                self.fold(sequence, Value::Bool(!deciding), |reader, earlier, item| {
                    reader.short_circuit(earlier, deciding, |reader| reader.call(test, vec![item.clone()], any))
                })?
            }
            ("next", []) | ("nth", [Value::Int(_)]) if sequence.extent() != Extent::Unknown => {
                if let Some(count) = call.arguments.first().and_then(Value::as_size) {
                    sequence = Sequence::Skip(Box::new(sequence), count, 0);
                }
                let item = self.next(&mut sequence)?;
                if let Value::Mutable(place) = call.receiver {
                    let place = self.open((**place).clone())?;
                    self.store(&place, Value::sequence(sequence))?;
                }
                if item.as_ref().is_some_and(Value::is_poison) { Value::Poison } else { Value::option(item) }
            }
            _ => return Ok(None),
        };
        match call.turbofish.and_then(|given| given.args.first()) {
            Some(GenericArgument::Type(ty)) if is_among(call.name, "sum product collect") => {
                self.ascribe(value, ty).map(Some)
            }
            _ => Ok(Some(value)),
        }
    }

    /// The items may be integers or anything else, so the first one takes the place of `neutral`.
    fn total(&mut self, sequence: Sequence<'a>, operator: Operator, neutral: f64) -> Flow<Value<'a>> {
        self.fold(sequence, Value::Float(neutral, false), |reader, total, item| match (&total, reader.peel(&item)) {
            (&Value::Float(number, false), Value::Int(int)) => Ok(Int::new(number as i128, "")
                .and_then(|start| start.arithmetic(operator, int))
                .map_or(Value::Poison, Value::Int)),
            (&Value::Float(number, false), Value::Rust(_))
                if number == neutral && !matches!(item, Value::Shared(_)) =>
            {
                Ok(item)
            }
            _ => reader.binary(operator, &total, &item),
        })
    }
}
