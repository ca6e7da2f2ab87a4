//! Bad input, and runs that cannot go on.

use gwp_runtime::Error;
use gwp_runtime::prelude::*;

use crate::potentials::{Pendulum, Tunnelling};
use crate::support::*;

#[test]
fn a_run_past_max_points_keeps_its_waves() -> Checked {
    let (solver, start) = (Schrodinger::new(&Pendulum, 1e-6), coherent(0.01, [1.5], [0.0]));
    let error = assert_says(solver.max_points(128).trajectory(&start, [0.5, 1.0, 30.0]), "raise `max_points`");
    let (kept, Error::WaveStopped { time, .. }) = (Wave::<1>::kept_by(&error), &error) else { panic!("{error}") };
    assert!(1.0 < *time && *time < 30.0);
    assert_eq!(kept.iter().map(Wave::time).collect::<Vec<_>>(), [0.5, 1.0, *time]);
    assert_under(solver.evolve(&kept[2], 30.0)?.distance(&solver.evolve(&start, 30.0)?)?, 3e-6);
    assert!(Wave::<2>::kept_by(&error).is_empty());
    for points in [0, 8] {
        let error = assert_says(solver.max_points(points).evolve(&start, 1.0), "raise `max_points`");
        assert_eq!(Wave::kept_by(&error), std::slice::from_ref(&start));
    }
    Ok(())
}

struct Cubic;

#[potential]
impl Cubic {
    fn phi(&self, [x]: [f64; 1]) -> f64 {
        0.5 * x * x - x.powi(3) / 3.0
    }
}

#[test]
fn a_wave_that_escapes_stops_while_its_grid_is_small() {
    for (eps, tolerance, end) in [(0.05, 1e-4, 30.0), (0.02, 1e-4, 30.0), (0.3, 1e-8, -30.0)] {
        let error = assert_says(
            Schrodinger::new(&Cubic, tolerance).evolve(&coherent(eps, [0.0], [0.0]), end),
            "raise `max_points`",
        );
        assert!(Wave::<1>::kept_by(&error)[0].grid_size()[0] <= 1 << 18);
    }
}

/// Its parts lie far apart, and yet do not escape.
#[test]
fn a_large_wave_runs_within_the_memory_that_is_stated() -> Checked {
    let part = |q, p| Packet::coherent(2.3e-6, [q], [p]).map(|packet| (C64::from(1.0), packet));
    let (start, points) = (Wave::superposition(&[part(1.0, 0.0)?, part(-1.0, 0.0)?, part(0.0, 1.0)?])?, 1 << 18);
    let mut end = Ok(start.clone());
    let memory =
        allocation_counter::measure(|| end = Schrodinger::new(&WELL, 1e-4).max_points(points).evolve(&start, 0.6));
    assert!(end?.grid_size()[0] > points / 2);
    assert_under(memory.bytes_max as f64 / points as f64, 0.8e9 / f64::from(1 << 22));
    Ok(())
}

struct Singular {
    charge: f64,
    root: f64,
}

#[potential]
impl Singular {
    fn phi(&self, [x, y]: [f64; 2]) -> f64 {
        -self.charge / (x * x + y * y).sqrt() + (self.root + x).sqrt()
    }
}

#[test]
fn a_singularity_under_the_wave_is_an_error() {
    let (start, bare) = (coherent(1.0, [0.5, 0.0], [0.0, 0.5]), Singular { charge: 1.0, root: 100.0 });
    let solver = Schrodinger::new(&bare, 1e-3).max_points(1 << 14);
    assert_says(solver.evolve(&start, 1.0), "singularity");
    assert_says(solver.energy(&start), "singularity");
    let error = assert_says(
        Schrodinger::new(&Singular { charge: 0.0, root: 0.0 }, 1e-3).evolve(&start, 1.0),
        "infinite or NaN",
    );
    assert_eq!(Wave::<2>::kept_by(&error)[0].time(), 0.0);
    assert_says(Schrodinger::new(&Singular { charge: f64::NAN, root: 100.0 }, 1e-3).evolve(&start, 1.0), "self.charge");
}

#[test]
fn rounding_can_rule_a_tolerance_out() -> Checked {
    let (start, high) = (Packet::coherent(1e-9, [1.0], [0.0])?, Well { offset: 1e3, ..WELL });
    assert_says(Schrodinger::new(&high, 1e-6).evolve(&Wave::new(&start)?, 10.0), "rounding rules the tolerance out");
    let end = Schrodinger::new(&WELL, 1e-4).evolve(&Wave::new(&start)?, 10.0)?;
    assert_under(distance(&end, &Simulation::new(&WELL, Exact).evolve(&start, 10.0)?), 1e-4);
    Ok(())
}

#[test]
fn bad_settings_are_named() -> Checked {
    let (solver, start) = (Schrodinger::new(&Tunnelling, 1e-6), coherent(0.05, [-2.5], [1.3]));
    for tolerance in [0.0, -1.0, 1e-16, f64::NAN, f64::INFINITY] {
        assert_says(Schrodinger::new(&Tunnelling, tolerance).evolve(&start, 1.0), "the tolerance is");
    }
    assert_says(solver.evolve(&start, f64::NAN), "the end time");
    assert_says(solver.trajectory(&start, [2.0, 1.0, 3.0]), "sort the times");
    assert_says(solver.spectrum(&start, 0.0), "duration");
    assert_says(solver.spectrum(&start, 1e12), "times or more");
    assert_says(start.wave_function([f64::NAN]), "the point x");
    assert_says(start.overlap(&coherent(0.1, [0.0], [0.0])), "same ε");
    assert!(solver.trajectory(&start, [])?.is_empty());
    assert_eq!(solver.evolve(&start, 0.0)?, start);
    assert_under(solver.evolve(&start, 1e-300)?.distance(&start)?, 1e-6);
    assert_under(Schrodinger::new(&Tunnelling, 10.0).evolve(&start, 4.5)?.distance(&solver.evolve(&start, 4.5)?)?, 0.1);
    Ok(())
}

#[test]
fn bad_starts_are_named() -> Checked {
    let (packet, one) = (Packet::coherent(1e-3, [0.0], [0.0])?, C64::from(1.0));
    let with = |weight, other| Wave::superposition(&[(one, packet.clone()), (weight, other)]);
    assert_says(Wave::<1>::superposition(&[]), "empty");
    assert_says(with(-one, packet.clone()), "cancel");
    assert_says(with(one * f64::NAN, packet.clone()), "weight");
    assert_says(with(one, packet.at_time(1.0)), "at_time");
    assert_says(with(one, Packet::coherent(1.0, [0.0], [0.0])?), "same ε");
    assert_says(with(one, Packet::coherent(1e-3, [1e9], [0.0])?), "points");
    assert_says(Wave::excited(&packet, [usize::MAX]), "points");
    let memory =
        allocation_counter::measure(|| _ = assert_says(Wave::excited(&packet, [1_000_000]), "the limit is 50000"));
    assert!(memory.bytes_max < 1 << 26);
    assert_says(Wave::new(&packet.with_phase(f64::NAN)), "ζ");
    Ok(())
}
