//! The parts of a table's programs that work on numbers.

use crate::lanes::{Backend, Lane};
use crate::tables::{BLOCK, Packed, Panel, Quartic, Sums, Term};

/// A block of numbers, in its first registers.
type Block<L> = [L; BLOCK];

/// Adds each sum to its number.
#[inline(never)]
pub(super) fn add<B: Backend>(sums: &Packed<BLOCK>, values: &mut [f64]) {
    B::enter(
        #[inline(always)]
        move || {
            for (singles, panels) in &sums.0 {
                add_singles::<B::Lane>(singles, values);
                for panel in panels {
                    add_panel::<B::Nodes>(panel, values);
                }
            }
        },
    );
}

#[inline(always)]
fn add_singles<L: Lane>(sums: &Sums, values: &mut [f64]) {
    for (place, terms) in sums.iter() {
        let add = |sum, &Term { factor, a, b }| {
            L::splat(factor * values[a as usize]).mul_add(L::splat(values[b as usize]), sum)
        };
        // Two sums, so that a long one does not wait for each addition.
        let ((pairs, rest), mut sums) = (terms.as_chunks::<2>(), [values[place], 0.0].map(L::splat));
        for [first, second] in pairs {
            sums = [add(sums[0], first), add(sums[1], second)];
        }
        if let [last] = rest {
            sums[1] = add(sums[1], last);
        }
        values[place] = (sums[0] + sums[1]).get(0);
    }
}

#[inline(always)]
fn add_panel<L: Lane>(Panel { places, columns }: &Panel<BLOCK>, values: &mut [f64]) {
    let ((pairs, rest), mut sums) = (columns.as_chunks::<2>(), [[L::splat(0.0); BLOCK]; 2]);
    for pair in pairs {
        for (sum, ([a, b], factors)) in sums.iter_mut().zip(pair) {
            add_multiple(sum, values[*a as usize] * values[*b as usize], factors);
        }
    }
    if let [([a, b], factors)] = rest {
        add_multiple(&mut sums[0], values[*a as usize] * values[*b as usize], factors);
    }
    for k in 0..BLOCK / L::WIDTH {
        scatter(sums[0][k] + sums[1][k], &places[k * L::WIDTH..], values);
    }
}

/// Adds the mean of the terms, and its Taylor coefficients, to their numbers.
#[inline(never)]
pub(super) fn add_quartic<B: Backend>(quartic: &Quartic, values: &mut [f64], scratch: &mut Vec<f64>) {
    scratch.resize(scratch.len().max(2 * BLOCK * quartic.blocks.len()), 0.0);
    // The covariance of the factors of each product, and the product of their means.
    let products = scratch.as_chunks_mut::<2>().0;
    B::enter(
        #[inline(always)]
        move || {
            let (width, splat) = (B::Nodes::WIDTH, B::Nodes::splat);
            for (block, products) in quartic.blocks.iter().zip(products.as_chunks_mut::<BLOCK>().0) {
                let [u, v, covariance] = &block.inputs;
                for k in 0..BLOCK {
                    products[k] = [values[covariance[k] as usize], values[u[k] as usize] * values[v[k] as usize]];
                }
            }
            let mut mean = splat(0.0);
            for block in &quartic.blocks {
                let (columns, factors) = (block.columns.as_chunks::<2>(), block.factors.as_chunks::<2>());
                let mut sums = [[[splat(0.0); BLOCK]; 2]; 2];
                for (columns, factors) in columns.0.iter().zip(factors.0) {
                    for k in 0..2 {
                        add_multiples(&mut sums[k], products[columns[k] as usize], &factors[k].0);
                    }
                }
                if let ([column], [factors]) = (columns.1, factors.1) {
                    add_multiples(&mut sums[0], products[*column as usize], &factors.0);
                }
                for k in 0..BLOCK / width {
                    let (a, b, first) = (sums[0][0][k] + sums[1][0][k], sums[0][1][k] + sums[1][1][k], k * width);
                    let u: B::Nodes = gather(&block.inputs[0][first..], values);
                    let (v, covariance) =
                        (gather(&block.inputs[1][first..], values), gather(&block.inputs[2][first..], values));
                    let slope = splat(1.0 / 3.0).mul_add(b, a);
                    mean = mean + splat(1.0 / 6.0).mul_add(b, a).mul_add(u * v, splat(0.5) * a * covariance);
                    for (results, places) in [slope * v, slope * u, a + b].into_iter().zip(&block.outputs) {
                        scatter(results, &places[first..], values);
                    }
                }
            }
            values[quartic.mean as usize] += mean.total();
        },
    );
}

#[inline(always)]
fn add_multiples<L: Lane>(sums: &mut [Block<L>; 2], numbers: [f64; 2], factors: &[f64; BLOCK]) {
    add_multiple(&mut sums[0], numbers[0], factors);
    add_multiple(&mut sums[1], numbers[1], factors);
}

#[inline(always)]
fn add_multiple<L: Lane>(sum: &mut Block<L>, number: f64, factors: &[f64; BLOCK]) {
    for k in 0..BLOCK / L::WIDTH {
        sum[k] = L::splat(number).mul_add(L::load(&factors[k * L::WIDTH..]), sum[k]);
    }
}

/// The numbers at the first places.
#[inline(always)]
pub(super) fn gather<L: Lane>(places: &[u32], values: &[f64]) -> L {
    let (mut numbers, places) = ([0.0; BLOCK], &places[..L::WIDTH]);
    for lane in 0..L::WIDTH {
        numbers[lane] = values[places[lane] as usize];
    }
    L::load(&numbers)
}

#[inline(always)]
fn scatter<L: Lane>(numbers: L, places: &[u32], values: &mut [f64]) {
    for (lane, &place) in places[..L::WIDTH].iter().enumerate() {
        values[place as usize] += numbers.get(lane);
    }
}
