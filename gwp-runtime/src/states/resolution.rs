//! Tells a direction that is free from one whose curvature is lost in the rounding of far stiffer terms.
//!
//! The equations cannot: in both the force is under its noise. But ⟨φ⟩ holds no term of A, and along the direction it
//! holds no stiff term either, so it still shows a weak spring. Where a stiff term bends the way or drowns ⟨φ⟩ in its
//! zero-point energy, φ itself shows the spring on the floor of that term's valley.

use super::centre::AveragedHamiltonian;
use super::landscape::EnergyLandscape;
use super::point::{EvaluatedPoint, Matrix, SearchPoint, Vector};
use super::widths::WidthEnergyModel;
use crate::averages::Averaging;
use crate::error::{Error, Result};

/// A curvature under this share of its terms has fewer than six digits.
const SOFT: f64 = 1e-9;
/// A frequency under this share of the terms of the kinetic energy has fewer than six digits.
const SLOW: f64 = 1e-19;
/// The first distance at which ⟨φ⟩ is taken, in widths, the ratio of one to the next, and their number.
const DISTANCES: (f64, f64, i32) = (0.01, 4.3, 30);
/// The least change in ⟨φ⟩ that counts, relative to its size.
const SIGNIFICANT: f64 = 1e-10;
/// The most steps to the floor of a valley.
const MAX_RELAXATIONS: usize = 40;

/// The number of modes that V leaves free, or nearly so.
///
/// # Errors
/// If a direction only seems free.
pub(super) fn count_slow_modes(
    landscape: &mut dyn EnergyLandscape,
    sample: &EvaluatedPoint,
    quadratic: &AveragedHamiltonian,
    eps: f64,
) -> Result<usize> {
    let (shares, directions) = quadratic
        .scaled_hessian_eigen(&quadratic.axis_frequencies(&sample.point.coordinate_widths()))
        .ok_or_else(frequency_spread_error)?;
    let (soft, stiff): (Vec<_>, Vec<_>) = (0..shares.len()).partition(|&k| shares[k].abs() < SOFT);
    let compliance =
        Matrix::from_fn(shares.len(), stiff.len(), |i, k| directions[(i, stiff[k])] / shares[stiff[k]].abs().sqrt());
    let (soft, signs) = (
        directions.select_columns(&soft),
        Vector::from_iterator(stiff.len(), stiff.iter().map(|&k| shares[k].signum())),
    );
    let lengths = quadratic.whitened_squared_lengths(&soft);
    let line = |k: usize| {
        let direction = soft.column(k).into_owned();
        // The terms of its curvature add up to one.
        let is_magnetic = sample.cancellation * quadratic.magnetic.dot(&direction.component_mul(&direction)) > 0.5;
        SoftDirectionLine {
            sample,
            direction,
            width: (eps / lengths[k]).sqrt(),
            is_magnetic,
            compliance: &compliance,
            signs: &signs,
        }
    };
    let mut is_held = (0..soft.ncols()).any(|k| line(k).is_weakly_confined(landscape, 0));
    if !is_held && soft.ncols() > 0 && !stiff.is_empty() {
        let averaging = landscape.replace_averaging(Some(Averaging::Centre));
        is_held = (0..soft.ncols()).any(|k| line(k).is_weakly_confined(landscape, MAX_RELAXATIONS));
        landscape.replace_averaging(averaging);
    }
    if is_held {
        return Err(frequency_spread_error());
    }
    // Two directions that a field couples have one slow mode between them.
    Ok((soft.ncols() + quadratic.count_field_free_directions(&soft)).div_ceil(2))
}

/// Refuses more modes without digits than the `slow` ones that V explains.
pub(super) fn require_resolved_frequencies(widths: &WidthEnergyModel, slow: usize) -> Result<()> {
    let lost =
        widths.frequencies.iter().zip(&widths.momenta).filter(|(omega, size)| omega.abs() < SLOW * *size * *size);
    if lost.count() <= slow { Ok(()) } else { Err(frequency_spread_error()) }
}

/// The line through a packet's centre along a soft direction.
struct SoftDirectionLine<'a> {
    sample: &'a EvaluatedPoint,
    direction: Vector,
    /// The width of the packet, as a multiple of the direction.
    width: f64,
    /// Whether the rounding of its curvature is that of A².
    is_magnetic: bool,
    /// The stiff part of V has the inverse C·diag(`signs`)·Cᵀ, for this matrix C.
    compliance: &'a Matrix,
    signs: &'a Vector,
}

impl SoftDirectionLine<'_> {
    /// ⟨φ⟩ and the rates at a distance, after so many Newton steps of the stiff modes as still get shorter.
    fn relaxed_sample_at(
        &self,
        landscape: &mut dyn EnergyLandscape,
        distance: f64,
        relaxations: usize,
    ) -> Option<(f64, EvaluatedPoint)> {
        let point = SearchPoint { q: &self.sample.point.q + &self.direction * distance, ..self.sample.point.clone() };
        let (mut sample, mut last) = (landscape.rates(point, None).ok()?, f64::INFINITY);
        for _ in 0..relaxations {
            let step = self.compliance.tr_mul(&sample.force).component_mul(self.signs);
            if step.norm() >= 0.5 * std::mem::replace(&mut last, step.norm()) {
                break;
            }
            sample = landscape
                .rates(SearchPoint { q: &sample.point.q + self.compliance * step, ..sample.point }, None)
                .ok()?;
        }
        Some((landscape.energies().ok()?[1], sample))
    }

    /// Whether a stiff mode has changed too much for its Newton steps to find the floor.
    fn has_stiff_mode_changed(&self, from: &EvaluatedPoint, to: &EvaluatedPoint) -> bool {
        let [own, change] = [&from.p_rate, &(&to.p_rate - &from.p_rate)].map(|rate| self.compliance.transpose() * rate);
        own.row_iter().zip(change.row_iter()).any(|(own, change)| change.norm() > 0.5 * own.norm())
    }

    /// Whether ⟨φ⟩ has one and the same weak curvature over three distances, or a field varies that may hold the packet
    /// unseen.
    fn is_weakly_confined(&self, landscape: &mut dyn EnergyLandscape, relaxations: usize) -> bool {
        let mut at = |distance: f64| self.relaxed_sample_at(landscape, distance, relaxations);
        let Some((middle, centre)) = at(0.0) else { return false };
        let (mut earlier, mut is_held) = ([f64::NAN; 2], false);
        for distance in (0..DISTANCES.2).map(|n| self.width * DISTANCES.0 * DISTANCES.1.powi(n)) {
            let (Some(ahead), Some(behind)) = (at(distance), at(-distance)) else { break };
            if self.is_magnetic && (&ahead.1.jq - &centre.jq).amax() > SIGNIFICANT * centre.jq.amax() {
                return true;
            }
            let rise = (ahead.0 - middle) + (behind.0 - middle);
            if rise.abs() <= SIGNIFICANT * ahead.0.abs().max(behind.0.abs()) {
                continue;
            }
            if relaxations > 0 && [&ahead.1, &behind.1].into_iter().any(|end| self.has_stiff_mode_changed(&centre, end))
            {
                break;
            }
            // The tangent of a free rotation leaves the floor of its valley: relaxing the stiff modes undoes the rise.
            let relaxation =
                |end: &EvaluatedPoint| 0.5 * self.compliance.tr_mul(&(&end.force - &centre.force)).norm_squared();
            if relaxation(&ahead.1) + relaxation(&behind.1) > 0.5 * rise.abs() {
                // On the floor, that is rounding which a longer way will outgrow.
                if relaxations > 0 {
                    continue;
                }
                return false;
            }
            let curvature = rise / distance / distance;
            if curvature.abs() > 10.0 * SOFT && relaxations == 0 {
                break;
            }
            is_held |= curvature.abs() <= 10.0 * SOFT
                && earlier.iter().all(|earlier| (earlier / curvature - 1.0).abs() < 0.01);
            earlier = [earlier[1], curvature];
        }
        is_held
    }
}

fn frequency_spread_error() -> Error {
    let problem = "the frequencies spread too widely: the slowest mode is lost in the rounding of the fastest; weaken \
        the field or the stiffest term, or give the stiff motion a coordinate of its own";
    Error::InvalidParameters { problem: problem.to_owned() }
}
