//! Means, gradients and Hessians in one to nine dimensions, against a Laplace transform of Gaussians.

use gwp_runtime::nalgebra::{Complex, DMatrix, DVector, SMatrix, SVector};
use gwp_runtime::num_dual::DualNum;
use gwp_runtime::prelude::*;

use crate::support::{Checked, Random, close};

const SOFTENING: f64 = 9.0;

fn hill<D: DualNum<Primitive = f64> + Copy>(x: &[D]) -> D {
    x.iter().fold(D::from(SOFTENING), |sum, &x| sum + x * x).recip()
}

/// The means of the hill and of its derivatives, from 1/u = ∫ exp(−su) ds by the trapezoidal rule in ln s.
fn exact(q: &DVector<f64>, sigma: &DMatrix<f64>) -> (f64, DVector<f64>, DMatrix<f64>) {
    let d = q.len();
    let (mut value, mut gradient, mut hessian) = (0.0, DVector::zeros(d), DMatrix::zeros(d, d));
    for s in (-200..12).map(|k| (0.2 * f64::from(k)).exp()) {
        let widened = DMatrix::identity(d, d) + sigma * (2.0 * s);
        let inverse = widened.clone().try_inverse().unwrap();
        let slope = &inverse * q * (-2.0 * s);
        let weight = 0.2 * s * (0.5 * slope.dot(q) - s * SOFTENING).exp() / widened.determinant().sqrt();
        value += weight;
        gradient += &slope * weight;
        hessian += (&slope * slope.transpose() - inverse * (2.0 * s)) * weight;
    }
    (value, gradient, hessian)
}

/// Each has the tolerance while the packet is narrow, and else a thousandth of the residual at worst.
fn check<const D: usize>(potential: &impl Potential<D>) -> Checked {
    let mut random = Random(D as u64);
    for eps in [1e-14, 1e-11, 1e-8, 1e-5, 1e-3, 3e-2, 1.0] {
        let q = SVector::<f64, D>::from_fn(|_, _| random.between(-2.0, 2.0));
        let root = SMatrix::<f64, D, D>::from_fn(|i, j| f64::from(i == j) + random.between(-0.4, 0.4) / D as f64);
        let start =
            Packet::with_width(eps, q, [0.0; D], (root * root.transpose()).map(|entry| Complex::new(0.0, entry)))?;
        let dynamic = |matrix: SMatrix<f64, D, D>| DMatrix::from_column_slice(D, D, matrix.as_slice());
        let (factor, sigma) = (dynamic(start.hagedorn_q().map(|z| z.re)), dynamic(start.position_covariance()?));
        let (value, gradient, hessian) = exact(&DVector::from_column_slice(q.as_slice()), &sigma);

        let end = Simulation::new(potential, Mrk4::new(1.0)).evolve(&start, 1e-100)?;
        let force = DVector::from_column_slice(end.momentum().as_slice()) * 1e100;
        let (bend, width) = (dynamic(end.hagedorn_p().map(|z| z.re)) * 1e100, (0.5 * eps).sqrt());
        let settled = if eps > 1e-4 { 1e-3 * eps * potential.error_rate(&start)? } else { 0.0 };
        let what = |name: &str| format!("{name} in {D} dimensions at ε = {eps:e}");
        close(&what("mean"), potential.potential_energy(&start)?, value, 1e-10 * value + settled);
        let miss = (factor.transpose() * (force + &gradient)).norm();
        close(&what("gradient"), miss, 0.0, 1e-10 * gradient.norm() + settled / width);
        let miss = (factor.transpose() * (bend + &hessian * &factor)).norm();
        close(&what("Hessian"), miss, 0.0, 1e-10 * hessian.norm() + 2f64.sqrt() * settled / (width * width));
    }
    Ok(())
}

macro_rules! hills {
    ($($test:ident: $d:literal, |$x:ident| $phi:expr;)*) => {$(
        #[test]
        fn $test() -> Checked {
            struct Hill;

            #[potential]
            impl Hill {
                fn phi(&self, $x: [f64; $d]) -> f64 {
                    $phi
                }
            }
            check(&Hill)
        }
    )*};
}

hills! {
    rank_one: 1, |x| 1.0 / (SOFTENING + x[0] * x[0]);
    rank_two_outside: 2, |x| hill(&x);
    rank_three_outside: 3, |x| hill(&x);
    rank_four: 4, |x| 1.0 / (SOFTENING + x.iter().map(|x| x * x).sum::<f64>());
    rank_five_outside: 5, |x| hill(&x);
    rank_six: 6, |x| 1.0 / (SOFTENING + x.iter().map(|x| x * x).sum::<f64>());
    rank_seven: 7, |x| 1.0 / (SOFTENING + x.iter().map(|x| x * x).sum::<f64>());
    rank_eight: 8, |x| 1.0 / (SOFTENING + x.iter().map(|x| x * x).sum::<f64>());
    rank_nine: 9, |x| 1.0 / (SOFTENING + x.iter().map(|x| x * x).sum::<f64>());
}

/// cos(x + 2y) as the macro cannot recognise it, beside a bump that is far narrower than a step.
struct Disguised(f64);

#[potential]
impl Disguised {
    fn phi(&self, [x, y]: [f64; 2]) -> f64 {
        (x + 2.0 * y).sin().mul_add(-0.5, 1.0).ln().exp()
            + self.0 * (-0.5 * ((x - 3.0) / 2e-3).powi(2)).exp().asinh().sinh()
    }
}

struct Recognised(f64);

#[potential]
impl Recognised {
    fn phi(&self, [x, y]: [f64; 2]) -> f64 {
        1.0 - 0.5 * (x + 2.0 * y).sin() + self.0 * (-0.5 * ((x - 3.0) / 2e-3).powi(2)).exp()
    }
}

#[test]
fn a_rule_that_is_held_follows_a_packet_that_spreads_and_meets_a_bump() -> Checked {
    for (eps, height) in [(1e-12, 1e-6), (1e-7, 1e-7), (1e-4, 0.0)] {
        let starts = [0.0, 0.1, 0.2, 0.3, 0.4].map(|y| Packet::coherent(eps, [0.0, y], [3.0, 0.3]).unwrap());
        let method = Mrk4::new(2e-4);
        let want = Simulation::new(&Recognised(height), method).evolve(&starts[1], 1.5)?;
        let (disguised, mut ends) = (Disguised(height), Vec::new());
        ends.push(Simulation::new(&disguised, method).evolve(&starts[1], 1.5)?);
        ends.push(Simulation::new(&disguised, method).evolve_all(&starts, 1.5).remove(1)?);
        for end in ends {
            close("centre", (end.position() - want.position()).norm(), 0.0, 1e-10);
            close("width", (end.hagedorn_q() - want.hagedorn_q()).norm(), 0.0, 1e-9);
            close("phase", end.zeta().re, want.zeta().re, 1e-12 + 1e-9 * eps);
        }
    }
    Ok(())
}
