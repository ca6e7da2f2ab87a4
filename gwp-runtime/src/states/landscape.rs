//! A potential frozen at one time, behind an interface with no type parameters.

use nalgebra::{DMatrix, DVector};

use super::point::{EvaluatedPoint, ROUNDING, SearchPoint, to_complex_columns, to_real_columns};
use crate::averages::Averaging;
use crate::error::{Error, Result};
use crate::kernel::CompiledPotential;
use crate::packet::PacketData;
use crate::potential::{AnyPotential, Evaluator, KernelCoefficients, KernelPointers};

/// Quadrature fails only after its largest rule. After so many failures, every mean fails at once and the search ends.
const MAX_FAILURES: usize = 12;

/// What a search asks of a potential. Packets are in the coordinates in which every mass is one.
pub(super) trait EnergyLandscape {
    /// The rates at a point. With no momentum given, or affine A, it is ⟨A⟩, at which the centre stands still.
    fn rates(&mut self, point: SearchPoint, p: Option<&DVector<f64>>) -> Result<EvaluatedPoint>;
    /// The kinetic and potential energy at the point of the last rates.
    fn energies(&mut self) -> Result<[f64; 2]>;
    /// Has quadrature choose its rules anew.
    fn reset_quadrature_rules(&mut self);
    /// The sum of the errors that rules have settled for, as an energy.
    fn accepted_quadrature_error(&self) -> f64;
    /// Takes its means in another way from now on, and returns the last. At the centre, the energies are classical.
    fn replace_averaging(&mut self, averaging: Option<Averaging>) -> Option<Averaging>;
    /// The masses and the averaging.
    fn kernel_coefficients(&self) -> &KernelCoefficients;
}

type LandscapeTask<T> = fn(&mut dyn EnergyLandscape, &PacketData) -> Result<T>;

struct FrozenPotential<'a, const D: usize> {
    kernels: &'a KernelPointers<D>,
    evaluator: Evaluator<'a>,
    /// The packet of the last rates.
    packet: PacketData,
    /// The errors of quadrature so far.
    failures: Vec<Error>,
}

/// Binds the potential at the packet's time, and does `work` on it.
pub(super) fn with_frozen_potential<P: CompiledPotential<D> + ?Sized, T, const D: usize>(
    potential: &P,
    packet: &PacketData,
    work: LandscapeTask<T>,
) -> Result<T> {
    with_frozen_kernels(&AnyPotential::new(potential), &KernelPointers::of::<P::Kernel>(), packet, work)
}

fn with_frozen_kernels<T, const D: usize>(
    potential: &AnyPotential<'_>,
    kernels: &KernelPointers<D>,
    packet: &PacketData,
    work: LandscapeTask<T>,
) -> Result<T> {
    potential.description.with_sufficient_stack(|| {
        let (evaluator, weighted) = Evaluator::new(potential, packet)?;
        evaluator.require_differentiable_calls(packet)?;
        work(&mut FrozenPotential { kernels, evaluator, packet: weighted.clone(), failures: Vec::new() }, &weighted)
    })
}

impl<const D: usize> FrozenPotential<'_, D> {
    fn require_finite(&mut self, is_finite: bool) -> Result<()> {
        self.evaluator.require_finite(is_finite).inspect_err(|error| {
            self.failures.extend(matches!(error, Error::Quadrature { .. }).then(|| error.clone()));
        })
    }
}

impl<const D: usize> EnergyLandscape for FrozenPotential<'_, D> {
    fn rates(&mut self, point: SearchPoint, p: Option<&DVector<f64>>) -> Result<EvaluatedPoint> {
        if let Some(last) = self.failures.get(MAX_FAILURES) {
            return Err(last.clone());
        }
        let Self { kernels, evaluator, packet, .. } = self;
        (packet.q, packet.big_q, packet.big_p) =
            (point.q.clone(), to_complex_columns(&point.big_q), to_complex_columns(&point.big_p));
        packet.p.fill(0.0);
        let shift = evaluator.gauge_shift(kernels, packet);
        let (jq, is_curved) = (DMatrix::from_column_slice(D, 2 * D, shift.jq.as_flattened()), kernels.is_curved);
        let p = p.filter(|_| is_curved).map_or(&shift.a[..], DVector::as_slice);
        packet.p.copy_from_slice(p);
        let big_p = if is_curved { packet.big_p.clone() } else { to_complex_columns(&jq) };
        let rates = evaluator.rates(kernels, &PacketData { big_p, ..packet.clone() });
        let (velocity, q_rate) = (rates.q, to_real_columns(&rates.big_q));
        // Two kernels may round JQ differently.
        let rounding = if velocity.amax() + q_rate.amax() == 0.0 { 0.0 } else { ROUNDING };
        let sample = EvaluatedPoint {
            p: DVector::from_column_slice(p),
            upsilon: &point.big_p - &jq,
            force: rates.p,
            p_rate: to_real_columns(&rates.big_p),
            cancellation: if is_curved { 1.0 } else { rounding },
            point,
            jq,
            velocity,
            q_rate,
        };
        self.require_finite(sample.is_finite()).map(|()| sample)
    }

    fn energies(&mut self) -> Result<[f64; 2]> {
        let energies = self.evaluator.energies(self.kernels.energy, &self.packet);
        self.require_finite((energies.kinetic + energies.potential).is_finite())?;
        Ok([energies.kinetic, energies.potential])
    }

    fn reset_quadrature_rules(&mut self) {
        self.evaluator.reset_quadrature_rules();
    }

    fn accepted_quadrature_error(&self) -> f64 {
        self.evaluator.environment.relaxed_tolerance_error()
    }

    fn replace_averaging(&mut self, averaging: Option<Averaging>) -> Option<Averaging> {
        self.evaluator.replace_averaging(averaging)
    }

    fn kernel_coefficients(&self) -> &KernelCoefficients {
        &self.evaluator.coefficients
    }
}
