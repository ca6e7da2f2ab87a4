//! Tells users, in their own expressions, how each term is averaged.

use std::collections::{BTreeMap, HashSet};

use gwp_symbolic::average::{AveragingCost, Integral, Lists, SourceField, SymbolicKernels, TermKind, VIRTUAL};
use gwp_symbolic::graph::{Graph, Id, Node, ONE, Variable, ZERO};

use super::formula::FormulaPrinter;
use super::source;
use crate::read::Reading;

const LEGEND: &str = "In a mean, q is the packet's position() and Σ its position_covariance(); q₁ belongs to x0.";

/// The name of an integral, and its cost if it has nodes.
pub type IntegralNameAndCost = (String, Option<String>);

/// The text of `describe()`.
pub fn describe_unrolled(
    reading: &Reading,
    averages: &SymbolicKernels,
    cost: &str,
    integrals: &[IntegralNameAndCost],
) -> String {
    let mut formulas = FormulaPrinter::new(averages.means.graph.clone(), reading);
    let (mut efforts, mut lines, mut legend) = (quadrature_efforts(averages), Vec::new(), None);
    let heading = |graph: &mut Graph, field, outer, id, effort: Option<AveragingCost>| {
        let field = if averages.equations.is_some() { field_name(field) } else { "value".to_owned() };
        let term = graph.mul(outer, id);
        format!(
            "{field}: {}{} — {}",
            source::node_source_text(graph, reading, term, 0),
            coordinates_note(graph, id),
            averaging_method_text(effort)
        )
    };
    for (field, term, mean) in &averages.means.terms {
        let effort = efforts.remove(&(*field, term.source));
        lines.push(heading(&mut formulas.graph, *field, term.outer, term.source, effort));
        if effort.is_none() {
            let formula = mean.as_ref().and_then(|mean| formulas.print(mean));
            lines.push(format!("    mean = {}", formula.as_deref().unwrap_or("…")));
            legend = Some(LEGEND.to_owned());
        }
    }
    lines.extend(
        efforts.into_iter().map(|((field, a), effort)| heading(&mut formulas.graph, field, ONE, a, Some(effort))),
    );
    lines.extend(legend.into_iter().chain([format!("Each evaluation: {cost}")]));
    lines.extend(quadrature_cost_lines(integrals));
    lines.join("\n")
}

fn quadrature_cost_lines(integrals: &[IntegralNameAndCost]) -> impl Iterator<Item = String> {
    let mut seen = HashSet::new();
    let nodes =
        integrals.iter().filter_map(move |(name, cost)| Some((name, cost.as_ref().filter(|_| seen.insert(name))?)));
    nodes.map(|(name, cost)| format!("Each node of {name}: {cost}"))
}

/// The text of `describe()` for a potential with lists, whose kinds of term have these costs.
pub fn describe_listed(
    graph: &Graph,
    reading: &Reading,
    lists: &Lists,
    costs: &[String],
    integrals: &[IntegralNameAndCost],
) -> String {
    let (mut lines, mut seen) = (Vec::new(), HashSet::new());
    for &(field, term, ref loops, kind) in &lists.lines {
        let effort = kind.and_then(|kind| max_quadrature_effort(graph, &lists.kinds[kind], term));
        if matches!(field, SourceField::Square(_) | SourceField::Rate(_)) && effort.is_none() {
            continue;
        }
        let is_indexed = reading.model.a_by_round.is_some() && field != SourceField::Phi;
        let loops = loops[usize::from(is_indexed)..].iter().map(|&number| reading.model.loops[number].text.as_str());
        let over: String = loops.map(|text| format!(", over `{text}`")).collect();
        let name = match (lists.is_potential, is_indexed) {
            (false, _) => "value".to_owned(),
            (_, true) => field_name(field).replace("[0]", ""),
            _ => field_name(field),
        };
        lines.push(format!(
            "{name}: {}{over} — {}",
            source::node_source_text(graph, reading, term, 0),
            averaging_method_text(effort)
        ));
        let cost = kind.filter(|&kind| seen.insert(kind)).map(|kind| &costs[kind]);
        lines.extend(cost.map(|cost| format!("    each term: {cost}")));
    }
    lines.into_iter().chain(quadrature_cost_lines(integrals)).collect::<Vec<_>>().join("\n")
}

/// The text of `describe()` for a matrix: each component of A and each part of an entry that is not zero.
pub fn describe_matrix(graph: &Graph, reading: &Reading) -> String {
    let model = &reading.model;
    let n = (model.matrix.len() / 2).isqrt();
    let a = model.a.iter().enumerate().map(|(m, &a)| (field_name(SourceField::A(m)), a));
    let entry = |(k, &part): (usize, _)| (format!("phi[{}][{}].{}", k / 2 / n, k / 2 % n, ["re", "im"][k % 2]), part);
    let fields =
        a.chain(model.a_by_round.map(|a| ("a".to_owned(), a.1))).chain(model.matrix.iter().enumerate().map(entry));
    let line = |(name, id)| format!("\n{name}: {}", source::node_source_text(graph, reading, id, 0));
    let lines: String = fields.filter(|field| field.1 != ZERO).map(line).collect();
    format!("A matrix of {n} by {n} entries, for `Schrodinger`. What is not listed is zero.{lines}")
}

/// The greatest effort that a term of a kind needs.
fn max_quadrature_effort(graph: &Graph, kind: &TermKind, term: Id) -> Option<AveragingCost> {
    graph.reachable([term], |_| true).iter().filter_map(|part| kind.efforts.get(part)).copied().max()
}

fn averaging_method_text(effort: Option<AveragingCost>) -> String {
    match effort {
        None => "exact".to_owned(),
        Some(AveragingCost { rank, is_quadrature: true }) => format!("quadrature, rank {rank}"),
        Some(AveragingCost { rank, .. }) => format!("radial, {rank} components"),
    }
}

/// The effort for what has no closed form. The square or the rate of a component counts only if it needs more than the
/// component's own terms do.
fn quadrature_efforts(averages: &SymbolicKernels) -> BTreeMap<(SourceField, Id), AveragingCost> {
    let (mut efforts, mut of_field) = (BTreeMap::new(), BTreeMap::new());
    let mut integrals: Vec<_> = averages.integrals.iter().filter(|known| known.integrand.core.is_none()).collect();
    integrals.sort_by_key(|integral| integral.integrand.averaging_cost());
    for Integral { integrand, sources } in integrals {
        efforts.extend(sources.iter().map(|&source| (source, integrand.averaging_cost())));
        of_field.extend(sources.iter().map(|source| (source.0, integrand.averaging_cost())));
    }
    let is_implied = |m, effort| of_field.get(&SourceField::A(m)) >= Some(&effort);
    efforts.retain(
        |source, effort| !matches!(source.0, SourceField::Square(m) | SourceField::Rate(m) if is_implied(m, *effort)),
    );
    efforts
}

/// The user's expressions for these terms, each once.
pub fn source_text_of_terms(graph: &Graph, reading: &Reading, sources: impl IntoIterator<Item = Id>) -> String {
    let name = |id| format!("`{}`{}", source::user_expression(graph, reading, id).1, coordinates_note(graph, id));
    let mut seen = HashSet::new();
    sources.into_iter().map(name).filter(|name| seen.insert(name.clone())).collect::<Vec<_>>().join(" and ")
}

/// The terms that need quadrature.
pub fn quadrature_terms(averages: &SymbolicKernels) -> Vec<Id> {
    quadrature_efforts(averages).into_keys().map(|(_, id)| id).collect()
}

pub fn quadrature_terms_of_lists(lists: &Lists) -> Vec<Id> {
    let integrals = lists.kinds.iter().filter(|kind| !kind.is_fallback).flat_map(|kind| &kind.integrals);
    let with_nodes = integrals.filter(|integral| integral.integrand.core.is_none());
    with_nodes.flat_map(|integral| &integral.sources).map(|source| source.1).collect()
}

/// One error for each of the user's expressions among those terms.
pub fn require_closed_forms(graph: &Graph, reading: &Reading, open_terms: Vec<Id>) -> syn::Result<()> {
    let mut seen = HashSet::new();
    let origins = open_terms.into_iter().map(|id| source::user_expression(graph, reading, id));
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

fn field_name(field: SourceField) -> String {
    match field {
        SourceField::Phi => "phi".to_owned(),
        SourceField::A(m) => format!("a[{m}]"),
        SourceField::Square(m) => format!("a[{m}] squared"),
        SourceField::Rate(m) => format!("rate of a[{m}]"),
    }
}

/// The coordinates of a term, which tell the turns of a loop apart.
fn coordinates_note(graph: &Graph, id: Id) -> String {
    let coordinate = |id| if let Node::Variable(Variable::Position(i)) = *graph.node(id) { Some(i) } else { None };
    let parts = graph.varying_nodes([id], |dependence| dependence.position).into_iter();
    let names: Vec<_> = parts.filter_map(coordinate).filter(|&i| i < VIRTUAL).map(|i| format!("x{i}")).collect();
    match names.as_slice() {
        [] => String::new(),
        [first, _, _, _, _, _, .., last] => format!(" (in {} coordinates, {first} to {last})", names.len()),
        _ => format!(" (in {})", names.join(", ")),
    }
}
