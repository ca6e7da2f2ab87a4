//! Evaluates the tape of A and φ in any arithmetic, with its parameters put in and its loops run.

use super::Parameters;
use crate::tape::{Hamiltonian, Leaf, Op};

/// The numbers that a [`Hamiltonian`] is evaluated in.
pub(crate) trait Arithmetic {
    type Number: Copy;

    fn time(&mut self) -> Self::Number;

    /// An index that is out of range belongs to a branch that is not taken, since `bind` has checked the others.
    fn coordinate(&mut self, index: usize) -> Self::Number;

    /// The value of what depends on the parameters alone.
    fn constant(number: Self::Number) -> f64;

    /// The result of an operation that is no input, from the earlier ones.
    fn apply(&mut self, op: Op, values: &[Self::Number]) -> Self::Number;

    /// Takes one more round into a sum or a product over a loop.
    fn fold(&mut self, op: Op, operands: [Self::Number; 2]) -> Self::Number {
        self.apply(op, &operands)
    }

    /// Sees the values once the operations of a plan have run.
    fn annotate(&mut self, _plan: &Plan, _values: &[Self::Number]) {}
}

/// What is evaluated outside all loops, or in each round of one.
#[derive(Default)]
pub(crate) struct Plan {
    ops: Vec<usize>,
    /// The operations that it reads, but that are the same in all its rounds.
    invariants: Vec<usize>,
    /// The numbers of the gauges of its functions, if those were asked for.
    pub gauges: Vec<usize>,
}

impl Plan {
    pub fn holds(&self, op: usize) -> bool {
        self.ops.binary_search(&op).is_ok()
    }
}

pub(crate) struct Evaluator<'a> {
    hamiltonian: &'a Hamiltonian,
    parameters: &'a Parameters<'a>,
    has_gauges: bool,
    outermost: Plan,
    /// The plan of each leaf that is a loop.
    bodies: Vec<Option<Plan>>,
}

/// The memory of an evaluation.
pub(crate) struct Values<T> {
    /// That of each operation, in the rounds at hand.
    ops: Vec<T>,
    slots: Vec<f64>,
    /// φ, and then the components of A.
    pub fields: Vec<T>,
}

impl<'a> Evaluator<'a> {
    pub fn new(hamiltonian: &'a Hamiltonian, parameters: &'a Parameters<'a>, has_gauges: bool) -> Self {
        let mut new = Self { hamiltonian, parameters, has_gauges, outermost: Plan::default(), bodies: Vec::new() };
        new.outermost = new.plan(0..1 + hamiltonian.components, vec![true; hamiltonian.tape.ops.len()]);
        new
    }

    pub fn values<T: Clone>(&self, any: T) -> Values<T> {
        Values {
            ops: vec![any; self.hamiltonian.tape.ops.len()],
            slots: self.parameters.slots.clone(),
            fields: Vec::new(),
        }
    }

    pub fn evaluate<A: Arithmetic>(&self, arithmetic: &mut A, values: &mut Values<A::Number>) {
        values.fields.clear();
        values.fields.push(arithmetic.apply(Op::Literal(0.0), &[]));
        self.run(&self.outermost, arithmetic, values);
        values.fields[0] = values.ops[self.hamiltonian.place(0)];
        for m in (1..=self.hamiltonian.components).filter(|_| !self.hamiltonian.by_round) {
            values.fields.push(values.ops[self.hamiltonian.place(m)]);
        }
    }

    /// The plan for some results, of the operations that vary.
    fn plan(&mut self, results: std::ops::Range<usize>, varies: Vec<bool>) -> Plan {
        let (hamiltonian, mut needed) = (self.hamiltonian, vec![false; varies.len()]);
        results.for_each(|result| needed[hamiltonian.place(result)] = true);
        self.add_operands(&mut needed, &varies);
        let is_own = |&k: &usize| {
            let function = hamiltonian.place(hamiltonian.gauges[k].0[0]);
            self.has_gauges && needed[function] && varies[function]
        };
        let gauges: Vec<_> = (0..hamiltonian.gauges.len()).filter(is_own).collect();
        if !gauges.is_empty() {
            gauges.iter().for_each(|&k| needed[hamiltonian.place(hamiltonian.gauges[k].0[1])] = true);
            self.add_operands(&mut needed, &varies);
        }
        let mut plan = Plan { ops: Vec::with_capacity(needed.len()), invariants: Vec::new(), gauges };
        for k in (0..needed.len()).filter(|&k| needed[k]) {
            if varies[k] { &mut plan.ops } else { &mut plan.invariants }.push(k);
        }
        plan
    }

    fn add_operands(&mut self, needed: &mut [bool], varies: &[bool]) {
        let hamiltonian = self.hamiltonian;
        for (k, &op) in hamiltonian.tape.ops.iter().enumerate().rev() {
            match op {
                _ if !(needed[k] && varies[k]) => {}
                Op::Input(leaf) => match hamiltonian.leaves[leaf as usize] {
                    Leaf::Coordinate(index) => needed[hamiltonian.place(index)] = true,
                    Leaf::Over { number, round, outer, body, .. } => {
                        needed[hamiltonian.place(outer)] = true;
                        self.bodies.resize_with(hamiltonian.leaves.len(), || None);
                        let known = self.bodies[leaf as usize].take();
                        let plan = known.unwrap_or_else(|| self.plan(body..body + 1, self.varying(number, round)));
                        plan.invariants.iter().for_each(|&k| needed[k] = true);
                        self.bodies[leaf as usize] = Some(plan);
                    }
                    _ => {}
                },
                _ => op.operands(|operand| needed[operand] = true),
            }
        }
    }

    /// Which operations depend on the round of a loop, whose number the slot `round` holds.
    fn varying(&self, number: usize, round: usize) -> Vec<bool> {
        let (hamiltonian, slots, mut varies) = (self.hamiltonian, self.parameters.rounds[number].of.slots, Vec::new());
        for &op in hamiltonian.tape.ops {
            let mut does = false;
            op.operands(|operand| does |= varies[operand]);
            if let Op::Input(leaf) = op {
                does = match hamiltonian.leaves[leaf as usize] {
                    Leaf::Slot(slot) => slot == round || slots.contains(&slot),
                    Leaf::Coordinate(index) => varies[hamiltonian.place(index)],
                    Leaf::Over { outer, body, .. } => {
                        varies[hamiltonian.place(outer)] || varies[hamiltonian.place(body)]
                    }
                    Leaf::Time | Leaf::Position(_) => false,
                };
            }
            varies.push(does);
        }
        varies
    }

    fn run<A: Arithmetic>(&self, plan: &Plan, arithmetic: &mut A, values: &mut Values<A::Number>) {
        let hamiltonian = self.hamiltonian;
        let index = |values: &Values<A::Number>, result| A::constant(values.ops[hamiltonian.place(result)]) as usize;
        for &k in &plan.ops {
            let op = hamiltonian.tape.ops[k];
            let Op::Input(leaf) = op else {
                values.ops[k] = arithmetic.apply(op, &values.ops);
                continue;
            };
            values.ops[k] = match hamiltonian.leaves[leaf as usize] {
                Leaf::Time => arithmetic.time(),
                Leaf::Slot(slot) => arithmetic.apply(Op::Literal(values.slots[slot]), &[]),
                Leaf::Position(i) => arithmetic.coordinate(i),
                Leaf::Coordinate(i) => arithmetic.coordinate(index(values, i)),
                Leaf::Over { is_product, number, round: counter, outer, body } => {
                    let (rounds, plan) = (&self.parameters.rounds[number], self.bodies[leaf as usize].as_ref());
                    let is_a = hamiltonian.by_round && k == hamiltonian.place(1);
                    let mut all = arithmetic.apply(Op::Literal(is_product.into()), &[]);
                    for round in rounds.within(index(values, outer)) {
                        values.slots[counter] = round as f64;
                        for (&slot, &value) in rounds.of.slots.iter().zip(rounds.slots(round)) {
                            values.slots[slot] = value;
                        }
                        plan.into_iter().for_each(|plan| self.run(plan, arithmetic, values));
                        match values.ops[hamiltonian.place(body)] {
                            component if is_a => values.fields.push(component),
                            next => {
                                all =
                                    arithmetic.fold(if is_product { Op::Mul(0, 1) } else { Op::Add(0, 1) }, [all, next])
                            }
                        }
                    }
                    all
                }
            };
        }
        arithmetic.annotate(plan, &values.ops);
    }
}
