//! Turns nodes of the graph back into the user's source text and spans, for messages.

use gwp_symbolic::graph::{Graph, Id, Node, Variable};
use proc_macro2::Span;

use crate::read::Reading;

/// How far an expression that the user never wrote whole is put together from its parts.
const MAX_DEPTH: usize = 6;

/// The user's expression for a multiple of a node or, where simplifying has made a new node, of its largest part.
pub fn user_expression(graph: &Graph, reading: &Reading, id: Id) -> (Span, String) {
    let find = |part| reading.origins.find(part).filter(|_| part == id || graph.dependence(part).position);
    let found =
        find(id).or_else(|| graph.reachable([id], |part| find(part).is_none()).into_iter().rev().find_map(find));
    found.map_or((Span::call_site(), "a constant".to_owned()), |(span, text, _)| (span, text))
}

/// Rust for a node, with its sign and factor.
pub fn node_source_text(graph: &Graph, reading: &Reading, id: Id, depth: usize) -> String {
    match coefficient_and_source(graph, reading, id, depth) {
        (factor, text) if text.is_empty() => format!("{factor:?}"),
        (1.0, text) => text,
        (-1.0, text) => format!("-{}", parenthesise_if_sum(&text)).trim_start_matches("--").to_owned(),
        (factor, text) => format!("{factor:?} * {}", parenthesise_if_sum(&text)),
    }
}

/// The node as a number times Rust.
fn coefficient_and_source(graph: &Graph, reading: &Reading, id: Id, depth: usize) -> (f64, String) {
    let ((factor, rest), part) = (graph.split_constant(id), |id| node_source_text(graph, reading, id, depth + 1));
    let (own, text) = match (reading.origins.find(rest), graph.node(rest)) {
        (_, Node::Constant(_)) => (1.0, String::new()),
        (_, &Node::Variable(Variable::Parameter(slot))) => (1.0, parameter_text(reading, slot)),
        (Some((_, text, own)), _) => (own, text),
        (_, Node::Variable(Variable::Position(i))) => (1.0, format!("x[{i}]")),
        _ if depth >= MAX_DEPTH => (1.0, "…".to_owned()),
        (_, &Node::Add(a, b)) => (1.0, format!("{} + {}", part(a), part(b))),
        (_, &Node::Mul(a, b) | &Node::Gate { flag: a, value: b }) => {
            let factors = if graph.dependence(a).position { [b, a] } else { [a, b] };
            let [(c, a), (d, b)] = factors.map(|id| coefficient_and_source(graph, reading, id, depth + 1));
            let texts: Vec<_> =
                [a, b].iter().filter(|text| !text.is_empty()).map(|text| parenthesise_if_sum(text)).collect();
            ((c * d).recip(), texts.join(" * "))
        }
        (_, &Node::Recip(a)) => (1.0, format!("({}).recip()", part(a))),
        (_, &Node::Call(function, a)) => (1.0, format!("({}).{}()", part(a), function.name())),
        (_, Node::Outside { call, arguments, .. }) => {
            (1.0, format!("outside_{call}({})", arguments.iter().map(|&id| part(id)).collect::<Vec<_>>().join(", ")))
        }
        _ => (1.0, "…".to_owned()),
    };
    (factor / own, text)
}

/// What a branch or a step function of t leaves in a slot has no text of the user's. Our names start with `_`.
pub fn parameter_text(reading: &Reading, slot: usize) -> String {
    let text = &reading.slots[slot];
    let mut names = text.split(|c: char| !c.is_alphanumeric() && !"_.".contains(c));
    let is_ours = text == "[otherwise]" || names.any(|name| name.starts_with('_') && name != "_");
    if is_ours { format!("switch_{slot}") } else { text.clone() }
}

/// In parentheses, unless it binds as tightly as a product.
fn parenthesise_if_sum(text: &str) -> String {
    let is_loose =
        text.ends_with('…') || split_outside_brackets(text).iter().any(|word| ["+", "-", "%", "else"].contains(word));
    if is_loose { format!("({text})") } else { text.to_owned() }
}

/// The text, split at the spaces outside all brackets.
pub fn split_outside_brackets(text: &str) -> Vec<&str> {
    let mut depth = 0;
    let is_gap = |c| {
        depth += i32::from("([{".contains(c)) - i32::from(")]}".contains(c));
        c == ' ' && depth == 0
    };
    text.split(is_gap).collect()
}
