//! Interprets the adaptors and consumers of `Iterator`.

use syn::GenericArgument;

use super::next_item::UNKNOWN_ITEMS;
use crate::read::bind::{Guard, TermId};
use crate::read::interpret::context::limits::{MAX_LENGTH, too_long_message};
use crate::read::interpret::loops::strategy::LoopStrategy;
use crate::read::interpret::{EvalResult, Reader};
use crate::read::method_names::CONSUMERS;
use crate::read::syntax::is_in_word_list;
use crate::read::value::{ConstInt, Finiteness, ListKind, MethodCall, Operator, Sequence, Value};

const ADAPTORS: &str = "into_iter map copied cloned filter filter_map flat_map flatten scan enumerate zip chain skip \
    step_by take take_while cycle rev";

type FoldStep<'s, 'a, R> = &'s dyn Fn(&mut R, Value<'a>, Value<'a>) -> EvalResult<Value<'a>>;

impl<'a> Reader<'a, '_> {
    pub fn iterator_method(&mut self, call: &MethodCall<'_, 'a>) -> EvalResult<Option<Value<'a>>> {
        if !is_in_word_list(call.name, ADAPTORS) {
            return if is_in_word_list(call.name, CONSUMERS) { self.apply_consumer(call) } else { Ok(None) };
        }
        // Arrays, options and iterators all have `map`, and all can be looped over. If the result is used otherwise, a
        // later strategy reports this error.
        if let Value::Rust(term) = self.deref_all(call.receiver)
            && call.name == "map"
            && self.lengths.sequence_of(term).is_none()
            && self.strategy != LoopStrategy::RollLong
        {
            return Ok(Some(self.refuse(
                "the macro cannot see what this maps over; for an array give its type, as in \
                 `let k: [f64; 3] = self.k;`, and for an option use `if let` or `map_or`",
            )));
        }
        Ok(self.apply_adaptor(call)?.map(Value::sequence))
    }

    /// Remembers what the result of a method that the compiler evaluates is as a sequence, in case it meets x later.
    pub fn record_result_sequence(&mut self, result: TermId, call: &MethodCall<'_, 'a>) -> EvalResult<()> {
        let is_iterator = match self.deref_all(call.receiver) {
            Value::Rust(term) => self.lengths.sequence_of(term).is_some(),
            other => matches!(other, Value::List(ListKind::Range(_), _)),
        };
        let checkpoint = self.checkpoint();
        let view = match call.name {
            _ if self.terms[result].depends_on_x_or_t => return Ok(()),
            "into_iter" => Some(self.to_sequence(call.receiver)?),
            "iter" | "windows" | "chunks" | "chunks_exact" | "values" | "keys" => None,
            _ if !is_iterator || !is_in_word_list(call.name, ADAPTORS) => return Ok(()),
            // These adaptors preserve a known length or index. The others are left to the compiler.
            "enumerate" | "take" | "zip" | "map" | "copied" | "cloned" | "skip" | "step_by" => {
                self.apply_adaptor(call)?
            }
            _ => None,
        };
        let view = view.filter(|_| !self.errors.has_recoverable_since(checkpoint.errors));
        self.roll_back(&checkpoint);
        self.lengths.note_sequence(result, view.unwrap_or(Sequence::Parameter(result, 0)));
        Ok(())
    }

    fn apply_adaptor(&mut self, call: &MethodCall<'_, 'a>) -> EvalResult<Option<Sequence<'a>>> {
        let inner = Box::new(self.to_sequence(call.receiver)?);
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
            ("zip", [other]) => Sequence::Zip(inner, Box::new(self.to_sequence(other)?)),
            ("chain", [other]) => {
                // The compiler can go on past a parameter, if there is no x or t.
                if inner.finiteness() == Finiteness::Unknown {
                    self.errors.suggest_verbatim_fallback();
                }
                Sequence::Chain(inner, Box::new(self.to_sequence(other)?))
            }
            ("cycle", []) => Sequence::Cycle(Box::new(self.copy_sequence(&inner)), inner),
            ("rev", []) if inner.finiteness() == Finiteness::Unknown && self.strategy.allows_runtime_loops() => {
                return Ok(self.apply_runtime_adaptor(&inner, "rev", &[]));
            }
            ("rev", []) => self.reversed(*inner)?,
            (name @ ("skip" | "take" | "step_by"), [count]) => match (name, count.as_usize()) {
                ("skip", Some(count)) => Sequence::Skip(inner, count, 0),
                ("take", Some(count)) => Sequence::Take(inner, count),
                ("step_by", Some(step @ 1..)) => Sequence::Skip(inner, 0, step - 1),
                _ => self.apply_runtime_adaptor(&inner, name, call.arguments).unwrap_or_else(|| {
                    let message =
                        format!("the macro cannot count the items before this `{name}`; use `enumerate` and `filter`");
                    self.refuse_unless_poisoned(call.arguments, message);
                    Sequence::Poison
                }),
            },
            _ => return Ok(None),
        }))
    }

    pub fn reversed(&mut self, sequence: Sequence<'a>) -> EvalResult<Sequence<'a>> {
        Ok(match sequence {
            Sequence::Map(inner, function) => Sequence::Map(Box::new(self.reversed(*inner)?), function),
            Sequence::Filter(inner, test) => Sequence::Filter(Box::new(self.reversed(*inner)?), test),
            other => {
                let mark = self.memory.mark();
                let Some(items) = self.collect(other)? else { return Ok(Sequence::Poison) };
                if !self.memory.changes_since(mark).is_empty() {
                    self.refuse("a closure before this `rev` changes a variable, so order matters; use a `for` loop");
                    return Ok(Sequence::Poison);
                }
                Sequence::from_items(items.into_iter().rev())
            }
        })
    }

    /// All the items; `None` after a refusal.
    pub fn collect(&mut self, sequence: Sequence<'a>) -> EvalResult<Option<Vec<Value<'a>>>> {
        let guard = self.current_guard();
        // The items of an iteration that is rolled back must go too, so their count lives in memory.
        let (mut items, count) = (Vec::new(), self.memory.allocate(Value::from_usize(0)));
        self.for_each(sequence, &mut |reader, item| {
            let next = match reader.memory.get(count).as_usize() {
                Some(index) if reader.current_guard() == guard && !item.is_poison() => {
                    items.truncate(index);
                    items.push(reader.store_if_large(item));
                    if index < MAX_LENGTH { Value::from_usize(index + 1) } else { reader.refuse(too_long_message()) }
                }
                _ if reader.current_guard() != guard && reader.current_guard() != Guard::POISONED => {
                    reader.refuse(UNKNOWN_ITEMS)
                }
                _ => Value::Poison,
            };
            reader.memory.set(count, next);
            Ok(())
        })?;
        Ok(self.memory.get(count).as_usize().map(|count| items.into_iter().take(count).collect()))
    }

    fn fold(
        &mut self,
        sequence: Sequence<'a>,
        start: Value<'a>,
        step: FoldStep<'_, 'a, Self>,
    ) -> EvalResult<Value<'a>> {
        let cell = self.memory.allocate(start);
        self.for_each(sequence, &mut |reader, item| {
            let value =
                step(reader, reader.memory.get(cell).clone(), item).map(|value| reader.store_if_large(value))?;
            reader.memory.set(cell, value);
            Ok(())
        })?;
        Ok(self.memory.get(cell).clone())
    }

    pub fn apply_consumer(&mut self, call: &MethodCall<'_, 'a>) -> EvalResult<Option<Value<'a>>> {
        // Only `next` and `nth` are tracked on an iterator in a variable.
        if matches!(call.receiver, Value::Mutable(_)) && !is_in_word_list(call.name, "next nth") {
            return Ok(None);
        }
        let mut items = self.to_sequence(&self.deref_all(call.receiver))?;
        let value = match (call.name, call.arguments) {
            ("sum", []) => self.sum_or_product(items, Operator::Add, 0.0)?,
            ("product", []) => self.sum_or_product(items, Operator::Mul, 1.0)?,
            ("fold", [start, step]) => {
                self.fold(items, start.clone(), &|reader, sum, item| reader.call_without_sizes(step, [sum, item]))?
            }
            ("for_each", [action]) => self.fold(items, Value::unit(), &|reader, unit, item| {
                reader
                    .call_without_sizes(action, [item])
                    .map(|value| reader.discard_keeping_effects(&value))
                    .map(|()| unit)
            })?,
            ("count" | "len", []) => self.fold(items, Value::from_usize(0), &|reader, count, _| {
                reader.apply_binary(Operator::Add, &count, &Value::from_usize(1))
            })?,
            ("reduce", [step]) => self.fold(items, Value::option(None), &|reader, sum, item| {
                let Value::List(_, sum) = sum else { return Ok(Value::Poison) };
                let sum =
                    sum.first().map_or(Ok(item.clone()), |sum| reader.call_without_sizes(step, [sum.clone(), item]))?;
                Ok(Value::option(Some(sum)))
            })?,
            ("last", []) => self.fold(items, Value::option(None), &|_, _, item| Ok(Value::option(Some(item))))?,
            ("collect", []) => match self.collect_lazily(&items) {
                Some(list) => list,
                None => self.collect(items)?.map_or(Value::Poison, |all| Value::list(ListKind::Vec, all)),
            },
            ("unzip", []) => self.collect(items)?.map_or(Value::Poison, |pairs| {
                let mut side = |side: usize| {
                    Value::list(ListKind::Vec, pairs.iter().map(|pair| self.read_field(pair, &side.into())))
                };
                Value::pair(side(0), side(1))
            }),
            ("any" | "all", [test]) => {
                let deciding = call.name == "any";
                self.fold(items, Value::Bool(!deciding), &|reader, earlier, item| {
                    reader.short_circuit_and_or(earlier, deciding, |reader| {
                        reader.call_without_sizes(test, [item.clone()])
                    })
                })?
            }
            ("next", []) | ("nth", [Value::Int(_)]) if items.finiteness() != Finiteness::Unknown => {
                if let Some(count) = call.arguments.first().and_then(Value::as_usize) {
                    items = Sequence::Skip(Box::new(items), count, 0);
                }
                let item = self.next_item(&mut items)?;
                if let Value::Mutable(place) = call.receiver {
                    let place = self.deref_and_split_place((**place).clone())?;
                    self.store_place(&place, Value::sequence(items))?;
                }
                if item.as_ref().is_some_and(Value::is_poison) { Value::Poison } else { Value::option(item) }
            }
            _ => return Ok(None),
        };
        let given = call.syntax.turbofish.as_ref().filter(|_| is_in_word_list(call.name, "sum product collect"));
        let Some(GenericArgument::Type(ty)) = given.and_then(|given| given.args.first()) else {
            return Ok(Some(value));
        };
        self.apply_type_annotation(value, ty).map(Some)
    }

    /// The items may be integers or anything else, so the first one takes the place of `neutral`.
    fn sum_or_product(&mut self, sequence: Sequence<'a>, operator: Operator, neutral: f64) -> EvalResult<Value<'a>> {
        self.fold(
            sequence,
            Value::Float(neutral, false),
            &|reader, total, item| match (&total, reader.deref_all(&item)) {
                (&Value::Float(number, false), Value::Int(int)) => Ok(ConstInt::new(number as i128, "")
                    .and_then(|start| start.apply_operator(operator, int))
                    .map_or(Value::Poison, Value::Int)),
                (&Value::Float(number, false), Value::Rust(_))
                    if number == neutral && !matches!(item, Value::Shared(_)) =>
                {
                    Ok(item)
                }
                _ => reader.apply_binary(operator, &total, &item),
            },
        )
    }
}
