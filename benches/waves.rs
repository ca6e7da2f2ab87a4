//! Whole waves. With no argument, it prints the table of one Gaussian's errors on the paper's problem.
//!
//! `benches/run waves` gives it a problem, a tolerance, seconds for repeats, and the ends and the count of points on an
//! axis. It then prints the best time and ψ at those points, or the levels or the populations, as JSON.

#[path = "../tests/reference/wave_potentials.rs"]
mod potentials;
#[path = "../examples/pyrazine/model.rs"]
mod pyrazine;

use std::time::Instant;

use gwp_runtime::Error;
use gwp_runtime::prelude::*;
use potentials::{HenonHeiles, Pendulum, Ripple, Tunnelling};
use serde_json::json;

struct Walls;

#[potential]
impl Walls {
    fn phi(&self, [x]: [f64; 1]) -> f64 {
        1e3 / (1.0 + (20.0 * (10.0 - x)).exp()) + 1e3 / (1.0 + (20.0 * (10.0 + x)).exp())
    }
}

struct Dot;

#[potential]
impl Dot {
    fn a(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        [-0.5 * y, 0.5 * x]
    }

    fn phi(&self, [x, y]: [f64; 2]) -> f64 {
        0.5 * (x * x + y * y) + 0.05 * (x.powi(4) + y.powi(4))
    }
}

/// The least time of as many repeats as fit the `budget`, and the result.
fn timed<T>(budget: f64, work: impl Fn() -> Result<T, Error>) -> Result<(f64, T), Error> {
    let (clock, mut best) = (Instant::now(), f64::INFINITY);
    loop {
        let run = Instant::now();
        let result = work()?;
        best = best.min(run.elapsed().as_secs_f64());
        if clock.elapsed().as_secs_f64() >= budget {
            return Ok((best, result));
        }
    }
}

fn levels(tolerance: f64, budget: f64) -> Result<(), Error> {
    let guess = Packet::coherent(1.0, [0.0; 2], [0.0; 2])?;
    let (seconds, levels) = timed(budget, || Schrodinger::new(&Dot, tolerance).eigenstates(&Wave::new(&guess)?, 7))?;
    println!("{}", json!({ "seconds": seconds, "levels": Vec::from_iter(levels.iter().map(|level| level.0)) }));
    Ok(())
}

/// The population of S₂ every 30 fs.
fn populations(tolerance: f64) -> Result<(), Error> {
    let solver = Schrodinger::new(&pyrazine::Pyrazine, tolerance).max_points(1 << 24);
    let times = [30.0, 60.0, 90.0, 120.0].map(|time| time * pyrazine::FEMTOSECOND);
    let (seconds, waves) = timed(0.0, || solver.trajectory(&pyrazine::start()?, times))?;
    let own = Vec::from_iter(waves.iter().map(|wave| wave.populations()[1]));
    let published = Vec::from_iter(pyrazine::PUBLISHED.into_iter().step_by(6).skip(1));
    println!(
        "{}",
        json!({ "seconds": seconds, "populations": own, "published": published, "grid": waves[3].grid_size() })
    );
    Ok(())
}

fn solve<const D: usize>(
    potential: &impl Potential<D>,
    start: &Packet<D>,
    t_end: f64,
    numbers: &[f64],
) -> Result<(), Error> {
    let &[tolerance, budget, low, high, count] = numbers else { panic!("give five numbers after the problem") };
    let (best, end) = timed(budget, || Schrodinger::new(potential, tolerance).evolve(&Wave::new(start)?, t_end))?;
    let size = count as usize;
    let point = |k: usize| {
        std::array::from_fn::<_, D, _>(|a| {
            low + (high - low) * (k / size.pow((D - 1 - a) as u32) % size) as f64 / count
        })
    };
    let psi: Result<Vec<_>, _> =
        (0..size.pow(D as u32)).map(|k| end.wave_function(point(k)).map(|psi| [psi.re, psi.im])).collect();
    println!("{}", json!({ "seconds": best, "grid": end.grid_size().as_slice(), "psi": psi? }));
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
        "box_walls" => solve(&Walls, &Packet::coherent(1.0, [0.0], [5.0])?, 40.0, &numbers),
        "dot_levels" => levels(numbers[0], numbers[1]),
        "pyrazine" => populations(numbers[0]),
        "paper_long" => solve(&Ripple, &paper(1e-3)?, 8.0, &numbers),
        eps => solve(&Ripple, &paper(eps.parse().expect("a problem, or ε for the paper's"))?, 1.0, &numbers),
    }
}
