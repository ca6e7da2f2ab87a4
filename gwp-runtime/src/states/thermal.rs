//! The quanta of a packet in each mode, and thermal ensembles.

use std::f64::consts::TAU;

use nalgebra::{Complex, DVector};
use sobol_burley::NUM_DIMENSIONS;

use super::modes::{ModeData, NormalModes, mode_amplitudes};
use crate::error::{Error, Result, require_finite, require_in_range};
use crate::packet::{Packet, PacketData};

/// The share of a period by which a packet may miss the phase of the modes.
const IN_PHASE: f64 = 1e-9;
/// The bits of an index that one Sobol sequence covers.
const INDEX_BITS: u32 = 16;

impl<const D: usize> NormalModes<D> {
    /// The mean number of quanta in each mode, in the order of [`frequencies`](Self::frequencies): those of the
    /// packet's displacement from the point of rest, and those of its squeezing.
    ///
    /// # Errors
    /// [`ZeroMode`](Error::ZeroMode) if a frequency is 0, [`DifferentEps`](Error::DifferentEps), and for the modes of a
    /// drive [`OutOfPhase`](Error::OutOfPhase) unless the packet is a whole number of periods from their time.
    pub fn quanta(&self, packet: &Packet<D>) -> Result<[f64; D]> {
        self.0.quanta(&packet.0).map(|quanta| std::array::from_fn(|k| quanta[k]))
    }

    /// The mean quanta 1/(exp(ε|ω|/kT) − 1) in equilibrium at the energy `kt`.
    ///
    /// # Errors
    /// If `kt` is negative or not finite, and [`ZeroMode`](Error::ZeroMode) if a frequency is 0.
    pub fn occupations(&self, kt: f64) -> Result<[f64; D]> {
        self.0.require_confined()?;
        require_not_negative("kT", &[kt])?;
        let quantum = |k: usize| self.0.vacuum.eps * self.0.frequencies[k].abs();
        let occupations = std::array::from_fn(|k| if kt == 0.0 { 0.0 } else { (quantum(k) / kt).exp_m1().recip() });
        require_in_range("an occupation", occupations).map(|()| occupations)
    }

    /// Packet number `index` of the thermal ensemble with these mean quanta: the state at rest, displaced. It has norm
    /// 1 and the time of the modes.
    ///
    /// The displacements come from a scrambled Sobol sequence and depend on nothing but `index`. Means converge fastest
    /// over the indices from 0 up to a power of two.
    ///
    /// # Errors
    /// If an occupation is negative or not finite, and [`ZeroMode`](Error::ZeroMode) if a frequency is 0.
    pub fn draw(&self, occupations: [f64; D], index: usize) -> Result<Packet<D>> {
        self.0.draw(&occupations, index as u64).map(Packet)
    }
}

impl ModeData {
    /// nₖ = |αₖ|² + ¼ Σₗ |PₖᵀQ′ₗ − QₖᵀP′ₗ|².
    fn quanta(&self, packet: &PacketData) -> Result<Vec<f64>> {
        self.require_confined()?;
        let (vacuum, packet) = (&self.vacuum, packet.without_hagedorn_defect()?);
        if packet.eps != vacuum.eps {
            return Err(Error::DifferentEps { first: vacuum.eps, second: packet.eps });
        }
        self.require_in_phase(packet.time)?;
        let shift = mode_amplitudes(vacuum, &(&packet.q - &vacuum.q), &(&packet.p - &vacuum.p));
        let squeeze = vacuum.big_p.tr_mul(&packet.big_q) - vacuum.big_q.tr_mul(&packet.big_p);
        let quanta =
            Vec::from_iter((0..shift.len()).map(|k| shift[k].norm_sqr() + 0.25 * squeeze.row(k).norm_squared()));
        require_in_range("a number of quanta", quanta.iter().copied()).map(|()| quanta)
    }

    fn draw(&self, occupations: &[f64], index: u64) -> Result<PacketData> {
        self.require_confined()?;
        require_not_negative("an occupation", occupations)?;
        // A complex normal amplitude has an exponential |α|² and a uniform phase.
        let amplitude = |k: usize, _| {
            let [size, turn] = [0, 1].map(|part| sobol_uniform(index, 2 * k as u32 + part));
            Complex::from_polar(occupations[k].sqrt() * (-size.ln()).sqrt(), TAU * turn)
        };
        self.coherent_state(&DVector::from_fn(occupations.len(), amplitude))
    }

    fn require_confined(&self) -> Result<()> {
        self.frequencies.iter().position(|&omega| omega == 0.0).map_or(Ok(()), |index| Err(Error::ZeroMode { index }))
    }

    fn require_in_phase(&self, time: f64) -> Result<()> {
        let (Some(period), start) = (self.period, self.vacuum.time) else { return Ok(()) };
        let (periods, rounding) = ((time - start) / period, 8.0 * f64::EPSILON * time.abs().max(start.abs()) / period);
        if (periods - periods.round()).abs() <= IN_PHASE + rounding {
            return Ok(());
        }
        Err(Error::OutOfPhase { time, next: start + periods.ceil() * period })
    }
}

/// A coordinate of point `index`, strictly between 0 and 1. Past the points or the dimensions of one Sobol sequence,
/// another seed gives an independent one.
fn sobol_uniform(index: u64, dimension: u32) -> f64 {
    let (block, point) = (index >> INDEX_BITS, (index % (1 << INDEX_BITS)) as u32);
    // Odd multipliers keep the seeds of neighbouring blocks apart.
    let seed = (block as u32)
        .wrapping_add(((block >> 32) as u32).wrapping_mul(0x85eb_ca6b))
        .wrapping_add((dimension / NUM_DIMENSIONS).wrapping_mul(0x9e37_79b9));
    // The samples are multiples of 2⁻²³, and may be 0. Each stands for the middle of its cell.
    f64::from(sobol_burley::sample(point, dimension % NUM_DIMENSIONS, seed)) + 0.5 * f64::from(f32::EPSILON)
}

fn require_not_negative(quantity: &'static str, values: &[f64]) -> Result<()> {
    require_finite(quantity, values.iter().copied())?;
    values.iter().find(|&&value| value < 0.0).map_or(Ok(()), |&value| Err(Error::Negative { quantity, value }))
}

#[cfg(test)]
mod tests {
    use super::sobol_uniform;

    /// Independent uniform numbers have the mean product 1/4, with a standard error of 0.0034 here.
    #[test]
    fn dimensions_past_those_of_the_sequence_are_independent() {
        for [i, j] in [[0, 256], [255, 511], [256, 512], [300, 301]] {
            let mean = (0..4096).map(|index| sobol_uniform(index, i) * sobol_uniform(index, j)).sum::<f64>() / 4096.0;
            assert!((mean - 0.25).abs() < 0.01, "{i}, {j}: {mean}");
        }
    }
}
