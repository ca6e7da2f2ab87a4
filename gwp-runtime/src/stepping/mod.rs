//! What an integrator is: the trait [`Integrator`], which moves the packets of one register along a [`Segment`], and
//! the adapter [`FixedStepper`], which makes one of any method with a fixed step.

mod fixed;
mod segment;
mod step_error;

pub(crate) use fixed::{FixedStepMethod, FixedStepper, check_step};
pub use segment::Segment;
pub(crate) use segment::{Span, load_segments_into_lanes};
pub use step_error::StepError;
pub(crate) use step_error::{CoordinateModuli, PerturbationBounds};

use crate::error::{Error, Result};
use crate::kernel::KernelEnvironment;
use crate::lanes::Backend;
use crate::packet::PacketData;
use crate::parameters::Calls;
use crate::potential::Potential;

/// A run that would take more steps is refused: at 100 ns each, they would take hours.
pub(crate) const MAX_STEPS: f64 = 1e11;

/// An integrator that can move packets in the potential `P`: [`Adaptive`](crate::Adaptive),
/// [`Symplectic`](crate::Symplectic), [`Exact`](crate::Exact), [`Boris`](crate::Boris), [`Mrk4`](crate::Mrk4) or
/// [`Rk4`](crate::Rk4). The trait is sealed.
pub trait Method<P: Potential<D>, const D: usize>: Settings<P, D> {}

impl<M: Settings<P, D>, P: Potential<D>, const D: usize> Method<P, D> for M {}

/// What the public type of a method implements.
pub trait Settings<P: Potential<D>, const D: usize>: Sync + std::fmt::Debug {
    /// Checks the settings, and sets the method up on one back end.
    fn make_integrator<B: Backend>(&self, environment: KernelEnvironment<B>) -> Result<Box<dyn Integrator>>;
}

/// A method at work on the packets of one register. It has no type parameter, so `Box<dyn Integrator>` is its erased
/// form, and all that drives it is compiled once, with the library.
pub trait Integrator {
    /// The number of packets that it holds.
    fn lane_count(&self) -> usize;
    /// The longest step, if the settings fix one.
    fn longest_step(&self) -> Option<f64>;
    /// The tolerance, if it chooses its steps.
    fn tolerance(&self) -> Option<f64> {
        None
    }
    /// Starts one segment in each of the first lanes.
    fn start(&mut self, segments: &[Segment], calls: Calls<'_>) -> FinishedLanes;
    /// Steps the `active` lanes until one is done, or up to the limit.
    fn advance(&mut self, active: u32, limit: StepLimit, calls: Calls<'_>) -> FinishedLanes;
    /// The error of the step that the first lane has just taken on `segment`, before any packet is read.
    fn step_error(&self, segment: &Segment) -> StepError;
    /// The time of a lane's last good step.
    fn time(&self, lane: usize) -> f64;
    /// Writes a lane's packet over its start packet, whose time has been set to the lane's, or to one to interpolate at.
    fn read_packet(&mut self, lane: usize, packet: &mut PacketData, calls: Calls<'_>) -> Result<ImZetaSource>;
    /// How to reach a time within the last step.
    fn dense_output(&self) -> DenseOutputKind;
    /// The work of the first lane since its start.
    fn statistics(&self) -> Statistics;
}

/// Where [`Integrator::advance`] pauses at the latest. Both limits refer to the first lane.
#[derive(Clone, Copy, Debug)]
pub struct StepLimit {
    pub(crate) steps: u64,
    /// No step reaches this time.
    pub(crate) before: Option<f64>,
}

impl StepLimit {
    pub(crate) fn steps(steps: u64) -> Self {
        Self { steps, before: None }
    }
}

/// The lanes that are done.
#[derive(Debug, Default)]
pub struct FinishedLanes {
    pub(crate) arrived: u32,
    pub(crate) failed: Vec<(usize, Error)>,
}

/// Where Im ζ of a packet that was read comes from.
#[derive(Debug, PartialEq)]
pub enum ImZetaSource {
    /// It is yet to be set, so that the norm is kept.
    FromNorm,
    /// The method has integrated it.
    Integrated,
}

/// How the first lane reaches a time within its last step.
#[derive(Debug, PartialEq)]
pub enum DenseOutputKind {
    /// [`Integrator::read_packet`] does.
    Interpolation,
    /// A shorter step from a copy does.
    Substep,
    /// As `Substep`, for a method whose step depends on earlier ones. A whole step from the copy would miss the next
    /// packet, so the difference is spread over the step.
    CorrectedSubstep,
}

/// The work that a run took. Output between steps is not counted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Statistics {
    /// The steps that were kept.
    pub steps: u64,
    /// The steps that [`Adaptive`](crate::Adaptive) took again with a smaller size.
    pub rejected_steps: u64,
    /// The evaluations of the averages.
    pub evaluations: u64,
}

impl Statistics {
    pub(crate) fn plus(self, other: Self) -> Self {
        Self {
            steps: self.steps + other.steps,
            rejected_steps: self.rejected_steps + other.rejected_steps,
            evaluations: self.evaluations + other.evaluations,
        }
    }
}
