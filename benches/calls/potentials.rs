//! One potential for each kind of term. Each confines a packet that starts near the origin.

use gwp_runtime::num_dual::DualNum;
use gwp_runtime::prelude::*;
use gwp_runtime::{Error, fields};

pub struct Dot;

#[potential]
impl Dot {
    fn a(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        [-0.4 * y, 0.4 * x]
    }

    fn phi(&self, [x, y]: [f64; 2]) -> f64 {
        0.5 * (x * x + 1.3 * y * y)
    }
}

pub struct Lattice(pub f64);

#[potential]
impl Lattice {
    fn phi(&self, [x, y]: [f64; 2]) -> f64 {
        -self.0 * (x.cos() + 1.3 * y.cos()) + 0.1 * x * y * y
    }
}

#[observable]
impl Lattice {
    fn value(&self, [x, y]: [f64; 2]) -> f64 {
        (x + y).cos()
    }
}

pub struct Smooth;

#[potential]
impl Smooth {
    fn phi(&self, [x, y]: [f64; 2]) -> f64 {
        -1.0 / x.cosh() - 1.0 / (1.0 + y * y + 0.2 * x * y).cosh()
    }
}

pub struct Charge;

#[potential]
impl Charge {
    fn phi(&self, [x, y]: [f64; 2]) -> f64 {
        -1.0 / (x * x + y * y + 1.0).sqrt()
    }
}

fn soft_well<D: DualNum<Primitive = f64> + Copy>(x: D, y: D) -> D {
    (x * x + y * y * 1.3 + 1.0).ln() * 0.5
}

pub struct Outside;

#[potential]
impl Outside {
    fn phi(&self, [x, y]: [f64; 2]) -> f64 {
        soft_well(x, y)
    }
}

pub struct Mapped(pub FieldMap<2>);

#[potential]
impl Mapped {
    fn phi(&self, x: [f64; 2]) -> f64 {
        self.0.at(x)
    }
}

/// The nodes of each axis, and the values of a well.
pub fn map_table(size: usize) -> (Vec<f64>, Vec<f64>) {
    let axis = Vec::from_iter((0..size).map(|k| 4.0 * k as f64 / (size - 1) as f64 - 2.0));
    let values = axis.iter().flat_map(|&y| axis.iter().map(move |&x| soft_well(x, y))).collect();
    (axis, values)
}

pub fn mapped() -> Result<Mapped, Error> {
    let (axis, values) = map_table(101);
    FieldMap::new([&axis, &axis], &values).map(Mapped)
}

pub struct Boxed(BlackBox<2>);

#[potential]
impl Boxed {
    fn phi(&self, x: [f64; 2]) -> f64 {
        self.0.at(x)
    }
}

pub fn boxed() -> Boxed {
    Boxed(BlackBox::new(|[x, y]| (-x.cos() - y.cos(), [x.sin(), y.sin()], [[x.cos(), 0.0], [0.0, y.cos()]])))
}

pub struct Wires;

#[potential]
impl Wires {
    fn phi(&self, [x, y]: [f64; 2]) -> f64 {
        -3.0 * fields::rectangle([-1.0, 1.0], [-1.2, 1.2], [x, y, 1.0])
    }
}

pub struct Driven;

#[potential]
impl Driven {
    fn phi(&self, [x, y]: [f64; 2], t: f64) -> f64 {
        (if t % 1.0 < 0.5 { 0.6 } else { 0.4 }) * (x * x + 1.3 * y * y) + 0.05 * x.powi(4)
    }
}

pub struct Network(Vec<(usize, usize, f64)>);

#[potential]
impl Network {
    fn phi(&self, x: [f64; 12]) -> f64 {
        let bonds: f64 = self.0.iter().map(|&(i, j, depth)| depth * (1.0 - (x[j] - x[i]).exp()).powi(2)).sum();
        bonds + x.iter().map(|x| 0.5 * x * x).sum::<f64>()
    }
}

pub fn network(bonds: usize) -> Network {
    Network((0..bonds).map(|k| (k % 12, (k + 1 + k / 12 % 11) % 12, 3.0 / bonds as f64)).collect())
}
