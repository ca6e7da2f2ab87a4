//! Which of the fast shapes a table has. Results do not show that, so tests ask here.

use super::{KernelPurpose, PairTerms, TermTable};

impl TermTable {
    /// The names of those in the canonical equations.
    pub fn fast_shape_names(&self) -> Vec<&'static str> {
        let plan = self.plan(KernelPurpose::Canonical);
        let stages = || plan.stages.iter().chain([&self.gather]);
        let has_pairs = |list: usize| {
            let has_list = |pairs: &PairTerms| !pairs.0[list].is_empty();
            stages().any(|stage| has_list(&stage.bend.pairs) || has_list(&stage.spreads))
        };
        let shapes = [
            ("quartic", !self.quartic.blocks.is_empty()),
            ("product", plan.product.is_some() || stages().any(|stage| stage.bend.product.is_some())),
            ("gram", stages().any(|stage| !stage.gram.is_empty())),
            ("pairs of rank 1", has_pairs(0)),
            ("pairs of rank 2", has_pairs(1)),
            ("pairs of rank 3", has_pairs(2)),
            ("like pairs", has_pairs(3)),
        ];
        shapes.into_iter().filter_map(|(name, is_used)| is_used.then_some(name)).collect()
    }
}
