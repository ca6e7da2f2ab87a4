//! arg det Q in any dimension, by Gauss elimination with the columns along the registers.

use nalgebra::Complex;

use crate::kernel::State;
use crate::lanes::{Backend, Lane};

/// For the packet in one lane, up to whole turns. It is NaN if Q is singular or not finite.
///
/// Each pivot is the largest entry of its row, so the units of the coordinates do not matter.
#[inline(never)]
pub(super) fn arg_det<B: Backend, const D: usize>(at: &State<B, D>, lane: usize, scratch: &mut Vec<B::Nodes>) -> f64 {
    let (width, blocks) = (B::Nodes::WIDTH, D.div_ceil(B::Nodes::WIDTH));
    scratch.resize(2 * blocks * D, B::Nodes::splat(0.0));
    B::enter(
        #[inline(always)]
        || {
            let (zero, splat) = (B::Nodes::splat(0.0), B::Nodes::splat);
            // The real and the imaginary part of each block of each row.
            let rows = &mut scratch.as_chunks_mut::<2>().0[..blocks * D];
            for (i, row) in rows.chunks_exact_mut(blocks).enumerate() {
                for j in 0..D {
                    let entry = at.complex(lane, 0, i, j);
                    row[j / width][0].set(j % width, entry.re);
                    row[j / width][1].set(j % width, entry.im);
                }
                for j in D..blocks * width {
                    row[j / width].iter_mut().for_each(|part| part.set(j % width, 0.0));
                }
            }
            let (mut direction, mut is_used, mut scaled) = (Complex::new(1.0, 0.0), [false; D], [[zero; 2]; D]);
            for k in 0..D {
                let (row, later) = rows[k * blocks..].split_at_mut(blocks);
                let Some((j, size)) = largest(row).filter(|&(j, _)| j < D) else { return f64::NAN };
                let (block, place) = (j / width, j % width);
                // Scaling first keeps the squares in range.
                let pivot = Complex::new(row[block][0].get(place), row[block][1].get(place)) / size;
                let exchanges = is_used[..j].iter().filter(|&&is_used| !is_used).count();
                direction *= pivot * (if exchanges % 2 == 0 { 1.0 } else { -1.0 } / direction.l1_norm());
                is_used[j] = true;

                let inverse = pivot.inv() / size;
                let [x, y] = [splat(inverse.re), splat(inverse.im)];
                for b in 0..blocks {
                    // An exact one leaves exact zeros below it, which are never a pivot again.
                    let ([re, im], own) = (row[b], u32::from(b == block) << place);
                    scaled[b] =
                        [splat(1.0).select(own, im.mul_add(-y, re * x)), zero.select(own, im.mul_add(x, re * y))];
                }
                for row in later.chunks_exact_mut(blocks) {
                    let [x, y] = [splat(row[block][0].get(place)), splat(row[block][1].get(place))];
                    for b in 0..blocks {
                        let ([re, im], [u, v]) = (row[b], scaled[b]);
                        row[b] = [y.mul_add(v, (-x).mul_add(u, re)), (-y).mul_add(u, (-x).mul_add(v, im))];
                    }
                }
            }
            direction.arg()
        },
    )
}

/// The column with the largest |Re| + |Im|, and that size, unless it is zero.
#[inline(always)]
fn largest<L: Lane>(row: &[[L; 2]]) -> Option<(usize, f64)> {
    let (mut sizes, mut blocks) = (L::splat(0.0), L::splat(0.0));
    for (b, [re, im]) in row.iter().enumerate() {
        let size = re.abs() + im.abs();
        let is_larger = sizes.less(size);
        (sizes, blocks) = (size.select(is_larger, sizes), L::splat(b as f64).select(is_larger, blocks));
    }
    let mut most = 0.0;
    for place in 0..L::WIDTH {
        most = Lane::max(sizes.get(place), most);
    }
    let place = (!sizes.less(L::splat(most))).trailing_zeros() as usize % L::WIDTH;
    (most > 0.0).then(|| (blocks.get(place) as usize * L::WIDTH + place, most))
}
