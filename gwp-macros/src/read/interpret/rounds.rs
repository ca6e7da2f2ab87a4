//! How loops are run. Every `for` and every method that drains an iterator comes to [`Reader::for_each`].

use super::Sequence;
use super::sequence::Extent;
use crate::read::bind::Guard;
use crate::read::limits::{Flow, MAX_LENGTH, too_long};
use crate::read::reader::Reader;
use crate::read::value::{Sizes, Value};

/// Rounds of a loop whose only way out so far depends on a parameter.
const MAX_OPEN_ROUNDS: usize = 256;

pub const UNKNOWN_ROUNDS: &str = "the number of rounds of this loop is not known at compile time, and the macro \
    unrolls every loop that involves x or t; loop over a fixed range such as `0..8` or `0..x.len()`, with an `if` \
    inside to skip rounds";

pub const UNKNOWN_PARAMETER: &str = "the macro cannot see the length of this parameter, and it unrolls every loop that \
    involves x or t; index it over a fixed range such as `0..3`, zip it with x, or give its type, as in \
    `let k: &[f64; 3] = &self.k;`";

pub type Body<'b, 'a, R> = &'b mut dyn FnMut(&mut R, Value<'a>) -> Flow<()>;

impl<'a> Reader<'a, '_> {
    /// Runs `body` on each item. Adaptors become part of the body, so unlike [`Self::next`] this can follow a filter
    /// that only the run can decide.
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
            source => self.run_rounds(source, body),
        }
    }

    /// Chooses how to run a sequence, from what is known of its length.
    fn run_rounds(&mut self, mut sequence: Sequence<'a>, body: Body<'_, 'a, Self>) -> Flow<()> {
        let has_ended = match (&sequence, sequence.extent()) {
            (Sequence::Poison, _) => false,
            (&Sequence::Range(start, Some(end)), _) if end.saturating_sub(start.value) > MAX_LENGTH as i128 => {
                self.refuse(too_long());
                false
            }
            (_, Extent::Unknown) => self.unroll_to_overrun(sequence, body)?,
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
