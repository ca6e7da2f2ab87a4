//! Names the values of a printed body, and says what each block serves. That is for snapshots alone: tokens can hold no
//! comment but a doc comment, which users would have to compile.

use std::collections::{BTreeMap, BTreeSet};

use gwp_symbolic::graph::{Graph, RuntimeRoutine};

use super::describe;
use super::listing::{Listing, Operation};
use crate::read::Reading;

/// `values` has the step of each `_v0`, `_v1` and so on, and `results` the name of each of the listing's results.
pub fn variable_renaming_edits(
    graph: &Graph,
    reading: &Reading,
    listing: &Listing,
    values: &[usize],
    results: &[&str],
) -> TextReplacements {
    // For each step: its name, the first result that needs it, and its terms.
    let mut labels = vec![(None, usize::MAX, None::<BTreeSet<_>>); listing.steps.len()];
    listing.results.iter().enumerate().rev().for_each(|(k, operand)| labels[operand.index].1 = k);
    for (&id, operand) in listing.nodes.iter().collect::<BTreeMap<_, _>>() {
        let ((factor, rest), (name, _, terms)) = (graph.split_constant(id), &mut labels[operand.index]);
        let own = graph.names.get(&rest).into_iter().flatten().find(|own| own.0.abs() == factor.abs());
        let sign = |own| if (own != factor) == operand.negated { "_" } else { "_minus_" };
        *name = name.take().or(own.map(|own| format!("{}{}", sign(own.0), own.1)));
        terms.get_or_insert_default().extend(graph.served.get(&rest).into_iter().flatten().copied());
    }
    for (index, step) in listing.steps.iter().enumerate().rev() {
        for operand in &step.operands {
            let ((_, needed, inherited), (_, first, terms)) = (labels[index].clone(), &mut labels[operand.index]);
            (*first, *terms) = (needed.min(*first), terms.take().or(inherited));
        }
    }
    let (mut last, mut edits) = (String::new(), TextReplacements::new());
    for (n, &index) in values.iter().enumerate() {
        let (name, first, terms) = labels[index].clone();
        let name = match listing.steps[index].operation {
            Operation::Pair(name) => Some(format!("_{name}")),
            Operation::Routine(RuntimeRoutine::Narrow { .. }) => Some("_narrowed".to_owned()),
            Operation::Routine(RuntimeRoutine::Velocity { .. }) => Some("_velocity".to_owned()),
            Operation::Routine(_) => Some("_means".to_owned()),
            _ => name,
        };
        let is_free = name.is_some() && edits.iter().all(|edit| Some(&edit.1) != name.as_ref());
        edits.push((
            format!("_v{n}"),
            name.unwrap_or_default() + &if is_free { String::new() } else { format!("_u{n}") },
        ));
        let terms = describe::source_text_of_terms(graph, reading, terms.unwrap_or_default());
        let note = format!(" For {}{}{terms}.", results[first], if terms.is_empty() { "" } else { ", from " });
        if std::mem::replace(&mut last, note.clone()) != note {
            edits.push((format!("let _v{n} ="), format!("#[doc = {note:?}] let _v{n} =")));
        }
    }
    edits
}

/// Replacements, to be made from the last on, so that `_v1` cannot match `_v10`.
type TextReplacements = Vec<(String, String)>;
