//! LU factors of Id + S for a sparse antisymmetric S. The symmetric part is Id, so they need no pivoting.

use crate::lanes::Lane;

pub(crate) struct SparseLu<L, const D: usize> {
    /// The factors, with the diagonal inverted.
    factors: Vec<[L; D]>,
    /// For each column, the rows under the diagonal that are not zero in the factors.
    below: Vec<Vec<usize>>,
}

impl<L: Lane, const D: usize> SparseLu<L, D> {
    /// For S with these entries above its diagonal. It finds the fill, so that uncoupled blocks cost nothing extra.
    pub fn new(entries: &[(usize, usize)]) -> Self {
        let mut below = vec![Vec::new(); if entries.is_empty() { 0 } else { D }];
        entries.iter().for_each(|&(i, j)| below[i].push(j));
        for k in 0..below.len() {
            below[k].sort_unstable();
            below[k].dedup();
            if let Some((&next, rest)) = below[k].clone().split_first() {
                below[next].extend(rest);
            }
        }
        Self { factors: vec![[L::splat(0.0); D]; below.len()], below }
    }

    /// S is `scale` times these `values` of the `entries`.
    #[inline(always)]
    pub fn factorise(&mut self, entries: &[(usize, usize)], scale: L, values: &[L]) {
        let (m, zero, one) = (&mut self.factors, L::splat(0.0), L::splat(1.0));
        for (k, below) in self.below.iter().enumerate() {
            m[k][k] = one;
            for &i in below {
                (m[i][k], m[k][i]) = (zero, zero);
            }
        }
        for (&(i, j), &value) in entries.iter().zip(values) {
            (m[i][j], m[j][i]) = (scale * value, -(scale * value));
        }
        for (k, below) in self.below.iter().enumerate() {
            m[k][k] = one / m[k][k];
            for &i in below {
                m[i][k] = m[i][k] * m[k][k];
                for &j in below {
                    m[i][j] = (-m[i][k]).mul_add(m[k][j], m[i][j]);
                }
            }
        }
    }

    /// Solves in place. `lift` turns a coefficient into the type of `x`.
    #[inline(always)]
    pub fn solve<X: Lane>(&self, x: &mut [X; D], lift: impl Fn(L) -> X) {
        for (k, below) in self.below.iter().enumerate() {
            for &i in below {
                x[i] = lift(-self.factors[i][k]).mul_add(x[k], x[i]);
            }
        }
        for (k, below) in self.below.iter().enumerate().rev() {
            for &j in below {
                x[k] = lift(-self.factors[k][j]).mul_add(x[j], x[k]);
            }
            x[k] = lift(self.factors[k][k]) * x[k];
        }
    }
}
