use gwp_runtime::prelude::*;

#[derive(Clone, Copy)]
struct Vector2(f64, f64);
impl Vector2 {
    fn new(x: f64, y: f64) -> Self {
        Self(x, 2.0 * y)
    }
    fn norm(&self) -> f64 {
        self.0 + self.1
    }
    fn dot(&self, other: &gwp_runtime::nalgebra::Vector2<f64>) -> f64 {
        self.0 * other.y
    }
}
impl From<[f64; 2]> for Vector2 {
    fn from([x, y]: [f64; 2]) -> Self {
        Self(y, x)
    }
}

struct Constructor;
#[potential]
impl Constructor {
    fn phi(&self, [x, y]: [f64; 2]) -> f64 {
        Vector2::new(x, y).norm()
    }
}

struct Conversion;
#[potential]
impl Conversion {
    fn phi(&self, x: [f64; 2]) -> f64 {
        let v: Vector2 = x.into();
        v.norm()
    }
}

struct Parameter(Vector2);
#[potential]
impl Parameter {
    fn phi(&self, r: gwp_runtime::nalgebra::Vector2<f64>) -> f64 {
        self.0.dot(&r)
    }
}

mod generic {
    use gwp_runtime::num_dual::DualNum;
    use gwp_runtime::prelude::*;

    struct Vector2<D>(D, D);
    impl<D: DualNum<Primitive = f64> + Copy> Vector2<D> {
        fn new(x: D, y: D) -> Self {
            Self(x, y)
        }
        fn norm(&self) -> D {
            (self.0 * self.0 + self.1 * self.1 + 4.0).sqrt()
        }
    }

    struct Softened;
    #[potential]
    impl Softened {
        fn phi(&self, [x, y]: [f64; 2]) -> f64 {
            Vector2::new(x, y).norm()
        }
    }
}

fn main() {}
