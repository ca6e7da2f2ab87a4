//! Calcium ions in a trap, in SI units: the crystal's shape, its modes, and its motion after a kick.

use std::f64::consts::TAU;

use gwp_runtime::nalgebra::Vector3;
use gwp_runtime::prelude::*;

const HBAR: f64 = 1.054_571_817e-34;
/// e²/4πε₀.
const COULOMB: f64 = 2.307_077_552e-28;
/// Of ⁴⁰Ca⁺: the atom's 39.962591 u, less one electron.
const MASS: f64 = 39.962_591 * 1.660_539_069e-27 - Particle::ELECTRON.mass();
const AXIAL: f64 = TAU * 200e3;

/// Ten ions on the axis, from James, Appl. Phys. B 66, 181 (1998): half of their places, in the unit ∛(e²/4πε₀mω²), and
/// the squares of their axial frequencies, in the unit ω.
const PLACES: [f64; 5] = [0.2821, 0.85378, 1.4504, 2.10003, 2.8708];
const SQUARES: [f64; 10] = [1.0, 3.0, 5.841, 9.408, 13.63, 18.45, 23.85, 29.79, 36.26, 43.24];

/// D is three times the number of ions.
struct Crystal<const D: usize> {
    frequencies: [f64; 3],
}

#[potential]
impl<const D: usize> Crystal<D> {
    fn mass(&self) -> [f64; D] {
        [MASS; D]
    }

    fn phi(&self, x: [f64; D]) -> f64 {
        let ion = |i: usize| Vector3::new(x[3 * i], x[3 * i + 1], x[3 * i + 2]);
        let trap: f64 = (0..D).map(|k| 0.5 * MASS * (self.frequencies[k % 3] * x[k]).powi(2)).sum();
        trap + (0..D / 3).map(|i| (0..i).map(|j| COULOMB / (ion(i) - ion(j)).norm()).sum::<f64>()).sum::<f64>()
    }
}

type Outcome = Result<(), Box<dyn std::error::Error>>;

/// Ions 10 µm apart, a little off the axis.
fn guess<const D: usize>() -> Result<Packet<D>, gwp_runtime::Error> {
    let place = |k: usize| if k % 3 == 2 { 1e-5 * (k / 3) as f64 } else { 1e-6 * (k as f64).sin() };
    let unit = Packet::coherent(HBAR, std::array::from_fn::<_, D, _>(place), [0.0; D])?;
    let root = (MASS * AXIAL).sqrt();
    Packet::hagedorn(
        HBAR,
        unit.position(),
        unit.momentum(),
        unit.hagedorn_q().unscale(root),
        unit.hagedorn_p().scale(root),
    )
}

/// In a narrow trap the ions form a string.
fn string() -> Outcome {
    let crystal = Crystal::<{ 3 * 10 }> { frequencies: [10.0 * AXIAL, 11.0 * AXIAL, AXIAL] };
    let (rest, length) = (crystal.ground_state(&guess()?)?, (COULOMB / (MASS * AXIAL * AXIAL)).cbrt());
    let mut places: Vec<_> = rest.position().iter().skip(2).step_by(3).map(|z| z / length).collect();
    places.sort_by(f64::total_cmp);
    let squares: Vec<_> =
        crystal.normal_modes(&rest)?.frequencies().iter().map(|omega| (omega / AXIAL).powi(2)).collect();
    println!("A string of ten ions, {:.2} µm long", 1e6 * length * (places[9] - places[0]));
    for (name, found, published) in [("place", &places[5..], &PLACES[..]), ("frequency²", &squares, &SQUARES)] {
        for (found, published) in found.iter().zip(published) {
            println!("{name} {found:9.5}, published {published}");
            if !(0.9997..1.0003).contains(&(found / published)) {
                return Err("that value is wrong".into());
            }
        }
    }
    Ok(())
}

/// In a wide one they spread in all three dimensions.
fn cluster() -> Outcome {
    let crystal = Crystal::<{ 3 * 10 }> { frequencies: [1.5 * AXIAL, 1.7 * AXIAL, AXIAL] };
    let rest = crystal.ground_state(&guess()?)?;
    let kilohertz: Vec<_> = crystal.normal_modes(&rest)?.frequencies().iter().map(|omega| omega / TAU / 1e3).collect();
    println!("\nA cluster of ten ions has its modes at {kilohertz:.1?} kHz");
    let mut shape = Plot::over_time(&[-20.0, 20.0], &[("the axis", &[0.0, 0.0])])?;
    for ion in (1e6 * rest.position()).as_slice().chunks(3) {
        let (radius, angles) = (0.7 + 0.04 * ion[1], (0..=24).map(|k| TAU * f64::from(k) / 24.0));
        let (z, x): (Vec<_>, Vec<_>) = angles.map(|a| (ion[2] + radius * a.cos(), ion[0] + radius * a.sin())).unzip();
        shape = shape.line("", &z, &x)?;
    }
    shape.title("A cluster; nearer ions are larger").labels("z (µm)", "x (µm)").save("output/ion_crystal.svg")?;

    // The first ion gets 0.5 m/s along the axis. The centre of mass then swings as if the ions did not repel.
    let (mut p, speed) = (rest.momentum(), 0.5);
    p[2] += MASS * speed;
    let kicked = Packet::hagedorn(HBAR, rest.position(), p, rest.hagedorn_q(), rest.hagedorn_p())?;
    let times: Vec<_> = (0..=400).map(|k| 5e-8 * f64::from(k)).collect();
    let packets = Simulation::new(&crystal, Adaptive::new(1e-9)).trajectory(&kicked, times.iter().copied())?;
    let shift = |packet: &Packet<30>, ion: usize| (packet.position() - rest.position())[3 * ion + 2];
    let first: Vec<_> = packets.iter().map(|packet| shift(packet, 0)).collect();
    let centre: Vec<_> = packets.iter().map(|packet| (0..10).map(|ion| shift(packet, ion) / 10.0).sum()).collect();
    let plot = Plot::over_time(&times, &[("the kicked ion", &first), ("the centre of mass", &centre)])?;
    plot.title("After a kick").labels("t (s)", "shift along z (m)").save("output/ion_kick.svg")?;
    println!("wrote output/ion_crystal.svg and output/ion_kick.svg");
    let is_right = |(t, z): (&f64, f64)| (z * 10.0 * AXIAL / speed - (AXIAL * t).sin()).abs() < 1e-6;
    if times.iter().zip(centre).all(is_right) { Ok(()) } else { Err("the centre of mass is wrong".into()) }
}

fn main() -> Outcome {
    std::fs::create_dir_all("output")?;
    string()?;
    cluster()
}
