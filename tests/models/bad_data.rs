//! Bad data is an error from the run that names the list and the entry.

use gwp_runtime::nalgebra::DMatrix;
use gwp_runtime::prelude::*;

/// The message of an energy, which must also be that of a run.
#[track_caller]
fn refusal<const D: usize>(potential: &impl Potential<D>) -> String {
    let start = Packet::coherent(0.1, [0.1; D], [0.0; D]).unwrap();
    let message = potential.energy(&start).unwrap_err().to_string();
    assert_eq!(Simulation::new(potential, Mrk4::new(0.1)).evolve(&start, 1.0).unwrap_err().to_string(), message);
    message
}

#[track_caller]
fn says(message: &str, parts: &[&str]) {
    assert!(parts.iter().all(|part| message.contains(part)), "{message}");
}

struct Molecule {
    groups: Vec<Vec<(usize, f64)>>,
    charges: Vec<f64>,
}

#[potential]
impl Molecule {
    fn phi(&self, x: [f64; 2]) -> f64 {
        let mut energy = 0.0;
        for group in &self.groups {
            for &(atom, k) in group {
                energy += self.charges[atom] * (k * x[atom]).cos();
            }
        }
        energy
    }
}

#[test]
fn an_index_or_a_number_names_its_entry() {
    let with =
        |last, charges| refusal(&Molecule { groups: vec![vec![(0, 1.0)], vec![], vec![(0, 1.0), last]], charges });
    let place = "entry 1 of `group`, in entry 2 of `self.groups`";
    says(&with((2, 1.0), vec![1.0; 3]), &["`x[atom]`", "index 2 for a length of 2", place]);
    says(&with((1, 1.0), vec![1.0]), &["`self.charges[atom]`", "index 1 for a length of 1", place]);
    says(&with((1, f64::NAN), vec![1.0; 2]), &["`k`", "NaN", place]);
    says(&with((1, 1.0), vec![1.0, f64::INFINITY]), &["`self.charges[atom]`", "inf", place]);
}

#[test]
fn a_matrix_of_the_wrong_size_is_named() {
    struct Nested(Vec<Vec<f64>>, DMatrix<f64>);
    #[potential]
    impl Nested {
        fn phi(&self, x: [f64; 2]) -> f64 {
            (0..2).map(|i| (0..2).map(|j| (self.0[i][j] + self.1[(i, j)]) * x[i] * x[j]).sum::<f64>()).sum()
        }
    }
    says(&refusal(&Nested(vec![vec![1.0; 2], vec![1.0]], DMatrix::zeros(2, 2))), &["`self.0[i][j]`", "length of 1"]);
    says(&refusal(&Nested(vec![vec![1.0; 2]; 2], DMatrix::zeros(2, 1))), &["`self.1[(i, j)]`", "2 × 1"]);
}

#[test]
fn too_many_terms_are_refused() {
    struct Comb {
        teeth: usize,
    }
    #[potential]
    impl Comb {
        fn a(&self, [x]: [f64; 1]) -> [f64; 1] {
            [(0..self.teeth).map(|_| x.sin()).sum()]
        }
    }
    // The second has few rounds, but A² has a term for each pair of them.
    for teeth in [usize::MAX, 5000] {
        let error = Comb { teeth }.energy(&Packet::coherent(0.1, [0.1], [0.0]).unwrap()).unwrap_err();
        says(&error.to_string(), &["`0..self.teeth`", "16777216 terms"]);
    }
}

#[test]
fn an_entry_that_is_set_twice_is_no_sum() {
    struct Twice<const N: usize>(Vec<usize>);
    #[potential]
    impl<const N: usize> Twice<N> {
        fn a(&self, x: [f64; N]) -> [f64; N] {
            let mut a = [0.0; N];
            for &i in &self.0 {
                a[i] = x[0];
            }
            a
        }
    }
    says(&refusal(&Twice::<2>(vec![1, 0, 1])), &["`a[i]`", "entry 2 of `self.0`", "+="]);
}

#[test]
fn a_negative_power_in_a_product_is_named() {
    struct Product(Vec<i32>);
    #[potential]
    impl Product {
        fn phi(&self, [x]: [f64; 1]) -> f64 {
            self.0.iter().map(|&n| x.powi(n)).product()
        }
    }
    says(&refusal(&Product(vec![2, -1])), &["`x.powi(n)` is -1"]);
}
