//! What the stages need to know of an embedded pair.

/// Stages with their weights.
pub(super) type StageWeights = [(usize, f64)];

pub(super) struct EmbeddedPair {
    /// The time of each stage as a share of the step, and the sum that gives its point.
    pub c: &'static [f64],
    pub a: &'static [&'static StageWeights],
    /// The stages of a step. Any later ones are for the dense output.
    pub stages: usize,
    /// Stages 1 to this one only feed later stages, so they need no rate of Re ζ.
    pub last_unweighted: usize,
    /// For the step, and for its estimated error.
    pub weights: &'static StageWeights,
    pub error: &'static StageWeights,
    /// The power of the step that the estimate grows as.
    pub estimate_order: f64,
}
