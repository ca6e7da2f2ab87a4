//! Applies one rule, with SIMD across the nodes of one packet, or across packets or the terms of a list.

use super::Integrand;
use super::rules::{Nodes, Rule};
use super::sequence::MAX_TENSOR_RANK;
use super::terms::Output;
use crate::lanes::{Lane, MAX_WIDTH};
use crate::linalg::Matrix;
use crate::parameters::Calls;

/// A derivative whose moduli are this many times what the value explains cancels, and is taken from the value instead.
const CANCELS: f64 = 30.0;

/// Up to this rank, derivatives can be taken from the values.
pub const MAX_RANK_FROM_VALUES: usize = 3;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum SumMode {
    /// The means alone.
    #[default]
    Quick,
    /// All that an estimate holds, without the nodes at which an output is not finite.
    Full,
    /// A full sum, with the derivatives moved onto the density by Stein's identity. That costs two degrees of the rule,
    /// and gains two orders at the knots of a spline.
    FromValues,
}

/// What a rule gives. Only a careful sum fills in more than `means`.
#[derive(Clone)]
pub struct Estimate<const O: usize> {
    pub means: [f64; O],
    /// The means of the absolute values.
    pub sizes: [f64; O],
    /// The share of the weight at nodes that were left out, because an output is not finite there.
    pub lost: f64,
    /// As in the rule.
    pub amplification: f64,
    pub margin: f64,
    /// Whether the nodes were extrapolated.
    pub is_extrapolated: bool,
    /// Whether only a careful sum gives these means.
    pub needs_care: bool,
}

impl<const O: usize> Estimate<O> {
    #[inline(always)]
    pub fn new(rule: &Rule, is_extrapolated: bool) -> Self {
        Self {
            means: [0.0; O],
            sizes: [0.0; O],
            lost: 0.0,
            amplification: rule.amplification,
            margin: rule.margin,
            is_extrapolated,
            needs_care: false,
        }
    }

    /// Takes derivatives from the `moments` of the values: all of them, or else those that cancel, as they do over a
    /// feature far narrower than the packet.
    fn use_stein_derivatives(&mut self, outputs: &[Output], moments: &[f64; O], inverse_widths: &[f64], are_all: bool) {
        let mut value = 0;
        for (k, Output(_, _, by)) in outputs.iter().enumerate() {
            value = if by.is_empty() { k } else { value };
            let size = by.iter().fold(self.sizes[value], |size, &i| size * inverse_widths[i]);
            if k != value && (are_all || self.sizes[k] > CANCELS * size) {
                (self.means[k], self.sizes[k], self.needs_care) = (moments[k], size, true);
            }
        }
    }

    /// How much of the integrand the rule has seen.
    pub fn total_magnitude(&self) -> f64 {
        self.sizes.iter().sum()
    }

    /// Whether two rules have seen about as much.
    pub fn has_similar_magnitude(&self, other: &Self) -> bool {
        self.total_magnitude() <= 4.0 * other.total_magnitude()
            && other.total_magnitude() <= 4.0 * self.total_magnitude()
    }
}

/// What lies side by side in a register.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SimdLayout {
    Nodes,
    /// One node of several packets, or of several terms of a list.
    Packets,
}

/// What a rule is applied to, in each lane.
pub struct IntegrandArguments<'a, N, const R: usize, const E: usize> {
    /// The columns of a lower triangular factor of the covariance.
    pub columns: Matrix<N, R>,
    pub known: [N; E],
    pub calls: Calls<'a>,
}

/// What a careful sum adds up beside the means.
pub struct DiagnosticSums<N, const R: usize, const O: usize> {
    sizes: [N; O],
    lost: N,
    /// The means of each value times the Hermite polynomial of each derivative, if they are wanted. Those are polynomials
    /// in y = C⁻ᵀz, which needs the rows of C⁻ᵀ and of Σ⁻¹.
    moments: Option<([N; O], [Matrix<N, R>; 2])>,
}

pub type ApplyRuleFn<N, const R: usize, const E: usize, const O: usize> =
    fn(&Rule, SimdLayout, &IntegrandArguments<'_, N, R, E>, &mut [N; O], Option<&mut DiagnosticSums<N, R, O>>);

/// Adds the weighted outputs in each lane to `sums`, which are zero. This is the only copy of the integrand's code. A
/// returned array would be copied in halves outside the instruction set, and stall the loads that follow.
///
/// A value enters the phase over ε, and so needs more digits than its derivatives. It gets two more degrees from them: a
/// rule Q of degree n errs first on the terms of degree n + 1, by Q[δ·∇f − Σ:∇²f]/(n + 1), whose true mean is zero.
pub fn apply_rule<N: Lane, I: Integrand<R, E, O>, const R: usize, const E: usize, const O: usize>(
    rule: &Rule,
    layout: SimdLayout,
    arguments: &IntegrandArguments<'_, N, R, E>,
    sums: &mut [N; O],
    mut diagnostics: Option<&mut DiagnosticSums<N, R, O>>,
) {
    N::enter(
        #[inline(always)]
        || {
            let (zero, stride) = (N::splat(0.0), if layout == SimdLayout::Nodes { N::WIDTH } else { 1 });
            // Sparse rules have large weights of both signs. Summing differences from one node keeps their rounding out.
            let is_sparse = const { R > MAX_TENSOR_RANK };
            let (mut origin, mut first) = ([zero; O], 0);
            let (plan, correction) =
                (const { &ValueCorrection::for_outputs::<O>(I::FORMULA.outputs) }, N::splat(rule.correction));
            while first < rule.len {
                let (weights, z) = load_nodes::<N, R>(rule, layout, first);
                let offsets = nodes_to_offsets(z, &arguments.columns);
                let mut values = I::at(offsets, &arguments.known, arguments.calls);
                if let Some(diagnostics) = &mut diagnostics {
                    diagnostics.add(I::FORMULA.outputs, weights, &z, &mut values);
                }
                if rule.correction != 0.0 {
                    for k in 0..O {
                        if let ValueCorrection::Slope { value, axis } = plan[k] {
                            values[value] = (-correction * offsets[axis]).mul_add(values[k], values[value]);
                        }
                    }
                }
                if first == 0 && is_sparse && rule.amplification > 1.0 {
                    let share = N::splat(rule.total / stride as f64);
                    for k in 0..O {
                        origin[k] = if layout == SimdLayout::Nodes { N::splat(values[k].get(0)) } else { values[k] };
                        sums[k] = share * origin[k];
                    }
                }
                for k in 0..O {
                    sums[k] = weights.mul_add(if is_sparse { values[k] - origin[k] } else { values[k] }, sums[k]);
                }
                first += stride;
            }
            if rule.correction != 0.0 {
                for k in 0..O {
                    if let ValueCorrection::Curvature { value, axes: [i, j] } = plan[k] {
                        let mut covariance = zero;
                        for column in &arguments.columns[..=i] {
                            covariance = column[i].mul_add(column[j], covariance);
                        }
                        let factor = if i == j { correction } else { correction + correction };
                        sums[value] = (factor * covariance).mul_add(sums[k], sums[value]);
                    }
                }
            }
        },
    );
}

/// What an output adds to the correction of its function's value.
#[derive(Clone, Copy)]
enum ValueCorrection {
    Nothing,
    Slope { value: usize, axis: usize },
    Curvature { value: usize, axes: [usize; 2] },
}

impl ValueCorrection {
    const fn for_outputs<const O: usize>(outputs: &[Output]) -> [Self; O] {
        let (mut plan, mut k, mut value) = ([Self::Nothing; O], 0, 0);
        while k < O {
            let mut last = k;
            while last + 1 < O && !outputs[last + 1].2.is_empty() {
                last += 1;
            }
            match *outputs[k].2 {
                [] => value = k,
                [axis] if outputs[last].2.len() > 1 => plan[k] = Self::Slope { value, axis },
                [i, j] => plan[k] = Self::Curvature { value, axes: [i, j] },
                _ => {}
            }
            k += 1;
        }
        plan
    }
}

impl<N: Lane, const R: usize, const O: usize> DiagnosticSums<N, R, O> {
    /// Takes in one register of nodes `z`, and drops those where an output is not finite.
    #[inline(always)]
    fn add(&mut self, outputs: &[Output], weights: N, z: &[N; R], values: &mut [N; O]) {
        let (zero, finite) = (N::splat(0.0), drop_non_finite(values));
        self.lost = self.lost + zero.select(finite, weights.abs());
        for k in 0..O {
            self.sizes[k] = weights.abs().mul_add(values[k].abs(), self.sizes[k]);
        }
        if R <= MAX_RANK_FROM_VALUES
            && let Some((moments, [inverse, precision])) = &mut self.moments
        {
            let (mut y, mut value) = ([zero; R], zero);
            for i in 0..R {
                for k in i..R {
                    y[i] = inverse[i][k].mul_add(z[k], y[i]);
                }
            }
            for k in 0..O {
                value = if outputs[k].2.is_empty() { weights * values[k] } else { value };
                let hermite = match *outputs[k].2 {
                    [i] => y[i],
                    [i, j] => y[i] * y[j] - precision[i][j],
                    [i, j, l] => {
                        y[i] * (y[j] * y[l] - precision[j][l]) - y[j] * precision[i][l] - y[l] * precision[i][j]
                    }
                    _ => zero,
                };
                moments[k] = hermite.mul_add(value, moments[k]);
            }
        }
    }
}

/// C⁻ᵀ and Σ⁻¹ = C⁻ᵀC⁻¹, from the `columns` of C.
#[inline(always)]
fn inverse_factor_and_precision<N: Lane, const R: usize>(columns: &Matrix<N, R>) -> [Matrix<N, R>; 2] {
    let [mut inverse, mut precision] = [[[N::splat(0.0); R]; R]; 2];
    for i in (0..R).rev() {
        inverse[i][i] = N::splat(1.0) / columns[i][i];
        for k in i + 1..R {
            for j in i + 1..=k {
                inverse[i][k] = inverse[i][k] - inverse[i][i] * columns[i][j] * inverse[j][k];
            }
        }
        for j in i..R {
            for k in j..R {
                precision[i][j] = inverse[i][k].mul_add(inverse[j][k], precision[i][j]);
            }
            precision[j][i] = precision[i][j];
        }
    }
    [inverse, precision]
}

/// The estimate of one packet, whose arguments fill all lanes.
#[inline(always)]
pub fn estimate<N: Lane, const R: usize, const E: usize, const O: usize>(
    (sum, outputs): (ApplyRuleFn<N, R, E, O>, &[Output]),
    rule: &Rule,
    arguments: &IntegrandArguments<'_, N, R, E>,
    care: SumMode,
) -> Estimate<O> {
    let (mut estimate, zero) = (Estimate::new(rule, false), N::splat(0.0));
    let mut diagnostics = None;
    if care != SumMode::Quick {
        let moments = if R == 1 || care == SumMode::FromValues {
            Some(([zero; O], inverse_factor_and_precision(&arguments.columns)))
        } else {
            None
        };
        diagnostics = Some(DiagnosticSums { sizes: [zero; O], lost: zero, moments });
    }
    let mut sums = [zero; O];
    sum(rule, SimdLayout::Nodes, arguments, &mut sums, diagnostics.as_mut());
    horizontal_sums(&sums, &mut estimate.means);
    if let Some(DiagnosticSums { sizes, moments, lost }) = &diagnostics {
        estimate.lost = lost.total() / rule.mass;
        horizontal_sums(sizes, &mut estimate.sizes);
        estimate.sizes.iter_mut().for_each(|size| *size /= rule.mass);
        estimate.needs_care = estimate.lost > 0.0;
        if let Some((moments, [_, precision])) = moments {
            let (mut means, inverse_widths) =
                ([0.0; O], std::array::from_fn::<_, R, _>(|i| precision[i][i].get(0).sqrt()));
            horizontal_sums(moments, &mut means);
            estimate.use_stein_derivatives(outputs, &means, &inverse_widths, care == SumMode::FromValues);
        }
    }
    estimate
}

#[inline(always)]
pub fn horizontal_sums<L: Lane, const O: usize>(sums: &[L; O], totals: &mut [f64; O]) {
    for group in 0..O.div_ceil(L::WIDTH) {
        let (first, mut values) = (group * L::WIDTH, [L::splat(0.0); MAX_WIDTH]);
        let count = L::WIDTH.min(O - first);
        values[..count].copy_from_slice(&sums[first..first + count]);
        let together = L::total_of_each(values);
        for k in 0..count {
            totals[first + k] = together.get(k);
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
    let finite = total.finite_mask();
    for value in values {
        *value = value.select(finite, zero);
    }
    finite
}

/// The weights and the coordinates of one register of nodes, from the `first` on.
#[inline(always)]
fn load_nodes<N: Lane, const R: usize>(rule: &Rule, layout: SimdLayout, first: usize) -> (N, [N; R]) {
    let (mut z, length) = ([N::splat(0.0); R], rule.weights.len());
    match &rule.nodes {
        Nodes::Dense(coordinates) => {
            for k in 0..R {
                z[k] = load_or_broadcast(&coordinates[k * length + first..], layout);
            }
        }
        Nodes::Sparse { starts, entries, mirror } => {
            for lane in 0..N::WIDTH {
                let node = if layout == SimdLayout::Nodes { first + lane } else { first };
                entries[starts[node]..starts[node + 1]].iter().for_each(|&(axis, own)| z[axis].set(lane, own));
            }
            let mut along = N::splat(0.0);
            for k in 0..R {
                along = z[k].mul_add(N::splat(-2.0 * mirror[k]), along);
            }
            for k in 0..R {
                z[k] = along.mul_add(N::splat(mirror[k]), z[k]);
            }
        }
    }
    (load_or_broadcast(&rule.weights[first..], layout), z)
}

#[inline(always)]
fn load_or_broadcast<N: Lane>(numbers: &[f64], layout: SimdLayout) -> N {
    if layout == SimdLayout::Nodes { N::load(numbers) } else { N::splat(numbers[0]) }
}

/// Maps standard normal nodes to the packet.
#[inline(always)]
fn nodes_to_offsets<N: Lane, const R: usize>(mut z: [N; R], columns: &Matrix<N, R>) -> [N; R] {
    for i in (0..R).rev() {
        z[i] = z[i] * columns[i][i];
        for k in 0..i {
            z[i] = z[k].mul_add(columns[k][i], z[i]);
        }
    }
    z
}
