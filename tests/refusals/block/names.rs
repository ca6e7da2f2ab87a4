use gwp_runtime::prelude::*;

struct Empty;
#[potential]
impl Empty {
    fn helper(&self) -> f64 { 1.0 }
}

struct NoValue;
#[observable]
impl NoValue {
    fn mean(&self, x: [f64; 1]) -> f64 { x[0] }
}

#[allow(non_snake_case)]
mod capitals {
    use super::*;

    struct Capitals;
    #[potential]
    impl Capitals {
        fn A(&self, x: [f64; 1]) -> [f64; 1] { x }
        fn Phi(&self, x: [f64; 1]) -> f64 { x[0] }
    }
}

struct Words;
#[potential]
impl Words {
    fn vector_potential(&self, x: [f64; 1]) -> [f64; 1] { x }
    fn masses(&self) -> [f64; 1] { [2.0] }
    fn phi(&self, x: [f64; 1]) -> f64 { x[0] }
}

struct Typo;
#[potential]
impl Typo {
    fn a(&self, x: [f64; 1]) -> [f64; 1] { x }
    fn pih(&self, x: [f64; 1]) -> f64 { x[0] }
}

fn main() {
    // The stub keeps this from being a further error.
    let _ = Words.energy(&Packet::coherent(0.1, [0.0], [0.0]).unwrap());
}
