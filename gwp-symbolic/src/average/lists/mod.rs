//! Potentials whose terms are data: the kinds of term that they have, and how the runtime finds the terms of each.
//!
//! `shapes` tells what an expression is, and `families` takes sums over lists apart. A family is a polynomial that the
//! runtime averages itself, in `polynomials`, or a kind whose averages are compiled, in `kinds`. The runtime's types of
//! the same names say what each field means.

mod families;
mod kinds;
mod polynomials;
mod shapes;

use std::collections::HashMap;

pub use families::LoopedTerm;
pub use kinds::{Signal, TermKind, VIRTUAL};
pub use polynomials::{Affine, Polynomial};

use super::SourceField;
use crate::graph::{Graph, Id, Node, ONE, Variable, ZERO};
use crate::model::{RuntimeLoop, SymbolicPotential};
use families::LoopScope;
use shapes::ExpressionStructureCache;

/// What the runtime files a term under.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TermDestination {
    Quadratic,
    Rest,
    A,
    Square,
    Rate,
    Signal,
}

pub enum Summand {
    Row(usize),
    /// With the signal that it is multiplied by.
    Polynomial(Polynomial, Option<usize>),
}

pub struct ListTerm {
    pub part: TermDestination,
    pub component: Id,
    pub weight: Id,
    pub summand: Summand,
}

/// The expression at fault, and what is wrong with it.
pub struct UnsupportedExpression(pub Id, pub &'static str);

#[derive(Default)]
pub struct Lists {
    pub terms: Vec<LoopedTerm<ListTerm>>,
    pub kinds: Vec<TermKind>,
    pub affines: Vec<Affine>,
    pub signals: Vec<Signal>,
    pub curved: Vec<bool>,
    pub is_potential: bool,
    /// The slot for 1/√m of a term's component. It is the first that is not the model's.
    pub inv_sqrt_mass: usize,
    /// For each slot from there on, the model's slot that it is a copy of.
    pub copies: Vec<Option<usize>>,
    /// Expressions that have been rewritten, in order, each with the one that it was.
    pub aliases: Vec<[Id; 2]>,
    /// What `describe()` lists: a field, a term of it, its loops, and the kind that holds it.
    pub lines: Vec<(SourceField, Id, Vec<usize>, Option<usize>)>,
}

struct TermClassifier<'a> {
    graph: &'a mut Graph,
    loops: &'a [RuntimeLoop],
    shapes: ExpressionStructureCache,
    lists: Lists,
    affines: HashMap<Id, usize>,
    signals: HashMap<Id, usize>,
    /// The coordinates that kinds have taken.
    coordinates: usize,
}

/// Whether a model has anything that cannot be unrolled.
pub fn needs_runtime_tables(graph: &mut Graph, model: &SymbolicPotential) -> bool {
    let mut shapes = ExpressionStructureCache::default();
    let mut has_power = |graph: &mut Graph, field| {
        let summands = graph.summands(field, |graph, id| !graph.dependence(id).position, |_, _| false);
        summands
            .into_iter()
            .any(|summand| shapes.parameter_exponents(graph, summand.body).is_some_and(|all| !all.is_empty()))
    };
    let is_power = |node: &Node| matches!(node, Node::Powf(..));
    model.mass.is_empty()
        || model.has_lists
        || model.fields().any(|field| graph.any_node(field, |node| matches!(node, Node::Coordinate(_))))
        || model.fields().any(|field| graph.any_node(field, is_power) && has_power(graph, field))
}

impl Lists {
    /// After a refusal they are not whole, but still lead back to the user's words.
    pub fn new(
        graph: &mut Graph,
        model: &SymbolicPotential,
        is_potential: bool,
    ) -> (Self, Option<UnsupportedExpression>) {
        let lists = Self { inv_sqrt_mass: model.slots, copies: vec![None], is_potential, ..Self::default() };
        let (shapes, affines, signals, coordinates) = Default::default();
        let mut sorter = TermClassifier { graph, loops: &model.loops, shapes, lists, affines, signals, coordinates };
        let refusal = sorter.classify_fields(model).err();
        (sorter.lists, refusal)
    }

    pub fn has_terms_for(&self, part: TermDestination) -> bool {
        self.terms.iter().any(|family| family.each.part == part)
    }
}

impl TermClassifier<'_> {
    fn classify_fields(&mut self, model: &SymbolicPotential) -> Result<(), UnsupportedExpression> {
        for (m, &a) in model.a.iter().enumerate().filter(|_| model.a.iter().any(|&a| a != ZERO)) {
            let component = self.graph.constant(m as f64);
            self.classify_a_component(m, component, a, &LoopScope::default())?;
        }
        if let Some((number, a)) = model.a_by_round {
            let (scope, a) = self.enter_loop(&LoopScope::default(), number, ZERO, a);
            let component = self.graph.variable(Variable::Parameter(scope.joins[0].first));
            self.classify_a_component(0, component, a, &scope)?;
        }
        self.classify_field(SourceField::Phi, ZERO, model.phi, &LoopScope::default())
    }

    fn classify_a_component(
        &mut self,
        m: usize,
        component: Id,
        a: Id,
        scope: &LoopScope,
    ) -> Result<(), UnsupportedExpression> {
        let (is_curved, rate) = (self.graph.degree_in_x(a) > 1, self.graph.derivative(a, Variable::Time));
        self.lists.curved.push(is_curved);
        self.classify_field(SourceField::A(m), component, a, scope)?;
        self.classify_field(SourceField::Rate(m), component, rate, scope)?;
        let square = if is_curved { self.graph.mul(a, a) } else { ZERO };
        self.classify_field(SourceField::Square(m), component, square, scope)
    }

    fn classify_field(
        &mut self,
        field: SourceField,
        component: Id,
        sum: Id,
        scope: &LoopScope,
    ) -> Result<(), UnsupportedExpression> {
        let inv_sqrt_mass = self.graph.variable(Variable::Parameter(self.lists.inv_sqrt_mass));
        let square = self.graph.mul(inv_sqrt_mass, inv_sqrt_mass);
        let (part, weight, highest) = match field {
            SourceField::Phi => (TermDestination::Rest, ONE, 2),
            SourceField::A(_) => (TermDestination::A, inv_sqrt_mass, 1),
            SourceField::Rate(_) => (TermDestination::Rate, inv_sqrt_mass, 1),
            SourceField::Square(_) => (TermDestination::Square, self.graph.scale(0.5, square), 2),
        };
        for (scope, sum) in self.split_by_scope(sum, scope) {
            let term = |part, weight, summand| ListTerm { part, component, weight, summand };
            let loops: Vec<_> = scope.joins.iter().map(|join| join.number).collect();
            let (mut plain, mut compiled, mut sources) = (ZERO, ZERO, Vec::new());
            for summand in self.summands(sum, |graph, id| !graph.dependence(id).position) {
                let whole = self.graph.mul(summand.weight, summand.body);
                let exponents = self.shapes.parameter_exponents(self.graph, summand.body);
                let has_product = self.shapes.has_list_product(self.graph, summand.body);
                if !self.graph.dependence(whole).time && self.graph.degree_in_x(whole) <= highest {
                    plain = self.graph.add(plain, whole);
                } else if has_product || exponents.as_ref().is_some_and(|all| !all.is_empty()) {
                    let unfit = if has_product { ZERO } else { self.bad_exponent_flag(&exponents.unwrap_or_default()) };
                    let (own, polynomial) = self.split_weight_and_polynomial(whole)?;
                    let (fit, weight_now) = (self.graph.logical_not(unfit), self.graph.mul(weight, own));
                    let family =
                        self.build_looped_term(&scope.with_conditions([fit]), term(part, weight_now, polynomial));
                    self.lists.terms.push(family);
                    if unfit != ZERO {
                        let kind = self.intern_kind(field, part, weight, whole)?;
                        self.lists.kinds[kind].is_fallback = true;
                        let family = self
                            .build_looped_term(&scope.with_conditions([unfit]), term(part, ONE, Summand::Row(kind)));
                        self.lists.terms.push(family);
                    }
                } else {
                    compiled = self.graph.add(compiled, whole);
                    sources.push(whole);
                    continue;
                }
                self.lists.lines.push((field, whole, loops.clone(), None));
            }
            if plain != ZERO {
                let summand = Summand::Polynomial(self.build_polynomial(plain)?, None);
                let family = self.build_looped_term(
                    &scope,
                    term(
                        if part == TermDestination::Rest { TermDestination::Quadratic } else { part },
                        weight,
                        summand,
                    ),
                );
                self.lists.terms.push(family);
            }
            if compiled != ZERO {
                let kind = self.intern_kind(field, part, weight, compiled)?;
                self.lists.lines.extend(sources.into_iter().map(|source| (field, source, loops.clone(), Some(kind))));
                let family = self.build_looped_term(&scope, term(part, ONE, Summand::Row(kind)));
                self.lists.terms.push(family);
            }
        }
        Ok(())
    }

    /// A slot that the runtime fills.
    fn new_slot(&mut self, copy_of: Option<usize>) -> usize {
        self.lists.copies.push(copy_of);
        self.lists.inv_sqrt_mass + self.lists.copies.len() - 1
    }

    /// `root` with the nodes in `images` replaced. The user's words for its parts carry over.
    fn substitute_keeping_origins(&mut self, root: Id, images: &mut HashMap<Id, Id>) -> Id {
        let image = self.graph.substitute_parameters(root, images);
        let mut changed: Vec<_> =
            images.iter().filter(|(old, new)| old != new).map(|(&old, &new)| [new, old]).collect();
        changed.sort_unstable();
        self.lists.aliases.extend(changed);
        image
    }
}
