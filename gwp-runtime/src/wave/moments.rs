//! The first and second moments of a wave in phase space, and the frames that fit them.

use nalgebra::{DMatrix, DVector};

use super::data::{GridChange, WaveData, spectral_derivative};
use super::grid::{Matrix, Vector, index_moments, inverse_or_nan, symmetric_part};

/// The means and covariances of the indices y and the wave numbers k.
#[derive(Clone, Copy, Debug)]
pub(super) struct PhaseSpaceMoments {
    pub dim: usize,
    pub mean: [Vector; 2],
    pub yy: Matrix,
    /// Row a and column b hold the covariance of kₐ and y_b.
    pub ky: Matrix,
    pub kk: Matrix,
}

impl PhaseSpaceMoments {
    pub fn of(WaveData { values, shape, .. }: &WaveData) -> Self {
        let dim = shape.dim();
        let sums = index_moments::<3>(*shape, values.len(), |place| values[place].norm_sqr());
        let weight = sums.moment(&[]);
        let mean = |axes: &[usize]| sums.moment(axes) / weight;
        let y = Vector::from_fn(|a, _| mean(&[a]));
        let (mut k, mut yy, mut ky, mut kk) =
            (Vector::zeros(), Matrix::identity(), Matrix::zeros(), Matrix::identity());
        let slopes: Vec<_> = shape.axes().map(|a| spectral_derivative(values, *shape, a)).collect();
        for a in 0..dim {
            let slope = &slopes[a];
            let flux =
                index_moments::<2>(*shape, values.len(), |place| (values[place].conj() * slope[place]).re / weight);
            k[a] = flux.moment(&[]);
            for b in 0..dim {
                (yy[(a, b)], ky[(a, b)]) = (mean(&[a, b]) - y[a] * y[b], flux.moment(&[b]) - k[a] * y[b]);
            }
            for b in 0..=a {
                let product: f64 = slope.iter().zip(&slopes[b]).map(|(u, v)| u.re * v.re + u.im * v.im).sum();
                kk[(a, b)] = product / weight - k[a] * k[b];
                kk[(b, a)] = kk[(a, b)];
            }
        }
        Self { dim, mean: [y, k], yy, ky, kk }
    }

    /// The standard deviations of y and of k, and zeros past the dimension.
    pub fn standard_deviations(&self) -> [Vector; 2] {
        [self.yy, self.kk].map(|square| Vector::from_fn(|a, _| if a < self.dim { square[(a, a)].sqrt() } else { 0.0 }))
    }

    /// An entry of the covariance of y and then k.
    pub fn covariance(&self, i: usize, j: usize) -> f64 {
        let (i, j, dim) = (i.max(j), i.min(j), self.dim);
        [&self.yy, &self.ky, &self.kk][i / dim + j / dim][(i % dim, j % dim)]
    }

    /// Sets an entry with j ≤ i, and its mirror image.
    pub fn set_covariance(&mut self, i: usize, j: usize, value: f64) {
        let (a, b, blocks) = (i % self.dim, j % self.dim, [i / self.dim, j / self.dim]);
        match blocks {
            [0, 0] => (self.yy[(a, b)], self.yy[(b, a)]) = (value, value),
            [1, 1] => (self.kk[(a, b)], self.kk[(b, a)]) = (value, value),
            _ => self.ky[(a, b)] = value,
        }
    }

    /// In a frame with so much more chirp, where k − Cy takes the place of k.
    pub fn chirped(&self, c: &Matrix) -> Self {
        let (ky, [y, k]) = (self.ky - c * self.yy, self.mean);
        Self { mean: [y, k - c * y], ky, kk: symmetric_part(&(self.kk - ky * c - c * self.ky.transpose())), ..*self }
    }

    /// After the free flight to y + Mk.
    pub fn after_free_flight(&self, m: &Matrix) -> Self {
        let (ky, [y, k]) = (self.ky + self.kk * m, self.mean);
        Self { mean: [y + m * k, k], yy: symmetric_part(&(self.yy + m * ky + self.ky.tr_mul(m))), ky, ..*self }
    }

    /// In the indices of another grid.
    pub fn regridded(&self, GridChange { map, centre, .. }: &GridChange) -> Self {
        self.about_centre(centre).in_mapped_indices(map)
    }

    pub fn about_centre(&self, centre: &[Vector; 2]) -> Self {
        Self { mean: [self.mean[0] - centre[0], self.mean[1] - centre[1]], ..*self }
    }

    /// In the indices j for which y = map·j.
    pub fn in_mapped_indices(&self, map: &Matrix) -> Self {
        let (back, [y, k]) = (inverse_or_nan(map), self.mean);
        let (yy, ky) = (back * self.yy * back.transpose(), map.tr_mul(&self.ky) * back.transpose());
        Self { dim: self.dim, mean: [back * y, map.tr_mul(&k)], yy, ky, kk: map.tr_mul(&self.kk) * map }
    }

    /// The symmetric C that leaves the least of k − Cy, where each axis counts in units of its own spread.
    pub fn best_chirp(&self) -> Matrix {
        let (dim, mut c) = (self.dim, Matrix::zeros());
        if dim == 1 {
            c.m11 = self.ky.m11 / self.yy.m11;
            return c;
        }
        let left = self.kk - self.ky * inverse_or_nan(&self.yy) * self.ky.transpose();
        // The uncertainty principle bounds what is left, whatever rounding makes of the difference.
        let units = Vector::from_fn(|a, _| left[(a, a)].max(0.25 / self.yy[(a, a)]).sqrt().recip());
        let (scaled, entries) = (self.in_mapped_indices(&Matrix::from_diagonal(&units)), dim * dim);
        // The equation CY + YC = N + Nᵀ.
        let system = DMatrix::from_fn(entries, entries, |row, column| {
            let ([a, b], [u, v]) = ([row / dim, row % dim], [column / dim, column % dim]);
            f64::from(a == u) * scaled.yy[(v, b)] + f64::from(b == v) * scaled.yy[(a, u)]
        });
        let sides =
            DVector::from_fn(entries, |row, _| scaled.ky[(row / dim, row % dim)] + scaled.ky[(row % dim, row / dim)]);
        if let Some(solution) = system.cholesky().map(|factor| factor.solve(&sides)) {
            (0..entries).for_each(|k| c[(k / dim, k % dim)] = solution[k] / (units[k / dim] * units[k % dim]));
        }
        symmetric_part(&c)
    }

    /// The shear of one axis along another that most shrinks the product of all deviations, and the factor by which.
    pub fn best_shear(&self) -> (Matrix, f64) {
        let mut best = (Matrix::identity(), 1.0);
        for (a, b) in (0..self.dim).flat_map(|a| (0..self.dim).map(move |b| (a, b))).filter(|(a, b)| a != b) {
            let (yy, kk) = (&self.yy, &self.kk);
            let left = |s: f64| {
                let y = 1.0 + s * (s * yy[(b, b)] - 2.0 * yy[(a, b)]) / yy[(a, a)];
                (y * (1.0 + s * (s * kk[(a, a)] + 2.0 * kk[(a, b)]) / kk[(b, b)])).sqrt()
            };
            // The best lies between those for y and for k alone.
            let (for_y, for_k) = (yy[(a, b)] / yy[(b, b)], -kk[(a, b)] / kk[(a, a)]);
            for s in (0..=8).map(|k| for_y + (for_k - for_y) * f64::from(k) / 8.0) {
                if left(s) < best.1 {
                    best = (Matrix::identity(), left(s));
                    best.0[(a, b)] = s;
                }
            }
        }
        best
    }
}
