//! Applies one rule to one packet, with SIMD across the nodes.

use super::Integrand;
use super::rules::{Nodes, Rule};
use super::sequence::MAX_TENSOR_RANK;
use super::terms::Output;
use crate::lanes::{Backend, Lane, MAX_WIDTH};
use crate::parameters::Calls;

/// A derivative whose moduli are this many times what the value explains cancels, and is taken from the value instead.
const CANCELS: f64 = 30.0;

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
    /// Whether the nodes were mended.
    pub is_mended: bool,
    /// Whether only a careful sum gives these means.
    pub needs_care: bool,
}

impl<const O: usize> Estimate<O> {
    #[inline(always)]
    pub fn new(rule: &Rule, is_mended: bool) -> Self {
        Self {
            means: [0.0; O],
            sizes: [0.0; O],
            lost: 0.0,
            amplification: rule.amplification,
            is_mended,
            needs_care: false,
        }
    }

    /// Stein's identity: over a feature far narrower than the packet, the derivatives of a function of one offset cancel,
    /// and its `moments` with the Hermite polynomials do not.
    fn differentiate_density(&mut self, outputs: &[Output], moments: &[f64; O], width: f64) {
        for (k, Output(_, _, by)) in outputs.iter().enumerate().filter(|(_, output)| !output.2.is_empty()) {
            let unit = width.powi(by.len() as i32);
            let size = self.sizes[k - by.len()] / unit;
            if self.sizes[k] > CANCELS * size {
                (self.means[k], self.sizes[k], self.needs_care) = (moments[k] / unit, size, true);
            }
        }
    }

    /// How much of the integrand the rule has seen.
    pub fn size(&self) -> f64 {
        self.sizes.iter().sum()
    }

    /// Whether two rules have seen about as much.
    pub fn resembles(&self, other: &Self) -> bool {
        self.size() <= 4.0 * other.size() && other.size() <= 4.0 * self.size()
    }
}

pub type Apply<const R: usize, const O: usize> = fn(&Rule, bool, &[[f64; R]; R], &[f64], Calls<'_>) -> Estimate<O>;

/// `columns` are those of a lower triangular factor of the covariance. This is the only copy of the integrand's code.
pub fn apply<B: Backend, I: Integrand<R, E, O>, const R: usize, const E: usize, const O: usize>(
    rule: &Rule,
    careful: bool,
    columns: &[[f64; R]; R],
    known: &[f64],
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
    known: &[f64],
    calls: Calls<'_>,
) -> Estimate<O> {
    let zero = L::splat(0.0);
    let mut spread = [zero; E];
    for k in 0..E {
        spread[k] = L::splat(known[k]);
    }
    // Sparse rules have large weights of both signs. Summing differences from the centre keeps their rounding out.
    let sparse = const { R > MAX_TENSOR_RANK };
    let mut estimate = Estimate::new(rule, false);
    let (mut sums, mut sizes, mut moments, mut lost) = ([zero; O], [zero; O], [zero; O], zero);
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
            if R == 1 {
                let square = z[0].mul_add(z[0], L::splat(-1.0));
                let hermite = [zero, z[0], square, z[0] * (square - L::splat(2.0))];
                for k in 0..O {
                    let order = I::FORMULA.outputs[k].2.len();
                    moments[k] = (weights * hermite[order]).mul_add(values[k - order], moments[k]);
                }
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
        estimate.needs_care = estimate.lost > 0.0;
        if R == 1 {
            let mut totals = [0.0; O];
            add_totals(&moments, &mut totals);
            estimate.differentiate_density(I::FORMULA.outputs, &totals, columns[0][0]);
        }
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
    let finite = total.finite();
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
