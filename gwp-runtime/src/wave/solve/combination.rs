//! Linear combinations of waves, on a grid at rest that holds them all.

use super::fixed::{empty_grid_for_ranges, hull, phase_space_ranges};
use crate::error::{Error, Result, require_finite, require_in_range};
use crate::wave::data::{DEFAULT_MAX_POINTS, WaveData};
use crate::wave::grid::{Complex, norm};

/// The norm of a term that may lie beyond each end of the grid.
const TAIL: f64 = 1e-13;
/// A sum under this share of its largest term is rounding.
const CANCELLED: f64 = 1e-10;

impl WaveData {
    pub(crate) fn linear_combination(terms: &[(Complex, &Self)]) -> Result<Self> {
        let vanishes = || Error::InvalidParameters {
            problem: "the combination is empty or its terms cancel; give waves and weights with a sum that is not zero"
                .into(),
        };
        let first = terms.first().ok_or_else(vanishes)?.1;
        for &(weight, wave) in terms {
            require_finite("a weight of the combination", [weight.re, weight.im])?;
            wave.require_component_count(first.component_count(), "the first wave")?;
            if wave.eps != first.eps {
                return Err(Error::DifferentEps { first: first.eps, second: wave.eps });
            } else if wave.time != first.time {
                let problem = format!(
                    "the waves of a combination have the times {:?} and {:?}; evolve them to one time",
                    first.time, wave.time
                );
                return Err(Error::InvalidParameters { problem });
            }
        }
        let size = |term: &(Complex, &Self)| term.0.norm() * term.1.norm;
        let (largest, terms) =
            (terms.iter().map(size).fold(0.0, f64::max), terms.iter().filter(|term| size(term) > 0.0));
        let ranges = terms.clone().map(|term| phase_space_ranges(term.1, TAIL)).reduce(|a, b| hull(&a, &b));
        let mut sum =
            empty_grid_for_ranges(first, &ranges.ok_or_else(vanishes)?, DEFAULT_MAX_POINTS / first.component_count())?;
        (sum.values, sum.noise) = (vec![Complex::ZERO; first.component_count() * sum.shape.len()], 0.0);
        for &(weight, wave) in terms {
            let (factor, term) = (
                weight * (wave.norm / largest),
                wave.resampled_in_frame(sum.frame, sum.shape, 8 * DEFAULT_MAX_POINTS)?,
            );
            sum.values.iter_mut().zip(term.values).for_each(|(sum, w)| *sum += w * factor);
            sum.noise += factor.norm() * wave.noise.max(TAIL);
        }
        let length = norm(&sum.values);
        require_in_range("the norm", [largest * length])?;
        sum.values.iter_mut().for_each(|w| *w /= length);
        (length > CANCELLED)
            .then(|| Self { norm: largest * length, noise: sum.noise / length, ..sum })
            .ok_or_else(vanishes)
    }
}
