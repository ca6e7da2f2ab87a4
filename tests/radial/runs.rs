//! Packets that pass over a centre, and the ways to spell a distance.

use std::f64::consts::PI;

use gwp_runtime::nalgebra::Vector3;
use gwp_runtime::num_dual::DualNum;
use gwp_runtime::{Error, prelude::*};

use crate::support::{Checked, apart, close};

/// In a magnetic field.
pub struct Hydrogen(pub f64);

#[potential]
impl Hydrogen {
    fn a(&self, [x, y, _]: [f64; 3]) -> [f64; 3] {
        [-0.5 * self.0 * y, 0.5 * self.0 * x, 0.0]
    }
    fn phi(&self, r: Vector3<f64>) -> f64 {
        -1.0 / r.norm()
    }
}

#[test]
fn an_electron_passes_through_a_nucleus() -> Checked {
    // For a round packet the mean of 1/r is erf(|q|/√ε)/|q|.
    for (eps, q, mean) in
        [(1.0, [0.0; 3], 2.0 / PI.sqrt()), (1.0, [0.3, 0.4, 0.0], 1.040999755626093), (1e-9, [3.0, 4.0, 0.0], 0.2)]
    {
        close("mean", Hydrogen(1.0).potential_energy(&Packet::coherent(eps, q, [0.0; 3])?)?, -mean, 1e-13);
    }
    let start = Packet::coherent(0.2, [1.5, 0.0, 0.2], [-0.8, 0.7, 0.0])?;
    let simulation = Simulation::new(&Hydrogen(1.0), Adaptive::new(1e-11));
    let want = Vector3::new(-0.42468793407, 1.75736701269, -0.52117889050);
    close("alone", (simulation.evolve(&start, 4.0)?.position() - want).norm(), 0.0, 1e-8);
    close("on lanes", (simulation.evolve_all(&vec![start; 5], 4.0).remove(4)?.position() - want).norm(), 0.0, 1e-8);
    assert!(Hydrogen(1.0).describe().contains("radial, 3 components"));
    Ok(())
}

pub struct Ring;

#[potential]
impl Ring {
    fn phi(&self, [x, y]: [f64; 2]) -> f64 {
        (x.hypot(y) - 1.0).powi(2)
    }
}

#[test]
fn a_wide_packet_covers_the_cusp_of_a_ring_trap() -> Checked {
    let start = Packet::coherent(0.2, [1.0, 0.0], [0.0, 0.5])?;
    close("mean", Ring.potential_energy(&start)?, 2.2 - 2.0 * 1.0515507505746262, 1e-10);
    let end = Simulation::new(&Ring, Adaptive::new(1e-11)).evolve(&start, 5.0)?;
    close("energy later", Ring.energy(&end)?, Ring.energy(&start)?, 1e-8);
    Ok(())
}

/// The packet starts hundreds of widths from the centre and comes to cover it, so it meets every formula.
fn keeps_its_energy<const D: usize>(potential: &impl Potential<D>, start: Packet<D>, t: f64) -> Checked {
    let times: Vec<_> = (1..=60).map(|k| t * f64::from(k) / 60.0).collect();
    let (energy, mut nearest) = (potential.energy(&start)?, f64::INFINITY);
    for packet in Simulation::new(potential, Adaptive::new(1e-13)).trajectory(&start, times)?.iter() {
        close("energy", potential.energy(packet)?, energy, 1e-10 * energy.abs());
        nearest = nearest.min(packet.position().norm() / packet.position_covariance()?.trace().sqrt());
    }
    assert!(nearest < 3.0, "it stayed {nearest} widths away");
    Ok(())
}

#[test]
fn the_energy_is_kept_from_one_formula_to_the_next() -> Checked {
    keeps_its_energy(&Hydrogen(1.0), Packet::coherent(4e-4, [0.02, 0.0, 4.0], [0.0, 0.0, -8.0])?, 0.6)?;
    keeps_its_energy(&Ring, Packet::coherent(4e-4, [4.0, 0.01], [-2.0, 0.0])?, 1.2)
}

fn falloff<D: DualNum<Primitive = f64> + Copy>(x: D, y: D, z: D, soft: f64) -> D {
    (x * x + y * y + z * z + soft).sqrt().recip()
}

fn bowl<D: DualNum<Primitive = f64> + Copy>(x: D, y: D) -> D {
    (x * x + y * y + 1.0).ln()
}

/// A is radial too, so that third derivatives enter.
struct Seen(f64);

#[potential]
impl Seen {
    fn a(&self, [x, y, z]: [f64; 3], t: f64) -> [f64; 3] {
        [t / (x * x + y * y + z * z + self.0).sqrt(), 0.0, (1.0 + (x - z).powi(2) + 4.0 * y * y).ln()]
    }
}

/// Outside functions hide their distances, and go to quadrature.
struct Hidden(f64);

#[potential]
impl Hidden {
    fn a(&self, [x, y, z]: [f64; 3], t: f64) -> [f64; 3] {
        [t * falloff(x, y, z, self.0), 0.0, bowl(x - z, 2.0 * y)]
    }
}

#[test]
fn vector_potentials_agree_with_quadrature() -> Checked {
    assert!(!Seen(1.0).describe().contains("quadrature") && !Hidden(1.0).describe().contains("radial"));
    for (eps, soft) in [(1e-7, 1.0), (1e-4, 1.0), (4e-3, 1.0), (0.04, 1.0), (1e-3, -0.1)] {
        let start = Packet::coherent(eps, [0.7, 0.3, -0.4], [0.2, -0.1, 0.3])?.at_time(1.0);
        let seen = Simulation::new(&Seen(soft), Mrk4::new(0.1)).evolve(&start, 1.2)?;
        close("apart", apart(&seen, &Simulation::new(&Hidden(soft), Mrk4::new(0.1)).evolve(&start, 1.2)?), 0.0, 1e-9);
    }
    Ok(())
}

struct Spelt(usize);

#[potential]
impl Spelt {
    fn length(v: [f64; 3]) -> f64 {
        v.iter().fold(0.0, |sum, c| c.mul_add(*c, sum)).sqrt()
    }
    fn phi(&self, [x, y, z]: [f64; 3]) -> f64 {
        let (u, rho) = (x - 0.3, (x - 0.3).hypot(y));
        match self.0 {
            0 => 1.0 / rho.hypot(z),
            1 => (rho * rho + z.powf(2.0)).powf(-0.5),
            2 => 2.0 * Self::length([0.6 - 2.0 * x, 2.0 * y, 2.0 * z]).recip(),
            3 => (u * u + y * y + z * z).recip().sqrt(),
            4 => (0.5 * (u + y).powi(2) + 0.5 * (u - y).powi(2) + z * z).sqrt().powi(-1),
            5 => Self::length([u, y, z]) / (z * z + y * y + u * u),
            _ => (-0.5 * (u * u + y * y + z * z).ln()).exp(),
        }
    }
}

#[test]
fn every_spelling_is_the_same_charge() -> Checked {
    let start = Packet::coherent(1.0, [0.6, 0.4, 0.0], [0.0; 3])?;
    (0..7).try_for_each(|k| {
        Spelt(k).potential_energy(&start).map(|mean| close("mean", mean, 1.040999755626093, 1e-11))
    })?;
    assert!(!Spelt(0).describe().contains("quadrature"));
    Ok(())
}

struct Pairs<const N: usize> {
    pairs: Vec<(usize, usize, f64)>,
    power: f64,
}

#[potential]
impl<const N: usize> Pairs<N> {
    fn phi(&self, x: [f64; N]) -> f64 {
        let square = |i: usize, j: usize| (0..3).map(|k| (x[3 * i + k] - x[3 * j + k]).powi(2)).sum::<f64>();
        self.pairs.iter().map(|&(i, j, charge)| charge * square(i, j).powf(-0.5 * self.power)).sum()
    }
}

#[test]
fn a_list_of_pairs_has_near_and_far_ones() -> Checked {
    // Two round packets are one of twice the variance, as seen from each other.
    let start = Packet::coherent(0.5, [0.0, 0.0, 0.0, 0.3, 0.4, 0.0, 0.0, 0.0, 1e3], [0.0; 9])?;
    let pairs = [(0, 1, 1.0), (0, 2, 1e3), (1, 0, 2.0)].repeat(4);
    close("sum", Pairs::<9> { pairs, power: 1.0 }.potential_energy(&start)?, 4.0 + 12.0 * 1.040999755626093, 1e-11);
    close("none", Pairs::<9> { pairs: vec![], power: 1.0 }.potential_energy(&start)?, 0.0, 0.0);
    // ⟨r⁻ᵅ⟩ = r⁻ᵅ(1 + α(α − 1)σ²/2r² + …) far from the centre.
    let far = Pairs::<9> { pairs: vec![(0, 2, 1e36)], power: 12.0 }.potential_energy(&start)?;
    close("far", far, 1.0 + 33e-6 + 132.0 * 182.0 / 32.0 * 1e-12, 1e-13);
    for (pair, power) in [((0, 1, 1.0), 12.0), ((0, 1, 1.0), 3.0), ((1, 1, 1.0), 1.0)] {
        let mean = Pairs::<9> { pairs: vec![(0, 2, 1.0), pair], power }.potential_energy(&start);
        assert!(matches!(&mean, Err(Error::NoMean { term, .. }) if term.contains("powf")), "{mean:?}");
    }
    Ok(())
}

/// A nucleus after Woods and Saxon, and a shell, with this thickness.
struct Edged(bool, f64);

#[potential]
impl Edged {
    fn phi(&self, r: Vector3<f64>) -> f64 {
        let depth = (r.norm() - 1.0) / self.1;
        if self.0 { 1.0 / (1.0 + depth.exp()) } else { (-depth * depth).exp() }
    }
}

#[test]
fn a_sharp_edge_is_resolved_or_refused() -> Checked {
    let (start, h) = (Packet::coherent(0.5, [0.7, 0.0, 0.0], [0.0; 3])?, 1e-3);
    let density =
        |r: f64| r / 0.35 / (2.0 * PI).sqrt() * ((-2.0 * (r - 0.7).powi(2)).exp() - (-2.0 * (r + 0.7).powi(2)).exp());
    for edged in [Edged(true, 0.1), Edged(false, 0.1)] {
        let radii = (0..7000).map(|k| h * f64::from(k));
        let mean: f64 = radii.map(|r| h * density(r) * edged.phi(Vector3::x() * r)).sum();
        close("mean", edged.potential_energy(&start)?, mean, 1e-10);
    }
    for thickness in [1e-3, 1e-4, 1e-6, 1e-8] {
        let mean = Edged(false, thickness).potential_energy(&start);
        assert!(matches!(mean, Err(Error::Quadrature { .. })), "{mean:?} for {thickness}");
    }
    Ok(())
}

struct Wall(f64);

#[potential]
impl Wall {
    fn phi(&self, [x, y]: [f64; 2]) -> f64 {
        (-((x.hypot(y) - 1.0) / self.0).powi(2)).exp()
    }
}

#[test]
fn a_thin_ring_does_not_pass_between_the_nodes() -> Checked {
    for k in (0..60).map(f64::from) {
        let mean =
            Wall(10f64.powf(-4.0 - 0.07 * k)).potential_energy(&Packet::coherent(0.2, [0.7, 0.02 * k], [0.0; 2])?);
        assert!(matches!(mean, Err(Error::Quadrature { .. })), "{mean:?} for {k}");
    }
    Ok(())
}

struct Core(bool);

#[potential]
impl Core {
    fn phi(&self, [x, y]: [f64; 2]) -> f64 {
        let (r, attraction) = (x.hypot(y), (x * x + y * y).powi(-3));
        // Each part of the second diverges, and their sum does not.
        if self.0 { attraction * (attraction - 1.0) } else { 1.0 / (r * r) - (-r).exp() / (r * r) }
    }
}

#[test]
fn a_mean_that_does_not_exist_is_an_error() -> Checked {
    let on = Packet::coherent(1.0, [0.0; 2], [0.0; 2])?;
    let simulation = Simulation::new(&Core(true), Adaptive::new(1e-8));
    for end in [simulation.evolve(&on, 1.0), simulation.evolve_all(&[on.clone(), on.clone()], 1.0).remove(1)] {
        assert!(matches!(&end, Err(Error::NoMean { term, time: 0.0, .. }) if term.contains("attraction")), "{end:?}");
    }
    // 2∫(1 − e⁻ʳ)exp(−r²)dr/r, term by term in the powers of r.
    let (mut gammas, mut factorial, mut sum) = ([PI.sqrt(), 1.0], -1.0, 0.0);
    for n in (1..30).map(f64::from) {
        factorial *= -n;
        (sum, gammas) = (sum + gammas[0] / factorial, [gammas[1], gammas[0] * n / 2.0]);
    }
    close("cancelling poles", Core(false).potential_energy(&on)?, sum, 1e-10);
    Ok(())
}
