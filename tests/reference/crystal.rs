//! Ions in three dimensions, in the units of their trap.

use gwp_runtime::prelude::*;

/// D is three times the number of ions. The field has the trap's frequencies.
pub struct Crystal<const D: usize>(pub [f64; 3]);

#[potential]
impl<const D: usize> Crystal<D> {
    fn phi(&self, x: [f64; D]) -> f64 {
        let square = |i: usize, j: usize| (0..3).map(|k| (x[3 * i + k] - x[3 * j + k]).powi(2)).sum::<f64>();
        let repulsion: f64 = (0..D / 3).map(|i| (0..i).map(|j| square(i, j).sqrt().recip()).sum::<f64>()).sum();
        repulsion + (0..D).map(|k| 0.5 * (self.0[k % 3] * x[k]).powi(2)).sum::<f64>()
    }
}

/// Ions that are strewn about, with about the ε of calcium.
pub fn strewn<const D: usize>(seed: usize) -> Packet<D> {
    let place = |k: usize| 2.0 * (((k + seed * D + 1) as f64).powi(2) * 0.7).sin();
    Packet::coherent(1e-5, std::array::from_fn::<_, D, _>(place), [0.0; D]).expect("these numbers are finite")
}
