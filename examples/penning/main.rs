//! A proton in a Penning trap, from SI values to a table, a picture and a file, and the shifts of its frequencies.

mod shifts;

use std::f64::consts::TAU;

use gwp_runtime::nalgebra::{Matrix3, Vector3};
use gwp_runtime::prelude::*;

const TESLAS: f64 = 5.050;
const VOLTS: f64 = 53.10;
const METRES: f64 = 1.12e-3;

struct Penning {
    field: f64,
    voltage: f64,
}

#[potential]
impl Penning {
    fn a(&self, [x, y, _]: [f64; 3]) -> [f64; 3] {
        [-0.5 * self.field * y, 0.5 * self.field * x, 0.0]
    }

    fn phi(&self, [x, y, z]: [f64; 3]) -> f64 {
        0.5 * self.voltage * (z * z - 0.5 * (x * x + y * y))
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // Lengths are in trap sizes, and one slow (magnetron) turn takes 2π.
    let ratio = Particle::PROTON.charge() / Particle::PROTON.mass();
    let cyclotron = ratio * TESLAS;
    let magnetron = 0.5 * (cyclotron - (cyclotron.powi(2) - 2.0 * ratio * VOLTS / METRES.powi(2)).sqrt());
    let units = Units::new(Particle::PROTON, METRES, magnetron)?;
    let trap = Penning {
        field: units.to_scaled(Quantity::MagneticField, TESLAS),
        voltage: units.to_scaled(Quantity::ElectricPotential, VOLTS),
    };

    // The trap has no lowest energy, but it holds a packet at rest.
    let rest = trap.stationary_state(&Packet::coherent(units.eps(), [0.0; 3], [0.0; 3])?)?;
    let hertz = units.to_si(Quantity::AngularFrequency, 1.0) / TAU;
    let kilohertz: Vec<_> = trap.normal_modes(&rest)?.frequencies().iter().map(|omega| 1e-3 * hertz * omega).collect();

    // We displace it. In a frame that turns at half the cyclotron frequency the trap is an oscillator.
    let radial = (0.25 * trap.field.powi(2) - 0.5 * trap.voltage).sqrt();
    let omega = Vector3::new(radial, radial, trap.voltage.sqrt());
    let w = omega.map(f64::sqrt);
    let (q, p) = (w.map(f64::recip), Vector3::new(1.0 / w.x, w.y, w.z));
    let start = Packet::hagedorn(units.eps(), q, p, rest.hagedorn_q(), rest.hagedorn_p())?;
    let swing = omega.zip_zip_map(&q, &p, |o, q, p| q * (o * TAU).cos() + p / o * (o * TAU).sin());
    let exact = Matrix3::new_rotation(-0.5 * trap.field * TAU) * swing;

    let microseconds = 1e6 * units.to_si(Quantity::Time, TAU);
    let electronvolts = units.to_si(Quantity::EnergyInEv, trap.energy(&start)?);
    println!("A proton of {electronvolts:.2} eV at {TESLAS} T and {VOLTS} V: ε = {:.3e}", units.eps());
    println!("Its magnetron, axial and cyclotron modes have {kilohertz:.1?} kHz.");
    println!("Distance from the analytic position after one magnetron turn of {microseconds:.3} µs:\n");
    println!("{:>8} {:>12} {:>12}", "steps", "Boris", "mRK4");
    for steps in [4_000.0, 16_000.0, 64_000.0, 256_000.0] {
        let boris = Simulation::new(&trap, Boris::new(TAU / steps)).evolve(&start, TAU)?;
        let mrk4 = Simulation::new(&trap, Mrk4::new(TAU / steps)).evolve(&start, TAU)?;
        let [boris, mrk4] = [boris, mrk4].map(|end| units.to_si(Quantity::Position, (end.position() - exact).norm()));
        println!("{steps:>8} {boris:>10.2e} m {mrk4:>10.2e} m");
    }

    let times = (0..=3000).map(|k| TAU * f64::from(k) / 3000.0);
    let orbit = Simulation::new(&trap, Mrk4::new(TAU / 60_000.0)).trajectory(&start, times)?;
    std::fs::create_dir_all("output")?;
    let plot = Plot::orbit(&orbit)?.title("A proton in a Penning trap").labels("x₁ / trap size", "x₂ / trap size");
    plot.save("output/penning.svg")?;
    orbit.save_csv("output/penning.csv", &[])?;
    println!("\nWrote the orbit to output/penning.svg and, in scaled units, to output/penning.csv");
    shifts::report(&trap, &rest, hertz)
}
