//! The photoelectron band of formic acid, from the seven in-plane modes of the molecule and of its cation.
//!
//! The normal coordinates are dimensionless. With ε = 1 and energies in cm⁻¹, a unit of time is 5.3 ps.
//!
//! The numbers are those of Huh, Guerreschi, Peropadre, McClean and Aspuru-Guzik, "Boson sampling for molecular
//! vibronic spectra", Nature Photonics 9 (2015), doi:10.1038/nphoton.2015.153, as Strawberry Fields distributes them.

use gwp_runtime::nalgebra::{Complex, SMatrix};
use gwp_runtime::prelude::*;
use gwp_runtime::{Error, SpectralLine, Spectrum};

/// The wavenumbers of the molecule and of the cation.
const NEUTRAL: [f64; 7] = [3765.2386, 3088.1826, 1825.1799, 1416.9512, 1326.4684, 1137.049, 629.7144];
const CATION: [f64; 7] = [3629.9472, 3064.9143, 1566.4602, 1399.6554, 1215.3421, 1190.9077, 496.2845];

/// Duschinsky's rotation: each row is a mode of the cation in those of the molecule.
const ROTATION: [[f64; 7]; 7] = [
    [0.9934, 0.0144, 0.0153, 0.0268, 0.0638, 0.0751, -0.0428],
    [-0.0149, 0.9931, 0.0742, 0.0769, -0.0361, -0.0025, 0.0173],
    [-0.0119, -0.0916, 0.8423, 0.1799, -0.3857, 0.3074, 0.0801],
    [0.0381, 0.0409, -0.3403, -0.5231, -0.6679, 0.3848, 0.1142],
    [-0.0413, -0.0342, -0.4004, 0.7636, -0.1036, 0.4838, 0.0941],
    [0.0908, -0.0418, -0.0907, 0.3151, -0.59, -0.7193, 0.1304],
    [-0.0325, 0.005, -0.0206, 0.0694, -0.2018, 0.0173, -0.9759],
];

/// The molecule's geometry in the cation's coordinates.
const DISPLACEMENT: [f64; 7] = [0.2254, 0.1469, 1.5599, -0.3784, 0.4553, -0.3439, 0.0618];

/// The strongest lines, with 1, 0 and 2 quanta in the cation's third mode: their heights above the 0–0 line, and their
/// Franck–Condon factors. Those are not published ones: they come from the recursion for Hermite polynomials, checked
/// by Gauss–Hermite quadrature of the overlaps.
pub const STRONGEST: [(f64, f64); 3] = [(1566.4602, 0.2716328588), (0.0, 0.2151843645), (3132.9204, 0.1648875837)];

/// H = Σ ω (p² + x²)/2, less its zero-point energy.
struct Cation;

#[potential]
impl Cation {
    fn mass(&self) -> [f64; 7] {
        CATION.map(f64::recip)
    }

    fn phi(&self, x: [f64; 7]) -> f64 {
        x.iter().zip(CATION).map(|(x, omega)| 0.5 * omega * (x * x - 1.0)).sum()
    }
}

/// Ionisation lifts the molecule's ground state onto the cation's surface. The band is the spectrum of its motion.
pub fn band() -> Result<Spectrum, Error> {
    let j = SMatrix::<f64, 7, 7>::from_fn(|k, l| ROTATION[k][l] * (CATION[k] / NEUTRAL[l]).sqrt());
    let width = (j * j.transpose()).try_inverse().expect("a rotation has an inverse");
    let start = Packet::with_width(1.0, DISPLACEMENT, [0.0; 7], width.map(|entry| Complex::new(0.0, entry)))?;
    // Samples 0.5 fs apart span the band, and 16 ps of them resolve 2 cm⁻¹.
    let times = (0..=30_000).map(|k| 1e-4 * f64::from(k));
    Simulation::new(&Cation, Exact).trajectory(&start, times)?.spectrum(&Cation)
}

/// The lines by falling weight.
pub fn strongest(band: &Spectrum) -> Vec<SpectralLine> {
    let mut lines = band.lines().to_vec();
    lines.sort_by(|a, b| b.weight.total_cmp(&a.weight));
    lines
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let band = band()?;
    println!("   cm⁻¹   Franck–Condon factor   by recursion");
    for (line, (_, factor)) in strongest(&band).iter().zip(STRONGEST) {
        println!("{:7.1} {:22.10} {factor:14.10}", line.energy.abs(), line.weight);
    }
    let points = band.energies().iter().zip(band.intensities());
    let (energies, intensities): (Vec<f64>, Vec<f64>) = points.filter(|(e, _)| (-500.0..8000.0).contains(*e)).unzip();
    let plot = Plot::over_time(&energies, &[("", &intensities)])?.title("The photoelectron band of formic acid");
    std::fs::create_dir_all("output")?;
    plot.labels("energy above the 0–0 line / cm⁻¹", "intensity / cm").save("output/formic_acid.svg")?;
    println!("The band is drawn in output/formic_acid.svg.");
    Ok(())
}
