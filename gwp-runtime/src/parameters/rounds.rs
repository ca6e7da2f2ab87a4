//! The rounds of the loops that stay loops. `bind` runs each as the Rust that it is, and notes its slots after every
//! round.

use std::ops::Range;

use gwp_symbolic::model::RuntimeLoop;

use super::Parameters;

/// The most rounds of one loop, and the most terms of one kind.
pub const MAX_TERMS: usize = 1 << 24;

/// The rounds of one loop, numbered through all rounds of the loop around it.
#[derive(Debug)]
pub(crate) struct LoopIterationSlots {
    pub of: &'static RuntimeLoop,
    count: usize,
    values: Vec<f64>,
    /// The first round within each round of the loop around it.
    starts: Vec<u32>,
}

impl LoopIterationSlots {
    pub(super) fn new(of: &'static RuntimeLoop) -> Self {
        Self { of, count: 0, values: Vec::new(), starts: Vec::new() }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    pub fn rounds_within(&self, outer_round: usize) -> Range<usize> {
        let start = |round: usize| self.starts.get(round).map_or(self.count, |&start| start as usize);
        start(outer_round)..start(outer_round + 1)
    }

    pub fn all_slots(&self) -> &[f64] {
        &self.values
    }

    pub fn slots(&self, round: usize) -> &[f64] {
        &self.values[round * self.of.slots.len()..][..self.of.slots.len()]
    }
}

impl Parameters<'_> {
    /// Starts a loop.
    pub fn enter(&mut self, number: usize) {
        let round = self.open.last().map_or(0, |&outer| self.rounds[outer].count);
        let rounds = &mut self.rounds[number];
        rounds.starts.resize(round + 1, rounds.count as u32);
        self.open.push(number);
    }

    /// The rounds that a loop has done since it started.
    pub fn round(&self, number: usize) -> usize {
        let rounds = &self.rounds[number];
        rounds.count - rounds.starts.last().map_or(0, |&start| start as usize)
    }

    /// Ends a round of the innermost loop. Returns whether `bind` may go on.
    pub fn end_round(&mut self, number: usize) -> bool {
        let rounds = &mut self.rounds[number];
        if rounds.count == MAX_TERMS {
            self.fault = Some(too_many_terms_message(&rounds.of.text));
            self.open.clear();
            return false;
        }
        rounds.values.extend(rounds.of.slots.iter().map(|&slot| std::mem::replace(&mut self.slots[slot], 1.0)));
        rounds.count += 1;
        true
    }

    /// Ends the innermost loop.
    pub fn leave(&mut self) {
        self.open.pop();
    }

    /// The values of all slots, those of each round too.
    #[cfg(feature = "mpi")]
    pub(crate) fn all_slot_values(&self) -> impl Iterator<Item = f64> {
        self.slots.iter().chain(self.rounds.iter().flat_map(|rounds| &rounds.values)).copied()
    }

    /// The first slot whose value passes `test`, that value, and its round in words.
    pub(crate) fn find_slot(&self, test: fn(f64) -> bool) -> Option<(usize, f64, String)> {
        if let Some(slot) = self.slots.iter().position(|&value| test(value)) {
            return Some((slot, self.slots[slot], String::new()));
        }
        self.rounds.iter().enumerate().find_map(|(number, LoopIterationSlots { of, values, .. })| {
            let place = values.iter().position(|&value| test(value))?;
            Some((of.slots[place % of.slots.len()], values[place], self.round_text(number, place / of.slots.len())))
        })
    }

    /// The round that `bind` stopped in, in words.
    pub(crate) fn current_round_text(&self) -> String {
        self.open.last().map_or(String::new(), |&number| self.round_text(number, self.rounds[number].count))
    }

    fn round_text(&self, number: usize, round: usize) -> String {
        let LoopIterationSlots { of, starts, .. } = &self.rounds[number];
        let outer_round = starts.partition_point(|&start| start as usize <= round) - 1;
        let around = of.outer.map_or(String::new(), |outer| format!(",{}", self.round_text(outer, outer_round)));
        format!(" in entry {} of `{}`{around}", round - starts[outer_round] as usize, of.text)
    }
}

pub(crate) fn too_many_terms_message(list: &str) -> String {
    format!("the sum over `{list}` passes the limit of {MAX_TERMS} terms; merge its terms, or drop the small ones")
}
