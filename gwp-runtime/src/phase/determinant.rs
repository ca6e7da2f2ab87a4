//! det Q in closed form. Its argument is the integral of tr (QQ*)⁻¹, which the rate of Re ζ holds.

use crate::kernel::State;
use crate::lanes::{Backend, Lane, argument};

/// A pivot or determinant under this share of the diagonal has lost too many digits.
pub(super) const LEAST_PIVOT: f64 = 1e-4;

/// The real and the imaginary part.
type Complex<L> = [L; 2];
type Rows<L> = [[Complex<L>; SMALL]; SMALL];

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
            bound = bound * B::total(square);
        }
        Self { value: expand::<L, D>(&rows(at)), bound }
    }

    /// The lanes in which the value has lost few digits, and its product with another stays in range.
    #[inline(always)]
    pub fn is_accurate(&self) -> u32 {
        let least = L::splat(LEAST_PIVOT).mul_add(self.bound, L::splat(1e-280));
        least.less(self.square()) & self.bound.less(L::splat(1e280))
    }

    /// The change of the argument since `start`, on the branch that is nearest to `guess`, for |`guess`| < π.
    #[inline(always)]
    pub fn turn_since(&self, start: &Self, guess: L) -> L {
        let ([x, y], k) = (product(self.value, [start.value[0], -start.value[1]]), L::splat);
        let (angle, half_turn, turn) = (argument(x, y), k(std::f64::consts::PI), k(std::f64::consts::TAU));
        (angle + turn)
            .select(half_turn.less(guess - angle), (angle - turn).select(half_turn.less(angle - guess), angle))
    }

    /// The change of the argument, to first order, if the Q of `at` changes by that of `change`.
    #[inline(always)]
    pub fn turn_by<B: Backend<Lane = L>, const D: usize>(&self, at: &State<B, D>, change: &State<B, D>) -> L {
        let (at, change, mut sum) = (rows(at), rows(change), [L::splat(0.0); 2]);
        for i in 0..D.min(SMALL) {
            let mut mixed = at;
            mixed[i] = change[i];
            let term = expand::<L, D>(&mixed);
            sum = [sum[0] + term[0], sum[1] + term[1]];
        }
        product(sum, [self.value[0], -self.value[1]])[1] / self.square()
    }

    #[inline(always)]
    fn square(&self) -> L {
        self.value[0].mul_add(self.value[0], self.value[1] * self.value[1])
    }
}

#[inline(always)]
fn rows<B: Backend, const D: usize>(at: &State<B, D>) -> Rows<B::Lane> {
    let mut rows = [[[B::Lane::splat(0.0); 2]; SMALL]; SMALL];
    for i in 0..D.min(SMALL) {
        for j in 0..D.min(SMALL) {
            rows[i][j] = [at.q_entries(i, j), at.q_entries(i, D + j)];
        }
    }
    rows
}

/// Laplace's expansion.
#[inline(always)]
fn expand<L: Lane, const D: usize>(m: &Rows<L>) -> Complex<L> {
    match D {
        1 => m[0][0],
        2 => minor(m, 0, 1),
        _ => {
            add_product(add_product(product(m[2][0], minor(m, 1, 2)), m[2][1], minor(m, 2, 0)), m[2][2], minor(m, 0, 1))
        }
    }
}

/// Of the first two rows.
#[inline(always)]
fn minor<L: Lane>(m: &Rows<L>, j: usize, k: usize) -> Complex<L> {
    add_product(product(m[0][j], m[1][k]), [-m[0][k][0], -m[0][k][1]], m[1][j])
}

#[inline(always)]
fn product<L: Lane>(a: Complex<L>, b: Complex<L>) -> Complex<L> {
    [a[1].mul_add(-b[1], a[0] * b[0]), a[1].mul_add(b[0], a[0] * b[1])]
}

#[inline(always)]
pub(crate) fn add_product<L: Lane>(sum: Complex<L>, a: Complex<L>, b: Complex<L>) -> Complex<L> {
    [a[1].mul_add(-b[1], a[0].mul_add(b[0], sum[0])), a[1].mul_add(b[0], a[0].mul_add(b[1], sum[1]))]
}
