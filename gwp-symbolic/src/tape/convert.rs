//! From a graph to a tape, and back.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;

use super::Op;
use crate::graph::{Fold, Graph, Id, Node, Variable, ZERO};
use crate::model::{LoopDependence, RuntimeLoop};

/// The number of the input that a node is, if the tape is to stop there.
pub type InputSelector<'a> = &'a mut dyn FnMut(&Graph, Id) -> Option<usize>;

/// The tape with an output for each root and its label. A root that differs among the rounds of `loops` gives one in
/// each round, after the other roots. Without its loops, a tape with a sum over a list serves [`to_graph`] alone.
pub fn from_graph(
    graph: &Graph,
    roots: impl IntoIterator<Item = (Id, usize)>,
    loops: &[RuntimeLoop],
    cut: InputSelector<'_>,
) -> Vec<Op> {
    TapeWriter::new(graph, loops, cut).write(&Vec::from_iter(roots))
}

/// As [`from_graph`], with the stand-ins that a graph which is made of the tape needs for its indicators.
pub fn from_graph_with_features(
    graph: &Graph,
    roots: impl IntoIterator<Item = (Id, usize)>,
    loops: &[RuntimeLoop],
    cut: InputSelector<'_>,
) -> Vec<Op> {
    TapeWriter { keeps_features: true, ..TapeWriter::new(graph, loops, cut) }.write(&Vec::from_iter(roots))
}

struct TapeWriter<'a, 'c> {
    graph: &'a Graph,
    loops: &'a [RuntimeLoop],
    free: LoopDependence,
    cut: InputSelector<'c>,
    keeps_features: bool,
    ops: Vec<Op>,
    places: FxHashMap<Id, u32>,
    /// The places of the slots that the `open` loops fill.
    slots: FxHashMap<usize, u32>,
    open: BTreeSet<usize>,
}

impl<'a, 'c> TapeWriter<'a, 'c> {
    fn new(graph: &'a Graph, loops: &'a [RuntimeLoop], cut: InputSelector<'c>) -> Self {
        let (keeps_features, ops, places, slots, open) = Default::default();
        Self { graph, loops, free: LoopDependence::new(graph, loops), cut, keeps_features, ops, places, slots, open }
    }

    fn write(mut self, roots: &[(Id, usize)]) -> Vec<Op> {
        self.write_outputs(roots);
        self.ops
    }

    fn push(&mut self, op: Op) -> u32 {
        self.ops.push(op);
        self.ops.len() as u32 - 1
    }

    fn write_outputs(&mut self, roots: &[(Id, usize)]) {
        let mut by_loop = BTreeMap::<_, Vec<_>>::new();
        for &(root, label) in roots {
            // A loop has a lower number than those within it.
            match self.free.loops_of_node(root).difference(&self.open).next() {
                Some(&number) => by_loop.entry(number).or_default().push((root, label)),
                None => {
                    let place = self.write_node(root);
                    self.push(Op::Output(label as u32, place));
                }
            }
        }
        for (number, roots) in by_loop {
            let outer = self.loops[number].outer.map(|outer| self.slots[&self.loops[outer].round]);
            let outer = outer.unwrap_or_else(|| self.write_node(ZERO));
            let over = self.write_loop((Fold::Sum, number, outer, ZERO), &roots);
            self.push(over);
        }
    }

    /// Writes a loop up to its last operation, which it returns. What is the same in all rounds comes before it.
    fn write_loop(&mut self, (fold, number, outer, body): (Fold, usize, u32, Id), roots: &[(Id, usize)]) -> Op {
        let is_within = |writer: &Self, id| !writer.free.loops_of_node(id).is_subset(&writer.open);
        for id in self.graph.reachable(roots.iter().map(|root| root.0).chain([body]), |id| is_within(self, id)) {
            if !is_within(self, id) {
                self.write_node(id);
            }
        }
        let (own, places, start) = (&self.loops[number], self.places.clone(), self.push(Op::Time));
        for &slot in [own.round].iter().chain(&own.slots) {
            let place = self.push(Op::Slot(slot as u32));
            self.slots.insert(slot, place);
        }
        self.open.insert(number);
        self.write_outputs(roots);
        let body = self.write_node(body);
        self.open.remove(&number);
        self.places = places;
        self.ops[start as usize] = Op::Rounds(self.ops.len() as u32 - start, own.slots.len() as u32);
        Op::Over(fold, number as u32, outer, body)
    }

    /// Writes what a node needs, depth first. It is a loop, since a long sum is a deep expression.
    fn write_node(&mut self, root: Id) -> u32 {
        let (graph, mut pending) = (self.graph, vec![root]);
        while let Some(&id) = pending.last() {
            if self.places.contains_key(&id) {
                pending.pop();
                continue;
            }
            let (depth, Self { places, cut, loops, keeps_features, .. }) = (pending.len(), &mut *self);
            let mut input = |id| if graph.as_constant(id).is_some() { None } else { cut(graph, id) };
            let factor = |id| graph.as_constant(id).filter(|c| c.is_finite());
            let own_input = input(id);
            let mut scaled = |id| match *graph.node(id) {
                Node::Mul(c, u) if factor(c).is_some() && input(id).is_none() => factor(c).zip(Some(u)),
                _ => None,
            };
            let mut at = |operand: Id| {
                pending.extend((!places.contains_key(&operand)).then_some(operand));
                places.get(&operand).copied().unwrap_or(0)
            };
            let mut arguments = Vec::new();
            let op = match *graph.node(id) {
                _ if own_input.is_some() => Op::Input(own_input.unwrap_or(0) as u32),
                Node::Constant(bits) => Op::Literal(f64::from_bits(bits)),
                Node::Variable(Variable::Time) => Op::Time,
                Node::Variable(Variable::Parameter(slot)) => Op::Slot(slot as u32),
                Node::Variable(Variable::Position(i)) => Op::Input(i as u32),
                Node::Coordinate(index) => Op::Coordinate(at(index)),
                Node::Add(u, v) => match (factor(u), scaled(v), scaled(u)) {
                    (Some(c), ..) => Op::Shift(c, at(v)),
                    (_, Some((c, v)), _) => Op::AddScaled(at(u), c, at(v)),
                    (.., Some((c, u))) => {
                        let [u, v] = [at(u), at(v)];
                        Op::AddScaled(v, c, u)
                    }
                    _ => Op::Add(at(u), at(v)),
                },
                Node::Mul(u, v) => match factor(u) {
                    Some(c) => Op::Scale(c, at(v)),
                    None => Op::Mul(at(u), at(v)),
                },
                Node::Div(u, v) => Op::Div(at(u), at(v)),
                Node::MulAdd(u, v, w) => Op::MulAdd(at(u), at(v), at(w)),
                Node::Recip(u) => Op::Recip(at(u)),
                Node::Powi(u, n) => Op::Powi(at(u), n),
                Node::Powf(u, v) => Op::Powf(at(u), at(v)),
                Node::Atan2(y, x) => Op::Atan2(at(y), at(x)),
                Node::Call(function, u) => Op::Call(function, at(u)),
                Node::Gate { flag, value } => Op::Gate(at(flag), at(value)),
                Node::Share(u, v) => Op::Share(at(u), at(v)),
                Node::WithFeatures(value, stand_in) if *keeps_features => Op::WithFeatures(at(value), at(stand_in)),
                Node::WithDifferential(value, _) | Node::WithFeatures(value, _) => Op::Scale(1.0, at(value)),
                Node::Outside { call, arguments: ref own, ref by } => {
                    arguments.extend(own.iter().map(|&argument| Op::Argument(at(argument))));
                    Op::Outside(call as u32, std::array::from_fn(|k| by.get(k).map_or(0, |&k| k as u16 + 1)))
                }
                Node::Over { fold, number, outer, body } => {
                    Op::Over(fold, number as u32, at(outer), if loops.is_empty() { at(body) } else { 0 })
                }
                _ => unreachable!("what only kernels hold is an input"),
            };
            if pending.len() > depth {
                pending[depth..].reverse();
                continue;
            }
            self.ops.extend(arguments);
            let place = match (op, graph.node(id)) {
                (Op::Slot(slot), _) if self.slots.contains_key(&(slot as usize)) => self.slots[&(slot as usize)],
                (Op::Over(fold, _, outer, _), &Node::Over { number, body, .. }) if !self.loops.is_empty() => {
                    let over = self.write_loop((fold, number, outer, body), &[]);
                    self.push(over)
                }
                _ => self.push(op),
            };
            self.places.insert(id, place);
        }
        self.places[&root]
    }
}

/// The graph that a tape was made from, with no simplification, and its outputs.
pub fn to_graph(ops: &[Op]) -> (Graph, Vec<Id>) {
    let (mut graph, mut ids, mut arguments, mut outputs) = (Graph::new(), Vec::new(), Vec::new(), Vec::new());
    for &op in ops {
        let at = |place: u32| ids[place as usize];
        let node = match op {
            Op::Literal(c) => Node::Constant(c.to_bits()),
            Op::Input(i) => Node::Variable(Variable::Position(i as usize)),
            Op::Coordinate(index) => Node::Coordinate(at(index)),
            Op::Time | Op::Rounds(..) => Node::Variable(Variable::Time),
            Op::Slot(slot) => Node::Variable(Variable::Parameter(slot as usize)),
            Op::Add(u, v) => Node::Add(at(u), at(v)),
            Op::Mul(u, v) => Node::Mul(at(u), at(v)),
            Op::Shift(c, u) => Node::Add(graph.constant(c), at(u)),
            Op::Scale(c, u) => Node::Mul(graph.constant(c), at(u)),
            Op::AddScaled(u, c, v) => {
                let product = Node::Mul(graph.constant(c), at(v));
                Node::Add(at(u), graph.intern(product))
            }
            Op::Div(u, v) => Node::Div(at(u), at(v)),
            Op::MulAdd(u, v, w) => Node::MulAdd(at(u), at(v), at(w)),
            Op::Recip(u) => Node::Recip(at(u)),
            Op::Powi(u, n) => Node::Powi(at(u), n),
            Op::Powf(u, v) => Node::Powf(at(u), at(v)),
            Op::Atan2(y, x) => Node::Atan2(at(y), at(x)),
            Op::Call(function, u) => Node::Call(function, at(u)),
            Op::Gate(flag, u) => Node::Gate { flag: at(flag), value: at(u) },
            Op::Share(u, v) => Node::Share(at(u), at(v)),
            Op::WithFeatures(u, v) => Node::WithFeatures(at(u), at(v)),
            Op::Outside(call, _) => {
                Node::Outside { call: call as usize, arguments: std::mem::take(&mut arguments), by: Vec::new() }
            }
            Op::Over(fold, number, outer, body) => {
                Node::Over { fold, number: number as usize, outer: at(outer), body: at(body) }
            }
            Op::Argument(u) | Op::Output(_, u) => {
                if let Op::Argument(_) = op { &mut arguments } else { &mut outputs }.push(at(u));
                Node::Constant(0)
            }
        };
        ids.push(graph.intern(node));
    }
    (graph, outputs)
}
