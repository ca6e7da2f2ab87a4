//! A wave's density in the cells of a picture.

use super::data::WaveData;
use super::grid::{MAX_DIM, Matrix, Shape, Vector, resample};

/// A picture leaves out what is fainter than this share of the peak. For a Gaussian that is four deviations.
const FAINT: f64 = 3e-4;
/// The points on each axis that are spread over the cells, in one to four dimensions.
const SAMPLES: [usize; MAX_DIM] = [8192, 1024, 144, 40];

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
        let mut cells = vec![0.0; axes.iter().map(|axis| axis.1.len()).product()];
        for (place, w) in resample(&self.values, self.shape, &map, &centre, shape).iter().enumerate() {
            let x = self.frame.q + self.frame.lattice * (centre + map * shape.centred_indices(place));
            // The two nearest cells on an axis, with their shares.
            let nearest = |k: usize| {
                let Some(&(coordinate, values)) = axes.get(k) else { return [Some((0, 1.0)), None] };
                let index = (x[coordinate] - values[0]) / step(values);
                let near = |cell: f64| {
                    (0.0..values.len() as f64).contains(&cell).then(|| (cell as usize, 1.0 - (index - cell).abs()))
                };
                [near(index.floor()), near(index.floor() + 1.0)]
            };
            let columns = nearest(0);
            for (row, upright) in nearest(1).into_iter().flatten() {
                for (column, across) in columns.into_iter().flatten() {
                    cells[row * axes[0].1.len() + column] += scale * upright * across * w.norm_sqr();
                }
            }
        }
        cells
    }
}
