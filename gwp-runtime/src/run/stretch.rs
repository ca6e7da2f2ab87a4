//! The error rate from one sample to the next, as the polynomial through the last few.

/// Gauss's nodes for each third of the unit interval.
const NODES: [f64; 6] = {
    let (a, third) = (0.211_324_865_405_187_1 / 3.0, 1.0 / 3.0);
    [a, third - a, third + a, 2.0 * third - a, 2.0 * third + a, 1.0 - a]
};

#[derive(Clone, Copy)]
pub(super) struct Stretch {
    pub start: f64,
    pub end: f64,
    /// In Newton's form, in the share of the stretch.
    nodes: [f64; 4],
    differences: [f64; 4],
    /// Whether that is the square of the rate, which is smooth where the rate touches zero.
    is_square: bool,
}

impl Stretch {
    /// The best stretch for two to four pairs of a time and a rate, the latest first, with its integral and the error
    /// of that.
    pub fn through(samples: &[(f64, f64)]) -> (Self, f64, f64) {
        let plain = Self::fit(samples, false);
        // The square bends twice as fast, so it serves only where the rate may touch zero.
        let rates = samples.iter().map(|sample| sample.1);
        let may_touch =
            samples.len() > 2 && rates.clone().fold(f64::INFINITY, f64::min) < 0.5 * rates.fold(0.0, f64::max);
        may_touch.then(|| Self::fit(samples, true)).filter(|square| square.2 < plain.2).unwrap_or(plain)
    }

    /// The error is what the earliest sample adds.
    fn fit(samples: &[(f64, f64)], is_square: bool) -> (Self, f64, f64) {
        let (start, end, last) = (samples[1].0, samples[0].0, samples.len() - 1);
        let (mut nodes, mut differences) = ([0.0; 4], [0.0; 4]);
        for (k, &(time, rate)) in samples.iter().enumerate() {
            (nodes[k], differences[k]) = ((time - start) / (end - start), if is_square { rate * rate } else { rate });
        }
        for order in 1..=last {
            for k in (order..=last).rev() {
                differences[k] = (differences[k] - differences[k - 1]) / (nodes[k] - nodes[k - order]);
            }
        }
        let (stretch, mut lower) = (Self { start, end, nodes, differences, is_square }, differences);
        lower[last] = 0.0;
        let (own, lower) = (stretch.rates(1.0), Self { differences: lower, ..stretch }.rates(1.0));
        let weight = (end - start).abs() / NODES.len() as f64;
        let error: f64 = own.iter().zip(lower).map(|(own, lower)| (own - lower).abs()).sum();
        // Two polynomials that are both cut off at zero agree for no good reason.
        let dip: f64 = if own.contains(&0.0) { samples[0].1.min(samples[1].1) } else { 0.0 };
        (stretch, weight * own.iter().sum::<f64>(), weight * (error + dip))
    }

    fn rates(&self, share: f64) -> [f64; 6] {
        let (nodes, differences) = (&self.nodes, &self.differences);
        let value = |s: f64| (0..3).rev().fold(differences[3], |sum, k| sum * (s - nodes[k]) + differences[k]).max(0.0);
        let values = NODES.map(|node| value(share * node));
        if self.is_square { values.map(f64::sqrt) } else { values }
    }

    /// The integral from the start to `time`.
    pub fn integral(&self, time: f64) -> f64 {
        let rates = self.rates((time - self.start) / (self.end - self.start));
        (time - self.start).abs() * rates.iter().sum::<f64>() / NODES.len() as f64
    }

    /// The time at which the integral reaches a value.
    pub fn reaches(&self, value: f64) -> f64 {
        let (mut before, mut after) = (self.start, self.end);
        for _ in 0..64 {
            let middle = before.midpoint(after);
            *if self.integral(middle) < value { &mut before } else { &mut after } = middle;
        }
        after
    }
}
