//! The potential of the reference case `coupled_morse`. It has a file of its own, so that its build can be timed.

use gwp_runtime::prelude::*;

const MODES: usize = 20;

pub struct Molecule {
    pub stiffness: [f64; MODES],
}

impl Default for Molecule {
    fn default() -> Self {
        Self { stiffness: std::array::from_fn(|j| 0.2 + 0.01 * j as f64) }
    }
}

#[potential(dim = 20)]
impl Molecule {
    fn morse(depth: f64, stretch: f64) -> f64 {
        depth * (1.0 - (-stretch).exp()).powi(2)
    }

    fn phi(&self, x: [f64; MODES]) -> f64 {
        let (mut energy, mut collective) = (0.0, 0.0);
        for j in 0..MODES {
            energy += Self::morse(8.0, self.stiffness[j] * x[j]);
            collective += self.stiffness[j] * x[j];
        }
        energy + Self::morse(2.0, 0.5 * collective)
    }
}
