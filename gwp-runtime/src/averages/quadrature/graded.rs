//! Rules for a rounded kink or pole on one axis, which is far narrower than the packet.
//!
//! Gauss–Legendre panels grow geometrically away from each such spot. The nearest singularity is then as far from each
//! panel as that is long, so all converge at one rate, and the nodes grow only as the logarithm of the spot's size.

use std::f64::consts::TAU;
use std::sync::LazyLock;

use gwp_symbolic::indicator::IndicatorKind;

use super::accuracy::ErrorCriterion;
use super::problem::QuadratureProblem;
use super::rules::{AxisRule, Rule, gauss_legendre, truncation_radius};
use super::sum::SumMode;

/// The sizes of a spot, in standard deviations, that get such a rule. Even grids do for a wider one. The tails of a
/// narrower one would not betray a twin that the search has missed.
const SIZES: std::ops::Range<f64> = 1e-7..0.05;
/// A spot is the steepest place of its feature, and up to so many sizes from the middle.
const OFF_CENTRE: f64 = 4.0;
/// The longest panel, in standard deviations.
const PANEL: f64 = 1.5;

/// Two rules whose difference measures the error of the first.
static PANELS: LazyLock<[AxisRule; 2]> = LazyLock::new(|| [11, 14].map(gauss_legendre));

/// The means, if the integrand has such spots alone, and the rules agree.
pub fn means_by_graded_panels<const O: usize>(problem: &QuadratureProblem<'_, O>) -> Option<[f64; O]> {
    let spots: Vec<_> = problem.accuracy.terms.feature_locations::<1>().map(|own| own.0).collect();
    let is_rounded = spots.iter().all(|spot| spot.kind == IndicatorKind::Base && spot.size >= SIZES.start);
    if !is_rounded || !spots.iter().any(|spot| SIZES.contains(&spot.size)) {
        return None;
    }
    let mut ends = vec![-truncation_radius(1)];
    while let Some(&z) = ends.last().filter(|&&z| z < truncation_radius(1)) {
        let length = spots
            .iter()
            .map(|spot| 0.5 * ((z - spot.z[0]).abs() - OFF_CENTRE * spot.size).max(spot.size))
            .fold(PANEL, f64::min);
        ends.push(z + length);
    }
    let [coarse, fine] = PANELS.each_ref().map(|panel| {
        let node = |ends: &[f64], (u, weight): (f64, f64)| {
            let half = 0.5 * (ends[1] - ends[0]);
            let z = ends[0] + half * (1.0 + u);
            ([z], half * weight * (-0.5 * z * z).exp() / TAU.sqrt())
        };
        let nodes = ends.windows(2).flat_map(|ends| panel.iter().map(move |&own| node(ends, own)));
        (problem.accuracy.apply)(&Rule::from_points(&Vec::from_iter(nodes)), SumMode::Full)
    });
    (problem.lost_weight_is_negligible(&fine)
        && problem.accuracy.error_ratio(&coarse, &fine, ErrorCriterion::Promise) <= 1.0)
        .then_some(fine.means)
}
