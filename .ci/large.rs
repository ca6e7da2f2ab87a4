//! A large kernel in an unoptimised build with debug information, which no test of the workspace has. Its nested
//! scopes must not overflow the compiler's stack, nor its frames the stack of a thread.

use gwp_runtime::prelude::*;

struct Chain {
    k: f64,
}

#[potential]
impl Chain {
    fn a(&self, x: [f64; 60]) -> [f64; 60] {
        std::array::from_fn(|j| self.k * x[(j + 1) % 60].sin())
    }

    fn phi(&self, x: [f64; 60]) -> f64 {
        x.windows(2).map(|w| (1.0 - (w[0] - w[1]).exp()).powi(2) + self.k * (w[0] * w[1]).cos()).sum()
    }
}

fn main() {
    let run = || {
        let chain = Chain { k: 0.5 };
        let start = Packet::coherent(1e-4, std::array::from_fn(|j| 0.3 * (j as f64).sin()), [0.1; 60])?;
        let end = Simulation::new(&chain, Boris::new(1e-3)).evolve(&start, 0.005)?;
        Ok::<_, gwp_runtime::Error>(chain.energy(&end)? - chain.energy(&start)?)
    };
    let change = std::thread::spawn(run).join().unwrap().unwrap();
    assert!(change.abs() < 1e-5, "the energy has changed by {change:e}");
}
