//! Spectra against the levels of the harmonic oscillator.

use std::f64::consts::TAU;

use gwp_runtime::nalgebra::Matrix1;
use gwp_runtime::prelude::*;

use crate::problems::{Ripple, ripple_start};
use crate::support::*;

const EPS: f64 = 0.05;
const OMEGA: f64 = 1.5;

struct Oscillator;

#[potential]
impl Oscillator {
    fn phi(&self, [x]: [f64; 1]) -> f64 {
        0.5 * (OMEGA * x).powi(2)
    }
}

/// The ground state, displaced so that it holds `quanta` on average.
fn displaced(quanta: f64) -> Packet<1> {
    Packet::with_width(EPS, [(2.0 * EPS * quanta / OMEGA).sqrt()], [0.0], Matrix1::new(C64::new(0.0, OMEGA))).unwrap()
}

fn sampled(start: &Packet<1>, step: f64, count: u32) -> Trajectory<1> {
    let times = (0..count).map(|k| start.time() + step * f64::from(k));
    Simulation::new(&Oscillator, Mrk4::new(2e-3)).trajectory(start, times).unwrap()
}

fn level(n: u32) -> f64 {
    EPS * OMEGA * (f64::from(n) + 0.5)
}

#[test]
fn the_autocorrelation_of_a_coherent_state_is_known() {
    let run = sampled(&displaced(3.0), 0.37, 30);
    for (packet, found) in run.iter().zip(run.autocorrelation().unwrap()) {
        let angle = -OMEGA * packet.time();
        assert_close(found, (3.0 * (C64::cis(angle) - 1.0) + C64::new(0.0, 0.5 * angle)).exp(), 1e-9);
    }
}

#[test]
fn a_displaced_packet_has_harmonic_levels_with_poisson_weights() {
    for (start, step) in [(displaced(3.0), 0.1), (displaced(3.0).at_time(7.0), -0.1)] {
        let spectrum = sampled(&start, step, 600).spectrum(&Oscillator).unwrap();
        // The weights from n = 15 on are below the threshold of 1e-6.
        assert_eq!(spectrum.lines().len(), 15);
        let mut poisson = (-3f64).exp();
        for (n, line) in (0..).zip(spectrum.lines()) {
            assert_close(line.energy, level(n), 1e-3 * EPS * OMEGA);
            assert_close(line.weight, poisson, 1e-8);
            assert_relative(line.width, spectrum.resolution(), 0.02);
            poisson *= 3.0 / f64::from(n + 1);
        }
        let spacing = spectrum.energies()[1] - spectrum.energies()[0];
        assert_close(spacing * spectrum.intensities().iter().sum::<f64>(), 1.0, 1e-10);
    }
}

/// The levels are 4.2 resolutions apart, and each has at most 0.3 of the weight of the one before.
#[test]
fn a_weak_line_is_not_pulled_by_its_neighbour() {
    let spectrum = sampled(&displaced(0.3), 0.1, 170).spectrum(&Oscillator).unwrap();
    let mut poisson = (-0.3f64).exp();
    for (n, line) in (0..).zip(&spectrum.lines()[..5]) {
        assert_close(line.energy, level(n), 1e-3 * spectrum.resolution());
        assert_relative(line.weight, poisson, 1e-3);
        assert_relative(line.width, spectrum.resolution(), 1e-3);
        poisson *= 0.3 / f64::from(n + 1);
    }
}

/// The energies lie many times the sampled band away from zero.
#[test]
fn high_levels_are_not_folded_back() {
    let spectrum = sampled(&displaced(400.0), 0.015, 4000).spectrum(&Oscillator).unwrap();
    let line = spectrum.lines().iter().find(|line| line.energy > level(400) - 0.5 * EPS * OMEGA).unwrap();
    assert_close(line.energy, level(400), 1e-4 * EPS * OMEGA);
    assert_relative(line.weight, (1..=400).map(|n| 400.0 / f64::from(n) / 1f64.exp()).product(), 1e-4);
}

#[test]
fn sampling_that_would_alias_is_refused() {
    assert_refused(sampled(&displaced(3.0), 0.5, 100).spectrum(&Oscillator), "would alias");
    // One sample a period looks like a single level.
    assert_refused(sampled(&displaced(3.0), TAU / OMEGA, 20).spectrum(&Oscillator), "would alias");
    // The spread is small here, but the weak line n = 1 is outside the band.
    assert_refused(sampled(&displaced(0.004), 3.0, 60).spectrum(&Oscillator), "would alias");
}

#[test]
fn runs_that_have_no_spectrum_are_refused() {
    assert_refused(sampled(&displaced(3.0), 0.1, 15).spectrum(&Oscillator), "at least 16");
    let gap: Trajectory<1> = sampled(&displaced(3.0), 0.1, 40).into_iter().filter(|p| p.time() != 0.2).collect();
    assert_refused(gap.spectrum(&Oscillator), "even grid");
    let ripple = Ripple { alpha: 1.0 };
    let times = (0..40).map(|k| 1e-3 * f64::from(k));
    let driven = Simulation::new(&ripple, Mrk4::new(1e-3)).trajectory(&ripple_start(0.1).unwrap(), times).unwrap();
    assert_refused(driven.spectrum(&ripple), "depends on time");
}
