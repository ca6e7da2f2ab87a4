//! A packet as x = q + Zy, with y of the standard normal distribution, and what multiplies A in W.

use std::ops::Range;

use nalgebra::Complex;

use super::machine::refill;
use crate::packet::PacketData;

/// What is left of a vector counts as zero under this share of it.
const DEPENDENT: f64 = 1e-14;
const SWEEPS: usize = 4;

#[derive(Default)]
pub(super) struct Frame {
    pub eps: f64,
    pub time: f64,
    /// The length of y, and the rows of Z.
    pub width: usize,
    pub z: Vec<f64>,
    /// p + C(x − q), less the affine part of A, over mε: its value at the centre, and the rows of its real and
    /// imaginary slopes in y. They are there only if A is curved.
    pub momentum: Vec<f64>,
    pub slopes: [Vec<f64>; 2],
    axes: Vec<f64>,
    rows: Vec<f64>,
}

impl Frame {
    /// Without a curved A only the covariance matters, and the real and imaginary parts of Q serve as they are.
    pub fn load(&mut self, packet: &PacketData, time: f64) {
        (self.eps, self.time, self.width) = (packet.eps, time, 2 * packet.dim());
        rows(packet, packet.big_q.as_slice(), packet.dim(), &mut self.z);
    }

    /// Makes Z triangular, and finds the momentum. Its real slope is its regression on y. Returns whether Q is regular.
    pub fn load_momentum(&mut self, packet: &PacketData) -> bool {
        // Loops of known length are several times as fast.
        match packet.dim() {
            2 => self.load_momentum_in(packet, 2),
            d => self.load_momentum_in(packet, d),
        }
    }

    #[inline(always)]
    fn load_momentum_in(&mut self, packet: &PacketData, d: usize) -> bool {
        let Self { z, axes, rows: row, slopes: [real, imaginary], .. } = self;
        z.clone_into(axes);
        std::mem::swap(z, row);
        [&mut *z, real, imaginary].into_iter().for_each(|matrix| refill(matrix, d * d));
        for i in 0..d {
            if !orthonormalise(axes, 0..0, 0..i, 2 * d) {
                return false;
            }
            (0..i + 1).for_each(|j| z[i * d + j] = dot(&row[2 * d * i..][..2 * d], &axes[2 * d * j..][..2 * d]));
        }
        rows(packet, packet.big_p.as_slice(), d, row);
        for m in 0..d {
            (0..d).for_each(|j| real[m * d + j] = dot(&row[2 * d * m..][..2 * d], &axes[2 * d * j..][..2 * d]));
            // A column of (ε/2) Z⁻¹.
            let column = &mut imaginary[m * d..][..d];
            for i in m..d {
                let right = if i == m { 0.5 * packet.eps } else { 0.0 };
                column[i] = (right - dot(&z[i * d..][..i], column)) / z[i * d + i];
            }
        }
        packet.p.as_slice().clone_into(&mut self.momentum);
        self.width = d;
        true
    }

    /// Adds the gradient in y of a linear form, times `factor`.
    pub fn add_gradient(z: &[f64], entries: &[(usize, f64)], factor: f64, out: &mut [f64]) {
        for &(i, entry) in entries {
            add_multiple(out, factor * entry, &z[i * out.len()..]);
        }
    }
}

/// The rows of Q or P as real vectors, times √(ε/2).
#[inline(always)]
fn rows(packet: &PacketData, matrix: &[Complex<f64>], d: usize, out: &mut Vec<f64>) {
    let root = (0.5 * packet.eps).sqrt();
    out.resize(2 * d * d, 0.0);
    for i in 0..d {
        let row = &mut out[2 * d * i..][..2 * d];
        (0..d).for_each(|j| (row[j], row[d + j]) = (root * matrix[j * d + i].re, root * matrix[j * d + i].im));
    }
}

#[inline]
pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).fold(0.0, |sum, (u, v)| sum + u * v)
}

#[inline]
pub(super) fn add_multiple(sums: &mut [f64], factor: f64, values: &[f64]) {
    sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += factor * value);
}

/// Turns pairs of vectors in their planes until all are at right angles: Hestenes's form of Jacobi's method.
pub(super) fn turn_to_right_angles(vectors: &mut [f64], width: usize) {
    let count = vectors.len() / width;
    for (i, j) in (0..SWEEPS).flat_map(|_| 0..count).flat_map(|j| (0..j).map(move |i| (i, j))) {
        let (front, back) = vectors.split_at_mut(j * width);
        let (u, v) = (&mut front[i * width..][..width], &mut back[..width]);
        let (sin, cos) = (0.5 * (2.0 * dot(u, v)).atan2(dot(u, u) - dot(v, v))).sin_cos();
        u.iter_mut().zip(v).for_each(|(u, v)| (*u, *v) = (cos * *u + sin * *v, cos * *v - sin * *u));
    }
}

/// Makes the vector after the `later` ones a unit vector, at right angles to those and to the `first` ones. If it
/// depends on them, it becomes zero and this returns false.
#[inline(always)]
pub(super) fn orthonormalise(vectors: &mut [f64], first: Range<usize>, later: Range<usize>, width: usize) -> bool {
    let (known, new) = vectors[..(later.end + 1) * width].split_at_mut(later.end * width);
    let whole = dot(new, new);
    let mut square = whole;
    // A second round mends what cancelled in the first.
    for _ in 0..2 {
        for range in [first.clone(), later.clone()] {
            for other in range.map(|k| &known[k * width..][..width]) {
                add_multiple(new, -dot(new, other), other);
            }
        }
        square = dot(new, new);
        if square > 1e-4 * whole {
            break;
        }
    }
    let is_free = square > DEPENDENT * DEPENDENT * whole;
    let scale = if is_free { square.sqrt().recip() } else { 0.0 };
    new.iter_mut().for_each(|entry| *entry *= scale);
    is_free
}
