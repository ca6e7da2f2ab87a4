//! Finds the times at which a condition on t changes.
//!
//! The two sides of each condition are enclosed over spans of time, so no switch is missed however short it is, and the
//! user's code never runs past one. Only a condition that the macro cannot see into is found by a scan.

use super::Parameters;
use crate::error::{Error, Result};
use crate::tape::{Interval, Tape};

/// After this many enclosures the search checks that it will end, within a thousand times as many.
const PACE_WINDOW: u32 = 1 << 20;
/// Two sides that are equal at the end of a span, and never this share apart in it, are taken for one expression.
const TIE: f64 = 1e-4;

/// The conditions of a potential.
#[derive(Clone, Copy, Debug)]
pub struct Switches {
    /// Its inputs are t and then the slots. Each side has two results: its value and its rate.
    pub tape: Tape,
    /// For each condition, the first result of each side that depends on t.
    pub sides: &'static [[Option<usize>; 2]],
}

impl Switches {
    /// Those of a potential with no condition that the macro can see into.
    pub const NONE: Self = Self { tape: Tape::EMPTY, sides: &[] };
}

/// A function of two sides that is constant in pieces.
#[derive(Clone, Copy)]
enum Test {
    Compare(fn(&f64, &f64) -> bool),
    Step(fn(f64) -> f64),
    /// The quotient that goes with this remainder.
    Quotient(fn(f64, f64) -> f64),
}

impl Test {
    fn apply(self, [u, v]: [f64; 2]) -> f64 {
        match self {
            Self::Compare(holds) => f64::from(holds(&u, &v)),
            Self::Step(function) => function(u),
            // From the exact remainder, since `u / v` may round up to the next whole number.
            Self::Quotient(remainder) => ((u - remainder(u, v)) / v).round(),
        }
    }
}

/// A condition as `bind` met it.
pub(super) struct Watched {
    condition: Option<usize>,
    test: Test,
    sides: [f64; 2],
    /// Within a loop, the slots as they were in its round.
    slots: Option<Box<[f64]>>,
}

/// The values and the rates of the two sides.
type Sides = [[Interval; 2]; 2];

impl Watched {
    fn stays_at(&self, sides: [f64; 2]) -> bool {
        let (before, now) = (self.test.apply(self.sides), self.test.apply(sides));
        before == now || before.is_nan() && now.is_nan()
    }

    fn stays_within(&self, [[u, _], [v, _]]: Sides) -> bool {
        let has_pole = matches!(self.test, Test::Quotient(_)) && v.low < 0.0 && 0.0 < v.high;
        !has_pole && [u.low, u.high].iter().all(|&u| self.stays_at([u, v.low]) && self.stays_at([u, v.high]))
    }

    /// Whether it changes no more than once in a span, given the sides across it and at its end.
    fn changes_once(&self, [[u, du], [v, dv]]: Sides, end: [f64; 2], length: f64) -> bool {
        let rate = match self.test {
            Test::Quotient(_) if v.moduli()[0] == 0.0 => return false,
            Test::Quotient(_) => du.times(v).minus(u.times(dv)),
            _ => du.minus(dv),
        };
        if !(u.width() + v.width() + rate.width()).is_finite() {
            return false;
        }
        let (size, gap, reach) = (u.moduli()[1], (end[0] - end[1]).abs(), rate.moduli()[1] * length);
        let is_settled = match self.test {
            Test::Compare(_) => gap > reach || gap <= 4.0 * f64::EPSILON * size && reach <= TIE * size,
            _ => {
                self.stays_within([[Interval::about(end[0], reach), du], [v, dv]]) && matches!(self.test, Test::Step(_))
            }
        };
        rate.low >= 0.0 || rate.high <= 0.0 || is_settled
    }
}

impl Parameters<'_> {
    fn watch(&mut self, condition: Option<usize>, test: Test, sides: [f64; 2]) -> f64 {
        let slots = (condition.is_some() && !self.open.is_empty()).then(|| self.slots.as_slice().into());
        self.watched.push(Watched { condition, test, sides, slots });
        test.apply(sides)
    }

    /// Notes a comparison. Its number is `None` if an outside function enters it.
    pub fn compare(&mut self, condition: Option<usize>, holds: fn(&f64, &f64) -> bool, u: f64, v: f64) -> bool {
        self.watch(condition, Test::Compare(holds), [u, v]) == 1.0
    }

    /// Whether `u.max(v)` is u. Of a number and NaN it is the number.
    pub fn is_max(u: &f64, v: &f64) -> bool {
        u > v || v.is_nan()
    }

    /// The same for `u.min(v)`.
    pub fn is_min(u: &f64, v: &f64) -> bool {
        u < v || v.is_nan()
    }

    /// Notes a step function.
    pub fn step(&mut self, condition: Option<usize>, function: fn(f64) -> f64, u: f64) -> f64 {
        self.watch(condition, Test::Step(function), [u, 0.0])
    }

    /// Notes the whole quotient that leaves this remainder.
    pub fn quotient(&mut self, condition: Option<usize>, remainder: fn(f64, f64) -> f64, u: f64, v: f64) -> f64 {
        self.watch(condition, Test::Quotient(remainder), [u, v])
    }

    /// Notes a condition that only the compiler understands.
    pub fn outcome(&mut self, holds: bool) -> bool {
        self.compare(None, f64::eq, f64::from(holds), 1.0)
    }

    /// The conditions that the macro can see into, with their sides over `times`.
    fn sides(&self, switches: Switches, times: Interval) -> impl Iterator<Item = (&Watched, Sides)> {
        let enclose = move |slots: &[f64]| {
            switches.tape.enclose(f64::INFINITY, &|k| if k == 0 { times } else { Interval::point(slots[k - 1]) })
        };
        let mut shared = None;
        self.watched.iter().filter_map(move |watched| {
            let (firsts, own) = (switches.sides[watched.condition?], watched.slots.as_deref().map(enclose));
            let values = own.as_ref().unwrap_or_else(|| shared.get_or_insert_with(|| enclose(&self.slots)));
            let side = |k: usize| match firsts[k] {
                Some(first) => [values.get(first), values.get(first + 1)],
                None => [watched.sides[k], 0.0].map(Interval::point),
            };
            Some((watched, [side(0), side(1)]))
        })
    }

    /// The last time from `from` to `to` up to which the conditions that the macro can see into are as they were bound.
    pub(crate) fn holds_until(&self, switches: Switches, from: f64, to: f64) -> Result<f64> {
        let sides_at = |time| self.sides(switches, Interval::point(time)).map(|(_, [[u, _], [v, _]])| [u.low, v.low]);
        let seen = || self.watched.iter().filter(|watched| watched.condition.is_some());
        let has_switched = |time| !seen().zip(sides_at(time)).all(|(watched, sides)| watched.stays_at(sides));
        let (mut left, mut stride, mut pace, mut ends) = (from, (to - from).abs(), (0, from), Vec::new());
        while left != to {
            let next = next_towards(left, to);
            let far = if stride >= (to - left).abs() { to } else { left + stride.copysign(to - left) };
            let right = if far == left { next } else { far };
            let length = (right - left).abs();
            ends.clear();
            ends.extend(sides_at(right));
            let is_plain = |((watched, sides), &end): ((&Watched, Sides), _)| {
                watched.stays_within(sides) || watched.changes_once(sides, end, length)
            };
            if right != next && !self.sides(switches, Interval::between(left, right)).zip(&ends).all(is_plain) {
                stride = 0.25 * length;
            } else if seen().zip(&ends).all(|(watched, &sides)| watched.stays_at(sides)) {
                (left, stride) = (right, 2.0 * length);
            } else {
                return Ok(bisect(left, right, has_switched));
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

    pub(crate) fn has_hidden_conditions(&self) -> bool {
        self.watched.iter().any(|watched| watched.condition.is_none())
    }

    /// Whether two bindings met the same conditions with the same results.
    pub(crate) fn agrees_with(&self, other: &Self) -> bool {
        self.watched.len() == other.watched.len()
            && self.watched.iter().zip(&other.watched).all(|(own, other)| own.stays_at(other.sides))
    }
}

/// As [`Parameters::holds_until`], from looks at `has_switched` that are no more than `resolution` apart.
pub(crate) fn scan(from: f64, to: f64, resolution: f64, mut has_switched: impl FnMut(f64) -> bool) -> f64 {
    // Windows that double in length find a periodic condition whatever its period is.
    let mut before = from;
    for halvings in (0..32).rev() {
        let (start, end) = (before, if halvings == 0 { to } else { from + (to - from) * 0.5f64.powi(halvings) });
        let looks = ((end - start).abs() / resolution).ceil().max(16.0) as u64;
        for look in 1..=looks {
            let time = if look == looks { end } else { start + (end - start) * (look as f64 / looks as f64) };
            if has_switched(time) {
                return bisect(before, time, has_switched);
            }
            before = time;
        }
    }
    to
}

/// The float after `time` on the way to `goal`.
pub(crate) fn next_towards(time: f64, goal: f64) -> f64 {
    match time.partial_cmp(&goal) {
        Some(std::cmp::Ordering::Less) => time.next_up(),
        Some(std::cmp::Ordering::Greater) => time.next_down(),
        _ => goal,
    }
}

/// The last time before the switch. It halves the count of floats in between, so a switch at zero takes 64 rounds too.
fn bisect(before: f64, after: f64, mut has_switched: impl FnMut(f64) -> bool) -> f64 {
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

    use super::*;
    use crate::tape::{Function, Op};

    /// Condition 0 has t on its left, and condition 1 has sin t.
    const SWITCHES: Switches = Switches {
        tape: Tape {
            ops: &[Op::Input(0), Op::Literal(1.0), Op::Call(Function::Sin, 0), Op::Call(Function::Cos, 0)],
            outputs: &[0, 1, 2, 3],
        },
        sides: &[[Some(0), None], [Some(2), None]],
    };

    /// The scan must agree with the enclosures.
    fn find(bind: impl Fn(f64, &mut Parameters<'_>), from: f64, to: f64) -> f64 {
        let bound = |time| {
            let mut parameters = Parameters::new(0, 0, &[]);
            bind(time, &mut parameters);
            parameters
        };
        let last = bound(from).holds_until(SWITCHES, from, to).unwrap();
        assert_eq!(scan(from, to, 0.5, |time| !bound(from).agrees_with(&bound(time))), last);
        last
    }

    #[test]
    fn a_short_pulse_is_found_from_both_sides() {
        let end = 3.0 + 1e-9;
        let pulse = |t: f64, parameters: &mut Parameters<'_>| {
            _ = parameters.compare(Some(0), f64::ge, t, 3.0) && parameters.compare(Some(0), f64::lt, t, end);
        };
        assert_eq!(find(pulse, 0.0, 10.0), 3f64.next_down());
        assert_eq!(find(pulse, 3.0, 10.0), end.next_down());
        assert_eq!(find(pulse, end, 10.0), 10.0);
        assert_eq!(find(pulse, 10.0, 0.0), end);
    }

    #[test]
    fn a_switch_at_zero_is_exact() {
        assert_eq!(find(|t, parameters| _ = parameters.compare(Some(0), f64::gt, t, 0.0), -1.0, 2.0), 0.0);
    }

    #[test]
    fn a_condition_that_changes_back_is_found() {
        assert_eq!(find(|t, parameters| _ = parameters.compare(Some(1), f64::gt, t.sin(), 0.0), 1.0, 7.0), PI);
    }

    #[test]
    fn a_step_function_switches_at_each_step() {
        assert_eq!(find(|t, parameters| _ = parameters.step(Some(0), f64::trunc, t), -0.5, 100.0), 1f64.next_down());
    }
}
