use gwp_runtime::prelude::*;

mod special {
    pub fn erf<D>(u: D) -> D {
        u
    }
}

struct Own;
#[potential]
impl Own {
    fn phi(&self, [x]: [f64; 1]) -> f64 {
        special::erf(x)
    }
}

fn main() {}
