//! Pyrazine falls from S₂ to S₁ through a conical intersection. The population of S₂ beside the published curve.
//!
//! The wave has four dimensions and two components. Give the femtoseconds to run, up to 120; the default is 60.

mod model;

use gwp_runtime::prelude::*;
use model::{FEMTOSECOND, PUBLISHED, Pyrazine};

/// The femtoseconds between two published values.
const INTERVAL: f64 = 5.0;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let end: f64 = std::env::args().nth(1).map_or(Ok(60.0), |word| word.parse())?;
    let times = Vec::from_iter((0..PUBLISHED.len()).map(|k| INTERVAL * k as f64).take_while(|&time| time <= end));
    // The tolerance bounds the error of the whole wave. That of a population is far smaller.
    let solver = Schrodinger::new(&Pyrazine, 3e-2).max_points(1 << 23).progress();
    let waves = solver.trajectory(&model::start()?, times.iter().map(|time| time * FEMTOSECOND))?;
    let (populations, published) =
        (Vec::from_iter(waves.iter().map(|wave| wave.populations()[1])), &PUBLISHED[..times.len()]);

    println!("  fs      S₂   published   grid");
    for (k, wave) in waves.iter().enumerate() {
        println!("{:4} {:7.4} {:11.4}   {:?}", times[k], populations[k], published[k], wave.grid_size());
    }
    std::fs::create_dir_all("output")?;
    let plot = Plot::over_time(&times, &[("gwp", &populations), ("MCTDH", published)])?;
    plot.title("Pyrazine in four modes").labels("t in fs", "population of S₂").save("output/pyrazine.svg")?;
    println!("wrote output/pyrazine.svg");
    let agrees = populations.iter().zip(published).all(|(own, other)| (own - other).abs() < 5e-3);
    if agrees { Ok(()) } else { Err("the population misses the published one".into()) }
}
