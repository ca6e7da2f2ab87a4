//! How an octupole and a magnetic bottle shift the three frequencies, against the first-order formulas of Ketter,
//! Eronen, Höcker, Streubel and Blaum, Int. J. Mass Spectrom. 358, 1 (2014).

use std::f64::consts::{PI, TAU};

use gwp_runtime::Error;
use gwp_runtime::nalgebra::{Complex, Vector3};
use gwp_runtime::prelude::*;

use crate::Penning;

/// C₄/C₂ or B₂/B₀, per squared trap size.
const FLAW: f64 = 1e-5;
const SAMPLES: u32 = 2000;
const MODES: [&str; 3] = ["magnetron", "axial", "cyclotron"];

struct Flawed {
    field: f64,
    voltage: f64,
    octupole: f64,
    bottle: f64,
}

#[potential]
impl Flawed {
    fn a(&self, [x, y, z]: [f64; 3]) -> [f64; 3] {
        let half = 0.5 * self.field * (1.0 + self.bottle * (z * z - 0.25 * (x * x + y * y)));
        [-half * y, half * x, 0.0]
    }

    fn phi(&self, [x, y, z]: [f64; 3]) -> f64 {
        let (rr, zz) = (x * x + y * y, z * z);
        0.5 * self.voltage * (zz - 0.5 * rr + self.octupole * (zz * zz - 3.0 * zz * rr + 0.375 * rr * rr))
    }
}

impl Flawed {
    /// The shifts for these ideal frequencies and amplitudes. All are in the order of `MODES`.
    fn published(&self, [minus, axial, plus]: [f64; 3], amplitudes: [f64; 3]) -> Vector3<f64> {
        let [m, z, p] = amplitudes.map(|amplitude| amplitude * amplitude);
        let (radial, ratio) = (1.5 * plus * minus / (plus - minus), 0.5 * (plus + minus) / (plus - minus));
        let octupole = Vector3::new(
            radial * (2.0 * z - 2.0 * p - m),
            0.75 * axial * (z - 2.0 * p - 2.0 * m),
            -radial * (2.0 * z - p - 2.0 * m),
        );
        let bottle = Vector3::new(
            -ratio * minus * (z - (1.0 + plus / minus) * p - m),
            0.25 * axial * (plus + minus) * (p / minus + m / plus),
            ratio * plus * (z - p - (1.0 + minus / plus) * m),
        );
        octupole * self.octupole + bottle * self.bottle
    }

    /// The same from the packet at `rest`, moved onto that orbit and followed for one magnetron turn.
    fn measured(&self, rest: &Packet<3>, ideal: [f64; 3], [m, z, p]: [f64; 3]) -> Result<Vector3<f64>, Error> {
        let [minus, axial, plus] = ideal;
        let place =
            |momentum| Packet::hagedorn(rest.eps(), [m + p, 0.0, z], momentum, rest.hagedorn_q(), rest.hagedorn_p());
        let velocity = Vector3::new(0.0, -minus * m - plus * p, 0.0);
        let start = place(velocity - self.kinetic_momentum(&place(Vector3::zeros())?)?)?;
        let step = TAU / f64::from(SAMPLES);
        let times = (0..=SAMPLES).map(|k| step * f64::from(k));
        let orbit = Simulation::new(self, Adaptive::new(1e-13)).trajectory(&start, times)?;

        // In the ideal trap each of these turns as exp(−iωt).
        let phasors = |packet: &Packet<3>| {
            let (x, v) = (packet.position(), self.kinetic_momentum(packet)?);
            let (u, turned) = (Complex::new(x.x, x.y), Complex::new(-v.y, v.x));
            Ok([u * plus - turned, Complex::new(x.z, v.z / axial), turned - u * minus])
        };
        let phasors = orbit.iter().map(phasors).collect::<Result<Vec<_>, Error>>()?;
        // The window, whose mean is 1, averages out the fast wobble of each phase.
        let window = |k: usize| (PI * (k as f64 + 0.5) / f64::from(SAMPLES)).sin().powi(4) * 8.0 / 3.0;
        let gain = |mode: usize, k: usize| (phasors[k][mode] / phasors[k + 1][mode]).arg() - ideal[mode] * step;
        Ok(Vector3::from_fn(|mode, _| (0..phasors.len() - 1).map(|k| window(k) * gain(mode, k)).sum::<f64>() / TAU))
    }
}

/// Prints the shifts in hertz, of which one unit of frequency has `hertz`, and plots those of the axial mode.
pub fn report(trap: &Penning, rest: &Packet<3>, hertz: f64) -> Result<(), Box<dyn std::error::Error>> {
    let modes = trap.normal_modes(rest)?;
    let ideal = std::array::from_fn(|k| modes.frequencies()[k].abs());
    let amplitudes = |cyclotron| [0.2, 0.4, cyclotron];
    println!("\nShifts from flaws of {FLAW:e}, with the amplitudes {:?} in trap sizes:\n", amplitudes(0.1));
    println!("{:>20} {:>14} {:>14}", "", "measured", "published");
    let radii: Vec<_> = (1..=8).map(|k| 0.0125 * f64::from(k)).collect();
    let mut curves = Vec::new();
    for (name, octupole, bottle) in [("octupole", FLAW, 0.0), ("bottle", 0.0, FLAW)] {
        let flawed = Flawed { field: trap.field, voltage: trap.voltage, octupole, bottle };
        let both = |&radius: &f64| {
            let shifts =
                [flawed.measured(rest, ideal, amplitudes(radius))?, flawed.published(ideal, amplitudes(radius))];
            Ok(shifts.map(|shifts| shifts * hertz))
        };
        let shifts = radii.iter().map(both).collect::<Result<Vec<_>, Error>>()?;
        let [measured, published] = shifts[radii.len() - 1];
        for (k, mode) in MODES.iter().enumerate() {
            println!("{name:>9} {mode:>10} {:>11.5} Hz {:>11.5} Hz", measured[k], published[k]);
        }
        assert!((measured - published).component_div(&published).norm() < 1e-3, "the shifts miss the published ones");
        for (k, source) in ["measured", "published"].into_iter().enumerate() {
            curves.push((format!("{name}, {source}"), shifts.iter().map(|pair| pair[k].y).collect::<Vec<_>>()));
        }
    }
    let series: Vec<_> = curves.iter().map(|(name, values)| (name.as_str(), values.as_slice())).collect();
    let plot = Plot::over_time(&radii, &series)?.title("The shift of the axial frequency");
    plot.labels("cyclotron radius / trap size", "shift / Hz").save("output/penning_shifts.svg")?;
    println!("\nWrote the axial shifts to output/penning_shifts.svg");
    Ok(())
}
