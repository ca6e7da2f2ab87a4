//! The Fourier series of a grid's values on another lattice, by the chirp transform of Rabiner, Schafer and Rader.

use std::borrow::Cow;
use std::f64::consts::TAU;

use super::{
    Complex, FftPlan, MAX_DIM, Matrix, Quadratic, Shape, Vector, centred_index, fft_size, for_each_chunk, permute_axes,
};

/// The series at offset + map·j for each point j of the shape `to`, and zero outside the box that it came from.
///
/// `map` is triangular once its rows and columns are sorted, so that the axes can be summed one after the other.
pub(crate) fn resample(values: &[Complex], from: Shape, map: &Matrix, offset: &Vector, to: Shape) -> Vec<Complex> {
    if values.len() > from.len() {
        return values.chunks(from.len()).flat_map(|component| resample(component, from, map, offset, to)).collect();
    }
    let unchanged = Shape::order_with_axis_first(0);
    let mut stage = PartialResampling { values: values.into(), shape: from, old: unchanged, new: [None; MAX_DIM] };
    for _ in from.axes() {
        let open = |slot: usize| {
            let is_open = |&b: &usize| map[(stage.old[slot], b)] != 0.0 && !stage.new.contains(&Some(b));
            from.axes().filter(is_open).collect::<Vec<_>>()
        };
        let waiting = from.axes().filter(|&slot| stage.new[slot].is_none());
        let (slot, open) =
            waiting.map(|slot| (slot, open(slot))).min_by_key(|pair| pair.1.len()).expect("an axis waits");
        assert_eq!(open.len(), 1, "the map is triangular and regular");
        stage = stage.resample_axis(slot, open[0], map, offset, to);
    }
    let order = unchanged.map(|b| stage.new.iter().position(|&axis| axis == Some(b)).unwrap_or(b));
    if order == unchanged {
        stage.values.into_owned()
    } else {
        permute_axes(stage.shape, order, |place| stage.values[place])
    }
}

/// Values with some axes replaced.
struct PartialResampling<'a> {
    values: Cow<'a, [Complex]>,
    shape: Shape,
    /// For each axis as it is stored: the old one that it was, and the new one that it has become.
    old: [usize; MAX_DIM],
    new: [Option<usize>; MAX_DIM],
}

impl PartialResampling<'_> {
    /// Replaces the stored axis `slot` by the new `axis`, which then runs fastest.
    fn resample_axis(self, slot: usize, axis: usize, map: &Matrix, offset: &Vector, to: Shape) -> Self {
        let (order, row) = (Shape::order_with_axis_first(slot), self.old[slot]);
        let (mut shape, size, length) = (self.shape.permuted(order), self.shape.0[slot], to.0[axis]);
        shape.0[0] = length;
        let (strides, mut new) = (order.map(|a| self.shape.stride(a)), order.map(|a| self.new[a]));
        let chirp = ChirpTransform::new(size, length, map[(row, axis)]);
        let mut values = chirp.output_factors(size, length).repeat(shape.len() / length);
        for_each_chunk(&mut values, length, &|first, lines| {
            let (mut work, mut scratch) = (Vec::with_capacity(chirp.kernel.len()), Vec::new());
            for (line, out) in shape.line_indices_from(first / length).zip(lines.chunks_mut(length)) {
                let part = |k: usize| new[k].map_or(0.0, |b| map[(row, b)] * centred_index(line[k], shape.0[k]));
                let start = (1..MAX_DIM).fold(offset[row], |start, k| start + part(k));
                let corner: usize = (1..MAX_DIM).map(|k| line[k] * strides[k]).sum();
                work.clear();
                work.extend((0..size).map(|i| self.values[corner + i * strides[0]]));
                chirp.apply(&mut work, start, out, &mut scratch);
            }
        });
        new[0] = Some(axis);
        Self { values: values.into(), shape, old: order.map(|a| self.old[a]), new }
    }
}

/// With m·j = (m² + j² − (j − m)²)/2, the series at evenly spaced points is a convolution.
struct ChirpTransform {
    spacing: f64,
    short: FftPlan,
    long: FftPlan,
    /// The transform of what the coefficients are convolved with.
    kernel: Vec<Complex>,
}

impl ChirpTransform {
    fn new(size: usize, length: usize, spacing: f64) -> Self {
        let padded = fft_size((size + length) as f64) as usize;
        let (mut kernel, long) =
            (chirp(padded, -TAU * spacing / size as f64, 1.0 / padded as f64), FftPlan::new(padded));
        long.forward(&mut kernel, &mut Vec::new());
        Self { spacing, short: FftPlan::new(size), long, kernel }
    }

    /// What the results of the convolution are multiplied by.
    fn output_factors(&self, size: usize, length: usize) -> Vec<Complex> {
        chirp(length, TAU * self.spacing / size as f64, 1.0 / size as f64)
    }

    /// `out` comes with the [`output_factors`](Self::output_factors).
    fn apply(&self, line: &mut Vec<Complex>, start: f64, out: &mut [Complex], scratch: &mut Vec<Complex>) {
        let (size, padded, length) = (line.len(), self.kernel.len(), out.len());
        let (unit, half) = (TAU / size as f64, size / 2);
        self.short.forward(line, scratch);
        parabola(unit * start, unit * self.spacing).multiply_by_phase(Shape([size, 1, 1, 1]), 0, 0, 1.0, line);
        line.resize(padded, Complex::ZERO);
        line.copy_within(half..size, padded - half);
        line[half..size.min(padded - half)].fill(Complex::ZERO);
        self.long.forward(line, scratch);
        line.iter_mut().zip(&self.kernel).for_each(|(value, factor)| *value *= factor);
        self.long.backward(line, scratch);
        for (j, out) in out.iter_mut().enumerate() {
            let is_inside = (start + self.spacing * centred_index(j, length) + 0.5).abs() <= half as f64;
            *out *= if is_inside { line[if 2 * j < length { j } else { j + padded - length }] } else { Complex::ZERO };
        }
    }
}

/// scale·exp(½i·curvature·j²) at `count` centred indices.
fn chirp(count: usize, curvature: f64, scale: f64) -> Vec<Complex> {
    let mut values = vec![Complex::ONE; count];
    parabola(0.0, curvature).multiply_by_phase(Shape([count, 1, 1, 1]), 0, 0, scale, &mut values);
    values
}

fn parabola(slope: f64, curvature: f64) -> Quadratic {
    Quadratic { value: 0.0, slope: Vector::x() * slope, curvature: Matrix::from_diagonal(&(Vector::x() * curvature)) }
}
