//! The spectrum of a whole wave function, with a sampling that is chosen for it.

use std::f64::consts::PI;

use nalgebra::Complex;

use super::drive::TimeDependenceCheck;
use super::lines::LEAST_WEIGHT;
use super::{Spectrum, from_autocorrelation};
use crate::averages::quadrature::golden_ratio_sequence;
use crate::error::{Error, Result};
use crate::packet::PacketData;
use crate::wave::{WaveData, WaveProblem};

/// The first band reaches this many energy spreads to each side of the mean.
const BAND_SPREADS: f64 = 7.0;
/// The samples of a trial run, which interpolate to 1e-7 what keeps within the inner 4/5 of the band.
const TRIAL: usize = 48;
const GUARD: f64 = 0.2;
const MAX_SAMPLES: f64 = 1e8;
/// The trial is interpolated at this share of its first interval: the golden section, which no alias matches.
const BETWEEN: f64 = 0.381_966_011_25;

/// Gives ⟨start|ψ(t)⟩ at each of some times, and is told whether the run is only a trial.
pub(crate) type AutocorrelationFn<'a> = &'a dyn Fn(&[f64], bool) -> Result<Vec<Complex<f64>>>;

/// A potential that depends on time is told by the energy of packets like the wave, in a state of spin with no symmetry.
pub(crate) fn spectrum_of_wave(
    problem: &WaveProblem<'_>,
    start: &WaveData,
    duration: f64,
    autocorrelation: AutocorrelationFn<'_>,
) -> Result<Spectrum> {
    if !(duration.is_normal() && (start.time + duration).is_finite()) {
        let problem = format!("the duration of a spectrum is {duration:?}; give a finite time that is not zero");
        return Err(Error::InvalidParameters { problem });
    }
    let [mean, spread] = problem.energy_mean_and_deviation(start)?;
    let spin = Vec::from_iter(
        (1..=start.component_count()).map(|k| Complex::from_polar(1.0 + golden_ratio_sequence(k), (k * k) as f64)),
    );
    let (like, energy) = (start.matching_packet()?, &|packet| {
        Ok(problem.energy_mean_and_deviation(&WaveData::of_packet(&packet)?.with_component_weights(&spin)?)?[0])
    });
    let probes = Vec::from_iter(
        (0..=16).map(|k| PacketData { time: start.time + duration * f64::from(k) / 16.0, ..like.clone() }),
    );
    TimeDependenceCheck { potential: &problem.potential, energy, spread }.require_static(&Vec::from_iter(&probes))?;

    // A weak line may lie many spreads away. It shows as a value that its neighbours do not interpolate.
    let mut count = (duration.abs() * BAND_SPREADS * spread / (PI * start.eps)).max(TRIAL as f64).ceil();
    let times = |indices: &mut dyn Iterator<Item = f64>, count: f64| {
        Vec::from_iter(indices.map(|k| start.time + duration * k / count))
    };
    while count <= MAX_SAMPLES {
        let indices = || [BETWEEN].into_iter().chain((1..=TRIAL).map(|k| k as f64));
        let trial = autocorrelation(&times(&mut indices(), count), true)?;
        let turn = |k: f64| Complex::from_polar(start.norm.powi(-2), mean * duration * k / count / start.eps);
        let values = Vec::from_iter(indices().zip(trial).map(|(k, overlap)| (k, overlap * turn(k))));
        let kernel = |x: f64| (PI * x).sin() / (PI * x) * (-0.5 * PI * GUARD * x * x / TRIAL as f64).exp();
        let pair = |&(k, value): &(f64, Complex<f64>)| value * kernel(BETWEEN - k) + value.conj() * kernel(BETWEEN + k);
        let interpolated = values[1..].iter().map(pair).sum::<Complex<f64>>() + kernel(BETWEEN);
        if (interpolated - values[0].1).norm() <= LEAST_WEIGHT + 1e-3 * problem.tolerance {
            let times = times(&mut (0..=count as usize).map(|k| k as f64), count);
            return Ok(from_autocorrelation(&times, &autocorrelation(&times, false)?, start.eps, mean)?.0);
        }
        count = (1.3 * count).ceil();
    }
    Err(Error::TooManyTimes { count: count as usize })
}
