//! The contract between generated code and the runtime. None of it is part of the public interface.

#![expect(missing_debug_implementations, reason = "only generated code sees these types")]

mod batch;
mod context;
mod dense;
mod lines;
mod listed;
mod machine;
mod numbers;
mod outputs;
mod pairs;
mod services;
mod stack;
mod state;
mod structure;
mod sums;

pub use context::{Context, KernelEnvironment};
pub use listed::{Kinds, Listed};
pub use machine::TermKindEvaluation;
pub(crate) use outputs::RungeKuttaStageWriter;
pub use outputs::{CanonicalRates, Constants, Energies, GaugeShift, KineticRates};
pub(crate) use services::NanCause;
pub(crate) use state::ColumnStrips;
pub use state::State;
pub use structure::{Expansion, HamiltonianSplitting, Pattern, QuadraticTerms, Repeat};

use crate::averages::Averaging;
use crate::lanes::{Backend, Lane};
use crate::parameters::{Parameters, Tapes};
use crate::tables::Lists;

/// What the macro knows about a potential, apart from its code.
pub struct Description {
    /// The text of `describe()`.
    pub text: &'static str,
    /// The user's expression for each parameter.
    pub parameters: &'static [&'static str],
    /// The user's terms in each integral, also in those that only stand in for a closed form.
    pub integrals: &'static [&'static str],
    /// Whether a term has no closed form.
    pub has_nodes: bool,
    /// The number of calls on dual numbers.
    pub calls: usize,
    /// Whether there is a condition on t.
    pub switched: bool,
    /// Whether t enters between the switches.
    pub driven: bool,
    /// Loads its graph, once.
    pub tapes: fn() -> &'static Tapes,
    /// The number of values that depend on the parameters alone.
    pub constants: usize,
    /// The size of the main kernel.
    pub operations: usize,
    /// The size of the largest function.
    pub largest: usize,
    /// The terms, if they are data.
    pub lists: Option<&'static Lists>,
}

/// The kernel of an observable or a potential. It works in coordinates where every mass is one.
pub trait Averages<const D: usize>: 'static {
    /// The facts about this kernel.
    const DESCRIPTION: &'static Description;
    /// The constants that the other functions read, and then the masses.
    fn constants<L: Lane>(slots: &[f64], out: &mut Constants<L>);
    /// The kinetic and potential energy, and p − ⟨A⟩.
    fn energy<B: Backend>(_: &mut Context<'_, B>, _: B::Lane, _: &State<B, D>, _: &mut Energies<B, D>) {}
}

/// The right-hand sides of a potential. Their rate of Re ζ lacks the term −(ε/2) tr (QQ*)⁻¹.
pub trait Equations<const D: usize>: Averages<D> {
    /// Which of `quadratic` and `kick` exist.
    const FORM: HamiltonianSplitting = HamiltonianSplitting::General;
    /// The terms that `quadratic` gives values for.
    const QUADRATIC: QuadraticTerms = QuadraticTerms { forms: &[], slopes: &[], curvatures: &[] };
    /// It has blocks for the form [`HamiltonianSplitting::Quadratic`], in up to three dimensions.
    const PATTERN: Pattern = Pattern { j: &[], omega: &[], s: &[], blocks: &[] };
    /// The repeated rows of `canonical`. They are given in up to three dimensions.
    const REPEATS: &'static [Repeat] = &[];
    /// The entries of Ω above its diagonal that `kinetic` gives.
    const OMEGA: &'static [(usize, usize)] = &[];
    /// Whether it has an A. Without one, Q̇ = P, and no other rate reads P.
    const MAGNETIC: bool = true;
    /// Whether A is not affine, so that the rate of Re ζ depends on Υ.
    const CURVED: bool = false;

    /// The equations in canonical variables.
    fn canonical<B: Backend>(_: &mut Context<'_, B>, _: B::Lane, _: &State<B, D>, _: &mut impl CanonicalRates<B, D>) {}
    /// The equations in kinetic variables: the state holds Υ in place of P.
    fn kinetic<B: Backend>(_: &mut Context<'_, B>, _: B::Lane, _: &State<B, D>, _: &mut impl KineticRates<B, D>) {}
    /// What the two kinds of variables differ by.
    fn gauge<B: Backend>(_: &mut Context<'_, B>, _: B::Lane, _: &State<B, D>, _: &mut GaugeShift<B, D>) {}
    /// The static quadratic part, about the centre.
    fn quadratic<B: Backend>(_: &mut Context<'_, B>, _: B::Lane, _: &State<B, D>, _: &mut Expansion<B::Lane, D>) {}
    /// The equations of the rest of φ, with no kinetic energy.
    fn kick<B: Backend>(_: &mut Context<'_, B>, _: B::Lane, _: &State<B, D>, _: &mut impl CanonicalRates<B, D>) {}
}

/// A kernel of the form [`HamiltonianSplitting::Quadratic`] with no switch in time.
#[diagnostic::on_unimplemented(
    message = "`Exact` needs a static potential with a linear `a` and a quadratic `phi`",
    label = "this potential depends on t, or has a term of higher degree",
    note = "use `Symplectic`, which also follows a static quadratic part exactly, or `Adaptive`"
)]
pub trait StaticQuadratic {}

/// What `#[potential]` implements for a scalar φ.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a scalar potential of this dimension",
    note = "put `#[potential]` on an `impl` block with `fn a` or `fn phi`, and give packets the dimension of its `x`",
    note = "if `phi` returns a matrix, no single packet can follow it; move a `Wave` with `Schrodinger`"
)]
pub trait CompiledPotential<const D: usize>: Sync {
    /// The generated code.
    type Kernel: Equations<D>;
    /// Whether its runs are compiled for AVX-512. Only gwp's own tests leave a set out, to shorten their build.
    const WITH_AVX512: bool = true;
    /// Whether its runs are compiled for the baseline of x86-64.
    const WITH_SSE2: bool = true;
    /// Whether it may have an `averaging`. Only then is the code for a thawed Gaussian's energy compiled.
    const IS_AVERAGED: bool = false;

    /// How it takes its means, unless that is left to the run.
    fn averaging(&self) -> Option<Averaging> {
        None
    }

    /// Evaluates the user's static expressions, with conditions on t taken at `epoch`.
    fn bind<'gwp>(&'gwp self, epoch: f64, parameters: &mut Parameters<'gwp>);

    /// Calls one of the user's own functions. It writes nothing if there is none.
    fn call(&self, function: Role, x: &[f64], t: f64, out: &mut [f64]);
}

/// A, φ and the masses at points, which is all that a grid needs. `#[potential]` implements it for a matrix φ.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a potential of this dimension",
    note = "put `#[potential]` on an `impl` block with `fn a` or `fn phi`, and give waves the dimension of its `x`"
)]
pub trait CompiledFields<const D: usize>: Sync {
    /// The generated code. That of a matrix has only `DESCRIPTION`, `constants` and `CURVED`.
    type Kernel: Equations<D>;

    /// As [`CompiledPotential::averaging`].
    fn averaging(&self) -> Option<Averaging> {
        None
    }

    /// As [`CompiledPotential::bind`].
    fn bind<'gwp>(&'gwp self, epoch: f64, parameters: &mut Parameters<'gwp>);

    /// As [`CompiledPotential::call`]. A matrix is written row by row, each entry as its real and its imaginary part.
    fn call(&self, function: Role, x: &[f64], t: f64, out: &mut [f64]);
}

#[diagnostic::do_not_recommend]
impl<P: CompiledPotential<D> + ?Sized, const D: usize> CompiledFields<D> for P {
    type Kernel = P::Kernel;

    fn averaging(&self) -> Option<Averaging> {
        CompiledPotential::averaging(self)
    }

    fn bind<'gwp>(&'gwp self, epoch: f64, parameters: &mut Parameters<'gwp>) {
        CompiledPotential::bind(self, epoch, parameters);
    }

    fn call(&self, function: Role, x: &[f64], t: f64, out: &mut [f64]) {
        CompiledPotential::call(self, function, x, t, out);
    }
}

/// What `#[observable]` implements.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not an observable of this dimension",
    note = "put `#[observable]` on an `impl` block with `fn value`, and give packets the dimension of its `x`"
)]
pub trait CompiledObservable<const D: usize>: Sync {
    /// The generated code.
    type Kernel: Averages<D>;
    /// As [`CompiledPotential::bind`].
    fn bind<'gwp>(&'gwp self, epoch: f64, parameters: &mut Parameters<'gwp>);

    /// As [`CompiledPotential::call`].
    fn call(&self, function: Role, x: &[f64], t: f64, out: &mut [f64]);
}

/// A function of the user's block.
#[derive(Clone, Copy)]
pub enum Role {
    /// `a`.
    A,
    /// `phi`, or an observable's `value`.
    Phi,
    /// `mass`.
    Mass,
}

/// The kernel of a block that the macro refused. It only has to type-check, since that build fails.
pub struct Refused;

impl<const D: usize> Averages<D> for Refused {
    const DESCRIPTION: &'static Description = &Description {
        text: "",
        parameters: &[],
        integrals: &[],
        has_nodes: false,
        calls: 0,
        switched: false,
        driven: false,
        tapes: || unreachable!("a refused block does not build"),
        constants: 0,
        operations: 0,
        largest: 0,
        lists: None,
    };
    fn constants<L: Lane>(_: &[f64], _: &mut Constants<L>) {}
}

impl<const D: usize> Equations<D> for Refused {}

impl StaticQuadratic for Refused {}
