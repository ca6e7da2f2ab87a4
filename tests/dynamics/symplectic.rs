//! What the symplectic methods keep.

use std::f64::consts::TAU;

use gwp_runtime::Error;
use gwp_runtime::prelude::*;

use crate::cases::{Bottle, Hill, Pair, Ripple, Solenoid};
use crate::support::{assert_near, assert_under, case, difference, integrated_norm};

#[test]
fn a_long_run_keeps_hagedorns_conditions_and_the_energy() {
    let (ripple, start) = (Ripple { alpha: 0.0 }, case::<2>("sublinear_static").start);
    let end = Simulation::new(&ripple, Symplectic::new(6, 0.05)).evolve(&start, 200.0).unwrap();
    assert_under(end.hagedorn_defect(), 1e-10);
    assert_near(ripple.energy(&end).unwrap(), ripple.energy(&start).unwrap(), 1e-9);
    assert_near(integrated_norm(&end), 1.0, 1e-12);
}

/// The gyration frequency is 20, and so a step turns by a radian.
fn in_the_bottle(order: usize) -> Simulation<'static, Bottle, Symplectic, 3> {
    Simulation::new(&Bottle, Symplectic::new(order, 0.05))
}

#[test]
fn the_defect_grows_as_a_random_walk_of_roundings_does() {
    let (start, mut size, mut errors) = (case::<3>("magnetic_bottle").start, 0.0f64, Vec::new());
    let packets = in_the_bottle(8).trajectory(&start, (1..=400).map(|k| 5.0 * f64::from(k))).unwrap();
    for packet in &packets {
        size = size.max(packet.hagedorn_q().norm() * packet.hagedorn_p().norm());
        assert_under(packet.hagedorn_defect(), f64::EPSILON * size * (packet.time() / 0.05).sqrt());
        errors.push((Bottle.energy(packet).unwrap() - Bottle.energy(&start).unwrap()).abs());
    }
    let largest = |errors: &[f64]| errors.iter().copied().max_by(f64::total_cmp).unwrap();
    assert_under(largest(&errors[300..]), 3.0 * largest(&errors[..100]));
}

#[test]
fn a_gyration_takes_few_sweeps_at_every_order() {
    for order in [2, 4, 6, 8] {
        let work = in_the_bottle(order).run(&case::<3>("magnetic_bottle").start, 10.0).finish().unwrap().statistics;
        // The plain iteration needs 20 to 50.
        assert_under(work.evaluations as f64 / (work.steps * order as u64 / 2) as f64, 12.0);
    }
}

#[test]
fn a_step_of_several_gyrations_is_an_error_although_the_equations_are_nearly_linear() {
    for order in [2, 4, 6, 8] {
        let end =
            Simulation::new(&Bottle, Symplectic::new(order, 1.0)).evolve(&case::<3>("magnetic_bottle").start, 2.0);
        assert!(matches!(end, Err(Error::NoConvergence { time: 0.0, .. })), "{end:?}");
    }
}

fn there_and_back<P: Potential<2>>(potential: &P, name: &str) {
    let start = case::<2>(name).start;
    for order in [2, 4, 6, 8] {
        let simulation = Simulation::new(potential, Symplectic::new(order, 0.1));
        let end = simulation.evolve(&start, 4.0).unwrap();
        assert_under(end.hagedorn_defect(), 1e-13);
        assert_under(difference(&simulation.evolve(&end, 0.0).unwrap(), &start), 1e-12);
    }
}

#[test]
fn running_back_returns_the_start_to_rounding() {
    there_and_back(&Ripple { alpha: 0.0 }, "sublinear_static");
    there_and_back(&Ripple { alpha: 1.0 }, "sublinear");
    there_and_back(&Hill { width: 0.8 }, "hill_in_field");
    there_and_back(&Pair { heavy: 16.0 }, "two_masses");
}

struct AnharmonicTrap;

#[potential]
impl AnharmonicTrap {
    fn a(&self, [x, y, _]: [f64; 3]) -> [f64; 3] {
        [-0.5 * 114.25 * y, 0.5 * 114.25 * x, 0.0]
    }
    fn phi(&self, [x, y, z]: [f64; 3]) -> f64 {
        113.25 * (z * z - 0.5 * (x * x + y * y)) + (x * x + y * y + z * z).powi(2)
    }
}

#[test]
fn only_the_rest_of_phi_limits_the_step_in_a_trap() {
    let (start, tau) = (case::<3>("penning").start, TAU / 2513.0);
    let truth = Simulation::new(&AnharmonicTrap, Adaptive::new(1e-14)).evolve(&start, TAU).unwrap();
    let split = Simulation::new(&AnharmonicTrap, Symplectic::new(4, tau)).run(&start, TAU).finish().unwrap();
    let classical = Simulation::new(&AnharmonicTrap, Mrk4::new(tau)).evolve(&start, TAU).unwrap();
    assert_eq!(split.statistics.steps, 2513);
    let errors = [difference(&split.last, &truth), difference(&classical, &truth)];
    println!("errors {errors:?}");
    assert_under(1e5 * errors[0], errors[1]);
}

#[test]
fn an_iteration_that_does_not_converge_suggests_a_smaller_step() {
    let start = Packet::coherent(1e-3, [0.3, 0.0], [5.0, 0.0]).unwrap();
    let error = Simulation::new(&Ripple { alpha: 1.0 }, Symplectic::new(4, 4.0)).evolve(&start, 8.0).unwrap_err();
    assert!(matches!(error, Error::NoConvergence { time: 0.0, tau: 4.0, .. }), "{error}");
    assert!(error.to_string().contains("smaller step"));
}

/// Its sweeps would else ask quadrature for ever wider packets, until that failed in its turn.
#[test]
fn an_iteration_that_wanders_is_given_up() {
    for order in [2, 4] {
        let end =
            Simulation::new(&Solenoid, Symplectic::new(order, 1.5)).evolve(&case::<2>("outside_functions").start, 3.0);
        assert!(matches!(end, Err(Error::NoConvergence { .. })), "{end:?}");
    }
}
