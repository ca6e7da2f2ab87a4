//! Moves one packet to its end time, and pauses wherever something is to be seen.

use super::Statistics;
use super::course::Course;
use super::walk::{Steppers, Walk};
use super::watch::Watch;
use crate::Packet;
use crate::error::Result;
use crate::kernel::Calls;
use crate::methods::Limit;
use crate::plan::Plan;
use crate::progress::Progress;
use crate::source::Source;

/// Steps of high order are long, and a function may change sign twice in one.
const LOOKS_PER_LONG_STEP: usize = 8;

pub(super) struct Driver<'a, const D: usize> {
    pub watch: Watch<'a, D>,
    /// The last packet that was read.
    pub last: Packet<D>,
    pub statistics: Statistics,
    /// Whether `last` is to be the last good packet after a failure.
    pub salvage: bool,
}

impl<const D: usize> Driver<'_, D> {
    /// Returns whether the run was stopped.
    pub fn drive(&mut self, plan: &dyn Plan, source: &Source<'_>) -> Result<bool> {
        let t_end = self.watch.span.end;
        let mut course = Course::new(&self.last.0, t_end, plan.check()?)?;
        if self.watch.begin(&self.last)?.is_some() {
            return Ok(true);
        }
        let make = || plan.stepper();
        let (mut steppers, mut progress) = (Steppers::new(&make), Progress::new(plan.options().progress));
        while self.last.time() != t_end {
            let (host, departure) = course.depart(source, self.last.0.clone(), self.watch.wants_each_step())?;
            let calls = Calls(std::slice::from_ref(&host));
            let mut walk = Walk { steppers: &mut steppers, departure: &departure, calls };
            let stopped = self.walk(&mut walk, &mut progress);
            self.statistics.add(walk.steppers.main.statistics());
            match stopped {
                Ok(false) => {}
                Ok(true) => return Ok(true),
                Err(error) => {
                    let time = walk.time();
                    if self.salvage
                        && time != self.last.time()
                        && let Some(packet) = walk.replay()
                    {
                        self.last = Packet(packet);
                    }
                    return Err(departure.explain(source, &host, time, error));
                }
            }
        }
        Ok(false)
    }

    fn walk(&mut self, walk: &mut Walk<'_, '_>, progress: &mut Progress) -> Result<bool> {
        walk.start()?;
        let looks = if walk.steppers.main.interpolates() { LOOKS_PER_LONG_STEP } else { 1 };
        let (run, leg) = (self.watch.span, walk.departure.span);
        let mut arrived = false;
        while !arrived {
            if !leg.watched {
                let before = self.watch.next_due().map(|due| due.1).filter(|t| (leg.end - t) * leg.direction() > 0.0);
                let (steps, taken) = (progress.stride(), walk.steps());
                arrived = walk.advance(Limit { steps, before })?;
                if !arrived && walk.steps() - taken == steps {
                    progress.show((walk.time() - run.start) / run.length());
                    continue;
                }
                if walk.steps() > taken || walk.time() != self.last.time() {
                    self.last = Packet(walk.packet()?);
                }
            }
            let previous = self.last.clone();
            if !arrived {
                arrived = walk.advance(Limit::steps(1))?;
                self.last = Packet(walk.packet()?);
            }
            let mut seam = None;
            let between = &mut |t| walk.between([&previous.0, &self.last.0], t, &mut seam).map(Packet);
            if let Some(stop) = self.watch.pass(previous.time(), &self.last, looks, between)? {
                self.last = stop;
                return Ok(true);
            }
            progress.show_at_times(|| (self.last.time() - run.start) / run.length());
        }
        Ok(false)
    }
}
