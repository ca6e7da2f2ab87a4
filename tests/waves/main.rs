//! Whole wave functions: against other solvers, exact solutions and the error bound, and where they must refuse.

mod cases;
mod exact;
mod features;
mod figures;
mod grid;
mod limits;
mod means;
mod measures;
#[path = "../reference/wave_potentials.rs"]
mod potentials;
mod random;
mod resonances;
mod rounding;
mod support;

#[expect(dead_code, reason = "its `main` is not called")]
#[path = "../../examples/tunnelling.rs"]
mod tunnelling;
