//! A wave's density in the cells of a picture.

use super::data::WaveData;
use super::grid::{BLOCK, MAX_DIM, Matrix, Quadratic, Shape, Vector, resample};

/// A picture leaves out what is fainter than this share of the peak. For a Gaussian that is four deviations.
const FAINT: f64 = 3e-4;
/// The points on each axis that are spread over the cells, in one to four dimensions.
const SAMPLES: [usize; MAX_DIM] = [8192, 512, 144, 40];

impl WaveData {
    /// The places of the points that a picture shows.
    fn points_above_threshold(&self, share: f64) -> impl Iterator<Item = usize> {
        let least = share * self.values.iter().fold(0.0, |most, w| w.norm_sqr().max(most));
        (0..self.values.len()).filter(move |&place| self.values[place].norm_sqr() >= least)
    }

    /// The range of a coordinate that a picture shows.
    pub(crate) fn visible_range(&self, coordinate: usize) -> [f64; 2] {
        let positions = self.points_above_threshold(FAINT).map(|place| self.grid_point_position(place)[coordinate]);
        let margin = 0.5 * self.frame.lattice.row(coordinate).amax();
        positions.fold([f64::MAX, f64::MIN], |[low, high], x| [low.min(x - margin), high.max(x + margin)])
    }

    /// The mean density about evenly spaced values of one coordinate, or of two with the first running fastest. The
    /// other coordinates are integrated out. Weight is handed to the cells, so that a thin ridge is not missed.
    pub(crate) fn binned_density(&self, axes: &[(usize, &[f64])]) -> Vec<f64> {
        let corners = [Vector::repeat(f64::MAX), Vector::repeat(f64::MIN)];
        let points = self.points_above_threshold(0.01 * FAINT).map(|place| self.shape.centred_indices(place));
        let [low, high] = points.fold(corners, |[low, high], j| [low.inf(&j), high.sup(&j)]);
        let dim = self.shape.dim();
        let shape = Shape(self.shape.0.map(|size| if size > 1 { size.max(SAMPLES[dim - 1]) } else { 1 }));
        let spacing = Vector::from_fn(|a, _| if a < dim { (high[a] - low[a] + 2.0) / shape.0[a] as f64 } else { 1.0 });
        let (map, centre) = (Matrix::from_diagonal(&spacing), (low + high) * 0.5);
        let step = |values: &[f64]| (values[values.len() - 1] - values[0]) / (values.len() - 1) as f64;
        let scale = axes.iter().fold(self.norm.powi(2) * spacing.product(), |scale, axis| scale / step(axis.1));
        // The place among the cells is affine in the indices. A border of one cell takes what lies just outside.
        let cell_index = [0, 1].map(|k| {
            axes.get(k).map_or(Quadratic::linear(1.0, Vector::zeros()), |&(coordinate, values)| {
                let (row, unit) = (self.frame.lattice.row(coordinate).transpose(), step(values));
                let middle = self.frame.q[coordinate] - values[0] + row.dot(&centre);
                Quadratic::linear(1.0 + middle / unit, map * row / unit)
            })
        });
        let [width, height] = [0, 1].map(|k| axes.get(k).map_or(1, |axis| axis.1.len()));
        let (mut cells, mut places) = (vec![0.0; (width + 2) * (height + 2)], [[0.0; BLOCK]; 2]);
        for (block, values) in resample(&self.values, self.shape, &map, &centre, shape).chunks(BLOCK).enumerate() {
            (0..2)
                .for_each(|k| cell_index[k].evaluate_on_lines(shape, 0, block * BLOCK, &mut places[k][..values.len()]));
            for ((w, &u), &v) in values.iter().zip(&places[0]).zip(&places[1]) {
                if (0.0..(width + 1) as f64).contains(&u) && (0.0..(height + 1) as f64).contains(&v) {
                    let (column, row, weight) = (u as usize, v as usize, scale * w.norm_sqr());
                    let (right, upper) = (u - column as f64, weight * (v - row as f64));
                    for (row, weight) in [(row, weight - upper), (row + 1, upper)] {
                        cells[row * (width + 2) + column] += weight * (1.0 - right);
                        cells[row * (width + 2) + column + 1] += weight * right;
                    }
                }
            }
        }
        cells.chunks(width + 2).skip(1).take(height).flat_map(|row| &row[1..=width]).copied().collect()
    }
}
