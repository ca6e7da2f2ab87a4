//! What a potential measures in a wave: the mean and the spread of the energy, and the populations of the adiabatic
//! surfaces.

use super::WaveProblem;
use super::coupling::{add_off_diagonal_product, hermitian_entry};
use super::fields::{GridPoints, PotentialBetweenSwitches, clamp_to_occupied_values};
use crate::error::Result;
use crate::linalg::jacobi_diagonalise;
use crate::potential::{ComparisonPoints, SwitchSearch};
use crate::wave::data::{MAX_COMPONENTS, WaveData, spectral_derivative};
use crate::wave::grid::{Complex, Shape, Vector, inner_product, norm};
use crate::wave::moments::PhaseSpaceMoments;

/// Where a wave is fainter, its energy does not depend on the potential, which need have no value there.
const UNSEEN: f64 = 1e-9;
/// The share of the tolerance by which the populations on two grids may differ.
const POPULATION_SHARE: f64 = 0.1;

impl WaveProblem<'_> {
    /// The mean and the standard deviation.
    pub fn energy_mean_and_deviation(&self, wave: &WaveData) -> Result<[f64; 2]> {
        let share = (1e-3 * self.tolerance).clamp(1e-13, 1e-9).max(100.0 * wave.noise.powi(2));
        let agree = |[mean, _, size]: &[f64; 3], other: &[f64; 3]| (mean - other[0]).abs() <= share * size;
        self.refine_until_sum_converges(wave, energy_on_grid, agree).map(|[mean, spread, _]| [mean, spread])
    }

    /// The squared norms along the eigenvectors of φ, by rising eigenvalues.
    pub fn adiabatic_populations(&self, wave: &WaveData) -> Result<Vec<f64>> {
        let agree = |a: &Vec<f64>, b: &Vec<f64>| {
            a.iter().zip(b).all(|(a, b)| (a - b).abs() <= POPULATION_SHARE * self.tolerance)
        };
        Ok(self
            .refine_until_sum_converges(wave, populations_on_grid, agree)?
            .iter()
            .map(|share| share * wave.norm.powi(2))
            .collect())
    }

    /// Runs `work` with the potential as it is at the wave's time, and with the wave in its coordinates.
    pub(super) fn with_frozen_potential<T>(
        &self,
        wave: &WaveData,
        work: impl FnOnce(&PotentialBetweenSwitches<'_>, WaveData) -> Result<T>,
    ) -> Result<T> {
        self.check_wave(wave)?;
        self.potential.description.with_sufficient_stack(|| {
            let (time, mut search) = (wave.time, SwitchSearch::new(0.0, None, false));
            let binding =
                search.bind_until_switch(&self.potential, [time; 2], &|a| wave.frame.off_centre_coordinate(a))?;
            let potential = PotentialBetweenSwitches::new(self, binding, [time; 2], (wave.eps, wave.shape.dim()));
            let frame = wave.frame.scaled(wave.eps, &Vector::repeat(1.0), &potential.root_mass());
            let weighted = WaveData { frame, ..wave.clone() };
            potential.check_against_user_code(&frame, &PhaseSpaceMoments::of(wave), time, ComparisonPoints::AROUND)?;
            potential.require_hermitian(&weighted)?;
            potential.update_spin_density_matrix(wave);
            work(&potential, weighted)
        })
    }

    /// A sum over the grid, which is refined until the sum over a shifted one agrees with it.
    fn refine_until_sum_converges<T>(
        &self,
        wave: &WaveData,
        sum: fn(&PotentialBetweenSwitches<'_>, &WaveData) -> Result<T>,
        agree: impl Fn(&T, &T) -> bool,
    ) -> Result<T> {
        self.with_frozen_potential(wave, |potential, start| {
            let (mut grid, allowed) = (start.clone(), self.points_allowed(wave).max(wave.shape.len()));
            loop {
                let mut sizes = grid.shape.sizes();
                if let Some(axis) = potential.underresolved_axis(&GridPoints::of(&grid)) {
                    sizes[axis] *= 2.0;
                } else {
                    let result = sum(potential, &grid)?;
                    if agree(&result, &sum(potential, &start.resampled_in_same_box(grid.shape, true))?) {
                        return Ok(result);
                    }
                    sizes *= 1.5;
                }
                grid =
                    start.resampled_in_same_box(Shape::at_least(wave.shape.dim(), sizes, allowed, wave.time)?, false);
            }
        })
    }
}

/// The rows of A and φ under a wave.
fn clamped_field_values(potential: &PotentialBetweenSwitches<'_>, wave: &WaveData) -> Result<Vec<f64>> {
    let (mut rows, floor) = (potential.fields_on_grid(&GridPoints::of(wave)), wave.noise.max(UNSEEN).powi(2) / 16.0);
    let is_finite = clamp_to_occupied_values(&wave.values, floor, &mut rows, wave.shape.len());
    if is_finite { Ok(rows) } else { Err(potential.undefined_potential_error(wave)) }
}

/// The mean, the standard deviation, and the size of the mean's terms, from H applied to the values on this grid.
fn energy_on_grid(potential: &PotentialBetweenSwitches<'_>, wave: &WaveData) -> Result<[f64; 3]> {
    let (&WaveData { shape, frame, ref values, .. }, fields) = (wave, clamped_field_values(potential, wave)?);
    let (n, length, dual) = (potential.components, shape.len(), frame.dual_lattice(wave.eps));
    let ((a, phi), slopes) = (fields.split_at(shape.dim() * length), dual * frame.chirp);
    let kinetic_momentum = |m: usize, values: &[Complex]| {
        let factor = |place: usize| {
            frame.p[m] - a[m * length + place % length] + slopes.row(m).tr_dot(&shape.centred_indices(place))
        };
        let mut result: Vec<_> = values.iter().enumerate().map(|(place, w)| w * factor(place)).collect();
        for a in shape.axes().filter(|&a| dual[(m, a)] != 0.0) {
            let derivative = spectral_derivative(values, shape, a);
            result.iter_mut().zip(derivative).for_each(|(sum, slope)| *sum += slope * dual[(m, a)]);
        }
        result
    };
    let mut applied = values.clone();
    for (i, own) in applied.chunks_mut(length).enumerate() {
        own.iter_mut().zip(&phi[(n + 1) * i * length..]).for_each(|(w, entry)| *w *= entry);
        add_off_diagonal_product(phi, values, [n, i, 0], own);
    }
    let mut size: f64 = values.iter().zip(&applied).map(|(w, h)| (w.conj() * h).l1_norm()).sum();
    for m in shape.axes() {
        let once = kinetic_momentum(m, values);
        size += 0.5 * norm(&once).powi(2);
        applied.iter_mut().zip(kinetic_momentum(m, &once)).for_each(|(sum, twice)| *sum += twice * 0.5);
    }
    let mean = inner_product(values, &applied).re / norm(values).powi(2);
    let spread = values.iter().zip(&applied).map(|(w, h)| (h - w * mean).norm_sqr()).sum::<f64>().sqrt();
    if spread.is_finite() { Ok([mean, spread, size]) } else { Err(potential.undefined_potential_error(wave)) }
}

fn populations_on_grid(potential: &PotentialBetweenSwitches<'_>, wave: &WaveData) -> Result<Vec<f64>> {
    let (n, length, fields) = (potential.components, wave.shape.len(), clamped_field_values(potential, wave)?);
    let (phi, mut sums) = (&fields[wave.shape.dim() * length..], vec![0.0; n]);
    let (mut matrix, mut vectors, mut levels) = (Vec::new(), Vec::new(), Vec::new());
    for place in (0..length).filter(|&place| wave.probability_at(place) > UNSEEN * UNSEEN / length as f64) {
        matrix.clear();
        matrix.extend((0..n * n).map(|k| hermitian_entry(n, [k % n, k / n], |row| phi[row * length + place])));
        vectors.clear();
        vectors.extend((0..n * n).map(|k| Complex::from(f64::from(k % n == k / n))));
        jacobi_diagonalise(&mut matrix, &mut vectors, f64::EPSILON, &[0.0; MAX_COMPONENTS][..n]);
        let along =
            |k: usize| (0..n).map(|i| vectors[n * k + i].conj() * wave.values[i * length + place]).sum::<Complex>();
        levels.clear();
        levels.extend((0..n).map(|k| (matrix[(n + 1) * k].re, along(k).norm_sqr())));
        levels.sort_by(|a, b| a.0.total_cmp(&b.0));
        // Equal eigenvalues share their population evenly, as no basis among them is preferred.
        let rounding = 64.0 * f64::EPSILON * levels[0].0.abs().max(levels[n - 1].0.abs());
        let shares = levels.chunk_by(|a, b| b.0 - a.0 <= rounding).flat_map(|equal| {
            std::iter::repeat_n(equal.iter().map(|level| level.1).sum::<f64>() / equal.len() as f64, equal.len())
        });
        sums.iter_mut().zip(shares).for_each(|(sum, share)| *sum += share);
    }
    Ok(sums)
}
