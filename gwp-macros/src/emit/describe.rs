//! Tells users, in their own expressions, how each term is averaged.

use std::collections::{BTreeMap, HashSet};

use super::formula::Formulas;
use super::source;
use crate::average::{Averages, Field, Integral};
use crate::graph::{Graph, Id, Node, ONE, Variable};
use crate::read::Reading;

const LEGEND: &str = "In a mean, q is the packet's position() and Σ its position_covariance(); q₁ belongs to x0.";

/// The text of `describe()`. Each integral has a name, and a cost if it has nodes.
pub fn text(reading: &Reading, averages: &Averages, cost: &str, integrals: &[(String, Option<String>)]) -> String {
    let mut formulas = Formulas::new(averages.means.graph.clone(), reading);
    let (mut ranks, mut lines, mut legend) = (ranks(averages), Vec::new(), None);
    let heading = |graph: &mut Graph, field, outer, id, rank: Option<usize>| {
        let field = if averages.equations.is_some() { field_name(field) } else { "value".to_owned() };
        let method = rank.map_or("exact".to_owned(), |rank| format!("quadrature, rank {rank}"));
        let term = graph.mul(outer, id);
        format!("{field}: {}{} — {method}", source::rust(graph, reading, term, 0), support(graph, id))
    };
    for (field, term, mean) in &averages.means.terms {
        let rank = ranks.remove(&(*field, term.source));
        lines.push(heading(&mut formulas.graph, *field, term.outer, term.source, rank));
        if rank.is_none() {
            let formula = mean.as_ref().and_then(|mean| formulas.print(mean));
            lines.push(format!("    mean = {}", formula.as_deref().unwrap_or("…")));
            legend = Some(LEGEND.to_owned());
        }
    }
    lines.extend(ranks.into_iter().map(|((field, a), rank)| heading(&mut formulas.graph, field, ONE, a, Some(rank))));
    lines.extend(legend.into_iter().chain([format!("Each evaluation: {cost}")]));
    let mut seen = HashSet::new();
    let nodes = integrals.iter().filter_map(|(name, cost)| Some((name, cost.as_ref().filter(|_| seen.insert(name))?)));
    lines.extend(nodes.map(|(name, cost)| format!("Each node of {name}: {cost}")));
    lines.join("\n")
}

/// The rank of what the kernels integrate. The square or the rate of a component counts only if it needs more than the
/// component's own terms do.
fn ranks(averages: &Averages) -> BTreeMap<(Field, Id), usize> {
    let (mut ranks, mut of_field) = (BTreeMap::new(), BTreeMap::new());
    let mut integrals: Vec<_> = averages.integrals.iter().filter(|known| known.integrand.core.is_none()).collect();
    integrals.sort_by_key(|integral| integral.integrand.rank);
    for Integral { integrand, sources } in integrals {
        ranks.extend(sources.iter().map(|&source| (source, integrand.rank)));
        of_field.extend(sources.iter().map(|source| (source.0, integrand.rank)));
    }
    let is_implied = |m, rank| of_field.get(&Field::A(m)) >= Some(&rank);
    ranks.retain(|source, rank| !matches!(source.0, Field::Square(m) | Field::Rate(m) if is_implied(m, *rank)));
    ranks
}

/// The user's expressions for these terms, each once.
pub fn terms(graph: &Graph, reading: &Reading, sources: impl IntoIterator<Item = Id>) -> String {
    let name = |id| format!("`{}`{}", source::origin(graph, reading, id).1, support(graph, id));
    let mut seen = HashSet::new();
    sources.into_iter().map(name).filter(|name| seen.insert(name.clone())).collect::<Vec<_>>().join(" and ")
}

/// One error for each of the user's expressions that needs quadrature.
pub fn require_closed_forms(graph: &Graph, reading: &Reading, averages: &Averages) -> syn::Result<()> {
    let mut seen = HashSet::new();
    let origins = ranks(averages).into_keys().map(|(_, id)| source::origin(graph, reading, id));
    let mut errors = origins.filter(|(_, text)| seen.insert(text.clone())).map(|(span, text)| {
        let message = format!(
            "`{text}` has no closed-form average, or one that is too large; write it with polynomials and with exp, sin, \
             cos, sinh or cosh of at most quadratic arguments, or remove `closed_form` to allow quadrature"
        );
        syn::Error::new(span, message)
    });
    let Some(mut first) = errors.next() else { return Ok(()) };
    first.extend(errors);
    Err(first)
}

fn field_name(field: Field) -> String {
    match field {
        Field::Phi => "phi".to_owned(),
        Field::A(m) => format!("a[{m}]"),
        Field::Square(m) => format!("a[{m}] squared"),
        Field::Rate(m) => format!("rate of a[{m}]"),
    }
}

/// The coordinates of a term, which tell the turns of a loop apart.
fn support(graph: &Graph, id: Id) -> String {
    let coordinate = |id| if let Node::Variable(Variable::Position(i)) = *graph.node(id) { Some(i) } else { None };
    let parts = graph.varying([id], |dependence| dependence.position).into_iter();
    let names: Vec<_> = parts.filter_map(coordinate).map(|i| format!("x{i}")).collect();
    match names.as_slice() {
        [] => String::new(),
        [first, _, _, _, _, _, .., last] => format!(" (in {} coordinates, {first} to {last})", names.len()),
        _ => format!(" (in {})", names.join(", ")),
    }
}
