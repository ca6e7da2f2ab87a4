//! No choice of units, and no choice of an origin, changes a result.

use std::f64::consts::PI;

use gwp_runtime::nalgebra::{Complex, Matrix2, SMatrix};
use gwp_runtime::num_dual::DualNum;
use gwp_runtime::prelude::*;

use crate::support::{Checked, Random, close};

/// It returns joules, and cancels in its tail.
fn wall<T: DualNum<Primitive = f64> + Copy>(x: T, length: f64, energy: f64) -> T {
    ((x / length * 4.0 - 9.0).tanh() + 1.0) * energy
}

/// Terms of every kind, in units of its own for each coordinate, for the time and for the action.
#[derive(Clone, Copy)]
struct Scaled {
    c: [f64; 6],
    lengths: [f64; 2],
    time: f64,
    action: f64,
    origin: [f64; 2],
    epoch: f64,
}

#[potential]
impl Scaled {
    fn mass(&self) -> [f64; 2] {
        self.lengths.map(|length| self.action * self.time / (length * length))
    }
    fn a(&self, x: [f64; 2], t: f64) -> [f64; 2] {
        let (u, s) = ((x[0] - self.origin[0]) / self.lengths[0], (t - self.epoch) / self.time);
        [0.0, self.action / self.lengths[1] * self.c[0] * (u - 0.3 * s).atan()]
    }
    fn phi(&self, x: [f64; 2], t: f64) -> f64 {
        let [u, v] = [0, 1].map(|i| (x[i] - self.origin[i]) / self.lengths[i]);
        let (s, c, energy) = ((t - self.epoch) / self.time, self.c, self.action / self.time);
        let pulse = c[1] * u * (-((s - 1.3) / 0.01).powi(2)).exp() * 30.0;
        let smooth =
            c[2] * (u + v).sin().powi(2) + c[3] * (-u * u - 3.0 * v * v).exp() + c[4] * (1.0 + u * u + v * v).sqrt();
        let well = 0.5 * v * v + c[5] / (8.0 * (v - 0.5)).cosh().powi(2);
        energy * (pulse + smooth + well) + wall(x[0] - self.origin[0], self.lengths[0], energy)
    }
}

impl Scaled {
    fn random(random: &mut Random) -> Self {
        let c = std::array::from_fn(|_| random.between(0.1, 0.5));
        Self { c, lengths: [1.0; 2], time: 1.0, action: 1.0, origin: [0.0; 2], epoch: 0.0 }
    }

    /// Q, P, q, p, Re ζ and the energy after three units of time, and the time of a crossing, all in units of order one.
    fn solve(&self, eps: f64, method: impl Method<Self, 2>) -> Vec<f64> {
        let (l, action) = (self.lengths, self.action);
        let plain = Matrix2::new(
            Complex::new(0.2, 1.0),
            Complex::new(0.1, 0.3),
            Complex::new(0.1, 0.3),
            Complex::new(0.0, 2.0),
        );
        let width = Matrix2::from_fn(|i, j| plain[(i, j)] * (action / (l[i] * l[j])));
        let (q, p) = ([0, 1].map(|i| self.origin[i] + 0.25 * l[i]), [0.6 * action / l[0], -0.4 * action / l[1]]);
        let start = Packet::with_width(eps * action, q, p, width).unwrap().at_time(self.epoch);
        let simulation = Simulation::new(self, method);
        let run = simulation.run(&start, self.epoch + 3.0 * self.time);
        let outcome = run.crossings(|packet| packet.position()[1] - self.origin[1] - 0.2 * l[1]).finish().unwrap();
        let (end, crossing) = (outcome.last, (outcome.crossings[0].packet.time() - self.epoch) / self.time);
        assert!(outcome.statistics.steps < 1000, "{:?}", outcome.statistics);
        let mut numbers =
            vec![crossing, end.zeta().re / action, self.energy(&end).unwrap() * self.time / action, end.norm()];
        for i in 0..2 {
            numbers.extend([(end.position()[i] - self.origin[i]) / l[i], end.momentum()[i] * l[i] / action]);
            let row = [0, 1].map(|j| end.width().unwrap()[(i, j)] * (l[i] * l[j] / action));
            numbers.extend(row.into_iter().flat_map(|entry| [entry.re, entry.im]));
        }
        numbers
    }
}

#[track_caller]
fn agree(got: &[f64], wanted: &[f64], tolerance: f64) {
    for (k, (&got, &wanted)) in got.iter().zip(wanted).enumerate() {
        close(&format!("entry {k}"), got, wanted, tolerance * wanted.abs().max(1.0));
    }
}

#[test]
fn units_change_no_result() {
    let mut random = Random(21);
    for _ in 0..8 {
        let (plain, eps) = (Scaled::random(&mut random), random.decades(-8.0, -3.0));
        let [x, y, time, mass] = std::array::from_fn(|_| random.decades(-30.0, 30.0));
        let scaled = Scaled { lengths: [x, y], time, action: mass * x * x / time, ..plain };
        agree(&scaled.solve(eps, Adaptive::new(1e-11)), &plain.solve(eps, Adaptive::new(1e-13)), 1e-8);
        let symplectic = |model: &Scaled| model.solve(eps, Symplectic::new(4, 0.0101 * model.time));
        agree(&symplectic(&scaled), &symplectic(&plain), 1e-8);
    }
}

#[test]
fn origins_cost_only_the_digits_that_they_take() {
    let mut random = Random(22);
    for _ in 0..6 {
        let (plain, far) = (Scaled::random(&mut random), random.decades(3.0, 9.0));
        let [x, y, epoch] = std::array::from_fn(|_| (far * random.between(-1.0, 1.0)).round());
        let (wanted, tolerance) = (plain.solve(1e-4, Adaptive::new(1e-12)), 1e-8 + 1e-12 * far);
        for moved in [Scaled { origin: [x, y], ..plain }, Scaled { epoch, ..plain }] {
            agree(&moved.solve(1e-4, Adaptive::new(1e-11)), &wanted, tolerance);
        }
    }
}

/// An oscillator about `x0`, shaken from `t0` on.
struct Shaken {
    mass: f64,
    omega: f64,
    force: f64,
    drive: f64,
    origin: [f64; 2],
}

#[potential]
impl Shaken {
    fn mass(&self) -> [f64; 1] {
        [self.mass]
    }
    fn phi(&self, [x]: [f64; 1], t: f64) -> f64 {
        let (u, s) = (x - self.origin[0], t - self.origin[1]);
        0.5 * self.mass * (self.omega * u).powi(2) - self.force * u * (self.drive * s).cos()
    }
}

#[test]
fn an_ion_in_metres_and_seconds_follows_its_orbit() -> Checked {
    let (mass, omega, force) = (6.64e-26, 2e6 * PI, 1.6e-16);
    let start =
        Packet::with_width(1.054571817e-34, [0.0], [0.0], SMatrix::from_element(Complex::new(0.0, mass * omega)))?;
    let ion = Shaken { mass, omega, force, drive: 30.0 * omega, origin: [0.0; 2] };
    let end = Simulation::new(&ion, Adaptive::new(1e-10)).evolve(&start, 100.0 / omega)?;
    close("x", end.position()[0], force / (899.0 * mass * omega * omega) * (100f64.cos() - 3000f64.cos()), 1e-13);
    Ok(())
}

#[test]
fn step_control_does_not_chase_rounding() -> Checked {
    for (origin, force, bound) in [([0.0, 1e9], 1.0, 1e-5), ([1e8, 0.0], 1.0, 1e-5), ([0.0, 1e9], 0.0, 1e-9)] {
        let model = Shaken { mass: 1.0, omega: 1.0, force, drive: 2.0, origin };
        let start = Packet::coherent(1e-3, [origin[0]], [1.0])?.at_time(origin[1]);
        let outcome = Simulation::new(&model, Adaptive::new(1e-10)).run(&start, origin[1] + 10.0).finish()?;
        close(
            "x",
            outcome.last.position()[0] - origin[0],
            10f64.sin() + force * (10f64.cos() - 20f64.cos()) / 3.0,
            bound,
        );
        assert!(outcome.statistics.steps < 200, "{:?}", outcome.statistics);
    }
    Ok(())
}
