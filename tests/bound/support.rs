//! The residual by its definition, on a plain grid, and the integral of the rate by a plain sum.

use gwp_runtime::nalgebra::{Complex, DMatrix, DVector, SMatrix};
use gwp_runtime::prelude::*;

pub type Checked = Result<(), gwp_runtime::Error>;

/// NaN fails.
#[track_caller]
pub fn within_a_percent(what: &str, value: f64, expected: f64) {
    println!("{what}: {value:e}, off by {:.1e}", value / expected - 1.0);
    assert!((value / expected - 1.0).abs() < 0.01, "{what}: {value:e} is not {expected:e}");
}

/// A packet that is squeezed, turned and chirped, so that no coordinate is independent of another.
pub fn skewed<const D: usize>(eps: f64, q: [f64; D]) -> Packet<D> {
    let mixing =
        SMatrix::<f64, D, D>::from_fn(|i, j| f64::from(i == j) + 0.6 / D as f64 * (1.0 + (3 * i + 5 * j) as f64).sin());
    let imaginary = mixing * mixing.transpose();
    let width =
        SMatrix::<_, D, D>::from_fn(|i, j| Complex::new(0.7 * ((i + j + i * j) as f64).cos(), imaginary[(i, j)]));
    let p: [f64; D] = std::array::from_fn(|i| 0.8 - 0.5 * i as f64);
    Packet::with_width(eps, q, p, width).unwrap()
}

/// A and φ at a point, and the masses.
pub struct Fields<'a, const D: usize> {
    pub a: &'a dyn Fn([f64; D]) -> [f64; D],
    pub phi: &'a dyn Fn([f64; D]) -> f64,
    pub mass: [f64; D],
}

impl<'a, const D: usize> Fields<'a, D> {
    pub fn electric(phi: &'a dyn Fn([f64; D]) -> f64) -> Self {
        Self { a: &|_| [0.0; D], phi, mass: [1.0; D] }
    }

    /// The rate from the trapezoidal rule with this spacing, in widths of the packet.
    pub fn rate(&self, packet: &Packet<D>, spacing: f64) -> f64 {
        let side = 2 * (7.5 / spacing) as usize + 1;
        let nodes = (0..side.pow(D as u32)).map(|k| {
            let y: [f64; D] =
                std::array::from_fn(|i| spacing * ((k / side.pow(i as u32) % side) as f64 - (side / 2) as f64));
            (y, (-0.5 * y.iter().map(|y| y * y).sum::<f64>()).exp())
        });
        let root = packet.position_covariance().unwrap().cholesky().unwrap().l();
        let at = |y: [f64; D]| (packet.position() + root * SMatrix::<f64, D, 1>::from(y)).into();
        self.rate_on(packet, nodes.filter(|node| node.1 > 1e-13).map(|(y, weight)| (at(y), weight)))
    }

    /// The rate from any points, whose weights hold the density up to a factor.
    pub fn rate_on(&self, packet: &Packet<D>, nodes: impl Iterator<Item = ([f64; D], f64)>) -> f64 {
        let (eps, q, p, c) = (packet.eps(), packet.position(), packet.momentum(), packet.width().unwrap());
        let widths = packet.position_covariance().unwrap().diagonal().map(f64::sqrt);
        let residual = |x: [f64; D]| {
            let (a, mut w) = ((self.a)(x), Complex::from((self.phi)(x)));
            for m in 0..D {
                let step = 1e-4 * widths[m];
                let moved = |step: f64| (self.a)(std::array::from_fn(|i| x[i] + f64::from(i == m) * step))[m];
                let momentum = (0..D).fold(Complex::from(p[m]), |sum, k| sum + c[(m, k)] * (x[k] - q[k]));
                let slope = (moved(step) - moved(-step)) / (2.0 * step);
                w += (0.5 * a[m] * a[m] - momentum * a[m] + Complex::new(0.0, 0.5 * eps * slope)) / self.mass[m];
            }
            w
        };
        let monomials = |x: [f64; D]| {
            let y = move |i: usize| if i == D { 1.0 } else { (x[i] - q[i]) / widths[i] };
            (0..=D).flat_map(move |i| (0..=i).map(move |j| y(i) * y(j)))
        };
        let (nodes, count): (Vec<_>, _) =
            (nodes.map(|(x, weight)| (x, weight, residual(x))).collect(), (D + 1) * (D + 2) / 2);
        let (mut gram, mut right) = (DMatrix::<f64>::zeros(count, count), DMatrix::<f64>::zeros(count, 2));
        for &(x, weight, w) in &nodes {
            let basis = DVector::from_iterator(count, monomials(x));
            gram.ger(weight, &basis, &basis, 1.0);
            right.ger(weight, &basis, &DVector::from_vec(vec![w.re, w.im]), 1.0);
        }
        let fit = gram.cholesky().unwrap().solve(&right);
        let rest = |x, w| {
            monomials(x).enumerate().fold(w, |w: Complex<f64>, (k, y)| w - Complex::new(fit[(k, 0)], fit[(k, 1)]) * y)
        };
        let square: f64 = nodes.iter().map(|&(x, weight, w)| weight * rest(x, w).norm_sqr()).sum();
        (square / nodes.iter().map(|node| node.1).sum::<f64>()).sqrt() / eps
    }
}

/// The midpoint rule for the rate along packets that are `step` apart.
pub fn summed<const D: usize>(potential: &impl Potential<D>, packets: &[Packet<D>], step: f64) -> f64 {
    step.abs() * packets.iter().map(|packet| potential.error_rate(packet).unwrap()).sum::<f64>()
}

/// The middles of so many equal parts of a span.
pub fn middles(from: f64, to: f64, count: u32) -> impl Iterator<Item = f64> {
    (0..count).map(move |k| from + (to - from) * (f64::from(k) + 0.5) / f64::from(count))
}

/// Numbers between −1 and 1 in no pattern.
pub fn random(k: usize) -> f64 {
    (1e4 * (k as f64 + 0.5).sin()).fract()
}
