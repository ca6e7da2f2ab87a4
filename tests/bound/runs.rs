//! The bound along runs: the integral of the rate, plus the error of the steps.

use std::ops::ControlFlow;

use gwp_runtime::Error;
use gwp_runtime::prelude::*;
use serde_json::{Value, from_value};

use crate::potentials::{Bottle, Ripple};
use crate::support::{Checked, middles, random, summed, within_a_percent};

/// Each part is off where its height is zero.
#[derive(Default)]
struct Line {
    spring: f64,
    pendulum: f64,
    /// The height, the place and the width of a barrier in x, and of a pulse in t.
    barrier: [f64; 3],
    pulse: [f64; 3],
    /// A cubic term is on between these times.
    window: [f64; 2],
}

#[potential]
impl Line {
    fn phi(&self, [x]: [f64; 1], t: f64) -> f64 {
        let ([height, place, width], [strength, peak, duration]) = (self.barrier, self.pulse);
        let mut energy = 0.5 * self.spring * x * x + self.pendulum * (1.0 - x.cos());
        if height != 0.0 {
            energy += height / ((x - place) / width).cosh().powi(2);
        }
        if strength != 0.0 {
            energy += strength * (-((t - peak) / duration).powi(2)).exp() * x.powi(3);
        }
        if self.window[0] < t && t < self.window[1] { energy + x.powi(3) } else { energy }
    }
}

fn against_reference<P: Potential<D>, const D: usize>(potential: &P, name: &str) -> Checked {
    let cases: Vec<Value> = serde_json::from_str(include_str!("../reference/waves.json")).unwrap();
    let case = cases.iter().find(|case| case["name"] == name).unwrap();
    let number = |key: &str| case[key].as_f64().unwrap();
    let vector = |key: &str| <[f64; D]>::try_from(from_value::<Vec<f64>>(case[key].clone()).unwrap()).unwrap();
    let start = Packet::coherent(number("eps"), vector("q"), vector("p"))?;
    within_a_percent(name, potential.error_rate(&start)?, number("error_rate_at_start"));
    let (simulation, bound) = (Simulation::new(potential, Adaptive::new(1e-12)), number("error_bound"));
    let outcome = simulation.run(&start, number("t1")).stop_at_error(1.9).finish()?;
    assert_eq!(outcome.stopped, bound > 1.9, "{name}");
    if outcome.stopped {
        let time = outcome.last.time();
        let packets = simulation.trajectory(&start, middles(0.0, time, 500))?;
        within_a_percent(name, summed(potential, &packets, time / 500.0), 1.9);
    } else {
        within_a_percent(name, outcome.error_bound.unwrap(), bound);
        assert!(outcome.error_bound.unwrap() > number("gaussian_error"));
    }
    Ok(())
}

#[test]
fn the_reference_waves() -> Checked {
    against_reference(&Ripple, "paper_short")?;
    against_reference(&Ripple, "paper_small_eps")?;
    against_reference(&Bottle, "bottle")?;
    against_reference(&Line { barrier: [1.0, 0.0, 1.0 / 3.0], ..Line::default() }, "tunnelling")?;
    against_reference(&Line { pendulum: 1.0, ..Line::default() }, "pendulum_long")
}

/// A run that has converged.
const FINE: Adaptive = Adaptive::new(1e-14);

/// Compares the bound with the rate's sum over `count` samples within `active` plus the distance from a converged run,
/// and the run with one that does not ask.
fn check<P: Potential<D>, const D: usize>(
    potential: &P,
    method: impl Method<P, D> + Copy,
    (start, t_end): (&Packet<D>, f64),
    (active, count): ([f64; 2], u32),
) -> Checked {
    let simulation = Simulation::new(potential, method);
    let fine =
        Simulation::new(potential, FINE).run(start, t_end).sample(middles(active[0], active[1], count)).finish()?;
    let (plain, outcome) =
        (simulation.run(start, t_end).finish()?, simulation.run(start, t_end).bound_error().finish()?);
    let model = summed(potential, &fine.samples, (active[1] - active[0]) / f64::from(count));
    let (what, expected) = (format!("{method:?} to {t_end}"), model + fine.last.distance(&plain.last)?);
    assert!(expected < 1.9, "{what}: a bound that gives up would pass for {expected}");
    within_a_percent(&what, outcome.error_bound.unwrap(), expected);
    assert_eq!((&outcome.last, outcome.statistics, plain.error_bound), (&plain.last, plain.statistics, None));
    Ok(())
}

#[test]
fn each_method_forwards_and_backwards() -> Checked {
    for (eps, t_end, tau) in [(1e-7, 8.0, 2e-4), (1e-5, -3.0, 0.002), (1e-3, 0.3, 0.1), (0.01, 1e-6, 0.008)] {
        let (run, sum) = ((&Packet::coherent(eps, [0.0, 0.0], [1.0, 0.0])?, t_end), ([0.0, t_end], 1000));
        check(&Ripple, Boris::new(tau), run, sum)?;
        check(&Ripple, Mrk4::new(0.01), run, sum)?;
        check(&Ripple, Rk4::new(0.002), run, sum)?;
        check(&Ripple, Adaptive::new(1e-6), run, sum)?;
        check(&Ripple, FINE, run, sum)?;
    }
    Ok(())
}

/// The problem of the README, with steps whose error is far over that of one Gaussian.
#[test]
fn long_steps_and_a_small_eps() -> Checked {
    for (eps, tau) in [(0.01, 0.008), (1e-5, 0.008), (0.01, 0.25), (0.01, 0.8)] {
        let start = Packet::coherent(eps, [0.0, 0.0], [1.0, 0.0])?;
        let outcome = Simulation::new(&Ripple, Boris::new(tau)).run(&start, 1.0).bound_error().finish()?;
        let wave = Schrodinger::new(&Ripple, 1e-4).evolve(&Wave::new(&start)?, 1.0)?;
        let (bound, error) = (outcome.error_bound.unwrap(), wave.distance(&Wave::new(&outcome.last)?)?);
        assert!(error <= bound && bound <= error + 2.0 * eps.sqrt(), "{eps:e}, {tau}: {error} with the bound {bound}");
    }
    Ok(())
}

/// The estimates of `Adaptive` are in the bound where they are too small to call for a reference.
#[test]
fn adaptive_adds_its_estimates() -> Checked {
    let start = Packet::coherent(1e-7, [0.0, 0.0], [1.0, 0.0])?;
    let run = |method| Simulation::new(&Ripple, method).run(&start, 8.0).bound_error().finish();
    let (coarse, fine) = (run(Adaptive::new(1e-10))?, run(FINE)?);
    let ratio = coarse.error_bound.unwrap() / (fine.error_bound.unwrap() + coarse.last.distance(&fine.last)?);
    assert!((1.01..1.06).contains(&ratio), "{ratio}");
    Ok(())
}

#[test]
fn steps_of_whole_periods() -> Checked {
    let (line, period) = (Line { spring: 1.0, pendulum: 1e-6, ..Line::default() }, std::f64::consts::TAU);
    let start = Packet::coherent(1e-6, [0.0], [1.0])?;
    check(&line, Symplectic::new(2, 2.0 * period), (&start, 64.0 * period), ([0.0, 64.0 * period], 6007))
}

#[test]
fn short_pulses_and_switches() -> Checked {
    let start = Packet::coherent(1e-3, [1.0], [0.0])?;
    let pulse = Line { spring: 1.0, pulse: [1.0, 37.3, 1e-4], ..Line::default() };
    check(&pulse, FINE, (&start, 100.0), ([37.299, 37.301], 200))?;
    check(&pulse, Symplectic::new(4, 0.5), (&start, 100.0), ([37.299, 37.301], 200))?;
    let gate = Line { spring: 1.0, window: [-2.001, -2.0], ..Line::default() };
    check(&gate, FINE, (&start, -9.0), ([-2.0, -2.001], 10))?;
    check(&gate, Symplectic::new(4, 0.5), (&start, -9.0), ([-2.0, -2.001], 10))
}

#[test]
fn thin_barriers() -> Checked {
    let start = Packet::coherent(1e-8, [0.0], [1.0])?;
    let ahead = Line { barrier: [1e-6, 3.3, 1e-4], ..Line::default() };
    check(&ahead, FINE, (&start, 50.0), ([3.295, 3.305], 500))?;
    check(&ahead, Symplectic::new(4, 0.5), (&start, 50.0), ([3.295, 3.305], 500))?;
    let behind = Line { barrier: [1e-4, 0.0, 1e-4], ..Line::default() };
    check(&behind, FINE, (&start, 1e3), ([0.0, 0.005], 500))?;
    let at_the_turn = Line { spring: 1.0, barrier: [1e-8, 1.0, 1e-4], ..Line::default() };
    check(&at_the_turn, Symplectic::new(4, 0.5), (&start, 4.0), ([1.47, 1.67], 500))
}

/// The rate touches zero many times on the way across a barrier.
#[test]
fn random_barriers_and_pulses() -> Checked {
    for seed in 0..60 {
        let c: [f64; 11] = std::array::from_fn(|k| random(11 * seed + k));
        let barrier = [0.05 * c[2], c[3], 0.03 + 0.3 * c[4].abs()];
        let pulse = [0.1 * c[5], 3.0 * c[6].abs(), 0.03 + c[7].abs()];
        let line = Line { spring: c[0].abs(), pendulum: c[1], barrier, pulse, ..Line::default() };
        let (start, t_end) = (Packet::coherent(1e-7, [c[8]], [c[9]])?, 5.0 * c[10].abs());
        check(&line, FINE, (&start, t_end), ([0.0, t_end], 2000))?;
    }
    Ok(())
}

#[test]
fn a_run_stops_at_the_limit_and_shows_nothing_past_it() -> Checked {
    let (simulation, start) =
        (Simulation::new(&Ripple, Mrk4::new(0.002)), Packet::coherent(1e-4, [0.0; 2], [1.0, 0.0])?);
    for (limit, t_end) in [(1e-6, 1e3), (0.05, 8.0), (0.3, -8.0), (2.0, 1e3)] {
        let alone = simulation.run(&start, t_end).stop_at_error(limit).bound_error().finish()?;
        let time = alone.last.time();
        assert_eq!((alone.stopped, alone.error_bound), (true, Some(limit)));
        let packets = simulation.trajectory(&start, middles(0.0, time, 1000))?;
        within_a_percent("at the stop", summed(&Ripple, &packets, time / 1000.0), limit);
        assert_eq!(alone.last, simulation.run(&start, t_end).sample([time]).finish()?.samples[0]);

        let mut latest = 0.0;
        let run = simulation.run(&start, t_end).sample([0.5 * time, 0.9999 * time, 1.0001 * time]).stop_at_error(limit);
        let observer = |packet: &Packet<2>| {
            latest = packet.time();
            ControlFlow::Continue(())
        };
        let watched = run.observe(observer).finish()?;
        assert_eq!((watched.samples.len(), latest, watched.last), (2, time, alone.last));
    }
    Ok(())
}

#[test]
fn the_bound_is_that_of_the_last_packet() -> Checked {
    let (simulation, start) =
        (Simulation::new(&Ripple, Adaptive::new(1e-12)), Packet::coherent(1e-4, [0.0; 2], [1.0, 0.0])?);
    let stopped = simulation.run(&start, 1e6).stop_when(|packet| packet.time() - 1.3).stop_at_error(1.0).finish()?;
    let expected = simulation.run(&start, 1.3).bound_error().finish()?.error_bound.unwrap();
    within_a_percent("at an event", stopped.error_bound.unwrap(), expected);
    assert_eq!(simulation.run(&start, 0.0).stop_at_error(0.1).finish()?.error_bound, Some(0.0));

    // The packet runs down a cubic to infinity.
    let (slope, start) = (Line { window: [-1.0, 1e3], ..Line::default() }, Packet::coherent(1e-4, [-1.0], [0.0])?);
    let simulation = Simulation::new(&slope, Adaptive::new(1e-8));
    assert_eq!(simulation.run(&start, 9.0).bound_error().finish().unwrap_err().partial.error_bound, Some(2.0));
    assert!(simulation.run(&start, 9.0).stop_at_error(1.0).finish()?.stopped);
    for limit in [0.0, -1.0, f64::NAN] {
        let failure = simulation.run(&start, 1.0).stop_at_error(limit).bound_error().finish().unwrap_err();
        assert!(matches!(failure.error, Error::InvalidErrorLimit { .. }), "{failure}");
    }
    Ok(())
}

#[test]
fn memory_does_not_grow_with_the_run() -> Checked {
    let (line, start) =
        (Line { spring: 1.0, pendulum: 1e-4, ..Line::default() }, Packet::coherent(1e-3, [1.0], [0.0])?);
    let simulation = Simulation::new(&line, Mrk4::new(0.02));
    for limit in [1.0, f64::INFINITY] {
        let [short, long] = [500.0, 8000.0].map(|end| {
            let run =
                || assert!(simulation.run(&start, end).stop_at_error(limit).finish().unwrap().error_bound < Some(1.0));
            allocation_counter::measure(run).bytes_max
        });
        assert!(long <= 2 * short, "{short} and then {long} bytes");
    }
    Ok(())
}

/// Steps that pass over a pulse see nothing of it, but the run stops there.
#[test]
fn a_run_stops_at_a_pulse_that_its_steps_jump() -> Checked {
    let (pulse, start) =
        (Line { spring: 1.0, pulse: [1.0, 37.3012, 1e-4], ..Line::default() }, Packet::coherent(1e-4, [1.0], [0.0])?);
    let outcome = Simulation::new(&pulse, Symplectic::new(4, 0.01)).run(&start, 100.0).stop_at_error(0.1).finish()?;
    assert!(outcome.stopped && (outcome.last.time() - 37.3012).abs() < 3e-4, "{}", outcome.last.time());
    Ok(())
}

#[test]
fn a_spectrum_reports_the_bound() -> Checked {
    let start = Packet::coherent(0.01, [0.3], [0.0])?;
    let times = || (0..=400).map(|k| 0.1 * f64::from(k));
    let pendulum = Line { pendulum: 1.0, ..Line::default() };
    let simulation = Simulation::new(&pendulum, Adaptive::new(1e-10));
    let expected = summed(&pendulum, &simulation.trajectory(&start, middles(0.0, 40.0, 2000))?, 0.02);
    within_a_percent(
        "spectrum",
        simulation.trajectory(&start, times())?.spectrum(&pendulum)?.error_bound().unwrap(),
        expected,
    );
    Ok(())
}
