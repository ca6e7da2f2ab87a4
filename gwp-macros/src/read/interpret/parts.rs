//! The conditions and the narrow features within a waveform that runs over a list.
//!
//! The compiler evaluates code such as `starts.iter().find(..)` or a product of pulses, and a scan finds only what
//! lasts long enough. So that code is read once more, for no value: up to the end of the first loop that is no sum, each
//! condition on t becomes a switch, and what a round computes becomes a part of the graph.

use gwp_symbolic::graph::{Id, Node, Variable};
use gwp_symbolic::model::Model;
use quote::quote;
use syn::Expr;

use super::methods::Invocation;
use super::{Flow, Reader, Stop};
use crate::read::bind::{Form, Guard};
use crate::read::syntax::is_among;
use crate::read::value::{Sequence, Value};

/// The methods that test one item after another. Those of the second list start from the end.
const SEARCHES: [&str; 2] = ["find position find_map", "rfind rposition"];
const SCANS: &str = "take_while skip_while map_while";

#[derive(Default)]
pub struct Parts {
    pub is_reading: bool,
    /// The number of paths on which the reading has come to its end.
    pub endings: usize,
    nodes: Vec<Id>,
    /// The numbers of the loops that were begun for them.
    loops: Vec<std::ops::Range<usize>>,
}

impl<'a> Reader<'a, '_> {
    /// Reads the parts of code that has been passed through as a waveform.
    pub fn read_parts(&mut self, expr: &'a Expr, before: &super::Checkpoint) {
        let (start, first, after) = (self.checkpoint(), self.program.loop_count(), self.memory.changes(before.memory));
        // The variables that the code changes begin as they did.
        after.keys().for_each(|&cell| self.memory.set(cell, self.memory.as_at(before.memory, cell).clone()));
        self.parts.is_reading = true;
        let (strategy, scanned) =
            (std::mem::replace(&mut self.strategy, super::Strategy::KeepUnknown), self.waveforms.scanned());
        let result = self.optionally(|reader| reader.evaluate(expr));
        (self.parts.is_reading, self.strategy) = (false, strategy);
        self.waveforms.restore(scanned);
        let is_good = std::mem::take(&mut self.parts.endings) > 0
            && !self.mistakes.any_since(start.mistakes)
            && !matches!(result, Err(Stop::Exhausted));
        let statements = if is_good { self.program.statements().len() } else { start.statements };
        self.roll_back(&super::Checkpoint { statements, ..start });
        self.parts.loops.push(first..self.program.loop_count());
    }

    /// Ends the reading of parts.
    pub fn end_parts<T>(&mut self, nodes: impl IntoIterator<Item = Id>) -> Flow<T> {
        self.parts.nodes.extend(nodes);
        self.parts.endings += usize::from(self.guard() != Guard::POISONED);
        Err(Stop::Left)
    }

    /// A search in a list, while parts are read. It meets the conditions of the items that the search itself would.
    pub fn search_parts(&mut self, call: &Invocation<'_, 'a>) -> Flow<()> {
        let [test] = call.arguments else { return Ok(()) };
        if !self.parts.is_reading || self.reify_static(test).is_some() {
            return Ok(());
        }
        let (mut items, mut stops_at) = (call.receiver.clone(), true);
        match call.name {
            name if is_among(name, SEARCHES[0]) => {}
            name if is_among(name, SEARCHES[1]) => {
                let forwards = self.sequence(&self.peel(&items))?;
                items = self.adapted_in_bind(&forwards, "rev", &[]).map_or(Value::Poison, Value::sequence);
            }
            name if is_among(name, SCANS) => stops_at = false,
            // Only the items beside the point can be the next to change.
            "partition_point" => {
                let (list, test) = (self.reify_static(call.receiver), self.reify_as_waveform(test));
                let Some((list, test)) = list.zip(test) else { return Ok(()) };
                let test = self.term_now(test);
                let beside = self.terms.add("beside the point", Form::Block, &[list, list, test], |o, bare| {
                    let (list, same, test) = (&o[0], &o[1], &bare[2]);
                    quote!(#list.iter().skip(#same.partition_point(#test).saturating_sub(1)).take(2))
                });
                (items, stops_at) = (Value::sequence(Sequence::Parameter(beside, 0)), false);
            }
            _ => return Ok(()),
        }
        let (items, goes_on) = (self.sequence(&self.peel(&items))?, self.memory.allocate(Value::Bool(true)));
        let is_borrowed = is_among(call.name, "find rfind take_while skip_while");
        self.for_each(items, &mut |reader, item| {
            reader.when(reader.memory.get(goes_on).clone(), |reader| {
                let found =
                    match reader.apply(test, [if is_borrowed { item.clone().shared() } else { item.clone() }])? {
                        Value::List(crate::read::value::Layout::Maybe(is_some), _) => Value::Rust(is_some),
                        found => found,
                    };
                let next = reader.fork(found, |_, found| Ok(Value::Bool(found != stops_at)))?;
                reader.memory.set(goes_on, next);
                Ok(())
            })
        })?;
        self.end_parts([])
    }

    /// Keeps the parts that depend on t alone, and whose loops have not been taken back.
    pub fn finish_parts(&mut self, model: &mut Model) {
        let is_live = |number: usize| model.loops.get(number).is_some_and(|own| !own.text.is_empty());
        let is_stale = |node: &Node| match *node {
            Node::Variable(Variable::Parameter(slot)) => {
                self.program.closed_loop(slot).is_some_and(|number| !is_live(number))
            }
            Node::Over { number, .. } => !is_live(number),
            _ => matches!(node, Node::Outside { .. }),
        };
        let is_kept = |&id: &Id| !self.graph.dependence(id).position && !self.graph.holds(id, is_stale);
        model.waveform_parts = self.parts.nodes.iter().copied().filter(is_kept).collect();
        model.has_lists =
            (0..model.loops.len()).any(|n| is_live(n) && !self.parts.loops.iter().any(|own| own.contains(&n)));
    }
}
