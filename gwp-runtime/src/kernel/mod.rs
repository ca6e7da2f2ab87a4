//! The contract between generated code and the runtime. None of it is part of the public interface.

mod batch;
mod context;
mod outputs;
mod state;

pub use context::Context;
pub(crate) use context::{Cause, Environment};
pub use outputs::{Constants, Energies, Push, Update};
pub use state::State;
pub(crate) use state::Strips;

pub use crate::host::Calls;
use crate::host::{Host, Switches};
pub use crate::lanes::{Backend, Lane};
pub use crate::quadrature::Integrand;
use crate::tape::Gauges;

/// What the macro knows about a potential, apart from its code.
#[derive(Debug)]
pub struct Description {
    /// The text of `describe()`.
    pub text: &'static str,
    /// The user's expression for each slot of the host.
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
    /// The conditions on t.
    pub switches: Switches,
    /// Their inputs are t, the centre and then the constants.
    pub gauges: Gauges,
    /// The number of values that depend on the parameters alone.
    pub constants: usize,
    /// The size of the main kernel.
    pub operations: usize,
    /// The size of the largest function.
    pub largest: usize,
}

impl Description {
    /// Runs `work` on a stack that the kernels fit. In a debug build, each operation has its own places in the frame.
    pub(crate) fn with_stack<R>(&self, work: impl FnOnce() -> R) -> R {
        let bytes = 4096 * self.largest;
        stacker::maybe_grow(bytes, bytes + (8 << 20), work)
    }
}

/// What a symplectic method can use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// A is not linear, or not static.
    General,
    /// A static quadratic part, and a rest of φ.
    Split,
    /// A static quadratic part alone.
    Quadratic,
}

/// The rows and columns of the entries that may differ from zero, in a static quadratic Hamiltonian.
#[derive(Clone, Copy, Debug)]
pub struct Pattern {
    /// Those of J = ∇A.
    pub j: &'static [(usize, usize)],
    /// Those of Ω = Jᵀ − J.
    pub omega: &'static [(usize, usize)],
    /// Those of S = −∇²φ.
    pub s: &'static [(usize, usize)],
    /// The sets of coordinates that Ω and S join, as bits.
    pub blocks: &'static [u32],
}

/// A row of ṗ and Ṗ that is a constant multiple of another, as where the Hamiltonian conserves a momentum.
#[derive(Clone, Copy, Debug)]
pub struct Repeat {
    /// The row.
    pub row: usize,
    /// The other, which is no repeat itself unless the factor is zero.
    pub source: usize,
    /// The multiple.
    pub factor: f64,
}

/// The kernel of an observable or a potential. It works in coordinates where every mass is one.
pub trait Averages<const D: usize>: 'static {
    /// The facts about this kernel.
    const DESCRIPTION: &'static Description;
    /// The constants that the other functions read, and then the masses.
    fn constants<L: Lane>(slots: &[f64], out: &mut Constants<L>);
    /// The kinetic and potential energy, and p − ⟨A⟩.
    fn energy<B: Backend>(cx: &mut Context<'_, B>, t: B::Lane, at: &State<B, D>, out: &mut Energies<B, D>);
}

/// The right-hand sides of a potential. Their rate of Re ζ lacks the term −(ε/2) tr (QQ*)⁻¹.
pub trait Equations<const D: usize>: Averages<D> {
    /// Which of `drift` and `kick` exist.
    const FORM: Form = Form::General;
    /// It is given for the form [`Form::Quadratic`], in up to three dimensions.
    const PATTERN: Option<Pattern> = None;
    /// Those of `canonical`. They are given in up to three dimensions.
    const REPEATS: &'static [Repeat] = &[];
    /// The equations in canonical variables.
    fn canonical<B: Backend>(cx: &mut Context<'_, B>, t: B::Lane, at: &State<B, D>, out: &mut Update<'_, B, D>);
    /// The equations in kinetic variables: `at` holds Υ in place of P.
    fn kinetic<B: Backend>(cx: &mut Context<'_, B>, t: B::Lane, at: &State<B, D>, out: &mut Push<'_, B, D>);
    /// The equations of the static quadratic part.
    fn drift<B: Backend>(_: &mut Context<'_, B>, _: B::Lane, _: &State<B, D>, _: &mut Update<'_, B, D>) {}
    /// The equations of the rest of φ, with no kinetic energy.
    fn kick<B: Backend>(_: &mut Context<'_, B>, _: B::Lane, _: &State<B, D>, _: &mut Update<'_, B, D>) {}
}

/// A kernel of the form [`Form::Quadratic`] with no switch in time.
#[diagnostic::on_unimplemented(
    message = "`Exact` needs a static potential with a linear `a` and a quadratic `phi`",
    label = "this potential depends on t, or has a term of higher degree",
    note = "use `Symplectic`, which also follows a static quadratic part exactly, or `Adaptive`"
)]
pub trait StaticQuadratic {}

/// What `#[potential]` implements.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a potential of this dimension",
    note = "put `#[potential]` on an `impl` block with `fn a` or `fn phi`, and give packets the dimension of its `x`"
)]
pub trait CompiledPotential<const D: usize>: Sync {
    /// The generated code.
    type Kernel: Equations<D>;
    /// Evaluates the user's static expressions, with conditions on t taken at `epoch`.
    fn bind<'gwp>(&'gwp self, epoch: f64, host: &mut Host<'gwp>);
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
    fn bind<'gwp>(&'gwp self, epoch: f64, host: &mut Host<'gwp>);
}

/// The kernel of a block that the macro refused. It only has to type-check, since that build fails.
#[derive(Debug)]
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
        switches: Switches::NONE,
        gauges: Gauges::NONE,
        constants: 0,
        operations: 0,
        largest: 0,
    };
    fn constants<L: Lane>(_: &[f64], _: &mut Constants<L>) {}
    fn energy<B: Backend>(_: &mut Context<'_, B>, _: B::Lane, _: &State<B, D>, _: &mut Energies<B, D>) {}
}

impl<const D: usize> Equations<D> for Refused {
    fn canonical<B: Backend>(_: &mut Context<'_, B>, _: B::Lane, _: &State<B, D>, _: &mut Update<'_, B, D>) {}
    fn kinetic<B: Backend>(_: &mut Context<'_, B>, _: B::Lane, _: &State<B, D>, _: &mut Push<'_, B, D>) {}
}

impl StaticQuadratic for Refused {}
