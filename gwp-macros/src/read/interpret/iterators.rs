//! The methods of `Iterator` that give another iterator.

use super::Sequence;
use super::consumers::CONSUMERS;
use super::methods::Invocation;
use crate::read::bind::TermId;
use crate::read::limits::Flow;
use crate::read::reader::Reader;
use crate::read::syntax::is_among;
use crate::read::value::{Layout, Value};

const ADAPTORS: &str = "into_iter map copied cloned filter filter_map flat_map flatten scan enumerate zip chain skip \
    step_by take take_while cycle rev";

impl<'a> Reader<'a, '_> {
    pub fn iterator_method(&mut self, call: &Invocation<'_, 'a>) -> Flow<Option<Value<'a>>> {
        if is_among(call.name, CONSUMERS) {
            return self.consume(call);
        }
        if !is_among(call.name, ADAPTORS) {
            return Ok(None);
        }
        // A parameter has a `map` whether it is an array, an option or an iterator.
        if let Value::Rust(term) = self.peel(call.receiver)
            && call.name == "map"
            && self.lengths.view(term).is_none()
        {
            return Ok(Some(self.refuse(
                "the macro cannot see what this maps over; for an array give its type, as in \
                 `let k: [f64; 3] = self.k;`, and for an option use `if let` or `map_or`",
            )));
        }
        let source = self.sequence(call.receiver)?;
        Ok(self.adapt(source, call)?.map(Value::sequence))
    }

    /// Remembers what the result of a method that the compiler evaluates is as a sequence, in case it meets x later.
    pub fn note_view(&mut self, result: TermId, call: &Invocation<'_, 'a>) -> Flow<()> {
        let is_iterator = match self.peel(call.receiver) {
            Value::Rust(term) => self.lengths.view(term).is_some(),
            other => matches!(other, Value::List(Layout::Range { .. }, _)),
        };
        let checkpoint = self.checkpoint();
        let view = match call.name {
            _ if self.terms[result].is_dynamic => return Ok(()),
            "into_iter" => Some(self.sequence(call.receiver)?),
            "iter" | "windows" | "chunks" | "chunks_exact" | "values" | "keys" => None,
            _ if !is_iterator || !is_among(call.name, ADAPTORS) => return Ok(()),
            // These keep what is known of a length or an index. The compiler can do all the others.
            "enumerate" | "take" | "zip" | "map" | "copied" | "cloned" | "skip" | "step_by" => {
                let source = self.sequence(call.receiver)?;
                self.adapt(source, call)?
            }
            _ => None,
        };
        let view = view.filter(|_| !self.mistakes.any_since(checkpoint.mistakes));
        self.roll_back(&checkpoint);
        self.lengths.note_view(result, view.unwrap_or(Sequence::Parameter(result, 0)));
        Ok(())
    }

    fn adapt(&mut self, source: Sequence<'a>, call: &Invocation<'_, 'a>) -> Flow<Option<Sequence<'a>>> {
        let inner = Box::new(source);
        let empty = || Box::new(Sequence::items([]));
        Ok(Some(match (call.name, call.arguments) {
            ("into_iter", []) => *inner,
            ("map", [function]) => Sequence::Map(inner, function.clone()),
            ("copied" | "cloned", []) => Sequence::Copied(inner),
            ("filter", [test]) => Sequence::Filter(inner, test.clone()),
            ("flat_map" | "filter_map", [function]) => {
                Sequence::Flatten(Box::new(Sequence::Map(inner, function.clone())), empty())
            }
            ("take_while", [test]) => Sequence::TakeWhile(inner, test.clone()),
            ("flatten", []) => Sequence::Flatten(inner, empty()),
            ("scan", [state, function]) => Sequence::Scan(inner, state.clone(), function.clone()),
            ("enumerate", []) => Sequence::Enumerate(inner, 0),
            ("zip", [other]) => Sequence::Zip(inner, Box::new(self.sequence(other)?)),
            ("chain", [other]) => Sequence::Chain(inner, Box::new(self.sequence(other)?)),
            ("cycle", []) => Sequence::Cycle(Box::new(self.copy_sequence(&inner)), inner),
            ("rev", []) => self.reversed(*inner)?,
            (name @ ("skip" | "take" | "step_by"), [count]) => match (name, count.as_size()) {
                ("skip", Some(count)) => Sequence::Skip(inner, count, 0),
                ("take", Some(count)) => Sequence::Take(inner, count),
                ("step_by", Some(step @ 1..)) => Sequence::Skip(inner, 0, step - 1),
                _ => {
                    let message = format!(
                        "`{name}` needs a count that is known at compile time; use a number or a constant of this \
                         block, or `enumerate` and `filter`"
                    );
                    self.refuse_unless_poisoned(call.arguments, message);
                    Sequence::Poison
                }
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
}
