//! The terms of a potential for one set of parameters.

use std::rc::Rc;
use std::sync::OnceLock;

use rustc_hash::FxHashMap;

use super::equations::{Plan, Purpose};
use super::lists::{Field, Kind, Lists, Summand};
use super::monomials::Monomial;
use super::panels::Packed;
use super::program::{Form, Line, ONE, Sums, Term, Value};
use super::quartic::{Quartic, QuarticTerms};
use super::rows::{BLOCK, Room, Rows};
use super::stage::{Bend, Stage};
use super::walk::{Coordinate, Filed, Walk, each};
use crate::parameters::{MAX_TERMS, Parameters};
use crate::sorting::{sort, sorted};

/// A product of up to three linear forms, by their lines.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct By([Line; 3]);

impl By {
    pub fn new(forms: impl IntoIterator<Item = Line>) -> Self {
        let mut lines = [Line::MAX; 3];
        lines.iter_mut().zip(forms).for_each(|(line, form)| *line = form);
        sort(&mut lines);
        Self(lines)
    }

    pub fn forms(&self) -> &[Line] {
        &self.0[..self.0.partition_point(|&line| line < Line::MAX)]
    }

    /// Each factor, as often as it occurs, with the product of the others.
    pub fn factors(self) -> impl Iterator<Item = (Line, Self)> {
        (0..self.forms().len()).map(move |k| (self.0[k], Self::new((0..3).filter(|&j| j != k).map(|j| self.0[j]))))
    }
}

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
                let component = builder.walk.numbers::<1>(*tape)[0] as usize;
                builder.walk.slots[lists.lightness] = builder.walk.lightness[component];
                match summand {
                    Summand::Row(kind) => builder.row(*kind, component as u32),
                    Summand::Polynomial(polynomial, signal) => {
                        let [_, weight] = builder.walk.numbers(*tape);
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
    /// `lightness` has 1/√m for each coordinate. A failure is its cause and the remedy.
    pub fn new(lists: &'static Lists, parameters: &Parameters<'_>, lightness: Vec<f64>) -> Result<Self, String> {
        let (dim, rows) = (lightness.len(), lists.kinds.iter().map(|_| Rows::default()).collect());
        let (room, signals, means, mean_terms, quartic, curvatures, coefficients, places, scatter) = Default::default();
        let walk = Walk::new(lists, parameters, lightness);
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
        let (terms, curvatures) = (sorted(builder.scatter), sorted(builder.curvatures));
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

    fn coordinate(&self, rows: &Rows, row: usize, k: usize) -> Coordinate {
        let value = rows.number(&rows.inputs, row, k);
        self.coordinates[self.coordinates.partition_point(|other| other.value < value)]
    }

    /// The form of one coordinate of a row, and the multiple of it that the coordinate is.
    pub fn form_of(&self, rows: &Rows, row: usize, k: usize) -> (&[(u32, f64)], f64) {
        let Coordinate { form, scale, .. } = self.coordinate(rows, row, k);
        (&self.forms[form as usize], scale)
    }

    /// Each term that has gauges.
    pub fn gauged(&self) -> impl Iterator<Item = Gauged<'_>> {
        let kinds = self.lists.kinds.iter().zip(&self.rows).filter(|(kind, _)| !kind.gauges.kinds.is_empty());
        kinds.flat_map(move |(kind, rows)| (0..rows.count).map(move |row| Gauged { table: self, kind, rows, row }))
    }
}

/// One term, for the inputs of its gauges.
pub(crate) struct Gauged<'a> {
    table: &'a Table,
    pub kind: &'a Kind,
    rows: &'a Rows,
    row: usize,
}

impl Gauged<'_> {
    /// The linear form and the offset of one of its coordinates.
    pub fn coordinate(&self, k: usize) -> (impl Iterator<Item = (usize, f64)>, f64) {
        let Coordinate { form, scale, offset, .. } = self.table.coordinate(self.rows, self.row, k);
        (self.table.forms[form as usize].iter().map(move |&(i, factor)| (i as usize, scale * factor)), offset)
    }

    /// The inputs after the coordinates. Signals are as they are among `values`.
    pub fn constant(&self, k: usize, values: &[f64]) -> f64 {
        match k.checked_sub(self.kind.signals.len()) {
            Some(k) => self.rows.number(&self.rows.constants, self.row, k),
            None => values
                .get(self.rows.number(&self.rows.inputs, self.row, self.kind.coordinates.len() + k) as usize)
                .map_or(0.0, |&v| v),
        }
    }
}
