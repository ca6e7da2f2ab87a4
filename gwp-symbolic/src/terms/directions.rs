//! Linear forms in x, which stay whole: an affine expression is its value at the centre plus a slope along one
//! direction. That keeps (x − 4096)⁴ accurate, and a term in twenty coordinates one-dimensional.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;

use crate::graph::{Function, Graph, Id, Node, ONE, Variable, ZERO, with_growing_stack};

/// A linear form ℓ, by its place in [`DirectionTable`].
pub type DirectionIndex = usize;

/// The entries of a vector that are not zero.
pub type SparseVector = BTreeMap<usize, Id>;

/// The gradient of an affine expression.
#[derive(Clone)]
struct Gradient {
    factor: Id,
    entries: SparseVector,
}

pub struct DirectionTable {
    forms: Vec<SparseVector>,
    places: FxHashMap<SparseVector, DirectionIndex>,
    gradients: FxHashMap<Id, Option<Gradient>>,
    slopes: FxHashMap<Id, (Id, DirectionIndex)>,
    centred: FxHashMap<Id, Id>,
    /// 1/√m for each coordinate. The runtime works in √m·x, where every mass is one.
    pub inv_sqrt_mass: Vec<Id>,
    /// Only a term of a list has these.
    pub gathered: Option<ListTermCoordinates>,
}

/// A term of a list sees no columns. Its coordinates are forms themselves, and the runtime gathers its covariances.
pub struct ListTermCoordinates {
    /// The length of each coordinate's gradient.
    pub lengths: BTreeMap<usize, Id>,
    /// The pairs of static directions that have been asked for.
    pub covariances: BTreeSet<[DirectionIndex; 2]>,
}

impl DirectionTable {
    pub fn new(graph: &mut Graph, mass: &[Id]) -> Self {
        let minus_half = graph.constant(-0.5);
        let inv_sqrt_mass = mass.iter().map(|&m| graph.powf(m, minus_half)).collect();
        let (places, gradients, slopes, centred) = Default::default();
        Self { forms: Vec::new(), places, gradients, slopes, centred, inv_sqrt_mass, gathered: None }
    }

    /// The form in the user's coordinates.
    pub fn form(&self, direction: DirectionIndex) -> &SparseVector {
        &self.forms[direction]
    }

    pub fn intern_form(&mut self, form: SparseVector) -> DirectionIndex {
        *self.places.entry(form).or_insert_with_key(|form| {
            self.forms.push(form.clone());
            self.forms.len() - 1
        })
    }

    /// The form in the runtime's coordinates.
    pub fn mass_weighted_form(&self, graph: &mut Graph, direction: DirectionIndex) -> Vec<(usize, Id)> {
        self.forms[direction].iter().map(|(&i, &entry)| (i, graph.mul(entry, self.inv_sqrt_mass[i]))).collect()
    }

    /// ℓ·v for a vector in the runtime's coordinates.
    pub fn project(&self, graph: &mut Graph, direction: DirectionIndex, entry: impl Fn(&mut Graph, usize) -> Id) -> Id {
        let pairs: Vec<_> =
            self.mass_weighted_form(graph, direction).into_iter().map(|(i, l)| (l, entry(graph, i))).collect();
        graph.dot(pairs)
    }

    /// ℓ·Q, for one column of Q.
    pub fn project_column_of_q(&self, graph: &mut Graph, direction: DirectionIndex) -> Id {
        let column = self.project(graph, direction, |graph, i| graph.variable(Variable::ColumnQ(i)));
        graph.label_node(column, || format!("big_q_{}", self.label(direction)))
    }

    /// The length of a form in the runtime's coordinates.
    pub fn form_norm(&self, graph: &mut Graph, direction: DirectionIndex) -> Id {
        let mut entries = self.mass_weighted_form(graph, direction);
        if let Some(ListTermCoordinates { lengths, .. }) = &self.gathered {
            entries.iter_mut().for_each(|(i, entry)| *entry = graph.mul(*entry, lengths[i]));
        }
        let square = graph.dot(entries.into_iter().map(|(_, entry)| (entry, entry)));
        graph.call(Function::Sqrt, square)
    }

    /// A direction as multiples of directions that do not change in time.
    pub fn split_into_static_directions(
        &mut self,
        graph: &Graph,
        direction: DirectionIndex,
    ) -> Vec<(Id, DirectionIndex)> {
        if self.forms[direction].values().all(|&entry| graph.dependence(entry).is_static()) {
            return vec![(ONE, direction)];
        }
        let entries = self.forms[direction].clone().into_iter();
        entries.map(|(i, entry)| (entry, self.intern_form(SparseVector::from([(i, ONE)])))).collect()
    }

    /// The covariance of a coordinate of the runtime and a form.
    pub fn covariance_with_coordinate(&mut self, graph: &mut Graph, i: usize, j: DirectionIndex) -> Id {
        if self.gathered.is_some() {
            let coordinate = self.intern_form(SparseVector::from([(i, ONE)]));
            return self.covariance(graph, coordinate, j);
        }
        let (row, column) = (graph.variable(Variable::ColumnQ(i)), self.project_column_of_q(graph, j));
        graph.column_moment(row, column)
    }

    /// ℓᵢᵀΣℓⱼ.
    pub fn covariance(&mut self, graph: &mut Graph, i: DirectionIndex, j: DirectionIndex) -> Id {
        if let Some(mut gathered) = self.gathered.take() {
            let (mut sum, [first, second]) =
                (ZERO, [i, j].map(|direction| self.split_into_static_directions(graph, direction)));
            for (&(c, i), &(d, j)) in first.iter().flat_map(|first| second.iter().map(move |second| (first, second))) {
                gathered.covariances.insert([i.min(j), i.max(j)]);
                let (factor, covariance) = (graph.mul(c, d), graph.variable(Variable::Covariance(i.min(j), i.max(j))));
                sum = graph.add_product(sum, factor, covariance);
            }
            self.gathered = Some(gathered);
            return sum;
        }
        let (u, v) = (self.project_column_of_q(graph, i), self.project_column_of_q(graph, j));
        let moment = graph.column_moment(u, v);
        graph.label_node(moment, || format!("sigma_{}_{}", self.label(i.min(j)), self.label(i.max(j))))
    }

    /// A direction within a name: its coordinate, or else `l` and its number.
    pub fn label(&self, direction: DirectionIndex) -> String {
        let form = &self.forms[direction];
        form.iter()
            .find(|entry| form.len() == 1 && *entry.1 == ONE)
            .map_or(format!("l{direction}"), |(i, _)| i.to_string())
    }

    /// The expression at x = q, in the user's order of operations.
    pub fn at_centre(&mut self, graph: &mut Graph, id: Id) -> Id {
        if !graph.dependence(id).position {
            return id;
        }
        if let Some(&known) = self.centred.get(&id) {
            return known;
        }
        let value = if let Node::Variable(Variable::Position(i)) = *graph.node(id) {
            let centre = graph.variable(Variable::Centre(i));
            graph.mul(self.inv_sqrt_mass[i], centre)
        } else {
            for operand in graph.node(id).operands() {
                with_growing_stack(|| self.at_centre(graph, operand));
            }
            graph.with_mapped_operands(id, |operand| self.centred.get(&operand).copied().unwrap_or(operand))
        };
        self.centred.insert(id, value);
        value
    }

    pub fn is_affine(&mut self, graph: &mut Graph, id: Id) -> bool {
        graph.degree_in_x(id) <= 1 && (self.slopes.contains_key(&id) || self.gradient(graph, id).is_some())
    }

    /// The slope and direction of an affine expression that varies with x.
    pub fn slope_and_direction(&mut self, graph: &mut Graph, id: Id) -> Option<(Id, DirectionIndex)> {
        if let Some(&known) = self.slopes.get(&id) {
            return Some(known);
        }
        let Gradient { factor, entries } = self.gradient(graph, id)?;
        let parts: Vec<_> = entries.iter().map(|(&i, &entry)| (i, graph.split_constant(entry))).collect();
        // Multiples of a form share a direction: its largest constant is one, and a factor of all entries moves out.
        let &(_, (largest, first)) = parts.iter().rev().max_by(|a, b| a.1.0.abs().total_cmp(&b.1.0.abs()))?;
        let common = parts.iter().all(|part| part.1.1 == first);
        let form = parts.iter().map(|&(i, (c, rest))| (i, graph.scale(c / largest, if common { ONE } else { rest })));
        let direction = self.intern_form(form.collect());
        let unit = graph.scale(largest, if common { first } else { ONE });
        Some(*self.slopes.entry(id).or_insert((graph.mul(factor, unit), direction)))
    }

    fn gradient(&mut self, graph: &mut Graph, id: Id) -> Option<Gradient> {
        if !graph.dependence(id).position {
            return Some(Gradient { factor: ZERO, entries: SparseVector::new() });
        }
        if let Some(known) = self.gradients.get(&id) {
            return known.clone();
        }
        let gradient = with_growing_stack(|| self.find_gradient(graph, id));
        self.gradients.insert(id, gradient.clone());
        gradient
    }

    fn find_gradient(&mut self, graph: &mut Graph, id: Id) -> Option<Gradient> {
        match *graph.node(id) {
            Node::Variable(Variable::Position(i)) => {
                Some(Gradient { factor: ONE, entries: SparseVector::from([(i, ONE)]) })
            }
            Node::Add(a, b) => {
                let (a, b) = (self.gradient(graph, a)?, self.gradient(graph, b)?);
                if a.entries.is_empty() || b.entries.is_empty() {
                    return Some(if a.entries.is_empty() { b } else { a });
                }
                let mut entries = SparseVector::new();
                for part in [a, b] {
                    for (i, entry) in part.entries {
                        let sum = entries.entry(i).or_insert(ZERO);
                        *sum = graph.add_product(*sum, part.factor, entry);
                    }
                }
                entries.retain(|_, entry| *entry != ZERO);
                Some(Gradient { factor: ONE, entries })
            }
            Node::Mul(a, b) => {
                let (fixed, varying) = [(a, b), (b, a)].into_iter().find(|pair| !graph.dependence(pair.0).position)?;
                let Gradient { factor, entries } = self.gradient(graph, varying)?;
                Some(Gradient { factor: graph.mul(fixed, factor), entries })
            }
            Node::Gate { flag, value } => {
                let Gradient { factor, entries } = self.gradient(graph, value)?;
                Some(Gradient { factor: graph.gate(flag, factor), entries })
            }
            _ => None,
        }
    }
}
