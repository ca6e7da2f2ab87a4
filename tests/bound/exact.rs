//! Rates that are known in closed form.

use gwp_runtime::nalgebra::{Complex, Matrix3, Vector3};
use gwp_runtime::num_dual::DualNum;
use gwp_runtime::prelude::*;

use crate::support::{Checked, skewed, within_a_percent};

fn parabola<D: DualNum<Primitive = f64> + Copy>(u: D) -> D {
    (u + 1.0) * (u - 3.0)
}

struct Disguised {
    spelling: usize,
    power: i32,
    cubic: f64,
}

#[potential]
impl Disguised {
    fn a(&self, [x, y]: [f64; 2], t: f64) -> [f64; 2] {
        [-y * t.cos() + self.cubic * x * x, if self.spelling == 1 { x.exp().ln() } else { x }]
    }
    fn phi(&self, [x, y]: [f64; 2], t: f64) -> f64 {
        match self.spelling {
            0 => (x - t).powi(self.power) * (-t * t).exp() + self.cubic * y.powi(3),
            1 => x.hypot(y).powi(2),
            2 => (x + 1.0).powi(3) - x * x * x,
            3 => (x + y).powi(3) - x.powi(3) - y.powi(3) - 3.0 * x * y * (x + y) + x * y,
            4 => y * y * (x.sin().powi(2) + x.cos().powi(2)),
            5 => (x * x + y * y).powi(2).sqrt(),
            _ => parabola(x + y),
        }
    }
}

#[test]
fn a_quadratic_has_no_error_however_it_is_spelt() -> Checked {
    for spelling in 0..7 {
        for (eps, q) in [(0.5, [0.0, 0.0]), (1e-3, [0.3, -2.0]), (1e-9, [0.3, -2.0])] {
            let rate = Disguised { spelling, power: 2, cubic: 0.0 }.error_rate(&skewed(eps, q).at_time(0.7))?;
            assert_eq!(rate, 0.0, "spelling {spelling} at ε = {eps}");
        }
    }
    Ok(())
}

struct Cosine;

#[potential]
impl Cosine {
    fn phi(&self, [x]: [f64; 1]) -> f64 {
        1.0 - x.cos()
    }
}

/// The square of the kth Hermite coefficient is exp(−s) sᵏ/k! times sin² q or cos² q, with the variance s.
#[test]
fn a_cosine_from_many_waves_under_the_packet_to_the_narrowest() -> Checked {
    for eps in [2000.0, 30.0, 1.0, 0.05, 1e-3, 1e-6, 1e-9, 1e-12] {
        for q in [0.0, 0.8, 1000.0f64] {
            let s: f64 = 0.5 * eps;
            let ln_terms = (1..4000).scan(-s, |ln, k| Some((k, *ln += (s / f64::from(k)).ln(), *ln)));
            let square: f64 =
                ln_terms.skip(2).map(|(k, (), ln)| ln.exp() * if k % 2 == 1 { q.sin() } else { q.cos() }.powi(2)).sum();
            let rate = Cosine.error_rate(&Packet::coherent(eps, [q], [0.0])?)?;
            within_a_percent(&format!("ε = {eps}, q = {q}"), rate, square.sqrt() / eps);
        }
    }
    Ok(())
}

const HBAR: f64 = 1.054_571_817e-34;
const CHARGE: f64 = 1.602_176_634e-19;
const MASS: f64 = 6.6e-26;

/// An ion in a Penning trap, in SI units, with an error in each field.
struct Trap {
    hexapole: f64,
    gradient: f64,
}

#[potential]
impl Trap {
    fn mass(&self) -> [f64; 3] {
        [MASS; 3]
    }
    fn a(&self, [x, y, _]: [f64; 3]) -> [f64; 3] {
        [-CHARGE * y, CHARGE * x, CHARGE * self.gradient * (x - 1e-5).powi(2)]
    }
    fn phi(&self, [x, y, z]: [f64; 3]) -> f64 {
        CHARGE * (1e6 * (z * z - 0.5 * (x * x + y * y)) + self.hexapole * z.powi(3))
    }
}

#[test]
fn field_errors_of_a_trap_in_si_units() -> Checked {
    let sigma: f64 = 2e-8;
    let width = Matrix3::from_diagonal_element(Complex::new(0.0, 0.5 * HBAR / sigma.powi(2)));
    let packet = Packet::with_width(HBAR, Vector3::new(1e-5, 0.0, 3e-4), Vector3::zeros(), width)?;
    assert_eq!(Trap { hexapole: 0.0, gradient: 0.0 }.error_rate(&packet)?, 0.0);
    let cubic = 6f64.sqrt() * CHARGE * 5.0 * sigma.powi(3) / HBAR;
    within_a_percent("hexapole", Trap { hexapole: 5.0, gradient: 0.0 }.error_rate(&packet)?, cubic);
    // A = gu² gives the terms g²u⁴/2m and −iħzgu²/2mσ².
    let g = CHARGE * 30.0;
    let magnetic = (24f64.sqrt() * g * g * sigma.powi(4)).hypot(2f64.sqrt() * HBAR * g * sigma) / (2.0 * MASS * HBAR);
    within_a_percent("gradient", Trap { hexapole: 0.0, gradient: 30.0 }.error_rate(&packet)?, magnetic);
    Ok(())
}

struct Hat<const D: usize>;

#[potential]
impl<const D: usize> Hat<D> {
    fn phi(&self, x: [f64; D]) -> f64 {
        x.iter().map(|x| x * x).sum::<f64>().powi(2)
    }
}

/// The Hermite parts of |x|⁴ have the mean squares 32(d + 2)|q|²σ⁶ and 8d(d + 2)σ⁸.
#[test]
fn the_square_of_a_sum_in_twelve_dimensions() -> Checked {
    let (eps, q) = (1e-4, [0.3; 12]);
    let expected =
        (32.0 * 14.0 * 1.08 * f64::powi(0.5 * eps, 3) + 8.0 * 12.0 * 14.0 * f64::powi(0.5 * eps, 4)).sqrt() / eps;
    within_a_percent("hat", Hat.error_rate(&Packet::coherent(eps, q, [0.0; 12])?)?, expected);
    Ok(())
}

#[test]
fn a_parameter_that_is_no_number_is_named() {
    let error = Disguised { spelling: 0, power: 2, cubic: f64::NAN }.error_rate(&skewed(0.1, [0.0; 2])).unwrap_err();
    assert!(error.to_string().contains("`self.cubic` holds NaN"), "{error}");
}
