//! Constructors that simplify nothing. A condition on t must round as the user's does: `t / dt` and `t * dt.recip()`
//! reach a whole number at different times.

use std::f64::consts::PI;

use super::{Function, Graph, Id, Node, ONE, ZERO};

impl Graph {
    /// The `f64` operator or smooth method `name`, with the roundings that Rust gives it. `hypot` and a `powi` whose
    /// exponent is a parameter may be off in the last bit.
    pub fn unsimplified_operation(&mut self, name: &str, operands: &[Id]) -> Id {
        let node = match (name, operands) {
            ("add", &[ZERO, u] | &[u, ZERO]) | ("mul", &[ONE, u]) | ("mul" | "div", &[u, ONE]) => return u,
            ("add", &[u, v]) => Node::Add(u, v),
            ("sub", &[u, v]) => Node::Add(u, self.scale_as_written(-1.0, v)),
            ("mul", &[u, v]) => Node::Mul(u, v),
            ("div", &[u, v]) => Node::Div(u, v),
            ("mul_add", &[u, v, w]) => Node::MulAdd(u, v, w),
            ("recip", &[u]) => Node::Recip(u),
            ("to_radians", &[u]) => return self.scale_as_written(PI / 180.0, u),
            ("to_degrees", &[u]) => return self.scale_as_written(180.0 / PI, u),
            ("midpoint", &[u, v]) => Node::Add(self.scale_as_written(0.5, u), self.scale_as_written(0.5, v)),
            ("log", &[u, base]) => Node::Div(self.call(Function::Ln, u), self.call(Function::Ln, base)),
            ("powi" | "powf", &[u, v]) => match self.as_constant(v).filter(|_| name == "powi") {
                Some(n) => return self.power_by_squaring(u, n as i64),
                None => Node::Powf(u, v),
            },
            _ => match Function::by_name(name) {
                Some(function) => Node::Call(function, operands[0]),
                None => return self.build_f64_method(name, operands).expect("the name is that of a method"),
            },
        };
        self.intern(node)
    }

    /// `value` where `flag` is not zero, else zero.
    pub fn gate_as_written(&mut self, flag: Id, value: Id) -> Id {
        self.intern(Node::Gate { flag, value })
    }

    fn scale_as_written(&mut self, factor: f64, u: Id) -> Id {
        let factor = self.constant(factor);
        self.unsimplified_operation("mul", &[factor, u])
    }

    fn power_by_squaring(&mut self, mut base: Id, n: i64) -> Id {
        let (mut power, mut bits) = (ONE, n.unsigned_abs());
        while bits > 0 {
            if bits % 2 == 1 {
                power = self.unsimplified_operation("mul", &[power, base]);
            }
            (base, bits) = (self.unsimplified_operation("mul", &[base, base]), bits / 2);
        }
        if n < 0 { self.unsimplified_operation("recip", &[power]) } else { power }
    }
}
