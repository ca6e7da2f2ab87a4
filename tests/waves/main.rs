//! Whole wave functions: against other solvers, exact solutions and the error bound, and where they must refuse.

mod cases;
mod components;
mod exact;
mod features;
mod figures;
mod grid;
mod levels;
mod limits;
mod means;
mod measures;
mod plain;
#[path = "../reference/wave_potentials.rs"]
mod potentials;
#[path = "../../examples/pyrazine/model.rs"]
mod pyrazine;
mod random;
mod resonances;
mod rounding;
#[allow(dead_code, reason = "shared with other tests")]
#[path = "../right/support.rs"]
mod seeded;
mod support;

#[expect(dead_code, reason = "its `main` is not called")]
#[path = "../../examples/tunnelling.rs"]
mod tunnelling;
