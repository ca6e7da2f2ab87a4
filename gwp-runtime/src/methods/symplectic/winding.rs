//! Follows arg det Q through every turn: Re ζ holds −ε/2 times it.
//!
//! Between nearby states the determinant itself gives the change. Across a long drift Q → AQ + BP it is
//!
//! ```text
//! θ₀ + arg det((A + iB/σ)⁻¹ (AQ + BP) Z⁻¹) − arg det(QZ⁻¹),    Z = Q − iσP,    θ₀ = arg det(A + iB/σ),
//! ```
//!
//! for any scale σ > 0, with θ₀ followed continuously. Both other matrices have a positive definite Hermitian part, so
//! each of their pivots has a positive real part, and the sum of the pivots' arguments is the continuous branch.

use std::f64::consts::PI;

use nalgebra::{Complex, DMatrix};

use crate::linalg::{self, Elimination, gaussian_eliminate};
use crate::phase::nearest_branch;

type Complex64 = Complex<f64>;

/// σ, θ₀ and the reduced matrix of one drift.
#[derive(Debug)]
pub(super) struct DriftWinding {
    sigma: f64,
    theta: f64,
    /// (A + iB/σ)⁻¹ [A, B].
    reduced: DMatrix<Complex64>,
}

impl DriftWinding {
    /// `flow` is the drift's matrix, and `theta` is θ₀.
    pub fn new(flow: &DMatrix<f64>, sigma: f64, theta: f64) -> Self {
        let d = flow.nrows() / 2;
        let mut reduced = flow.rows(0, d).map(Complex64::from);
        if !DMatrix::from_fn(d, d, |i, j| Self::drifted_frame_entry(flow, sigma, i, j)).lu().solve_mut(&mut reduced) {
            reduced.fill(Complex64::from(f64::NAN));
        }
        Self { sigma, theta, reduced }
    }

    /// A drift so short that A + iB/σ is close to Id.
    pub fn of_short_drift(flow: &DMatrix<f64>, sigma: f64, work: &mut WindingWorkspace) -> Self {
        Self::new(
            flow,
            sigma,
            work.arg_det(|i, j| Self::drifted_frame_entry(flow, sigma, i, j), Elimination::Unpivoted),
        )
    }

    /// θ₀ of two such drifts in a row.
    pub fn angle_of_doubled_drift(&self, flow: &DMatrix<f64>, work: &mut WindingWorkspace) -> f64 {
        self.theta + work.arg_change_across_drift(self, |i, j| Self::drifted_frame_entry(flow, self.sigma, i, j))
    }

    /// Q above P, after the drift of Q = Id and P = i/σ.
    fn drifted_frame_entry(flow: &DMatrix<f64>, sigma: f64, row: usize, column: usize) -> Complex64 {
        Complex64::new(flow[(row, column)], flow[(row, flow.nrows() / 2 + column)] / sigma)
    }
}

/// Work space, so that a step allocates nothing. Its rows are columns of the matrices.
pub(super) struct WindingWorkspace {
    d: usize,
    /// Z beside the two matrices that it divides.
    augmented: Vec<linalg::Complex<f64>>,
    square: Vec<linalg::Complex<f64>>,
    pivot_row: Vec<linalg::Complex<f64>>,
}

impl WindingWorkspace {
    pub fn new(d: usize) -> Self {
        let [augmented, square, pivot_row] =
            [3 * d * d, d * d, 3 * d].map(|size| vec![linalg::Complex(0.0, 0.0); size]);
        Self { d, augmented, square, pivot_row }
    }

    /// The value of arg det Q that is nearest to `guess`.
    pub fn nearest_arg_det(&mut self, guess: f64, big_q: impl Fn(usize, usize) -> Complex64) -> f64 {
        nearest_branch(self.arg_det(big_q, Elimination::Pivoted), guess)
    }

    /// The change of arg det Q across a drift. `frame` is Q above P.
    pub fn arg_change_across_drift(&mut self, turn: &DriftWinding, frame: impl Fn(usize, usize) -> Complex64) -> f64 {
        let d = self.d;
        for (column, row) in self.augmented.chunks_exact_mut(3 * d).enumerate() {
            row[2 * d..].fill(linalg::Complex(0.0, 0.0));
            for i in 0..d {
                let (q, p) = (frame(i, column), frame(d + i, column));
                (row[i], row[d + i]) =
                    (to_linalg_complex(q - Complex64::new(0.0, turn.sigma) * p), to_linalg_complex(q));
                for (k, sum) in row[2 * d..].iter_mut().enumerate() {
                    let term = turn.reduced[(k, i)] * q + turn.reduced[(k, d + i)] * p;
                    *sum = linalg::Complex(sum.0 + term.re, sum.1 + term.im);
                }
            }
        }
        sum_pivot_arguments(&mut self.augmented, &mut self.pivot_row, Elimination::Solve);
        let [after, before] = [2 * d, d].map(|first| {
            for (row, solved) in self.square.chunks_exact_mut(d).zip(self.augmented.chunks_exact(3 * d)) {
                row.copy_from_slice(&solved[first..][..d]);
            }
            sum_pivot_arguments(&mut self.square, &mut self.pivot_row[..d], Elimination::Unpivoted)
        });
        turn.theta + after - before
    }

    fn arg_det(&mut self, matrix: impl Fn(usize, usize) -> Complex64, kind: Elimination) -> f64 {
        for (column, row) in self.square.chunks_exact_mut(self.d).enumerate() {
            (0..self.d).for_each(|i| row[i] = to_linalg_complex(matrix(i, column)));
        }
        sum_pivot_arguments(&mut self.square, &mut self.pivot_row[..self.d], kind)
    }
}

#[inline]
fn to_linalg_complex(z: Complex64) -> linalg::Complex<f64> {
    linalg::Complex(z.re, z.im)
}

/// Eliminates, and returns the sum of the pivots' arguments, with π for each exchange of rows.
fn sum_pivot_arguments(
    rows: &mut [linalg::Complex<f64>],
    pivot_row: &mut [linalg::Complex<f64>],
    kind: Elimination,
) -> f64 {
    let mut angle = 0.0;
    gaussian_eliminate(rows, pivot_row, kind, |pivot, exchanged| {
        angle = angle + PI * f64::from(exchanged) + pivot.arg()
    });
    angle
}
