//! Unrolls loops over parameters, and infers or checks their lengths.
//!
//! A length is known from a type that the user wrote. Otherwise each iteration counts only where the parameter has an
//! item for it, as in Rust. Where that cannot be followed, as when the items are stored, `bind` checks the length
//! instead.

use std::collections::{HashMap, HashSet};

use gwp_symbolic::graph::{Id, Node, with_growing_stack};

use super::rolled::LoopBody;
use crate::read::bind::{Guard, TermId};
use crate::read::interpret::context::limits::MAX_LENGTH;
use crate::read::interpret::{Checkpoint, EarlyExit, EvalResult, Reader};
use crate::read::value::{ListKind, Sequence, Sizes, Value};

/// What a reading takes for granted of lengths that only the run knows, and has `bind` check. Each is a last resort,
/// for code that cannot be read for every length.
#[derive(Clone, Copy, Default)]
pub struct LengthAssumptions {
    /// A parameter that is zipped with x is no shorter than x, and the last of some `chunks` is whole.
    pub full_length: bool,
    /// A matrix of run-time size is square, unless the use of its product tells its rows.
    pub square: bool,
}

#[derive(Default)]
pub struct ParameterLengths<'a> {
    written: HashMap<TermId, Sizes>,
    /// The lengths inferred from where a loop ran past the end of an array. `bind` checks them.
    inferred: HashMap<TermId, i128>,
    /// The sequence that each iterator of the compiler's is equivalent to.
    sequences: HashMap<TermId, Sequence<'a>>,
    /// The parameter that an item was last taken from, and its index.
    last_taken: Option<(TermId, i128)>,
    /// The guard of the loop whose length is being inferred, and whether its iteration has run past an array.
    probe: Option<(Guard, bool)>,
    /// The greatest value of the length of a chunk.
    max_length: HashMap<TermId, usize>,
    /// The flags of the iterations that count only where a parameter is long enough.
    optional: HashSet<Id>,
    /// The entry that is being unrolled, in words.
    pub entry: Option<String>,
    pub assumed: LengthAssumptions,
    /// The assumptions that would have changed the reading.
    pub relevant: LengthAssumptions,
}

impl<'a> ParameterLengths<'a> {
    pub fn declared_lengths(&self, term: TermId) -> Sizes {
        self.written.get(&term).cloned().unwrap_or_default()
    }

    pub fn length_upper_bound(&self, length: TermId) -> Option<usize> {
        self.max_length.get(&length).copied()
    }

    pub fn set_length_upper_bound(&mut self, length: TermId, max_length: usize) {
        self.max_length.insert(length, max_length);
    }

    /// Whether [`LengthAssumptions::full_length`] holds, for code that depends on it.
    pub fn assumes_full_length(&mut self) -> bool {
        self.relevant.full_length = true;
        self.assumed.full_length
    }

    pub fn sequence_of(&self, iterator: TermId) -> Option<&Sequence<'a>> {
        self.sequences.get(&iterator)
    }

    pub fn note_sequence(&mut self, iterator: TermId, view: Sequence<'a>) {
        self.sequences.insert(iterator, view);
    }

    /// Whether an index out of range under `guard` ends a loop whose length is being inferred.
    pub fn record_overrun_if_probing(&mut self, guard: Guard) -> bool {
        self.probe.as_mut().filter(|probe| probe.0 == guard).map(|probe| probe.1 = true).is_some()
    }
}

/// What is left of a loop over a parameter.
struct UnrollState<'s, 'a> {
    rest: Sequence<'a>,
    /// The whole sequence as an iterator of `bind`, and its source text.
    items: TermId,
    text: Option<String>,
    most: usize,
    start: &'s Checkpoint,
}

impl<'a> Reader<'a, '_> {
    /// Remembers that a parameter is an array of these sizes.
    pub fn record_array_lengths(&mut self, value: &Value<'a>, sizes: &Sizes) {
        if sizes.length().is_none() {
            return;
        }
        match self.deref_all(value) {
            Value::Rust(term) if self.lengths.declared_lengths(term).inner_lengths().length().is_none() => {
                self.lengths.written.insert(term, sizes.clone());
            }
            Value::List(ListKind::Array, entries) if sizes.inner_lengths().length().is_some() => {
                entries.iter().for_each(|entry| self.record_array_lengths(entry, &sizes.inner_lengths()));
            }
            _ => {}
        }
    }

    /// The entries of a parameter whose length is known.
    pub fn split_into_entries(&mut self, value: &Value<'a>) -> EvalResult<Option<Value<'a>>> {
        let Value::Rust(term) = self.deref_all(value) else { return Ok(None) };
        let Some(length) = self.lengths.declared_lengths(term).length() else { return Ok(None) };
        self.spend_steps(length)?;
        Ok(Some(Value::array(self.first_entries(value, length)?)))
    }

    /// Unrolls a sequence of limited length that a parameter may end sooner. Tells whether it is one, and has ended.
    pub fn unroll_bounded_sequence(
        &mut self,
        sequence: &Sequence<'a>,
        body: LoopBody<'_, 'a, Self>,
    ) -> EvalResult<bool> {
        let Some(most) =
            sequence.max_length().filter(|&most| most <= MAX_LENGTH && sequence.length_depends_on_parameter())
        else {
            return Ok(false);
        };
        let first = self.graph.node_count();
        let has_ended =
            !self.lengths.assumes_full_length() && self.unroll_guarded_iterations(sequence, most + 1, body)?;
        self.lengths.optional.extend(self.graph.gate_conditions_since(first).filter(|_| has_ended));
        Ok(has_ended)
    }

    /// Runs each iteration only where the parameters have an item for it, up to one that no path gets through, as where
    /// it indexes past the end of x. Tells whether that came within `most` iterations. If not, it leaves no trace.
    pub fn unroll_guarded_iterations(
        &mut self,
        sequence: &Sequence<'a>,
        most: usize,
        body: LoopBody<'_, 'a, Self>,
    ) -> EvalResult<bool> {
        let (start, text, rest) = (self.checkpoint(), self.sequence_source_text(sequence), sequence.clone());
        let (probe, entry) = (self.lengths.probe.take(), self.lengths.entry.clone());
        let has_ended = match self
            .to_iterator_and_decoder(sequence)
            .filter(|(items, _)| !self.terms[*items].depends_on_x_or_t)
        {
            Some((items, _)) => self.unroll_from(&mut UnrollState { rest, items, text, most, start: &start }, 0, body),
            None => Ok(false),
        };
        (self.lengths.probe, self.lengths.entry) = (probe, entry);
        // Past the loop, a counter is no longer known.
        let is_counter = |&cell: &usize| matches!(self.memory.value_at_mark(start.memory, cell), Value::Int(_));
        let has_ended = has_ended?
            && !(self.memory.changes_since(start.memory).keys().any(is_counter) && self.lengths.assumes_full_length());
        if !has_ended {
            self.roll_back(&start);
        }
        Ok(has_ended)
    }

    /// Each iteration runs within the condition of the one before, so that it sees the variables as that one left them.
    fn unroll_from(
        &mut self,
        state: &mut UnrollState<'_, 'a>,
        index: usize,
        body: LoopBody<'_, 'a, Self>,
    ) -> EvalResult<bool> {
        if index == state.most || self.errors.has_recoverable_since(state.start.errors) {
            return Ok(false);
        }
        let (has_item, mut has_ended) = (Value::Rust(self.item_helper_term("has_item", state.items, index)), true);
        self.lengths.entry = state.text.as_ref().map(|text| format!("entry {index} of `{text}`"));
        self.run_if(has_item, |reader| {
            let Some(item) = reader.next_item(&mut state.rest)? else { return Ok(()) };
            body(reader, item)?;
            with_growing_stack(|| reader.unroll_from(state, index + 1, body)).map(|later| has_ended = later)
        })?;
        Ok(has_ended && !self.errors.has_recoverable_since(state.start.errors))
    }

    /// Whether a function takes a sum whose optional terms are not linear in x. A distance could not be told there.
    pub fn has_guarded_nonlinear_argument(&self, fields: impl Iterator<Item = Id>) -> bool {
        let (mut curved, mut optional) = (HashSet::new(), HashSet::new());
        for id in self
            .graph
            .varying_nodes(fields.filter(|_| !self.lengths.optional.is_empty()), |dependence| dependence.position)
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

    /// Loops over a parameter of unknown length, as in `for (j, k) in self.k.iter().enumerate() { v.push(k * x[j]) }`,
    /// and tells whether the loop has ended. If not, it leaves no trace.
    ///
    /// Rust would panic in the iteration that indexes past the end of x, so the parameter is taken to end just before
    /// it.
    pub fn unroll_until_index_overrun(
        &mut self,
        mut sequence: Sequence<'a>,
        body: LoopBody<'_, 'a, Self>,
    ) -> EvalResult<bool> {
        let start = self.checkpoint();
        for _ in 0..if sequence.has_known_index() { self.max_iterations_over_x() } else { 0 } {
            let (checkpoint, before) = (self.checkpoint(), sequence.clone());
            let outer = self.lengths.probe.replace((self.current_guard(), false));
            self.lengths.last_taken = None;
            let item = self.next_item(&mut sequence);
            let taken = self.lengths.last_taken;
            let iteration = item.and_then(|item| item.map(|item| body(self, item)).transpose());
            let has_overrun = std::mem::replace(&mut self.lengths.probe, outer).is_some_and(|probe| probe.1);
            match (iteration, taken.filter(|_| has_overrun)) {
                (Ok(Some(())) | Err(EarlyExit::Diverged), Some((source, length))) => {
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
    pub fn assume_length_reaches(&mut self, source: TermId, count: i128, test: TermId) -> bool {
        let text = self.terms.display_text(source);
        if let Some(&length) = self.lengths.inferred.get(&source).filter(|&&length| count > length) {
            let Value::Rust(ends) = self.logical_not(Value::Rust(test)) else { return false };
            let fault = "to match the array that its loop indexes, but it is longer; shorten it";
            self.require_in_bind(Some(ends), format!("`{text}` must come to {length}, {fault}"));
            return false;
        }
        self.lengths.last_taken = Some((source, count - 1));
        self.require_in_bind(Some(test), too_short_message(&text, count));
        true
    }
}

fn too_short_message(list: &str, count: i128) -> String {
    format!(
        "`{list}` comes to less than {count}, which is too short for what it is paired with; give it one entry for each"
    )
}
