//! The implicit half of a Boris rotation: solves (Id − τΩ/2) x = b.

use crate::lanes::{Backend, Lane};
use crate::linalg::SparseLu;

/// Up to this dimension the inverse has a closed form.
const SMALL: usize = 3;

/// Ω, and the inverse or the LU factors of Id − τΩ/2.
pub(super) struct BorisRotation<B: Backend, const D: usize> {
    entries: &'static [(usize, usize)],
    omega: Vec<B::Lane>,
    inverse: [[B::Lane; SMALL]; SMALL],
    factors: SparseLu<B::Lane, D>,
}

impl<B: Backend, const D: usize> BorisRotation<B, D> {
    /// For Ω with these entries above its diagonal.
    pub fn new(entries: &'static [(usize, usize)]) -> Self {
        let inverse = std::array::from_fn(|i| std::array::from_fn(|j| B::Lane::splat(f64::from(i == j))));
        Self { entries, omega: vec![B::Lane::splat(0.0); entries.len()], inverse, factors: SparseLu::new(entries) }
    }

    /// Takes the values of Ω. The `entries` are those given before, as a constant.
    #[inline(always)]
    pub fn set_omega_and_factorise(&mut self, half_tau: B::Lane, entries: &[(usize, usize)], omega: &[B::Lane]) {
        if entries.is_empty() {
            return;
        }
        self.omega[..omega.len()].copy_from_slice(omega);
        if D > SMALL {
            return self.factorise(half_tau);
        }
        // With Ωv·τ/2 = v × t, the inverse is (v + v × t + (v·t) t)/(1 + t²).
        let (zero, one) = (B::Lane::splat(0.0), B::Lane::splat(1.0));
        let (mut t, mut norm, mut matrix) = ([None; SMALL], one, [[zero; SMALL]; SMALL]);
        for (&(i, j), &entry) in entries.iter().zip(omega) {
            let entry = half_tau * entry;
            (matrix[i][j], matrix[j][i], norm) = (entry, -entry, entry.mul_add(entry, norm));
            t[3 - i - j] = Some(if j - i == 1 { entry } else { -entry });
        }
        let scale = one / norm;
        for i in 0..D {
            matrix[i][i] = one;
            for j in 0..D {
                let entry =
                    if let (Some(a), Some(b)) = (t[i], t[j]) { a.mul_add(b, matrix[i][j]) } else { matrix[i][j] };
                self.inverse[i][j] = scale * entry;
            }
        }
    }

    fn factorise(&mut self, half_tau: B::Lane) {
        B::enter(
            #[inline(always)]
            || self.factors.factorise(self.entries, -half_tau, &self.omega),
        );
    }

    /// Solves in place. `lift` turns a coefficient into the type of `x`.
    #[inline(always)]
    pub fn solve_implicit_half<L: Lane>(&self, x: &mut [L; D], lift: impl Fn(B::Lane) -> L) {
        if D <= SMALL {
            *x = self.solve_on_rotated_axes(u32::MAX, *x, lift);
        } else {
            self.factors.solve(x, lift);
        }
    }

    /// The solution in up to three dimensions, where Ω turns only the coordinates whose bits are set.
    #[inline(always)]
    pub fn solve_on_rotated_axes<L: Lane>(&self, turned: u32, b: [L; D], lift: impl Fn(B::Lane) -> L) -> [L; D] {
        let (mut x, first) = (b, turned.trailing_zeros() as usize);
        for i in 0..D {
            if turned >> i & 1 == 1 {
                x[i] = lift(self.inverse[i][first]) * b[first];
                for j in first + 1..D {
                    if turned >> j & 1 == 1 {
                        x[i] = lift(self.inverse[i][j]).mul_add(b[j], x[i]);
                    }
                }
            }
        }
        x
    }

    /// Adds Ωx to `sum`.
    pub fn add_omega_times<L: Lane>(&self, x: &[L; D], sum: &mut [L; D], lift: impl Fn(B::Lane) -> L) {
        for (&(i, j), &entry) in self.entries.iter().zip(&self.omega) {
            sum[i] = sum[i] + lift(entry) * x[j];
            sum[j] = sum[j] - lift(entry) * x[i];
        }
    }
}
