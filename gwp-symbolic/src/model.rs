//! What the reader hands on: the user's functions as expressions.

use std::collections::BTreeSet;

use crate::graph::{Graph, Id, Node, Variable};

/// A potential in the variables `Position`, `Time` and `Parameter`. An observable is one with `phi` alone.
pub struct SymbolicPotential {
    /// One entry for each dimension; zeros where the user wrote no `a`. It is empty if the dimension is not known.
    pub a: Vec<Id>,
    /// For a matrix, the mean of its diagonal.
    pub phi: Id,
    /// Where φ is a matrix: the real and the imaginary part of each entry, row by row.
    pub matrix: Vec<Id>,
    /// Static expressions; ones where the user wrote no `mass`.
    pub mass: Vec<Id>,
    /// Where the dimension is not known: a loop over the components of A, and the component in each round.
    pub a_by_round: Option<(usize, Id)>,
    /// Parts of waveforms that the reader could follow. They only tell where those have narrow features.
    pub waveform_parts: Vec<Id>,
    /// The loops that stay loops, by their numbers.
    pub loops: Vec<RuntimeLoop>,
    /// Whether any of them serves more than such parts.
    pub has_lists: bool,
    /// The number of parameters.
    pub slots: usize,
}

#[derive(Clone, Debug, Default)]
pub struct RuntimeLoop {
    /// What it runs over, in the user's words. It is empty for a loop that the reader has taken back.
    pub text: String,
    /// The loop around it.
    pub outer: Option<usize>,
    /// The parameter that stands for the number of its round.
    pub round: usize,
    /// The parameters that each round fills.
    pub slots: Vec<usize>,
}

impl SymbolicPotential {
    /// The components of A, φ, and the entries of φ.
    pub fn fields(&self) -> impl Iterator<Item = Id> {
        self.a.iter().copied().chain(self.a_by_round.map(|a| a.1)).chain([self.phi]).chain(self.matrix.iter().copied())
    }
}

/// The sides of a condition on t; `None` for one that does not depend on it.
pub type TimeConditionSides = [Option<Id>; 2];

/// For each node of a graph, the loops whose rounds it differs among.
pub(crate) struct LoopDependence(Vec<BTreeSet<usize>>);

impl LoopDependence {
    pub fn new(graph: &Graph, loops: &[RuntimeLoop]) -> Self {
        let mut all = Self(Vec::new());
        for id in (0..graph.node_count() as u32).map(Id).take_while(|_| !loops.is_empty()) {
            let mut own: BTreeSet<_> =
                graph.node(id).operands().iter().flat_map(|&a| all.loops_of_node(a)).copied().collect();
            match *graph.node(id) {
                Node::Variable(Variable::Parameter(slot)) => {
                    let fills =
                        |own: &RuntimeLoop| !own.text.is_empty() && (own.round == slot || own.slots.contains(&slot));
                    own.extend(std::iter::successors(loops.iter().position(fills), |&number| loops[number].outer));
                }
                Node::Over { number, .. } => _ = own.remove(&number),
                _ => {}
            }
            all.0.push(own);
        }
        all
    }

    pub fn loops_of_node(&self, id: Id) -> &BTreeSet<usize> {
        self.0.get(id.0 as usize).unwrap_or(const { &BTreeSet::new() })
    }
}
