//! The ground state of 20 ions, beside one step of theirs.

use std::hint::black_box;

use gwp_runtime::prelude::*;
use serde_json::json;

use super::Outcome;
use super::timing::Bench;

#[path = "../../tests/reference/crystal.rs"]
pub mod potential;

const STEPS: u32 = 200;
const TAU: f64 = 0.01;

/// The rows `crystal/…`. The ground state is the dearest from three guesses.
pub fn rows(bench: &Bench) -> Outcome {
    if !bench.wants("crystal/ground-state") && !bench.wants("crystal/mrk4") {
        return Ok(());
    }
    let (crystal, mut search, mut step) = (black_box(potential::Crystal::<60>([1.5, 1.7, 1.0])), 0.0f64, f64::INFINITY);
    for guess in (0..3).map(potential::strewn) {
        let (seconds, rest) = bench.fastest(|| crystal.ground_state(&guess));
        let rest = rest?;
        let (run, end) =
            bench.fastest(|| Simulation::new(&crystal, Mrk4::new(TAU)).evolve(&rest, f64::from(STEPS) * TAU));
        let drift = (end?.position() - rest.position()).norm();
        if !(..1e-8).contains(&drift) {
            return Err(format!("the crystal's ground state moves by {drift:e}").into());
        }
        (search, step) = (search.max(seconds), step.min(run / f64::from(STEPS)));
    }
    for (name, value, unit) in [("crystal/ground-state", search, "solve"), ("crystal/mrk4", step, "step")] {
        println!("{}", json!({ "name": name, "value": value, "unit": unit, "setting": "20 ions" }));
    }
    Ok(())
}
