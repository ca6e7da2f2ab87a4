//! The energy spectrum of a trajectory or of a wave: the Fourier transform of its autocorrelation ⟨ψ(0)|ψ(t)⟩ under a
//! Gaussian window. The mean and the spread of the energy place the axis and detect aliasing.

mod bound;
mod drive;
mod lines;
#[cfg(feature = "wave")]
pub(crate) mod wave;

use std::f64::consts::{PI, TAU};

use nalgebra::Complex;
use rustfft::algorithm::Radix4;
use rustfft::{Fft, FftDirection};

pub use lines::SpectralLine;
use lines::{FrequencyBin, LEAST_WEIGHT, find_lines, line_from_moments};

use crate::driver::{Options, ReferenceMethod};
use crate::error::{Error, Result};
use crate::packet::{Packet, PacketData, Trajectory};
use crate::potential::{AnyPotential, KernelPointers, Potential};

type EnergyFunction<'a> = dyn Fn(PacketData) -> Result<f64> + 'a;

/// The run lasts this many standard deviations of the Gaussian window, which is then cut off at 1.5e-8.
const WINDOW_WIDTHS: f64 = 6.0;
/// With fewer packets, the window alone would broaden a line to the edges of the band.
const LEAST_PACKETS: usize = 16;
/// The band must reach this many energy spreads to each side of the mean.
const BAND_SPREADS: f64 = 6.0;
/// The share of the energy's variance that the spectrum may lack. It leaves room for the integrator's error.
const LOST_VARIANCE: f64 = 0.02;

/// The Fourier transform of an autocorrelation, on the energy axis. See [`Trajectory::spectrum`].
#[derive(Clone, Debug, PartialEq)]
pub struct Spectrum {
    energies: Vec<f64>,
    intensities: Vec<f64>,
    lines: Vec<SpectralLine>,
    resolution: f64,
    error_bound: Option<f64>,
}

impl Spectrum {
    /// Evenly spaced, rising energies around the packet's mean energy.
    pub fn energies(&self) -> &[f64] {
        &self.energies
    }

    /// The weight per unit energy at each of the [`energies`](Self::energies). Its integral is the squared norm.
    /// It can dip below zero where one Gaussian does not solve the Schrödinger equation.
    pub fn intensities(&self) -> &[f64] {
        &self.intensities
    }

    /// The peaks that hold more than 1e-6 of the total weight, by rising energy. Where two overlap, each has its
    /// own tail and not its neighbour's.
    pub fn lines(&self) -> &[SpectralLine] {
        &self.lines
    }

    /// The standard deviation of a single level's peak: 6ε over the duration of the trajectory.
    pub fn resolution(&self) -> f64 {
        self.resolution
    }

    /// For the spectrum of a trajectory, the largest [error bound](crate::Run::bound_error) of any of its packets.
    ///
    /// No value of the autocorrelation is off by more than this share of the squared norm, whatever method and step
    /// gave the packets. At 2, nothing says that the lines are those of the Schrödinger equation.
    pub fn error_bound(&self) -> Option<f64> {
        self.error_bound
    }
}

impl<const D: usize> Trajectory<D> {
    /// The energy spectrum of the first packet, from the [autocorrelation](Self::autocorrelation) under a Gaussian
    /// window.
    ///
    /// `potential` must be that of the run. Samples Δt apart fix energies only up to multiples of 2πε/Δt, so the mean
    /// and the spread of the energy are needed to place the axis and to detect aliasing.
    ///
    /// # Errors
    /// If there are fewer than 16 packets, their times are uneven or so far apart that lines would alias, or the
    /// potential changes between the first and the last. Also the errors of [`Potential::energy`] and of
    /// [`Packet::overlap`].
    pub fn spectrum(&self, potential: &impl Potential<D>) -> Result<Spectrum> {
        if self.len() < LEAST_PACKETS {
            return Err(Error::TooFewSamples { count: self.len(), least: LEAST_PACKETS });
        }
        let packets: Vec<_> = self.iter().map(|packet| &packet.0).collect();
        let erased = (&AnyPotential::new(potential), reference_method_for(potential));
        let (overlaps, spread) =
            (self.autocorrelation()?, erased.0.energy_spread(&kernel_pointers(potential), packets[0])?);
        spectrum_of_trajectory(&packets, &overlaps, erased, spread, &|data| potential.energy(&Packet(data)))
    }
}

fn kernel_pointers<P: Potential<D>, const D: usize>(_: &P) -> KernelPointers<D> {
    KernelPointers::of::<P::Kernel>()
}

fn reference_method_for<P: Potential<D>, const D: usize>(_: &P) -> ReferenceMethod {
    ReferenceMethod::new::<P, D>(Options::default())
}

fn spectrum_of_trajectory(
    packets: &[&PacketData],
    overlaps: &[Complex<f64>],
    (potential, reference): (&AnyPotential<'_>, ReferenceMethod),
    spread: f64,
    energy: &EnergyFunction<'_>,
) -> Result<Spectrum> {
    let (start, times): (_, Vec<f64>) = (packets[0], packets.iter().map(|packet| packet.time).collect());
    let step = uniform_time_step(&times)?;
    let mean = energy(start.clone())?;
    drive::TimeDependenceCheck { potential, energy, spread }.require_static(packets)?;
    let longest = PI * start.eps / (BAND_SPREADS * spread);
    if step.abs() > longest {
        return Err(Error::Aliasing { step: step.abs(), suggestion: longest });
    }
    let (spectrum, seen) = from_autocorrelation(&times, overlaps, start.eps, mean)?;
    // A weak line can lie many spreads away. Folding it into the band takes variance out of the spectrum.
    if seen < (1.0 - LOST_VARIANCE) * (spread * step / start.eps).powi(2) - LEAST_WEIGHT {
        return Err(Error::Aliasing { step: step.abs(), suggestion: 0.25 * step.abs() });
    }
    Ok(Spectrum { error_bound: Some(bound::largest_error_bound(packets, potential, reference)?), ..spectrum })
}

/// The spectrum about the `mean` energy from evenly spaced samples, and its variance in radians per sample.
fn from_autocorrelation(times: &[f64], overlaps: &[Complex<f64>], eps: f64, mean: f64) -> Result<(Spectrum, f64)> {
    let (step, total) = (uniform_time_step(times)?, overlaps[0].re);
    if !total.is_normal() {
        return Err(Error::OutOfRange { quantity: "the squared norm" });
    }

    // Energies are measured from the mean, in radians per sample, so that the band is ±π.
    let (unit, resolution) = (eps / step.abs(), WINDOW_WIDTHS / (times.len() - 1) as f64);
    let bins = fourier_transform(times.iter().zip(overlaps).enumerate().map(|(k, (time, overlap))| {
        let window = (-0.5 * (k as f64 * resolution).powi(2)).exp();
        let sample = overlap / total * Complex::from_polar(window, mean * (time - times[0]) / eps);
        if step > 0.0 { sample } else { sample.conj() }
    }));
    let in_energy = |peak: SpectralLine| SpectralLine {
        energy: mean + unit * peak.energy,
        weight: total * peak.weight,
        width: unit * peak.width,
    };
    let spacing = unit * TAU / bins.len() as f64;
    let spectrum = Spectrum {
        energies: bins.iter().map(|bin| mean + unit * bin.angle).collect(),
        intensities: bins.iter().map(|bin| total * bin.weight / spacing).collect(),
        lines: find_lines(&bins, resolution).into_iter().map(in_energy).collect(),
        resolution: unit * resolution,
        error_bound: None,
    };
    Ok((spectrum, line_from_moments(bins.iter().copied()).width.powi(2) - resolution.powi(2)))
}

fn uniform_time_step(times: &[f64]) -> Result<f64> {
    let (first, last) = (times[0], times[times.len() - 1]);
    let step = (last - first) / (times.len() - 1) as f64;
    // Wide enough for times that were summed step by step.
    let slack = (1e-5 * step.abs()).max((2.0 * f64::EPSILON * first.abs().max(last.abs())).min(1e-2 * step.abs()));
    let is_even = |&(k, &time): &(usize, &f64)| step.is_normal() && (time - first - k as f64 * step).abs() <= slack;
    match times.iter().enumerate().skip(1).find(|sample| !is_even(sample)) {
        Some((index, &time)) => Err(Error::UnevenSampling { index, time }),
        None => Ok(step),
    }
}

/// The transform of the samples and their mirror image S(−t) = S̄(t), on rising angles from −π.
fn fourier_transform(samples: impl ExactSizeIterator<Item = Complex<f64>>) -> Vec<FrequencyBin> {
    // The padding puts at least three bins in a line's standard deviation.
    let size = (4 * samples.len()).next_power_of_two();
    let mut buffer: Vec<_> = samples.collect();
    buffer.resize(size, Complex::ZERO);
    buffer[0] *= 0.5;
    // The planner would compile every algorithm.
    Radix4::new(size, FftDirection::Inverse).process(&mut buffer);
    buffer.rotate_left(size / 2);
    let n = size as f64;
    buffer
        .iter()
        .enumerate()
        .map(|(k, z)| FrequencyBin { angle: TAU * k as f64 / n - PI, weight: 2.0 * z.re / n })
        .collect()
}
