//! The Schrödinger equation itself for the paper's two-dimensional problem, on a periodic Fourier grid.
//!
//! In s = (x₁ + x₂)/√2 and r = (x₁ − x₂)/√2, the Hamiltonian is ½ξ_s² + [½(ξ_r − A_r(s, t))² + φ(s)]. Each part is a
//! multiplication once the right axis is transformed, so splitting solves it with no Gaussian ansatz.

use std::f64::consts::{FRAC_1_SQRT_2, PI, SQRT_2, TAU};

use gwp_runtime::nalgebra::Vector2;
use gwp_runtime::prelude::*;
use rustfft::{FftDirection, FftPlanner};

use crate::problems::Ripple;
use crate::support::C64;

/// Turns (x₁, x₂) into (s, r), and back.
pub fn turned(v: Vector2<f64>) -> Vector2<f64> {
    Vector2::new(v.x + v.y, v.x - v.y) * FRAC_1_SQRT_2
}

/// A wave function on a square whose side is a whole number of the potential's periods.
pub struct Grid {
    side: f64,
    /// The number of points in s and in r.
    size: [usize; 2],
    eps: f64,
    time: f64,
    /// The mean of ξ_r, which is conserved. Its plane wave is divided out, so that few points in r are enough.
    carrier: f64,
    /// With s running fastest.
    values: Vec<C64>,
}

impl Grid {
    pub fn new(start: &Packet<2>, periods: f64, size: [usize; 2]) -> Self {
        let (side, carrier) = (periods * SQRT_2 * PI, turned(start.momentum()).y);
        let mut grid = Self { side, size, eps: start.eps(), time: start.time(), carrier, values: Vec::new() };
        grid.values = grid.sample(start).collect();
        grid
    }

    /// Strang splitting in Yoshida's fourth-order composition.
    pub fn evolve(&mut self, ripple: &Ripple, end: f64, steps: usize) {
        let [ns, nr] = self.size;
        let (eps, tau, outer) = (self.eps, (end - self.time) / steps as f64, 1.0 / (2.0 - 2f64.cbrt()));
        let stages = [outer, 1.0 - 2.0 * outer, outer].map(|share| share * tau);
        let momenta = |n: usize| (0..n).map(move |k| ((k + n / 2) % n) as f64 - (n / 2) as f64);
        let unit = eps * TAU / self.side;
        let mut planner = FftPlanner::new();
        let (forward, inverse) = (planner.plan_fft_forward(ns), planner.plan_fft_inverse(ns));
        let drift = |values: &mut [C64], h: f64| {
            let factor = |k: f64| C64::from_polar(1.0 / ns as f64, -0.5 * h * (unit * k).powi(2) / eps);
            let factors: Vec<_> = momenta(ns).map(factor).collect();
            forward.process(values);
            values.iter_mut().zip(factors.iter().cycle()).for_each(|(z, factor)| *z *= factor);
            inverse.process(values);
        };

        self.transform_r(FftDirection::Forward);
        let mut previous = 0.0;
        for &h in stages.iter().cycle().take(3 * steps) {
            drift(&mut self.values, 0.5 * (previous + h));
            self.time += 0.5 * (previous + h);
            let points = (0..ns).map(|i| [self.side * i as f64 / ns as f64 * FRAC_1_SQRT_2; 2]);
            let fields: Vec<_> = points.map(|x| (turned(ripple.a(x, self.time).into()).y, ripple.phi(x))).collect();
            for (row, k) in self.values.chunks_mut(ns).zip(momenta(nr)) {
                for (z, (a, phi)) in row.iter_mut().zip(&fields) {
                    *z *= C64::cis(-h / eps * (0.5 * (self.carrier + unit * k - a).powi(2) + phi));
                }
            }
            previous = h;
        }
        drift(&mut self.values, 0.5 * previous);
        self.time = end;
        self.transform_r(FftDirection::Inverse);
    }

    /// The L² distance from `packet`, phase included.
    pub fn distance(&self, packet: &Packet<2>) -> f64 {
        (self.sample(packet).zip(&self.values).map(|(u, psi)| (u - psi).norm_sqr()).sum::<f64>() * self.cell()).sqrt()
    }

    /// The mean of `f(s, r)` over the square that is centred on `packet`.
    pub fn mean(&self, packet: &Packet<2>, f: impl Fn(Vector2<f64>) -> f64) -> f64 {
        self.points(packet).zip(&self.values).map(|(point, psi)| f(point) * psi.norm_sqr()).sum::<f64>() * self.cell()
    }

    fn cell(&self) -> f64 {
        self.side * self.side / self.values.len() as f64
    }

    /// The periodic image of each point that is nearest to the packet's centre.
    fn points(&self, packet: &Packet<2>) -> impl Iterator<Item = Vector2<f64>> {
        let (centre, side, [ns, nr]) = (turned(packet.position()), self.side, self.size);
        let point = move |k: usize| Vector2::new((k % ns) as f64 / ns as f64, (k / ns) as f64 / nr as f64) * side;
        (0..ns * nr).map(move |k| point(k).zip_map(&centre, |x, centre| x - side * ((x - centre) / side).round()))
    }

    fn sample(&self, packet: &Packet<2>) -> impl Iterator<Item = C64> {
        let value =
            |x: Vector2<f64>| packet.wave_function(turned(x)).unwrap() * C64::cis(-self.carrier * x.y / self.eps);
        self.points(packet).map(value)
    }

    fn transform_r(&mut self, direction: FftDirection) {
        let [ns, nr] = self.size;
        let fft = FftPlanner::new().plan_fft(nr, direction);
        for i in 0..ns {
            let mut column: Vec<_> = self.values.iter().skip(i).step_by(ns).map(|z| z / (nr as f64).sqrt()).collect();
            fft.process(&mut column);
            self.values.iter_mut().skip(i).step_by(ns).zip(column).for_each(|(z, new)| *z = new);
        }
    }
}
