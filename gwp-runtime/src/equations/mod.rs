//! The equations of motion as methods see them: the potential's kernels, and the terms that no potential enters.
//!
//! Most methods call kernels through pointers. So a kernel is compiled once for each back end, whatever the number of
//! those methods and their stages, and such a method once for all potentials of a dimension.

mod blocks;
mod determinant;
mod rows;
mod trace;

pub(crate) use determinant::Determinant;
pub(crate) use rows::{ln_det, ln_det_change};
pub(crate) use trace::{Traces, trace_by_rows, trace_from_gram};

use crate::kernel::{Backend, Context, Equations, Push, State, Update};

type Canonical<B, L, const D: usize> = fn(&mut Context<'_, B>, &[L; 2], &State<B, D>, &State<B, D>, &mut State<B, D>);
type Kinetic<B, L, const D: usize> = fn(&mut Context<'_, B>, &L, &State<B, D>, &mut Push<'_, B, D>);

/// Defines the constructor of a pointer to one kernel.
macro_rules! pointer {
    ($name:ident) => {
        pub fn $name<K: Equations<D>>() -> Self {
            Self(|cx, times, at, base, out| {
                B::enter(
                    #[inline(always)]
                    move || K::$name(cx, times[0], at, &mut Update::new(base, times[1], out)),
                )
            })
        }
    };
}

/// A right-hand side in canonical variables.
pub(crate) struct Field<B: Backend, const D: usize>(Canonical<B, B::Lane, D>);

impl<B: Backend, const D: usize> Field<B, D> {
    pointer!(canonical);
    pointer!(drift);
    pointer!(kick);

    /// `out = base + h·f(t, at)`, without the trace of (QQ*)⁻¹ in the rate of Re ζ.
    #[inline(always)]
    pub fn update(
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

/// The right-hand side in kinetic variables.
pub(crate) struct KineticField<B: Backend, const D: usize>(Kinetic<B, B::Lane, D>);

impl<B: Backend, const D: usize> KineticField<B, D> {
    pub fn kinetic<K: Equations<D>>() -> Self {
        Self(|cx, t, at, push| {
            B::enter(
                #[inline(always)]
                move || K::kinetic(cx, *t, at, push),
            )
        })
    }

    #[inline(always)]
    pub fn push(&self, cx: &mut Context<'_, B>, t: B::Lane, at: &State<B, D>, push: &mut Push<'_, B, D>) {
        self.0(cx, &t, at, push);
    }
}
