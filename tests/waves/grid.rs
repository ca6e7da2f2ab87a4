//! The Schrödinger equation itself for the paper's two-dimensional problem, on a fixed Fourier grid. It shares nothing
//! with `Schrodinger`.
//!
//! In s = (x₁ + x₂)/√2 and r = (x₁ − x₂)/√2, the Hamiltonian is ½ξ_s² + [½(ξ_r − A_r(s, t))² + φ(s)]. Each part is a
//! multiplication once the right axis is transformed, so splitting solves it with no Gaussian ansatz.

use std::f64::consts::{FRAC_1_SQRT_2, PI, SQRT_2, TAU};

use gwp_runtime::nalgebra::Vector2;
use gwp_runtime::prelude::*;
use rustfft::algorithm::Radix4;
use rustfft::{Fft, FftDirection};

use crate::potentials::Ripple;
use crate::support::*;

/// Turns (x₁, x₂) into (s, r), and back.
fn turned(v: Vector2<f64>) -> Vector2<f64> {
    Vector2::new(v.x + v.y, v.x - v.y) * FRAC_1_SQRT_2
}

/// A wave function on a square whose side is a whole number of the potential's periods.
struct Grid {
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
    fn new(start: &Packet<2>, periods: f64, size: [usize; 2]) -> Self {
        let (side, carrier) = (periods * SQRT_2 * PI, turned(start.momentum()).y);
        let mut grid = Self { side, size, eps: start.eps(), time: start.time(), carrier, values: Vec::new() };
        grid.values = grid.sample(start.position(), |x| start.wave_function(x).unwrap()).collect();
        grid
    }

    /// Strang splitting in Yoshida's fourth-order composition.
    fn evolve(&mut self, end: f64, steps: usize) {
        let [ns, nr] = self.size;
        let (eps, tau, outer) = (self.eps, (end - self.time) / steps as f64, 1.0 / (2.0 - 2f64.cbrt()));
        let stages = [outer, 1.0 - 2.0 * outer, outer].map(|share| share * tau);
        let momenta = |n: usize| (0..n).map(move |k| ((k + n / 2) % n) as f64 - (n / 2) as f64);
        let unit = eps * TAU / self.side;
        let [forward, inverse] =
            [FftDirection::Forward, FftDirection::Inverse].map(|direction| Radix4::new(ns, direction));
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
            let fields: Vec<_> = points.map(|x| (turned(Ripple.a(x, self.time).into()).y, Ripple.phi(x))).collect();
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

    /// The L² distance, phase included.
    fn distance(&self, wave: &Wave<2>) -> f64 {
        let samples = self.sample(wave.position(), |x| wave.wave_function(x).unwrap());
        (samples.zip(&self.values).map(|(u, psi)| (u - psi).norm_sqr()).sum::<f64>() * self.cell()).sqrt()
    }

    fn cell(&self) -> f64 {
        self.side * self.side / self.values.len() as f64
    }

    /// The periodic image of each point that is nearest to a centre.
    fn points(&self, centre: Vector2<f64>) -> impl Iterator<Item = Vector2<f64>> {
        let (centre, side, [ns, nr]) = (turned(centre), self.side, self.size);
        let point = move |k: usize| Vector2::new((k % ns) as f64 / ns as f64, (k / ns) as f64 / nr as f64) * side;
        (0..ns * nr).map(move |k| point(k).zip_map(&centre, |x, centre| x - side * ((x - centre) / side).round()))
    }

    fn sample(&self, centre: Vector2<f64>, psi: impl Fn(Vector2<f64>) -> C64) -> impl Iterator<Item = C64> {
        self.points(centre).map(move |x| psi(turned(x)) * C64::cis(-self.carrier * x.y / self.eps))
    }

    fn transform_r(&mut self, direction: FftDirection) {
        let [ns, nr] = self.size;
        let fft = Radix4::new(nr, direction);
        for i in 0..ns {
            let mut column: Vec<_> = self.values.iter().skip(i).step_by(ns).map(|z| z / (nr as f64).sqrt()).collect();
            fft.process(&mut column);
            self.values.iter_mut().skip(i).step_by(ns).zip(column).for_each(|(z, new)| *z = new);
        }
    }
}

#[test]
fn a_fixed_grid_agrees_where_one_gaussian_has_failed() -> Checked {
    let start = Packet::coherent(0.01, [0.0, 0.0], [1.0, 0.0])?;
    let (mut grid, wave) =
        (Grid::new(&start, 1.0, [512, 128]), Schrodinger::new(&Ripple, 1e-4).evolve(&Wave::new(&start)?, 1.6)?);
    grid.evolve(1.6, 400);
    assert_under(grid.distance(&wave), 1e-4);
    assert!(distance(&wave, &Simulation::new(&Ripple, Adaptive::new(1e-10)).evolve(&start, 1.6)?) > 0.2);
    Ok(())
}
