//! The values of A and φ at the points of a grid, in the coordinates where every mass is one.

use std::marker::PhantomData;

use crate::averages::quadrature::Quadrature;
use crate::error::{Error, Result};
use crate::kernel::{BLOCK, Description, Energies, Environment, Equations, Points, State};
use crate::lanes::{Backend, InstructionSet, Lane, MAX_WIDTH, Task};
use crate::parameters::Calls;
use crate::potential::{AnyPotential, Binding, Coefficients, Probe};
use crate::wave::data::{Frame, WaveData};
use crate::wave::grid::{Complex, Matrix, Quadratic, Shape, Vector, chunks_with};
use crate::wave::moments::Moments;

/// All of a run of a wave that a user's build compiles for a potential.
#[derive(Clone, Copy)]
pub(crate) struct Fields {
    evaluate: fn(&Sampler<'_>, f64, &mut Points),
    dim: usize,
    /// Whether A is not affine.
    pub(super) curved: bool,
}

impl Fields {
    pub fn of<K: Equations<D>, const D: usize>() -> Self {
        InstructionSet::best().single(Choice::<K, D>(PhantomData))
    }
}

struct Choice<K, const D: usize>(PhantomData<K>);

impl<K: Equations<D>, const D: usize> Task for Choice<K, D> {
    type Output = Fields;

    fn run<B: Backend>(self) -> Fields {
        let evaluate = if const { K::DESCRIPTION.lists.is_some() } { of_lists::<K, B, D> } else { unrolled::<K, B, D> };
        Fields { evaluate, dim: D, curved: K::CURVED }
    }
}

fn unrolled<K: Equations<D>, B: Backend, const D: usize>(sampler: &Sampler<'_>, t: f64, points: &mut Points) {
    let count = points.count.next_multiple_of(MAX_WIDTH);
    let lighten = |vectors: &mut [[f64; BLOCK]; 3]| {
        for (values, root) in vectors.iter_mut().zip(&sampler.shared.coefficients.root_mass) {
            let factor = root.recip();
            values[..count].iter_mut().for_each(|value| *value *= factor);
        }
    };
    lighten(&mut points.x);
    B::enter(
        #[inline(always)]
        || K::fields(sampler.shared.slots, B::Nodes::splat(t), sampler.calls, points),
    );
    lighten(&mut points.a);
}

/// Lists fill the registers with their terms. A value is the mean under a packet of no width.
fn of_lists<K: Equations<D>, B: Backend, const D: usize>(sampler: &Sampler<'_>, t: f64, points: &mut Points) {
    let (Shared { coefficients, eps, .. }, zero) = (sampler.shared, B::Lane::splat(0.0));
    let mut environment = Environment::<B>::new(K::DESCRIPTION, Quadrature::DEFAULT_TOLERANCE);
    environment.load(0, eps, &coefficients.constants, [t; 2]);
    environment.load_table(coefficients.table.as_ref());
    environment.services.activate(1);
    let (mut state, mut means) = (State::zero(), Energies { kinetic: zero, potential: zero, velocity: [zero; D] });
    for k in 0..points.count {
        state.q = std::array::from_fn(|a| B::Lane::splat(points.x[a][k]));
        K::energy(&mut environment.context(sampler.calls), B::Lane::splat(t), &state, &mut means);
        environment.services.take_cause(0);
        points.phi[k] = means.potential.get(0);
        (0..D).for_each(|a| points.a[a][k] = -means.velocity[a].get(0));
    }
}

/// A potential from one switch to the next.
pub(super) struct Bound<'a> {
    pub potential: &'a AnyPotential<'a>,
    pub fields: Fields,
    pub binding: Binding<'a>,
    /// The earliest and the latest time at which it holds.
    pub window: [f64; 2],
    pub eps: f64,
}

/// What threads can share of it.
#[derive(Clone, Copy)]
struct Shared<'a> {
    description: &'static Description,
    fields: Fields,
    slots: &'a [f64],
    coefficients: &'a Coefficients,
    window: [f64; 2],
    eps: f64,
}

pub(super) struct Sampler<'a> {
    shared: Shared<'a>,
    calls: Calls<'a>,
}

/// Why a part of a step failed.
pub(super) enum Fault {
    NotFinite,
    TooLong,
}

/// The points q + Lj of a shape, at one time.
#[derive(Clone, Copy)]
pub(super) struct Sites {
    pub t: f64,
    pub q: Vector,
    pub lattice: Matrix,
    pub shape: Shape,
}

impl Sites {
    pub fn new(t: f64, frame: &Frame, shape: Shape) -> Self {
        Self { t, q: frame.q, lattice: frame.lattice, shape }
    }

    pub fn of(wave: &WaveData) -> Self {
        Self::new(wave.time, &wave.frame, wave.shape)
    }
}

/// Takes the fields on a block of points, the place of the first, and that block of two lists.
type Visit<'a, T> = &'a (dyn Fn(&Points, usize, &mut [Complex], &mut [T]) + Sync);

impl Bound<'_> {
    /// √m for each coordinate.
    pub fn root_mass(&self) -> Vector {
        Vector::from_fn(|a, _| self.binding.coefficients.root_mass.get(a).copied().unwrap_or(1.0))
    }

    /// Compares the user's functions with their reading about a wave with these moments.
    pub fn check(&self, frame: &Frame, moments: &Moments, time: f64, reaches: &'static [f64]) -> Result<()> {
        let (Frame { q, lattice, .. }, root_mass) = (frame, self.root_mass());
        let centre = (q + lattice * moments.mean[0]).component_div(&root_mass);
        let width = &|a| (lattice.row(a) * moments.yy).dot(&lattice.row(a)).sqrt() / root_mass[a];
        let probe = Probe { centre: &centre.as_slice()[..moments.dim], width, reaches, time };
        self.potential.check((&self.binding.parameters, &self.binding.coefficients), &probe)
    }

    pub fn sampler(&self) -> Sampler<'_> {
        let (&Self { fields, window, eps, .. }, Binding { parameters, coefficients, .. }) = (self, &self.binding);
        let shared = Shared {
            description: self.potential.description,
            fields,
            slots: &parameters.slots,
            coefficients,
            window,
            eps,
        };
        Sampler { shared, calls: Calls(std::slice::from_ref(parameters)) }
    }

    /// Visits all the sites. The user's outside functions need not be `Sync`, so with those it takes one thread.
    pub fn pass<T: Send>(&self, sites: &Sites, values: &mut [Complex], others: &mut [T], visit: Visit<'_, T>) {
        let (own, coordinates) = (self.sampler(), Quadratic::rows(&sites.q, &sites.lattice));
        let walk = |sampler: &Sampler<'_>, first: usize, values: &mut [Complex], others: &mut [T]| {
            let mut points = Points::borrow();
            for (k, (values, others)) in values.chunks_mut(BLOCK).zip(others.chunks_mut(BLOCK)).enumerate() {
                let first = first + k * BLOCK;
                points.count = values.len();
                for a in sites.shape.axes() {
                    coordinates[a].fill(sites.shape, 0, first, &mut points.x[a][..values.len()]);
                }
                sampler.evaluate(sites.t, &mut points);
                visit(&points, first, values, others);
            }
            points.give_back();
        };
        let shared = own.shared;
        if shared.description.calls > 0 {
            return walk(&own, 0, values, others);
        }
        chunks_with(values, others, |first, values, others| {
            shared.description.with_stack(|| walk(&Sampler { shared, calls: Calls(&[]) }, first, values, others));
        });
    }

    /// A and φ at a few points.
    pub fn at(&self, t: f64, positions: &[Vector]) -> Vec<(Vector, f64)> {
        let (sampler, mut points, mut values) = (self.sampler(), Points::borrow(), Vec::new());
        let dim = self.fields.dim;
        for block in positions.chunks(BLOCK) {
            points.count = block.len();
            for k in 0..block.len().next_multiple_of(MAX_WIDTH) {
                (0..dim).for_each(|a| points.x[a][k] = block[k % block.len()][a]);
            }
            sampler.evaluate(t, &mut points);
            let a = |k: usize| Vector::from_fn(|m, _| if m < dim { points.a[m][k] } else { 0.0 });
            values.extend((0..block.len()).map(|k| (a(k), points.phi[k])));
        }
        points.give_back();
        values
    }

    /// Why there is no value under a wave.
    pub fn blame(&self, time: f64) -> Error {
        let parameters = &self.binding.parameters;
        match self.potential.explain(parameters, parameters.blame(Error::BlowUp { time })) {
            Error::BlowUp { time } => Error::SingularPotential { time },
            known => known,
        }
    }
}

impl Sampler<'_> {
    /// It may change the coordinates.
    pub fn evaluate(&self, t: f64, points: &mut Points) {
        let [earliest, latest] = self.shared.window;
        (self.shared.fields.evaluate)(self, t.clamp(earliest, latest), points);
    }
}

/// Confines a field to the range that it has where the wave's weight is over `floor`, so that a wall beyond the wave
/// costs nothing. Returns that range, or nothing if the field is not finite there.
pub(super) fn confine<T>(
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
