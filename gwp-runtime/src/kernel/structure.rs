//! What a kernel says of its own structure, so that integrators can skip zeros and follow exact flows.

use crate::lanes::Lane;

/// How a Hamiltonian splits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HamiltonianSplitting {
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
    /// The entries of J = ∇A.
    pub j: &'static [(usize, usize)],
    /// The entries of Ω = Jᵀ − J.
    pub omega: &'static [(usize, usize)],
    /// The entries of S = −∇²φ.
    pub s: &'static [(usize, usize)],
    /// The sets of coordinates that Ω and S join, as bits.
    pub blocks: &'static [u32],
}

/// A row of ṗ and Ṗ that is a constant multiple of another, as where the Hamiltonian conserves a momentum.
#[derive(Clone, Copy, Debug)]
pub struct Repeat {
    /// The row.
    pub row: usize,
    /// The row that it is a multiple of. That one is computed, unless the factor is zero.
    pub source: usize,
    /// The multiple.
    pub factor: f64,
}

/// The static quadratic part as a function of linear forms ℓᵢ = cᵢ·x. Then J = Σ (∂A/∂ℓᵢ) cᵢᵀ and
/// S = −Σ (∂²φ/∂ℓᵢ∂ℓⱼ) cᵢcⱼᵀ, which may be dense where these lists are short.
#[derive(Clone, Copy, Debug)]
pub struct QuadraticTerms {
    /// The coordinates of each form, with the places of its entries.
    pub forms: &'static [&'static [(usize, usize)]],
    /// A component of A, and a form along which it has a slope.
    pub slopes: &'static [(usize, usize)],
    /// Two forms along which φ has a second derivative.
    pub curvatures: &'static [(usize, usize)],
}

/// The static quadratic part about a point q₀.
pub struct Expansion<L, const D: usize> {
    terms: QuadraticTerms,
    /// A(q₀), −∇φ(q₀) and φ(q₀).
    pub(crate) a: [L; D],
    pub(crate) force: [L; D],
    pub(crate) phi: L,
    /// The rows of J = ∇A and S = −∇²φ.
    pub(crate) j: Vec<[L; D]>,
    pub(crate) s: Vec<[L; D]>,
}

impl<L: Lane, const D: usize> Expansion<L, D> {
    pub(crate) fn new(terms: QuadraticTerms) -> Self {
        let zero = [L::splat(0.0); D];
        Self { terms, a: zero, force: zero, phi: zero[0], j: vec![zero; D], s: vec![zero; D] }
    }

    /// Takes the values at q₀, and those of the three lists of the terms.
    #[inline(always)]
    pub fn centre<const F: usize, const M: usize, const N: usize>(
        &mut self,
        a: [L; D],
        force: [L; D],
        [phi]: [L; 1],
        entries: [L; F],
        slopes: [L; M],
        curvatures: [L; N],
    ) {
        (self.a, self.force, self.phi) = (a, force, phi);
        self.assemble_matrices(&entries, &slopes, &curvatures);
    }

    #[inline(never)]
    fn assemble_matrices(&mut self, entries: &[L], slopes: &[L], curvatures: &[L]) {
        let (Self { terms, j, s, .. }, zero) = (self, [L::splat(0.0); D]);
        let form = |index: usize| terms.forms[index].iter().map(|&(k, place)| (k, entries[place]));
        j.iter_mut().chain(&mut *s).for_each(|row| *row = zero);
        for (&(m, along), &slope) in terms.slopes.iter().zip(slopes) {
            form(along).for_each(|(k, entry)| j[m][k] = j[m][k] + slope * entry);
        }
        for (&(first, second), &curvature) in terms.curvatures.iter().zip(curvatures) {
            for (k, l, product) in form(first).flat_map(|(k, u)| form(second).map(move |(l, v)| (k, l, u * v))) {
                s[k][l] = s[k][l] - curvature * product;
                if first != second {
                    s[l][k] = s[l][k] - curvature * product;
                }
            }
        }
    }
}
