//! A grid at rest, with its axes along the coordinates, and the Hamiltonian on it.
//!
//! Such a grid is given by its *ranges*: of each coordinate (part 0), and of each canonical momentum (part 1).

use std::f64::consts::TAU;

use super::coupling::eigenvalue_bounds;
use super::ellipsoid::{PhaseSpaceBox, phase_space_axes};
use super::envelope::{
    MaxMarginalDensities, PhaseSpaceSupport, cell_length, edge_cells, range_length, size_for_phase_area, usable_range,
};
use super::fields::{GridPoints, PotentialBetweenSwitches};
use super::operator::{GridOperator, KineticTerm};
use crate::error::Result;
use crate::wave::data::{Frame, WaveData};
use crate::wave::grid::{Matrix, Shape, Vector};
use crate::wave::starts::OFFSET;

/// A tail is extrapolated from how it falls by this factor, and from no greater norm than that.
const DECAY: (f64, f64) = (30.0, 0.01);
/// The least and the greatest share by which a range grows on a side where it is too short.
const GROWTH: [f64; 2] = [0.05, 0.35];

/// φ is cut off at this multiple of the greatest kinetic energy along an axis, above a wave's energy. The wave decays
/// there at twice its greatest wave number, and so is fainter than at the edge of its spectrum.
const CEILING: f64 = 4.0;

/// A band is made symmetric if its middle is within this share of its length from zero.
const NEARLY_SYMMETRIC: f64 = 0.15;

/// Ranges whose momenta are symmetric where that costs little. With no A, the kinetic energy is then a real matrix.
pub(super) fn with_symmetric_bands(
    mut ranges: PhaseSpaceBox,
    potential: &PotentialBetweenSwitches<'_>,
) -> PhaseSpaceBox {
    for band in ranges[1].iter_mut().filter(|_| potential.dim > 1 && !potential.has_a) {
        if band[0].midpoint(band[1]).abs() <= NEARLY_SYMMETRIC * range_length(*band) {
            *band = [band[0].min(-band[1]), band[1].max(-band[0])];
        }
    }
    ranges
}

/// A wave with no values yet, whose grid has these ranges.
pub(super) fn empty_grid_for_ranges(like: &WaveData, ranges: &PhaseSpaceBox, allowed: usize) -> Result<WaveData> {
    let (dim, eps) = (like.shape.dim(), like.eps);
    let along =
        |of_axis: &dyn Fn(usize) -> f64, rest: f64| Vector::from_fn(|a, _| if a < dim { of_axis(a) } else { rest });
    let [lengths, bands] = [0, 1].map(|part| along(&|a| range_length(ranges[part][a]), 1.0));
    let sizes = along(&|a| size_for_phase_area(lengths[a] * bands[a] / (TAU * eps), allowed), 1.0);
    let shape = Shape::at_least(dim, sizes, allowed, like.time)?;
    // Both parts get the same share of room.
    let spacing = along(&|a| (TAU * eps * lengths[a] / (bands[a] * sizes[a])).sqrt(), 1.0);
    let middle = |part: usize, a: usize| ranges[part][a][0].midpoint(ranges[part][a][1]);
    let q = along(&|a| middle(0, a) + OFFSET[a] * spacing[a], 0.0);
    let p = along(
        &|a| middle(1, a) + 0.5 * f64::from(middle(1, a) != 0.0) * cell_length(1, shape.0[a]) * eps / spacing[a],
        0.0,
    );
    let frame = Frame { q, p, phase: 0.0, lattice: Matrix::from_diagonal(&spacing), chirp: Matrix::zeros() };
    Ok(WaveData { frame, shape, values: Vec::new(), ..*like })
}

/// Ranges that hold these ranges of a wave's indices and wave numbers.
pub(super) fn physical_ranges_from_indices(wave: &WaveData, indices: &PhaseSpaceBox) -> PhaseSpaceBox {
    let [middles, radii] =
        [1.0, -1.0].map(|sign| indices.map(|part| Vector::from(part.map(|[low, high]| 0.5 * (high + sign * low)))));
    let (Frame { q, lattice, chirp, .. }, dual) = (&wave.frame, wave.frame.dual_lattice(wave.eps));
    let x = (q + lattice * middles[0], lattice.abs() * radii[0]);
    let p = (wave.local_momentum(&middles), (dual * chirp).abs() * radii[0] + dual.abs() * radii[1]);
    [x, p].map(|(middle, radius)| std::array::from_fn(|a| [middle[a] - radius[a], middle[a] + radius[a]]))
}

/// Ranges that leave out a norm of `tail` at each end.
pub(super) fn phase_space_ranges(wave: &WaveData, tail: f64) -> PhaseSpaceBox {
    physical_ranges_from_indices(
        wave,
        &PhaseSpaceSupport::of(wave, &wave.fourier_coefficients()).end.support_ranges(tail),
    )
}

/// As [`phase_space_ranges`], for an `envelope` that reaches the edges of its grid. Its tails are taken to go on
/// exponentially.
pub(super) fn extrapolated_ranges(grid: &WaveData, envelope: &MaxMarginalDensities, tail: f64) -> PhaseSpaceBox {
    let (loss, level) = (envelope.edge_loss(), (2.0 * envelope.edge_loss()).min(DECAY.1));
    let [mut ranges, core, faint] = [level, DECAY.0 * level, 0.2 * loss].map(|norm| envelope.support_ranges(norm));
    let steps = (level / tail).ln().max(0.0) / DECAY.0.ln();
    for (part, a) in phase_space_axes(grid.shape.dim()) {
        let room = usable_range(part, grid.shape.0[a]);
        for (side, sign) in [-1.0, 1.0].into_iter().enumerate() {
            let [own, core, faint, edge] =
                [ranges[part][a], core[part][a], faint[part][a], room].map(|ends| sign * ends[side]);
            let [least, most] = GROWTH.map(|share| edge + share * range_length(room));
            let end = own + steps * (own - core).max(0.5 * cell_length(part, grid.shape.0[a]));
            ranges[part][a][side] = sign * if faint >= edge { end.clamp(least, most) } else { end.min(edge) };
        }
    }
    physical_ranges_from_indices(grid, &ranges)
}

pub(super) fn hull(a: &PhaseSpaceBox, b: &PhaseSpaceBox) -> PhaseSpaceBox {
    [0, 1].map(|part| std::array::from_fn(|k| [a[part][k][0].min(b[part][k][0]), a[part][k][1].max(b[part][k][1])]))
}

/// Widens a range by this share on each side.
pub(super) fn widen(range: &mut [f64; 2], share: f64) {
    *range = [range[0] - share * range_length(*range), range[1] + share * range_length(*range)];
}

/// H on a grid at rest, for waves up to an `energy`. There is none if the potential has no value somewhere on it.
///
/// A jumps where the box closes on itself, which binds states of its own. A box that `has_walls` keeps those out.
pub(super) fn hamiltonian(
    potential: &PotentialBetweenSwitches<'_>,
    grid: &WaveData,
    energy: f64,
    has_walls: bool,
) -> Option<GridOperator> {
    let (&WaveData { eps, frame, shape, .. }, n, length) = (grid, potential.components, grid.shape.len());
    let mut a = potential.fields_on_grid(&GridPoints::of(grid));
    let (mut rows, unit) = (a.split_off(shape.dim() * length), |m: usize| eps / frame.lattice[(m, m)]);
    let terms = a.chunks(length).enumerate().map(|(m, a)| KineticTerm::new(shape, m, [unit(m), frame.p[m]], a));
    let terms: Vec<_> = terms.collect();
    let least = Vec::from_iter((0..length).map(|place| eigenvalue_bounds(n, |row| rows[row * length + place])[0]));
    let kinetic = terms.iter().map(|term| term.greatest).fold(0.0, f64::max);
    let ceiling = least.iter().copied().fold(f64::INFINITY, f64::min).max(energy) + CEILING * kinetic;
    for row in rows.chunks_mut(length).step_by(n + 1) {
        for (entry, &least) in row.iter_mut().zip(&least).filter(|own| *own.1 > ceiling) {
            *entry = ceiling + if *entry == least { 0.0 } else { *entry - least };
        }
        for m in shape.axes().filter(|_| has_walls) {
            let (cells, stride) = (edge_cells(shape.0[m]), shape.stride(m));
            let edges = row
                .chunks_mut(stride * shape.0[m])
                .flat_map(|slab| &mut slab[cells.start * stride..cells.end * stride]);
            edges.for_each(|entry| *entry += unit(m).powi(2));
        }
    }
    a.iter().chain(&rows).all(|value| value.is_finite()).then(|| GridOperator::new(shape, terms, rows))
}
