//! Averages of a function F of one squared distance |z|², for z with two or three components.
//!
//! Far from the centre, `series` takes them from the Taylor coefficients of F, which `taylor` computes. For powers and
//! screened charges, `gaussians` has one integral that holds through the centre. `graded` integrates any other F under a
//! packet that covers the centre, on the `axes` of that packet. What lies between is left to quadrature.

mod axes;
mod gaussians;
mod graded;
mod jet;
mod laguerre;
mod series;
mod taylor;

use super::quadrature::{Fault, Integrand, IntegrandTape, Quadrature, extract_lane};
use crate::lanes::{Backend, Lane, lanes_in_mask};
use crate::linalg::{Matrix, dot, trace};
use crate::parameters::Calls;
use axes::PrincipalAxes;
use graded::RadialProfile;
use jet::{Jet, NormalDistribution};
pub use taylor::Taylor;

/// Within so many standard deviations, no rule for smooth functions gets past a singularity.
const COVERED: f64 = 6.0;
/// Within so many widths, such a rule has a hard time.
const NEAR: f64 = 10.0;
/// In a plane it is the cheaper for a charge whose softening is so many variances.
const SMOOTH: f64 = 10.0;
/// After the preferred rule has failed and the other has not, the other is tried first for so many calls.
const PATIENCE: u8 = 64;

/// An integrand that is F(u), with u = |z|² + a².
pub trait Radial<const R: usize, const E: usize, const O: usize>: Integrand<R, E, O> {
    /// F and F′, with u as the offset.
    type Profile: Integrand<1, E, 2>;
    /// Whether F is a multiple of u^(−β) exp(−κ√u), where κ = 0 or β = ½.
    const IS_POWER: bool;

    /// The Taylor series of F, if the macro knows one.
    fn expand<L: Lane, const N: usize>(u: Taylor<L, N>, known: &[L; E]) -> Option<Taylor<L, N>>;
}

/// Where a packet lies from the centre of a term.
#[derive(Clone, Copy)]
#[expect(missing_debug_implementations, reason = "only generated code makes one")]
pub struct RadialTermInputs<'a, L, const R: usize> {
    /// z at the centre of the packet.
    pub z: [L; R],
    /// The slope of each component along its offset.
    pub slopes: [L; R],
    /// a².
    pub softening: L,
    /// For a power: F at the centre of the packet, β and κ.
    pub power: [L; 3],
    /// The coordinates in each offset, with their factors.
    pub forms: [&'a [(usize, L)]; R],
    /// The rows of those coordinates.
    pub big_q: &'a dyn ColumnsOfQ,
}

/// The real columns of Q.
pub trait ColumnsOfQ {
    /// How many there are.
    fn column_count(&self) -> usize;
    /// One entry, for the packet or the term in a lane.
    fn entry(&self, lane: usize, coordinate: usize, column: usize) -> f64;
}

impl<L: Lane, const R: usize> RadialTermInputs<'_, L, R> {
    /// The columns of a factor of the covariance of z, short of √(ε/2).
    fn covariance_factor(&self, lane: usize) -> impl Iterator<Item = [f64; R]> {
        let along = move |k: usize, column| {
            let parts = self.forms[k].iter().map(|&(i, factor)| factor.get(lane) * self.big_q.entry(lane, i, column));
            self.slopes[k].get(lane) * parts.sum::<f64>()
        };
        (0..self.big_q.column_count()).map(move |column| std::array::from_fn(|k| along(k, column)))
    }
}

/// The arguments of [`Quadrature::average`], and the distance.
pub(crate) struct AverageRequest<'a, L, const R: usize, const E: usize> {
    pub index: usize,
    pub weight: L,
    pub covariance: Matrix<L, R>,
    pub lengths: [L; R],
    pub distance: RadialTermInputs<'a, L, R>,
    pub known: [L; E],
    pub calls: Calls<'a>,
}

/// As [`Quadrature::average`].
#[inline(always)]
pub(crate) fn average<B: Backend, L: Lane, I: Radial<R, E, O>, const R: usize, const E: usize, const O: usize>(
    quadrature: &mut Quadrature,
    request: &AverageRequest<'_, L, R, E>,
) -> [L; O] {
    let (AverageRequest { weight, covariance, distance, known, .. }, zero) = (request, L::splat(0.0));
    let mut normal = NormalDistribution { mean: distance.z, covariance: *covariance, softening: distance.softening };
    for k in 0..R {
        for l in 0..R {
            normal.covariance[k][l] = covariance[k][l] * distance.slopes[k] * distance.slopes[l];
        }
    }
    let (mut jet, order) = (Jet::zero(), const { I::FORMULA.outputs[O - 1].2.len() });
    let mut open = quadrature.active_lanes() & ((1 << L::WIDTH) - 1) & !weight.abs().less(L::splat(f64::from_bits(1)));
    let (fixed, mut done) = (open & quadrature.fixed_rule_lanes(), 0);
    let mut means = [zero; O];
    if fixed != 0 {
        let &AverageRequest { index, lengths, calls, .. } = request;
        means = quadrature.average::<B, L, I, R, E, O>(
            (index, true),
            weight.select(fixed, zero),
            *covariance,
            lengths,
            *known,
            calls,
        );
        open &= !fixed;
        if open == 0 {
            return means;
        }
    }
    if const { L::WIDTH == 1 && I::IS_POWER }
        && open != 0
        && let Some(own) =
            laguerre::power_law_means::<B::Nodes, R>(&normal.extract_lane(0), extract_lane(&distance.power, 0), order)
    {
        jet.set_lane(0, &own);
        (done, open) = (1, 0);
    }
    if open != 0 {
        let tolerance = (0..L::WIDTH).map(|lane| quadrature.tolerance(lane)).fold(f64::INFINITY, f64::min);
        done = series::means_by_series::<L, I, R, E, O>(&normal, known, (order, tolerance), open, &mut jet);
        open &= !done;
    }
    for k in 0..O {
        let by = I::FORMULA.outputs[k].2;
        let mut mean = *weight * jet.entry(by);
        for &axis in by {
            mean = mean * distance.slopes[axis];
        }
        means[k] = mean.select(done, means[k]);
    }
    if open != 0 {
        average_near_lanes::<B, L, I, R, E, O>(quadrature, request, &normal, open, &mut means);
    }
    means
}

/// The lanes that are too close to the centre for a series.
#[inline(never)]
fn average_near_lanes<B: Backend, L: Lane, I: Radial<R, E, O>, const R: usize, const E: usize, const O: usize>(
    quadrature: &mut Quadrature,
    request: &AverageRequest<'_, L, R, E>,
    normal: &NormalDistribution<L, R>,
    lanes: u32,
    means: &mut [L; O],
) {
    let &AverageRequest { index, weight, covariance, lengths, ref distance, known, calls } = request;
    for lane in lanes_in_mask(lanes) {
        let (own, calls) = (extract_lane(&known, lane), calls.of_lane(lane));
        let term = RadialTerm {
            lane,
            index,
            may_try_laguerre: L::WIDTH > 1,
            normal: normal.extract_lane(lane),
            order: I::FORMULA.outputs[O - 1].2.len(),
            power: I::IS_POWER.then(|| extract_lane(&distance.power, lane)),
            profile: RadialProfile {
                terms: IntegrandTape { formula: I::Profile::FORMULA, rank: 1, columns: &[], known: &own, calls },
                evaluate: &|u, values| tabulate_profile::<B::Nodes, I::Profile, E>(u, &own, calls, values),
            },
        };
        let mut cartesian = [f64::NAN; O];
        let jet =
            term.means_by_best_rule::<B::Nodes>(quadrature, &mut distance.covariance_factor(lane), &mut |quadrature| {
                let weight = L::from_fn(|k| if k == lane { weight.get(lane) } else { 0.0 });
                let means = quadrature.average::<B, L, I, R, E, O>(
                    (index, true),
                    weight,
                    covariance,
                    lengths,
                    known,
                    request.calls,
                );
                cartesian = extract_lane(&means, lane);
            });
        for (k, output) in I::FORMULA.outputs.iter().enumerate() {
            let scaled = |mean| output.2.iter().fold(mean, |mean, &axis| mean * distance.slopes[axis].get(lane));
            means[k].set(lane, jet.as_ref().map_or(cartesian[k], |jet| scaled(weight.get(lane) * jet.entry(output.2))));
        }
    }
}

/// F and F′ at each u. Their number is a multiple of every width.
fn tabulate_profile<L: Lane, P: Integrand<1, E, 2>, const E: usize>(
    u: &[f64],
    known: &[f64; E],
    calls: Calls<'_>,
    [values, slopes]: [&mut [f64]; 2],
) {
    L::enter(
        #[inline(always)]
        || {
            let mut spread = [L::splat(0.0); E];
            for k in 0..E {
                spread[k] = L::splat(known[k]);
            }
            let results = values.chunks_exact_mut(L::WIDTH).zip(slopes.chunks_exact_mut(L::WIDTH));
            for (u, (values, slopes)) in u.chunks_exact(L::WIDTH).zip(results) {
                let [value, slope] = P::at([L::load(u)], &spread, calls);
                for lane in 0..L::WIDTH {
                    (values[lane], slopes[lane]) = (value.get(lane), slope.get(lane));
                }
            }
        },
    );
}

/// One term under one packet.
struct RadialTerm<'a, const R: usize> {
    lane: usize,
    index: usize,
    normal: NormalDistribution<f64, R>,
    /// False for a single packet, for which [`average`] has tried that rule.
    may_try_laguerre: bool,
    /// The highest derivative that is wanted.
    order: usize,
    power: Option<[f64; 3]>,
    profile: RadialProfile<'a>,
}

impl<const R: usize> RadialTerm<'_, R> {
    /// The means by a radial rule. `None` if the `cartesian` quadrature has given them, or if a fault is noted.
    fn means_by_best_rule<L: Lane>(
        &self,
        quadrature: &mut Quadrature,
        factor: &mut dyn Iterator<Item = [f64; R]>,
        cartesian: &mut dyn FnMut(&mut Quadrature),
    ) -> Option<Jet<f64, R>> {
        let Self { lane, index, ref normal, order, ref profile, .. } = *self;
        if quadrature.failure_mut(lane).is_some() {
            return None;
        }
        if let jet @ Some(_) = self.power.filter(|_| self.may_try_laguerre).and_then(|power| {
            L::enter(
                #[inline(always)]
                || laguerre::power_law_means::<L, R>(normal, power, order),
            )
        }) {
            return jet;
        }
        let power = self.power.filter(|&[_, beta, kappa]| beta > 0.0 && kappa >= 0.0);
        let (tolerance, variance) = (quadrature.tolerance(lane), trace(&normal.covariance));
        let is_rough = match power {
            Some(_) => R > 2 || normal.softening < SMOOTH * variance,
            None => {
                dot(&normal.mean, &normal.mean) < NEAR * NEAR * variance
                    && profile.is_singular(normal.softening, variance)
            }
        };
        let patience = quadrature.swapped_order_calls_left(lane, index);
        let is_swapped = *patience > 0;
        *patience = patience.saturating_sub(1);
        let is_radial_first = is_rough != is_swapped;
        let mut fault = Fault::Unresolved;
        for (turn, is_radial) in [is_radial_first, !is_radial_first].into_iter().enumerate() {
            let (result, axes) = if is_radial {
                // A negative weight or softening makes no distance.
                let Some(axes) = PrincipalAxes::of(normal, factor) else { continue };
                let function = |u| profile.at(u)[0].value;
                let jet = match power {
                    Some([_, beta, kappa]) => {
                        gaussians::means_by_gaussian_mixture::<L, R>(&axes, [beta, kappa], &function, order, tolerance)
                    }
                    None => graded::means_by_graded_rule(&axes, profile, order, tolerance),
                };
                (jet.map(|jet| Some(axes.to_original_axes(&jet, order))), Some(axes))
            } else {
                cartesian(quadrature);
                (quadrature.failure_mut(lane).take().map_or(Ok(None), |failure| Err(failure.1)), None)
            };
            match result {
                Ok(jet) => {
                    if turn == 1 {
                        *quadrature.swapped_order_calls_left(lane, index) = if is_swapped { 0 } else { PATIENCE };
                    }
                    return jet;
                }
                Err(own) => fault = fault.max(own),
            }
            if fault == Fault::NoMean && axes.is_some_and(|axes| axes.mahalanobis_distance() < COVERED) {
                break;
            }
        }
        *quadrature.failure_mut(lane) = Some((quadrature.global_integral_index(index), fault));
        None
    }
}
