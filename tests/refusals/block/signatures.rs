use gwp_runtime::prelude::*;

struct Inputs;
#[potential]
impl Inputs {
    fn a(&mut self, x: [f64; 1]) -> [f64; 1] { x }
    fn phi(&self, x: [f64; 1], t: f64, k: f64) -> f64 { k * t * x[0] }
    fn mass(&self, x: [f64; 1]) -> [f64; 1] { x }
}

struct Types;
#[potential]
impl Types {
    fn a(&self, x: [f64; 1], t: f32) -> [f64; 1] { [x[0] * f64::from(t)] }
    fn phi(&self, x: f64) -> f64 { x }
    fn mass(&self) -> f64 { 1.0 }
}

struct Outputs;
#[potential]
impl Outputs {
    fn a<'x>(&self, x: &'x [f64; 1]) -> &'x [f64; 1] { x }
    fn phi(&self, _: [f64; 1]) {}
}

struct Generic;
#[potential]
impl Generic {
    fn a(&self) -> f64 { 1.0 }
    fn phi<const D: usize>(&self, x: [f64; D]) -> f64 { x[0] }
}

struct Later;
#[potential]
impl Later {
    async fn a(&self, x: [f64; 1]) -> [f64; 1] { x }
    #[cfg(true)]
    fn phi(&self, x: [f64; 1]) -> f64 { x[0] }
}

struct Unfinished;
#[potential]
impl Unfinished {
    fn phi(&self, _: [f64; 1]) -> f64 { panic!() }
}

fn main() {
    // The stub keeps this from being a further error.
    let _ = Inputs.energy(&Packet::coherent(0.1, [0.0], [0.0]).unwrap());
}
