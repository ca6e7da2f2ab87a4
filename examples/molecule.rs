//! Twenty Morse modes, coupled through a collective stretch. Every average has a closed form.

use gwp_runtime::prelude::*;

const MODES: usize = 20;

struct Molecule {
    stiffness: [f64; MODES],
}

#[potential(dim = 20, closed_form)]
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

fn main() -> Result<(), gwp_runtime::Error> {
    let molecule = Molecule { stiffness: std::array::from_fn(|j| 0.2 + 0.01 * j as f64) };
    let start = Packet::coherent(0.05, std::array::from_fn(|j| 0.5 - 0.04 * j as f64), [0.0; MODES])?;
    let simulation = Simulation::new(&molecule, Symplectic::new(6, 0.1));
    println!("   t   first mode   |⟨ψ(0)|ψ(t)⟩|           energy");
    for packet in &simulation.trajectory(&start, (0..=10).map(f64::from))? {
        let (survival, energy) = (start.overlap(packet)?.norm(), molecule.energy(packet)?);
        println!("{:4} {:12.6} {survival:15.3e} {energy:16.10}", packet.time(), packet.position()[0]);
    }
    Ok(())
}
