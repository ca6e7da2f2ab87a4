//! Finds the conditions and the narrow features within a waveform that runs over a list.
//!
//! The compiler evaluates code such as `starts.iter().find(..)` or a product of pulses, and a scan of it can miss short
//! features. So it is interpreted once more, up to the end of the first loop that is no sum: each condition on t
//! becomes a switch, and what an iteration computes becomes a node of the graph.

use gwp_symbolic::graph::{Id, Node, Variable};
use gwp_symbolic::model::SymbolicPotential;
use quote::quote;
use syn::Expr;

use crate::read::bind::{Guard, TermOp};
use crate::read::interpret::{Checkpoint, EarlyExit, EvalResult, LoopStrategy, Reader};
use crate::read::syntax::is_in_word_list;
use crate::read::value::{ListKind, MethodCall, Sequence, Value};

/// The methods that test one item after another: from the front, and from the back.
const SEARCHES: [&str; 2] = ["find position find_map", "rfind rposition"];
const SCANS: &str = "take_while skip_while map_while";

#[derive(Default)]
pub struct WaveformFeatureSearch {
    pub is_active: bool,
    /// The number of paths on which the search has ended.
    pub ended_paths: usize,
    nodes: Vec<Id>,
    /// The numbers of the loops that the search has opened.
    loops: Vec<std::ops::Range<usize>>,
}

impl<'a> Reader<'a, '_> {
    /// Finds the features of code that was emitted as a waveform.
    pub fn find_waveform_features(&mut self, expr: &'a Expr, before: &Checkpoint) {
        let (start, first, after) =
            (self.checkpoint(), self.program.loop_count(), self.memory.changes_since(before.memory));
        // The variables that the code changes begin as they did.
        after.keys().for_each(|&cell| self.memory.set(cell, self.memory.value_at_mark(before.memory, cell).clone()));
        self.features.is_active = true;
        let strategy = std::mem::replace(&mut self.strategy, LoopStrategy::RollUnknown);
        let scan_count = self.waveforms.opaque_condition_count();
        let result = self.with_uncounted_steps(|reader| reader.evaluate(expr));
        (self.features.is_active, self.strategy) = (false, strategy);
        self.waveforms.restore_opaque_condition_count(scan_count);
        let is_good = std::mem::take(&mut self.features.ended_paths) > 0
            && !self.errors.has_recoverable_since(start.errors)
            && !matches!(result, Err(EarlyExit::OutOfSteps));
        let statements = if is_good { self.program.statements().len() } else { start.statements };
        self.roll_back(&Checkpoint { statements, ..start });
        self.features.loops.push(first..self.program.loop_count());
    }

    /// Ends the search on this path, with `nodes` as its features.
    pub fn record_features_and_stop<T>(&mut self, nodes: impl IntoIterator<Item = Id>) -> EvalResult<T> {
        self.features.nodes.extend(nodes);
        self.features.ended_paths += usize::from(self.current_guard() != Guard::POISONED);
        Err(EarlyExit::Diverged)
    }

    /// The features of `find` and the like: the conditions on the items that the method itself would test.
    pub fn record_search_method_switches(&mut self, call: &MethodCall<'_, 'a>) -> EvalResult<()> {
        let [test] = call.arguments else { return Ok(()) };
        if !self.features.is_active || self.to_static_rust(test).is_some() {
            return Ok(());
        }
        let (mut items, mut stops_at) = (call.receiver.clone(), true);
        match call.name {
            name if is_in_word_list(name, SEARCHES[0]) => {}
            name if is_in_word_list(name, SEARCHES[1]) => {
                let forwards = self.to_sequence(&self.deref_all(&items))?;
                items = self.apply_runtime_adaptor(&forwards, "rev", &[]).map_or(Value::Poison, Value::sequence);
            }
            name if is_in_word_list(name, SCANS) => stops_at = false,
            // Only the items beside the point can be the next to change.
            "partition_point" => {
                let (list, test) = (self.to_static_rust(call.receiver), self.to_waveform_rust(test));
                let Some((list, test)) = list.zip(test) else { return Ok(()) };
                let test = self.term_at_epoch(test);
                let beside = self.terms.add("beside the point", TermOp::Block, &[list, list, test], |o, bare| {
                    let (list, same, test) = (&o[0], &o[1], &bare[2]);
                    quote!(#list.iter().skip(#same.partition_point(#test).saturating_sub(1)).take(2))
                });
                (items, stops_at) = (Value::sequence(Sequence::Parameter(beside, 0)), false);
            }
            _ => return Ok(()),
        }
        let (items, goes_on) = (self.to_sequence(&self.deref_all(&items))?, self.memory.allocate(Value::Bool(true)));
        let is_borrowed = is_in_word_list(call.name, "find rfind take_while skip_while");
        self.for_each(items, &mut |reader, item| {
            reader.run_if(reader.memory.get(goes_on).clone(), |reader| {
                let found = match reader.call_without_sizes(
                    test,
                    [if is_borrowed { item.clone().into_shared_ref() } else { item.clone() }],
                )? {
                    Value::List(ListKind::Maybe(is_some), _) => Value::Rust(is_some),
                    found => found,
                };
                let next = reader.run_both_branches(found, |_, found| Ok(Value::Bool(found != stops_at)))?;
                reader.memory.set(goes_on, next);
                Ok(())
            })
        })?;
        self.record_features_and_stop([])
    }

    /// Gives the model the features that depend on t alone, and whose loops were not rolled back.
    pub fn store_features_in_model(&mut self, model: &mut SymbolicPotential) {
        let is_live = |number: usize| model.loops.get(number).is_some_and(|own| !own.text.is_empty());
        let is_stale = |node: &Node| match *node {
            Node::Variable(Variable::Parameter(slot)) => {
                self.program.closed_loop_of_slot(slot).is_some_and(|number| !is_live(number))
            }
            Node::Over { number, .. } => !is_live(number),
            _ => matches!(node, Node::Outside { .. }),
        };
        let is_kept = |&id: &Id| !self.graph.dependence(id).position && !self.graph.any_node(id, is_stale);
        model.waveform_parts = self.features.nodes.iter().copied().filter(is_kept).collect();
        model.has_lists =
            (0..model.loops.len()).any(|n| is_live(n) && !self.features.loops.iter().any(|own| own.contains(&n)));
    }
}
