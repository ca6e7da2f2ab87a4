//! Follows the windows of a function across a plane. A window is the range between two jumps on a line along the first
//! axis. Towards the tip of a wedge it is thinner than any spacing of probes, but its middle can be extrapolated.

use super::probes::{JumpFinder, sorted};
use crate::wave::grid::Vector;

/// The most lines that one direction adds to those that cover the plane, for each of those.
const MAX_ADDED: usize = 8;

/// Lines by their rising index on the second axis.
pub(super) struct ScanLines {
    cuts: Vec<ScanLine>,
    /// The indices that the rule for that axis should have as nodes: also on both sides of where a window ends.
    pub nodes: Vec<f64>,
}

struct ScanLine {
    index: f64,
    /// The number of its jumps, unless it is noise, and the middles of its windows.
    jumps: Option<usize>,
    middles: Vec<f64>,
    /// Whether one of those is so thin that probes alone may miss it.
    is_thin: bool,
}

impl ScanLine {
    fn new(probes: &JumpFinder<'_>, mut y: Vector, index: f64, hints: Vec<f64>) -> Self {
        y[1] = index;
        let line = probes.scan_line(0, y, hints);
        let middles = line.ranges_between_jumps().map(|[low, high]| low.midpoint(high)).collect();
        let is_thin = line.ranges_between_jumps().any(|[low, high]| high - low < probes.spacing);
        Self { index, jumps: (!line.is_noise).then_some(line.jumps.len()), middles, is_thin }
    }

    /// With the windows of another at the same index too.
    fn merged_with(self, other: &Self, probes: &JumpFinder<'_>, y: Vector) -> Self {
        let is_same = |(a, b): (&f64, &f64)| (a - b).abs() <= 2.0 * probes.precision;
        if !other.is_thin || self.jumps == other.jumps && self.middles.iter().zip(&other.middles).all(is_same) {
            return self;
        }
        Self::new(probes, y, self.index, [&self.middles[..], &other.middles].concat())
    }

    fn has_fewer_jumps_than(&self, other: &Self) -> bool {
        self.jumps.zip(other.jumps).is_some_and(|(own, others)| own < others)
    }
}

/// Where one or two cuts expect the middles of windows at another index.
fn extrapolated_jump_midpoints(cuts: &[ScanLine], index: f64) -> Vec<f64> {
    match cuts {
        [a, b] if a.jumps == b.jumps && a.index != b.index => {
            let share = (index - a.index) / (b.index - a.index);
            a.middles.iter().zip(&b.middles).map(|(u, v)| u + share * (v - u)).collect()
        }
        _ => cuts.iter().flat_map(|cut| &cut.middles).copied().collect(),
    }
}

impl ScanLines {
    /// The lines of the plane through `y`, within these `spans` of the second axis.
    pub fn new(probes: &JumpFinder<'_>, y: Vector, spans: &[[f64; 2]]) -> Self {
        let mut nodes = probes.outer_axis_breakpoints(1, y);
        let even = spans.iter().flat_map(|&[low, high]| {
            (0..((high - low) / probes.spacing) as usize).map(move |k| low + (k as f64 + 0.5) * probes.spacing)
        });
        let indices = sorted(even.chain(nodes.iter().copied()).collect());
        let mut cuts: Vec<_> = indices.iter().map(|&index| ScanLine::new(probes, y, index, Vec::new())).collect();
        for _ in 0..2 {
            cuts = track_jumps_across_lines(probes, y, cuts, MAX_ADDED * indices.len(), &mut nodes);
            cuts.reverse();
        }
        Self { cuts, nodes: sorted(nodes) }
    }

    /// The middles of the windows that are expected on the line at this index.
    pub fn expected_jump_midpoints(&self, index: f64) -> Vec<f64> {
        let next = self.cuts.partition_point(|cut| cut.index < index);
        extrapolated_jump_midpoints(&self.cuts[next.saturating_sub(1)..self.cuts.len().min(next + 1)], index)
    }
}

/// Carries the windows of each cut on to the next, in steps so short that none is lost, with at most so many `trials`.
/// Where one is lost even so, it ends, and `ends` get the indices on both sides.
fn track_jumps_across_lines(
    probes: &JumpFinder<'_>,
    y: Vector,
    cuts: Vec<ScanLine>,
    mut trials: usize,
    ends: &mut Vec<f64>,
) -> Vec<ScanLine> {
    let mut done = Vec::<ScanLine>::new();
    for mut goal in cuts {
        let mut step = f64::INFINITY;
        while let Some(last) = done.last().filter(|last| last.is_thin || goal.has_fewer_jumps_than(last)) {
            let left = goal.index - last.index;
            step = step.min(left.abs());
            let is_goal = step == left.abs();
            let index = if is_goal { goal.index } else { last.index + step.copysign(left) };
            if trials == 0 || !probes.has_calls_left() {
                break;
            }
            trials -= 1;
            let before = &done[done.len().saturating_sub(2)..];
            let hints = extrapolated_jump_midpoints(before, index);
            // Windows that would change places have met, as spokes do.
            let have_met = before[0].jumps == last.jumps && !hints.is_sorted();
            let cut = ScanLine::new(probes, y, index, hints);
            let is_lost = have_met || cut.has_fewer_jumps_than(last);
            if is_lost && step > probes.precision {
                step *= 0.5;
                continue;
            }
            ends.extend([last.index, index].into_iter().filter(|_| is_lost));
            step = if is_lost { f64::INFINITY } else { 2.0 * step };
            if is_goal {
                goal = cut.merged_with(&goal, probes, y);
                break;
            }
            done.push(cut);
        }
        done.push(goal);
    }
    done
}
