use gwp_runtime::prelude::*;

struct Magnet;
#[potential]
impl Magnet {
    fn b(&self, _: [f64; 3]) -> [f64; 3] {
        [0.0, 0.0, 1.0]
    }
    fn phi(&self, x: [f64; 3]) -> f64 {
        x[2] * x[2]
    }
}

struct Plane;
#[potential]
impl Plane {
    fn magnetic_field(&self, x: [f64; 2], t: f64) -> f64 {
        x[0] * t
    }
}

// A helper and a constant are fine.
struct Fine;
#[potential]
impl Fine {
    fn b(&self, x: [f64; 1]) -> f64 {
        x[0]
    }
    fn bz(&self) -> f64 {
        1.0
    }
    fn phi(&self, x: [f64; 1]) -> f64 {
        self.b(x).powi(2)
    }
}

fn main() {
    let _ = (Magnet.b([0.0; 3]), Plane.magnetic_field([0.0; 2], 0.0), Fine.bz());
}
