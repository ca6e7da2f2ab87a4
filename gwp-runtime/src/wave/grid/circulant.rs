//! A real and even Fourier multiplier along a short axis, as a product with its matrix.
//!
//! The matrix is symmetric about its centre, so the even and the odd part of a line each need one of half the size.
//! Neighbouring lines fill the registers, and so nothing is transposed. Up to [`MAX_SIZE`] that beats two transforms.

use super::lines::{for_each_band, for_each_chunk};
use super::{Complex, FftPlan, Shape};
use crate::lanes::{Backend, BackendTask, InstructionSet, Lane, MAX_WIDTH};

const MAX_SIZE: usize = 96;
/// The rows whose sums stay in registers together.
const ROWS: usize = 4;
/// The lines that are read together, so that memory is read in runs.
const PANEL: usize = 64;

pub(in crate::wave) struct Circulant {
    axis: usize,
    size: usize,
    /// For the even and the odd part: for each block of rows, its columns.
    halves: [Vec<[f64; ROWS]>; 2],
}

impl Circulant {
    /// There is none unless the `multipliers` are even, and the grid has many short lines along the axis.
    pub fn new(shape: Shape, axis: usize, multipliers: &[f64]) -> Option<Self> {
        let (size, half) = (shape.0[axis], shape.0[axis] / 2);
        let is_even = multipliers.len() == size && (1..half).all(|k| multipliers[k] == multipliers[size - k]);
        let mut column = (is_even && size <= MAX_SIZE && shape.dim() > 1)
            .then(|| Vec::from_iter(multipliers.iter().map(Complex::from)))?;
        FftPlan::new(size).backward(&mut column, &mut Vec::new());
        let halves = [1.0, -1.0].map(|sign| {
            let entry = |i: usize, j: usize| 0.5 * (column[i.abs_diff(j)].re + sign * column[i + j + 1].re);
            (0..half * half / ROWS).map(|k| std::array::from_fn(|r| entry(k / half * ROWS + r, k % half))).collect()
        });
        Some(Self { axis, size, halves })
    }

    /// Adds the product with `source` to `target`. Both hold whole slabs of the axis, and whole registers of lines.
    pub fn add_product(&self, source: &[Complex], target: &mut [Complex], shape: Shape) {
        let (set, stride) = (InstructionSet::best(), shape.stride(self.axis));
        let run = |first: usize, rows: &mut [&mut [Complex]]| {
            set.run_single_packet(Product(self, &source[first..], stride, rows))
        };
        if self.axis == 0 {
            for_each_chunk(target, MAX_WIDTH * self.size, &|first, lines| run(first, &mut [lines]));
        } else {
            for_each_band(target, shape, self.axis, &|[slab, column], rows| {
                run(slab * self.size * stride + column, rows)
            });
        }
    }

    /// For `count` groups of `WIDTH` lines: takes entry j of group g from `read`, and hands those of the products to
    /// `add`.
    #[inline(always)]
    fn multiply<L: Lane>(
        &self,
        (count, parts): (usize, &mut Vec<[Pair<L>; 2]>),
        read: impl Fn(usize, usize) -> Pair<L>,
        mut add: impl FnMut(usize, usize, Pair<L>),
    ) {
        let (half, last) = (self.size / 2, self.size - 1);
        parts.resize(parts.len().max(count * half), [[L::splat(0.0); 2]; 2]);
        for j in 0..half {
            for g in 0..count {
                parts[g * half + j] = sum_and_difference(read(j, g), read(last - j, g));
            }
        }
        for (block, (even, odd)) in self.halves[0].chunks_exact(half).zip(self.halves[1].chunks_exact(half)).enumerate()
        {
            for (g, parts) in parts.chunks_exact(half).take(count).enumerate() {
                let (even, odd) = (block_product(even, parts, 0), block_product(odd, parts, 1));
                for r in 0..ROWS {
                    let [own, mirror] = sum_and_difference(even[r], odd[r]);
                    add(block * ROWS + r, g, own);
                    add(last - block * ROWS - r, g, mirror);
                }
            }
        }
    }
}

/// `WIDTH` complex numbers, as they lie in memory.
type Pair<L> = [L; 2];

#[inline(always)]
fn load<L: Lane>(value: impl Fn(usize) -> Complex) -> Pair<L> {
    let part = |k: usize| if k.is_multiple_of(2) { value(k / 2).re } else { value(k / 2).im };
    [L::from_fn(part), L::from_fn(|k| part(L::WIDTH + k))]
}

#[inline(always)]
fn entry<L: Lane>(pair: &Pair<L>, k: usize) -> Complex {
    let part = |k: usize| pair[k / L::WIDTH].get(k % L::WIDTH);
    Complex::new(part(2 * k), part(2 * k + 1))
}

#[inline(always)]
fn sum_and_difference<L: Lane>(a: Pair<L>, b: Pair<L>) -> [Pair<L>; 2] {
    [[a[0] + b[0], a[1] + b[1]], [a[0] - b[0], a[1] - b[1]]]
}

#[inline(always)]
fn block_product<L: Lane>(columns: &[[f64; ROWS]], parts: &[[Pair<L>; 2]], parity: usize) -> [Pair<L>; ROWS] {
    let mut sums = [[L::splat(0.0); 2]; ROWS];
    for (column, parts) in columns.iter().zip(parts) {
        let [a, b] = parts[parity];
        for r in 0..ROWS {
            sums[r] = [a.mul_add(L::splat(column[r]), sums[r][0]), b.mul_add(L::splat(column[r]), sums[r][1])];
        }
    }
    sums
}

/// The matrix, the source, its stride, and the rows of the target. For the first axis that is one row of whole lines.
struct Product<'a, 'b>(&'a Circulant, &'a [Complex], usize, &'a mut [&'b mut [Complex]]);

impl BackendTask for Product<'_, '_> {
    type Output = ();

    fn run<B: Backend>(self) {
        B::enter(
            #[inline(always)]
            || self.on_lanes::<B::Nodes>(),
        );
    }
}

impl Product<'_, '_> {
    #[inline(always)]
    fn on_lanes<L: Lane>(self) {
        let (Self(matrix, source, stride, rows), mut parts) = (self, Vec::<[Pair<L>; 2]>::new());
        if let [lines] = rows {
            let size = matrix.size;
            for (source, target) in source.chunks_exact(L::WIDTH * size).zip(lines.chunks_exact_mut(L::WIDTH * size)) {
                matrix.multiply(
                    (1, &mut parts),
                    #[inline(always)]
                    |j, _| load(|k| source[k * size + j]),
                    #[inline(always)]
                    |i, _, pair| {
                        for k in 0..L::WIDTH {
                            target[k * size + i] += entry(&pair, k);
                        }
                    },
                );
            }
            return;
        }
        for column in (0..rows[0].len()).step_by(PANEL) {
            matrix.multiply(
                (PANEL.min(rows[0].len() - column) / L::WIDTH, &mut parts),
                #[inline(always)]
                |j, g| {
                    let row = &source[j * stride + column + g * L::WIDTH..][..L::WIDTH];
                    load(|k| row[k])
                },
                #[inline(always)]
                |i, g, pair| {
                    let row = &mut rows[i][column + g * L::WIDTH..][..L::WIDTH];
                    let [sum, _] = sum_and_difference(load(|k| row[k]), pair);
                    for k in 0..L::WIDTH {
                        row[k] = entry(&sum, k);
                    }
                },
            );
        }
    }
}

#[test]
fn the_matrix_gives_a_plane_wave_its_multiplier() {
    use std::f64::consts::TAU;
    // The last is large enough for threads.
    for shape in [[16, 96, 1, 1], [40, 24, 56, 1], [24, 16, 16, 16]].map(Shape) {
        let k = super::Vector::new(3.0, -8.0, 1.0, 7.0).component_div(&shape.sizes()) * TAU;
        let wave = Vec::from_iter((0..shape.len()).map(|place| Complex::cis(k.dot(&shape.centred_indices(place)))));
        for axis in shape.axes() {
            let size = shape.0[axis];
            let square = |m: usize| (TAU * super::centred_index(m, size) / size as f64).powi(2) / size as f64;
            let (matrix, mut sums) =
                (Circulant::new(shape, axis, &Vec::from_iter((0..size).map(square))), wave.clone());
            matrix.unwrap().add_product(&wave, &mut sums, shape);
            assert!(sums.iter().zip(&wave).all(|(sum, w)| (sum - w * (1.0 + k[axis] * k[axis])).norm() < 1e-12));
        }
    }
}
