//! How loops are run. Every `for` and every method that drains an iterator comes to [`Reader::for_each`].
//!
//! The length of a parameter is known from a type that the user wrote, or from the arrays that its loop indexes.

use std::collections::HashMap;

use quote::quote;

use super::limits::{MAX_LENGTH, too_long};
use super::{Flow, Reader, Stop};
use crate::read::bind::{Form, Guard, TermId};
use crate::read::value::{Extent, Layout, Sequence, Sizes, Value};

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

pub type Body<'b, 'a, R> = &'b mut dyn FnMut(&mut R, Value<'a>) -> Flow<()>;

#[derive(Default)]
pub struct Lengths<'a> {
    written: HashMap<TermId, Sizes>,
    /// From where a loop ran past the end of an array. `bind` checks these.
    inferred: HashMap<TermId, i128>,
    /// For an iterator that the compiler evaluates, the same as a sequence.
    views: HashMap<TermId, Sequence<'a>>,
    /// The parameter that an item was last taken from, and its index.
    last_taken: Option<(TermId, i128)>,
    /// The guard of the loop whose length is being inferred, and whether its round has run past an array.
    probe: Option<(Guard, bool)>,
}

impl<'a> Lengths<'a> {
    pub fn sizes(&self, term: TermId) -> Sizes {
        self.written.get(&term).cloned().unwrap_or_default()
    }

    pub fn view(&self, iterator: TermId) -> Option<&Sequence<'a>> {
        self.views.get(&iterator)
    }

    pub fn note_view(&mut self, iterator: TermId, view: Sequence<'a>) {
        self.views.insert(iterator, view);
    }

    /// Whether an index out of range under `guard` ends a loop whose length is being inferred.
    pub fn note_overrun(&mut self, guard: Guard) -> bool {
        self.probe.as_mut().filter(|probe| probe.0 == guard).map(|probe| probe.1 = true).is_some()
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
                self.unroll_to_overrun(&sequence, body)?
                    || self.strategy.keeps_loops() && self.try_to_keep(&sequence, body)?
                    || !self.refuse(UNKNOWN_PARAMETER).is_poison()
            }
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
        if !self.keep_loop(ever, &text, &mut |reader, _| reader.scoped(|reader, _| round(reader)).map(drop))? {
            self.mistakes.doubt();
        }
        Ok(())
    }

    /// The user's words for the parameter that a sequence runs over.
    fn list_text(&self, sequence: &Sequence<'a>) -> Option<String> {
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

    /// Remembers that a parameter is an array of these sizes.
    pub fn note_sizes(&mut self, value: &Value<'a>, sizes: &Sizes) {
        if sizes.length().is_none() {
            return;
        }
        match self.peel(value) {
            Value::Rust(term) if self.lengths.sizes(term).entry().length().is_none() => {
                self.lengths.written.insert(term, sizes.clone());
            }
            Value::List(Layout::Array, entries) if sizes.entry().length().is_some() => {
                entries.iter().for_each(|entry| self.note_sizes(entry, &sizes.entry()));
            }
            _ => {}
        }
    }

    /// The entries of a parameter whose length is known.
    pub fn split(&mut self, value: &Value<'a>) -> Flow<Option<Value<'a>>> {
        let Value::Rust(term) = self.peel(value) else { return Ok(None) };
        let Some(length) = self.lengths.sizes(term).length() else { return Ok(None) };
        self.spend(length)?;
        Ok(Some(Value::array(self.first_entries(value, length)?)))
    }

    /// Loops over a parameter of unknown length, as in `for (j, k) in self.k.iter().enumerate() { e += k * x[j] }`, and
    /// tells whether the loop has ended. If not, it leaves no trace.
    ///
    /// Rust would panic in the round that indexes past the end of x, so the parameter is taken to end just before it.
    fn unroll_to_overrun(&mut self, sequence: &Sequence<'a>, body: Body<'_, 'a, Self>) -> Flow<bool> {
        let (start, guard) = (self.checkpoint(), self.guard());
        let Some(length) = self.probe(sequence.clone(), body)? else { return Ok(false) };
        // If the rounds only add terms, the parameter may also end sooner.
        let is_sum = self.guard() == guard && self.memory.changes(start.memory).values().all(is_numbers);
        if !is_sum || self.mistakes.any_since(start.mistakes) {
            return Ok(true);
        }
        self.roll_back(&start);
        if let Some((items, _)) = self.encode(sequence).filter(|(items, _)| !self.terms[*items].is_dynamic) {
            let mut rest = sequence.clone();
            for index in 0..length {
                let has_item = Value::Rust(self.item_term("has_item", items, index));
                self.when(has_item, |reader| reader.next(&mut rest)?.map_or(Ok(()), |item| body(reader, item)))?;
            }
            if self.next(&mut rest)?.is_none() && !self.mistakes.any_since(start.mistakes) {
                return Ok(true);
            }
        }
        self.roll_back(&start);
        Ok(self.probe(sequence.clone(), body)?.is_some())
    }

    /// The same, for a parameter that must reach to that end. Gives the number of rounds.
    fn probe(&mut self, mut sequence: Sequence<'a>, body: Body<'_, 'a, Self>) -> Flow<Option<usize>> {
        let (start, mut rounds) = (self.checkpoint(), 0);
        for _ in 0..if sequence.counts() { 2 * self.dim + 16 } else { 0 } {
            let (checkpoint, before) = (self.checkpoint(), sequence.clone());
            let outer = self.lengths.probe.replace((self.guard(), false));
            self.lengths.last_taken = None;
            let item = self.next(&mut sequence);
            let taken = self.lengths.last_taken;
            let round = item.and_then(|item| item.map(|item| body(self, item)).transpose());
            let has_overrun = std::mem::replace(&mut self.lengths.probe, outer).is_some_and(|probe| probe.1);
            match (round, taken.filter(|_| has_overrun)) {
                (Ok(Some(())) | Err(Stop::Left), Some((source, length))) => {
                    self.roll_back(&checkpoint);
                    self.lengths.inferred.insert(source, length);
                    sequence = before;
                }
                (Ok(Some(())), None) => rounds += 1,
                (end, _) => return end.map(|_| Some(rounds)),
            }
        }
        self.roll_back(&start);
        Ok(None)
    }

    /// Whether the parameter `source` is taken to reach `count`. `bind` checks that `test` says the same.
    pub fn reaches(&mut self, source: TermId, count: i128, test: TermId) -> bool {
        let text = self.terms.text(source);
        if let Some(&length) = self.lengths.inferred.get(&source).filter(|&&length| count > length) {
            let Value::Rust(ends) = self.not(Value::Rust(test)) else { return false };
            let fault = "to match the array that its loop indexes, but it is longer; shorten it";
            self.require(Some(ends), format!("`{text}` must come to {length}, {fault}"));
            return false;
        }
        self.lengths.last_taken = Some((source, count - 1));
        self.require(Some(test), too_short(&text, count));
        true
    }

    pub fn require_items(&mut self, items: TermId, count: usize) {
        let test = self.item_term("has_item", items, count - 1);
        self.require(Some(test), too_short(&self.terms.text(items), count as i128));
    }
}

fn is_numbers(value: &Value<'_>) -> bool {
    match value {
        Value::List(Layout::Array | Layout::Tuple, entries) => {
            entries.iter().all(|entry| is_numbers(entry) || entry.is_known_scalar())
        }
        other => matches!(other, Value::Real(..)),
    }
}

fn too_short(list: &str, count: i128) -> String {
    format!(
        "`{list}` comes to less than {count}, which is too short for what it is paired with; give it one entry for each"
    )
}
