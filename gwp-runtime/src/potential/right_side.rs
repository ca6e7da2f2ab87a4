//! The kernels of a potential behind pointers. So each is compiled once for a back end, however many methods and stages
//! call it, and such a method once for all potentials of a dimension.

use crate::kernel::{Context, Equations, RungeKuttaStageWriter, State};
use crate::lanes::Backend;

type StageKernelPointer<B, L, const D: usize> =
    fn(&mut Context<'_, B>, &[L; 2], &State<B, D>, &State<B, D>, &mut State<B, D>);

/// A kernel that is called once for each segment or each packet read, with the place for its results.
pub(crate) type QueryKernel<B, Out, const D: usize> =
    fn(&mut Context<'_, B>, &<B as Backend>::Lane, &State<B, D>, &mut Out);

/// The [`QueryKernel`] of a kernel.
macro_rules! query {
    ($backend:ty, $kernel:path) => {
        |cx, t, at, out| {
            <$backend>::enter(
                #[inline(always)]
                move || $kernel(cx, *t, at, out),
            )
        }
    };
}

pub(crate) use query;

/// Defines the constructor of a pointer to one kernel.
macro_rules! pointer {
    ($name:ident) => {
        pub fn $name<K: Equations<D>>() -> Self {
            Self(|cx, times, at, base, out| {
                B::enter(
                    #[inline(always)]
                    move || K::$name(cx, times[0], at, &mut RungeKuttaStageWriter::new(base, times[1], out)),
                )
            })
        }
    };
}

/// A right-hand side in canonical variables.
pub(crate) struct RightHandSide<B: Backend, const D: usize>(StageKernelPointer<B, B::Lane, D>);

impl<B: Backend, const D: usize> RightHandSide<B, D> {
    pointer!(canonical);
    pointer!(kick);

    /// `out = base + h·f(t, at)`, without the trace of (QQ*)⁻¹ in the rate of Re ζ.
    #[inline(always)]
    pub fn write_stage(
        &self,
        cx: &mut Context<'_, B>,
        t: B::Lane,
        at: &State<B, D>,
        (base, h): (&State<B, D>, B::Lane),
        out: &mut State<B, D>,
    ) {
        self.0(cx, &[t, h], at, base, out);
    }
}
