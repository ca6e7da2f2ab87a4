//! The potentials of the reference cases `sublinear`, `penning` and `two_ions`.

use gwp_runtime::prelude::*;

pub struct Ripple {
    pub alpha: f64,
}

#[potential]
impl Ripple {
    fn a(&self, x: [f64; 2], t: f64) -> [f64; 2] {
        let s = (x[0] + x[1] + self.alpha * t).sin();
        [s, -s]
    }

    fn phi(&self, x: [f64; 2]) -> f64 {
        (x[0] + x[1]).sin()
    }
}

pub struct Penning {
    pub field: f64,
    pub well: f64,
}

#[potential]
impl Penning {
    fn a(&self, [x, y, _]: [f64; 3]) -> [f64; 3] {
        [-0.5 * self.field * y, 0.5 * self.field * x, 0.0]
    }

    fn phi(&self, [x, y, z]: [f64; 3]) -> f64 {
        self.well * (z * z - 0.5 * (x * x + y * y))
    }
}

pub struct Ions {
    pub repulsion: f64,
}

#[potential]
impl Ions {
    fn a(&self, x: [f64; 6]) -> [f64; 6] {
        [-2.0 * x[1], 2.0 * x[0], 0.0, -2.0 * x[4], 2.0 * x[3], 0.0]
    }

    fn trap(&self, x: f64, y: f64, z: f64) -> f64 {
        z * z - 0.5 * (x * x + y * y)
    }

    fn phi(&self, x: [f64; 6]) -> f64 {
        let r2: f64 = (0..3).map(|k| (x[k] - x[k + 3]).powi(2)).sum();
        self.trap(x[0], x[1], x[2]) + self.trap(x[3], x[4], x[5]) + self.repulsion / (r2 + 0.01).sqrt()
    }
}
