use gwp_runtime::prelude::*;

fn softplus(u: f64) -> f64 {
    u.exp().ln_1p()
}

fn distance(a: [f64; 2], scale: f64) -> f64 {
    scale * a[0].hypot(a[1])
}

struct Plain;
#[potential]
impl Plain {
    fn phi(&self, x: [f64; 2]) -> f64 {
        softplus(x[0])
    }
}

struct Arrays(f64);
#[potential]
impl Arrays {
    fn phi(&self, x: [f64; 2]) -> f64 {
        distance(x, self.0)
    }
}

struct Boxed(Box<dyn Fn(f64) -> f64 + Sync>);
#[potential]
impl Boxed {
    fn phi(&self, x: [f64; 2]) -> f64 {
        (self.0)(x[0])
    }
}

#[derive(Clone, Copy)]
struct Volts(f64);
impl std::ops::Mul<f64> for Volts {
    type Output = f64;
    fn mul(self, u: f64) -> f64 { self.0 * u }
}
struct Newtype(Volts);
#[potential]
impl Newtype {
    fn phi(&self, x: [f64; 2]) -> f64 {
        self.0 * x[0]
    }
}

fn main() {}
