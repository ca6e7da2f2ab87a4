//! A packet as x = q + Zy, with y of the standard normal distribution, and what multiplies A in W.

use nalgebra::Complex;

use super::machine::reset_to_zeros;
use crate::linalg::{add_multiple, dot, orthonormalise_next};
use crate::packet::PacketData;

#[derive(Default)]
pub(super) struct PacketFrame {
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

impl PacketFrame {
    /// Without a curved A only the covariance matters, and the real and imaginary parts of Q serve as they are.
    pub fn load_packet(&mut self, packet: &PacketData, time: f64) {
        (self.eps, self.time, self.width) = (packet.eps, time, 2 * packet.dim());
        scaled_real_rows(packet, packet.big_q.as_slice(), packet.dim(), &mut self.z);
    }

    /// Makes Z triangular, and finds the momentum. Its real slope is its regression on y. Returns whether Q is regular.
    pub fn triangularise_and_load_momentum(&mut self, packet: &PacketData) -> bool {
        // Loops of known length are several times as fast.
        match packet.dim() {
            2 => self.load_momentum_with_dim(packet, 2),
            d => self.load_momentum_with_dim(packet, d),
        }
    }

    #[inline(always)]
    fn load_momentum_with_dim(&mut self, packet: &PacketData, d: usize) -> bool {
        let Self { z, axes, rows: row, slopes: [real, imaginary], .. } = self;
        z.clone_into(axes);
        std::mem::swap(z, row);
        [&mut *z, real, imaginary].into_iter().for_each(|matrix| reset_to_zeros(matrix, d * d));
        for i in 0..d {
            if !orthonormalise_next(axes, 0..0, 0..i, 2 * d) {
                return false;
            }
            (0..i + 1).for_each(|j| z[i * d + j] = dot(&row[2 * d * i..][..2 * d], &axes[2 * d * j..][..2 * d]));
        }
        scaled_real_rows(packet, packet.big_p.as_slice(), d, row);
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
    pub fn add_whitened_gradient(z: &[f64], entries: &[(usize, f64)], factor: f64, out: &mut [f64]) {
        for &(i, entry) in entries {
            add_multiple(out, factor * entry, &z[i * out.len()..]);
        }
    }
}

/// The rows of Q or P as real vectors, times √(ε/2).
#[inline(always)]
fn scaled_real_rows(packet: &PacketData, matrix: &[Complex<f64>], d: usize, out: &mut Vec<f64>) {
    let root = (0.5 * packet.eps).sqrt();
    out.resize(2 * d * d, 0.0);
    for i in 0..d {
        let row = &mut out[2 * d * i..][..2 * d];
        (0..d).for_each(|j| (row[j], row[d + j]) = (root * matrix[j * d + i].re, root * matrix[j * d + i].im));
    }
}
