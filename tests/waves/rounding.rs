//! Where rounding matters, a run meets its tolerance or says that it cannot.

use std::f64::consts::{SQRT_2, TAU};

use gwp_runtime::Error;
use gwp_runtime::prelude::*;

use crate::potentials::Pendulum;
use crate::support::*;

/// Whether a run gives an answer. That must be minus the start, as after a period of a well or of a gyration.
#[track_caller]
fn answers<const D: usize>(potential: &impl Potential<D>, start: &Wave<D>, t: f64, tolerance: f64) -> bool {
    match Schrodinger::new(potential, tolerance).max_points(1 << 13).evolve(start, t) {
        Ok(end) => assert_under((start.overlap(&end).unwrap() + 1.0).norm(), tolerance),
        Err(Error::WaveStopped { cause, .. }) if matches!(*cause, Error::RoundingLimit { .. }) => return false,
        Err(error) => panic!("{error}"),
    }
    true
}

/// A uniform field, whose A has terms of this size that cancel.
struct Field(f64);

#[potential]
impl Field {
    fn mass(&self) -> [f64; 2] {
        [1.0, 2.0]
    }

    fn a(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        [self.0 * (x + y) - self.0 * x - (self.0 + 0.5) * y, 0.5 * x]
    }
}

#[test]
fn a_gyration_keeps_its_phase_at_tiny_eps() -> Checked {
    for (eps, quanta, tolerance) in
        [(1e-3, [2, 1], 1e-5), (1e-9, [0, 0], 1e-5), (1e-9, [2, 1], 1e-5), (1e-11, [0, 0], 1e-3)]
    {
        let start = Wave::excited(&Packet::coherent(eps, [0.1, 0.2], [0.3, 0.0])?, quanta)?;
        assert!(answers(&Field(0.0), &start, 3.0 * TAU * SQRT_2, tolerance));
    }
    Ok(())
}

/// A unit well, written with terms of these sizes that cancel.
struct Shifted(f64);

#[potential]
impl Shifted {
    fn phi(&self, [x]: [f64; 1]) -> f64 {
        0.5 * (x + self.0).powi(2) - self.0 * x - 0.5 * self.0 * self.0
    }
}

struct Terms(Vec<[f64; 2]>);

#[potential]
impl Terms {
    fn phi(&self, [x]: [f64; 1]) -> f64 {
        0.5 * x * x + self.0.iter().map(|&[size, shift]| size * (x + shift).sin().tanh()).sum::<f64>()
    }
}

#[test]
fn terms_that_cancel_cost_digits() {
    let (line, plane) = (coherent(1e-4, [1.0], [0.0]), coherent(1e-4, [0.1, 0.2], [0.3, 0.0]));
    let runs: [&dyn Fn(f64) -> bool; 4] = [
        &|size| answers(&Shifted(size.sqrt() + 0.1), &line, TAU, 1e-4),
        &|size| answers(&Terms(vec![[size, 0.3], [size, 0.1], [-size, 0.3], [-size, 0.1]]), &line, TAU, 1e-4),
        &|size| answers(&Field(size), &plane, TAU * SQRT_2, 1e-4),
        // 1 − cos x, where it is of the order of ε.
        &|size| answers(&Pendulum, &coherent(1e-5 / size, [(1e-5 / size).sqrt()], [0.0]), TAU, 1e-4),
    ];
    for run in runs {
        let answered = [1e2, 1e4, 1e6, 1e7, 1e8, 1e9, 1e12].map(run);
        assert!(answered[0] && answered[1] && !answered[6], "{answered:?}");
    }
}

/// A free particle, whose mass has no exact root.
struct Heavy;

#[potential]
impl Heavy {
    fn mass(&self) -> [f64; 1] {
        [3.0]
    }

    fn phi(&self, _: [f64; 1]) -> f64 {
        0.0
    }
}

/// A rounding of its position is a thousandth of a wavelength.
#[test]
fn a_mass_far_from_the_origin_keeps_its_phase() -> Checked {
    let (eps, t) = (1e-9, 3.0 / 1024.0);
    let phase = |q: f64| -> Result<_, Error> {
        Schrodinger::new(&Heavy, 1e-5).evolve(&coherent(eps, [q], [1.0]), t)?.wave_function([q + t / 3.0])
    };
    for q in [1e4, 12_345.0, -7777.0] {
        assert_under((phase(q)? / phase(0.0)? - 1.0).norm(), 2e-5);
    }
    Ok(())
}
