//! The time of a run with `bound_error` over that of one without: `cargo bench --bench bound`.

#[path = "../tests/reference/molecule.rs"]
mod molecule;
#[path = "../tests/reference/wave_potentials.rs"]
mod potentials;

use std::hint::black_box;
use std::time::{Duration, Instant};

use gwp_runtime::Error;
use gwp_runtime::prelude::*;
use molecule::Molecule;
use potentials::Ripple;

/// Each figure is the best of the interleaved rounds that fit in this time.
const BUDGET: Duration = Duration::from_millis(150);

fn compare<P: Potential<D>, const D: usize>(
    name: &str,
    potential: &P,
    method: impl Method<P, D> + Copy,
    (start, t_end): (&Packet<D>, f64),
) -> Result<(), Error> {
    let simulation = Simulation::new(potential, method);
    let (mut best, mut bound, begun) = ([f64::INFINITY; 2], None, Instant::now());
    while begun.elapsed() < BUDGET {
        for (asks, best) in [false, true].into_iter().zip(&mut best) {
            let (clock, run) = (Instant::now(), simulation.run(black_box(start), t_end));
            bound = black_box(if asks { run.bound_error() } else { run }.finish()?).error_bound;
            *best = best.min(1e6 * clock.elapsed().as_secs_f64());
        }
    }
    let ([without, with], bound) = (best, bound.unwrap_or(f64::NAN));
    println!(
        "{name}, ε = {:e}, {method:?}: {without:.0} µs, with the bound {with:.0} µs, ratio {:.2}; bound {bound:.4}",
        start.eps(),
        with / without
    );
    Ok(())
}

fn main() -> Result<(), Error> {
    // At the larger ε of each problem the bound may reach 2, which ends its work.
    for eps in [1e-3, 1e-7] {
        let run = (&Packet::coherent(eps, [0.0, 0.0], [1.0, 0.0])?, 8.0);
        for tau in [0.008, 0.002] {
            compare("sublinear", &Ripple, Boris::new(tau), run)?;
            compare("sublinear", &Ripple, Mrk4::new(tau), run)?;
        }
        compare("sublinear", &Ripple, Adaptive::new(1e-10), run)?;
    }
    for eps in [0.05, 1e-4] {
        let q: [f64; 20] = std::array::from_fn(|j| 0.5 - 0.04 * j as f64);
        let (molecule, run) = (Molecule::default(), (&Packet::coherent(eps, q, [0.0; 20])?, 4.0));
        compare("coupled_morse", &molecule, Boris::new(0.01), run)?;
        compare("coupled_morse", &molecule, Mrk4::new(0.01), run)?;
        compare("coupled_morse", &molecule, Adaptive::new(1e-10), run)?;
    }
    Ok(())
}
