//! The mean square of the sum of the groups' remainders.
//!
//! Hermite polynomials of different degrees are orthogonal, and Wick's theorem gives the mean of a product of two of one
//! degree. For two groups along single directions that is summed over all known degrees, and for any others over the
//! cubic one. Cauchy and Schwarz bound the rest.

use super::group::TermGroup;
use super::tensor::multi_index;
use crate::linalg::dot;

/// A mean square that is at most `known + slack`, and at least `known − slack`.
#[derive(Clone, Copy)]
pub(super) struct MeanSquareEnclosure {
    pub known: f64,
    pub slack: f64,
    /// The sum of the groups' own.
    pub apart: f64,
}

/// A coefficient, whether it belongs to the imaginary part, and three of a group's vectors.
type CubicTerm = (f64, bool, [usize; 3]);

pub(super) fn total_mean_square(groups: &[TermGroup], width: usize) -> MeanSquareEnclosure {
    let apart = groups.iter().map(|group| group.remainder.square).sum();
    let mut total = MeanSquareEnclosure { known: apart, slack: 0.0, apart };
    if groups.len() == 1 {
        return total;
    }
    let are_ridges = groups.iter().all(|group| group.rank == 1);
    let (cubics, mut overlaps): (Vec<_>, _) =
        (groups.iter().filter(|_| !are_ridges).map(cubic_wick_terms).collect(), Vec::new());
    for (i, a) in groups.iter().enumerate().filter(|(_, a)| a.remainder.square > 0.0) {
        for (j, b) in groups[..i].iter().enumerate().filter(|(_, b)| b.remainder.square > 0.0) {
            overlaps.clear();
            for u in a.vectors.chunks_exact(width) {
                overlaps.extend(b.vectors.chunks_exact(width).map(|v| dot(u, v)));
            }
            let columns = b.vectors.len() / width;
            let (overlap, [r, s]) = (|u: usize, v: usize| overlaps[u * columns + v], [&a.remainder, &b.remainder]);
            let (known, lowest, rests) = if a.rank == 1 && b.rank == 1 {
                (ridge_inner_product(a, b, &overlap), r.side.min(s.side), [r.past_known, s.past_known])
            } else if r.side > 0 && s.side > 0 {
                (cubic_inner_product(&cubics[i], &cubics[j], &overlap), 4, [r.past_cubic, s.past_cubic])
            } else {
                (0.0, 3, [r.square, s.square])
            };
            total.known += 2.0 * known;
            if rests[0] > 0.0 && rests[1] > 0.0 {
                // No two directions of the subspaces are more correlated than this.
                let rows = overlaps.chunks_exact(columns).take(a.rank);
                let rho = rows.map(|row| dot(&row[..b.rank], row)).sum::<f64>().sqrt().min(1.0);
                let share = match a.channels.len() + b.channels.len() {
                    2 => rho.powi(lowest as i32),
                    _ => (4.0 * lowest as f64 * rho.powi(lowest as i32 - 2)).min(1.0),
                };
                total.slack += 2.0 * share * rests[0].sqrt() * rests[1].sqrt();
            }
        }
    }
    total
}

/// The mean of the product of two remainders of rank one, as far as they have coefficients.
fn ridge_inner_product(a: &TermGroup, b: &TermGroup, overlap: &impl Fn(usize, usize) -> f64) -> f64 {
    let (rho, mut sum) = (overlap(0, 0), 0.0);
    for (first, c) in a.channels.iter().zip(a.remainder.coefficients.chunks_exact(a.remainder.side)) {
        for (second, d) in b.channels.iter().zip(b.remainder.coefficients.chunks_exact(b.remainder.side)) {
            let pairs = c[first.lowest_residual_degree()..].iter().zip(&d[second.lowest_residual_degree()..]);
            // ρ to the power of the degree less two.
            let mut power = rho;
            for ((c, d), degree) in
                pairs.zip((3u32..).map(f64::from)).filter(|_| first.is_imaginary == second.is_imaginary)
            {
                let mean = match (first.across, second.across) {
                    (None, None) => rho * rho,
                    (Some(u), None) => degree.sqrt() * overlap(u, 0) * rho,
                    (None, Some(v)) => degree.sqrt() * overlap(0, v) * rho,
                    (Some(u), Some(v)) => overlap(u, v) * rho + (degree - 1.0) * overlap(u, 0) * overlap(0, v),
                };
                sum += c * d * mean * power;
                power *= rho;
            }
        }
    }
    sum
}

/// The cubic part as a sum of Wick's products.
pub(super) fn cubic_wick_terms(group: &TermGroup) -> Vec<CubicTerm> {
    let (side, mut terms) = (group.remainder.side, Vec::new());
    let size = if side == 0 { 1 } else { side.pow(group.rank as u32) };
    for (channel, coefficients) in group.channels.iter().zip(group.remainder.coefficients.chunks_exact(size)) {
        for (k, &coefficient) in
            coefficients.iter().enumerate().filter(|own| own.1.powi(2) > 1e-24 * group.remainder.square)
        {
            let (mut vectors, mut degree, mut factorial) = ([channel.across.unwrap_or(0); 3], 0, 1.0);
            for (axis, n) in
                multi_index(k, group.rank, side).flat_map(|(axis, power)| (1..=power).map(move |n| (axis, n))).take(4)
            {
                (vectors[degree.min(2)], degree, factorial) = (axis, degree + 1, factorial * n as f64);
            }
            if degree == channel.lowest_residual_degree() {
                terms.push((coefficient / factorial.sqrt(), channel.is_imaginary, vectors));
            }
        }
    }
    terms
}

fn cubic_inner_product(a: &[CubicTerm], b: &[CubicTerm], overlap: &impl Fn(usize, usize) -> f64) -> f64 {
    let mut sum = 0.0;
    for &(c, part, u) in a {
        for &(d, _, v) in b.iter().filter(|term| term.1 == part) {
            let [x, y, z] = u.map(|u| v.map(|v| overlap(u, v)));
            let minor = |j: usize, k: usize| y[j] * z[k] + y[k] * z[j];
            sum += c * d * (x[0] * minor(1, 2) + x[1] * minor(0, 2) + x[2] * minor(0, 1));
        }
    }
    sum
}
