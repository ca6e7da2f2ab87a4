//! Predicts that a wave will outgrow the largest grid, as over a barrier to −∞, from the classical paths of its tiles.
//! The run then fails at once, and not after minutes of steps.

use std::f64::consts::TAU;

use super::ellipsoid::PhaseSpaceTiles;
use super::fields::PotentialBetweenSwitches;
use crate::error::{Error, Result};
use crate::wave::data::WaveData;
use crate::wave::grid::{MAX_DIM, Matrix, Vector, fft_size};

/// The tiles on each axis, in one to four dimensions. Each is one particle.
const TILES: [usize; MAX_DIM] = [256, 24, 8, 4];
/// The most steps, which take about as long as a few of the wave.
const MAX_STEPS: usize = 500;
/// A tile under this share of the norm that may be ignored is left out.
const FAINTEST: f64 = 0.01;
/// In units of the particles' spread: the most that one moves in a step, and the error of the midpoint rule then.
const STRIDE: f64 = 0.5;
const ERROR: f64 = 3e-3;
/// The step of a central difference, in units of that spread.
const DIFFERENCE_STEP: f64 = 1e-4;

/// A position and a momentum.
type Particle = nalgebra::Matrix4x2<f64>;

/// Fails if a wave spreads beyond `allowed` points before the time `end`, even when a norm of `spare` is ignored.
pub(super) fn require_no_grid_overflow(
    potential: &PotentialBetweenSwitches<'_>,
    wave: &WaveData,
    spare: f64,
    end: f64,
    allowed: usize,
) -> Result<()> {
    let (dim, mut time, mut dropped) = (wave.shape.dim(), wave.time, 0.0);
    let (mut weights, mut particles) = outgoing_particles(potential, wave, FAINTEST * spare, end - time);
    let (mut h, mut steps) = (1e-3 * (end - time), 0);
    while steps < MAX_STEPS {
        let [xx, xp, pp] = covariances(&particles);
        // The mean square of the symplectic eigenvalues ν. In one dimension a box about the particles has an area of
        // 4ν.
        let square = ((xx * pp).trace() - (xp * xp).trace()) / dim as f64;
        let needed = 4.0 * square.sqrt() / (TAU * wave.eps) * fft_size(0.0).powi(dim as i32 - 1) / dim as f64;
        if needed > allowed as f64 {
            let centre = particles.iter().sum::<Particle>() / particles.len() as f64;
            let distance = |n: usize| (particles[n] - centre).column(0).norm();
            let furthest = (0..particles.len()).max_by(|&m, &n| distance(m).total_cmp(&distance(n))).unwrap_or(0);
            particles.swap_remove(furthest);
            dropped += weights.swap_remove(furthest);
            if dropped > spare * spare {
                return Err(Error::TooManyPoints { time, needed: needed.min(f64::MAX), allowed });
            }
            continue;
        } else if time == end || !needed.is_normal() || dropped + weights.iter().sum::<f64>() <= spare * spare {
            break;
        }
        let next = if (end - time) / h < 1.0 { end } else { time + h };
        let (moved, ratio) =
            rk4_step(potential, dim, &particles, [time, next], [xx, pp].map(|square| square.trace().sqrt()));
        (h, steps) = ((next - time) * (0.8 / ratio).clamp(0.2, 2.0), steps + 1);
        if ratio <= 1.0 {
            (particles, time) = (moved, next);
        }
    }
    Ok(())
}

/// The parts with a norm over `least` that move outward in this `direction` of time, and are pushed outward, with their
/// weights. Others do not count, since the tail of a bound wave may have more energy as a particle than the wave has.
fn outgoing_particles(
    potential: &PotentialBetweenSwitches<'_>,
    wave: &WaveData,
    least: f64,
    direction: f64,
) -> (Vec<f64>, Vec<Particle>) {
    let (frame, mut cloud) = (&wave.frame, PhaseSpaceTiles::default());
    cloud.add_tiles(0, &wave.values, wave.shape, 1.0, TILES);
    let particle =
        |place: [Vector; 2]| Particle::from_columns(&[frame.q + frame.lattice * place[0], wave.local_momentum(&place)]);
    let (weights, all): (Vec<_>, Vec<_>) =
        cloud.classical_particles(least).map(|(weight, place)| (weight, particle(place))).unzip();
    let (centre, arm) =
        (frame.q + frame.lattice * cloud.centre(), DIFFERENCE_STEP * covariances(&all)[0].trace().sqrt());
    let rates = hamilton_rates(potential, wave.shape.dim(), wave.time, &all, arm);
    let is_leaving = |&n: &usize| {
        let outward = (all[n].column(0) - centre).transpose() * rates[n];
        outward[0] * direction > 0.0 && outward[1] > 0.0
    };
    (0..all.len()).filter(is_leaving).map(|n| (weights[n], all[n])).unzip()
}

/// The covariances of x with x, of x with p, and of p with p.
fn covariances(particles: &[Particle]) -> [Matrix; 3] {
    let (count, sum) = (particles.len() as f64, particles.iter().sum::<Particle>());
    [[0, 0], [0, 1], [1, 1]].map(|[u, v]| {
        particles.iter().map(|z| z - sum / count).map(|z| z.column(u) * z.column(v).transpose()).sum::<Matrix>() / count
    })
}

/// One step of classical RK4, and the ratio of its length to the longest that is allowed.
fn rk4_step(
    potential: &PotentialBetweenSwitches<'_>,
    dim: usize,
    start: &[Particle],
    [from, to]: [f64; 2],
    spread: [f64; 2],
) -> (Vec<Particle>, f64) {
    let (h, mut stages) = (to - from, vec![vec![Particle::zeros(); start.len()]]);
    for share in [0.0, 0.5, 0.5, 1.0] {
        let trial: Vec<_> =
            start.iter().zip(&stages[stages.len() - 1]).map(|(z, rate)| z + rate * (share * h)).collect();
        stages.push(hamilton_rates(potential, dim, from + share * h, &trial, DIFFERENCE_STEP * spread[0]));
    }
    let mut ratio = 0.0f64;
    let moved = |n: usize| {
        let change = (stages[1][n] + (stages[2][n] + stages[3][n]) * 2.0 + stages[4][n]) * (h / 6.0);
        let error: f64 = (0..2).map(|part| (change - stages[2][n] * h).column(part).norm() / spread[part]).sum();
        let own = (error / ERROR).cbrt().max(change.column(0).norm() / (STRIDE * spread[0]));
        ratio = ratio.max(if error.is_finite() { own } else { f64::INFINITY });
        start[n] + change
    };
    (Vec::from_iter((0..start.len()).map(moved)), ratio)
}

/// Hamilton's equations.
fn hamilton_rates(
    potential: &PotentialBetweenSwitches<'_>,
    dim: usize,
    t: f64,
    particles: &[Particle],
    arm: f64,
) -> Vec<Particle> {
    let offsets = || (0..dim).flat_map(|a| [arm, -arm].map(|arm| Vector::ith(a, arm))).chain([Vector::zeros()]);
    let points: Vec<_> = particles.iter().flat_map(|z| offsets().map(move |offset| z.column(0) + offset)).collect();
    let rate = |(z, fields): (&Particle, &[(Vector, f64)])| {
        let velocity = z.column(1) - fields[2 * dim].0;
        let force = |[ahead, behind]: [(Vector, f64); 2]| {
            (velocity.dot(&(ahead.0 - behind.0)) - (ahead.1 - behind.1)) / (2.0 * arm)
        };
        let force = Vector::from_fn(|a, _| if a < dim { force([fields[2 * a], fields[2 * a + 1]]) } else { 0.0 });
        Particle::from_columns(&[velocity, force])
    };
    particles.iter().zip(potential.fields_at(t, &points).chunks(2 * dim + 1)).map(rate).collect()
}
