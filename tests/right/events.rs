//! Events between two looks, times as people make them, and spectra of driven potentials.

use std::f64::consts::PI;

use gwp_runtime::Error;
use gwp_runtime::nalgebra::Matrix1;
use gwp_runtime::prelude::*;

use crate::support::{Checked, Random, close};

struct Spring {
    k: f64,
    slope: f64,
}

#[potential]
impl Spring {
    fn phi(&self, [x]: [f64; 1]) -> f64 {
        0.5 * self.k * x * x + self.slope * x
    }
}

const WELL: Spring = Spring { k: 1.0, slope: 0.0 };
const FREE: Spring = Spring { k: 0.0, slope: 0.0 };
const SLOPE: Spring = Spring { k: 0.0, slope: 1.0 };

fn packet(q: f64, p: f64) -> Packet<1> {
    Packet::coherent(1e-3, [q], [p]).unwrap()
}

fn height(packet: &Packet<1>) -> f64 {
    packet.position()[0]
}

fn count(
    spring: &Spring,
    method: impl Method<Spring, 1>,
    start: Packet<1>,
    t_end: f64,
    f: impl Fn(f64) -> f64,
) -> usize {
    Simulation::new(spring, method)
        .run(&start, t_end)
        .crossings(|packet| f(height(packet)))
        .finish()
        .unwrap()
        .crossings
        .len()
}

#[test]
fn a_change_of_sign_after_a_zero_at_the_start_is_found() -> Checked {
    for (v, t_end) in [(1.0, 200.0), (0.004, 10.0), (1e-6, 1000.0)] {
        let exact = Simulation::new(&SLOPE, Exact).run(&packet(0.0, v), t_end).stop_when(height).finish()?;
        let adaptive =
            Simulation::new(&SLOPE, Adaptive::new(1e-10)).run(&packet(0.0, v), t_end).stop_when(height).finish()?;
        close("Exact", exact.last.time(), 2.0 * v, 1e-10 * v);
        close("Adaptive", adaptive.last.time(), 2.0 * v, 1e-8 * v);
    }
    // At a turning point the function leaves zero so slowly that rounding could give it either sign.
    assert_eq!(count(&WELL, Adaptive::new(1e-10), packet(1.0, 0.0), 6.0, |x| x - 1.0), 0);
    assert_eq!(count(&WELL, Exact, packet(1.0, 0.0), 6.0, |x| x - 1.0), 0);
    Ok(())
}

#[test]
fn pairs_of_crossings_between_two_looks_are_found() {
    let top = |x: f64| x - 0.999_999;
    assert_eq!(count(&WELL, Exact, packet(-1.0, 0.0), 200.0 * PI, top), 200);
    assert_eq!(count(&WELL, Adaptive::new(1e-11), packet(-1.0, 0.0), 200.0 * PI, top), 200);
    assert_eq!(count(&WELL, Mrk4::new(0.02), packet(-1.0, 0.0), 200.0 * PI, top), 200);
    assert_eq!(count(&WELL, Boris::new(0.3), packet(-1.0, 0.0), 2000.0 * PI, |x| x), 2007 + 1);
    assert_eq!(count(&FREE, Exact, packet(-5.0, 1.0), 1000.0, |x| x.abs() - 1.0), 2);
    assert_eq!(count(&FREE, Exact, packet(0.5, 1.0), 640.0, |x| (PI * x).sin()), 640);
    let mut random = Random(61);
    for _ in 0..100 {
        let (at, width) = (random.between(1.0, 999.0), random.decades(-6.0, 0.0));
        assert_eq!(count(&FREE, Exact, packet(0.0, 1.0), 1000.0, |x| (x - at).abs() - width), 2, "{at} {width}");
        let window = |x: f64| 1.0 / (1.0 + (x - at).powi(2)) - 0.5;
        assert_eq!(count(&FREE, Adaptive::new(1e-10), packet(0.0, 1.0), 1001.0, window), 2, "{at}");
    }
}

/// Each changes sign with its argument, and jumps there.
const JUMPS: [fn(f64) -> f64; 7] = [
    |u| if u > 0.0 { 1.0 } else { -1.0 },
    |u| if u > 0.0 { 1e-9 } else { -1e9 },
    |u| f64::INFINITY.copysign(u),
    |u| (3.0 * u).floor() + 0.5,
    |u| u + 1e-3 * u.signum(),
    |u| (0.1 / u).atan(),
    |u| u.recip(),
];

/// x = centre + cos t passes each level twice in a period.
fn check_jumps(method: impl Method<Spring, 1> + Copy, accuracy: f64) -> Checked {
    for (centre, level, t_end) in [(0.0, 0.3, 20.0), (0.0, 0.0, -6.0), (0.0, -0.9999, 4.0), (1e7, -0.6, 4.0)] {
        let (spring, start) = (Spring { k: 1.0, slope: -centre }, packet(centre + 1.0, 0.0));
        let (simulation, above) = (Simulation::new(&spring, method), |u: &Packet<1>| height(u) - centre - level);
        let run = || simulation.run(&start, t_end * PI);
        let smooth = run().crossings(above).finish()?.crossings;
        assert_eq!(smooth.len() as f64, t_end.abs());
        // The last two lead away from zero up to their jump, so they hide a pair of crossings within one step.
        for (k, jump) in JUMPS.into_iter().enumerate().take(if level < -0.99 { 5 } else { 7 }) {
            let found = run().crossings(|u| jump(above(u))).finish()?.crossings;
            assert_eq!(found.len(), smooth.len(), "{method:?}, jump {k} at {level}");
            for (found, smooth) in found.iter().zip(&smooth) {
                assert_eq!(found.rising, smooth.rising);
                close("time", found.packet.time(), smooth.packet.time(), 1e-10 + 1e-14 * centre);
            }
        }
        // Only the arrival at zero counts.
        let zeros = run().crossings(|u| f64::from(above(u) > 0.0)).finish()?.crossings;
        assert_eq!(2 * zeros.len(), smooth.len(), "{method:?} at {level}");
    }
    let simulation = Simulation::new(&WELL, method);
    let rise = simulation.run(&packet(1.0, 0.0), 20.0 * PI).stop_when_rising(|u| JUMPS[0](height(u) - 0.3)).finish()?;
    close("first rise", rise.last.time(), 2.0 * PI - 0.3f64.acos(), accuracy);
    Ok(())
}

#[test]
fn a_jump_across_zero_is_one_crossing() -> Checked {
    check_jumps(Adaptive::new(1e-10), 1e-8)?;
    check_jumps(Exact, 1e-12)?;
    check_jumps(Symplectic::new(4, 0.3), 1e-12)?;
    check_jumps(Mrk4::new(0.02), 1e-7)?;
    check_jumps(Rk4::new(0.02), 1e-7)?;
    check_jumps(Boris::new(0.004), 1e-4)
}

#[test]
fn a_flag_is_seen_within_a_long_step() {
    let mut random = Random(62);
    for _ in 0..20 {
        let at = random.between(2.0, 999.0);
        let detector = |x: f64| JUMPS[0](0.15 - (x - at).abs());
        assert_eq!(count(&FREE, Exact, packet(0.0, 1.0), 1000.0, detector), 2, "{at}");
        assert_eq!(count(&FREE, Adaptive::new(1e-10), packet(0.0, 1.0), 1000.0, detector), 2, "{at}");
    }
    assert_eq!(count(&FREE, Exact, packet(0.5, 1.0), 640.0, |x| (PI * x).sin().signum()), 640);
    // Crossings of a smooth function may lie closer than those of a flag.
    assert_eq!(count(&FREE, Exact, packet(0.0, 1.0), 1000.0, |x| (x - 7.0).powi(3) - 1e-12 * (x - 7.0)), 3);
}

#[test]
fn a_list_of_times_that_never_ends_is_refused() {
    let (simulation, start) = (Simulation::new(&WELL, Exact), packet(1.0, 0.0));
    let endless = || std::iter::successors(Some(0.0), |t| Some(t + 0.1));
    let memory = allocation_counter::measure(|| {
        assert!(matches!(simulation.trajectory(&start, endless()), Err(Error::TooManyTimes { .. })));
    });
    assert!(memory.bytes_max < 1 << 28, "{memory:?}");
    assert_eq!(simulation.trajectory(&start, endless().take_while(|&t| t < 0.95)).unwrap().len(), 10);
    let converging = std::iter::successors(Some(0.0), |t| Some(0.5 * t + 1.0));
    let failure = simulation.run(&start, 10.0).sample(converging).finish().unwrap_err();
    assert!(matches!(failure.error, Error::TooManyTimes { .. }));
    assert_eq!(simulation.trajectory(&start, vec![1.0; 5000]).unwrap().len(), 5000);
}

#[test]
fn a_ball_bounces_without_stopping_on_its_way_up() -> Checked {
    let (simulation, mut ball) = (Simulation::new(&SLOPE, Adaptive::new(1e-12)), packet(0.5, 0.0));
    for bounce in 0..20 {
        let landed = simulation.run(&ball, 100.0).stop_when_falling(height).finish()?.last;
        close("time", landed.time(), f64::from(2 * bounce + 1), 1e-9);
        ball = Packet::coherent(1e-3, landed.position(), -landed.momentum())?.at_time(landed.time());
    }
    for t_end in [20.0, -20.0] {
        let simulation = Simulation::new(&WELL, Exact);
        let outcome =
            simulation.run(&packet(1.0, 0.0), t_end).rising_crossings(height).falling_crossings(height).finish()?;
        assert_eq!(outcome.crossings.len(), 6);
        assert!(
            outcome
                .crossings
                .iter()
                .all(|c| c.rising == (c.event == 0) && c.rising == (c.packet.momentum() > Matrix1::zeros()))
        );
        let stopped = simulation.run(&packet(1.0, 0.0), t_end).stop_when_rising(height).finish()?;
        close("time", stopped.last.time(), if t_end > 0.0 { 1.5 * PI } else { -0.5 * PI }, 1e-12);
    }
    Ok(())
}

#[test]
fn no_time_within_the_run_is_dropped() -> Checked {
    let simulation = Simulation::new(&WELL, Adaptive::new(1e-10));
    let samples = |t0: f64, t_end: f64, times: Box<dyn Iterator<Item = f64>>| {
        simulation
            .run(&packet(1.0, 0.0).at_time(t0), t_end)
            .sample(times)
            .finish()
            .map(|outcome| outcome.samples)
            .map_err(Error::from)
    };
    for sign in [1.0, -1.0] {
        let summed = samples(
            0.0,
            sign * 100.0,
            Box::new(std::iter::successors(Some(sign * 0.01), move |t| Some(t + sign * 0.01))),
        )?;
        assert_eq!((summed.len(), summed[9999].time()), (10_000, sign * 100.0));
    }
    assert_eq!(samples(3.0 * 0.1, 1.0, Box::new([0.3, 0.5, 1.0].into_iter()))?.len(), 3);
    assert_eq!(simulation.trajectory(&packet(1.0, 0.0).at_time(3.0 * 0.1), [0.3, 0.5])?.len(), 2);
    assert_eq!(samples(0.0, 10.0, Box::new((0..).map(|k| 2f64.powi(k))))?.len(), 4);
    assert_eq!(samples(0.0, 10.0, Box::new([10.0 + 1e-9].into_iter()))?.len(), 0);
    let unsorted = [
        samples(0.0, 10.0, Box::new([1.0, 20.0, 2.0].into_iter())),
        samples(0.0, 10.0, Box::new((1..20_000).map(f64::from).chain([5.0]))),
    ];
    assert!(unsorted.iter().all(|samples| matches!(samples, Err(Error::TimesOutOfOrder { .. }))));
    let stopped =
        simulation.run(&packet(1.0, 0.0), 10.0).sample([1.0, 9.0, 1.2]).stop_when(height).finish().unwrap_err();
    assert!(matches!(stopped.error, Error::TimesOutOfOrder { .. }) && stopped.partial.samples.len() == 1);
    Ok(())
}

/// Drives that leave the energy of a packet at the origin unchanged at every sample.
struct Driven([f64; 4]);

#[potential]
impl Driven {
    fn phi(&self, [x]: [f64; 1], t: f64) -> f64 {
        let ([wave, aliased, pulse, gate], is_open) = (self.0, (50.01..50.02).contains(&t));
        let force =
            wave * (0.7 * t).sin() + aliased * (20.0 * PI * t).sin() + pulse * (-((t - 77.77) / 1e-5).powi(2)).exp();
        0.5 * x * x + x * (force + if is_open { gate } else { 0.0 })
    }
}

#[test]
fn only_a_potential_that_stays_as_it_is_has_a_spectrum() -> Checked {
    let start = Packet::coherent(0.05, [0.0], [0.5])?;
    for drive in 0..5 {
        let model = Driven(std::array::from_fn(|k| if k == drive { 0.05 } else { 0.0 }));
        let run =
            Simulation::new(&model, Adaptive::new(1e-10)).trajectory(&start, (0..2000).map(|k| 0.1 * f64::from(k)))?;
        match run.spectrum(&model) {
            Ok(spectrum) => close("ground state", spectrum.lines()[0].energy + f64::from(drive != 4), 0.025, 1e-6),
            Err(error) => assert!(drive < 4 && matches!(error, Error::NoSpectrum { .. }), "{error}"),
        }
    }
    Ok(())
}
