//! The right-hand sides of a table, from the mean Taylor coefficients of its fields. `docs/mathematics.md` has the
//! equations, and `average/equations.rs` in gwp-symbolic is their twin for unrolled terms.

use rustc_hash::FxHashMap;

use super::lists::Field;
use super::pairs::Pairs;
use super::product::Product;
use super::program::{Draft, Entry, Line, ONE, Term, Value, Writer, ZERO, term};
use super::stage::{Bend, Stage};
use super::table::{By, Coefficient, Table};
use crate::sorting::{sort_by_key, sorted};

/// The kernel that a plan stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Purpose {
    Energy,
    Canonical,
    Kinetic,
    Gauge,
    Quadratic,
    Kick,
}

impl Purpose {
    pub(super) const COUNT: usize = Self::Kick as usize + 1;

    pub fn needs(self, field: Field) -> bool {
        match (self, field) {
            (_, Field::Signal) | (Self::Kinetic, _) => true,
            (_, Field::Rate) => false,
            (Self::Energy | Self::Canonical, _) => true,
            (Self::Gauge, _) => field == Field::A,
            (Self::Quadratic, _) => matches!(field, Field::A | Field::Quadratic),
            (Self::Kick, _) => field == Field::Rest,
        }
    }
}

/// What follows the rows in one kernel. Its results are in the order of that kernel's.
#[derive(Debug)]
pub(crate) struct Plan {
    /// In kinetic variables, the velocity takes the place of p after the first.
    pub stages: Vec<Stage>,
    pub centre: Vec<Vec<Value>>,
    pub column: Vec<Vec<Line>>,
    /// The product that is all of Ṗ, if there is one. No stage makes its lines.
    pub product: Option<Product>,
    /// The values and the lines in use.
    pub sizes: [usize; 2],
}

/// Terms, each with the linear form or the component that it belongs to.
type Sorted = Vec<(u32, Term)>;
/// Multiples of Taylor coefficients.
type Series = Vec<(By, f64, Value)>;
type Results = (Vec<Vec<Value>>, Vec<Vec<Line>>);

struct Planner<'a> {
    table: &'a Table,
    purpose: Purpose,
    writer: Writer,
    stages: Vec<Draft>,
    /// That of the last stage.
    bend: Bend,
    /// ⟨Aₘ⟩.
    a: Vec<Value>,
}

impl Plan {
    pub(super) fn new(table: &Table, purpose: Purpose) -> Self {
        let writer = Writer::after(table.dim, &table.moments, table.sizes);
        let mut planner =
            Planner { table, purpose, writer, stages: Vec::new(), bend: Bend::default(), a: vec![ZERO; table.dim] };
        planner.of_order(Field::A, 0).for_each(|c| planner.a[c.component] = c.value);
        let (centre, column) = match purpose {
            Purpose::Energy => planner.energy(),
            Purpose::Canonical | Purpose::Kick => planner.canonical(),
            Purpose::Kinetic => planner.kinetic(),
            Purpose::Gauge => (vec![planner.a.clone()], vec![planner.with_jq(0.0, 1.0)]),
            Purpose::Quadratic => {
                let force = planner.force(&planner.series(&[Field::Quadratic]), Sorted::new());
                let phi = planner.writer.value(&planner.means(&[Field::Quadratic], 1.0));
                (vec![planner.a.clone(), force, vec![phi]], Vec::new())
            }
        };
        let Planner { writer, stages, mut bend, .. } = planner;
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

impl<'a> Planner<'a> {
    fn advance(&mut self) {
        self.stages.push(std::mem::take(&mut self.writer.stage));
    }

    fn of(&self, field: Field) -> impl Iterator<Item = Coefficient> + use<'a> {
        let all = if self.purpose.needs(field) { self.table.coefficients.as_slice() } else { &[] };
        all.iter().copied().filter(move |c| c.field == field)
    }

    fn of_order(&self, field: Field, order: usize) -> impl Iterator<Item = Coefficient> + use<'a> {
        self.of(field).filter(move |c| c.by.forms().len() == order)
    }

    fn series(&self, fields: &[Field]) -> Series {
        fields.iter().flat_map(|&field| self.of(field)).map(|c| (c.by, 1.0, c.value)).collect()
    }

    /// `factor` times the means of some fields.
    fn means(&self, fields: &[Field], factor: f64) -> Vec<Term> {
        fields.iter().flat_map(|&field| self.of_order(field, 0)).map(|c| term(factor, c.value, ONE)).collect()
    }

    fn is_curved(&self, m: usize) -> bool {
        let curved = self.table.lists.curved;
        curved.get(m).or(curved.last()).is_some_and(|&is_curved| is_curved)
    }

    fn momenta(&self) -> Vec<Value> {
        (0..self.table.dim).map(|m| self.writer.p(m)).collect()
    }

    /// The sum for each component.
    fn vector(&mut self, mut terms: Sorted, sum: fn(&mut Writer, &[Term]) -> u32) -> Vec<u32> {
        sort_by_key(&mut terms, |term| term.0);
        let (components, terms): (Vec<_>, Vec<_>) = terms.into_iter().unzip();
        let start = |m: u32| components.partition_point(|&other| other < m);
        (0..self.table.dim as u32).map(|m| sum(&mut self.writer, &terms[start(m)..start(m + 1)])).collect()
    }

    /// The terms of Σ sum·ℓ by component, from those of the sum along each form ℓ.
    fn along(&mut self, mut terms: Sorted, sum: fn(&mut Writer, &[Term]) -> u32) -> Sorted {
        sort_by_key(&mut terms, |term| term.0);
        let (mut vector, mut own) = (Sorted::new(), Vec::new());
        for group in terms.chunk_by(|a, b| a.0 == b.0) {
            let entries = &self.table.forms[group[0].0 as usize];
            own.clear();
            own.extend(group.iter().map(|term| term.1));
            if own.len() > 1 && entries.len() > 1 {
                own = vec![term(1.0, ONE, sum(&mut self.writer, &own))];
            }
            for &(i, entry) in entries {
                vector.extend(own.iter().map(|own| (i, Term { factor: entry * own.factor, ..*own })));
            }
        }
        vector
    }

    /// ℓ·v, where `first` is the place of v's first entry.
    fn projection(&self, form: Line, first: u32) -> Vec<Term> {
        self.table.forms[form as usize].iter().map(|&(i, entry)| term(entry, ONE, first + i)).collect()
    }

    /// The rows of `of_p`·P + `of_jq`·JQ.
    fn with_jq(&mut self, of_p: f64, of_jq: f64) -> Vec<Line> {
        let rows =
            (0..self.table.dim).filter(|_| of_p != 0.0).map(|m| (m as u32, term(of_p, ONE, self.writer.big_p(m))));
        let slopes = self.of_order(Field::A, 1).map(|c| (c.component as u32, term(of_jq, c.value, c.by.forms()[0])));
        self.vector(rows.chain(slopes).collect(), Writer::line)
    }

    /// u + `sign`·⟨Aₘ⟩.
    fn with_a(&mut self, u: Value, sign: f64, m: usize) -> Value {
        if self.a[m] == ZERO { u } else { self.writer.value(&[term(1.0, u, ONE), term(sign, self.a[m], ONE)]) }
    }

    /// W = ⟨U⟩ − p·a − J:N, without the quadratic part of φ and the affine components of A.
    fn effective(&mut self, p: &[Value], big_p: &[Line]) -> Series {
        let (mut places, mut terms) = (FxHashMap::default(), Sorted::new());
        for Coefficient { component: m, by, value, .. } in self.of(Field::A) {
            let lower = by.factors().map(|(j, lower)| (lower, Some(j)));
            for (by, j) in lower.chain([(by, None)]) {
                if self.is_curved(m) && (1..=2).contains(&by.forms().len()) {
                    let factor = j.map_or(p[m], |j| self.writer.moment(big_p[m], j));
                    terms
                        .push((*places.entry(by).or_insert_with(|| self.writer.allocate()), term(-1.0, value, factor)));
                }
            }
        }
        self.writer.stage.values.extend(terms);
        let mut w = self.series(&[Field::Rest, Field::Square]);
        w.extend(sorted(places).into_iter().map(|(by, value)| (by, 1.0, value)));
        w
    }

    fn add_quadratic(&self, w: &mut Series) {
        w.extend(self.series(&[Field::Quadratic]));
        let curvatures = self.table.curvatures.iter().filter(|_| self.purpose.needs(Field::Quadratic));
        w.extend(curvatures.map(|&(forms, curvature)| (By::new(forms), curvature, ONE)));
    }

    /// ½ tr(XΣ) for the Hessian X of a series.
    fn spread(&mut self, w: &Series) -> Vec<Term> {
        let second = |&(by, factor, value): &(By, f64, Value)| match *by.forms() {
            [a, b] => Some(term(factor, value, self.writer.moment(a, b))),
            _ => None,
        };
        w.iter().filter_map(second).collect()
    }

    /// ½|p|² − ⟨U⟩ + ½ tr(XΣ). The quadratic part enters at the centre, since its width terms cancel.
    fn phase(&mut self, p: &[Value], w: &Series) -> Value {
        let mut terms = self.means(&[Field::Rest, Field::Square, Field::Quadratic], -1.0);
        terms.extend(self.spread(w));
        for m in (0..p.len()).filter(|_| self.purpose != Purpose::Kick).collect::<Vec<_>>() {
            let [u, v] = [-1.0, 1.0].map(|sign| if self.is_curved(m) { p[m] } else { self.with_a(p[m], sign, m) });
            terms.push(term(0.5, u, v));
        }
        self.writer.value(&terms)
    }

    /// −∇W, and the terms `more` along their forms.
    fn force_terms(&mut self, w: &Series, mut more: Sorted) -> Sorted {
        let slopes = w.iter().filter(|part| part.0.forms().len() == 1);
        more.extend(slopes.map(|&(by, factor, value)| (by.forms()[0], term(-factor, value, ONE))));
        self.along(more, Writer::value)
    }

    fn force(&mut self, w: &Series, more: Sorted) -> Vec<Value> {
        let terms = self.force_terms(w, more);
        self.vector(terms, Writer::value)
    }

    /// The rows of −XQ, with the terms `more` along their forms, and the terms `rows`. It belongs in the last stage.
    fn bend(&mut self, w: &Series, mut more: Sorted, mut rows: Sorted) -> Vec<Line> {
        let second = |&(by, factor, value): &(By, f64, Value)| match *by.forms() {
            [a, b] => Some(Entry { lines: [a, b], factor: if a == b { -2.0 * factor } else { -factor }, value }),
            _ => None,
        };
        let (mut entries, forms) = (w.iter().filter_map(second).collect(), &self.table.forms);
        let product = Product::take(&mut entries, forms, &mut self.writer);
        let pairs = Pairs::take(&mut entries, forms);
        for entry in entries {
            more.extend(entry.places().map(|[a, b]| (a, term(entry.factor, entry.value, b))));
        }
        rows.extend(self.along(more, Writer::line));
        if let Some(Product { first, .. }) = product {
            rows.extend((0..self.table.dim as u32).map(|i| (i, term(1.0, ONE, first + i))));
        }
        let rows = self.vector(rows, if pairs.is_empty() { Writer::line } else { Writer::new_line });
        self.bend = Bend { product, pairs, first: rows[0] };
        rows
    }

    fn canonical(&mut self) -> Results {
        let (dim, p, big_p) = (self.table.dim, self.momenta(), self.rows_of_p());
        let (velocity, upsilon) = match self.purpose {
            Purpose::Kick => (vec![ZERO; dim], vec![self.writer.line(&[]); dim]),
            _ => ((0..dim).map(|m| self.with_a(p[m], -1.0, m)).collect(), self.with_jq(1.0, -1.0)),
        };
        let mut w = self.effective(&p, &big_p);
        let phase = self.phase(&p, &w);
        self.add_quadratic(&mut w);
        let (mut force, mut bend) = (Sorted::new(), Sorted::new());
        for Coefficient { component: m, by, value, .. } in self.of_order(Field::A, 1) {
            force.extend((!self.is_curved(m)).then(|| (by.forms()[0], term(1.0, value, velocity[m]))));
            bend.push((by.forms()[0], term(1.0, value, if self.is_curved(m) { big_p[m] } else { upsilon[m] })));
        }
        let force = self.force(&w, force);
        self.advance();
        (vec![velocity, force, vec![phase]], vec![upsilon, self.bend(&w, bend, Sorted::new())])
    }

    fn rows_of_p(&self) -> Vec<Line> {
        (0..self.table.dim).map(|m| self.writer.big_p(m)).collect()
    }

    fn kinetic(&mut self) -> Results {
        let (dim, a, has_a) = (self.table.dim, self.a.clone(), !self.table.lists.curved.is_empty());
        let (along, big_p) = (self.with_jq(0.0, 1.0), self.with_jq(1.0, 1.0));
        let mut w = self.effective(&a, &big_p);
        w.extend(self.series(&[Field::Quadratic]));
        let mut e = self.force_terms(&w, Sorted::new());

        // The rates of ⟨Aₘ⟩ and of its gradient, with what the change of the width adds.
        let mut drifts: Vec<_> = self.of(Field::Rate).map(|c| ((c.component, c.by), term(1.0, c.value, ONE))).collect();
        let mut projected = FxHashMap::default();
        for c in self.of(Field::A) {
            for (i, j, lowest) in c.by.factors().flat_map(|(i, rest)| rest.factors().map(move |(j, by)| (i, j, by))) {
                let upsilon = *projected.entry(i).or_insert_with(|| self.writer.line(&self.projection(i, dim as u32)));
                let g = self.writer.moment(upsilon, j);
                drifts.push(((c.component, lowest), term(1.0, c.value, g)));
            }
        }
        for &((m, _), own) in drifts.iter().filter(|((_, by), _)| by.forms().is_empty()) {
            e.push((m as u32, Term { factor: -own.factor, ..own }));
        }
        let (e, omega) = (self.vector(e, Writer::value), if has_a { self.omega() } else { Vec::new() });
        self.advance();

        let p: Vec<_> = (0..dim).map(|m| self.with_a(self.writer.p(m), 1.0, m)).collect();
        let mut w = self.effective(&p, &big_p);
        let phase = self.phase(&p, &w);
        self.add_quadratic(&mut w);
        let mut speeds = FxHashMap::default();
        for c in self.of_order(Field::A, 2) {
            for (j, lower) in c.by.factors() {
                let speed =
                    *speeds.entry(j).or_insert_with(|| self.writer.value(&self.projection(j, self.writer.p(0))));
                drifts.push(((c.component, lower), term(1.0, c.value, speed)));
            }
        }
        sort_by_key(&mut drifts, |drift| drift.0);
        let mut sq = Sorted::new();
        for group in drifts.chunk_by(|a, b| a.0 == b.0) {
            let (m, by) = group[0].0;
            if let &[form] = by.forms() {
                let terms: Vec<_> = group.iter().map(|drift| drift.1).collect();
                sq.push((m as u32, term(-1.0, self.writer.value(&terms), form)));
            }
        }
        let slope = self.phase_slope();
        self.advance();

        let curved = self.of_order(Field::A, 1).filter(|c| self.is_curved(c.component));
        let bend = curved.map(|c| (c.by.forms()[0], term(1.0, c.value, along[c.component]))).collect();
        (vec![e, omega, vec![phase]], vec![self.bend(&w, bend, sq), self.vector(slope, Writer::line)])
    }

    /// The factors of Υₘ in −½ KₘₖₗₙΣₖₗNₘₙ.
    fn phase_slope(&mut self) -> Sorted {
        let mut slope = Sorted::new();
        for c in self.of_order(Field::A, 3) {
            for (n, rest) in c.by.factors() {
                let covariance = self.writer.moment(rest.forms()[0], rest.forms()[1]);
                slope.push((c.component as u32, term(-1.0, self.writer.value(&[term(1.0, c.value, covariance)]), n)));
            }
        }
        slope
    }

    /// All entries of Ω = Jᵀ − J above its diagonal, by rows.
    fn omega(&mut self) -> Vec<Value> {
        let (dim, mut entries) = (self.table.dim, FxHashMap::<_, Vec<_>>::default());
        self.table.slopes(|[m, k], entry, value| {
            entries.entry([k.min(m), k.max(m)]).or_default().push(term(if k < m { entry } else { -entry }, value, ONE));
        });
        let places = (0..dim).flat_map(|i| (i + 1..dim).map(move |j| [i, j]));
        places.map(|place| entries.get(&place).map_or(ZERO, |terms| self.writer.value(terms))).collect()
    }

    fn energy(&mut self) -> Results {
        let (p, upsilon, twice_shifted) = (self.momenta(), self.with_jq(1.0, -1.0), self.with_jq(1.0, -2.0));
        let (mut kinetic, mut velocity) = (self.means(&[Field::Square], 1.0), Vec::new());
        for m in 0..self.table.dim {
            let v = self.with_a(p[m], -1.0, m);
            // For a curved component ⟨Aₘ²⟩ is there already, and p·(p − 2a) remains; likewise for P.
            let (centre, column) = match self.is_curved(m) {
                true => ([p[m], self.with_a(v, -1.0, m)], [self.writer.big_p(m), twice_shifted[m]]),
                false => ([v, v], [upsilon[m], upsilon[m]]),
            };
            kinetic.extend([term(0.5, centre[0], centre[1]), term(0.5, self.writer.moment(column[0], column[1]), ONE)]);
            velocity.push(v);
        }
        let (mut potential, mut quadratic) = (self.means(&[Field::Rest, Field::Quadratic], 1.0), Series::new());
        self.add_quadratic(&mut quadratic);
        potential.extend(self.spread(&quadratic));
        (vec![vec![self.writer.value(&kinetic)], vec![self.writer.value(&potential)], velocity], Vec::new())
    }
}
