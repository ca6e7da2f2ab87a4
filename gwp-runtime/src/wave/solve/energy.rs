//! The mean and the spread of a wave's energy.

use super::WaveProblem;
use super::fields::{GridPoints, SegmentPotential, WantedFields, clamp_to_support};
use crate::error::Result;
use crate::potential::{CheckPoints, SwitchSearch};
use crate::wave::data::{WaveData, spectral_derivative};
use crate::wave::grid::{Complex, Shape, Vector, norm};
use crate::wave::moments::Moments;

/// The mean, the standard deviation, and the size of the mean's terms.
type Energy = [f64; 3];

/// Where a wave is fainter, its energy does not depend on the potential, which need have no value there.
const UNSEEN: f64 = 1e-9;

impl WaveProblem<'_> {
    /// The mean and the standard deviation. The grid is refined until a shifted one agrees with it.
    pub fn energy(&self, wave: &WaveData) -> Result<[f64; 2]> {
        self.check_settings()?;
        self.potential.description.with_stack(|| self.refined_energy(wave))
    }

    fn refined_energy(&self, wave: &WaveData) -> Result<[f64; 2]> {
        let (time, mut search) = (wave.time, SwitchSearch::new(0.0, None, false));
        let binding = search.bind_until_switch(&self.potential, [time; 2], &|a| wave.frame.off_centre(a))?;
        let potential = SegmentPotential::new(self, binding, [time; 2], (wave.eps, wave.shape.dim()));
        let start = WaveData {
            frame: wave.frame.scaled(wave.eps, &Vector::repeat(1.0), &potential.root_mass()),
            ..wave.clone()
        };
        potential.check_reading(&start.frame, &Moments::of(wave), time, CheckPoints::AROUND)?;
        let (mut grid, allowed) = (start.clone(), self.max_points.max(wave.shape.len()));
        loop {
            let (sites, mut sizes) = (GridPoints::of(&grid), grid.shape.sizes());
            if let Some(axis) = potential.coarse_axis(&sites) {
                sizes[axis] *= 2.0;
            } else {
                let [mean, spread, size] = energy_on_grid(&potential, &mut grid)?;
                let other = energy_on_grid(&potential, &mut start.refined(grid.shape, true))?[0];
                if (mean - other).abs()
                    <= size * (1e-3 * self.tolerance).clamp(1e-13, 1e-9).max(100.0 * wave.noise.powi(2))
                {
                    return Ok([mean, spread]);
                }
                sizes *= 1.5;
            }
            grid = start.refined(Shape::at_least(wave.shape.dim(), sizes, allowed, time)?, false);
        }
    }
}

/// The energy, from H applied to the values on this grid.
fn energy_on_grid(potential: &SegmentPotential<'_>, wave: &mut WaveData) -> Result<Energy> {
    let (shape, frame, mut fields) = (wave.shape, wave.frame, vec![[0.0; 4]; wave.shape.len()]);
    potential.for_each_block(
        WantedFields::All,
        &GridPoints::of(wave),
        &mut wave.values,
        &mut fields,
        &|points, _, _, fields| {
            for (k, entry) in fields.iter_mut().enumerate() {
                *entry = points.values.each_ref().map(|row| row[k]);
            }
        },
    );
    let (values, dual, floor) = (&wave.values, frame.dual_lattice(wave.eps), wave.noise.max(UNSEEN).powi(2) / 16.0);
    for k in shape.axes().chain([3]) {
        clamp_to_support(values, floor, &mut fields, |entry| &mut entry[k])
            .ok_or_else(|| potential.undefined_potential_error(wave))?;
    }
    let slopes = dual * frame.chirp;
    let kinetic_momentum = |m: usize, values: &[Complex]| {
        let factor = |place: usize| frame.p[m] - fields[place][m] + slopes.row(m).tr_dot(&shape.centred_indices(place));
        let mut result: Vec<_> = values.iter().enumerate().map(|(place, w)| w * factor(place)).collect();
        for a in shape.axes() {
            result
                .iter_mut()
                .zip(spectral_derivative(values, shape, a))
                .for_each(|(sum, slope)| *sum += slope * dual[(m, a)]);
        }
        result
    };
    let mut applied: Vec<_> = values.iter().zip(&fields).map(|(w, entry)| w * entry[3]).collect();
    let mut size: f64 = values.iter().zip(&fields).map(|(w, entry)| w.norm_sqr() * entry[3].abs()).sum();
    for m in shape.axes() {
        let once = kinetic_momentum(m, values);
        size += 0.5 * norm(&once).powi(2);
        applied.iter_mut().zip(kinetic_momentum(m, &once)).for_each(|(sum, twice)| *sum += twice * 0.5);
    }
    let mean = values.iter().zip(&applied).map(|(w, h)| (w.conj() * h).re).sum::<f64>() / norm(values).powi(2);
    let spread = values.iter().zip(&applied).map(|(w, h)| (h - w * mean).norm_sqr()).sum::<f64>().sqrt();
    if spread.is_finite() { Ok([mean, spread, size]) } else { Err(potential.undefined_potential_error(wave)) }
}
