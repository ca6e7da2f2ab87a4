//! Parses the entries of nalgebra's macros `vector!`, `point!` and `matrix!`.
//!
//! The interpreter refuses a macro on x or t. So each of these is wrapped in a call without a function, which prints as
//! a pair of parentheses, and its entries are parsed here.

use std::collections::HashMap;

use syn::visit::{self, Visit};
use syn::visit_mut::VisitMut;
use syn::{Expr, ExprCall, ItemImpl, Macro};

use super::parse::{Desugar, matrix_macro_rows};

/// The rows of each macro, by its address.
#[derive(Default)]
pub struct ParsedMatrixMacros(HashMap<*const Macro, Vec<Vec<Expr>>>);

impl ParsedMatrixMacros {
    pub fn of(item: &ItemImpl) -> Self {
        let mut literals = Self::default();
        literals.visit_item_impl(item);
        literals
    }

    /// The macro that `call` wraps, and its rows.
    pub fn find<'a>(&'a self, call: &'a ExprCall) -> Option<(&'a Macro, &'a [Vec<Expr>])> {
        let (Expr::Verbatim(_), Some(Expr::Macro(inner))) = (&*call.func, call.args.first()) else { return None };
        Some((&inner.mac, self.0.get(&std::ptr::from_ref(&inner.mac))?))
    }
}

impl Visit<'_> for ParsedMatrixMacros {
    fn visit_macro(&mut self, call: &Macro) {
        let Some(mut rows) = matrix_macro_rows(call) else { return };
        for entry in rows.iter_mut().flatten() {
            Desugar.visit_expr_mut(entry);
            visit::visit_expr(self, entry);
        }
        self.0.insert(call, rows);
    }
}
