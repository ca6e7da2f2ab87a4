//! A tape on nodes of a graph. That puts in its parameters, runs its loops, and folds what is then constant.

use std::cell::RefCell;
use std::ops::{Add, Mul, Sub};

use super::{Number, number_methods};
use crate::graph::{Function, Graph, Id, Node};

#[derive(Clone, Copy)]
pub enum Symbolic<'g> {
    Constant(f64),
    Node(&'g RefCell<Graph>, Id),
}

impl<'g> Symbolic<'g> {
    /// The node that `build` makes.
    pub fn new(graph: &'g RefCell<Graph>, build: impl FnOnce(&mut Graph) -> Id) -> Self {
        let id = build(&mut graph.borrow_mut());
        graph.borrow().as_constant(id).map_or(Self::Node(graph, id), Self::Constant)
    }

    pub fn to_node(self, graph: &mut Graph) -> Id {
        match self {
            Self::Constant(value) => graph.constant(value),
            Self::Node(_, id) => id,
        }
    }

    fn fold_or_build(self, other: Self, plain: fn(f64, f64) -> f64, build: fn(&mut Graph, Id, Id) -> Id) -> Self {
        match (self, other) {
            (Self::Constant(u), Self::Constant(v)) => Self::Constant(plain(u, v)),
            (Self::Node(graph, _), _) | (_, Self::Node(graph, _)) => Self::new(graph, |graph| {
                let (u, v) = (self.to_node(graph), other.to_node(graph));
                build(graph, u, v)
            }),
        }
    }
}

/// The square of a distance is a polynomial, also where its exponent was a parameter.
fn cancel_squared_sqrt(graph: &mut Graph, power: Id) -> Id {
    let (factor, rest) = graph.split_constant(power);
    match *graph.node(rest) {
        Node::Mul(u, v) if u == v => match *graph.node(u) {
            Node::Call(Function::Sqrt, square) => graph.scale(factor, square),
            _ => power,
        },
        _ => power,
    }
}

impl Number for Symbolic<'_> {
    number_methods! {
        plus(v) = |u: Self, v| u.fold_or_build(v, f64::plus, Graph::add);
        over(v) = |u: Self, v| u.fold_or_build(v, f64::over, Graph::div);
        mul_add(v, w) = |u: Self, v, w| u.times(v).plus(w);
        atan2(x) = |y: Self, x| y.fold_or_build(x, f64::atan2, Graph::atan2);
        with_feature_stand_in(v) = |u: Self, v| u.fold_or_build(v, f64::with_feature_stand_in, Graph::with_feature_stand_in);
    }

    fn literal(value: f64) -> Self {
        Self::Constant(value)
    }

    fn static_value(self) -> f64 {
        if let Self::Constant(value) = self { value } else { f64::NAN }
    }

    fn times(self, other: Self) -> Self {
        self.fold_or_build(other, f64::times, |graph, u, v| {
            let product = graph.mul(u, v);
            cancel_squared_sqrt(graph, product)
        })
    }

    fn powi(self, exponent: u32) -> Self {
        self.powf(Self::Constant(exponent.into()))
    }

    fn powf(self, exponent: Self) -> Self {
        self.fold_or_build(exponent, f64::powf, |graph, u, n| {
            let power = graph.powf(u, n);
            cancel_squared_sqrt(graph, power)
        })
    }

    fn call(self, function: Function, _: f64) -> Self {
        match self {
            Self::Constant(u) => Self::Constant(function.evaluate(u)),
            Self::Node(graph, u) => Self::new(graph, |graph| graph.call(function, u)),
        }
    }

    fn gate(self, flag: Self) -> Self {
        self.fold_or_build(flag, Number::gate, |graph, u, flag| graph.gate(flag, u))
    }
}

impl From<f64> for Symbolic<'_> {
    fn from(value: f64) -> Self {
        Self::Constant(value)
    }
}

macro_rules! operators {
    ($($name:ident $method:ident = $body:expr;)*) => {$(
        impl<T: Into<Self>> $name<T> for Symbolic<'_> {
            type Output = Self;

            fn $method(self, other: T) -> Self {
                $body(self, other.into())
            }
        }
    )*};
}

operators! {
    Add add = Self::plus;
    Mul mul = Self::times;
    Sub sub = |u: Self, v| u.fold_or_build(v, f64::sub, Graph::sub);
}
