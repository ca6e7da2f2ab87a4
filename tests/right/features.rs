//! Barriers and pulses that a long step would jump.

use std::f64::consts::PI;

use gwp_runtime::Error;
use gwp_runtime::prelude::*;

use crate::support::{Checked, Random, close};

/// A barrier of height 2 that moves at `speed`, in one of four shapes.
#[derive(Clone, Copy)]
struct Wall {
    shape: u8,
    at: f64,
    width: f64,
    speed: f64,
}

#[potential]
impl Wall {
    fn phi(&self, [x]: [f64; 1], t: f64) -> f64 {
        let u = (x - self.at - self.speed * t) / self.width;
        let shape = match self.shape {
            0 => (-u * u).exp(),
            1 => 1.0 / u.cosh().powi(2),
            2 => 1.0 / (1.0 + u.powi(12)),
            _ => 0.6 * ((u + 1.0).tanh() - (u - 1.0).tanh()),
        };
        2.0 * shape + 1e-9 * x
    }
}

#[test]
fn no_packet_passes_a_barrier_of_four_times_its_energy() -> Checked {
    let wall = Wall { shape: 0, at: 0.0, width: 0.2, speed: 0.0 };
    let starts = (0..100)
        .map(|k| Packet::coherent(1e-8, [-20.0 - 0.31 * f64::from(k)], [1.0]))
        .collect::<Result<Vec<_>, _>>()?;
    let simulation = Simulation::new(&wall, Adaptive::new(1e-10));
    for (start, on_lanes) in starts.iter().zip(simulation.evolve_all(&starts, 1000.0)) {
        assert!(simulation.evolve(start, 1000.0)?.momentum()[0] < 0.0 && on_lanes?.momentum()[0] < 0.0);
    }
    Ok(())
}

#[test]
fn barriers_of_any_shape_width_and_place_reflect() -> Checked {
    let (mut random, mut pairs) = (Random(31), Vec::new());
    for k in 0..48 {
        let (width, speed) = (random.decades(-5.0, 0.0), f64::from(k % 3 - 1));
        let wall = Wall { shape: k as u8 % 4, at: random.between(30.0, 300.0), width, speed };
        pairs.push((wall, Packet::coherent(1e-20, [0.0], [speed + 1.0])?));
    }
    for ((wall, start), on_lanes) in pairs.iter().zip(Sweep::new(Adaptive::new(1e-10)).evolve_all(&pairs, 1000.0)) {
        for end in [on_lanes?, Simulation::new(wall, Adaptive::new(1e-10)).evolve(start, 1000.0)?] {
            close(&format!("shape {}, {:e} wide", wall.shape, wall.width), end.momentum()[0], wall.speed - 1.0, 1e-4);
        }
    }
    Ok(())
}

/// An oscillator and a kick of unit area, in one of three shapes.
struct Kick {
    shape: u8,
    at: f64,
    s: f64,
}

#[potential]
impl Kick {
    fn phi(&self, [x]: [f64; 1], t: f64) -> f64 {
        let u = (t - self.at) / self.s;
        let shape = match self.shape {
            0 => (-0.5 * u * u).exp() / (2.0 * PI).sqrt(),
            1 => 0.5 * (1.0 - u.tanh().powi(2)),
            _ => 2.0 / PI / (1.0 + u * u).powi(2),
        };
        0.5 * x * x - x * shape / self.s
    }
}

#[test]
fn a_short_kick_leaves_its_fourier_transform_as_the_amplitude() -> Checked {
    let (mut random, start) = (Random(32), Packet::coherent(1e-3, [0.0], [0.0])?);
    for k in 0..90 {
        let (shape, s, sign) = (k % 3, random.decades(-7.0, -2.5), if k % 2 == 0 { 1.0 } else { -1.0 });
        let kick = Kick { shape, at: sign * random.between(5.0, 45.0), s };
        let end = Simulation::new(&kick, Adaptive::new(1e-10)).evolve(&start, sign * 50.0)?;
        let transforms = [(-0.5 * s * s).exp(), 0.5 * PI * s / (0.5 * PI * s).sinh(), (1.0 + s) * (-s).exp()];
        close(
            &format!("shape {shape}, {s:e} long"),
            end.position()[0].hypot(end.momentum()[0]),
            transforms[usize::from(shape)],
            1e-6,
        );
    }
    let too_short = Simulation::new(&Kick { shape: 0, at: 20.0, s: 1e-18 }, Adaptive::new(1e-10)).evolve(&start, 50.0);
    assert!(matches!(too_short, Err(Error::StepCollapsed { .. })), "{too_short:?}");
    Ok(())
}

/// A train of pulses, and one pulse of finite support.
struct Train {
    power: i32,
}

#[potential]
impl Train {
    fn phi(&self, [x]: [f64; 1], t: f64) -> f64 {
        let u = (t - 7.0) / 1e-3;
        -x * (t.sin().powi(self.power) + if u.abs() < 1.0 { 1e3 * (-1.0 / (1.0 - u * u)).exp() } else { 0.0 })
    }
}

#[test]
fn a_high_power_of_a_wave_is_a_train_of_pulses() -> Checked {
    let (start, power) = (Packet::coherent(1e-3, [0.0], [0.0])?, 2_000_000);
    let end = Simulation::new(&Train { power }, Adaptive::new(1e-10)).evolve(&start, 100.0 * PI)?;
    // Wallis's integral, and that of the bump.
    let area = (1..=power / 2).fold(PI, |area, k| area * (1.0 - 0.5 / f64::from(k)));
    close("impulse", end.momentum()[0], 100.0 * area + 0.443_993_816_168_079_4, 1e-7);
    Ok(())
}
