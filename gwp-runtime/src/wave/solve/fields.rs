//! The values of A and φ at the points of a grid, in the coordinates where every mass is one.

use std::borrow::Cow;
use std::cell::{Cell, OnceCell, RefCell};

use gwp_symbolic::graph::ZERO;

use super::WaveProblem;
use crate::error::{Error, Result};
use crate::lanes::MAX_WIDTH;
use crate::parameters::Parameters;
use crate::points::{Expression, Points, Program};
use crate::potential::{AnyPotential, BoundPotential, CheckPoints};
use crate::wave::data::{Frame, WaveData};
use crate::wave::grid::{BLOCK, Complex, Matrix, Quadratic, Shape, Vector, for_each_chunk_with};
use crate::wave::moments::Moments;

/// The row of φ in a [`FieldBlock`], after those of A.
pub(super) const PHI: usize = 3;

thread_local!(static SPARE: Cell<Option<Box<FieldBlock>>> = const { Cell::new(None) });

/// Some points of a grid, and A and φ at them.
#[repr(C, align(64))]
pub(super) struct FieldBlock {
    pub x: [[f64; BLOCK]; 3],
    pub values: [[f64; BLOCK]; 4],
    pub count: usize,
    scratch: Vec<f64>,
}

impl FieldBlock {
    /// The thread's spare block, with old numbers in it. To clear them would take a tenth of a pass over a small grid.
    pub fn take_spare() -> Box<Self> {
        let new = || Box::new(Self { count: 0, x: [[0.0; BLOCK]; 3], values: [[0.0; BLOCK]; 4], scratch: Vec::new() });
        SPARE.take().unwrap_or_else(new)
    }

    pub fn recycle(self: Box<Self>) {
        SPARE.set(Some(self));
    }

    fn run_program(&mut self, (program, dim): (&Program, usize), inputs: &[f64], parameters: Option<&Parameters<'_>>) {
        let (count, axes) = (self.count, self.x[..dim].as_flattened());
        let points = Points { count, stride: BLOCK, axes, inputs, parameters, are_shaken: false };
        program.run(&points, self.values.as_flattened_mut(), &mut self.scratch);
    }
}

impl Frame {
    /// A coordinate of a point near the middle of the grid.
    pub(super) fn off_centre(&self, a: usize) -> f64 {
        self.q[a] + self.lattice[(a, a)]
    }
}

/// A potential with its parameters bound, from one switch to the next.
pub(super) struct SegmentPotential<'a> {
    pub potential: &'a AnyPotential<'a>,
    pub is_curved: bool,
    pub binding: BoundPotential<'a>,
    /// The earliest and the latest time at which it holds.
    pub window: [f64; 2],
    pub eps: f64,
    dim: usize,
    expression: RefCell<Expression>,
    /// For each choice of [`WantedFields`], the program and the form that each of its inputs is.
    programs: [(Program, Vec<usize>); 2],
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

/// Takes the fields on a block of points, the place of the first, and that block of two lists.
type BlockVisitor<'a, T> = &'a (dyn Fn(&FieldBlock, usize, &mut [Complex], &mut [T]) + Sync);

impl<'a> SegmentPotential<'a> {
    pub fn new(
        problem: &'a WaveProblem<'a>,
        binding: BoundPotential<'a>,
        window: [f64; 2],
        (eps, dim): (f64, usize),
    ) -> Self {
        let (&WaveProblem { ref potential, is_curved, .. }, parameters) = (problem, &binding.parameters);
        let mut expression = Expression::of(parameters, &parameters.tapes.fields, dim);
        let Expression { graph, roots, .. } = &mut expression;
        let mut a = |m: usize| graph.scale(parameters.inv_sqrt_mass(m), roots.get(1 + m).copied().unwrap_or(ZERO));
        let a: Vec<_> = (0..dim).map(|m| (a(m), m)).collect();
        let phi = [(roots[0], PHI)];
        let fixed = roots.iter().all(|&root| !graph.dependence(root).time).then(Default::default);
        let programs = [expression.compile_program(phi), expression.compile_program(a.into_iter().chain(phi))];
        Self { potential, is_curved, binding, window, eps, dim, expression: RefCell::new(expression), programs, fixed }
    }

    /// √m for each coordinate.
    pub fn root_mass(&self) -> Vector {
        Vector::from_fn(|a, _| self.binding.coefficients.root_mass.get(a).copied().unwrap_or(1.0))
    }

    /// Compares the user's functions with their reading about a wave with these moments.
    pub fn check_reading(&self, frame: &Frame, moments: &Moments, time: f64, reaches: &'static [f64]) -> Result<()> {
        let (Frame { q, lattice, .. }, root_mass) = (frame, self.root_mass());
        let centre = (q + lattice * moments.mean[0]).component_div(&root_mass);
        let width = &|a| (lattice.row(a) * moments.yy).dot(&lattice.row(a)).sqrt() / root_mass[a];
        let probe = CheckPoints { centre: &centre.as_slice()[..moments.dim], width, reaches, time };
        self.potential.check_reading((&self.binding.parameters, &self.binding.coefficients), &probe)
    }

    /// A program, and its inputs at a time.
    fn program_and_inputs(&self, wanted: WantedFields, t: f64) -> (&Program, Cow<'_, [f64]>) {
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
        expression.update_forms(parameters, &[0.0; 3], t, self.window);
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
        points.run_program((program, self.dim), &inputs, Some(&self.binding.parameters));
    }

    /// Evaluates the fields at all `sites`, and calls `visit` for each block. An opaque outside function need not be
    /// `Sync`, so with one it takes one thread.
    pub fn for_each_block<T: Send>(
        &self,
        wanted: WantedFields,
        sites: &GridPoints,
        values: &mut [Complex],
        others: &mut [T],
        visit: BlockVisitor<'_, T>,
    ) {
        let (coordinates, (program, inputs)) =
            (Quadratic::affine_components(&sites.q, &sites.lattice), self.program_and_inputs(wanted, sites.t));
        let walk = |parameters: Option<&Parameters<'_>>, first: usize, values: &mut [Complex], others: &mut [T]| {
            let mut points = FieldBlock::take_spare();
            for (k, (values, others)) in values.chunks_mut(BLOCK).zip(others.chunks_mut(BLOCK)).enumerate() {
                let first = first + k * BLOCK;
                points.count = values.len();
                for a in sites.shape.axes() {
                    coordinates[a].evaluate_on_lines(sites.shape, 0, first, &mut points.x[a][..values.len()]);
                }
                points.run_program((program, sites.shape.dim()), &inputs, parameters);
                visit(&points, first, values, others);
            }
            points.recycle();
        };
        match program.has_calls() {
            true => walk(Some(&self.binding.parameters), 0, values, others),
            false => for_each_chunk_with(values, others, |first, values, others| walk(None, first, values, others)),
        }
    }

    /// A and φ at a few points.
    pub fn fields_at(&self, t: f64, positions: &[Vector]) -> Vec<(Vector, f64)> {
        let (mut points, mut values) = (FieldBlock::take_spare(), Vec::new());
        for block in positions.chunks(BLOCK) {
            points.count = block.len();
            for k in 0..block.len().next_multiple_of(MAX_WIDTH) {
                (0..self.dim).for_each(|a| points.x[a][k] = block[k % block.len()][a]);
            }
            self.evaluate(t, &mut points);
            let a = |k: usize| Vector::from_fn(|m, _| if m < self.dim { points.values[m][k] } else { 0.0 });
            values.extend((0..block.len()).map(|k| (a(k), points.values[PHI][k])));
        }
        points.recycle();
        values
    }

    /// The error for a potential that has no value under the wave.
    pub fn undefined_potential_error(&self, wave: &WaveData) -> Error {
        let (parameters, time) = (&self.binding.parameters, wave.time);
        // Of the points that lie off a map, the error names the one with most of the wave.
        let is_undefined = |&place: &usize| {
            self.fields_at(time, &[wave.position(place)]).iter().any(|(a, phi)| (a.sum() + phi).is_nan())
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

/// Clamps a field to the range that it has where the wave's weight is over `floor`, so that a wall beyond the wave
/// costs nothing. Returns that range, or nothing if the field is not finite there.
pub(super) fn clamp_to_support<T>(
    values: &[Complex],
    floor: f64,
    fields: &mut [T],
    field: impl Fn(&mut T) -> &mut f64,
) -> Option<[f64; 2]> {
    let (mut low, mut high, mut check) = (f64::MAX, f64::MIN, 0.0);
    for (w, entry) in values.iter().zip(&mut *fields) {
        if w.norm_sqr() > floor {
            let value = *field(entry);
            (low, high, check) = (low.min(value), high.max(value), check + 0.0 * value);
        }
    }
    fields.iter_mut().map(field).for_each(|value| *value = value.min(high).max(low));
    (check == 0.0 && low <= high).then_some([low, high])
}
