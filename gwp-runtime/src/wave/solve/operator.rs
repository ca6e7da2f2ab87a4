//! A Hermitian operator on a grid, and series in its Chebyshev polynomials, after Tal-Ezer and Kosloff.

use std::f64::consts::PI;
use std::ops::ControlFlow;

use super::coupling::{add_off_diagonal_product, eigenvalue_bounds};
use crate::lanes::vectorised;
use crate::wave::data::{apply_fourier_multiplier, scaled_wave_numbers};
use crate::wave::grid::{
    Circulant, Complex, FftPlan, LineBatch, Shape, for_each_chunk_pair, for_each_line, permute_axes,
};

/// The kinetic energy along one axis: (u·k − field)², for the wave number k.
pub(super) struct KineticTerm {
    axis: usize,
    /// Where A is constant along each line, the term itself as a function of k, for one line or for each. Otherwise u·k.
    /// They hold the normalisation of the transforms.
    multipliers: Vec<f64>,
    /// For each point, in the order of the lines. It is empty where A is constant along each.
    field: Vec<f64>,
    /// A bound on its eigenvalues, which are not negative.
    pub greatest: f64,
    transforms: FftPlan,
    /// The term as a matrix, where that is faster.
    matrix: Option<Circulant>,
}

fn extremes(values: impl Iterator<Item = f64>) -> [f64; 2] {
    values.fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], value| [low.min(value), high.max(value)])
}

impl KineticTerm {
    /// ½(`unit`·k + p − A)², where `unit` is the momentum of one radian per cell.
    pub fn new(shape: Shape, axis: usize, [unit, p]: [f64; 2], a: &[f64]) -> Self {
        let (size, root) = (shape.0[axis], 0.5f64.sqrt());
        let mut field = permute_axes(shape, Shape::order_with_axis_first(axis), |place| root * (a[place] - p));
        let mut multipliers = Vec::from_iter(scaled_wave_numbers(size, 0.0).iter().map(|k| root * unit * k));
        let [low, high] = extremes(field.iter().copied());
        if field.chunks(size).all(|line| line.iter().all(|&own| own == line[0])) {
            field.truncate(if low == high { size } else { field.len() });
            let square = |(a, momentum): (f64, &f64)| (momentum * size as f64 - a).powi(2) / size as f64;
            multipliers = std::mem::take(&mut field).into_iter().zip(multipliers.iter().cycle()).map(square).collect();
        }
        let greatest = (root * unit.abs() * PI + high.max(-low)).powi(2);
        Self { axis, multipliers, field, greatest, transforms: FftPlan::new(size), matrix: None }
    }

    fn scale(&mut self, shape: Shape, factor: f64) {
        let factor = if self.field.is_empty() { factor } else { factor.sqrt() };
        self.multipliers.iter_mut().chain(&mut self.field).for_each(|own| *own *= factor);
        self.matrix = self.field.is_empty().then(|| Circulant::new(shape, self.axis, &self.multipliers)).flatten();
    }

    /// Adds the product with `source` to `target`. Both start at the place `first` of a component.
    fn add_product(&self, shape: Shape, first: usize, source: &[Complex], target: &mut [Complex]) {
        match &self.matrix {
            Some(matrix) => matrix.add_product(source, target, shape),
            None => for_each_line(Some(source), target, shape, self.axis, &|lines| {
                self.apply(LineBatch { first: first + lines.first, ..lines })
            }),
        }
    }

    fn apply(&self, LineBatch { values, first, scratch, spare }: LineBatch<'_>) {
        let own = self.multipliers.get(first..first + values.len()).unwrap_or(&self.multipliers);
        if self.field.is_empty() {
            return apply_fourier_multiplier(values, own, &self.transforms, scratch);
        }
        for _ in 0..2 {
            spare.clear();
            spare.extend(values.iter().zip(&self.field[first..]).map(|(w, field)| w * field));
            apply_fourier_multiplier(values, own, &self.transforms, scratch);
            values.iter_mut().zip(&*spare).for_each(|(w, other)| *w -= other);
        }
    }
}

/// H, as a sum of terms along the axes and a matrix at each point. What is stored is 2X, for X = (H − centre)/radius.
pub(super) struct GridOperator {
    shape: Shape,
    components: usize,
    terms: Vec<KineticTerm>,
    /// φ, with a row for each entry, as in [`coupling`](super::coupling).
    rows: Vec<f64>,
    /// Bounds on the eigenvalues of H.
    pub range: [f64; 2],
    pub centre: f64,
    pub radius: f64,
}

/// Looks at the vector Tₙ(X)w of each order n.
pub(super) type SeriesObserver<'a> = &'a mut dyn FnMut(usize, &[Complex]) -> ControlFlow<()>;

impl GridOperator {
    /// X has its eigenvalues within ±1.
    pub fn new(shape: Shape, terms: Vec<KineticTerm>, rows: Vec<f64>) -> Self {
        let (length, n) = (shape.len(), (rows.len() / shape.len()).isqrt());
        let bounds = (0..length).flat_map(|place| eigenvalue_bounds(n, |row| rows[row * length + place]));
        let range = terms.iter().fold(extremes(bounds), |[low, high], own| [low, high + own.greatest]);
        let mut new = Self { shape, components: n, terms, rows, range, centre: 0.0, radius: 2.0 };
        new.map_to_unit_range(range);
        new
    }

    /// Makes X run from −1 to 1 across these values of H.
    pub fn map_to_unit_range(&mut self, [low, high]: [f64; 2]) {
        let (centre, radius) = (low.midpoint(high), (0.5 * (high - low)).max(1e-200));
        let (factor, shift) = (self.radius / radius, 2.0 * (centre - self.centre) / self.radius);
        for (number, row) in self.rows.chunks_mut(self.shape.len()).enumerate() {
            let shift = if number.is_multiple_of(self.components + 1) { shift } else { 0.0 };
            row.iter_mut().for_each(|entry| *entry = (*entry - shift) * factor);
        }
        self.terms.iter_mut().for_each(|term| term.scale(self.shape, factor));
        (self.centre, self.radius) = (centre, radius);
    }

    /// The pairs of transforms in one product with H.
    pub fn transform_pairs(&self) -> f64 {
        self.terms.iter().map(|term| if term.field.is_empty() { 1.0 } else { 2.0 }).sum()
    }

    /// Sets `other` to 2X·`current` − `other`, and adds `factor`·`current` to `sums`.
    fn recur(&self, current: &[Complex], other: &mut [Complex], factor: Complex, sums: &mut [Complex]) {
        let (n, length, [inner @ .., last]) = (self.components, self.shape.len(), &self.terms[..]) else { return };
        for (i, (other, sums)) in other.chunks_mut(length).zip(sums.chunks_mut(length)).enumerate() {
            let (own, diagonal) = (&current[i * length..][..length], &self.rows[(n + 1) * i * length..]);
            // All but the last axis are taken while a slab is in the cache.
            for_each_chunk_pair(other, sums, self.shape.slab_length(), |first, other, sums| {
                vectorised(
                    #[inline(always)]
                    || {
                        for ((other, w), entry) in other.iter_mut().zip(&own[first..]).zip(&diagonal[first..]) {
                            *other = w * entry - *other;
                        }
                        if factor != Complex::ZERO {
                            sums.iter_mut().zip(&own[first..]).for_each(|(sum, w)| *sum += w * factor);
                        }
                        add_off_diagonal_product(&self.rows, current, [n, i, first], other);
                    },
                );
                inner.iter().for_each(|term| term.add_product(self.shape, first, &own[first..], other));
            });
            last.add_product(self.shape, 0, own, other);
        }
    }

    /// Replaces w by Σ cₙTₙ(X)w, unless `observe` breaks off. Tₙ₊₁ = 2XTₙ − Tₙ₋₁.
    pub fn apply_series(
        &self,
        coefficients: &[Complex],
        values: &mut [Complex],
        observe: SeriesObserver<'_>,
    ) -> ControlFlow<()> {
        let (mut current, mut other) = (values.to_vec(), vec![Complex::ZERO; values.len()]);
        let Some((last, rest)) = coefficients.split_last() else { return ControlFlow::Continue(()) };
        values.fill(Complex::ZERO);
        for (n, &factor) in rest.iter().enumerate() {
            observe(n, &current)?;
            self.recur(&current, &mut other, factor, values);
            if n == 0 {
                other.iter_mut().for_each(|w| *w *= 0.5);
            }
            std::mem::swap(&mut current, &mut other);
        }
        values.iter_mut().zip(&current).for_each(|(sum, w)| *sum += w * last);
        ControlFlow::Continue(())
    }

    /// Replaces w by Σ cₙTₙ(X)w.
    pub fn apply(&self, coefficients: &[Complex], values: &mut [Complex]) {
        _ = self.apply_series(coefficients, values, &mut |_, _| ControlFlow::Continue(()));
    }

    /// (H − `level`)w.
    pub fn times(&self, level: f64, values: &[Complex]) -> Vec<Complex> {
        let mut product = values.to_vec();
        self.apply(&[(self.centre - level).into(), self.radius.into()], &mut product);
        product
    }
}
