//! Turns what the macro says of a potential into expressions, with its parameters put in and its loops run.

use super::expressions::{Expressions, Feature, Form, ONE, Scaled, TIME};
use crate::lanes::Lane;
use crate::parameters::{Arithmetic, Evaluator, Parameters, Plan};
use crate::tape::{Gauge, Hamiltonian, Op};

/// φ, and the components of A.
pub(super) fn unroll(
    hamiltonian: &Hamiltonian,
    parameters: &Parameters<'_>,
    dim: usize,
    expressions: &mut Expressions,
) -> (Scaled, Vec<Scaled>) {
    let evaluator = Evaluator::new(hamiltonian, parameters, true);
    let mut values = evaluator.values(Scaled::ZERO);
    evaluator.evaluate(&mut Unroller { hamiltonian, dim, expressions }, &mut values);
    (values.fields.remove(0), values.fields)
}

struct Unroller<'a> {
    hamiltonian: &'a Hamiltonian,
    dim: usize,
    expressions: &'a mut Expressions,
}

impl Arithmetic for Unroller<'_> {
    type Number = Scaled;

    fn time(&mut self) -> Scaled {
        Scaled(1.0, TIME)
    }

    fn coordinate(&mut self, index: usize) -> Scaled {
        let entries = if index < self.dim { vec![(index, 1.0)] } else { Vec::new() };
        self.expressions.form(Form { entries, offset: 0.0 })
    }

    fn constant(number: Scaled) -> f64 {
        number.0
    }

    fn apply(&mut self, op: Op, values: &[Scaled]) -> Scaled {
        let (at, expressions) = (|k: u32| values[k as usize], &mut *self.expressions);
        match op {
            Op::Literal(number) => Scaled(number, ONE),
            Op::Add(a, b) => expressions.add(at(a), at(b)),
            Op::Mul(a, b) | Op::Share(a, b) => expressions.mul(at(a), at(b)),
            Op::Recip(a) => expressions.pow(at(a), Scaled(-1.0, ONE)),
            Op::Pow(a, b) => expressions.pow(at(a), at(b)),
            Op::Atan2(y, x) => expressions.binary(f64::atan2, at(y), at(x)),
            Op::Call(function, a) => expressions.call(function, at(a)),
            Op::Gate(flag, a) => match at(flag).number() {
                Some(0.0) => Scaled::ZERO,
                Some(_) => at(a),
                None => expressions.binary(Lane::gate, at(a), at(flag)),
            },
            Op::Outside(call, arguments, _) => expressions.outside(call, &mut arguments.iter().map(|&k| at(k))),
            Op::Input(_) | Op::Div(..) | Op::MulAdd(..) => unreachable!("A and φ have no such operation"),
        }
    }

    fn annotate(&mut self, plan: &Plan, values: &[Scaled]) {
        let (hamiltonian, entries) = (self.hamiltonian, &mut self.expressions.entries);
        let result = |result| values[hamiltonian.place(result)];
        for &([function, gauge], kind) in plan.gauges.iter().map(|&k| &hamiltonian.gauges[k]) {
            let (function, gauge) = (result(function).1, result(gauge));
            if function > TIME && gauge.1 != ONE {
                let feature = if kind == Gauge::Base { Feature::Pole } else { Feature::Peak };
                entries[function].gauges.push((gauge, feature));
            }
        }
        for &(term, name) in hamiltonian.names.iter().filter(|name| plan.holds(hamiltonian.place(name.0))) {
            entries[result(term).1].name = name;
        }
    }
}
