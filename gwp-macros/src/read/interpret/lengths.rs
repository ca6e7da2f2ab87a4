//! What is known of the lengths of parameters: from the types that the user wrote, or from the arrays that they index.

use std::collections::HashMap;

use super::Sequence;
use super::rounds::{Body, UNKNOWN_PARAMETER};
use crate::read::bind::{Guard, TermId};
use crate::read::limits::{Flow, Stop};
use crate::read::reader::Reader;
use crate::read::value::{Layout, Sizes, Value};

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
        Ok(Some(Value::list(Layout::Array, self.first_entries(value, length)?)))
    }

    /// Loops over a parameter of unknown length, as in `for (j, k) in self.k.iter().enumerate() { e += k * x[j] }`, and
    /// tells whether the loop has ended. If not, it is refused.
    ///
    /// Rust would panic in the round that indexes past the end of x, so the parameter is taken to end just before it.
    pub fn unroll_to_overrun(&mut self, mut sequence: Sequence<'a>, body: Body<'_, 'a, Self>) -> Flow<bool> {
        let start = self.checkpoint();
        for _ in 0..if sequence.counts() { 2 * self.dim() + 16 } else { 0 } {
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
                (Ok(Some(())), None) => {}
                (end, _) => return end.map(|_| true),
            }
        }
        self.roll_back(&start);
        self.refuse(UNKNOWN_PARAMETER);
        Ok(false)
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
        let fault = "which is too short for what it is paired with; give it one entry for each";
        self.require(Some(test), format!("`{text}` comes to less than {count}, {fault}"));
        true
    }
}
