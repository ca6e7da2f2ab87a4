//! The macro's reading of seeded programs against the compiler's. No kernel is instantiated, so none is compiled.

use gwp_runtime::__private::fields_as_parsed;
use gwp_runtime::nalgebra::{DMatrix, Vector3};
use gwp_runtime::num_dual::DualNum;
use gwp_runtime::prelude::*;

/// Program n stands in line n + 1 of the generated file.
#[allow(unused, clippy::all, reason = "random source is not tidy")]
mod programs {
    use std::cell::Cell;
    use std::collections::{HashMap, HashSet};

    use gwp_runtime::nalgebra::{Complex, DVector, SVector};

    use super::*;

    include!(concat!(env!("OUT_DIR"), "/programs.rs"));
}

struct Data {
    /// Shorter than x, as long, or longer.
    k: Vec<f64>,
    w: Vec<f64>,
    table: Vec<f64>,
    atoms: Vec<usize>,
    bonds: Vec<(usize, usize, f64)>,
    /// It has a column for each coordinate.
    m: DMatrix<f64>,
    v: Vector3<f64>,
    extra: Option<f64>,
    scale: f64,
    dt: f64,
    n: usize,
    on: bool,
}

/// A generator whose method changes it.
struct Noise(u32);

impl Noise {
    fn next(&mut self) -> f64 {
        self.0 = self.0 * 5 % 17;
        f64::from(self.0) / 17.0
    }
}

/// A value that is not `Clone`.
struct Model {
    weights: Vec<f64>,
    count: usize,
}

impl Model {
    fn new(weights: &[f64]) -> Self {
        Self { weights: weights.iter().map(|w| w * w).collect(), count: weights.len() - 1 }
    }

    fn weights(&self) -> &[f64] {
        &self.weights
    }

    fn weight(&self, n: usize) -> f64 {
        self.weights[n]
    }

    fn at(&self, t: f64) -> f64 {
        self.weights[0] * t
    }
}

fn sample(table: &[f64], place: f64) -> f64 {
    table[place as usize]
}

fn pulse(centre: &f64, t: f64) -> f64 {
    1.0 / (t - centre).cosh()
}

fn softplus<D: DualNum<Primitive = f64> + Copy>(u: D) -> D {
    u.exp().ln_1p()
}

fn data(dim: usize, case: usize) -> Data {
    let numbers =
        |count: usize, phase: f64| (0..count).map(|k| (1.7 * k as f64 + phase).sin() + 0.6).collect::<Vec<_>>();
    let index = |k: usize| (k * k + case) % dim;
    Data {
        k: numbers([dim - 1, dim, dim + 2, 0][case], case as f64),
        w: numbers(3 + case, 0.4),
        table: numbers(16, 1.1),
        atoms: (0..[3, 1, 5, 0][case]).map(index).collect(),
        bonds: (0..[4, 0, 7, 2][case]).map(|k| (index(k), index(k + 2), 0.3 * k as f64 + 0.1)).collect(),
        m: DMatrix::from_vec([2, dim, dim + 1, 1][case], dim, numbers([2, dim, dim + 1, 1][case] * dim, 2.0)),
        v: Vector3::new(0.3, -0.8, 0.5),
        extra: (case < 2).then_some(0.7),
        scale: 0.4 + 0.5 * case as f64,
        dt: 0.1,
        n: case % 3,
        on: case.is_multiple_of(2),
    }
}

type Fields<const D: usize> = (f64, [f64; D]);

fn compare<P: Potential<D>, const D: usize>(
    make: fn(Data) -> P,
    plain: fn(&P, [f64; D], f64) -> Fields<D>,
) -> Result<(), String> {
    let x = std::array::from_fn(|i| (2.3 * i as f64 + 0.5).cos());
    // All but the first are on switches, where one bit decides.
    for (case, t) in (0..4).flat_map(|case| [0.137, 0.3, 0.6, 0.7, 1.2].map(|t| (case, t))) {
        let potential = make(data(D, case));
        let (read, own) = (
            fields_as_parsed(&potential, x, t).map_err(|error| format!("case {case}: {error}"))?,
            plain(&potential, x, t),
        );
        let agree = |(read, own): (&f64, &f64)| (read - own).abs() <= 1e-11 * own.abs().max(1.0);
        if !agree((&read.0, &own.0)) || !read.1.iter().zip(&own.1).all(agree) {
            return Err(format!("case {case} at t = {t}: read {read:?}, but Rust gives {own:?}"));
        }
    }
    Ok(())
}

#[test]
fn every_program_is_read_as_rust_runs_it() {
    let run =
        |compare: fn() -> Result<(), String>| std::panic::catch_unwind(compare).unwrap_or(Err("a panic".to_owned()));
    let failures: Vec<_> =
        programs::ALL.iter().filter_map(|&(seed, compare)| Some((seed, run(compare).err()?))).collect();
    assert!(programs::ALL.len() >= 500 && failures.is_empty(), "{failures:#?}");
}
