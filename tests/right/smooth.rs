//! Smooth functions that are spelt with a removable singularity.

use gwp_runtime::Error;
use gwp_runtime::num_dual::{Dual2_64, DualNum};
use gwp_runtime::prelude::*;

use crate::support::{Checked, Random, close, one_step};

fn sinc<T: DualNum<Primitive = f64> + Copy>(u: T) -> T {
    u.sin() / u
}

struct Quotient(u8);

#[potential]
impl Quotient {
    fn phi(&self, [x]: [f64; 1]) -> f64 {
        match self.0 {
            0 => -x.sin() / x,
            1 => -sinc(x),
            2 => x / x.exp_m1(),
            _ => x.sin() / (x * x),
        }
    }
}

/// The mean of a power series and of its first two derivatives, by the three-point rule of Gauss and Hermite.
fn series(coefficients: &[f64], q: f64, variance: f64) -> [f64; 3] {
    let nodes = [(0.0, 2.0 / 3.0), (-1.0, 1.0 / 6.0), (1.0, 1.0 / 6.0)].into_iter();
    let mean = nodes.fold(Dual2_64::from_re(0.0), |mean, (z, weight)| {
        let x = Dual2_64::from_re(q + z * (3.0 * variance).sqrt()).derivative();
        mean + coefficients.iter().rev().fold(Dual2_64::from_re(0.0), |sum, &c| sum * x + c) * weight
    });
    [mean.re, mean.v1, mean.v2]
}

#[test]
fn a_quotient_is_right_at_and_around_its_zero() -> Checked {
    let sinc = [-1.0, 0.0, 1.0 / 6.0, 0.0, -1.0 / 120.0, 0.0, 1.0 / 5040.0, 0.0, -1.0 / 362_880.0];
    let bernoulli = [1.0, -0.5, 1.0 / 12.0, 0.0, -1.0 / 720.0, 0.0, 1.0 / 30240.0, 0.0, -1.0 / 1_209_600.0];
    let mut random = Random(51);
    for k in 0..120 {
        let (kind, eps) = (k % 3, random.decades(-16.0, -3.5));
        let q = if k < 30 { 0.0 } else { (eps.sqrt() * random.decades(-2.0, 3.0)).min(0.05) };
        let (start, [mean, slope, bend]) =
            (Packet::coherent(eps, [q], [0.0])?, series(if kind < 2 { &sinc } else { &bernoulli }, q, 0.5 * eps));
        let ([force, restoring], what) =
            (one_step(&Quotient(kind), &start)?, format!("kind {kind} at {q:e} with ε = {eps:e}"));
        close(&what, Quotient(kind).potential_energy(&start)?, mean, 1e-12);
        close(&what, -force, slope, 1e-10);
        close(&what, -restoring, bend, 1e-10);
    }
    let pole = Quotient(3).energy(&Packet::coherent(1e-4, [0.0], [0.0])?);
    assert!(matches!(pole, Err(Error::Quadrature { .. })), "{pole:?}");
    Ok(())
}

#[test]
fn a_packet_swings_through_the_zero() -> Checked {
    for kind in [0, 1] {
        let end = Simulation::new(&Quotient(kind), Adaptive::new(1e-10))
            .evolve(&Packet::coherent(1e-4, [0.5], [0.0])?, 30.0)?;
        close("x", end.position()[0], -0.06029473464332847, 1e-8);
    }
    Ok(())
}

struct Round {
    weights: [f64; 2],
}

#[potential]
impl Round {
    fn phi(&self, [x, y]: [f64; 2]) -> f64 {
        let r = (x * x + y * y).sqrt();
        self.weights[0] * r * r - self.weights[1] * x.hypot(y).cos()
    }
}

#[test]
fn a_packet_may_start_on_the_axis() -> Checked {
    let (start, [bowl, dimple]) =
        (Packet::coherent(1e-4, [0.0; 2], [0.2, 0.0])?, [[0.5, 0.0], [0.0, 1.0]].map(|weights| Round { weights }));
    close(
        "x",
        Simulation::new(&bowl, Adaptive::new(1e-10)).evolve(&start, 10.0)?.position()[0],
        0.2 * 10f64.sin(),
        1e-8,
    );
    let end = Simulation::new(&dimple, Adaptive::new(1e-10)).evolve(&start, 10.0)?;
    close("energy", dimple.energy(&end)?, 0.02 - 1.0 + 1e-4 - 2e-8 / 24.0, 1e-9);
    Ok(())
}

/// A vortex with a soft core, through r or as its series.
struct Vortex(bool);

#[potential]
impl Vortex {
    fn a(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        let (r, s) = (x.hypot(y), x * x + y * y);
        let turn = if self.0 { r.sin() / r } else { 1.0 - s / 6.0 * (1.0 - s / 20.0 * (1.0 - s / 42.0)) };
        [-y * turn, x * turn]
    }
}

#[test]
fn a_vector_potential_may_be_spelt_with_r() -> Checked {
    for eps in [1e-4, 1e-8, 1e-12] {
        let start = Packet::coherent(eps, [0.0; 2], [0.02, 0.0])?;
        let [spelt, series] =
            [true, false].map(|is_spelt| Simulation::new(&Vortex(is_spelt), Adaptive::new(1e-10)).evolve(&start, 4.0));
        let (spelt, series) = (spelt?, series?);
        close("q", (spelt.position() - series.position()).norm(), 0.0, 1e-9);
        close("P", (spelt.hagedorn_p() - series.hagedorn_p()).norm(), 0.0, 1e-8);
    }
    Ok(())
}

struct Kink;

#[potential]
impl Kink {
    fn phi(&self, [x]: [f64; 1]) -> f64 {
        (x * x).sqrt()
    }
}

#[test]
fn a_kink_that_is_spelt_with_a_root_is_refused_or_out_of_reach() -> Checked {
    for tenths in (0..100).step_by(3) {
        let z = 0.1 * f64::from(tenths);
        match one_step(&Kink, &Packet::coherent(2.0, [z], [0.0])?) {
            Ok([_, bend]) => close(
                &format!("curvature at {z}"),
                -bend,
                (2.0 / std::f64::consts::PI).sqrt() * (-0.5 * z * z).exp(),
                1e-10,
            ),
            Err(error) => assert!(z < 8.0 && matches!(error, Error::Quadrature { .. }), "{error} at {z}"),
        }
    }
    Ok(())
}
