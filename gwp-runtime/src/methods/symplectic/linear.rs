//! The linear equations that every column of Q and P follows, read off the columns and their rates.
//!
//! With Υ = P − JQ they are Q̇ = Υ and Υ̇ = (Jᵀ − J)Υ + SQ, for J held fixed. So JQ = P − Q̇ and SQ = Ṗ − JᵀQ̇, and the
//! rows of Q are independent. A small move of the centre follows them too.

use crate::kernel::State;
use crate::lanes::{Backend, Lane};
use crate::linalg::{Matrix, project_out_row, row_product};

/// Strips of the columns of a matrix as wide as Q.
type MatrixStrips<B, const D: usize> = Vec<[<B as Backend>::Strip; D]>;

pub(super) struct Linearisation<B: Backend, const D: usize> {
    /// J and S.
    pub matrices: Vec<Matrix<B::Lane, D>>,
    /// Q = LU with orthogonal rows in U. Forming QQ* would square the condition number of a packet that has spread.
    orthogonal: MatrixStrips<B, D>,
    /// L, with the reciprocal squares of the rows of U on its diagonal.
    lower: Vec<[B::Lane; D]>,
    rest: MatrixStrips<B, D>,
}

impl<B: Backend, const D: usize> Linearisation<B, D> {
    const STRIPS: usize = State::<B, D>::STRIPS;

    pub fn new() -> Self {
        let (row, rows) = ([B::Lane::splat(0.0); D], vec![[B::Strip::splat(0.0); D]; Self::STRIPS]);
        Self { matrices: vec![[row; D]; 2], orthogonal: rows.clone(), lower: vec![row; D], rest: rows }
    }

    /// Finds J and S at a state, whose rates are `scale` times `change`.
    #[inline(always)]
    pub fn fit_to_rates(&mut self, [at, change]: [&State<B, D>; 2], scale: B::Lane) {
        let (rows, lower) = (&mut self.orthogonal[..Self::STRIPS], &mut self.lower[..D]);
        for (row, [big_q, _]) in rows.iter_mut().zip(at.strips()) {
            *row = *big_q;
        }
        for i in 0..D {
            lower[i][i] = project_out_row::<B, D>(
                rows,
                i,
                #[inline(always)]
                |j, factor| lower[j][i] = -factor,
            );
        }
        let (rest, scale) = (&mut self.rest[..Self::STRIPS], B::spread(scale));
        for which in 0..2 {
            for ((rest, [_, big_p]), [dq, dp]) in rest.iter_mut().zip(at.strips()).zip(change.strips()) {
                for i in 0..D {
                    rest[i] = if which == 0 {
                        dq[i].mul_add(-scale, big_p[i])
                    } else {
                        let mut sum = dp[i];
                        for m in 0..D {
                            sum = B::spread(-self.matrices[0][m][i]).mul_add(dq[m], sum);
                        }
                        scale * sum
                    };
                }
            }
            let matrix = &mut self.matrices[which];
            for k in 0..D {
                for i in 0..D {
                    matrix[i][k] = B::sum_over_columns(row_product(rest, i, rows, k)) * lower[k][k];
                    for (rest, row) in rest.iter_mut().zip(&*rows) {
                        rest[i] = B::spread(-matrix[i][k]).mul_add(row[k], rest[i]);
                    }
                }
            }
            for row in matrix {
                for k in (0..D).rev() {
                    for j in k + 1..D {
                        row[k] = (-row[j]).mul_add(lower[j][k], row[k]);
                    }
                }
            }
        }
    }
}
