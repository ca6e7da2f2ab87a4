//! The error rate from one sample to the next, as the polynomial through the samples around them.

/// The most samples that a polynomial goes through.
pub(super) const STENCIL: usize = 6;
/// The last terms may be small by chance. For a wave they are about half this multiple of the bend's square.
const BEND: f64 = 4.0;
/// Gauss's nodes for each third of the unit interval.
const NODES: [f64; 6] = {
    let (a, third) = (0.211_324_865_405_187_1 / 3.0, 1.0 / 3.0);
    [a, third - a, third + a, 2.0 * third - a, 2.0 * third + a, 1.0 - a]
};

#[derive(Clone, Copy)]
pub(super) struct RateInterpolant {
    pub start: f64,
    pub end: f64,
    /// In Newton's form, in the share of its span.
    nodes: [f64; STENCIL],
    differences: [f64; STENCIL],
    /// Whether that is the square of the rate, which bends twice as fast, but is smooth where the rate touches zero.
    is_square: bool,
}

impl RateInterpolant {
    /// The interpolant between the first two of some pairs of a time and a rate, with its integral and the error of that.
    /// The error is what the last two pairs add.
    pub fn through_samples(samples: &[(f64, f64)]) -> (Self, f64, f64) {
        let (start, end, count) = (samples[0].0, samples[1].0, samples.len());
        let (mut nodes, mut both, scale) = ([0.0; STENCIL], [[0.0; 2]; STENCIL], (end - start).recip());
        for (k, &(time, rate)) in samples.iter().enumerate() {
            (nodes[k], both[k]) = ((time - start) * scale, [rate, rate * rate]);
        }
        for order in 1..STENCIL {
            for k in (order..STENCIL).rev().filter(|&k| k < count) {
                let scale = (nodes[k] - nodes[k - order]).recip();
                both[k] = [0, 1].map(|j| (both[k][j] - both[k - 1][j]) * scale);
            }
        }
        let greatest = samples.iter().fold(f64::MIN_POSITIVE, |most, sample| most.max(sample.1));
        let [plain, square] = [false, true].map(|is_square| {
            let own = Self { start, end, nodes, differences: both.map(|pair| pair[usize::from(is_square)]), is_square };
            let (terms, weight) = (own.terms_at_gauss_nodes(1.0), (end - start).abs() / NODES.len() as f64);
            let scale = (BEND / if is_square { greatest * greatest } else { greatest }).min(f64::MAX);
            let mut sums = [0.0; 2];
            for i in 0..NODES.len() {
                let (value, size) = (terms.iter().map(|term| term[i]).sum::<f64>(), |k: usize| terms[k][i].abs());
                let bend = size(2) + size(3);
                let error = size(count - 1) + size(count.max(3) - 2) + bend * (bend * scale);
                sums = [
                    sums[0] + own.rate_from_fitted_value(value),
                    sums[1] + own.rate_from_fitted_value(value.abs() + error),
                ];
            }
            (own, weight * sums[0], weight * (sums[1] - sums[0]))
        });
        if square.2 < plain.2 { square } else { plain }
    }

    /// The terms of the polynomial at the nodes of the first `share` of its span.
    #[inline]
    fn terms_at_gauss_nodes(&self, share: f64) -> [[f64; 6]; STENCIL] {
        let (mut terms, mut products) = ([[0.0; 6]; STENCIL], [1.0; 6]);
        for k in 0..STENCIL {
            for i in 0..NODES.len() {
                terms[k][i] = self.differences[k] * products[i];
                products[i] *= share * NODES[i] - self.nodes[k];
            }
        }
        terms
    }

    fn rate_from_fitted_value(&self, value: f64) -> f64 {
        if self.is_square { value.max(0.0).sqrt() } else { value.max(0.0) }
    }

    /// The integral from the start to `time`.
    pub fn integral(&self, time: f64) -> f64 {
        let terms = self.terms_at_gauss_nodes((time - self.start) / (self.end - self.start));
        let rates = (0..NODES.len()).map(|i| self.rate_from_fitted_value(terms.iter().map(|term| term[i]).sum()));
        (time - self.start).abs() * rates.sum::<f64>() / NODES.len() as f64
    }
}
