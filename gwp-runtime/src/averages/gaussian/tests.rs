use std::array::from_fn;

use nalgebra::{Complex, DMatrix};

use super::{FailedLanes, Matrix, complex_product, real_product};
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
        let (mut faults, forms, lane) = (FailedLanes::default(), diagonal::<L, R>(L::splat(1.0)), L::WIDTH - 1);
        let ours = complex_product(splat(sigma), [splat(re), splat(im)], forms, &mut faults);
        let number = |z: super::Complex<L>| Complex::new(z.0.get(lane), z.1.get(lane));
        let mut results =
            vec![(number(ours.volume), ours.response.map(|own| DMatrix::from_fn(R, R, |i, j| number(own[i][j]))))];
        if im.amax() == 0.0 {
            let (ours, number) =
                (real_product(splat(sigma), splat(re), forms, &mut faults), |x: L| Complex::from(x.get(lane)));
            results
                .push((number(ours.volume), ours.response.map(|own| DMatrix::from_fn(R, R, |i, j| number(own[i][j])))));
        }
        assert_eq!(faults.diverged | faults.too_narrow, 0);
        let (m, t) = (re.zip_map(im, Complex::new), at(1.0).try_inverse().unwrap());
        for (our_volume, [our_narrowed, our_t, our_b]) in results {
            assert!((our_volume / volume - 1.0).norm() < 1e-12, "rank {R}");
            assert!((our_narrowed - &narrowed).norm() <= 1e-13 * sigma.norm(), "rank {R}");
            assert!(
                (our_t - &t).norm() <= 1e-12 * t.norm() && (our_b - &m * &t).norm() <= 1e-12 * m.norm(),
                "rank {R}"
            );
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
        let ([mut real_faults, mut complex_faults], ones) =
            ([FailedLanes::default(); 2], diagonal::<L, R>(L::splat(1.0)));
        let real = real_product(sigma, m, ones, &mut real_faults);
        let complex = complex_product(sigma, [m, ones], ones, &mut complex_faults);
        assert_eq!((real_faults.diverged, complex_faults.diverged), (flagged, flagged));
        let values = [real.volume, real.response[0][0][0], complex.volume.0, complex.response[0][0][0].1];
        assert!(values.iter().all(|value| value.get(0).is_nan()));
        for lane in 1..L::WIDTH {
            assert!((real.volume.get(lane) - 0.5f64.powi(R as i32)).abs() < 1e-15);
            assert!((complex.response[0][0][0].0.get(lane) - 4.0 / 17.0).abs() < 1e-15);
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
