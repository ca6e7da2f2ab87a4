//! Spellings of a matrix φ. The reading of each entry is compared with the function as the compiler built it.

use gwp_runtime::__private::matrix_as_parsed;
use gwp_runtime::nalgebra::{self, Complex, Matrix2, SMatrix, Vector2, matrix};
use gwp_runtime::num_dual::DualNum;
use gwp_runtime::prelude::*;
use gwp_runtime::special;

type C = Complex<f64>;

const X: [f64; 2] = [0.3, -0.7];
const SX: Matrix2<f64> = Matrix2::new(0.0, 1.0, 1.0, 0.0);
const SZ: Matrix2<f64> = Matrix2::new(1.0, 0.0, 0.0, -1.0);
const PAULI: [[[C; 2]; 2]; 2] =
    [[[C::ZERO, C::ONE], [C::ONE, C::ZERO]], [[C::ZERO, C::new(0.0, -1.0)], [C::I, C::ZERO]]];
const SIGMA: [Matrix2<C>; 2] =
    [Matrix2::new(C::ZERO, C::ONE, C::ONE, C::ZERO), Matrix2::new(C::ZERO, C::new(0.0, -1.0), C::I, C::ZERO)];
const TWO: usize = 2;

struct Data {
    k: f64,
    z: C,
    couplings: Vec<(usize, usize, usize, f64)>,
    table: [[f64; 2]; 2],
    blocks: Vec<Matrix2<f64>>,
    pulse: fn(f64) -> f64,
    map: FieldMap<1>,
}

fn data() -> Data {
    let axis = Vec::from_iter((-10..=10).map(|k| 0.2 * f64::from(k)));
    Data {
        k: 1.7,
        z: C::new(0.4, -0.9),
        couplings: vec![(0, 1, 0, 0.5), (1, 1, 1, -1.5), (0, 1, 1, 0.25), (1, 0, 0, 2.0)],
        table: [[1.0, 2.0], [3.0, 4.0]],
        blocks: vec![Matrix2::new(1.0, 2.0, 3.0, 4.0), Matrix2::new(0.5, -1.0, 0.25, 7.0)],
        pulse: |t| (-t * t).exp(),
        map: FieldMap::new([&axis], &Vec::from_iter(axis.iter().map(|x| x.sin()))).unwrap(),
    }
}

fn cubic<D: DualNum<Primitive = f64> + Copy>(u: D) -> D {
    u * u * u + u
}

trait Entries {
    fn by_rows(&self) -> Vec<C>;
}

impl<T: Into<C> + Copy, const N: usize> Entries for [[T; N]; N] {
    fn by_rows(&self) -> Vec<C> {
        self.iter().flatten().map(|&entry| entry.into()).collect()
    }
}

impl<T: Into<C> + Copy, const N: usize> Entries for SMatrix<T, N, N> {
    fn by_rows(&self) -> Vec<C> {
        (0..N * N).map(|k| self[(k / N, k % N)].into()).collect()
    }
}

/// A test for each body. Most are not Hermitian, so that a transposed reading fails.
macro_rules! spellings {
    ($($name:ident: |$this:ident, $x:ident, $t:ident| -> $ty:ty $body:block)*) => {$(
        #[test]
        #[allow(unused_variables, clippy::needless_range_loop)]
        fn $name() {
            struct Own(Data);
            #[potential]
            impl Own {
                fn phi(&self, $x: [f64; 2], $t: f64) -> $ty { let $this = &self.0; $body }
            }
            let own = Own(data());
            for t in [0.4, 1.3] {
                let (reading, wanted) = (matrix_as_parsed(&own, X, t).unwrap(), own.phi(X, t).by_rows());
                assert_eq!(reading.len(), 2 * wanted.len());
                for (parts, wanted) in reading.chunks(2).zip(wanted) {
                    assert!((C::new(parts[0], parts[1]) - wanted).norm() < 1e-13, "{parts:?} for {wanted}");
                }
            }
        }
    )*};
}

spellings! {
    one_entry: |p, x, t| -> [[f64; 1]; 1] { [[p.k * x[0]]] }
    real_rows: |p, x, t| -> [[f64; 2]; 2] { [[0.0, p.k * x[0]], [x[1].sin(), 2.0]] }
    constant: |p, x, t| -> [[f64; 2]; 2] { p.table }
    size_from_the_body: |p, x, t| -> [[f64; TWO]; TWO] { [[x[0], 1.0], [t, x[1]]] }
    calls: |p, x, t| -> [[f64; 2]; 2] { [[cubic(x[0]), p.map.at([x[1]])], [special::erf(x[0]), (p.pulse)(t) * x[1]]] }
    switched: |p, x, t| -> [[f64; 2]; 2] { if t < 1.0 { [[x[0], 0.0], [1.0, t]] } else { p.table } }
    from_fn: |p, x, t| -> [[f64; 8]; 8] {
        std::array::from_fn(|i| std::array::from_fn(|j| (i as f64 * x[0] + p.k * j as f64).cos()))
    }
    scattered: |p, x, t| -> [[f64; 2]; 2] {
        let mut h: [[f64; 2]; 2] = p.table;
        for &(i, j, m, c) in &p.couplings {
            h[i][j] += c * x[m];
        }
        h
    }
    scattered_in_eight_rows: |p, x, t| -> [[f64; 8]; 8] {
        let mut h = [[0.0; 8]; 8];
        for &(i, j, m, c) in &p.couplings {
            h[7 * i][j + 3] += c * x[m].sin();
        }
        h
    }
    complex_rows: |p, x, t| -> [[Complex<f64>; 2]; 2] {
        let w = p.z * Complex::cis(x[0] - t);
        [[Complex::from(x[1]), w], [w.conj(), p.z * x[0]]]
    }
    complex_by_into: |p, x, t| -> [[C; 2]; 2] { [[x[1].into(), C::new(x[0], -x[1])], [p.z, 0.5.into()]] }
    complex_scattered: |p, x, t| -> [[C; 2]; 2] {
        let mut h = [[C::ZERO; 2]; 2];
        for &(i, j, m, c) in &p.couplings {
            let w = p.z * c * x[m];
            h[i][j] += w;
            h[j][i] += w.conj();
        }
        h
    }
    pauli_rows: |p, x, t| -> [[C; 2]; 2] {
        std::array::from_fn(|i| std::array::from_fn(|j| (0..2).map(|m| PAULI[m][i][j] * (p.k * x[m])).sum()))
    }
    real_matrix: |p, x, t| -> Matrix2<f64> { Matrix2::new(x[0], p.k, t, x[1] * x[0]) }
    real_pauli: |p, x, t| -> Matrix2<f64> { SX * x[0] + SZ * x[1].cos() + Matrix2::identity() * t }
    real_sum: |p, x, t| -> SMatrix<f64, 2, 2> { p.blocks.iter().zip(x).map(|(block, x)| block * x).sum() }
    real_pauli_with_parameters: |p, x, t| -> Matrix2<f64> { SX * (p.k * x[0]) + p.k * x[1] * SZ }
    complex_matrix: |p, x, t| -> Matrix2<Complex<f64>> {
        Matrix2::new(x[0].into(), p.z * x[1], Complex::cis(t * x[0]), Complex::from(p.k))
    }
    complex_constant: |p, x, t| -> Matrix2<C> { SIGMA[1] * p.z }
    complex_macro: |p, x, t| -> Matrix2<C> { matrix![C::from(x[0]), p.z; C::I * x[1], C::ZERO] }
    complex_pauli: |p, x, t| -> Matrix2<C> {
        SIGMA[0] * C::from(p.k * x[0]) + SIGMA[1] * (p.z * x[1]) - Matrix2::identity() * C::from(t)
    }
    complex_pauli_in_a_list: |p, x, t| -> Matrix2<C> {
        let mut h = Matrix2::zeros();
        for &(i, _, m, c) in &p.couplings {
            h += SIGMA[i] * C::from(c * x[m]);
        }
        h
    }
    complex_products: |p, x, t| -> Matrix2<C> {
        let (sy, u): (Matrix2<C>, _) = (SIGMA[1], Matrix2::new(C::cis(x[0]), p.z, C::ZERO, C::from(x[1])));
        u.adjoint() * SIGMA[0] * u / p.z + sy.scale(x[0]) - u.transpose().conjugate() * p.z
    }
    complex_entries_set: |p, x, t| -> SMatrix<Complex<f64>, 3, 3> {
        let mut h = SMatrix::<Complex<f64>, 3, 3>::zeros();
        h[(0, 1)] = p.z * x[0];
        h[(2, 0)] += Complex::cis(x[1]);
        h[(1, 0)] = h[(0, 1)].conj() * 2.0;
        h + h.adjoint() * Complex::from(0.5)
    }
    complex_from_fn: |p, x, t| -> SMatrix<C, 3, 3> {
        SMatrix::<C, 3, 3>::from_fn(|i, j| C::new(i as f64 * x[0], j as f64 * t))
    }
    complex_from_real: |p, x, t| -> Matrix2<C> {
        let diagonal = Matrix2::from_diagonal(&Vector2::new(C::from(x[0]), p.z));
        if t < 1.0 { Matrix2::new(x[0], 1.0, t, p.k).map(C::from) } else { diagonal.map(|z| z * z) }
    }
    matrix_scattered: |p, x, t| -> Matrix2<f64> {
        let mut h = Matrix2::zeros();
        for &(i, j, m, c) in &p.couplings {
            h[(i, j)] += c * x[m];
        }
        h
    }
}

#[test]
fn two_matrices_are_not_multiplied_entry_by_entry() {
    struct Product;
    #[potential]
    impl Product {
        fn phi(&self, [x]: [f64; 1]) -> Matrix2<f64> {
            SX * x * SZ
        }
    }
    let error = matrix_as_parsed(&Product, [0.5], 0.0).unwrap_err().to_string();
    assert!(error.contains("is multiplied by another matrix"), "{error}");
}

#[test]
fn a_matrix_has_a_and_masses_in_any_dimension_and_describes_its_entries() {
    struct Spin<const D: usize>(Vec<(usize, f64)>);
    #[potential]
    impl<const D: usize> Spin<D> {
        fn mass(&self) -> [f64; D] {
            [2.0; D]
        }
        fn a(&self, x: [f64; D]) -> [f64; D] {
            x.map(f64::sin)
        }
        fn phi(&self, x: [f64; D], t: f64) -> [[C; 2]; 2] {
            let flip = C::new(t.cos(), self.0.iter().map(|&(m, c)| c * x[m]).sum());
            [[C::from(0.0), flip], [flip.conj(), C::from(0.0)]]
        }
    }
    let (spin, cos) = (Spin::<2>(vec![(1, 2.0)]), 0.5f64.cos());
    assert_eq!(matrix_as_parsed(&spin, X, 0.5).unwrap(), [0.0, 0.0, cos, -1.4, cos, 1.4, 0.0, 0.0]);
    assert!(spin.describe().contains("phi[1][0].re: t.cos()"), "{}", spin.describe());
    let error = matrix_as_parsed(&Spin::<2>(vec![(2, 1.0)]), X, 0.5).unwrap_err().to_string();
    assert!(error.contains("out of range"), "{error}");
}

/// The method of a trait hides nalgebra's, and changes one weak entry.
#[test]
fn the_check_of_the_reading_names_the_entry() {
    trait Hides {
        fn transpose(self) -> Self;
    }
    impl Hides for Matrix2<f64> {
        fn transpose(self) -> Self {
            self
        }
    }
    struct Misread;
    #[potential]
    impl Misread {
        fn phi(&self, [x]: [f64; 1]) -> Matrix2<f64> {
            Matrix2::new(1e9, 1e-9 * x, 0.0, 1e9).transpose()
        }
    }
    let error = matrix_as_parsed(&Misread, [0.5], 0.0).unwrap_err().to_string();
    assert!(error.contains("real part of entry (0, 1)"), "{error}");
}
