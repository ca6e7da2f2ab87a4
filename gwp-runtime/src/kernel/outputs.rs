//! Where kernels put their results.

use super::State;
use super::state::{ColumnStrips, StatePartsMut};
use crate::lanes::{Backend, Lane};

/// The values that depend on the parameters alone.
#[derive(Debug, Default)]
pub struct Constants<L>(pub(crate) Vec<L>);

impl<L> Constants<L> {
    /// Appends values.
    pub fn extend<const N: usize>(&mut self, values: [L; N]) {
        self.0.extend(values);
    }
}

/// The results of `Averages::energy`.
pub struct Energies<B: Backend, const D: usize> {
    pub(crate) kinetic: B::Lane,
    pub(crate) potential: B::Lane,
    pub(crate) velocity: [B::Lane; D],
}

impl<B: Backend, const D: usize> Energies<B, D> {
    /// Takes the results.
    #[inline(always)]
    pub fn centre(&mut self, [kinetic]: [B::Lane; 1], [potential]: [B::Lane; 1], velocity: [B::Lane; D]) {
        *self = Self { kinetic, potential, velocity };
    }
}

/// What takes the equations in canonical variables.
pub trait CanonicalRates<B: Backend, const D: usize> {
    /// Whether it reads Q̇.
    const READS_VELOCITY: bool = true;

    /// Takes q̇, ṗ and the rate of Re ζ.
    fn centre(&mut self, q: [B::Lane; D], p: [B::Lane; D], phase: [B::Lane; 1]);
    /// Takes one strip of one row of Q̇ (`matrix` 0) or Ṗ, by its strip, matrix and row.
    fn entry(&mut self, place: [usize; 3], rate: B::Strip);

    /// Takes Q̇ and Ṗ for one strip.
    #[inline(always)]
    fn column(&mut self, strip: usize, big_q: [B::Strip; D], big_p: [B::Strip; D]) {
        for i in 0..D {
            self.entry([strip, 0, i], big_q[i]);
            self.entry([strip, 1, i], big_p[i]);
        }
    }
}

/// Writes `base + h·rate` to `out`, so that the rates of a stage never leave the registers; or else the rates.
///
/// It holds the columns' addresses itself: the compiler would fetch them from the states again after each write.
pub(crate) struct RungeKuttaStageWriter<'a, B: Backend, const D: usize> {
    base: Option<RungeKuttaStageBase<'a, B, D>>,
    out: StatePartsMut<'a, B, D>,
    rates: Option<StatePartsMut<'a, B, D>>,
}

struct RungeKuttaStageBase<'a, B: Backend, const D: usize> {
    h: B::Lane,
    state: &'a State<B, D>,
    strips: &'a [ColumnStrips<B, D>],
}

impl<'a, B: Backend, const D: usize> RungeKuttaStageWriter<'a, B, D> {
    #[inline(always)]
    pub(crate) fn new(base: &'a State<B, D>, h: B::Lane, out: &'a mut State<B, D>) -> Self {
        Self {
            base: Some(RungeKuttaStageBase { h, state: base, strips: base.strips() }),
            out: out.parts_mut(),
            rates: None,
        }
    }

    #[inline(always)]
    pub(crate) fn rates_only(out: &'a mut State<B, D>) -> Self {
        Self { base: None, out: out.parts_mut(), rates: None }
    }

    /// Writes the rates too.
    #[inline(always)]
    pub(crate) fn with_rates(self, rates: &'a mut State<B, D>) -> Self {
        Self { rates: Some(rates.parts_mut()), ..self }
    }
}

impl<B: Backend, const D: usize> CanonicalRates<B, D> for RungeKuttaStageWriter<'_, B, D> {
    #[inline(always)]
    fn entry(&mut self, [strip, matrix, i]: [usize; 3], rate: B::Strip) {
        if let Some(rates) = &mut self.rates {
            rates.strips[strip][matrix][i] = rate;
        }
        self.out.strips[strip][matrix][i] = match self.base {
            Some(RungeKuttaStageBase { h, strips, .. }) => B::spread(h).mul_add(rate, strips[strip][matrix][i]),
            None => rate,
        };
    }

    #[inline(always)]
    fn centre(&mut self, q: [B::Lane; D], p: [B::Lane; D], [phase]: [B::Lane; 1]) {
        if let Some(rates) = &mut self.rates {
            (*rates.q, *rates.p, *rates.re_zeta) = (q, p, phase);
        }
        let out = &mut self.out;
        let Some(RungeKuttaStageBase { h, state: base, .. }) = self.base else {
            (*out.q, *out.p, *out.re_zeta) = (q, p, phase);
            return;
        };
        for i in 0..D {
            out.q[i] = h.mul_add(q[i], base.q[i]);
            out.p[i] = h.mul_add(p[i], base.p[i]);
        }
        *out.re_zeta = h.mul_add(phase, base.re_zeta);
    }

    #[inline(always)]
    fn column(&mut self, strip: usize, big_q: [B::Strip; D], big_p: [B::Strip; D]) {
        if let Some(rates) = &mut self.rates {
            rates.strips[strip] = [big_q, big_p];
        }
        let out = &mut self.out.strips[strip];
        let Some(RungeKuttaStageBase { h, strips, .. }) = self.base else {
            *out = [big_q, big_p];
            return;
        };
        let (h, base) = (B::spread(h), &strips[strip]);
        for i in 0..D {
            out[0][i] = h.mul_add(big_q[i], base[0][i]);
            out[1][i] = h.mul_add(big_p[i], base[1][i]);
        }
    }
}

/// What takes the equations in kinetic variables. S depends on the velocity, for which a method may first need E and Ω.
pub trait KineticRates<B: Backend, const D: usize> {
    /// Takes E and the entries of Ω that the kernel lists, and returns v.
    fn velocity(&mut self, e: [B::Lane; D], omega: &[B::Lane]) -> [B::Lane; D];
    /// Takes the rate of Re ζ.
    fn centre(&mut self, phase: [B::Lane; 1]);
    /// Takes SQ and the phase rate's slope in Υ for one strip. The slope is empty for affine A.
    fn column<const N: usize>(&mut self, strip: usize, sq: [B::Strip; D], slope: [B::Strip; N]);
}

/// p − v = ⟨A⟩ and P − Υ = JQ.
pub struct GaugeShift<B: Backend, const D: usize> {
    pub(crate) a: [B::Lane; D],
    pub(crate) jq: Vec<[B::Strip; D]>,
}

impl<B: Backend, const D: usize> GaugeShift<B, D> {
    pub(crate) fn zero() -> Self {
        Self { a: [B::Lane::splat(0.0); D], jq: vec![[B::Strip::splat(0.0); D]; State::<B, D>::STRIPS] }
    }

    /// Takes ⟨A⟩.
    #[inline(always)]
    pub fn centre(&mut self, a: [B::Lane; D]) {
        self.a = a;
    }

    /// Takes JQ for one strip.
    #[inline(always)]
    pub fn column(&mut self, strip: usize, jq: [B::Strip; D]) {
        self.jq[strip] = jq;
    }
}
