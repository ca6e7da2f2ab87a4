use gwp_runtime::nalgebra::{Isometry2, Matrix3x2, Point2, Vector2};
use gwp_runtime::prelude::*;

struct Oblong(Matrix3x2<f64>);
#[potential]
impl Oblong {
    fn phi(&self, r: Vector2<f64>) -> f64 {
        (self.0 * r).norm()
    }
}

struct PointOrVector(Isometry2<f64>, Point2<f64>);
#[potential]
impl PointOrVector {
    fn phi(&self, r: Vector2<f64>) -> f64 {
        (self.0 * (self.1 + r)).x
    }
}

struct Kink;
#[potential]
impl Kink {
    fn phi(&self, r: Vector2<f64>) -> f64 {
        r.amax() + r.lp_norm(3)
    }
}

struct KinkInTime(Vector2<f64>);
#[potential]
impl KinkInTime {
    fn phi(&self, r: Vector2<f64>, t: f64) -> f64 {
        (self.0 * t).abs().dot(&r)
    }
}

struct Adiabatic;
#[potential]
impl Adiabatic {
    fn phi(&self, [x, y]: [f64; 2]) -> f64 {
        gwp_runtime::nalgebra::Matrix2::new(x, y, y, -x).symmetric_eigenvalues()[0]
    }
}

fn main() {}
