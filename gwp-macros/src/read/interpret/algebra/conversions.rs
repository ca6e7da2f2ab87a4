//! Converts vectors and matrices by written types and by `into`, and back to Rust for an outside function.

use std::rc::Rc;

use quote::{ToTokens, quote};
use syn::Type;
use syn::spanned::Spanned;

use super::deferred::{DeferredMatrix, flatten_columns};
use super::{EvalResult, NodeMatrix, Reader, TypeHint};
use crate::read::bind::{TermId, TermOp};
use crate::read::shapes::{Shape, ShapeKind, shape_of_type};
use crate::read::syntax::{is_in_word_list, strip_type_parens, type_name};
use crate::read::value::{ListKind, Sizes, Value};

impl<'a> Reader<'a, '_> {
    /// `value.into()`. What that gives stays open until a type says so, as a user's own type may convert as it likes.
    pub(super) fn interpret_into_call(&mut self, value: &Value<'a>, sizes: &Sizes) -> Value<'a> {
        match sizes.length() {
            Some(length) => self.matrix_to_array(value, length),
            None => Value::list(ListKind::Converted, [value.clone()]),
        }
    }

    /// What `a` or `mass` returns, whose type the compiler has confirmed to be an array, a vector or a point.
    pub fn coerce_returned_vector(&mut self, value: Value<'a>) -> Value<'a> {
        match &value {
            Value::List(ListKind::Converted, inner) => self.matrix_to_array(&inner[0], self.dim),
            Value::List(ListKind::Product(_), _) => self.to_shaped_entry_list(&value, Shape::column(self.dim)),
            &Value::Real(id, _) if self.may_be_nonscalar(id) => {
                self.to_shaped_entry_list(&value, Shape::column(self.dim))
            }
            _ => value,
        }
    }

    /// A vector as an array, and a matrix as an array of its columns.
    fn matrix_to_array(&mut self, value: &Value<'a>, length: usize) -> Value<'a> {
        if let Value::List(ListKind::Array, entries) = value {
            return Value::array(entries.iter().cloned());
        }
        let NodeMatrix { shape, entries } =
            self.to_shaped_node_matrix(value, self.shape_of(value).unwrap_or(Shape::column(length)));
        let array = |entries: &[_]| Value::array(entries.iter().copied().map(Value::from_node));
        match shape.rows.min(shape.columns) {
            1 => array(&entries),
            _ => Value::array(entries.chunks(shape.rows).map(array)),
        }
    }

    /// `value` as the type `ty`, if either is a vector, a matrix or a complex number that depends on x or t.
    pub fn coerce_to_matrix_type(&mut self, value: &Value<'a>, ty: &'a Type) -> EvalResult<Option<Value<'a>>> {
        if let (Value::Shared(target), Type::Reference(reference)) = (value, strip_type_parens(ty)) {
            return Ok(self.coerce_to_matrix_type(target, &reference.elem)?.map(Value::into_shared_ref));
        }
        let (source, is_converted) = match value {
            Value::List(ListKind::Converted, inner) => (&inner[0], true),
            _ => (value, false),
        };
        let Some((kind, counts)) = shape_of_type(ty) else {
            return self.coerce_to_other_type(source, is_converted, ty);
        };
        let own = match source {
            Value::List(ListKind::Array, entries) => Some((entries.len(), 1)),
            _ => self.shape_of(source).map(Shape::rows_and_columns),
        };
        let (rows, columns) = (self.resolve_dim(counts[0])?, self.resolve_dim(counts[1])?);
        let Some((rows, columns)) = rows.or(own.map(|own| own.0)).zip(columns.or(own.map(|own| own.1))) else {
            return Ok(None);
        };
        let shape = Shape { kind, rows, columns };
        let is_complex = shape.is_complex_matrix() || self.shape_of(source).is_some_and(Shape::is_complex_matrix);
        let dense = match source {
            _ if shape.entry_count() == 0 => return Ok(None),
            Value::List(..) | Value::Real(..) | Value::Float(..) if is_complex => {
                let shape = shape.with_kind(ShapeKind::ComplexMatrix);
                self.annotation_check_term(ty, shape).into_iter().for_each(|check| self.emit_type_check(check));
                return Ok(Some(self.to_shaped_entry_list(source, shape)));
            }
            Value::List(ListKind::Array, entries) => {
                let entries: Vec<_> = flatten_columns(entries).iter().map(|entry| self.to_node(entry)).collect();
                if entries.len() != shape.entry_count() {
                    return Ok(None);
                }
                NodeMatrix { shape, entries }
            }
            &Value::Real(id, _) if shape.is_complex() => self.promote_to_complex(id, true).into(),
            Value::List(ListKind::Algebra(_) | ListKind::Product(_), _) | Value::Real(..) | Value::Float(..) => {
                self.to_shaped_node_matrix(source, shape)
            }
            Value::Rust(_)
                if is_converted
                    || own.is_some_and(|own| own != shape.rows_and_columns()) && self.is_varying_number(source) =>
            {
                if is_complex {
                    return Ok(Some(self.to_shaped_entry_list(source, shape.with_kind(ShapeKind::ComplexMatrix))));
                }
                self.to_shaped_node_matrix(source, shape)
            }
            &Value::Rust(term) => {
                // What `into` or `SVector::zeros` gives has a shape only together with the type that is written.
                let is_open = matches!(self.terms.op_of(term), TermOp::Call(_) | TermOp::Inferred | TermOp::Block);
                let is_open = is_open && !self.terms[term].depends_on_x_or_t;
                let term = if is_open { self.type_annotated_term(term, ty) } else { term };
                match self.type_hint(term) {
                    Some(TypeHint::Deferred(deferred)) if is_complex && deferred.shape.kind == ShapeKind::Matrix => {
                        let deferred = DeferredMatrix { shape, ..(*deferred).clone() };
                        self.algebra.hints.insert(term, TypeHint::Deferred(Rc::new(deferred)))
                    }
                    Some(TypeHint::Deferred(_)) => None,
                    _ => self.algebra.hints.insert(term, TypeHint::Shaped(shape)),
                };
                return Ok(is_open.then_some(Value::Rust(term)));
            }
            _ => return Ok(None),
        };
        // A value that is already a matrix needs no check of its type, unless its kind changes.
        if is_converted || dense.shape.kind != kind || !matches!(source, Value::List(ListKind::Algebra(_), _)) {
            let Some(type_check) = self.annotation_check_term(ty, shape) else { return Ok(Some(dense.into_value())) };
            self.emit_type_check(type_check);
        }
        Ok(Some(dense.with_kind(kind).into_value()))
    }

    fn coerce_to_other_type(
        &mut self,
        source: &Value<'a>,
        is_converted: bool,
        ty: &'a Type,
    ) -> EvalResult<Option<Value<'a>>> {
        let last = if let Type::Path(path) = strip_type_parens(ty) { path.path.segments.last() } else { None };
        let is_alias = last.is_some_and(|last| last.arguments.is_none());
        let name = type_name(ty).unwrap_or_default();
        match source {
            &Value::Rust(term) if name == "f64" && !self.terms[term].depends_on_x_or_t => self.mark_term_real(term),
            _ if is_converted && matches!(strip_type_parens(ty), Type::Array(_)) => {
                return Ok(self.array_lengths_of_type(ty)?.length().map(|length| self.matrix_to_array(source, length)));
            }
            _ if !is_alias || is_in_word_list(&name, "f64 Self") => {}
            Value::List(ListKind::Array, entries) if !entries.is_empty() => {
                let shape = Shape::column(entries.len());
                let Some(type_check) = self.annotation_check_term(ty, shape) else { return Ok(None) };
                if is_converted {
                    self.emit_type_check(type_check);
                }
                self.algebra.aliases.insert(Rc::as_ptr(entries), (entries.clone(), type_check));
                return Ok(Some(source.clone()));
            }
            Value::Rust(_) if self.is_varying_number(source) && !is_converted => return Ok(self.to_entry_list(source)),
            _ => {}
        }
        Ok(None)
    }

    /// A check that `ty` is nalgebra's type of this shape; `None` for a type that `bind` cannot name.
    fn annotation_check_term(&mut self, ty: &'a Type, shape: Shape) -> Option<TermId> {
        let is_generic = self.scope().mentions_generic_parameter(ty.to_token_stream());
        (!is_generic).then(|| self.nalgebra_check_term(quote!(::core::marker::PhantomData::<#ty>), ty.span(), shape))
    }

    /// The `result` of `map` may be an alias of a vector if its `source` may.
    pub(super) fn propagate_vector_alias(&mut self, source: &Value<'a>, result: &Value<'a>) {
        if let (Value::List(_, source), Value::List(_, result)) = (source, result)
            && let Some(&(_, type_check)) = self.algebra.aliases.get(&Rc::as_ptr(source))
        {
            self.algebra.aliases.insert(Rc::as_ptr(result), (result.clone(), type_check));
        }
    }

    /// The Rust for a vector, a matrix or a complex number, on whatever numbers its entries become.
    pub fn matrix_to_rust(&mut self, value: &Value<'a>) -> Option<TermId> {
        // A pending product is not resolved here, as this is also how the reader asks whether a value is static.
        let &Value::List(ListKind::Algebra(shape), ref entries) = value else { return None };
        let operands = entries.iter().map(|entry| self.to_rust(entry)).collect::<Option<Vec<_>>>()?;
        let (Shape { kind, rows, columns }, runtime) = (shape, &self.outline.options.runtime);
        (kind != ShapeKind::Quaternion).then(|| {
            self.terms.add(format!("{shape:?}"), TermOp::Aggregate, &operands, move |_, entries| {
                let matrix = quote!(_Parameters::matrix::<#rows, #columns, _, _>([#(#entries),*]));
                match kind {
                    ShapeKind::Complex => quote!(#runtime::nalgebra::Complex::new(#(#entries),*)),
                    ShapeKind::Point => quote!(#runtime::nalgebra::Point::from(#matrix)),
                    ShapeKind::Rotation => quote!(#runtime::nalgebra::Rotation::from_matrix_unchecked(#matrix)),
                    _ => matrix,
                }
            })
        })
    }
}
