//! Many dimensions.

use std::f64::consts::PI;

use gwp_runtime::prelude::*;

use crate::potentials::Polynomial;
use crate::support::{Checked, close, guess, has_frequencies, random};

#[test]
fn acetonitrile_has_the_zero_point_energy_of_its_best_gaussian() -> Checked {
    let data: serde_json::Value = serde_json::from_str(include_str!("acetonitrile.json"))?;
    let omega: [f64; 12] = serde_json::from_value(data["omega"].clone())?;
    let derivatives: Vec<(Vec<usize>, f64)> = serde_json::from_value(data["terms"].clone())?;
    let mut terms: Vec<_> = (0..12).map(|k| (0.5 * omega[k], vec![k, k])).collect();
    for (modes, derivative) in derivatives {
        let factorials: usize = modes.chunk_by(|a, b| a == b).flat_map(|run| 1..=run.len()).product();
        terms.push((derivative / factorials as f64, modes));
    }
    let molecule = Polynomial { mass: omega.map(f64::recip), terms };
    for factor in [1.0, 30.0] {
        let rest = molecule.ground_state(&guess(1.0, [0.0; 12], factor))?;
        close("energy in 1/cm", molecule.energy(&rest)?, 9863.6097768, 1e-5);
    }
    Ok(())
}

#[test]
fn sixty_masses_between_two_walls_have_the_modes_of_a_string() -> Checked {
    let links = (1..60).map(|k| (-1.0, vec![k - 1, k]));
    let chain = Polynomial { mass: [4.0; 60], terms: (0..60).map(|k| (1.0, vec![k, k])).chain(links).collect() };
    let mut next = random(1);
    let rest = chain.ground_state(&guess(1e-6, std::array::from_fn(|_| next()), 1.0))?;
    let omega: [f64; 60] = std::array::from_fn(|k| ((k + 1) as f64 * PI / 122.0).sin());
    close("energy over ε", chain.energy(&rest)? / 1e-6, 0.5 * omega.iter().sum::<f64>(), 1e-10);
    close("defect", rest.hagedorn_defect(), 0.0, 1e-10);
    has_frequencies(&chain, &rest, omega)
}
