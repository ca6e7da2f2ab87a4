//! Fields that jump in time, against runs that are pieced together by hand.

use gwp_runtime::Error;
use gwp_runtime::prelude::*;

use crate::support::{Spring, assert_under, difference, for_each_method};

/// A and φ both jump at `on` and `off`.
struct Pulse {
    on: f64,
    off: f64,
}

#[potential]
impl Pulse {
    fn a(&self, [x, y]: [f64; 2], t: f64) -> [f64; 2] {
        if t >= self.on && t < self.off { [-y, x.sin()] } else { [0.0, 0.0] }
    }
    fn phi(&self, [x, y]: [f64; 2], t: f64) -> f64 {
        0.5 * (x * x + y * y) + if t < self.off { 0.0 } else { x.cos() }
    }
}

#[test]
fn a_jump_of_a_in_time_is_right_with_every_method() {
    let start = Packet::coherent(0.02, [1.0, 0.0], [0.2, 0.5]).unwrap();
    let never = f64::INFINITY;
    let pieces = [(never, never, 0.337), (-never, never, 1.171), (never, -never, 2.0)];
    let expected = pieces.iter().fold(start.clone(), |packet, &(on, off, t_end)| {
        Simulation::new(&Pulse { on, off }, Adaptive::new(1e-13)).evolve(&packet, t_end).unwrap()
    });
    let pulse = Pulse { on: 0.337, off: 1.171 };
    for_each_method!(0.002, |method| {
        let bound = if format!("{method:?}").starts_with("Boris") { 1e-5 } else { 1e-9 };
        let simulation = Simulation::new(&pulse, method);
        let end = simulation.trajectory(&start, [0.337, 0.9, 2.0]).unwrap()[2].clone();
        assert_under(difference(&end, &expected), bound);
        assert_under(difference(&simulation.evolve(&expected, 0.0).unwrap(), &start), bound);
        let pairs = [(Pulse { on: 0.1, off: 9.0 }, start.clone()), (Pulse { ..pulse }, start.clone())];
        assert_under(difference(&Sweep::new(method).evolve_all(&pairs, 2.0).remove(1).unwrap(), &expected), bound);
    });
}

struct SquareWave {
    omega: f64,
}

#[potential]
impl SquareWave {
    fn phi(&self, [x]: [f64; 1], t: f64) -> f64 {
        let k = if (self.omega * t).sin() > 0.0 { 1.5 } else { 0.5 };
        0.5 * k * x * x
    }
}

#[test]
fn no_switch_of_a_periodic_field_is_missed() {
    let (start, omega, halves) = (Packet::coherent(0.01, [1.0], [0.0]).unwrap(), 500.0, 9001);
    let time = |half: u32| f64::from(half) * std::f64::consts::PI / omega;
    let expected = (1..=halves).fold(start.clone(), |packet, half| {
        let k = if half % 2 == 1 { 1.5 } else { 0.5 };
        Simulation::new(&Spring { k, force: 0.0 }, Exact).evolve(&packet, time(half)).unwrap()
    });
    let end = Simulation::new(&SquareWave { omega }, Symplectic::new(2, 1.0)).evolve(&start, time(halves)).unwrap();
    assert_under(difference(&end, &expected), 1e-10);
}

#[test]
fn endless_switching_is_an_error() {
    let start = Packet::coherent(0.01, [1.0], [0.0]).unwrap();
    let end = Simulation::new(&SquareWave { omega: 1e12 }, Mrk4::new(0.1)).evolve(&start, 1.0);
    assert!(matches!(end, Err(Error::TooManySwitches { .. })), "{end:?}");
}
