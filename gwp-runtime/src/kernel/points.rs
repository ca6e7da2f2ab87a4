//! Some points of a grid, and the values of A and φ at them.

use crate::lanes::{Lane, MAX_WIDTH};

/// Few enough points that all their numbers stay in the first cache.
pub(crate) const BLOCK: usize = 16 * MAX_WIDTH;

#[cfg(feature = "wave")]
thread_local!(static SPARE: std::cell::Cell<Option<Box<Points>>> = const { std::cell::Cell::new(None) });

/// The argument and the results of `Equations::fields`.
pub struct Points {
    pub(crate) count: usize,
    pub(crate) x: [[f64; BLOCK]; 3],
    pub(crate) a: [[f64; BLOCK]; 3],
    pub(crate) phi: [f64; BLOCK],
}

impl Points {
    /// Some with old numbers in them. To clear them would take a tenth of a pass over a small grid.
    #[cfg(feature = "wave")]
    pub(crate) fn borrow() -> Box<Self> {
        let new = || Box::new(Self { count: 0, x: [[0.0; BLOCK]; 3], a: [[0.0; BLOCK]; 3], phi: [0.0; BLOCK] });
        SPARE.take().unwrap_or_else(new)
    }

    #[cfg(feature = "wave")]
    pub(crate) fn give_back(self: Box<Self>) {
        SPARE.set(Some(self));
    }

    /// The first point of each register.
    #[inline(always)]
    pub fn starts<L: Lane>(&self) -> impl Iterator<Item = usize> + use<L> {
        (0..self.count.min(BLOCK).div_ceil(L::WIDTH)).map(|register| register * L::WIDTH)
    }

    /// The coordinates of the points from `first` on.
    #[inline(always)]
    pub fn load<L: Lane, const D: usize>(&self, first: usize) -> [L; D] {
        let mut x = [L::splat(0.0); D];
        for k in 0..D {
            x[k] = L::load(&self.x[k][first..]);
        }
        x
    }

    /// Takes the values at those points.
    #[inline(always)]
    pub fn store<L: Lane, const D: usize>(&mut self, first: usize, a: [L; D], phi: L) {
        for k in 0..D {
            a[k].store(&mut self.a[k][first..]);
        }
        phi.store(&mut self.phi[first..]);
    }
}
