use gwp_runtime::prelude::*;

fn is_inside(x: [f64; 2]) -> bool {
    x[0] < 1.0
}

struct Branches;
#[potential]
impl Branches {
    fn phi(&self, x: [f64; 2]) -> f64 {
        if x[0] > 1.0 {
            return x[1].abs();
        }
        let step = match x[1] {
            ..0.0 => 1.0,
            _ => 0.0,
        };
        let wall = if is_inside(x) { 0.0 } else { 9.0 };
        step + wall + x.iter().filter(|u| **u > 0.0).sum::<f64>()
    }
}

struct Table(Vec<f64>);
#[potential]
impl Table {
    fn phi(&self, x: [f64; 2]) -> f64 {
        self.0[(10.0 * x[0]) as usize]
    }
}

fn main() {
    // The stub keeps this from being a further error.
    let _ = Branches.energy(&Packet::coherent(0.1, [0.0, 0.0], [0.0, 0.0]).unwrap());
}
