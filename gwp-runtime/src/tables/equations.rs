//! The equations of motion as a program of sums, from the mean Taylor coefficients of a table's fields.

use std::collections::BTreeMap;

use gwp_symbolic::equations::{Algebra, By, Equations, Jet, Means, Terms, of_order, restoring};

use super::lists::Field;
use super::pairs::Pairs;
use super::plan::{Plan, Purpose};
use super::product::Product;
use super::program::{Draft, Entry, Line, ONE, Term, Value, Writer, ZERO, term};
use super::stage::{Bend, Stage};
use super::table::Table;

struct Planner<'a> {
    table: &'a Table,
    writer: Writer,
    stages: Vec<Draft>,
    /// That of the last stage.
    bend: Bend,
    /// In kinetic variables: E, and all entries of Ω above its diagonal, by rows.
    for_velocity: Vec<Vec<Value>>,
}

impl Table {
    pub fn plan(&self, purpose: Purpose) -> &Plan {
        self.plans[purpose as usize].get_or_init(|| Plan::new(self, purpose))
    }
}

impl Plan {
    fn new(table: &Table, purpose: Purpose) -> Self {
        let (writer, (stages, bend, for_velocity)) =
            (Writer::after(table.dim, &table.moments, table.sizes), Default::default());
        let (mut planner, means) = (Planner { table, writer, stages, bend, for_velocity }, means(table, purpose));
        let mut equations = Equations::new(&mut planner, &means);
        let [centre, column] = match purpose {
            Purpose::Energy => equations.energy(),
            Purpose::Canonical | Purpose::Kick => equations.canonical(),
            Purpose::Kinetic => equations.kinetic(),
            Purpose::Gauge => equations.gauge(),
            Purpose::Quadratic => equations.expansion(),
        };
        let Planner { writer, stages, mut bend, for_velocity, .. } = planner;
        let centre = [for_velocity, centre].concat();
        let is_whole = |product: &mut Product| {
            purpose != Purpose::Kinetic && column[1].iter().copied().eq(product.first..product.first + table.dim as u32)
        };
        let product = bend.product.take_if(is_whole);
        let (sizes, mut is_made) = ([writer.values, writer.lines].map(|size| size as usize), table.is_made.clone());
        let mut pack =
            |draft, bend, results: &[Line]| Stage::new(draft, bend, results, (table.dim, &table.forms), &mut is_made);
        let mut stages: Vec<_> = stages.into_iter().map(|draft| pack(draft, Bend::default(), &[])).collect();
        stages.push(pack(writer.stage, bend, &column.concat()));
        Self { stages, centre, column, product, sizes }
    }
}

/// The mean derivatives that a kernel needs.
fn means(table: &Table, purpose: Purpose) -> Means<Value> {
    let derivative = |by: By, coefficient: f64, value| {
        let forms = by.forms();
        let factorial: usize =
            forms.chunk_by(|a, b| a == b).map(|alike| (1..=alike.len()).product::<usize>()).product();
        (by, coefficient * factorial as f64, value)
    };
    let (components, curved) = (if purpose == Purpose::Kick { 0 } else { table.dim }, table.lists.curved);
    let curved = (0..components).filter(|&m| curved.get(m).or(curved.last()) == Some(&true)).collect();
    let (a, (squares, quadratic, rest)) = (vec![Jet::new(); components], Default::default());
    let mut means = Means { rates: a.clone(), a, curved, squares, quadratic, rest };
    for own in table.coefficients.iter().filter(|own| purpose.needs(own.field)) {
        let jet = match own.field {
            Field::A => &mut means.a[own.component],
            Field::Rate => &mut means.rates[own.component],
            Field::Square => &mut means.squares,
            Field::Quadratic => &mut means.quadratic,
            Field::Rest | Field::Signal => &mut means.rest,
        };
        jet.push(derivative(own.by, 1.0, own.value));
    }
    let curvatures = table.curvatures.iter().filter(|_| purpose.needs(Field::Quadratic));
    means.quadratic.extend(curvatures.map(|&(forms, curvature)| derivative(By::new(forms), curvature, ONE)));
    means
}

impl Planner<'_> {
    fn end_stage(&mut self) {
        self.stages.push(std::mem::take(&mut self.writer.stage));
    }
}

impl Algebra for Planner<'_> {
    type Ref = u32;
    const ZERO: Value = ZERO;
    const ONE: Value = ONE;
    const FEW_SLOPES: usize = 0;

    fn dim(&self) -> usize {
        self.table.dim
    }

    fn p(&mut self, m: usize) -> Value {
        self.writer.p(m)
    }

    fn big_p(&mut self, m: usize) -> Line {
        self.writer.big_p(m)
    }

    fn big_q(&mut self, form: u32) -> Line {
        form
    }

    fn entries(&mut self, form: u32) -> Vec<(u32, f64, Value)> {
        self.table.forms[form as usize].iter().map(|&(i, entry)| (i, entry, ONE)).collect()
    }

    fn number(&mut self, terms: &[Term]) -> Value {
        self.writer.value(terms)
    }

    fn row(&mut self, terms: &[Term]) -> Line {
        self.writer.line(terms)
    }

    fn moment(&mut self, a: Line, b: Line) -> Value {
        self.writer.moment(a, b)
    }

    /// It takes the place of p after the first stage.
    fn velocity(&mut self, e: Vec<Value>, omega: BTreeMap<[u32; 2], Value>) -> Vec<Value> {
        let rows = if self.table.lists.curved.is_empty() { 0 } else { self.table.dim as u32 };
        let places = (0..rows).flat_map(|i| (i + 1..rows).map(move |j| [i, j]));
        self.for_velocity = vec![e, places.map(|place| omega.get(&place).copied().unwrap_or(ZERO)).collect()];
        self.end_stage();
        (0..self.table.dim).map(|m| self.writer.p(m)).collect()
    }

    /// Dense parts of the Hessian and pairs of particles get their faster shapes.
    fn restoring(&mut self, w: &Jet<Value>, along: Terms<u32>, mut own: Terms<u32>) -> Vec<Line> {
        self.end_stage();
        let mut entries = of_order(w).map(|(lines, factor, value)| Entry { lines, factor: -factor, value }).collect();
        let product = Product::take(&mut entries, &self.table.forms, &mut self.writer);
        let pairs = Pairs::take(&mut entries, &self.table.forms);
        if let Some(Product { first, .. }) = product {
            own.extend((0..self.table.dim as u32).map(|i| (i, term(1.0, ONE, first + i))));
        }
        let rest = entries.into_iter().map(|entry| (By::new(entry.lines), -entry.factor, entry.value)).collect();
        let new_line = |planner: &mut Self, terms: &[Term]| planner.writer.new_line(terms);
        let rows = restoring(self, &rest, along, own, if pairs.is_empty() { Self::row } else { new_line });
        self.bend = Bend { product, pairs, first: rows[0] };
        rows
    }
}
