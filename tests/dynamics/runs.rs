//! Step counts, trajectories and statistics.

use gwp_runtime::prelude::*;

use crate::cases::{Eckart, Ripple};
use crate::support::{assert_under, case, difference, for_each_method};

#[test]
fn a_run_takes_the_fewest_equal_steps() {
    let start = case::<2>("sublinear").start;
    let runs =
        [(0.0, 8.0, 0.008, 1000), (0.0, 0.3, 0.1, 3), (0.0, 1.0, 0.3, 4), (2.0, -0.1, 0.7, 3), (0.0, 1e-9, 1.0, 1)];
    for (from, to, tau, steps) in runs.into_iter().chain([(1e9, 1e9 + 0.7, 0.1, 7), (1.0, 1.0, 0.1, 0)]) {
        let simulation = Simulation::new(&Ripple { alpha: 1.0 }, Mrk4::new(tau));
        let outcome = simulation.run(&start.at_time(from), to).finish().unwrap();
        assert_eq!((outcome.statistics.steps, outcome.statistics.evaluations), (steps, 4 * steps), "{from} to {to}");
        assert_eq!(outcome.last.time(), to);
    }
}

#[test]
fn statistics_count_rejected_steps_and_evaluations() {
    let (ripple, start) = (Ripple { alpha: 1.0 }, case::<2>("sublinear").start);
    let work = Simulation::new(&ripple, Adaptive::new(1e-8)).run(&start, 8.0).finish().unwrap().statistics;
    assert!(work.steps < 100, "{work:?}");
    assert_eq!(work.evaluations, 16 * (work.steps + work.rejected_steps) + 1);
    let work = Simulation::new(&ripple, Adaptive::new(1e-4)).run(&start, 24.0).finish().unwrap().statistics;
    // A look at the noise in the rates takes three evaluations.
    let looks = work.evaluations - (16 * (work.steps + work.rejected_steps) + 1);
    assert!(work.rejected_steps > 0 && looks.is_multiple_of(3) && looks < work.steps, "{work:?}");
    let work = Simulation::new(&ripple, Boris::new(0.008)).run(&start, 8.0).finish().unwrap().statistics;
    assert_eq!((work.steps, work.rejected_steps, work.evaluations), (1000, 0, 1002));
}

fn check_output<P: Potential<D>, const D: usize>(potential: &P, name: &str) {
    let case = case::<D>(name);
    let times: Vec<_> = [0.0, 0.0, 0.01237, 0.0124, 0.25, 0.25, 0.77777, 1.0].map(|share| share * case.t_end).into();
    let fine = Simulation::new(potential, Adaptive::new(1e-13));
    for_each_method!(0.002, |method| {
        let simulation = Simulation::new(potential, method);
        let trajectory = simulation.trajectory(&case.start, times.iter().copied()).unwrap();
        assert_eq!(trajectory.iter().map(Packet::time).collect::<Vec<_>>(), times);
        assert_eq!(trajectory[0], case.start);
        assert_eq!(trajectory[7], simulation.evolve(&case.start, case.t_end).unwrap());
        let bound = if format!("{method:?}").starts_with("Boris") { 1e-3 } else { 1e-8 };
        for packet in &trajectory {
            assert_under(difference(packet, &fine.evolve(&case.start, packet.time()).unwrap()), bound);
        }
    });
}

#[test]
fn output_is_accurate_and_does_not_change_the_run() {
    check_output(&Ripple { alpha: 1.0 }, "sublinear");
    check_output(&Eckart, "eckart");
}

#[test]
fn a_trajectory_may_be_empty_or_go_backwards() {
    let (simulation, start) = (Simulation::new(&Ripple { alpha: 1.0 }, Mrk4::new(0.1)), case::<2>("sublinear").start);
    assert!(simulation.trajectory(&start, []).unwrap().is_empty());
    let back = simulation.trajectory(&start, [-0.55, -1.0]).unwrap();
    assert_eq!(back[1], simulation.evolve(&start, -1.0).unwrap());
    assert_under(difference(&back[0], &simulation.evolve(&start, -0.55).unwrap()), 1e-4);
}

struct Flash;

#[potential]
impl Flash {
    fn phi(&self, [x]: [f64; 1], t: f64) -> f64 {
        -x * (-(t - 777.0).powi(2)).exp()
    }
}

#[test]
fn adaptive_finds_a_short_pulse_after_a_long_free_flight() {
    let start = Packet::coherent(1e-3, [0.0], [0.0]).unwrap();
    for t_end in [800.0, 1234.0, 5000.0, 20000.0] {
        let end = Simulation::new(&Flash, Adaptive::new(1e-10)).evolve(&start, t_end).unwrap();
        assert_under((end.momentum()[0] - std::f64::consts::PI.sqrt()).abs(), 1e-8);
    }
}

#[test]
fn a_progress_bar_does_not_change_the_run() {
    let (simulation, start) = (Simulation::new(&Ripple { alpha: 1.0 }, Boris::new(0.01)), case::<2>("sublinear").start);
    assert_eq!(simulation.clone().progress().evolve(&start, 8.0).unwrap(), simulation.evolve(&start, 8.0).unwrap());
}
