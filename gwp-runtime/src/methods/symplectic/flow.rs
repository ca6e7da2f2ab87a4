//! The flow of a linear Hamiltonian system ẏ = My + g, by scaling and squaring.
//!
//! A library's matrix exponential would not do: the phase needs its integrals and its winding at each squaring, and a
//! short drift needs exp(hM) − Id to full precision.

use nalgebra::DMatrix;

use super::winding::{DriftWinding, WindingWorkspace};

type Matrix = DMatrix<f64>;

/// With ‖hM‖ ≤ ½, the rest of the series is under the rounding error.
const TAYLOR_TERMS: usize = 14;

#[derive(Debug)]
pub(super) struct LinearFlow {
    pub generator: Matrix,
    pub h: f64,
    /// exp(hM) − Id.
    pub change: Matrix,
    /// The integral of exp(sM) up to h.
    pub integral: Matrix,
    /// The integral of that.
    pub second_integral: Matrix,
    pub turn: DriftWinding,
}

/// M = [[−J, Id], [−X, Jᵀ]] with X = JᵀJ − S.
pub(super) fn hamiltonian_matrix(j: &Matrix, s: &Matrix) -> Matrix {
    let d = j.nrows();
    Matrix::from_fn(2 * d, 2 * d, |i, k| match (i < d, k < d) {
        (true, true) => -j[(i, k)],
        (true, false) => f64::from(i + d == k),
        (false, true) => s[(i - d, k)] - j.column(i - d).dot(&j.column(k)),
        (false, false) => j[(k - d, i - d)],
    })
}

/// κ = ‖J‖ + √‖X‖, which bounds every frequency and rate of growth of M.
pub(super) fn spectral_radius_bound(generator: &Matrix) -> f64 {
    let d = generator.nrows() / 2;
    let norm = |row| {
        let block = generator.view((row, 0), (d, d)).abs();
        block.row_sum().max().max(block.column_sum().max())
    };
    norm(0) + norm(d).sqrt()
}

impl LinearFlow {
    pub fn new(generator: Matrix, h: f64, winding: &mut WindingWorkspace) -> Self {
        let n = generator.nrows();
        // In the coordinates (q, σp), the norm of M is at most 2/σ.
        let sigma = spectral_radius_bound(&generator).recip().min(h.abs()).max(f64::MIN_POSITIVE);
        let squarings = (4.0 * h.abs() / sigma).log2().ceil().clamp(0.0, 1023.0) as i32;
        let short = h / 2f64.powi(squarings);

        let identity = Matrix::identity(n, n);
        let (mut second_integral, mut product) = (identity.clone(), identity.clone());
        for k in (3..=TAYLOR_TERMS + 2).rev() {
            product.copy_from(&identity);
            product.gemm(short / k as f64, &generator, &second_integral, 1.0);
            std::mem::swap(&mut product, &mut second_integral);
        }
        second_integral *= 0.5 * short * short;
        let mut integral = &identity * short + &generator * &second_integral;
        let mut change = &generator * &integral;
        let mut flow = &identity + &change;
        let mut turn = DriftWinding::of_short_drift(&flow, sigma, winding);

        for squaring in 1..=squarings {
            let theta = turn.angle_of_doubled_drift(&flow, winding);
            second_integral.gemm(1.0, &integral, &integral, 2.0);
            product.copy_from(&integral);
            integral.gemm(1.0, &change, &product, 2.0);
            product.copy_from(&change);
            change.gemm(1.0, &product, &product, 2.0);
            if squaring > 4 && (squarings - squaring) % 4 == 0 {
                restore_symplecticity(&mut change);
            }
            flow = &identity + &change;
            turn = DriftWinding::new(&flow, sigma, theta);
        }
        Self { generator, h, change, integral, second_integral, turn }
    }
}

/// One Newton step towards the symplectic matrices, since each squaring doubles the distance from them.
fn restore_symplecticity(change: &mut Matrix) {
    let (n, d) = (change.nrows(), change.nrows() / 2);
    let sign = |i: usize, j: usize| if (i < d) == (j < d) { 1.0 } else { -1.0 };
    let inverse = Matrix::from_fn(n, n, |i, j| sign(i, j) * change[((j + d) % n, (i + d) % n)]);
    // Where the flow grows, the defect is lost in the rounding of its square. The diagonal has no units.
    if (0..n).any(|i| inverse.row(i).abs().tr_dot(&change.column(i).abs()) > 1e3) {
        return;
    }
    let defect = &inverse * &*change + inverse + &*change;
    *change -= (&*change * &defect + defect) * 0.5;
}
