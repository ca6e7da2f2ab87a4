//! Hagedorn's excited states, as sums of products of Hermite functions.

use std::array::from_fn;
use std::f64::consts::PI;

use nalgebra::DMatrix;

use super::grid::{Complex, Shape, Vector, centred_index};
use crate::error::{Error, Result};
use crate::lanes::MAX_WIDTH;
use crate::linalg::polar_factor;
use crate::packet::{PacketData, WidthFactors};

/// Row j has the raising operator of mode j in those of the whitened coordinates. It is (L⁻¹Q)*, made unitary in case
/// the packet has a Hagedorn defect.
pub(super) fn raising_operators(factors: &WidthFactors, packet: &PacketData) -> Result<DMatrix<Complex>> {
    polar_factor((factors.inverse_cholesky_factor().map(Complex::from) * &packet.big_q).adjoint())
        .ok_or(Error::SingularPacket { time: packet.time })
}

/// The state at offset + spacing·j, where axis a holds at `most[a]` of the quanta.
pub(super) fn excited_state_values(
    modes: &DMatrix<Complex>,
    quanta: &[usize],
    most: &[usize],
    shape: Shape,
    spacing: &Vector,
    offset: &Vector,
) -> Vec<Complex> {
    let mut sizes = [0, 1, 2, 3].map(|a| most.get(a).map_or(1, |n| n + 1));
    let mut values = hermite_product_coefficients(modes, quanta, Shape(sizes));
    for a in shape.axes() {
        let (inner, count, size) = (Shape(sizes).stride(a), sizes[a], shape.0[a]);
        sizes[a] = size;
        let mut sums = vec![Complex::ZERO; Shape(sizes).len()];
        let is_used = |n: usize| {
            values
                .chunks(count * inner)
                .any(|terms| terms[n * inner..][..inner].iter().any(|term| *term != Complex::ZERO))
        };
        let (orders, recurrence) = (Vec::from_iter((0..count).filter(|&n| is_used(n))), recurrence_coefficients(count));
        for first in (0..size).step_by(MAX_WIDTH) {
            let y = from_fn(|i| offset[a] + spacing[a] * centred_index(first + i, size));
            let functions = hermite_functions(y, &orders, &recurrence);
            for (sums, terms) in sums.chunks_mut(size * inner).zip(values.chunks(count * inner)) {
                for (factors, n) in functions.iter().zip(&orders) {
                    for (sums, factor) in sums[first * inner..].chunks_mut(inner).zip(factors) {
                        sums.iter_mut().zip(&terms[n * inner..]).for_each(|(sum, term)| *sum += term * factor);
                    }
                }
            }
        }
        values = sums;
    }
    values
}

/// The coefficients of the products. The modes are raised in turn and in proportion, since any other order magnifies
/// rounding.
fn hermite_product_coefficients(modes: &DMatrix<Complex>, quanta: &[usize], orders: Shape) -> Vec<Complex> {
    let (mut all, mut shell, mut raised) = (vec![Complex::ZERO; orders.len()], vec![0], vec![0; quanta.len()]);
    all[0] = Complex::ONE;
    for _ in 0..quanta.iter().sum() {
        let share = |j: usize| (raised[j] as f64 + 0.5) / quanta[j] as f64;
        let (j, mut next) = ((0..quanta.len()).min_by(|&i, &j| share(i).total_cmp(&share(j))).unwrap_or(0), Vec::new());
        raised[j] += 1;
        for place in shell {
            let term = std::mem::take(&mut all[place]);
            for a in 0..quanta.len() {
                let (stride, order) = (orders.stride(a), place / orders.stride(a) % orders.0[a] + 1);
                if order < orders.0[a] && modes[(j, a)] != Complex::ZERO {
                    all[place + stride] += term * modes[(j, a)] * (order as f64 / raised[j] as f64).sqrt();
                    next.push(place + stride);
                }
            }
        }
        next.sort_unstable();
        next.dedup();
        shell = next;
    }
    all
}

/// The first `count` pairs [a, b] of hₙ₊₁ = a·y·hₙ − b·hₙ₋₁.
fn recurrence_coefficients(count: usize) -> Vec<[f64; 2]> {
    (0..count).map(|n| [2.0, n as f64].map(|square| (square / (n as f64 + 1.0)).sqrt())).collect()
}

/// The Hermite functions of these rising `orders` at a few points. The Gaussian stays a logarithm until it is in range.
fn hermite_functions(y: [f64; MAX_WIDTH], orders: &[usize], recurrence: &[[f64; 2]]) -> Vec<[f64; MAX_WIDTH]> {
    const LARGE: f64 = 1e100;
    /// So many orders grow by far less than that.
    const UNCHECKED: usize = 16;
    let (mut before, mut value) = ([0.0; MAX_WIDTH], [PI.powf(-0.25); MAX_WIDTH]);
    let (mut rescalings, mut reached) = ([0.0; MAX_WIDTH], 0);
    let next = |&order: &usize| {
        for factors in recurrence[std::mem::replace(&mut reached, order)..order].chunks(UNCHECKED) {
            for [a, b] in factors {
                for i in 0..MAX_WIDTH {
                    (before[i], value[i]) = (value[i], a * y[i] * value[i] - b * before[i]);
                }
            }
            for i in 0..MAX_WIDTH {
                if value[i].abs() > LARGE {
                    (before[i], value[i], rescalings[i]) = (before[i] / LARGE, value[i] / LARGE, rescalings[i] + 1.0);
                }
            }
        }
        from_fn(|i| value[i] * (rescalings[i] * LARGE.ln() - 0.5 * y[i] * y[i]).exp())
    };
    orders.iter().map(next).collect()
}
