//! The parts of a table's programs that work on numbers.

use super::numbers::ValueStore;
use crate::lanes::{Backend, Lane};
use crate::tables::{BLOCK, DensePanel, IndexedProduct, PackedSums, QuarticMatrix, SumsOfProducts};

/// A block of numbers, in its first registers.
type Block<L> = [L; BLOCK];

/// Adds each sum to its number.
#[inline(never)]
pub(super) fn add_sums<B: Backend>(sums: &PackedSums<BLOCK>, values: &mut [f64]) {
    B::enter(
        #[inline(always)]
        move || {
            let values = &mut ValueStore::new(values);
            for (singles, panels) in &sums.0 {
                add_single_sums::<B::Lane>(singles, values);
                for panel in panels {
                    add_panel::<B::Nodes>(panel, values);
                }
            }
        },
    );
}

#[inline(always)]
fn add_single_sums<L: Lane>(sums: &SumsOfProducts, values: &mut ValueStore<'_>) {
    for (place, terms) in sums.iter() {
        let add =
            |sum, &IndexedProduct { factor, a, b }| L::splat(factor * values[a]).mul_add(L::splat(values[b]), sum);
        // Two sums, so that a long one does not wait for each addition.
        let ((pairs, rest), mut sums) = (terms.as_chunks::<2>(), [values[place as u32], 0.0].map(L::splat));
        for [first, second] in pairs {
            sums = [add(sums[0], first), add(sums[1], second)];
        }
        if let [last] = rest {
            sums[1] = add(sums[1], last);
        }
        values[place as u32] = (sums[0] + sums[1]).get(0);
    }
}

#[inline(always)]
fn add_panel<L: Lane>(DensePanel { places, columns }: &DensePanel<BLOCK>, values: &mut ValueStore<'_>) {
    let ((pairs, rest), mut sums) = (columns.as_chunks::<2>(), [[L::splat(0.0); BLOCK]; 2]);
    for pair in pairs {
        for (sum, ([a, b], factors)) in sums.iter_mut().zip(pair) {
            add_multiple(sum, values[*a] * values[*b], factors);
        }
    }
    if let [([a, b], factors)] = rest {
        add_multiple(&mut sums[0], values[*a] * values[*b], factors);
    }
    for k in 0..BLOCK / L::WIDTH {
        values.scatter_add(sums[0][k] + sums[1][k], &places[k * L::WIDTH..], L::WIDTH);
    }
}

/// Writes the mean of the terms, and its Taylor coefficients.
#[inline(never)]
pub(super) fn evaluate_quartic<B: Backend>(quartic: &QuarticMatrix, values: &mut [f64], scratch: &mut Vec<f64>) {
    let count = BLOCK * quartic.blocks.len();
    scratch.resize(4 * count, 0.0);
    B::enter(
        #[inline(always)]
        move || {
            let (width, splat, mut values) = (B::Nodes::WIDTH, B::Nodes::splat, ValueStore::new(values));
            let (covariances, rest) = scratch.split_at_mut(count);
            let (products, factors) = rest.split_at_mut(count);
            for (n, block) in quartic.blocks.iter().enumerate() {
                for k in (0..BLOCK).step_by(width) {
                    let ([u, v, covariance], first) = (&block.inputs, n * BLOCK + k);
                    let (u, v): (B::Nodes, _) = (values.gather(&u[k..]), values.gather(&v[k..]));
                    values.gather::<B::Nodes>(&covariance[k..]).store(&mut covariances[first..]);
                    (u * v).store(&mut products[first..]);
                    u.store(&mut factors[first..]);
                    v.store(&mut factors[count + first..]);
                }
            }
            let mut mean = splat(0.0);
            for (n, block) in quartic.blocks.iter().enumerate() {
                let mut sums = [[[splat(0.0); BLOCK]; 2]; 2];
                for (columns, factors) in block.columns.as_chunks::<2>().0.iter().zip(block.factors.as_chunks::<2>().0)
                {
                    for k in 0..2 {
                        add_multiple(&mut sums[k][0], covariances[columns[k] as usize], &factors[k].0);
                        add_multiple(&mut sums[k][1], products[columns[k] as usize], &factors[k].0);
                    }
                }
                for k in 0..BLOCK / width {
                    let (a, b, first) =
                        (sums[0][0][k] + sums[1][0][k], sums[0][1][k] + sums[1][1][k], n * BLOCK + k * width);
                    let (u, v) = (B::Nodes::load(&factors[first..]), B::Nodes::load(&factors[count + first..]));
                    let (slope, spread) = (splat(1.0 / 3.0).mul_add(b, a), a * B::Nodes::load(&covariances[first..]));
                    mean = mean + splat(1.0 / 6.0).mul_add(b, a).mul_add(u * v, splat(0.5) * spread);
                    for (part, results) in [slope * v, slope * u, a + b].into_iter().enumerate() {
                        values.store(results, block.outputs as usize + part * BLOCK + k * width);
                    }
                }
            }
            values[quartic.mean] += mean.total();
        },
    );
}

#[inline(always)]
fn add_multiple<L: Lane>(sum: &mut Block<L>, number: f64, factors: &[f64; BLOCK]) {
    for k in 0..BLOCK / L::WIDTH {
        sum[k] = L::splat(number).mul_add(L::load(&factors[k * L::WIDTH..]), sum[k]);
    }
}
