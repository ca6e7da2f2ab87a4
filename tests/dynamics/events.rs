//! Events and observers.

use std::f64::consts::{FRAC_PI_2, PI};
use std::ops::ControlFlow;

use gwp_runtime::Error;
use gwp_runtime::prelude::*;

use crate::cases::Gauge;
use crate::support::{Cliff, UNIT_SPRING, assert_near, assert_under, difference, for_each_method};

fn displaced() -> Packet<1> {
    Packet::coherent(0.01, [1.0], [0.0]).unwrap()
}

/// The centre is cos t, so it reaches ½ at π/3.
fn error_of_the_time(method: impl Method<crate::support::Spring, 1>) -> f64 {
    let simulation = Simulation::new(&UNIT_SPRING, method);
    let outcome = simulation.run(&displaced(), 10.0).stop_when(|packet| packet.position()[0] - 0.5).finish().unwrap();
    assert!(outcome.stopped && !outcome.crossings[0].rising);
    assert_eq!(outcome.crossings[0].packet, outcome.last);
    (outcome.last.time() - PI / 3.0).abs()
}

#[test]
fn an_event_is_found_to_the_accuracy_of_the_method() {
    assert_under(error_of_the_time(Adaptive::new(1e-12)), 1e-10);
    assert_under(error_of_the_time(Exact), 1e-14);
    assert_under(error_of_the_time(Symplectic::new(2, 0.3)), 1e-14);
    let order = |coarse: f64, fine: f64| (coarse / fine).log(8.0);
    assert_near(order(error_of_the_time(Boris::new(0.04)), error_of_the_time(Boris::new(0.005))), 2.0, 0.1);
    assert_near(order(error_of_the_time(Mrk4::new(0.04)), error_of_the_time(Mrk4::new(0.005))), 4.0, 0.1);
    assert_near(order(error_of_the_time(Rk4::new(0.04)), error_of_the_time(Rk4::new(0.005))), 4.0, 0.1);
}

#[test]
fn an_event_keeps_the_order_of_a_symplectic_method() {
    fn time(method: impl Method<Gauge, 1>) -> f64 {
        let (simulation, start) = (Simulation::new(&Gauge, method), Packet::coherent(0.05, [0.5], [3.0]).unwrap());
        simulation.run(&start, 4.0).stop_when(|packet| packet.position()[0] - 6.0).finish().unwrap().last.time()
    }
    let truth = time(Adaptive::new(1e-14));
    for order in [2, 4] {
        let [coarse, fine] = [0.08, 0.01].map(|tau| (time(Symplectic::new(order, tau)) - truth).abs());
        assert_near((coarse / fine).log(8.0), order as f64, 0.3);
    }
}

#[test]
fn every_crossing_is_recorded_in_order_in_both_directions() {
    for direction in [1.0, -1.0] {
        for_each_method!(1e-3, |method| {
            let simulation = Simulation::new(&UNIT_SPRING, method);
            let run = simulation.run(&displaced(), 20.0 * direction).crossings(|packet| packet.position()[0]);
            let outcome = run.crossings(|packet| packet.momentum()[0]).finish().unwrap();
            assert_eq!((outcome.crossings.len(), outcome.stopped), (12, false));
            for (k, crossing) in outcome.crossings.iter().enumerate() {
                let t = direction * (k + 1) as f64 * FRAC_PI_2;
                assert_near(crossing.packet.time(), t, 1e-5);
                assert_eq!((crossing.event, crossing.rising), (k % 2, t.sin() + t.cos() < 0.0));
            }
            assert_eq!(outcome.last, simulation.evolve(&displaced(), 20.0 * direction).unwrap());
        });
    }
}

#[test]
fn a_run_that_goes_on_from_an_event_finds_the_next() {
    let simulation = Simulation::new(&UNIT_SPRING, Adaptive::new(1e-12));
    let mut packet = displaced();
    for k in 0..4 {
        packet = simulation.run(&packet, 100.0).stop_when(|packet| packet.position()[0]).finish().unwrap().last;
        assert_near(packet.time(), (f64::from(k) + 0.5) * PI, 1e-10);
    }
}

#[test]
fn an_observer_sees_each_step_and_can_stop_the_run() {
    let (simulation, mut times) = (Simulation::new(&UNIT_SPRING, Mrk4::new(0.25)), Vec::new());
    let observer = |packet: &Packet<1>| {
        times.push(packet.time());
        if packet.time() < 1.0 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    };
    let outcome = simulation.run(&displaced(), 10.0).observe(observer).sample([0.1, 0.9, 1.1]).finish().unwrap();
    assert_eq!(times, [0.0, 0.25, 0.5, 0.75, 1.0]);
    assert_eq!((outcome.last.time(), outcome.stopped, outcome.samples.len()), (1.0, true, 2));

    let mut seen = 0;
    let count = |_: &Packet<1>| {
        seen += 1;
        ControlFlow::Continue(())
    };
    simulation.run(&displaced(), 0.3).observe_at((0..).map(|k| 0.1 * f64::from(k)), count).finish().unwrap();
    assert_eq!(seen, 4);
}

#[test]
fn a_failed_run_keeps_its_last_good_packet_and_its_records() {
    let start = Packet::coherent(1e-12, [1.0], [1.0]).unwrap();
    for_each_method!(1e-3, |method| {
        let simulation = Simulation::new(&Cliff, method);
        let failure = simulation.run(&start, 2.0).sample([0.25, 0.5, 1.5]).finish().unwrap_err();
        let (Error::BlowUp { time, .. } | Error::StepCollapsed { time, .. }) = failure.error else {
            panic!("{failure}")
        };
        assert_near(time, 1.0, 0.02);
        assert_near(failure.partial.last.time(), time, 1.5e-3);
        assert!(failure.partial.last.position()[0] > 10.0);
        assert_eq!(failure.partial.samples.len(), 2);
        assert_near(failure.partial.samples[1].position()[0], 2.0, 1e-4);

        let watched = simulation.run(&start, 2.0).crossings(|packet| packet.position()[0] - 4.0).finish().unwrap_err();
        assert_near(watched.partial.crossings[0].packet.time(), 0.75, 1e-4);
        assert_under(difference(&watched.partial.last, &failure.partial.last), 1e-300);
    });
}

#[test]
fn an_event_function_must_give_numbers() {
    let simulation = Simulation::new(&UNIT_SPRING, Mrk4::new(0.1));
    let failure = simulation.run(&displaced(), 3.0).stop_when(|packet| packet.position()[0].sqrt() + 1.0).finish();
    assert!(matches!(failure.unwrap_err().error, Error::EventNotANumber { time, .. } if (time - 1.6).abs() < 1e-12));
}
