//! What written types and `into` make of a value, and the way back to Rust for an outside function.

use std::rc::Rc;

use quote::{ToTokens, quote};
use syn::Type;
use syn::spanned::Spanned;

use super::{Dense, Hint, Reader};
use crate::read::bind::{Form, TermId};
use crate::read::interpret::Flow;
use crate::read::shapes::{Family, Shape, typed_shape};
use crate::read::syntax::{is_among, plain, type_name};
use crate::read::value::{Layout, Sizes, Value};

impl<'a> Reader<'a, '_> {
    /// `value.into()`. What that gives stays open until a type says so, as a user's own type may convert as it likes.
    pub(super) fn converted(&mut self, value: &Value<'a>, sizes: &Sizes) -> Value<'a> {
        match sizes.length() {
            Some(length) => self.as_array(value, length),
            None => Value::list(Layout::Converted, [value.clone()]),
        }
    }

    /// What `a` or `mass` returns, whose type the compiler has confirmed to be an array, a vector or a point.
    pub fn returned_vector(&mut self, value: Value<'a>) -> Value<'a> {
        match &value {
            Value::List(Layout::Converted, inner) => self.as_array(&inner[0], self.dim),
            Value::List(Layout::Product(_), _) => self.algebraic_as(&value, Shape::either(self.dim)),
            &Value::Real(id, _) if self.may_be_wide(id) => self.algebraic_as(&value, Shape::either(self.dim)),
            _ => value,
        }
    }

    /// A vector as an array, and a matrix as an array of its columns.
    fn as_array(&mut self, value: &Value<'a>, length: usize) -> Value<'a> {
        if let Value::List(Layout::Array, entries) = value {
            return Value::array(entries.iter().cloned());
        }
        let Dense { shape, entries } = self.dense_as(value, self.shape_of(value).unwrap_or(Shape::either(length)));
        let array = |entries: &[_]| Value::array(entries.iter().copied().map(Value::real));
        match shape.rows.min(shape.columns) {
            1 => array(&entries),
            _ => Value::array(entries.chunks(shape.rows).map(array)),
        }
    }

    /// `value` as the type `ty`, if either is a vector, a matrix or a complex number that depends on x or t.
    pub fn algebra_ascription(&mut self, value: &Value<'a>, ty: &'a Type) -> Flow<Option<Value<'a>>> {
        if let (Value::Shared(target), Type::Reference(reference)) = (value, plain(ty)) {
            return Ok(self.algebra_ascription(target, &reference.elem)?.map(Value::shared));
        }
        let (source, is_converted) = match value {
            Value::List(Layout::Converted, inner) => (&inner[0], true),
            _ => (value, false),
        };
        let Some((family, counts)) = typed_shape(ty) else { return self.other_ascription(source, is_converted, ty) };
        let own = match source {
            Value::List(Layout::Array, entries) => Some((entries.len(), 1)),
            _ => self.shape_of(source).map(Shape::size),
        };
        let (rows, columns) = (self.count(counts[0])?, self.count(counts[1])?);
        let Some((rows, columns)) = rows.or(own.map(|own| own.0)).zip(columns.or(own.map(|own| own.1))) else {
            return Ok(None);
        };
        let shape = Shape { family, rows, columns };
        let dense = match source {
            _ if shape.count() == 0 => return Ok(None),
            Value::List(Layout::Array, entries) => {
                let column = |column: &Value<'a>| match column {
                    Value::List(Layout::Array, entries) => entries.to_vec(),
                    entry => vec![entry.clone()],
                };
                let entries: Vec<_> = entries.iter().flat_map(column).map(|entry| self.real(&entry)).collect();
                if entries.len() != shape.count() {
                    return Ok(None);
                }
                Dense { shape, entries }
            }
            &Value::Real(id, _) if shape.is_complex() => self.widen_to_complex(id, true).into(),
            Value::List(Layout::Algebra(_) | Layout::Product(_), _) | Value::Real(..) | Value::Float(..) => {
                self.dense_as(source, shape)
            }
            Value::Rust(_) if is_converted || own.is_some_and(|own| own != shape.size()) && self.is_dynamic(source) => {
                self.dense_as(source, shape)
            }
            &Value::Rust(term) => {
                // What `into` or `SVector::zeros` gives has a shape only together with the type that is written.
                let is_open = matches!(self.terms[term].form, Form::Call(_) | Form::Inferred | Form::Block);
                let is_open = is_open && !self.terms[term].is_dynamic;
                let term = if is_open { self.typed(term, ty) } else { term };
                if !matches!(self.hint(term), Some(Hint::Made(_))) {
                    self.algebra.hints.insert(term, Hint::Shaped(shape));
                }
                return Ok(is_open.then_some(Value::Rust(term)));
            }
            _ => return Ok(None),
        };
        // A value that is nalgebra's already can only have nalgebra's type, but its family is news.
        if is_converted || dense.shape.family != family || !matches!(source, Value::List(Layout::Algebra(_), _)) {
            let Some(confirmation) = self.type_confirmation(ty, shape) else { return Ok(Some(dense.into_value())) };
            self.check(confirmation);
        }
        Ok(Some(dense.with(family).into_value()))
    }

    fn other_ascription(&mut self, source: &Value<'a>, is_converted: bool, ty: &'a Type) -> Flow<Option<Value<'a>>> {
        let last = if let Type::Path(path) = plain(ty) { path.path.segments.last() } else { None };
        let is_alias = last.is_some_and(|last| last.arguments.is_none());
        let name = type_name(ty).unwrap_or_default();
        match source {
            &Value::Rust(term) if name == "f64" && !self.terms[term].is_dynamic => self.note_real(term),
            _ if is_converted && matches!(plain(ty), Type::Array(_)) => {
                return Ok(self.sizes(ty)?.length().map(|length| self.as_array(source, length)));
            }
            _ if !is_alias || is_among(&name, "f64 Self") => {}
            Value::List(Layout::Array, entries) if !entries.is_empty() => {
                let shape = Shape::either(entries.len());
                let Some(confirmation) = self.type_confirmation(ty, shape) else { return Ok(None) };
                if is_converted {
                    self.check(confirmation);
                }
                self.algebra.aliased.insert(Rc::as_ptr(entries), (entries.clone(), confirmation));
                return Ok(Some(source.clone()));
            }
            Value::Rust(_) if self.is_dynamic(source) && !is_converted => return Ok(self.algebraic(source)),
            _ => {}
        }
        Ok(None)
    }

    /// There is none for a type that `bind` cannot name.
    fn type_confirmation(&mut self, ty: &'a Type, shape: Shape) -> Option<TermId> {
        let is_generic = self.scope().is_generic(ty.to_token_stream());
        (!is_generic).then(|| self.confirmation(quote!(::core::marker::PhantomData::<#ty>), ty.span(), shape))
    }

    /// An array that `map` made of `source`, with the same claim to be a vector.
    pub(super) fn note_mapped(&mut self, source: &Value<'a>, result: &Value<'a>) {
        if let (Value::List(_, source), Value::List(_, result)) = (source, result)
            && let Some(&(_, confirmation)) = self.algebra.aliased.get(&Rc::as_ptr(source))
        {
            self.algebra.aliased.insert(Rc::as_ptr(result), (result.clone(), confirmation));
        }
    }

    /// The Rust for a list of this module's, on whatever numbers its entries become.
    pub fn algebra_term(&mut self, value: &Value<'a>) -> Option<TermId> {
        // A product is not settled here, as this is also how the reader asks whether a value is static.
        let &Value::List(Layout::Algebra(shape), ref entries) = value else { return None };
        let operands = entries.iter().map(|entry| self.reify(entry)).collect::<Option<Vec<_>>>()?;
        let (Shape { family, rows, columns }, runtime) = (shape, &self.outline.options.runtime);
        (family != Family::Quaternion).then(|| {
            self.terms.add(format!("{shape:?}"), Form::Aggregate, &operands, move |_, entries| {
                let matrix = quote!(_Parameters::matrix::<#rows, #columns, _, _>([#(#entries),*]));
                match family {
                    Family::Complex => quote!(#runtime::nalgebra::Complex::new(#(#entries),*)),
                    Family::Point => quote!(#runtime::nalgebra::Point::from(#matrix)),
                    Family::Rotation => quote!(#runtime::nalgebra::Rotation::from_matrix_unchecked(#matrix)),
                    _ => matrix,
                }
            })
        })
    }
}
