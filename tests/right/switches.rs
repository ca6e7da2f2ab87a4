//! Every switch is found, and nothing is evaluated past one or past the end of the run.

use std::f64::consts::PI;
use std::ops::Range;

use gwp_runtime::prelude::*;

use crate::support::{Checked, Random, close};

fn at_rest() -> Packet<1> {
    Packet::coherent(1e-3, [0.0], [0.0]).unwrap()
}

struct After(f64);

impl After {
    fn contains(&self, t: f64) -> bool {
        t > self.0
    }
}

/// A force that one of several conditions turns on.
struct Gate {
    kind: u8,
    window: Range<f64>,
}

#[potential]
impl Gate {
    fn phi(&self, [x]: [f64; 1], t: f64) -> f64 {
        let Range { start, end } = self.window;
        let is_on = match self.kind {
            0 => t.sin() > 0.99,
            1 => t < 1e-3 && (4e6 * t).sin() > 0.0,
            2 => (t - start) * (t - end) < 0.0,
            3 => self.window.contains(&t),
            4 => (-((2.0 * t - start - end) / (end - start)).powi(2)).exp() > (-1f64).exp(),
            5 => start * t.sin() > end * t.sin(),
            _ => After(start).contains(t),
        };
        if is_on { -x } else { 0.0 }
    }
}

fn impulse(kind: u8, window: Range<f64>, method: impl Method<Gate, 1>, t_end: f64) -> f64 {
    Simulation::new(&Gate { kind, window }, method).evolve(&at_rest(), t_end).unwrap().momentum()[0]
}

#[test]
fn a_narrow_gate_opens_in_each_of_5000_turns() {
    close("impulse", impulse(0, 0.0..0.0, Adaptive::new(1e-10), 1e4 * PI), 1e4 * 0.99f64.acos(), 1e-6);
}

#[test]
fn a_short_burst_is_not_taken_for_endless_switching() {
    close("impulse", impulse(1, 0.0..0.0, Mrk4::new(0.1), 100.0), 637.0 * PI / 4e6, 1e-12);
}

#[test]
fn a_window_is_found_however_it_is_spelt() {
    let mut random = Random(41);
    for k in 0..60 {
        let (start, length) = (random.between(1.0, 99.0), random.decades(-10.0, 0.0));
        close("impulse", impulse(2 + k % 3, start..start + length, Mrk4::new(1.0), 100.0), length, 1e-13);
    }
}

#[test]
fn a_condition_of_the_users_own_is_found_by_the_scan() {
    close("impulse", impulse(6, 12.3..0.0, Mrk4::new(1.0), 100.0), 87.7, 1e-12);
}

#[test]
fn sides_that_are_equal_for_ever_are_no_switch() {
    close("impulse", impulse(5, 0.3..0.3, Mrk4::new(1.0), 100.0), 0.0, 0.0);
}

/// Arches between the edges. None has a value outside its own span.
struct Arches {
    edges: [f64; 4],
    heights: [f64; 3],
}

#[potential]
impl Arches {
    fn phi(&self, [x]: [f64; 1], t: f64) -> f64 {
        let ([a, b, c, d], heights) = (self.edges, self.heights);
        -x * if t <= b {
            heights[0] * ((t - a) * (b - t)).powf(1.5)
        } else if t < c {
            heights[1] * (1.0 - (t - b) / (c - b)).powf(2.5)
        } else {
            heights[2] * (PI * (t - c) / (d - c)).sin().sqrt().powi(5)
        }
    }
}

#[test]
fn no_branch_is_evaluated_outside_its_span() -> Checked {
    fn check(arches: &Arches, method: impl Method<Arches, 1>, tolerance: f64) -> Checked {
        let ([a, b, c, d], heights) = (arches.edges, arches.heights);
        let areas = [3.0 * PI * (b - a).powi(4) / 128.0, (c - b) / 3.5, 1.437_768_281_682_710_6 * (d - c) / PI];
        let (simulation, impulse) = (Simulation::new(arches, method), (0..3).map(|k| heights[k] * areas[k]).sum());
        close("forwards", simulation.evolve(&at_rest().at_time(a), d)?.momentum()[0], impulse, tolerance);
        close("backwards", simulation.evolve(&at_rest().at_time(d), a)?.momentum()[0], -impulse, tolerance);
        Ok(())
    }
    let mut random = Random(42);
    for _ in 0..20 {
        let mut edge = random.between(-3.0, 1.0);
        let edges = std::array::from_fn(|_| {
            edge += random.between(0.3, 1.7);
            edge
        });
        let arches = Arches { edges, heights: std::array::from_fn(|_| random.between(-1.0, 1.0)) };
        check(&arches, Adaptive::new(1e-10), 1e-8)?;
        check(&arches, Mrk4::new(0.003), 1e-6)?;
        check(&arches, Symplectic::new(6, 0.003), 1e-6)?;
        check(&arches, Boris::new(0.003), 1e-4)?;
    }
    Ok(())
}

/// Forces that exist on the run's own span, and not one float further.
struct Bounded {
    table: Vec<f64>,
    weights: [f64; 2],
}

#[potential]
impl Bounded {
    fn phi(&self, [x]: [f64; 1], t: f64) -> f64 {
        let arch = if self.weights[0] == 0.0 { 0.0 } else { (t * (1.7 - t)).powf(1.5) };
        -x * (self.table[t as usize] + arch + self.weights[1] * if t <= 1.0 { (1.0 - t).powf(2.5) } else { 0.0 })
    }
}

#[test]
fn the_potential_is_not_evaluated_past_the_end() -> Checked {
    let held = Bounded { table: vec![1.0, 2.0, 3.0, 4.0], weights: [0.0; 2] };
    let simulation = Simulation::new(&held, Adaptive::new(1e-10));
    close("table", simulation.evolve(&at_rest(), 4.0)?.momentum()[0], 10.0, 1e-10);
    close("backwards", simulation.evolve(&at_rest().at_time(4.0), 0.0)?.momentum()[0], -10.0, 1e-10);
    let [arch, ramp] = [[1.0, 0.0], [0.0, 1.0]].map(|weights| Bounded { table: vec![0.0; 2], weights });
    let end = Simulation::new(&arch, Mrk4::new(0.003)).evolve(&at_rest(), 1.7)?;
    close("arch", end.momentum()[0], 3.0 * PI * 1.7f64.powi(4) / 128.0, 1e-6);
    close("ramp", Simulation::new(&ramp, Mrk4::new(1e-3)).evolve(&at_rest(), 2.0)?.momentum()[0], 1.0 / 3.5, 1e-8);
    close("ramp", Simulation::new(&ramp, Adaptive::new(1e-10)).evolve(&at_rest(), 2.0)?.momentum()[0], 1.0 / 3.5, 1e-8);
    Ok(())
}
