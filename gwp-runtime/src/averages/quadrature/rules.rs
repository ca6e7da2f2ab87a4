//! Nodes and weights for the standard normal distribution: on one axis, and their tensor products.

use std::f64::consts::PI;

use crate::lanes::MAX_WIDTH;

/// Pairs of a node and its weight on one axis.
pub type Axis = Vec<(f64, f64)>;

/// A rule whose weights sum to one. Its arrays are padded to whole registers with weightless copies of the first node.
pub struct Rule {
    /// The number of nodes, without the padding.
    pub len: usize,
    pub weights: Vec<f64>,
    pub nodes: Nodes,
    /// How much the weights amplify rounding errors in the integrand: at least one.
    pub amplification: f64,
    /// The sum of the absolute weights.
    pub mass: f64,
}

pub enum Nodes {
    /// The first coordinate of every node, then the second, and so on.
    Dense(Vec<f64>),
    /// Node i is zero but for the pairs of an axis and a coordinate in `entries[starts[i]..starts[i + 1]]`. The first
    /// node is the centre. Each is yet to be reflected along the unit vector `mirror`.
    Sparse { starts: Vec<usize>, entries: Vec<(usize, f64)>, mirror: Vec<f64> },
}

impl Rule {
    /// `nodes` must be padded already.
    pub fn new(mut weights: Vec<f64>, nodes: Nodes) -> Self {
        let len = weights.len();
        let amplification = weights.iter().map(|w| w * w).sum::<f64>().sqrt().max(1.0);
        let mass = weights.iter().map(|w| w.abs()).sum();
        weights.resize(padded(len), 0.0);
        Self { len, weights, nodes, amplification, mass }
    }

    /// Writes the coordinates of one node.
    pub fn node(&self, node: usize, z: &mut [f64]) {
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

    /// The product of `rank` copies of `axis`, without the nodes beyond [`radius`].
    pub fn tensor(axis: &Axis, rank: usize) -> Self {
        let mut points = vec![(Vec::new(), 1.0, radius(rank).powi(2))];
        for _ in 0..rank {
            let mut longer = Vec::new();
            for (point, weight, room) in points {
                for &(z, w) in axis.iter().filter(|(z, _)| z * z <= room) {
                    longer.push(([point.as_slice(), &[z]].concat(), weight * w, room - z * z));
                }
            }
            points = longer;
        }
        let points = &points;
        let coordinate = |k: usize| (0..padded(points.len())).map(move |i| points.get(i).unwrap_or(&points[0]).0[k]);
        Self::new(points.iter().map(|point| point.1).collect(), Nodes::Dense((0..rank).flat_map(coordinate).collect()))
    }
}

pub fn padded(len: usize) -> usize {
    len.next_multiple_of(MAX_WIDTH)
}

/// How far a tensor rule reaches, in standard deviations. The density there is below 1e-31, which leaves room for an
/// integrand that grows exponentially. One that matters further out makes the rules disagree.
pub fn radius(rank: usize) -> f64 {
    if rank == 1 { 16.0 } else { 12.0 }
}

/// The Gauss–Hermite rule with `n` nodes, exactly symmetric.
///
/// Newton's method finds the roots from the largest down. With those that it has found divided out, it converges from
/// anywhere above the next.
pub fn gauss_hermite(n: usize) -> Axis {
    // The normalised Hermite polynomials of the degrees n − 1 and n.
    let hermite = |z: f64| {
        let next = |(lower, own): (f64, f64), k: f64| (own, (z * own - k.sqrt() * lower) / (k + 1.0).sqrt());
        (0..n).map(|k| k as f64).fold((0.0, 1.0), next)
    };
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
pub fn trapezoidal(spacing: f64, shift: f64, radius: f64) -> Axis {
    let reach = (radius / spacing).ceil() as i32 + 1;
    let nodes = (-reach..=reach).map(|i| (f64::from(i) + shift) * spacing);
    nodes.map(|z| (z, spacing * (-0.5 * z * z).exp() / (2.0 * PI).sqrt())).collect()
}

/// The fractional part of `k` times the golden ratio: numbers in [0, 1) with no simple relation among them.
pub fn irregular(k: usize) -> f64 {
    (k as f64 * (1.0 + 5f64.sqrt()) / 2.0).fract()
}
