//! The one loop over segments and steps, for one packet and for the lanes of a register.
//!
//! The `segmenter` cuts the time at the switches of the potential. On each segment the [`Driver`] binds the potential,
//! and starts and advances an [`Integrator`].

mod bar;
mod error_sum;
mod options;
mod progress;
mod segmenter;
mod single;

pub(crate) use error_sum::LocalErrorSum;
pub(crate) use options::{Options, ReferenceMethod, option_methods};
pub(crate) use progress::Progress;
pub(crate) use segmenter::Segmenter;
#[cfg(any(feature = "mpi", feature = "spectrum"))]
pub(crate) use segmenter::segments_with_potential;
pub(crate) use single::{MakeIntegrator, Substepper};

use crate::error::Result;
use crate::lanes::lanes_in_mask;
use crate::packet::PacketData;
use crate::parameters::{Calls, Parameters};
use crate::potential::AnyPotential;
use crate::stepping::{FinishedLanes, Integrator, Segment, Span, Statistics, StepLimit};

/// Moves packets to an end time. Those that have a segment to go share the integrator's lanes, and start it together.
pub(crate) struct Driver<'a> {
    integrator: &'a mut dyn Integrator,
    t_end: f64,
    progress: Progress,
    /// Whether the caller looks at each step.
    pub watched: bool,
    /// The step that sets how finely hidden switches are looked for.
    pub step: Option<f64>,
    /// The errors of the steps of its only packet, if they are wanted.
    pub errors: Option<LocalErrorSum>,
    members: Vec<Member<'a>>,
    /// For each lane: its member, its segment, and its potential on that segment.
    lane_members: Vec<usize>,
    segments: Vec<Segment>,
    parameters: Vec<Parameters<'a>>,
    /// The packets of segments that are over, whose memory the next ones take.
    spare: Vec<PacketData>,
    /// The lanes that are still on their segment.
    active: u32,
    /// The work of the first lane on earlier segments.
    earlier: Statistics,
}

struct Member<'a> {
    potential: &'a AnyPotential<'a>,
    segmenter: Segmenter,
    /// The packet at the end of its last segment.
    packet: Result<PacketData>,
}

impl Member<'_> {
    /// Checks the reading of the potential at the last instant before this packet, which ends the run on `segment`.
    fn check_potential_at_end(
        &self,
        segment: &Segment,
        parameters: &Parameters<'_>,
        packet: &PacketData,
    ) -> Result<()> {
        self.potential.check_reading_at_end(
            (parameters, &segment.coefficients),
            packet,
            self.segmenter.time_just_before_end(packet.time, segment.window),
        )
    }
}

impl<'a> Driver<'a> {
    pub fn new(integrator: &'a mut dyn Integrator, t_end: f64, shows_progress: bool) -> Self {
        let (members, lane_members, segments, parameters, spare, earlier) = Default::default();
        let progress = Progress::for_packet_count(shows_progress, 1);
        Self {
            step: integrator.longest_step(),
            errors: None,
            integrator,
            t_end,
            progress,
            watched: false,
            members,
            lane_members,
            segments,
            parameters,
            spare,
            active: 0,
            earlier,
        }
    }

    /// Adds a packet, up to one for each lane.
    pub fn add_packet(&mut self, potential: &'a AnyPotential<'a>, start: PacketData) {
        let segmenter = Segmenter::new(
            Span { start: start.time, end: self.t_end },
            self.step,
            self.integrator.tolerance().is_none(),
        );
        let packet = start.validate().and_then(|()| segmenter.validate_span()).map(|()| start);
        self.members.push(Member { potential, segmenter, packet });
    }

    /// The packets at the end time, in the order of their admission. It is then free for others.
    pub fn run_to_end(&mut self) -> impl Iterator<Item = Result<PacketData>> {
        while self.start_next_segments() {
            self.advance_until(None);
        }
        self.members.drain(..).map(|member| member.packet)
    }

    /// Starts the next segments if all lanes are done. Returns whether any packet has a way to go.
    pub fn start_next_segments(&mut self) -> bool {
        while self.active == 0 {
            self.earlier = self.statistics();
            self.lane_members.clear();
            self.spare.extend(self.segments.drain(..).map(Segment::into_packet_buffer));
            self.parameters.clear();
            for (index, Member { potential, segmenter, packet }) in self.members.iter_mut().enumerate() {
                let from = packet.as_ref().ok().filter(|from| from.time != self.t_end);
                match from.map(|from| segmenter.next_segment(potential, from.clone_reusing(self.spare.pop()))) {
                    Some(Ok((parameters, mut segment))) => {
                        segment.watched = self.watched;
                        self.lane_members.push(index);
                        self.segments.push(segment);
                        self.parameters.push(parameters);
                    }
                    Some(Err(error)) => *packet = Err(error),
                    None => {}
                }
            }
            if self.segments.is_empty() {
                return false;
            }
            self.active = (1 << self.segments.len()) - 1;
            let halt = self.integrator.start(&self.segments, Calls(&self.parameters));
            self.collect_finished(halt);
        }
        true
    }

    /// Steps until a lane is done, or up to the limit.
    pub fn advance(&mut self, limit: StepLimit) {
        let calls = Calls(&self.parameters);
        let halt = match &mut self.errors {
            None => self.integrator.advance(self.active, limit, calls),
            Some(errors) => errors.advance_and_accumulate(self.integrator, &self.segments[0], limit, calls),
        };
        self.collect_finished(halt);
    }

    /// Steps until a lane is done, or the first would reach the time `before`. It pauses for the progress bar.
    pub fn advance_until(&mut self, before: Option<f64>) {
        let before = before.filter(|t| (self.segments[0].span.end - t) * self.segments[0].span.direction() > 0.0);
        loop {
            let (steps, taken, active) = (self.progress.steps_until_update(), self.statistics().steps, self.active);
            self.advance(StepLimit { steps, before });
            if self.active != active || self.statistics().steps - taken != steps {
                return;
            }
            self.progress.show_after_stride(self.fraction_done());
        }
    }

    /// The work of the first lane.
    pub fn statistics(&self) -> Statistics {
        if self.segments.is_empty() { self.earlier } else { self.earlier.plus(self.integrator.statistics()) }
    }

    /// The fraction of its time that the first packet has covered.
    fn fraction_done(&self) -> f64 {
        let whole = self.members[0].segmenter.whole;
        (self.integrator.time(0) - whole.start) / whole.length()
    }

    /// Gives the lanes that are done their packet or their error.
    fn collect_finished(&mut self, FinishedLanes { arrived, failed }: FinishedLanes) {
        let calls = Calls(&self.parameters);
        for lane in lanes_in_mask(arrived) {
            let (segment, member) = (&self.segments[lane], &mut self.members[self.lane_members[lane]]);
            let read = |packet: &mut PacketData| self.integrator.read_packet(lane, packet, calls);
            let mut result =
                member.packet.as_mut().map_or(Ok(()), |packet| segment.read_packet_at(packet, segment.span.end, read));
            if let (Ok(packet), true) = (&member.packet, segment.span.end == self.t_end) {
                result = result.and_then(|()| member.check_potential_at_end(segment, &calls.0[lane], packet));
            }
            if let Err(error) = result {
                member.packet = Err(error);
            }
        }
        self.active &= !arrived;
        for (lane, error) in failed {
            let Member { potential, packet, .. } = &mut self.members[self.lane_members[lane]];
            let error = self.parameters[lane].blame_nan_call(error);
            let is_first_step = self.integrator.time(lane) == self.segments[lane].span.start;
            *packet = Err(if is_first_step {
                potential.blame_non_finite_parameter(&self.parameters[lane], error)
            } else {
                error
            });
            self.active &= !(1 << lane);
        }
    }
}
