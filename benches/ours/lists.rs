//! Potentials whose terms are data, and how time and memory grow with the number of terms.

use std::hint::black_box;

use gwp_runtime::prelude::*;
use serde_json::json;

use super::potentials::Molecule;
use super::timing::Bench;
use super::{Outcome, memory};

const TERMS: [usize; 4] = [100, 1_000, 10_000, 100_000];
/// Those of the long run, in which the steps outweigh the binding.
const STEPS: usize = 50;
const TAU: f64 = 1e-3;
const EPS: f64 = 0.05;
/// Of each coordinate, in a coherent packet.
const VARIANCE: f64 = 0.5 * EPS;

struct Bond {
    depth: f64,
    /// The coordinates in the bond's stretch, each with its factor.
    stretch: Vec<(usize, f64)>,
}

pub struct Bonds(Vec<Bond>);

#[potential(closed_form)]
impl Bonds {
    fn phi(&self, x: [f64; 20]) -> f64 {
        let mut energy = 0.0;
        for bond in &self.0 {
            let stretch: f64 = bond.stretch.iter().map(|&(j, factor)| factor * x[j]).sum();
            energy += bond.depth * (1.0 - (-stretch).exp()).powi(2);
        }
        energy
    }
}

impl Bonds {
    /// The same potential as the unrolled one.
    pub fn of(molecule: &Molecule) -> Self {
        let modes = || molecule.stiffness.into_iter().enumerate();
        let collective = Bond { depth: 2.0, stretch: modes().map(|(j, factor)| (j, 0.5 * factor)).collect() };
        Self(modes().map(|mode| Bond { depth: 8.0, stretch: vec![mode] }).chain([collective]).collect())
    }
}

/// Each has a depth and a centre.
struct Wells(Vec<(f64, [f64; 2])>);

#[potential(closed_form)]
impl Wells {
    fn phi(&self, [x, y]: [f64; 2]) -> f64 {
        self.0.iter().map(|(depth, [a, b])| -depth * (-(x - a).powi(2) - (y - b).powi(2)).exp()).sum()
    }
}

/// A potential with any number of terms.
trait List<const D: usize>: Potential<D> {
    /// The depths fall as the list grows, so that one step suits every length.
    fn random(terms: usize) -> Self;
    /// The mean of φ in the coherent packet at `q`, derived by hand.
    fn mean_at(&self, q: [f64; D]) -> f64;
}

impl List<20> for Bonds {
    fn random(terms: usize) -> Self {
        let mut uniform = uniform();
        let bond = |_| {
            let i = (20.0 * uniform()) as usize;
            let (j, stiffness) = ((i + 1 + (19.0 * uniform()) as usize) % 20, 0.2 + 0.2 * uniform());
            Bond { depth: 100.0 * uniform() / terms as f64, stretch: vec![(i, stiffness), (j, -stiffness)] }
        };
        Self((0..terms).map(bond).collect())
    }

    fn mean_at(&self, q: [f64; 20]) -> f64 {
        let mean = |Bond { depth, stretch }: &Bond| {
            let centre: f64 = stretch.iter().map(|&(j, factor)| factor * q[j]).sum();
            let variance: f64 = stretch.iter().map(|(_, factor)| factor * factor * VARIANCE).sum();
            depth * (1.0 - 2.0 * (0.5 * variance - centre).exp() + (2.0 * (variance - centre)).exp())
        };
        self.0.iter().map(mean).sum()
    }
}

impl List<2> for Wells {
    fn random(terms: usize) -> Self {
        let mut uniform = uniform();
        let well = |_| (10.0 * uniform() / terms as f64, [(); 2].map(|()| 4.0 * uniform() - 2.0));
        Self((0..terms).map(well).collect())
    }

    fn mean_at(&self, [x, y]: [f64; 2]) -> f64 {
        let blur = 1.0 + 2.0 * VARIANCE;
        self.0.iter().map(|(depth, [a, b])| -depth / blur * (-((x - a).powi(2) + (y - b).powi(2)) / blur).exp()).sum()
    }
}

/// Seeded numbers in [0, 1), from Knuth's linear congruential generator.
fn uniform() -> impl FnMut() -> f64 {
    let mut state = 1u64;
    move || {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (state >> 11) as f64 / (1u64 << 53) as f64
    }
}

fn start<const D: usize>() -> Outcome<Packet<D>> {
    Ok(Packet::coherent(EPS, std::array::from_fn(|j| 0.5 - 0.04 * j as f64), [0.0; D])?)
}

fn evolve<const D: usize>(list: &impl List<D>, start: &Packet<D>, steps: usize) -> Outcome<Packet<D>> {
    Ok(Simulation::new(black_box(list), Mrk4::new(TAU)).evolve(start, steps as f64 * TAU)?)
}

/// The seconds of a run of one step, which is mostly binding, and of the long run.
fn time<L: List<D>, const D: usize>(bench: &Bench, terms: usize) -> Outcome<[f64; 2]> {
    let (list, start) = (L::random(terms), start()?);
    let (one, _) = bench.fastest(|| evolve(&list, &start, 1));
    let (many, end) = bench.fastest(|| evolve(&list, &start, STEPS));
    let error = list.potential_energy(&start)? - list.mean_at(start.position().into());
    let drift = list.energy(&end?)? - list.energy(&start)?;
    if error.abs() < 1e-10 && drift.abs() < 1e-9 {
        return Ok([one, many]);
    }
    Err(format!("with {terms} terms in d = {D}, ⟨φ⟩ is off by {error:e}, and the energy moves by {drift:e}").into())
}

fn rows<L: List<D>, const D: usize>(bench: &Bench, list: &str) -> Outcome {
    for terms in TERMS {
        let names =
            ["1-step", &format!("{STEPS}-steps"), "memory"].map(|measure| format!("lists/{list}/{terms}/{measure}"));
        if !names.iter().any(|name| bench.wants(name)) {
            continue;
        }
        let ([one, many], bytes) = (time::<L, D>(bench, terms)?, memory::peak_of(list, terms)?);
        for (name, value) in names.iter().zip([one, many, bytes as f64]) {
            println!("{}", json!({ "name": name, "value": value, "unit": "run", "setting": format!("{terms} terms") }));
        }
    }
    Ok(())
}

/// The rows `lists/…`.
pub fn scaling(bench: &Bench) -> Outcome {
    rows::<Bonds, 20>(bench, "bonds")?;
    rows::<Wells, 2>(bench, "wells")
}

/// The work whose memory those rows measure: it makes a list, and takes one step.
pub fn weighed_step(list: &str, terms: usize) -> Outcome {
    match list {
        "bonds" => evolve(&Bonds::random(terms), &start()?, 1).map(drop),
        "wells" => evolve(&Wells::random(terms), &start()?, 1).map(drop),
        _ => Err(format!("no list is named {list}").into()),
    }
}
