//! Finds the gauges of an expression.

use std::collections::BTreeSet;

use crate::gauge::Gauge;
use crate::graph::{Dependence, Function, Graph, Id, Node, ONE, Trend};

/// From this power on, the crests of a bounded function are peaks.
const HIGH_POWER: u32 = 8;

pub type Gauges = Vec<(Id, Gauge)>;

/// The gauges of `roots` that `vary`.
pub fn of(graph: &mut Graph, roots: &[Id], vary: fn(Dependence) -> bool) -> Gauges {
    let mut found = BTreeSet::new();
    for id in graph.varying(roots.iter().copied(), vary) {
        found.extend(own(graph, id));
    }
    let is_outside = |node: &Node| matches!(node, Node::Outside { .. });
    found.into_iter().filter(|&(id, _)| vary(graph.dependence(id)) && !holds(graph, id, is_outside)).collect()
}

/// The gauges of one node, without those of its operands.
pub fn own(graph: &mut Graph, id: Id) -> BTreeSet<(Id, Gauge)> {
    let mut found = BTreeSet::new();
    match *graph.node(id) {
        Node::Call(function, u) if matches!(function.trend(), Trend::Exponential | Trend::Cosh) => {
            found.insert((u, Gauge::Exponent));
            if function == Function::Exp {
                found.extend(curved_parts(graph, u).into_iter().map(|part| (part, Gauge::Exponent)));
            }
        }
        // Such a function changes its ways where the base in its derivative is least.
        Node::Call(function, u) if function.trend() == Trend::Monotone => {
            let slope = function.slope(graph, u, id);
            found.extend(bases(graph, slope, true).into_iter().map(|base| (base, Gauge::Base)));
        }
        Node::Recip(u) => found.extend(bases(graph, u, false).into_iter().map(|base| (base, Gauge::Base))),
        Node::Atan2(y, x) => _ = found.insert((graph.dot([(x, x), (y, y)]), Gauge::Base)),
        Node::Powi(u, n @ HIGH_POWER..) => {
            let n = graph.constant(n.into());
            found.extend(crests(graph, u, n));
        }
        Node::Powf(u, n) => {
            let flag = if graph.dependence(n).is_static() { unless_natural(graph, n) } else { ONE };
            found.extend(bases(graph, u, false).into_iter().map(|base| (graph.gate(flag, base), Gauge::Base)));
            found.extend(crests(graph, u, n));
            if graph.dependence(n).time {
                let ln = graph.call(Function::Ln, u);
                found.insert((graph.mul(n, ln), Gauge::Exponent));
            }
        }
        _ => {}
    }
    found
}

fn holds(graph: &Graph, id: Id, test: impl Fn(&Node) -> bool) -> bool {
    graph.varying([id], |dependence| !dependence.is_static()).into_iter().any(|id| test(graph.node(id)))
}

/// The factors whose zeros are those of `u`, or its poles if it is `inverted`. Factors with gauges of their own are left out.
fn bases(graph: &Graph, u: Id, inverted: bool) -> Vec<Id> {
    let (mut bases, mut pending, mut seen) = (Vec::new(), vec![(u, inverted)], BTreeSet::new());
    while let Some((id, inverted)) = pending.pop() {
        match *graph.node(id) {
            _ if !seen.insert((id, inverted)) || graph.dependence(id).is_static() => {}
            Node::Mul(a, b) => pending.extend([(a, inverted), (b, inverted)]),
            Node::Powi(a, _) => pending.push((a, inverted)),
            Node::Call(Function::Sqrt | Function::Cbrt, a) => pending.push((a, inverted)),
            Node::Recip(a) => pending.push((a, !inverted)),
            Node::Call(Function::Exp | Function::Cosh, _) => {}
            _ => bases.extend((!inverted).then_some(id)),
        }
    }
    bases
}

/// The terms of an exponent that are not linear: each makes a factor with a width of its own.
fn curved_parts(graph: &mut Graph, exponent: Id) -> Vec<Id> {
    let is_static = |graph: &Graph, id| graph.dependence(id).is_static();
    let is_whole = |graph: &mut Graph, id| is_static(graph, id) || matches!(graph.node(id), Node::Gate { .. });
    let mut parts = graph.summands(exponent, is_static, is_whole);
    parts.retain(|part| !is_static(graph, part.body) && !matches!(graph.node(part.body), Node::Variable(_)));
    if parts.len() > 1 {
        parts.iter().rev().map(|part| graph.mul(part.weight, part.body)).collect()
    } else {
        Vec::new()
    }
}

/// uⁿ is nearly exp(−n(1 − u²)/2) about the crest of a wave or a hill of height one.
fn crests(graph: &mut Graph, u: Id, n: Id) -> Option<(Id, Gauge)> {
    let is_bounded = |node: &Node| matches!(node, Node::Call(Function::Sin | Function::Cos, _) | Node::Recip(_));
    holds(graph, u, is_bounded).then(|| {
        let square = graph.mul(u, u);
        let depth = graph.sub(ONE, square);
        (graph.mul(n, depth), Gauge::Exponent)
    })
}

/// Zero for the powers 0, 1, 2 and so on, which are smooth at zero.
pub fn unless_natural(graph: &mut Graph, n: Id) -> Id {
    let (size, fraction) = (graph.abs(n), graph.call(Function::Fract, n));
    let negative = graph.sub(size, n);
    graph.add(negative, fraction)
}
