//! Running an iterator to its end, and the methods of `Iterator` that do.

use std::rc::Rc;

use syn::GenericArgument;

use super::control::too_long;
use super::methods::Invocation;
use super::sequence::{Extent, UNKNOWN_ITEMS};
use super::types::as_size;
use super::{Int, Operator, Sequence};
use crate::read::bind::Guard;
use crate::read::reader::{Flow, MAX_LENGTH, Reader, Stop};
use crate::read::value::{Layout, Sizes, Value};

pub const CONSUMERS: &[&str] = &[
    "sum", "product", "fold", "reduce", "for_each", "count", "len", "last", "collect", "unzip", "next", "nth", "any",
    "all",
];

pub const UNKNOWN_PARAMETER: &str = "the macro cannot see the length of this parameter, and it unrolls every loop that \
    involves x or t; index it over a fixed range such as `0..3`, zip it with x, or give its type, as in \
    `let k: &[f64; 3] = &self.k;`";

type Body<'b, 'a, R> = &'b mut dyn FnMut(&mut R, Value<'a>) -> Flow<()>;

impl<'a> Reader<'a, '_> {
    /// Runs `body` on each item. Unlike [`Self::next`], this can follow a filter that only the run can decide.
    pub fn for_each(&mut self, sequence: Sequence<'a>, body: Body<'_, 'a, Self>) -> Flow<()> {
        let any = &Sizes::UNKNOWN;
        match sequence {
            Sequence::Map(inner, function) => self.for_each(*inner, &mut |reader, item| {
                reader.call(&function, vec![item], any).and_then(|item| body(reader, item))
            }),
            Sequence::Copied(inner) => self.for_each(*inner, &mut |reader, item| {
                let item = reader.dereference(&item);
                body(reader, item)
            }),
            Sequence::Filter(inner, test) => self.for_each(*inner, &mut |reader, item| {
                let passes = reader.call(&test, vec![item.clone().shared()], any)?;
                reader.when(passes, |reader| body(reader, item.clone()))
            }),
            Sequence::Flatten(outer, current) => {
                self.for_each(*current, body)?;
                self.for_each(*outer, &mut |reader, items| {
                    reader.sequence(&items).and_then(|items| reader.for_each(items, body))
                })
            }
            Sequence::Chain(first, second) => self.for_each(*first, body).and_then(|()| self.for_each(*second, body)),
            Sequence::Range(start, Some(end)) if end.saturating_sub(start.value) > MAX_LENGTH as i128 => {
                self.refuse(too_long());
                self.for_each(Sequence::Poison, body)
            }
            Sequence::Poison => {
                let mark = self.memory.mark();
                self.when(Value::Poison, |reader| body(reader, Value::Poison))?;
                self.poison_changes(mark);
                Ok(())
            }
            sequence if sequence.extent() == Extent::Unknown => self.probe(sequence, body),
            mut sequence => {
                let (guard, errors, mut rounds) = (self.guard, self.errors.len(), 0);
                let is_finite = sequence.extent() == Extent::Finite;
                while let Some(item) = self.next(&mut sequence)? {
                    if self.is_endless(rounds, if is_finite { self.guard } else { guard }) {
                        return self.for_each(Sequence::Poison, body);
                    }
                    body(self, item)?;
                    if !is_finite && (self.guard == Guard::POISONED || self.errors.len() > errors) {
                        return self.for_each(Sequence::Poison, body);
                    }
                    rounds += 1;
                }
                Ok(())
            }
        }
    }

    /// Loops over a parameter of unknown length, as in `for (j, k) in self.k.iter().enumerate() { e += k * x[j] }`.
    ///
    /// Rust would panic in the round that indexes past the end of x, so the parameter is taken to end just before it.
    fn probe(&mut self, mut sequence: Sequence<'a>, body: Body<'_, 'a, Self>) -> Flow<()> {
        let (start, outer) = (self.checkpoint(), (self.lengths.probing, self.lengths.has_overrun));
        let mut result = None;
        for _ in 0..if sequence.counts() { 2 * self.dim + 16 } else { 0 } {
            let (checkpoint, before) = (self.checkpoint(), sequence.clone());
            (self.lengths.probing, self.lengths.has_overrun, self.lengths.last_taken) = (Some(self.guard), false, None);
            let item = self.next(&mut sequence);
            let taken = self.lengths.last_taken;
            let round = item.and_then(|item| item.map(|item| body(self, item)).transpose());
            match (round, taken.filter(|_| self.lengths.has_overrun)) {
                (Ok(Some(())) | Err(Stop::Left), Some((source, length))) => {
                    self.roll_back(&checkpoint);
                    self.lengths.inferred.insert(source, length);
                    sequence = before;
                }
                (Ok(Some(())), None) => {}
                (end, _) => {
                    result = Some(end.map(drop));
                    break;
                }
            }
        }
        (self.lengths.probing, self.lengths.has_overrun) = outer;
        result.unwrap_or_else(|| {
            self.roll_back(&start);
            self.refuse(UNKNOWN_PARAMETER);
            self.for_each(Sequence::Poison, body)
        })
    }

    /// All the items; `None` after a refusal.
    pub fn collect(&mut self, sequence: Sequence<'a>) -> Flow<Option<Vec<Value<'a>>>> {
        let guard = self.guard;
        // The items of a round that is taken back must go too, so their count lives in memory.
        let (mut items, count) = (Vec::new(), self.memory.allocate(Value::size(0)));
        self.for_each(sequence, &mut |reader, item| {
            let next = match as_size(reader.memory.get(count)) {
                Some(index) if reader.guard == guard && !item.is_poison() => {
                    items.truncate(index);
                    items.push(reader.compact(item));
                    if index < MAX_LENGTH { Value::size(index + 1) } else { reader.refuse(too_long()) }
                }
                Some(_) if reader.guard != guard && reader.guard != Guard::POISONED => reader.refuse(UNKNOWN_ITEMS),
                _ => Value::Poison,
            };
            reader.memory.set(count, next);
            Ok(())
        })?;
        Ok(as_size(self.memory.get(count)).map(|count| items.into_iter().take(count).collect()))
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
        if matches!(call.receiver, Value::Mutable(_)) && !["next", "nth"].contains(&call.name) {
            return Ok(None);
        }
        let mut sequence = self.sequence(&self.peel(call.receiver))?;
        let ty = match call.turbofish.and_then(|given| given.args.first()) {
            Some(GenericArgument::Type(ty)) => Some(ty),
            _ => None,
        };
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
                Ok(Value::option(Some(
                    sum.first().map_or(Ok(item.clone()), |sum| reader.call(step, vec![sum.clone(), item], any))?,
                )))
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
                if let Some(count) = call.arguments.first().and_then(as_size) {
                    sequence = Sequence::Skip(Box::new(sequence), count, 0);
                }
                let item = self.next(&mut sequence)?;
                if let Value::Mutable(place) = call.receiver {
                    let place = self.open((**place).clone())?;
                    self.store(&place, Value::Sequence(Rc::new(sequence)))?;
                }
                if item.as_ref().is_some_and(Value::is_poison) { Value::Poison } else { Value::option(item) }
            }
            _ => return Ok(None),
        };
        match ty {
            Some(ty) if ["sum", "product", "collect"].contains(&call.name) => self.ascribe(value, ty).map(Some),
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
