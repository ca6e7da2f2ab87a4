//! The remainder of terms that are smooth across the packet, from the polynomial through their values at Gauss–Hermite
//! nodes.
//!
//! Under a very narrow packet the remainder drowns in the rounding of the values. The nodes are then spread until it
//! stands out, and the polynomial through them is expanded under the packet as it is.

use std::sync::OnceLock;

use super::group::{EvaluationContext, TermGroup};
use super::machine::reset_to_zeros;
use super::tensor::{apply_square_along_axes, multi_index, product_rule_nodes, total_degree};
use crate::averages::quadrature::gauss_hermite;
use crate::averages::quadrature::hermite;
use crate::features::VariationLimits;
use crate::linalg::add_multiple;

pub(super) const MAX_RANK: usize = 4;
const MAX_SIDE: usize = 8;
/// They keep a pole or a peak twelve widths from the centre.
const LIMITS: VariationLimits = VariationLimits { ratio: 2.0, exponent: 6.0, phase: 12.0 };
/// The share of the remainder that the highest degrees may have, and the share under which rounding needs no look.
const TAIL: f64 = 0.04;
const FAINT_TAIL: f64 = 3e-3;
/// A remainder must be so many times the rounding. Under the second number, it is nothing but rounding.
pub(super) const CLEAR: f64 = 300.0;
pub(super) const NOISE: f64 = 4.0;

/// The factors to spread nodes by. An outside function may have no value far off.
pub(super) fn node_spread_factors(setting: &EvaluationContext<'_>) -> impl Iterator<Item = f64> + use<> {
    (0..=if setting.has_calls { 3 } else { 6 }).map(|n| 8f64.powi(n))
}

struct GaussHermiteRule {
    side: usize,
    nodes: Vec<f64>,
    weights: Vec<f64>,
    /// From values to coefficients, along one axis.
    matrix: Vec<f64>,
    /// For each coefficient its degree, and its highest along any axis.
    degrees: Vec<[usize; 2]>,
    /// For each axis and coefficient, the root of its degree along that axis.
    roots: Vec<f64>,
}

/// A rule with its rank and its side.
type SizedRule<'a> = (&'a GaussHermiteRule, [usize; 2]);

impl GaussHermiteRule {
    fn get(rank: usize, side: usize) -> &'static Self {
        static RULES: [[OnceLock<GaussHermiteRule>; MAX_SIDE]; MAX_RANK] =
            [const { [const { OnceLock::new() }; MAX_SIDE] }; MAX_RANK];
        RULES[rank - 1][side - 1].get_or_init(|| {
            let (axis, entries) = (gauss_hermite(side), 0..side.pow(rank as u32));
            let highest = |k| multi_index(k, rank, side).fold(0, |most, (_, i)| i.max(most));
            Self {
                side,
                nodes: product_rule_nodes(rank, side, &|_, i| axis[i].0),
                weights: entries
                    .clone()
                    .map(|k| multi_index(k, rank, side).map(|(_, i)| axis[i].1).product())
                    .collect(),
                matrix: axis.iter().flat_map(|&(z, weight)| hermite(z).take(side).map(move |h| weight * h)).collect(),
                degrees: entries.map(|k| [total_degree(k, rank, side), highest(k)]).collect(),
                roots: product_rule_nodes(rank, side, &|_, i| (i as f64).sqrt()),
            }
        })
    }
}

#[derive(PartialEq)]
enum ExpansionVerdict {
    Clear,
    Noisy,
    Rough,
}

/// Room that one group after another uses.
#[derive(Default)]
pub(super) struct HermiteExpander {
    /// The coefficients of each output.
    outputs: Vec<f64>,
    scratch: Vec<f64>,
}

impl HermiteExpander {
    /// Finds the group's remainder, and returns whether it could. If not, it leaves the rounding there.
    pub fn expand_remainder(&mut self, group: &mut TermGroup, setting: &mut EvaluationContext<'_>) -> bool {
        let known = std::mem::replace(&mut group.spread, 1.0);
        if known > 1.0 && self.expand_with_node_spread(group, setting, known) == ExpansionVerdict::Clear {
            group.spread = known;
            return true;
        }
        for spread in node_spread_factors(setting) {
            let verdict = self.expand_with_node_spread(group, setting, spread);
            if verdict == ExpansionVerdict::Rough && spread == 1.0 {
                return false;
            } else if verdict == ExpansionVerdict::Rough {
                self.expand_with_node_spread(group, setting, group.spread);
                break;
            }
            group.spread = spread;
            if verdict == ExpansionVerdict::Clear {
                return true;
            }
        }
        let remainder = &mut group.remainder;
        if remainder.square.sqrt() <= NOISE * remainder.noise {
            (remainder.square, remainder.past_cubic) = (0.0, 0.0);
            remainder.coefficients.fill(0.0);
        }
        true
    }

    fn expand_with_node_spread(
        &mut self,
        group: &mut TermGroup,
        setting: &mut EvaluationContext<'_>,
        spread: f64,
    ) -> ExpansionVerdict {
        // A polynomial has room for one more degree, which shows the rounding.
        let most = if group.rank == MAX_RANK { MAX_SIDE - 1 } else { MAX_SIDE };
        let rule = GaussHermiteRule::get(group.rank, most.min((group.degree as usize).saturating_add(2)));
        let first_of_tail = if (group.degree as usize) < rule.side { group.degree as usize + 1 } else { rule.side - 2 };
        group.evaluate_terms(setting, (&rule.nodes, spread), Some(LIMITS), false);
        let (is_plain, shrinkage) = (setting.machine.hidden.is_none(), 1.0 / (spread * spread * spread));
        // Most terms vary along a single direction, and loops of known length are several times as fast.
        let [tail, wide] = match [group.rank, rule.side] {
            [1, MAX_SIDE] => {
                self.fit_remainder(group, (rule, [1, MAX_SIDE]), &setting.machine.outputs, spread, first_of_tail)
            }
            shape => self.fit_remainder(group, (rule, shape), &setting.machine.outputs, spread, first_of_tail),
        };
        // The remainder at the scale on which errors reach its cubic part.
        let own = group.remainder.square.sqrt() / shrinkage;
        let rounding = f64::EPSILON * group.propagated_error(spread, |output| setting.machine.sizes[output]);
        group.remainder.noise = shrinkage * rounding;
        if is_plain && tail <= FAINT_TAIL * own && NOISE * CLEAR * rounding <= own && own.is_finite() {
            return ExpansionVerdict::Clear;
        }
        let noise = rounding_at_nodes(group, setting, (&rule.nodes, spread), &rule.weights).max(rounding);
        group.remainder.noise = if noise.is_finite() { shrinkage * noise } else { 0.0 };
        // The degrees that the nodes miss are smaller than the tail as that is smaller than the whole.
        let is_resolved = tail <= NOISE * noise || tail <= TAIL * wide && tail * (tail / wide).powf(0.67) <= TAIL * own;
        match () {
            () if !(is_plain && is_resolved && (own + noise).is_finite()) => ExpansionVerdict::Rough,
            () if CLEAR * noise <= own => ExpansionVerdict::Clear,
            () => ExpansionVerdict::Noisy,
        }
    }

    /// Finds the remainder from the values at the nodes. Returns the norms of the tail and of the whole remainder
    /// under a packet that is as wide as the nodes are spread.
    #[inline(always)]
    fn fit_remainder(
        &mut self,
        group: &mut TermGroup,
        (rule, [rank, side]): SizedRule<'_>,
        values: &[f64],
        spread: f64,
        tail: usize,
    ) -> [f64; 2] {
        let (count, mut norms) = (side.pow(rank as u32), None);
        let narrowing = if spread > 1.0 { hermite_rescaling_matrix(side, spread) } else { Vec::new() };
        self.outputs.resize(values.len(), 0.0);
        self.outputs.copy_from_slice(values);
        for (matrix, spread) in
            [(&rule.matrix, spread), (&narrowing, 1.0)].into_iter().filter(|pass| !pass.0.is_empty())
        {
            for k in 0..1 + group.components.len() {
                apply_square_along_axes(
                    &mut self.outputs[k * count..][..count],
                    [rank, side],
                    matrix,
                    &mut self.scratch,
                );
            }
            let tail = self.assemble_channels(group, (rule, [rank, side]), spread, tail);
            norms.get_or_insert([tail.sqrt(), group.remainder.square.sqrt()]);
        }
        norms.unwrap_or_default()
    }

    /// Makes the channels from the outputs, for a packet that is so much wider. Returns the mean square of the tail.
    ///
    /// z times a polynomial raises and lowers its degree. In the imaginary part div A cancels the lowering.
    #[inline(always)]
    fn assemble_channels(
        &self,
        group: &mut TermGroup,
        (rule, [rank, side]): SizedRule<'_>,
        spread: f64,
        first_of_tail: usize,
    ) -> f64 {
        let (count, outputs) = (side.pow(rank as u32), 1 + group.components.len());
        let (mut coefficients, mut sums) = (std::mem::take(&mut group.remainder.coefficients), [0.0; 3]);
        reset_to_zeros(&mut coefficients, group.channels.len() * count);
        for (c, channel) in group.channels.iter().enumerate() {
            let (own, scale) =
                (&mut coefficients[c * count..][..count], if channel.across.is_some() { spread } else { 1.0 });
            for k in usize::from(c > 0)..outputs {
                let output = &self.outputs[k * count..][..count];
                add_multiple(own, scale * group.factors[c * outputs + k], output);
                for axis in 0..if k > 0 && channel.across.is_none() { rank } else { 0 } {
                    let (slope, stride) =
                        (spread * group.factor_slopes(c, k - 1)[axis], side.pow((rank - 1 - axis) as u32));
                    let roots = &rule.roots[axis * count..][..count];
                    (stride..count).for_each(|i| own[i] += slope * roots[i] * output[i - stride]);
                    if !channel.is_imaginary {
                        (stride..count).for_each(|i| own[i - stride] += slope * roots[i] * output[i]);
                    }
                }
            }
            let lowest = channel.lowest_residual_degree();
            for (k, coefficient) in own.iter().enumerate() {
                let [degree, highest] = if rank == 1 { [k; 2] } else { rule.degrees[k] };
                let square = if degree >= lowest { coefficient * coefficient } else { 0.0 };
                sums[0] += square;
                sums[1] += if degree > lowest { square } else { 0.0 };
                sums[2] += if highest >= first_of_tail { square } else { 0.0 };
            }
        }
        let remainder = &mut group.remainder;
        (remainder.square, remainder.past_cubic, remainder.past_known) = (sums[0], sums[1], 0.0);
        (remainder.side, remainder.coefficients) = (rule.side, coefficients);
        sums[2]
    }
}

/// The rounding of the channels, at the nodes that the machine has the outputs for.
pub(super) fn rounding_at_nodes(
    group: &TermGroup,
    setting: &mut EvaluationContext<'_>,
    nodes: (&[f64], f64),
    weights: &[f64],
) -> f64 {
    let (plain, count) = (setting.machine.outputs.clone(), weights.len());
    group.evaluate_terms(setting, nodes, None, true);
    group.propagated_error(nodes.1, |output| {
        let shifts = plain[output * count..].iter().zip(&setting.machine.outputs[output * count..]);
        shifts.zip(weights).map(|((a, b), weight)| weight * (a - b).powi(2)).sum::<f64>().sqrt()
    })
}

/// For each Hermite polynomial, its coefficients under a normal distribution that is `spread` times as narrow.
fn hermite_rescaling_matrix(side: usize, spread: f64) -> Vec<f64> {
    let (mut matrix, shift) = (vec![0.0; side * side], 0.5 * (spread.powi(-2) - 1.0));
    for low in 0..side {
        let mut entry = spread.powi(-(low as i32));
        for (j, high) in (low..side).step_by(2).enumerate() {
            matrix[high * side + low] = entry;
            entry *= shift / (j + 1) as f64 * (((high + 1) * (high + 2)) as f64).sqrt();
        }
    }
    matrix
}
