//! Potentials and observables: the averages that users can ask for, and what runs and methods see of them.

mod check;
mod erased;
mod right_side;
mod switches;

pub(crate) use check::Probe;
pub(crate) use erased::{AnyPotential, Binding, Checked, Coefficients};
pub(crate) use right_side::{Query, RightSide, query};
pub(crate) use switches::SwitchSearch;

use nalgebra::SVector;

use crate::averages::quadrature::Quadrature;
use crate::error::Result;
use crate::kernel::{Averages, Cause, CompiledObservable, CompiledPotential, Energies, Environment, State};
use crate::lanes::{Backend, Plain};
use crate::packet::Packet;
use crate::parameters::Calls;

/// Magnetic and electric potentials in `D` dimensions. Only [`#[potential]`](macro@crate::potential) implements it.
///
/// Every average is taken at the packet's time and is per unit norm. It fails if the packet or a parameter is not
/// finite, if it diverges, or if quadrature does not converge.
pub trait Potential<const D: usize>: CompiledPotential<D> {
    /// The mean of the Hamiltonian.
    fn energy(&self, packet: &Packet<D>) -> Result<f64> {
        let energies = evaluate::<Self::Kernel, D>(&AnyPotential::new(self), packet, |e| e.kinetic + e.potential)?;
        Ok(energies.kinetic + energies.potential)
    }

    /// The mean of Σₖ (−iε∂ₖ − Aₖ)²/(2mₖ).
    fn kinetic_energy(&self, packet: &Packet<D>) -> Result<f64> {
        Ok(evaluate::<Self::Kernel, D>(&AnyPotential::new(self), packet, |e| e.kinetic)?.kinetic)
    }

    /// The mean of φ.
    fn potential_energy(&self, packet: &Packet<D>) -> Result<f64> {
        Ok(evaluate::<Self::Kernel, D>(&AnyPotential::new(self), packet, |e| e.potential)?.potential)
    }

    /// p − ⟨A⟩, which is mass times velocity and does not depend on the gauge.
    fn kinetic_momentum(&self, packet: &Packet<D>) -> Result<SVector<f64, D>> {
        Ok(evaluate::<Self::Kernel, D>(&AnyPotential::new(self), packet, |e| e.velocity.iter().sum())?.velocity.into())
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
        AnyPotential::new(self).error_rate(&packet.0)
    }

    /// Each term and how it is averaged, exactly or by quadrature of some rank, and the operation count.
    fn describe(&self) -> String {
        Self::Kernel::DESCRIPTION.text.to_owned()
    }
}

#[diagnostic::do_not_recommend]
impl<P: CompiledPotential<D>, const D: usize> Potential<D> for P {}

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
        Ok(evaluate::<Self::Kernel, D>(&AnyPotential::observable(self), packet, |e| e.potential)?.potential)
    }

    /// As [`Potential::describe`].
    fn describe(&self) -> String {
        Self::Kernel::DESCRIPTION.text.to_owned()
    }
}

#[diagnostic::do_not_recommend]
impl<O: CompiledObservable<D>, const D: usize> Observable<D> for O {}

/// φ and A at a point as the macro read them, for the tests of the macro.
pub fn reading<const D: usize>(potential: &impl Potential<D>, x: [f64; D], t: f64) -> Result<(f64, [f64; D])> {
    let potential = AnyPotential::new(potential);
    let fields = potential.bind(t)?.0.fields(&x, t);
    Ok((fields[0], std::array::from_fn(|m| fields.get(1 + m).copied().unwrap_or(0.0))))
}

/// The averages of a kernel, of which the `wanted` one must be finite.
fn evaluate<K: Averages<D>, const D: usize>(
    potential: &AnyPotential<'_>,
    packet: &Packet<D>,
    wanted: fn(&Energies<Plain, D>) -> f64,
) -> Result<Energies<Plain, D>> {
    evaluate_with(potential, packet, wanted, query!(Plain, K::energy))
}

/// This is compiled once for each dimension. `bind` and the constants may have large frames too.
fn evaluate_with<const D: usize>(
    potential: &AnyPotential<'_>,
    Packet(packet): &Packet<D>,
    wanted: fn(&Energies<Plain, D>) -> f64,
    kernel: Query<Plain, Energies<Plain, D>, D>,
) -> Result<Energies<Plain, D>> {
    potential.description.with_stack(|| {
        let (parameters, coefficients) = potential.bind_at(packet)?;
        let (mut state, mut weighed) = (State::zero(), packet.clone());
        coefficients.apply_mass_weighting(&mut weighed);
        state.load(0, &weighed);
        let mut environment = Environment::<Plain>::new(potential.description, Quadrature::DEFAULT_TOLERANCE);
        environment.load(0, packet.eps, &coefficients.constants, [packet.time; 2]);
        environment.load_table(coefficients.table.as_ref());
        environment.services.activate(1);
        let mut energies = Energies { kinetic: 0.0, potential: 0.0, velocity: [0.0; D] };
        let cx = &mut environment.context(Calls(std::slice::from_ref(&parameters)));
        kernel(cx, &packet.time, &state, &mut energies);
        energies.velocity.iter_mut().zip(&coefficients.root_mass).for_each(|(velocity, root)| *velocity *= root);
        if wanted(&energies).is_finite() {
            return Ok(energies);
        }
        let error = parameters.blame(Cause::error(environment.services.take_cause(0), packet.time));
        Err(potential.explain(&parameters, error))
    })
}
