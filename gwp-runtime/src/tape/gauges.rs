//! Encloses the gauges of a potential: the arguments that say where it has a narrow feature.

use gwp_symbolic::gauge::Gauge;

use super::{Interval, Tape, Values};

/// Within a gauge, an exponential only has to keep its shape near zero: its tails have a gauge of their own.
const SATURATION: f64 = 4.0;

/// The gauges of some terms.
#[derive(Clone, Copy, Debug)]
pub struct Gauges {
    /// One result for each gauge.
    pub tape: Tape,
    /// What each is the argument of.
    pub kinds: &'static [Gauge],
}

impl Gauges {
    /// Those of terms with no narrow feature.
    pub const NONE: Self = Self { tape: Tape::EMPTY, kinds: &[] };

    pub(crate) fn over(&self, input: &dyn Fn(usize) -> Interval) -> Values<Interval> {
        self.tape.enclose(SATURATION, input)
    }
}
