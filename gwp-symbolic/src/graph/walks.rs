//! Walks over expressions. They are loops, since a long sum is a deep expression.

use std::collections::{BTreeMap, HashMap};

use rustc_hash::FxHashSet;

use super::{Dependence, Graph, Id, Node, ONE, ZERO};

/// `weight · body`, which as the sum holds it is `outer · source`.
#[derive(Clone, Copy)]
pub struct Summand {
    pub weight: Id,
    pub body: Id,
    pub outer: Id,
    pub source: Id,
}

impl Graph {
    /// The nodes that `roots` need, operands first. The walk lists a node where `descend` fails, but stops there.
    pub fn reachable(&self, roots: impl IntoIterator<Item = Id>, descend: impl Fn(Id) -> bool) -> Vec<Id> {
        let mut seen = FxHashSet::default();
        let mut pending: Vec<Id> = roots.into_iter().collect();
        while let Some(id) = pending.pop() {
            if seen.insert(id) && descend(id) {
                pending.extend(self.node(id).operands());
            }
        }
        let mut ids: Vec<Id> = seen.into_iter().collect();
        ids.sort_unstable();
        ids
    }

    /// The nodes of `roots` that `vary`, operands first.
    pub fn varying_nodes(&self, roots: impl IntoIterator<Item = Id>, vary: fn(Dependence) -> bool) -> Vec<Id> {
        let varies = |id| vary(self.dependence(id));
        self.reachable(roots, varies).into_iter().filter(|&id| varies(id)).collect()
    }

    /// `root` with the nodes in `images` replaced, within what `varies`. What is built on the way joins `images`.
    pub fn substitute(&mut self, root: Id, images: &mut HashMap<Id, Id>, varies: fn(Dependence) -> bool) -> Id {
        for id in self.reachable([root], |id| varies(self.dependence(id)) && !images.contains_key(&id)) {
            if varies(self.dependence(id)) && !images.contains_key(&id) {
                let image = self.with_mapped_operands(id, |operand| images.get(&operand).copied().unwrap_or(operand));
                images.insert(id, image);
            }
        }
        images.get(&root).copied().unwrap_or(root)
    }

    /// `root` with parameters replaced.
    pub fn substitute_parameters(&mut self, root: Id, images: &mut HashMap<Id, Id>) -> Id {
        self.substitute(root, images, |_| true)
    }

    /// The flags of the gates that were made since the graph had this size.
    pub fn gate_conditions_since(&self, size: usize) -> impl Iterator<Item = Id> {
        self.nodes[size..]
            .iter()
            .filter_map(|(node, _)| if let Node::Gate { flag, .. } = *node { Some(flag) } else { None })
    }

    /// Whether any node of `root` passes `test`.
    pub fn any_node(&self, root: Id, test: impl Fn(&Node) -> bool) -> bool {
        self.reachable([root], |_| true).into_iter().any(|id| test(self.node(id)))
    }

    /// The node `id` with each operand replaced by its image.
    pub fn with_mapped_operands(&mut self, id: Id, image: impl Fn(Id) -> Id) -> Id {
        match self.node(id).clone() {
            Node::Add(a, b) => self.add(image(a), image(b)),
            Node::Mul(a, b) => self.mul(image(a), image(b)),
            Node::Div(a, b) => self.div(image(a), image(b)),
            Node::MulAdd(a, b, c) => self.add_product(image(c), image(a), image(b)),
            Node::Recip(a) => self.recip(image(a)),
            Node::Powi(a, n) => self.powi(image(a), n.into()),
            Node::Powf(a, b) => self.powf(image(a), image(b)),
            Node::Atan2(a, b) => self.atan2(image(a), image(b)),
            Node::Call(function, a) => self.call(function, image(a)),
            Node::Gate { flag, value } => self.gate(image(flag), image(value)),
            Node::Share(a, b) => self.logarithmic_derivative(image(a), image(b)),
            Node::WithFeatures(value, stand_in) => self.with_feature_stand_in(image(value), image(stand_in)),
            Node::WithDifferential(value, pairs) => {
                self.with_differential(image(value), pairs.into_iter().map(|pair| pair.map(&image)).collect())
            }
            Node::Outside { call, arguments, by } => {
                self.intern(Node::Outside { call, arguments: arguments.into_iter().map(image).collect(), by })
            }
            Node::Coordinate(index) => self.indexed_coordinate(image(index)),
            Node::Over { fold, number, outer, body } => self.fold_over_loop(fold, number, image(outer), image(body)),
            // Leaves, and what only kernels hold: they have no position in them to replace.
            Node::Constant(_) | Node::Variable(_) | Node::Symbol(_) => id,
            Node::Moment(..) | Node::Routine(..) | Node::Output(..) => id,
        }
    }

    /// The terms of a sum, with the factors that are `fixed` as weights. What `is_whole` is not taken apart.
    pub fn summands(
        &mut self,
        sum: Id,
        fixed: impl Fn(&Self, Id) -> bool,
        mut is_whole: impl FnMut(&mut Self, Id) -> bool,
    ) -> Vec<Summand> {
        let own = |weight, body| Summand { weight, body, outer: weight, source: body };
        let (mut summands, mut pending) = (Vec::new(), BTreeMap::from([(sum, own(ONE, sum))]));
        // From the largest id down, so that a shared part has its whole weight when its turn comes.
        while let Some((_, summand @ Summand { weight, body, .. })) = pending.pop_last() {
            let parts = match self.node(body).clone() {
                _ if weight == ZERO || body == ZERO => continue,
                _ if is_whole(self, body) => vec![],
                Node::Add(a, b) => vec![own(weight, a), own(weight, b)],
                Node::Gate { flag, value } if fixed(self, flag) => vec![own(self.gate(flag, weight), value)],
                Node::Mul(a, b) if fixed(self, a) => vec![Summand { weight: self.mul(weight, a), body: b, ..summand }],
                Node::Mul(a, b) if fixed(self, b) => vec![Summand { weight: self.mul(weight, b), body: a, ..summand }],
                _ => vec![],
            };
            summands.extend(parts.is_empty().then_some(summand));
            for part in parts {
                let merge = |known: &mut Summand| *known = own(self.add(known.weight, part.weight), part.body);
                pending.entry(part.body).and_modify(merge).or_insert(part);
            }
        }
        summands.reverse();
        summands
    }
}
