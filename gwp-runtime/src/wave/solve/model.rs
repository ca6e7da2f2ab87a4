//! Fits a quadratic Hamiltonian to the true one across a wave. The kicks apply the remainder, so the fit sets only the
//! size of the steps and not the result.

use nalgebra::{DMatrix, DVector};

use super::fields::{FieldBlock, GridPoints, PHI, PotentialBetweenSwitches, WantedFields};
use crate::lanes::MAX_WIDTH;
use crate::wave::chebyshev::{CHEBYSHEV, ChebyshevValues, NODES, interpolate};
use crate::wave::data::WaveData;
use crate::wave::grid::{BLOCK, MAX_DIM, Matrix, Quadratic, Shape, Vector, index_moments, inverse_or_nan};

/// A point with less weight than this share of the greatest is left out of a fit. It may lie in a wall.
const LEAST_WEIGHT: f64 = 1e-9;

/// A₁ = a + Jz and φ₂ = φ + g·z + ½ zᵀKz at each node of a step, for z = x − q − `origin`.
#[derive(Default)]
pub(super) struct QuadraticModel {
    pub origin: [ChebyshevValues; MAX_DIM],
    pub a: [ChebyshevValues; MAX_DIM],
    pub j: [[ChebyshevValues; MAX_DIM]; MAX_DIM],
    pub phi: ChebyshevValues,
    pub g: [ChebyshevValues; MAX_DIM],
    pub k: [[ChebyshevValues; MAX_DIM]; MAX_DIM],
}

/// The model at one time, about one point.
pub(super) struct ModelSnapshot {
    pub a: Vector,
    pub j: Matrix,
    pub phi: Quadratic,
}

impl QuadraticModel {
    /// Fits secants across the wave, about a path that lies `dq` and `dp` from the centre of its frame. `deviations` are
    /// those of its indices.
    pub fn fit_secants_along_path(
        &mut self,
        potential: &PotentialBetweenSwitches<'_>,
        wave: &WaveData,
        deviations: &Vector,
        h: f64,
        [dq, dp]: [&[ChebyshevValues; MAX_DIM]; 2],
    ) {
        let (dim, frame, mut points) = (wave.shape.dim(), &wave.frame, FieldBlock::take_from_pool());
        // At Gauss's nodes, a secant of a cubic is its mean slope.
        let arms = frame.lattice
            * Matrix::from_diagonal(&deviations.map(|sigma| if sigma > 0.0 { 3f64.sqrt() * sigma } else { 1.0 }));
        let back = inverse_or_nan(&arms);
        let pairs = [[0, 1], [0, 2], [1, 2], [0, 3], [1, 3], [2, 3]];
        let pairs = &pairs[..dim * (dim - 1) / 2];
        let mut offsets = [Vector::zeros(); 3 * MAX_WIDTH];
        let directions = (0..dim)
            .map(|a| arms.column(a).into_owned())
            .chain(pairs.iter().map(|&[a, b]| arms.column(a) + arms.column(b)));
        directions.enumerate().for_each(|(n, arm)| (offsets[1 + 2 * n], offsets[2 + 2 * n]) = (arm, -arm));
        (self.origin, points.count) = (*dq, 1 + 2 * (dim + pairs.len()));
        let offsets = &offsets[..points.count.next_multiple_of(MAX_WIDTH)];
        for node in 0..NODES {
            for a in 0..dim {
                points.x[a].iter_mut().zip(offsets).for_each(|(x, offset)| *x = frame.q[a] + dq[a][node] + offset[a]);
            }
            potential.evaluate(wave.time + h * CHEBYSHEV.shares[node], &mut points);
            let secant =
                |u: &[f64], b: usize| (0..dim).map(|c| 0.5 * (u[1 + 2 * c] - u[2 + 2 * c]) * back[(c, b)]).sum::<f64>();
            for m in 0..dim {
                let a = points.values[m][0];
                self.a[m][node] = a;
                (0..dim).for_each(|b| self.j[m][b][node] = secant(&points.values[m], b));
                for (n, offset) in offsets.iter().enumerate().filter(|_| potential.is_curved) {
                    let linear = a + (0..dim).map(|b| self.j[m][b][node] * offset[b]).sum::<f64>();
                    let remainder = points.values[m][n] - linear;
                    points.values[PHI][n] += remainder * (0.5 * remainder + linear - frame.p[m] - dp[m][node]);
                }
            }
            let (u, mut second) = (&points.values[PHI], Matrix::zeros());
            let bend = |n: usize| (u[1 + 2 * n] - u[0]) + (u[2 + 2 * n] - u[0]);
            (0..dim).for_each(|a| second[(a, a)] = bend(a));
            for (n, &[a, b]) in pairs.iter().enumerate() {
                second[(a, b)] = 0.5 * (bend(dim + n) - bend(a) - bend(b));
                second[(b, a)] = second[(a, b)];
            }
            let slope = Vector::from_fn(|b, _| if b < dim { secant(u, b) } else { 0.0 });
            self.set_phi_at_node(
                node,
                dim,
                &Quadratic { value: u[0], slope, curvature: back.tr_mul(&(second * back)) },
            );
        }
        points.recycle();
    }

    /// Replaces φ₂ by the least-squares fit under the wave's present density. The model's origin must be at rest.
    pub fn fit_weighted_by_density(
        &mut self,
        potential: &PotentialBetweenSwitches<'_>,
        wave: &WaveData,
        deviations: &Vector,
    ) {
        for series in self.a.iter_mut().chain(self.j.as_flattened_mut()) {
            series.iter_mut().filter(|value| !value.is_finite()).for_each(|value| *value = 0.0);
        }
        let (shape, frame, dim) = (wave.shape, wave.frame, wave.shape.dim());
        let local = self.snapshot_at(&CHEBYSHEV.interpolation_weights(0.0), dim, &Vector::zeros());
        let momenta = Quadratic::affine_components(&frame.p, &(frame.dual_lattice(wave.eps) * frame.chirp));
        let remainder = potential.is_curved.then(|| MagneticRemainder::new(&local, &frame.lattice, &momenta));
        let (sites, mut energies) = (GridPoints::of(wave), vec![0.0; shape.len()]);
        let wanted = if remainder.is_some() { WantedFields::All } else { WantedFields::Phi };
        potential.for_each_block(wanted, &sites, energies.chunks_mut(BLOCK), &|points, first, energies| {
            energies.copy_from_slice(&points.values[PHI][..points.count]);
            if let Some(remainder) = &remainder {
                energies.iter_mut().zip(remainder.at(points, shape, first).0).for_each(|(sum, own)| *sum += own);
            }
        });
        let fit = least_squares_quadratic(wave, &energies, deviations)
            .unwrap_or_default()
            .pulled_back(&inverse_or_nan(&frame.lattice));
        (0..NODES).for_each(|node| self.set_phi_at_node(node, dim, &fit));
    }

    fn set_phi_at_node(&mut self, node: usize, dim: usize, phi: &Quadratic) {
        self.phi[node] = phi.value;
        for a in 0..dim {
            self.g[a][node] = phi.slope[a];
            (0..dim).for_each(|b| self.k[a][b][node] = phi.curvature[(a.min(b), a.max(b))]);
        }
    }

    /// At the time of these weights, about the point `dq` from the frame's first centre.
    pub fn snapshot_at(&self, weights: &ChebyshevValues, dim: usize, dq: &Vector) -> ModelSnapshot {
        let (z, j) =
            (dq - interpolate_vector(weights, dim, &self.origin), interpolate_matrix(weights, dim, &self.j, 0.0));
        let (slope, curvature) =
            (interpolate_vector(weights, dim, &self.g), interpolate_matrix(weights, dim, &self.k, 0.0));
        let phi = Quadratic { value: interpolate(weights, &self.phi), slope, curvature }.shifted(&z);
        ModelSnapshot { a: interpolate_vector(weights, dim, &self.a) + j * z, j, phi }
    }
}

/// A vector at the time of these interpolation weights.
pub(super) fn interpolate_vector(
    weights: &ChebyshevValues,
    dim: usize,
    entries: &[ChebyshevValues; MAX_DIM],
) -> Vector {
    let mut vector = Vector::zeros();
    (0..dim).for_each(|a| vector[a] = interpolate(weights, &entries[a]));
    vector
}

/// A matrix at the time of these interpolation weights, with this `diagonal` past the dimension.
pub(super) fn interpolate_matrix(
    weights: &ChebyshevValues,
    dim: usize,
    rows: &[[ChebyshevValues; MAX_DIM]],
    diagonal: f64,
) -> Matrix {
    let mut matrix = Matrix::identity() * diagonal;
    for a in 0..dim {
        (0..dim).for_each(|b| matrix[(a, b)] = interpolate(weights, &rows[a][b]));
    }
    matrix
}

/// The quadratic in the indices that fits the `energies` best under |w|², from the normal equations.
fn least_squares_quadratic(
    WaveData { values, shape, .. }: &WaveData,
    energies: &[f64],
    deviations: &Vector,
) -> Option<Quadratic> {
    let least = LEAST_WEIGHT * values.iter().fold(0.0, |most, w| w.norm_sqr().max(most));
    let energies = energies.repeat(values.len() / shape.len());
    let counts = |place: usize| values[place].norm_sqr() > least && energies[place].is_finite();
    let level = energies[(0..values.len()).find(|&place| counts(place))?];
    let weight = |place: usize| if counts(place) { values[place].norm_sqr() } else { 0.0 };
    let excess = |place: usize| if counts(place) { weight(place) * (energies[place] - level) } else { 0.0 };
    let (gram, sides) =
        (index_moments::<5>(*shape, values.len(), weight), index_moments::<3>(*shape, values.len(), excess));
    // A monomial is a pair of axes, of which `MAX_DIM` stands for one.
    let axes = || shape.axes().chain([MAX_DIM]);
    let basis: Vec<_> = axes().flat_map(|a| axes().filter(move |&b| a <= b).map(move |b| [a, b])).collect();
    let unit = |k: usize| basis[k].iter().map(|&a| if a < MAX_DIM { deviations[a] } else { 1.0 }).product::<f64>();
    let entry = |u: usize, v: usize| gram.moment([basis[u], basis[v]].as_flattened()) / (unit(u) * unit(v));
    let sides = DVector::from_fn(basis.len(), |u, _| sides.moment(&basis[u]) / unit(u));
    let solution = DMatrix::from_fn(basis.len(), basis.len(), entry).cholesky()?.solve(&sides);
    let mut fit = Quadratic { value: level, ..Quadratic::default() };
    for (k, &[a, b]) in basis.iter().enumerate() {
        let factor = solution[k] / unit(k);
        match (a, b) {
            (MAX_DIM, _) => fit.value += factor,
            (_, MAX_DIM) => fit.slope[a] = factor,
            _ => [(a, b), (b, a)].into_iter().for_each(|entry| fit.curvature[entry] += factor),
        }
    }
    solution.sum().is_finite().then_some(fit)
}

/// What gives δA = A − A₁ and its share of V: A₁ and A₁ − π as functions of the indices, with π the chirp's momentum.
pub(super) struct MagneticRemainder([[Quadratic; MAX_DIM]; 2]);

impl MagneticRemainder {
    pub fn new(local: &ModelSnapshot, lattice: &Matrix, momenta: &[Quadratic; MAX_DIM]) -> Self {
        let linear = Quadratic::affine_components(&local.a, &(local.j * lattice));
        Self([linear, [0, 1, 2, 3].map(|m| linear[m].plus_scaled(-1.0, &momenta[m]))])
    }

    pub fn shifted(self, shift: &Vector) -> Self {
        Self(self.0.map(|rows| rows.map(|row| row.shifted(shift))))
    }

    /// εV + φ₂ − φ and δA on a block of points.
    pub fn at(&self, points: &FieldBlock, shape: Shape, first: usize) -> ([f64; BLOCK], [[f64; BLOCK]; MAX_DIM]) {
        let (mut energy, mut delta_a, mut lag, count) =
            ([0.0; BLOCK], [[0.0; BLOCK]; MAX_DIM], [0.0; BLOCK], points.count);
        for m in shape.axes() {
            self.0[0][m].evaluate_on_lines(shape, 0, first, &mut delta_a[m][..count]);
            self.0[1][m].evaluate_on_lines(shape, 0, first, &mut lag[..count]);
            for k in 0..BLOCK {
                delta_a[m][k] = points.values[m][k] - delta_a[m][k];
                energy[k] += delta_a[m][k] * (0.5 * delta_a[m][k] + lag[k]);
            }
        }
        (energy, delta_a)
    }
}
