//! Lattices and chains.

use gwp_runtime::prelude::*;

use crate::brute::Untouched;

#[test]
fn honeycomb_lattice_with_local_items() {
    struct Honeycomb {
        depth: f64,
    }
    #[potential(closed_form)]
    impl Honeycomb {
        fn phi(&self, r: [f64; 2]) -> f64 {
            use std::f64::consts::PI;
            const BEAMS: u32 = 3;
            fn dot(a: [f64; 2], b: [f64; 2]) -> f64 {
                a.into_iter().zip(b).map(|(a, b)| a * b).sum()
            }
            let direction = |n: u32| {
                let angle = 2.0 * PI * f64::from(n) / BEAMS as f64;
                [angle.cos(), angle.sin()]
            };
            self.depth * (0..BEAMS).map(direction).map(|k| dot(k, r)).map(f64::cos).sum::<f64>()
        }
    }
    let lattice = Honeycomb { depth: 0.8 };
    Untouched::phi(|x, _| lattice.phi(x)).check(&lattice);
}

#[test]
fn fermi_pasta_ulam_chain_with_windows_and_a_const_generic() {
    struct Chain<const N: usize> {
        springs: Vec<f64>,
        beta: f64,
    }
    #[potential(dim = 4, closed_form)]
    impl<const N: usize> Chain<N> {
        fn phi(&self, x: [f64; N]) -> f64 {
            let stretches = x.windows(2).map(|pair| pair[1] - pair[0]);
            let ends = x.first().unwrap().powi(2) + x[N - 1].powi(2);
            stretches.zip(&self.springs).map(|(u, k)| 0.5 * k * u * u + self.beta / 4.0 * u.powi(4)).sum::<f64>() + ends
        }
    }
    let chain = Chain::<4> { springs: vec![1.0, 1.5, 0.7, 99.0], beta: 0.3 };
    Untouched::phi(|x, _| chain.phi(x)).check(&chain);

    let short = Chain::<4> { springs: vec![1.0, 1.5], beta: 0.3 };
    Untouched::phi(|x, _| short.phi(x)).check(&short);
}

#[test]
fn toda_ring_with_while_and_a_rotated_copy() {
    struct Toda {
        is_ring: bool,
    }
    #[potential(closed_form)]
    impl Toda {
        fn phi(&self, x: [f64; 3]) -> f64 {
            let mut next = x;
            next.rotate_left(1);
            let (mut energy, mut n) = (0.0, 0);
            while n < x.len() {
                if n + 1 == x.len() && !self.is_ring {
                    break;
                }
                energy += (x[n] - next[n]).exp() - 1.0;
                n += 1;
            }
            energy / n as f64
        }
    }
    for is_ring in [true, false] {
        let toda = Toda { is_ring };
        Untouched::phi(|x, _| toda.phi(x)).check(&toda);
    }
}

#[test]
fn frenkel_kontorova_chain_with_borrowed_slices_of_unknown_length() {
    struct Chain<'a> {
        depths: &'a [f64],
        links: &'a [f64],
    }
    #[potential(closed_form)]
    impl Chain<'_> {
        fn phi(&self, x: [f64; 3]) -> f64 {
            let mut energy = 0.0;
            for (n, &depth) in self.depths.iter().enumerate() {
                energy += depth * (1.0 - x[n].cos());
            }
            for n in 0..self.links.len() {
                energy += self.links[n] * (x[n + 1] - x[n] - 0.4).powi(2);
            }
            energy / self.depths.iter().map(|x| x * x).sum::<f64>().sqrt()
        }
    }
    let chain = Chain { depths: &[0.5, 0.9, 0.2], links: &[1.0, 2.0] };
    Untouched::phi(|x, _| chain.phi(x)).check(&chain);

    let shorter = Chain { depths: &[1.0; 2], ..chain };
    Untouched::phi(|x, _| shorter.phi(x)).check(&shorter);
    let packet = Packet::coherent(0.1, [0.0; 3], [0.0; 3]).unwrap();
    let error = Chain { depths: &[1.0; 4], ..chain }.energy(&packet).unwrap_err().to_string();
    assert!(error.contains("entry 3 of `self.depths`"), "{error}");
}

#[test]
fn aubry_andre_lattice_from_a_macro() {
    macro_rules! lattice {
        ($name:ident, $x:ident, $ratio:expr, $extra:expr) => {
            struct $name {
                disorder: f64,
            }
            #[potential]
            impl $name {
                fn phi(&self, $x: [f64; 1]) -> f64 {
                    let x = 2.0 * $x[0];
                    let weight: f64 = (0..self.disorder as usize + 2).map(|n| $ratio * n as f64).sum();
                    x.cos() + self.disorder * weight * ($ratio * x).cos() * $extra
                }
            }
        };
    }
    lattice!(Bichromatic, x, 0.5 + 1.25f64.sqrt(), 1.0 - x[0]);
    let lattice = Bichromatic { disorder: 0.3 };
    Untouched::phi(|x, _| lattice.phi(x)).check(&lattice);
}

#[test]
fn quantum_dot_array_with_an_array_of_structs() {
    struct Dot {
        centre: [f64; 2],
        depth: f64,
        is_on: bool,
    }
    struct Array {
        dots: [Dot; 3],
    }
    #[potential(closed_form)]
    impl Array {
        fn well(dot: &Dot, r: &[f64]) -> f64 {
            -dot.depth * std::iter::zip(r, dot.centre).map(|(x, c)| (-(x - c).powi(2)).exp()).product::<f64>()
        }
        fn phi(&self, r: [f64; 2]) -> f64 {
            let dots: &[Dot; 3] = &self.dots;
            dots.iter().rev().filter(|dot| dot.is_on).map(|dot| Self::well(dot, &r[..])).sum()
        }
    }
    for pattern in [0b000, 0b101, 0b110] {
        let dot = |n: usize| Dot { centre: [n as f64 - 1.0, 0.2], depth: 1.0 + n as f64, is_on: pattern >> n & 1 == 1 };
        let array = Array { dots: std::array::from_fn(dot) };
        Untouched::phi(|x, _| array.phi(x)).check(&array);
    }
}

#[test]
fn superlattice_with_a_number_of_harmonics_that_is_a_parameter() {
    struct Superlattice<T> {
        amplitudes: T,
    }
    #[potential(closed_form)]
    impl<T> Superlattice<T>
    where
        T: AsRef<[f64]>,
    {
        fn phi(&self, [x]: [f64; 1]) -> f64 {
            let amplitudes = self.amplitudes.as_ref();
            let mut energy = 0.0;
            for n in (1..=5).step_by(2) {
                if n / 2 >= amplitudes.len() {
                    break;
                }
                energy += amplitudes[n / 2] * (n as f64 * x).sin();
            }
            energy
        }
    }
    for amplitudes in [vec![], vec![0.5], vec![0.5, -0.2, 0.1, 7.0]] {
        let lattice = Superlattice { amplitudes };
        Untouched::phi(|x, _| lattice.phi(x)).check(&lattice);
    }
}
