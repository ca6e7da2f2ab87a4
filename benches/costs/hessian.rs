//! A user's whole program on a dense Hessian in 60 dimensions. `benches/run build` times its build.

use gwp_runtime::nalgebra::{DMatrix, DVector};
use gwp_runtime::prelude::*;

struct Harmonic {
    hessian: DMatrix<f64>,
}

#[potential(closed_form)]
impl Harmonic {
    fn phi(&self, x: [f64; 60]) -> f64 {
        let x = DVector::from_row_slice(&x);
        0.5 * x.dot(&(&self.hessian * &x))
    }
}

fn main() -> Result<(), gwp_runtime::Error> {
    // Id + 3 u uᵀ with a unit vector u has the frequency 2 along u.
    let u = DVector::from_fn(60, |k, _| (k as f64 + 1.0).sin()).normalize();
    let model = Harmonic { hessian: DMatrix::identity(60, 60) + 3.0 * &u * u.transpose() };
    let start = Packet::coherent(0.1, std::array::from_fn::<f64, 60, _>(|k| u[k]), [0.0; 60])?;
    let exact = Simulation::new(&model, Exact).evolve(&start, 1.0)?;
    let adaptive = Simulation::new(&model, Adaptive::new(1e-11)).evolve(&start, 1.0)?;
    for end in [exact, adaptive] {
        let error = end.position()[7] - u[7] * 2.0_f64.cos();
        assert!(error.abs() < 1e-9, "the position is off by {error:e}");
    }
    Ok(())
}
