//! Hagedorn's excited states, as sums of products of Hermite functions.

use std::f64::consts::PI;

use nalgebra::DMatrix;

use super::grid::{Complex, Shape, Vector, centred};
use crate::error::{Error, Result};
use crate::packet::{PacketData, WidthFactors};
use crate::sorting::sort;

/// Row j has the raising operator of mode j in those of the round coordinates. It is (L⁻¹Q)*, made unitary in case
/// the packet has a Hagedorn defect.
pub(super) fn modes(factors: &WidthFactors, packet: &PacketData) -> Result<DMatrix<Complex>> {
    let mut modes = (factors.inverse_root().map(Complex::from) * &packet.big_q).adjoint();
    for _ in 0..8 {
        let inverse = modes.clone().lu().try_inverse().ok_or(Error::SingularPacket { time: packet.time })?;
        modes = (modes + inverse.adjoint()).scale(0.5);
    }
    Ok(modes)
}

/// The state at offset + spacing·j, where axis a holds at `most[a]` of the quanta.
pub(super) fn values(
    modes: &DMatrix<Complex>,
    quanta: &[usize],
    most: &[usize],
    shape: Shape,
    spacing: &Vector,
    offset: &Vector,
) -> Vec<Complex> {
    let mut sizes = [0, 1, 2].map(|a| most.get(a).map_or(1, |n| n + 1));
    let mut values = coefficients(modes, quanta, Shape(sizes));
    for a in shape.axes() {
        let (inner, count, size) = (Shape(sizes).stride(a), sizes[a], shape.0[a]);
        sizes[a] = size;
        let mut sums = vec![Complex::ZERO; Shape(sizes).len()];
        for i in 0..size {
            let functions = functions(offset[a] + spacing[a] * centred(i, size), count);
            for (sums, terms) in sums.chunks_mut(size * inner).zip(values.chunks(count * inner)) {
                for (factor, terms) in functions.iter().zip(terms.chunks(inner)) {
                    sums[i * inner..].iter_mut().zip(terms).for_each(|(sum, term)| *sum += term * factor);
                }
            }
        }
        values = sums;
    }
    values
}

/// Those of the products. The modes are raised in turn and in proportion, since any other order magnifies rounding.
fn coefficients(modes: &DMatrix<Complex>, quanta: &[usize], orders: Shape) -> Vec<Complex> {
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
        sort(&mut next);
        next.dedup();
        shell = next;
    }
    all
}

/// The first `count` Hermite functions. The Gaussian stays a logarithm until it is in range.
fn functions(y: f64, count: usize) -> Vec<f64> {
    const LARGE: f64 = 1e100;
    let (mut before, mut value, mut ln_scale) = (0.0, PI.powf(-0.25), -0.5 * y * y);
    let mut scale = ln_scale.exp();
    let next = |n: usize| {
        let result = value * scale;
        (before, value) = (value, (2f64.sqrt() * y * value - (n as f64).sqrt() * before) / (n as f64 + 1.0).sqrt());
        if value.abs() > LARGE {
            (before, value, ln_scale) = (before / LARGE, value / LARGE, ln_scale + LARGE.ln());
            scale = ln_scale.exp();
        }
        result
    };
    (0..count).map(next).collect()
}
