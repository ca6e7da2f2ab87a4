use gwp_runtime::prelude::*;

struct Quartic;

#[potential]
impl Quartic {
    fn phi(&self, [x]: [f64; 1]) -> f64 {
        x.powi(4)
    }
}

struct Driven;

#[potential]
impl Driven {
    fn phi(&self, [x]: [f64; 1], t: f64) -> f64 {
        x * x + t * x
    }
}

fn main() {
    Simulation::new(&Quartic, Exact);
    Simulation::new(&Driven, Exact);
}
