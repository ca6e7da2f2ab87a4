//! The conditions on t, as `bind` meets them.

use super::Parameters;

/// A function of two sides that is constant in pieces.
#[derive(Clone, Copy)]
pub(crate) enum SwitchTest {
    Compare(fn(&f64, &f64) -> bool),
    Step(fn(f64) -> f64),
    /// The quotient that goes with this remainder.
    Quotient(fn(f64, f64) -> f64),
}

impl SwitchTest {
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
pub(crate) struct WatchedCondition {
    pub condition: Option<usize>,
    pub test: SwitchTest,
    pub sides: [f64; 2],
    /// Within a loop, the slots as they were in its round.
    pub slots: Option<Box<[f64]>>,
}

impl WatchedCondition {
    pub fn has_same_outcome(&self, sides: [f64; 2]) -> bool {
        let (before, now) = (self.test.apply(self.sides), self.test.apply(sides));
        before == now || before.is_nan() && now.is_nan()
    }
}

impl Parameters<'_> {
    fn watch_condition(&mut self, condition: Option<usize>, test: SwitchTest, sides: [f64; 2]) -> f64 {
        let slots = (condition.is_some() && !self.open.is_empty()).then(|| self.slots.as_slice().into());
        self.watched.push(WatchedCondition { condition, test, sides, slots });
        test.apply(sides)
    }

    /// Notes a comparison. Its number is `None` if an outside function enters it.
    pub fn compare(&mut self, condition: Option<usize>, holds: fn(&f64, &f64) -> bool, u: f64, v: f64) -> bool {
        self.watch_condition(condition, SwitchTest::Compare(holds), [u, v]) == 1.0
    }

    /// Whether `u.max(v)` is u. Of a number and NaN it is the number.
    pub fn is_max(u: &f64, v: &f64) -> bool {
        u > v || v.is_nan()
    }

    /// Whether `u.min(v)` is u. Of a number and NaN it is the number.
    pub fn is_min(u: &f64, v: &f64) -> bool {
        u < v || v.is_nan()
    }

    /// Notes a step function.
    pub fn step(&mut self, condition: Option<usize>, function: fn(f64) -> f64, u: f64) -> f64 {
        self.watch_condition(condition, SwitchTest::Step(function), [u, 0.0])
    }

    /// Notes the whole quotient that leaves this remainder.
    pub fn quotient(&mut self, condition: Option<usize>, remainder: fn(f64, f64) -> f64, u: f64, v: f64) -> f64 {
        self.watch_condition(condition, SwitchTest::Quotient(remainder), [u, v])
    }

    /// Notes a condition that only the compiler understands.
    pub fn outcome(&mut self, holds: bool) -> bool {
        self.compare(None, f64::eq, f64::from(holds), 1.0)
    }

    pub(crate) fn has_hidden_conditions(&self) -> bool {
        self.watched.iter().any(|watched| watched.condition.is_none())
    }

    /// Whether two bindings met the same conditions with the same results.
    pub(crate) fn has_same_condition_outcomes(&self, other: &Self) -> bool {
        self.watched.len() == other.watched.len()
            && self.watched.iter().zip(&other.watched).all(|(own, other)| own.has_same_outcome(other.sides))
    }
}
