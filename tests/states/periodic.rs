//! The states and modes of driven traps.

use std::f64::consts::{PI, TAU};

use gwp_runtime::Error;
use gwp_runtime::prelude::*;

use crate::potentials::{Hydrogen, Plane, Trap};
use crate::support::{Checked, close, close_relative, guess, random};
use crate::traps::{CALCIUM, Digital, HBAR, Pair, Paul, RF_PERIOD, Surface};

/// Half the trace of the monodromy matrix of Mathieu's equation, by RK4. It is y(π) of the even solution.
fn mathieu_half_trace(a: f64, q: f64) -> f64 {
    let (steps, rate) = (4000, |t: f64, [y, v]: [f64; 2]| [v, (2.0 * q * (2.0 * t).cos() - a) * y]);
    let (h, plus) = (PI / steps as f64, |y: [f64; 2], h: f64, k: [f64; 2]| [y[0] + h * k[0], y[1] + h * k[1]]);
    let step = |y, n: usize| {
        let t = n as f64 * h;
        let k1 = rate(t, y);
        let k2 = rate(t + 0.5 * h, plus(y, 0.5 * h, k1));
        let k3 = rate(t + 0.5 * h, plus(y, 0.5 * h, k2));
        let k4 = rate(t + h, plus(y, h, k3));
        plus(plus(plus(plus(y, h / 6.0, k1), h / 3.0, k2), h / 3.0, k3), h / 6.0, k4)
    };
    (0..steps).fold([1.0, 0.0], step)[0]
}

fn mathieu_exponent(a: f64, q: f64) -> f64 {
    mathieu_half_trace(a, q).acos() / PI
}

fn distance_but_for_phase<const D: usize>(first: &Packet<D>, second: &Packet<D>) -> Result<f64, Error> {
    let (first, second) = (first.with_phase(0.0), second.with_phase(0.0));
    first.with_phase(first.eps() * first.overlap(&second)?.arg()).distance(&second)
}

/// Three periods by another method change nothing but the phase.
#[track_caller]
fn returns<const D: usize>(potential: &impl Potential<D>, rest: &Packet<D>, period: f64) -> Checked {
    close("norm", rest.norm(), 1.0, 1e-12);
    close("defect", rest.hagedorn_defect(), 0.0, 1e-10);
    let end = Simulation::new(potential, Mrk4::new(period / 4000.0)).evolve(rest, rest.time() + 3.0 * period)?;
    close("distance", distance_but_for_phase(&end, rest)?, 0.0, 1e-6);
    Ok(())
}

#[track_caller]
fn has_secular<const D: usize>(trap: &impl Potential<D>, rest: &Packet<D>, period: f64, mut want: [f64; D]) -> Checked {
    want.sort_by(f64::total_cmp);
    for (&got, want) in trap.periodic_modes(rest, period)?.frequencies().iter().zip(want) {
        close_relative("secular frequency", got, want, 1e-8);
    }
    Ok(())
}

#[test]
fn a_paul_trap_has_its_secular_frequency_width_and_quanta() -> Checked {
    let (trap, eps) = (Paul::new([0.0, 0.25, 0.49], [0.3, 0.0, 0.0]), 1e-3);
    let rest = trap.periodic_state(&guess(eps, [0.1; 3], 1.0), PI)?;
    let modes = trap.periodic_modes(&rest, PI)?;
    close("secular frequency", modes.frequencies()[0], 0.216059134936, 1e-9);
    close("variance over ε", rest.position_covariance()?[0] / eps, 1.72261103862, 1e-8);

    let kicked = Packet::hagedorn(eps, [0.0; 3], [0.02, 0.0, 0.0], rest.hagedorn_q(), rest.hagedorn_p())?;
    let run = Simulation::new(&trap, Adaptive::new(1e-12));
    for periods in [7.0, -2.0] {
        close("quanta", modes.quanta(&run.evolve(&kicked, periods * PI)?)?[0], 0.02 * 0.02 * 1.72261103862 / eps, 1e-7);
    }
    let error = modes.quanta(&run.evolve(&kicked, 7.25 * PI)?).unwrap_err();
    assert!(matches!(error, Error::OutOfPhase { next, .. } if next == 8.0 * PI), "{error}");
    Ok(())
}

#[test]
fn random_traps_have_mathieus_exponents_or_growth_rates() -> Checked {
    let (mut next, mut unstable) = (random(5), 0);
    for _ in 0..100 {
        let (a, q) = ([(); 3].map(|()| 0.1 + 0.15 * next()), [(); 3].map(|()| next()));
        let trap = Paul { force: [next(), next(), next()], ..Paul::new(a, q) };
        let start = guess(1e-4, [next(), next(), next()], 1e4f64.powf(next())).at_time(10.0 * next());
        let largest = (0..3).map(|k| mathieu_half_trace(a[k], q[k]).abs()).fold(0.0, f64::max);
        match trap.periodic_state(&start, PI) {
            Err(Error::Unstable { growth_rate, .. }) => {
                unstable += 1;
                close_relative("growth rate", growth_rate, largest.acosh() / PI, 1e-7);
            }
            rest => {
                let (rest, want) = (rest?, [0, 1, 2].map(|k| mathieu_exponent(a[k], q[k])));
                assert_eq!(rest.time(), start.time());
                returns(&trap, &rest, PI)?;
                has_secular(&trap, &rest, PI, want)?;
                has_secular(&trap, &start, PI, want)?;
            }
        }
    }
    assert!((20..80).contains(&unstable));
    Ok(())
}

#[test]
fn a_trap_far_past_its_edge_gives_its_growth_rate() {
    for q in [0.95, 5.0, 1000.0] {
        let error =
            Paul::new([0.0, 0.2, 0.2], [q, 0.0, 0.0]).periodic_state(&guess(1e-3, [0.1; 3], 1.0), PI).unwrap_err();
        let Error::Unstable { growth_rate, .. } = error else { panic!("{error}") };
        close_relative("growth rate", growth_rate, mathieu_half_trace(0.0, q).abs().acosh() / PI, 1e-4);
    }
}

/// x = Σ cₙ e^(2int) has (a − 4n²)cₙ = q(cₙ₋₁ + cₙ₊₁) + force·δₙ₀, which a continued fraction solves.
#[test]
fn a_stray_field_drives_micromotion() -> Checked {
    let (a, q, force) = (-0.002, 0.3, 0.05);
    let trap = Paul { force: [force, 0.0, 0.0], ..Paul::new([a, a, -2.0 * a], [q, -q, 0.0]) };
    let ratio = |from: usize| (from..20).rev().fold(0.0, |next, n| q / (a - 4.0 * (n * n) as f64 - q * next));
    let mean = force / (a - 2.0 * q * ratio(1));
    for t in [0.0, 0.4, 0.5 * PI] {
        let harmonic = |n: usize| 2.0 * mean * (1..=n).map(ratio).product::<f64>() * (2.0 * n as f64 * t).cos();
        let rest = trap.periodic_state(&guess(1e-6, [0.0; 3], 1.0).at_time(t), PI)?;
        close("position", rest.position()[0], mean + (1..10).map(harmonic).sum::<f64>(), 1e-10);
        // The two radial modes are degenerate.
        has_secular(&trap, &rest, PI, [mathieu_exponent(a, q), mathieu_exponent(a, q), (-2.0 * a).sqrt()])?;
        returns(&trap, &rest, PI)?;
    }
    Ok(())
}

/// In the frame that turns at B/2, the field adds B²/4 to a.
#[test]
fn a_magnetic_field_splits_the_radial_modes() -> Checked {
    for (a, q, field) in [(-0.01, 0.2, 0.1), (-0.05, 0.1, 0.7), (-0.05, 0.0, -0.7)] {
        let trap = Paul { field, force: [0.01, 0.02, 0.0], ..Paul::new([a, a, -2.0 * a], [q, q, -2.0 * q]) };
        let (rest, radial) =
            (trap.periodic_state(&guess(1e-5, [0.3; 3], 1.0), PI)?, mathieu_exponent(a + field * field / 4.0, q));
        has_secular(
            &trap,
            &rest,
            PI,
            [radial - 0.5 * field, radial + 0.5 * field, mathieu_exponent(-2.0 * a, -2.0 * q)],
        )?;
        returns(&trap, &rest, PI)?;
    }
    Ok(())
}

#[test]
fn a_square_wave_has_meissners_exponent() -> Checked {
    for (k, duty, time) in [(4.0, 0.5, 0.0), (9.0, 0.55, 0.55), (2.0, 0.5, -3.3)] {
        let (trap, root) = (Digital { k, duty }, f64::sqrt(k));
        let rest = trap.periodic_state(&guess(1e-3, [0.2], 1.0).at_time(time), 1.0)?;
        has_secular(&trap, &rest, 1.0, [((root * duty).cos() * (root * (1.0 - duty)).cosh()).acos()])?;
        returns(&trap, &rest, 1.0)?;
    }
    Ok(())
}

#[test]
fn an_anharmonic_trap_brings_its_state_back() -> Checked {
    let trap =
        Paul { quartic: 0.01, force: [0.02, 0.0, 0.0], shake: 0.1, ..Paul::new([0.0, 0.1, 0.2], [0.3, -0.3, 0.0]) };
    // The second has no classical frequency along x, and the third is a double well.
    let quartic = Paul { quartic: 0.1, ..Paul::new([0.0, 0.1, 0.2], [0.0, 0.3, 0.0]) };
    for trap in [trap, quartic, Paul { a: [-0.1, 0.1, 0.2], q: [0.05, 0.3, 0.0], ..quartic }] {
        for eps in [1e-6, 1e-2] {
            let start = guess(eps, [0.0, 0.5, 0.5], 30.0);
            returns(&trap, &trap.periodic_state(&start, PI)?, PI)?;
        }
    }
    let start = guess(0.1, [1.0; 3], 1.0);
    returns(&trap, &trap.periodic_state(&start, PI)?, PI)?;
    let thawed = trap.averaged(Averaging::Centre);
    returns(&thawed, &thawed.periodic_state(&start, PI)?, PI)
}

/// On the axis the ions have no micromotion, and their repulsion takes the axial spring from a of the rocking mode.
#[test]
fn two_ions_have_the_modes_of_a_string() -> Checked {
    let (q, axial) = (0.3, 0.01);
    let (trap, start) = (Pair { q: [q, 0.0], a: [0.0, axial] }, guess(1e-10, [0.3, -1.0, -0.2, 7.0], 1.0));
    let rest = trap.periodic_state(&start, PI)?;
    close_relative("distance", rest.position()[3] - rest.position()[1], (2.0 / axial).cbrt(), 1e-9);
    has_secular(
        &trap,
        &rest,
        PI,
        [axial.sqrt(), (3.0 * axial).sqrt(), mathieu_exponent(0.0, q), mathieu_exponent(-axial, q)],
    )
}

#[test]
fn two_ions_leave_an_unstable_string() -> Checked {
    let trap = Pair { q: [0.3, 0.0], a: [0.0, 0.09] };
    let rest = trap.periodic_state(&guess(1e-4, [0.0, -1.0, 0.0, 1.0], 1.0), PI)?;
    close("z", rest.position()[1], 0.0, 1e-8);
    returns(&trap, &rest, PI)
}

#[test]
fn a_crystal_that_is_free_to_turn_or_nearly_so_has_a_state() -> Checked {
    for (skew, eps) in [(0.0, 1e-3), (0.0, 1e-6), (1e-6, 1e-3), (1e-4, 1e-6)] {
        let trap = Pair { q: [0.2, 0.2], a: [0.0, skew] };
        let rest = trap.periodic_state(&guess(eps, [1.0, 2.0, -3.0, -1.0], 1.0).at_time(0.3), PI)?;
        returns(&trap, &rest, PI)?;
    }
    Ok(())
}

#[test]
fn a_surface_trap_is_found_from_rough_guesses_in_si_units() -> Checked {
    let trap = Surface { rf: 100.0, dc: -2.0 };
    let start = |place: [f64; 3], width: f64, phase: f64| {
        guess(HBAR, place.map(|x| 1e-6 * x), width / HBAR.sqrt()).at_time(phase * RF_PERIOD)
    };
    for phase in [0.0, 1000.3] {
        let rest = trap.periodic_state(&start([0.0, 0.0, 87.0], 1e-8, phase), RF_PERIOD)?;
        returns(&trap, &rest, RF_PERIOD)?;
        for (place, width) in [([30.0, 20.0, 60.0], 1e-4), ([0.0, 0.0, 30.0], 1e-8), ([-50.0, -10.0, 130.0], 1e-17)] {
            let other = trap.periodic_state(&start(place, width, phase), RF_PERIOD)?;
            close("distance", distance_but_for_phase(&other, &rest)?, 0.0, 1e-6);
        }
    }
    // Endless rails from a to b have their null at √(ab), and there the curvature 4V(b − a)/(π√(ab)(a + b)²).
    let (trap, height) = (Surface { rf: 100.0, dc: -0.02 }, f64::sqrt(50e-6 * 150e-6));
    let rest = trap.periodic_state(&start([0.0, 0.0, 70.0], 1e-8, 0.0), RF_PERIOD)?;
    let (curvature, omega) = (400.0 * 100e-6 / (PI * height * 200e-6 * 200e-6), TAU / RF_PERIOD);
    let radial = 0.5 * omega * mathieu_exponent(0.0, 2.0 * 1.602_176_634e-19 * curvature / (CALCIUM * omega * omega));
    close_relative("height", rest.position()[2], height, 5e-3);
    close_relative("radial frequency", trap.periodic_modes(&rest, RF_PERIOD)?.frequencies()[2], radial, 1e-2);
    Ok(())
}

#[test]
fn an_overdriven_surface_trap_is_unstable() {
    let result = Surface { rf: 500.0, dc: -2.0 }.periodic_state(&guess(HBAR, [3e-6, 5e-6, 80e-6], 1e9), RF_PERIOD);
    assert!(matches!(result, Err(Error::Unstable { .. })), "{result:?}");
}

/// Its field has no Laplacian either, but for the nucleus. The best Gaussian has the energy −4/(3π).
#[test]
fn a_charge_still_holds_a_packet_that_starts_far_from_it() -> Checked {
    for q in [[3.0, 0.0, 0.0], [1.0, -2.0, 0.7], [100.0, 30.0, 5.0]] {
        let atom = Hydrogen { field: 0.0 };
        close("energy", atom.energy(&atom.ground_state(&guess(1.0, q, 0.01))?)?, -4.0 / (3.0 * PI), 1e-10);
    }
    Ok(())
}

#[test]
fn a_frozen_rf_field_points_to_periodic_state() {
    for rf in [100.0, -100.0] {
        let error = Surface { rf, dc: -2.0 }.ground_state(&guess(HBAR, [1e-6, 2e-6, 85e-6], 1e9)).unwrap_err();
        assert!(matches!(error, Error::NoMinimum { .. }) && error.to_string().contains("`periodic_state`"), "{error}");
    }
}

#[test]
fn a_static_potential_has_its_state_at_rest() -> Checked {
    let start = guess(1e-2, [0.3, 0.2, 0.1], 1.0);
    let anharmonic =
        Trap { quartic: [0.3, 0.0, 1.0], link: 0.4, mass: [1.0, 2.0, 3.0], ..Trap::new(0.7, [1.0, 2.0, 0.0]) };
    for trap in [anharmonic, Trap::penning(2.3, 0.37)] {
        let rest = trap.stationary_state(&start)?;
        close("distance", distance_but_for_phase(&trap.periodic_state(&start, 0.9)?, &rest)?, 0.0, 1e-6);
        has_secular(&trap, &start, 0.9, trap.normal_modes(&rest)?.frequencies().try_into()?)?;
    }
    let (well, start) = (Plane { depth: 1.0, ..Plane::default() }, guess(0.1, [1.5, 0.0], 1.0));
    close(
        "distance",
        distance_but_for_phase(&well.periodic_state(&start, 0.5)?, &well.ground_state(&start)?)?,
        0.0,
        1e-6,
    );
    Ok(())
}

#[test]
fn a_guide_has_modes_but_no_state() -> Checked {
    let (guide, start) = (Paul::new([0.0; 3], [0.3, -0.4, 0.0]), guess(1e-3, [0.0, 0.0, 5.0], 1.0));
    assert!(matches!(guide.periodic_state(&start, PI), Err(Error::Unconfined { .. })));
    has_secular(&guide, &start, PI, [0.0, mathieu_exponent(0.0, 0.3), mathieu_exponent(0.0, 0.4)])
}

#[test]
fn a_resonant_force_leaves_no_state() {
    let trap = Paul { shake: 0.1, ..Paul::new([4.0, 0.1, 0.2], [0.0; 3]) };
    let result = trap.periodic_state(&guess(1e-3, [0.0; 3], 1.0), PI);
    assert!(matches!(result, Err(Error::NoPeriodicState { .. })), "{result:?}");
}

#[test]
fn a_wrong_period_is_refused() {
    let (trap, start) = (Paul::new([0.0, 0.1, 0.2], [0.3, -0.3, 0.0]), guess(1e-3, [0.0; 3], 1.0));
    let shaken = Paul { shake: 0.1, ..Paul::new([0.3, 0.1, 0.2], [0.0; 3]) };
    for period in [1.0, 0.5 * PI, 2.0, PI - 1e-4, 0.01] {
        for trap in [trap, shaken] {
            assert!(matches!(trap.periodic_state(&start, period), Err(Error::NotPeriodic { .. })), "{period}");
            assert!(matches!(trap.periodic_modes(&start, period), Err(Error::NotPeriodic { .. })), "{period}");
        }
    }
    let result = Digital { k: 4.0, duty: 0.5 }.periodic_state(&guess(1e-3, [0.0], 1.0), 0.125);
    assert!(matches!(result, Err(Error::NotPeriodic { .. })), "{result:?}");
    for period in [0.0, -PI, f64::NAN, f64::INFINITY] {
        assert!(matches!(trap.periodic_state(&start, period), Err(Error::InvalidPeriod { .. })));
        assert!(matches!(trap.periodic_modes(&start, period), Err(Error::InvalidPeriod { .. })));
    }
    assert!(matches!(trap.periodic_state(&start.at_time(1e17), PI), Err(Error::InvalidPeriod { .. })));
    assert!(matches!(trap.periodic_state(&start, 1e9 * PI), Err(Error::NoPeriodicState { .. })));
    assert!(matches!(Paul { field: f64::NAN, ..trap }.periodic_state(&start, PI), Err(Error::NotFinite { .. })));
}
