//! Barriers and pulses that a step would jump. No error estimate warns of a feature that no stage lands on, so the
//! potential's gauges are enclosed along the step.

use crate::tables::{Gauged, Table};
use crate::tape::{Gauge, Gauges, Interval, Values};

/// A cubic leaves its chord by at most a quarter of what its end slopes do. The rest is a margin.
const BEND: f64 = 0.3;
/// A packet smooths out whatever is narrower than itself: this share of a gauge's range across it counts as zero.
const BLUR: f64 = 0.125;

/// One coordinate in one step.
#[derive(Clone, Copy)]
pub(crate) struct Track {
    pub ends: [f64; 2],
    pub velocities: [f64; 2],
    /// The least that the packet's width along it can be.
    pub width: f64,
}

impl Track {
    /// That of a linear form plus an offset. Each coordinate in it bounds its width by the uncertainty principle.
    fn along((form, offset): (impl Iterator<Item = (usize, f64)>, f64), tracks: &dyn Fn(usize) -> Self) -> Self {
        form.fold(Self { ends: [offset; 2], velocities: [0.0; 2], width: 0.0 }, |sum, (i, factor)| {
            let Self { ends, velocities, width } = tracks(i);
            Self {
                ends: [0, 1].map(|k| sum.ends[k] + factor * ends[k]),
                velocities: [0, 1].map(|k| sum.velocities[k] + factor * velocities[k]),
                width: sum.width.max(factor.abs() * width),
            }
        })
    }
}

/// One step of one packet.
pub(crate) struct Path<'a> {
    pub gauges: &'a Gauges,
    pub constant: &'a dyn Fn(usize) -> f64,
    /// The number of coordinates, and each one's way.
    pub tracks: (usize, &'a dyn Fn(usize) -> Track),
    pub t: f64,
    pub h: f64,
}

/// What lies in a step.
pub(crate) enum Ahead {
    Clear,
    /// A feature, which this share of the step does not jump.
    Feature(f64),
    /// A peak that is shorter than the least step.
    TooShort,
}

impl Ahead {
    fn nearer(self, other: Self) -> Self {
        match (self, other) {
            (Self::Feature(a), Self::Feature(b)) => Self::Feature(a.min(b)),
            (Self::TooShort, _) | (_, Self::TooShort) => Self::TooShort,
            (Self::Clear, either) | (either, Self::Clear) => either,
        }
    }
}

impl Path<'_> {
    /// The nearest feature of its own gauges, or else of the terms of a table, whose `signals` have these values.
    pub fn ahead_among(&self, table: Option<&Table>, signals: &[f64], least: f64) -> Ahead {
        let of_term = |term: Gauged<'_>| {
            let (gauges, constant) = (&term.kind.gauges, &|k| term.constant(k, signals));
            let track = |k| Track::along(term.coordinate(k), self.tracks.1);
            Path { gauges, constant, tracks: (term.kind.coordinates.len(), &track), ..*self }.ahead(least)
        };
        match table {
            Some(table) => table.gauged().map(of_term).fold(Ahead::Clear, Ahead::nearer),
            None => self.ahead(least),
        }
    }

    /// A step of `least` goes across a zero of a base, which has no width to resolve.
    fn ahead(&self, least: f64) -> Ahead {
        let mut share = 1.0;
        loop {
            match (self.unresolved(share), share * self.h.abs() <= least) {
                (Some(_), false) => share *= 0.5,
                (Some(Gauge::Exponent), true) => return Ahead::TooShort,
                _ => return if share == 1.0 { Ahead::Clear } else { Ahead::Feature(share) },
            }
        }
    }

    /// The kind of a gauge that varies too much in the first `share` of the step.
    fn unresolved(&self, share: f64) -> Option<Gauge> {
        let chord = |start: f64, change: f64, bend: f64| {
            let drift = 0.5 * share * change;
            Interval { drift, ..Interval::about(start + drift, share * bend) }
        };
        let along = self.enclose(chord(self.t, self.h, 0.0), |Track { ends, velocities, .. }| {
            let change = ends[1] - ends[0];
            let [first, last] = velocities.map(|velocity| (velocity * self.h - change).abs());
            // The start of a step follows the first velocity, which may be far from the mean.
            let change = change + (1.0 - share) * (velocities[0] * self.h - change);
            chord(ends[0], change, BEND * share * first.max(last) * (3.0 - 2.0 * share))
        });
        let (mut across, mut found) = (None, None);
        for (k, &gauge) in self.gauges.kinds.iter().enumerate() {
            let range = along.get(k);
            if !gauge.resolves(range.moduli(), Gauge::RATIO, 0.0) {
                let packet =
                    || self.enclose(Interval::point(self.t), |track| Interval::about(track.ends[0], track.width));
                if !gauge.resolves(
                    range.moduli(),
                    Gauge::RATIO,
                    BLUR * across.get_or_insert_with(packet).get(k).width(),
                ) {
                    // An exponent with a pole, as in exp(−1/t), has no peak there.
                    let kind = if range.width().is_finite() { gauge } else { Gauge::Base };
                    found = found.filter(|&found| found == Gauge::Exponent).or(Some(kind));
                }
            }
        }
        found
    }

    fn enclose(&self, time: Interval, centre: impl Fn(Track) -> Interval) -> Values<Interval> {
        self.gauges.over(&|k| match k.checked_sub(1) {
            None => time,
            Some(i) if i < self.tracks.0 => centre(self.tracks.1(i)),
            Some(i) => Interval::point((self.constant)(i - self.tracks.0)),
        })
    }
}
