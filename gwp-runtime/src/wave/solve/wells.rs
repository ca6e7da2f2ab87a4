//! Where the lowest levels lie, from values of A and φ alone: the nearest well and its widths, and other wells around it.

use super::coupling::eigenvalue_bounds;
use super::ellipsoid::PhaseSpaceBox;
use super::envelope::range_length;
use super::fields::{FieldBlock, PotentialBetweenSwitches};
use crate::wave::data::WaveData;
use crate::wave::grid::{MAX_DIM, Shape, Vector};
use crate::wave::moments::PhaseSpaceMoments;

/// The most steps of the descent, and the most halvings or doublings of a width.
const DESCENT: usize = 400;
const DOUBLINGS: i32 = 100;
/// The points on each axis of a scan, in one to four dimensions.
const SCAN: [usize; MAX_DIM] = [4096, 96, 32, 16];
/// The sizes of the scans for other wells, over that of the box.
const SCALES: [f64; 3] = [4.0, 16.0, 64.0];

/// The potential at one time, with the least eigenvalue of φ.
pub(super) struct LowestEnergySurface<'a> {
    pub potential: &'a PotentialBetweenSwitches<'a>,
    pub time: f64,
    pub dim: usize,
}

impl LowestEnergySurface<'_> {
    /// Where φ has no value, it counts as a wall.
    fn at(&self, points: &[Vector]) -> Vec<(Vector, f64)> {
        let n = self.potential.components;
        let least =
            |block: &FieldBlock, k: usize| eigenvalue_bounds(n, |row| block.phi_rows(n)[row][k])[0].min(f64::INFINITY);
        self.potential.fields_with_scalar_phi(self.time, points, least)
    }

    /// Ranges for states up to this `reach` in the well that a compass search finds from the guess, unless φ falls
    /// without end.
    pub fn nearest_well_ranges(&self, guess: &WaveData, reach: f64) -> Option<PhaseSpaceBox> {
        let (moments, lattice) = (PhaseSpaceMoments::of(guess), guess.frame.lattice);
        let spread = (lattice * moments.yy * lattice.transpose()).diagonal().map(f64::sqrt);
        let (mut x, mut stride) = (guess.frame.q + lattice * moments.mean[0], 0.25);
        let beside = |x: Vector, a: usize, distance: f64| [x - Vector::ith(a, distance), x + Vector::ith(a, distance)];
        for round in 0..=DESCENT {
            let points =
                Vec::from_iter([x].into_iter().chain((0..self.dim).flat_map(|a| beside(x, a, stride * spread[a]))));
            let (best, _) = points.iter().zip(self.at(&points)).min_by(|a, b| a.1.1.total_cmp(&b.1.1))?;
            (x, stride) = (*best, if *best == x { 0.5 * stride } else { 2.0 * stride });
            if stride < 1e-6 {
                break;
            } else if stride > 1e30 || round == DESCENT && stride > 1.0 {
                return None;
            }
        }
        let ((a_here, phi), mut ranges) = (self.at(&[x])[0], PhaseSpaceBox::default());
        for a in 0..self.dim {
            // The width d at which the potential rises by the energy of confinement, ε²/2d².
            let confines = |d: f64| {
                let rise = |(field, own): (Vector, f64)| own - phi + 0.5 * (field - a_here).norm_squared();
                self.at(&beside(x, a, d)).into_iter().map(rise).sum::<f64>() >= (guess.eps / d).powi(2)
            };
            let (sign, start) = if confines(spread[a]) { (-0.5, true) } else { (0.5, false) };
            let mut widths = (1..2 * DOUBLINGS).map(|k| spread[a] * (sign * f64::from(k)).exp2());
            let width = widths.find(|&d| confines(d) != start).map_or(spread[a], |d| d * (-0.5 * sign).exp2());
            ranges[0][a] = [-reach, reach].map(|end| x[a] + end * width);
            ranges[1][a] = [-reach, reach].map(|end| a_here[a] + end * guess.eps / width);
        }
        Some(ranges)
    }

    /// The points of an even grid across a box that is larger by `scale`, with whether each is on its surface, and φ
    /// there.
    fn sample_box(&self, ranges: &PhaseSpaceBox, scale: f64, size: usize) -> impl Iterator<Item = (Vector, bool, f64)> {
        let shape = Shape(std::array::from_fn(|a| if a < self.dim { size } else { 1 }));
        let shares =
            (0..shape.len()).map(move |place| (shape.centred_indices(place).add_scalar(0.5)) / (size - 1) as f64);
        let point = |shares: Vector| {
            Vector::from_fn(|a, _| {
                ranges[0][a][0].midpoint(ranges[0][a][1]) + scale * shares[a] * range_length(ranges[0][a])
            })
        };
        let points = Vec::from_iter(shares.clone().map(point));
        let (fields, dim) = (self.at(&points), self.dim);
        points
            .into_iter()
            .zip(shares)
            .zip(fields)
            .map(move |((x, shares), own)| (x, shares.rows(0, dim).amax() > 0.499_999, own.1))
    }

    /// The least φ on the surface of a box that is larger by `scale`.
    pub fn minimum_on_boundary(&self, ranges: &PhaseSpaceBox, scale: f64) -> f64 {
        self.sample_box(ranges, scale, 16).filter(|own| own.1).fold(f64::INFINITY, |least, own| least.min(own.2))
    }

    /// Ranges that also hold the wells under this `energy` which lie beyond them. A slope that never ends is no well.
    pub fn widen_to_other_wells(&self, ranges: &PhaseSpaceBox, energy: f64) -> PhaseSpaceBox {
        let mut wider = *ranges;
        for scale in SCALES {
            let low = Vec::from_iter(self.sample_box(ranges, scale, SCAN[self.dim - 1]).filter(|own| own.2 < energy));
            if low.iter().any(|own| own.1) {
                break;
            }
            for ((x, ..), a) in low.iter().flat_map(|point| (0..self.dim).map(move |a| (point, a))) {
                let ([low, high], margin) = (ranges[0][a], 0.25 * range_length(ranges[0][a]));
                if x[a] < low || high < x[a] {
                    wider[0][a] = [wider[0][a][0].min(x[a] - margin), wider[0][a][1].max(x[a] + margin)];
                }
            }
        }
        wider
    }
}
