//! The terms of a potential for one set of parameters.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::OnceLock;

use gwp_symbolic::equations::By;
use rustc_hash::FxHashMap;

use super::equations::{Plan, Purpose};
use super::lists::{Field, Lists, Summand};
use super::monomials::Monomial;
use super::panels::Packed;
use super::program::{Form, Line, ONE, Sums, Term, Value};
use super::quartic::{Quartic, QuarticTerms};
use super::rows::{BLOCK, Room, Rows};
use super::stage::{Bend, Stage};
use super::walk::{Coordinate, Filed, Walk, each};
use crate::parameters::{MAX_TERMS, Parameters};

/// The mean of a Taylor coefficient of a component of a field. Unlike derivatives, these simply add where two forms of a
/// term turn out to be one.
#[derive(Clone, Copy, Debug)]
pub(super) struct Coefficient {
    pub field: Field,
    pub component: usize,
    pub by: By,
    pub value: Value,
}

/// An evaluation runs the rows of the signals, `gather`, the other rows, `scatter`, `quartic` and then a plan.
#[derive(Debug)]
pub(crate) struct Table {
    pub lists: &'static Lists,
    pub dim: usize,
    /// Those of each kind.
    pub rows: Vec<Rows>,
    /// The places that quadrature keeps.
    pub places: usize,
    pub gather: Stage,
    pub scatter: Packed<BLOCK>,
    pub quartic: Quartic,
    /// The moments that `gather` writes, and for each form whether it makes its line.
    pub(super) moments: Vec<[u32; 3]>,
    pub(super) is_made: Vec<bool>,
    /// The values and the lines in use.
    pub(super) sizes: [u32; 2],
    pub(super) forms: Vec<Form>,
    coordinates: Vec<Coordinate>,
    /// For the quadratic part they are taken at the centre, and those of second order are the `curvatures`.
    pub(super) coefficients: Vec<Coefficient>,
    pub(super) curvatures: Vec<([Line; 2], f64)>,
    plans: [OnceLock<Plan>; Purpose::COUNT],
}

pub(super) struct Builder<'a> {
    pub walk: Walk<'a>,
    pub rows: Vec<Rows>,
    pub room: Room,
    pub signals: FxHashMap<(usize, Rc<[u64]>), Value>,
    pub means: FxHashMap<Monomial, Value>,
    pub mean_terms: usize,
    pub quartic: QuarticTerms,
    pub curvatures: FxHashMap<[Line; 2], f64>,
    coefficients: Vec<Coefficient>,
    places: FxHashMap<(Field, u32, By), Value>,
    /// Like terms are added here and not in each evaluation.
    scatter: FxHashMap<[Value; 3], f64>,
}

impl<'a> AsMut<Walk<'a>> for Builder<'a> {
    fn as_mut(&mut self) -> &mut Walk<'a> {
        &mut self.walk
    }
}

impl Builder<'_> {
    pub fn coefficient(&mut self, field: Field, component: u32, by: By) -> Value {
        *self.places.entry((field, component, by)).or_insert_with(|| {
            let value = self.walk.writer.allocate();
            self.coefficients.push(Coefficient { field, component: component as usize, by, value });
            value
        })
    }

    /// A coefficient in a place of its own. Others of the same forms add to it in the equations.
    pub fn further_coefficient(&mut self, field: Field, by: By, value: Value) {
        self.coefficients.push(Coefficient { field, component: 0, by, value });
    }

    pub fn add(&mut self, (field, component): (Field, u32), by: By, Term { factor, a, b }: Term) {
        let place = self.coefficient(field, component, by);
        *self.scatter.entry([place, a.min(b), a.max(b)]).or_default() += factor;
    }

    fn file_terms(&mut self) -> Filed {
        let lists = self.walk.lists;
        // Counting takes no memory.
        for family in lists.terms {
            let mut count = 0;
            each(&mut self.walk, family, &mut |walk| {
                count += 1;
                if count > MAX_TERMS { Err(walk.too_many(family)) } else { Ok(()) }
            })?;
        }
        for family in lists.terms {
            let (field, tape, summand) = &family.each;
            each(self, family, &mut |builder| {
                let component = builder.walk.numbers::<1>(tape)[0] as usize;
                builder.walk.slots[lists.inv_sqrt_mass] = builder.walk.inv_sqrt_mass[component];
                match summand {
                    Summand::Row(kind) => builder.row(*kind, component as u32),
                    Summand::Polynomial(polynomial, signal) => {
                        let [_, weight] = builder.walk.numbers(tape);
                        let signal = signal.map_or(Ok(ONE), |signal| builder.signal(signal))?;
                        builder.polynomial((*field, component as u32), weight, signal, polynomial)
                    }
                }
            })?;
        }
        Ok(())
    }
}

impl Table {
    /// `inv_sqrt_mass` has 1/√m for each coordinate. A failure is its cause and the remedy.
    pub fn new(lists: &'static Lists, parameters: &Parameters<'_>, inv_sqrt_mass: Vec<f64>) -> Result<Self, String> {
        let (dim, rows) = (inv_sqrt_mass.len(), lists.kinds.iter().map(|_| Rows::default()).collect());
        let (room, signals, means, mean_terms, quartic, curvatures, coefficients, places, scatter) = Default::default();
        let walk = Walk::new(lists, parameters, inv_sqrt_mass);
        let mut builder = Builder {
            walk,
            rows,
            room,
            signals,
            means,
            mean_terms,
            quartic,
            curvatures,
            coefficients,
            places,
            scatter,
        };
        builder.file_terms()?;
        let quartic = builder.finish_quartic();
        let Builder { walk: Walk { writer, forms, coordinates, .. }, mut rows, coefficients, .. } = builder;
        let mut places = 0;
        for (rows, kind) in rows.iter_mut().zip(lists.kinds).filter(|(_, kind)| kind.has_nodes) {
            (rows.first_place, places) = (places, places + rows.count * kind.integrals.len());
        }
        let (terms, curvatures) = (
            Vec::from_iter(BTreeMap::from_iter(builder.scatter)),
            Vec::from_iter(BTreeMap::from_iter(builder.curvatures)),
        );
        let mut scatter = Sums::default();
        terms.into_iter().for_each(|([place, a, b], factor)| scatter.push(place, [Term { factor, a, b }]));
        let (moments, mut is_made) =
            (writer.stage.moments.clone(), Vec::from_iter((0..forms.len()).map(|line| line < 2 * dim)));
        let gather = Stage::new(writer.stage, Bend::default(), &[], (dim, &forms), &mut is_made);
        let (sizes, plans) = ([writer.values, writer.lines], Default::default());
        Ok(Self {
            lists,
            dim,
            rows,
            places,
            gather,
            scatter: Packed::new(&scatter, true),
            quartic,
            moments,
            is_made,
            sizes,
            forms,
            coordinates,
            coefficients,
            curvatures,
            plans,
        })
    }

    pub fn plan(&self, purpose: Purpose) -> &Plan {
        self.plans[purpose as usize].get_or_init(|| Plan::new(self, purpose))
    }

    /// Calls `visit` with the row and the column of each part of J = ∇A, for a linear A, and the number that it is a
    /// multiple of.
    pub fn slopes(&self, mut visit: impl FnMut([usize; 2], f64, Value)) {
        for Coefficient { component, by, value, .. } in self.coefficients.iter().filter(|c| c.field == Field::A) {
            if let &[form] = by.forms() {
                self.forms[form as usize].iter().for_each(|&(k, entry)| visit([*component, k as usize], entry, *value));
            }
        }
    }

    /// The same for the Hessian of the quadratic part.
    pub fn hessian(&self, mut visit: impl FnMut([usize; 2], f64)) {
        for &([a, b], curvature) in &self.curvatures {
            for &(k, u) in &self.forms[a as usize] {
                for &(l, v) in &self.forms[b as usize] {
                    [[k, l], [l, k]].into_iter().for_each(|place| visit(place.map(|i| i as usize), curvature * u * v));
                }
            }
        }
    }

    /// The form of one coordinate of a row, and the multiple of it that the coordinate is.
    pub fn form_of(&self, rows: &Rows, row: usize, k: usize) -> (&[(u32, f64)], f64) {
        let value = rows.number(&rows.inputs, row, k);
        let Coordinate { form, scale, .. } =
            self.coordinates[self.coordinates.partition_point(|own| own.value < value)];
        (&self.forms[form as usize], scale)
    }
}
