//! The cost of a step for a chain of Morse bonds, as JSON lines. `benches/run build` compiles this once for each
//! length, with `--cfg sites="60"` and so on, and passes the number of rounds.

use std::error::Error;
use std::time::Instant;

use gwp_runtime::prelude::*;

const TAU: f64 = 0.005;
/// Enough that the work at a run's two ends, which grows as d³, does not count.
const STEPS: f64 = 1000.0;

struct Chain {
    depth: f64,
    stiffness: f64,
}

macro_rules! chain {
    ($sites:tt) => {
        const SITES: usize = $sites;

        #[potential]
        impl Chain {
            fn phi(&self, x: [f64; $sites]) -> f64 {
                let bond = |stretch: f64| self.depth * (1.0 - (-self.stiffness * stretch).exp()).powi(2);
                let bonds: f64 = x.windows(2).map(|pair| bond(pair[1] - pair[0])).sum();
                bonds + x.iter().map(|site| 0.5 * site * site).sum::<f64>()
            }
        }
    };
}

#[cfg(sites = "10")]
chain!(10);
#[cfg(sites = "20")]
chain!(20);
#[cfg(sites = "40")]
chain!(40);
#[cfg(sites = "60")]
chain!(60);

fn measure(rounds: u32) -> Result<(), gwp_runtime::Error> {
    let chain = std::hint::black_box(Chain { depth: 2.0, stiffness: 0.5 });
    let q: [f64; SITES] = std::array::from_fn(|j| 0.3 * (j as f64).sin());
    let (start, t_end) = (Packet::coherent(0.01, q, [0.0; SITES])?, STEPS * TAU);
    let methods: [(&str, &dyn Fn() -> Result<Packet<SITES>, gwp_runtime::Error>); 3] = [
        ("Mrk4", &|| Simulation::new(&chain, Mrk4::new(TAU)).evolve(&start, t_end)),
        ("Boris", &|| Simulation::new(&chain, Boris::new(TAU)).evolve(&start, t_end)),
        ("Symplectic, order 2", &|| Simulation::new(&chain, Symplectic::new(2, TAU)).evolve(&start, t_end)),
    ];
    let (energy, reference) = (chain.energy(&start)?, methods[0].1()?.position());
    for (method, evolve) in methods {
        let mut seconds = f64::INFINITY;
        for _ in 0..rounds {
            let before = Instant::now();
            let end = evolve()?;
            seconds = seconds.min(before.elapsed().as_secs_f64() / STEPS);
            let (drift, gap) = (chain.energy(&end)? / energy - 1.0, (end.position() - reference).norm());
            assert!(drift.abs() < 1e-3 && gap < 1e-3, "{method}: energy off by {drift:e}, and {gap:e} from Mrk4");
        }
        println!(r#"{{"method": "{method}", "seconds": {seconds:e}}}"#);
    }
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    let rounds = std::env::args().nth(1).ok_or("give the number of rounds")?.parse()?;
    // A spawned thread has the default stack of 2 MiB, less than the main thread's.
    Ok(std::thread::spawn(move || measure(rounds)).join().map_err(|_| "the run panicked")??)
}
