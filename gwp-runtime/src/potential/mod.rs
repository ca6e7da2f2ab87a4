//! Potentials and observables: the averages that users can ask for, and what runs and methods see of them.

mod averaged;
mod check;
mod erased;
mod evaluator;
mod right_side;
mod switches;
mod tangent;

pub use averaged::Averaged;
pub(crate) use check::ComparisonPoints;
pub(crate) use erased::{AnyPotential, EnsembleCache, KernelCoefficients, PotentialOnSegment};
pub(crate) use evaluator::{Evaluator, KernelPointers};
pub(crate) use right_side::{QueryKernel, RightHandSide, query};
pub(crate) use switches::SwitchSearch;

use nalgebra::SVector;

use crate::averages::Averaging;
use crate::error::Result;
use crate::kernel::{Averages, CompiledFields, CompiledObservable, CompiledPotential, Energies};
use crate::lanes::{Backend, Plain};
use crate::packet::{Packet, PacketData};

/// Magnetic and electric potentials in `D` dimensions. Only [`#[potential]`](macro@crate::potential) implements it.
///
/// Every average is taken at the packet's time and is per unit norm. It fails if the packet or a parameter is not
/// finite, if it diverges, or if quadrature does not converge.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a scalar potential of this dimension",
    note = "put `#[potential]` on an `impl` block with `fn a` or `fn phi`, and give packets the dimension of its `x`",
    note = "if `phi` returns a matrix, no single packet can follow it; move a `Wave` with `Schrodinger`"
)]
pub trait Potential<const D: usize>: CompiledPotential<D> {
    /// The mean of the Hamiltonian.
    fn energy(&self, packet: &Packet<D>) -> Result<f64> {
        let energies = energies(self, packet, |e| e.kinetic + e.potential)?;
        Ok(energies.kinetic + energies.potential)
    }

    /// The mean of Σₖ (−iε∂ₖ − Aₖ)²/(2mₖ).
    fn kinetic_energy(&self, packet: &Packet<D>) -> Result<f64> {
        Ok(energies(self, packet, |e| e.kinetic)?.kinetic)
    }

    /// The mean of φ.
    fn potential_energy(&self, packet: &Packet<D>) -> Result<f64> {
        Ok(energies(self, packet, |e| e.potential)?.potential)
    }

    /// p − ⟨A⟩, which is mass times velocity and does not depend on the gauge.
    fn kinetic_momentum(&self, packet: &Packet<D>) -> Result<SVector<f64, D>> {
        Ok(energies(self, packet, |e| e.velocity.iter().sum())?.velocity.into())
    }

    /// How fast the L² distance between the packet and the true wave function can grow at this time, per unit norm.
    /// [`Run::bound_error`](crate::Run::bound_error) integrates it.
    ///
    /// It is the norm of the packet's residual in the Schrödinger equation, over ε, and zero for linear A and quadratic
    /// φ. It is right to 1 % in up to three dimensions, and where each term depends on one linear form. Elsewhere it
    /// may be larger than that.
    ///
    /// # Errors
    /// If the packet or a parameter is not finite, or the residual has no norm, as for a bare charge in a plane.
    fn error_rate(&self, packet: &Packet<D>) -> Result<f64> {
        let potential = AnyPotential::new(self);
        let rate = potential.error_rate(&packet.0)?;
        if const { Self::IS_AVERAGED } && !potential.averaging.is_some_and(Averaging::is_default_or_finer) {
            return Ok(rate.hypot(potential.averaging_error(&KernelPointers::of::<Self::Kernel>(), &packet.0)?));
        }
        Ok(rate)
    }

    /// This potential with its means taken as `how` says: in runs with every method, in ensembles, energies, spectra and
    /// states. An error bound stays true, as it includes what the averaging loses.
    ///
    /// ```
    /// use gwp_runtime::prelude::*;
    ///
    /// struct Quartic;
    ///
    /// #[potential]
    /// impl Quartic {
    ///     fn phi(&self, [x]: [f64; 1]) -> f64 { x.powi(4) }
    /// }
    ///
    /// // The variance is 1/2. The thawed Gaussian sees 1 + 6σ² of the mean 1 + 6σ² + 3σ⁴.
    /// let packet = Packet::coherent(1.0, [1.0], [0.0])?;
    /// assert!((Quartic.averaged(Averaging::Centre).potential_energy(&packet)? - 4.0).abs() < 1e-14);
    /// # Ok::<(), gwp_runtime::Error>(())
    /// ```
    fn averaged(&self, how: Averaging) -> Averaged<'_, Self> {
        Averaged { potential: self, averaging: how }
    }

    /// Each term and how it is averaged, exactly or by quadrature of some rank, and the operation count.
    fn describe(&self) -> String {
        AnyPotential::new(self).describe()
    }
}

#[diagnostic::do_not_recommend]
impl<P: CompiledPotential<D>, const D: usize> Potential<D> for P {}

/// What `Schrodinger` takes: any [`Potential`] or [`MatrixPotential`].
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a potential of this dimension",
    note = "put `#[potential]` on an `impl` block with `fn a` or `fn phi`, and give waves the dimension of its `x`"
)]
pub trait WavePotential<const D: usize>: CompiledFields<D> {}

#[diagnostic::do_not_recommend]
impl<P: CompiledFields<D>, const D: usize> WavePotential<D> for P {}

/// A potential whose φ is a Hermitian matrix, for a wave of several components: coupled surfaces, or a spin. Only
/// [`#[potential]`](macro@crate::potential) implements it.
pub trait MatrixPotential<const D: usize>: WavePotential<D> {
    /// The components of A and the entries of φ, as they were read.
    fn describe(&self) -> String {
        AnyPotential::new(self).describe()
    }
}

/// A function of position and time. Only [`#[observable]`](macro@crate::observable) implements it.
///
/// ```
/// use gwp_runtime::prelude::*;
///
/// struct Fourth;
///
/// #[observable]
/// impl Fourth {
///     fn value(&self, x: [f64; 1]) -> f64 { x[0].powi(4) }
/// }
///
/// // The variance is ε/2 = 1.
/// let mean = Fourth.mean(&Packet::coherent(2.0, [0.0], [0.0])?)?;
/// assert!((mean - 3.0).abs() < 1e-14);
/// # Ok::<(), gwp_runtime::Error>(())
/// ```
pub trait Observable<const D: usize>: CompiledObservable<D> {
    /// The mean under the packet's density, at its time and per unit norm. It fails as [`Potential::energy`] does.
    fn mean(&self, packet: &Packet<D>) -> Result<f64> {
        let kernel: QueryKernel<Plain, _, D> = query!(Plain, Self::Kernel::energy);
        Ok(evaluate_energies(&AnyPotential::from_observable(self), packet, |e| e.potential, kernel, None)?.potential)
    }

    /// As [`Potential::describe`].
    fn describe(&self) -> String {
        Self::Kernel::DESCRIPTION.text.to_owned()
    }
}

#[diagnostic::do_not_recommend]
impl<O: CompiledObservable<D>, const D: usize> Observable<D> for O {}

/// φ and A at a point as the macro read them, for the tests of the macro.
pub fn fields_as_parsed<const D: usize>(potential: &impl Potential<D>, x: [f64; D], t: f64) -> Result<(f64, [f64; D])> {
    let potential = AnyPotential::new(potential);
    let fields = potential.bind(t)?.0.fields_at(&x, t);
    Ok((fields[0], std::array::from_fn(|m| fields.get(1 + m).copied().unwrap_or(0.0))))
}

/// The parts of the entries of φ at a point as the macro read them, after the check of the reading about that point.
pub fn matrix_as_parsed<const D: usize>(potential: &impl MatrixPotential<D>, x: [f64; D], t: f64) -> Result<Vec<f64>> {
    let potential = AnyPotential::new(potential);
    let (parameters, coefficients) = potential.bind(t)?;
    let probe = ComparisonPoints { centre: &x, width: &|_| 0.1, reaches: ComparisonPoints::AROUND, time: t };
    potential.check_macro_reading((&parameters, &coefficients), &probe)?;
    Ok(parameters.matrix_with_rounding_bounds(&x, t).iter().map(|part| part.value).collect())
}

/// Picks the one of the averages that must be finite.
type EnergySelector<const D: usize> = fn(&Energies<Plain, D>) -> f64;

fn energies<P: CompiledPotential<D> + ?Sized, const D: usize>(
    potential: &P,
    packet: &Packet<D>,
    wanted: EnergySelector<D>,
) -> Result<Energies<Plain, D>> {
    let potential = AnyPotential::new(potential);
    if const { P::IS_AVERAGED } && potential.averaging == Some(Averaging::Centre) {
        let kernels = KernelPointers::of::<P::Kernel>();
        let quadratic_terms =
            &|evaluator: &mut Evaluator<'_>, packet: &_| averaged::thawed_width_energies(evaluator, &kernels, packet);
        return evaluate_energies(&potential, packet, wanted, kernels.energy, Some(quadratic_terms));
    }
    evaluate_energies(&potential, packet, wanted, query!(Plain, P::Kernel::energy), None)
}

/// What the width of a thawed Gaussian adds to the kinetic and the potential energy.
type WidthEnergiesFn<'a> = &'a dyn Fn(&mut Evaluator<'_>, &PacketData) -> [f64; 2];

/// This is compiled once for each dimension. `bind` and the constants may have large frames too.
fn evaluate_energies<const D: usize>(
    potential: &AnyPotential<'_>,
    Packet(packet): &Packet<D>,
    wanted: EnergySelector<D>,
    kernel: QueryKernel<Plain, Energies<Plain, D>, D>,
    quadratic_terms: Option<WidthEnergiesFn<'_>>,
) -> Result<Energies<Plain, D>> {
    potential.description.with_sufficient_stack(|| {
        let (mut evaluator, weighted) = Evaluator::new(potential, packet)?;
        let mut energies = evaluator.energies(kernel, &weighted);
        if let Some(quadratic_terms) = quadratic_terms {
            evaluator.require_differentiable_calls(packet)?;
            let [kinetic, potential] = quadratic_terms(&mut evaluator, &weighted);
            (energies.kinetic, energies.potential) = (energies.kinetic + kinetic, energies.potential + potential);
        }
        energies
            .velocity
            .iter_mut()
            .zip(&evaluator.coefficients.root_mass)
            .for_each(|(velocity, root)| *velocity *= root);
        evaluator.require_finite(wanted(&energies).is_finite()).map(|()| energies)
    })
}
