//! A Hermitian operator on a grid, and series in its Chebyshev polynomials, after Tal-Ezer and Kosloff.

use std::f64::consts::PI;
use std::ops::ControlFlow;

use super::coupling::{add_coupled, eigenvalue_bounds};
use crate::wave::data::{apply_fourier_multiplier, wave_numbers};
use crate::wave::grid::{Complex, FftPlan, Lines, Shape, for_each_chunk_with, for_each_line, permute_axes};

/// A term in the wave number k of one axis.
pub(super) struct AxisTerm {
    axis: usize,
    form: TermForm,
    /// For one line, or for each point in the order of the lines. They hold the normalisation of the transforms.
    multipliers: Vec<f64>,
    /// For each point, in the order of the lines.
    field: Vec<f64>,
    /// Bounds on its eigenvalues.
    pub range: [f64; 2],
    transforms: FftPlan,
}

#[derive(Clone, Copy, PartialEq)]
enum TermForm {
    /// A function of k on each line.
    Multiplier,
    /// field·k + k·field.
    Anticommutator,
    /// (k − field)².
    Square,
}

fn extremes(values: impl Iterator<Item = f64>) -> [f64; 2] {
    values.fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], value| [low.min(value), high.max(value)])
}

impl AxisTerm {
    fn new(shape: Shape, axis: usize, form: TermForm, [multipliers, field]: [Vec<f64>; 2], range: [f64; 2]) -> Self {
        Self { axis, form, multipliers, field, range, transforms: FftPlan::new(shape.0[axis]) }
    }

    /// ½(γk + kγ) for these `speeds` γ, with `twist` added to k. There is none if they are zero.
    pub fn transport(shape: Shape, axis: usize, twist: f64, speeds: &[f64]) -> Option<Self> {
        let most = (PI + twist.abs()) * speeds.iter().fold(0.0, |most, speed| speed.abs().max(most));
        let field = || permute_axes(shape, Shape::axis_order(axis), |place| 0.5 * speeds[place]);
        let arrays = || [wave_numbers(shape.0[axis], twist), field()];
        (most > 0.0).then(|| Self::new(shape, axis, TermForm::Anticommutator, arrays(), [-most, most]))
    }

    /// ½(`unit`·k + p − A)².
    pub fn kinetic(shape: Shape, axis: usize, [unit, p]: [f64; 2], a: &[f64]) -> Self {
        let (size, root) = (shape.0[axis], 0.5f64.sqrt());
        let mut field = permute_axes(shape, Shape::axis_order(axis), |place| root * (a[place] - p));
        let momenta = Vec::from_iter(wave_numbers(size, 0.0).iter().map(|k| root * unit * k));
        let [low, high] = extremes(field.iter().copied());
        let range = [0.0, (root * unit.abs() * PI + high.max(-low)).powi(2)];
        if field.chunks(size).any(|line| line.iter().any(|&own| own != line[0])) {
            return Self::new(shape, axis, TermForm::Square, [momenta, field], range);
        }
        field.truncate(if low == high { size } else { field.len() });
        let square = |(a, momentum): (&f64, &f64)| (momentum * size as f64 - a).powi(2) / size as f64;
        let multipliers = field.iter().zip(momenta.iter().cycle()).map(square).collect();
        Self::new(shape, axis, TermForm::Multiplier, [multipliers, Vec::new()], range)
    }

    fn scale(&mut self, factor: f64) {
        let [of_multipliers, of_field] = if self.form == TermForm::Square { [factor.sqrt(); 2] } else { [factor, 1.0] };
        self.multipliers.iter_mut().for_each(|own| *own *= of_multipliers);
        self.field.iter_mut().for_each(|own| *own *= of_field);
    }

    fn apply(&self, Lines { values, first, scratch, spare }: Lines<'_>) {
        let own = self.multipliers.get(first..first + values.len()).unwrap_or(&self.multipliers);
        let mut multiply = |values: &mut [Complex]| apply_fourier_multiplier(values, own, &self.transforms, scratch);
        if self.form == TermForm::Multiplier {
            return multiply(values);
        }
        let field = &self.field[first..];
        for _ in 0..if self.form == TermForm::Square { 2 } else { 1 } {
            spare.clear();
            spare.extend(values.iter().zip(field).map(|(w, field)| w * field));
            multiply(values);
            if self.form == TermForm::Square {
                values.iter_mut().zip(&*spare).for_each(|(w, other)| *w -= other);
            } else {
                multiply(spare);
                values.iter_mut().zip(&*spare).zip(field).for_each(|((w, other), field)| *w = *w * field + other);
            }
        }
    }
}

/// H, as a sum of terms along the axes and a matrix at each point. What is stored is 2X, for X = (H − centre)/radius.
pub(super) struct GridOperator {
    shape: Shape,
    components: usize,
    terms: Vec<AxisTerm>,
    /// The rows of the matrix.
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
    pub fn new(shape: Shape, terms: Vec<AxisTerm>, rows: Vec<f64>) -> Self {
        let (length, n) = (shape.len(), (rows.len() / shape.len()).isqrt());
        let bounds = (0..length).flat_map(|place| eigenvalue_bounds(n, |row| rows[row * length + place]));
        let range = terms.iter().fold(extremes(bounds), |[low, high], own| [low + own.range[0], high + own.range[1]]);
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
        self.terms.iter_mut().for_each(|term| term.scale(factor));
        (self.centre, self.radius) = (centre, radius);
    }

    /// The pairs of transforms that it takes for each value.
    pub fn transform_pairs(&self) -> f64 {
        self.terms.iter().map(|term| if term.form == TermForm::Multiplier { 1.0 } else { 2.0 }).sum()
    }

    /// Sets `other` to 2X·`current` − `other`, and adds `factor`·`current` to `sums`.
    fn recur(&self, current: &[Complex], other: &mut [Complex], factor: Complex, sums: &mut [Complex]) {
        let (n, length) = (self.components, self.shape.len());
        for (i, (other, sums)) in other.chunks_mut(length).zip(sums.chunks_mut(length)).enumerate() {
            let (own, diagonal) = (&current[i * length..][..length], &self.rows[(n + 1) * i * length..]);
            for_each_chunk_with(other, sums, |first, other, sums| {
                for ((other, w), entry) in other.iter_mut().zip(&own[first..]).zip(&diagonal[first..]) {
                    *other = w * entry - *other;
                }
                if factor != Complex::ZERO {
                    sums.iter_mut().zip(&own[first..]).for_each(|(sum, w)| *sum += w * factor);
                }
                add_coupled(&self.rows, current, [n, i, first], other);
            });
            for term in &self.terms {
                for_each_line(Some(own), other, self.shape, term.axis, &|lines| term.apply(lines));
            }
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
