//! A potential that takes its means in a way of its own, and the energy of a thawed Gaussian.

use nalgebra::{Complex, DMatrix, DVector};

use super::evaluator::{Evaluator, KernelPointers};
use crate::averages::Averaging;
use crate::kernel::{CompiledPotential, Role};
use crate::packet::PacketData;
use crate::parameters::Parameters;

/// A potential whose means are taken as an [`Averaging`] says, from [`Potential::averaged`](crate::Potential::averaged).
#[derive(Debug)]
pub struct Averaged<'a, P: ?Sized> {
    pub(super) potential: &'a P,
    pub(super) averaging: Averaging,
}

impl<P: ?Sized> Clone for Averaged<'_, P> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<P: ?Sized> Copy for Averaged<'_, P> {}

impl<P: CompiledPotential<D> + ?Sized, const D: usize> CompiledPotential<D> for Averaged<'_, P> {
    type Kernel = P::Kernel;
    const IS_AVERAGED: bool = true;
    const WITH_AVX512: bool = P::WITH_AVX512;
    const WITH_SSE2: bool = P::WITH_SSE2;

    fn averaging(&self) -> Option<Averaging> {
        Some(self.averaging)
    }

    fn bind<'gwp>(&'gwp self, epoch: f64, parameters: &mut Parameters<'gwp>) {
        self.potential.bind(epoch, parameters);
    }

    fn call(&self, function: Role, x: &[f64], t: f64, out: &mut [f64]) {
        self.potential.call(function, x, t, out);
    }
}

/// The means of the quadratic terms in the Taylor polynomials of the kinetic and the potential energy.
///
/// For the Hamiltonian that mean is (ε/4) Re tr(P*Q̇ − Q*Ṗ). For P = JQ it lacks (ε/4)‖Υ‖², and for p = A it is that
/// of φ.
pub(super) fn thawed_width_energies<const D: usize>(
    evaluator: &mut Evaluator<'_>,
    kernels: &KernelPointers<D>,
    packet: &PacketData,
) -> [f64; 2] {
    let shift = evaluator.gauge_shift(kernels, packet);
    let jq = DMatrix::from_fn(D, D, |i, j| Complex::new(shift.jq[j][i], shift.jq[D + j][i]));
    let upsilon = 0.25 * packet.eps * (&packet.big_p - &jq).norm_squared();
    let mut of = |p: DVector<f64>| {
        let rates = evaluator.rates(kernels, &PacketData { p, big_p: jq.clone(), ..packet.clone() });
        0.25 * packet.eps * (jq.dotc(&rates.big_q) - packet.big_q.dotc(&rates.big_p)).re
    };
    let potential = of(DVector::from_column_slice(&shift.a));
    [upsilon + if kernels.is_curved { of(packet.p.clone()) - potential } else { 0.0 }, potential]
}
