//! Problems whose waves are known: quadratic ones, and those in another gauge.

use std::f64::consts::PI;

use gwp_runtime::nalgebra::{Matrix2, Vector3};
use gwp_runtime::prelude::*;

use crate::support::*;

#[test]
fn packets_interfere_in_a_well() -> Checked {
    for eps in [0.01, 1e-5] {
        let part = |weight, q| Packet::coherent(eps, [q], [0.0]).map(|packet| (weight, packet));
        let parts = [part(C64::new(0.6, 0.0), -1.0)?, part(C64::new(0.0, 0.8), 1.0)?];
        let met = Schrodinger::new(&WELL, 1e-8).evolve(&Wave::superposition(&parts)?, 0.5 * PI)?;
        for x in [0.0, 0.13, -0.4].map(|x| x * eps.sqrt()) {
            let mut miss = met.wave_function([x])?;
            for (weight, packet) in &parts {
                miss -= weight * Simulation::new(&WELL, Exact).evolve(packet, 0.5 * PI)?.wave_function([x])?;
            }
            assert_under(miss.norm() * eps.powf(0.25), 1e-7);
        }
    }
    Ok(())
}

#[test]
fn an_excited_state_only_turns_its_phase() -> Checked {
    let solver = Schrodinger::new(&WELL, 1e-8);
    for (eps, n) in [(1e-6, 3), (1.0, 0), (1e3, 900)] {
        let (start, level) = (Wave::excited(&Packet::coherent(eps, [0.0], [0.0])?, [n])?, n as f64 + 0.5);
        assert_under(solver.energy(&start)? / (eps * level) - 1.0, 1e-10);
        assert_under((start.overlap(&solver.evolve(&start, 2.0)?)? - C64::cis(-2.0 * level)).norm(), 1e-8);
    }
    Ok(())
}

#[test]
fn a_spectrum_has_a_weak_line_far_from_the_rest() -> Checked {
    let part = |weight: f64, q| Packet::coherent(1.0, [q], [0.0]).map(|packet| (C64::from(weight), packet));
    let start = Wave::superposition(&[part(1.0, 0.0)?, part(0.01, 10.0)?])?;
    let spectrum = Schrodinger::new(&WELL, 1e-6).spectrum(&start, -60.0)?;
    // The weak packet holds the levels about 50 with Poisson's weights.
    let far = spectrum.lines().iter().filter(|line| line.energy > 1.0);
    assert!(far.clone().count() > 20 && far.clone().all(|line| (line.energy.fract() - 0.5).abs() < 1e-3));
    assert!(far.clone().all(|line| (30.0..70.0).contains(&line.energy)));
    assert_under(far.map(|line| line.weight).sum::<f64>() / 1e-4 - 1.0, 0.1);
    Ok(())
}

/// Tilted, in a field, with masses, a drive, a ramp and a switch.
struct Trap;

#[potential]
impl Trap {
    fn mass(&self) -> [f64; 2] {
        [1.0, 7.0]
    }

    fn a(&self, [x, y]: [f64; 2], t: f64) -> [f64; 2] {
        let field = if t < 1.0 { 2.0 } else { 0.5 * t };
        [-0.3 * field * y + (3.0 * t).sin(), 0.7 * field * x + 0.2 * y]
    }

    fn phi(&self, [x, y]: [f64; 2], t: f64) -> f64 {
        0.5 * x * x + 0.8 * x * y + (2.0 + t.cos()) * y * y + x * (2.0 * t).cos()
    }
}

fn squeezed(eps: f64) -> Packet<2> {
    let width = Matrix2::new(C64::new(0.3, 4.0), C64::new(-0.5, 1.0), C64::new(-0.5, 1.0), C64::new(1.0, 0.5));
    Packet::with_width(eps, [1.0, -0.5], [0.2, 0.9], width).unwrap().with_phase(0.3)
}

#[test]
fn excited_states_stay_excited_in_any_quadratic_potential() -> Checked {
    for (eps, from, to, quanta) in [(1.0, 0.0, 4.0, [2, 5]), (1e-6, 3.0, -1.0, [1, 0])] {
        let start = squeezed(eps).at_time(from);
        let times = [1.0, to];
        let waves = Schrodinger::new(&Trap, 1e-6).trajectory(&Wave::excited(&start, quanta)?, times)?;
        let packets = Simulation::new(&Trap, Adaptive::new(1e-14)).trajectory(&start, times)?;
        for (wave, packet) in waves.iter().zip(&packets) {
            assert_eq!(wave.time(), packet.time());
            assert_under(wave.distance(&Wave::excited(packet, quanta)?)?, 1e-6);
        }
        let energy = Schrodinger::new(&Trap, 1e-6).energy(&Wave::new(&packets[1])?)?;
        assert_under(energy / Trap.energy(&packets[1])? - 1.0, 1e-10);
    }
    let refusal = Schrodinger::new(&Trap, 1e-3).spectrum(&Wave::new(&squeezed(1.0))?, 5.0).unwrap_err();
    assert!(refusal.to_string().contains("depends on time"));
    Ok(())
}

/// An electron in SI units.
struct Penning;

const CHARGE: f64 = 1.602_176_634e-19;
const MASS: f64 = 9.109_383_7e-31;

#[potential]
impl Penning {
    fn mass(&self) -> [f64; 3] {
        [MASS; 3]
    }

    fn a(&self, [x, y, _]: [f64; 3]) -> [f64; 3] {
        [-0.5 * CHARGE * y, 0.5 * CHARGE * x, 0.0]
    }

    fn phi(&self, [x, y, z]: [f64; 3]) -> f64 {
        CHARGE * 1e9 * (z * z - 0.5 * (x * x + y * y))
    }
}

#[test]
fn an_electron_gyrates_in_si_units() -> Checked {
    let width =
        gwp_runtime::nalgebra::Matrix3::from_diagonal(&Vector3::new(0.5, 0.7, 0.1).map(|c| C64::new(0.0, c * CHARGE)));
    let start = Packet::with_width(1.054_571_817e-34, [1e-6, 0.0, 2e-6], [0.0, 1e-26, 0.0], width)?;
    let end = Schrodinger::new(&Penning, 1e-5).evolve(&Wave::new(&start)?, 5e-11)?;
    assert_under(distance(&end, &Simulation::new(&Penning, Exact).evolve(&start, 5e-11)?), 1e-5);
    Ok(())
}

/// A well in the gauge χ = sin(x − 2y)·sin t, which has div A ≠ 0.
struct Regauged(f64);

#[potential]
impl Regauged {
    fn a(&self, [x, y]: [f64; 2], t: f64) -> [f64; 2] {
        let slope = self.0 * (x - 2.0 * y).cos() * t.sin();
        [slope, -2.0 * slope]
    }

    fn phi(&self, [x, y]: [f64; 2], t: f64) -> f64 {
        0.5 * x * x + y * y - self.0 * (x - 2.0 * y).sin() * t.cos()
    }
}

#[test]
fn a_change_of_gauge_changes_only_the_phase() -> Checked {
    let start = Packet::coherent(0.05, [0.5, 0.0], [0.0, 0.4])?;
    let wave = Schrodinger::new(&Regauged(0.2), 1e-6).evolve(&Wave::new(&start)?, 1.0)?;
    let packet = Simulation::new(&Regauged(0.0), Adaptive::new(1e-12)).evolve(&start, 1.0)?;
    for [dx, dy] in [[0.0, 0.0], [0.2, -0.1], [-0.3, 0.1]] {
        let [x, y] = [packet.position().x + dx, packet.position().y + dy];
        let turn = C64::cis(0.2 * (x - 2.0 * y).sin() * 1f64.sin() / 0.05);
        assert_under((wave.wave_function([x, y])? - turn * packet.wave_function([x, y])?).norm(), 3e-6);
    }
    Ok(())
}
