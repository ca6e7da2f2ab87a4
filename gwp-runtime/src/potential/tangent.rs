//! The norms of a packet's rates as a wave function.
//!
//! With x − q = Qy, a change of the parameters changes u by (i/ε)(c + bᵀy + ½yᵀMy)·u, where b = Qᵀδp − Pᵀδq and
//! M = QᵀδP − PᵀδQ. If it keeps the norm, the mean of that factor is i/ε times a real number.

use nalgebra::Complex;

use super::erased::AnyPotential;
use super::evaluator::{Evaluator, KernelPointers};
use crate::averages::Averaging;
use crate::error::{Result, require_in_range};
use crate::packet::PacketData;

/// The norms of a change along u and across it, per unit norm.
fn parallel_and_normal_norms(packet: &PacketData, change: &PacketData) -> [f64; 2] {
    let PacketData { eps, p, big_q, big_p, .. } = packet;
    let b = big_q.tr_mul(&change.p.map(Complex::from)) - big_p.tr_mul(&change.q.map(Complex::from));
    let m = big_q.tr_mul(&change.big_p) - big_p.tr_mul(&change.big_q);
    let trace = 0.25 * (big_q.dotc(&change.big_p) - big_p.dotc(&change.big_q)).re;
    [(change.zeta.re - p.dot(&change.q)) / eps + trace, (b.norm() / (2.0 * eps).sqrt()).hypot(m.norm() / 8f64.sqrt())]
}

impl AnyPotential<'_> {
    /// The packet in the coordinates in which every mass is one, and its rates under each averaging.
    fn rates_by_averaging<const D: usize, const N: usize>(
        &self,
        kernels: &KernelPointers<D>,
        packet: &PacketData,
        averagings: [Option<Averaging>; N],
    ) -> Result<(PacketData, Vec<PacketData>)> {
        self.description.with_sufficient_stack(|| {
            let (mut evaluator, packet) = Evaluator::new(self, packet)?;
            let rates = averagings.into_iter().map(|averaging| {
                evaluator.replace_averaging(averaging);
                let rates = evaluator.rates(kernels, &packet);
                evaluator
                    .require_finite((rates.p.sum() + rates.big_p.sum().re + rates.zeta.re).is_finite())
                    .map(|()| rates)
            });
            rates.collect::<Result<_>>().map(|rates| (packet, rates))
        })
    }

    /// The standard deviation of the energy, as far as Gaussian dynamics sees it: ε times the norm of u̇ across u.
    #[cfg(feature = "spectrum")]
    pub fn energy_spread<const D: usize>(&self, kernels: &KernelPointers<D>, packet: &PacketData) -> Result<f64> {
        let (packet, rates) = self.rates_by_averaging(kernels, packet, [self.averaging])?;
        Ok(packet.eps * parallel_and_normal_norms(&packet, &rates[0])[1])
    }

    /// ‖u̇ − v̇‖, for the rates u̇ under the potential's averaging and the variational rates v̇. The difference lies in
    /// the tangent space, and so adds in squares to the residual of v̇.
    pub(super) fn averaging_error<const D: usize>(
        &self,
        kernels: &KernelPointers<D>,
        packet: &PacketData,
    ) -> Result<f64> {
        let (packet, rates) = self.rates_by_averaging(
            kernels,
            packet,
            [self.averaging, self.averaging.map(Averaging::default_or_finer)],
        )?;
        let (own, fine) = (&rates[0], &rates[1]);
        let (q, p, big_q, big_p) =
            (&own.q - &fine.q, &own.p - &fine.p, &own.big_q - &fine.big_q, &own.big_p - &fine.big_p);
        let [along, across] =
            parallel_and_normal_norms(&packet, &PacketData { q, p, big_q, big_p, zeta: own.zeta - fine.zeta, ..*own });
        require_in_range("the error rate", [along, across]).map(|()| along.hypot(across))
    }
}
