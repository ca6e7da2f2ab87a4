//! Times a call on two inputs, and prints it beside its floor.

use std::hint::black_box;
use std::time::{Duration, Instant};

pub type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

/// Each time is the best of the repeats that start within this.
const BUDGET: Duration = Duration::from_millis(40);
/// The larger input has so many times the size of the smaller.
const SCALE: usize = 10;

/// The least seconds of `work`, and its result.
pub fn fastest<T, E: Into<Box<dyn std::error::Error>>>(mut work: impl FnMut() -> Result<T, E>) -> Outcome<(f64, T)> {
    let (began, mut best) = (Instant::now(), Duration::MAX);
    loop {
        let before = Instant::now();
        let result = black_box(work()).map_err(Into::into)?;
        best = best.min(before.elapsed());
        if began.elapsed() >= BUDGET {
            return Ok((best.as_secs_f64(), result));
        }
    }
}

pub fn seconds<T, E: Into<Box<dyn std::error::Error>>>(work: impl FnMut() -> Result<T, E>) -> Outcome<f64> {
    Ok(fastest(work)?.0)
}

fn duration(seconds: f64) -> String {
    let (value, unit) = match seconds {
        ..1e-3 => (seconds * 1e6, "µs"),
        ..1.0 => (seconds * 1e3, "ms"),
        _ => (seconds, "s"),
    };
    format!("{value:.*} {unit}", usize::from(value < 10.0))
}

/// One row, unless the command line names only others. `measure` takes a size, and gives the time and the floor. A
/// `size` of 0 stands for a call that has none.
pub fn row(
    call: &str,
    (size, unit): (usize, &str),
    floor: &str,
    measure: &dyn Fn(usize) -> Outcome<[f64; 2]>,
) -> Outcome {
    let filters = Vec::from_iter(std::env::args().skip(1).filter(|word| word != "--bench"));
    if !(filters.is_empty() || filters.iter().any(|filter| call.contains(filter))) {
        return Ok(());
    }
    let measure = |size| measure(size).map_err(|error| format!("{call}: {error}"));
    let [small, least] = measure(size)?;
    let (input, larger) = if size == 0 {
        (String::new(), "| ".to_owned())
    } else {
        let [large, floor] = measure(SCALE * size)?;
        let growth = large / small;
        // The job may grow by more than its input, as a transform does, and then the floor shows that.
        let is_too_steep = growth > 1.5 * (floor / least).max(SCALE as f64);
        (
            format!("{size} {unit}"),
            format!("{:.1} | {growth:.1}{}", large / floor, if is_too_steep { ", STEEP" } else { "" }),
        )
    };
    println!("| {call} | {input} | {} | {floor} | {:.1} | {larger} |", duration(small), small / least);
    Ok(())
}

pub fn print_header() {
    println!("| Call | Input | Time | Floor | Time over floor | The same, input × {SCALE} | Growth of the time |");
    println!("|---|---|---|---|---|---|---|");
}
