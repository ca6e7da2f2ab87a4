//! Limits on steps, lengths and the depth of calls, so that the interpreter terminates on any input.

use crate::read::interpret::{EarlyExit, EvalResult, Reader};

/// Expressions evaluated in all, with loops unrolled and helpers inlined.
const MAX_STEPS: usize = 2_000_000;
/// Steps for inlining a helper that the compiler can run instead.
const MAX_TRIAL_STEPS: usize = 100_000;
/// Steps for an optional pass, such as the search for features.
const MAX_OPTIONAL_STEPS: usize = 5_000;
/// Iterations of one loop, and entries of one array.
pub const MAX_LENGTH: usize = 20_000;
/// A term is printed once for each use, so a larger one is evaluated into a variable.
pub const MAX_INLINE_SIZE: usize = 32;
/// Calls within calls.
pub const MAX_CALL_DEPTH: usize = 64;

/// Copying an entry is cheaper than evaluating an expression, so this many count as one step.
const ENTRIES_PER_STEP: usize = 8;

#[derive(Default)]
pub struct StepBudget {
    steps: usize,
    /// The count at which a trial is given up.
    trial: Option<usize>,
    /// The size of the graph from which a reading is abandoned for one that rolls its loops.
    pub nodes: Option<usize>,
    /// The addresses of the functions and constants being evaluated.
    active: Vec<*const ()>,
}

impl StepBudget {
    pub fn steps(&self) -> usize {
        self.steps
    }

    /// Resets the count to `steps` if over an eighth of the budget went since then, and returns the refund.
    pub fn refund_steps_if_many(&mut self, steps: usize) -> Option<usize> {
        let spent = Some(self.steps - steps).filter(|&spent| spent > MAX_STEPS / 8)?;
        self.steps = steps;
        Some(spent)
    }
}

impl Reader<'_, '_> {
    pub fn spend_steps(&mut self, steps: usize) -> EvalResult<()> {
        self.budget.steps += steps;
        let is_large = self.budget.nodes.is_some_and(|nodes| self.graph.node_count() > nodes);
        if self.budget.steps > self.budget.trial.unwrap_or(MAX_STEPS) || is_large {
            Err(EarlyExit::OutOfSteps)
        } else {
            Ok(())
        }
    }

    pub fn spend_steps_on_copy(&mut self, entries: usize) -> EvalResult<()> {
        self.spend_steps(entries / ENTRIES_PER_STEP)
    }

    /// Iterations within which a loop that indexes x must overrun it: two for each coordinate, and a margin.
    pub fn max_iterations_over_x(&self) -> usize {
        2 * self.dim + 16
    }

    /// Ends this reading, so that the next strategy is tried.
    pub fn abandon_loop_strategy(&mut self) {
        self.budget.nodes = Some(0);
    }

    /// Runs `work` on a small part of the steps. Gives nothing if they are too few.
    pub fn with_trial_budget<T>(
        &mut self,
        work: impl FnOnce(&mut Self) -> EvalResult<T>,
    ) -> EvalResult<Option<EvalResult<T>>> {
        let outer = self.budget.trial;
        self.budget.trial = outer.or(Some(MAX_STEPS.min(self.budget.steps + MAX_TRIAL_STEPS)));
        let result = work(self);
        self.budget.trial = outer;
        self.spend_steps(0).map(|()| Some(result).filter(|result| !matches!(result, Err(EarlyExit::OutOfSteps))))
    }

    /// Runs `work` on a few steps that are not counted.
    pub fn with_uncounted_steps<T>(&mut self, work: impl FnOnce(&mut Self) -> EvalResult<T>) -> EvalResult<T> {
        let StepBudget { steps, trial, .. } = self.budget;
        self.budget.trial = Some(steps + MAX_OPTIONAL_STEPS);
        let result = work(self);
        (self.budget.steps, self.budget.trial) = (steps, trial);
        result
    }

    /// Runs `work` as the evaluation of `definition`, unless calls nest too deep for that.
    pub fn with_call_frame<D, T>(&mut self, definition: &D, work: impl FnOnce(&mut Self) -> T) -> Option<T> {
        (self.budget.active.len() < MAX_CALL_DEPTH).then(|| {
            self.budget.active.push(std::ptr::from_ref(definition).cast());
            let result = work(self);
            self.budget.active.pop();
            result
        })
    }

    pub fn is_on_call_stack<D>(&self, definition: &D) -> bool {
        self.budget.active.contains(&std::ptr::from_ref(definition).cast())
    }
}

pub fn too_many_steps_message() -> String {
    format!(
        "unrolling the loops and helpers of this block takes more than {MAX_STEPS} steps; shorten them, or move what \
         depends on neither x nor t into a function outside the block"
    )
}

pub fn too_long_message() -> String {
    format!(
        "this has more than {MAX_LENGTH} rounds or entries, which is too many to unroll; shorten it, or move it \
         into a function outside the block that is generic over `DualNum`"
    )
}
