use std::array::from_fn;
use std::f64::consts::PI;

use nalgebra::{DMatrix, DVector};

use super::*;
use crate::lanes::tests::{backend_test, uniform};

type Complex64 = nalgebra::Complex<f64>;

/// The units of five coordinates: all alike, all tiny, all huge, and graded.
const UNITS: [[f64; 5]; 4] = [[1.0; 5], [1e-60; 5], [1e60; 5], [1e-20, 1e30, 1.0, 1e-45, 1e8]];

fn random(rows: usize, columns: usize, seed: u64) -> DMatrix<Complex64> {
    let mut next = uniform(seed);
    DMatrix::from_fn(rows, columns, |_, _| Complex64::new(next(), next()))
}

/// A well-conditioned positive definite matrix.
fn definite(n: usize) -> DMatrix<Complex64> {
    random(n, n, 1).ad_mul(&random(n, n, 1)) + DMatrix::identity(n, n)
}

fn lanes<L: Lane, const R: usize>(entry: impl Fn(usize, usize) -> f64) -> Matrix<L, R> {
    from_fn(|i| from_fn(|j| L::splat(entry(i, j))))
}

fn complex<L: Lane, const R: usize>(entry: impl Fn(usize, usize) -> Complex64) -> Matrix<Complex<L>, R> {
    from_fn(|i| from_fn(|j| Complex(L::splat(entry(i, j).re), L::splat(entry(i, j).im))))
}

fn last<L: Lane>(z: Complex<L>) -> Complex64 {
    Complex64::new(z.0.get(L::WIDTH - 1), z.1.get(L::WIDTH - 1))
}

#[track_caller]
fn assert_close(ours: impl Into<Complex64>, exact: impl Into<Complex64>) {
    let (ours, exact) = (ours.into(), exact.into());
    assert!((ours - exact).norm() <= 1e-12 * exact.norm().max(1.0), "{ours} is not {exact}");
}

fn each_entry(rows: usize, columns: usize, mut check: impl FnMut(usize, usize)) {
    (0..rows * columns).for_each(|k| check(k / columns, k % columns));
}

backend_test! {
    fn inverses_and_determinants_match_nalgebra<B>() {
        let (a, mut general) = (definite(5), random(5, 5, 2));
        general[(0, 0)] = Complex64::ZERO;
        let exact = [&a, &general].map(|matrix| matrix.clone().try_inverse().unwrap());
        for units in UNITS {
            let mut plain = complex::<B::Lane, 5>(|i, j| a[(i, j)] * units[j]);
            let determinant = small_determinant::<_, 3>(&from_fn(|i| from_fn(|j| plain[i][j])));
            assert_close(last(determinant) / (units[0] * units[1] * units[2]), a.view((0, 0), (3, 3)).determinant());
            invert_without_pivoting(&mut plain);
            let pivoted = invert_with_pivoting::<5>(complex(|i, j| general[(i, j)] * units[j]));
            each_entry(5, 5, |i, j| assert_close(last(plain[i][j]) * units[i], exact[0][(i, j)]));
            each_entry(5, 5, |i, j| assert_close(last(pivoted[i][j]) * units[i], exact[1][(i, j)]));
        }
    }

    fn elimination_gives_the_determinant_and_the_solution<B>() {
        let (width, mut a) = (B::Nodes::WIDTH, random(5, 16, 3));
        for (kind, corner) in [(Elimination::Unpivoted, 2.0), (Elimination::Pivoted, 0.0), (Elimination::Solve, 0.0)] {
            a[(0, 0)] = corner.into();
            let lu = a.columns(0, 5).into_owned().lu();
            for scale in [1.0, 1e-200, 1e200] {
                let entries = a.transpose().scale(scale);
                let block = |z: &[Complex64]| Complex(B::Nodes::from_fn(|k| z[k].re), B::Nodes::from_fn(|k| z[k].im));
                let mut rows = Vec::from_iter(entries.as_slice().chunks(width).map(block));
                let mut determinant = Complex64::ONE;
                gaussian_eliminate(&mut rows, &mut vec![Complex::real(0.0); 16 / width], kind, |pivot, exchanged| {
                    determinant *= pivot / if exchanged { -scale } else { scale };
                });
                assert_close(determinant, lu.determinant());
                if kind == Elimination::Solve {
                    let (exact, ours) = (lu.solve(&a).unwrap(), |k: usize| last(rows[k / width].in_lane(k % width)));
                    each_entry(5, 11, |i, j| assert_close(ours(16 * i + 5 + j), exact[(i, 5 + j)]));
                }
            }
        }
    }

    fn symmetric_factors_match_nalgebra<B>() {
        let (a, all) = (definite(5).map(|z| z.re), (1 << B::Lane::WIDTH) - 1);
        let (factor, least) = (a.clone().cholesky().unwrap(), a.symmetric_eigenvalues().min());
        for units in UNITS {
            let shifted = |by: f64| lanes::<B::Lane, 5>(|i, j| (a[(i, j)] - f64::from(i == j) * by) * units[i] * units[j]);
            let columns = cholesky(&shifted(0.0));
            each_entry(5, 5, |i, j| assert_close(columns[j][i].get(0) / units[i], factor.l()[(i, j)]));
            assert_eq!([0.999, 1.001].map(|share| indefinite_lanes(shifted(share * least))), [0, all]);
            let mut solution = from_fn(|i| B::Lane::splat(units[i]));
            solve_symmetric(shifted(0.0), &mut solution);
            (0..5).for_each(|i| assert_close(solution[i].get(0) * units[i], factor.inverse().row(i).sum()));
            let (trace, accurate) = inverse_trace(&mut shifted(0.0));
            assert_close(trace.get(0) / (0..5).map(|i| factor.inverse()[(i, i)] / units[i].powi(2)).sum::<f64>(), 1.0);
            assert_eq!([accurate, inverse_trace(&mut shifted(least)).1].map(|lanes| lanes & all), [all, 0]);
        }
        let small = inverse_trace(&mut lanes::<B::Lane, 3>(|i, j| a[(i, j)])).0;
        assert_close(small.get(0), a.view((0, 0), (3, 3)).try_inverse().unwrap().trace());
        let singular = cholesky(&lanes::<B::Lane, 3>(|i, j| (i * j) as f64)).map(|column| column.map(|x| x.get(0)));
        each_entry(3, 3, |i, j| assert_close(singular.iter().map(|l| l[i] * l[j]).sum::<f64>(), (i * j) as f64));
    }

    fn rows_in_strips_give_the_factors_of_their_gram_matrix<B>() {
        let a = random(5, 8, 4).map(|z| z.re);
        let l = (&a * a.transpose()).cholesky().unwrap().l();
        for units in UNITS {
            let strip = |s: usize| from_fn(|i| B::Strip::from_fn(|k| a[(i, s + k % B::COLUMNS)] * units[i]));
            let mut strips = Vec::from_iter((0..8).step_by(B::COLUMNS).map(strip));
            for i in 0..5 {
                let inverse = project_out_row::<B, 5>(&mut strips, i, |j, factor| {
                    assert_close(-factor.get(0) * units[i] / units[j], l[(j, i)] / l[(i, i)]);
                });
                assert_close(inverse.get(0) * (units[i] * l[(i, i)]).powi(2), 1.0);
            }
        }
    }
}

#[test]
fn gram_schmidt_matches_householder() {
    for (length, units) in [5, 40].into_iter().flat_map(|length| UNITS.map(|units| (length, units))) {
        let a = random(length, 5, 5).map(|z| z.re);
        let (mut scaled, exact) = (&a * DMatrix::from_diagonal(&DVector::from_row_slice(&units)), a.qr());
        let (q, r) = thin_qr(scaled.clone()).unwrap();
        each_entry(5, 5, |i, j| assert_close(r[(i, j)] / units[j], exact.r()[(i, j)]));
        assert!((0..5).all(|k| orthonormalise_next(scaled.as_mut_slice(), 0..k / 2, k / 2..k, length)));
        assert!((q - exact.q()).amax() < 1e-12 && (scaled - exact.q()).amax() < 1e-12);
    }
    // Läuchli's matrix, whose Gram matrix is singular in floats.
    let lauchli = DMatrix::from_fn(4, 3, |i, j| if i == 0 { 1.0 } else { 1e-10 * f64::from(i == j + 1) });
    let q = thin_qr(lauchli).unwrap().0;
    assert!(q.tr_mul(&q).is_identity(1e-15));
    assert!(thin_qr(DMatrix::repeat(3, 2, 0.3)).is_none() && thin_qr(DMatrix::zeros(3, 2)).is_none());
    assert!(!orthonormalise_next(&mut [0.6, 0.8, 0.3, 0.4], 0..0, 0..1, 2));
}

#[test]
fn volumes_stay_in_range() {
    let a = random(5, 5, 6);
    let exact = 0.5 * (&a * a.adjoint()).map(|z| z.re).determinant().ln();
    for units in UNITS.map(|units| units.map(|unit| unit.powi(4))) {
        let mut rows = DMatrix::from_fn(5, 5, |j, i| a[(i, j)] * units[i]);
        assert_close(ln_volume(rows.as_mut_slice(), 5), exact + units.map(f64::ln).iter().sum::<f64>());
    }
}

#[test]
fn jacobi_keeps_the_digits_of_small_eigenvalues() {
    let a = definite(5);
    for units in UNITS {
        let start = DMatrix::from_fn(5, 5, |i, j| a[(i, j)] * (units[i] * units[j]));
        let (mut h, mut u) = (start.clone(), DMatrix::identity(5, 5));
        assert!(jacobi_diagonalise(h.as_mut_slice(), u.as_mut_slice(), f64::EPSILON, &[0.0; 5]));
        assert!(!jacobi_diagonalise(h.as_mut_slice(), u.as_mut_slice(), f64::EPSILON, &[0.0; 5]));
        assert_close((0..5).map(|i| h[(i, i)] / units[i].powi(2)).product::<Complex64>(), a.determinant());
        let back = &u * h * u.adjoint();
        each_entry(5, 5, |i, j| assert_close(back[(i, j)] / (units[i] * units[j]), a[(i, j)]));
    }
    // The second differences of five points.
    let mut h = lanes::<f64, 5>(|i, j| [2.0, -1.0, 0.0, 0.0, 0.0][i.abs_diff(j)]);
    jacobi_diagonalise(h.as_flattened_mut(), &mut [0.0; 25], f64::EPSILON, &[0.0; 5]);
    let mut values: [f64; 5] = from_fn(|i| h[i][i]);
    values.sort_by(f64::total_cmp);
    (0..5).for_each(|k| assert_close(values[k], 2.0 - 2.0 * (PI * (k + 1) as f64 / 6.0).cos()));
}

#[test]
fn singular_vectors_and_polar_factors_match_the_svd() {
    let (a, real) = (random(4, 4, 7), random(6, 3, 8).map(|z| z.re));
    let (svd, values) = (a.clone().svd(true, true), real.singular_values());
    let unitary = svd.u.unwrap() * svd.v_t.unwrap();
    for scale in [1.0, 1e-100, 1e100] {
        assert!((polar_factor(a.scale(scale)).unwrap() - &unitary).camax() < 1e-12);
        let mut vectors = &real * scale;
        one_sided_jacobi(vectors.as_mut_slice(), 6);
        (0..3).for_each(|k| assert_close(vectors.column(k).norm() / scale, values[k]));
    }
    assert!(polar_factor(DMatrix::<f64>::zeros(2, 2)).is_none());
}
