//! The part of a kick that moves the wave, where A is not affine.
//!
//! With δA = A − A₁ and the chirp's momentum π, the rest of the Hamiltonian over ε is T + V, where T = ½(γ·k + k·γ),
//! γ = −L⁻¹δA and εV = φ − φ₂ + δA·(½δA + A₁ − π). The exponential of T is its Taylor series. γ is small where most of
//! the wave is, so that ends sooner than a series for all of the spectrum.

use std::f64::consts::PI;

use super::fields::{StepFault, clamp_to_occupied_values};
use crate::lanes::vectorised;
use crate::wave::data::{apply_fourier_multiplier, scaled_wave_numbers};
use crate::wave::grid::{Complex, FftPlan, LineBatch, Shape, Vector, for_each_line, norm, permute_axes};

/// Bounds on the norm of τT: for one series, whose terms may rise to its exponential, and for a step that is not too
/// long.
const MAX_ANGLES: [f64; 2] = [12.0, 2000.0];

/// τγ·k + k·τγ along one axis.
struct Anticommutator {
    axis: usize,
    /// τγ, in the order of the lines.
    shifts: Vec<f64>,
    k: Vec<f64>,
    transforms: FftPlan,
}

impl Anticommutator {
    fn apply(&self, LineBatch { values, first, scratch, spare }: LineBatch<'_>) {
        let shifts = &self.shifts[first..];
        spare.resize(values.len(), Complex::ZERO);
        vectorised(
            #[inline(always)]
            || spare.iter_mut().zip(&*values).zip(shifts).for_each(|((own, w), shift)| *own = w * shift),
        );
        apply_fourier_multiplier(values, &self.k, &self.transforms, scratch);
        apply_fourier_multiplier(spare, &self.k, &self.transforms, scratch);
        vectorised(
            #[inline(always)]
            || values.iter_mut().zip(&*spare).zip(shifts).for_each(|((w, other), shift)| *w = *w * shift + other),
        );
    }
}

/// Multiplies by exp(−iτT) to a `negligible` L² error. `shifts` has a row τγ for each axis, and `twist` is added to k.
pub(super) fn transport(
    values: &mut [Complex],
    shape: Shape,
    shifts: &mut [f64],
    twist: &Vector,
    negligible: f64,
) -> Result<(), StepFault> {
    if !clamp_to_occupied_values(values, (8.0 * negligible).powi(2) / values.len() as f64, shifts, shape.len()) {
        return Err(StepFault::NotFinite);
    }
    let (mut angle, mut axes) = (0.0, Vec::new());
    for (a, row) in shifts.chunks(shape.len()).enumerate().filter(|own| own.1.iter().any(|&shift| shift != 0.0)) {
        angle += (PI + twist[a].abs()) * row.iter().fold(0.0, |most, shift| shift.abs().max(most));
        let (shifts, k) = (
            permute_axes(shape, Shape::order_with_axis_first(a), |place| row[place]),
            scaled_wave_numbers(shape.0[a], twist[a]),
        );
        axes.push(Anticommutator { axis: a, shifts, k, transforms: FftPlan::new(shape.0[a]) });
    }
    if angle > MAX_ANGLES[1] {
        return Err(StepFault::TooLong);
    }
    let (parts, mut next) = ((angle / MAX_ANGLES[0]).ceil(), vec![Complex::ZERO; values.len()]);
    for _ in 0..parts as usize {
        let mut term = values.to_vec();
        for order in (1..).map(f64::from) {
            for (term, next) in term.chunks(shape.len()).zip(next.chunks_mut(shape.len())) {
                axes.iter().for_each(|own| for_each_line(Some(term), next, shape, own.axis, &|lines| own.apply(lines)));
            }
            let factor = 0.5 / (order * parts);
            for ((sum, term), next) in values.iter_mut().zip(&mut term).zip(&mut next) {
                *term = Complex::new(next.im, -next.re) * factor;
                (*sum, *next) = (*sum + *term, Complex::ZERO);
            }
            // The flow is unitary, so the norm of the next term bounds the remainder.
            let bound = norm(&term) * (angle / (order + 1.0)).min(parts);
            if bound <= negligible || bound.is_nan() {
                break;
            }
        }
    }
    Ok(())
}
