//! Means, gradients and Hessians against `tests/reference/radial.py`.

use gwp_runtime::nalgebra::{Complex, SMatrix, SVector};
use gwp_runtime::prelude::*;
use serde_json::Value;

const TOLERANCE: f64 = 1e-10;
const NAMES: [&str; 7] = ["coulomb", "soft", "fractional", "screened", "cone", "cusp", "logarithm"];

/// One of the functions, with lengths in this unit.
struct Central<const D: usize> {
    kind: usize,
    unit: f64,
}

macro_rules! central {
    ($($dim:literal)*) => {$(
        #[potential]
        impl Central<$dim> {
            fn phi(&self, x: [f64; $dim]) -> f64 {
                let square = x.iter().map(|x| (x / self.unit).powi(2)).sum::<f64>();
                let r = square.sqrt();
                match self.kind {
                    0 => r.recip(),
                    1 => (square + 1.0 / 64.0).powf(-0.5),
                    2 => r.powf(-1.25),
                    3 => (-r / 4.0).exp() / r,
                    4 => r,
                    5 => (-r / 4.0).exp(),
                    _ => r.ln(),
                }
            }
        }
    )*};
}
central!(2 3);

fn numbers(list: &Value) -> Vec<f64> {
    list.as_array()
        .unwrap()
        .iter()
        .flat_map(|entry| entry.as_f64().map_or_else(|| numbers(entry), |x| vec![x]))
        .collect()
}

/// The packet is at rest and Q is real, so a step that is too short to move it leaves the force in p and Re P.
fn misses<const D: usize>(unit: f64) -> Vec<String>
where
    Central<D>: Potential<D>,
{
    let cases: Vec<Value> = serde_json::from_str(include_str!("../reference/radial.json")).unwrap();
    let cases: Vec<_> = cases.iter().filter(|case| numbers(&case["q"]).len() == D).collect();
    assert_eq!(cases.len(), 36);
    let big_qs: Vec<_> =
        cases.iter().map(|case| SMatrix::<f64, D, D>::from_row_slice(&numbers(&case["big_q"]))).collect();
    let inverses: Vec<_> = big_qs.iter().map(|q| q.try_inverse().unwrap()).collect();
    let start = |k: usize| {
        let q = SVector::<f64, D>::from_vec(numbers(&cases[k]["q"])) * unit;
        let (big_q, big_p) = (big_qs[k].map(Complex::from), inverses[k].transpose().map(|p| Complex::new(0.0, p)));
        Packet::hagedorn(2.0 * unit * unit, q, SVector::zeros(), big_q, big_p).unwrap()
    };
    let (starts, tau, mut misses) =
        ((0..cases.len()).map(start).collect::<Vec<_>>(), 1e-50 * unit.min(1.0), Vec::new());
    for (kind, name) in NAMES.into_iter().enumerate() {
        let potential = Central::<D> { kind, unit };
        let simulation = Simulation::new(&potential, Mrk4::new(tau));
        for (k, on_lanes) in simulation.evolve_all(&starts, tau).into_iter().enumerate() {
            let want = numbers(&cases[k][name]);
            let upper: Vec<_> = (0..D).flat_map(|i| (i..D).map(move |j| (i, j))).collect();
            for end in [on_lanes, simulation.evolve(&starts[k], tau)] {
                let errors = end.and_then(|end| {
                    let gradient = end.momentum() * (-unit / tau);
                    let hessian = end.hagedorn_p().map(|p| -p.re * unit * unit / tau) * inverses[k];
                    let got = [potential.potential_energy(&starts[k])?].into_iter().chain(gradient.iter().copied());
                    let got: Vec<_> = got.chain(upper.iter().map(|&place| hessian[place])).collect();
                    let norm = |numbers: &mut dyn Iterator<Item = f64>| numbers.map(|x| x * x).sum::<f64>().sqrt();
                    let parts = [0..1, 1..1 + D, 1 + D..want.len()];
                    let mut sizes = parts.clone().map(|part| norm(&mut part.map(|i| want[i])));
                    // On the centre, the gradient is zero.
                    sizes[1] = sizes[1].max(sizes[2] / inverses[k].norm());
                    Ok([0, 1, 2].map(|n| norm(&mut parts[n].clone().map(|i| got[i] - want[i])) / sizes[n]))
                });
                if !errors.as_ref().is_ok_and(|errors| errors.iter().all(|&error| error <= TOLERANCE)) {
                    misses.push(format!("{name}, packet {k}: {errors:?}"));
                }
            }
        }
    }
    misses
}

#[test]
fn in_a_plane() {
    for unit in [1.0, 0.5f64.powi(33), 2f64.powi(60)] {
        let misses = misses::<2>(unit);
        assert!(misses.is_empty(), "in the unit {unit:e}: {misses:#?}");
    }
}

#[test]
fn in_space() {
    let misses = misses::<3>(0.5f64.powi(20));
    assert!(misses.is_empty(), "{misses:#?}");
}
