//! In many dimensions mRK4 and `Adaptive` take their phase from arg det Q, whose branch they have to follow.

use std::f64::consts::TAU;
use std::ops::ControlFlow;

use gwp_runtime::InstructionSet;
use gwp_runtime::nalgebra::{Complex, SMatrix, SVector};
use gwp_runtime::prelude::*;

use crate::cases::Molecule;
use crate::every_set::EverySet;
use crate::support::{assert_near, assert_under, difference, skewed_packet};

/// It fits on lanes.
const D: usize = 9;
const EPS: f64 = 2.0;

struct Round;

#[potential]
impl Round {
    fn phi(&self, x: [f64; 9]) -> f64 {
        x.iter().map(|x| 0.5 * x * x).sum()
    }
}

fn width(squeeze: f64, k: usize) -> Complex<f64> {
    Complex::new(0.1 * k as f64 - 0.4, if k == 3 { squeeze } else { 0.7 + 0.1 * k as f64 })
}

/// A product of packets at rest. Its Q has the columns in another order, so that its diagonal is zero.
fn product(squeeze: f64) -> Packet<D> {
    let entry =
        |i: usize, j: usize| Complex::cis(j as f64) * f64::from(j == (2 * i + 1) % D) / width(squeeze, i).im.sqrt();
    let (big_q, big_p) = (SMatrix::from_fn(entry), SMatrix::from_fn(|i, j| width(squeeze, i) * entry(i, j)));
    Packet::hagedorn(EPS, SVector::zeros(), SVector::zeros(), big_q, big_p).unwrap()
}

/// Its Re ζ. Each factor of det Q is cos t + c sin t, whose argument stays within π of t.
fn phase(squeeze: f64, t: f64) -> f64 {
    let angles = (0..D).map(|k| (t.cos() + width(squeeze, k) * t.sin()).arg());
    -0.5 * EPS * angles.map(|angle| angle + TAU * ((t - angle) / TAU).round()).sum::<f64>()
}

#[test]
fn every_turn_counts_in_both_directions_and_on_lanes() {
    let squeezes = [1.0, 0.02, 30.0, 3.0, 0.3];
    for (set, t) in InstructionSet::available().into_iter().flat_map(|set| [(set, 20.0), (set, -20.0)]) {
        let simulation = Simulation::new(&EverySet(Round), Mrk4::new(0.005)).instruction_set(set);
        for (squeeze, end) in squeezes.into_iter().zip(simulation.evolve_all(&squeezes.map(product), t)) {
            let alone = simulation.evolve(&product(squeeze), t).unwrap();
            assert_near(alone.zeta().re, phase(squeeze, t), 1e-6);
            assert_under(difference(&end.unwrap(), &alone), 1e-11);
        }
    }
}

/// With the longer steps ‖P‖² leaves the branch open in some steps or in all, which then integrate the trace.
#[test]
fn long_steps_lose_no_turn() {
    let starts = [1.0, 4.0].map(product);
    for tau in [0.2, 0.25, 0.32, 0.4, 0.5] {
        let simulation = Simulation::new(&Round, Mrk4::new(tau));
        for (squeeze, end) in [1.0, 4.0].into_iter().zip(simulation.evolve_all(&starts, 8.0)) {
            let alone = simulation.evolve(&product(squeeze), 8.0).unwrap();
            assert_near(alone.zeta().re, phase(squeeze, 8.0), 1.0);
            assert_under(difference(&end.unwrap(), &alone), 1e-11);
        }
    }
}

/// Coarse steps damp Q and P, until ‖P‖² is no bound at all. From then on the run is classical RK4.
#[test]
fn a_run_that_loses_hagedorns_conditions_goes_back_to_the_trace() {
    let start = Packet::coherent(EPS, [0.0; D], [0.0; D]).unwrap();
    let ours = Simulation::new(&Round, Mrk4::new(0.4)).trajectory(&start, [4000.0, 4040.0]).unwrap();
    let [before, after] = [&ours[0], &ours[1]];
    // Each row of Q has this square, so the trace is D over it.
    let square = |packet: &Packet<D>| packet.hagedorn_q().norm_squared() / D as f64;
    assert_under(square(before), 0.7);
    let turn = (before.zeta().re - after.zeta().re) / (0.5 * EPS);
    assert_near(turn * square(before) / (40.0 * D as f64), 1.0, 0.02);
}

#[test]
fn output_leaves_the_phase_alone() {
    let (molecule, start) = (Molecule::default(), skewed_packet::<20>(1));
    let simulation = Simulation::new(&molecule, Mrk4::new(0.002));
    let times = [0.0131, 0.25, 0.2507, 0.77];
    let run = simulation.run(&start, 1.0).sample(times).observe(|_| ControlFlow::Continue(()));
    let outcome = run.crossings(|packet| (40.0 * packet.time()).cos()).finish().unwrap();
    assert_eq!(difference(&outcome.last, &simulation.evolve(&start, 1.0).unwrap()), 0.0);
    assert_eq!(outcome.crossings.len(), 13);
    // `Adaptive` integrates the trace.
    let exact = Simulation::new(&molecule, Adaptive::new(1e-12));
    for packet in outcome.samples.iter().chain(outcome.crossings.iter().map(|crossing| &crossing.packet)) {
        assert_near(packet.zeta().re, exact.evolve(&start, packet.time()).unwrap().zeta().re, 1e-6);
    }
}

/// Steps of order 12 span much of a turn of each mode, and a squeezed packet passes a focus within one.
#[test]
fn adaptive_loses_no_turn_at_or_between_its_steps() {
    let squeezes = [1.0, 0.02, 30.0, 1e3, 1e-4];
    for (tolerance, limit) in [(1e-12, 1e-8), (1e-8, 1e-4), (1e-3, 0.05)] {
        for t_end in [40.0, -40.0] {
            let simulation = Simulation::new(&Round, Adaptive::new(tolerance));
            for (squeeze, end) in squeezes.into_iter().zip(simulation.evolve_all(&squeezes.map(product), t_end)) {
                let samples = simulation.trajectory(&product(squeeze), (1..=53).map(|k| t_end * f64::from(k) / 53.0));
                for packet in samples.unwrap().iter().chain([&end.unwrap()]) {
                    assert_near(packet.zeta().re, phase(squeeze, packet.time()), limit);
                }
            }
        }
    }
}
