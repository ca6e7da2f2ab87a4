//! An ellipsoid that encloses a wave in phase space, tails included, to which the frame is fitted.
//!
//! The covariance fits the bulk, but the box must hold the tails. Once those bend away, a frame that follows the bulk
//! through a focus needs many times the points.

use std::f64::consts::{PI, TAU};

use nalgebra::DMatrix;

use crate::wave::grid::{Complex, MAX_DIM, Shape, Vector, centred_index};
use crate::wave::moments::PhaseSpaceMoments;

/// The least and the greatest value on each axis, in position (part 0) and in wave number (part 1).
pub(super) type PhaseSpaceBox = [[[f64; 2]; MAX_DIM]; 2];

pub(super) fn phase_space_axes(dim: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..2).flat_map(move |part| (0..dim).map(move |a| (part, a)))
}

/// The tiles on each axis that an ellipsoid needs, in one to four dimensions.
pub(super) const TILES: [usize; MAX_DIM] = [24, 12, 6, 4];
const ROUNDS: usize = 6;
/// The least correlation of neighbours in a coherent tile.
const COHERENCE: f64 = 0.8;

/// The indices and then the wave numbers.
type PhaseSpacePoint = [f64; 2 * MAX_DIM];

/// Where each tile of the grid lies in phase space, with its weight.
#[derive(Default)]
pub(super) struct PhaseSpaceTiles(Vec<Tile>);

struct Tile {
    weight: f64,
    place: [Vector; 2],
    /// Whether the wave has about one value of the other part there, and is no sum of several.
    is_coherent: bool,
}

impl PhaseSpaceTiles {
    /// Adds the tiles of w (part 0) or of its transform. The phase between neighbours tells the other part.
    pub fn add_tiles(&mut self, part: usize, values: &[Complex], shape: Shape, scale: f64, tiles: [usize; MAX_DIM]) {
        let (dim, size) = (shape.dim(), shape.0[0]);
        let counts = shape.0.map(|size| if size > 1 { (tiles[dim - 1] / 2).min(size / 4) * 2 } else { 1 });
        let mut tiles = vec![(0.0, Vector::zeros(), [Complex::ZERO; MAX_DIM]); Shape(counts).len()];
        for ((row, line), indices) in values.chunks(size).enumerate().zip(shape.line_indices_from(0)) {
            let centred = Vector::from_fn(|a, _| centred_index(indices[a], shape.0[a]));
            let first = (1..dim).map(|a| indices[a] * counts[a] / shape.0[a] * Shape(counts).stride(a)).sum::<usize>();
            let next =
                |a: usize| (row * size + if indices[a] + 1 < shape.0[a] { shape.stride(a) } else { 0 }) % values.len();
            let neighbours = [&line[1..], &values[next(1)..], &values[next(2)..], &values[next(3)..]];
            for (t, (weight, sums, links)) in tiles[first..][..counts[0]].iter_mut().enumerate() {
                let cells = t * size / counts[0]..(t + 1) * size / counts[0];
                let (mut own, mut moment, mut index) = (0.0, 0.0, centred_index(cells.start, size));
                for w in &line[cells.clone()] {
                    (own, moment, index) = (own + w.norm_sqr(), moment + index * w.norm_sqr(), index + 1.0);
                }
                *weight += own;
                *sums += centred * own + Vector::x() * moment;
                for a in 0..dim {
                    links[a] += line[cells.clone()]
                        .iter()
                        .zip(&neighbours[a][cells.start..])
                        .map(|(w, next)| w.conj() * next)
                        .sum::<Complex>();
                }
            }
        }
        let (units, heavy) = (shape.sizes().map(|size| TAU / size), tiles.into_iter().filter(|tile| tile.0 > 0.0));
        self.0.extend(heavy.map(|(weight, sums, links)| {
            let (own, angles) = (sums / weight, Vector::from_fn(|a, _| if a < dim { links[a].arg() } else { 0.0 }));
            let place =
                if part == 0 { [own, angles] } else { [-angles.component_div(&units), own.component_mul(&units)] };
            let is_coherent =
                (0..dim).all(|a| links[a].norm_sqr() > (COHERENCE * weight).powi(2) && angles[a].abs() < 0.9 * PI);
            Tile { weight: scale * weight, place, is_coherent }
        }));
    }

    /// The weights and places of the tiles that move as classical particles do, and have a norm over `least`.
    pub fn classical_particles(&self, least: f64) -> impl Iterator<Item = (f64, [Vector; 2])> {
        let tiles = self.0.iter().filter(move |tile| tile.is_coherent && tile.weight > least * least);
        tiles.map(|tile| (tile.weight, tile.place))
    }

    /// The mean of the indices, for the tiles of one part.
    pub fn centre(&self) -> Vector {
        self.0.iter().map(|tile| tile.place[0] * tile.weight).sum()
    }

    /// Moments whose ellipsoid has the shape of the least one about the `bulk` and the tiles with a norm over `tail`.
    pub fn bounding_moments(&self, bulk: &PhaseSpaceMoments, reach: &PhaseSpaceBox, tail: f64) -> PhaseSpaceMoments {
        let (dim, deviations) = (bulk.dim, bulk.standard_deviations());
        let n = 2 * dim;
        // The bulk counts as far as it fits the reach. For a Gaussian that leaves no tile outside.
        let room = |i: usize| {
            reach[i / dim][i % dim].map(|end| (end - bulk.mean[i / dim][i % dim]).abs() / deviations[i / dim][i % dim])
        };
        let radius = (0..n).flat_map(room).fold(f64::MAX, f64::min).max(1.0);
        let unit = |i: usize| deviations[i / dim][i % dim];
        let core = DMatrix::from_fn(n, n, |i, j| bulk.covariance(i, j) * radius * radius / (unit(i) * unit(j)));
        let Some(metric) = core.clone().cholesky().map(|factor| factor.inverse()) else { return *bulk };
        let place = |point: &[Vector; 2]| -> PhaseSpacePoint {
            let entry = |(part, a): (usize, usize)| {
                point[part][a].min(reach[part][a][1]).max(reach[part][a][0]) - bulk.mean[part][a]
            };
            std::array::from_fn(|i| if i < n { entry((i / dim, i % dim)) / unit(i) } else { 0.0 })
        };
        let tiles = self.0.iter().filter(|tile| tile.weight > tail * tail).map(|tile| place(&tile.place));
        let points: Vec<_> =
            tiles.filter(|point| metric_distance_squared(&metric, point, &[0.0; 2 * MAX_DIM]) > 1.1).collect();
        if points.is_empty() {
            return *bulk;
        }
        let (centre, spread) = enclosing_ellipsoid(&(core / n as f64), &points);
        let mut ellipsoid = *bulk;
        for i in 0..n {
            ellipsoid.mean[i / dim][i % dim] += centre[i] * unit(i);
            (0..=i).for_each(|j| ellipsoid.set_covariance(i, j, spread[(i, j)] * unit(i) * unit(j)));
        }
        ellipsoid
    }
}

/// (point − centre)ᵀ·metric·(point − centre).
fn metric_distance_squared(metric: &DMatrix<f64>, point: &PhaseSpacePoint, centre: &PhaseSpacePoint) -> f64 {
    let (z, rows): (PhaseSpacePoint, _) =
        (std::array::from_fn(|i| point[i] - centre[i]), metric.as_slice().chunks(metric.nrows()));
    rows.zip(z).map(|(row, own)| own * row.iter().zip(z).map(|(entry, other)| entry * other).sum::<f64>()).sum()
}

/// The centre and the covariance of about the least ellipsoid around `points` and the `core`, by the multiplicative
/// algorithm of Titterington (1976). The `core` is the covariance of an ellipsoid's surface about zero.
fn enclosing_ellipsoid(core: &DMatrix<f64>, points: &[PhaseSpacePoint]) -> (PhaseSpacePoint, DMatrix<f64>) {
    let (n, mut own, mut weights) = (core.nrows(), 0.5, vec![0.5 / points.len() as f64; points.len()]);
    let (mut centre, mut spread) = ([0.0; 2 * MAX_DIM], core.clone());
    for round in 0..=ROUNDS {
        let total = own + weights.iter().sum::<f64>();
        let mut squares = [[0.0; 2 * MAX_DIM]; 2 * MAX_DIM];
        centre = [0.0; 2 * MAX_DIM];
        for (point, weight) in points.iter().zip(&weights) {
            for i in 0..n {
                centre[i] += weight / total * point[i];
                (0..=i).for_each(|j| squares[i][j] += weight / total * point[i] * point[j]);
            }
        }
        // Some of the core always stays, since tiles may lie on a line.
        spread = DMatrix::from_fn(n, n, |i, j| {
            (own / total).max(0.1) * core[(i, j)] + squares[i.max(j)][i.min(j)] - centre[i] * centre[j]
        });
        let Some(metric) = spread.clone().cholesky().filter(|_| round < ROUNDS).map(|factor| factor.inverse()) else {
            break;
        };
        own *= 1.0 + metric.dot(core) + metric_distance_squared(&metric, &[0.0; 2 * MAX_DIM], &centre);
        points
            .iter()
            .zip(&mut weights)
            .for_each(|(point, weight)| *weight *= 1.0 + metric_distance_squared(&metric, point, &centre));
    }
    (centre, spread)
}
