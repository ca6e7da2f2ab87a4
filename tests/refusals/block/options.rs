use gwp_runtime::prelude::*;

const N: usize = 1;

struct Unknown;
#[potential(fast, closed_form)]
impl Unknown {
    fn phi(&self, x: [f64; 1]) -> f64 { x[0] }
}

struct Named;
#[potential(dim = N)]
impl Named {
    fn phi(&self, x: [f64; N]) -> f64 { x[0] }
}

struct Quoted;
#[potential(crate = "gwp_runtime")]
impl Quoted {
    fn phi(&self, x: [f64; 1]) -> f64 { x[0] }
}

#[potential]
struct Misplaced;

trait Well {
    fn phi(&self, x: [f64; 1]) -> f64;
}
struct Foreign;
#[potential]
impl Well for Foreign {
    fn phi(&self, x: [f64; 1]) -> f64 { x[0] }
}

macro_rules! nothing {
    () => {};
}
struct Hidden;
#[potential]
impl Hidden {
    nothing!();
    fn phi(&self, x: [f64; 1]) -> f64 { x[0] }
}

struct Barrier;
#[potential(closed_form)]
impl Barrier {
    fn phi(&self, x: [f64; 1]) -> f64 { x[0] * x[0] + x[0].tanh() }
}

fn main() {
    // The stub keeps this from being a further error.
    let _ = Unknown.energy(&Packet::coherent(0.1, [0.0], [0.0]).unwrap());
}
