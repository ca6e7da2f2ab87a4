//! Evaluates quadratics on a grid and multiplies by phases, with SIMD.

use std::sync::LazyLock;

use super::BLOCK;
use super::{Complex, MAX_DIM, Matrix, Shape, Vector, centred_index};
use crate::lanes::{Backend, BackendTask, InstructionSet, Lane, MAX_WIDTH};

/// value + slope·y + ½ yᵀ·curvature·y.
#[derive(Clone, Copy, Debug, Default)]
pub(in crate::wave) struct Quadratic {
    pub value: f64,
    pub slope: Vector,
    pub curvature: Matrix,
}

impl Quadratic {
    pub fn linear(value: f64, slope: Vector) -> Self {
        Self { value, slope, curvature: Matrix::zeros() }
    }

    /// The components of offset + matrix·y.
    pub fn affine_components(offset: &Vector, matrix: &Matrix) -> [Self; MAX_DIM] {
        [0, 1, 2, 3].map(|a| Self::linear(offset[a], matrix.row(a).transpose()))
    }

    pub fn plus_scaled(&self, factor: f64, other: &Self) -> Self {
        Self {
            value: self.value + factor * other.value,
            slope: self.slope + other.slope * factor,
            curvature: self.curvature + other.curvature * factor,
        }
    }

    /// The function at y + offset.
    pub fn shifted(&self, offset: &Vector) -> Self {
        let bend = self.curvature * offset;
        Self { value: self.value + (self.slope + bend * 0.5).dot(offset), slope: self.slope + bend, ..*self }
    }

    /// The function at matrix·y.
    pub fn pulled_back(&self, matrix: &Matrix) -> Self {
        Self {
            value: self.value,
            slope: matrix.tr_mul(&self.slope),
            curvature: matrix.tr_mul(&(self.curvature * matrix)),
        }
    }

    /// The values at the centred indices, from the place `first` on among the lines along `axis`.
    pub fn evaluate_on_lines(&self, shape: Shape, axis: usize, first: usize, out: &mut [f64]) {
        (KERNELS.fill)(self, shape, axis, first, out);
    }

    /// Multiplies such values by `scale` and by the exponential of i times the function.
    pub fn multiply_by_phase(&self, shape: Shape, axis: usize, first: usize, scale: f64, values: &mut [Complex]) {
        let mut phases = [0.0; BLOCK];
        for (k, values) in values.chunks_mut(BLOCK).enumerate() {
            self.evaluate_on_lines(shape, axis, first + k * BLOCK, &mut phases[..values.len()]);
            apply_phases(values, &phases, (0.0, &[0.0; BLOCK]), scale);
        }
    }
}

/// Multiplies by scale·exp(i(phase + factor·other)). Where that is not finite it sets the value to
/// zero, and it returns the weight so lost.
pub(in crate::wave) fn apply_phases(
    values: &mut [Complex],
    phases: &[f64; BLOCK],
    others: ScaledPhases<'_>,
    scale: f64,
) -> f64 {
    (KERNELS.apply_phases)(values, phases, others, scale)
}

type ScaledPhases<'a> = (f64, &'a [f64; BLOCK]);

struct PhaseKernels {
    fill: fn(&Quadratic, Shape, usize, usize, &mut [f64]),
    apply_phases: fn(&mut [Complex], &[f64; BLOCK], ScaledPhases<'_>, f64) -> f64,
}

static KERNELS: LazyLock<PhaseKernels> = LazyLock::new(|| InstructionSet::best().run_single_packet(SelectKernels));

struct SelectKernels;

impl BackendTask for SelectKernels {
    type Output = PhaseKernels;

    fn run<B: Backend>(self) -> PhaseKernels {
        PhaseKernels {
            fill: |polynomial, shape, axis, first, out| {
                B::enter(
                    #[inline(always)]
                    || evaluate_on_lanes::<B::Nodes>(polynomial, shape, axis, first, out),
                );
            },
            apply_phases: |values, phases, others, scale| {
                B::enter(
                    #[inline(always)]
                    || apply_phases_on_lanes::<B::Nodes>(values, phases, others, scale),
                )
            },
        }
    }
}

#[inline(always)]
fn evaluate_on_lanes<L: Lane>(polynomial: &Quadratic, shape: Shape, axis: usize, first: usize, mut out: &mut [f64]) {
    const STEPS: [f64; MAX_WIDTH] = [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0];
    let (Quadratic { value, slope: g, curvature: h }, order @ [a, others @ ..]) =
        (polynomial, Shape::order_with_axis_first(axis));
    let (shape, size, others) = (shape.permuted(order), shape.0[a], &others[..shape.dim() - 1]);
    let (mut index, steps, bend) = (first % size, L::load(&STEPS), L::splat(0.5 * h[(a, a)]));
    for line in shape.line_indices_from(first / size) {
        if out.is_empty() {
            break;
        }
        let (mut level, mut slope, mut y) = (*value, g[a], [0.0; MAX_DIM]);
        for (k, &b) in others.iter().enumerate() {
            y[k] = centred_index(line[k + 1], shape.0[k + 1]);
            let mixed: f64 = (0..k).map(|l| h[(others[l], b)] * y[l]).sum();
            (level, slope) = (level + y[k] * (g[b] + 0.5 * h[(b, b)] * y[k] + mixed), slope + h[(a, b)] * y[k]);
        }
        let (level, slope) = (L::splat(level), L::splat(slope));
        let part;
        (part, out) = out.split_at_mut(out.len().min(size - index));
        for (k, register) in part.chunks_exact_mut(L::WIDTH).enumerate() {
            let first = index + k * L::WIDTH;
            let mut j = steps + L::splat(first as i32 as f64 - if 2 * first < size { 0.0 } else { size as i32 as f64 });
            if 2 * first < size && size < 2 * (first + L::WIDTH) {
                j = j.select(j.less(L::splat((size / 2) as f64)), j - L::splat(size as f64));
            }
            j.mul_add(j.mul_add(bend, slope), level).store(register);
        }
        index = 0;
    }
}

#[inline(always)]
fn apply_phases_on_lanes<L: Lane>(
    values: &mut [Complex],
    phases: &[f64; BLOCK],
    (factor, others): ScaledPhases<'_>,
    scale: f64,
) -> f64 {
    let (scale, mut lost) = (L::splat(scale), 0.0);
    let inputs = phases.chunks_exact(L::WIDTH).zip(others.chunks_exact(L::WIDTH));
    for (values, (phases, others)) in values.chunks_exact_mut(L::WIDTH).zip(inputs) {
        let phase = L::splat(factor).mul_add(L::load(others), L::load(phases));
        let ((sin, cos), finite) = (phase.sin_cos(), phase.finite_mask());
        let (re, im) = (scale * L::from_fn(|k| values[k].re), scale * L::from_fn(|k| values[k].im));
        let (mut turned_re, mut turned_im) = (im.mul_add(-sin, re * cos), im.mul_add(cos, re * sin));
        if finite.count_ones() < L::WIDTH as u32 {
            let zero = L::splat(0.0);
            lost += zero.select(finite, re * re + im * im).total();
            (turned_re, turned_im) = (turned_re.select(finite, zero), turned_im.select(finite, zero));
        }
        for k in 0..L::WIDTH {
            values[k] = Complex::new(turned_re.get(k), turned_im.get(k));
        }
    }
    lost
}
