//! How time and memory grow with the number of packets, and how time falls with the number of threads.

use gwp_runtime::Error;
use gwp_runtime::prelude::*;
use serde_json::json;

use super::potentials::Ripple;
use super::timing::Bench;
use super::{Outcome, memory, with_threads};

const RIPPLE: Ripple = Ripple { alpha: 1.0 };
const TAU: f64 = 0.008;
const TIMED_STEPS: f64 = 250.0;
const TIMED_PACKETS: usize = 1024;
/// Short runs of many packets, so that one number kept for each would show beside the program itself.
const WEIGHED_STEPS: f64 = 4.0;
const WEIGHED_PACKETS: usize = 100_000;

fn start(i: usize, count: usize) -> Result<Packet<2>, Error> {
    Packet::coherent(1e-3, [i as f64 / count as f64, 0.0], [1.0, 0.0])
}

/// The sum of the packets' first coordinates after so many steps.
fn fold(count: usize, steps: f64) -> Outcome<f64> {
    let simulation = Simulation::new(&RIPPLE, Mrk4::new(TAU));
    let folded = simulation.fold(count, |i| start(i, count), steps * TAU, 0.0, |sum, _, end| sum + end.position()[0]);
    match folded.failures.len() {
        0 => Ok(folded.value),
        failed => Err(format!("{failed} of {count} packets failed").into()),
    }
}

/// The same sum through `evolve_all`.
fn evolve_all(starts: &[Packet<2>], steps: f64) -> Outcome<f64> {
    let ends = Simulation::new(&RIPPLE, Mrk4::new(TAU)).evolve_all(starts, steps * TAU);
    ends.into_iter().map(|end| Ok(end?.position()[0])).sum()
}

/// The rows `scaling/…`. Every way through the same packets must give the same sum.
pub fn time(bench: &Bench) -> Outcome {
    let cores = std::thread::available_parallelism()?.get();
    let mut sums = std::collections::HashMap::new();
    for form in ["evolve_all", "fold"] {
        for (row, factor, threads) in [("base", 1, 1), ("tenfold", 10, 1), ("two-threads", 10, 2)] {
            let (name, count) = (format!("scaling/{form}/{row}"), factor * TIMED_PACKETS);
            if !bench.wants(&name) || threads > cores {
                continue;
            }
            let starts = (0..count).map(|i| start(i, count)).collect::<Result<Vec<_>, _>>()?;
            let run = || if form == "fold" { fold(count, TIMED_STEPS) } else { evolve_all(&starts, TIMED_STEPS) };
            let (seconds, sum) = with_threads(threads, || Ok(bench.fastest(run)))?;
            let sum = sum?;
            let first = *sums.entry(count).or_insert(sum);
            if sum != first {
                return Err(format!("{name} gave the sum {sum}, and an earlier row {first}").into());
            }
            let setting = format!("{count} packets, {TIMED_STEPS} steps");
            println!("{}", json!({ "name": name, "value": seconds, "unit": "run", "setting": setting }));
        }
    }
    Ok(())
}

/// The rows `memory/…`.
pub fn memory(bench: &Bench) -> Outcome {
    for (name, count) in [("memory/fold/base", WEIGHED_PACKETS), ("memory/fold/tenfold", 10 * WEIGHED_PACKETS)] {
        if bench.wants(name) {
            let (bytes, setting) = (memory::peak_of("fold", count)?, format!("{count} packets"));
            println!("{}", json!({ "name": name, "value": bytes, "unit": "run", "setting": setting }));
        }
    }
    Ok(())
}

/// The work whose memory those rows measure.
pub fn weighed_fold(count: usize) -> Outcome {
    with_threads(1, || fold(count, WEIGHED_STEPS)).map(drop)
}
