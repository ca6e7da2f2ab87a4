//! nalgebra's macros `vector!`, `point!` and `matrix!`.

use quote::{quote, quote_spanned};
use syn::ExprCall;

use super::recipes::{Content, Recipe, by_columns};
use super::{Hint, Reader};
use crate::read::bind::Form;
use crate::read::interpret::Flow;
use crate::read::shapes::{Family, Shape};
use crate::read::value::Value;

impl<'a> Reader<'a, '_> {
    /// `vector![..]` and the like, if `call` wraps one.
    pub fn algebra_literal(&mut self, call: &'a ExprCall) -> Flow<Option<Value<'a>>> {
        let Some((literal, rows)) = self.outline.literals.find(call) else { return Ok(None) };
        let Some(name) = literal.path.segments.last().map(|last| &last.ident) else { return Ok(None) };
        let shape = match name.to_string().as_str() {
            "matrix" | "dmatrix" => Shape::matrix(rows.len(), rows[0].len()),
            "point" => Shape::matrix(rows.len() * rows[0].len(), 1).with(Family::Point),
            _ => Shape::matrix(rows.len() * rows[0].len(), 1),
        };
        if let Some(Value::Rust(term)) = self.pass_through(&call.args[0], &self.checkpoint(), false) {
            self.algebra.hints.insert(term, Hint::Shaped(shape));
            return Ok(Some(Value::Rust(term)));
        }
        let entries = rows.iter().flatten().map(|entry| self.evaluate(entry)).collect::<Flow<Vec<_>>>()?;
        // The same macro on 0, 1, 2 and so on shows whether it is nalgebra's.
        let numbers: Vec<_> = (0..shape.count()).map(|k| k as f64).collect();
        let (path, lines) = (&literal.path, numbers.chunks(rows[0].len()).map(|row| quote!(#(#row),*)));
        let sample = self.scope().around(quote_spanned!(name.span()=> #path![#(#lines);*])).1;
        let sample = self.terms.add(sample.to_string(), Form::Block, &[], move |_, _| sample.clone());
        let ty = self.helper_term("type_of", &[], sample, &[]);
        let confirmation = self.confirmation(self.terms.print(ty), name.span(), shape);
        let counts_up = self.helper_term("counts_up", &[], sample, &[]);
        self.require(Some(counts_up), format!("`{name}!` is not nalgebra's; write it as a function of the block"));
        let content = Content::Entries(by_columns(&entries, shape));
        Ok(Some(self.make(&Recipe { shape, is_unnamed: false, confirmation, content }).into_value()))
    }
}
