//! Generic types of the user's own, with the names of the vector library's. This file must not name that library.

use gwp_runtime::num_dual::DualNum;
use gwp_runtime::prelude::*;

use crate::brute::Untouched;

struct Vector2<D>(D, D);

impl<D: DualNum<Primitive = f64> + Copy> Vector2<D> {
    fn new(x: D, y: D) -> Self {
        Self(x, y)
    }
    fn norm(&self) -> D {
        (self.0 * self.0 + self.1 * self.1 + 4.0).sqrt()
    }
}

#[test]
fn an_own_vector_keeps_its_own_norm() {
    struct Softened;
    #[potential]
    impl Softened {
        fn phi(&self, [x, y]: [f64; 2]) -> f64 {
            Vector2::new(x, y).norm()
        }
    }
    Untouched::phi(|x, _| Softened.phi(x)).check(&Softened);
}
