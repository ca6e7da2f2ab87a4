//! The lengths of parameters, in loops that are unrolled.
//!
//! A length is known from a type that the user wrote. Otherwise each round counts only where the parameter has an item
//! for it, as in Rust. Where that cannot be followed, as when the items are stored, `bind` checks the length instead.

use std::collections::{HashMap, HashSet};

use gwp_symbolic::graph::{Id, Node, deeper};

use super::kept::Body;
use super::limits::MAX_LENGTH;
use super::{Checkpoint, Flow, Reader, Stop};
use crate::read::bind::{Guard, TermId};
use crate::read::value::{Layout, Sequence, Sizes, Value};

/// What a reading takes for granted of lengths that only the run knows, and has `bind` check. Each is a last resort, for
/// code that cannot be read for every length.
#[derive(Clone, Copy, Default)]
pub struct Assumptions {
    /// A parameter that is zipped with x is no shorter than x, and the last of some `chunks` is whole.
    pub whole: bool,
    /// A matrix of run-time size is square, unless the use of its product tells its rows.
    pub square: bool,
}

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
    /// The greatest value of the length of a chunk.
    greatest: HashMap<TermId, usize>,
    /// The flags of the rounds that count only where a parameter is long enough.
    optional: HashSet<Id>,
    /// The entry that is being unrolled, in words.
    pub entry: Option<String>,
    pub assumed: Assumptions,
    /// The assumptions that would have changed the reading.
    pub relevant: Assumptions,
}

impl<'a> Lengths<'a> {
    pub fn sizes(&self, term: TermId) -> Sizes {
        self.written.get(&term).cloned().unwrap_or_default()
    }

    pub fn greatest(&self, length: TermId) -> Option<usize> {
        self.greatest.get(&length).copied()
    }

    pub fn note_greatest(&mut self, length: TermId, greatest: usize) {
        self.greatest.insert(length, greatest);
    }

    /// Whether [`Assumptions::whole`] holds, for code that depends on it.
    pub fn assumes_whole(&mut self) -> bool {
        self.relevant.whole = true;
        self.assumed.whole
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

/// What is left of a loop over a parameter.
struct Rounds<'s, 'a> {
    rest: Sequence<'a>,
    /// The whole as an iterator of `bind`, and in the user's words.
    items: TermId,
    text: Option<String>,
    most: usize,
    start: &'s Checkpoint,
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
        Ok(Some(Value::array(self.first_entries(value, length)?)))
    }

    /// Unrolls a sequence of limited length that a parameter may end sooner. Tells whether it is one, and has ended.
    pub fn unroll_if_shorter(&mut self, sequence: &Sequence<'a>, body: Body<'_, 'a, Self>) -> Flow<bool> {
        let Some(most) = sequence.length().filter(|&most| most <= MAX_LENGTH && sequence.has_parameter()) else {
            return Ok(false);
        };
        let first = self.graph.size();
        let has_ended = !self.lengths.assumes_whole() && self.unroll_while_present(sequence, most + 1, body)?;
        self.lengths.optional.extend(self.graph.flags_since(first).filter(|_| has_ended));
        Ok(has_ended)
    }

    /// Runs each round only where the parameters have an item for it, up to one that no path gets through, as where it
    /// indexes past the end of x. Tells whether that came within `most` rounds. If not, it leaves no trace.
    pub fn unroll_while_present(
        &mut self,
        sequence: &Sequence<'a>,
        most: usize,
        body: Body<'_, 'a, Self>,
    ) -> Flow<bool> {
        let (start, text) = (self.checkpoint(), self.list_text(sequence));
        let (probe, entry) = (self.lengths.probe.take(), self.lengths.entry.clone());
        let has_ended = match self.encode(sequence).filter(|(items, _)| !self.terms[*items].is_dynamic) {
            Some((items, _)) => {
                self.rounds_from(&mut Rounds { rest: sequence.clone(), items, text, most, start: &start }, 0, body)
            }
            None => Ok(false),
        };
        (self.lengths.probe, self.lengths.entry) = (probe, entry);
        // Past the loop, a counter is no longer known.
        let is_counter = |&cell: &usize| matches!(self.memory.as_at(start.memory, cell), Value::Int(_));
        let has_ended =
            has_ended? && !(self.memory.changes(start.memory).keys().any(is_counter) && self.lengths.assumes_whole());
        if !has_ended {
            self.roll_back(&start);
        }
        Ok(has_ended)
    }

    /// Each round runs within the condition of the one before, so that it sees the variables as that one left them.
    fn rounds_from(&mut self, rounds: &mut Rounds<'_, 'a>, index: usize, body: Body<'_, 'a, Self>) -> Flow<bool> {
        if index == rounds.most || self.mistakes.any_since(rounds.start.mistakes) {
            return Ok(false);
        }
        let (has_item, mut has_ended) = (Value::Rust(self.item_term("has_item", rounds.items, index)), true);
        self.lengths.entry = rounds.text.as_ref().map(|text| format!("entry {index} of `{text}`"));
        self.when(has_item, |reader| {
            let Some(item) = reader.next(&mut rounds.rest)? else { return Ok(()) };
            body(reader, item)?;
            deeper(|| reader.rounds_from(rounds, index + 1, body)).map(|later| has_ended = later)
        })?;
        Ok(has_ended && !self.mistakes.any_since(rounds.start.mistakes))
    }

    /// Whether a function takes a sum whose optional terms are not linear in x. A distance could not be told there.
    pub fn hides_distance(&self, fields: impl Iterator<Item = Id>) -> bool {
        let (mut curved, mut optional) = (HashSet::new(), HashSet::new());
        for id in
            self.graph.varying(fields.filter(|_| !self.lengths.optional.is_empty()), |dependence| dependence.position)
        {
            let (node, moves) = (self.graph.node(id), |id| self.graph.dependence(id).position);
            let holds = |set: &HashSet<Id>| node.operands().iter().any(|operand| set.contains(operand));
            let is_function = matches!(node, Node::Call(..) | Node::Recip(_) | Node::Powf(..) | Node::Atan2(..));
            if is_function && holds(&optional) {
                return true;
            }
            if is_function
                || holds(&curved)
                || matches!(*node, Node::Powi(..))
                || matches!(*node, Node::Mul(a, b) if moves(a) && moves(b))
            {
                curved.insert(id);
            }
            if holds(&optional)
                || curved.contains(&id)
                    && matches!(node, Node::Gate { flag, .. } if self.lengths.optional.contains(flag))
            {
                optional.insert(id);
            }
        }
        false
    }

    /// Loops over a parameter of unknown length, as in `for (j, k) in self.k.iter().enumerate() { v.push(k * x[j]) }`, and
    /// tells whether the loop has ended. If not, it leaves no trace.
    ///
    /// Rust would panic in the round that indexes past the end of x, so the parameter is taken to end just before it.
    pub fn unroll_to_overrun(&mut self, mut sequence: Sequence<'a>, body: Body<'_, 'a, Self>) -> Flow<bool> {
        let start = self.checkpoint();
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
                (Ok(Some(())), None) => {}
                (end, _) => return end.map(|_| true),
            }
        }
        self.roll_back(&start);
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
        self.require(Some(test), too_short(&text, count));
        true
    }
}

fn too_short(list: &str, count: i128) -> String {
    format!(
        "`{list}` comes to less than {count}, which is too short for what it is paired with; give it one entry for each"
    )
}
