//! Turns what the macro says of a potential into expressions, with its parameters put in and its loops run.

use std::rc::Rc;

use super::expressions::{Expressions, Feature, Form, ONE, Scaled, TIME};
use crate::lanes::Lane;
use crate::parameters::Parameters;
use crate::tape::{Gauge, Hamiltonian, Leaf, Op};

/// φ, and the components of A.
pub(super) fn unroll(
    hamiltonian: &Hamiltonian,
    parameters: &Parameters<'_>,
    dim: usize,
    expressions: &mut Expressions,
) -> (Scaled, Vec<Scaled>) {
    let (values, slots) = (vec![Scaled::ZERO; hamiltonian.tape.ops.len()], parameters.slots.clone());
    let mut unroller = Unroller { hamiltonian, parameters, dim, expressions, values, slots, bodies: Vec::new() };
    let direct = if hamiltonian.by_round { 0 } else { hamiltonian.components };
    unroller.run(&unroller.plan(0..1 + direct));
    let (phi, mut a): (_, Vec<_>) = (unroller.result(0), (1..=direct).map(|m| unroller.result(m)).collect());
    if let Some(&Op::Input(k)) = hamiltonian.by_round.then(|| &hamiltonian.tape.ops[unroller.place(1)]) {
        unroller.rounds(hamiltonian.leaves[k as usize], 0, &mut |_, component| a.push(component));
    }
    (phi, a)
}

struct Unroller<'a> {
    hamiltonian: &'a Hamiltonian,
    parameters: &'a Parameters<'a>,
    dim: usize,
    expressions: &'a mut Expressions,
    /// That of each operation, in the rounds at hand.
    values: Vec<Scaled>,
    slots: Vec<f64>,
    /// The plans of the loops, by their results.
    bodies: Vec<(usize, Rc<Plan>)>,
}

/// The operations that some results need, and the numbers of their gauges and names.
struct Plan {
    ops: Vec<usize>,
    gauges: Vec<usize>,
    names: Vec<usize>,
}

impl Unroller<'_> {
    fn place(&self, result: usize) -> usize {
        self.hamiltonian.tape.outputs[result] as usize
    }

    fn result(&self, result: usize) -> Scaled {
        self.values[self.place(result)]
    }

    fn plan(&self, results: std::ops::Range<usize>) -> Plan {
        let Hamiltonian { gauges, names, .. } = self.hamiltonian;
        let mut needed = vec![false; self.values.len()];
        results.for_each(|result| needed[self.place(result)] = true);
        self.close(&mut needed);
        let own_gauges: Vec<_> = (0..gauges.len()).filter(|&k| needed[self.place(gauges[k].0[0])]).collect();
        let names = (0..names.len()).filter(|&k| needed[self.place(names[k].0)]).collect();
        own_gauges.iter().for_each(|&k| needed[self.place(gauges[k].0[1])] = true);
        self.close(&mut needed);
        Plan { ops: (0..needed.len()).filter(|&k| needed[k]).collect(), gauges: own_gauges, names }
    }

    /// Adds the operands of what is needed.
    fn close(&self, needed: &mut [bool]) {
        for (k, op) in self.hamiltonian.tape.ops.iter().enumerate().rev() {
            match *op {
                _ if !needed[k] => {}
                Op::Literal(_) => {}
                Op::Input(leaf) => {
                    if let Leaf::Coordinate(result) | Leaf::Over { outer: result, .. } =
                        self.hamiltonian.leaves[leaf as usize]
                    {
                        needed[self.place(result)] = true;
                    }
                }
                Op::Recip(a) | Op::Call(_, _, a) => needed[a as usize] = true,
                Op::Add(a, b) | Op::Mul(a, b) | Op::Pow(a, b) | Op::Atan2(a, b) | Op::Gate(a, b) | Op::Share(a, b) => {
                    (needed[a as usize], needed[b as usize]) = (true, true);
                }
                Op::Outside(_, arguments, _) => arguments.iter().for_each(|&a| needed[a as usize] = true),
            }
        }
    }

    fn run(&mut self, plan: &Plan) {
        let first = self.expressions.entries.len();
        for &k in &plan.ops {
            self.values[k] = self.operation(self.hamiltonian.tape.ops[k]);
        }
        for &([function, gauge], kind) in plan.gauges.iter().map(|&k| &self.hamiltonian.gauges[k]) {
            let (function, gauge) = (self.result(function).1, self.result(gauge));
            if function >= first && gauge.1 != ONE {
                let feature = if kind == Gauge::Base { Feature::Pole } else { Feature::Peak };
                self.expressions.entries[function].gauges.push((gauge, feature));
            }
        }
        for &(term, name) in plan.names.iter().map(|&k| &self.hamiltonian.names[k]) {
            let id = self.result(term).1;
            self.expressions.entries[id].name = name;
        }
    }

    fn operation(&mut self, op: Op) -> Scaled {
        let (values, expressions) = (&self.values, &mut *self.expressions);
        let at = |k: u32| values[k as usize];
        match op {
            Op::Literal(number) => Scaled(number, ONE),
            Op::Input(leaf) => self.leaf(self.hamiltonian.leaves[leaf as usize]),
            Op::Add(a, b) => expressions.add(at(a), at(b)),
            Op::Mul(a, b) | Op::Share(a, b) => expressions.mul(at(a), at(b)),
            Op::Recip(a) => expressions.pow(at(a), Scaled(-1.0, ONE)),
            Op::Pow(a, b) => expressions.pow(at(a), at(b)),
            Op::Atan2(y, x) => expressions.binary(f64::atan2, at(y), at(x)),
            Op::Call(function, trend, a) => expressions.call(function, trend, at(a)),
            Op::Gate(flag, a) => match at(flag).number() {
                Some(0.0) => Scaled::ZERO,
                Some(_) => at(a),
                None => expressions.binary(Lane::gate, at(a), at(flag)),
            },
            Op::Outside(call, arguments, _) => expressions.outside(call, &mut arguments.iter().map(|&k| at(k))),
        }
    }

    fn leaf(&mut self, leaf: Leaf) -> Scaled {
        let index = match leaf {
            Leaf::Time => return Scaled(1.0, TIME),
            Leaf::Slot(slot) => return Scaled(self.slots[slot], ONE),
            Leaf::Position(index) => index,
            Leaf::Coordinate(index) => self.result(index).0 as usize,
            Leaf::Over { is_product, outer, .. } => {
                let (mut all, join) = match is_product {
                    true => (Scaled(1.0, ONE), Expressions::mul as fn(&mut _, _, _) -> _),
                    false => (Scaled::ZERO, Expressions::add as _),
                };
                let outer = self.result(outer).0 as usize;
                self.rounds(leaf, outer, &mut |expressions, next| all = join(expressions, all, next));
                return all;
            }
        };
        // `bind` has checked the indices, but for those in a branch that is not taken.
        let entries = if index < self.dim { vec![(index, 1.0)] } else { Vec::new() };
        self.expressions.form(Form { entries, offset: 0.0 })
    }

    /// Hands the body of each round of a loop to `visit`.
    fn rounds(&mut self, leaf: Leaf, outer: usize, visit: &mut dyn FnMut(&mut Expressions, Scaled)) {
        let Leaf::Over { number, round: counter, body, .. } = leaf else { return };
        let known = self.bodies.iter().position(|known| known.0 == body).unwrap_or_else(|| {
            self.bodies.push((body, Rc::new(self.plan(body..body + 1))));
            self.bodies.len() - 1
        });
        let (plan, rounds) = (Rc::clone(&self.bodies[known].1), &self.parameters.rounds[number]);
        for round in rounds.within(outer) {
            self.slots[counter] = round as f64;
            rounds.of.slots.iter().zip(rounds.slots(round)).for_each(|(&slot, &value)| self.slots[slot] = value);
            self.run(&plan);
            let value = self.result(body);
            visit(self.expressions, value);
        }
    }
}
