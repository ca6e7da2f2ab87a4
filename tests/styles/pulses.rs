//! Laser pulses and switched fields.

use std::f64::consts::PI;

use gwp_runtime::prelude::*;

use crate::brute::Untouched;

#[test]
fn sine_squared_pulse_on_a_soft_coulomb_atom_in_a_window() {
    struct Atom {
        duration: f64,
    }
    #[potential]
    impl Atom {
        fn a(&self, _: [f64; 1], t: f64) -> [f64; 1] {
            if !(1.0..1.0 + self.duration).contains(&t) {
                return [0.0];
            }
            [(PI * (t - 1.0) / self.duration).sin().powi(2) * (3.0 * t).cos()]
        }
        fn phi(&self, x: [f64; 1]) -> f64 {
            -(x[0] * x[0] + 2.0).powf(-0.5)
        }
    }
    for duration in [2.0, f64::INFINITY] {
        let atom = Atom { duration };
        Untouched::phi(|x, _| atom.phi(x)).and_a(|x, t| atom.a(x, t)).check(&atom);
    }
}

#[test]
fn kicked_rotor_with_periodic_switches() {
    struct Kicked {
        period: f64,
        on: f64,
    }
    #[potential(closed_form)]
    impl Kicked {
        fn phi(&self, [x]: [f64; 1], t: f64) -> f64 {
            let kick = if t % self.period < self.on { 2.0 } else { 0.1 };
            let sign = if (t / self.period) as i32 % 2 == 0 { 1.0 } else { -1.0 };
            let square_wave = if t.sin() > 0.0 { x } else { -x * x };
            sign * kick * x.cos() + square_wave + (0.7 * t).fract() * x + (t - 5.0).rem_euclid(1.5) * x.sin()
        }
    }
    let rotor = Kicked { period: 1.5, on: 0.5 };
    Untouched::phi(|x, t| rotor.phi(x, t)).check(&rotor);
}

#[test]
fn ion_transport_with_ramps_and_a_table_of_stages() {
    struct Transport {
        stages: Vec<f64>,
    }
    #[potential(closed_form)]
    impl Transport {
        fn phi(&self, [x]: [f64; 1], t: f64) -> f64 {
            let s = ((t - 1.0) / 2.0).clamp(0.0, 1.0);
            let stiffness = self.stages[(t.floor() as usize).min(self.stages.len() - 1)];
            let tilt = match t {
                ..1.0 => t.max(0.5),
                later if later < 3.0 => (t - 2.0).abs(),
                _ => f64::min(t, 4.0) * (3.0 - t).signum(),
            };
            stiffness * (x - s * s * (3.0 - 2.0 * s)).powi(2) + tilt * x
        }
    }
    let transport = Transport { stages: vec![1.0, 2.0, 0.5] };
    Untouched::phi(|x, t| transport.phi(x, t)).check(&transport);
}

#[test]
fn elliptic_plane_wave_with_deferred_variables_and_a_labelled_block() {
    struct Wave {
        polarisation: &'static str,
        angle_degrees: f64,
    }
    #[potential(closed_form)]
    impl Wave {
        fn a(&self, r: [f64; 3], t: f64) -> [f64; 3] {
            assert!(self.angle_degrees.is_finite(), "the angle is {}", self.angle_degrees);
            debug_assert!(r[2].is_finite());
            let phase = r[2] - t + self.angle_degrees.to_radians();
            let envelope = (-(phase / 4.0).powi(2)).exp();
            let (first, second);
            'chosen: {
                first = phase.cos();
                if self.polarisation == "linear" {
                    second = 0.0;
                    break 'chosen;
                }
                second = match self.polarisation {
                    "left" => phase.sin(),
                    "right" => -phase.sin(),
                    other => panic!("no polarisation is called {other}"),
                };
            }
            [first * envelope, second * envelope, 0.0]
        }
    }
    for polarisation in ["linear", "left", "right"] {
        let wave = Wave { polarisation, angle_degrees: 30.0 };
        Untouched::a(|x, t| wave.a(x, t)).check(&wave);
    }
}

/// A free packet gains the momentum −∫∇φ dt, so every pulse and every ramp shows in the end.
#[test]
fn a_run_meets_every_switch() {
    struct Pulses;
    #[potential]
    impl Pulses {
        fn phi(&self, [x]: [f64; 1], t: f64) -> f64 {
            let train = if t.rem_euclid(0.25) < 1e-6 { 1e3 } else { 0.0 };
            let blip = if (t - 1.3).abs() < 1e-5 { 1e4 } else { 0.0 };
            -x * (train + blip + t.clamp(0.4, 0.9))
        }
    }
    let start = Packet::coherent(0.01, [0.0], [0.0]).unwrap().at_time(0.1);
    let end = Simulation::new(&Pulses, Mrk4::new(0.5)).evolve(&start, 2.1).unwrap();
    let expected = 8e-3 + 0.2 + (0.3 * 0.4 + 0.5 * 0.65 + 1.2 * 0.9);
    assert!((end.momentum()[0] - expected).abs() < 1e-10, "{end}");
}
