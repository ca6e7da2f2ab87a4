//! The equations of motion as a program of sums, from the mean Taylor coefficients of a table's fields.

use std::collections::BTreeMap;

use gwp_symbolic::equations::{
    Algebra, DerivativeIndex, EquationBuilder, FieldMeans, Jet, LabelledProducts, derivatives_of_order,
    minus_hessian_q_rows,
};

use super::lists::Field;
use super::pairs::PairTerms;
use super::plan::{KernelPlan, KernelPurpose};
use super::product::DenseTimesQ;
use super::program::{
    DraftStage, IndexedProduct, MatrixRowIndex, ONE, StageBuilder, SymmetricEntry, ValueIndex, ZERO, scaled_product,
};
use super::stage::{PackedProgramStage, SymmetricTimesQ};
use super::table::TermTable;

struct PlanBuilder<'a> {
    table: &'a TermTable,
    writer: StageBuilder,
    stages: Vec<DraftStage>,
    /// The symmetric matrix that the last stage multiplies Q by.
    bend: SymmetricTimesQ,
    /// In kinetic variables: E, and all entries of Ω above its diagonal, by rows.
    for_velocity: Vec<Vec<ValueIndex>>,
}

impl TermTable {
    pub fn plan(&self, purpose: KernelPurpose) -> &KernelPlan {
        self.plans[purpose as usize].get_or_init(|| KernelPlan::new(self, purpose))
    }
}

impl KernelPlan {
    fn new(table: &TermTable, purpose: KernelPurpose) -> Self {
        let (writer, (stages, bend, for_velocity)) =
            (StageBuilder::after_stage(table.dim, &table.moments, table.sizes), Default::default());
        let (mut planner, means) =
            (PlanBuilder { table, writer, stages, bend, for_velocity }, needed_mean_derivatives(table, purpose));
        let mut equations = EquationBuilder::new(&mut planner, &means);
        let [centre, column] = match purpose {
            KernelPurpose::Energy => equations.energy(),
            KernelPurpose::Canonical | KernelPurpose::Kick => equations.canonical_rates(),
            KernelPurpose::Kinetic => equations.kinetic_variable_rates(),
            KernelPurpose::Gauge => equations.gauge_shift(),
            KernelPurpose::Quadratic => equations.quadratic_part_at_centre(),
        };
        let PlanBuilder { writer, stages, mut bend, for_velocity, .. } = planner;
        let centre = [for_velocity, centre].concat();
        let is_whole = |product: &mut DenseTimesQ| {
            purpose != KernelPurpose::Kinetic
                && column[1].iter().copied().eq(product.first..product.first + table.dim as u32)
        };
        let product = bend.product.take_if(is_whole);
        let (sizes, mut is_made) = ([writer.values, writer.lines].map(|size| size as usize), table.is_made.clone());
        let mut pack = |draft, bend, results: &[MatrixRowIndex]| {
            PackedProgramStage::new(draft, bend, results, (table.dim, &table.forms), &mut is_made)
        };
        let mut stages: Vec<_> = stages.into_iter().map(|draft| pack(draft, SymmetricTimesQ::default(), &[])).collect();
        stages.push(pack(writer.stage, bend, &column.concat()));
        Self { stages, centre, column, product, sizes }
    }
}

/// The mean derivatives that a kernel needs.
fn needed_mean_derivatives(table: &TermTable, purpose: KernelPurpose) -> FieldMeans<ValueIndex> {
    let derivative = |by: DerivativeIndex, coefficient: f64, value| {
        let forms = by.forms();
        let factorial: usize =
            forms.chunk_by(|a, b| a == b).map(|alike| (1..=alike.len()).product::<usize>()).product();
        (by, coefficient * factorial as f64, value)
    };
    let (components, curved) = (if purpose == KernelPurpose::Kick { 0 } else { table.dim }, table.lists.curved);
    let curved = (0..components).filter(|&m| curved.get(m).or(curved.last()) == Some(&true)).collect();
    let (a, (squares, quadratic, rest)) = (vec![Jet::new(); components], Default::default());
    let mut means = FieldMeans { rates: a.clone(), a, curved, squares, quadratic, rest };
    for own in table.coefficients.iter().filter(|own| purpose.needs_field(own.field)) {
        let jet = match own.field {
            Field::A => &mut means.a[own.component],
            Field::Rate => &mut means.rates[own.component],
            Field::Square => &mut means.squares,
            Field::Quadratic => &mut means.quadratic,
            Field::Rest | Field::Signal => &mut means.rest,
        };
        jet.push(derivative(own.by, 1.0, own.value));
    }
    let curvatures = table.curvatures.iter().filter(|_| purpose.needs_field(Field::Quadratic));
    means
        .quadratic
        .extend(curvatures.map(|&(forms, curvature)| derivative(DerivativeIndex::new(forms), curvature, ONE)));
    means
}

impl PlanBuilder<'_> {
    fn end_stage(&mut self) {
        self.stages.push(std::mem::take(&mut self.writer.stage));
    }
}

impl Algebra for PlanBuilder<'_> {
    type Ref = u32;
    const ZERO: ValueIndex = ZERO;
    const ONE: ValueIndex = ONE;
    const FEW_SLOPES: usize = 0;

    fn dim(&self) -> usize {
        self.table.dim
    }

    fn p(&mut self, m: usize) -> ValueIndex {
        self.writer.p_index(m)
    }

    fn row_of_big_p(&mut self, m: usize) -> MatrixRowIndex {
        self.writer.big_p_row_index(m)
    }

    fn form_times_big_q(&mut self, form: u32) -> MatrixRowIndex {
        form
    }

    fn form_entries(&mut self, form: u32) -> Vec<(u32, f64, ValueIndex)> {
        self.table.forms[form as usize].iter().map(|&(i, entry)| (i, entry, ONE)).collect()
    }

    fn scalar_sum(&mut self, terms: &[IndexedProduct]) -> ValueIndex {
        self.writer.value_of_sum(terms)
    }

    fn sum_of_rows(&mut self, terms: &[IndexedProduct]) -> MatrixRowIndex {
        self.writer.matrix_row_of_sum(terms)
    }

    fn column_moment(&mut self, a: MatrixRowIndex, b: MatrixRowIndex) -> ValueIndex {
        self.writer.intern_moment(a, b)
    }

    /// It takes the place of p after the first stage.
    fn velocity(&mut self, e: Vec<ValueIndex>, omega: BTreeMap<[u32; 2], ValueIndex>) -> Vec<ValueIndex> {
        let rows = if self.table.lists.curved.is_empty() { 0 } else { self.table.dim as u32 };
        let places = (0..rows).flat_map(|i| (i + 1..rows).map(move |j| [i, j]));
        self.for_velocity = vec![e, places.map(|place| omega.get(&place).copied().unwrap_or(ZERO)).collect()];
        self.end_stage();
        (0..self.table.dim).map(|m| self.writer.p_index(m)).collect()
    }

    /// Dense parts of the Hessian and pairs of particles get their faster shapes.
    fn minus_hessian_times_q(
        &mut self,
        w: &Jet<ValueIndex>,
        along: LabelledProducts<u32>,
        mut own: LabelledProducts<u32>,
    ) -> Vec<MatrixRowIndex> {
        self.end_stage();
        let mut entries = derivatives_of_order(w)
            .map(|(lines, factor, value)| SymmetricEntry { lines, factor: -factor, value })
            .collect();
        let product = DenseTimesQ::extract_from(&mut entries, &self.table.forms, &mut self.writer);
        let pairs = PairTerms::extract_from(&mut entries, &self.table.forms);
        if let Some(DenseTimesQ { first, .. }) = product {
            own.extend((0..self.table.dim as u32).map(|i| (i, scaled_product(1.0, ONE, first + i))));
        }
        let rest =
            entries.into_iter().map(|entry| (DerivativeIndex::new(entry.lines), -entry.factor, entry.value)).collect();
        let new_line = |planner: &mut Self, terms: &[IndexedProduct]| planner.writer.new_matrix_row(terms);
        let rows =
            minus_hessian_q_rows(self, &rest, along, own, if pairs.is_empty() { Self::sum_of_rows } else { new_line });
        self.bend = SymmetricTimesQ { product, pairs, first: rows[0] };
        rows
    }
}
