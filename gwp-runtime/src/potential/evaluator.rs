//! The kernels of a potential at single packets, outside a run.

use super::erased::{AnyPotential, KernelCoefficients};
use super::right_side::{QueryKernel, RightHandSide, query};
use crate::averages::Averaging;
use crate::error::Result;
use crate::kernel::{Context, Energies, Equations, GaugeShift, KernelEnvironment, NanCause, State};
use crate::lanes::{Backend, Plain};
use crate::packet::PacketData;
use crate::parameters::{Calls, Parameters};

pub(crate) struct KernelPointers<const D: usize> {
    pub gauge: QueryKernel<Plain, GaugeShift<Plain, D>, D>,
    pub energy: QueryKernel<Plain, Energies<Plain, D>, D>,
    pub rates: RightHandSide<Plain, D>,
    /// Whether A is not affine, so that V depends on p and P.
    pub is_curved: bool,
}

impl<const D: usize> KernelPointers<D> {
    pub fn of<K: Equations<D>>() -> Self {
        Self {
            gauge: query!(Plain, K::gauge),
            energy: query!(Plain, K::energy),
            rates: RightHandSide::canonical::<K>(),
            is_curved: K::CURVED,
        }
    }
}

/// A potential that is bound at the time of a packet. Its packets are in the coordinates in which every mass is one.
pub(crate) struct Evaluator<'a> {
    potential: &'a AnyPotential<'a>,
    parameters: Parameters<'a>,
    pub coefficients: KernelCoefficients,
    pub environment: KernelEnvironment<Plain>,
    eps: f64,
    time: f64,
}

impl<'a> Evaluator<'a> {
    /// Also gives the packet in its coordinates.
    pub fn new(potential: &'a AnyPotential<'a>, packet: &PacketData) -> Result<(Self, PacketData)> {
        let ((parameters, coefficients), mut weighted) = (potential.bind_at_packet(packet)?, packet.clone());
        coefficients.weight_packet_by_mass(&mut weighted);
        let environment = KernelEnvironment::new(potential.description);
        let mut new = Self { potential, parameters, coefficients, environment, eps: packet.eps, time: packet.time };
        new.reset_quadrature_rules();
        Ok((new, weighted))
    }

    /// Fails if an outside function loses its derivatives near the user's packet.
    pub fn require_differentiable_calls(&self, packet: &PacketData) -> Result<()> {
        packet.require_differentiable_calls(&self.parameters, self.time)
    }

    /// Has quadrature choose its rules anew.
    pub fn reset_quadrature_rules(&mut self) {
        let KernelCoefficients { constants, table, averaging, .. } = &self.coefficients;
        self.environment.load_lane(0, (self.eps, *averaging), constants, [self.time; 2]);
        self.environment.load_table(table.as_ref());
        self.environment.services.set_active_lanes(1);
    }

    /// Takes its means in another way from now on, and returns the last.
    pub fn replace_averaging(&mut self, averaging: Option<Averaging>) -> Option<Averaging> {
        let last = std::mem::replace(&mut self.coefficients.averaging, averaging);
        self.reset_quadrature_rules();
        last
    }

    fn context(&mut self) -> Context<'_, Plain> {
        self.environment.context(Calls(std::slice::from_ref(&self.parameters)))
    }

    pub fn energies<const D: usize>(
        &mut self,
        kernel: QueryKernel<Plain, Energies<Plain, D>, D>,
        packet: &PacketData,
    ) -> Energies<Plain, D> {
        self.call_kernel(kernel, packet, Energies { kinetic: 0.0, potential: 0.0, velocity: [0.0; D] })
    }

    /// ⟨A⟩ and JQ.
    pub fn gauge_shift<const D: usize>(
        &mut self,
        kernels: &KernelPointers<D>,
        packet: &PacketData,
    ) -> GaugeShift<Plain, D> {
        self.call_kernel(kernels.gauge, packet, GaugeShift::zero())
    }

    fn call_kernel<T, const D: usize>(
        &mut self,
        kernel: QueryKernel<Plain, T, D>,
        packet: &PacketData,
        mut out: T,
    ) -> T {
        let (mut state, time) = (State::zero(), self.time);
        state.load_packet(0, packet);
        kernel(&mut self.context(), &time, &state, &mut out);
        out
    }

    /// The rates of a packet's parameters. That of Re ζ lacks −(ε/2) tr (QQ*)⁻¹.
    pub fn rates<const D: usize>(&mut self, kernels: &KernelPointers<D>, packet: &PacketData) -> PacketData {
        let (mut state, mut out, mut rates, time) = (State::zero(), State::zero(), packet.clone(), self.time);
        state.load_packet(0, packet);
        kernels.rates.write_stage(&mut self.context(), time, &state, (&State::zero(), 1.0), &mut out);
        out.store_packet(0, &mut rates);
        rates.zeta = out.re_zeta.into();
        rates
    }

    /// Gives the cause of a result that is not finite.
    pub fn require_finite(&mut self, is_finite: bool) -> Result<()> {
        if is_finite {
            return Ok(());
        }
        let error =
            self.parameters.blame_nan_call(NanCause::to_error(self.environment.services.take_nan_cause(0), self.time));
        self.reset_quadrature_rules();
        Err(self.potential.blame_non_finite_parameter(&self.parameters, error))
    }
}
