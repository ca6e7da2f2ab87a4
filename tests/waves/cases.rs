//! Solutions from elsewhere: those of `tests/reference/waves.py`, published levels, and an analytic transmission.

use gwp_runtime::nalgebra::SVector;
use gwp_runtime::prelude::*;
use serde_json::Value;

use crate::potentials::{Bottle, HenonHeiles, Pendulum, Ripple, Tunnelling};
use crate::support::*;

fn floats(list: &Value) -> Vec<f64> {
    list.as_array().unwrap().iter().map(|value| value.as_f64().unwrap()).collect()
}

fn compare<const D: usize>(potential: &impl Potential<D>, name: &str) -> Checked {
    let cases: Vec<Value> = serde_json::from_str(include_str!("../reference/waves.json")).unwrap();
    let case = cases.iter().find(|case| case["name"] == name).unwrap();
    let (number, vector) = (|key: &str| case[key].as_f64().unwrap(), |list| SVector::<f64, D>::from_vec(floats(list)));
    let start = Packet::coherent(number("eps"), vector(&case["q"]), vector(&case["p"]))?;
    let wave = Schrodinger::new(potential, 1e-6).evolve(&Wave::new(&start)?, number("t1"))?;
    let limit = 1e-6 + 5.0 * number("reference_error");
    assert_under((wave.position() - vector(&case["position"])).norm(), limit);
    for (x, psi) in case["points"].as_array().unwrap().iter().zip(case["psi"].as_array().unwrap()) {
        let miss = wave.wave_function(vector(x))? - C64::new(floats(psi)[0], floats(psi)[1]);
        assert_under(miss.norm() / number("largest"), limit);
    }
    Ok(())
}

#[test]
fn the_papers_problem_matches_its_reference() -> Checked {
    compare(&Ripple, "paper_short").and_then(|()| compare(&Ripple, "paper_small_eps"))
}

#[test]
fn waves_that_split_and_wind_up_match_their_references() -> Checked {
    compare(&Tunnelling, "tunnelling").and_then(|()| compare(&Pendulum, "pendulum_long"))
}

#[test]
fn a_magnetic_bottle_matches_its_reference() -> Checked {
    compare(&Bottle, "bottle")
}

/// `Boris` would miss by a constant without the correction of the phase.
#[test]
fn one_gaussians_error_falls_as_the_root_of_eps_and_that_of_its_centre_as_the_square() -> Checked {
    let errors = [0.01, 0.005, 0.0025].map(|eps| {
        let start = Packet::coherent(eps, [0.0, 0.0], [1.0, 0.0]).unwrap();
        let wave = Schrodinger::new(&Ripple, 1e-5).evolve(&Wave::new(&start).unwrap(), 1.0).unwrap();
        let packet = Simulation::new(&Ripple, Adaptive::new(1e-12)).evolve(&start, 1.0).unwrap();
        let boris = Simulation::new(&Ripple, Boris::new(2e-4)).evolve(&start, 1.0).unwrap();
        assert_under(distance(&wave, &boris) / distance(&wave, &packet) - 1.0, 0.01);
        [distance(&wave, &packet), (wave.position() - packet.position()).norm()]
    });
    for pair in errors.windows(2) {
        assert_under((pair[0][0] / pair[1][0]).log2() - 0.5, 0.1);
        assert_under((pair[0][1] / pair[1][1]).log2() - 2.0, 0.1);
    }
    Ok(())
}

#[test]
fn the_grid_does_not_grow_as_eps_shrinks() -> Checked {
    let points = |eps| {
        let end = Schrodinger::new(&Ripple, 1e-4).evolve(&coherent(eps, [0.0, 0.0], [1.0, 0.0]), 1.0);
        end.unwrap().grid_size().iter().product::<usize>()
    };
    assert!([1e-4, 1e-6, 1e-9].into_iter().all(|eps| points(eps) <= points(1e-2).min(1024)));
    Ok(())
}

/// A part of about 1e-4 runs over the saddles to infinity. The levels are those of Wang and Shao, Comput. Phys. Commun.
/// 180 (2009) 842, as the tests of Matslise quote them.
#[test]
fn henon_and_heiles_have_their_published_levels() -> Checked {
    let spectrum = Schrodinger::new(&HenonHeiles, 1e-3).spectrum(&coherent(1.0, [0.8, 0.4], [0.0, 0.0]), 1500.0)?;
    for level in [0.99859477260462, 1.99007676008316, 2.95624298898781, 2.98532642806441] {
        assert_under(spectrum.lines().iter().map(|line| (line.energy - level).abs()).fold(1.0, f64::min), 1e-5);
    }
    assert_eq!(spectrum.error_bound(), None);
    Ok(())
}

#[test]
fn the_example_finds_eckarts_transmission() -> Checked {
    let found = crate::tunnelling::scatter()?;
    assert!(found.handover > 0.5 && 0.1 < found.analytic && found.analytic < 0.9);
    assert_under(found.transmitted - found.analytic, 2.0 * crate::tunnelling::LIMIT);
    Ok(())
}
