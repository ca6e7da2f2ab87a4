//! The pair in Nyström's form, for many dimensions with no A. Since Q̇ = P, a sum over the rates of Q is one over those of
//! P with other weights, so neither Q̇ nor the P of a stage is ever stored.

use super::verner::{A, B as WEIGHTS, C, DENSE_STAGES, ERROR};
use crate::kernel::{CanonicalRates, RungeKuttaStageWriter};
use crate::lanes::Backend;

/// Σ weight·Q̇ = `drift`·P + h·Σ term·Ṗ, with the P at the start of the step.
#[derive(Clone, Copy)]
pub(super) struct NystromWeights {
    drift: f64,
    terms: [(usize, f64); DENSE_STAGES],
    count: usize,
}

pub(super) static OF_STAGES: [NystromWeights; DENSE_STAGES] = {
    let (mut all, mut stage) = ([NystromWeights::new(0.0, &[]); DENSE_STAGES], 0);
    while stage < DENSE_STAGES {
        all[stage] = NystromWeights::new(C[stage], A[stage]);
        stage += 1;
    }
    all
};
pub(super) static OF_STEP: NystromWeights = NystromWeights::new(1.0, WEIGHTS);
pub(super) static OF_ERROR: NystromWeights = NystromWeights::new(0.0, ERROR);

impl NystromWeights {
    /// `drift` is the sum of the weights, without its rounding.
    pub const fn new(drift: f64, weights: &[(usize, f64)]) -> Self {
        let (mut sums, mut i) = ([0.0; DENSE_STAGES], 0);
        while i < weights.len() {
            let (row, mut j) = (A[weights[i].0], 0);
            while j < row.len() {
                sums[row[j].0] += weights[i].1 * row[j].1;
                j += 1;
            }
            i += 1;
        }
        let (mut nystrom, mut stage) = (Self { drift, terms: [(0, 0.0); DENSE_STAGES], count: 0 }, 0);
        while stage < DENSE_STAGES {
            nystrom.terms[nystrom.count] = (stage, sums[stage]);
            nystrom.count += (sums[stage] != 0.0) as usize;
            stage += 1;
        }
        nystrom
    }

    #[inline(always)]
    pub fn drift_and_terms(&self) -> (f64, &[(usize, f64)]) {
        (self.drift, &self.terms[..self.count])
    }
}

/// Takes all rates but Q̇.
pub(super) struct ForceOnlyWriter<'a, B: Backend, const D: usize>(pub RungeKuttaStageWriter<'a, B, D>);

impl<B: Backend, const D: usize> CanonicalRates<B, D> for ForceOnlyWriter<'_, B, D> {
    const READS_VELOCITY: bool = false;

    #[inline(always)]
    fn centre(&mut self, q: [B::Lane; D], p: [B::Lane; D], phase: [B::Lane; 1]) {
        self.0.centre(q, p, phase);
    }

    #[inline(always)]
    fn entry(&mut self, place: [usize; 3], rate: B::Strip) {
        if place[1] == 1 {
            self.0.entry(place, rate);
        }
    }
}
