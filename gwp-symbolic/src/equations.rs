//! The equations of motion, from the Gaussian means of the derivatives of A and φ. `docs/mathematics.md` states them.
//!
//! They are written over an [`Algebra`]: nodes of a graph for an unrolled kernel, and places in a program of sums for a
//! table. H and K appear only contracted, and a Hessian only as its action on Q, so each costs what its structure does.
//! An affine component of A enters through p − A alone, with no average of its square.

use std::collections::BTreeMap;

/// The linear forms that a derivative is taken along, by their numbers. There are at most three.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct DerivativeIndex([u32; 3]);

impl DerivativeIndex {
    #[inline]
    pub fn new(forms: impl IntoIterator<Item = u32>) -> Self {
        let mut sorted = [u32::MAX; 3];
        sorted.iter_mut().zip(forms).for_each(|(own, form)| *own = form);
        sorted.sort_unstable();
        Self(sorted)
    }

    #[inline]
    pub fn forms(&self) -> &[u32] {
        &self.0[..self.0.partition_point(|&form| form < u32::MAX)]
    }

    /// Each distinct form, with the others.
    #[inline]
    pub fn remove_each_form(self) -> impl Iterator<Item = (u32, Self)> {
        let distinct = (0..self.forms().len()).filter(move |&k| k == 0 || self.0[k] != self.0[k - 1]);
        distinct.map(move |k| (self.0[k], Self::new((0..3).filter(|&j| j != k).map(|j| self.0[j]))))
    }
}

/// `factor` times the number `a` times the number or the row `b`.
#[derive(Clone, Copy, Debug)]
pub struct ScaledProduct<R> {
    pub factor: f64,
    pub a: R,
    pub b: R,
}

#[inline]
pub fn scaled_product<R>(factor: f64, a: R, b: R) -> ScaledProduct<R> {
    ScaledProduct { factor, a, b }
}

/// The mean derivatives of a field, each as its forms, a factor and a number. Those with the same forms add.
pub type Jet<R> = Vec<(DerivativeIndex, f64, R)>;

/// Terms, each with the form or the component that it belongs to.
pub type LabelledProducts<R> = Vec<(u32, ScaledProduct<R>)>;

/// Numbers or rows for each result of a kernel.
pub type KernelResults<R> = Vec<Vec<R>>;

/// What the equations are built from. A *row* is a linear combination of the rows of Q and P.
pub trait Algebra: Sized {
    /// A number or a row.
    type Ref: Copy + PartialEq;
    const ZERO: Self::Ref;
    const ONE: Self::Ref;
    /// Up to so many slopes of Aₘ, N = G + JΣ is cheaper than a second pass over the columns.
    const FEW_SLOPES: usize;

    fn dim(&self) -> usize;
    fn p(&mut self, m: usize) -> Self::Ref;
    /// Row m of P, or of Υ in kinetic variables.
    fn row_of_big_p(&mut self, m: usize) -> Self::Ref;
    /// The row ℓ·Q.
    fn form_times_big_q(&mut self, form: u32) -> Self::Ref;
    /// The coordinates of a form, each with its entry as a factor and a number.
    fn form_entries(&mut self, form: u32) -> Vec<(u32, f64, Self::Ref)>;
    fn scalar_sum(&mut self, terms: &[ScaledProduct<Self::Ref>]) -> Self::Ref;
    fn sum_of_rows(&mut self, terms: &[ScaledProduct<Self::Ref>]) -> Self::Ref;
    /// ε/2 times the sum over the columns of the product of two rows.
    fn column_moment(&mut self, a: Self::Ref, b: Self::Ref) -> Self::Ref;
    /// The velocity that a method makes of E, and of the entries of Ω above its diagonal.
    fn velocity(&mut self, e: Vec<Self::Ref>, omega: BTreeMap<[u32; 2], Self::Ref>) -> Vec<Self::Ref>;

    fn covariance(&mut self, i: u32, j: u32) -> Self::Ref {
        let (u, v) = (self.form_times_big_q(i), self.form_times_big_q(j));
        self.column_moment(u, v)
    }

    /// An equal jet, perhaps with like derivatives added.
    fn merge_like_derivatives(&mut self, jet: Jet<Self::Ref>) -> Jet<Self::Ref> {
        jet
    }

    /// The rows of −XQ for the Hessian X of `w`, plus terms along forms and terms of components. No number follows it.
    fn minus_hessian_times_q(
        &mut self,
        w: &Jet<Self::Ref>,
        along: LabelledProducts<Self::Ref>,
        own: LabelledProducts<Self::Ref>,
    ) -> Vec<Self::Ref> {
        minus_hessian_q_rows(self, w, along, own, Self::sum_of_rows)
    }
}

type SumBuilder<A> = fn(&mut A, &[ScaledProduct<<A as Algebra>::Ref>]) -> <A as Algebra>::Ref;

/// [`Algebra::minus_hessian_times_q`], where `last` adds the terms of a component.
pub fn minus_hessian_q_rows<A: Algebra>(
    algebra: &mut A,
    w: &Jet<A::Ref>,
    mut along: LabelledProducts<A::Ref>,
    own: LabelledProducts<A::Ref>,
    last: SumBuilder<A>,
) -> Vec<A::Ref> {
    for (by, factor, curvature) in w.iter().filter(|mean| mean.0.forms().len() == 2) {
        for (j, other) in by.remove_each_form() {
            along.push((j, scaled_product(-factor, *curvature, algebra.form_times_big_q(other.forms()[0]))));
        }
    }
    combine_along_forms(algebra, along, own, [A::sum_of_rows, last])
}

/// The vector Σⱼ sumⱼ·ℓⱼ, plus the terms of each component.
fn combine_along_forms<A: Algebra>(
    algebra: &mut A,
    mut along: LabelledProducts<A::Ref>,
    mut own: LabelledProducts<A::Ref>,
    [sum, last]: [SumBuilder<A>; 2],
) -> Vec<A::Ref> {
    along.sort_by_key(|term| term.0);
    let mut terms = Vec::new();
    for group in along.chunk_by(|a, b| a.0 == b.0) {
        let entries = algebra.form_entries(group[0].0);
        terms.clear();
        terms.extend(group.iter().map(|term| term.1));
        if terms.len().min(entries.len()) > 1 || entries.iter().any(|entry| entry.2 != A::ONE) {
            let total = sum(algebra, &terms);
            own.extend(entries.into_iter().map(|(i, factor, entry)| (i, scaled_product(factor, entry, total))));
            continue;
        }
        for (i, factor, _) in entries {
            own.extend(terms.iter().map(|own| (i, ScaledProduct { factor: factor * own.factor, ..*own })));
        }
    }
    own.sort_by_key(|term| term.0);
    let (components, terms): (Vec<_>, Vec<_>) = own.into_iter().unzip();
    let start = |m: u32| components.partition_point(|&other| other < m);
    (0..algebra.dim() as u32).map(|m| last(algebra, &terms[start(m)..start(m + 1)])).collect()
}

/// The derivatives of one order, with their forms.
pub fn derivatives_of_order<R: Copy, const N: usize>(jet: &Jet<R>) -> impl Iterator<Item = ([u32; N], f64, R)> {
    jet.iter().filter_map(|&(by, factor, value)| Some((by.forms().try_into().ok()?, factor, value)))
}

/// The means that the equations are made of.
pub struct FieldMeans<R> {
    /// One jet for each component. With none there is no kinetic energy either, and the flow is a kick.
    pub a: Vec<Jet<R>>,
    /// The jets of ∂ₜAₘ, for the kinetic variables.
    pub rates: Vec<Jet<R>>,
    /// The components of A that are not affine.
    pub curved: Vec<usize>,
    /// ½Aₘ² for those components.
    pub squares: Jet<R>,
    /// The terms of φ of degree two at most. Their value is that at the centre, since width terms cancel in the phase.
    pub quadratic: Jet<R>,
    pub rest: Jet<R>,
}

/// The results of each kernel: first the numbers, and then the rows.
pub struct EquationBuilder<'a, A: Algebra> {
    algebra: &'a mut A,
    means: &'a FieldMeans<A::Ref>,
    /// ⟨Aₘ⟩.
    a: Vec<A::Ref>,
}

impl<'a, A: Algebra> EquationBuilder<'a, A> {
    pub fn new(algebra: &'a mut A, means: &'a FieldMeans<A::Ref>) -> Self {
        let a = means.a.iter().map(|jet| algebra.scalar_sum(&Self::scaled_jet_values(&[jet], 1.0))).collect();
        Self { algebra, means, a }
    }

    /// q̇, ṗ and the rate of Re ζ without its trace of (QQ*)⁻¹; Q̇ and Ṗ.
    pub fn canonical_rates(&mut self) -> [KernelResults<A::Ref>; 2] {
        let (means, dim, p) = (self.means, self.algebra.dim(), self.per_component(|own, m| own.algebra.p(m)));
        let (mut velocity, mut upsilon) =
            (self.per_component(|own, m| own.add_mean_a(p[m], -1.0, m)), self.combine_p_and_jq(1.0, -1.0));
        if means.a.is_empty() {
            (velocity, upsilon) = (vec![A::ZERO; dim], vec![self.algebra.sum_of_rows(&[]); dim]);
        }
        let big_p = self.per_component(|own, m| own.algebra.row_of_big_p(m));
        let w = self.effective_potential(&p, &big_p, false);
        let (phase, w) = (self.phase_rate(&p, &w), self.add_quadratic_part(w));
        let (mut force, mut bend) = (LabelledProducts::new(), LabelledProducts::new());
        for (m, a) in means.a.iter().enumerate() {
            let is_curved = means.curved.contains(&m);
            for ([j], factor, slope) in derivatives_of_order(a) {
                force.extend((!is_curved).then(|| (j, scaled_product(factor, slope, velocity[m]))));
                bend.push((j, scaled_product(factor, slope, if is_curved { big_p[m] } else { upsilon[m] })));
            }
        }
        let force = self.force(&w, force, LabelledProducts::new());
        [
            vec![velocity, force, vec![phase]],
            vec![upsilon, self.algebra.minus_hessian_times_q(&w, bend, LabelledProducts::new())],
        ]
    }

    /// The rate of Re ζ as in `canonical_rates`; SQ, and that rate's slope in Υ. It reads Υ in place of P.
    pub fn kinetic_variable_rates(&mut self) -> [KernelResults<A::Ref>; 2] {
        let (means, a) = (self.means, self.a.clone());
        let (jq, big_p) = (self.combine_p_and_jq(0.0, 1.0), self.combine_p_and_jq(1.0, 1.0));
        let upsilon = self.per_component(|own, m| own.algebra.row_of_big_p(m));

        // The rates of ⟨Aₘ⟩ and of its gradient, with what the change of the width adds.
        let (mut drifts, mut projections) = (BTreeMap::<_, Vec<_>>::new(), BTreeMap::new());
        for (m, rate) in means.rates.iter().enumerate() {
            rate.iter().for_each(|&(by, factor, mean)| {
                drifts.entry((m, by)).or_default().push(scaled_product(factor, mean, A::ONE))
            });
        }
        for (m, by, factor, mean) in self.nonlinear_a_derivatives() {
            for (i, j, lowest) in
                by.remove_each_form().flat_map(|(i, rest)| rest.remove_each_form().map(move |(j, by)| (i, j, by)))
            {
                let row = *projections.entry(i).or_insert_with(|| self.apply_linear_form(i, &upsilon, A::sum_of_rows));
                let column = self.algebra.form_times_big_q(j);
                drifts.entry((m, lowest)).or_default().push(scaled_product(
                    factor,
                    mean,
                    self.algebra.column_moment(row, column),
                ));
            }
        }
        // E is the part of v̇ that holds no velocity.
        let of_values = drifts.iter().filter(|(key, _)| key.1.forms().is_empty());
        let lag = |m: usize, own: &ScaledProduct<_>| (m as u32, ScaledProduct { factor: -own.factor, ..*own });
        let lags = of_values.flat_map(|(&(m, _), terms)| terms.iter().map(move |own| lag(m, own))).collect();
        let w = [self.effective_potential(&a, &big_p, true), means.quadratic.clone()].concat();
        let (e, omega) = (self.force(&w, LabelledProducts::new(), lags), self.magnetic_tensor_entries());
        let v = self.algebra.velocity(e, omega);

        let p = self.per_component(|own, m| own.add_mean_a(v[m], 1.0, m));
        let w = self.effective_potential(&p, &big_p, true);
        let (phase, w) = (self.phase_rate(&p, &w), self.add_quadratic_part(w));
        let (mut bend, mut sq, mut slope, mut speeds) =
            (LabelledProducts::new(), LabelledProducts::new(), LabelledProducts::new(), BTreeMap::new());
        for (m, by, factor, mean) in self.nonlinear_a_derivatives() {
            for (j, rest) in by.remove_each_form() {
                match *rest.forms() {
                    [] => bend.push((j, scaled_product(factor, mean, jq[m]))),
                    [_] => {
                        let speed = *speeds.entry(j).or_insert_with(|| self.apply_linear_form(j, &v, A::scalar_sum));
                        drifts.entry((m, rest)).or_default().push(scaled_product(factor, mean, speed));
                    }
                    // The phase's rate holds Υ only in −½ KₘₖₗₙΣₖₗNₘₙ.
                    _ => {
                        let trace = self.hessian_covariance_trace(&vec![(rest, factor, mean)], -0.5);
                        slope.push((
                            m as u32,
                            scaled_product(1.0, self.algebra.scalar_sum(&trace), self.algebra.form_times_big_q(j)),
                        ));
                    }
                }
            }
        }
        for ((m, by), terms) in drifts {
            if let &[j] = by.forms() {
                sq.push((
                    m as u32,
                    scaled_product(-1.0, self.algebra.scalar_sum(&terms), self.algebra.form_times_big_q(j)),
                ));
            }
        }
        let sq = self.algebra.minus_hessian_times_q(&w, bend, sq);
        [
            vec![vec![phase]],
            vec![sq, combine_along_forms(self.algebra, LabelledProducts::new(), slope, [A::sum_of_rows; 2])],
        ]
    }

    /// ⟨A⟩; JQ.
    pub fn gauge_shift(&mut self) -> [KernelResults<A::Ref>; 2] {
        [vec![self.a.clone()], vec![self.combine_p_and_jq(0.0, 1.0)]]
    }

    /// A, −∇φ and φ of the quadratic part, at the centre.
    pub fn quadratic_part_at_centre(&mut self) -> [KernelResults<A::Ref>; 2] {
        let quadratic = &self.means.quadratic;
        let force = self.force(quadratic, LabelledProducts::new(), LabelledProducts::new());
        [
            vec![self.a.clone(), force, vec![self.algebra.scalar_sum(&Self::scaled_jet_values(&[quadratic], 1.0))]],
            Vec::new(),
        ]
    }

    /// The kinetic energy, the potential energy and p − ⟨A⟩.
    pub fn energy(&mut self) -> [KernelResults<A::Ref>; 2] {
        let (means, upsilon, beyond) = (self.means, self.combine_p_and_jq(1.0, -1.0), self.combine_p_and_jq(1.0, -2.0));
        let (mut twice, mut velocity) = (Self::scaled_jet_values(&[&means.squares], 2.0), Vec::new());
        for m in 0..means.a.len() {
            let (p, big_p) = (self.algebra.p(m), self.algebra.row_of_big_p(m));
            let v = self.add_mean_a(p, -1.0, m);
            // For a curved component ⟨Aₘ²⟩ is there already, and p·(p − 2a) remains; likewise for P.
            let (centre, rows) = match means.curved.contains(&m) {
                true => ([p, self.add_mean_a(v, -1.0, m)], [big_p, beyond[m]]),
                false => ([v, v], [upsilon[m], upsilon[m]]),
            };
            twice.extend([
                scaled_product(1.0, centre[0], centre[1]),
                scaled_product(1.0, self.algebra.column_moment(rows[0], rows[1]), A::ONE),
            ]);
            velocity.push(v);
        }
        let potential = [
            Self::scaled_jet_values(&[&means.rest, &means.quadratic], 1.0),
            self.hessian_covariance_trace(&means.quadratic, 0.5),
        ];
        let kinetic = [scaled_product(0.5, self.algebra.scalar_sum(&twice), A::ONE)];
        [
            vec![vec![self.algebra.scalar_sum(&kinetic)], vec![self.algebra.scalar_sum(&potential.concat())], velocity],
            Vec::new(),
        ]
    }

    /// One for each component of A.
    fn per_component(&mut self, mut entry: impl FnMut(&mut Self, usize) -> A::Ref) -> Vec<A::Ref> {
        (0..self.a.len()).map(|m| entry(self, m)).collect()
    }

    /// The mean derivatives of the curved components.
    fn nonlinear_a_derivatives(&self) -> impl Iterator<Item = (usize, DerivativeIndex, f64, A::Ref)> + use<'a, A> {
        let FieldMeans { a, curved, .. } = self.means;
        curved.iter().flat_map(|&m| a[m].iter().map(move |&(by, factor, mean)| (m, by, factor, mean)))
    }

    /// `scale` times the values of some jets.
    fn scaled_jet_values(jets: &[&Jet<A::Ref>], scale: f64) -> Vec<ScaledProduct<A::Ref>> {
        jets.iter()
            .flat_map(|jet| derivatives_of_order(jet))
            .map(|([], factor, mean)| scaled_product(scale * factor, mean, A::ONE))
            .collect()
    }

    /// `scale` times tr(XΣ), for the Hessian X of a jet.
    fn hessian_covariance_trace(&mut self, jet: &Jet<A::Ref>, scale: f64) -> Vec<ScaledProduct<A::Ref>> {
        let own = |([i, j], factor, curvature): ([u32; 2], f64, _)| {
            scaled_product(scale * factor * if i == j { 1.0 } else { 2.0 }, curvature, self.algebra.covariance(i, j))
        };
        derivatives_of_order(jet).map(own).collect()
    }

    /// u + `sign`·⟨Aₘ⟩.
    fn add_mean_a(&mut self, u: A::Ref, sign: f64, m: usize) -> A::Ref {
        if self.a[m] == A::ZERO {
            u
        } else {
            self.algebra.scalar_sum(&[scaled_product(1.0, u, A::ONE), scaled_product(sign, self.a[m], A::ONE)])
        }
    }

    /// The rows of `of_p`·P + `of_jq`·JQ.
    fn combine_p_and_jq(&mut self, of_p: f64, of_jq: f64) -> Vec<A::Ref> {
        self.per_component(|Self { algebra, means, .. }, m| {
            let mut terms =
                Vec::from_iter((of_p != 0.0).then(|| scaled_product(of_p, A::ONE, algebra.row_of_big_p(m))));
            terms.extend(
                derivatives_of_order(&means.a[m])
                    .map(|([j], factor, slope)| scaled_product(of_jq * factor, slope, algebra.form_times_big_q(j))),
            );
            algebra.sum_of_rows(&terms)
        })
    }

    fn add_quadratic_part(&mut self, w: Jet<A::Ref>) -> Jet<A::Ref> {
        self.algebra.merge_like_derivatives([w, self.means.quadratic.clone()].concat())
    }

    /// ℓ·v.
    fn apply_linear_form(&mut self, form: u32, vector: &[A::Ref], sum: SumBuilder<A>) -> A::Ref {
        let entries = self.algebra.form_entries(form).into_iter();
        sum(
            self.algebra,
            &Vec::from_iter(entries.map(|(i, factor, entry)| scaled_product(factor, entry, vector[i as usize]))),
        )
    }

    /// W = ⟨U⟩ − p·a − J:N, without the quadratic part of φ and the affine components of A.
    fn effective_potential(&mut self, p: &[A::Ref], big_p: &[A::Ref], is_kinetic: bool) -> Jet<A::Ref> {
        let mut sums = BTreeMap::<_, Vec<_>>::new();
        for (m, by, factor, mean) in self.nonlinear_a_derivatives() {
            for (by, j) in by.remove_each_form().map(|(j, lower)| (lower, Some(j))).chain([(by, None)]) {
                if (1..=2).contains(&by.forms().len()) {
                    let other = j.map_or(p[m], |j| self.mixed_moment(m, j, big_p[m], is_kinetic));
                    sums.entry(by).or_default().push(scaled_product(factor, mean, other));
                }
            }
        }
        let mut w = [&self.means.rest[..], &self.means.squares].concat();
        w.extend(sums.into_iter().map(|(by, terms)| (by, -1.0, self.algebra.scalar_sum(&terms))));
        self.algebra.merge_like_derivatives(w)
    }

    /// Row m of N along a form.
    fn mixed_moment(&mut self, m: usize, j: u32, big_p: A::Ref, is_kinetic: bool) -> A::Ref {
        let (a, column) = (&self.means.a[m], self.algebra.form_times_big_q(j));
        if !is_kinetic || A::FEW_SLOPES == 0 || derivatives_of_order::<_, 1>(a).count() > A::FEW_SLOPES {
            return self.algebra.column_moment(big_p, column);
        }
        let upsilon = self.algebra.row_of_big_p(m);
        let mut terms = vec![scaled_product(1.0, self.algebra.column_moment(upsilon, column), A::ONE)];
        terms.extend(
            derivatives_of_order(a)
                .map(|([i], factor, slope)| scaled_product(factor, slope, self.algebra.covariance(i, j))),
        );
        self.algebra.scalar_sum(&terms)
    }

    /// ½|p|² − ⟨U⟩ + ½ tr(XΣ).
    fn phase_rate(&mut self, p: &[A::Ref], w: &Jet<A::Ref>) -> A::Ref {
        let (means, mut twice) = (self.means, self.hessian_covariance_trace(w, 1.0));
        for m in 0..means.a.len() {
            let [u, v] =
                [-1.0, 1.0].map(|sign| if means.curved.contains(&m) { p[m] } else { self.add_mean_a(p[m], sign, m) });
            twice.push(scaled_product(1.0, u, v));
        }
        let mut terms = Self::scaled_jet_values(&[&means.rest, &means.squares, &means.quadratic], -1.0);
        terms.push(scaled_product(0.5, self.algebra.scalar_sum(&twice), A::ONE));
        self.algebra.scalar_sum(&terms)
    }

    /// −∇W, plus terms along forms and terms of components.
    fn force(
        &mut self,
        w: &Jet<A::Ref>,
        mut along: LabelledProducts<A::Ref>,
        own: LabelledProducts<A::Ref>,
    ) -> Vec<A::Ref> {
        along.extend(derivatives_of_order(w).map(|([j], factor, slope)| (j, scaled_product(-factor, slope, A::ONE))));
        combine_along_forms(self.algebra, along, own, [A::scalar_sum; 2])
    }

    /// The entries of Ω = Jᵀ − J above its diagonal that are not zero.
    fn magnetic_tensor_entries(&mut self) -> BTreeMap<[u32; 2], A::Ref> {
        let mut sums = BTreeMap::<_, Vec<_>>::new();
        for (m, a) in (0..).zip(&self.means.a) {
            for ([j], factor, slope) in derivatives_of_order(a) {
                for (k, c, entry) in self.algebra.form_entries(j).into_iter().filter(|entry| entry.0 != m) {
                    let sign = if k < m { 1.0 } else { -1.0 };
                    sums.entry([k.min(m), k.max(m)]).or_default().push(scaled_product(sign * factor * c, entry, slope));
                }
            }
        }
        let entries = sums.into_iter().map(|(place, terms)| (place, self.algebra.scalar_sum(&terms)));
        entries.filter(|entry| entry.1 != A::ZERO).collect()
    }
}
