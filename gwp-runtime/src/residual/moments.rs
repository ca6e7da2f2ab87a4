//! The mean square of the sum of many groups' remainders, in time that is linear in their number.
//!
//! Their cubic parts add up to one tensor. So do the parts of a higher degree, if each group varies along one direction.
//! For the rest, two parts of the norms r and s have a mean product under r·s·tr(P₁P₂), with the projectors on their
//! subspaces.

use super::SLACK;
use super::frame::PacketFrame;
use super::group::TermGroup;
use super::pairs::{MeanSquareEnclosure, cubic_wick_terms};
use super::tensor::apply_along_axes;
use crate::linalg::{add_multiple, dot};

/// A larger cubic tensor would take too much memory.
const MAX_DIM: usize = 256;

/// Whether so many groups have more pairs than a tensor costs.
pub(super) fn is_tensor_sum_cheaper(groups: usize, dim: usize) -> bool {
    dim <= MAX_DIM && groups > 200 + dim * dim / 8
}

/// The frame must be triangular.
pub(super) fn total_mean_square(groups: &[TermGroup], frame: &PacketFrame) -> MeanSquareEnclosure {
    let (d, apart) = (frame.width, groups.iter().map(|group| group.remainder.square).sum());
    // An estimate from random points has no coefficients, and so keeps its cubic part.
    let is_sampled = |group: &TermGroup| group.remainder.side == 0;
    let rest = |group: &TermGroup| if is_sampled(group) { group.remainder.square } else { group.remainder.past_cubic };
    let (mut known, mut rests) = (cubic_part_mean_square(groups, frame), Vec::from_iter(groups.iter().map(rest)));
    let sampled: f64 = groups.iter().filter(|group| is_sampled(group)).map(|group| group.remainder.square.sqrt()).sum();
    let (cross, is_plain) = (2.0 * sampled * known.sqrt(), groups.iter().all(|group| group.channels.len() == 1));
    let (mut degree, mut monomials) = (3, d * (d + 1) * (d + 2) / 6);
    loop {
        let (own, norms): (f64, f64) = (rests.iter().sum(), rests.iter().map(|rest| rest.sqrt()).sum());
        let overlap = if is_plain { cross_term_bound(groups, &rests, d) } else { f64::INFINITY };
        let total =
            MeanSquareEnclosure { known: known + own, slack: cross + overlap.min(norms * norms - own).max(0.0), apart };
        (degree, monomials) = (degree + 1, monomials * (d + degree) / (degree + 1));
        let has_degree =
            |group: &TermGroup| group.rank == 1 && (degree < group.remainder.side || group.remainder.past_known == 0.0);
        let is_cheap = monomials < groups.len() * (d + 20) / 2 && degree < 12;
        if total.slack <= SLACK * total.known || !(is_plain && is_cheap && groups.iter().all(has_degree)) {
            return total;
        }
        known += extract_degree_mean_square(groups, d, degree, &mut rests);
    }
}

/// Σ r·s·tr(P₁P₂) over all pairs of different groups.
fn cross_term_bound(groups: &[TermGroup], rests: &[f64], d: usize) -> f64 {
    let (mut sum, mut own) = (vec![0.0; d * d], 0.0);
    for (group, &rest) in groups.iter().zip(rests) {
        for u in group.vectors.chunks_exact(d) {
            sum.chunks_exact_mut(d).zip(u).for_each(|(row, entry)| add_multiple(row, rest.sqrt() * entry, u));
            own += rest * dot(u, u);
        }
    }
    dot(&sum, &sum) - own
}

/// The cubic parts are added up in x, where most are sparse, and then taken to y.
fn cubic_part_mean_square(groups: &[TermGroup], PacketFrame { z, width: d, .. }: &PacketFrame) -> f64 {
    let (d, mut tensors) = (*d, [Vec::new(), Vec::new()]);
    for group in groups {
        // Solves Zᵀw = u, and leaves out the entries that only rounding gives.
        let in_x = |u: &[f64]| {
            let mut u = u.to_vec();
            let entry = |i: usize| {
                let w = Some(u[i] / z[i * d + i]).filter(|_| u[i].abs() > 1e-11)?;
                add_multiple(&mut u[..i], -w, &z[i * d..]);
                Some((i, w))
            };
            (0..d).rev().filter_map(entry).collect::<Vec<_>>()
        };
        let forms: Vec<_> = group.vectors.chunks_exact(d).map(in_x).collect();
        for (coefficient, is_imaginary, [u, v, w]) in cubic_wick_terms(group) {
            let tensor = &mut tensors[usize::from(is_imaginary)];
            tensor.resize(d * d * d, 0.0);
            for (&(i, a), &(j, b)) in
                forms[u].iter().flat_map(|first| forms[v].iter().map(move |second| (first, second)))
            {
                forms[w].iter().for_each(|&(k, c)| tensor[(i * d + j) * d + k] += coefficient * a * b * c);
            }
        }
    }
    let square = |mut tensor: Vec<f64>| {
        apply_along_axes(&mut tensor, 3, [d; 2], &|_| z, &mut Vec::new());
        // Wick's theorem pairs the three indices in every order.
        let at = |i: usize, j: usize, k: usize| tensor[(i * d + j) * d + k];
        let paired = |[i, j, k]: [usize; 3]| {
            at(i, j, k) * (at(i, j, k) + at(i, k, j) + at(j, i, k) + at(j, k, i) + at(k, i, j) + at(k, j, i))
        };
        (0..d * d * d).map(|n| paired([n / (d * d), n / d % d, n % d])).sum::<f64>()
    };
    tensors.into_iter().filter(|tensor| !tensor.is_empty()).map(square).sum::<f64>().max(0.0)
}

/// The mean square of Σ c·hₙ(u·y) is Σ (n!/α!)(Σ c·u^α)² over the monomials α. It takes that degree out of the `rests`.
fn extract_degree_mean_square(groups: &[TermGroup], d: usize, degree: usize, rests: &mut [f64]) -> f64 {
    // Each multinomial coefficient, with the last variable of its monomial and the power of that.
    let mut weights = [Vec::new(), Vec::new()];
    let raised = |(weight, last, power): (f64, usize, f64), i, n: usize| {
        let power = if i == last { power + 1.0 } else { 1.0 };
        (weight * n as f64 / power, i, power)
    };
    evaluate_monomials([d, degree], (1.0, d, 0.0), raised, &mut weights);
    let (mut sums, mut powers) = (vec![0.0; weights[0].len()], [Vec::new(), Vec::new()]);
    for (group, rest) in groups.iter().zip(rests) {
        let coefficient = group.remainder.coefficients.get(degree).copied().unwrap_or(0.0);
        *rest = (*rest - coefficient * coefficient).max(0.0);
        evaluate_monomials([d, degree], coefficient, |power, i, _| power * group.vectors[i], &mut powers);
        add_multiple(&mut sums, 1.0, &powers[0]);
    }
    sums.iter().zip(&weights[0]).map(|(sum, weight)| weight.0 * sum * sum).sum()
}

/// Leaves a value for each monomial in the first list. `times` takes one to that with a further variable, and its degree.
fn evaluate_monomials<T: Copy>(
    [d, degree]: [usize; 2],
    one: T,
    times: impl Fn(T, usize, usize) -> T,
    [own, next]: &mut [Vec<T>; 2],
) {
    // The monomials with no variable past i come first, and end there.
    let mut ends = vec![1; d];
    own.clear();
    own.push(one);
    for n in 1..=degree {
        next.clear();
        for i in 0..d {
            next.extend(own[..ends[i]].iter().map(|&lower| times(lower, i, n)));
            ends[i] = next.len();
        }
        std::mem::swap(own, next);
    }
}
