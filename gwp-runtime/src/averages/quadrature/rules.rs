//! Nodes and weights for the standard normal distribution: rules on one axis, their tensor products, and the least
//! symmetric rules of the degrees 3, 5 and 7.

use std::f64::consts::PI;

use crate::lanes::MAX_WIDTH;

/// Pairs of a node and its weight on one axis.
pub type AxisRule = Vec<(f64, f64)>;

/// A rule of a higher rank, or with more coordinates in all, keeps only those that are not zero.
const MAX_DENSE: (usize, usize) = (16, 1 << 16);

/// Its arrays are padded to whole registers with weightless copies of the last node.
#[derive(Clone)]
pub struct Rule {
    /// The number of nodes, without the padding.
    pub len: usize,
    pub weights: Vec<f64>,
    pub nodes: Nodes,
    /// The sum of the weights: one for a mean, and zero for a difference.
    pub total: f64,
    /// 1/(n + 1) if the rule has the degree n and improves its values by their derivatives, and else zero.
    pub correction: f64,
    /// The factor by which its error must stay under the tolerance. It is over one if the next rule costs hardly more.
    pub margin: f64,
    /// How much the weights amplify rounding errors in the integrand: at least one.
    pub amplification: f64,
    /// The sum of the absolute weights.
    pub mass: f64,
}

#[derive(Clone)]
pub enum Nodes {
    /// The first coordinate of every node, then the second, and so on.
    Dense(Vec<f64>),
    /// Node i is zero but for the pairs of an axis and a coordinate in `entries[starts[i]..starts[i + 1]]`. Each is yet
    /// to be reflected along `mirror`, which is a unit vector or zero.
    Sparse { starts: Vec<usize>, entries: Vec<(usize, f64)>, mirror: Vec<f64> },
}

/// The nodes of a rule while it is made, each by its coordinates that are not zero.
#[derive(Default)]
pub struct SparseNodes {
    weights: Vec<f64>,
    starts: Vec<usize>,
    entries: Vec<(usize, f64)>,
}

impl SparseNodes {
    pub fn push(&mut self, weight: f64, node: &[(usize, f64)]) {
        self.weights.push(weight);
        self.starts.push(self.entries.len());
        self.entries.extend_from_slice(node);
    }

    /// A rule that `is_mirrored` has no node on a coordinate plane. Otherwise it would see zero for a product of many
    /// coordinates, and agree with the next rule on that.
    pub fn into_rule(self, rank: usize, is_mirrored: bool) -> Rule {
        let Self { weights, mut starts, entries } = self;
        starts.resize(padded_len(weights.len()) + 1, entries.len());
        let direction: Vec<_> = (1..=rank).map(|k| 1.0 + golden_ratio_sequence(k)).collect();
        let scale = f64::from(is_mirrored) / direction.iter().map(|v| v * v).sum::<f64>().sqrt();
        let rule = Rule::new(
            weights,
            Nodes::Sparse { starts, entries, mirror: direction.iter().map(|v| v * scale).collect() },
        );
        if rank > MAX_DENSE.0 || rank * rule.len > MAX_DENSE.1 {
            return rule;
        }
        let point = |node| {
            let mut z = vec![0.0; rank];
            rule.write_node_coordinates(node, &mut z);
            (z, rule.weights[node])
        };
        Rule::from_points(&Vec::from_iter((0..rule.len).map(point)))
    }
}

impl Rule {
    /// `nodes` must be padded already.
    fn new(mut weights: Vec<f64>, nodes: Nodes) -> Self {
        let (len, total) = (weights.len(), weights.iter().sum::<f64>().round());
        let amplification = weights.iter().map(|w| w * w).sum::<f64>().sqrt().max(1.0);
        let mass = weights.iter().map(|w| w.abs()).sum();
        weights.resize(padded_len(len), 0.0);
        Self { len, weights, nodes, total, correction: 0.0, margin: 1.0, amplification, mass }
    }

    /// The rule with these nodes and weights.
    pub fn from_points<Z: AsRef<[f64]>>(points: &[(Z, f64)]) -> Self {
        let (last, rank) = (points.len() - 1, points[0].0.as_ref().len());
        let coordinate = |k: usize| (0..padded_len(points.len())).map(move |i| points[i.min(last)].0.as_ref()[k]);
        Self::new(points.iter().map(|point| point.1).collect(), Nodes::Dense((0..rank).flat_map(coordinate).collect()))
    }

    /// The rule for the mean of the integrand times a `factor` whose own mean is zero or one.
    pub fn weighted_by(&self, rank: usize, factor: impl Fn(&[f64]) -> f64) -> Self {
        let mut z = vec![0.0; rank];
        let weight = |node| {
            self.write_node_coordinates(node, &mut z);
            self.weights[node] * factor(&z)
        };
        Self::new((0..self.len).map(weight).collect(), self.nodes.clone())
    }

    /// The centre for degree 1. For degree 3, the 2r nodes ±√r eᵢ. For degree 5, the 2r² + 1 nodes 0, ±√3 eᵢ and
    /// ±√3 eᵢ ± √3 eⱼ.
    pub fn symmetric(degree: usize, rank: usize, is_mirrored: bool) -> Self {
        let (mut nodes, r) = (SparseNodes::default(), rank as f64);
        match degree {
            1 => nodes.push(1.0, &[]),
            3 => points_on_axes(rank, r.sqrt()).for_each(|node| nodes.push(0.5 / r, &[node])),
            _ => {
                nodes.push(1.0 + (r * r - 7.0 * r) / 18.0, &[]);
                for first in points_on_axes(rank, 3f64.sqrt()) {
                    if rank != 4 {
                        nodes.push((4.0 - r) / 18.0, &[first]);
                    }
                    points_on_axes(first.0, 3f64.sqrt()).for_each(|second| nodes.push(1.0 / 36.0, &[second, first]));
                }
            }
        }
        nodes.into_rule(rank, is_mirrored)
    }

    /// A rule of degree 7 with 2ʳ + 2r² + 1 nodes, for the ranks 3, 4, 6 and 7: Stroud's Eₙ^{r²} 7-1, from *Approximate
    /// Calculation of Multiple Integrals*. Its nodes are 0, ±a eᵢ, ±b eᵢ ± b eⱼ and (±c, …, ±c).
    pub fn stroud(rank: usize, is_mirrored: bool) -> Self {
        let (mut nodes, r, corners) = (SparseNodes::default(), rank as f64, 1 << rank);
        let root = (3.0 * (8.0 - r)).sqrt();
        let squares =
            [(root * root - (r - 2.0) * root) / (5.0 - r), 6.0 + root, (3.0 * r - 2.0 * root) / (3.0 * r - 8.0)];
        let weights =
            [(8.0 - r) / squares[0].powi(3), 0.5 / squares[1].powi(3), squares[2].powi(-3) / f64::from(corners)];
        let [a, b, c] = squares.map(f64::sqrt);
        let total = 2.0 * r * (weights[0] + (r - 1.0) * weights[1]) + f64::from(corners) * weights[2];
        nodes.push(1.0 - total, &[]);
        points_on_axes(rank, a).for_each(|node| nodes.push(weights[0], &[node]));
        for first in points_on_axes(rank, b) {
            points_on_axes(first.0, b).for_each(|second| nodes.push(weights[1], &[second, first]));
        }
        for signs in 0..corners {
            nodes.push(weights[2], &Vec::from_iter((0..rank).map(|k| (k, if signs >> k & 1 == 0 { c } else { -c }))));
        }
        nodes.into_rule(rank, is_mirrored)
    }

    /// Writes the coordinates of one node.
    pub fn write_node_coordinates(&self, node: usize, z: &mut [f64]) {
        match &self.nodes {
            Nodes::Dense(coordinates) => {
                z.iter_mut().enumerate().for_each(|(k, z)| *z = coordinates[k * self.weights.len() + node]);
            }
            Nodes::Sparse { starts, entries, mirror } => {
                let entries = &entries[starts[node]..starts[node + 1]];
                let along: f64 = entries.iter().map(|&(axis, coordinate)| -2.0 * coordinate * mirror[axis]).sum();
                z.iter_mut().zip(mirror).for_each(|(z, mirror)| *z = along * mirror);
                entries.iter().for_each(|&(axis, coordinate)| z[axis] += coordinate);
            }
        }
    }

    /// The product of `rank` copies of `axis`, without the nodes beyond [`truncation_radius`].
    pub fn tensor(axis: &AxisRule, rank: usize) -> Self {
        let mut points = vec![(Vec::new(), 1.0, truncation_radius(rank).powi(2))];
        for _ in 0..rank {
            let mut longer = Vec::new();
            for (point, weight, room) in points {
                for &(z, w) in axis.iter().filter(|(z, _)| z * z <= room) {
                    longer.push(([point.as_slice(), &[z]].concat(), weight * w, room - z * z));
                }
            }
            points = longer;
        }
        Self::from_points(&Vec::from_iter(points.into_iter().map(|(z, weight, _)| (z, weight))))
    }
}

/// The points ±z on the first so many axes.
fn points_on_axes(axes: usize, z: f64) -> impl Iterator<Item = (usize, f64)> {
    (0..axes).flat_map(move |axis| [(axis, -z), (axis, z)])
}

fn padded_len(len: usize) -> usize {
    len.next_multiple_of(MAX_WIDTH)
}

/// How far a tensor rule reaches, in standard deviations. The density there is below 1e-31, which leaves room for an
/// integrand that grows exponentially. One that matters further out makes the rules disagree.
pub fn truncation_radius(rank: usize) -> f64 {
    if rank == 1 { 16.0 } else { 12.0 }
}

/// The normalised Hermite polynomials at a point, from the degree zero on.
pub fn hermite(z: f64) -> impl Iterator<Item = f64> {
    (0u32..).map(f64::from).scan((0.0, 1.0), move |(lower, own), k| {
        (*lower, *own) = (*own, (z * *own - k.sqrt() * *lower) / (k + 1.0).sqrt());
        Some(*lower)
    })
}

/// The Gauss–Legendre rule with `n` nodes on [−1, 1], by Newton's method from the nodes of Chebyshev's.
pub fn gauss_legendre(n: usize) -> AxisRule {
    let value_and_slope = |u: f64| {
        let next = |(lower, own): (f64, f64), k: f64| (own, ((2.0 * k + 1.0) * u * own - k * lower) / (k + 1.0));
        let (lower, own) = (0..n).map(|k| k as f64).fold((0.0, 1.0), next);
        (own, n as f64 * (lower - u * own) / (1.0 - u * u))
    };
    let root = |k: usize| {
        let guess = -(PI * (k as f64 + 0.75) / (n as f64 + 0.5)).cos();
        (0..6).fold(guess, |u, _| u - value_and_slope(u).0 / value_and_slope(u).1)
    };
    (0..n).map(root).map(|u| (u, 2.0 / ((1.0 - u * u) * value_and_slope(u).1.powi(2)))).collect()
}

/// The Gauss–Hermite rule with `n` nodes, exactly symmetric.
///
/// Newton's method finds the roots from the largest down. With those that it has found divided out, it converges from
/// anywhere above the next.
pub fn gauss_hermite(n: usize) -> AxisRule {
    // The polynomials of the degrees n − 1 and n.
    let hermite = |z: f64| hermite(z).take(n + 1).fold((0.0, 0.0), |(_, lower), own| (lower, own));
    let (mut roots, root_n) = (Vec::new(), (n as f64).sqrt());
    for _ in 0..n / 2 {
        let mut z = roots.last().map_or(2.0 * root_n, |last| last - 0.1 / root_n);
        for _ in 0..100 {
            let (lower, own) = hermite(z);
            let step = own / (root_n * lower - own * roots.iter().map(|root| 1.0 / (z - root)).sum::<f64>());
            z -= step;
            if step.abs() <= 1e-10 * z {
                break;
            }
        }
        roots.push(z);
    }
    let nodes = roots.iter().map(|z| -z).chain((n % 2 == 1).then_some(0.0)).chain(roots.iter().rev().copied());
    let total: f64 = nodes.clone().map(|z| hermite(z).0.powi(-2)).sum();
    nodes.map(|z| (z, hermite(z).0.powi(-2) / total)).collect()
}

/// The trapezoidal rule with a node at `shift` spacings from the centre.
///
/// Gauss–Hermite rules tend to this one where their weights matter. It converges as fast, and costs nothing to find.
pub fn trapezoidal(spacing: f64, shift: f64, radius: f64) -> AxisRule {
    let reach = (radius / spacing).ceil() as i32 + 1;
    let nodes = (-reach..=reach).map(|i| (f64::from(i) + shift) * spacing);
    nodes.map(|z| (z, spacing * (-0.5 * z * z).exp() / (2.0 * PI).sqrt())).collect()
}

/// The fractional part of `k` times the golden ratio: numbers in [0, 1) with no simple relation among them.
pub fn golden_ratio_sequence(k: usize) -> f64 {
    (k as f64 * (1.0 + 5f64.sqrt()) / 2.0).fract()
}
