//! A potential and a tolerance, ready to move whole wave functions.

use std::fmt;
use std::sync::Arc;

use crate::error::{Attachment, Error, Result, require_finite};
use crate::kernel::Equations;
use crate::potential::{AnyPotential, WavePotential};
use crate::run::collect_monotonic_times;
#[cfg(feature = "spectrum")]
use crate::spectrum::{self, Spectrum};
use crate::wave::{DEFAULT_MAX_POINTS, MAX_DIM, Wave, WaveData, WaveProblem, WaveSolver};

/// Solves the Schrödinger equation itself, in one to four dimensions. It chooses the box, the grid and the steps.
/// If φ is a matrix, it moves a wave [with as many components](Wave::with_components).
///
/// ```
/// use gwp_runtime::prelude::*;
///
/// struct Barrier;
///
/// #[potential]
/// impl Barrier {
///     fn phi(&self, [x]: [f64; 1]) -> f64 { 1.0 / (3.0 * x).cosh().powi(2) }
/// }
///
/// let start = Wave::new(&Packet::coherent(0.05, [-2.5], [1.3])?)?;
/// let end = Schrodinger::new(&Barrier, 1e-6).evolve(&start, 4.5)?;
/// let passed = end.mean(|[x]| f64::from(x > 0.0));
/// assert!(0.2 < passed && passed < 0.3);
/// # Ok::<(), gwp_runtime::Error>(())
/// ```
pub struct Schrodinger<'a, P, const D: usize> {
    potential: &'a P,
    tolerance: f64,
    max_points: usize,
    progress: bool,
}

impl<'a, P: WavePotential<D>, const D: usize> Schrodinger<'a, P, D> {
    /// A run ends within `tolerance` of the true wave function, in L² and per unit norm. A tolerance under 1e-13 is
    /// reported by each run.
    pub fn new(potential: &'a P, tolerance: f64) -> Self {
        const {
            assert!(
                D <= MAX_DIM,
                "`Schrodinger` works in one to four dimensions; in more, use a `Simulation` and its error bound"
            )
        };
        Self { potential, tolerance, max_points: DEFAULT_MAX_POINTS, progress: false }
    }

    /// Limits the grid. Each component counts. The default is 2²² points, for which a run takes up to 0.8 GB.
    #[must_use]
    pub fn max_points(self, max_points: usize) -> Self {
        Self { max_points, ..self }
    }

    /// Shows a bar with the time remaining on stderr, if that is a terminal.
    #[cfg(feature = "progress")]
    #[must_use]
    pub fn progress(self) -> Self {
        Self { progress: true, ..self }
    }

    /// The wave at `t_end`, which may be earlier than the start.
    ///
    /// # Errors
    /// If the tolerance or a time is invalid, or the wave has the wrong number of components. A run that cannot go on
    /// gives [`Error::WaveStopped`], from which [`Wave::kept_by`] takes the last good wave: where the grid passes
    /// [`max_points`](Self::max_points) or is bound to, at a singularity, with bad parameters, or where rounding rules
    /// the tolerance out.
    pub fn evolve(&self, start: &Wave<D>, t_end: f64) -> Result<Wave<D>> {
        require_finite("the end time", [t_end])?;
        Ok(self.trajectory(start, [t_end])?.swap_remove(0))
    }

    /// The waves at these times, from one run to the last of them. Each is within the tolerance.
    ///
    /// # Errors
    /// As [`evolve`](Self::evolve), and if the times do not lead away from the start in one direction.
    pub fn trajectory(&self, start: &Wave<D>, times: impl IntoIterator<Item = f64>) -> Result<Vec<Wave<D>>> {
        let (times, mut waves) = (collect_monotonic_times(start.time(), times)?, Vec::new());
        let result = solve_at_times(&self.problem(), start.data(), &times, &mut |wave| {
            waves.push(Wave::from_data(wave));
            Ok(())
        })?;
        result.map(|()| std::mem::take(&mut waves)).map_err(|stop| wave_stopped_error(waves, stop))
    }

    /// The mean of the Hamiltonian, at the wave's time and per unit norm.
    ///
    /// # Errors
    /// If a parameter is invalid, or no grid of [`max_points`](Self::max_points) resolves the potential under the wave.
    pub fn energy(&self, wave: &Wave<D>) -> Result<f64> {
        Ok(self.problem().energy_mean_and_deviation(wave.data())?[0])
    }

    /// The squared norm of the wave along each eigenvector of φ, by rising eigenvalues, at the wave's time. Equal
    /// eigenvalues share theirs evenly.
    ///
    /// # Errors
    /// As [`energy`](Self::energy). Where surfaces cross under the wave, a tight tolerance needs a very fine grid.
    pub fn adiabatic_populations(&self, wave: &Wave<D>) -> Result<Vec<f64>> {
        self.problem().adiabatic_populations(wave.data())
    }

    /// The lowest `count` levels with their waves, by rising energy. Each wave has the norm one and is within the
    /// tolerance, and a degenerate level has one entry for each of its waves.
    ///
    /// The guess gives ε, the time at which the potential is frozen, and the place to start from. Its shape does not
    /// matter.
    ///
    /// # Errors
    /// [`Error::TooFewLevels`] if fewer are bound, and otherwise as [`energy`](Self::energy).
    pub fn eigenstates(&self, guess: &Wave<D>, count: usize) -> Result<Vec<(f64, Wave<D>)>> {
        let levels = self.problem().eigenstates(guess.data(), count)?;
        Ok(levels.into_iter().map(|(energy, wave)| (energy, Wave::from_data(wave))).collect())
    }

    /// The energy spectrum of a wave, from its autocorrelation over a run of this `duration`. The samples are chosen so
    /// that no line aliases, and the [resolution](Spectrum::resolution) is 6ε over the duration.
    ///
    /// # Errors
    /// As [`evolve`](Self::evolve) and [`energy`](Self::energy), if the potential depends on time, and if the run would
    /// need more than 1e8 samples.
    #[cfg(feature = "spectrum")]
    pub fn spectrum(&self, wave: &Wave<D>, duration: f64) -> Result<Spectrum> {
        let autocorrelation = |times: &[f64], is_trial: bool| {
            let (problem, mut overlaps) =
                (Self { progress: self.progress && !is_trial, ..*self }.problem(), Vec::new());
            let take = &mut |later: WaveData| wave.data().overlap(&later).map(|overlap| overlaps.push(overlap));
            solve_at_times(&problem, wave.data(), times, take)?
                .map_err(|stop| wave_stopped_error::<D>(Vec::new(), stop))?;
            Ok(overlaps)
        };
        spectrum::wave::spectrum_of_wave(&self.problem(), wave.data(), duration, &autocorrelation)
    }

    fn problem(&self) -> WaveProblem<'a> {
        let Self { potential, tolerance, max_points, progress } = *self;
        WaveProblem {
            potential: AnyPotential::new(potential),
            is_curved: <P::Kernel as Equations<D>>::CURVED,
            tolerance,
            max_points,
            progress,
        }
    }
}

/// Why a run could not go on, and its last good wave.
type ErrorWithLastWave = Box<(Error, WaveData)>;

/// Hands the wave at each time to `take`. The outer error is that of a run that cannot start.
fn solve_at_times(
    problem: &WaveProblem<'_>,
    start: &WaveData,
    times: &[f64],
    take: &mut dyn FnMut(WaveData) -> Result<()>,
) -> Result<std::result::Result<(), ErrorWithLastWave>> {
    problem.potential.description.with_sufficient_stack(|| {
        let t_end = times.last().copied().unwrap_or(start.time);
        let mut solver = WaveSolver::new(problem, start, t_end)?;
        for time in times {
            // The order of the times may be off by rounding.
            let time = time.clamp(start.time.min(t_end), start.time.max(t_end));
            if let Err(error) = solver.advance_to(time).and_then(|()| take(solver.last_good_wave())) {
                return Ok(Err(Box::new((error, solver.last_good_wave()))));
            }
        }
        Ok(Ok(()))
    })
}

fn wave_stopped_error<const D: usize>(mut waves: Vec<Wave<D>>, stop: ErrorWithLastWave) -> Error {
    let (cause, last) = *stop;
    let time = last.time;
    waves.push(Wave::from_data(last));
    Error::WaveStopped { time, cause: Box::new(cause), kept: Attachment(Arc::new(waves)) }
}

impl<P, const D: usize> Clone for Schrodinger<'_, P, D> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<P, const D: usize> Copy for Schrodinger<'_, P, D> {}

impl<P, const D: usize> fmt::Debug for Schrodinger<'_, P, D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Schrodinger");
        fields.field("potential", &std::any::type_name::<P>()).field("tolerance", &self.tolerance);
        fields.field("max_points", &self.max_points).finish()
    }
}
