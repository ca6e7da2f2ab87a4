use gwp_runtime::prelude::*;

struct Recursive;
#[potential]
impl Recursive {
    fn power(&self, u: f64, n: u32) -> f64 {
        if n == 0 { 1.0 } else { u * self.power(u, n - 1) }
    }
    fn phi(&self, x: [f64; 2]) -> f64 {
        self.power(x[0], 3)
    }
}

struct Twice;
#[potential]
impl Twice {
    #[cfg(true)]
    fn shape(&self, u: f64) -> f64 { u }
    #[cfg(false)]
    fn shape(&self, u: f64) -> f64 { -u }
    fn phi(&self, x: [f64; 2]) -> f64 {
        self.shape(x[0])
    }
}

struct Other;
#[potential]
impl Other {
    fn shape(&self, u: f64) -> f64 { u }
    fn phi(&self, x: [f64; 2]) -> f64 {
        Self::shape(&Other, x[0])
    }
}

fn twice(f: impl Fn(f64) -> f64) -> f64 {
    f(f(0.0))
}
fn shift(x: &mut [f64; 2]) {
    x[0] += 1.0;
}
struct Opaque;
#[potential]
impl Opaque {
    fn phi(&self, mut x: [f64; 2]) -> f64 {
        shift(&mut x);
        twice(|u| u + x[0])
    }
}

trait Square {
    fn square(self) -> f64;
}
impl Square for f64 {
    fn square(self) -> f64 { self * self }
}
struct Point {
    u: f64,
}
impl Point {
    fn norm(&self) -> f64 { self.u }
}
struct Methods;
#[potential]
impl Methods {
    fn phi(&self, x: [f64; 2]) -> f64 {
        x[0].square() + Point { u: x[1] }.norm() + x.iter().peekable().sum::<f64>()
    }
}

struct Choice(bool);
#[potential]
impl Choice {
    fn phi(&self, x: [f64; 2]) -> f64 {
        let list = if self.0 { vec![x[0]] } else { vec![x[0], x[1]] };
        list[0]
    }
}

fn main() {}
