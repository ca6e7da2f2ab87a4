//! Guesses that are rough, symmetric, or far too wide or narrow.

use gwp_runtime::nalgebra::{Complex, Matrix3};
use gwp_runtime::prelude::*;

use crate::potentials::{Plane, Trap};
use crate::support::{Checked, close, close_relative, guess, random, stays};

#[test]
fn descent_leaves_a_hilltop_where_no_force_acts() -> Checked {
    let wells = Trap { quartic: [1.0; 3], ..Trap::new(0.0, [-4.0, -0.04, 1.0]) };
    for (eps, factor) in [(1e-6, 1.0), (1e-6, 1e-8), (1e-14, 1.0)] {
        let rest = wells.ground_state(&guess(eps, [0.0; 3], factor))?;
        close("x", rest.position()[0].abs(), 1.0, 1e-3);
        close("y", rest.position()[1].abs(), 0.1, 1e-3);
    }
    Ok(())
}

#[test]
fn descent_leaves_a_saddle_in_the_width() -> Checked {
    // A round packet on a hump is at rest, but a narrow one along a valley has less energy.
    let plane = Plane { ring: 0.01, valleys: 100.0, depth: -20.0, ..Plane::default() };
    let start = guess(1.0, [0.0; 2], 1.0);
    let (round, least) = (plane.stationary_state(&start)?, plane.ground_state(&start)?);
    close("round", round.position_covariance()?[(0, 0)] / round.position_covariance()?[(1, 1)], 1.0, 1e-6);
    assert!(plane.energy(&least)? < plane.energy(&round)? - 0.1);
    stays(&plane, &least, 0.1)
}

#[test]
fn a_wide_guess_stays_in_its_well() -> Checked {
    let wells = Trap { quartic: [1.0; 3], ..Trap::new(0.0, [-4.0; 3]) };
    let rest = wells.ground_state(&guess(1e-3, [0.8, -1.3, 1.0], 1e4))?;
    rest.position().iter().zip([1.0, -1.0, 1.0]).for_each(|(&got, want)| close("position", got, want, 1e-2));
    Ok(())
}

#[test]
fn a_gaussian_well_is_found_from_any_width() -> Checked {
    // ε²/(4σ²) − 1/(1 + 2σ²) is least at σ² = ε/(√8 − 2ε).
    let well = Plane { depth: 1.0, ..Plane::default() };
    for eps in [1.0, 1e-2, 1e-10] {
        for factor in [1e-8, 1e-2, 1.0, 1e3, 1e8] {
            let start = guess(eps, [1.2, -0.4], factor);
            let variance = well.ground_state(&start)?.position_covariance()?[(1, 1)];
            close_relative("variance", variance, eps / (8f64.sqrt() - 2.0 * eps), 1e-9);
        }
    }
    Ok(())
}

#[test]
fn a_ring_gives_one_of_its_minima() -> Checked {
    let ring = Plane { ring: 1.0, ..Plane::default() };
    for eps in [1e-2, 1e-5, 1e-9] {
        let rest = ring.ground_state(&guess(eps, [0.0; 2], 1.0))?;
        close("radius", rest.position().norm(), 1.0, 0.1);
        for q in [[0.3, 0.2], [-3.0, 4.0]] {
            close_relative("energy", ring.energy(&ring.ground_state(&guess(eps, q, 1.0))?)?, ring.energy(&rest)?, 1e-6);
        }
        stays(&ring, &rest, 3.0)?;
    }
    Ok(())
}

#[test]
fn descent_follows_a_ring_that_is_barely_tilted() -> Checked {
    for (tilt, eps) in [(1e-5, 1e-3), (1e-8, 1e-8), (1e-8, 1e-13)] {
        let ring = Plane { ring: 1.0, tilt, ..Plane::default() };
        close("x", ring.ground_state(&guess(eps, [0.3, 0.9], 1.0))?.position()[0], -1.0, 1e-2);
    }
    Ok(())
}

#[test]
fn random_traps_hold_the_states_from_random_guesses() -> Checked {
    let mut next = random(7);
    for _ in 0..60 {
        let mut triple = || [next(), next(), next()];
        let (mass, centre, quartic) = (triple().map(f64::exp), triple(), triple().map(f64::exp));
        let (springs, [field, link, scale]) = (triple(), triple());
        let trap = Trap { mass, field: 3.0 * field, centre, springs, link, quartic, ramp: 0.0 };
        let (root, chirp) = (Matrix3::from([triple(), triple(), triple()]), Matrix3::from([triple(); 3]));
        let c = (chirp + chirp.transpose()).zip_map(&(root * root.transpose()), Complex::new).scale(1e6f64.powf(scale));
        let start = Packet::with_width(1e-4 * 1e4f64.powf(triple()[0]), triple().map(|q| 5.0 * q), triple(), c)?;
        let rest = trap.ground_state(&start)?;
        assert!(trap.energy(&rest)? < trap.energy(&start)? && trap.normal_modes(&rest)?.frequencies()[0] > 0.0);
        stays(&trap, &rest, 1.0)?;
    }
    Ok(())
}
