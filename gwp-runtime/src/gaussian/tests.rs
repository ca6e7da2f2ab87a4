use std::array::from_fn;

use nalgebra::{Complex, DMatrix};

use super::{Matrix, narrow, narrow_complex};
use crate::lanes::Lane;
use crate::lanes::tests::{backend_test, uniform};

fn splat<L: Lane, const R: usize>(matrix: &DMatrix<f64>) -> Matrix<L, R> {
    from_fn(|i| from_fn(|j| L::splat(matrix[(i, j)])))
}

/// Compares with the defining formulas by LU, and finds the root by following it from M = 0.
fn check<L: Lane, const R: usize>(sigma: &DMatrix<f64>, re: &DMatrix<f64>, im: &DMatrix<f64>) {
    let complex_sigma = sigma.map(Complex::from);
    for im in [im, &(im * 0.0)] {
        let product = &complex_sigma * re.zip_map(im, Complex::new);
        let at = |s: f64| DMatrix::identity(R, R) + &product * Complex::from(s);
        let volume = (1..=200).fold(Complex::from(1.0), |last, step| {
            let root = at((f64::from(step) / 200.0).powi(2)).determinant().sqrt().inv();
            if (root / last).re > 0.0 { root } else { -root }
        });
        let narrowed = at(1.0).lu().solve(&complex_sigma).unwrap();
        let mut diverged = 0;
        let mut results = vec![narrow_complex::<L, R>(splat(sigma), [splat(re), splat(im)], &mut diverged)];
        if im.amax() == 0.0 {
            let (volume, narrowed) = narrow::<L, R>(splat(sigma), splat(re), &mut diverged);
            results.push(([volume, L::splat(0.0)], [narrowed, splat(im)]));
        }
        assert_eq!(diverged, 0);
        let last = |re: L, im: L| Complex::new(re.get(L::WIDTH - 1), im.get(L::WIDTH - 1));
        for (our_volume, [re, im]) in results {
            assert!((last(our_volume[0], our_volume[1]) / volume - 1.0).norm() < 1e-12, "rank {R}");
            let ours = DMatrix::from_fn(R, R, |i, j| last(re[i][j], im[i][j]));
            assert!((ours - &narrowed).norm() <= 1e-13 * sigma.norm(), "rank {R}");
        }
    }
}

fn check_random<L: Lane, const R: usize>() {
    let mut random = uniform(R as u64);
    let mut gram = |columns: usize, nearly_parallel: bool| {
        let mut factor = DMatrix::from_fn(R, columns, |_, _| random());
        for j in (0..columns).filter(|_| nearly_parallel && R > 1) {
            factor[(1, j)] = factor[(0, j)] + 1e-8 * factor[(1, j)];
        }
        &factor * factor.transpose() / R as f64
    };
    for (columns, scale, nearly_parallel) in
        [(2 * R, 1.0, false), (R, 1e-20, false), (R, 1.0, true), (R / 2, 1.0, false), (1, 1.0, false), (0, 1.0, false)]
    {
        let sigma = gram(columns, nearly_parallel) * scale;
        check::<L, R>(&sigma, &(gram(R, false) - gram(1, false) * 0.2), &(gram(R, false) * 20.0));
    }
}

fn diagonal<L: Lane, const R: usize>(entry: L) -> Matrix<L, R> {
    from_fn(|i| from_fn(|j| if i == j { entry } else { L::splat(0.0) }))
}

/// For an even rank the determinant is positive, though the integral diverges.
fn check_divergence<L: Lane, const R: usize>() {
    for (bad, flagged) in [(-3.0, 1), (-1.0, 1), (f64::NAN, 0)] {
        let (sigma, m) = (diagonal(L::splat(1.0)), diagonal(L::from_fn(|lane| if lane == 0 { bad } else { 3.0 })));
        let (mut real_lanes, mut complex_lanes) = (0, 0);
        let real = narrow::<L, R>(sigma, m, &mut real_lanes);
        let complex = narrow_complex::<L, R>(sigma, [m, diagonal(L::splat(1.0))], &mut complex_lanes);
        assert_eq!((real_lanes, complex_lanes), (flagged, flagged));
        assert!([real.0, real.1[0][0], complex.0[0], complex.1[1][0][0]].iter().all(|value| value.get(0).is_nan()));
        for lane in 1..L::WIDTH {
            assert!((real.0.get(lane) - 0.5f64.powi(R as i32)).abs() < 1e-15);
            assert!((complex.1[0][0][0].get(lane) - 4.0 / 17.0).abs() < 1e-15);
        }
    }
}

backend_test! {
    fn narrowing_matches_its_definition<B>() {
        check_random::<B::Lane, 1>();
        check_random::<B::Lane, 2>();
        check_random::<B::Lane, 5>();
        check_random::<B::Lane, 20>();
    }

    fn a_divergence_stays_in_its_lane<B>() {
        check_divergence::<B::Lane, 1>();
        check_divergence::<B::Lane, 2>();
        check_divergence::<B::Lane, 5>();
    }
}
