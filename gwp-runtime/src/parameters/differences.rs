//! Central differences of a gradient, with steps that are found from the gradient itself and so hold in any units.
//!
//! A step h has the relative error (h/L)² from truncation, for a length L of the function, and δL/h from noise δ. Going
//! up by factors of eight, the change of the difference therefore falls eightfold at first, and then rises 64-fold.

use std::array::from_fn;

const RATIO: f64 = 8.0;
/// The first step and the last, as multiples of the largest coordinate. Only a gradient that is linear gets so far.
const FIRST: f64 = 1e-9;
const REACH: f64 = 1e7;
/// The longest step that is kept, likewise.
const LONGEST: f64 = 1e4;
/// A longer step is taken while it changes the difference by less than this share.
const AGREEMENT: f64 = 1e-8;
/// Two such rises in a row are no accident of the noise.
const TRUNCATION: std::ops::Range<f64> = 10.0..200.0;
/// The step as a share of the largest coordinate, where the gradient was constant; and the least.
const RELATIVE: (f64, f64) = (1e-5, 1e-9);
/// A step is too long for a point if the second difference is over this share of the first. So many shorter ones are
/// tried.
const BENT: (f64, usize) = (2e-3, 3);

type Gradient<'a, const R: usize> = &'a dyn Fn([f64; R]) -> [f64; R];

pub(super) struct FiniteDifferences<const R: usize> {
    /// For each axis.
    steps: [Option<f64>; R],
    /// The largest coordinate of the point at which they were found.
    size: f64,
    /// The relative error of a Hessian.
    pub error: f64,
}

fn max_abs(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(0.0, |most, value| if value.is_nan() { f64::INFINITY } else { value.abs().max(most) })
}

/// The difference quotient along an axis, and the mean of the gradients at its two ends.
fn difference_quotient<const R: usize>(gradient: Gradient<'_, R>, x: [f64; R], axis: usize, h: f64) -> [[f64; R]; 2] {
    let ends = [x[axis] + h, x[axis] - h];
    let [ahead, behind] = ends.map(|end| gradient(from_fn(|k| if k == axis { end } else { x[k] })));
    [from_fn(|k| (ahead[k] - behind[k]) / (ends[0] - ends[1])), from_fn(|k| ahead[k].midpoint(behind[k]))]
}

impl<const R: usize> FiniteDifferences<R> {
    /// The order of magnitude of a point. Points of one order share their steps.
    pub fn order_of_magnitude(x: [f64; R]) -> i32 {
        max_abs(x).log(RATIO).floor() as i32
    }

    pub fn calibrate_steps(gradient: Gradient<'_, R>, x: [f64; R]) -> Self {
        let size = Some(max_abs(x)).filter(|&size| size > 0.0).unwrap_or(FIRST);
        // Nearby points get the same steps.
        let (first, mut error) = (RATIO.powf((FIRST * size).log(RATIO).floor()), 0.01 * AGREEMENT);
        let steps = from_fn(|axis| {
            let (mut last, mut changes) = (difference_quotient(gradient, x, axis, first)[0], Vec::new());
            for h in (1..).map(|n| first * RATIO.powi(n)).take_while(|&h| h < REACH * size) {
                let next = difference_quotient(gradient, x, axis, h)[0];
                changes.push((max_abs((0..R).map(|k| next[k] - last[k])) / max_abs(next), h));
                last = next;
                let rises = |k: usize| TRUNCATION.contains(&(changes[k].0 / changes[k - 1].0));
                let mut k = changes.len() - 1;
                if k >= 2 && rises(k) && rises(k - 1) && changes[k].0 > AGREEMENT {
                    while k > 0 && changes[k].0 > AGREEMENT && changes[k - 1].0 < changes[k].0 {
                        k -= 1;
                    }
                    error = error.max(changes[k].0);
                    return Some(changes[k].1);
                } else if max_abs(next).is_infinite() {
                    break;
                }
            }
            // The gradient is linear, or noise hides the rises. Two small changes in a row are no accident.
            let pairs =
                changes.windows(2).filter(|pair| pair[0].1 < LONGEST * size && (pair[0].0 + pair[1].0).is_finite());
            let scored = pairs.map(|pair| (pair[0].0.max(pair[1].0 / RATIO).max(1e-4 * AGREEMENT), pair[0].1));
            let (change, h) = scored.rev().min_by(|a, b| a.0.total_cmp(&b.0))?;
            error = error.max(change);
            Some(h)
        });
        Self { steps, size, error }
    }

    fn step(&self, x: [f64; R], axis: usize) -> f64 {
        self.steps[axis].map_or(RELATIVE.0 * max_abs(x).max(self.size), |step| step.max(RELATIVE.1 * x[axis].abs()))
    }

    /// The multiple of a direction that moves no coordinate by more than its step.
    pub fn step_size_along(&self, x: [f64; R], direction: [f64; R]) -> f64 {
        max_abs((0..R).map(|k| direction[k] / self.step(x, k))).recip()
    }

    /// The rows of the Hessian at x, where the gradient is `middle`.
    pub fn hessian(&self, gradient: Gradient<'_, R>, x: [f64; R], middle: [f64; R]) -> [[f64; R]; R] {
        from_fn(|axis| {
            let with_bend = |h: f64| {
                let [row, mean] = difference_quotient(gradient, x, axis, h);
                (row, max_abs((0..R).map(|k| mean[k] - middle[k])) / (h * max_abs(row)), h)
            };
            let mut best = with_bend(self.step(x, axis));
            for _ in 0..BENT.1 {
                match (best.1 > BENT.0).then(|| with_bend(best.2 / RATIO)) {
                    Some(next) if next.1 < 0.5 * best.1 => best = next,
                    _ => break,
                }
            }
            best.0
        })
    }
}
