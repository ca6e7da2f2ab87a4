//! Tells users, in their own expressions, how each term is averaged.

use proc_macro2::Span;

use crate::average::{Averages, Field, Integral, coordinates};
use crate::graph::{Graph, Id};
use crate::read::Reading;

/// The text of `describe()`.
pub fn text(
    graph: &Graph,
    reading: &Reading,
    averages: &Averages,
    cost: &str,
    integrand_costs: &[Option<String>],
) -> String {
    let mut lines = Vec::new();
    for report in &averages.reports {
        let method = report.rank.map_or("exact".to_owned(), |rank| format!("quadrature, rank {rank}"));
        let field = if averages.equations.is_some() { field_name(report.field) } else { "value".to_owned() };
        let (_, source) = origin(graph, reading, report.source);
        lines.push(format!("{field}: {source}{} — {method}", support(graph, report.source)));
    }
    // The pieces of one product read alike.
    lines.dedup();
    lines.push(format!("Each evaluation: {cost}"));
    let mut seen = std::collections::HashSet::new();
    for (integral, cost) in averages.integrals.iter().zip(integrand_costs) {
        let name = self::integral(graph, reading, integral);
        if let Some(cost) = cost
            && seen.insert(name.clone())
        {
            lines.push(format!("Each node of {name}: {cost}"));
        }
    }
    lines.join("\n")
}

/// The name of an integral in an error.
pub fn integral(graph: &Graph, reading: &Reading, integral: &Integral) -> String {
    let mut names = Vec::new();
    for &(_, source) in &integral.sources {
        let name = format!("`{}`{}", origin(graph, reading, source).1, support(graph, source));
        if !names.contains(&name) {
            names.push(name);
        }
    }
    names.join(" and ")
}

/// One error for each of the user's expressions that needs quadrature.
pub fn require_closed_forms(graph: &Graph, reading: &Reading, averages: &Averages) -> syn::Result<()> {
    let integrals = averages.integrals.iter().filter(|integral| integral.integrand.core.is_none());
    let mut sources: Vec<_> = integrals.flat_map(|integral| integral.sources.clone()).collect();
    // The square or the rate of a component is at fault only if none of its own terms is.
    let own = |m| sources.iter().any(|source| source.0 == Field::A(m));
    let implied: Vec<_> = (0..reading.model.a.len()).map(own).collect();
    sources.retain(|source| !matches!(source.0, Field::Square(m) | Field::Rate(m) if implied[m]));
    let mut seen = std::collections::HashSet::new();
    let origins = sources.into_iter().map(|(_, source)| origin(graph, reading, source));
    let errors = origins.filter(|(_, text)| seen.insert(text.clone())).map(|(span, text)| {
        let message = format!(
            "`{text}` has no closed-form average, or one that is too large; write it with polynomials and with exp, sin, \
             cos, sinh or cosh of at most quadratic arguments, or remove `closed_form` to allow quadrature"
        );
        syn::Error::new(span, message)
    });
    let combined = errors.reduce(|mut all, error| {
        all.combine(error);
        all
    });
    combined.map_or(Ok(()), Err)
}

fn field_name(field: Field) -> String {
    match field {
        Field::Phi => "phi".to_owned(),
        Field::A(m) => format!("a[{m}]"),
        Field::Square(m) => format!("a[{m}] squared"),
        Field::Rate(m) => format!("rate of a[{m}]"),
    }
}

/// The user's expression for a node or, where simplifying has made a new node, for its largest part that has one.
fn origin(graph: &Graph, reading: &Reading, id: Id) -> (Span, String) {
    let find = |part| reading.origins.find(part).filter(|_| part == id || graph.dependence(part).position);
    let parts = || graph.reachable([id], |part| find(part).is_none());
    find(id)
        .or_else(|| parts().into_iter().rev().find_map(find))
        .unwrap_or((Span::call_site(), "a constant".to_owned()))
}

/// The coordinates of a term, which tell the turns of a loop apart.
fn support(graph: &Graph, id: Id) -> String {
    let names: Vec<_> = coordinates(graph, id).into_iter().map(|i| format!("x{i}")).collect();
    match names.as_slice() {
        [] => String::new(),
        [first, _, _, _, _, _, .., last] => format!(" (in {} coordinates, {first} to {last})", names.len()),
        _ => format!(" (in {})", names.join(", ")),
    }
}
