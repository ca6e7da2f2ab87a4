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

struct Waveform(fn(f64) -> f64);

#[potential]
impl Waveform {
    fn phi(&self, [x]: [f64; 1], t: f64) -> f64 {
        x * x + (self.0)(t) * x
    }
}

fn main() {
    Simulation::new(&Quartic, Exact);
    Simulation::new(&Driven, Exact);
    Simulation::new(&Waveform(f64::sin), Exact);
}
