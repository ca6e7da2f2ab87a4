//! The stability map of a Paul trap: one packet for each pair of the Mathieu parameters a and q.

use std::f64::consts::PI;

use gwp_runtime::prelude::*;

/// Mathieu's equation, ẍ + (a − 2q cos 2t) x = 0.
struct Paul {
    a: f64,
    q: f64,
}

#[potential]
impl Paul {
    fn phi(&self, [x]: [f64; 1], t: f64) -> f64 {
        0.5 * (self.a - 2.0 * self.q * (2.0 * t).cos()) * x * x
    }
}

/// The growth of the packet's width in each period of the drive, as a logarithm, at each point of a grid.
fn growth(qs: &[f64], a_values: &[f64]) -> Result<Vec<f64>, gwp_runtime::Error> {
    let pair = |i: usize| {
        let trap = Paul { a: a_values[i / qs.len()], q: qs[i % qs.len()] };
        Ok((trap, Packet::coherent(1e-3, [0.0], [0.0])?))
    };
    let sweep = Sweep::new(Adaptive::new(1e-10)).progress();
    let folded = sweep.fold(qs.len() * a_values.len(), pair, PI, Vec::new(), |mut rates, _, end| {
        // From Q = 1 and P = i, one period gives the Floquet matrix. The motion is stable if its half trace is under 1.
        let half_trace = 0.5 * (end.hagedorn_q()[0].re + end.hagedorn_p()[0].im);
        rates.push(half_trace.abs().max(1.0).acosh());
        rates
    });
    folded.failures.into_iter().next().map_or(Ok(folded.value), |(_, error)| Err(error))
}

fn grid(from: f64, to: f64, intervals: u32) -> Vec<f64> {
    (0..=intervals).map(|k| from + (to - from) * f64::from(k) / f64::from(intervals)).collect()
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (qs, a_values) = (grid(0.0, 2.0, 200), grid(-1.0, 2.0, 150));
    let map = Plot::map(&qs, &a_values, "growth in one period; 0 is stable", &growth(&qs, &a_values)?)?;
    std::fs::create_dir_all("output")?;
    map.title("Stability of a Paul trap").labels("q", "a").save("output/paul_trap.svg")?;
    println!("wrote output/paul_trap.svg");

    let qs = grid(0.5, 1.0, 5000);
    let edge = qs.iter().zip(growth(&qs, &[0.0])?).find(|&(_, rate)| rate > 0.0).ok_or("no unstable point")?.0;
    println!("at a = 0 the trap turns unstable at q = {edge:.4}; the known edge is 0.908");
    if (edge - 0.908).abs() < 5e-4 { Ok(()) } else { Err("the edge is wrong".into()) }
}
