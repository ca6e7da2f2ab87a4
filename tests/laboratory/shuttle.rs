//! The trap of the example `shuttle`, against the classical trajectories of `reference/shuttle.py`.

use std::f64::consts::TAU;

use gwp_runtime::Error;
use gwp_runtime::prelude::*;
use serde_json::Value;

use crate::trap::{DURATION, END, START, Trap, amplitudes, at_rest};

/// `tolerance` bounds the error of √n, which is the centre's amplitude in units of two widths.
fn compare(averaging: Averaging, tolerance: f64) -> Result<(), Error> {
    let reference: Value = serde_json::from_str(include_str!("../reference/shuttle.json")).unwrap();
    let numbers = |list: &Value| serde_json::from_value::<Vec<f64>>(list.clone()).unwrap();
    let ((start, _), (rest, modes)) = (at_rest(START, averaging)?, at_rest(END, averaging)?);
    for (omega, megahertz) in modes.frequencies().iter().zip(numbers(&reference["megahertz"])) {
        assert!((omega / (TAU * 1e6 * megahertz) - 1.0).abs() < 1e-6, "{omega} rad/s for {megahertz} MHz");
    }
    for name in ["before", "after"] {
        let knots: Vec<_> = numbers(&reference[name]["knots"]).iter().map(|x| 1e-6 * x).collect();
        let trap = Trap::moving(&knots);
        let end = Simulation::new(&trap.averaged(averaging), Adaptive::new(1e-10)).evolve(&start, DURATION)?;

        // With the shape of the state at rest, squeezing adds no quanta.
        let centre = Packet::hagedorn(end.eps(), end.position(), end.momentum(), rest.hagedorn_q(), rest.hagedorn_p())?;
        let (found, expected) = (modes.quanta(&centre)?, numbers(&reference[name]["quanta"]));
        println!("{name}: {found:?} for {expected:?}");
        assert!((0..3).all(|k| (found[k].sqrt() - expected[k].sqrt()).abs() < tolerance));
        assert!((amplitudes(&end, &rest).norm() - expected.iter().sum::<f64>().sqrt()).abs() < tolerance);
    }
    Ok(())
}

/// Only the steps err, by about 1e-10 of a way that is 1e4 of those units long, in each of some hundred steps.
#[test]
fn the_thawed_centre_gains_the_classical_quanta() -> Result<(), Error> {
    compare(Averaging::Centre, 1e-4)
}

/// A width σ of 11 nm, in fields that vary over L = 100 µm, moves the centre by about σ/L = 1e-4 widths.
#[test]
fn the_variational_centre_gains_nearly_the_same() -> Result<(), Error> {
    compare(Averaging::default(), 1e-3)
}
