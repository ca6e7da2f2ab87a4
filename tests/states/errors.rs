//! Where nothing is at rest, the error says why.

use gwp_runtime::Error;
use gwp_runtime::nalgebra::Complex;
use gwp_runtime::prelude::*;

use crate::potentials::{Ions, Plane, Trap};
use crate::support::{Checked, close_relative, guess, has_frequencies, random};

#[track_caller]
fn growth_rate<T: std::fmt::Debug>(result: Result<T, Error>) -> f64 {
    match result {
        Err(Error::Unstable { growth_rate, .. }) => growth_rate,
        other => panic!("{other:?}"),
    }
}

#[test]
fn an_energy_with_no_bottom_points_to_stationary_state() {
    let slope = |field| Trap { ramp: 1.0, ..Trap::new(field, [0.0, 0.0, 1.0]) };
    for trap in [Trap::penning(2.3, 0.37), Trap::new(0.0, [1.0, -1.0, 1.0]), slope(0.0), slope(1.0)] {
        for q in [[0.0; 3], [0.1, 0.0, 0.2]] {
            let error = trap.ground_state(&guess(1e-8, q, 1.0).at_time(2.0)).unwrap_err();
            assert!(matches!(error, Error::NoMinimum { time: 2.0, .. }), "{trap:?}: {error}");
            assert!(error.to_string().contains("`stationary_state`"));
        }
    }
}

#[test]
fn a_free_direction_holds_no_packet() {
    let pair = Trap { link: 1.0, mass: [1.0, 3.0, 1.0], ..Trap::new(0.0, [0.0, 0.0, 1.0]) };
    let (tube, channel) = (Trap::new(1.0, [0.0; 3]), Trap::new(1.0, [1.0, 0.0, 1.0]));
    for trap in [Trap::new(0.0, [0.0; 3]), Trap::new(0.0, [1.0, 0.0, 1.0]), pair, tube, channel] {
        let start = guess(1e-3, [0.1, 0.3, 0.2], 1.0);
        for result in [trap.ground_state(&start), trap.stationary_state(&start)] {
            assert!(matches!(result, Err(Error::Unconfined { .. })), "{trap:?}: {result:?}");
        }
    }
}

#[test]
fn a_free_direction_has_the_frequency_zero() -> Checked {
    let start = guess(1e-3, [0.1, 0.3, 0.2], 1.0);
    has_frequencies(&Trap::new(0.0, [1.0, 0.0, 4.0]), &start, [0.0, 1.0, 2.0])?;
    has_frequencies(&Trap { link: 2.0, ..Trap::new(0.0, [0.0, 0.0, 1.0]) }, &start, [0.0, 1.0, 2.0])
}

#[test]
fn a_hump_and_a_shallow_well_bind_nothing() {
    for depth in [-1.0, 0.1] {
        let result = Plane { depth, ..Plane::default() }.ground_state(&guess(1.0, [0.3, 0.0], 1.0));
        assert!(matches!(result, Err(Error::Unconfined { .. })), "{result:?}");
    }
}

#[test]
fn an_unstable_point_gives_its_growth_rate() {
    // In too weak a field, the radial motion grows at √(k − B²/4).
    let start = guess(1e-4, [0.1, 0.0, 0.2], 1.0);
    for (trap, want) in [(Trap::new(0.0, [1.0, -4.0, -9.0]), 3.0), (Trap::new(2.0, [-1.25, -1.25, 2.5]), 0.5)] {
        close_relative("modes", growth_rate(trap.normal_modes(&start)), want, 1e-8);
        close_relative("state", growth_rate(trap.stationary_state(&start)), want, 1e-8);
    }
}

#[test]
fn forces_that_never_balance_leave_no_state() {
    let drift = Trap { ramp: 1.0, ..Trap::new(1.0, [0.0, 0.0, 1.0]) };
    let result = drift.stationary_state(&guess(1e-3, [0.0; 3], 1.0).at_time(1.0));
    assert!(matches!(result, Err(Error::NotAtRest { .. })), "{result:?}");
}

#[test]
fn a_search_that_leads_into_a_pole_names_the_term() {
    let error = Ions.ground_state(&guess(1.0, [-1.0, 0.0, 1.0], 1.0)).unwrap_err();
    assert!(matches!(&error, Error::SearchBlocked { cause, .. } if cause.contains("quadrature")), "{error}");
}

#[test]
fn random_traps_have_the_eigenvalues_of_their_flow() -> Checked {
    let (mut next, mut unstable) = (random(2), 0);
    for _ in 0..300 {
        let (b, link, springs) = (3.0 * next(), next(), [next(), next(), 100.0]);
        // In the plane, ω⁴ − sum·ω² + product = 0.
        let (x, y) = (springs[0] + link, springs[1] + link);
        let (sum, product) = (x + y + b * b, x * y - link * link);
        let root = Complex::from(sum * sum - 4.0 * product).sqrt();
        let [slow, fast] = [sum - root, sum + root].map(|twice| (twice / 2.0).sqrt());
        let (trap, start) = (Trap { link, ..Trap::new(b, springs) }, guess(1.0, [0.0; 3], 1.0));
        let growth = slow.im.abs().max(fast.im.abs());
        if growth > 0.0 {
            unstable += 1;
            close_relative("growth rate", growth_rate(trap.normal_modes(&start)), growth, 1e-8);
        } else {
            has_frequencies(&trap, &start, [slow.re.copysign(x), fast.re, 10.0])?;
            has_frequencies(&trap, &trap.stationary_state(&start)?, [slow.re.copysign(x), fast.re, 10.0])?;
        }
    }
    assert!((50..250).contains(&unstable));
    Ok(())
}

#[test]
fn bad_input_is_named() {
    let (trap, start) = (Trap::new(1.0, [1.0; 3]), guess(1e-3, [0.0; 3], 1.0));
    assert!(matches!(trap.ground_state(&start.at_time(f64::NAN)), Err(Error::NotFinite { .. })));
    assert!(matches!(Trap { field: f64::NAN, ..trap }.stationary_state(&start), Err(Error::NotFinite { .. })));
    assert!(matches!(Trap { mass: [0.0; 3], ..trap }.normal_modes(&start), Err(Error::InvalidMass { .. })));
    assert!(matches!(Ions.ground_state(&start), Err(Error::Quadrature { .. })));
}
