//! Weak couplings, whose small parts add in phase.

use std::f64::consts::{PI, TAU};

use gwp_runtime::prelude::*;

use crate::support::*;

struct Lattice(f64);

#[potential]
impl Lattice {
    fn phi(&self, [x]: [f64; 1]) -> f64 {
        self.0 * (2.0 * x).cos()
    }
}

/// The first grid has a point in every few dozen periods.
#[test]
fn a_fine_lattice_reflects_at_braggs_condition() -> Checked {
    let end = Schrodinger::new(&Lattice(0.02), 1e-3).evolve(&wide([0.0], [1.0], 1000.0), 50.0)?;
    // Two levels with the coupling 0.01.
    assert_under(end.momentum().x - 1f64.cos(), 2e-3);
    Ok(())
}

/// The reflected part starts far under the tolerance, and would never grow if it were let go.
#[test]
fn a_faint_reflection_builds_up() -> Checked {
    let end = Schrodinger::new(&Lattice(3e-4), 3e-3).evolve(&wide([0.0], [1.0], 1000.0), 200.0)?;
    assert_under((0.5 - 0.5 * end.momentum().x).sqrt() - 0.03, 3e-3);
    Ok(())
}

/// The norm that a lattice of wave number 2 reflects from a packet of momentum 1, by Rabi's formula for each momentum.
fn reflected(depth: f64, deviation: f64, t: f64) -> f64 {
    let weight = |z: f64| {
        let rate = (0.5 * z / deviation).hypot(0.5 * depth);
        (0.5 * depth / rate * (rate * t).sin()).powi(2) * (-0.5 * z * z).exp() / TAU.sqrt()
    };
    (-800..=800).map(|k| 0.01 * weight(0.01 * f64::from(k))).sum::<f64>().sqrt()
}

#[test]
fn a_reflection_of_a_few_tolerances_is_kept() -> Checked {
    let near = [1.2, 2.0, 4.0, 8.0].map(|size| [(10.0, 10.0, size, 1e-3), (30.0, 100.0, size, 1e-6)]);
    let wide_ones = [(30.0, 9.0, 12.0, 1e-2), (300.0, 300.0, 5.0, 1e-3), (1e3, 300.0, 8.0, 1e-6)];
    for &(deviation, t, size, tolerance) in near.as_flattened().iter().chain(&wide_ones) {
        let (start, depth) = (wide([0.0], [1.0], deviation), 2.0 * size * tolerance / t);
        let free = Schrodinger::new(&Lattice(0.0), 1e-9).evolve(&start, t)?;
        let end = Schrodinger::new(&Lattice(depth), tolerance).evolve(&start, t)?;
        assert_under(end.distance(&free)? - reflected(depth, deviation, t), 0.5 * tolerance);
    }
    Ok(())
}

/// Nothing is reflected, so the grid is refined and shrinks again in turn.
#[test]
fn a_lattice_out_of_resonance_leaves_a_wave_alone() -> Checked {
    let (start, interval, tolerance) = (wide([0.0], [0.0], 100.0), 30.0 * PI, 1e-3);
    let times = (1..=80).map(|k| interval * f64::from(k));
    let waves = Schrodinger::new(&Lattice(0.1 * tolerance / interval), tolerance).trajectory(&start, times)?;
    assert_under(
        waves[79].distance(&Schrodinger::new(&Lattice(0.0), 1e-9).evolve(&start, 80.0 * interval)?)?,
        tolerance,
    );
    Ok(())
}

/// A standing wave of light, perhaps in a well.
struct Light {
    stiffness: f64,
    depth: f64,
    wave_vector: [f64; 2],
    frequency: f64,
}

#[potential]
impl Light {
    fn phi(&self, [x, y]: [f64; 2], t: f64) -> f64 {
        let [k, l] = self.wave_vector;
        0.5 * self.stiffness * (x * x + y * y) + self.depth * (k * x + l * y).cos() * (self.frequency * t).cos()
    }
}

#[test]
fn a_slanted_lattice_reflects_in_a_plane() -> Checked {
    let (start, t, tolerance) = (wide([0.0; 2], [0.6, 0.8], 10.0), 10.0, 1e-4);
    let lattice = |depth| Light { stiffness: 0.0, depth, wave_vector: [1.2, 1.6], frequency: 0.0 };
    let (free, depth) = (Schrodinger::new(&lattice(0.0), 1e-9).evolve(&start, t)?, 4.0 * tolerance / t);
    let end = Schrodinger::new(&lattice(depth), tolerance).evolve(&start, t)?;
    assert_under(end.distance(&free)? - reflected(depth, 10.0, t), 0.5 * tolerance);
    Ok(())
}

/// The level reaches far beyond the wave, where a faint part that leaves would be absorbed. What that would lose grows
/// with the length of the run, so this short one is held to a small share of the tolerance.
#[test]
fn a_weak_drive_fills_a_far_level() -> Checked {
    let (ground, level, tolerance) = (Packet::coherent(1.0, [0.0; 2], [0.0; 2])?, 60, 1e-2);
    // |⟨n|exp(ikx)|0⟩|² is Poisson's distribution with the mean k²/2.
    let (k, t, amplitude) = (11.0f64, 60.0, 2.0 * tolerance);
    let element = (1..=level).fold((-0.5 * k * k).exp(), |weight, n| weight * 0.5 * k * k / n as f64).sqrt();
    let light = Light {
        stiffness: 1.0,
        depth: 2.0 * amplitude / (t * element),
        wave_vector: [k, 0.0],
        frequency: level as f64,
    };
    let end = Schrodinger::new(&light, tolerance).evolve(&Wave::excited(&ground, [0, 16])?, t)?;
    assert_under(Wave::excited(&ground, [level, 16])?.overlap(&end)?.norm() - amplitude, 0.05 * tolerance);
    Ok(())
}
