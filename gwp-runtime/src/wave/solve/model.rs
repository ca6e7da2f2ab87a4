//! A quadratic Hamiltonian that is close to the true one across a wave. Any such model gives the right answer, since
//! the rest is kept too; a good one allows long steps.

use nalgebra::{DMatrix, DVector};

use super::fields::{Block, Bound, PHI, Sites, Wanted};
use crate::lanes::MAX_WIDTH;
use crate::wave::data::WaveData;
use crate::wave::grid::{BLOCK, Matrix, Quadratic, Shape, Vector, inverse, power_sums};
use crate::wave::nodes::{NODES, Series, TABLE, interpolate};

/// A point with less weight than this share of the greatest has no say in a fit. It may lie in a wall.
const LEAST_SAY: f64 = 1e-9;

/// A₁ = a + Jz and φ₂ = φ + g·z + ½ zᵀKz at each node of a step, for z = x − q − `origin`.
#[derive(Default)]
pub(super) struct Model {
    pub origin: [Series; 3],
    pub a: [Series; 3],
    pub j: [[Series; 3]; 3],
    pub phi: Series,
    pub g: [Series; 3],
    pub k: [[Series; 3]; 3],
}

/// The same at one time, about one point.
pub(super) struct Local {
    pub a: Vector,
    pub j: Matrix,
    pub phi: Quadratic,
}

impl Model {
    /// Fits secants across the wave, about a path that lies `dq` and `dp` from the centre of its frame. `deviations` are
    /// those of its indices.
    pub fn follow(
        &mut self,
        bound: &Bound<'_>,
        wave: &WaveData,
        deviations: &Vector,
        h: f64,
        [dq, dp]: [&[Series; 3]; 2],
    ) {
        let (dim, frame, mut points) = (wave.shape.dim(), &wave.frame, Block::borrow());
        // At Gauss's nodes, a secant of a cubic is its mean slope.
        let arms = frame.lattice
            * Matrix::from_diagonal(&deviations.map(|sigma| if sigma > 0.0 { 3f64.sqrt() * sigma } else { 1.0 }));
        let back = inverse(&arms);
        let pairs = [[0, 1], [0, 2], [1, 2]];
        let pairs = &pairs[..dim * (dim - 1) / 2];
        let mut offsets = [Vector::zeros(); 2 * MAX_WIDTH];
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
            bound.evaluate(wave.time + h * TABLE.shares[node], &mut points);
            let secant =
                |u: &[f64], b: usize| (0..dim).map(|c| 0.5 * (u[1 + 2 * c] - u[2 + 2 * c]) * back[(c, b)]).sum::<f64>();
            for m in 0..dim {
                let a = points.values[m][0];
                self.a[m][node] = a;
                (0..dim).for_each(|b| self.j[m][b][node] = secant(&points.values[m], b));
                for (n, offset) in offsets.iter().enumerate().filter(|_| bound.is_curved) {
                    let linear = a + (0..dim).map(|b| self.j[m][b][node] * offset[b]).sum::<f64>();
                    let slip = points.values[m][n] - linear;
                    points.values[PHI][n] += slip * (0.5 * slip + linear - frame.p[m] - dp[m][node]);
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
            self.set(node, dim, &Quadratic { value: u[0], slope, curvature: back.tr_mul(&(second * back)) });
        }
        points.give_back();
    }

    /// Replaces φ₂ by the one polynomial that fits best under the wave's density now. The model must be at rest.
    pub fn settle(&mut self, bound: &Bound<'_>, wave: &mut WaveData, deviations: &Vector) {
        for series in self.a.iter_mut().chain(self.j.as_flattened_mut()) {
            series.iter_mut().filter(|value| !value.is_finite()).for_each(|value| *value = 0.0);
        }
        let (shape, frame, dim) = (wave.shape, wave.frame, wave.shape.dim());
        let local = self.at(&TABLE.weights(0.0), dim, &Vector::zeros());
        let momenta = Quadratic::rows(&frame.p, &(frame.dual(wave.eps) * frame.chirp));
        let slip = bound.is_curved.then(|| Slip::new(&local, &frame.lattice, &momenta));
        let (sites, mut energies) = (Sites::of(wave), vec![0.0; shape.len()]);
        bound.pass(
            if slip.is_some() { Wanted::All } else { Wanted::Phi },
            &sites,
            &mut wave.values,
            &mut energies,
            &|points, first, _, energies| match &slip {
                Some(slip) => energies.copy_from_slice(&slip.at(points, shape, first).0[..points.count]),
                None => energies.copy_from_slice(&points.values[PHI][..points.count]),
            },
        );
        let fit = least_squares(wave, &energies, deviations).unwrap_or_default().pulled(&inverse(&frame.lattice));
        (0..NODES).for_each(|node| self.set(node, dim, &fit));
    }

    fn set(&mut self, node: usize, dim: usize, phi: &Quadratic) {
        self.phi[node] = phi.value;
        for a in 0..dim {
            self.g[a][node] = phi.slope[a];
            (0..dim).for_each(|b| self.k[a][b][node] = phi.curvature[(a.min(b), a.max(b))]);
        }
    }

    /// At the time of these weights, about the point `dq` from the frame's first centre.
    pub fn at(&self, weights: &Series, dim: usize, dq: &Vector) -> Local {
        let (z, j) = (dq - vector(weights, dim, &self.origin), matrix(weights, dim, &self.j, 0.0));
        let (slope, curvature) = (vector(weights, dim, &self.g), matrix(weights, dim, &self.k, 0.0));
        let phi = Quadratic { value: interpolate(weights, &self.phi), slope, curvature }.shifted(&z);
        Local { a: vector(weights, dim, &self.a) + j * z, j, phi }
    }
}

pub(super) fn vector(weights: &Series, dim: usize, entries: &[Series; 3]) -> Vector {
    let mut vector = Vector::zeros();
    (0..dim).for_each(|a| vector[a] = interpolate(weights, &entries[a]));
    vector
}

/// From its rows, with this `diagonal` past the dimension.
pub(super) fn matrix(weights: &Series, dim: usize, rows: &[[Series; 3]], diagonal: f64) -> Matrix {
    let mut matrix = Matrix::identity() * diagonal;
    for a in 0..dim {
        (0..dim).for_each(|b| matrix[(a, b)] = interpolate(weights, &rows[a][b]));
    }
    matrix
}

fn least_squares(
    WaveData { values, shape, .. }: &WaveData,
    energies: &[f64],
    deviations: &Vector,
) -> Option<Quadratic> {
    let least = LEAST_SAY * values.iter().fold(0.0, |most, w| w.norm_sqr().max(most));
    let counts = |place: usize| values[place].norm_sqr() > least && energies[place].is_finite();
    let level = energies[(0..values.len()).find(|&place| counts(place))?];
    let weight = |place: usize| if counts(place) { values[place].norm_sqr() } else { 0.0 };
    let excess = |place: usize| if counts(place) { weight(place) * (energies[place] - level) } else { 0.0 };
    let (gram, sides) = (power_sums::<5>(*shape, weight), power_sums::<3>(*shape, excess));
    // A monomial is a pair of axes, of which the fourth stands for one.
    let axes = || shape.axes().chain([3]);
    let basis: Vec<_> = axes().flat_map(|a| axes().filter(move |&b| a <= b).map(move |b| [a, b])).collect();
    let unit = |k: usize| basis[k].iter().map(|&a| if a < 3 { deviations[a] } else { 1.0 }).product::<f64>();
    let entry = |u: usize, v: usize| gram.of([basis[u], basis[v]].as_flattened()) / (unit(u) * unit(v));
    let sides = DVector::from_fn(basis.len(), |u, _| sides.of(&basis[u]) / unit(u));
    let solution = DMatrix::from_fn(basis.len(), basis.len(), entry).cholesky()?.solve(&sides);
    let mut fit = Quadratic { value: level, ..Quadratic::default() };
    for (k, &[a, b]) in basis.iter().enumerate() {
        let factor = solution[k] / unit(k);
        match (a, b) {
            (3, _) => fit.value += factor,
            (_, 3) => fit.slope[a] = factor,
            _ => [(a, b), (b, a)].into_iter().for_each(|entry| fit.curvature[entry] += factor),
        }
    }
    solution.sum().is_finite().then_some(fit)
}

/// A₁ and A₁ − π as functions of the indices.
pub(super) struct Slip([[Quadratic; 3]; 2]);

impl Slip {
    pub fn new(local: &Local, lattice: &Matrix, momenta: &[Quadratic; 3]) -> Self {
        let linear = Quadratic::rows(&local.a, &(local.j * lattice));
        Self([linear, [0, 1, 2].map(|m| linear[m].plus(-1.0, &momenta[m]))])
    }

    pub fn shifted(self, shift: &Vector) -> Self {
        Self(self.0.map(|rows| rows.map(|row| row.shifted(shift))))
    }

    /// εV + φ₂ and δA on a block of points.
    pub fn at(&self, points: &Block, shape: Shape, first: usize) -> ([f64; BLOCK], [[f64; BLOCK]; 3]) {
        let (mut energy, mut slips, mut lag, count) =
            (points.values[PHI], [[0.0; BLOCK]; 3], [0.0; BLOCK], points.count);
        for m in shape.axes() {
            self.0[0][m].fill(shape, 0, first, &mut slips[m][..count]);
            self.0[1][m].fill(shape, 0, first, &mut lag[..count]);
            for k in 0..BLOCK {
                slips[m][k] = points.values[m][k] - slips[m][k];
                energy[k] += slips[m][k] * (0.5 * slips[m][k] + lag[k]);
            }
        }
        (energy, slips)
    }
}
