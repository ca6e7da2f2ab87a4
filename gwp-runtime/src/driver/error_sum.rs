//! The sum of the local errors of one packet's steps. The exact flow is unitary, so none of them grows.

use crate::error::Error;
use crate::parameters::Calls;
use crate::stepping::{FinishedLanes, Integrator, Segment, StepError, StepLimit};

/// A reference may take so many steps, and so many more for each step or segment of the run that it checks.
const REFERENCE_STEPS: [f64; 2] = [1048576.0, 4096.0];

#[derive(Clone, Copy)]
pub(crate) struct LocalErrorSum {
    total: f64,
    /// [`StepError::output`] of the last step.
    output: f64,
    /// A bound on the defect in Hagedorn's conditions.
    defect: f64,
    /// The fixed step of the run that is checked, and the steps that this one may still take.
    budget: Option<(f64, f64)>,
}

impl LocalErrorSum {
    /// For a start that is off by `distance` and has this `defect`.
    pub fn new(distance: f64, defect: f64, checked_step: Option<f64>) -> Self {
        Self {
            total: distance + defect,
            output: 0.0,
            defect,
            budget: checked_step.map(|tau| (tau, REFERENCE_STEPS[0])),
        }
    }

    /// The error of the packet at the end time.
    pub fn error_at_end(self) -> f64 {
        self.total
    }

    /// The error of any packet so far.
    pub fn error_so_far(self) -> f64 {
        self.total + self.output
    }

    /// As [`Integrator::advance_and_accumulate`] for the first lane, one step at a time.
    pub(super) fn advance_and_accumulate(
        &mut self,
        integrator: &mut dyn Integrator,
        segment: &Segment,
        limit: StepLimit,
        calls: Calls<'_>,
    ) -> FinishedLanes {
        for _ in 0..limit.steps {
            let (taken, from) = (integrator.statistics().steps, integrator.time(0));
            let halt = integrator.advance(1, StepLimit { steps: 1, ..limit }, calls);
            if integrator.statistics().steps == taken {
                return halt;
            }
            let (StepError { local, output, defect, traced_phase }, time) =
                (integrator.step_error(segment), integrator.time(0));
            (self.defect, self.output) = (self.defect + defect, output);
            self.total += local + self.defect * traced_phase;
            if let Some((tau, left)) = &mut self.budget {
                let step = (time - from).abs();
                *left += REFERENCE_STEPS[1] * (step / *tau + f64::from(halt.arrived)) - 1.0;
                if *left < 0.0 {
                    let error = Error::TooManySteps { time, step, span: (segment.span.end - time).abs() };
                    return FinishedLanes { arrived: 0, failed: vec![(0, error)] };
                }
            }
            if halt.arrived != 0 {
                return halt;
            }
        }
        FinishedLanes::default()
    }
}
