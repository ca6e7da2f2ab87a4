//! Molecules and model surfaces.

use gwp_runtime::prelude::*;

use crate::brute::Untouched;

#[test]
fn mueller_brown_surface_from_tables() {
    const HEIGHTS: [f64; 4] = [-2.0, -1.0, -1.7, 0.15];
    static FORMS: [(f64, f64, f64); 4] = [(-1.0, 0.0, -10.0), (-1.0, 0.0, -10.0), (-6.5, 11.0, -6.5), (0.7, 0.6, 0.7)];
    struct MuellerBrown;
    #[potential(closed_form)]
    impl MuellerBrown {
        fn phi(&self, [x, y]: [f64; 2]) -> f64 {
            [[1.0, 0.0], [0.0, 0.5], [-0.5, 1.5], [-1.0, 1.0]]
                .iter()
                .zip(HEIGHTS.iter().zip(FORMS))
                .map(|([x0, y0], (height, (a, b, c)))| {
                    let (u, v) = (x - x0, y - y0);
                    height * (a * u * u + b * u * v + c * v * v).exp()
                })
                .sum()
        }
    }
    Untouched::phi(|x, _| MuellerBrown.phi(x)).check(&MuellerBrown);
}

#[test]
fn henon_heiles_model_with_slice_patterns_and_names_like_ours() {
    #[allow(non_upper_case_globals)]
    const host: f64 = 0.111803;
    struct Host {
        slots: f64,
    }
    #[potential(closed_form)]
    impl Host {
        fn bind(&self, _epoch: f64, _host: f64) -> f64 {
            host * (_epoch * _epoch * _host - _host.powi(3) / 3.0)
        }
        fn phi(&self, r#in: [f64; 4]) -> f64 {
            let [first, rest @ ..] = r#in;
            let _kept0 = self.slots;
            let (_, coupling) = rest.iter().fold((first, 0.0), |(last, sum), &x| (x, sum + self.bind(last, x)));
            _kept0 * r#in.map(|x| x * x).into_iter().reduce(|a, b| a + b).unwrap() + coupling
        }
    }
    let model = Host { slots: 0.5 };
    Untouched::phi(|x, _| model.phi(x)).check(&model);
}

#[test]
fn lennard_jones_trimer_with_flat_map_and_an_integer_parameter() {
    struct Trimer {
        power: i32,
    }
    #[potential]
    impl Trimer {
        fn phi(&self, x: [f64; 3]) -> f64 {
            let position = move |i: usize| x[i] + 3.0 * i as f64;
            (0..3)
                .flat_map(|i| (i + 1..3).map(move |j| (i, j)))
                .map(|(i, j)| (1.5 / (position(j) - position(i))).powi(self.power / 2))
                .map(|s| 4.0 * s * (s - 1.0))
                .sum()
        }
    }
    let trimer = Trimer { power: 13 };
    Untouched::phi(|x, _| trimer.phi(x)).check(&trimer);
}

#[test]
fn leps_surface_with_closures_as_arguments_and_mutable_references() {
    struct Leps {
        sato: f64,
    }
    #[potential]
    impl Leps {
        fn add(total: &mut f64, bonds: [f64; 3], term: impl Fn(f64) -> f64) {
            bonds.into_iter().for_each(|r| *total += term(r));
        }
        fn phi(&self, x: [f64; 2]) -> f64 {
            let bonds = [x[0] + 0.5, x[1] + 2.5, x[0] + x[1] + 3.0];
            let integral = |a: f64, b: f64| move |r: f64| (a * (-2.0 * r).exp() - b * (-r).exp()) / (1.0 + self.sato);
            let (mut coulomb, mut square) = (0.0, 0.0);
            Self::add(&mut coulomb, bonds, integral(1.5, 1.0));
            let [mut u, mut v, mut w] = bonds.map(integral(0.5, 3.0));
            for _ in 0..3 {
                square += u * (u - v);
                (u, v, w) = (v, w, u);
            }
            coulomb - square.sqrt()
        }
    }
    let leps = Leps { sato: 0.05 };
    Untouched::phi(|x, _| leps.phi(x)).check(&leps);
}

#[test]
fn rigid_rotor_barrier_with_a_recurrence_and_parameters_from_real_algorithms() {
    fn factorial(n: u32) -> f64 {
        if n == 0 { 1.0 } else { f64::from(n) * factorial(n - 1) }
    }
    struct Rotor {
        weights: [f64; 4],
        terms: usize,
    }
    impl Rotor {
        fn scale(&self) -> f64 {
            self.weights.iter().copied().fold(f64::NEG_INFINITY, f64::max)
        }
    }
    #[potential(closed_form)]
    impl Rotor {
        fn harmonic(&self, n: usize) -> f64 {
            if n == 0 { 0.0 } else { self.harmonic(n - 1) + 1.0 / n as f64 }
        }
        fn phi(&self, [angle]: [f64; 1]) -> f64 {
            let mut sorted = self.weights;
            sorted.sort_by(f64::total_cmp);
            let mut norm = 0.0;
            for n in 0..self.terms {
                norm += factorial(n as u32).recip();
            }
            let mut root = self.scale();
            for _ in 0..40 {
                root = 0.5 * (root + self.scale() / root);
            }
            let mut legendre = vec![1.0, angle.cos()];
            for n in 1..3 {
                let l = n as f64;
                legendre.push(((2.0 * l + 1.0) * legendre[1] * legendre[n] - l * legendre[n - 1]) / (l + 1.0));
            }
            legendre.iter().zip(sorted).map(|(p, w)| p * w).sum::<f64>() * root * self.harmonic(self.terms) / norm
        }
    }
    let rotor = Rotor { weights: [0.4, -0.3, 2.0, 0.1], terms: 6 };
    Untouched::phi(|x, _| rotor.phi(x)).check(&rotor);
}

#[test]
fn normal_modes_with_nested_arrays_and_a_renamed_crate() {
    use gwp_runtime as renamed;
    struct Modes {
        rotation: [[f64; 3]; 3],
        frequencies: [f64; 3],
    }
    #[potential(crate = renamed, closed_form)]
    impl Modes {
        fn rotate(matrix: &[[f64; 3]; 3], x: [f64; 3]) -> [f64; 3] {
            matrix.map(|row| row.iter().zip(&x).map(|(a, b)| a * b).sum())
        }
        fn phi(&self, x: [f64; 3]) -> f64 {
            let mut modes = Self::rotate(&self.rotation, x);
            modes.swap(0, 2);
            for mode in &mut modes[1..] {
                *mode -= 0.2;
            }
            let partial_sums = modes.iter().scan(0.0, |sum, mode| {
                *sum += mode;
                Some(*sum)
            });
            self.frequencies.iter().rev().zip(partial_sums).skip(1).take(2).map(|(w, u)| (w * u).powi(2)).sum()
        }
    }
    let modes = Modes { rotation: [[0.6, 0.8, 0.0], [-0.8, 0.6, 0.1], [0.0, 0.3, 1.0]], frequencies: [1.0, 1.5, 0.4] };
    Untouched::phi(|x, _| modes.phi(x)).check(&modes);
}
