//! The lines of a spectrum. A peak is the bins between two minima, with its own tails beyond them and without those of
//! its neighbours.
//!
//! Every level is a Gaussian of the window's width, and at a minimum only the nearest level on each side counts. A fit
//! of those two needs no iteration, and no model of a whole peak, which may hold any number of levels.

/// Lines below this share of the total weight are not told from the window's ripple.
pub(super) const LEAST_WEIGHT: f64 = 1e-6;
/// The fit takes four bins that are this many resolutions apart.
const FIT_SPACING: f64 = 0.5;
/// A tail is followed for this many resolutions, in which it falls below 1e-13.
const TAIL_LENGTH: f64 = 8.0;

/// One peak of a [`Spectrum`](crate::Spectrum).
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct SpectralLine {
    /// The peak's mean energy.
    pub energy: f64,
    /// The peak's area, which is |⟨n|ψ⟩|² for a single level n.
    pub weight: f64,
    /// The peak's standard deviation. If it exceeds the [resolution](crate::Spectrum::resolution), the peak holds
    /// several levels.
    pub width: f64,
}

#[derive(Clone, Copy)]
pub(super) struct FrequencyBin {
    pub angle: f64,
    pub weight: f64,
}

/// The peaks in evenly spaced bins, where one level has the standard deviation `resolution`.
pub(super) fn find_lines(bins: &[FrequencyBin], resolution: f64) -> Vec<SpectralLine> {
    let mut falling = false;
    let same_peak = |a: &FrequencyBin, b: &FrequencyBin| {
        let valley = falling && b.weight > a.weight;
        falling = b.weight < a.weight;
        !valley && a.weight > 0.0 && b.weight > 0.0
    };
    let (mut lines, mut end, mut below) = (Vec::new(), 0, Vec::new());
    for peak in bins.chunk_by(same_peak) {
        end += peak.len();
        let above = tail_overlap_correction(bins, end, resolution).unwrap_or_default();
        // What one peak gains its neighbour loses, so the weights keep their sum.
        let lost = below.iter().map(|bin: &FrequencyBin| FrequencyBin { weight: -bin.weight, ..*bin });
        let line = line_from_moments(peak.iter().chain(&above).copied().chain(lost));
        if line.weight > LEAST_WEIGHT {
            // Noise is no sum of Gaussians, and its lines must stay in order all the same.
            lines.push(SpectralLine { energy: line.energy.clamp(peak[0].angle, bins[end - 1].angle), ..line });
        }
        below = above;
    }
    lines
}

/// What the peak below a minimum gains: its own tail from the bin `cut` on, less the upper peak's tail before that bin.
/// There is nothing if the bins there are not those of a level on each side.
///
/// With u in resolutions from the cut, two levels aₘ give y(u)·exp(u²/2) = Σ cₘ exp(aₘ(u − u₀)). Prony's method finds
/// both from four values at u₀ + jh, since the exp(aₘh) are the roots of their recurrence.
fn tail_overlap_correction(bins: &[FrequencyBin], cut: usize, resolution: f64) -> Option<Vec<FrequencyBin>> {
    let spacing = (bins[bins.len() - 1].angle - bins[0].angle) / (bins.len() - 1) as f64 / resolution;
    let stride = (FIT_SPACING / spacing).ceil() as usize;
    let first = cut.checked_sub(1 + 3 * stride / 2)?;
    let near = bins.get(first..=first + 3 * stride).filter(|near| near.iter().all(|bin| bin.weight > 0.0))?;
    let (u0, h) = ((0.5 - (cut - first) as f64) * spacing, stride as f64 * spacing);
    let g = [0, 1, 2, 3].map(|j| near[j * stride].weight * (0.5 * (u0 + j as f64 * h).powi(2)).exp());

    let determinant = g[0] * g[2] - g[1] * g[1];
    let (sum, product) = ((g[0] * g[3] - g[1] * g[2]) / determinant, (g[1] * g[3] - g[2] * g[2]) / determinant);
    let upper = 0.5 * (sum + (sum * sum - 4.0 * product).sqrt());
    let lower = product / upper;
    // Then both cₘ are positive and both tails fall from the cut on, so neither exceeds the minimum.
    if !(determinant > 0.0 && 0.0 < lower && lower < 1.0 && 1.0 < upper) {
        return None;
    }
    let middle = bins[cut - 1].angle.midpoint(bins[cut].angle);
    let tail = |side: f64, own: f64, other: f64| {
        let (c, a) = ((g[1] - other * g[0]) / (own - other), own.ln() / h);
        (0..(TAIL_LENGTH / spacing) as usize).map(move |k| {
            let u = side * (k as f64 + 0.5) * spacing;
            FrequencyBin { angle: middle + u * resolution, weight: side * c * (a * (u - u0) - 0.5 * u * u).exp() }
        })
    };
    Some(tail(1.0, lower, upper).chain(tail(-1.0, upper, lower)).collect())
}

pub(super) fn line_from_moments(bins: impl Iterator<Item = FrequencyBin> + Clone) -> SpectralLine {
    let weight: f64 = bins.clone().map(|bin| bin.weight).sum();
    let energy = bins.clone().map(|bin| bin.weight * bin.angle).sum::<f64>() / weight;
    let variance = bins.map(|bin| bin.weight * (bin.angle - energy).powi(2)).sum::<f64>() / weight;
    SpectralLine { energy, weight, width: variance.max(0.0).sqrt() }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The lines of levels (energy, weight) at a resolution of 1, with noise of this height in the intensity.
    fn lines_of(levels: &[(f64, f64)], spacing: f64, noise: f64) -> Vec<SpectralLine> {
        let bin = |k: i32| {
            let angle = f64::from(k) * spacing - 20.0;
            let sum: f64 = levels.iter().map(|(at, weight)| weight * (-0.5 * (angle - at).powi(2)).exp()).sum();
            FrequencyBin { angle, weight: spacing * (sum / std::f64::consts::TAU.sqrt() + noise * (2.3 * angle).sin()) }
        };
        find_lines(&Vec::from_iter((0..(80.0 / spacing) as i32).map(bin)), 1.0)
    }

    /// Each line is (energy, weight, width) to the tolerance, which for the weight is relative.
    fn assert_lines(lines: &[SpectralLine], wanted: &[(f64, f64, f64)], tolerance: f64) {
        assert_eq!(lines.len(), wanted.len(), "{lines:?}");
        for (line, (energy, weight, width)) in lines.iter().zip(wanted) {
            let errors = [line.energy - energy, line.weight / weight - 1.0, line.width - width];
            assert!(errors.iter().all(|error| error.abs() < tolerance), "{line:?} is off by {errors:?}");
        }
    }

    #[test]
    fn two_levels_that_overlap_are_exact() {
        for (apart, weight) in [(2.2, 1.0), (3.0, 0.3), (4.0, 0.03), (5.0, 1e-3), (6.5, 1e-5)] {
            for (spacing, [a, b]) in [(0.26, [1.0, weight]), (0.131, [weight, 1.0])] {
                let lines = lines_of(&[(0.1, a), (0.1 + apart, b)], spacing, 0.0);
                assert_lines(&lines, &[(0.1, a, 1.0), (0.1 + apart, b, 1.0)], 1e-9);
            }
        }
    }

    #[test]
    fn a_row_of_strong_and_weak_levels_keeps_its_sum() {
        let levels = Vec::from_iter((0..9).map(|k| (4.0 * f64::from(k), if k % 2 == 0 { 0.192 } else { 0.01 })));
        let lines = lines_of(&levels, 0.2, 0.0);
        assert_lines(&lines, &Vec::from_iter(levels.iter().map(|&(at, weight)| (at, weight, 1.0))), 1e-2);
        assert!((lines.iter().map(|line| line.weight).sum::<f64>() - 1.0).abs() < 1e-12);
    }

    #[test]
    fn a_peak_of_two_levels_is_wide_and_leaves_its_neighbour_alone() {
        let lines = lines_of(&[(0.0, 0.9), (2.0, 0.1), (7.5, 1e-3)], 0.2, 0.0);
        assert_lines(&lines, &[(0.2, 1.0, 1.36f64.sqrt()), (7.5, 1e-3, 1.0)], 1e-2);
    }

    #[test]
    fn noise_takes_nothing_from_a_line() {
        let mut lines = lines_of(&[(0.0, 1.0), (4.0, 0.05)], 0.2, 1e-6);
        assert!(lines.is_sorted_by(|a, b| a.energy < b.energy));
        lines.retain(|line| line.weight > 1e-5);
        assert_lines(&lines, &[(0.0, 1.0, 1.0), (4.0, 0.05, 1.0)], 1e-2);
    }
}
