//! The right-hand sides that the runtime asks for, built from jets. `docs/mathematics.md` has the equations.
//!
//! H and K appear only contracted, and a Hessian only as its action on one column of Q, so each costs what its
//! structure does. An affine component of A enters through p − A alone, with no average of its square.

use std::collections::BTreeMap;

use super::directions::Direction;
use super::polynomial::factors;
use super::terms::Term;
use super::{Averager, CANCELLATION_IN_ENERGY, Field, Gauges, Integral, Jet, Means};
use crate::graph::{Graph, Id, ONE, Routine, Variable, ZERO};
use crate::model::Model;

/// The results of one kernel: vectors or numbers for the packet, and vectors for each column of Q and P.
pub struct Program {
    /// Those of the results, with spaces between them.
    pub names: &'static str,
    pub centre: Vec<Vec<Id>>,
    pub column: Vec<Vec<Id>>,
}

/// A Hamiltonian whose A is static and linear: its static quadratic part, and the rest of φ.
pub struct Split {
    /// A, −∇φ and φ at the centre, and then the values of the three lists below.
    pub quadratic: Program,
    /// The coordinates of each linear form, with the places of its entries.
    pub forms: Vec<Vec<(usize, usize)>>,
    /// Aₘ has a slope along form j.
    pub slopes: Vec<(usize, usize)>,
    /// φ has a second derivative along two forms.
    pub curvatures: Vec<(usize, usize)>,
    /// The rates from the rest, with no kinetic energy.
    pub kick: Option<Program>,
}

pub struct Equations {
    /// q̇, ṗ and the rate of Re ζ without its trace of (QQ*)⁻¹; Q̇ and Ṗ.
    pub canonical: Program,
    /// The same rate of Re ζ; SQ, and that rate's slope in Υ. It reads Υ in place of P.
    pub kinetic: Program,
    /// The entries of Ω above its diagonal that are not zero.
    pub omega: Vec<(usize, usize)>,
    /// ⟨A⟩; JQ.
    pub gauge: Program,
    pub split: Option<Split>,
}

pub struct Averages {
    /// The kinetic energy, the potential energy and p − ⟨A⟩.
    pub energy: Program,
    /// An observable has none.
    pub equations: Option<Equations>,
    pub integrals: Vec<Integral>,
    pub means: Means,
    /// Those of A and φ, at the centre.
    pub gauges: Gauges,
}

/// The terms of a potential, sorted by how they enter.
#[derive(Default)]
struct Parts {
    a: Vec<Vec<Term>>,
    /// The components of A that are not affine.
    curved: Vec<usize>,
    /// ½Aₘ² for those components.
    squares: Vec<Term>,
    /// The terms of φ of degree two at most.
    quadratic: Vec<Term>,
    rest: Vec<Term>,
}

/// The jets of [`Parts`]. `rest` includes the squares.
struct Jets {
    a: Vec<Jet>,
    curved: Vec<usize>,
    quadratic: Jet,
    /// The quadratic part at x = q. In the phase, its width terms cancel.
    quadratic_at_centre: Id,
    rest: Jet,
}

impl Averages {
    pub fn new(graph: &mut Graph, model: &Model, with_equations: bool) -> Self {
        let means = Means::new(graph.clone(), model);
        let mut averager = Averager::new(graph, &model.mass, with_equations);
        let parts = averager.parts(model);
        let equations = with_equations.then(|| averager.equations(model, &parts));
        averager.cancellation_limit = CANCELLATION_IN_ENERGY;
        let energy = averager.energy(&parts);
        let fields: Vec<_> = model.a.iter().copied().chain([model.phi]).collect();
        let mut gauges = super::gauges::of(averager.graph, &fields, |dependence| !dependence.is_static());
        gauges.iter_mut().for_each(|(gauge, _)| *gauge = averager.directions.at_centre(averager.graph, *gauge));
        Self { energy, equations, integrals: averager.integrals, means, gauges }
    }
}

impl Averager<'_> {
    fn parts(&mut self, model: &Model) -> Parts {
        let mut parts = Parts::default();
        for (m, &a) in model.a.iter().enumerate() {
            let lightness = self.directions.lightness[m];
            parts.a.push(self.terms(Field::A(m), lightness, a, None));
            if !self.directions.is_affine(self.graph, a) {
                let (weight, square) = (self.graph.mul(lightness, lightness), self.graph.mul(a, a));
                let weight = self.graph.scale(0.5, weight);
                parts.squares.extend(self.terms(Field::Square(m), weight, square, Some(a)));
                parts.curved.push(m);
            }
        }
        let terms = self.terms(Field::Phi, ONE, model.phi, None).into_iter();
        (parts.quadratic, parts.rest) =
            terms.partition(|term| self.series(term.body).is_some_and(|s| s.is_quadratic()));
        parts
    }

    fn all_jets(&mut self, parts: &Parts) -> Jets {
        let rest = [parts.squares.as_slice(), &parts.rest].concat();
        let mut sums = vec![(parts.quadratic.as_slice(), 2), (&rest, 2)];
        sums.extend(parts.a.iter().map(|terms| (terms.as_slice(), 3)));
        let mut jets = self.jets(&sums);
        let a = jets.split_off(2);
        a.iter().enumerate().for_each(|(m, jet)| self.name(&format!("mean_a_{m}"), jet));
        ["mean_quadratic", "mean_rest"].iter().zip(&jets).for_each(|(name, jet)| self.name(name, jet));
        let mut quadratic_at_centre = ZERO;
        for term in &parts.quadratic {
            let value = self.directions.at_centre(self.graph, term.body);
            quadratic_at_centre = self.graph.add_product(quadratic_at_centre, term.weight, value);
        }
        Jets { a, curved: parts.curved.clone(), rest: jets.remove(1), quadratic: jets.remove(0), quadratic_at_centre }
    }

    fn equations(&mut self, model: &Model, parts: &Parts) -> Equations {
        let jets = self.all_jets(parts);
        let (canonical, omega) = (self.canonical(&jets), self.omega(&jets));
        let kinetic = self.kinetic(model, &jets, omega.values().copied());
        let along = jets.a.iter().map(|a| self.along_column(a)).collect();
        let centre = vec![jets.a.iter().map(Jet::value).collect()];
        let gauge = Program { names: "mean_a jq", centre, column: vec![along] };
        let splits = parts.curved.is_empty() && model.a.iter().all(|&a| !self.graph.dependence(a).time);
        let split = splits.then(|| self.split(parts));
        Equations { canonical, kinetic, omega: omega.into_keys().collect(), gauge, split }
    }

    fn split(&mut self, parts: &Parts) -> Split {
        let is_static =
            |term: &Term| !self.graph.dependence(term.weight).time && !self.graph.dependence(term.body).time;
        let (fixed, moving): (Vec<_>, Vec<_>) = parts.quadratic.iter().copied().partition(is_static);
        let jets = self.all_jets(&Parts { a: parts.a.clone(), quadratic: fixed, ..Parts::default() });
        let kick = (!moving.is_empty() || !parts.rest.is_empty()).then(|| {
            let jets = self.all_jets(&Parts { quadratic: moving, rest: parts.rest.clone(), ..Parts::default() });
            self.canonical(&jets)
        });
        let mut force = Sums::new();
        jets.quadratic.of_order().for_each(|([j], slope)| self.add_to(&mut force, j, -1.0, slope, ONE));
        let (mut places, mut forms, mut entries) = (BTreeMap::new(), Vec::new(), Vec::new());
        let mut place = |direction| {
            *places.entry(direction).or_insert_with(|| {
                let form = self.directions.weighted(self.graph, direction);
                forms.push(form.iter().enumerate().map(|(k, &(i, _))| (i, entries.len() + k)).collect());
                entries.extend(form.into_iter().map(|(_, entry)| entry));
                forms.len() - 1
            })
        };
        let slopes = jets.a.iter().enumerate().flat_map(|(m, a)| a.of_order().map(move |([j], slope)| (m, j, slope)));
        let (slopes, first) = slopes.map(|(m, j, slope)| ((m, place(j)), slope)).unzip();
        let (curvatures, second) = jets.quadratic.of_order().map(|([i, j], c)| ((place(i), place(j)), c)).unzip();
        let a = jets.a.iter().map(Jet::value).collect();
        let centre = vec![a, self.combine(force), vec![jets.quadratic_at_centre], entries, first, second];
        let quadratic = Program { names: "a force phi forms slopes curvatures", centre, column: Vec::new() };
        Split { quadratic, forms, slopes, curvatures, kick }
    }

    /// With no jets of A, not even zero ones, there is no kinetic energy either: the flow is a kick.
    fn canonical(&mut self, jets: &Jets) -> Program {
        let (p, big_p) = (self.vector(Variable::Momentum), self.vector(Variable::ColumnP));
        let mut w = self.effective(jets, &p, Self::canonical_moment);
        let phase = self.phase(jets, &p, &w);
        jets.quadratic.0.iter().for_each(|(by, &average)| w.add(self.graph, by.clone(), average));
        let mut force = Sums::new();
        w.of_order().for_each(|([j], slope)| self.add_to(&mut force, j, -1.0, slope, ONE));
        let mut bend = self.restoring(&w);
        let (mut velocity, mut upsilon) = (vec![ZERO; p.len()], vec![ZERO; p.len()]);
        for (m, a) in jets.a.iter().enumerate() {
            let along = self.along_column(a);
            (velocity[m], upsilon[m]) = (self.graph.sub(p[m], a.value()), self.graph.sub(big_p[m], along));
            let curved = jets.curved.contains(&m);
            for ([j], slope) in a.of_order() {
                self.add_to(&mut force, j, 1.0, slope, if curved { ZERO } else { velocity[m] });
                self.add_to(&mut bend, j, 1.0, slope, if curved { big_p[m] } else { upsilon[m] });
            }
        }
        let (centre, column) = (vec![velocity, self.combine(force), vec![phase]], vec![upsilon, self.combine(bend)]);
        Program { names: "q_dot p_dot zeta_dot big_q_dot big_p_dot", centre, column }
    }

    fn kinetic(&mut self, model: &Model, jets: &Jets, omega: impl Iterator<Item = Id>) -> Program {
        let upsilon = self.vector(Variable::ColumnP);
        let a: Vec<_> = jets.a.iter().map(Jet::value).collect();
        let along: Vec<_> = jets.a.iter().map(|a| self.along_column(a)).collect();
        let rates = self.rates(model);

        // The part of ṗ that holds no velocity.
        let mut force = Sums::new();
        for jet in [&self.effective(jets, &a, Self::kinetic_moment), &jets.quadratic] {
            jet.of_order().for_each(|([j], slope)| self.add_to(&mut force, j, -1.0, slope, ONE));
        }
        let mut e = self.combine(force);
        // What the change of the width adds to the rates of ⟨Aₖ⟩ and its gradient.
        let mut drifts = rates;
        for &k in &jets.curved {
            for (by, &average) in &jets.a[k].0 {
                for (i, _, lower) in factors(by) {
                    for (j, _, lowest) in factors(&lower) {
                        let (u, v) = (self.project(i, &upsilon), self.directions.column(self.graph, j));
                        let g = self.graph.moment(u, v);
                        let product = self.graph.mul(average, g);
                        drifts[k].add(self.graph, lowest, product);
                    }
                }
            }
        }
        e.iter_mut().zip(&drifts).for_each(|(e, drift)| *e = self.graph.sub(*e, drift.value()));
        e.extend(omega);
        let v = self.graph.routine(Routine::Velocity { dim: a.len() }, e, a.len());

        let p: Vec<_> = v.iter().zip(&a).map(|(&v, &a)| self.graph.add(v, a)).collect();
        let mut w = self.effective(jets, &p, Self::kinetic_moment);
        let phase = self.phase(jets, &p, &w);
        jets.quadratic.0.iter().for_each(|(by, &average)| w.add(self.graph, by.clone(), average));
        let mut bend = self.restoring(&w);
        for &m in &jets.curved {
            jets.a[m].of_order().for_each(|([j], slope)| self.add_to(&mut bend, j, 1.0, slope, along[m]));
            for (by, average) in jets.a[m].of_order::<2>() {
                for (j, _, lower) in factors(&by) {
                    let speed = self.project(j, &v);
                    let product = self.graph.mul(average, speed);
                    drifts[m].add(self.graph, lower, product);
                }
            }
        }
        let mut sq = self.combine(bend);
        for (sq, drift) in sq.iter_mut().zip(&drifts) {
            let along = self.along_column(drift);
            *sq = self.graph.sub(*sq, along);
        }
        Program { names: "zeta_dot sq zeta_slope", centre: vec![vec![phase]], column: vec![sq, self.phase_slope(jets)] }
    }

    /// The phase's rate holds Υ only in −½ KₘₖₗₙΣₖₗNₘₙ. These are the factors of Υₘ in that moment; affine A has none.
    fn phase_slope(&mut self, jets: &Jets) -> Vec<Id> {
        let mut slopes = vec![ZERO; if jets.curved.is_empty() { 0 } else { jets.a.len() }];
        for &m in &jets.curved {
            for (by, average) in jets.a[m].of_order::<3>() {
                for (n, _, rest) in factors(&by) {
                    let covariance = self.directions.covariance(self.graph, rest[0], rest[1]);
                    let weight = self.graph.scale(if rest[0] == rest[1] { -0.5 } else { -1.0 }, covariance);
                    let (factor, column) = (self.graph.mul(average, weight), self.directions.column(self.graph, n));
                    slopes[m] = self.graph.add_product(slopes[m], factor, column);
                }
            }
        }
        slopes
    }

    /// The jets of ∂ₜAₘ.
    fn rates(&mut self, model: &Model) -> Vec<Jet> {
        let rate = |(m, &a): (usize, &Id)| {
            let rate = self.graph.derivative(a, Variable::Time);
            self.terms(Field::Rate(m), self.directions.lightness[m], rate, Some(a))
        };
        let terms: Vec<Vec<_>> = model.a.iter().enumerate().map(rate).collect();
        self.jets(&terms.iter().map(|terms| (terms.as_slice(), 1)).collect::<Vec<_>>())
    }

    /// The entries of Ω = Jᵀ − J above its diagonal.
    fn omega(&mut self, jets: &Jets) -> BTreeMap<(usize, usize), Id> {
        let mut omega = BTreeMap::new();
        for (m, a) in jets.a.iter().enumerate() {
            let row = self.combine(a.of_order().map(|([j], slope)| (j, vec![(slope, ONE)])).collect());
            for (k, slope) in row.into_iter().enumerate().filter(|&(k, _)| k != m) {
                let entry = omega.entry((k.min(m), k.max(m))).or_insert(ZERO);
                *entry = if k < m { self.graph.add(*entry, slope) } else { self.graph.sub(*entry, slope) };
            }
        }
        omega.retain(|_, entry| *entry != ZERO);
        omega
    }

    fn energy(&mut self, parts: &Parts) -> Program {
        let (p, big_p) = (self.vector(Variable::Momentum), self.vector(Variable::ColumnP));
        let phi = [parts.quadratic.as_slice(), &parts.rest].concat();
        let mut sums = vec![(phi.as_slice(), 0), (&parts.squares, 0)];
        sums.extend(parts.a.iter().map(|terms| (terms.as_slice(), 1)));
        let jets = self.jets(&sums);
        let (mut twice, mut velocity) = (self.graph.scale(2.0, jets[1].value()), Vec::new());
        for (m, a) in jets[2..].iter().enumerate() {
            let along = self.along_column(a);
            let g = &mut *self.graph;
            let (v, upsilon) = (g.sub(p[m], a.value()), g.sub(big_p[m], along));
            // For a curved component ⟨Aₘ²⟩ is there already, and p² − 2p·a = p·(v − a) remains; likewise for P.
            let (centre, column) = match parts.curved.contains(&m) {
                true => ((p[m], g.sub(v, a.value())), (big_p[m], g.sub(upsilon, along))),
                false => ((v, v), (upsilon, upsilon)),
            };
            let spread = g.moment(column.0, column.1);
            let square = g.add_product(spread, centre.0, centre.1);
            twice = g.add(twice, square);
            velocity.push(v);
        }
        let centre = vec![vec![self.graph.scale(0.5, twice)], vec![jets[0].value()], velocity];
        Program { names: "kinetic_energy potential_energy velocity", centre, column: vec![] }
    }

    /// The derivatives of W = ⟨U⟩ − p·a − J:N, without the quadratic part of φ and the affine components of A.
    fn effective(&mut self, jets: &Jets, p: &[Id], n: fn(&mut Self, &Jet, usize, Direction) -> Id) -> Jet {
        let mut sums = BTreeMap::<_, Vec<_>>::new();
        for &m in &jets.curved {
            for (by, &average) in &jets.a[m].0 {
                sums.entry(by.clone()).or_default().push((average, p[m]));
                for (j, _, lower) in factors(by) {
                    sums.entry(lower).or_default().push((average, n(self, &jets.a[m], m, j)));
                }
            }
        }
        let mut w = jets.rest.clone();
        for (by, pairs) in sums.into_iter().filter(|(by, _)| (1..=2).contains(&by.len())) {
            let sum = self.graph.dot(pairs);
            let negated = self.graph.neg(sum);
            w.add(self.graph, by, negated);
        }
        self.name("w", &w);
        w
    }

    /// Row m of N along a direction.
    fn canonical_moment(&mut self, _: &Jet, m: usize, j: Direction) -> Id {
        let (row, column) = (self.graph.variable(Variable::ColumnP(m)), self.directions.column(self.graph, j));
        let moment = self.graph.moment(row, column);
        self.graph.named(moment, || format!("moment_p_{m}_q_{}", self.directions.label(j)))
    }

    /// The same from Υ and the jet of Aₘ. For few directions, N = G + JΣ saves a second pass over the columns.
    fn kinetic_moment(&mut self, a: &Jet, m: usize, j: Direction) -> Id {
        if a.of_order::<1>().count() > 3 {
            let (upsilon, along) = (self.graph.variable(Variable::ColumnP(m)), self.along_column(a));
            let (row, column) = (self.graph.add(upsilon, along), self.directions.column(self.graph, j));
            return self.graph.moment(row, column);
        }
        a.of_order().fold(self.canonical_moment(a, m, j), |sum, ([i], slope)| {
            let covariance = self.directions.covariance(self.graph, i, j);
            self.graph.add_product(sum, slope, covariance)
        })
    }

    /// ½|p|² − ⟨U⟩ + ½ tr(XΣ).
    fn phase(&mut self, jets: &Jets, p: &[Id], w: &Jet) -> Id {
        let mut pairs = Vec::new();
        for (m, a) in jets.a.iter().enumerate() {
            let a = if jets.curved.contains(&m) { ZERO } else { a.value() };
            pairs.push((self.graph.sub(p[m], a), self.graph.add(p[m], a)));
        }
        for ([i, j], curvature) in w.of_order() {
            let covariance = self.directions.covariance(self.graph, i, j);
            pairs.push((curvature, self.graph.scale(if i == j { 1.0 } else { 2.0 }, covariance)));
        }
        let (twice, potential) = (self.graph.dot(pairs), self.graph.add(jets.rest.value(), jets.quadratic_at_centre));
        let half = self.graph.scale(0.5, twice);
        self.graph.sub(half, potential)
    }

    /// −XQ for one column, along the directions.
    fn restoring(&mut self, w: &Jet) -> Sums {
        let mut sums = Sums::new();
        for (by, curvature) in w.of_order::<2>() {
            for (j, _, other) in factors(&by) {
                let column = self.directions.column(self.graph, other[0]);
                self.add_to(&mut sums, j, -1.0, curvature, column);
            }
        }
        sums
    }

    /// The gradient times one column of Q.
    fn along_column(&mut self, jet: &Jet) -> Id {
        let pairs: Vec<_> = jet.of_order().map(|([j], slope)| (slope, self.directions.column(self.graph, j))).collect();
        self.graph.dot(pairs)
    }

    fn project(&mut self, direction: Direction, vector: &[Id]) -> Id {
        self.directions.project(self.graph, direction, |_, i| vector[i])
    }

    fn vector(&mut self, entry: fn(usize) -> Variable) -> Vec<Id> {
        (0..self.directions.lightness.len()).map(|i| self.graph.variable(entry(i))).collect()
    }

    fn add_to(&mut self, sums: &mut Sums, direction: Direction, sign: f64, a: Id, b: Id) {
        sums.entry(direction).or_default().push((self.graph.scale(sign, a), b));
    }

    /// The vector Σⱼ sumⱼ·ℓⱼ.
    fn combine(&mut self, sums: Sums) -> Vec<Id> {
        let mut vector = vec![ZERO; self.directions.lightness.len()];
        for (direction, pairs) in sums {
            let sum = self.graph.dot(pairs);
            for (i, entry) in self.directions.weighted(self.graph, direction) {
                vector[i] = self.graph.add_product(vector[i], entry, sum);
            }
        }
        vector
    }
}

/// A sum of products for each direction.
type Sums = BTreeMap<Direction, Vec<(Id, Id)>>;
