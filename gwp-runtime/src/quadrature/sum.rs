//! Applies one rule to one packet, with SIMD across the nodes.

use super::Integrand;
use super::ladder::MAX_TENSOR_RANK;
use super::rules::{Nodes, Rule};
use crate::host::Calls;
use crate::lanes::{Backend, Lane, MAX_WIDTH};

/// What a rule gives. Only a careful sum fills in more than `means`.
#[derive(Clone)]
pub struct Estimate<const O: usize> {
    pub means: [f64; O],
    /// The means of the absolute values.
    pub sizes: [f64; O],
    /// The share of the weight at nodes that were left out, because an output is not finite there.
    pub lost: f64,
    /// That of the rule.
    pub amplification: f64,
}

impl<const O: usize> Estimate<O> {
    /// How much of the integrand the rule has seen.
    pub fn size(&self) -> f64 {
        self.sizes.iter().sum()
    }

    /// Whether two rules have seen about as much.
    pub fn resembles(&self, other: &Self) -> bool {
        self.size() <= 4.0 * other.size() && other.size() <= 4.0 * self.size()
    }
}

/// `columns` are those of a lower triangular factor of the covariance. This is the only copy of the integrand's code.
#[inline(never)]
pub fn apply<B: Backend, I: Integrand<R, E, O>, const R: usize, const E: usize, const O: usize>(
    rule: &Rule,
    careful: bool,
    columns: &[[f64; R]; R],
    known: &[f64; E],
    calls: Calls<'_>,
) -> Estimate<O> {
    B::enter(
        #[inline(always)]
        || apply_on::<B::Nodes, I, R, E, O>(rule, careful, columns, known, calls),
    )
}

#[inline(always)]
fn apply_on<L: Lane, I: Integrand<R, E, O>, const R: usize, const E: usize, const O: usize>(
    rule: &Rule,
    careful: bool,
    columns: &[[f64; R]; R],
    known: &[f64; E],
    calls: Calls<'_>,
) -> Estimate<O> {
    let zero = L::splat(0.0);
    let mut spread = [zero; E];
    for k in 0..E {
        spread[k] = L::splat(known[k]);
    }
    // Sparse rules have large weights of both signs. Summing differences from the centre keeps their rounding out.
    let sparse = const { R > MAX_TENSOR_RANK };
    let mut estimate = Estimate { means: [0.0; O], sizes: [0.0; O], lost: 0.0, amplification: rule.amplification };
    let (mut sums, mut sizes, mut lost) = ([zero; O], [zero; O], zero);
    // Slices of one known length, and a loop of known steps, leave no bounds checks.
    let registers = rule.len.div_ceil(L::WIDTH);
    let all_weights = &rule.weights[..registers * L::WIDTH];
    let mut axes = [all_weights; R];
    if let Nodes::Dense(coordinates) = &rule.nodes {
        for k in 0..R {
            axes[k] = &coordinates[k * rule.weights.len()..][..all_weights.len()];
        }
    }
    let mut first = 0;
    while first + L::WIDTH <= all_weights.len() {
        let weights = L::load(&all_weights[first..first + L::WIDTH]);
        let mut z = [zero; R];
        if sparse {
            scatter(&rule.nodes, first, &mut z);
        } else {
            for k in 0..R {
                z[k] = L::load(&axes[k][first..first + L::WIDTH]);
            }
        }
        let mut values = I::at(offsets(z, columns), &spread, calls);
        if careful {
            let finite = drop_non_finite(&mut values);
            lost = lost + zero.select(finite, weights.abs());
            for k in 0..O {
                sizes[k] = weights.abs().mul_add(values[k].abs(), sizes[k]);
            }
        }
        if sparse && first == 0 {
            for k in 0..O {
                estimate.means[k] = values[k].get(0);
            }
        }
        for k in 0..O {
            let value = if sparse { values[k] - L::splat(estimate.means[k]) } else { values[k] };
            sums[k] = weights.mul_add(value, sums[k]);
        }
        first += L::WIDTH;
    }
    add_totals(&sums, &mut estimate.means);
    if careful {
        estimate.lost = lost.total() / rule.mass;
        add_totals(&sizes, &mut estimate.sizes);
        estimate.sizes.iter_mut().for_each(|size| *size /= rule.mass);
    }
    estimate
}

#[inline(always)]
fn add_totals<L: Lane, const O: usize>(sums: &[L; O], totals: &mut [f64; O]) {
    for group in 0..O.div_ceil(L::WIDTH) {
        let (first, mut values) = (group * L::WIDTH, [L::splat(0.0); MAX_WIDTH]);
        let count = L::WIDTH.min(O - first);
        values[..count].copy_from_slice(&sums[first..first + count]);
        let together = L::totals(values);
        for k in 0..count {
            totals[first + k] += together.get(k);
        }
    }
}

/// Zeroes every output in the lanes where one is not finite, and gives the other lanes.
#[inline(always)]
fn drop_non_finite<L: Lane, const O: usize>(values: &mut [L; O]) -> u32 {
    let zero = L::splat(0.0);
    let mut total = zero;
    for value in values.iter() {
        total = total + value.abs();
    }
    let finite = total.less(L::splat(f64::INFINITY));
    for value in values {
        *value = value.select(finite, zero);
    }
    finite
}

/// Writes one register of sparse nodes over the zeros in `z`.
#[inline(always)]
fn scatter<L: Lane, const R: usize>(nodes: &Nodes, first: usize, z: &mut [L; R]) {
    let Nodes::Sparse { starts, entries, mirror } = nodes else { unreachable!("the rank decides the kind of rule") };
    for lane in 0..L::WIDTH {
        for &(axis, coordinate) in &entries[starts[first + lane]..starts[first + lane + 1]] {
            z[axis].set(lane, coordinate);
        }
    }
    let mut along = L::splat(0.0);
    for k in 0..R {
        along = z[k].mul_add(L::splat(-2.0 * mirror[k]), along);
    }
    for k in 0..R {
        z[k] = along.mul_add(L::splat(mirror[k]), z[k]);
    }
}

/// Maps standard normal nodes to the packet.
#[inline(always)]
fn offsets<L: Lane, const R: usize>(mut z: [L; R], columns: &[[f64; R]; R]) -> [L; R] {
    for i in (0..R).rev() {
        z[i] = z[i] * L::splat(columns[i][i]);
        for k in 0..i {
            z[i] = z[k].mul_add(L::splat(columns[k][i]), z[i]);
        }
    }
    z
}
