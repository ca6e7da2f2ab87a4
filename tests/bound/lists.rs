//! Terms that are data.

use gwp_runtime::prelude::*;

use crate::support::{Checked, Fields, random, skewed, within_a_percent};

/// Wells and plane waves in groups, which may be switched off.
struct Disorder {
    layers: Vec<Vec<[f64; 4]>>,
    waves: Vec<[f64; 3]>,
}

#[potential]
impl Disorder {
    fn phi(&self, [x, y]: [f64; 2], t: f64) -> f64 {
        let mut sum = 0.0;
        for (k, layer) in self.layers.iter().enumerate() {
            for &[u, v, width, depth] in layer.iter().filter(|well| well[3] != 0.0) {
                sum -= (k as f64 + t) * depth * (-((x - u).powi(2) + (y - v).powi(2)) / (width * width)).exp();
            }
        }
        sum + self.waves.iter().map(|[a, b, phase]| 0.01 * (a * x + b * y + phase * t).sin()).sum::<f64>()
    }
}

#[test]
fn wells_and_waves_in_a_plane() -> Checked {
    let well = |k: usize| [random(4 * k), random(4 * k + 1), 0.07 + 0.04 * random(4 * k + 2), random(4 * k + 3)];
    for (wells, waves, eps) in [(10, 5, 0.05), (10, 5, 1e-4), (0, 300, 1e-3), (0, 20, 0.2)] {
        let disorder = Disorder {
            layers: (0..3).map(|layer| (0..wells).map(|k| well(k + layer * wells)).collect()).collect(),
            waves: (0..waves).map(|k| [5.0 * random(1000 + k), 5.0 * random(2000 + k), k as f64]).collect(),
        };
        let packet = skewed(eps, [0.1, -0.2]).at_time(0.4);
        let expected = Fields::electric(&|x| disorder.phi(x, 0.4)).rate(&packet, 0.1);
        within_a_percent("disorder", disorder.error_rate(&packet)?, expected);
    }
    let empty = Disorder { layers: vec![Vec::new()], waves: Vec::new() };
    assert_eq!(empty.error_rate(&skewed(0.1, [0.0; 2]))?, 0.0);
    Ok(())
}

/// Morse bonds, monomials, and a vector potential with a component for each round.
struct Molecule<const D: usize> {
    bonds: Vec<(usize, usize, f64)>,
    monomials: Vec<(f64, Vec<usize>)>,
    ripple: f64,
}

#[potential]
impl<const D: usize> Molecule<D> {
    fn mass(&self) -> [f64; D] {
        std::array::from_fn(|i| 1.0 + i as f64)
    }
    fn a(&self, x: [f64; D]) -> [f64; D] {
        std::array::from_fn(|i| self.ripple * x[(i + 1) % D].sin() + x[i])
    }
    fn phi(&self, x: [f64; D]) -> f64 {
        let bonds: f64 = self.bonds.iter().map(|&(i, j, a)| (1.0 - (-a * (x[i] - x[j])).exp()).powi(2)).sum();
        bonds + self.monomials.iter().map(|(c, modes)| c * modes.iter().map(|&i| x[i]).product::<f64>()).sum::<f64>()
    }
}

#[test]
fn a_molecule_in_four_dimensions() -> Checked {
    let bonds = vec![(0, 1, 1.0), (1, 2, 0.7), (2, 3, 1.2), (3, 0, 0.5), (1, 0, 0.3)];
    let mut molecule = Molecule::<4> { bonds, monomials: vec![(2.0, vec![0, 1]), (1.0, vec![])], ripple: 1.5 };
    let ratio = |molecule: &Molecule<4>, eps| {
        let packet = skewed(eps, [0.2, -0.1, 0.3, 0.0]);
        let fields = Fields { a: &|x| molecule.a(x), phi: &|x| molecule.phi(x), mass: molecule.mass() };
        molecule.error_rate(&packet).map(|rate| rate / fields.rate(&packet, 0.9))
    };
    within_a_percent("bonds", ratio(&molecule, 0.1)?, 1.0);
    molecule.monomials.extend([
        (0.5, vec![0, 1, 2]),
        (-1.0, vec![1, 1, 3]),
        (2.0, vec![0, 1, 2, 3]),
        (1.0, vec![2; 4]),
    ]);
    within_a_percent("narrow", ratio(&molecule, 1e-4)?, 1.0);
    let wide = ratio(&molecule, 0.1)?;
    assert!((0.999..1.5).contains(&wide), "{wide}");
    Ok(())
}

struct Ions<const D: usize>;

#[potential]
impl<const D: usize> Ions<D> {
    fn phi(&self, x: [f64; D]) -> f64 {
        let mut energy = 0.5 * x.iter().map(|x| x * x).sum::<f64>();
        for i in 0..D / 2 {
            for j in 0..i {
                energy += 1.0 / (x[2 * i] - x[2 * j]).hypot(x[2 * i + 1] - x[2 * j + 1]);
            }
        }
        energy
    }
}

#[test]
fn three_ions_in_a_plane() -> Checked {
    let packet = skewed(1e-5, [0.8, 0.0, -0.4, 0.7, -0.5, -0.6]);
    within_a_percent("ions", Ions.error_rate(&packet)?, Fields::electric(&|x| Ions.phi(x)).rate(&packet, 1.25));
    Ok(())
}
