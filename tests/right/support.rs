//! Comparisons that NaN fails, and seeded random numbers.

use gwp_runtime::prelude::*;

/// What a test returns, so that it can use `?`.
pub type Checked = Result<(), Box<dyn std::error::Error>>;

#[track_caller]
pub fn close(what: &str, got: f64, want: f64, tolerance: f64) {
    assert!((got - want).abs() <= tolerance, "{what}: {got:e} misses {want:e} by {:.1e}", (got - want).abs());
}

/// The rates of p₁ and Re P₁₁, which must both start at zero, from a step in which nothing else moves.
pub fn one_step<const D: usize>(
    potential: &impl Potential<D>,
    start: &Packet<D>,
) -> Result<[f64; 2], gwp_runtime::Error> {
    let end = Simulation::new(potential, Mrk4::new(1.0)).evolve(start, 1e-100)?;
    Ok([end.momentum()[0] * 1e100, end.hagedorn_p()[0].re * 1e100])
}

/// SplitMix64, of Steele, Lea and Flood, from its seed.
pub struct Random(pub u64);

impl Random {
    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let z = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ z >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        low + (high - low) * ((z ^ z >> 31) >> 11) as f64 / (1u64 << 53) as f64
    }

    /// Ten to a power between the two.
    pub fn decades(&mut self, low: f64, high: f64) -> f64 {
        10f64.powf(self.between(low, high))
    }
}
