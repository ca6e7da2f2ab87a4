//! Problems whose answers are known.

use std::f64::consts::PI;

use gwp_runtime::nalgebra::Complex;
use gwp_runtime::prelude::*;

use crate::potentials::{Hydrogen, Ions, Plane, Trap};
use crate::support::{Checked, close, close_relative, guess, has_frequencies, stays};

#[test]
fn a_penning_trap_holds_a_packet_with_a_mode_of_negative_energy() -> Checked {
    for (plus, minus) in [(2.3, 0.37), (113.0, 1.0), (1.01, 1.0), (4.0, 2.0), (1e5, 1.0)] {
        let (trap, axial) = (Trap::penning(plus, minus), f64::sqrt(2.0 * plus * minus));
        let rest = trap.stationary_state(&Packet::coherent(1e-8, [0.1, 0.0, 0.2], [0.0, 0.3, 0.0])?)?;
        close_relative("energy", trap.energy(&rest)?, 0.5e-8 * (plus - minus + axial), 1e-9);
        has_frequencies(&trap, &rest, [-minus, axial.min(plus), axial.max(plus)])?;
        stays(&trap, &rest, 5.0 / plus)?;
    }
    Ok(())
}

#[test]
fn the_radial_modes_of_a_penning_trap_are_circles_run_clockwise() -> Checked {
    let shapes = Trap::penning(2.3, 0.37).normal_modes(&guess(1.0, [0.0; 3], 1.0))?.shapes();
    close("magnetron", (shapes[(1, 0)] / shapes[(0, 0)] + Complex::I).norm(), 0.0, 1e-12);
    close("axial", (shapes[(2, 1)] - 1.0).norm(), 0.0, 1e-12);
    close("cyclotron", (shapes[(1, 2)] / shapes[(0, 2)] - Complex::I).norm(), 0.0, 1e-12);
    Ok(())
}

#[test]
fn a_quantum_dot_has_the_levels_of_fock_and_darwin() -> Checked {
    for field in [0.0, 0.7, -3.0, 100.0] {
        let (dot, mean) = (Trap::new(field, [1.0, 1.0, 1e6]), f64::hypot(1.0, 0.5 * field));
        let rest = dot.ground_state(&Packet::coherent(0.1, [1.0, -2.0, 0.5], [0.3, 0.0, 1.0])?)?;
        close_relative("energy", dot.energy(&rest)?, 0.1 * (mean + 500.0), 1e-12);
        close_relative("variance", rest.position_covariance()?[(0, 0)], 0.05 / mean, 1e-9);
        has_frequencies(&dot, &rest, [mean - 0.5 * field.abs(), mean + 0.5 * field.abs(), 1e3])?;
    }
    Ok(())
}

#[test]
fn two_masses_on_springs_have_their_modes() -> Checked {
    // det(K − ω²M) = 0 for K = [[3, −2], [−2, 6]] and M = diag(1, 4).
    let pair = Trap { mass: [1.0, 4.0, 2.0], link: 2.0, ..Trap::new(0.0, [1.0, 4.0, 50.0]) };
    let rest = pair.ground_state(&guess(0.01, [1.0, 2.0, 3.0], 1.0))?;
    has_frequencies(&pair, &rest, [1.0, 3.5f64.sqrt(), 5.0])?;
    close_relative("energy", pair.energy(&rest)?, 0.005 * (6.0 + 3.5f64.sqrt()), 1e-12);
    let shapes = pair.normal_modes(&rest)?.shapes();
    let want = [[1.0, 1.0, 0.0], [2.0, -0.5, 0.0], [0.0, 0.0, 2.5f64.sqrt()]];
    for (got, want) in shapes.iter().zip(want.as_flattened()) {
        close("shape", (got - want / 5f64.sqrt()).norm(), 0.0, 1e-12);
    }
    stays(&pair, &rest, 2.0)
}

#[test]
fn a_quartic_has_its_best_gaussian() -> Checked {
    // ε²/(8σ²) + 3cσ⁴ is least at σ⁶ = ε²/(48c), where it is 9cσ⁴.
    let well = Trap { quartic: [1.0, 1e-3, 50.0], ..Trap::new(0.0, [0.0; 3]) };
    for eps in [1.0, 1e-4, 1e-12] {
        let rest = well.ground_state(&guess(eps, [0.5, -1.0, 2.0], 1.0))?;
        let want = well.quartic.iter().map(|c| 9.0 * c * (eps * eps / (48.0 * c)).powf(2.0 / 3.0)).sum();
        close_relative("energy", well.energy(&rest)?, want, 1e-12);
        close_relative("stationary", well.energy(&well.stationary_state(&guess(eps, [0.1; 3], 1.0))?)?, want, 1e-12);
        stays(&well, &rest, eps.cbrt().recip())?;
    }
    Ok(())
}

#[test]
fn a_landau_level_gives_one_of_its_states() -> Checked {
    let level = Trap::new(2.0, [0.0, 0.0, 9.0]);
    for factor in [1e-3, 1.0, 1e3] {
        let rest = level.ground_state(&guess(1e-3, [5.0, -1.0, 1.0], factor))?;
        close_relative("energy", level.energy(&rest)?, 2.5e-3, 1e-10);
        has_frequencies(&level, &rest, [0.0, 2.0, 3.0])?;
        stays(&level, &rest, 3.0)?;
    }
    Ok(())
}

#[test]
fn three_ions_have_the_positions_and_modes_of_point_charges() -> Checked {
    // The wide guess has no averages until it is narrowed.
    for factor in [1.0, 1e6] {
        let rest = Ions.ground_state(&guess(1e-12, [-5.0, -4.9, 0.3], factor))?;
        close("position", rest.position()[2], 1.25f64.cbrt(), 1e-10);
        has_frequencies(&Ions, &rest, [1.0, 3f64.sqrt(), 5.8f64.sqrt()])?;
    }
    Ok(())
}

#[test]
fn hydrogen_has_the_binding_energy_of_its_best_gaussian() -> Checked {
    let bindings = [(0.0, 4.0 / (3.0 * PI)), (1.0, 0.761932821601), (10.0, 1.66563851223), (1000.0, 7.10686254087)];
    for (field, binding) in bindings {
        for factor in [1e-5, 1.0, 1e5] {
            let atom = Hydrogen { field };
            let rest = atom.ground_state(&guess(1.0, [0.3, -0.2, 0.1], factor))?;
            close("binding energy", 0.5 * field - atom.energy(&rest)?, binding, 1e-8);
        }
    }
    Ok(())
}

#[test]
fn a_curved_vector_potential_holds_its_state() -> Checked {
    let plane = Plane { bowl: 0.5, depth: 1.0, bottle: 1.5, ..Plane::default() };
    for eps in [0.5, 1e-6] {
        stays(&plane, &plane.ground_state(&guess(eps, [1.0, 2.0], 1.0))?, 2.0)?;
        stays(&plane, &plane.stationary_state(&guess(eps, [0.1, 0.2], 1.0))?, 2.0)?;
    }
    Ok(())
}

#[test]
fn a_potential_is_frozen_at_the_time_of_the_guess() -> Checked {
    let pulled = Trap { ramp: 0.5, ..Trap::new(1.0, [2.0; 3]) };
    let rest = pulled.ground_state(&guess(1e-3, [0.0; 3], 1.0).at_time(6.0).with_phase(1.0))?;
    assert_eq!((rest.time(), rest.eps()), (6.0, 1e-3));
    close("position", rest.position()[0], 1.5, 1e-12);
    close("velocity", pulled.kinetic_momentum(&rest)?.norm(), 0.0, 1e-12);
    Ok(())
}

#[test]
fn si_units_serve_as_well() -> Checked {
    let (hbar, mass, plus, minus) = (1.054571817e-34, 1e-25, 3e7, 2e5);
    let Trap { field, springs, .. } = Trap::penning(plus, minus);
    let (centre, springs) = ([1e-6, 0.0, -3e-6], springs.map(|spring| mass * spring));
    let trap = Trap { mass: [mass; 3], centre, ..Trap::new(mass * field, springs) };
    let (dot, axial) = (Trap { springs: springs.map(f64::abs), ..trap }, f64::sqrt(2.0 * plus * minus));
    for factor in [1.0, 1e9, 1e15] {
        let start = guess(hbar, [1e-4, 2e-5, 0.0], factor);
        has_frequencies(&trap, &start, [-minus, axial, plus])?;
        let rest = trap.stationary_state(&start)?;
        close_relative("energy", trap.energy(&rest)?, 0.5 * hbar * (plus - minus + axial), 1e-9);
        stays(&trap, &rest, 1e-7)?;
        let radial = f64::sqrt(plus * minus + 0.25 * field * field);
        close_relative("minimum", dot.energy(&dot.ground_state(&start)?)?, hbar * (radial + 0.5 * axial), 1e-9);
    }
    Ok(())
}

#[test]
fn each_axis_has_scales_of_its_own() -> Checked {
    let (mass, omega) = ([1e-30, 1.0, 1e12], [1e-9, 1.0, 1e12]);
    let trap = Trap { mass, ..Trap::new(0.0, std::array::from_fn(|k| mass[k] * omega[k] * omega[k])) };
    let start = guess(1e-6, [1.0; 3], 1.0);
    for rest in [trap.ground_state(&start)?, trap.stationary_state(&start)?] {
        has_frequencies(&trap, &rest, omega)?;
        for k in 0..3 {
            let variance = 0.5e-6 / (mass[k] * omega[k]);
            close_relative("variance", rest.position_covariance()?[(k, k)], variance, 1e-9);
            close("position", rest.position()[k], 0.0, 1e-9 * variance.sqrt());
        }
    }
    Ok(())
}
