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

use std::f64::consts::{PI, TAU};

use nalgebra::{Complex, DMatrix};

type Entry = Complex<f64>;

/// What the formula needs of a drift.
#[derive(Debug)]
pub(super) struct Turn {
    sigma: f64,
    theta: f64,
    /// (A + iB/σ)⁻¹ [A, B].
    reduced: DMatrix<Entry>,
}

impl Turn {
    /// `flow` is the drift's matrix, and `theta` is θ₀.
    pub fn new(flow: &DMatrix<f64>, sigma: f64, theta: f64) -> Self {
        let d = flow.nrows() / 2;
        let mut reduced = flow.rows(0, d).map(Entry::from);
        if !DMatrix::from_fn(d, d, |i, j| Self::image(flow, sigma, i, j)).lu().solve_mut(&mut reduced) {
            reduced.fill(Entry::from(f64::NAN));
        }
        Self { sigma, theta, reduced }
    }

    /// A drift so short that A + iB/σ is close to Id.
    pub fn short(flow: &DMatrix<f64>, sigma: f64, work: &mut Winding) -> Self {
        Self::new(flow, sigma, work.arg_det(|i, j| Self::image(flow, sigma, i, j), false))
    }

    /// θ₀ of two such drifts in a row.
    pub fn doubled(&self, flow: &DMatrix<f64>, work: &mut Winding) -> f64 {
        self.theta + work.across(self, |i, j| Self::image(flow, self.sigma, i, j))
    }

    /// Q above P, after the drift of Q = Id and P = i/σ.
    fn image(flow: &DMatrix<f64>, sigma: f64, row: usize, column: usize) -> Entry {
        Entry::new(flow[(row, column)], flow[(row, flow.nrows() / 2 + column)] / sigma)
    }
}

/// Work space, so that a step allocates nothing. Its rows are columns of the matrices.
pub(super) struct Winding {
    d: usize,
    rows: Vec<Entry>,
}

impl Winding {
    pub fn new(d: usize) -> Self {
        Self { d, rows: vec![Entry::ZERO; 3 * d * d] }
    }

    /// The value of arg det Q that is nearest to `guess`.
    pub fn nearest(&mut self, guess: f64, big_q: impl Fn(usize, usize) -> Entry) -> f64 {
        let angle = self.arg_det(big_q, true);
        angle + TAU * ((guess - angle) / TAU).round()
    }

    /// The change of arg det Q across a drift. `frame` is Q above P.
    pub fn across(&mut self, turn: &Turn, frame: impl Fn(usize, usize) -> Entry) -> f64 {
        let d = self.d;
        for (column, row) in self.rows.chunks_exact_mut(3 * d).enumerate() {
            row[2 * d..].fill(Entry::ZERO);
            for i in 0..d {
                let (q, p) = (frame(i, column), frame(d + i, column));
                (row[i], row[d + i]) = (q - Entry::new(0.0, turn.sigma) * p, q);
                for k in 0..d {
                    row[2 * d + k] += turn.reduced[(k, i)] * q + turn.reduced[(k, d + i)] * p;
                }
            }
        }
        self.eliminate(0..3 * d, true);
        turn.theta + self.eliminate(2 * d..3 * d, false) - self.eliminate(d..2 * d, false)
    }

    fn arg_det(&mut self, matrix: impl Fn(usize, usize) -> Entry, pivoting: bool) -> f64 {
        let d = self.d;
        for (column, row) in self.rows.chunks_exact_mut(3 * d).enumerate() {
            (0..d).for_each(|i| row[i] = matrix(i, column));
        }
        self.eliminate(0..d, pivoting)
    }

    /// Gauss elimination on the first d of these columns, which solves for the others. Returns the sum of the pivots'
    /// arguments, and π for each exchange.
    fn eliminate(&mut self, columns: std::ops::Range<usize>, pivoting: bool) -> f64 {
        let (d, width, rows) = (self.d, 3 * self.d, &mut self.rows);
        let mut angle = 0.0;
        for k in 0..d {
            let (first, end) = (columns.start + k, columns.end);
            let size = |i: usize| rows[i * width + first].l1_norm();
            let best = if pivoting { (k..d).max_by(|&i, &j| size(i).total_cmp(&size(j))).unwrap_or(k) } else { k };
            if best != k {
                (first..end).for_each(|j| rows.swap(k * width + j, best * width + j));
                angle += PI;
            }
            let (above, rest) = rows.split_at_mut(k * width);
            let (pivot_row, below) = rest.split_at_mut(width);
            let pivot = pivot_row[first];
            angle += pivot.arg();
            // Scaling first keeps the square of the pivot in range.
            let inverse = (pivot / pivot.l1_norm()).inv() / pivot.l1_norm();
            let pivot_row = &mut pivot_row[first + 1..end];
            pivot_row.iter_mut().for_each(|entry| *entry *= inverse);
            let above = if columns.len() > d { above } else { &mut [] };
            for row in above.chunks_exact_mut(width).chain(below.chunks_exact_mut(width)) {
                let factor = row[first];
                row[first + 1..end].iter_mut().zip(&*pivot_row).for_each(|(entry, other)| *entry -= factor * other);
            }
        }
        angle
    }
}
