//! det Q in closed form. Its argument is the integral of tr (QQ*)⁻¹, which the rate of Re ζ holds.

use crate::kernel::State;
use crate::lanes::{Backend, Lane, complex_argument};
use crate::linalg::{Complex, LEAST_PIVOT, Matrix, RealOrComplex, small_determinant};

const SMALL: usize = 3;

/// det Q of each packet.
#[derive(Clone, Copy)]
pub(crate) struct Determinant<L> {
    value: Complex<L>,
    /// The product of the squares of the rows, which bounds the square of the value.
    bound: L,
}

impl<L: Lane> Determinant<L> {
    /// Above this dimension there is no closed form.
    pub const MAX_DIMENSION: usize = SMALL;

    #[inline(always)]
    pub fn of<B: Backend<Lane = L>, const D: usize>(at: &State<B, D>) -> Self {
        let mut bound = L::splat(1.0);
        for i in 0..D {
            let mut square = B::Strip::splat(0.0);
            for [big_q, _] in at.strips() {
                square = big_q[i].mul_add(big_q[i], square);
            }
            bound = bound * B::sum_over_columns(square);
        }
        Self { value: small_determinant::<_, D>(&complex_q(at)), bound }
    }

    /// The lanes in which the value has lost few digits, and its product with another stays in range.
    #[inline(always)]
    pub fn accurate_lanes(&self) -> u32 {
        let least = L::splat(LEAST_PIVOT).mul_add(self.bound, L::splat(1e-280));
        least.less(self.value.abs_squared()) & self.bound.less(L::splat(1e280))
    }

    /// The change of the argument since `start`, on the branch that is nearest to `guess`, for |`guess`| < π.
    #[inline(always)]
    pub fn arg_change_since(&self, start: &Self, guess: L) -> L {
        let (Complex(x, y), k) = (self.value.times(Complex(start.value.0, -start.value.1)), L::splat);
        let (angle, half_turn, turn) = (complex_argument(x, y), k(std::f64::consts::PI), k(std::f64::consts::TAU));
        (angle + turn)
            .select(half_turn.less(guess - angle), (angle - turn).select(half_turn.less(angle - guess), angle))
    }

    /// The change of the argument, to first order, if the Q of `at` changes by that of `change`.
    #[inline(always)]
    pub fn arg_variation<B: Backend<Lane = L>, const D: usize>(&self, at: &State<B, D>, change: &State<B, D>) -> L {
        let (at, change, mut sum) = (complex_q(at), complex_q(change), Complex::<L>::real(0.0));
        for i in 0..D.min(SMALL) {
            let mut mixed = at;
            mixed[i] = change[i];
            let term = small_determinant::<_, D>(&mixed);
            sum = Complex(sum.0 + term.0, sum.1 + term.1);
        }
        sum.times(Complex(self.value.0, -self.value.1)).1 / self.value.abs_squared()
    }
}

#[inline(always)]
fn complex_q<B: Backend, const D: usize>(at: &State<B, D>) -> Matrix<Complex<B::Lane>, SMALL> {
    let mut rows = [[Complex::real(0.0); SMALL]; SMALL];
    for i in 0..D.min(SMALL) {
        for j in 0..D.min(SMALL) {
            rows[i][j] = Complex(at.big_q_entry(i, j), at.big_q_entry(i, D + j));
        }
    }
    rows
}
