//! nalgebra's vectors, points, matrices and rotations, and complex numbers.
//!
//! One that was computed from x or t is a [`Layout::Algebra`] of `Real` entries. A parameter, and what a constructor
//! such as `Vector3::new` gives, stay Rust with a [`Hint`] until an operation on x or t needs their entries. So static
//! code is untouched, and so is a value that only goes into an outside function.
//!
//! Every leaf is confirmed to be nalgebra's or an `f64`, and operators between those cannot be anyone else's.

mod arithmetic;
mod complex;
mod constructors;
mod conversions;
mod dense;
mod formulas;
mod literals;
mod long;
mod methods;
mod parameters;
mod parts;
mod recipes;
mod rotations;
mod views;
mod widen;

use std::collections::{BTreeSet, HashMap};
use std::rc::Rc;

use gwp_symbolic::graph::{Id, ONE, ZERO};

use super::Reader;
use crate::read::bind::{Form, Guard, TermId};
use crate::read::shapes::{Family, Shape};
use crate::read::value::{Layout, Value};
use arithmetic::is_open;
use dense::Dense;
use recipes::Recipe;

const NOT_ALGEBRA: &str = "the macro cannot follow this as a vector, a matrix or a complex number; give it a \
    type, as in `let v: Vector3<f64> = ..`";

/// What is known, or guessed, of the type of a term.
#[derive(Clone)]
enum Hint<'a> {
    Real,
    /// Real or complex.
    Scalar,
    Shaped(Shape),
    Made(Rc<Recipe<'a>>),
    /// A function of one of nalgebra's types, which may be handed to `map`.
    Constructor(&'a syn::ExprPath),
}

type Entries<'a> = Rc<Vec<Value<'a>>>;

#[derive(Default)]
pub struct Algebra<'a> {
    hints: HashMap<TermId, Hint<'a>>,
    /// Arrays whose type is an alias, and so may be a vector's, each with the check that it is. By their addresses.
    aliased: HashMap<*const Vec<Value<'a>>, (Entries<'a>, TermId)>,
    /// The slots that were filled as an `f64`, and then read as a vector or a complex number.
    widened: BTreeSet<usize>,
    /// The square of each norm.
    squares: HashMap<Id, Id>,
}

impl<'a> Reader<'a, '_> {
    fn hint(&self, mut term: TermId) -> Option<Hint<'a>> {
        loop {
            if let Some(hint) = self.algebra.hints.get(&term) {
                return Some(hint.clone());
            }
            let inner = *self.terms[term].operands.first()?;
            let is_same = matches!(self.terms[term].form, Form::Typed | Form::Frozen | Form::Reference);
            term = Some(inner).filter(|_| is_same || self.terms.is_dereference(term, inner))?;
        }
    }

    /// The shape of a value that is known, or guessed, to be a vector, a matrix or a complex number.
    pub fn shape_of(&self, value: &Value<'a>) -> Option<Shape> {
        match self.peel(value) {
            Value::List(Layout::Algebra(shape) | Layout::Product(shape), _) => Some(shape),
            Value::List(Layout::Struct(literal), entries) if entries.len() == 2 => {
                literal.path.segments.last().filter(|last| last.ident == "Complex").map(|_| Shape::COMPLEX)
            }
            Value::List(Layout::Array, entries) if self.algebra.aliased.contains_key(&Rc::as_ptr(&entries)) => {
                Some(Shape::either(entries.len()))
            }
            Value::Rust(term) => match self.hint(term)? {
                Hint::Shaped(shape) => Some(shape),
                Hint::Made(recipe) => Some(recipe.shape),
                Hint::Real | Hint::Scalar | Hint::Constructor(_) => None,
            },
            _ => None,
        }
    }

    /// The value as a [`Layout::Algebra`], if its shape is known.
    pub fn algebraic(&mut self, value: &Value<'a>) -> Option<Value<'a>> {
        self.dense(value).map(Dense::into_value)
    }

    /// The value as a [`Layout::Algebra`] of the shape that its use asks for.
    pub fn algebraic_as(&mut self, value: &Value<'a>, shape: Shape) -> Value<'a> {
        self.dense_as(value, shape).into_value()
    }

    fn dense(&mut self, value: &Value<'a>) -> Option<Dense> {
        self.shape_of(value).map(|shape| self.dense_as(value, shape))
    }

    /// A value that knows its family keeps it. After a mistake, any entries will do.
    fn dense_as(&mut self, value: &Value<'a>, shape: Shape) -> Dense {
        let (value, own) = (self.peel(value), self.shape_of(value));
        let found = match &value {
            _ if self.spend(shape.count()).is_err() => None,
            Value::List(Layout::Product(_), factors) => Some(self.finish_product(&factors[0], &factors[1], shape)),
            Value::List(Layout::Struct(literal), _) => own.map(|_| self.complex_literal(literal, &value).into()),
            Value::List(layout, entries) => own.map(|own| {
                if let Layout::Array = layout {
                    self.check(self.algebra.aliased[&Rc::as_ptr(entries)].1);
                }
                Dense { shape: own, entries: entries.iter().map(|entry| self.real(entry)).collect() }
            }),
            &Value::Rust(term) => Some(match self.hint(term) {
                Some(Hint::Made(recipe)) => self.make(&recipe),
                _ => self.read_term(term, own.unwrap_or(shape)),
            }),
            &Value::Real(id, _) if shape.is_complex() => Some(self.widen_to_complex(id, false).into()),
            &Value::Real(id, _) => self.widen(id, shape),
            // Among matrices, a number can only be the start of a sum or of a product.
            &Value::Float(number, _) => {
                let number = self.graph.constant(number);
                Some(Dense::from_fn(shape, |i, j| if i == j { number } else { ZERO }))
            }
            _ => None,
        };
        match found {
            Some(found) if found.shape.size() == shape.size() && found.shape.is_complex() == shape.is_complex() => {
                return found;
            }
            Some(found) => self.refuse(format!(
                "this has {} by {} entries, where {} by {} are needed; make the shapes agree, and give each parameter \
                 in it a type, as in `let m: Matrix3<f64> = self.m;`",
                found.shape.rows, found.shape.columns, shape.rows, shape.columns
            )),
            None => self.refuse_unless_poisoned(&[value], NOT_ALGEBRA),
        };
        Dense::from_fn(shape, |_, _| ONE)
    }

    /// Whether the compiler cannot be left to evaluate a value.
    pub fn varies(&mut self, value: &Value<'a>) -> bool {
        match self.peel(value) {
            Value::List(Layout::Algebra(_) | Layout::Product(_), _) => true,
            other => self.reify_static(&other).is_none(),
        }
    }

    /// The choices as lists of one shape, if one of them is a vector or a complex number, and they are not yet.
    pub fn alike(&mut self, choices: &[(Guard, Value<'a>)]) -> Option<Vec<Value<'a>>> {
        let values = || choices.iter().map(|choice| &choice.1);
        let shapes = values().filter_map(|value| Some((is_open(value), self.shape_of(value)?)));
        let (_, shape) = shapes.min_by_key(|&(is_open, shape)| (is_open, shape.family == Family::Either))?;
        let is_done = |value: &Value<'a>| matches!(value, Value::List(Layout::Algebra(own), _) if *own == shape);
        // An alias or a struct need not be nalgebra's.
        let is_array = |value: &Value<'a>| match self.peel(value) {
            Value::List(Layout::Array | Layout::Struct(_), _) => true,
            other => self.shape_of(&other).is_none(),
        };
        if values().all(is_done) || values().all(is_array) || !values().any(|value| self.varies(value)) {
            return None;
        }
        let convert = |(guard, value): &(_, _)| self.under(*guard, |r| r.dense_as(value, shape).with(shape.family));
        Some(choices.iter().map(convert).map(Dense::into_value).collect())
    }
}
