//! What every method offers to a run. Runs see a [`Stepper`], which has no type parameter, so they are compiled once.

use crate::error::Result;
use crate::kernel::{Backend, Calls, Context, Description, Environment, Lane, State};
use crate::packet::PacketData;
use crate::{Error, Statistics};

/// A time interval with no switch inside.
#[derive(Clone, Copy, Debug)]
pub struct Span {
    pub(crate) start: f64,
    pub(crate) end: f64,
    /// Whether events or observers look at each step.
    pub(crate) watched: bool,
}

impl Span {
    pub(crate) fn length(self) -> f64 {
        self.end - self.start
    }

    /// 1 or −1.
    pub(crate) fn direction(self) -> f64 {
        if self.end < self.start { -1.0 } else { 1.0 }
    }

    /// Times closer than this differ by rounding only.
    pub(crate) fn rounding(self) -> f64 {
        4.0 * f64::EPSILON * self.start.abs().max(self.end.abs())
    }
}

/// One packet's way across a span. The packet is in coordinates where every mass is one.
#[derive(Clone, Copy, Debug)]
pub struct Leg<'a> {
    pub(crate) packet: &'a PacketData,
    pub(crate) constants: &'a [f64],
    pub(crate) span: Span,
    /// The earliest and the latest time at which the constants hold.
    pub(crate) window: [f64; 2],
}

/// Where [`Stepper::advance`] pauses at the latest. Both limits refer to the first lane.
#[derive(Clone, Copy, Debug)]
pub struct Limit {
    pub(crate) steps: u64,
    /// No step reaches this time.
    pub(crate) before: Option<f64>,
}

impl Limit {
    pub(crate) fn steps(steps: u64) -> Self {
        Self { steps, before: None }
    }
}

/// The lanes that are done.
#[derive(Debug, Default)]
pub struct Halt {
    pub(crate) arrived: u32,
    pub(crate) failed: Vec<(usize, Error)>,
}

/// A method at work on the packets of one register.
pub trait Stepper {
    /// The number of packets that it holds.
    fn lanes(&self) -> usize;
    /// Starts one leg in each of the first lanes.
    fn start(&mut self, legs: &[Leg<'_>], calls: Calls<'_>) -> Halt;
    /// Steps the `active` lanes until one is done, or up to the limit.
    fn advance(&mut self, active: u32, limit: Limit, calls: Calls<'_>) -> Halt;
    /// The time of a lane's last good step.
    fn time(&self, lane: usize) -> f64;
    /// Writes a lane's packet over its start packet, but for the time. Returns whether that has set Im ζ.
    fn read(&mut self, lane: usize, packet: &mut PacketData, calls: Calls<'_>) -> Result<bool>;
    /// Whether [`read_between`](Self::read_between) exists.
    fn interpolates(&self) -> bool;
    /// Whether a step depends on more than the packet that it starts from.
    fn remembers(&self) -> bool;
    /// As [`read`](Self::read), for the first lane at a time within its last step.
    fn read_between(&mut self, t: f64, packet: &mut PacketData, calls: Calls<'_>) -> Result<bool>;
    /// The work of the first lane since its start.
    fn statistics(&self) -> Statistics;
}

/// [`Stepper`], with the types known.
pub(crate) trait Scheme<B: Backend, const D: usize>: 'static {
    const INTERPOLATES: bool = false;
    const REMEMBERS: bool = false;

    /// Where the start packets are loaded.
    fn state(&mut self) -> &mut State<B, D>;
    /// `spans` has one entry for each lane, active or not.
    fn start(&mut self, cx: &mut Context<'_, B>, spans: &[Span]) -> Halt;
    fn advance(&mut self, cx: &mut Context<'_, B>, limit: Limit) -> Halt;
    fn time(&self, lane: usize) -> f64;
    fn read(&mut self, cx: &mut Context<'_, B>, lane: usize, packet: &mut PacketData) -> Result<bool>;
    fn read_between(&mut self, cx: &mut Context<'_, B>, _t: f64, packet: &mut PacketData) -> Result<bool> {
        self.read(cx, 0, packet)
    }
    /// The accepted and the rejected steps.
    fn steps(&self) -> [u64; 2];
}

/// What turns a [`Scheme`] into a [`Stepper`].
#[derive(Clone, Copy, Debug)]
pub struct Recipe {
    pub(crate) description: &'static Description,
    pub(crate) quadrature_tolerance: f64,
}

impl Recipe {
    pub(crate) fn with<B: Backend, const D: usize>(self, scheme: impl Scheme<B, D>) -> Box<dyn Stepper> {
        let environment = Environment::new(self.description, self.quadrature_tolerance);
        Box::new(Engine::<B, D, _> { environment, scheme, spans: Vec::new() })
    }
}

struct Engine<B: Backend, const D: usize, S> {
    environment: Environment<B>,
    scheme: S,
    spans: Vec<Span>,
}

impl<B: Backend, const D: usize, S: Scheme<B, D>> Stepper for Engine<B, D, S> {
    fn lanes(&self) -> usize {
        B::Lane::WIDTH
    }

    fn start(&mut self, legs: &[Leg<'_>], calls: Calls<'_>) -> Halt {
        self.spans.clear();
        for lane in 0..B::Lane::WIDTH {
            // Spare lanes repeat the last packet, which keeps them off the slow paths for NaN.
            let leg = legs[lane.min(legs.len() - 1)];
            self.environment.load(lane, leg.packet.eps, leg.constants, leg.window);
            self.scheme.state().load(lane, leg.packet);
            self.spans.push(leg.span);
        }
        self.environment.services.evaluations = 0;
        self.environment.services.activate((1 << legs.len()) - 1);
        self.scheme.start(&mut self.environment.context(calls), &self.spans)
    }

    fn advance(&mut self, active: u32, limit: Limit, calls: Calls<'_>) -> Halt {
        self.environment.services.activate(active);
        self.scheme.advance(&mut self.environment.context(calls), limit)
    }

    fn time(&self, lane: usize) -> f64 {
        self.scheme.time(lane)
    }

    fn read(&mut self, lane: usize, packet: &mut PacketData, calls: Calls<'_>) -> Result<bool> {
        self.scheme.read(&mut self.environment.context(calls), lane, packet)
    }

    fn interpolates(&self) -> bool {
        S::INTERPOLATES
    }

    fn remembers(&self) -> bool {
        S::REMEMBERS
    }

    fn read_between(&mut self, t: f64, packet: &mut PacketData, calls: Calls<'_>) -> Result<bool> {
        self.scheme.read_between(&mut self.environment.context(calls), t, packet)
    }

    fn statistics(&self) -> Statistics {
        let [steps, rejected_steps] = self.scheme.steps();
        Statistics { steps, rejected_steps, evaluations: self.environment.services.evaluations }
    }
}
