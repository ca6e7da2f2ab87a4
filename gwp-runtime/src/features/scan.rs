//! Jumps, kinks and pulses of what is opaque, from its values on an even grid.
//!
//! The sixth differences of a function that a spacing resolves grow 64-fold when that doubles. Where they do not, and
//! stand out from those around them, it has a feature as narrow as the spacing. One that no spacing resolves is a switch.

use std::sync::Arc;

use gwp_symbolic::graph::Node;
use gwp_symbolic::tape::{Inputs, from_graph};

use super::switches::bisect_switch_time;
use crate::parameters::{Parameters, RecordOpacity, StepLimits};
use crate::points::PotentialGraph;

/// The cells of a whole run. Whatever lasts 1/50,000 of it holds a sample.
pub(crate) const SCAN_CELLS: f64 = 50_100.0;
/// At twice the spacing, the differences at a kink grow by less than this.
const GROWTH: f64 = 6.0;
/// The differences that one is compared with. Noise does not stand out from their lower quartile by this factor.
const NEIGHBOURS: usize = 32;
const PROMINENCE: f64 = 100.0;
/// A difference over this share of the largest value is no noise, however many are like it.
const CONSPICUOUS: f64 = 1e-2;
const NOISE: f64 = 1e-12;
/// The spacings that a step across a feature may span. A quarter of it has a stage that counts.
const STEP: usize = 3;
/// A feature is sampled so many times more finely, in so many rounds.
const ZOOM: (usize, u32) = (8, 4);
/// The rounds in which what is rough all over is sampled more finely too. The edges of a dense train stand out only then.
const DENSE_ZOOMS: u32 = 2;

/// What the calls of a potential do from one time up to its next condition on t.
#[derive(Debug)]
pub(crate) struct WaveformScan {
    /// The first and the last time.
    pub span: [f64; 2],
    /// The last time before each jump or kink, in the order of the run.
    switches: Vec<f64>,
    pub limits: Option<Arc<StepLimits>>,
    /// Whether it holds for a packet at any place.
    pub is_global: bool,
}

impl WaveformScan {
    /// Scans each opaque call that has an argument of t alone. Its other arguments stay as they are at `x`.
    pub fn new(parameters: &Parameters<'_>, span: [f64; 2], spacing: f64, x: &[f64]) -> Self {
        let mut scan = Self { span, switches: Vec::new(), limits: None, is_global: true };
        let cells = ((span[1] - span[0]).abs() / spacing).ceil().max(NEIGHBOURS as f64) as usize;
        if !parameters.tapes.has_timed_calls || span[0] == span[1] {
            return scan;
        }
        let (PotentialGraph { graph, roots, .. }, mut longest) =
            (PotentialGraph::of(parameters, &parameters.tapes.calls, x.len()), Vec::new());
        for id in graph.varying_nodes(roots, |dependence| dependence.time) {
            let Node::Outside { call, ref arguments, .. } = *graph.node(id) else { continue };
            let moves = |&k: &usize| graph.dependence(arguments[k]).time && !graph.dependence(arguments[k]).position;
            let tape =
                |places: &[usize]| from_graph(&graph, places.iter().map(|&k| (arguments[k], k)), &[], &mut |_, _| None);
            let (all, moving): (Vec<_>, Vec<_>) =
                ((0..arguments.len()).collect(), (0..arguments.len()).filter(moves).collect());
            let last = arguments.last().and_then(|&last| graph.as_constant(last));
            if moving.is_empty()
                || parameters
                    .cached_record(call, last.as_slice())
                    .is_some_and(|own| own.opacity == RecordOpacity::BlackBox)
            {
                continue;
            }
            scan.is_global &= !graph.dependence(id).position;
            let outside = &|call, at: &[f64], _: &_| parameters.try_value(call, at).unwrap_or(f64::NAN);
            let inputs = Inputs { input: &|i| x[i], time: span[0], outside, ..Inputs::unset() };
            let (mut point, moving, mut scratch) = (inputs.evaluate_outputs(&tape(&all)), tape(&moving), Vec::new());
            let function = &mut |time| {
                Inputs { time, ..inputs }.run_with_workspace(&moving, &mut scratch, &mut |k, value| point[k] = value);
                parameters.value_with_clamped_exponents(call, &point)
            };
            let (values, known) = (sample_uniformly(function, span, cells), scan.switches.len());
            let floor = noise_floor(&values);
            find_switches(function, (span, cells, &values), floor, 0, &mut scan.switches);
            // A switch ends the segment, and so limits no step.
            let after =
                |time: &f64| (((time - span[0]) / (span[1] - span[0]) * cells as f64) as usize + 1).min(values.len());
            let ends: Vec<_> =
                [0].into_iter().chain(scan.switches[known..].iter().map(after)).chain([values.len()]).collect();
            for piece in ends.windows(2).filter(|piece| piece[0] + 1 < piece[1]) {
                // Rounding may have put a switch on the wrong side of a sample.
                let first = piece[0] + usize::from(piece[0] > 0);
                let own = step_limits(&values[first..piece[1] - usize::from(piece[1] < values.len())], floor);
                longest.resize(if own.is_empty() { longest.len() } else { cells + 1 }, f32::INFINITY);
                longest.iter_mut().skip(first).zip(own).for_each(|(all, own)| *all = own.min(*all));
            }
        }
        scan.switches.sort_by(|a, b| if span[0] < span[1] { a.total_cmp(b) } else { b.total_cmp(a) });
        let cell = (span[1] - span[0]) / cells as f64;
        Self { limits: (!longest.is_empty()).then(|| Arc::new(StepLimits { start: span[0], cell, longest })), ..scan }
    }

    /// The last time from `epoch` on before a switch, if the scan covers the epoch.
    pub fn time_before_next_switch(&self, epoch: f64) -> Option<f64> {
        let [start, end] = self.span;
        let is_past = |time: &f64| if start < end { *time < epoch } else { *time > epoch };
        let next = self.switches.get(self.switches.partition_point(is_past));
        (start.min(end) <= epoch && epoch <= start.max(end)).then(|| next.copied().unwrap_or(end))
    }
}

type ScannedFunction<'a> = &'a mut dyn FnMut(f64) -> Option<f64>;

fn cell_boundary([from, to]: [f64; 2], cells: usize, k: usize) -> f64 {
    if k >= cells { to } else { from + (to - from) / cells as f64 * k as f64 }
}

/// The values at the ends of equal cells, as far as the function exists.
fn sample_uniformly(function: ScannedFunction<'_>, span: [f64; 2], cells: usize) -> Vec<f64> {
    let mut values = Vec::with_capacity(cells + 1);
    values.extend((0..=cells).map_while(|k| function(cell_boundary(span, cells, k))));
    values
}

/// The least difference that tells anything.
pub(super) fn noise_floor(values: &[f64]) -> f64 {
    NOISE
        * values
            .iter()
            .map(|value| value.abs())
            .fold(0.0, |most, size| if size > most && size.is_finite() { size } else { most })
}

/// |Δ⁶| of every `stride`th value.
fn sixth_differences(values: &[f64], stride: usize) -> Vec<f64> {
    let values: Vec<_> = values.iter().step_by(stride).copied().collect();
    values.windows(7).map(|v| (v[0] + v[6] - 6.0 * (v[1] + v[5]) + 15.0 * (v[2] + v[4]) - 20.0 * v[3]).abs()).collect()
}

/// The differences that their spacing does not resolve, each with whether it stands out from its neighbours.
fn unresolved_differences(fine: &[f64], coarse: &[f64], floor: f64) -> Vec<(usize, bool)> {
    let (mut found, mut quartile) = (Vec::new(), (usize::MAX, 0.0));
    for (i, &own) in fine.iter().enumerate().filter(|&(_, &own)| own > floor && fine.len() >= NEIGHBOURS / 2) {
        let j = ((i + 3) / 2).saturating_sub(3).min(coarse.len() - 1);
        if coarse[j.saturating_sub(1)..coarse.len().min(j + 3)].iter().all(|&other| other < GROWTH * own) {
            if quartile.0 != i / NEIGHBOURS {
                let end = (i / NEIGHBOURS * NEIGHBOURS + NEIGHBOURS).min(fine.len());
                let mut block = fine[end.saturating_sub(NEIGHBOURS)..end].to_vec();
                let rank = block.len() / 4;
                quartile = (i / NEIGHBOURS, *block.select_nth_unstable_by(rank, f64::total_cmp).1);
            }
            let stands_out = own > PROMINENCE * quartile.1;
            found.extend((stands_out || own * NOISE > CONSPICUOUS * floor).then_some((i, stands_out)));
        }
    }
    found
}

/// For the cell after each value, the longest step across it, in cells. It is empty if there is no limit.
pub(super) fn step_limits(values: &[f64], floor: f64) -> Vec<f32> {
    let (mut longest, mut stride) = (Vec::new(), 1);
    let mut fine = if values.len() > NEIGHBOURS / 2 { sixth_differences(values, 1) } else { Vec::new() };
    while fine.len() >= NEIGHBOURS / 2 {
        let coarse = sixth_differences(values, 2 * stride);
        // What is rough all over shows at every stage of a longer step.
        for (i, _) in unresolved_differences(&fine, &coarse, floor)
            .into_iter()
            .filter(|&(_, stands_out)| stands_out || stride == 1)
        {
            longest.resize(values.len(), f32::INFINITY);
            longest[i * stride..(i + 6) * stride].iter_mut().for_each(|own| *own = own.min((STEP * stride) as f32));
        }
        (fine, stride) = (coarse, 2 * stride);
    }
    longest
}

/// Adds the switches among values on a grid, in its order.
fn find_switches(
    function: ScannedFunction<'_>,
    grid: ([f64; 2], usize, &[f64]),
    floor: f64,
    zooms: u32,
    found: &mut Vec<f64>,
) {
    let (span, cells, values) = grid;
    let mut rough = unresolved_differences(&sixth_differences(values, 1), &sixth_differences(values, 2), floor);
    rough.retain(|own| own.1 || zooms < DENSE_ZOOMS);
    for cluster in rough.chunk_by(|a, b| b.0 - a.0 <= 6) {
        let (first, last) = (cluster[0].0, cluster[cluster.len() - 1].0 + 6);
        let ([from, to], finer) = ([first, last].map(|k| cell_boundary(span, cells, k)), ZOOM.0 * (last - first));
        if zooms == ZOOM.1 || (to - from).abs() < 64.0 * f64::EPSILON * from.abs().max(to.abs()) * finer as f64 {
            // Each side goes on along its own line.
            let line = |k: usize, outer: usize, at: f64| {
                let slope = values.get(outer).map(|other| {
                    (other - values[k]) / (cell_boundary(span, cells, outer) - cell_boundary(span, cells, k))
                });
                values[k]
                    + slope.filter(|slope| slope.is_finite()).unwrap_or(0.0) * (at - cell_boundary(span, cells, k))
            };
            let has_switched = |at| {
                let [before, after] = [line(first, first.wrapping_sub(1), at), line(last, last + 1, at)];
                function(at).is_none_or(|now| (now - before).abs() > (now - after).abs())
            };
            found.push(bisect_switch_time(from, to, has_switched));
        } else if last - first <= 4 * NEIGHBOURS || zooms < DENSE_ZOOMS {
            let values = sample_uniformly(function, [from, to], finer);
            find_switches(function, ([from, to], finer, &values), floor.max(noise_floor(&values)), zooms + 1, found);
        }
    }
}

impl StepLimits {
    /// The share of the step `h` from `t` that keeps to the limits of all its cells.
    pub(super) fn allowed_step_fraction(&self, t: f64, h: f64) -> f64 {
        let (place, length) = ((t - self.start) / self.cell, h / self.cell);
        let mut allowed = length;
        for (cell, &longest) in self.longest.iter().enumerate().skip(place as usize) {
            let distance = cell as f64 - place;
            if distance >= allowed {
                break;
            }
            allowed = allowed.min(distance.max(longest.into()));
        }
        if allowed < 0.99 * length { allowed / length } else { 1.0 }
    }
}
