//! The equations of motion with no cleverness: every average on a full grid, every derivative by dual numbers.

use gwp_runtime::Packet;
use gwp_runtime::nalgebra::{Complex, DMatrix, DVector};
use gwp_runtime::num_dual::HyperHyperDual64;

pub type N = HyperHyperDual64;

/// A and φ as the user wrote them, and the same text on dual numbers.
pub trait Untouched<const D: usize> {
    fn plain(&self, x: [f64; D], t: f64) -> ([f64; D], f64);
    fn dual(&self, x: [N; D], t: N) -> ([N; D], N);
}

#[derive(Clone)]
pub struct Parameters<const D: usize> {
    eps: f64,
    t: f64,
    q: DVector<f64>,
    p: DVector<f64>,
    /// The real columns, and then the imaginary ones.
    big_q: DMatrix<f64>,
    big_p: DMatrix<f64>,
    zeta: f64,
}

impl<const D: usize> Parameters<D> {
    pub fn of(packet: &Packet<D>) -> Self {
        let part = |z: Complex<f64>, j| if j < D { z.re } else { z.im };
        let [big_q, big_p] = [packet.hagedorn_q(), packet.hagedorn_p()]
            .map(|m| DMatrix::from_fn(D, 2 * D, |i, j| part(m[(i, j % D)], j)));
        let [q, p] = [packet.position(), packet.momentum()].map(|v| DVector::from_column_slice(v.as_slice()));
        Self { eps: packet.eps(), t: packet.time(), q, p, big_q, big_p, zeta: packet.zeta().re }
    }

    pub fn distance(&self, other: &Self) -> f64 {
        let Self { q, p, big_q, big_p, zeta, .. } = self.plus(-1.0, other);
        q.norm() + p.norm() + big_q.norm() + big_p.norm() + zeta.abs()
    }

    fn plus(&self, h: f64, rate: &Self) -> Self {
        Self {
            eps: self.eps,
            t: self.t + h * rate.t,
            q: &self.q + h * &rate.q,
            p: &self.p + h * &rate.p,
            big_q: &self.big_q + h * &rate.big_q,
            big_p: &self.big_p + h * &rate.big_p,
            zeta: self.zeta + h * rate.zeta,
        }
    }

    fn sigma(&self) -> DMatrix<f64> {
        0.5 * self.eps * &self.big_q * self.big_q.transpose()
    }

    /// The trapezoidal rule, which converges exponentially for a smooth function times a Gaussian.
    fn nodes(&self) -> Vec<([f64; D], f64)> {
        let (spacing, reach, factor) = (0.65, 13usize, self.sigma().cholesky().unwrap().l());
        let side = 2 * reach + 1;
        let node = |index: usize| {
            let z = DVector::from_fn(D, |i, _| spacing * ((index / side.pow(i as u32) % side) as f64 - reach as f64));
            let (x, density) = (&self.q + &factor * &z, (-0.5 * z.norm_squared()).exp());
            let weight = density * (spacing / std::f64::consts::TAU.sqrt()).powi(D as i32);
            (weight > 1e-17).then(|| (std::array::from_fn(|i| x[i]), weight))
        };
        (0..side.pow(D as u32)).filter_map(node).collect()
    }

    /// The mean of ½|(−iε∇ − A)ψ|² + φ|ψ|², where −iε∇ψ = (p + C(x − q))ψ.
    pub fn energy(&self, potential: &impl Untouched<D>) -> f64 {
        let im_c = (&self.big_q * self.big_q.transpose()).try_inverse().unwrap();
        let re_c = &self.big_p * self.big_q.transpose() * &im_c;
        let term = |(x, weight): ([f64; D], f64)| {
            let ((a, phi), y) = (potential.plain(x, self.t), DVector::from_column_slice(&x) - &self.q);
            let real = &self.p + &re_c * &y - DVector::from_column_slice(&a);
            weight * (0.5 * (real.norm_squared() + (&im_c * y).norm_squared()) + phi)
        };
        self.nodes().into_iter().map(term).sum()
    }

    fn rate(&self, potential: &impl Untouched<D>) -> Self {
        let n = 0.5 * self.eps * &self.big_p * self.big_q.transpose();
        let (mut a, mut force, mut u) = (DVector::zeros(D), DVector::zeros(D), 0.0);
        let (mut j, mut x) = (DMatrix::zeros(D, D), DMatrix::zeros(D, D));
        for (point, weight) in self.nodes() {
            for [k, l, r] in (0..D * D * D).map(|i| [i / D / D, i / D % D, i % D]) {
                let mut point = point.map(N::from);
                (point[k].eps1, point[l].eps2, point[r].eps3) = (1.0, 1.0, 1.0);
                let (vector, phi) = potential.dual(point, N::from(self.t));
                let mut w = vector.iter().fold(phi, |sum, &a| sum + a * a * 0.5);
                u += if k + l + r == 0 { weight * w.re } else { 0.0 };
                for m in 0..D {
                    w -= vector[m] * self.p[m];
                    x[(k, l)] -= weight * vector[m].eps1eps2eps3 * n[(m, r)];
                    force[k] += if l == 0 { weight * vector[m].eps1eps3 * n[(m, r)] } else { 0.0 };
                    j[(m, k)] += if l + r == 0 { weight * vector[m].eps1 } else { 0.0 };
                    a[m] += if k + l + r == 0 { weight * vector[m].re } else { 0.0 };
                }
                x[(k, l)] += if r == 0 { weight * w.eps1eps2 } else { 0.0 };
                force[k] -= if l + r == 0 { weight * w.eps1 } else { 0.0 };
            }
        }
        let spread = (&self.big_q * self.big_q.transpose()).try_inverse().unwrap().trace();
        Self {
            eps: self.eps,
            t: 1.0,
            q: &self.p - a,
            p: force,
            big_q: &self.big_p - &j * &self.big_q,
            big_p: j.transpose() * &self.big_p - &x * &self.big_q,
            zeta: 0.5 * self.p.norm_squared() - u + 0.5 * (&x * self.sigma()).trace() - 0.5 * self.eps * spread,
        }
    }

    pub fn rk4_step(&self, potential: &impl Untouched<D>, h: f64) -> Self {
        let k1 = self.rate(potential);
        let k2 = self.plus(0.5 * h, &k1).rate(potential);
        let k3 = self.plus(0.5 * h, &k2).rate(potential);
        let k4 = self.plus(h, &k3).rate(potential);
        self.plus(h / 6.0, &k1).plus(h / 3.0, &k2).plus(h / 3.0, &k3).plus(h / 6.0, &k4)
    }
}
