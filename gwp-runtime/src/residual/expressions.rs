//! Expressions in x and t whose parameters are numbers. The constructors fold, so that a term with a weight of zero is
//! gone, and the degree of what is left is known.

use crate::tape::Function;

/// The place of a node. Operands come first.
pub(super) type Id = usize;
pub(super) const ONE: Id = 0;
pub(super) const TIME: Id = 1;

/// The degree of what is no polynomial.
pub(super) const ANY_DEGREE: u32 = u32::MAX;

/// A multiple of a node.
#[derive(Clone, Copy, Debug)]
pub(super) struct Scaled(pub f64, pub Id);

impl Scaled {
    pub const ZERO: Self = Self(0.0, ONE);

    pub fn number(self) -> Option<f64> {
        (self.1 == ONE).then_some(self.0)
    }
}

/// An affine function of x.
#[derive(Clone)]
pub(super) struct Form {
    /// The coordinates, rising, and their factors.
    pub entries: Vec<(usize, f64)>,
    pub offset: f64,
}

impl Form {
    pub fn at(&self, x: &[f64]) -> f64 {
        self.entries.iter().fold(self.offset, |sum, &(i, factor)| sum + factor * x[i])
    }
}

#[derive(Clone)]
pub(super) enum Node {
    One,
    Time,
    /// The number of a form.
    Form(usize),
    Add(Scaled, Scaled),
    Mul(Id, Id),
    Powi(Id, i32),
    Call(Function, Id),
    Binary(fn(f64, f64) -> f64, Id, Id),
    Outside(usize, Vec<Id>),
}

impl Node {
    pub fn operands(&self, visit: &mut dyn FnMut(Id)) {
        match *self {
            Self::One | Self::Time | Self::Form(_) => {}
            Self::Powi(a, _) | Self::Call(_, a) => visit(a),
            Self::Add(Scaled(_, a), Scaled(_, b)) | Self::Mul(a, b) | Self::Binary(_, a, b) => {
                visit(a);
                visit(b);
            }
            Self::Outside(_, ref arguments) => arguments.iter().for_each(|&a| visit(a)),
        }
    }
}

/// What a gauge is the argument of, by how much it can hide between two points.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Feature {
    Wave,
    Pole,
    Peak,
}

pub(super) struct Entry {
    pub node: Node,
    /// In x.
    pub degree: u32,
    /// In x and t together.
    pub order: u32,
    pub gauges: Vec<(Scaled, Feature)>,
    /// The user's words, or none.
    pub name: &'static str,
}

pub(super) struct Expressions {
    pub entries: Vec<Entry>,
    pub forms: Vec<Form>,
}

impl Expressions {
    pub fn new() -> Self {
        let mut new = Self { entries: Vec::with_capacity(32), forms: Vec::new() };
        new.push(Node::One);
        new.push(Node::Time);
        new
    }

    pub fn degree(&self, id: Id) -> u32 {
        self.entries[id].degree
    }

    fn push(&mut self, node: Node) -> Scaled {
        let power = |of: fn(&Entry) -> u32, in_time| match (&node, |id: Id| of(&self.entries[id])) {
            (Node::Time, _) => in_time,
            (Node::Form(_), _) => 1,
            (&Node::Add(a, b), of) => of(a.1).max(of(b.1)),
            (&Node::Mul(a, b), of) => of(a).saturating_add(of(b)),
            (&Node::Powi(a, n @ 0..), of) => of(a).saturating_mul(n as u32),
            (node, of) => {
                let mut moves = false;
                node.operands(&mut |a| moves |= of(a) > 0);
                if moves { ANY_DEGREE } else { 0 }
            }
        };
        let (degree, order) = (power(|entry| entry.degree, 0), power(|entry| entry.order, 1));
        self.entries.push(Entry { node, degree, order, gauges: Vec::new(), name: "" });
        Scaled(1.0, self.entries.len() - 1)
    }

    pub fn form(&mut self, form: Form) -> Scaled {
        if form.entries.is_empty() {
            return Scaled(form.offset, ONE);
        }
        self.forms.push(form);
        self.push(Node::Form(self.forms.len() - 1))
    }

    /// A node with its factor inside.
    pub fn plain(&mut self, a: Scaled) -> Id {
        if a.0 == 1.0 { a.1 } else { self.push(Node::Add(a, Scaled::ZERO)).1 }
    }

    pub fn add(&mut self, a: Scaled, b: Scaled) -> Scaled {
        if a.0 == 0.0 || b.0 == 0.0 {
            return if a.0 == 0.0 { b } else { a };
        } else if a.1 == b.1 {
            return if a.0 == -b.0 { Scaled::ZERO } else { Scaled(a.0 + b.0, a.1) };
        }
        let mut sum = Form { entries: Vec::new(), offset: 0.0 };
        for Scaled(factor, id) in [a, b] {
            match self.entries[id].node {
                Node::One => sum.offset += factor,
                Node::Form(k) => {
                    sum.offset += factor * self.forms[k].offset;
                    for &(i, entry) in &self.forms[k].entries {
                        match sum.entries.binary_search_by_key(&i, |known| known.0) {
                            Ok(place) => sum.entries[place].1 += factor * entry,
                            Err(place) => sum.entries.insert(place, (i, factor * entry)),
                        }
                    }
                }
                _ => return self.push(Node::Add(a, b)),
            }
        }
        sum.entries.retain(|entry| entry.1 != 0.0);
        self.form(sum)
    }

    pub fn mul(&mut self, a: Scaled, b: Scaled) -> Scaled {
        let factor = a.0 * b.0;
        match self.entries[a.1].node {
            _ if a.0 == 0.0 || b.0 == 0.0 => Scaled::ZERO,
            _ if a.1 == ONE || b.1 == ONE => Scaled(factor, a.1.max(b.1)),
            Node::Call(Function::Sqrt, square) if a.1 == b.1 => Scaled(factor, square),
            _ if factor.is_normal() => Scaled(factor, self.push(Node::Mul(a.1, b.1)).1),
            _ => {
                let product = Node::Mul(self.plain(a), self.plain(b));
                self.push(product)
            }
        }
    }

    pub fn pow(&mut self, base: Scaled, exponent: Scaled) -> Scaled {
        match exponent.number().filter(|n| n.fract() == 0.0 && n.abs() <= 1024.0 && base.1 != ONE) {
            Some(0.0) => Scaled(1.0, ONE),
            Some(1.0) => base,
            Some(2.0) => self.mul(base, base),
            Some(n) => {
                let power = Node::Powi(self.plain(base), n as i32);
                self.push(power)
            }
            None => self.binary(f64::powf, base, exponent),
        }
    }

    pub fn binary(&mut self, function: fn(f64, f64) -> f64, a: Scaled, b: Scaled) -> Scaled {
        if let (Some(a), Some(b)) = (a.number(), b.number()) {
            return Scaled(function(a, b), ONE);
        }
        let node = Node::Binary(function, self.plain(a), self.plain(b));
        self.push(node)
    }

    pub fn call(&mut self, function: Function, a: Scaled) -> Scaled {
        if let Some(a) = a.number() {
            return Scaled(function.evaluate(a), ONE);
        }
        let argument = self.plain(a);
        let value = self.push(Node::Call(function, argument));
        let gauges = &mut self.entries[value.1].gauges;
        gauges.extend(matches!(function, Function::Sin | Function::Cos | Function::Tan).then_some((a, Feature::Wave)));
        gauges.extend((function == Function::Tan).then_some((value, Feature::Peak)));
        value
    }

    pub fn outside(&mut self, call: usize, arguments: &mut dyn Iterator<Item = Scaled>) -> Scaled {
        let arguments = arguments.map(|argument| self.plain(argument)).collect();
        self.push(Node::Outside(call, arguments))
    }
}
