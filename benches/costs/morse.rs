//! A user's whole program on the 20-dimensional Morse model. `benches/run build` times its expansion and its build.

#[path = "../../tests/reference/molecule.rs"]
mod molecule;

use gwp_runtime::prelude::*;

fn main() -> Result<(), gwp_runtime::Error> {
    let molecule = molecule::Molecule::default();
    let q: [f64; 20] = std::array::from_fn(|j| 0.5 - 0.04 * j as f64);
    let start = Packet::coherent(0.05, q, [0.0; 20])?;
    let simulation = Simulation::new(&molecule, Mrk4::new(0.01));
    let ends = [simulation.evolve(&start, 4.0)].into_iter();
    #[cfg(ensemble)]
    let ends = ends.chain(simulation.evolve_all(&vec![start.clone(); 8], 4.0));
    for end in ends {
        let drift = molecule.energy(&end?)? - molecule.energy(&start)?;
        assert!(drift.abs() < 1e-7, "the energy moved by {drift:e}");
    }
    Ok(())
}
