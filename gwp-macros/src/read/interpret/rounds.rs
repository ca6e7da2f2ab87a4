//! How loops are run. Every `for` and every method that drains an iterator comes to [`Reader::for_each`].

use quote::quote;

use super::kept::{Body, NO_SUM};
use super::limits::{MAX_LENGTH, too_long};
use super::{Flow, Reader};
use crate::read::bind::{Form, Guard};
use crate::read::value::{Extent, Sequence, Value};

/// Rounds of a loop whose only way out so far depends on a parameter.
const MAX_OPEN_ROUNDS: usize = 256;
/// Beside lists, a loop with more rounds stays a loop.
const MAX_SHORT_ROUNDS: usize = 6;

pub const UNKNOWN_ROUNDS: &str = "the number of rounds of this loop is not known at compile time; loop over a range";

pub const UNKNOWN_PARAMETER: &str = "the macro cannot count these items, as the length of a parameter and a closure on x \
    or t both decide them; use a `for` loop with an `if` inside";

/// Which loops stay loops.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Strategy {
    /// None.
    Unroll,
    /// The same, but the reading is given up once it is large.
    UnrollIfSmall,
    /// The long ones, and those of unknown length.
    KeepLong,
    /// Only those that cannot be unrolled.
    KeepUnknown,
}

impl Strategy {
    pub fn keeps_loops(self) -> bool {
        matches!(self, Self::KeepLong | Self::KeepUnknown)
    }

    /// Whether a loop of this known length stays one.
    pub fn keeps(self, length: usize) -> bool {
        self == Self::KeepLong && length > MAX_SHORT_ROUNDS
    }
}

impl<'a> Reader<'a, '_> {
    /// Runs `body` on each item. Adaptors become part of the body, so unlike [`Self::next`] this can follow a filter
    /// that only the run can decide.
    pub fn for_each(&mut self, sequence: Sequence<'a>, body: Body<'_, 'a, Self>) -> Flow<()> {
        match sequence {
            Sequence::Map(inner, function) => self.for_each(*inner, &mut |reader, item| {
                reader.apply(&function, [item]).and_then(|item| body(reader, item))
            }),
            Sequence::Copied(inner) => self.for_each(*inner, &mut |reader, item| {
                let item = reader.dereference(&item);
                body(reader, item)
            }),
            Sequence::Filter(inner, test) => self.for_each(*inner, &mut |reader, item| {
                let passes = reader.apply(&test, [item.clone().shared()])?;
                reader.when(passes, |reader| body(reader, item.clone()))
            }),
            Sequence::Flatten(outer, current) => {
                self.for_each(*current, body)?;
                self.for_each(*outer, &mut |reader, items| {
                    reader.sequence(&items).and_then(|items| reader.for_each(items, body))
                })
            }
            Sequence::Chain(first, second) => self.for_each(*first, body).and_then(|()| self.for_each(*second, body)),
            source => self.run_rounds(source, body),
        }
    }

    /// Chooses how to run a sequence, from what is known of its length.
    fn run_rounds(&mut self, mut sequence: Sequence<'a>, body: Body<'_, 'a, Self>) -> Flow<()> {
        if self.is_kept(&sequence) && self.try_to_keep(&sequence, body)? {
            return Ok(());
        }
        let has_ended = match (&sequence, sequence.extent()) {
            (Sequence::Poison, _) => false,
            (&Sequence::Range(start, Some(end)), _) if end.saturating_sub(start.value) > MAX_LENGTH as i128 => {
                self.refuse(too_long());
                false
            }
            (_, Extent::Unknown) => {
                sequence.counts() && self.unroll_while_present(&sequence, 2 * self.dim + 16, body)?
                    || self.unroll_to_overrun(sequence.clone(), body)?
                    || self.strategy.keeps_loops() && self.try_to_keep(&sequence, body)?
                    || !self.refuse(UNKNOWN_PARAMETER).is_poison()
            }
            (_, Extent::Finite) if self.unroll_if_shorter(&sequence, body)? => true,
            (_, extent) => self.unroll(extent == Extent::Finite, |reader| {
                reader.next(&mut sequence)?.map_or(Ok(false), |item| body(reader, item).map(|()| true))
            })?,
        };
        if !has_ended {
            // One round on an unknown item finds the mistakes in the body.
            let mark = self.memory.mark();
            self.when(Value::Poison, |reader| body(reader, Value::Poison))?;
            self.memory.poison_changes(mark);
        }
        Ok(())
    }

    /// Whether a sequence stays a loop before unrolling it is even tried.
    pub fn is_kept(&self, sequence: &Sequence<'a>) -> bool {
        match sequence.length() {
            Some(length) => self.strategy.keeps(length) || self.strategy.keeps_loops() && length > MAX_LENGTH,
            None => self.strategy == Strategy::KeepLong || self.strategy.keeps_loops() && !sequence.counts(),
        }
    }

    /// Tells whether the loop is done with. One of known length is left to be unrolled unless it is a sum.
    fn try_to_keep(&mut self, sequence: &Sequence<'a>, body: Body<'_, 'a, Self>) -> Flow<bool> {
        let start = self.checkpoint();
        let Some((items, decoder)) = self.encode(sequence) else {
            self.roll_back(&start);
            return Ok(false);
        };
        let text = self.list_text(sequence).unwrap_or_else(|| self.mistakes.site_text());
        let round = &mut |reader: &mut Self, item| reader.decode(&decoder, item).and_then(|item| body(reader, item));
        let is_sum = self.keep_loop(items, &text, round)?;
        let is_bad = !is_sum || self.mistakes.any_since(start.mistakes);
        if is_bad && (sequence.length().is_some_and(|length| length <= MAX_LENGTH)) {
            self.roll_back(&start);
            return Ok(false);
        }
        if !is_sum {
            self.mistakes.doubt();
        }
        Ok(true)
    }

    /// Keeps a `while` or a `loop`.
    pub fn keep_rounds(&mut self, mut round: impl FnMut(&mut Self) -> Flow<Value<'a>>) -> Flow<()> {
        let ever = self.terms.add("ever", Form::Path, &[], |_, _| quote!(::core::iter::repeat(())));
        let text = self.mistakes.site_text();
        let round = &mut |reader: &mut Self, _| {
            let endings = reader.parts.endings;
            let result = reader.scoped(|reader, _| round(reader)).map(drop);
            // A round that is read in part would never come to its `break`.
            if reader.parts.endings > endings {
                reader.refuse(NO_SUM);
            }
            result
        };
        if !self.keep_loop(ever, &text, round)? {
            self.mistakes.doubt();
        }
        Ok(())
    }

    /// The user's words for the parameter that a sequence runs over.
    pub fn list_text(&self, sequence: &Sequence<'a>) -> Option<String> {
        match sequence {
            Sequence::Parameter(items, _) => {
                let text = self.terms.text(*items);
                let text = text.trim_start_matches('&').trim_end_matches(".iter()");
                let text = text
                    .strip_prefix('(')
                    .and_then(|text| text.strip_suffix(')'))
                    .filter(|inner| !inner.contains(')'))
                    .unwrap_or(text);
                (!text.contains("_Parameters") && !text.contains("::core")).then(|| text.replace("0usize", "0"))
            }
            Sequence::Map(inner, _) | Sequence::Copied(inner) | Sequence::Enumerate(inner, _) => self.list_text(inner),
            Sequence::Zip(a, b) => self.list_text(a).or_else(|| self.list_text(b)),
            _ => None,
        }
    }

    /// Runs `round` until it gives `false`, and tells whether it came to that. If not, there has been a refusal.
    pub fn unroll(&mut self, is_finite: bool, mut round: impl FnMut(&mut Self) -> Flow<bool>) -> Flow<bool> {
        let (guard, mistakes) = (self.guard(), self.mistakes.mark());
        for rounds in 0..=MAX_LENGTH {
            if !round(self)? {
                return Ok(true);
            }
            if !is_finite && (self.guard() == Guard::POISONED || self.mistakes.any_since(mistakes)) {
                return Ok(false);
            }
            if !is_finite && rounds >= MAX_OPEN_ROUNDS && self.guard() != guard {
                self.refuse(UNKNOWN_ROUNDS);
                return Ok(false);
            }
        }
        self.refuse(too_long());
        Ok(false)
    }
}
