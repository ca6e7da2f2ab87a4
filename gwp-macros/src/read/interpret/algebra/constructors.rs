//! Reads calls such as `Vector3::new`, `Complex::from_polar` and nalgebra's functions of points as matrices and numbers.

use std::rc::Rc;

use gwp_symbolic::graph::Graph;
use quote::{quote, quote_spanned};
use syn::{ExprPath, Type};

use super::deferred::{DeferredMatrix, MatrixConstructor};
use super::{EvalResult, Reader, TypeHint};
use crate::read::bind::{TermId, TermOp, hygienic_span_at, with_span};
use crate::read::interpret::context::limits::MAX_LENGTH;
use crate::read::shapes::{COMPLEX_NAMES, Dim, Shape, ShapeKind, matrix_entry_type, shape_from_type_name};
use crate::read::syntax::{fn_argument_type, is_in_word_list, returned_type, strip_references, strip_type_parens};
use crate::read::value::{ListKind, Sizes, Value};

impl<'a> Reader<'a, '_> {
    /// Evaluates a call of nalgebra's that cannot be left to the compiler. Any other goes to `as_rust`, and is noted.
    pub fn constructor_call(
        &mut self,
        path: &'a ExprPath,
        given: &[Value<'a>],
        sizes: &Sizes,
        as_rust: impl FnOnce(&mut Self) -> Value<'a>,
    ) -> EvalResult<Value<'a>> {
        if let Some(value) =
            self.distance_or_center_call(path, given).or_else(|| self.long_vector_constructor(path, given))
        {
            return Ok(value);
        }
        // `<[f64; 3]>::from(vector)`.
        if let (Some(owner), Some(last), [vector]) = (&path.qself, path.path.segments.last(), given)
            && (owner.position, last.ident == "from") == (0, true)
            && matches!(strip_type_parens(&owner.ty), Type::Array(_))
            && self.is_varying_nalgebra_value(vector)
        {
            return self.array_lengths_of_type(&owner.ty).map(|sizes| self.interpret_into_call(vector, &sizes));
        }
        let checkpoint = self.checkpoint();
        let Some((shape, deferred)) = self.defer_constructor(path, given, sizes)? else { return Ok(as_rust(self)) };
        if let Some(deferred) = &deferred
            && given.iter().any(|value| {
                self.to_rust(value).is_none() || matches!(self.deref_all(value), Value::List(ListKind::Algebra(_), _))
            })
        {
            // An iterator has no Rust of its own, but the whole call can be left to the compiler if it is static.
            if matches!(&deferred.content, MatrixConstructor::Entries(entries) if self.are_free_of_x_and_t(entries)) {
                self.roll_back(&checkpoint);
                return Ok(as_rust(self));
            }
            return Ok(self.deferred_matrix_to_value(deferred));
        }
        let value = as_rust(self);
        if let Value::Rust(term) = value {
            let fallback = (!self.terms[term].depends_on_x_or_t).then_some(TypeHint::Shaped(shape));
            self.algebra.hints.extend(
                deferred.map(|deferred| TypeHint::Deferred(Rc::new(deferred))).or(fallback).map(|hint| (term, hint)),
            );
        }
        Ok(value)
    }

    /// Notes a path that may be a constructor, or a constant such as `Complex::I`.
    pub fn infer_path_type(&mut self, term: TermId, path: &'a ExprPath) {
        let mut segments = path.path.segments.iter().rev();
        let (Some(last), Some(owner)) = (segments.next(), segments.next()) else { return };
        let kind = shape_from_type_name(owner).map(|named| named.0);
        if kind.is_none() && !(last.ident == "from" && is_in_word_list(&owner.ident.to_string(), COMPLEX_NAMES)) {
            return;
        }
        let is_constant = kind == Some(ShapeKind::Complex) && is_in_word_list(&last.ident.to_string(), "I ONE ZERO");
        self.algebra
            .hints
            .insert(term, if is_constant { TypeHint::Shaped(Shape::COMPLEX) } else { TypeHint::Constructor(path) });
    }

    pub fn as_constructor_path(&self, term: TermId) -> Option<&'a ExprPath> {
        if let TypeHint::Constructor(path) = self.type_hint(term)? { Some(path) } else { None }
    }

    pub(super) fn resolve_dim(&mut self, count: Dim<'a>) -> EvalResult<Option<usize>> {
        match count {
            Dim::Known(count) => Ok(Some(count)),
            Dim::Written(argument) => self.const_generic_value(Some(argument)),
            Dim::Unknown => Ok(None),
        }
    }

    /// The shape that a constructor gives, and its deferred entries unless they are best read when parameters are
    /// bound.
    fn defer_constructor(
        &mut self,
        path: &'a ExprPath,
        given: &[Value<'a>],
        sizes: &Sizes,
    ) -> EvalResult<Option<(Shape, Option<DeferredMatrix<'a>>)>> {
        let mut segments = path.path.segments.iter().rev().filter(|_| path.qself.is_none());
        let (Some(last), Some(owner)) = (segments.next(), segments.next()) else { return Ok(None) };
        let (name, owner_name) = (last.ident.to_string(), owner.ident.to_string());
        let mut given: Vec<_> = given.iter().map(|value| self.deref_all(value)).collect();
        let named = shape_from_type_name(owner);
        let Some((kind, counts)) = named.or_else(|| self.guess_alias_shape(&owner_name, &name, &given)) else {
            return Ok(None);
        };
        let mut counts = [self.resolve_dim(counts[0])?, self.resolve_dim(counts[1])?];
        let takes_counts = match &*owner_name {
            "DVector" => !is_in_word_list(&name, "from from_vec from_row_slice from_column_slice"),
            "DMatrix" => !is_in_word_list(&name, "from from_diagonal from_columns from_rows"),
            _ => false,
        };
        for count in counts.iter_mut().filter(|count| takes_counts && count.is_none()) {
            let Some(size) = given.first().and_then(Value::as_usize) else { return Ok(None) };
            *count = Some(size);
            given.remove(0);
        }
        let length = match (&*name, given.as_slice()) {
            ("new", all) => Some(all.len()),
            ("from_columns" | "from_rows", _) => None,
            ("from_fn" | "from_iterator", _) => sizes.length(),
            (_, [Value::List(ListKind::Array | ListKind::Vec, entries)]) => Some(entries.len()),
            (_, [only]) => self.shape_of(only).map(|shape| shape.rows),
            _ => None,
        };
        let (rows, columns) = match (counts, length) {
            ([Some(rows), Some(columns)], _) => (rows, columns),
            ([None, Some(1)], Some(length)) => (length, 1),
            ([Some(1), None], Some(length)) => (1, length),
            _ => return Ok(None),
        };
        if !(1..=MAX_LENGTH).contains(&rows.saturating_mul(columns)) {
            return Ok(None);
        }
        let shape = Shape { kind, rows, columns };
        let varies = given.iter().any(|value| self.depends_on_x_or_t(value));
        let Some(content) = self.recognise_constructor(&name, &given, shape, varies)? else {
            let is_constructor = name.starts_with("from") || name.starts_with("new") || name == "identity";
            return Ok(is_constructor.then_some((shape, None)));
        };
        let (shape, mut ty) = (self.complexify_shape_by_content(shape, &content), path.path.clone());
        if let Some(function) = ty.segments.last_mut() {
            *function = syn::Ident::new("__gwp_type", last.ident.span()).into();
        }
        let type_check = self.nalgebra_check_term(quote!(#ty()), owner.ident.span(), shape);
        let is_unnamed = named.is_none() && !self.is_type_in_signatures(&owner.ident);
        Ok(Some((shape, Some(DeferredMatrix { shape, is_unnamed, type_check, content }))))
    }

    /// What the call `owner::name` on x or t would give if `owner` were an alias of one of nalgebra's types.
    fn guess_alias_shape(&mut self, owner: &str, name: &str, given: &[Value<'a>]) -> Option<(ShapeKind, [Dim<'a>; 2])> {
        let complex = (ShapeKind::Complex, [2, 1].map(Dim::Known));
        let guess = match (name, given) {
            _ if !owner.starts_with(char::is_uppercase) || owner == "Self" => return None,
            ("new", [_, _]) if owner.starts_with('C') => complex,
            ("from_polar" | "cis", _) => complex,
            ("from", [Value::Real(..) | Value::Rust(_)]) if is_in_word_list(owner, COMPLEX_NAMES) => complex,
            ("new", [_, _, ..]) | ("from", [Value::List(..)]) => (ShapeKind::Column, [Dim::Unknown, Dim::Known(1)]),
            _ => return None,
        };
        let has_numbers = given.iter().all(|value| self.shape_of(value).is_none());
        (has_numbers && given.iter().any(|value| self.depends_on_x_or_t(value))).then_some(guess)
    }

    /// Whether a function of the block names this type without arguments, so that it cannot hold dual numbers.
    fn is_type_in_signatures(&self, name: &syn::Ident) -> bool {
        let is_it = |ty: &Type| {
            let ty = strip_references(ty);
            matches!(matrix_entry_type(ty).unwrap_or(ty), Type::Path(ty) if ty.path.is_ident(name))
        };
        self.outline.item.items.iter().any(|item| {
            let syn::ImplItem::Fn(syn::ImplItemFn { sig, .. }) = item else { return false };
            sig.inputs.iter().filter_map(fn_argument_type).chain(returned_type(&sig.output)).any(is_it)
        })
    }

    /// `distance`, `distance_squared` and `center`. A user's own function of that name on dual numbers stays a call.
    fn distance_or_center_call(&mut self, path: &'a ExprPath, given: &[Value<'a>]) -> Option<Value<'a>> {
        let (name, [a, b]) = (&path.path.segments.last()?.ident, given) else { return None };
        let shape =
            self.shape_of(a).or(self.shape_of(b)).filter(|s| matches!(s.kind, ShapeKind::Point | ShapeKind::Column))?;
        let is_bare = path.path.segments.len() == 1;
        if !is_in_word_list(&name.to_string(), "distance distance_squared center")
            || is_bare && given.iter().all(|value| self.is_varying_number(&self.deref_all(value)))
            || is_bare && given.iter().any(|value| matches!(self.deref_all(value), Value::List(ListKind::Array, _)))
            || !(self.depends_on_x_or_t(a) || self.depends_on_x_or_t(b))
        {
            return None;
        }
        let (span, rows, runtime) = (hygienic_span_at(name.span()), shape.rows, &self.outline.options.runtime);
        let function = self.path_term(path);
        let check = self.terms.add(format!("is {name} {rows}"), TermOp::Block, &[function], move |_, bare| {
            let function = with_span(&quote_spanned!(span=> (#(#bare)*)), span);
            quote_spanned!(span=> _Parameters::confirm_function(#runtime::nalgebra::#name::<f64, #rows>, #function))
        });
        self.emit_type_check(check);
        let (a, b) = (self.to_shaped_node_matrix(a, shape), self.to_shaped_node_matrix(b, shape));
        if name == "center" {
            return Some(
                a.zip_map(&b, self.graph, Graph::add)
                    .map(|sum| self.graph.scale(0.5, sum))
                    .with_kind(ShapeKind::Point)
                    .into_value(),
            );
        }
        let apart = a.zip_map(&b, self.graph, Graph::sub);
        Some(Value::from_node(if name == "distance" { self.norm(&apart) } else { apart.dot(&apart, self.graph) }))
    }
}
