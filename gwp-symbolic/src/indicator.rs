//! Indicators: the arguments that say where an expression has a narrow feature.
//!
//! exp(−u) has its peak where u is near zero, and 1/u where u is least. Across a step or a packet in which every such u
//! keeps its order of magnitude, nothing lies hidden between a handful of points.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use crate::graph::{Dependence, Function, Graph, Id, Monotonicity, Node, ONE};
use crate::model::{LoopDependence, RuntimeLoop};

/// From this power on, the crests of a bounded function are peaks.
const HIGH_POWER: u32 = 8;

/// What an indicator is the argument of. The later ones can hide more between two points.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum IndicatorKind {
    /// It is an outside function itself, whose own indicators only the run can find.
    Call,
    /// It is an `atan2` itself, which jumps across its cut.
    Cut,
    /// A sine or a cosine.
    Phase,
    /// A power or a logarithm, whose feature is as wide as the argument is small.
    Base,
    /// An exponential, whose feature is one unit wide.
    Exponent,
}

impl IndicatorKind {
    /// By their numbers, which label them on a tape.
    pub const ALL: [Self; 5] = [Self::Call, Self::Cut, Self::Phase, Self::Base, Self::Exponent];
}

pub type FeatureIndicators = Vec<(Id, IndicatorKind)>;

/// The indicators of `roots` that `vary`. Each is zero where the gates around its function are shut.
pub fn find_indicators(
    graph: &mut Graph,
    roots: &[Id],
    loops: &[RuntimeLoop],
    vary: fn(Dependence) -> bool,
) -> FeatureIndicators {
    let (free, mut found, always) = (LoopDependence::new(graph, loops), BTreeSet::new(), (ONE, BTreeSet::new()));
    // For each node: a number that is not zero where the node counts, and the loops of that number.
    let mut guards: FxHashMap<_, _> = roots.iter().map(|&root| (root, always.clone())).collect();
    for id in graph.varying_nodes(roots.iter().copied(), vary).into_iter().rev() {
        // A node has no guard if a stand-in takes its place.
        let Some((mut guard, mut within)) = guards.get(&id).cloned() else { continue };
        for (argument, kind) in indicators_of_node(graph, id) {
            found.extend(vary(graph.dependence(argument)).then(|| (graph.gate(guard, argument), kind)));
        }
        if let Node::Gate { flag, .. } = *graph.node(id) {
            (guard, within) = (graph.gate(flag, guard), &within | free.loops_of_node(flag));
        }
        let replaced = usize::from(matches!(graph.node(id), Node::WithFeatures(..)));
        for operand in graph.node(id).operands().into_iter().skip(replaced) {
            let new =
                if within.is_subset(free.loops_of_node(operand)) { (guard, within.clone()) } else { always.clone() };
            let known = guards.entry(operand).or_insert(new.clone());
            if known.0 != new.0 {
                let is_always = known.0 == ONE || new.0 == ONE;
                *known = if is_always { always.clone() } else { (graph.add(known.0, new.0), &known.1 | &new.1) };
            }
        }
    }
    found.into_iter().collect()
}

/// The indicators of what depends on the position.
pub fn of_integrand(graph: &mut Graph, roots: &[Id]) -> FeatureIndicators {
    find_indicators(graph, roots, &[], |dependence| dependence.position)
}

/// The y of each `atan2(y, x)` among the `indicators`. No cut is crossed while each keeps its sign.
pub fn atan2_ordinates(graph: &Graph, indicators: &FeatureIndicators) -> BTreeSet<Id> {
    let cuts = indicators.iter().filter(|own| own.1 == IndicatorKind::Cut).map(|own| own.0);
    let ordinate = |id| if let Node::Atan2(y, _) = *graph.node(id) { Some(y) } else { None };
    graph.varying_nodes(cuts, |dependence| dependence.position).into_iter().filter_map(ordinate).collect()
}

/// The indicators of one node, without those of its operands.
fn indicators_of_node(graph: &mut Graph, id: Id) -> FeatureIndicators {
    let (mut exponents, mut bases, mut others) = (Vec::new(), Vec::new(), Vec::new());
    match *graph.node(id) {
        Node::Call(Function::AcosSquared, u) => bases.push(graph.add(ONE, u)),
        Node::Call(Function::EllipticK(_) | Function::EllipticE(_), u) => bases = vanishing_factors(graph, u, false),
        Node::Call(function, u) => match function.monotonicity() {
            Monotonicity::Exponential | Monotonicity::Cosh => {
                exponents.push(u);
                exponents.extend(if function == Function::Exp {
                    nonlinear_exponent_terms(graph, u)
                } else {
                    Vec::new()
                });
            }
            // Such a function changes its ways where the base in its derivative is least.
            Monotonicity::Monotone => {
                let slope = function.derivative(graph, u, id);
                bases = vanishing_factors(graph, slope, true);
            }
            // Its waves are highest about zero.
            Monotonicity::Bessel(reach) => {
                let floor = graph.constant(f64::from(reach).powi(2));
                bases.push(graph.add_product(floor, u, u));
                others.push((u, IndicatorKind::Phase));
            }
            trend => {
                others.push((u, IndicatorKind::Phase));
                bases.extend((trend == Monotonicity::Tan).then(|| graph.call(Function::Cos, u)));
            }
        },
        Node::Recip(u) => bases = vanishing_factors(graph, u, false),
        Node::Atan2(y, x) => {
            bases.push(graph.dot([(x, x), (y, y)]));
            others.extend(graph.dependence(id).position.then_some((id, IndicatorKind::Cut)));
        }
        Node::Powi(u, n @ HIGH_POWER..) => {
            let n = graph.constant(n.into());
            exponents.extend(power_peak_indicator(graph, u, n));
        }
        Node::Powf(u, n) => {
            let flag = if graph.dependence(n).is_static() { non_natural_flag(graph, n) } else { ONE };
            bases.extend(vanishing_factors(graph, u, false).into_iter().map(|base| graph.gate(flag, base)));
            exponents.extend(power_peak_indicator(graph, u, n));
            if graph.dependence(n).time {
                let ln = graph.call(Function::Ln, u);
                exponents.push(graph.mul(n, ln));
            }
        }
        Node::Outside { .. } => others.push((id, IndicatorKind::Call)),
        _ => {}
    }
    others.extend(exponents.into_iter().map(|u| (u, IndicatorKind::Exponent)));
    others.extend(bases.into_iter().map(|u| (u, IndicatorKind::Base)));
    others
}

/// The factors whose zeros are those of `u`, or its poles if it is `inverted`. Factors with indicators of their own are
/// left out.
fn vanishing_factors(graph: &Graph, u: Id, inverted: bool) -> Vec<Id> {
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
fn nonlinear_exponent_terms(graph: &mut Graph, exponent: Id) -> Vec<Id> {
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
fn power_peak_indicator(graph: &mut Graph, u: Id, n: Id) -> Option<Id> {
    let is_bounded = |id| matches!(graph.node(id), Node::Call(Function::Sin | Function::Cos, _) | Node::Recip(_));
    graph.varying_nodes([u], |dependence| !dependence.is_static()).into_iter().any(is_bounded).then(|| {
        let square = graph.mul(u, u);
        let depth = graph.sub(ONE, square);
        graph.mul(n, depth)
    })
}

/// Zero for the powers 0, 1, 2 and so on, which are smooth at zero.
pub fn non_natural_flag(graph: &mut Graph, n: Id) -> Id {
    let (size, fraction) = (graph.abs(n), graph.call(Function::Fract, n));
    let negative = graph.sub(size, n);
    graph.add(negative, fraction)
}
