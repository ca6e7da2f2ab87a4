//! Whole waves. With no argument, it prints the table of one Gaussian's errors on the paper's problem.
//!
//! `benches/run waves` gives it a problem, a tolerance, seconds for repeats, and the ends and the count of points on an
//! axis. It then prints the best time and ψ at those points, as JSON.

#[path = "../tests/reference/wave_potentials.rs"]
mod potentials;

use std::time::Instant;

use gwp_runtime::Error;
use gwp_runtime::prelude::*;
use potentials::{HenonHeiles, Pendulum, Ripple, Tunnelling};

fn solve<const D: usize>(
    potential: &impl Potential<D>,
    start: &Packet<D>,
    t_end: f64,
    numbers: &[f64],
) -> Result<(), Error> {
    let &[tolerance, budget, low, high, count] = numbers else { panic!("give five numbers after the problem") };
    let (solver, clock, mut best) = (Schrodinger::new(potential, tolerance), Instant::now(), f64::INFINITY);
    let end = loop {
        let run = Instant::now();
        let end = solver.evolve(&Wave::new(start)?, t_end)?;
        best = best.min(run.elapsed().as_secs_f64());
        if clock.elapsed().as_secs_f64() >= budget {
            break end;
        }
    };
    let size = count as usize;
    let point = |k: usize| {
        std::array::from_fn::<_, D, _>(|a| {
            low + (high - low) * (k / size.pow((D - 1 - a) as u32) % size) as f64 / count
        })
    };
    let psi: Result<Vec<_>, _> =
        (0..size.pow(D as u32)).map(|k| end.wave_function(point(k)).map(|psi| [psi.re, psi.im])).collect();
    println!("{}", serde_json::json!({ "seconds": best, "grid": end.grid_size().as_slice(), "psi": psi? }));
    Ok(())
}

fn paper(eps: f64) -> Result<Packet<2>, Error> {
    Packet::coherent(eps, [0.0, 0.0], [1.0, 0.0])
}

fn table() -> Result<(), Error> {
    println!("| ε | T | Error of one Gaussian | Its bound | Error of its centre | The wave's grid | Its time |");
    let times = [1.0, 2.0, 4.0, 8.0];
    for (eps, count) in [(1e-2, 2), (1e-5, 4), (1e-3, 4)] {
        let (start, clock) = (paper(eps)?, Instant::now());
        let waves = Schrodinger::new(&Ripple, 1e-4)
            .progress()
            .trajectory(&Wave::new(&start)?, times.into_iter().take(count))?;
        let seconds = clock.elapsed().as_secs_f64();
        for wave in &waves {
            let outcome =
                Simulation::new(&Ripple, Adaptive::new(1e-12)).run(&start, wave.time()).bound_error().finish()?;
            let (error, bound) = (wave.distance(&Wave::new(&outcome.last)?)?, outcome.error_bound.unwrap_or(2.0));
            assert!(error <= 1.01 * bound + 1e-4, "the error {error} is over its bound {bound}");
            let (shift, [rows, columns]) = ((wave.position() - outcome.last.position()).norm(), wave.grid_size());
            let time = if wave.time() == times[count - 1] { format!("{seconds:.1} s") } else { String::new() };
            println!(
                "| {eps:e} | {} | {error:.2e} | {bound:.2e} | {shift:.0e} | {rows} × {columns} | {time} |",
                wave.time()
            );
        }
    }
    Ok(())
}

fn main() -> Result<(), Error> {
    let arguments: Vec<_> = std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    let Some((name, numbers)) = arguments.split_first() else { return table() };
    let numbers: Vec<f64> = numbers.iter().map(|number| number.parse().expect("a number")).collect();
    match name.as_str() {
        "tunnelling" => solve(&Tunnelling, &Packet::coherent(0.05, [-2.5], [1.3])?, 4.5, &numbers),
        "pendulum_long" => solve(&Pendulum, &Packet::coherent(0.01, [1.5], [0.0])?, 30.0, &numbers),
        "henon_heiles" => solve(&HenonHeiles, &Packet::coherent(0.25, [0.8, 0.4], [0.0, 0.0])?, 100.0, &numbers),
        eps => solve(&Ripple, &paper(eps.parse().expect("a problem, or ε for the paper's"))?, 1.0, &numbers),
    }
}
