//! The methods of `Iterator`.

use syn::GenericArgument;

use super::items::UNKNOWN_ITEMS;
use super::limits::{MAX_LENGTH, too_long};
use super::methods::Invocation;
use super::rounds::Strategy;
use super::{Flow, Reader};
use crate::read::bind::{Guard, TermId};
use crate::read::syntax::is_among;
use crate::read::value::{Extent, Int, Layout, Operator, Sequence, Value};

const ADAPTORS: &str = "into_iter map copied cloned filter filter_map flat_map flatten scan enumerate zip chain skip \
    step_by take take_while cycle rev";

pub const CONSUMERS: &str = "sum product fold reduce for_each count len last collect unzip next nth any all";

type Step<'s, 'a, R> = &'s dyn Fn(&mut R, Value<'a>, Value<'a>) -> Flow<Value<'a>>;

impl<'a> Reader<'a, '_> {
    pub fn iterator_method(&mut self, call: &Invocation<'_, 'a>) -> Flow<Option<Value<'a>>> {
        if !is_among(call.name, ADAPTORS) {
            return if is_among(call.name, CONSUMERS) { self.consume(call) } else { Ok(None) };
        }
        // A parameter has a `map` whether it is an array, an option or an iterator. All can be looped over; if the
        // result is used otherwise, a later strategy comes to the advice.
        if let Value::Rust(term) = self.peel(call.receiver)
            && call.name == "map"
            && self.lengths.view(term).is_none()
            && self.strategy != Strategy::KeepLong
        {
            return Ok(Some(self.refuse(
                "the macro cannot see what this maps over; for an array give its type, as in \
                 `let k: [f64; 3] = self.k;`, and for an option use `if let` or `map_or`",
            )));
        }
        Ok(self.adapt(call)?.map(Value::sequence))
    }

    /// Remembers what the result of a method that the compiler evaluates is as a sequence, in case it meets x later.
    pub fn note_view(&mut self, result: TermId, call: &Invocation<'_, 'a>) -> Flow<()> {
        let is_iterator = match self.peel(call.receiver) {
            Value::Rust(term) => self.lengths.view(term).is_some(),
            other => matches!(other, Value::List(Layout::Range(_), _)),
        };
        let checkpoint = self.checkpoint();
        let view = match call.name {
            _ if self.terms[result].is_dynamic => return Ok(()),
            "into_iter" => Some(self.sequence(call.receiver)?),
            "iter" | "windows" | "chunks" | "chunks_exact" | "values" | "keys" => None,
            _ if !is_iterator || !is_among(call.name, ADAPTORS) => return Ok(()),
            // These keep what is known of a length or an index. The compiler can do all the others.
            "enumerate" | "take" | "zip" | "map" | "copied" | "cloned" | "skip" | "step_by" => self.adapt(call)?,
            _ => None,
        };
        let view = view.filter(|_| !self.mistakes.any_since(checkpoint.mistakes));
        self.roll_back(&checkpoint);
        self.lengths.note_view(result, view.unwrap_or(Sequence::Parameter(result, 0)));
        Ok(())
    }

    fn adapt(&mut self, call: &Invocation<'_, 'a>) -> Flow<Option<Sequence<'a>>> {
        let inner = Box::new(self.sequence(call.receiver)?);
        Ok(Some(match (call.name, call.arguments) {
            ("into_iter", []) => *inner,
            ("map", [function]) => Sequence::Map(inner, function.clone()),
            ("copied" | "cloned", []) => Sequence::Copied(inner),
            ("filter", [test]) => Sequence::Filter(inner, test.clone()),
            ("flat_map" | "filter_map", [function]) => Sequence::Map(inner, function.clone()).flatten(),
            ("take_while", [test]) => Sequence::TakeWhile(inner, test.clone()),
            ("flatten", []) => inner.flatten(),
            ("scan", [state, function]) => Sequence::Scan(inner, state.clone(), function.clone()),
            ("enumerate", []) => Sequence::Enumerate(inner, 0),
            ("zip", [other]) => Sequence::Zip(inner, Box::new(self.sequence(other)?)),
            ("chain", [other]) => {
                // The compiler can go on past a parameter, if there is no x or t.
                if inner.extent() == Extent::Unknown {
                    self.mistakes.doubt();
                }
                Sequence::Chain(inner, Box::new(self.sequence(other)?))
            }
            ("cycle", []) => Sequence::Cycle(Box::new(self.copy_sequence(&inner)), inner),
            ("rev", []) if inner.extent() == Extent::Unknown && self.strategy.keeps_loops() => {
                return Ok(self.adapted_in_bind(&inner, "rev", &[]));
            }
            ("rev", []) => self.reversed(*inner)?,
            (name @ ("skip" | "take" | "step_by"), [count]) => match (name, count.as_size()) {
                ("skip", Some(count)) => Sequence::Skip(inner, count, 0),
                ("take", Some(count)) => Sequence::Take(inner, count),
                ("step_by", Some(step @ 1..)) => Sequence::Skip(inner, 0, step - 1),
                _ => self.adapted_in_bind(&inner, name, call.arguments).unwrap_or_else(|| {
                    let message =
                        format!("the macro cannot count the items before this `{name}`; use `enumerate` and `filter`");
                    self.refuse_unless_poisoned(call.arguments, message);
                    Sequence::Poison
                }),
            },
            _ => return Ok(None),
        }))
    }

    pub fn reversed(&mut self, sequence: Sequence<'a>) -> Flow<Sequence<'a>> {
        Ok(match sequence {
            Sequence::Map(inner, function) => Sequence::Map(Box::new(self.reversed(*inner)?), function),
            Sequence::Filter(inner, test) => Sequence::Filter(Box::new(self.reversed(*inner)?), test),
            other => {
                let mark = self.memory.mark();
                let Some(items) = self.collect(other)? else { return Ok(Sequence::Poison) };
                if !self.memory.changes(mark).is_empty() {
                    self.refuse("a closure before this `rev` changes a variable, so order matters; use a `for` loop");
                    return Ok(Sequence::Poison);
                }
                Sequence::items(items.into_iter().rev())
            }
        })
    }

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
                _ if reader.guard() != guard && reader.guard() != Guard::POISONED => reader.refuse(UNKNOWN_ITEMS),
                _ => Value::Poison,
            };
            reader.memory.set(count, next);
            Ok(())
        })?;
        Ok(self.memory.get(count).as_size().map(|count| items.into_iter().take(count).collect()))
    }

    fn fold(&mut self, sequence: Sequence<'a>, start: Value<'a>, step: Step<'_, 'a, Self>) -> Flow<Value<'a>> {
        let cell = self.memory.allocate(start);
        self.for_each(sequence, &mut |reader, item| {
            let value = step(reader, reader.memory.get(cell).clone(), item).map(|value| reader.compact(value))?;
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
        let mut items = self.sequence(&self.peel(call.receiver))?;
        let value = match (call.name, call.arguments) {
            ("sum", []) => self.total(items, Operator::Add, 0.0)?,
            ("product", []) => self.total(items, Operator::Mul, 1.0)?,
            ("fold", [start, step]) => {
                self.fold(items, start.clone(), &|reader, sum, item| reader.apply(step, [sum, item]))?
            }
            ("for_each", [action]) => self.fold(items, Value::unit(), &|reader, unit, item| {
                reader.apply(action, [item]).map(|value| reader.discard(&value)).map(|()| unit)
            })?,
            ("count" | "len", []) => self.fold(items, Value::size(0), &|reader, count, _| {
                reader.binary(Operator::Add, &count, &Value::size(1))
            })?,
            ("reduce", [step]) => self.fold(items, Value::option(None), &|reader, sum, item| {
                let Value::List(_, sum) = sum else { return Ok(Value::Poison) };
                let sum = sum.first().map_or(Ok(item.clone()), |sum| reader.apply(step, [sum.clone(), item]))?;
                Ok(Value::option(Some(sum)))
            })?,
            ("last", []) => self.fold(items, Value::option(None), &|_, _, item| Ok(Value::option(Some(item))))?,
            ("collect", []) => match self.collected(&items) {
                Some(list) => list,
                None => self.collect(items)?.map_or(Value::Poison, |all| Value::list(Layout::Vec, all)),
            },
            ("unzip", []) => self.collect(items)?.map_or(Value::Poison, |pairs| {
                let mut side =
                    |side: usize| Value::list(Layout::Vec, pairs.iter().map(|pair| self.field(pair, &side.into())));
                Value::pair(side(0), side(1))
            }),
            ("any" | "all", [test]) => {
                let deciding = call.name == "any";
                self.fold(items, Value::Bool(!deciding), &|reader, earlier, item| {
                    reader.short_circuit(earlier, deciding, |reader| reader.apply(test, [item.clone()]))
                })?
            }
            ("next", []) | ("nth", [Value::Int(_)]) if items.extent() != Extent::Unknown => {
                if let Some(count) = call.arguments.first().and_then(Value::as_size) {
                    items = Sequence::Skip(Box::new(items), count, 0);
                }
                let item = self.next(&mut items)?;
                if let Value::Mutable(place) = call.receiver {
                    let place = self.open((**place).clone())?;
                    self.store(&place, Value::sequence(items))?;
                }
                if item.as_ref().is_some_and(Value::is_poison) { Value::Poison } else { Value::option(item) }
            }
            _ => return Ok(None),
        };
        let given = call.syntax.turbofish.as_ref().filter(|_| is_among(call.name, "sum product collect"));
        let Some(GenericArgument::Type(ty)) = given.and_then(|given| given.args.first()) else {
            return Ok(Some(value));
        };
        self.ascribe(value, ty).map(Some)
    }

    /// The items may be integers or anything else, so the first one takes the place of `neutral`.
    fn total(&mut self, sequence: Sequence<'a>, operator: Operator, neutral: f64) -> Flow<Value<'a>> {
        self.fold(sequence, Value::Float(neutral, false), &|reader, total, item| match (&total, reader.peel(&item)) {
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
