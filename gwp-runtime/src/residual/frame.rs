//! A packet as x = q + Zy, with y of the standard normal distribution, and what multiplies A in W.

use super::machine::refill;
use crate::packet::PacketData;

/// What is left of a vector counts as zero under this share of it.
const DEPENDENT: f64 = 1e-14;

#[derive(Default)]
pub(super) struct Frame {
    pub eps: f64,
    pub time: f64,
    pub q: Vec<f64>,
    /// The length of y, and the rows of Z.
    pub width: usize,
    pub z: Vec<f64>,
    /// p + C(x − q), less the affine part of A, over mε: its value at the centre, and the rows of its real and
    /// imaginary slopes in y. They are there only if A is curved.
    pub momentum: Vec<f64>,
    pub slopes: [Vec<f64>; 2],
    axes: Vec<f64>,
    row: Vec<f64>,
}

impl Frame {
    /// Without a curved A only the covariance matters, and the real and imaginary parts of Q serve as they are.
    pub fn load(&mut self, packet: &PacketData, time: f64) {
        let (d, root) = (packet.dim(), (0.5 * packet.eps).sqrt());
        (self.eps, self.time, self.width) = (packet.eps, time, 2 * d);
        packet.q.as_slice().clone_into(&mut self.q);
        refill(&mut self.z, 2 * d * d);
        for (j, column) in packet.big_q.as_slice().chunks_exact(d).enumerate() {
            for (row, entry) in self.z.chunks_exact_mut(2 * d).zip(column) {
                (row[j], row[d + j]) = (root * entry.re, root * entry.im);
            }
        }
    }

    /// Makes Z triangular, and finds the momentum. Its real slope is its regression on y. Returns whether Q is regular.
    pub fn load_momentum(&mut self, packet: &PacketData) -> bool {
        let (d, root) = (packet.dim(), (0.5 * packet.eps).sqrt());
        let Self { z, axes, row, slopes: [real, imaginary], .. } = self;
        axes.clear();
        refill(real, d * d);
        refill(imaginary, d * d);
        for i in 0..d {
            axes.extend_from_slice(&z[2 * d * i..][..2 * d]);
            if !orthonormalise(axes, 0..0, 0, 2 * d) {
                return false;
            }
            (0..=i).for_each(|j| real[i * d + j] = dot(&z[2 * d * i..][..2 * d], &axes[2 * d * j..][..2 * d]));
        }
        real.clone_into(z);
        for m in 0..d {
            refill(row, 2 * d);
            for (j, entry) in packet.big_p.as_slice()[m..].iter().step_by(d).enumerate() {
                (row[j], row[d + j]) = (root * entry.re, root * entry.im);
            }
            real[m * d..].iter_mut().zip(axes.chunks_exact(2 * d)).for_each(|(slope, axis)| *slope = dot(row, axis));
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

pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).fold(0.0, |sum, (u, v)| sum + u * v)
}

pub(super) fn add_multiple(sums: &mut [f64], factor: f64, values: &[f64]) {
    sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += factor * value);
}

/// Makes the last of some vectors a unit vector at right angles to those in `first`, and to those from `later` on.
/// If it depends on them, it becomes zero and this returns false.
pub(super) fn orthonormalise(vectors: &mut [f64], first: std::ops::Range<usize>, later: usize, width: usize) -> bool {
    let (known, new) = vectors.split_at_mut(vectors.len() - width);
    let whole = dot(new, new);
    let mut square = whole;
    // A second round mends what cancelled in the first.
    for _ in 0..2 {
        for other in first.clone().chain(later..known.len() / width).map(|k| &known[k * width..][..width]) {
            add_multiple(new, -dot(new, other), other);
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
