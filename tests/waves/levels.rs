//! Levels and their waves, and long runs in a frame at rest.

use gwp_runtime::Error;
use gwp_runtime::nalgebra::Complex;
use gwp_runtime::prelude::*;

use crate::plain::PlainGrid;
use crate::potentials::HenonHeiles;
use crate::seeded::Random;
use crate::support::*;

struct Dot {
    mass: f64,
    frequency: f64,
    cyclotron: f64,
    quartic: f64,
}

#[potential]
impl Dot {
    fn mass(&self) -> [f64; 2] {
        [self.mass; 2]
    }

    fn a(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        [-y, x].map(|u| 0.5 * self.mass * self.cyclotron * u)
    }

    fn phi(&self, [x, y]: [f64; 2]) -> f64 {
        0.5 * self.mass * self.frequency.powi(2) * (x * x + y * y) + self.quartic * (x.powi(4) + y.powi(4))
    }
}

#[test]
fn a_dot_has_the_levels_of_a_dense_eigensolver() -> Checked {
    const LEVELS: [f64; 7] =
        [1.172034501, 1.891719551, 2.653736454, 2.889897422, 3.457161812, 3.693148632, 4.299910671];
    let dot = Dot { mass: 1.0, frequency: 1.0, cyclotron: 1.0, quartic: 0.05 };
    let solver = Schrodinger::new(&dot, 1e-7);
    let states = solver.eigenstates(&coherent(1.0, [0.0; 2], [0.0; 2]), 7)?;
    (0..7).for_each(|k| assert_under(states[k].0 - LEVELS[k], 1e-8));
    let (energy, state) = &states[4];
    assert_under((state.overlap(&solver.evolve(state, 1.0)?)? - C64::cis(-energy)).norm(), 1e-6);
    let spectrum = Schrodinger::new(&dot, 1e-4).spectrum(&coherent(1.0, [0.8, 0.3], [0.1, 0.2]), 100.0)?;
    assert_under(spectrum.lines().iter().map(|line| (line.energy - LEVELS[4]).abs()).fold(f64::MAX, f64::min), 2e-3);
    Ok(())
}

#[test]
fn seeded_fock_darwin_dots_miss_no_level() -> Checked {
    // Levels are degenerate with no field, and where ω₊ = 2ω₋.
    for (seed, ratio) in [0.0, 0.5f64.sqrt(), 1.7, 6.0].into_iter().enumerate() {
        let random = &mut Random(seed as u64);
        let (eps, mass, frequency) =
            (random.decades(-34.0, 0.0), random.decades(-30.0, 3.0), random.decades(-2.0, 12.0));
        let (dot, length) =
            (Dot { mass, frequency, cyclotron: ratio * frequency, quartic: 0.0 }, (eps / (mass * frequency)).sqrt());
        let [fast, slow] = [1.0, -1.0].map(|sign| 1f64.hypot(0.5 * ratio) + sign * 0.5 * ratio);
        let mut want =
            Vec::from_iter((0..400).map(|k| fast * (0.5 + f64::from(k / 20)) + slow * (0.5 + f64::from(k % 20))));
        want.sort_by(f64::total_cmp);
        // The guess has any width.
        let states = Schrodinger::new(&dot, 1e-5).eigenstates(&coherent(eps, [3.0 * length, 0.0], [0.0; 2]), 20)?;
        (0..20).for_each(|k| assert_under(states[k].0 / (eps * frequency) - want[k], 1e-8));
        assert_under(states[18].1.overlap(&states[19].1)?.norm(), 1e-5);
    }
    Ok(())
}

#[test]
fn an_oscillator_has_hermite_s_functions() -> Checked {
    let ground = Packet::coherent(1e-3, [0.0], [0.0])?;
    for (n, (energy, state)) in
        Schrodinger::new(&WELL, 1e-9).eigenstates(&coherent(1e-3, [5.0], [1.0]), 30)?.iter().enumerate()
    {
        assert_under(energy / 1e-3 - (n as f64 + 0.5), 1e-10);
        let want = Wave::excited(&ground, [n])?;
        let opposite = Wave::excited(&ground.clone().with_phase(1e-3 * std::f64::consts::PI), [n])?;
        assert_under(state.distance(&want)?.min(state.distance(&opposite)?), 1e-9);
    }
    Ok(())
}

struct Line {
    morse: f64,
    double_well: f64,
    slope: f64,
}

#[potential]
impl Line {
    fn phi(&self, [x]: [f64; 1]) -> f64 {
        self.morse * (1.0 - (-x).exp()).powi(2) + self.double_well * (x * x - 100.0).powi(2) + self.slope * x
    }
}

#[test]
fn unbound_levels_are_counted_and_a_far_well_is_found() -> Checked {
    let guess = coherent(1.0, [1.0], [0.0]);
    let levels = |morse, double_well, slope, count| {
        Schrodinger::new(&Line { morse, double_well, slope }, 1e-7).eigenstates(&guess, count)
    };
    // With √(2D) = 5, the levels are D − (4.5 − n)²/2.
    for (n, (energy, _)) in levels(12.5, 0.0, 0.0, 5)?.iter().enumerate() {
        assert_under(energy - 12.5 + 0.5 * (4.5 - n as f64).powi(2), 1e-9);
    }
    assert!(matches!(levels(12.5, 0.0, 0.0, 7), Err(Error::TooFewLevels { found: 5, wanted: 7, .. })));
    for slope in [0.0, 1.0] {
        assert!(matches!(levels(0.0, 0.0, slope, 1), Err(Error::TooFewLevels { found: 0, .. })));
    }
    let pairs = levels(0.0, 0.01, 0.0, 4)?;
    assert_under(pairs[1].0 - pairs[0].0, 1e-9);
    assert_under(pairs[2].0 - pairs[1].0 - 8f64.sqrt(), 0.02);
    assert!(levels(1.0, 0.0, 0.0, 0)?.is_empty());
    Ok(())
}

/// Two displaced wells, in a basis that mixes them.
struct Displaced;

#[potential]
impl Displaced {
    fn phi(&self, [x]: [f64; 1]) -> [[C64; 2]; 2] {
        let (well, coupling) = (Complex::from(0.5 * x * x), Complex::new(0.6, 0.8) * (x + 0.2));
        [[well, coupling], [coupling.conj(), well]]
    }
}

#[test]
fn components_have_their_levels() -> Checked {
    let guess = Wave::with_components(&Packet::coherent(1.0, [0.0], [0.0])?, &[C64::ONE, C64::ZERO])?;
    for (k, (energy, state)) in Schrodinger::new(&Displaced, 1e-7).eigenstates(&guess, 6)?.iter().enumerate() {
        let sign = if k % 2 == 0 { -1.0 } else { 1.0 };
        assert_under(energy - (k / 2) as f64 - 0.2 * sign, 1e-10);
        assert_under(state.position()[0] + sign, 1e-6);
        assert_under(state.populations()[0] - 0.5, 1e-6);
    }
    Ok(())
}

struct Walls {
    height: f64,
    edge: f64,
}

#[potential]
impl Walls {
    fn phi(&self, [x]: [f64; 1]) -> f64 {
        self.height / (1.0 + ((10.0 - x) / self.edge).exp()) + self.height / (1.0 + ((10.0 + x) / self.edge).exp())
    }
}

#[test]
fn ten_bounces_between_steep_walls_agree_with_a_diagonalisation() -> Checked {
    for (height, edge, position) in [(1e2, 0.1, -0.00303741), (1e3, 0.05, -0.00191021), (1e5, 0.02, -0.00133113)] {
        let end = Schrodinger::new(&Walls { height, edge }, 1e-6).evolve(&coherent(1.0, [0.0], [5.0]), 40.0)?;
        assert_under(end.position()[0] - position, 2e-5);
    }
    Ok(())
}

#[test]
fn a_wave_that_fills_its_well_keeps_the_tolerance_both_ways() -> Checked {
    let packet = Packet::coherent(0.25, [0.8, 0.4], [0.0; 2])?;
    let mut plain = PlainGrid::new(&packet, [C64::ONE], 10.0, 64);
    plain.evolve(|_| [0.0; 2], |x| [[HenonHeiles.phi(x).into()]], 20.0, 500);
    for tolerance in [1e-3, 1e-5, 1e-7] {
        let (solver, start) = (Schrodinger::new(&HenonHeiles, tolerance), Wave::new(&packet)?);
        let waves = solver.trajectory(&start, (1..=8).map(|k| 2.5 * f64::from(k)))?;
        assert_under(plain.distance(&waves[7]), tolerance);
        assert_under(solver.evolve(&waves[7], 0.0)?.distance(&start)?, 2.0 * tolerance);
    }
    Ok(())
}

#[test]
fn waves_add_as_their_values_do() -> Checked {
    let (weights, well) = ([Complex::new(0.6, 0.0), Complex::new(-0.3, 2.0)], Schrodinger::new(&WELL, 1e-9));
    for eps in [1e-12f64, 0.3, 1e9] {
        let start = coherent(eps, [2.0 * eps.sqrt()], [-eps.sqrt()]);
        // The grids differ, and one has a chirp.
        let (level, free) = (well.eigenstates(&start, 3)?.remove(2).1, Well { stiffness: 0.0, offset: 0.0 });
        let waves = [well.evolve(&level, 1.5)?, Schrodinger::new(&free, 1e-9).evolve(&start, 1.5)?];
        let sum = Wave::linear_combination(&[(weights[0], &waves[0]), (weights[1], &waves[1])])?;
        for x in [-2.0, 0.1, 1.3].map(|share| [share * eps.sqrt()]) {
            let expected = weights[0] * waves[0].wave_function(x)? + weights[1] * waves[1].wave_function(x)?;
            assert_under((sum.wave_function(x)? - expected).norm() * eps.powf(0.25), 1e-8);
        }
        assert_says(Wave::linear_combination(&[(weights[0], &level), (-weights[0], &level)]), "cancel");
        assert_says(Wave::linear_combination(&[(weights[0], &level), (weights[1], &sum)]), "one time");
    }
    assert_says(Wave::<1>::linear_combination(&[]), "empty");
    Ok(())
}
