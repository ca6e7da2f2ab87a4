//! Recognises a function of one distance: F(u), where u is a weighted sum of the squares of two or three affine forms.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use crate::graph::{Function, Graph, Id, Node, ONE, Variable, ZERO, with_growing_stack};
use crate::indicator::{self, FeatureIndicators};
use crate::terms::{DirectionIndex, DirectionTable};

/// The variable of a profile.
const U: Variable = Variable::Offset(0);

/// Σ cₖfₖ², as each affine fₖ with its cₖ. The first weight holds no factor that all share.
pub type SumOfSquares = BTreeMap<Id, Id>;

/// An expression as a function of such a sum.
pub struct RadialShape {
    pub squares: SumOfSquares,
    /// With the sum as the first offset.
    pub profile: Id,
}

/// What the runtime needs of an integrand that is F(u), with u = |z|² + a².
#[derive(PartialEq)]
pub struct RadialIntegrand {
    /// F and F′, with u as the first offset.
    pub profile: [Id; 2],
    pub indicators: FeatureIndicators,
    pub is_power: bool,
    /// For a power with no screening: its value at the centre, and β.
    pub plain_power: Option<[Id; 2]>,
}

/// A multiple of u^(−β) exp(−κ√u).
pub struct ScreenedPowerLaw {
    profile: Id,
    softening: Id,
    beta: Id,
    kappa: Id,
}

impl RadialShape {
    /// `None` unless x enters through one sum of `rank` squares alone.
    pub fn of(graph: &mut Graph, directions: &mut DirectionTable, body: Id, rank: usize) -> Option<Self> {
        let (found, is_all) = find_sums_of_squares(graph, directions, body, rank);
        let (squares, u) = (found.first().filter(|_| is_all)?.1.squares.clone(), graph.variable(U));
        let mut images = HashMap::new();
        for (id, quadric) in found {
            images
                .insert(id, (quadric.squares == squares).then(|| graph.add_product(quadric.rest, quadric.factor, u))?);
        }
        Some(Self { squares, profile: graph.substitute(body, &mut images, |dependence| dependence.position) })
    }

    /// The sums of `rank` squares that an expression holds.
    pub fn sums_of_squares_in(
        graph: &mut Graph,
        directions: &mut DirectionTable,
        body: Id,
        rank: usize,
    ) -> Vec<SumOfSquares> {
        find_sums_of_squares(graph, directions, body, rank).0.into_iter().map(|(_, quadric)| quadric.squares).collect()
    }
}

/// The direction of each form, in their order as a basis, with the form, its slope and its weight.
pub fn forms_by_direction(
    graph: &mut Graph,
    directions: &mut DirectionTable,
    squares: &SumOfSquares,
) -> BTreeMap<DirectionIndex, [Id; 3]> {
    let sloped =
        |(&form, &weight)| directions.slope_and_direction(graph, form).map(|(slope, j)| (j, [form, slope, weight]));
    squares.iter().filter_map(sloped).collect()
}

impl RadialIntegrand {
    /// The integrand of a profile, and the runtime's `RadialTermInputs` to it. A lone term comes with its value
    /// `at_centre`.
    pub fn new(
        graph: &mut Graph,
        directions: &mut DirectionTable,
        shape: &RadialShape,
        at_centre: Option<Id>,
    ) -> (Self, Vec<Id>) {
        let (mut z, mut slopes, mut entries) = (Vec::new(), Vec::new(), Vec::new());
        for (j, [form, slope, weight]) in forms_by_direction(graph, directions, &shape.squares) {
            let (root, centre) = (graph.call(Function::Sqrt, weight), directions.at_centre(graph, form));
            z.push(graph.mul(root, centre));
            slopes.push(graph.mul(root, slope));
            entries.extend(directions.mass_weighted_form(graph, j).into_iter().map(|entry| entry.1));
        }
        let power = ScreenedPowerLaw::of(graph, shape.profile).filter(|_| at_centre.is_some());
        let at_centre = at_centre.unwrap_or(ZERO);
        let profile = power.as_ref().map_or(shape.profile, |power| power.profile);
        let radial = Self {
            profile: [profile, graph.derivative(profile, U)],
            indicators: indicator::of_integrand(graph, &[profile]),
            is_power: power.is_some(),
            plain_power: power.as_ref().filter(|power| power.kappa == ZERO).map(|power| [at_centre, power.beta]),
        };
        let rest = power.map_or([ZERO; 4], |power| [power.softening, at_centre, power.beta, power.kappa]);
        (radial, [z, slopes, rest.to_vec(), entries].concat())
    }
}

impl ScreenedPowerLaw {
    /// `None` unless a profile is a power, or a screened charge, of one softened distance.
    pub fn of(graph: &mut Graph, profile: Id) -> Option<Self> {
        let (u, mut images, mut softenings) = (graph.variable(U), HashMap::new(), BTreeSet::new());
        let mut pending = BTreeSet::from([profile]);
        while let Some(id) = pending.pop_last() {
            let slope = graph.derivative(id, U);
            if graph.dependence(slope).position {
                pending.extend(graph.node(id).operands());
            } else if graph.dependence(id).position {
                let rest = profile_at(graph, id, ZERO);
                softenings.insert(graph.div(rest, slope));
                images.insert(id, graph.mul(slope, u));
            }
        }
        let softening = softenings.pop_first().filter(|_| softenings.is_empty())?;
        let profile = graph.substitute(profile, &mut images, |dependence| dependence.position);
        let [beta, kappa] = power_and_screening(graph, profile, &mut HashMap::new())?;
        (kappa == ZERO || graph.as_constant(beta) == Some(0.5)).then_some(Self { profile, softening, beta, kappa })
    }
}

fn profile_at(graph: &mut Graph, profile: Id, u: Id) -> Id {
    let mut images = HashMap::from([(graph.variable(U), u)]);
    graph.substitute(profile, &mut images, |dependence| dependence.position)
}

/// β and κ.
fn power_and_screening(graph: &mut Graph, id: Id, known: &mut HashMap<Id, [Id; 2]>) -> Option<[Id; 2]> {
    if let Some(&found) = known.get(&id).or((!graph.dependence(id).position).then_some(&[ZERO; 2])) {
        return Some(found);
    }
    let mut of = |graph: &mut Graph, id| with_growing_stack(|| power_and_screening(graph, id, known));
    let mut raised = |graph: &mut Graph, base, power: Result<f64, Id>| {
        let power = power.map_or_else(|id| id, |number| graph.constant(number));
        of(graph, base).map(|own| own.map(|exponent| graph.mul(power, exponent)))
    };
    let found = match *graph.node(id) {
        Node::Variable(_) => [graph.constant(-1.0), ZERO],
        Node::Recip(base) => raised(graph, base, Ok(-1.0))?,
        Node::Powi(base, n) => raised(graph, base, Ok(n.into()))?,
        Node::Powf(base, power) => raised(graph, base, Err(power))?,
        Node::Call(Function::Sqrt, base) => raised(graph, base, Ok(0.5))?,
        Node::Mul(a, b) => {
            let (a, b) = (of(graph, a)?, of(graph, b)?);
            [0, 1].map(|k| graph.add(a[k], b[k]))
        }
        Node::Call(Function::Exp, exponent) => {
            let (mut kappa, root) = (ZERO, [graph.constant(-0.5), ZERO]);
            for (weight, body) in weighted_summands(graph, exponent) {
                if graph.dependence(body).position {
                    let slope = of(graph, body).filter(|&own| own == root).map(|_| profile_at(graph, body, ONE))?;
                    kappa = graph.add_product(kappa, weight, slope);
                }
            }
            [ZERO, graph.neg(kappa)]
        }
        _ => return None,
    };
    known.insert(id, found);
    Some(found)
}

/// The terms of a sum, each with a weight that holds no x.
fn weighted_summands(graph: &mut Graph, sum: Id) -> Vec<(Id, Id)> {
    let is_fixed = |graph: &Graph, id| !graph.dependence(id).position;
    graph.summands(sum, is_fixed, |graph, id| is_fixed(graph, id)).iter().map(|part| (part.weight, part.body)).collect()
}

/// `factor · squares + rest`.
struct ShiftedSumOfSquares {
    squares: SumOfSquares,
    factor: Id,
    rest: Id,
}

/// The smallest parts of `body` that are sums of `rank` squares, and whether x occurs nowhere else.
fn find_sums_of_squares(
    graph: &mut Graph,
    directions: &mut DirectionTable,
    body: Id,
    rank: usize,
) -> (Vec<(Id, ShiftedSumOfSquares)>, bool) {
    let (mut found, mut is_all, mut pending) = (Vec::new(), true, BTreeSet::from([body]));
    while let Some(id) = pending.pop_last() {
        if directions.is_affine(graph, id) {
            is_all &= !graph.dependence(id).position;
        } else if matches!(*graph.node(id), Node::Add(a, b) if [a, b].iter().all(|&part| graph.dependence(part).position))
            && let Some(quadric) =
                ShiftedSumOfSquares::of(graph, directions, id).filter(|quadric| quadric.squares.len() == rank)
            && forms_by_direction(graph, directions, &quadric.squares).len() == rank
        {
            found.push((id, quadric));
        } else {
            pending.extend(graph.node(id).operands());
        }
    }
    (found, is_all)
}

impl ShiftedSumOfSquares {
    fn of(graph: &mut Graph, directions: &mut DirectionTable, sum: Id) -> Option<Self> {
        let (mut squares, mut rest, mut pending) = (SumOfSquares::new(), ZERO, weighted_summands(graph, sum));
        while let Some((mut weight, body)) = pending.pop() {
            let (mut factors, mut product) = (Vec::new(), vec![body]);
            while let Some(id) = product.pop().filter(|_| factors.len() <= 2) {
                match *graph.node(id) {
                    _ if !graph.dependence(id).position => weight = graph.mul(weight, id),
                    Node::Mul(a, b) => product.extend([a, b]),
                    _ => factors.push(id),
                }
            }
            match *factors.as_slice() {
                [] => rest = graph.add(rest, weight),
                [form, other] if form == other && directions.is_affine(graph, form) => {
                    let total = squares.entry(form).or_insert(ZERO);
                    *total = graph.add(*total, weight);
                }
                [root, other] if root == other => {
                    let Node::Call(Function::Sqrt, inner) = *graph.node(root) else { return None };
                    pending.extend(
                        weighted_summands(graph, inner).into_iter().map(|(own, body)| (graph.mul(weight, own), body)),
                    );
                }
                _ => return None,
            }
        }
        let (size, first) = graph.split_constant(*squares.values().next()?);
        let is_shared = squares.values().all(|&weight| graph.split_constant(weight).1 == first);
        for weight in squares.values_mut() {
            let (own, rest) = graph.split_constant(*weight);
            *weight = (own / size > 0.0).then(|| graph.scale(own / size, if is_shared { ONE } else { rest }))?;
        }
        Some(Self { squares, factor: graph.scale(size, if is_shared { first } else { ONE }), rest })
    }
}
