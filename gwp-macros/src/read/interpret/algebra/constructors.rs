//! Calls such as `Vector3::new` and `Complex::from_polar`, and nalgebra's functions of points.

use std::rc::Rc;

use quote::{ToTokens, quote, quote_spanned};
use syn::{ExprPath, Type};

use super::recipes::{Content, Recipe};
use super::{Hint, Reader};
use crate::graph::Graph;
use crate::read::bind::{Form, located, ours_at};
use crate::read::interpret::Flow;
use crate::read::interpret::limits::MAX_LENGTH;
use crate::read::shapes::{Count, Family, Shape, named_shape};
use crate::read::syntax::{is_among, mentions, plain};
use crate::read::value::{Layout, Sequence, Value};

fn number<'a>(holds: bool) -> Value<'a> {
    Value::Float(f64::from(u8::from(holds)), true)
}

pub fn by_columns<'a>(by_rows: &[Value<'a>], shape: Shape) -> Vec<Value<'a>> {
    (0..shape.count()).map(|k| by_rows[k % shape.rows * shape.columns + k / shape.rows].clone()).collect()
}

impl<'a> Reader<'a, '_> {
    /// Runs a call if it is nalgebra's and cannot be left to the compiler. Otherwise `as_rust` does, and the result is noted.
    pub fn algebra_call(
        &mut self,
        path: &'a ExprPath,
        given: &[Value<'a>],
        as_rust: impl FnOnce(&mut Self) -> Value<'a>,
    ) -> Flow<Value<'a>> {
        if let Some(value) = self.function_of_points(path, given) {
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
        let Some((shape, recipe)) = self.recipe(path, given)? else { return Ok(as_rust(self)) };
        if let Some(recipe) = &recipe
            && given.iter().any(|value| {
                self.reify(value).is_none() || matches!(self.peel(value), Value::List(Layout::Algebra(_), _))
            })
        {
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

    pub(super) fn count(&mut self, count: Count<'a>) -> Flow<Option<usize>> {
        match count {
            Count::Known(count) => Ok(Some(count)),
            Count::Written(argument) => self.generic_length(Some(argument)),
            Count::Open => Ok(None),
        }
    }

    /// The shape that a call gives, and its recipe unless the entries are best read when parameters are bound.
    fn recipe(&mut self, path: &'a ExprPath, given: &[Value<'a>]) -> Flow<Option<(Shape, Option<Recipe<'a>>)>> {
        let mut segments = path.path.segments.iter().rev().filter(|_| path.qself.is_none());
        let (Some(last), Some(owner)) = (segments.next(), segments.next()) else { return Ok(None) };
        let (name, owner_name) = (last.ident.to_string(), owner.ident.to_string());
        let mut given: Vec<_> = given.iter().map(|value| self.peel(value)).collect();
        let named = named_shape(owner);
        let (family, counts) = match named {
            Some(named) => named,
            None if !owner_name.starts_with(char::is_uppercase) || owner_name == "Self" => return Ok(None),
            None if !matches!(
                (&*name, &*given),
                ("new", [_, _, ..]) | ("from", [Value::List(..)]) | ("from_polar" | "cis", _)
            ) =>
            {
                return Ok(None);
            }
            None if !given.iter().any(|value| self.varies(value)) => return Ok(None),
            None if given.iter().any(|value| self.shape_of(value).is_some()) => return Ok(None),
            // An alias.
            None if owner_name.starts_with('C') || name != "new" && name != "from" => {
                (Family::Complex, [2, 1].map(Count::Known))
            }
            None => (Family::Either, [Count::Open, Count::Known(1)]),
        };
        let (mut rows, mut columns) = (self.count(counts[0])?, self.count(counts[1])?);
        if is_among(&owner_name, "DVector DMatrix")
            && !(owner_name == "DVector" && name.ends_with("slice") || name == "from_vec" && given.len() == 1)
        {
            for count in [&mut rows, &mut columns].into_iter().filter(|count| count.is_none()) {
                if is_among(&name, "from from_diagonal from_columns from_rows") {
                    break;
                }
                let Some(size) = given.first().and_then(Value::as_size) else { return Ok(None) };
                *count = Some(size);
                given.remove(0);
            }
        }
        let length = match given.as_slice() {
            all if name == "new" => Some(all.len()),
            [Value::List(Layout::Array | Layout::Vec, entries)] if !is_among(&name, "from_columns from_rows") => {
                Some(entries.len())
            }
            [only] => self.shape_of(only).map(|shape| shape.rows),
            _ => None,
        };
        let (rows, columns) = match (rows, columns) {
            (None, Some(1)) => (length, columns),
            (Some(1), None) => (rows, length),
            both => both,
        };
        let Some((rows, columns)) = rows.zip(columns).filter(|&(r, c)| (1..=MAX_LENGTH).contains(&r.saturating_mul(c)))
        else {
            return Ok(None);
        };
        let shape = Shape { family, rows, columns };
        let varies = given.iter().any(|value| self.varies(value));
        let Some(content) = self.content(&name, &given, shape, varies)? else {
            let is_constructor = name.starts_with("from") || name.starts_with("new") || name == "identity";
            return Ok(is_constructor.then_some((shape, None)));
        };
        let mut ty = path.path.clone();
        ty.segments
            .last_mut()
            .into_iter()
            .for_each(|last| *last = syn::Ident::new("__gwp_type", last.ident.span()).into());
        let confirmation = self.confirmation(quote!(#ty()), owner.ident.span(), shape);
        let is_typed =
            |function: &syn::ImplItemFn| mentions(function.sig.to_token_stream(), &mut |name| name == owner_name);
        let is_unnamed = named.is_none()
            && !self
                .outline
                .item
                .items
                .iter()
                .any(|item| matches!(item, syn::ImplItem::Fn(function) if is_typed(function)));
        Ok(Some((shape, Some(Recipe { shape, is_unnamed, confirmation, content }))))
    }

    fn content(&mut self, name: &str, given: &[Value<'a>], shape: Shape, varies: bool) -> Flow<Option<Content<'a>>> {
        let count = shape.count();
        let entries = |entry: &dyn Fn(usize) -> Value<'a>| Content::Entries((0..count).map(entry).collect());
        let axis = ["x", "y", "z", "w", "a", "b"].iter().position(|axis| *axis == name.trim_end_matches("_axis"));
        Ok(Some(match (name, given) {
            ("identity", []) => entries(&|k| number(k % shape.rows == k / shape.rows)),
            ("new", [angle]) | ("from_angle", [angle]) if shape.is_rotation() && shape.rows == 2 && varies => {
                Content::Planar(angle.clone())
            }
            ("new" | "from_scaled_axis", [axis]) if shape.is_rotation() && shape.rows == 3 && varies => {
                Content::ScaledAxis(axis.clone())
            }
            ("from_axis_angle", [axis, angle]) if shape.size() == (3, 3) && varies => {
                Content::AxisAngle(axis.clone(), angle.clone())
            }
            ("from_euler_angles", [a, b, c]) if shape.size() == (3, 3) && varies => {
                Content::Euler([a, b, c].map(Value::clone))
            }
            _ if shape.is_rotation() => return Ok(None),
            ("zeros" | "zero" | "origin" | "default", []) => entries(&|_| number(false)),
            ("new", all) if all.len() == count => Content::Entries(by_columns(all, shape)),
            ("i" | "one", []) if shape.is_complex() => entries(&|k| number((k == 1) == (name == "i"))),
            ("from_polar", [modulus, angle]) if shape.is_complex() && varies => {
                Content::Polar(modulus.clone(), angle.clone())
            }
            ("cis", [angle]) if shape.is_complex() => Content::Polar(number(true), angle.clone()),
            (_, []) if axis.is_some() => entries(&|k| number(Some(k) == axis)),
            ("repeat" | "from_element", [entry]) => entries(&|_| entry.clone()),
            ("from_diagonal_element", [entry]) => {
                entries(&|k| if k % shape.rows == k / shape.rows { entry.clone() } else { number(false) })
            }
            ("from", [Value::List(Layout::Array | Layout::Vec, all)]) => {
                // A nested array lists the columns.
                let column = |column: &Value<'a>| match column {
                    Value::List(Layout::Array, entries) => entries.to_vec(),
                    entry => vec![entry.clone()],
                };
                let all: Vec<_> = all.iter().flat_map(column).collect();
                return Ok((all.len() == count).then_some(Content::Entries(all)));
            }
            (
                "from_row_slice" | "from_column_slice" | "from_slice" | "from_vec",
                [Value::List(Layout::Array | Layout::Vec, all)],
            ) if all.len() >= count => {
                Content::Entries(if name == "from_row_slice" { by_columns(all, shape) } else { all[..count].to_vec() })
            }
            _ if !varies => return Ok(None),
            ("from_iterator" | "from_row_iterator", [items @ (Value::Sequence(_) | Value::List(..))]) => {
                let items = Sequence::Take(Box::new(self.sequence(items)?), count);
                let Some(all) = self.collect(items)?.filter(|all| all.len() == count) else { return Ok(None) };
                Content::Entries(if name == "from_iterator" { all } else { by_columns(&all, shape) })
            }
            ("from_fn", [entry]) => {
                let entry = |k: usize| self.apply(entry, [k % shape.rows, k / shape.rows].map(Value::size));
                Content::Entries((0..count).map(entry).collect::<Flow<_>>()?)
            }
            ("from", [array @ Value::Rust(_)])
                if self.shape_of(array).is_none() && shape.columns == 1 && !shape.is_complex() =>
            {
                Content::Entries(self.first_entries(array, count)?)
            }
            ("from" | "from_real" | "new_unchecked", [other]) => Content::Copy(other.clone()),
            ("new_normalize", [vector]) => Content::Normalized(vector.clone()),
            ("from_diagonal", [vector]) => Content::Diagonal(vector.clone()),
            ("from_columns", [Value::List(Layout::Array, all)]) if all.len() == shape.columns => {
                Content::Lines(all.to_vec(), true)
            }
            ("from_rows", [Value::List(Layout::Array, all)]) if all.len() == shape.rows => {
                Content::Lines(all.to_vec(), false)
            }
            _ => return Ok(None),
        }))
    }

    /// `distance`, `distance_squared` and `center`. A user's own function of that name on dual numbers stays a call.
    fn function_of_points(&mut self, path: &'a ExprPath, given: &[Value<'a>]) -> Option<Value<'a>> {
        let (name, [a, b]) = (&path.path.segments.last()?.ident, given) else { return None };
        let shape =
            self.shape_of(a).or(self.shape_of(b)).filter(|s| matches!(s.family, Family::Point | Family::Either))?;
        let is_bare = path.path.segments.len() == 1;
        if !is_among(&name.to_string(), "distance distance_squared center")
            || is_bare && given.iter().all(|value| self.is_dynamic(&self.peel(value)))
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
        Some(Value::Real(if name == "distance" { self.norm(&apart) } else { apart.dot(&apart, self.graph) }))
    }
}
