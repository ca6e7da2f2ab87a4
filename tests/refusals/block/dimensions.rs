use gwp_runtime::prelude::*;

const N: usize = 3;

struct Mixed;
#[potential]
impl Mixed {
    fn a(&self, x: [f64; 2]) -> [f64; 2] { x }
    fn phi(&self, x: [f64; 3]) -> f64 { x[2] }
}

struct Wrong;
#[potential(dim = 2)]
impl Wrong {
    fn phi(&self, x: [f64; N]) -> f64 { x[0] }
}

struct Nowhere;
#[potential]
impl Nowhere {
    fn phi(&self, _: [f64; 0]) -> f64 { 1.0 }
}

struct Past;
#[potential]
impl Past {
    fn phi(&self, x: [f64; 2]) -> f64 {
        (0..2).map(|i| x[i] * x[i + 1]).sum::<f64>() + x[1..3].len() as f64
    }
}

// The compiler's own errors are enough for these.
struct Short;
#[potential]
impl Short {
    fn a(&self, [x, y, _]: [f64; 2]) -> [f64; 2] { [x * y] }
}

fn main() {
    // The stub keeps this from being a further error.
    let _ = Unseen.energy(&Packet::coherent(0.1, [0.0, 0.0, 0.0], [0.0, 0.0, 0.0]).unwrap());
}
