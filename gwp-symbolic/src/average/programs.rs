//! The programs of an unrolled kernel: the equations of motion on the nodes of a graph.

use std::collections::BTreeMap;

use super::{Averager, CANCELLATION_IN_ENERGY, Integral, Jet, MeanFormulas, SourceField, WeightedTerm};
use crate::equations::{self, Algebra, DerivativeIndex, KernelResults, derivatives_of_order};
use crate::graph::{Graph, Id, ONE, RuntimeRoutine, Variable, ZERO};
use crate::model::SymbolicPotential;

/// The results of one kernel: vectors or numbers for the packet, and vectors for each column of Q and P.
pub struct KernelOutputs {
    /// The names of the results, with spaces between them.
    pub names: &'static str,
    pub centre: Vec<Vec<Id>>,
    pub column: Vec<Vec<Id>>,
}

impl KernelOutputs {
    fn new(names: &'static str, [centre, column]: [KernelResults<Id>; 2]) -> Self {
        Self { names, centre, column }
    }
}

/// A Hamiltonian whose A is static and linear: its static quadratic part, and the rest of φ.
pub struct QuadraticSplit {
    /// A, −∇φ and φ at the centre, and then the values of the three lists below.
    pub quadratic: KernelOutputs,
    /// The coordinates of each linear form, with the places of its entries.
    pub forms: Vec<Vec<(usize, usize)>>,
    /// Aₘ has a slope along form j.
    pub slopes: Vec<(usize, usize)>,
    /// φ has a second derivative along two forms.
    pub curvatures: Vec<(usize, usize)>,
    /// The rates from the rest, with no kinetic energy.
    pub kick: Option<KernelOutputs>,
}

/// [`equations::EquationBuilder`] says what the results are.
pub struct EquationKernels {
    pub canonical: KernelOutputs,
    pub kinetic: KernelOutputs,
    /// The entries of Ω above its diagonal that are not zero.
    pub omega: Vec<(usize, usize)>,
    pub gauge: KernelOutputs,
    pub split: Option<QuadraticSplit>,
}

pub struct SymbolicKernels {
    pub energy: KernelOutputs,
    /// An observable has none.
    pub equations: Option<EquationKernels>,
    pub integrals: Vec<Integral>,
    pub means: MeanFormulas,
}

/// The terms of a potential, sorted by how they enter.
#[derive(Default)]
struct ClassifiedTerms {
    a: Vec<Vec<WeightedTerm>>,
    /// The components of A that are not affine.
    curved: Vec<usize>,
    /// ½Aₘ² for those components.
    squares: Vec<WeightedTerm>,
    /// The terms of φ of degree two at most.
    quadratic: Vec<WeightedTerm>,
    rest: Vec<WeightedTerm>,
}

impl SymbolicKernels {
    pub fn new(graph: &mut Graph, model: &SymbolicPotential, with_equations: bool) -> Self {
        let means = MeanFormulas::new(graph.clone(), model);
        let mut averager = Averager::new(graph, &model.mass, with_equations);
        let parts = averager.classify_terms(model);
        let equations = with_equations.then(|| averager.build_equations(model, &parts));
        averager.cancellation_limit = CANCELLATION_IN_ENERGY;
        let energy = averager.energy_outputs(&parts);
        Self { energy, equations, integrals: averager.integrals, means }
    }
}

impl Averager<'_> {
    fn classify_terms(&mut self, model: &SymbolicPotential) -> ClassifiedTerms {
        let mut parts = ClassifiedTerms::default();
        for (m, &a) in model.a.iter().enumerate() {
            let inv_sqrt_mass = self.directions.inv_sqrt_mass[m];
            parts.a.push(self.split_into_terms(SourceField::A(m), inv_sqrt_mass, a, None));
            if !self.directions.is_affine(self.graph, a) {
                let (weight, square) = (self.graph.mul(inv_sqrt_mass, inv_sqrt_mass), self.graph.mul(a, a));
                let weight = self.graph.scale(0.5, weight);
                parts.squares.extend(self.split_into_terms(SourceField::Square(m), weight, square, Some(a)));
                parts.curved.push(m);
            }
        }
        let terms = self.split_into_terms(SourceField::Phi, ONE, model.phi, None).into_iter();
        (parts.quadratic, parts.rest) =
            terms.partition(|term| self.as_exponential_polynomial(term.body).is_some_and(|s| s.is_quadratic()));
        parts
    }

    /// The squares count among the rest, so that they share its integrals.
    fn mean_derivatives(&mut self, parts: &ClassifiedTerms) -> equations::FieldMeans<Id> {
        let rest = [parts.squares.as_slice(), &parts.rest].concat();
        let mut sums = vec![(parts.quadratic.as_slice(), 2), (&rest, 2)];
        sums.extend(parts.a.iter().map(|terms| (terms.as_slice(), 3)));
        let mut jets = self.average_jets(&sums);
        jets[2..].iter().enumerate().for_each(|(m, jet)| self.label_jet_nodes(&format!("mean_a_{m}"), jet));
        ["mean_quadratic", "mean_rest"].iter().zip(&jets).for_each(|(name, jet)| self.label_jet_nodes(name, jet));
        jets[0].0.remove([].as_slice());
        for term in &parts.quadratic {
            let value = self.directions.at_centre(self.graph, term.body);
            let value = self.graph.mul(term.weight, value);
            jets[0].add(self.graph, Vec::new(), value);
        }
        let (a, [quadratic, rest]) =
            (jets[2..].iter().map(to_equations_jet).collect(), [0, 1].map(|k| to_equations_jet(&jets[k])));
        equations::FieldMeans {
            a,
            rates: Vec::new(),
            curved: parts.curved.clone(),
            squares: Vec::new(),
            quadratic,
            rest,
        }
    }

    fn build_equations(&mut self, model: &SymbolicPotential, parts: &ClassifiedTerms) -> EquationKernels {
        let mut means = self.mean_derivatives(parts);
        let canonical = self.canonical_outputs(&means);
        let rate = |(m, &a): (usize, &Id)| {
            let rate = self.graph.derivative(a, Variable::Time);
            self.split_into_terms(SourceField::Rate(m), self.directions.inv_sqrt_mass[m], rate, Some(a))
        };
        let rates: Vec<Vec<_>> = model.a.iter().enumerate().map(rate).collect();
        means.rates = self
            .average_jets(&Vec::from_iter(rates.iter().map(|terms| (&terms[..], 1))))
            .iter()
            .map(to_equations_jet)
            .collect();
        let mut kinetic = KernelOutputs::new(
            "zeta_dot sq zeta_slope",
            equations::EquationBuilder::new(self, &means).kinetic_variable_rates(),
        );
        kinetic.column[1].retain(|_| !parts.curved.is_empty());
        let gauge = KernelOutputs::new("mean_a jq", equations::EquationBuilder::new(self, &means).gauge_shift());
        let splits = parts.curved.is_empty() && model.a.iter().all(|&a| !self.graph.dependence(a).time);
        let split = splits.then(|| self.split_off_quadratic(parts));
        EquationKernels { canonical, kinetic, omega: std::mem::take(&mut self.omega), gauge, split }
    }

    fn canonical_outputs(&mut self, means: &equations::FieldMeans<Id>) -> KernelOutputs {
        KernelOutputs::new(
            "q_dot p_dot zeta_dot big_q_dot big_p_dot",
            equations::EquationBuilder::new(self, means).canonical_rates(),
        )
    }

    fn split_off_quadratic(&mut self, parts: &ClassifiedTerms) -> QuadraticSplit {
        let is_static =
            |term: &WeightedTerm| !self.graph.dependence(term.weight).time && !self.graph.dependence(term.body).time;
        let (fixed, moving): (Vec<_>, Vec<_>) = parts.quadratic.iter().copied().partition(is_static);
        let means = self.mean_derivatives(&ClassifiedTerms {
            a: parts.a.clone(),
            quadratic: fixed,
            ..ClassifiedTerms::default()
        });
        let kick = (!moving.is_empty() || !parts.rest.is_empty()).then(|| {
            let means = self.mean_derivatives(&ClassifiedTerms {
                quadratic: moving,
                rest: parts.rest.clone(),
                ..ClassifiedTerms::default()
            });
            self.canonical_outputs(&means)
        });
        let results = equations::EquationBuilder::new(self, &means).quadratic_part_at_centre();
        let (mut places, mut forms, mut entries) = (BTreeMap::new(), Vec::new(), Vec::new());
        let mut place = |direction: u32| {
            *places.entry(direction).or_insert_with(|| {
                let form = self.directions.mass_weighted_form(self.graph, direction as usize);
                forms.push(form.iter().enumerate().map(|(k, &(i, _))| (i, entries.len() + k)).collect());
                entries.extend(form.into_iter().map(|(_, entry)| entry));
                forms.len() - 1
            })
        };
        let slopes =
            (0..).zip(&means.a).flat_map(|(m, a)| derivatives_of_order(a).map(move |([j], _, slope)| (m, j, slope)));
        let (slopes, first) = slopes.map(|(m, j, slope)| ((m, place(j)), slope)).unzip();
        let (curvatures, second) =
            derivatives_of_order(&means.quadratic).map(|([i, j], _, c)| ((place(i), place(j)), c)).unzip();
        let mut quadratic = KernelOutputs::new("a force phi forms slopes curvatures", results);
        quadratic.centre.extend([entries, first, second]);
        QuadraticSplit { quadratic, forms, slopes, curvatures, kick }
    }

    fn energy_outputs(&mut self, parts: &ClassifiedTerms) -> KernelOutputs {
        let phi = [parts.quadratic.as_slice(), &parts.rest].concat();
        let mut sums = vec![(phi.as_slice(), 0), (&parts.squares, 0)];
        sums.extend(parts.a.iter().map(|terms| (terms.as_slice(), 1)));
        let jets = self.average_jets(&sums);
        let (a, [rest, squares]) =
            (jets[2..].iter().map(to_equations_jet).collect(), [0, 1].map(|k| to_equations_jet(&jets[k])));
        let (rates, curved, quadratic) = (Vec::new(), parts.curved.clone(), Vec::new());
        let means = equations::FieldMeans { a, rates, curved, squares, quadratic, rest };
        KernelOutputs::new(
            "kinetic_energy potential_energy velocity",
            equations::EquationBuilder::new(self, &means).energy(),
        )
    }
}

fn to_equations_jet(jet: &Jet) -> equations::Jet<Id> {
    jet.0.iter().map(|(by, &mean)| (DerivativeIndex::new(by.iter().map(|&j| j as u32)), 1.0, mean)).collect()
}

impl Algebra for Averager<'_> {
    type Ref = Id;
    const ZERO: Id = ZERO;
    const ONE: Id = ONE;
    const FEW_SLOPES: usize = 3;

    fn dim(&self) -> usize {
        self.directions.inv_sqrt_mass.len()
    }

    fn p(&mut self, m: usize) -> Id {
        self.graph.variable(Variable::Momentum(m))
    }

    fn row_of_big_p(&mut self, m: usize) -> Id {
        self.graph.variable(Variable::ColumnP(m))
    }

    fn form_times_big_q(&mut self, form: u32) -> Id {
        self.directions.project_column_of_q(self.graph, form as usize)
    }

    fn form_entries(&mut self, form: u32) -> Vec<(u32, f64, Id)> {
        let entries = self.directions.mass_weighted_form(self.graph, form as usize).into_iter();
        entries
            .map(|(i, entry)| (i, self.graph.split_constant(entry)))
            .map(|(i, (c, rest))| (i as u32, c, rest))
            .collect()
    }

    fn scalar_sum(&mut self, terms: &[equations::ScaledProduct<Id>]) -> Id {
        let pairs: Vec<_> = terms.iter().map(|term| (self.graph.scale(term.factor, term.a), term.b)).collect();
        self.graph.dot(pairs)
    }

    fn sum_of_rows(&mut self, terms: &[equations::ScaledProduct<Id>]) -> Id {
        self.scalar_sum(terms)
    }

    fn column_moment(&mut self, a: Id, b: Id) -> Id {
        self.graph.column_moment(a, b)
    }

    fn velocity(&mut self, mut e: Vec<Id>, omega: BTreeMap<[u32; 2], Id>) -> Vec<Id> {
        self.omega = omega.keys().map(|&[i, j]| (i as usize, j as usize)).collect();
        e.extend(omega.into_values());
        self.graph.routine_outputs(RuntimeRoutine::Velocity { dim: self.dim() }, e, self.directions.inv_sqrt_mass.len())
    }

    fn covariance(&mut self, i: u32, j: u32) -> Id {
        self.directions.covariance(self.graph, i as usize, j as usize)
    }

    fn merge_like_derivatives(&mut self, jet: equations::Jet<Id>) -> equations::Jet<Id> {
        let mut merged = Jet::default();
        for (by, factor, mean) in jet {
            let mean = self.graph.scale(factor, mean);
            merged.add(self.graph, by.forms().iter().map(|&j| j as usize).collect(), mean);
        }
        self.label_jet_nodes("w", &merged);
        to_equations_jet(&merged)
    }
}
