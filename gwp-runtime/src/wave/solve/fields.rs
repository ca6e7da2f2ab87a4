//! The values of A and φ at the points of a grid, in the coordinates where every mass is one.

use std::borrow::Cow;
use std::cell::{Cell, OnceCell, RefCell};

use gwp_symbolic::graph::ZERO;

use super::WaveProblem;
use crate::error::{Error, Result};
use crate::lanes::MAX_WIDTH;
use crate::parameters::Parameters;
use crate::points::{PointBatch, PotentialGraph, SimdProgram};
use crate::potential::{AnyPotential, ComparisonPoints, PotentialOnSegment};
use crate::wave::data::{Frame, MAX_COMPONENTS, WaveData};
use crate::wave::grid::{self, BLOCK, MAX_DIM, Matrix, Quadratic, Shape, Vector, column_blocks, inner_product};
use crate::wave::moments::PhaseSpaceMoments;

/// The row of φ in a [`FieldBlock`], after those of A.
/// For a matrix it is the mean in the wave's state of spin, which the frame follows.
pub(super) const PHI: usize = MAX_DIM;
/// The first row of a matrix φ of size n. Row n·i + j from there has Re φᵢⱼ for i ≤ j, and else Im φⱼᵢ.
const MATRIX: usize = PHI + 1;
const ROWS: usize = MATRIX + MAX_COMPONENTS * MAX_COMPONENTS;

thread_local!(static SPARE: Cell<Option<Box<FieldBlock>>> = const { Cell::new(None) });

/// Some points of a grid, and A and φ at them.
#[repr(C, align(64))]
pub(super) struct FieldBlock {
    pub x: [[f64; BLOCK]; MAX_DIM],
    pub values: [[f64; BLOCK]; ROWS],
    pub count: usize,
    scratch: Vec<f64>,
}

impl FieldBlock {
    /// The thread's spare block, with old numbers in it. To clear them would take a tenth of a pass over a small grid.
    pub fn take_from_pool() -> Box<Self> {
        let new = || {
            Box::new(Self { count: 0, x: [[0.0; BLOCK]; MAX_DIM], values: [[0.0; BLOCK]; ROWS], scratch: Vec::new() })
        };
        SPARE.take().unwrap_or_else(new)
    }

    pub fn recycle(self: Box<Self>) {
        SPARE.set(Some(self));
    }

    /// The rows of φ for so many components.
    pub fn phi_rows(&self, components: usize) -> &[[f64; BLOCK]] {
        &self.values[if components == 1 { PHI } else { MATRIX }..][..components * components]
    }

    fn run_program(
        &mut self,
        (program, dim): (&SimdProgram, usize),
        (inputs, spin): (&[f64], &[f64]),
        parameters: Option<&Parameters<'_>>,
    ) {
        let (count, axes) = (self.count, self.x[..dim].as_flattened());
        let points = PointBatch { count, stride: BLOCK, axes, inputs, parameters, are_shaken: false };
        program.run(&points, self.values.as_flattened_mut(), &mut self.scratch);
        let ([.., phi], entries) = self.values.split_at_mut(MATRIX) else { return };
        for (row, (entry, weight)) in entries.iter().zip(spin).enumerate() {
            (0..count).for_each(|k| phi[k] = weight * entry[k] + if row > 0 { phi[k] } else { 0.0 });
        }
    }
}

impl Frame {
    /// A coordinate of a point near the middle of the grid.
    pub(super) fn off_centre_coordinate(&self, a: usize) -> f64 {
        self.q[a] + self.lattice[(a, a)]
    }
}

/// A potential with its parameters bound, from one switch to the next.
pub(super) struct PotentialBetweenSwitches<'a> {
    pub potential: &'a AnyPotential<'a>,
    pub is_curved: bool,
    pub binding: PotentialOnSegment<'a>,
    /// The earliest and the latest time at which it holds.
    pub window: [f64; 2],
    pub eps: f64,
    pub components: usize,
    /// Whether the entries of φ mirror each other as formulas, so that no value need be checked.
    pub is_written_hermitian: bool,
    pub has_a: bool,
    /// The weights of the rows of a matrix φ in its mean.
    spin: RefCell<Vec<f64>>,
    pub dim: usize,
    expression: RefCell<PotentialGraph>,
    /// For each choice of [`WantedFields`], the program and the form that each of its inputs is.
    programs: [(SimdProgram, Vec<usize>); 2],
    /// The values of those inputs, if the potential does not depend on t.
    fixed: Option<[OnceCell<Vec<f64>>; 2]>,
}

/// The fields that a pass computes.
#[derive(Clone, Copy)]
pub(super) enum WantedFields {
    Phi,
    All,
}

/// Why a part of a step failed.
pub(super) enum StepFault {
    NotFinite,
    TooLong,
}

/// The points q + Lj of a shape, at one time.
#[derive(Clone, Copy)]
pub(super) struct GridPoints {
    pub t: f64,
    pub q: Vector,
    pub lattice: Matrix,
    pub shape: Shape,
}

impl GridPoints {
    pub fn new(t: f64, frame: &Frame, shape: Shape) -> Self {
        Self { t, q: frame.q, lattice: frame.lattice, shape }
    }

    pub fn of(wave: &WaveData) -> Self {
        Self::new(wave.time, &wave.frame, wave.shape)
    }
}

impl<'a> PotentialBetweenSwitches<'a> {
    pub fn new(
        problem: &'a WaveProblem<'a>,
        binding: PotentialOnSegment<'a>,
        window: [f64; 2],
        (eps, dim): (f64, usize),
    ) -> Self {
        let (&WaveProblem { ref potential, is_curved, .. }, parameters) = (problem, &binding.parameters);
        let mut expression = PotentialGraph::of(parameters, &parameters.tapes.fields, dim);
        let (n, matrix) = (parameters.tapes.components, expression.add_tape(parameters, &parameters.tapes.matrix, dim));
        let PotentialGraph { graph, roots, .. } = &mut expression;
        let mut a = |m: usize| graph.scale(parameters.inv_sqrt_mass(m), roots.get(1 + m).copied().unwrap_or(ZERO));
        let a: Vec<_> = (0..dim).map(|m| (a(m), m)).collect();
        let (mut phi, mut is_written_hermitian) = (vec![(roots[0], PHI)], true);
        for (i, j) in (0..matrix.len() / 2).map(|k| (k / n, k % n)) {
            let [[re, im], [mirror_re, mirror_im]] =
                [n * i + j, n * j + i].map(|k| [matrix[2 * k].1, matrix[2 * k + 1].1]);
            is_written_hermitian &= re == mirror_re && im == graph.neg(mirror_im);
            phi.extend((n > 1).then_some((if i <= j { re } else { mirror_im }, MATRIX + n * i + j)));
        }
        let fixed = a.iter().chain(&phi).all(|root| !graph.dependence(root.0).time).then(Default::default);
        let (phi, has_a) = (&phi[usize::from(n > 1)..], a.iter().any(|own| own.0 != ZERO));
        let programs = [phi, &[&a, phi].concat()].map(|roots| expression.compile_program(roots.iter().copied()));
        let (expression, spin) = (RefCell::new(expression), RefCell::default());
        Self {
            potential,
            is_curved,
            binding,
            window,
            eps,
            components: n,
            is_written_hermitian,
            has_a,
            spin,
            dim,
            expression,
            programs,
            fixed,
        }
    }

    pub fn is_static(&self) -> bool {
        self.fixed.is_some()
    }

    /// Takes the mean of a matrix φ in the wave's density matrix of spin from now on.
    pub fn update_spin_density_matrix(&self, WaveData { values, shape, .. }: &WaveData) {
        let (n, mut spin) = (self.components, self.spin.borrow_mut());
        spin.resize(if n > 1 { n * n } else { 0 }, 0.0);
        for (i, j) in (0..spin.len()).map(|k| (k / n, k % n)).filter(|(i, j)| i <= j) {
            let product = inner_product(&values[i * shape.len()..][..shape.len()], &values[j * shape.len()..]);
            spin[n * j + i] = -2.0 * product.im;
            spin[n * i + j] = if i == j { product.re } else { 2.0 * product.re };
        }
    }

    /// √m for each coordinate.
    pub fn root_mass(&self) -> Vector {
        Vector::from_fn(|a, _| self.binding.coefficients.root_mass.get(a).copied().unwrap_or(1.0))
    }

    /// Compares the user's functions with their reading about a wave with these moments.
    pub fn check_against_user_code(
        &self,
        frame: &Frame,
        moments: &PhaseSpaceMoments,
        time: f64,
        reaches: &'static [f64],
    ) -> Result<()> {
        let (Frame { q, lattice, .. }, root_mass) = (frame, self.root_mass());
        let centre = (q + lattice * moments.mean[0]).component_div(&root_mass);
        let width = &|a| (lattice.row(a) * moments.yy).dot(&lattice.row(a)).sqrt() / root_mass[a];
        let probe = ComparisonPoints { centre: &centre.as_slice()[..moments.dim], width, reaches, time };
        self.potential.check_macro_reading((&self.binding.parameters, &self.binding.coefficients), &probe)
    }

    /// A program, and its inputs at a time.
    fn program_and_inputs(&self, wanted: WantedFields, t: f64) -> (&SimdProgram, Cow<'_, [f64]>) {
        let (program, inputs) = &self.programs[wanted as usize];
        match &self.fixed {
            Some(fixed) => (program, fixed[wanted as usize].get_or_init(|| self.affine_inputs(inputs, t)).into()),
            None => (program, self.affine_inputs(inputs, t).into()),
        }
    }

    /// For each of these forms, its value at the origin and its slopes.
    fn affine_inputs(&self, inputs: &[usize], t: f64) -> Vec<f64> {
        let (mut expression, parameters, mut numbers) =
            (self.expression.borrow_mut(), &self.binding.parameters, vec![0.0; inputs.len() * (1 + self.dim)]);
        expression.update_forms(parameters, &[0.0; MAX_DIM], t, self.window);
        for (&form, numbers) in inputs.iter().zip(numbers.chunks_exact_mut(1 + self.dim)) {
            numbers[0] = expression.forms[form].value;
            expression.forms[form]
                .entries
                .iter()
                .for_each(|&(a, factor)| numbers[1 + a] = factor * parameters.inv_sqrt_mass(a));
        }
        numbers
    }

    pub fn evaluate(&self, t: f64, points: &mut FieldBlock) {
        let (program, inputs) = self.program_and_inputs(WantedFields::All, t);
        points.run_program((program, self.dim), (&inputs, &self.spin.borrow()), Some(&self.binding.parameters));
    }

    /// Evaluates the fields at all `sites`, and calls `visit` with each block of them, its place, and the next of
    /// `blocks`. An opaque outside function need not be `Sync`, so with one it takes one thread.
    pub fn for_each_block<T: Send>(
        &self,
        wanted: WantedFields,
        sites: &GridPoints,
        mut blocks: impl Iterator<Item = T>,
        visit: &(dyn Fn(&FieldBlock, usize, T) + Sync),
    ) {
        let (coordinates, (program, inputs)) =
            (Quadratic::affine_components(&sites.q, &sites.lattice), self.program_and_inputs(wanted, sites.t));
        let (shape, spin) = (sites.shape, &self.spin.borrow()[..]);
        let walk = |parameters: Option<&Parameters<'_>>, first: usize, blocks: &mut dyn Iterator<Item = T>| {
            let mut points = FieldBlock::take_from_pool();
            for (first, block) in (first..).step_by(BLOCK).zip(blocks) {
                points.count = BLOCK.min(shape.len() - first);
                for a in shape.axes() {
                    coordinates[a].evaluate_on_lines(shape, 0, first, &mut points.x[a][..points.count]);
                }
                points.run_program((program, shape.dim()), (&inputs, spin), parameters);
                visit(&points, first, block);
            }
            points.recycle();
        };
        match program.has_calls() {
            true => walk(Some(&self.binding.parameters), 0, &mut blocks),
            false => grid::for_each_block(blocks, shape.len(), |first, blocks| walk(None, first, blocks)),
        }
    }

    /// The fields at all `sites`: a row for each component of A, and then the [`phi_rows`](FieldBlock::phi_rows) of φ.
    pub fn fields_on_grid(&self, sites: &GridPoints) -> Vec<f64> {
        let (dim, n, length) = (self.dim, self.components, sites.shape.len());
        let mut rows = vec![0.0; (dim + n * n) * length];
        self.for_each_block(
            WantedFields::All,
            sites,
            column_blocks::<_, ROWS>(&mut rows, length),
            &|points, _, rows| {
                let fields = points.values[..dim].iter().chain(points.phi_rows(n));
                rows.into_iter().zip(fields).for_each(|(row, field)| row.copy_from_slice(&field[..points.count]));
            },
        );
        rows
    }

    /// A and φ at a few points.
    pub fn fields_at(&self, t: f64, positions: &[Vector]) -> Vec<(Vector, f64)> {
        self.fields_with_scalar_phi(t, positions, |points, k| points.values[PHI][k])
    }

    /// A, and a number that `reduce` makes of φ.
    pub fn fields_with_scalar_phi(
        &self,
        t: f64,
        positions: &[Vector],
        reduce: impl Fn(&FieldBlock, usize) -> f64,
    ) -> Vec<(Vector, f64)> {
        let (mut points, mut values) = (FieldBlock::take_from_pool(), Vec::new());
        for block in positions.chunks(BLOCK) {
            points.count = block.len();
            for k in 0..block.len().next_multiple_of(MAX_WIDTH) {
                (0..self.dim).for_each(|a| points.x[a][k] = block[k % block.len()][a]);
            }
            self.evaluate(t, &mut points);
            let a = |k: usize| Vector::from_fn(|m, _| if m < self.dim { points.values[m][k] } else { 0.0 });
            values.extend((0..block.len()).map(|k| (a(k), reduce(&points, k))));
        }
        points.recycle();
        values
    }

    /// The error for a potential that has no value under the wave.
    pub fn undefined_potential_error(&self, wave: &WaveData) -> Error {
        let (parameters, time) = (&self.binding.parameters, wave.time);
        // Of the points that lie off a map, the error names the one with most of the wave.
        let is_undefined = |&place: &usize| {
            self.fields_at(time, &[wave.grid_point_position(place)]).iter().any(|(a, phi)| (a.sum() + phi).is_nan())
        };
        let weight = |place: &usize| wave.values[*place].norm_sqr();
        let places = (0..wave.values.len()).filter(|_| parameters.has_maps).filter(is_undefined);
        if let Some(place) = places.max_by(|a, b| weight(a).total_cmp(&weight(b))) {
            is_undefined(&place);
        }
        match self.potential.blame_non_finite_parameter(parameters, parameters.blame_nan_call(Error::BlowUp { time })) {
            Error::BlowUp { time } => Error::SingularPotential { time },
            known => known,
        }
    }
}

/// Clamps each of the `rows` to the range that it has where the wave's weight is over `floor`, so that a wall beyond the
/// wave costs nothing. Returns false if one is not finite there.
pub(super) fn clamp_to_occupied_values(values: &[grid::Complex], floor: f64, rows: &mut [f64], length: usize) -> bool {
    rows.chunks_mut(length).all(|row| {
        let (mut low, mut high, mut check) = (f64::MAX, f64::MIN, 0.0);
        for values in values.chunks(length) {
            for (_, &value) in values.iter().zip(&*row).filter(|pair| pair.0.norm_sqr() > floor) {
                (low, high, check) = (low.min(value), high.max(value), check + 0.0 * value);
            }
        }
        row.iter_mut().for_each(|value| *value = value.min(high).max(low));
        check == 0.0 && low <= high
    })
}
