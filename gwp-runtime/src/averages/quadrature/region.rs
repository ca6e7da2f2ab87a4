//! The region of an integral's arguments in which a checked rule holds with no further check.
//!
//! It is a box of the known values, with a bound on each variance. Across the box and the packet no indicator changes by
//! more than a factor F, and no variance grows by more. The error of a rule of degree n then grows by about Fⁿ⁺³ at most,
//! which the margin of the check must cover.

use gwp_symbolic::indicator::IndicatorKind;
use gwp_symbolic::tape::{Interval, PooledVec};

use super::terms::IntegrandTape;
use crate::features::{REACH, may_hide_feature};
use crate::lanes::Lane;
use crate::linalg::Matrix;

/// The least and the greatest F.
pub const GROWTH: (f64, f64) = (1.25, 4.0);
/// Past this modulus an exponent leaves nothing of its function, or of its function's change.
const SATURATED: f64 = 60.0;
/// An indicator that changes by less than this share across the packet leaves any rule with rounding alone.
const SMOOTH: f64 = 1e-2;
/// A box is tried at this multiple of the way that the values have gone. It then shrinks by this factor, so many times.
const STRETCH: f64 = 3.0;
const SHRINK: (f64, usize) = (0.4, 3);

/// The rows of a region: the greatest variance of each offset, and the centre and the radius of each known value. A row
/// has one number for each lane.
#[inline(always)]
pub const fn row_count(rank: usize, known: usize) -> usize {
    rank + 2 * known
}

/// The lanes whose arguments lie within their region.
#[inline(always)]
pub fn lanes_within_region<L: Lane, const R: usize, const E: usize>(
    region: &[f64],
    covariance: &Matrix<L, R>,
    known: &[L; E],
) -> u32 {
    let (region, mut outside) = (&region[..row_count(R, E) * L::WIDTH], 0);
    for k in 0..R {
        outside |= L::load(&region[k * L::WIDTH..]).less(covariance[k][k]);
    }
    for k in 0..E {
        let (centre, radius) =
            (L::load(&region[(R + 2 * k) * L::WIDTH..]), L::load(&region[(R + 2 * k + 1) * L::WIDTH..]));
        outside |= radius.less((known[k] - centre).abs());
    }
    !outside
}

/// The region of one lane.
pub struct RuleValidityRegion<'a> {
    pub rows: &'a mut [f64],
    pub lane: usize,
    pub lanes: usize,
}

impl RuleValidityRegion<'_> {
    fn value_in_row(&self, row: usize) -> f64 {
        self.rows[row * self.lanes + self.lane]
    }

    fn set_value_in_row(&mut self, row: usize, value: f64) {
        self.rows[row * self.lanes + self.lane] = value;
    }

    /// Moves it to these terms, and makes it about as large as this `growth` allows. Returns whether it is valid.
    /// The last box tells how the values move, unless there `was_none`.
    pub fn refit(&mut self, terms: &IntegrandTape<'_>, growth: f64, was_none: bool) -> bool {
        let rank = terms.rank;
        (0..rank).for_each(|k| self.set_value_in_row(k, growth * terms.standard_deviation(k).powi(2)));
        for (k, &value) in terms.known.iter().enumerate() {
            let (way, radius) = ((value - self.value_in_row(rank + 2 * k)).abs(), self.value_in_row(rank + 2 * k + 1));
            self.set_value_in_row(rank + 2 * k, value);
            self.set_value_in_row(
                rank + 2 * k + 1,
                if was_none || !way.is_finite() { 0.0 } else { radius.max(STRETCH * way) },
            );
        }
        let spreads = |region: &Self, side: f64| {
            let known = |k: usize| region.value_in_row(rank + 2 * k) + side * region.value_in_row(rank + 2 * k + 1);
            terms.relative_indicator_spreads(&known)
        };
        let present = spreads(self, 0.0);
        for attempt in 0..=SHRINK.1 {
            let input = &|i: usize| match i.checked_sub(rank) {
                None => Interval::about(0.0, REACH * self.value_in_row(i).sqrt()),
                Some(k) => Interval::about(self.value_in_row(rank + 2 * k), self.value_in_row(rank + 2 * k + 1)),
            };
            // An amplitude may be near zero at the check, and the term then smoother than anywhere else in the box.
            let is_as_smooth =
                |side| spreads(self, side).iter().zip(&*present).all(|(own, then)| *own <= SMOOTH.max(growth * then));
            if terms.varies_slowly(growth, input) && [-1.0, 1.0].into_iter().all(is_as_smooth) {
                return true;
            }
            let factor = if attempt + 1 < SHRINK.1 { SHRINK.0 } else { 0.0 };
            (0..terms.known.len())
                .for_each(|k| self.set_value_in_row(rank + 2 * k + 1, factor * self.value_in_row(rank + 2 * k + 1)));
        }
        false
    }
}

impl IntegrandTape<'_> {
    /// Whether the indicators tell all, and none changes by more than the factor `growth` across the packet.
    pub fn is_smooth_across_packet(&self, growth: f64) -> bool {
        let input = &|i: usize| match i.checked_sub(self.rank) {
            None => Interval::about(0.0, REACH * self.standard_deviation(i)),
            Some(k) => Interval::point(self.known[k]),
        };
        !self.formula.indicators.is_empty() && !self.has_opaque_call() && self.varies_slowly(growth, input)
    }

    /// How much each indicator changes across the packet at these known values, as a share of its own scale.
    fn relative_indicator_spreads(&self, known: &dyn Fn(usize) -> f64) -> PooledVec<f64> {
        let input = &|i: usize| match i.checked_sub(self.rank) {
            None => Interval::about(0.0, REACH * self.standard_deviation(i)),
            Some(k) => Interval::point(known(k)),
        };
        let mut spreads = PooledVec::new();
        for &(kind, range) in self.indicators().ranges_over(Interval::point(f64::NAN), input).iter() {
            let spread = match kind {
                IndicatorKind::Base => range.width() / range.modulus_range()[0],
                IndicatorKind::Exponent | IndicatorKind::Phase => range.width(),
                IndicatorKind::Call | IndicatorKind::Cut => 0.0,
            };
            spreads.push(if spread.is_nan() { 0.0 } else { spread });
        }
        spreads
    }

    fn varies_slowly(&self, growth: f64, input: &dyn Fn(usize) -> Interval) -> bool {
        self.indicators().ranges_over(Interval::point(f64::NAN), input).iter().all(|&(kind, range)| match kind {
            IndicatorKind::Base => !may_hide_feature((kind, range), growth, 0.0),
            IndicatorKind::Exponent if range.modulus_range()[0] > SATURATED => {
                !may_hide_feature((kind, range), growth, 0.0)
            }
            IndicatorKind::Exponent | IndicatorKind::Phase => range.width() <= 2.0 * growth.ln(),
            IndicatorKind::Cut => range.width().is_finite(),
            // The range of a map is not bounded at its edge.
            IndicatorKind::Call => !range.width().is_infinite(),
        })
    }
}
