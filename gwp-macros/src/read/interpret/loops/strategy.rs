//! Chooses between unrolling and rolling a loop. Every `for` and every consumer comes to [`Reader::for_each`].

use quote::quote;

use super::rolled::{LoopBody, NOT_A_REDUCTION};
use crate::read::bind::{Guard, TermOp};
use crate::read::interpret::context::limits::{MAX_LENGTH, too_long_message};
use crate::read::interpret::{EvalResult, Reader};
use crate::read::value::{Finiteness, Sequence, Value};

/// Iterations of a loop whose only exits so far depend on parameters.
const MAX_GUARDED_ITERATIONS: usize = 256;
/// Under [`LoopStrategy::RollLong`], a loop with more iterations is rolled.
const MAX_UNROLLED_ITERATIONS: usize = 6;

pub const UNKNOWN_TRIP_COUNT: &str =
    "the number of rounds of this loop is not known at compile time; loop over a range";

pub const UNCOUNTABLE_ITEMS: &str = "the macro cannot count these items, as the length of a parameter and a closure on x \
    or t both decide them; use a `for` loop with an `if` inside";

/// Which loops are rolled.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum LoopStrategy {
    /// No loop.
    Unroll,
    /// No loop, and the reading is abandoned once its graph is large.
    UnrollIfSmall,
    /// Long loops, and loops of unknown length.
    RollLong,
    /// Only loops that cannot be unrolled.
    RollUnknown,
}

impl LoopStrategy {
    pub fn allows_runtime_loops(self) -> bool {
        matches!(self, Self::RollLong | Self::RollUnknown)
    }

    /// Whether a loop of this known length is rolled.
    pub fn is_too_long_to_unroll(self, length: usize) -> bool {
        self == Self::RollLong && length > MAX_UNROLLED_ITERATIONS
    }
}

impl<'a> Reader<'a, '_> {
    /// Runs `body` on each item. Adaptors become part of the body, so unlike [`Self::next_item`] this can follow a
    /// filter that only the run can decide.
    pub fn for_each(&mut self, sequence: Sequence<'a>, body: LoopBody<'_, 'a, Self>) -> EvalResult<()> {
        match sequence {
            Sequence::Map(inner, function) => self.for_each(*inner, &mut |reader, item| {
                reader.call_without_sizes(&function, [item]).and_then(|item| body(reader, item))
            }),
            Sequence::Copied(inner) => self.for_each(*inner, &mut |reader, item| {
                let item = reader.dereference(&item);
                body(reader, item)
            }),
            Sequence::Filter(inner, test) => self.for_each(*inner, &mut |reader, item| {
                let passes = reader.call_without_sizes(&test, [item.clone().into_shared_ref()])?;
                reader.run_if(passes, |reader| body(reader, item.clone()))
            }),
            Sequence::Flatten(outer, current) => {
                self.for_each(*current, body)?;
                self.for_each(*outer, &mut |reader, items| {
                    reader.to_sequence(&items).and_then(|items| reader.for_each(items, body))
                })
            }
            Sequence::Chain(first, second) => self.for_each(*first, body).and_then(|()| self.for_each(*second, body)),
            source => self.unroll_or_roll_loop(source, body),
        }
    }

    /// Chooses how to run a sequence, from what is known of its length.
    fn unroll_or_roll_loop(&mut self, mut sequence: Sequence<'a>, body: LoopBody<'_, 'a, Self>) -> EvalResult<()> {
        if self.prefers_runtime_loop(&sequence) && self.try_runtime_loop(&sequence, body)? {
            return Ok(());
        }
        let has_ended = match (&sequence, sequence.finiteness()) {
            (Sequence::Poison, _) => false,
            (&Sequence::Range(start, Some(end)), _) if end.saturating_sub(start.value) > MAX_LENGTH as i128 => {
                self.refuse(too_long_message());
                false
            }
            (_, Finiteness::Unknown) => {
                sequence.has_known_index()
                    && self.unroll_guarded_iterations(&sequence, self.max_iterations_over_x(), body)?
                    || self.unroll_until_index_overrun(sequence.clone(), body)?
                    || self.strategy.allows_runtime_loops() && self.try_runtime_loop(&sequence, body)?
                    || !self.refuse(UNCOUNTABLE_ITEMS).is_poison()
            }
            (_, Finiteness::Finite) if self.unroll_bounded_sequence(&sequence, body)? => true,
            (_, extent) => self.unroll(extent == Finiteness::Finite, |reader| {
                reader.next_item(&mut sequence)?.map_or(Ok(false), |item| body(reader, item).map(|()| true))
            })?,
        };
        if !has_ended {
            // One iteration on an unknown item finds the errors in the body.
            let mark = self.memory.mark();
            self.run_if(Value::Poison, |reader| body(reader, Value::Poison))?;
            self.memory.poison_changes(mark);
        }
        Ok(())
    }

    /// Whether a sequence is rolled before unrolling it is even tried.
    pub fn prefers_runtime_loop(&self, sequence: &Sequence<'a>) -> bool {
        match sequence.max_length() {
            Some(length) => {
                self.strategy.is_too_long_to_unroll(length)
                    || self.strategy.allows_runtime_loops() && length > MAX_LENGTH
            }
            None => {
                self.strategy == LoopStrategy::RollLong
                    || self.strategy.allows_runtime_loops() && !sequence.has_known_index()
            }
        }
    }

    /// Returns whether the loop was rolled. One of known length is left to be unrolled unless it is a reduction.
    fn try_runtime_loop(&mut self, sequence: &Sequence<'a>, body: LoopBody<'_, 'a, Self>) -> EvalResult<bool> {
        let start = self.checkpoint();
        let Some((items, decoder)) = self.to_iterator_and_decoder(sequence) else {
            self.roll_back(&start);
            return Ok(false);
        };
        let text = self.sequence_source_text(sequence).unwrap_or_else(|| self.errors.current_source_text());
        let iteration =
            &mut |reader: &mut Self, item| reader.decode_item(&decoder, item).and_then(|item| body(reader, item));
        let is_sum = self.build_runtime_loop(items, &text, iteration)?;
        let is_bad = !is_sum || self.errors.has_recoverable_since(start.errors);
        if is_bad && (sequence.max_length().is_some_and(|length| length <= MAX_LENGTH)) {
            self.roll_back(&start);
            return Ok(false);
        }
        if !is_sum {
            self.errors.suggest_verbatim_fallback();
        }
        Ok(true)
    }

    /// Rolls a `while` or a `loop`.
    pub fn build_runtime_while_loop(
        &mut self,
        mut iteration: impl FnMut(&mut Self) -> EvalResult<Value<'a>>,
    ) -> EvalResult<()> {
        let ever = self.terms.add("ever", TermOp::Path, &[], |_, _| quote!(::core::iter::repeat(())));
        let text = self.errors.current_source_text();
        let iteration = &mut |reader: &mut Self, _| {
            let ended_paths = reader.features.ended_paths;
            let result = reader.in_nested_scope(|reader, _| iteration(reader)).map(drop);
            // An iteration that is read in part would never come to its `break`.
            if reader.features.ended_paths > ended_paths {
                reader.refuse(NOT_A_REDUCTION);
            }
            result
        };
        if !self.build_runtime_loop(ever, &text, iteration)? {
            self.errors.suggest_verbatim_fallback();
        }
        Ok(())
    }

    /// The source text of the parameter that a sequence runs over.
    pub fn sequence_source_text(&self, sequence: &Sequence<'a>) -> Option<String> {
        match sequence {
            Sequence::Parameter(items, _) => {
                let text = self.terms.display_text(*items);
                let text = text.trim_start_matches('&').trim_end_matches(".iter()");
                let text = text
                    .strip_prefix('(')
                    .and_then(|text| text.strip_suffix(')'))
                    .filter(|inner| !inner.contains(')'))
                    .unwrap_or(text);
                (!text.contains("_Parameters") && !text.contains("::core")).then(|| text.replace("0usize", "0"))
            }
            Sequence::Map(inner, _) | Sequence::Copied(inner) | Sequence::Enumerate(inner, _) => {
                self.sequence_source_text(inner)
            }
            Sequence::Zip(a, b) => self.sequence_source_text(a).or_else(|| self.sequence_source_text(b)),
            _ => None,
        }
    }

    /// Runs `iteration` until it gives `false`, and tells whether it came to that. If not, there has been a refusal.
    pub fn unroll(
        &mut self,
        is_finite: bool,
        mut iteration: impl FnMut(&mut Self) -> EvalResult<bool>,
    ) -> EvalResult<bool> {
        let (guard, errors) = (self.current_guard(), self.errors.mark());
        for iterations in 0..=MAX_LENGTH {
            if !iteration(self)? {
                return Ok(true);
            }
            if !is_finite && (self.current_guard() == Guard::POISONED || self.errors.has_recoverable_since(errors)) {
                return Ok(false);
            }
            if !is_finite && iterations >= MAX_GUARDED_ITERATIONS && self.current_guard() != guard {
                self.refuse(UNKNOWN_TRIP_COUNT);
                return Ok(false);
            }
        }
        self.refuse(too_long_message());
        Ok(false)
    }
}
