//! A five-wire surface trap for ⁴⁰Ca⁺, in SI units. The rails run along x, and z is the height.

use std::f64::consts::TAU;

use gwp_runtime::nalgebra::{Complex, Matrix3x6, Vector3, Vector6};
use gwp_runtime::num_dual::Dual2_64;
use gwp_runtime::prelude::*;
use gwp_runtime::{Error, NormalModes, fields};

const HBAR: f64 = 1.054_571_817e-34;
const CHARGE: f64 = 1.602_176_634e-19;
/// The atom's 39.962591 u, less one electron.
const MASS: f64 = 39.962_591 * 1.660_539_069e-27 - Particle::ELECTRON.mass();
const AXIAL: f64 = TAU * 1e6;
const RF_VOLTS: f64 = 30.0;
const RF_PERIOD: f64 = 1.0 / 25e6;
/// Whole periods of the RF, since micromotion would count as quanta at any other phase.
pub const DURATION: f64 = 80.0 * RF_PERIOD;
pub const START: f64 = -100e-6;
pub const END: f64 = 100e-6;

/// In |y|, the centre rail reaches to `INNER`, the RF rails to `OUTER`, and the segments to `EDGE`.
const INNER: f64 = 40e-6;
const OUTER: f64 = 120e-6;
const EDGE: f64 = 1e-3;
const RAIL: [f64; 2] = [-5e-3, 5e-3];
const PITCH: f64 = 150e-6;

/// A rectangle, with its voltages at even times from 0 to `DURATION`.
struct Electrode {
    x: [f64; 2],
    y: [f64; 2],
    volts: Vec<f64>,
}

pub struct Trap {
    electrodes: Vec<Electrode>,
}

#[potential]
impl Trap {
    fn mass(&self) -> [f64; 3] {
        [MASS; 3]
    }

    fn phi(&self, r: [f64; 3], t: f64) -> f64 {
        let rails = fields::rectangle(RAIL, [INNER, OUTER], r) + fields::rectangle(RAIL, [-OUTER, -INNER], r);
        let dc: f64 = self.electrodes.iter().map(|e| Self::ramp(&e.volts, t) * fields::rectangle(e.x, e.y, r)).sum();
        CHARGE * (RF_VOLTS * (TAU * t / RF_PERIOD).cos() * rails + dc)
    }

    /// Linear between the knots, and constant after the last. Within the block, a run finds each kink exactly.
    pub fn ramp(values: &[f64], t: f64) -> f64 {
        let place = (t / DURATION).min(1.0) * (values.len() - 1) as f64;
        let k = (place as usize).min(values.len() - 2);
        values[k] + (place - k as f64) * (values[k + 1] - values[k])
    }
}

impl Trap {
    pub fn moving(knots: &[f64]) -> Self {
        Self::with_wells(&route(knots))
    }

    fn with_wells(places: &[f64]) -> Self {
        let wells: Vec<_> = places.iter().map(|&x| well(x)).collect();
        let wire = |k: usize| {
            let volts: Vec<_> = wells.iter().map(|well| well[k]).collect();
            channel(k).into_iter().map(move |[x, y]| Electrode { x, y, volts: volts.clone() })
        };
        Self { electrodes: (0..6).flat_map(wire).collect() }
    }
}

/// The places of the well, at even times from 0 to `DURATION`.
pub fn route(knots: &[f64]) -> Vec<f64> {
    [&[START], knots, &[END]].concat()
}

/// The rectangles that share voltage k: the centre rail, or one of five pairs of segments.
fn channel(k: usize) -> Vec<[[f64; 2]; 2]> {
    let x = [-3.5, -2.5].map(|end| (k as f64 + end) * PITCH);
    if k == 0 { vec![[RAIL, [-INNER, INNER]]] } else { vec![[x, [OUTER, EDGE]], [x, [-EDGE, -OUTER]]] }
}

/// Where the field of endless RF rails vanishes.
fn rf_null(x: f64) -> [f64; 3] {
    [x, 0.0, (INNER * OUTER).sqrt()]
}

/// The least voltages with ∂φ/∂x = ∂φ/∂z = 0 and ∂²φ/∂x² = mω² on the RF null at x.
fn well(x: f64) -> Vector6<f64> {
    let response = Matrix3x6::from_fn(|condition, k| {
        let (axis, mut r) = ([0, 2, 0][condition], rf_null(x).map(Dual2_64::from));
        r[axis] = r[axis].derivative();
        let at_one_volt = |[x, y]: [[f64; 2]; 2]| fields::rectangle(x.map(Dual2_64::from), y.map(Dual2_64::from), r);
        let phi: Dual2_64 = channel(k).into_iter().map(at_one_volt).sum();
        if condition < 2 { phi.v1 } else { phi.v2 }
    });
    let inverse = (response * response.transpose()).try_inverse().expect("the three conditions are independent");
    response.transpose() * inverse * Vector3::new(0.0, 0.0, MASS * AXIAL * AXIAL / CHARGE)
}

/// The periodic state and its modes in a well that stands still at x. A trap that moves has no period.
pub fn at_rest(x: f64, averaging: Averaging) -> Result<(Packet<3>, NormalModes<3>), Error> {
    let trap = Trap::with_wells(&[x, x]);
    let trap = trap.averaged(averaging);
    let state = trap.periodic_state(&Packet::coherent(HBAR, rf_null(x), [0.0; 3])?, RF_PERIOD)?;
    let modes = trap.periodic_modes(&state, RF_PERIOD)?;
    Ok((state, modes))
}

/// α = −i(Q†δp − P†δq)/√(2ħ), with Q and P of the state at `rest`. Σ|α|² is the quanta of the centre in all modes.
pub fn amplitudes(packet: &Packet<3>, rest: &Packet<3>) -> Vector3<Complex<f64>> {
    let [q, p] = [packet.position() - rest.position(), packet.momentum() - rest.momentum()].map(|shift| shift.cast());
    (rest.hagedorn_q().ad_mul(&p) - rest.hagedorn_p().ad_mul(&q)) / Complex::new(0.0, (2.0 * HBAR).sqrt())
}
