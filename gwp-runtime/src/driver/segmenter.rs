//! Cuts the time of a run into segments between the switches of the potential, and refuses a run with too many.

use crate::error::{Error, Result, require_finite};
use crate::features::next_float_towards;
use crate::packet::PacketData;
use crate::parameters::Parameters;
use crate::potential::{AnyPotential, ComparisonPoints, PotentialOnSegment, SwitchSearch};
use crate::stepping::{MAX_STEPS, Segment, Span};

/// After each window of this many segments, their total is estimated. A segment costs about a thousand steps.
const SEGMENT_WINDOW: u32 = 1000;
const MAX_SEGMENTS: f64 = 1e-3 * MAX_STEPS;
/// The segments that tell how often the potential switches at a later time.
const SAMPLED_SEGMENTS: usize = 16;
/// A check keeps this share away from the ends of a segment, where a ramp is nothing but rounding.
const CLEARANCE: f64 = 1e-9;

/// The coordinates of a point within the packet.
type PointInPacket<'a> = &'a dyn Fn(usize) -> f64;

pub(crate) struct Segmenter {
    pub whole: Span,
    /// The method's longest step, if it has one.
    step: Option<f64>,
    search: SwitchSearch,
    /// The segments since the last check, and the time then.
    segments: u32,
    checked: f64,
}

impl Segmenter {
    pub fn new(whole: Span, step: Option<f64>, is_fixed: bool) -> Self {
        Self {
            whole,
            step,
            search: SwitchSearch::new(whole.length(), step, is_fixed),
            segments: 0,
            checked: whole.start,
        }
    }

    pub fn validate_span(&self) -> Result<()> {
        let (time, span) = (self.whole.start, self.whole.length().abs());
        require_finite("the end time", [self.whole.end])?;
        require_finite("the time from the start to the end", [span])?;
        let too_short = self.step.filter(|step| span / step > MAX_STEPS);
        too_short.map_or(Ok(()), |step| Err(Error::TooManySteps { time, step, span }))
    }

    /// The next segment, and the potential on it.
    pub fn next_segment<'a>(
        &mut self,
        potential: &'a AnyPotential<'_>,
        from: PacketData,
    ) -> Result<(Parameters<'a>, Segment)> {
        let (PotentialOnSegment { parameters, coefficients, last }, window) =
            self.bind_segment(potential, from.time, &|i| from.probe_coordinate(i))?;
        potential.check_reading_near_packet(
            (&parameters, &coefficients),
            &from,
            self.time_just_after_start(window),
            ComparisonPoints::AROUND,
        )?;
        from.require_differentiable_calls(&parameters, self.time_just_after_start(window))?;
        Ok((parameters, Segment::new(from, next_float_towards(last, self.whole.end), coefficients, window)))
    }

    /// The potential on the segment from `start`, and the earliest and the latest time at which it holds. `place`
    /// is a point in the packet.
    pub fn bind_segment<'a>(
        &mut self,
        potential: &'a AnyPotential<'_>,
        start: f64,
        place: PointInPacket<'_>,
    ) -> Result<(PotentialOnSegment<'a>, [f64; 2])> {
        let t_end = self.whole.end;
        // A run that starts on a switch has no use for the side that it leaves, which may not exist.
        let inside = next_float_towards(start, t_end);
        let may_switch = potential.description.switched || potential.description.calls > 0;
        let epoch = if self.segments == 0 && may_switch && inside != t_end { inside } else { start };
        self.segments += 1;
        if self.segments > SEGMENT_WINDOW {
            let (covered, span) = ((start - self.checked).abs(), (t_end - start).abs());
            let interval = covered / f64::from(SEGMENT_WINDOW);
            if span > MAX_SEGMENTS * interval
                && self.estimate_remaining_segments(potential, start, covered, place)? > MAX_SEGMENTS
            {
                return Err(Error::TooManySwitches { time: start, interval });
            }
            (self.segments, self.checked) = (1, start);
        }
        let binding = self.search.bind_until_switch(potential, [epoch, t_end], place)?;
        let window = [epoch.min(binding.last), epoch.max(binding.last)];
        Ok((binding, window))
    }

    /// A time at the start of a segment that is clear of the switch before it.
    pub fn time_just_after_start(&self, [earliest, latest]: [f64; 2]) -> f64 {
        let start = if self.whole.direction() > 0.0 { earliest } else { latest };
        start + self.whole.direction() * CLEARANCE * start.abs().min(latest - earliest)
    }

    /// The last instant within a run that ends at `time`, on the segment with this window.
    pub fn time_just_before_end(&self, time: f64, [earliest, latest]: [f64; 2]) -> f64 {
        let covered = if self.whole.direction() > 0.0 { time - earliest } else { time - latest };
        next_float_towards(time - CLEARANCE * covered, self.whole.start).clamp(earliest, latest)
    }

    /// An estimate of the segments from `start` on, over spans that double from `length`: a burst of switches may end.
    fn estimate_remaining_segments(
        &self,
        potential: &AnyPotential<'_>,
        mut start: f64,
        mut length: f64,
        place: PointInPacket<'_>,
    ) -> Result<f64> {
        let mut segments = 0.0;
        while start != self.whole.end {
            let left = self.whole.end - start;
            let end = if length < left.abs() { start + length.copysign(left) } else { self.whole.end };
            let (mut time, mut sampled, mut search) = (start, 0, SwitchSearch::new(end - start, self.step, false));
            for segment in
                segments_with_potential(&mut search, potential, Span { start, end }, place).take(SAMPLED_SEGMENTS)
            {
                (time, sampled) = (segment?.0.end, sampled + 1);
            }
            segments += f64::from(sampled) * if time == end { 1.0 } else { (end - start) / (time - start) };
            (start, length) = (end, 2.0 * length);
        }
        Ok(segments)
    }
}

/// The segments of `whole`, each with the potential on it. An error is the last item.
pub(crate) fn segments_with_potential<'a>(
    search: &mut SwitchSearch,
    potential: &'a AnyPotential<'_>,
    whole: Span,
    place: PointInPacket<'_>,
) -> impl Iterator<Item = Result<(Span, PotentialOnSegment<'a>)>> {
    let mut next = Some(whole.start);
    std::iter::from_fn(move || {
        let start = next.take().filter(|&time| time != whole.end)?;
        Some(
            search.bind_until_switch(potential, [start, whole.end], place).map(|binding| {
                (Span { start, end: *next.insert(next_float_towards(binding.last, whole.end)) }, binding)
            }),
        )
    })
}
