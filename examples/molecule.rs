//! Acetonitrile vibrates in its quartic force field, which is read from `acetonitrile.txt`, or from the file that you
//! name. Every average has a closed form.
//!
//! The normal coordinates are dimensionless. With ε = 1 and energies in cm⁻¹, a unit of time is 5.3 ps.

use std::error::Error;
use std::process::ExitCode;

use gwp_runtime::prelude::*;

const MODES: usize = 12;
const FEMTOSECOND: f64 = 1.0 / 5308.837;

/// H = Σ ω (p² + q²)/2, plus terms that are each a product of coordinates times a constant.
#[derive(Default)]
pub struct ForceField {
    omega: Vec<f64>,
    terms: Vec<(Vec<usize>, f64)>,
}

#[potential(closed_form)]
impl ForceField {
    fn mass(&self) -> [f64; 12] {
        std::array::from_fn(|k| 1.0 / self.omega[k])
    }

    fn phi(&self, q: [f64; 12]) -> f64 {
        let harmonic: f64 = self.omega.iter().zip(q).map(|(omega, q)| 0.5 * omega * q * q).sum();
        harmonic + self.terms.iter().map(|(modes, c)| c * modes.iter().map(|&k| q[k]).product::<f64>()).sum::<f64>()
    }
}

impl ForceField {
    pub fn read(path: &str) -> Result<Self, String> {
        let text = std::fs::read_to_string(path).map_err(|error| format!("{path}: {error}"))?;
        let mut field = Self::default();
        for (line, number) in text.lines().zip(1..).filter(|(line, _)| !line.starts_with('#')) {
            field.read_line(line).map_err(|error| format!("{path}:{number}: {error}"))?;
        }
        match field.omega.len() {
            MODES => Ok(field),
            count => Err(format!("{path}: `omega` must give {MODES} wavenumbers, and gives {count}")),
        }
    }

    fn read_line(&mut self, line: &str) -> Result<(), String> {
        let number =
            |word: &str| word.parse().ok().filter(|c: &f64| c.is_finite()).ok_or(format!("`{word}` is no number"));
        let mode = |word: &&str| match word.parse::<usize>() {
            Ok(k @ 1..=MODES) => Ok(k - 1),
            _ => Err(format!("`{word}` is no mode from 1 to {MODES}")),
        };
        match &line.split_whitespace().collect::<Vec<_>>()[..] {
            [] => {}
            ["omega", words @ ..] => self.omega = words.iter().copied().map(number).collect::<Result<_, _>>()?,
            [_] => return Err("a term needs its modes, and then its constant".into()),
            [words @ .., derivative] => {
                let modes = words.iter().map(mode).collect::<Result<Vec<_>, _>>()?;
                // Taylor's series divides by n! for a mode that occurs n times.
                let repeats = (0..modes.len()).map(|n| modes[..=n].iter().filter(|&&k| k == modes[n]).count() as f64);
                let constant = number(derivative)? / repeats.product::<f64>();
                self.terms.push((modes, constant));
            }
        }
        Ok(())
    }

    /// The energy of the harmonic ground state, by hand: there ⟨qⁿ⟩ is 1/2 · 3/2 ⋯ (n − 1)/2 for even n, and else 0.
    fn first_order_energy(&self) -> f64 {
        let moment = |n: usize| if n % 2 == 1 { 0.0 } else { (0..n / 2).map(|j| j as f64 + 0.5).product() };
        let mean =
            |modes: &[usize]| (0..MODES).map(|k| moment(modes.iter().filter(|&&l| l == k).count())).product::<f64>();
        0.5 * self.omega.iter().sum::<f64>() + self.terms.iter().map(|(modes, c)| c * mean(modes)).sum::<f64>()
    }
}

/// The harmonic ground state is not at rest in the full field: the C–H bonds, mode 1, lengthen and swing back.
fn vibrate(path: &str) -> Result<(), Box<dyn Error>> {
    let molecule = ForceField::read(path)?;
    let start = Packet::coherent(1.0, [0.0; MODES], [0.0; MODES])?;
    let times = (0..=12).map(|k| 2.0 * f64::from(k) * FEMTOSECOND);
    println!("t / fs   mode 1   energy / cm⁻¹");
    for packet in &Simulation::new(&molecule, Adaptive::new(1e-10)).trajectory(&start, times)? {
        println!("{:6.0} {:8.4} {:15.5}", packet.time() / FEMTOSECOND, packet.position()[0], molecule.energy(packet)?);
    }
    println!("First-order perturbation theory gives {:.5}.", molecule.first_order_energy());
    Ok(())
}

fn main() -> ExitCode {
    let path = std::env::args().nth(1).unwrap_or(concat!(env!("CARGO_MANIFEST_DIR"), "/acetonitrile.txt").into());
    if let Err(error) = vibrate(&path) {
        eprintln!("{error}");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}
