//! The classical flow of the quadratic model across one step, which moves the frame. It is found by Picard's iteration
//! on Chebyshev points.

use super::fields::{PotentialBetweenSwitches, StepFault};
use super::model::{ModelSnapshot, QuadraticModel, interpolate_matrix, interpolate_vector};
use crate::wave::chebyshev::{CHEBYSHEV, ChebyshevValues, NODES, ZERO, add_product, interpolate};
use crate::wave::data::WaveData;
use crate::wave::grid::{MAX_DIM, Matrix, Vector, inverse_or_nan};
use crate::wave::moments::PhaseSpaceMoments;

const MAX_SWEEPS: usize = 60;
/// A model need follow the centre no closer than this share of the wave's width.
const CLOSE: f64 = 0.03;
/// The share of a bound on rounding that is charged. Its roundings seldom agree, and the budget leaves room if they do.
const TYPICAL: f64 = 0.125;

/// How the quadratic model is fitted.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum ModelFit {
    /// Secants along the centre's path. For a narrow wave the rest is cubic, so that no step shrinks with ε.
    Centre,
    /// One fit under the density. A wide wave may never be where its centre is.
    Density,
}

const COLUMNS: usize = 1 + 2 * MAX_DIM;

type NodeVectors = [ChebyshevValues; MAX_DIM];

/// Position and momentum of the centre, as changes, and then of a unit of each index and of each wave number.
pub(super) struct ModelFlow {
    dim: usize,
    eps: f64,
    model: QuadraticModel,
    x: [NodeVectors; COLUMNS],
    xi: [NodeVectors; COLUMNS],
    action: ChebyshevValues,
    /// The centre's velocity at both ends.
    pub velocities: [Vector; 2],
    /// An estimate of the L² error from the polynomials' degree, and from a model of A that is taken far away.
    pub error: f64,
    /// An estimate of the L² error from rounding.
    pub rounding: f64,
}

/// The flow at one time.
pub(super) struct FlowSnapshot {
    pub dq: Vector,
    pub dp: Vector,
    pub action: f64,
    /// Position and momentum for a unit of the first indices, and of the first wave numbers.
    pub x: [Matrix; 2],
    pub xi: [Matrix; 2],
    pub local: ModelSnapshot,
}

/// The L² change of a wave for a unit shift of each position and each momentum.
struct ShiftSensitivity {
    x: Vector,
    xi: Vector,
}

impl ShiftSensitivity {
    fn l2_change(&self, x: &[f64; MAX_DIM], xi: &[f64; MAX_DIM]) -> f64 {
        (0..MAX_DIM).map(|a| self.x[a] * x[a] + self.xi[a] * xi[a]).sum()
    }
}

fn mean_abs(series: &ChebyshevValues) -> f64 {
    series.iter().map(|value| value.abs()).sum::<f64>() / NODES as f64
}

impl ModelFlow {
    /// The flow over a step of length h. The iteration stops at an error well under `allowed`.
    pub fn new(
        potential: &PotentialBetweenSwitches<'_>,
        wave: &WaveData,
        moments: &PhaseSpaceMoments,
        fit: ModelFit,
        h: f64,
        allowed: f64,
    ) -> Result<Box<Self>, StepFault> {
        let (dim, eps, frame, deviations) = (wave.shape.dim(), wave.eps, wave.frame, moments.standard_deviations());
        let (dual, velocities) = (frame.dual_lattice(eps), [Vector::zeros(); 2]);
        let (model, x, xi) = Default::default();
        let mut flow = Box::new(Self { dim, eps, model, x, xi, action: ZERO, velocities, error: 0.0, rounding: 0.0 });
        let (slopes, mut sizes) = (dual * frame.chirp, [1.0; COLUMNS]);
        for b in 0..dim {
            (sizes[1 + b], sizes[1 + dim + b]) = (2.0 * deviations[0][b], 2.0 * deviations[1][b]);
            for a in 0..dim {
                (flow.x[1 + b][a], flow.xi[1 + b][a]) = ([frame.lattice[(a, b)]; NODES], [slopes[(a, b)]; NODES]);
                flow.xi[1 + dim + b][a] = [dual[(a, b)]; NODES];
            }
        }
        let widths = frame.lattice.abs() * deviations[0];
        let sensitivity =
            ShiftSensitivity { x: (dual.abs() * deviations[1] + slopes.abs() * deviations[0]) / eps, xi: widths / eps };

        flow.model.fit_secants_along_path(potential, wave, &deviations[0], h, [&flow.x[0], &flow.xi[0]]);
        if fit == ModelFit::Density {
            flow.model.fit_weighted_by_density(potential, wave, &deviations[0]);
        }
        let back = inverse_or_nan(&frame.lattice);
        for sweep in 0..=if fit == ModelFit::Centre { MAX_SWEEPS / 2 } else { 0 } {
            (0..2).for_each(|_| _ = flow.picard_sweep(0, &frame.p, h));
            let lag = back * Vector::from_fn(|a, _| flow.x[0][a][NODES - 1] - flow.model.origin[a][NODES - 1]);
            if fit == ModelFit::Density || (0..dim).all(|a| lag[a].abs() <= CLOSE * deviations[0][a]) {
                break;
            } else if sweep == MAX_SWEEPS / 2 || !lag.sum().is_finite() {
                return Err(if sweep == 0 { StepFault::NotFinite } else { StepFault::TooLong });
            }
            flow.model.fit_secants_along_path(potential, wave, &deviations[0], h, [&flow.x[0], &flow.xi[0]]);
        }

        let ((of_a, of_phi), phase) = (potential.field_rounding_bounds(wave), h.abs() / eps);
        let velocity = flow.hamilton_rates(0, &frame.p).0;
        let speeds = sensitivity.x * eps + Vector::from_fn(|a, _| mean_abs(&velocity[a]));
        let of_terms = 0.5 * f64::EPSILON * flow.energy_scale(&frame.q, &frame.p, &widths);
        let of_centre = 0.25 * f64::EPSILON * sensitivity.l2_change(&frame.q.abs().into(), &frame.p.abs().into());
        flow.rounding = phase * of_terms.max(TYPICAL * (of_phi + of_a.dot(&speeds))) + of_centre;
        if !potential.is_curved {
            // No kick corrects the model of an affine A, and the rounding of its secants grows with the distance from
            // them.
            let away = back.abs() * Vector::from(flow.offset_from_model_origin(0).each_ref().map(mean_abs));
            let slopes = Matrix::from_fn(|m, b| mean_abs(&flow.model.j[m][b]));
            let errors = of_a + slopes * frame.q.abs() * (0.5 * f64::EPSILON);
            flow.error = phase * errors.dot(&speeds) * (0..dim).map(|a| away[a] / deviations[0][a]).sum::<f64>();
        }
        for column in 0..=2 * dim {
            // The centre's path enters the phase.
            let x = sensitivity.x + frame.p.abs() * if column == 0 { 1.0 / eps } else { 0.0 };
            let (strict, mut before) = (ShiftSensitivity { x, ..sensitivity }, f64::INFINITY);
            let has_converged = |_: &usize| {
                let (changes, size) = flow.picard_sweep(column, &frame.p, h);
                let (change, size) = (strict.l2_change(&changes[0], &changes[1]), strict.l2_change(&size[0], &size[1]));
                let has_stalled = change >= std::mem::replace(&mut before, change) && change <= 1e-13 * size;
                sizes[column] * change <= 1e-3 * allowed || has_stalled
            };
            (0..MAX_SWEEPS).find(has_converged).ok_or(StepFault::TooLong)?;
            let (velocity, force) = flow.hamilton_rates(column, &frame.p);
            let [x, xi] =
                [&velocity, &force].map(|rates| rates.each_ref().map(|rate| CHEBYSHEV.truncation_error(h, rate)));
            flow.error += sizes[column] * sensitivity.l2_change(&x, &xi);
            if column == 0 {
                flow.velocities = [0, NODES - 1].map(|node| Vector::from_fn(|a, _| velocity[a][node]));
                let lagrangian = flow.lagrangian(&frame.p, &velocity);
                flow.action = CHEBYSHEV.antiderivative(0.0, h, &lagrangian);
                flow.error += CHEBYSHEV.truncation_error(h, &lagrangian) / eps;
            }
        }
        (flow.error + flow.rounding).is_finite().then_some(flow).ok_or(StepFault::TooLong)
    }

    /// The model's z for the centre, and else the column itself.
    fn offset_from_model_origin(&self, column: usize) -> NodeVectors {
        let mut z = self.x[column];
        for a in 0..if column == 0 { self.dim } else { 0 } {
            (0..NODES).for_each(|i| z[a][i] -= self.model.origin[a][i]);
        }
        z
    }

    /// Hamilton's equations for one column, at each node: the velocity and the force.
    fn hamilton_rates(&self, column: usize, p: &Vector) -> (NodeVectors, NodeVectors) {
        let (QuadraticModel { a, j, g, k, .. }, z) = (&self.model, self.offset_from_model_origin(column));
        let (mut velocity, mut force) = (self.xi[column], [ZERO; MAX_DIM]);
        for m in 0..self.dim {
            for i in 0..if column == 0 { NODES } else { 0 } {
                (velocity[m][i], force[m][i]) = (velocity[m][i] + (p[m] - a[m][i]), -g[m][i]);
            }
            (0..self.dim).for_each(|b| add_product(&mut velocity[m], -1.0, &j[m][b], &z[b]));
        }
        for b in 0..self.dim {
            for m in 0..self.dim {
                add_product(&mut force[b], 1.0, &j[m][b], &velocity[m]);
                add_product(&mut force[b], -1.0, &k[b][m], &z[m]);
            }
        }
        (velocity, force)
    }

    /// One Picard iteration on a column's position and then its momentum. Returns how much their last values changed,
    /// and their sizes.
    fn picard_sweep(&mut self, column: usize, p: &Vector, h: f64) -> ([[f64; MAX_DIM]; 2], [[f64; MAX_DIM]; 2]) {
        let (mut changes, mut sizes) = ([[0.0; MAX_DIM]; 2], [[0.0; MAX_DIM]; 2]);
        for part in 0..2 {
            let (velocity, force) = self.hamilton_rates(column, p);
            let (path, rates) = if part == 0 { (&mut self.x[column], velocity) } else { (&mut self.xi[column], force) };
            for a in 0..self.dim {
                let new = CHEBYSHEV.antiderivative(path[a][0], h, &rates[a]);
                let change = |node: usize| (new[node] - path[a][node]).abs();
                (changes[part][a], sizes[part][a]) =
                    (change(NODES / 2) + change(NODES - 1), new[NODES / 2].abs() + new[NODES - 1].abs());
                path[a] = new;
            }
        }
        (changes, sizes)
    }

    fn lagrangian(&self, p: &Vector, velocity: &NodeVectors) -> ChebyshevValues {
        let (QuadraticModel { phi, g, k, .. }, z) = (&self.model, self.offset_from_model_origin(0));
        let mut sum = phi.map(|value| -value);
        for a in 0..self.dim {
            let mut slope = g[a];
            (0..self.dim).for_each(|b| add_product(&mut slope, 0.5, &k[a][b], &z[b]));
            add_product(&mut sum, -1.0, &slope, &z[a]);
            (0..NODES).for_each(|i| sum[i] += velocity[a][i] * (p[a] + self.xi[0][a][i] - 0.5 * velocity[a][i]));
        }
        sum
    }

    /// The size of the terms of the energy, and of what the rounding of x does to them.
    fn energy_scale(&self, q: &Vector, p: &Vector, widths: &Vector) -> f64 {
        let QuadraticModel { a, j, phi, g, k, .. } = &self.model;
        let at = |i: usize| {
            let term = |m: usize| {
                let (momentum, reach) =
                    (p[m] + self.xi[0][m][i], |b: usize| (q[b] + self.x[0][b][i]).abs() + widths[b]);
                let along = |row: &NodeVectors| (0..self.dim).map(|b| row[b][i].abs() * reach(b)).sum::<f64>();
                let kinetic = (momentum - a[m][i]).abs() * (momentum.abs() + a[m][i].abs() + along(&j[m]));
                0.5 * kinetic + g[m][i].abs() * reach(m) + along(&k[m]) * widths[m]
            };
            phi[i].abs() + (0..self.dim).map(term).sum::<f64>()
        };
        (at(0) + 2.0 * at(NODES / 2) + at(NODES - 1)) / 4.0
    }

    pub fn at(&self, weights: &ChebyshevValues) -> FlowSnapshot {
        let (dim, dq) = (self.dim, interpolate_vector(weights, self.dim, &self.x[0]));
        let block =
            |columns: &[NodeVectors], diagonal: f64| interpolate_matrix(weights, dim, columns, diagonal).transpose();
        FlowSnapshot {
            dq,
            dp: interpolate_vector(weights, dim, &self.xi[0]),
            action: interpolate(weights, &self.action),
            x: [block(&self.x[1..], 1.0), block(&self.x[1 + dim..], 0.0)],
            xi: [block(&self.xi[1..], 0.0), block(&self.xi[1 + dim..], self.eps)],
            local: self.model.snapshot_at(weights, dim, &dq),
        }
    }
}
