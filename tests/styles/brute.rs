//! The energy from values of the user's functions alone, and Hamilton's equations from its differences.

use gwp_runtime::nalgebra::{Complex, DMatrix, SMatrix, SVector};
use gwp_runtime::prelude::*;

const EPS: f64 = 0.004;
/// On both sides of the switches of every potential, and near none.
const TIMES: [f64; 3] = [0.3, 1.7, 4.2];

type Field<'a, const D: usize, T> = Box<dyn Fn([f64; D], f64) -> T + 'a>;
type Width<const D: usize> = SMatrix<Complex<f64>, D, D>;

pub struct Untouched<'a, const D: usize> {
    a: Field<'a, D, [f64; D]>,
    phi: Field<'a, D, f64>,
    mass: [f64; D],
}

/// A point of phase space, or a direction in it.
#[derive(Clone, Copy)]
struct Point<const D: usize> {
    q: SVector<f64, D>,
    p: SVector<f64, D>,
    big_q: Width<D>,
    big_p: Width<D>,
}

impl<const D: usize> Point<D> {
    fn of(packet: &Packet<D>) -> Self {
        Self { q: packet.position(), p: packet.momentum(), big_q: packet.hagedorn_q(), big_p: packet.hagedorn_p() }
    }

    fn plus(self, factor: f64, other: Self) -> Self {
        let (big_q, big_p) = (self.big_q + other.big_q.scale(factor), self.big_p + other.big_p.scale(factor));
        Self { q: self.q + factor * other.q, p: self.p + factor * other.p, big_q, big_p }
    }
}

/// The derivative at zero, to fourth order.
fn slope(step: f64, function: impl Fn(f64) -> f64) -> f64 {
    (8.0 * (function(step) - function(-step)) - function(2.0 * step) + function(-2.0 * step)) / (12.0 * step)
}

/// Nodes and weights for the standard normal distribution, by Golub and Welsch.
fn gauss_hermite(count: usize) -> Vec<(f64, f64)> {
    let jacobi = DMatrix::from_fn(count, count, |i, j| if i.abs_diff(j) == 1 { (i.max(j) as f64).sqrt() } else { 0.0 });
    let eigen = jacobi.symmetric_eigen();
    (0..count).map(|k| (eigen.eigenvalues[k], eigen.eigenvectors[(0, k)].powi(2))).collect()
}

impl<'a, const D: usize> Untouched<'a, D> {
    pub fn phi(phi: impl Fn([f64; D], f64) -> f64 + 'a) -> Self {
        Self { a: Box::new(|_, _| [0.0; D]), phi: Box::new(phi), mass: [1.0; D] }
    }

    pub fn a(a: impl Fn([f64; D], f64) -> [f64; D] + 'a) -> Self {
        Self::phi(|_, _| 0.0).and_a(a)
    }

    pub fn and_a(self, a: impl Fn([f64; D], f64) -> [f64; D] + 'a) -> Self {
        Self { a: Box::new(a), ..self }
    }

    pub fn and_mass(self, mass: [f64; D]) -> Self {
        Self { mass, ..self }
    }

    fn energy(&self, Point { q, p, big_q, big_p }: Point<D>, t: f64) -> f64 {
        let moment = |a: Width<D>| (a * big_q.adjoint()).map(|entry| 0.5 * EPS * entry.re);
        let root = moment(big_q).cholesky().unwrap().unpack();
        // The local momentum is p + NΣ⁻¹(x − q).
        let gradient = moment(big_p) * root.try_inverse().unwrap().transpose();
        let rule = gauss_hermite([24, 24, 16, 9, 7, 7][D - 1]);
        let mut energy = 0.0;
        for node in 0..rule.len().pow(D as u32) {
            let digits: [_; D] = std::array::from_fn(|i| rule[node / rule.len().pow(i as u32) % rule.len()]);
            let z = SVector::from(digits.map(|digit| digit.0));
            let (x, momentum) = ((q + root * z).into(), p + gradient * z);
            let a = (self.a)(x, t);
            let magnetic: f64 = (0..D).map(|k| a[k] * (0.5 * a[k] - momentum[k]) / self.mass[k]).sum();
            energy += digits.iter().map(|digit| digit.1).product::<f64>() * (magnetic + (self.phi)(x, t));
        }
        let free = |k: usize| (0.5 * p[k] * p[k] + 0.25 * EPS * big_p.row(k).norm_squared()) / self.mass[k];
        energy + (0..D).map(free).sum::<f64>()
    }

    #[track_caller]
    pub fn check(&self, potential: &impl Potential<D>) {
        let wave = |i: usize, j: usize, phase: f64| ((3 * i + 5 * j) as f64 + phase).sin();
        let (q, p) = (SVector::from_fn(|i, _| 0.9 * wave(i, i * i, 0.8)), SVector::from_fn(|i, _| wave(i, 0, 2.0)));
        let width = Width::from_fn(|i, j| Complex::new(0.3 * wave(i + j, 0, 1.0), if i == j { 1.2 } else { 0.2 }));
        // Widths weigh ε in the energy, so they are moved further.
        let turn = |phase| Width::from_fn(|i, j| Complex::new(wave(i, j, phase), wave(j, i, phase + 1.0)).scale(4.0));
        let direction = Point { q: p, p: -q, big_q: turn(0.3), big_p: turn(1.9) };
        for t in TIMES {
            let packet = Packet::<D>::with_width(EPS, q, p, width).unwrap().at_time(t);
            let start = Point::of(&packet);
            let (energy, expected) = (potential.energy(&packet).unwrap(), self.energy(start, t));
            assert!((energy - expected).abs() < 1e-9, "at t = {t} the energy is {energy}, not {expected}");

            let symplectic_product = |span: f64| {
                let end = Simulation::new(potential, Mrk4::new(1.0)).evolve(&packet, t + span).unwrap();
                let moved = Point::of(&end).plus(-1.0, start);
                let widths = moved.big_q.dotc(&direction.big_p) - moved.big_p.dotc(&direction.big_q);
                moved.q.dot(&direction.p) - moved.p.dot(&direction.q) + 0.5 * EPS * widths.re
            };
            let rate = slope(2e-4, symplectic_product);
            let expected = slope(2e-4, |step| self.energy(start.plus(step, direction), t));
            assert!((rate - expected).abs() < 1e-7, "at t = {t} the motion gives {rate}, the energy {expected}");
        }
    }
}
