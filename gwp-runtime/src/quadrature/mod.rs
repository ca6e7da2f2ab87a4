//! Gaussian averages with no closed form.
//!
//! `rules` and `sparse` make nodes and weights, `ladder` orders and caches them, `sum` applies one rule, `accuracy`
//! compares two results, and `control` picks the rule for a packet.

mod accuracy;
mod control;
mod ladder;
mod rules;
mod sparse;
mod sum;
#[cfg(test)]
mod tests;

use crate::gaussian::cholesky;
use crate::host::Calls;
use crate::lanes::{Backend, Lane};
use accuracy::Accuracy;
use control::{Failure, Place, Problem};
use ladder::Ladder;

/// A function of `R` offsets and `E` known values, with `O` outputs.
pub trait Integrand<const R: usize, const E: usize, const O: usize> {
    /// For each output: which function of the integrand it belongs to, and the order of the derivative. Neighbours
    /// with the same pair share an error scale.
    const OUTPUTS: [(usize, usize); O];

    /// The functions and their derivatives at the centre plus `offset`. The centre is among `known`.
    fn at<L: Lane>(offset: [L; R], known: &[L; E], calls: Calls<'_>) -> [L; O];
}

/// The rule that each packet has reached for each integral of a potential.
#[derive(Debug)]
pub struct Quadrature {
    tolerance: f64,
    active: u32,
    ladders: Vec<Option<&'static Ladder>>,
    packets: Vec<Packet>,
    /// By lane, then by integral.
    places: Vec<Place>,
}

#[derive(Clone, Copy, Debug)]
struct Packet {
    eps: f64,
    failure: Option<usize>,
}

impl Quadrature {
    /// Good for results to 1e-10.
    pub const DEFAULT_TOLERANCE: f64 = 1e-11;

    /// Every lane starts active, with ε = 1.
    pub fn new(integrals: usize, lanes: usize, tolerance: f64) -> Self {
        Self {
            tolerance,
            active: u32::MAX,
            ladders: vec![None; integrals],
            packets: vec![Packet { eps: 1.0, failure: None }; lanes],
            places: vec![Place::default(); lanes * integrals],
        }
    }

    /// Forgets the history and the failure of `lane`, for a new packet.
    pub fn reset(&mut self, lane: usize, eps: f64) {
        let integrals = self.ladders.len();
        self.packets[lane] = Packet { eps, failure: None };
        self.places[lane * integrals..][..integrals].fill(Place::default());
    }

    /// Lanes whose bit is not set cost nothing, keep their history and get zeros.
    pub fn set_active(&mut self, mask: u32) {
        self.active = mask;
    }

    /// The index of the integral that did not converge. Until it is taken, every average in the lane is NaN.
    pub fn take_failure(&mut self, lane: usize) -> Option<usize> {
        self.packets[lane].failure.take()
    }

    /// `weight` times the mean of the integrand for offsets from N(0, `covariance`).
    ///
    /// A weight of zero gives zeros, however singular the integrand is. Input that is not finite gives NaN and no
    /// failure, since the fault lies elsewhere.
    #[inline(never)]
    pub fn average<B: Backend, I: Integrand<R, E, O>, const R: usize, const E: usize, const O: usize>(
        &mut self,
        index: usize,
        weight: B::Lane,
        covariance: [[B::Lane; R]; R],
        known: [B::Lane; E],
        calls: Calls<'_>,
    ) -> [B::Lane; O] {
        B::enter(
            #[inline(always)]
            || {
                let factor = cholesky(&covariance);
                let mut averages = [B::Lane::splat(0.0); O];
                for lane in 0..B::Lane::WIDTH {
                    let weight = weight.get(lane);
                    if self.active >> lane & 1 == 0 || weight == 0.0 {
                        continue;
                    }
                    let mut columns = [[0.0; R]; R];
                    for k in 0..R {
                        columns[k] = in_lane(&factor[k], lane);
                    }
                    let known = in_lane(&known, lane);
                    let calls = Calls(calls.0.get(lane).or(calls.0.last()).map_or(&[], std::slice::from_ref));
                    let apply = |rule: &_, careful| sum::apply::<B, I, R, E, O>(rule, careful, &columns, &known, calls);
                    let variance = columns.as_flattened().iter().map(|entry| entry * entry).sum();
                    let (tolerance, eps) = (self.tolerance, self.packets[lane].eps);
                    let accuracy = Accuracy { outputs: const { &I::OUTPUTS }, tolerance, eps, weight, variance };
                    let ladder = *self.ladders[index].get_or_insert_with(|| Ladder::of_rank(R));
                    let means = self.means(lane, index, &Problem { ladder, accuracy, known: &known, apply: &apply });
                    for k in 0..O {
                        averages[k].set(lane, weight * means[k]);
                    }
                }
                averages
            },
        )
    }

    #[inline(always)]
    fn means<const O: usize>(&mut self, lane: usize, index: usize, problem: &Problem<'_, O>) -> [f64; O] {
        let failure = &mut self.packets[lane].failure;
        if failure.is_some() || !problem.accuracy.variance.is_finite() || !problem.accuracy.weight.is_finite() {
            return [f64::NAN; O];
        }
        self.places[lane * self.ladders.len() + index].means(problem).unwrap_or_else(|cause| {
            *failure = (cause != Failure::Input).then_some(index);
            [f64::NAN; O]
        })
    }
}

impl Clone for Quadrature {
    fn clone(&self) -> Self {
        Self { ladders: self.ladders.clone(), packets: self.packets.clone(), places: self.places.clone(), ..*self }
    }

    /// Allocates nothing if the sizes agree.
    fn clone_from(&mut self, source: &Self) {
        (self.tolerance, self.active) = (source.tolerance, source.active);
        self.ladders.clone_from(&source.ladders);
        self.packets.clone_from(&source.packets);
        self.places.clone_from(&source.places);
    }
}

#[inline(always)]
fn in_lane<L: Lane, const N: usize>(values: &[L; N], lane: usize) -> [f64; N] {
    let mut numbers = [0.0; N];
    for k in 0..N {
        numbers[k] = values[k].get(lane);
    }
    numbers
}
