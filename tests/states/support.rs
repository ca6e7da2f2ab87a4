//! Guesses, and checks that NaN fails.

use gwp_runtime::nalgebra::{Complex, SMatrix};
use gwp_runtime::prelude::*;

/// What a test returns, so that it can use `?`.
pub type Checked = Result<(), Box<dyn std::error::Error>>;

#[track_caller]
pub fn close(what: &str, got: f64, want: f64, tolerance: f64) {
    assert!((got - want).abs() <= tolerance, "{what}: {got:e} misses {want:e} by {:.1e}", (got - want).abs());
}

#[track_caller]
pub fn close_relative(what: &str, got: f64, want: f64, tolerance: f64) {
    close(what, got, want, tolerance * want.abs());
}

/// A packet with no momentum, `factor` times as wide as the coherent one.
pub fn guess<const D: usize>(eps: f64, q: [f64; D], factor: f64) -> Packet<D> {
    Packet::with_width(eps, q, [0.0; D], SMatrix::from_diagonal_element(Complex::I / factor.powi(2))).unwrap()
}

#[track_caller]
pub fn has_frequencies<const D: usize>(potential: &impl Potential<D>, packet: &Packet<D>, want: [f64; D]) -> Checked {
    for (&got, want) in potential.normal_modes(packet)?.frequencies().iter().zip(want) {
        close_relative("frequency", got, want, 1e-9);
    }
    Ok(())
}

/// A run for the `duration` changes nothing but the phase.
#[track_caller]
pub fn stays<const D: usize>(potential: &impl Potential<D>, rest: &Packet<D>, duration: f64) -> Checked {
    close("norm", rest.norm(), 1.0, 1e-12);
    close("defect", rest.hagedorn_defect(), 0.0, 1e-10);
    let end = Simulation::new(potential, Mrk4::new(duration / 2000.0)).evolve(rest, rest.time() + duration)?;
    close("distance", end.with_phase(0.0).distance(&rest.with_phase(0.0))?, 0.0, 1e-7);
    Ok(())
}

/// Uniform numbers in [−1, 1), the same in every run.
pub fn random(mut state: u64) -> impl FnMut() -> f64 {
    move || {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (state >> 11) as f64 / (1u64 << 52) as f64 - 1.0
    }
}
