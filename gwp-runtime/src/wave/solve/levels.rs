//! The lowest levels and their waves, on a grid at rest that grows until it holds them.

use super::WaveProblem;
use super::aliasing::GridOffset;
use super::ellipsoid::PhaseSpaceBox;
use super::envelope::{MaxMarginalDensities, PhaseSpaceSupport};
use super::fields::{GridPoints, PotentialBetweenSwitches};
use super::fixed::{empty_grid_for_ranges, extrapolated_ranges, hamiltonian, hull, widen, with_symmetric_bands};
use super::operator::GridOperator;
use super::subspace::Subspace;
use super::wells::LowestEnergySurface;
use crate::error::{Error, Result};
use crate::wave::data::{GridChange, WaveData, fourier_coefficients};
use crate::wave::grid::{Complex, MAX_DIM, Matrix, Vector, inner_product};

/// Shares of the tolerance: the norm at the edges, that beyond each end of a range, and the error of the iteration.
const EDGE: f64 = 0.2;
const TAIL: f64 = 0.03;
const ITERATION: f64 = 0.2;
/// With more at the edges, the grid is far from right, and may shrink where it is too large.
const FAR_OFF: f64 = 0.01;
/// The filters must raise a level over a random vector by the exponential of this, so that none stays hidden.
const LEAST_GAIN: f64 = 8.0;
/// The filters after which a grid that is too small is left, and after which a block that converges slowly is enlarged.
const PATIENCE: [usize; 2] = [4, 10];
/// A level is not bound if it reaches a level rim of so many boxes in a row, in one to four dimensions.
const OPEN_BOXES: [usize; MAX_DIM] = [5, 3, 2, 2];
/// The rim is level if, so many boxes away, it has risen by less than this share of the level's height above it.
const LEVEL_RIM: ([f64; 3], f64) = ([8.0, 128.0, 4096.0], 0.3);
/// All vectors together may have so many times the values of one wave.
const MAX_WAVES: usize = 6;
const MAX_GRIDS: usize = 200;

impl WaveProblem<'_> {
    /// The lowest `count` energies with their waves.
    pub fn eigenstates(&self, guess: &WaveData, count: usize) -> Result<Vec<(f64, WaveData)>> {
        self.with_frozen_potential(guess, |potential, guess| {
            let (tolerance, block) = (self.tolerance.min(1e-3), count.saturating_add((count / 2).max(4)));
            let points = self.points_allowed(&guess);
            let mut search =
                EigenstateSearch { potential, tolerance, points, count, block, subspace: Subspace::default() };
            if count == 0 { Ok(Vec::new()) } else { search.run(guess) }
        })
    }
}

struct EigenstateSearch<'a> {
    potential: &'a PotentialBetweenSwitches<'a>,
    tolerance: f64,
    points: usize,
    /// The vectors that are wanted, and those that are iterated.
    count: usize,
    block: usize,
    subspace: Subspace,
}

impl EigenstateSearch<'_> {
    fn run(&mut self, mut grid: WaveData) -> Result<Vec<(f64, WaveData)>> {
        let (potential, dim, wanted) = (self.potential, grid.shape.dim(), self.count);
        let (landscape, tail) = (LowestEnergySurface { potential, time: grid.time, dim }, TAIL * self.tolerance);
        // The turning point of an oscillator with so many levels, and its tail beyond that.
        let quanta = (self.block as f64 / potential.components as f64 * (1..=dim).product::<usize>() as f64)
            .powf((dim as f64).recip());
        let reach = (2.0 * quanta).sqrt().hypot((-2.0 * tail.ln()).sqrt());
        let mut ranges = landscape.nearest_well_ranges(&grid, reach).ok_or(Error::TooFewLevels { found: 0, wanted })?;
        // The ranges that must stay, and the boxes in a row in which so many levels were bound and the next was not.
        let (mut least, mut open): (Option<PhaseSpaceBox>, _) = (None, (0, 0));
        for _ in 0..MAX_GRIDS {
            ranges = with_symmetric_bands(least.map_or(ranges, |least| hull(&ranges, &least)), potential);
            let new = empty_grid_for_ranges(&grid, &ranges, self.points.min(MAX_WAVES * self.points / self.block))?;
            if let Some(axis) = potential.underresolved_axis(&GridPoints::of(&new)) {
                widen(&mut ranges[1][axis], 0.25);
                continue;
            }
            let mut operator = self.hamiltonian(&new)?;
            self.move_vectors_to_grid(std::mem::replace(&mut grid, new), &grid)?;
            let (envelope, found) = self.filter_until_converged(&mut operator, &grid)?;
            if found < wanted {
                let (energy, rim) = (self.subspace.values[found], landscape.minimum_on_boundary(&ranges, 1.0));
                let stays_low =
                    |scale| landscape.minimum_on_boundary(&ranges, scale) - rim < LEVEL_RIM.1 * (energy - rim);
                let is_open = energy > rim && LEVEL_RIM.0.into_iter().all(stays_low);
                open = (found, if is_open { 1 + open.1 * usize::from(open.0 == found) } else { 0 });
                if open.1 == OPEN_BOXES[dim - 1] {
                    return Err(Error::TooFewLevels { found, wanted });
                }
                let longer = extrapolated_ranges(&grid, &envelope, tail);
                if is_open {
                    ranges[0].iter_mut().for_each(|range| widen(range, 0.35));
                } else {
                    ranges = if envelope.edge_loss() > FAR_OFF { longer } else { hull(&ranges, &longer) };
                }
                continue;
            }
            let wider = landscape.widen_to_other_wells(&ranges, self.subspace.values[wanted - 1]);
            if wider == ranges && self.agrees_with_shifted_grid(&grid)? {
                return self.take_eigenpairs(&grid, envelope.edge_loss());
            } else if wider == ranges {
                ranges[1].iter_mut().for_each(|band| widen(band, 0.15));
            }
            least = Some(hull(&ranges, &wider));
        }
        Err(Error::TooFewLevels { found: open.0, wanted })
    }

    fn hamiltonian(&self, grid: &WaveData) -> Result<GridOperator> {
        hamiltonian(self.potential, grid, f64::NEG_INFINITY, self.potential.has_a).ok_or_else(|| {
            let values = vec![Complex::ONE; grid.shape.len()];
            self.potential.undefined_potential_error(&WaveData { values, ..*grid })
        })
    }

    /// Keeps the wanted vectors. The others start anew, for what the old grid did not hold.
    fn move_vectors_to_grid(&mut self, old: WaveData, new: &WaveData) -> Result<()> {
        self.subspace.vectors.truncate(self.count);
        for vector in &mut self.subspace.vectors {
            *vector = WaveData { values: std::mem::take(vector), ..old }
                .resampled_in_frame(new.frame, new.shape, usize::MAX)?
                .values;
        }
        self.subspace.vectors.retain(|vector| inner_product(vector, vector).re > 0.25);
        self.subspace.fill(self.block, new.shape.len() * self.potential.components);
        Ok(())
    }

    /// Filters until the wanted vectors are as right as the grid lets them be. Returns where they lie, and how many of
    /// the first keep clear of the edges.
    fn filter_until_converged(
        &mut self,
        operator: &mut GridOperator,
        grid: &WaveData,
    ) -> Result<(MaxMarginalDensities, usize)> {
        let (shape, goal, mut factor) = (grid.shape, ITERATION * self.tolerance, LEAST_GAIN.exp());
        let mut last_loss = f64::INFINITY;
        for pass in 1.. {
            self.subspace.filter(operator, self.count, factor);
            let (mut support, mut found) = (PhaseSpaceSupport::new(shape), 0);
            for vector in &self.subspace.vectors[..self.count] {
                support.add_marginals(0, vector, 1.0, false);
                support.add_marginals(1, &fourier_coefficients(vector, shape), shape.len() as f64, false);
                found += usize::from(support.during.edge_loss() <= EDGE * self.tolerance);
            }
            let error = (0..self.count).map(|k| self.subspace.error(operator, k)).fold(0.0, f64::max);
            let loss = support.during.edge_loss();
            // The error of a vector must not pass for its own tail, which does not fall from filter to filter.
            let is_tail = loss > 0.5 * std::mem::replace(&mut last_loss, loss) && pass >= PATIENCE[0];
            let is_as_right = self.subspace.gain >= 0.5 * LEAST_GAIN && error < 0.3 * loss.min(FAR_OFF);
            if found < self.count && (is_tail || is_as_right) || error <= goal && self.subspace.gain >= LEAST_GAIN {
                return Ok((support.during, found));
            }
            factor = (3.0 * error / goal).max((LEAST_GAIN - self.subspace.gain).exp() * 1.1);
            if pass % PATIENCE[1] == 0 {
                // The top of the block lies too close to the wanted levels.
                self.block += self.block / 2;
                if self.block * shape.len() > MAX_WAVES * self.points || 2 * self.block > shape.len() {
                    break;
                }
                self.subspace.fill(self.block, shape.len() * self.potential.components);
            }
        }
        Err(Error::TooManyPoints { time: grid.time, needed: (self.block * shape.len()) as f64, allowed: self.points })
    }

    /// Whether the levels stay the same when the grid moves by part of a cell, as they would not in a finer lattice.
    fn agrees_with_shifted_grid(&self, grid: &WaveData) -> Result<bool> {
        let (Subspace { vectors, values, .. }, shift) = (&self.subspace, GridOffset::new(grid.shape, 1).shift);
        let regrid = GridChange { shape: grid.shape, map: Matrix::identity(), centre: [shift, Vector::zeros()] };
        let shifted = |k: usize| WaveData { values: vectors[k].clone(), ..*grid }.regridded(&regrid);
        let operator = self.hamiltonian(&shifted(0))?;
        let allowed = ITERATION * self.tolerance * (values[values.len() - 1] - values[0]) / values.len() as f64
            + 64.0 * f64::EPSILON * (operator.radius + operator.centre.abs());
        Ok([0, self.count - 1].into_iter().all(|k| {
            let vector = shifted(k).values;
            inner_product(&vector, &operator.times(values[k], &vector)).re.abs() <= allowed
        }))
    }

    /// In the user's coordinates. Each is real and positive where it is largest.
    fn take_eigenpairs(&mut self, grid: &WaveData, noise: f64) -> Result<Vec<(f64, WaveData)>> {
        let Subspace { vectors, values, .. } = std::mem::take(&mut self.subspace);
        let level = |(energy, mut values): (f64, Vec<Complex>)| {
            let place =
                (0..values.len()).max_by(|&a, &b| values[a].norm_sqr().total_cmp(&values[b].norm_sqr())).unwrap_or(0);
            let turn = Complex::cis(-grid.psi_from_grid_value(&grid.shape.centred_indices(place), values[place]).arg());
            values.iter_mut().for_each(|w| *w *= turn);
            let wave = WaveData { norm: 1.0, noise: noise.max(1e-14), values, ..*grid };
            self.potential.require_hermitian(&wave)?;
            let frame = grid.frame.scaled(grid.eps, &self.potential.root_mass(), &Vector::repeat(1.0));
            Ok((energy, WaveData { frame, ..wave }))
        };
        values.into_iter().zip(vectors).take(self.count).map(level).collect()
    }
}
