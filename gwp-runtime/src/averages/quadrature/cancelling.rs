//! Averages whose closed form cancels.
//!
//! A product such as sin² kx or (1 − e⁻ˣ)² has its closed form as a sum of exponentials, which loses the digits where
//! the factors are small under the whole packet. There the product is nearly a polynomial, and a small rule on it as
//! written is exact to rounding.

use super::sequence::RuleSequence;
use super::terms::IntegrandTape;
use crate::features::FeatureLocation;

/// A product that is this small is a polynomial of degree two at least, and then some.
pub const FIRST_ORDER: usize = 3;
/// The relative difference at which two rules agree.
const AGREEMENT: f64 = 1e-13;
/// Rules that differ by less than this have resolved the product, and get no closer only because of its own rounding.
const RESOLVED: f64 = 1e-4;
/// A closed form under this share of its terms has fewer than eight digits.
const LOST: f64 = 1e-8;
/// A closed form with a smaller relative error is not worth a rule with more nodes than this.
const AFFORDABLE: (f64, usize) = (1e-10, 2000);

/// The closed form of a product without its polynomial factors.
#[derive(Clone, Copy, Debug)]
pub struct ClosedFormMagnitudes {
    /// Its value.
    pub mean: f64,
    /// The sum of the moduli of its terms.
    pub bound: f64,
    /// The mean of the Gaussian factors that the tape leaves out.
    pub scale: f64,
}

/// No affordable rule converges.
pub struct Unresolved;

/// Overwrites `means` if the product is under the share `limit` of its closed form's terms, and not merely odd. The
/// tape has that product as one more output.
pub fn integrate_if_cancelling<const R: usize, const O: usize>(
    sequence: &RuleSequence,
    terms: &IntegrandTape<'_>,
    closed: ClosedFormMagnitudes,
    limit: f64,
    means: &mut [f64; O],
) -> Result<(), Unresolved> {
    let mut z = [0.0; R];
    let (mut before, mut least) = (None, f64::INFINITY);
    // A Gaussian within a sum is not in the density. One that no rule sees is no polynomial, and has its closed form.
    let spots: Vec<_> = terms.feature_locations::<R>().map(|own| own.0).collect();
    let spacing = spots.iter().map(|spot| 0.5 * spot.size).fold(f64::INFINITY, f64::min);
    let Some(first) =
        (0..=sequence.level_for_node_budget(AFFORDABLE.1)).find(|&level| sequence.spacing(level) <= spacing)
    else {
        // Unless the product is so small on and beside its peaks that the closed form has no digits left.
        let size = |z: &dyn Fn(usize) -> f64| (closed.scale * terms.values_without_errors(z)[O]).abs();
        let of_peak = |spot: &FeatureLocation<R>| {
            let density = (-0.5 * spot.z.iter().map(|z| z * z).sum::<f64>()).exp();
            density
                * spot.size
                * [-0.5, 0.0, 0.5].map(|share| size(&|k| spot.z[k] + share * spot.size)).iter().sum::<f64>()
        };
        let product = spots.iter().map(of_peak).sum::<f64>() + size(&|_| 1.0) + size(&|_| -1.0);
        return if product.max(closed.mean.abs()) < LOST * closed.bound { Err(Unresolved) } else { Ok(()) };
    };
    for level in first..=sequence.top_level() {
        let (rule, mut sums, mut sizes, mut core) = (sequence.rule(level), [0.0; O], [0.0; O], [0.0; 2]);
        for (node, &weight) in rule.weights[..rule.len].iter().enumerate() {
            rule.write_node_coordinates(node, &mut z);
            let values = terms.values_without_errors(&|k| z[k]);
            for k in 0..O {
                sums[k] += weight * values[k];
                sizes[k] += (weight * values[k]).abs();
            }
            let product = weight * closed.scale * values[O];
            core = [core[0] + product, core[1] + product.abs() / rule.mass];
        }
        if core[1] > 2.0 * limit * closed.bound {
            return Ok(());
        }
        let (loss, is_closed_form) =
            (f64::EPSILON * closed.bound / core[1], (core[0] - closed.mean).abs() <= 1e-8 * closed.bound);
        let Some(lower) = before.replace(sums).filter(|_| is_closed_form) else { continue };
        let relative = |group: std::ops::Range<usize>| {
            let size = sizes[group.clone()].iter().copied().fold(f64::MIN_POSITIVE, f64::max);
            group.map(|k| (sums[k] - lower[k]).abs()).sum::<f64>() / size
        };
        let difference: f64 = terms.formula.output_groups().map(relative).sum();
        let has_stalled = difference < RESOLVED && difference > 0.25 * least;
        if difference <= AGREEMENT || has_stalled && difference < loss {
            *means = sums;
            return Ok(());
        }
        // As written it may cancel too, and then the closed form is no worse than the user's own Rust.
        let is_rounding = || {
            let own = terms.at_standard_normal(&|_| 1.0)[O];
            own.error > 0.01 * difference * own.value.abs()
        };
        if has_stalled || loss < AFFORDABLE.0 && rule.len > AFFORDABLE.1 || difference > least && is_rounding() {
            return Ok(());
        }
        least = least.min(difference);
    }
    Err(Unresolved)
}
