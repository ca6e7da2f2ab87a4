//! The means of products of jointly Gaussian numbers, from ⟨u·g⟩ = ū⟨g⟩ + Σᵥ cov(u, v)⟨∂g/∂v⟩.

use std::hash::Hash;

use rustc_hash::FxHashMap;

/// Distinct factors, rising, with their powers.
pub type FactorPowers<F> = Vec<(F, u32)>;

/// The means that are known so far.
pub type MomentCache<F, N> = FxHashMap<FactorPowers<F>, N>;

/// A Gaussian whose numbers are nodes of a graph, or places in a table.
pub trait GaussianMoments {
    type Factor: Copy + Eq + Hash;
    type Number: Copy;
    const ONE: Self::Number;

    /// The mean of a factor, unless it is zero.
    fn factor_mean(&mut self, u: Self::Factor) -> Option<Self::Number>;
    fn covariance(&mut self, u: Self::Factor, v: Self::Factor) -> Self::Number;
    /// Σ c·a·b, unless the work has grown too large.
    fn sum_of_products(&mut self, terms: &[(f64, Self::Number, Self::Number)]) -> Option<Self::Number>;
    fn moment_cache(&mut self) -> &mut MomentCache<Self::Factor, Self::Number>;

    /// The mean of a product, unless the work has grown too large.
    fn moment(&mut self, product: &[(Self::Factor, u32)]) -> Option<Self::Number> {
        let Some(&(u, _)) = product.first() else { return Some(Self::ONE) };
        if let Some(&known) = self.moment_cache().get(product) {
            return Some(known);
        }
        let (rest, mut terms) = (lower_power(product, 0), Vec::new());
        match self.factor_mean(u) {
            Some(centre) if rest.is_empty() => return Some(centre),
            Some(centre) => terms.push((1.0, centre, self.moment(&rest)?)),
            None => {}
        }
        for (k, &(v, power)) in rest.iter().enumerate() {
            terms.push((power.into(), self.covariance(u, v), self.moment(&lower_power(&rest, k))?));
        }
        let mean = self.sum_of_products(&terms)?;
        self.moment_cache().insert(product.to_vec(), mean);
        Some(mean)
    }
}

/// The product with its `k`th power one lower.
pub fn lower_power<F: Copy>(product: &[(F, u32)], k: usize) -> FactorPowers<F> {
    let mut lower = product.to_vec();
    lower[k].1 -= 1;
    lower.retain(|factor| factor.1 > 0);
    lower
}
