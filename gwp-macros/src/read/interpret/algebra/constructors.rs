//! Calls such as `Vector3::new` and `Complex::from_polar`, and nalgebra's functions of points.

use std::rc::Rc;

use gwp_symbolic::graph::Graph;
use quote::{quote, quote_spanned};
use syn::{ExprPath, Type};

use super::recipes::{Content, Recipe};
use super::{Hint, Reader};
use crate::read::bind::{Form, TermId, located, ours_at};
use crate::read::interpret::Flow;
use crate::read::interpret::limits::MAX_LENGTH;
use crate::read::shapes::{Count, Family, Shape, named_shape};
use crate::read::syntax::{input_type, is_among, plain, referent, returned_type};
use crate::read::value::{Layout, Sizes, Value};

impl<'a> Reader<'a, '_> {
    /// Runs a call that is nalgebra's and has no Rust. Any other is left to `as_rust`, and its result is noted.
    pub fn algebra_call(
        &mut self,
        path: &'a ExprPath,
        given: &[Value<'a>],
        sizes: &Sizes,
        as_rust: impl FnOnce(&mut Self) -> Value<'a>,
    ) -> Flow<Value<'a>> {
        if let Some(value) = self.function_of_points(path, given).or_else(|| self.long_constructor(path, given)) {
            return Ok(value);
        }
        // `<[f64; 3]>::from(vector)`.
        if let (Some(owner), Some(last), [vector]) = (&path.qself, path.path.segments.last(), given)
            && (owner.position, last.ident == "from") == (0, true)
            && matches!(plain(&owner.ty), Type::Array(_))
            && self.is_algebra(vector)
        {
            return self.sizes(&owner.ty).map(|sizes| self.converted(vector, &sizes));
        }
        let checkpoint = self.checkpoint();
        let Some((shape, recipe)) = self.recipe(path, given, sizes)? else { return Ok(as_rust(self)) };
        if let Some(recipe) = &recipe
            && given.iter().any(|value| {
                self.reify(value).is_none() || matches!(self.peel(value), Value::List(Layout::Algebra(_), _))
            })
        {
            // An iterator has no Rust of its own, but the whole call can be left to the compiler if it is static.
            if matches!(&recipe.content, Content::Entries(entries) if self.are_static(entries)) {
                self.roll_back(&checkpoint);
                return Ok(as_rust(self));
            }
            return Ok(self.make(recipe).into_value());
        }
        let value = as_rust(self);
        if let Value::Rust(term) = value {
            let fallback = (!self.terms[term].is_dynamic).then_some(Hint::Shaped(shape));
            self.algebra
                .hints
                .extend(recipe.map(|recipe| Hint::Made(Rc::new(recipe))).or(fallback).map(|hint| (term, hint)));
        }
        Ok(value)
    }

    /// Notes a path that may be a constructor, or a constant such as `Complex::I`.
    pub fn note_path(&mut self, term: TermId, path: &'a ExprPath) {
        let mut segments = path.path.segments.iter().rev();
        let (Some(last), Some((family, _))) = (segments.next(), segments.next().and_then(named_shape)) else { return };
        let is_constant = family == Family::Complex && is_among(&last.ident.to_string(), "I ONE ZERO");
        self.algebra
            .hints
            .insert(term, if is_constant { Hint::Shaped(Shape::COMPLEX) } else { Hint::Constructor(path) });
    }

    pub fn constructor(&self, term: TermId) -> Option<&'a ExprPath> {
        if let Hint::Constructor(path) = self.hint(term)? { Some(path) } else { None }
    }

    pub(super) fn count(&mut self, count: Count<'a>) -> Flow<Option<usize>> {
        match count {
            Count::Known(count) => Ok(Some(count)),
            Count::Written(argument) => self.generic_length(Some(argument)),
            Count::Open => Ok(None),
        }
    }

    /// The shape that a call gives, and its recipe unless the entries are best read when parameters are bound.
    fn recipe(
        &mut self,
        path: &'a ExprPath,
        given: &[Value<'a>],
        sizes: &Sizes,
    ) -> Flow<Option<(Shape, Option<Recipe<'a>>)>> {
        let mut segments = path.path.segments.iter().rev().filter(|_| path.qself.is_none());
        let (Some(last), Some(owner)) = (segments.next(), segments.next()) else { return Ok(None) };
        let (name, owner_name) = (last.ident.to_string(), owner.ident.to_string());
        let mut given: Vec<_> = given.iter().map(|value| self.peel(value)).collect();
        let named = named_shape(owner);
        let Some((family, counts)) = named.or_else(|| self.aliased_shape(&owner_name, &name, &given)) else {
            return Ok(None);
        };
        let mut counts = [self.count(counts[0])?, self.count(counts[1])?];
        let takes_counts = match &*owner_name {
            "DVector" => !is_among(&name, "from from_vec from_row_slice from_column_slice"),
            "DMatrix" => !is_among(&name, "from from_diagonal from_columns from_rows"),
            _ => false,
        };
        for count in counts.iter_mut().filter(|count| takes_counts && count.is_none()) {
            let Some(size) = given.first().and_then(Value::as_size) else { return Ok(None) };
            *count = Some(size);
            given.remove(0);
        }
        let length = match (&*name, given.as_slice()) {
            ("new", all) => Some(all.len()),
            ("from_columns" | "from_rows", _) => None,
            ("from_fn" | "from_iterator", _) => sizes.length(),
            (_, [Value::List(Layout::Array | Layout::Vec, entries)]) => Some(entries.len()),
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
        let shape = Shape { family, rows, columns };
        let varies = given.iter().any(|value| self.varies(value));
        let Some(content) = self.content(&name, &given, shape, varies)? else {
            let is_constructor = name.starts_with("from") || name.starts_with("new") || name == "identity";
            return Ok(is_constructor.then_some((shape, None)));
        };
        let mut ty = path.path.clone();
        if let Some(function) = ty.segments.last_mut() {
            *function = syn::Ident::new("__gwp_type", last.ident.span()).into();
        }
        let confirmation = self.confirmation(quote!(#ty()), owner.ident.span(), shape);
        let is_unnamed = named.is_none() && !self.is_in_a_signature(&owner.ident);
        Ok(Some((shape, Some(Recipe { shape, is_unnamed, confirmation, content }))))
    }

    /// What the call `owner::name` on x or t would give if `owner` were an alias of one of nalgebra's types.
    fn aliased_shape(&mut self, owner: &str, name: &str, given: &[Value<'a>]) -> Option<(Family, [Count<'a>; 2])> {
        let complex = (Family::Complex, [2, 1].map(Count::Known));
        let guess = match (name, given) {
            _ if !owner.starts_with(char::is_uppercase) || owner == "Self" => return None,
            ("new", [_, _]) if owner.starts_with('C') => complex,
            ("from_polar" | "cis", _) => complex,
            ("new", [_, _, ..]) | ("from", [Value::List(..)]) => (Family::Either, [Count::Open, Count::Known(1)]),
            _ => return None,
        };
        let has_numbers = given.iter().all(|value| self.shape_of(value).is_none());
        (has_numbers && given.iter().any(|value| self.varies(value))).then_some(guess)
    }

    /// Whether a function of the block names this type without arguments, so that it cannot hold dual numbers.
    fn is_in_a_signature(&self, name: &syn::Ident) -> bool {
        let is_it = |ty: &Type| matches!(referent(ty), Type::Path(ty) if ty.path.is_ident(name));
        self.outline.item.items.iter().any(|item| {
            let syn::ImplItem::Fn(syn::ImplItemFn { sig, .. }) = item else { return false };
            sig.inputs.iter().filter_map(input_type).chain(returned_type(&sig.output)).any(is_it)
        })
    }

    /// `distance`, `distance_squared` and `center`. A user's own function of that name on dual numbers stays a call.
    fn function_of_points(&mut self, path: &'a ExprPath, given: &[Value<'a>]) -> Option<Value<'a>> {
        let (name, [a, b]) = (&path.path.segments.last()?.ident, given) else { return None };
        let shape =
            self.shape_of(a).or(self.shape_of(b)).filter(|s| matches!(s.family, Family::Point | Family::Either))?;
        let is_bare = path.path.segments.len() == 1;
        if !is_among(&name.to_string(), "distance distance_squared center")
            || is_bare && given.iter().all(|value| self.is_dynamic(&self.peel(value)))
            || is_bare && given.iter().any(|value| matches!(self.peel(value), Value::List(Layout::Array, _)))
            || !(self.varies(a) || self.varies(b))
        {
            return None;
        }
        let (span, rows, runtime) = (ours_at(name.span()), shape.rows, &self.outline.options.runtime);
        let function = self.path_term(path);
        let check = self.terms.add(format!("is {name} {rows}"), Form::Block, &[function], move |_, bare| {
            let function = located(&quote_spanned!(span=> (#(#bare)*)), span);
            quote_spanned!(span=> _Parameters::confirm_function(#runtime::nalgebra::#name::<f64, #rows>, #function))
        });
        self.check(check);
        let (a, b) = (self.dense_as(a, shape), self.dense_as(b, shape));
        if name == "center" {
            return Some(
                a.zip(&b, self.graph, Graph::add)
                    .map(|sum| self.graph.scale(0.5, sum))
                    .with(Family::Point)
                    .into_value(),
            );
        }
        let apart = a.zip(&b, self.graph, Graph::sub);
        Some(Value::real(if name == "distance" { self.norm(&apart) } else { apart.dot(&apart, self.graph) }))
    }
}
