//! A few potentials with many knobs, since each block costs build time.

use gwp_runtime::prelude::*;

/// A quadratic form about `centre`, with a quartic on each axis, a force that grows with t, and a field along z.
#[derive(Clone, Copy, Debug)]
pub struct Trap {
    pub mass: [f64; 3],
    pub field: f64,
    pub centre: [f64; 3],
    pub springs: [f64; 3],
    /// A spring between x and y.
    pub link: f64,
    pub quartic: [f64; 3],
    pub ramp: f64,
}

#[potential]
impl Trap {
    fn mass(&self) -> [f64; 3] {
        self.mass
    }

    fn a(&self, [x, y, _]: [f64; 3]) -> [f64; 3] {
        [-0.5 * self.field * y, 0.5 * self.field * x, 0.0]
    }

    fn phi(&self, x: [f64; 3], t: f64) -> f64 {
        let mut sum = 0.5 * self.link * (x[0] - x[1]).powi(2) - self.ramp * t * x[0];
        for k in 0..3 {
            let y = x[k] - self.centre[k];
            sum += 0.5 * self.springs[k] * y * y + self.quartic[k] * y.powi(4);
        }
        sum
    }
}

impl Trap {
    pub fn new(field: f64, springs: [f64; 3]) -> Self {
        Self { mass: [1.0; 3], field, centre: [0.0; 3], springs, link: 0.0, quartic: [0.0; 3], ramp: 0.0 }
    }

    /// The Penning trap with these radial frequencies.
    pub fn penning(plus: f64, minus: f64) -> Self {
        Self::new(plus + minus, [-plus * minus, -plus * minus, 2.0 * plus * minus])
    }
}

/// A Gaussian well, a ring, a bowl with four valleys, a tilt and a field that grows outwards.
#[derive(Clone, Copy, Debug, Default)]
pub struct Plane {
    pub depth: f64,
    pub ring: f64,
    pub bowl: f64,
    pub valleys: f64,
    pub bottle: f64,
    pub tilt: f64,
}

#[potential]
impl Plane {
    fn a(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        [0.0, self.bottle * (x + x * x * x + y * y)]
    }

    fn phi(&self, [x, y]: [f64; 2]) -> f64 {
        let square = x * x + y * y;
        self.ring * (square - 1.0).powi(2) + self.bowl * square + self.valleys * (x * y).powi(2)
            - self.depth * (-square).exp()
            + self.tilt * x
    }
}

/// Ions on the axis of a trap. Their repulsion takes quadrature, which fails where two packets overlap.
pub struct Ions;

#[potential]
impl Ions {
    fn phi(&self, [x, y, z]: [f64; 3]) -> f64 {
        0.5 * (x * x + y * y + z * z) + 1.0 / (y - x) + 1.0 / (z - y) + 1.0 / (z - x)
    }
}

/// Monomials, each a coefficient and its coordinates.
pub struct Polynomial<const N: usize> {
    pub mass: [f64; N],
    pub terms: Vec<(f64, Vec<usize>)>,
}

#[potential(closed_form)]
impl<const N: usize> Polynomial<N> {
    fn mass(&self) -> [f64; N] {
        self.mass
    }

    fn phi(&self, x: [f64; N]) -> f64 {
        self.terms.iter().map(|(c, factors)| c * factors.iter().map(|&k| x[k]).product::<f64>()).sum()
    }
}

/// A hydrogen atom in a magnetic field, in atomic units.
pub struct Hydrogen {
    pub field: f64,
}

#[potential]
impl Hydrogen {
    fn a(&self, [x, y, _]: [f64; 3]) -> [f64; 3] {
        [-0.5 * self.field * y, 0.5 * self.field * x, 0.0]
    }

    fn phi(&self, [x, y, z]: [f64; 3]) -> f64 {
        -1.0 / (x * x + y * y + z * z).sqrt()
    }
}
