//! Complex numbers, as pairs of nodes. A branch cut is that of `atan2`.

use gwp_symbolic::graph::{Function, Graph, Id, ONE, ZERO};
use quote::quote;
use syn::spanned::Spanned;

use super::{NodeMatrix, Reader};
use crate::read::bind::hygienic_ident;
use crate::read::shapes::Shape;
use crate::read::value::{Operator, Value};

/// The real and the imaginary part.
#[derive(Clone, Copy)]
pub struct ComplexPair(pub Id, pub Id);

impl From<ComplexPair> for NodeMatrix {
    fn from(ComplexPair(re, im): ComplexPair) -> Self {
        Self { shape: Shape::COMPLEX, entries: vec![re, im] }
    }
}

impl ComplexPair {
    pub fn polar(graph: &mut Graph, modulus: Id, angle: Id) -> Self {
        Self(graph.call(Function::Cos, angle), graph.call(Function::Sin, angle)).scaled(graph, modulus)
    }

    fn scaled(self, graph: &mut Graph, factor: Id) -> Self {
        Self(graph.mul(factor, self.0), graph.mul(factor, self.1))
    }

    fn conjugate(self, graph: &mut Graph) -> Self {
        Self(self.0, graph.neg(self.1))
    }

    fn square_norm(self, graph: &mut Graph) -> Id {
        let square = graph.mul(self.0, self.0);
        graph.add_product(square, self.1, self.1)
    }

    pub fn plus(self, graph: &mut Graph, other: Self) -> Self {
        Self(graph.add(self.0, other.0), graph.add(self.1, other.1))
    }

    pub fn times(self, graph: &mut Graph, other: Self) -> Self {
        let turned = Self(graph.neg(other.1), other.0).scaled(graph, self.1);
        other.scaled(graph, self.0).plus(graph, turned)
    }

    pub fn inverse(self, graph: &mut Graph) -> Self {
        if self.1 == ZERO {
            return Self(graph.recip(self.0), ZERO);
        }
        let square = self.square_norm(graph);
        let factor = graph.recip(square);
        self.conjugate(graph).scaled(graph, factor)
    }

    fn divide(self, graph: &mut Graph, other: Self) -> Self {
        let inverse = other.inverse(graph);
        self.times(graph, inverse)
    }

    pub fn power(self, graph: &mut Graph, exponent: i128) -> Self {
        match exponent {
            0 => Self(ONE, ZERO),
            ..0 => self.inverse(graph).power(graph, -exponent),
            _ => {
                let half = self.power(graph, exponent / 2);
                let even = half.times(graph, half);
                if exponent % 2 == 0 { even } else { even.times(graph, self) }
            }
        }
    }

    /// For a whole exponent, the jump of the angle leaves no trace.
    fn real_power(self, graph: &mut Graph, exponent: Id) -> Self {
        let (square, half, angle) = (self.square_norm(graph), graph.scale(0.5, exponent), graph.atan2(self.1, self.0));
        let (modulus, angle) = (graph.powf(square, half), graph.mul(exponent, angle));
        Self::polar(graph, modulus, angle)
    }

    /// The method `name` that takes no argument and gives a complex number.
    pub fn apply_function(self, graph: &mut Graph, name: &str) -> Option<Self> {
        let mut products = |[a, b, c, d]: [Function; 4], sign: f64| {
            let [a, b, c, d] = [(a, self.0), (b, self.1), (c, self.0), (d, self.1)].map(|(f, u)| graph.call(f, u));
            let second = graph.mul(c, d);
            Self(graph.mul(a, b), graph.scale(sign, second))
        };
        let (sin, cos, sinh, cosh) = (Function::Sin, Function::Cos, Function::Sinh, Function::Cosh);
        Some(match name {
            "sin" => products([sin, cosh, cos, sinh], 1.0),
            "cos" => products([cos, cosh, sin, sinh], -1.0),
            "sinh" => products([sinh, cos, cosh, sin], 1.0),
            "cosh" => products([cosh, cos, sinh, sin], 1.0),
            "tan" | "tanh" => {
                let [above, below] = if name == "tan" { ["sin", "cos"] } else { ["sinh", "cosh"] };
                let below = self.apply_function(graph, below)?;
                self.apply_function(graph, above)?.divide(graph, below)
            }
            "conj" | "conjugate" => self.conjugate(graph),
            "inv" | "recip" | "finv" => self.inverse(graph),
            "exp" => {
                let modulus = graph.call(Function::Exp, self.0);
                Self::polar(graph, modulus, self.1)
            }
            "ln" => {
                let square = self.square_norm(graph);
                let twice = graph.call(Function::Ln, square);
                Self(graph.scale(0.5, twice), graph.atan2(self.1, self.0))
            }
            "sqrt" | "cbrt" => {
                let exponent = graph.constant(if name == "sqrt" { 0.5 } else { 1.0 / 3.0 });
                self.real_power(graph, exponent)
            }
            _ => return None,
        })
    }
}

impl<'a> Reader<'a, '_> {
    pub(super) fn to_complex_pair(&mut self, value: &Value<'a>) -> ComplexPair {
        let entries = self.to_shaped_node_matrix(value, Shape::COMPLEX).entries;
        ComplexPair(entries[0], entries[1])
    }

    /// `Complex { re, im }`.
    pub(super) fn read_complex_literal(&mut self, literal: &syn::ExprStruct, value: &Value<'a>) -> ComplexPair {
        let path = &literal.path;
        let type_check = self.nalgebra_check_term(quote!(#path::__gwp_type()), path.span(), Shape::COMPLEX);
        self.emit_type_check(type_check);
        let [re, im] = ["re", "im"].map(|name| {
            let part = self.read_field(value, &syn::Member::Named(hygienic_ident(name)));
            self.to_node(&part)
        });
        ComplexPair(re, im)
    }

    pub(super) fn complex_binary(&mut self, operator: Operator, a: &Value<'a>, b: &Value<'a>) -> Option<NodeMatrix> {
        let (a, b) = (self.to_complex_pair(a), self.to_complex_pair(b));
        let result = match operator {
            Operator::Add => a.plus(self.graph, b),
            Operator::Sub => ComplexPair(self.graph.sub(a.0, b.0), self.graph.sub(a.1, b.1)),
            Operator::Mul => a.times(self.graph, b),
            Operator::Div => a.divide(self.graph, b),
            _ => return None,
        };
        Some(result.into())
    }

    pub(super) fn complex_method(
        &mut self,
        receiver: &Value<'a>,
        name: &str,
        given: &[Value<'a>],
    ) -> Option<Value<'a>> {
        let z = self.to_complex_pair(receiver);
        let result = match (name, given) {
            ("re" | "real", []) => return Some(Value::from_node(z.0)),
            ("im" | "imaginary", []) => return Some(Value::from_node(z.1)),
            ("norm_sqr" | "modulus_squared", []) => return Some(Value::from_node(z.square_norm(self.graph))),
            ("norm" | "modulus", []) => return Some(Value::from_node(self.norm(&z.into()))),
            ("arg" | "argument", []) => return Some(Value::from_node(self.graph.atan2(z.1, z.0))),
            ("to_polar", []) => {
                return Some(Value::pair(
                    Value::from_node(self.norm(&z.into())),
                    Value::from_node(self.graph.atan2(z.1, z.0)),
                ));
            }
            (_, []) => z.apply_function(self.graph, name)?,
            ("scale" | "unscale", [factor]) => {
                let factor = ComplexPair(self.to_node(factor), ZERO);
                if name == "scale" { z.times(self.graph, factor) } else { z.divide(self.graph, factor) }
            }
            ("powi" | "powu" | "powf", [exponent]) => {
                let exponent = match self.deref_all(exponent) {
                    Value::Int(int) => self.graph.constant(int.value as f64),
                    Value::Rust(term) if name != "powf" => {
                        let real = self.f64_method_term("from", &[term]);
                        self.to_node(&Value::Rust(real))
                    }
                    other => self.to_node(&other),
                };
                match self.graph.as_constant(exponent).filter(|n| n.fract() == 0.0 && n.abs() <= f64::from(u32::MAX)) {
                    Some(whole) => z.power(self.graph, whole as i128),
                    None => z.real_power(self.graph, exponent),
                }
            }
            ("powc", [exponent]) => {
                let exponent = self.to_complex_pair(exponent);
                z.apply_function(self.graph, "ln")?.times(self.graph, exponent).apply_function(self.graph, "exp")?
            }
            _ => return None,
        };
        Some(NodeMatrix::from(result).into_value())
    }
}
