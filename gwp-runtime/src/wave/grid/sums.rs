//! Sums over a grid.

use super::{Complex, MAX_DIM, Shape, centred_index};

pub(in crate::wave) fn norm(values: &[Complex]) -> f64 {
    let mut sums = [0.0; 4];
    for four in values.as_chunks::<4>().0 {
        (0..4).for_each(|k| sums[k] += four[k].norm_sqr());
    }
    sums.iter().sum::<f64>().sqrt()
}

/// Σ conj(u)·v.
pub(in crate::wave) fn inner_product(u: &[Complex], v: &[Complex]) -> Complex {
    let mut sums = [[0.0; 4]; 4];
    for (u, v) in u.as_chunks::<4>().0.iter().zip(v.as_chunks::<4>().0) {
        for k in 0..4 {
            let products = [u[k].re * v[k].re, u[k].im * v[k].im, u[k].re * v[k].im, u[k].im * v[k].re];
            (0..4).for_each(|n| sums[k][n] += products[n]);
        }
    }
    sums.iter().map(|sum| Complex::new(sum[0] + sum[1], sum[2] - sum[3])).sum()
}

/// For each axis, the squared moduli summed over the others, times `scale`.
pub(in crate::wave) fn marginals(values: &[Complex], shape: Shape, scale: f64) -> [Vec<f64>; MAX_DIM] {
    let mut weights = shape.0.map(|size| vec![0.0; size]);
    for (line, values) in shape.line_indices_from(0).zip(values.chunks(shape.0[0])) {
        let mut sums = [0.0; 4];
        for (own, values) in weights[0].as_chunks_mut::<4>().0.iter_mut().zip(values.as_chunks::<4>().0) {
            for k in 0..4 {
                let weight = scale * values[k].norm_sqr();
                (own[k], sums[k]) = (own[k] + weight, sums[k] + weight);
            }
        }
        let sum: f64 = sums.iter().sum();
        (1..MAX_DIM).for_each(|a| weights[a][line[a]] += sum);
    }
    weights
}

/// The sums of a weight times each product of fewer than `N` centred indices. The power of axis a is digit a of a sum's
/// place, in base `N`.
pub(in crate::wave) struct IndexMoments<const N: usize>(Vec<f64>);

impl<const N: usize> IndexMoments<N> {
    /// The sum with the indices of these axes as factors. The axis `MAX_DIM` stands for one.
    pub fn moment(&self, axes: &[usize]) -> f64 {
        let place: usize = axes.iter().filter(|&&a| a < MAX_DIM).map(|&a| N.pow(a as u32)).sum();
        self.0.get(place).copied().unwrap_or(0.0)
    }
}

/// Over `count` places, which are those of one or more components.
pub(in crate::wave) fn index_moments<const N: usize>(
    shape: Shape,
    count: usize,
    weight: impl Fn(usize) -> f64,
) -> IndexMoments<N> {
    // Entry a has the sums over the axes up to a, within the present line, plane or block.
    let (size, mut sums) = (shape.0[0], Vec::from_iter(shape.axes().map(|a| vec![0.0; N.pow(a as u32 + 1)])));
    for (first, line) in (0..count).step_by(size).zip(shape.line_indices_from(0)) {
        let mut of_line = [0.0; N];
        for i in 0..size {
            let (mut term, index) = (weight(first + i), centred_index(i, size));
            of_line.iter_mut().for_each(|sum| (*sum, term) = (*sum + term, term * index));
        }
        sums[0].iter_mut().zip(of_line).for_each(|(sum, term)| *sum += term);
        for a in (1..sums.len()).take_while(|&a| a == 1 || line[a - 1] + 1 == shape.0[a - 1]) {
            let ([.., inner], [outer, ..]) = sums.split_at_mut(a) else { break };
            let index = centred_index(line[a], shape.0[a]);
            for outer in outer.chunks_mut(inner.len()) {
                outer.iter_mut().zip(&mut *inner).for_each(|(sum, term)| (*sum, *term) = (*sum + *term, *term * index));
            }
            inner.fill(0.0);
        }
    }
    IndexMoments(sums.pop().unwrap_or_default())
}

/// The places that cut the sum of `weight` over `count` places into even parts, as a sample of that distribution.
pub(in crate::wave) fn quantile_indices<const N: usize>(count: usize, weight: impl Fn(usize) -> f64) -> [usize; N] {
    /// Not the middle of a part, which for a symmetric wave may lie in its far tail.
    const WITHIN_PART: f64 = 0.38;
    let part = (0..count).map(&weight).sum::<f64>() / N as f64;
    let (mut place, mut sum) = (0, weight(0));
    std::array::from_fn(|k| {
        while sum < (k as f64 + WITHIN_PART) * part && place + 1 < count {
            (place, sum) = (place + 1, sum + weight(place + 1));
        }
        place
    })
}
