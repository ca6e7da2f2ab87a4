//! A Hermitian matrix at each point: bounds on its eigenvalues, its product with a wave, and its exponential.
//!
//! Of n² rows, row n·i + j has Re φᵢⱼ for i ≤ j, and else Im φⱼᵢ.

use std::sync::LazyLock;

use crate::lanes::{Backend, BackendTask, InstructionSet, Lane};
use crate::wave::data::MAX_COMPONENTS;
use crate::wave::grid::{BLOCK, Complex};

/// Entry (i, j), from the numbers in the rows.
pub(super) fn hermitian_entry(n: usize, [i, j]: [usize; 2], row: impl Fn(usize) -> f64) -> Complex {
    let (low, high) = (i.min(j), i.max(j));
    let im = if i == j { 0.0 } else { row(n * high + low) };
    Complex::new(row(n * low + high), if i < j { im } else { -im })
}

/// Bounds on the eigenvalues from their mean and their variance, after Wolkowicz and Styan. They are exact for n ≤ 2.
#[inline]
pub(super) fn eigenvalue_bounds(n: usize, row: impl Fn(usize) -> f64) -> [f64; 2] {
    if n == 1 {
        return [row(0); 2];
    }
    let mean = (0..n).map(|i| row((n + 1) * i)).sum::<f64>() / n as f64;
    let square = |k: usize| if k.is_multiple_of(n + 1) { (row(k) - mean).powi(2) } else { 2.0 * row(k).powi(2) };
    let radius = ((0..n * n).map(square).sum::<f64>() * (n - 1) as f64 / n as f64).sqrt();
    [mean - radius, mean + radius]
}

/// Adds what the other components give to a part of component i, which starts at the place `first`.
#[inline(always)]
pub(super) fn add_off_diagonal_product(
    rows: &[f64],
    values: &[Complex],
    [n, i, first]: [usize; 3],
    sums: &mut [Complex],
) {
    let length = values.len() / n;
    for j in (0..n).filter(|&j| j != i) {
        let [re, im] = [n * i.min(j) + i.max(j), n * i.max(j) + i.min(j)].map(|row| &rows[row * length + first..]);
        let sign = if i < j { 1.0 } else { -1.0 };
        for (((sum, w), &re), im) in sums.iter_mut().zip(&values[j * length + first..]).zip(re).zip(im) {
            *sum += w * Complex::new(re, sign * im);
        }
    }
}

type MatrixExponentialKernel = fn(&[[f64; BLOCK]], f64, &mut [&mut [Complex]]) -> [f64; BLOCK];

/// Multiplies a block of the `components` by exp(i·`factor`·(φ − m)), and returns m, the mean of the diagonal. That is
/// NaN where any entry is not finite.
pub(super) fn apply_traceless_exponential(
    rows: &[[f64; BLOCK]],
    factor: f64,
    components: &mut [&mut [Complex]],
) -> [f64; BLOCK] {
    static KERNEL: LazyLock<MatrixExponentialKernel> =
        LazyLock::new(|| InstructionSet::best().run_single_packet(SelectKernel));
    KERNEL(rows, factor, components)
}

struct SelectKernel;

impl BackendTask for SelectKernel {
    type Output = MatrixExponentialKernel;

    fn run<B: Backend>(self) -> MatrixExponentialKernel {
        |rows, factor, components| {
            B::enter(
                #[inline(always)]
                || apply_exponential_on_lanes::<B::Nodes>(rows, factor, components),
            )
        }
    }
}

/// The real and the imaginary part of each entry.
type Spinor<L> = [[L; 2]; MAX_COMPONENTS];
/// By columns.
type SpinMatrix<L> = [Spinor<L>; MAX_COMPONENTS];

#[inline(always)]
fn apply_exponential_on_lanes<L: Lane>(
    rows: &[[f64; BLOCK]],
    factor: f64,
    components: &mut [&mut [Complex]],
) -> [f64; BLOCK] {
    let (n, zero, mut means) = (components.len().min(MAX_COMPONENTS), L::splat(0.0), [0.0; BLOCK]);
    let ([mut k, mut unitary, mut square], mut w) =
        ([[[[zero; 2]; MAX_COMPONENTS]; MAX_COMPONENTS]; 3], [[zero; 2]; MAX_COMPONENTS]);
    for first in (0..components[0].len()).step_by(L::WIDTH) {
        let (mut mean, mut check, mut norm) = (zero, zero, zero);
        for (number, row) in rows.iter().enumerate() {
            let value = L::load(&row[first..]);
            (mean, check) =
                (if number.is_multiple_of(n + 1) { mean + value } else { mean }, value.mul_add(zero, check));
        }
        mean = mean.mul_add(L::splat((n as f64).recip()), check);
        mean.store(&mut means[first..]);
        // K = i·factor·(φ − m), and `norm` is the square of its Frobenius norm.
        let (finite, factor) = (mean.finite_mask(), L::splat(factor));
        for j in 0..n {
            for i in 0..=j {
                let (re, im) = (L::load(&rows[n * i + j][first..]), L::load(&rows[n * j + i][first..]));
                let (re, im) = if i == j { (re - mean, zero) } else { (re, im) };
                let (re, im) = ((factor * re).select(finite, zero), (factor * im).select(finite, zero));
                (k[j][i], k[i][j]) = ([-im, re], [im, re]);
                norm = L::splat(if i == j { 1.0 } else { 2.0 }).mul_add(re.mul_add(re, im * im), norm);
            }
            w[j] =
                [L::from_fn(|lane| components[j][first + lane].re), L::from_fn(|lane| components[j][first + lane].im)];
        }
        if n == 2 {
            // K² = −θ², so exp K = cos θ + K sin θ/θ.
            let angle = (L::splat(0.5) * norm).max(L::splat(f64::MIN_POSITIVE)).sqrt();
            let ((sin, cos), turned) = (angle.sin_cos(), matrix_vector_product(2, &k, &w));
            let sinc = sin / angle;
            for i in 0..2 {
                w[i] = [cos.mul_add(w[i][0], sinc * turned[i][0]), cos.mul_add(w[i][1], sinc * turned[i][1])];
            }
        } else {
            // Scaling and squaring. For few halvings, the series on the vector alone is cheaper.
            let size = (0..L::WIDTH).fold(0.0, |most, lane| norm.get(lane).max(most)).sqrt().min(f64::MAX);
            let halvings = size.log2().ceil().max(0.0) as i32;
            let scale = 0.5f64.powi(halvings);
            if scale * n as f64 >= 1.0 {
                for _ in 0..1 << halvings {
                    w = taylor_exp_times_vector(n, (&k, scale, size), w);
                }
            } else {
                for j in 0..n {
                    let mut unit = [[zero; 2]; MAX_COMPONENTS];
                    unit[j][0] = L::splat(1.0);
                    unitary[j] = taylor_exp_times_vector(n, (&k, scale, size), unit);
                }
                for _ in 0..halvings {
                    for j in 0..n {
                        square[j] = matrix_vector_product(n, &unitary, &unitary[j]);
                    }
                    unitary[..n].copy_from_slice(&square[..n]);
                }
                w = matrix_vector_product(n, &unitary, &w);
            }
        }
        for j in 0..n {
            for lane in 0..L::WIDTH {
                components[j][first + lane] = Complex::new(w[j][0].get(lane), w[j][1].get(lane));
            }
        }
    }
    means
}

#[inline(always)]
fn matrix_vector_product<L: Lane>(n: usize, matrix: &SpinMatrix<L>, vector: &Spinor<L>) -> Spinor<L> {
    let mut sums = [[L::splat(0.0); 2]; MAX_COMPONENTS];
    for i in 0..n {
        for j in 0..n {
            let ([a, b], [u, v]) = (matrix[j][i], vector[j]);
            sums[i] = [a.mul_add(u, (-b).mul_add(v, sums[i][0])), a.mul_add(v, b.mul_add(u, sums[i][1]))];
        }
    }
    sums
}

/// exp(`scale`·K) times a vector, to rounding, where the norm of K is at most `size`.
#[inline(always)]
fn taylor_exp_times_vector<L: Lane>(
    n: usize,
    (k, scale, size): (&SpinMatrix<L>, f64, f64),
    mut sum: Spinor<L>,
) -> Spinor<L> {
    let (mut term, mut order, mut bound) = (sum, 1.0, scale * size);
    while bound > 0.25 * f64::EPSILON {
        let factor = L::splat(scale / order);
        term = matrix_vector_product(n, k, &term);
        for i in 0..n {
            term[i] = [factor * term[i][0], factor * term[i][1]];
            sum[i] = [sum[i][0] + term[i][0], sum[i][1] + term[i][1]];
        }
        order += 1.0;
        bound *= scale * size / order;
    }
    sum
}
