//! Times that a user has asked for. They are read one by one, so they take no memory.

use std::ops::ControlFlow;

use crate::error::{Error, Result, require_finite};
use crate::packet::{Packet, PacketData};
use crate::stepping::Span;

/// So many times past the end are checked for their order: of a list that says it is no longer than the second number,
/// all.
const LOOK_AHEAD: (usize, usize) = (1 << 12, 1 << 24);

/// A list that is collected and does not tell its length counts as endless beyond so many times.
const MAX_COLLECTED: usize = 1 << 24;
/// So does one with no known end that repeats a time so often, which no run would get past.
const MAX_REPEATS: usize = 1 << 12;

pub(super) type Observer<'a, const D: usize> = Box<dyn FnMut(&Packet<D>) -> ControlFlow<()> + 'a>;

pub(super) struct OutputSchedule<'a, const D: usize> {
    times: Box<dyn Iterator<Item = f64> + 'a>,
    /// The time that is due.
    pub next: Option<f64>,
    /// The last time as it was given, and how many have been.
    last: Option<f64>,
    count: u64,
    /// How often the last time has been repeated.
    repeats: usize,
    /// With none, the packets are recorded.
    pub observer: Option<Observer<'a, D>>,
}

impl<'a, const D: usize> OutputSchedule<'a, D> {
    pub fn new(times: impl Iterator<Item = f64> + 'a, observer: Option<Observer<'a, D>>) -> Self {
        Self { times: Box::new(times.fuse()), next: None, last: None, count: 0, repeats: 0, observer }
    }

    /// Moves on to the next time. One that is off an end of the run by rounding means that end.
    pub fn advance_to_next_time(&mut self, run: Span) -> Result<()> {
        let served = self.next.take().unwrap_or(run.start);
        let Some(time) = self.times.next() else { return Ok(()) };
        let previous = self.last.replace(time);
        check_order(previous.unwrap_or(run.start), time, run)?;
        self.count += 1;
        self.repeats = if previous == Some(time) { self.repeats + 1 } else { 0 };
        if self.repeats > MAX_REPEATS && self.times.size_hint().1.is_none() {
            return Err(Error::TooManyTimes { count: self.count as usize });
        }
        // Times that were summed have gathered a rounding at each term.
        let gap = previous.map_or(0.0, |previous| (time - previous).abs());
        let rounding = run.time_resolution().max((run.time_resolution() * self.count as f64 / 4.0).min(0.25 * gap));
        if (time - run.end) * run.direction() <= rounding {
            self.next = Some(time.clamp(served.min(run.end), served.max(run.end)));
        }
        Ok(())
    }

    /// Refuses a list that goes back after the times that the run has reached, since that would drop one.
    pub fn validate_remaining_times(&mut self, run: Span) -> Result<()> {
        let count = self.times.size_hint().1.filter(|&count| count <= LOOK_AHEAD.1).unwrap_or(LOOK_AHEAD.0);
        // An endless list may well overflow.
        let mut rest = self.times.by_ref().take(count).take_while(|&time| time != f64::INFINITY * run.direction());
        rest.try_fold(self.last.unwrap_or(run.start), |previous, time| check_order(previous, time, run).map(|()| time))
            .map(drop)
    }
}

/// The times as a list, which must lead away from `start` in one direction.
pub(crate) fn collect_monotonic_times(start: f64, times: impl IntoIterator<Item = f64>) -> Result<Vec<f64>> {
    let mut times = times.into_iter().fuse();
    let count = times.size_hint().0;
    // Each time gives a packet or more. Reserving room for those touches no memory.
    std::hint::black_box(&mut Vec::<PacketData>::new())
        .try_reserve(count)
        .map_err(|_| Error::TooManyTimes { count })?;
    let mut list = Vec::with_capacity(count);
    times.by_ref().take(count.max(MAX_COLLECTED)).for_each(|time| list.push(time));
    if times.next().is_some() {
        return Err(Error::TooManyTimes { count: list.len() + 1 });
    }
    let span = Span { start, end: list.last().copied().unwrap_or(start) };
    list.iter().try_fold(start, |previous, &time| check_order(previous, time, span).map(|()| time))?;
    Ok(list)
}

fn check_order(previous: f64, time: f64, run: Span) -> Result<()> {
    require_finite("the list of times", [time])?;
    let rounding = Span { start: previous, end: time }.time_resolution().max(f64::EPSILON * run.length().abs());
    if (previous - time) * run.direction() > rounding { Err(Error::TimesOutOfOrder { previous, time }) } else { Ok(()) }
}
