//! The paper's two problems.

use gwp_runtime::Error;
use gwp_runtime::nalgebra::{Complex, Matrix3, Vector3};
use gwp_runtime::prelude::*;

/// The two-dimensional problem, which is static for α = 0.
pub struct Ripple {
    pub alpha: f64,
}

#[potential]
impl Ripple {
    pub fn a(&self, x: [f64; 2], t: f64) -> [f64; 2] {
        let s = (x[0] + x[1] + self.alpha * t).sin();
        [s, -s]
    }

    pub fn phi(&self, x: [f64; 2]) -> f64 {
        (x[0] + x[1]).sin()
    }
}

pub fn ripple_start(eps: f64) -> Result<Packet<2>, Error> {
    Packet::coherent(eps, [0.0, 0.0], [1.0, 0.0])
}

/// ω₊/ω₋ as the paper prints it.
const RATIO: f64 = 113.25;
const FIELD: f64 = RATIO + 1.0;
const TRAP_EPS: f64 = 1.19e-8;

/// The proton's trap in scaled units.
pub struct Penning;

#[potential]
impl Penning {
    fn a(&self, [x, y, _]: [f64; 3]) -> [f64; 3] {
        [-0.5 * FIELD * y, 0.5 * FIELD * x, 0.0]
    }

    fn phi(&self, [x, y, z]: [f64; 3]) -> f64 {
        RATIO * (z * z - 0.5 * (x * x + y * y))
    }
}

/// The exact solution. In a frame that turns at −FIELD/2, it is a coherent state of an oscillator.
pub fn trap_solution(t: f64) -> Result<Packet<3>, Error> {
    let omega = Vector3::new(0.5 * (RATIO - 1.0), 0.5 * (RATIO - 1.0), (2.0 * RATIO).sqrt());
    let w = omega.map(f64::sqrt);
    let turn = Matrix3::new_rotation(-0.5 * FIELD * t);
    let phases = omega.map(|omega| Complex::from_polar(1.0, omega * t));
    // Each mode's wq − ip/w turns at its frequency.
    let modes = Vector3::new(1.0 / omega.x, 1.0, 1.0).map(|p| Complex::new(1.0, -p)).component_mul(&phases);
    let (q, p) = (turn * modes.zip_map(&w, |z, w| z.re / w), turn * modes.zip_map(&w, |z, w| -z.im * w));
    let turned = |diagonal| turn.map(Complex::from) * Matrix3::from_diagonal(&diagonal);
    let big_q = turned(phases.zip_map(&w, |z, w| z / w));
    let big_p = turned(phases.zip_map(&w, |z, w| Complex::<f64>::I * z * w));
    let re_zeta = 0.5 * (p.dot(&q) - TRAP_EPS * omega.sum() * t);
    Ok(Packet::hagedorn(TRAP_EPS, q, p, big_q, big_p)?.at_time(t).with_phase(re_zeta))
}
