//! The error of the steps, in oscillators where one Gaussian is exact and known in closed form.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicU64, Ordering};

use gwp_runtime::prelude::*;

use crate::support::{Checked, random};

struct Well;

#[potential]
impl Well {
    fn phi(&self, [x]: [f64; 1]) -> f64 {
        0.5 * x * x
    }
}

/// The same well, with the force `strength`·sin(`frequency`·t) within a `window`.
#[derive(Clone, Copy, Default)]
struct Driven {
    strength: f64,
    frequency: f64,
    window: [f64; 2],
}

const DRIVEN: Driven = Driven { strength: 0.7, frequency: 2.5, window: [-4.3, 3.1] };

#[potential]
impl Driven {
    fn phi(&self, [x]: [f64; 1], t: f64) -> f64 {
        let is_on = self.window[0] < t && t < self.window[1];
        0.5 * x * x - if is_on { self.strength * (self.frequency * t).sin() * x } else { 0.0 }
    }
}

impl Driven {
    /// The coherent state at `end`. Its Lagrangian is half the rate of pq, plus half the force times q.
    fn solution(&self, start: &Packet<1>, end: f64) -> Packet<1> {
        let (mut q, mut p, w) = (start.position()[0], start.momentum()[0], self.frequency);
        let mut twice_zeta = -p * q - 2.0 * start.eps() * (0.5 * end).sin().atan2((0.5 * end).cos());
        let mut cuts = self.window.map(|t| t.clamp(end.min(0.0), end.max(0.0)));
        cuts.sort_by(|a, b| a.abs().total_cmp(&b.abs()));
        for (from, to, force) in [(0.0, cuts[0], 0.0), (cuts[0], cuts[1], self.strength), (cuts[1], end, 0.0)] {
            let response = force / (1.0 - w * w);
            let (a, b) = (q - response * (w * from).sin(), p - response * w * (w * from).cos());
            let at = |t: f64| {
                let ((sin, cos), (s, c)) = ((t - from).sin_cos(), (w * t).sin_cos());
                let (free, slope) = (a * cos + b * sin, b * cos - a * sin);
                let work = response * (0.5 * force * (t - s * c / w.max(1e-300)) - s * slope + w * c * free);
                [free + response * s, slope + response * w * c, work]
            };
            (q, p, twice_zeta) = (at(to)[0], at(to)[1], twice_zeta + at(to)[2] - at(from)[2]);
        }
        Packet::coherent(start.eps(), [q], [p]).unwrap().with_phase(0.5 * (twice_zeta + p * q))
    }

    fn error(&self, start: &Packet<1>, packet: &Packet<1>) -> f64 {
        self.solution(start, packet.time()).distance(packet).unwrap()
    }
}

/// The bound is no less than the error, and no more than so many times it.
#[track_caller]
fn assert_bounds(bound: Option<f64>, error: f64, factor: f64, what: &str) {
    let bound = bound.unwrap();
    assert!(error <= 1.01 * bound && bound / factor <= error, "{what}: {error:e} with the bound {bound:e}");
}

/// At the end, at an event between two steps, and at a limit, which no observer sees passed.
fn check<P: Potential<1>>(potential: &P, truth: Driven, method: impl Method<P, 1> + Copy, factor: f64) -> Checked {
    let simulation = Simulation::new(potential, method);
    for (eps, end) in [(1.0, 7.0), (1e-2, -6.0), (1e-2, 300.0), (1e-5, 5.0), (1e-9, -5.0)] {
        let (start, what) = (Packet::coherent(eps, [1.0], [0.3])?, format!("{method:?}, ε = {eps:e}, to {end}"));
        let run = || simulation.run(&start, end);
        let whole = run().bound_error().finish()?;
        assert_bounds(whole.error_bound, truth.error(&start, &whole.last), factor, &what);
        assert_eq!(whole.last, run().finish()?.last);
        let early = run().bound_error().stop_when(|packet| packet.time() - 0.7123 * end).finish()?;
        assert_bounds(early.error_bound, truth.error(&start, &early.last), factor, &what);

        let (limit, mut worst) = (0.3 * early.error_bound.unwrap(), 0.0_f64);
        let stopped = run().stop_at_error(limit).finish()?;
        assert_eq!((stopped.stopped, stopped.error_bound), (true, Some(limit)), "{what}");
        assert_bounds(Some(limit), truth.error(&start, &stopped.last), factor, &what);
        let observer = |packet: &Packet<1>| {
            worst = worst.max(truth.error(&start, packet));
            ControlFlow::Continue(())
        };
        assert!(run().stop_at_error(limit).observe(observer).finish()?.stopped);
        assert!(worst <= 1.01 * limit, "{what}: an observer saw {worst:e} with the limit {limit:e}");
    }
    Ok(())
}

#[test]
fn fixed_steps_are_bounded_within_a_factor_of_twenty() -> Checked {
    for tau in [0.9, 0.1, 0.004] {
        check(&Well, Driven::default(), Boris::new(tau), 20.0)?;
        check(&Well, Driven::default(), Mrk4::new(tau), 20.0)?;
        check(&DRIVEN, DRIVEN, Boris::new(tau), 20.0)?;
        check(&DRIVEN, DRIVEN, Mrk4::new(tau), 20.0)?;
        check(&DRIVEN, DRIVEN, Rk4::new(tau), 20.0)?;
        check(&DRIVEN, DRIVEN, Symplectic::new(2, tau), 20.0)?;
    }
    check(&DRIVEN, DRIVEN, Symplectic::new(6, 1.0), 20.0)
}

#[test]
fn adaptive_steps_are_bounded_at_any_tolerance() -> Checked {
    for tolerance in [1e-1, 1e-4, 1e-7, 1e-10, 1e-13] {
        check(&DRIVEN, DRIVEN, Adaptive::new(tolerance), f64::INFINITY)?;
    }
    // The estimates, which are far over the error, do not set the bound.
    let start = Packet::coherent(1e-7, [1.0], [0.3])?;
    let outcome = Simulation::new(&DRIVEN, Adaptive::new(1e-7)).run(&start, 70.0).bound_error().finish()?;
    assert_bounds(outcome.error_bound, DRIVEN.error(&start, &outcome.last), 20.0, "Adaptive");
    // Converged steps add next to nothing.
    let start = Packet::coherent(0.01, [1.0], [0.3])?;
    let converged = Simulation::new(&DRIVEN, Adaptive::new(1e-13)).run(&start, 7.0).bound_error().finish()?;
    assert!(converged.error_bound.unwrap() < 1e-9);
    Ok(())
}

#[test]
fn an_exact_run_is_bounded_by_its_rounding() -> Checked {
    for seed in 0..60 {
        let [q, p, size, length] = std::array::from_fn(|k| random(4 * seed + k));
        let (eps, end) = (1e-9_f64.powf(size.abs()), 1e4_f64.powf(length.abs()).copysign(length));
        let start = Packet::coherent(eps, [q], [p])?;
        let outcome = Simulation::new(&Well, Exact).run(&start, end).bound_error().finish()?;
        let (bound, error) = (outcome.error_bound.unwrap(), Driven::default().error(&start, &outcome.last));
        assert!(error <= bound && bound <= 1e-13 * end.abs() / eps, "seed {seed}: {error:e} with the bound {bound:e}");
    }
    // It takes no steps for the bound either.
    let start = Packet::coherent(1e-3, [0.7], [0.2])?;
    let outcome = Simulation::new(&Well, Exact).run(&start, 1e15).stop_at_error(0.1).finish()?;
    assert!(outcome.stopped && outcome.last.time() > 1e9 && Driven::default().error(&start, &outcome.last) <= 0.1);
    Ok(())
}

#[test]
fn a_gain_of_norm_can_pass_two() -> Checked {
    let start = Packet::coherent(0.1, [1.0], [0.0])?;
    let mut worst = 0.0_f64;
    for tau in [1.5, 2.0, 2.5, 3.0] {
        let outcome = Simulation::new(&DRIVEN, Rk4::new(tau)).run(&start, 30.0).bound_error().finish()?;
        worst = worst.max(DRIVEN.error(&start, &outcome.last));
        assert_bounds(outcome.error_bound, DRIVEN.error(&start, &outcome.last), 20.0, "RK4");
    }
    assert!(worst > 2.0, "{worst}");
    Ok(())
}

/// The equations of motion hold only under Hagedorn's conditions, which a coarse run has broken.
#[test]
fn a_start_with_a_defect_has_an_error_of_its_own() -> Checked {
    let start = Simulation::new(&DRIVEN, Mrk4::new(0.7)).evolve(&Packet::coherent(0.1, [1.0], [0.0])?, 9.0)?;
    assert!(start.hagedorn_defect() > 1e-3);
    let wave = Schrodinger::new(&Well, 1e-8).evolve(&Wave::new(&start)?, 20.0)?;
    let adaptive = Simulation::new(&DRIVEN, Adaptive::new(1e-12)).run(&start, 20.0).bound_error().finish()?;
    for outcome in [adaptive, Simulation::new(&Well, Exact).run(&start, 20.0).bound_error().finish()?] {
        assert_bounds(outcome.error_bound, wave.distance(&Wave::new(&outcome.last)?)?, 20.0, "a defect");
    }
    Ok(())
}

#[test]
fn a_spectrum_is_bounded_whatever_gave_its_packets() -> Checked {
    let (start, at_rest) = (Packet::coherent(0.01, [0.3], [0.0])?, Driven::default());
    for step in [0.1, -0.1] {
        let times = || (0..=400).map(|k| step * f64::from(k));
        let coarse = Simulation::new(&Well, Boris::new(0.02)).trajectory(&start, times())?;
        let fine = Simulation::new(&Well, Mrk4::new(0.02)).trajectory(&start, times())?;
        for packets in [coarse, fine] {
            let worst = packets.iter().map(|packet| at_rest.error(&start, packet)).fold(0.0, f64::max);
            assert_bounds(packets.spectrum(&Well)?.error_bound(), worst, 20.0, "quadratic");
            assert_bounds(packets.spectrum(&at_rest)?.error_bound(), worst, 20.0, "with a drive that is off");
        }
        let exact = Simulation::new(&Well, Exact).trajectory(&start, times())?;
        assert!(exact.spectrum(&Well)?.error_bound().unwrap() < 1e-10);
    }
    Ok(())
}

/// A force in plain Rust that jumps, and counts its calls.
struct Switched(AtomicU64);

fn force(calls: &AtomicU64, t: f64) -> f64 {
    calls.fetch_add(1, Ordering::Relaxed);
    if t < DRIVEN.window[1] { DRIVEN.strength * (DRIVEN.frequency * t).sin() } else { 0.0 }
}

#[potential]
impl Switched {
    fn phi(&self, [x]: [f64; 1], t: f64) -> f64 {
        0.5 * x * x - force(&self.0, t) * x
    }
}

#[test]
fn a_jump_within_a_waveform_is_bounded() -> Checked {
    let switched = Switched(AtomicU64::new(0));
    for (eps, end) in [(0.1, 4.0), (1e-3, 5.5), (1e-5, 7.0)] {
        let start = Packet::coherent(eps, [1.0], [0.3])?;
        let fixed = Simulation::new(&switched, Mrk4::new(0.01)).run(&start, end).bound_error().finish()?;
        assert_bounds(fixed.error_bound, DRIVEN.error(&start, &fixed.last), 20.0, "mRK4");
        let adaptive = Simulation::new(&switched, Adaptive::new(1e-8)).run(&start, end).bound_error().finish()?;
        assert_bounds(adaptive.error_bound, DRIVEN.error(&start, &adaptive.last), 20.0, "Adaptive");
    }
    Ok(())
}

#[test]
fn the_work_grows_as_the_steps_do() -> Checked {
    let (switched, start) = (Switched(AtomicU64::new(0)), Packet::coherent(0.01, [1.0], [0.3])?);
    let calls_per_step = |end: f64| {
        let simulation = Simulation::new(&switched, Mrk4::new(0.01));
        let run = || simulation.run(&start, end);
        let limit = 0.5 * run().bound_error().finish()?.error_bound.unwrap();
        switched.0.store(0, Ordering::Relaxed);
        let steps = run().stop_at_error(4.0 * limit).sample((0..).map(f64::from)).finish()?.statistics.steps;
        Ok::<_, gwp_runtime::Error>(switched.0.load(Ordering::Relaxed) as f64 / steps as f64)
    };
    let (short, long) = (calls_per_step(20.0)?, calls_per_step(640.0)?);
    assert!(long <= 1.2 * short, "{short} and then {long} calls for each step");

    // No reference follows a drive through 1e11 periods for the sake of ten steps.
    let fast = Driven { strength: 1.0, frequency: 1e3, window: [0.0, 1e9] };
    let outcome = Simulation::new(&fast, Symplectic::new(2, 1e8)).run(&start, 1e9).bound_error().finish()?;
    assert_eq!(outcome.error_bound, Some(2.0));
    Ok(())
}
