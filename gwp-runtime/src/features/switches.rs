//! Finds the times at which a condition on t changes.
//!
//! The two sides of each condition are enclosed over spans of time, so no switch is missed however short it is, and the
//! user's code never runs past one. Only a condition that the macro cannot see into is found by a scan.

use gwp_symbolic::tape::{Inputs, Interval, Number};

use crate::error::{Error, Result};
use crate::parameters::{Parameters, SwitchTest, WatchedCondition};

/// After this many enclosures the search checks that it will end, within a thousand times as many.
const PACE_WINDOW: u32 = 1 << 20;
/// Two sides that are equal at the end of a span, and never this share apart in it, are taken for one expression.
const TIE: f64 = 1e-4;

/// The values and the rates of the two sides.
type ConditionSides = [[Interval; 2]; 2];

impl WatchedCondition {
    fn keeps_outcome_within(&self, [[u, _], [v, _]]: ConditionSides) -> bool {
        let has_pole = matches!(self.test, SwitchTest::Quotient(_)) && v.low < 0.0 && 0.0 < v.high;
        !has_pole
            && [u.low, u.high].iter().all(|&u| self.has_same_outcome([u, v.low]) && self.has_same_outcome([u, v.high]))
    }

    /// Whether it changes no more than once in a span, given the sides across it and at its end.
    fn changes_at_most_once(&self, [[u, du], [v, dv]]: ConditionSides, end: [f64; 2], length: f64) -> bool {
        let rate = match self.test {
            SwitchTest::Quotient(_) if v.modulus_range()[0] == 0.0 => return false,
            SwitchTest::Quotient(_) => du.times(v).minus(u.times(dv)),
            _ => du.minus(dv),
        };
        if !(u.width() + v.width() + rate.width()).is_finite() {
            return false;
        }
        let (size, gap, reach) = (u.modulus_range()[1], (end[0] - end[1]).abs(), rate.modulus_range()[1] * length);
        let is_settled = match self.test {
            SwitchTest::Compare(_) => gap > reach || gap <= 4.0 * f64::EPSILON * size && reach <= TIE * size,
            _ => {
                self.keeps_outcome_within([[Interval::about(end[0], reach), du], [v, dv]])
                    && matches!(self.test, SwitchTest::Step(_))
            }
        };
        rate.low >= 0.0 || rate.high <= 0.0 || is_settled
    }
}

impl Parameters<'_> {
    /// The conditions that the macro can see into, with their sides over `times`.
    fn enclose_condition_sides(&self, times: Interval) -> impl Iterator<Item = (&WatchedCondition, ConditionSides)> {
        let enclose = move |slots: &[f64]| {
            Inputs { time: times, slots, ..Inputs::unset() }.evaluate_outputs(&self.tapes.switches)
        };
        let mut shared = None;
        self.watched.iter().filter_map(move |watched| {
            let (firsts, own) = (self.tapes.sides[watched.condition?], watched.slots.as_deref().map(enclose));
            let values = own.as_ref().unwrap_or_else(|| shared.get_or_insert_with(|| enclose(&self.slots)));
            let side = |k: usize| match firsts[k] {
                Some(first) => [values[first], values[first + 1]],
                None => [watched.sides[k], 0.0].map(Interval::point),
            };
            Some((watched, [side(0), side(1)]))
        })
    }

    /// The last time from `from` to `to` up to which the conditions that the macro can see into are as they were bound.
    pub(crate) fn time_before_next_switch(&self, from: f64, to: f64) -> Result<f64> {
        let sides_at =
            |time| self.enclose_condition_sides(Interval::point(time)).map(|(_, [[u, _], [v, _]])| [u.low, v.low]);
        let seen = || self.watched.iter().filter(|watched| watched.condition.is_some());
        let has_switched = |time| !seen().zip(sides_at(time)).all(|(watched, sides)| watched.has_same_outcome(sides));
        let (mut left, mut stride, mut pace, mut ends) = (from, (to - from).abs(), (0, from), Vec::new());
        while left != to {
            let next = next_float_towards(left, to);
            let far = if stride >= (to - left).abs() { to } else { left + stride.copysign(to - left) };
            let right = if far == left { next } else { far };
            let length = (right - left).abs();
            ends.clear();
            ends.extend(sides_at(right));
            let is_plain = |((watched, sides), &end): ((&WatchedCondition, ConditionSides), _)| {
                watched.keeps_outcome_within(sides) || watched.changes_at_most_once(sides, end, length)
            };
            if right != next && !self.enclose_condition_sides(Interval::between(left, right)).zip(&ends).all(is_plain) {
                stride = 0.25 * length;
            } else if seen().zip(&ends).all(|(watched, &sides)| watched.has_same_outcome(sides)) {
                (left, stride) = (right, 2.0 * length);
            } else {
                return Ok(bisect_switch_time(left, right, has_switched));
            }
            pace.0 += 1;
            if pace.0 == PACE_WINDOW {
                let covered = (left - pace.1).abs();
                if (to - left).abs() > 1e3 * covered {
                    return Err(Error::TooManySwitches { time: left, interval: covered / f64::from(PACE_WINDOW) });
                }
                pace = (0, left);
            }
        }
        Ok(to)
    }
}

/// As [`Parameters::time_before_next_switch`], from looks at `has_switched` that are no more than `resolution` apart.
pub(crate) fn scan_for_first_switch(
    from: f64,
    to: f64,
    resolution: f64,
    mut has_switched: impl FnMut(f64) -> bool,
) -> f64 {
    // Windows that double in length find a periodic condition whatever its period is.
    let mut before = from;
    for halvings in (0..32).rev() {
        let (start, end) = (before, if halvings == 0 { to } else { from + (to - from) * 0.5f64.powi(halvings) });
        let looks = ((end - start).abs() / resolution).ceil().max(16.0) as u64;
        for look in 1..=looks {
            let time = if look == looks { end } else { start + (end - start) * (look as f64 / looks as f64) };
            if has_switched(time) {
                return bisect_switch_time(before, time, has_switched);
            }
            before = time;
        }
    }
    to
}

/// The float after `time` on the way to `goal`.
pub(crate) fn next_float_towards(time: f64, goal: f64) -> f64 {
    match time.partial_cmp(&goal) {
        Some(std::cmp::Ordering::Less) => time.next_up(),
        Some(std::cmp::Ordering::Greater) => time.next_down(),
        _ => goal,
    }
}

/// The last time before the switch. It halves the count of floats in between, so a switch at zero takes 64 rounds too.
pub(super) fn bisect_switch_time(before: f64, after: f64, mut has_switched: impl FnMut(f64) -> bool) -> f64 {
    let rank = |time: f64| (time.abs().to_bits() as i64) * if time < 0.0 { -1 } else { 1 };
    let time = |rank: i64| f64::from_bits(rank.unsigned_abs()).copysign(rank as f64);
    let (mut before, mut after) = (rank(before), rank(after));
    while before.abs_diff(after) > 1 {
        let middle = before.midpoint(after);
        *(if has_switched(time(middle)) { &mut after } else { &mut before }) = middle;
    }
    time(before)
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use gwp_symbolic::graph::Function;
    use gwp_symbolic::tape::Op;

    use super::*;
    use crate::parameters::{GraphData, Tapes};

    /// Condition 0 has t on its left, and condition 1 has sin t. The scan must agree with the enclosures.
    fn cross_checked_switch_time(bind: impl Fn(f64, &mut Parameters<'_>), from: f64, to: f64) -> f64 {
        let ops = &[Op::Time, Op::Call(Function::Sin, 0), Op::Output(0, 0), Op::Output(1, 1)];
        let tapes =
            &*Box::leak(Box::new(Tapes::load(GraphData { ops, sides: &[[true, false]; 2], ..Default::default() })));
        let bound = |time| {
            let mut parameters = Parameters::new(0, 0, tapes);
            bind(time, &mut parameters);
            parameters
        };
        let last = bound(from).time_before_next_switch(from, to).unwrap();
        assert_eq!(
            scan_for_first_switch(from, to, 0.5, |time| !bound(from).has_same_condition_outcomes(&bound(time))),
            last
        );
        last
    }

    #[test]
    fn a_short_pulse_is_found_from_both_sides() {
        let end = 3.0 + 1e-9;
        let pulse = |t: f64, parameters: &mut Parameters<'_>| {
            _ = parameters.compare(Some(0), f64::ge, t, 3.0) && parameters.compare(Some(0), f64::lt, t, end);
        };
        assert_eq!(cross_checked_switch_time(pulse, 0.0, 10.0), 3f64.next_down());
        assert_eq!(cross_checked_switch_time(pulse, 3.0, 10.0), end.next_down());
        assert_eq!(cross_checked_switch_time(pulse, end, 10.0), 10.0);
        assert_eq!(cross_checked_switch_time(pulse, 10.0, 0.0), end);
    }

    #[test]
    fn a_switch_at_zero_is_exact() {
        assert_eq!(
            cross_checked_switch_time(|t, parameters| _ = parameters.compare(Some(0), f64::gt, t, 0.0), -1.0, 2.0),
            0.0
        );
    }

    #[test]
    fn a_condition_that_changes_back_is_found() {
        assert_eq!(
            cross_checked_switch_time(|t, parameters| _ = parameters.compare(Some(1), f64::gt, t.sin(), 0.0), 1.0, 7.0),
            PI
        );
    }

    #[test]
    fn a_step_function_switches_at_each_step() {
        assert_eq!(
            cross_checked_switch_time(|t, parameters| _ = parameters.step(Some(0), f64::trunc, t), -0.5, 100.0),
            1f64.next_down()
        );
    }
}
