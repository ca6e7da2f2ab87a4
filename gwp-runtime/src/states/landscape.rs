//! A potential frozen at one time, behind an interface with no type parameters.

use nalgebra::{DMatrix, DVector};

use super::point::{Point, ROUNDING, Sample, join, split};
use crate::averages::quadrature::Quadrature;
use crate::error::Result;
use crate::kernel::{Averages, Cause, CompiledPotential, Energies, Environment, Equations, GaugeShift, State};
use crate::lanes::{Backend, Plain};
use crate::packet::PacketData;
use crate::parameters::{Calls, Parameters};
use crate::potential::{AnyPotential, Coefficients, Query, RightSide, query};

/// What a search asks of a potential. Packets are in the coordinates in which every mass is one.
pub(super) trait Landscape {
    /// The rates at a point. With no momentum given, or affine A, it is ⟨A⟩, at which the centre stands still.
    fn rates(&mut self, point: Point, p: Option<&DVector<f64>>) -> Result<Sample>;
    /// The kinetic and potential energy at the point of the last rates.
    fn energies(&mut self) -> Result<[f64; 2]>;
    /// Has quadrature choose its rules anew.
    fn forget(&mut self);
    /// The masses.
    fn coefficients(&self) -> &Coefficients;
}

type Work<T> = fn(&mut dyn Landscape, &PacketData) -> Result<T>;

struct Kernels<const D: usize> {
    gauge: Query<Plain, GaugeShift<Plain, D>, D>,
    energy: Query<Plain, Energies<Plain, D>, D>,
    rates: RightSide<Plain, D>,
    /// Whether A is not affine, so that V depends on p and P.
    is_curved: bool,
}

struct Bound<'a, const D: usize> {
    kernels: &'a Kernels<D>,
    potential: &'a AnyPotential<'a>,
    parameters: Parameters<'a>,
    coefficients: Coefficients,
    environment: Environment<Plain>,
    /// It has the time and ε, and carries numbers to and from the states.
    packet: PacketData,
    state: State<Plain, D>,
    zero: State<Plain, D>,
    rates: State<Plain, D>,
}

/// Binds the potential at the packet's time, and does `work` on it.
pub(super) fn explore<P: CompiledPotential<D> + ?Sized, T, const D: usize>(
    potential: &P,
    packet: &PacketData,
    work: Work<T>,
) -> Result<T> {
    let kernels = Kernels {
        gauge: query!(Plain, P::Kernel::gauge),
        energy: query!(Plain, P::Kernel::energy),
        rates: RightSide::canonical::<P::Kernel>(),
        is_curved: P::Kernel::CURVED,
    };
    explore_with(&AnyPotential::new(potential), &kernels, packet, work)
}

fn explore_with<T, const D: usize>(
    potential: &AnyPotential<'_>,
    kernels: &Kernels<D>,
    packet: &PacketData,
    work: Work<T>,
) -> Result<T> {
    potential.description.with_stack(|| {
        let (parameters, coefficients) = potential.bind_at(packet)?;
        packet.require_derivatives(&parameters, packet.time)?;
        let mut weighed = packet.clone();
        coefficients.apply_mass_weighting(&mut weighed);
        let environment = Environment::new(potential.description, Quadrature::DEFAULT_TOLERANCE);
        let (packet, state, zero, rates) = (weighed.clone(), State::zero(), State::zero(), State::zero());
        let mut bound = Bound { kernels, potential, parameters, coefficients, environment, packet, state, zero, rates };
        bound.forget();
        work(&mut bound, &weighed)
    })
}

impl<const D: usize> Bound<'_, D> {
    fn require(&mut self, is_finite: bool) -> Result<()> {
        if is_finite {
            return Ok(());
        }
        let error = self.parameters.blame(Cause::error(self.environment.services.take_cause(0), self.packet.time));
        self.forget();
        Err(self.potential.explain(&self.parameters, error))
    }
}

impl<const D: usize> Landscape for Bound<'_, D> {
    fn rates(&mut self, point: Point, p: Option<&DVector<f64>>) -> Result<Sample> {
        let (packet, mut shift) = (&mut self.packet, GaugeShift::zero());
        (packet.q, packet.big_q, packet.big_p) = (point.q.clone(), join(&point.big_q), join(&point.big_p));
        packet.p.fill(0.0);
        self.state.load(0, packet);
        let cx = &mut self.environment.context(Calls(std::slice::from_ref(&self.parameters)));
        (self.kernels.gauge)(cx, &packet.time, &self.state, &mut shift);
        let (jq, is_curved) = (DMatrix::from_column_slice(D, 2 * D, shift.jq.as_flattened()), self.kernels.is_curved);
        let p = p.filter(|_| is_curved).map_or(&shift.a[..], DVector::as_slice);
        packet.p.copy_from_slice(p);
        let big_p = if is_curved { packet.big_p.clone() } else { join(&jq) };
        let big_p = std::mem::replace(&mut packet.big_p, big_p);
        self.state.load(0, packet);
        self.kernels.rates.update(cx, packet.time, &self.state, (&self.zero, 1.0), &mut self.rates);
        // The energies need the packet's own P.
        packet.big_p = big_p;
        self.state.load(0, packet);
        self.rates.store(0, packet);
        let (velocity, q_rate) = (packet.q.clone(), split(&packet.big_q));
        // Two kernels may round JQ differently.
        let rounding = if velocity.amax() + q_rate.amax() == 0.0 { 0.0 } else { ROUNDING };
        let sample = Sample {
            p: DVector::from_column_slice(p),
            upsilon: &point.big_p - &jq,
            force: packet.p.clone(),
            p_rate: split(&packet.big_p),
            cancellation: if is_curved { 1.0 } else { rounding },
            point,
            jq,
            velocity,
            q_rate,
        };
        self.require(sample.is_finite()).map(|()| sample)
    }

    fn energies(&mut self) -> Result<[f64; 2]> {
        let mut energies = Energies { kinetic: 0.0, potential: 0.0, velocity: [0.0; D] };
        let cx = &mut self.environment.context(Calls(std::slice::from_ref(&self.parameters)));
        (self.kernels.energy)(cx, &self.packet.time, &self.state, &mut energies);
        let Energies { kinetic, potential, .. } = energies;
        self.require((kinetic + potential).is_finite()).map(|()| [kinetic, potential])
    }

    fn forget(&mut self) {
        self.environment.load(0, self.packet.eps, &self.coefficients.constants, [self.packet.time; 2]);
        self.environment.load_table(self.coefficients.table.as_ref());
        self.environment.services.activate(1);
    }

    fn coefficients(&self) -> &Coefficients {
        &self.coefficients
    }
}
