//! Evaluates nalgebra's macros `vector!`, `point!` and `matrix!`.

use quote::{quote, quote_spanned};
use syn::ExprCall;

use super::deferred::{DeferredMatrix, MatrixConstructor, row_to_column_major};
use super::{EvalResult, Reader, TypeHint};
use crate::read::bind::TermOp;
use crate::read::shapes::{Shape, ShapeKind};
use crate::read::value::Value;

impl<'a> Reader<'a, '_> {
    /// `vector![..]` and the like, if `call` wraps one.
    pub fn evaluate_matrix_macro(&mut self, call: &'a ExprCall) -> EvalResult<Option<Value<'a>>> {
        let Some((literal, rows)) = self.outline.literals.find(call) else { return Ok(None) };
        let Some(name) = literal.path.segments.last().map(|last| &last.ident) else { return Ok(None) };
        let shape = match name.to_string().as_str() {
            "matrix" | "dmatrix" => Shape::matrix(rows.len(), rows[0].len()),
            "point" => Shape::matrix(rows.len() * rows[0].len(), 1).with_kind(ShapeKind::Point),
            _ => Shape::matrix(rows.len() * rows[0].len(), 1),
        };
        if let Some(Value::Rust(term)) = self.emit_verbatim(&call.args[0], &self.checkpoint(), false) {
            self.algebra.hints.insert(term, TypeHint::Shaped(shape));
            return Ok(Some(Value::Rust(term)));
        }
        let entries = rows.iter().flatten().map(|entry| self.evaluate(entry)).collect::<EvalResult<Vec<_>>>()?;
        // The macro is nalgebra's only if it puts 0, 1, 2, … in the expected places.
        let numbers: Vec<_> = (0..shape.entry_count()).map(|k| k as f64).collect();
        let (path, lines) = (&literal.path, numbers.chunks(rows[0].len()).map(|row| quote!(#(#row),*)));
        let sample = self.scope().wrap_in_local_items(quote_spanned!(name.span()=> #path![#(#lines);*])).1;
        let sample = self.terms.add(sample.to_string(), TermOp::Block, &[], move |_, _| sample.clone());
        let ty = self.runtime_helper_term("type_of", &[], sample, &[]);
        let type_check = self.nalgebra_check_term(self.terms.print(ty), name.span(), shape);
        let counts_up = self.runtime_helper_term("counts_up", &[], sample, &[]);
        self.require_in_bind(
            Some(counts_up),
            format!("`{name}!` is not nalgebra's; write it as a function of the block"),
        );
        let content = MatrixConstructor::Entries(row_to_column_major(&entries, shape));
        Ok(Some(self.deferred_matrix_to_value(&DeferredMatrix { shape, is_unnamed: false, type_check, content })))
    }
}
