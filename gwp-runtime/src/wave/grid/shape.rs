//! The sizes of a grid, and the order of its points.

use std::ops::Range;

use super::{MAX_DIM, Vector};
use crate::error::{Error, Result};
use crate::lanes::MAX_WIDTH;

/// The points on each axis: one past the dimension, and otherwise whole registers. The first axis runs fastest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Shape(pub [usize; MAX_DIM]);

impl Shape {
    /// The least with so many points on each of `dim` axes, if it has no more than `allowed`.
    pub fn at_least(dim: usize, least: Vector, allowed: usize, time: f64) -> Result<Self> {
        let sizes = [0, 1, 2, 3].map(|a| if a < dim { fft_size(least[a]) } else { 1.0 });
        match sizes.iter().product::<f64>() {
            needed if needed <= allowed as f64 => Ok(Self(sizes.map(|size| size as usize))),
            needed => Err(Error::TooManyPoints { time, needed: needed.min(f64::MAX), allowed }),
        }
    }

    pub fn len(self) -> usize {
        self.0.iter().product()
    }

    pub fn dim(self) -> usize {
        self.0.iter().filter(|&&size| size > 1).count()
    }

    pub fn axes(self) -> Range<usize> {
        0..self.dim()
    }

    pub fn sizes(self) -> Vector {
        self.0.map(|size| size as f64).into()
    }

    /// The distance between neighbours along an axis.
    pub fn stride(self, axis: usize) -> usize {
        self.0[..axis].iter().product()
    }

    /// The length of pieces within which all axes but the last are whole, and which fill registers with lines.
    pub fn slab_length(self) -> usize {
        self.stride(self.dim() - 1).max(if self.dim() > 1 { MAX_WIDTH * self.0[0] } else { 1 })
    }

    /// The centred indices of a point.
    pub fn centred_indices(self, place: usize) -> Vector {
        Vector::from_fn(|a, _| centred_index(place / self.stride(a) % self.0[a], self.0[a]))
    }

    /// The indices of each line along the first axis, from the `first` on and round and round. Its own index is zero.
    #[inline(always)]
    pub fn line_indices_from(self, first: usize) -> impl Iterator<Item = [usize; MAX_DIM]> {
        let [_, rows, slabs, cubes] = self.0;
        let start = if first == 0 {
            [0; MAX_DIM]
        } else {
            [0, first % rows, first / rows % slabs, first / rows / slabs % cubes]
        };
        std::iter::successors(Some(start), move |&[_, u, v, w]| {
            Some(match (u + 1 < rows, v + 1 < slabs) {
                (true, _) => [0, u + 1, v, w],
                (_, true) => [0, 0, v + 1, w],
                _ => [0, 0, 0, if w + 1 < cubes { w + 1 } else { 0 }],
            })
        })
    }

    /// With the axes in this order.
    #[inline(always)]
    pub fn permuted(self, [a, b, c, d]: [usize; MAX_DIM]) -> Self {
        Self([self.0[a], self.0[b], self.0[c], self.0[d]])
    }

    /// The place of the point that is nearest to these centred indices.
    pub fn nearest_flat_index(self, y: &Vector) -> usize {
        self.axes().map(|a| ((y[a] + self.0[a] as f64 + 0.5) as usize) % self.0[a] * self.stride(a)).sum()
    }

    /// The place of a point, counted as NumPy does: by rising indices, with the last axis fastest.
    #[cfg(feature = "files")]
    pub fn flat_index_from_numpy(self, rank: usize) -> usize {
        let index = |a: usize| rank / self.0[a + 1..].iter().product::<usize>() + self.0[a] / 2;
        self.axes().map(|a| index(a) % self.0[a] * self.stride(a)).sum()
    }

    /// The axes from the fastest on, in lines along `axis`.
    pub fn order_with_axis_first(axis: usize) -> [usize; MAX_DIM] {
        [[0, 1, 2, 3], [1, 0, 2, 3], [2, 0, 1, 3], [3, 0, 1, 2]][axis]
    }
}

/// Positions and frequencies alike are stored from zero up, and then from −size/2 up.
#[inline(always)]
pub(crate) fn centred_index(index: usize, size: usize) -> f64 {
    if 2 * index < size { index as f64 } else { index as f64 - size as f64 }
}

/// The next size that fills registers and has a fast transform.
pub(in crate::wave) fn fft_size(least: f64) -> f64 {
    let least = least.max(2.0 * MAX_WIDTH as f64);
    let unit = (least.log2().floor() - 3.0).exp2();
    let sizes = [8.0, 9.0, 10.0, 12.0, 14.0, 16.0].map(|factor| factor * unit);
    sizes.into_iter().find(|&size| size >= least && size % MAX_WIDTH as f64 == 0.0).unwrap_or(f64::INFINITY)
}
