//! Memoised derivatives.

use super::{Fold, Function, Graph, Id, Node, ONE, Variable, ZERO};

impl Graph {
    /// The derivative by the time or by an offset.
    pub fn derivative(&mut self, id: Id, by: Variable) -> Id {
        let dependence = self.dependence(id);
        if !(if by == Variable::Time { dependence.time } else { dependence.position }) {
            return ZERO;
        }
        if let Some(&known) = self.derivatives.get(&(id, by)) {
            return known;
        }
        let derivative = super::with_growing_stack(|| self.differentiate(id, by));
        self.derivatives.insert((id, by), derivative);
        derivative
    }

    fn differentiate(&mut self, id: Id, by: Variable) -> Id {
        let node = self.node(id).clone();
        let operands = match node {
            Node::WithDifferential(_, ref pairs) => pairs.iter().map(|pair| pair[1]).collect(),
            Node::WithFeatures(value, _) => [value][..].into(),
            _ => node.operands(),
        };
        let d: Vec<Id> = operands.into_iter().map(|operand| self.derivative(operand, by)).collect();
        match node {
            Node::Variable(variable) if variable == by => ONE,
            Node::Add(..) => self.add(d[0], d[1]),
            Node::Mul(a, b) => {
                let first = self.mul(d[0], b);
                self.add_product(first, a, d[1])
            }
            Node::Div(..) | Node::MulAdd(..) => {
                let simplified = self.with_mapped_operands(id, |operand| operand);
                self.derivative(simplified, by)
            }
            Node::Recip(_) if self.dependence(d[0]).overflows => {
                let share = self.logarithmic_derivative(id, d[0]);
                let product = self.mul(id, share);
                self.neg(product)
            }
            Node::Recip(a) => {
                // 1/√u is differentiated by u: one factor then serves every direction.
                let square = if let Node::Call(Function::Sqrt, u) = *self.node(a) { Some(u) } else { None };
                let power = self.powi(id, if square.is_some() { 3 } else { 2 });
                let slope = self.scale(if square.is_some() { -0.5 } else { -1.0 }, power);
                let inner = self.derivative(square.unwrap_or(a), by);
                self.mul(slope, inner)
            }
            Node::Share(recip, factor) => {
                let Node::Recip(argument) = *self.node(recip) else { unreachable!("a share starts with a reciprocal") };
                let inner = self.derivative(argument, by);
                let (own, other) =
                    (self.logarithmic_derivative(recip, d[1]), self.logarithmic_derivative(recip, inner));
                let this = self.logarithmic_derivative(recip, factor);
                let product = self.mul(this, other);
                self.sub(own, product)
            }
            Node::Powi(a, n) => {
                let lower = self.powi(a, i64::from(n) - 1);
                let slope = self.scale(n.into(), lower);
                self.mul(slope, d[0])
            }
            Node::Powf(a, b) => {
                let exponent = self.sub(b, ONE);
                let lower = self.powf(a, exponent);
                let slope = self.mul(b, lower);
                // The gates keep 0 · ∞ out of the derivatives of 0² and the like.
                let slope = if self.dependence(b).is_static() { self.gate(b, slope) } else { slope };
                let by_base = self.mul(slope, d[0]);
                let ln = self.call(Function::Ln, a);
                let growth = self.mul(id, ln);
                self.add_product(by_base, growth, d[1])
            }
            Node::Atan2(y, x) => {
                let minus_y = self.neg(y);
                let (turn, square) = (self.dot([(x, d[0]), (minus_y, d[1])]), self.dot([(x, x), (y, y)]));
                self.div(turn, square)
            }
            Node::Call(function, a) => {
                let slope = function.derivative(self, a, id);
                self.mul(slope, d[0])
            }
            Node::WithDifferential(_, pairs) => self.dot(pairs.into_iter().map(|pair| pair[0]).zip(d)),
            // ∂ₜA is a field of its own, whose features are sought too.
            Node::WithFeatures(_, stand_in) if by == Variable::Time => self.with_feature_stand_in(d[0], stand_in),
            Node::WithFeatures(..) => d[0],
            Node::Gate { flag, .. } => self.gate(flag, d[1]),
            Node::Outside { call, arguments, by } => (0..d.len()).filter(|&k| d[k] != ZERO).fold(ZERO, |sum, k| {
                let mut by = by.clone();
                by.insert(by.partition_point(|&other| other < k), k);
                let partial = self.intern(Node::Outside { call, arguments: arguments.clone(), by });
                self.add_product(sum, partial, d[k])
            }),
            Node::Over { fold: Fold::Sum, number, outer, .. } => self.fold_over_loop(Fold::Sum, number, outer, d[1]),
            // A product over a list is of static factors, and only t is asked about before lists are taken apart.
            Node::Over { fold: Fold::Product, .. } | Node::Coordinate(_) => ZERO,
            // What only kernels hold is fixed while an integrand is differentiated.
            Node::Constant(_) | Node::Variable(_) | Node::Symbol(_) => ZERO,
            Node::Moment(..) | Node::Routine(..) | Node::Output(..) => ZERO,
        }
    }
}
