//! nalgebra's vectors, points, matrices and rotations, and complex numbers, expanded into scalar nodes.
//!
//! One that was computed from x or t is a [`ListKind::Algebra`] of `Real` entries. A parameter, and what a constructor
//! such as `Vector3::new` gives, stay Rust with a [`TypeHint`] until an operation on x or t needs their entries. So
//! static code is untouched, and so is a value that only goes into an outside function.
//!
//! Shapes are inferred from names and uses. The compiler confirms that every leaf is nalgebra's or an `f64`, and by the
//! orphan rule no other crate can define operators between those.

mod arithmetic;
mod complex;
mod complex_matrix;
mod constructors;
mod conversions;
mod deferred;
mod entries;
mod formulas;
mod long_vectors;
mod macros;
mod matrix_potential;
mod methods;
mod node_matrix;
mod parameters;
mod promotion;
mod rotations;
mod views;

use std::collections::{BTreeSet, HashMap};
use std::rc::Rc;

use gwp_symbolic::graph::{Id, ONE, ZERO};

use super::{EvalResult, Reader};
use crate::read::bind::{Guard, TermId, TermOp};
use crate::read::shapes::{Shape, ShapeKind};
use crate::read::value::{ListKind, Value};
use arithmetic::is_pending_product;
use deferred::DeferredMatrix;
use node_matrix::NodeMatrix;

const NOT_ALGEBRA: &str = "the macro cannot follow this as a vector, a matrix or a complex number; give it a \
    type, as in `let v: Vector3<f64> = ..`";

/// What is known, or guessed, of the type of a term.
#[derive(Clone)]
enum TypeHint<'a> {
    Real,
    /// Real or complex.
    Scalar,
    Shaped(Shape),
    Deferred(Rc<DeferredMatrix<'a>>),
    /// A function of one of nalgebra's types, which may be handed to `map`.
    Constructor(&'a syn::ExprPath),
}

type SharedList<'a> = Rc<Vec<Value<'a>>>;

#[derive(Default)]
pub struct ShapeInferenceState<'a> {
    hints: HashMap<TermId, TypeHint<'a>>,
    /// Arrays whose type is an alias, and so may be a vector's, each with the check that it is. By their addresses.
    aliases: HashMap<*const Vec<Value<'a>>, (SharedList<'a>, TermId)>,
    /// The slots that were filled as an `f64`, and then read as a vector or a complex number.
    promoted_slots: BTreeSet<usize>,
    /// For each term that reads a part of a complex parameter: that parameter, and 0 for the real part or 1.
    complex_parts: HashMap<TermId, (TermId, usize)>,
    /// The square of each norm.
    squares: HashMap<Id, Id>,
}

impl<'a> Reader<'a, '_> {
    fn type_hint(&self, mut term: TermId) -> Option<TypeHint<'a>> {
        loop {
            if let Some(hint) = self.algebra.hints.get(&term) {
                return Some(hint.clone());
            }
            let inner = *self.terms[term].operands.first()?;
            let is_same = matches!(self.terms.op_of(term), TermOp::Typed | TermOp::ReadOnly | TermOp::Reference);
            term = Some(inner).filter(|_| is_same || self.terms.is_dereference(term, inner))?;
        }
    }

    /// The shape of a value that is known, or guessed, to be a vector, a matrix or a complex number.
    pub fn shape_of(&self, value: &Value<'a>) -> Option<Shape> {
        match self.deref_all(value) {
            Value::List(ListKind::Algebra(shape), entries) => Some(self.complexify_shape_by_entries(shape, &entries)),
            Value::List(ListKind::Product(shape), _) => Some(shape),
            Value::List(ListKind::Struct(literal), entries) if entries.len() == 2 => {
                literal.path.segments.last().filter(|last| last.ident == "Complex").map(|_| Shape::COMPLEX)
            }
            Value::List(ListKind::Array, entries) if self.algebra.aliases.contains_key(&Rc::as_ptr(&entries)) => {
                Some(Shape::column(entries.len()))
            }
            Value::Rust(term) => match self.type_hint(term)? {
                TypeHint::Shaped(shape) => Some(shape),
                TypeHint::Deferred(deferred) => Some(deferred.shape),
                TypeHint::Real | TypeHint::Scalar | TypeHint::Constructor(_) => None,
            },
            _ => None,
        }
    }

    /// The value as a [`ListKind::Algebra`], if its shape is known.
    pub fn to_entry_list(&mut self, value: &Value<'a>) -> Option<Value<'a>> {
        self.shape_of(value).map(|shape| self.to_shaped_entry_list(value, shape))
    }

    /// The value as a [`ListKind::Algebra`] of the shape that its use asks for.
    pub fn to_shaped_entry_list(&mut self, value: &Value<'a>, shape: Shape) -> Value<'a> {
        match shape.is_complex_matrix() {
            true => self.to_complex_matrix(value, shape).into_value(),
            false => self.to_shaped_node_matrix(value, shape).into_value(),
        }
    }

    fn to_node_matrix(&mut self, value: &Value<'a>) -> Option<NodeMatrix> {
        self.shape_of(value).map(|shape| self.to_shaped_node_matrix(value, shape))
    }

    /// The entries of a value that must have this shape. A known kind is preserved. After an error, the entries are
    /// ones.
    fn to_shaped_node_matrix(&mut self, value: &Value<'a>, shape: Shape) -> NodeMatrix {
        let (value, own) = (self.deref_all(value), self.shape_of(value));
        let found = match &value {
            _ if self.spend_steps(shape.entry_count()).is_err() => None,
            _ if own.is_some_and(Shape::is_complex_matrix) => None,
            Value::List(ListKind::Product(_), factors) => {
                Some(self.evaluate_pending_product(&factors[0], &factors[1], shape))
            }
            Value::List(ListKind::Struct(literal), _) => own.map(|_| self.read_complex_literal(literal, &value).into()),
            Value::List(layout, entries) => own.map(|own| {
                if let ListKind::Array = layout {
                    self.emit_type_check(self.algebra.aliases[&Rc::as_ptr(entries)].1);
                }
                NodeMatrix { shape: own, entries: entries.iter().map(|entry| self.to_node(entry)).collect() }
            }),
            &Value::Rust(term) => Some(match self.type_hint(term) {
                Some(TypeHint::Deferred(deferred)) => self.evaluate_deferred(&deferred),
                _ => self.term_to_node_matrix(term, own.unwrap_or(shape)),
            }),
            &Value::Real(id, _) if shape.is_complex() => Some(self.promote_to_complex(id, false).into()),
            &Value::Real(id, _) => self.promote_to_matrix(id, shape),
            // Among matrices, a number can only be the start of a sum or of a product.
            &Value::Float(number, _) => {
                let number = self.graph.constant(number);
                Some(NodeMatrix::from_fn(shape, |i, j| if i == j { number } else { ZERO }))
            }
            _ => None,
        };
        self.check_matrix_shape(found, value, shape)
    }

    /// What was `found` for `value`, or ones after an error if that is nothing or has another shape.
    fn check_matrix_shape(&mut self, found: Option<NodeMatrix>, value: Value<'a>, shape: Shape) -> NodeMatrix {
        match found {
            Some(found)
                if found.shape.rows_and_columns() == shape.rows_and_columns()
                    && found.shape.is_complex() == shape.is_complex() =>
            {
                return found;
            }
            Some(found) => self.refuse(format!(
                "this has {} by {} entries, where {} by {} are needed; make the shapes agree, and give each parameter \
                 in it a type, as in `let m: Matrix3<f64> = self.m;`",
                found.shape.rows, found.shape.columns, shape.rows, shape.columns
            )),
            None => self.refuse_unless_poisoned(&[value], NOT_ALGEBRA),
        };
        NodeMatrix::from_fn(shape, |_, _| ONE)
    }

    /// Whether the compiler cannot be left to evaluate a value.
    pub fn depends_on_x_or_t(&mut self, value: &Value<'a>) -> bool {
        match self.deref_all(value) {
            Value::List(ListKind::Algebra(_) | ListKind::Product(_), _) => true,
            other => self.to_static_rust(&other).is_none(),
        }
    }

    /// The choices as lists of one shape, if one of them is a vector or a complex number, and they are not yet.
    pub fn unify_shapes(&mut self, choices: &[(Guard, Value<'a>)]) -> Option<Vec<Value<'a>>> {
        let values = || choices.iter().map(|choice| &choice.1);
        let shapes = values().filter_map(|value| Some((is_pending_product(value), self.shape_of(value)?)));
        let (_, shape) = shapes
            .min_by_key(|&(is_open, shape)| (!shape.is_complex_matrix(), is_open, shape.kind == ShapeKind::Column))?;
        let is_done = |value: &Value<'a>| matches!(value, Value::List(ListKind::Algebra(own), _) if *own == shape);
        // An alias or a struct need not be nalgebra's.
        let is_array = |value: &Value<'a>| match self.deref_all(value) {
            Value::List(ListKind::Array | ListKind::Struct(_), _) => true,
            other => self.shape_of(&other).is_none(),
        };
        if values().all(is_done) || values().all(is_array) || !values().any(|value| self.depends_on_x_or_t(value)) {
            return None;
        }
        let convert = |(guard, value): &(_, _)| match self.with_guard(*guard, |r| r.to_shaped_entry_list(value, shape))
        {
            Value::List(_, entries) => Value::List(ListKind::Algebra(shape), entries),
            other => other,
        };
        Some(choices.iter().map(convert).collect())
    }
}
