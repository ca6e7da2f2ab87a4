//! A dense Hessian, and a quartic term on each coordinate.

use gwp_runtime::nalgebra::{DMatrix, DVector};
use gwp_runtime::prelude::*;

pub struct Dense {
    hessian: DMatrix<f64>,
    quartic: f64,
}

impl Default for Dense {
    /// As in `harness/peer_dense.py`.
    fn default() -> Self {
        let entry = |i: usize, j: usize| f64::from(i == j) + 0.05 * (((i + 1) * (j + 1)) as f64).sin();
        Self { hessian: DMatrix::from_fn(60, 60, entry), quartic: 0.1 }
    }
}

#[potential(closed_form)]
impl Dense {
    fn phi(&self, x: [f64; 60]) -> f64 {
        let quartic: f64 = x.iter().map(|x| self.quartic * x.powi(4)).sum();
        let x = DVector::from_row_slice(&x);
        0.5 * x.dot(&(&self.hessian * &x)) + quartic
    }
}
