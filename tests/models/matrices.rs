//! Long vectors and dense matrices, and vectors in lists.

use gwp_runtime::nalgebra::{Complex, DMatrix, DVector, SMatrix, SVector, Vector2, Vector3};
use gwp_runtime::prelude::*;

use crate::brute::Untouched;
use crate::support::{Checked, all_methods, apart, close};

/// Past the dimension up to which a dense form is unrolled.
const D: usize = 26;

fn hessian() -> DMatrix<f64> {
    DMatrix::from_fn(D, D, |i, j| if i == j { 2.0 } else { 0.1 * ((i * i + 3 * j) as f64).sin() })
}

fn centre() -> DVector<f64> {
    DVector::from_fn(D, |i, _| (i as f64).cos())
}

fn start() -> Packet<D> {
    Packet::coherent(0.1, std::array::from_fn(|i| 0.3 - 0.05 * i as f64), [0.1; D]).unwrap()
}

/// The energy and the centre after a time, from the normal modes of ½(x − c)ᵀH(x − c).
#[track_caller]
fn is_harmonic(potential: &impl Potential<D>, end: &Packet<D>) -> Checked {
    let (h, y) = (hessian().symmetric_part(), DVector::from_row_slice(start().position().as_slice()) - centre());
    close("energy", potential.potential_energy(&start())?, 0.5 * y.dot(&(&h * &y)) + 0.025 * h.trace(), 1e-12);
    let modes = h.symmetric_eigen();
    let (y, v) = (modes.eigenvectors.tr_mul(&y), modes.eigenvectors.tr_mul(&DVector::repeat(D, 0.1)));
    let w = modes.eigenvalues.map(f64::sqrt);
    let moved = modes.eigenvectors * DVector::from_fn(D, |k, _| y[k] * w[k].cos() + v[k] * w[k].sin() / w[k]);
    close("centre", (end.position() - moved - centre()).norm(), 0.0, 1e-12);
    Ok(())
}

struct Dynamic(DMatrix<f64>, DVector<f64>);

#[potential(closed_form, dim = 26)]
impl Dynamic {
    fn phi(&self, x: [f64; D]) -> f64 {
        let y = DVector::from_column_slice(&x) - &self.1;
        0.5 * (y.transpose() * &self.0 * y)[(0, 0)]
    }
}

#[test]
fn exact_takes_each_spelling_of_a_dense_hessian() -> Checked {
    struct Fixed<const N: usize>(SMatrix<f64, N, N>, SVector<f64, N>);
    #[potential(closed_form)]
    impl<const N: usize> Fixed<N> {
        fn phi(&self, x: SVector<f64, N>) -> f64 {
            (x - self.1).dot(&(self.0 * (x - self.1))) / 2.0
        }
    }
    struct Nested(Vec<Vec<f64>>, Vec<f64>);
    #[potential(closed_form)]
    impl Nested {
        fn phi(&self, x: [f64; 26]) -> f64 {
            let (mut energy, halves) = (0.0, self.1.iter().map(|c| c / 2.0).collect::<Vec<_>>());
            for (i, row) in self.0.iter().enumerate() {
                for (j, entry) in row.iter().enumerate() {
                    energy += entry * (0.5 * x[i] - halves[i]) * (x[j] - self.1[j]);
                }
            }
            energy
        }
    }
    let dynamic = Dynamic(hessian(), centre());
    let fixed =
        Fixed::<D>(SMatrix::from_iterator(hessian().iter().copied()), SVector::from_row_slice(centre().as_slice()));
    let nested = Nested(hessian().row_iter().map(|row| row.iter().copied().collect()).collect(), centre().data.into());
    let exact = Simulation::new(&dynamic, Exact).evolve(&start(), 1.0)?;
    is_harmonic(&dynamic, &exact)?;
    is_harmonic(&fixed, &Simulation::new(&fixed, Exact).evolve(&start(), 1.0)?)?;
    is_harmonic(&nested, &Simulation::new(&nested, Exact).evolve(&start(), 1.0)?)?;
    close("mRK4", apart(&Simulation::new(&nested, Mrk4::new(1e-3)).evolve(&start(), 1.0)?, &exact), 0.0, 1e-9);
    Ok(())
}

#[test]
fn a_matrix_or_a_vector_that_does_not_fit_is_named() {
    let refusal = |model: Dynamic| model.energy(&start()).unwrap_err().to_string();
    let message = refusal(Dynamic(DMatrix::zeros(25, 26), centre()));
    assert!(message.contains("rows of `self.0` is 25, but it meets a vector of 26"), "{message}");
    let message = refusal(Dynamic(hessian(), DVector::zeros(3)));
    assert!(message.contains("`self.1` is 3"), "{message}");
    let mut spoilt = hessian();
    spoilt[(4, 7)] = f64::NAN;
    let message = refusal(Dynamic(spoilt, centre()));
    assert!(["self.0", "entry 4", "entry 7", "NaN"].iter().all(|part| message.contains(part)), "{message}");
}

#[test]
fn morse_bonds_along_the_rows_of_a_matrix_in_a_field() -> Checked {
    struct Local<const N: usize> {
        rows: DMatrix<f64>,
        field: SMatrix<f64, N, N>,
    }
    #[potential(closed_form)]
    impl<const N: usize> Local<N> {
        fn a(&self, x: &SVector<f64, N>) -> SVector<f64, N> {
            -(self.field * x) * 0.5
        }
        fn phi(&self, x: &SVector<f64, N>) -> f64 {
            let stretches = &self.rows * x;
            stretches.iter().map(|u| (1.0 - (-u).exp()).powi(2)).sum::<f64>() + x.fixed_rows::<2>(N - 2).norm_squared()
        }
    }
    let wave = |i, j| 0.5 * ((i * i + 3 * j) as f64).sin();
    let model = Local::<3> { rows: DMatrix::from_fn(5, 3, wave), field: SMatrix::from_fn(wave) };
    Untouched::phi(|x, _| model.phi(&x.into())).and_a(|x, _| model.a(&x.into()).into()).check(&model);
    all_methods(&model)
}

#[test]
fn dipoles_and_waves_as_vectors_in_lists() -> Checked {
    struct Source {
        place: Vector3<f64>,
        moment: Vector3<f64>,
    }
    struct Fields {
        sources: Vec<Source>,
        waves: Vec<(Vector3<f64>, Vector3<f64>)>,
    }
    #[potential]
    impl Fields {
        fn a(&self, r: Vector3<f64>, t: f64) -> Vector3<f64> {
            let mut a = Vector3::zeros();
            for source in &self.sources {
                a += source.moment.cross(&(r - source.place)) * (-(r - source.place).norm_squared()).exp();
            }
            a + self.waves.iter().map(|(k, height)| height * (k.dot(&r) - t).cos()).sum::<Vector3<f64>>()
        }
        fn phi(&self, r: Vector3<f64>) -> f64 {
            self.sources.iter().map(|source| 1.0 / (r - 9.0 * source.place).norm()).sum()
        }
    }
    let v = |seed: f64| Vector3::new(seed.sin(), (2.0 * seed).cos(), 0.4);
    let sources = [1.0, 2.0].map(|seed| Source { place: v(seed), moment: v(seed + 5.0) }).into();
    let model = Fields { sources, waves: vec![(v(3.0), 0.2 * v(4.0)), (v(8.0), 0.1 * v(9.0))] };
    Untouched::phi(|x, _| model.phi(x.into())).and_a(|x, t| model.a(x.into(), t).into()).check(&model);
    Ok(())
}

#[test]
fn a_list_of_complex_amplitudes() {
    struct Lattice(Vec<(Complex<f64>, Vector2<f64>)>);
    #[potential(closed_form)]
    impl Lattice {
        fn phi(&self, x: [f64; 2]) -> f64 {
            let r = Vector2::from(x);
            self.0.iter().map(|(height, k)| height * Complex::cis(k.dot(&r))).sum::<Complex<f64>>().norm_sqr()
        }
    }
    let beam = |angle: f64| (Complex::from_polar(0.4, angle), Vector2::new(angle.cos(), angle.sin()));
    let lattice = Lattice([0.0, 2.1, 4.2].map(beam).into());
    Untouched::phi(|x, _| lattice.phi(x)).check(&lattice);
}

fn envelope(t: f64) -> f64 {
    (-0.1 * t * t).exp()
}

fn path(t: f64) -> Vector2<f64> {
    Vector2::new(t.sin(), 0.1 * t)
}

#[test]
fn waveforms_scale_and_move_vectors() {
    struct Moved(Vector2<f64>);
    #[potential]
    impl Moved {
        fn a(&self, _: Vector2<f64>, t: f64) -> Vector2<f64> {
            self.0 * envelope(t)
        }
        fn phi(&self, x: [f64; 2], t: f64) -> f64 {
            let r = Vector2::from(x);
            (r - path(t)).norm_squared()
                + (self.0 * envelope(t)).dot(&r)
                + (envelope(t) * r).dot(&path(t))
                + path(t).y * r.x
        }
    }
    let moved = Moved(Vector2::new(0.3, -0.4));
    Untouched::phi(|x, t| moved.phi(x, t)).and_a(|x, t| moved.a(x.into(), t).into()).check(&moved);
}
