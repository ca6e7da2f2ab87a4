//! Measures what the potential scatters beyond the wave numbers of the grid.
//!
//! On the grid such a part has a wrong energy, so a resonance that would feed it, as in Bragg reflection, is lost. That
//! error does not fall with the step, and may add in phase over all steps. So the rate of scattering is measured, as
//! the change of a kick under a shift of the grid, and held to the error that a step may make.

use super::fields::StepFault;
use super::schemes::SplittingStage;
use crate::averages::quadrature::golden_ratio_sequence;
use crate::wave::grid::{MAX_DIM, Shape, Vector};

/// Their square roots have no rational relation, so the multiples of those fill a cube evenly.
const PRIMES: [f64; 2 * MAX_DIM] = [2.0, 3.0, 5.0, 17.0, 7.0, 11.0, 13.0, 19.0];

/// A copy of the grid that is moved by shares of a cell, in position and in wave number. What wraps round the box or
/// aliases gets another phase there, so that it shows when the two are compared.
#[derive(Clone, Copy, Default)]
pub(super) struct GridOffset {
    pub shift: Vector,
    pub twist: Vector,
}

impl GridOffset {
    /// Offset number `round` of a Kronecker sequence, within 0.3 to 0.7 of a cell: a whole cell would show nothing.
    pub fn new(shape: Shape, round: u64) -> Self {
        let share = |k: usize| 0.3 + 0.4 * (round as f64 * PRIMES[k].sqrt()).fract();
        let along = |value: &dyn Fn(usize) -> f64| Vector::from_fn(|a, _| if a < shape.dim() { value(a) } else { 0.0 });
        Self { shift: along(&share), twist: along(&|a| share(MAX_DIM + a) * std::f64::consts::TAU / shape.0[a] as f64) }
    }
}

/// The most kicks of a step that are probed. One may miss: a drive passes zero, or the shift is a whole period.
const MAX_PROBES: usize = 4;
/// A step gets one more probe for each of these shares of the run that it exceeds.
const LONG_STEPS: [f64; 2] = [0.125, 0.6];
/// Where the sequence of probed kicks starts, as a fraction of the step: off its ends and its middle.
const FIRST_PROBE: f64 = 0.3;

/// The kicks of one step that are repeated on a shifted grid, and what they show.
pub(super) struct AliasingProbe {
    shape: Shape,
    /// The number of each stage that is probed, and the shift of the grid there.
    probes: Vec<(usize, Vector)>,
    /// The axis is sought only for a norm above this.
    allowed: f64,
    /// The greatest norm that a whole step would scatter, and the axis along which most of it goes.
    pub norm: f64,
    pub axis: usize,
}

impl AliasingProbe {
    /// Chooses the kicks for a step that is this `share` of the run. The more a miss would cost, the more are probed.
    pub fn new(
        shape: Shape,
        stages: &[SplittingStage],
        round: u64,
        share: f64,
        is_suspected: bool,
        allowed: f64,
    ) -> Self {
        let count = if is_suspected { MAX_PROBES } else { 1 + LONG_STEPS.iter().filter(|&&long| share > long).count() };
        let kicks: Vec<_> = (0..stages.len()).filter(|&k| stages[k].kick != [0.0; 2]).collect();
        let probe = |n: usize| {
            let place = (golden_ratio_sequence(round as usize) + FIRST_PROBE + n as f64 / count as f64).fract()
                * kicks.len() as f64;
            (kicks[place as usize], GridOffset::new(shape, MAX_PROBES as u64 * (round + 1) + n as u64).shift)
        };
        Self { shape, probes: (0..count).map(probe).collect(), allowed, norm: 0.0, axis: 0 }
    }

    /// At the stage with this number, asks for the norm that a kick would have `scattered` on a shifted grid.
    pub fn probe_stage(
        &mut self,
        number: usize,
        scattered: impl Fn(Vector) -> Result<f64, StepFault>,
    ) -> Result<(), StepFault> {
        let Some((_, shift)) = self.probes.iter().find(|probe| probe.0 == number) else { return Ok(()) };
        let norm = scattered(*shift)?;
        if norm > self.norm.max(self.allowed) && self.shape.dim() > 1 {
            let mut norms = Vector::zeros();
            for axis in self.shape.axes() {
                norms[axis] = scattered(Vector::ith(axis, shift[axis]))?;
            }
            self.axis = norms.imax();
        }
        self.norm = self.norm.max(norm);
        Ok(())
    }
}
