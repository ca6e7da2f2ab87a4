//! Places on a path at which the potential is not smooth. Its derivatives hold a delta there, which no average sees.

use std::cell::RefCell;

use gwp_symbolic::indicator::IndicatorKind;
use gwp_symbolic::tape::{Interval, Op, PooledVec};

use super::{IndicatorEvaluator, IndicatorRanges, StepPath, scan};
use crate::error::{Error, Result};
use crate::parameters::{Parameters, RecordOpacity, StepLimits};

/// A cut is sought down to so many halvings of the step, with so many enclosures at most.
const CUT_SEARCH: (f64, u32) = (20.0, 256);
/// A change is a jump if it is so many times those beside it, and so many times its rounding.
const JUMP: (f64, f64) = (8.0, 256.0);
/// A mismatch of the trapezoidal rule is real if it outlasts the first number of halvings. The second ends the search.
const HALVINGS: (u32, u32) = (6, 32);
/// A jump of a function and of its slope under these shares is taken for the rounding of a fit's coefficients.
const NEGLIGIBLE: [f64; 2] = [1e-6, 1e-5];

impl StepPath<'_> {
    fn time_at_fraction(&self, share: f64) -> f64 {
        self.t + share.clamp(0.0, 1.0) * self.h
    }

    fn coordinate_on_chord(&self, share: f64, i: usize) -> f64 {
        let [from, to] = self.track(i).ends;
        from + share * (to - from)
    }

    fn point_on_chord(&self, share: f64) -> Vec<f64> {
        (0..self.tracks.len()).map(|i| self.coordinate_on_chord(share, i)).collect()
    }

    /// Fails if the chord crosses the cut of an `atan2`, and A or φ jumps there.
    pub fn require_no_branch_cut(&self) -> Result<()> {
        let keep_their_signs = |ordinates: &Vec<Op>| {
            self.ranges_on_chord(ordinates, [0.0, 1.0]).iter().all(|(_, range)| range.modulus_range()[0] > 0.0)
        };
        if !self.parameters.has_cuts || self.parameters.tapes.cut_ordinates.as_ref().is_some_and(keep_their_signs) {
            return Ok(());
        }
        // The ends of the last span must still differ by many roundings.
        let ends = self.tracks.iter().map(|track| track.ends).chain([[self.t, self.t + self.h]]);
        let change = ends.map(|[from, to]| (to - from).abs() / from.abs().max(to.abs())).fold(0.0, f64::max);
        self.require_no_branch_cut_jump([0.0, 1.0], (1e13 * change).log2().clamp(0.0, CUT_SEARCH.0) as u32, &mut {
            CUT_SEARCH.1
        })
    }

    /// The outputs of a tape between two shares of the chord.
    fn ranges_on_chord(&self, ops: &[Op], [from, to]: [f64; 2]) -> IndicatorRanges {
        let chord = |a: f64, b: f64| Interval {
            drift: 0.5 * (b - a),
            ..Interval::about(a.midpoint(b), 2.0 * f64::EPSILON * a.abs().max(b.abs()))
        };
        let exact = IndicatorEvaluator::new(ops, Some(self.parameters)).with_fresh_records();
        IndicatorEvaluator { saturation: f64::INFINITY, ..exact }
            .ranges_over(chord(self.time_at_fraction(from), self.time_at_fraction(to)), &|i| {
                chord(self.coordinate_on_chord(from, i), self.coordinate_on_chord(to, i))
            })
    }

    fn require_no_branch_cut_jump(&self, [from, to]: [f64; 2], depth: u32, effort: &mut u32) -> Result<()> {
        let ranges = self.ranges_on_chord(&self.parameters.tapes.indicators, [from, to]);
        if *effort == 0
            || !ranges.iter().any(|&(kind, range)| kind == IndicatorKind::Cut && range.width().is_infinite())
        {
            return Ok(());
        }
        *effort -= 1;
        if depth > 0 {
            let middle = from.midpoint(to);
            return [[from, middle], [middle, to]]
                .into_iter()
                .try_for_each(|half| self.require_no_branch_cut_jump(half, depth - 1, effort));
        }
        let tapes = self.parameters.tapes;
        let [a, b, c, d] = [-3.5, -0.5, 1.5, 4.5].map(|k| from + k * (to - from)).map(|share| {
            let x = self.point_on_chord(share);
            let blur = f64::EPSILON * x.iter().fold(0.0, |size, x| x.abs().max(size));
            let rounded =
                |ops| self.parameters.outputs_with_rounding_bounds::<true>(ops, &x, blur, self.time_at_fraction(share));
            self.parameters.ignoring_nan_calls(|| [&rounded(&tapes.matrix)[..], &rounded(&tapes.fields)].concat())
        });
        let jumps = |&k: &usize| {
            let beside = (b[k].value - a[k].value).abs() + (d[k].value - c[k].value).abs();
            (c[k].value - b[k].value).abs() > JUMP.0 * beside + JUMP.1 * (b[k].error + c[k].error)
        };
        let Some(k) = (0..b.len()).find(jumps) else { return Ok(()) };
        let problem = format!(
            "`{}` jumps from {:?} to {:?} at x = {:?}, across the cut of an `atan2` or of a complex `ln`, `sqrt` or power; \
             use the angle only within periodic functions, or turn the cut away from the packet",
            if k <= tapes.data.matrix { "phi" } else { "a" },
            b[k].value,
            c[k].value,
            self.point_on_chord(from)
        );
        Err(Error::NotSmooth { problem, time: self.time_at_fraction(from) })
    }

    /// Samples each opaque outside function in so many `cells` along the chord. Returns the share of the step that
    /// jumps none of its features, and fails at a jump, a kink or a wrong derivative.
    pub fn smooth_step_fraction(&self, cells: usize) -> Result<f64> {
        self.scan_opaque_calls(cells, true)
    }

    /// Fails if an opaque outside function has wrong derivatives on the chord.
    pub fn require_consistent_derivatives(&self) -> Result<()> {
        self.scan_opaque_calls(1, false).map(drop)
    }

    fn scan_opaque_calls(&self, cells: usize, refuses_kinks: bool) -> Result<f64> {
        let (parameters, mut share, mut first) = (self.parameters, 1.0f64, 0);
        if !parameters.has_branches {
            return Ok(share);
        }
        // For each opaque call: its number, the count of its arguments, and those.
        let calls = |x: &dyn Fn(usize) -> f64, time| {
            let list = RefCell::new(PooledVec::<f64>::new());
            parameters.visit_calls(x, time, &|call, arguments| {
                if parameters
                    .cached_record(call, arguments)
                    .is_some_and(|record| record.opacity == RecordOpacity::Branches)
                {
                    list.borrow_mut().extend([call as f64, arguments.len() as f64].iter().chain(arguments));
                }
            });
            list.into_inner()
        };
        let [from, mut direction] =
            [0.0, 1.0].map(|share| calls(&|i| self.coordinate_on_chord(share, i), self.time_at_fraction(share)));
        // What does not depend on x stays put, since a switch in t is no kink.
        for ((to, from), without_x) in direction.iter_mut().zip(from.iter()).zip(calls(&|_| f64::NAN, self.t).iter()) {
            *to = if without_x.is_nan() { *to - from } else { 0.0 };
        }
        while let Some(&[call, count]) = from.get(first..first + 2) {
            let own = first + 2..first + 2 + count as usize;
            let segment = OutsideFunctionOnLine {
                parameters,
                call: call as usize,
                from: &from[own.clone()],
                direction: &direction[own.clone()],
            };
            let (mut values, mut last) = (PooledVec::new(), None);
            for k in (0..=cells).filter(|_| segment.direction.iter().any(|&change| change != 0.0)) {
                let next = segment.derivatives_at(k as f64 / cells as f64, None);
                match last.replace(next).and_then(|last| segment.locate_kink_or_jump([last, next])) {
                    Some((place, is_kink)) if refuses_kinks || !is_kink => {
                        return Err(self.not_smooth_error(place, is_kink));
                    }
                    _ => values.push(next.1[0]),
                }
            }
            let longest = scan::step_limits(&values, scan::noise_floor(&values));
            (share, first) = (
                share.min(StepLimits { start: 0.0, cell: 1.0 / cells as f64, longest }.allowed_step_fraction(0.0, 1.0)),
                own.end,
            );
        }
        Ok(share)
    }

    fn not_smooth_error(&self, share: f64, is_kink: bool) -> Error {
        let fault = match is_kink {
            true => "has a kink or a jump, so its derivatives hold a delta that no average would see; round it off",
            false => {
                "changes by more than its derivatives say, as when it computes with `re()` and so loses them; use \
                      `re()` only to choose a branch or a cell, and make the functions that it calls generic too"
            }
        };
        let problem = format!("near x = {:?} an outside function {fault}", self.point_on_chord(share));
        Error::NotSmooth { problem, time: self.time_at_fraction(share) }
    }
}

/// An outside function along a line of its arguments.
struct OutsideFunctionOnLine<'a> {
    parameters: &'a Parameters<'a>,
    call: usize,
    from: &'a [f64],
    direction: &'a [f64],
}

/// A share of the line, and the function's value and derivatives there.
type LineSample = (f64, [f64; 4]);

/// By how much the change of a derivative misses the trapezoidal rule on the next one, beyond what a smooth function may.
fn trapezoid_mismatch([(s, a), (t, b)]: [LineSample; 2], order: usize) -> f64 {
    let (change, [u, v]) = (b[order] - a[order], [a, b].map(|own| (t - s) * own[order + 1]));
    (change - u.midpoint(v)).abs() - (v - u).abs() - 1e-6 * change.abs()
}

impl OutsideFunctionOnLine<'_> {
    fn derivatives_at(&self, share: f64, shake: Option<usize>) -> LineSample {
        let (mut point, slip) = (PooledVec::new(), |k: usize| shake.map_or(0.0, |shake| [2.0, -2.0][k & shake]));
        let along = self.from.iter().zip(self.direction).enumerate();
        point.extend(along.map(|(k, (from, change))| (from + share * change) * (1.0 + slip(k) * f64::EPSILON)));
        (share, self.parameters.directional_derivatives(self.call, [&point, self.direction], shake))
    }

    /// The place of a fault between two samples, and whether it is a kink or a jump. Halving the span ends a mismatch if
    /// the function is smooth, shrinks it if a derivative is wrong, and leaves it at a kink.
    fn locate_kink_or_jump(&self, ends: [LineSample; 2]) -> Option<(f64, bool)> {
        (0..3).find_map(|order| {
            let noise = |(share, own): LineSample| {
                let shifts = [0, 1].map(|shake| (self.derivatives_at(share, Some(shake)).1[order] - own[order]).abs());
                64.0 * (shifts[0] + shifts[1]) + 1e-12 * own[order].abs()
            };
            let (mut span, mut halvings) = (ends, 0);
            loop {
                let miss = Some(trapezoid_mismatch(span, order)).filter(|&miss| miss > 0.0)?;
                if halvings == HALVINGS.1 || miss <= noise(span[0]) + noise(span[1]) {
                    let is_kink = miss > 0.1 * trapezoid_mismatch(ends, order);
                    let norm = |vector: &[f64]| vector.iter().map(|entry| entry.abs()).sum::<f64>();
                    let size =
                        span[0].1[order].abs() + span[0].1[order + 1].abs() * norm(self.from) / norm(self.direction);
                    let matters = !is_kink || NEGLIGIBLE.get(order).is_some_and(|share| miss > share * size);
                    return (halvings >= HALVINGS.0 && matters).then_some((span[0].0, is_kink));
                }
                let middle = self.derivatives_at(span[0].0.midpoint(span[1].0), None);
                let [left, right] = [[span[0], middle], [middle, span[1]]];
                (span, halvings) = (
                    if trapezoid_mismatch(left, order) > trapezoid_mismatch(right, order) { left } else { right },
                    halvings + 1,
                );
            }
        })
    }
}
