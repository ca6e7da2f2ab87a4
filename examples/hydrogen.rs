//! Hydrogen's binding energy in a magnetic field, up to that of a neutron star. One Gaussian has no cusp at the nucleus,
//! and gets 85 to 95 % of it.

use gwp_runtime::prelude::*;

/// In atomic units, where a field of 1 is 235,000 T.
struct Hydrogen {
    field: f64,
}

#[potential]
impl Hydrogen {
    fn a(&self, [x, y, _]: [f64; 3]) -> [f64; 3] {
        [-0.5 * self.field * y, 0.5 * self.field * x, 0.0]
    }

    fn phi(&self, [x, y, z]: [f64; 3]) -> f64 {
        -1.0 / (x * x + y * y + z * z).sqrt()
    }
}

/// Fields and binding energies from Kravchenko, Liberman and Johansson, Phys. Rev. A 54, 287 (1996).
const FIELDS: [f64; 6] = [0.0, 1.0, 10.0, 100.0, 500.0, 1000.0];
const PUBLISHED: [f64; 6] = [0.5, 0.831168896733, 1.747797163, 3.789804236305, 6.257087674681, 7.662423247];

/// How far the ground state lies under the lowest Landau level.
fn binding(field: f64) -> Result<f64, gwp_runtime::Error> {
    let atom = Hydrogen { field };
    let rest = atom.ground_state(&Packet::coherent(1.0, [0.3, -0.2, 0.1], [0.0; 3])?)?;
    Ok(0.5 * field - atom.energy(&rest)?)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("field   one Gaussian   published   share");
    for (field, published) in FIELDS.into_iter().zip(PUBLISHED) {
        let found = binding(field)?;
        println!("{field:5} {found:14.8} {published:11.8} {:5.1} %", 100.0 * found / published);
        if !(0.845..0.955).contains(&(found / published)) {
            return Err("that share is wrong".into());
        }
    }
    println!("One Gaussian gets 85 to 95 % of the binding energy.");

    let fields: Vec<_> = (0..=40).map(|k| 10f64.powf(0.1 * f64::from(k) - 1.0)).collect();
    let bindings = fields.iter().map(|&field| binding(field)).collect::<Result<Vec<_>, _>>()?;
    let plot =
        Plot::convergence(&fields, &[("one Gaussian", &bindings)])?.line("published", &FIELDS[1..], &PUBLISHED[1..])?;
    std::fs::create_dir_all("output")?;
    plot.title("Hydrogen in a magnetic field")
        .labels("field (atomic units)", "binding energy (hartree)")
        .save("output/hydrogen.svg")?;
    println!("wrote output/hydrogen.svg");
    Ok(())
}
