//! How much of a term lies beyond degree two across the packet, which is what the Gaussian leaves out.
//!
//! The part up to degree two is ⟨K(z, ·) f⟩, with the kernel K(z, y) = 1 + z·y + ((z·y)² − |z|² − |y|² + r)/2 of the
//! Hermite polynomials. A rule of degree five takes that mean, at a few normal points z.

use std::f64::consts::TAU;

use super::rules::{Rule, golden_ratio_sequence};
use super::sum::{Estimate, SumMode};
use crate::linalg::dot;

/// Where rules converge too slowly for the tolerance, their error may be this share of the term's residual.
pub const SHARE: f64 = 1e-3;
/// The points, and how many of them are dropped for their large remainders. The estimate so errs on the low side.
const POINTS: (usize, usize) = (16, 1);

/// The root mean square of the remainder of each output. `rule` is that of degree five.
pub fn nonquadratic_rms<const O: usize>(
    rank: usize,
    rule: &Rule,
    apply: &dyn Fn(&Rule, SumMode) -> Estimate<O>,
) -> [f64; O] {
    let remainders: [_; POINTS.0] = std::array::from_fn(|point| {
        // Box and Muller's transform. Squares and cubes keep the coordinates of a point unrelated.
        let normal = |k: usize| {
            let n = point * rank + k + 1;
            (-2.0 * golden_ratio_sequence(n * n).ln()).sqrt()
                * (TAU * golden_ratio_sequence(n * n * (n % 97) + n)).cos()
        };
        let z = Vec::from_iter((0..rank).map(normal));
        let kernel = |y: &[f64]| 1.0 + dot(&z, y) + 0.5 * (dot(&z, y).powi(2) - dot(&z, &z) - dot(y, y) + rank as f64);
        let [whole, low] = [Rule::from_points(&[(&z, 1.0)]), rule.weighted_by(rank, kernel)]
            .map(|rule| apply(&rule, SumMode::Quick).means);
        std::array::from_fn::<_, O, _>(|k| (whole[k] - low[k]).abs())
    });
    std::array::from_fn(|k| {
        let mut sizes = remainders.map(|own| if own[k].is_finite() { own[k] } else { 0.0 });
        sizes.sort_by(f64::total_cmp);
        sizes[..POINTS.0 - POINTS.1].iter().fold(0.0, |norm, size| size.hypot(norm)) / (POINTS.0 as f64).sqrt()
    })
}
