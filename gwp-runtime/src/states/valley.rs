//! Leaps along a curved valley with an almost level floor, as that of a crystal which is nearly free to turn.
//!
//! A step that must lower the energy is very short there. A leap may raise it, and is judged once later steps have led
//! back to the floor. Leaps grow while the centre keeps creeping the same way, and shrink when it turns back.

use super::point::{Point, Vector};
use super::steps::Walker;

/// The fewest and the most rounds from a leap until the packet is back on the floor.
const SETTLING: (usize, usize) = (4, 30);
/// The residual of a width that has settled.
const SETTLED: f64 = 0.005;
/// The first leap, as a multiple of what one round has moved.
const FIRST: f64 = 16.0;

#[derive(Default)]
pub(super) struct Valley {
    /// Since the last leap.
    rounds: usize,
    /// The centre after it had settled.
    mark: Option<Vector>,
    last: Option<Leap>,
}

struct Leap {
    from: Point,
    energy: f64,
    by: Vector,
}

impl Valley {
    /// Counts a round, and leaps if that is due.
    pub fn creep(&mut self, walker: &mut Walker<'_>, width_residual: f64) {
        self.rounds += 1;
        let here = &walker.place.sample.point;
        let Some(mark) = self.mark.take() else {
            let has_settled = self.rounds >= if width_residual < SETTLED { SETTLING.0 } else { SETTLING.1 };
            self.mark = has_settled.then(|| here.q.clone());
            return;
        };
        self.rounds = 0;
        let (drift, from, energy) = (&here.q - mark, here.clone(), walker.place.energy);
        let leap = match self.last.take() {
            Some(last) if walker.place.is_above(last.energy) => Leap { by: last.by * 0.25, ..last },
            Some(last) => {
                let length = last.by.norm() * if last.by.dot(&drift) > 0.0 { 2.0 } else { 0.4 };
                Leap { from, energy, by: drift.normalize() * length }
            }
            None => Leap { from, energy, by: drift * FIRST },
        };
        let target = Point { q: &leap.from.q + &leap.by, ..leap.from.clone() };
        if leap.by.sum().is_finite() && walker.jump(target) {
            self.last = Some(leap);
        }
    }
}
