//! The Schrödinger equation for any number of components, by Taylor series in time on a fixed square grid. It shares
//! nothing with `Schrodinger`.

use std::f64::consts::TAU;

use gwp_runtime::prelude::*;
use rustfft::algorithm::Radix4;
use rustfft::{Fft, FftDirection};

use crate::support::C64;

pub struct PlainGrid<const D: usize, const N: usize> {
    eps: f64,
    side: f64,
    size: usize,
    values: Vec<[C64; N]>,
}

impl<const D: usize, const N: usize> PlainGrid<D, N> {
    /// About the origin, with `size` points on each axis.
    pub fn new(packet: &Packet<D>, weights: [C64; N], side: f64, size: usize) -> Self {
        let mut grid = Self { eps: packet.eps(), side, size, values: Vec::new() };
        grid.values =
            grid.points().map(|x| packet.wave_function(x).unwrap()).map(|psi| weights.map(|w| w * psi)).collect();
        grid
    }

    fn points(&self) -> impl Iterator<Item = [f64; D]> + use<D, N> {
        let (side, size) = (self.side, self.size);
        (0..size.pow(D as u32))
            .map(move |k| std::array::from_fn(|a| side * ((k / size.pow(a as u32) % size) as f64 / size as f64 - 0.5)))
    }

    /// −iε∂ − A along an axis.
    fn momentum(
        &self,
        values: &[[C64; N]],
        axis: usize,
        a: &[[f64; D]],
        [forward, back]: &[Radix4<f64>; 2],
    ) -> Vec<[C64; N]> {
        let (size, stride, mut result) = (self.size, self.size.pow(axis as u32), values.to_vec());
        let starts = || (0..values.len()).filter(|k| k / stride % size == 0).flat_map(|k| (0..N).map(move |c| (k, c)));
        let mut lines = Vec::from_iter(starts().flat_map(|(k, c)| (0..size).map(move |i| values[k + i * stride][c])));
        forward.process(&mut lines);
        let factors = Vec::from_iter(
            (0..size).map(|m| (((m + size / 2) % size) as f64 / size as f64 - 0.5) * self.eps * TAU / self.side),
        );
        lines.iter_mut().zip(factors.iter().cycle()).for_each(|(z, factor)| *z *= factor);
        back.process(&mut lines);
        for ((k, c), line) in starts().zip(lines.chunks(size)) {
            (k..).step_by(stride).zip(line).for_each(|(k, z)| result[k][c] = z - values[k][c] * a[k][axis]);
        }
        result
    }

    /// For a static potential. The steps must be so many that H turns no phase by more than ten in one.
    pub fn evolve(
        &mut self,
        a: impl Fn([f64; D]) -> [f64; D],
        phi: impl Fn([f64; D]) -> [[C64; N]; N],
        end: f64,
        steps: usize,
    ) {
        let (a, phi): (Vec<_>, Vec<_>) = self.points().map(|x| (a(x), phi(x))).unzip();
        let transforms =
            [FftDirection::Forward, FftDirection::Inverse].map(|direction| Radix4::new(self.size, direction));
        for _ in 0..steps {
            let (mut term, mut order) = (self.values.clone(), 1.0);
            while term.as_flattened().iter().any(|z| z.l1_norm() > 1e-13) {
                let mut next = Vec::from_iter(
                    phi.iter().zip(&term).map(|(phi, w)| phi.map(|row| (0..N).map(|c| row[c] * w[c]).sum::<C64>())),
                );
                for axis in 0..D {
                    let twice = self.momentum(&self.momentum(&term, axis, &a, &transforms), axis, &a, &transforms);
                    next.as_flattened_mut().iter_mut().zip(twice.as_flattened()).for_each(|(sum, z)| *sum += 0.5 * z);
                }
                let factor = C64::new(0.0, -end / (steps as f64 * self.eps * order));
                next.as_flattened_mut().iter_mut().for_each(|z| *z *= factor);
                self.values.as_flattened_mut().iter_mut().zip(next.as_flattened()).for_each(|(sum, z)| *sum += z);
                (term, order) = (next, order + 1.0);
            }
        }
    }

    /// The L² distance, phase included.
    pub fn distance(&self, wave: &Wave<D>) -> f64 {
        let components: [_; N] = std::array::from_fn(|c| wave.component(c).unwrap());
        let square = |(x, own): ([f64; D], &[C64; N])| {
            (0..N).map(|c| (components[c].wave_function(x).unwrap() - own[c]).norm_sqr()).sum::<f64>()
        };
        (self.points().zip(&self.values).map(square).sum::<f64>() * (self.side / self.size as f64).powi(D as i32))
            .sqrt()
    }
}
