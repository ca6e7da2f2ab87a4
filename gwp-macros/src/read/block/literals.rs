//! nalgebra's macros `vector!`, `point!` and `matrix!`.
//!
//! The interpreter refuses a macro on x or t. So each of these is wrapped in a call without a function, which prints as
//! a pair of parentheses, and its entries are parsed here.

use std::collections::HashMap;

use proc_macro2::TokenStream;
use syn::parse::ParseStream;
use syn::punctuated::Punctuated;
use syn::visit::{self, Visit};
use syn::visit_mut::VisitMut;
use syn::{Expr, ExprCall, ItemImpl, Macro, Token};

use super::parse::Rewrite;
use crate::read::syntax::is_among;

/// The rows of each macro, by its address.
#[derive(Default)]
pub struct Literals(HashMap<*const Macro, Vec<Vec<Expr>>>);

impl Literals {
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

impl Visit<'_> for Literals {
    fn visit_macro(&mut self, call: &Macro) {
        let Some(mut rows) = rows(call) else { return };
        for entry in rows.iter_mut().flatten() {
            Rewrite.visit_expr_mut(entry);
            visit::visit_expr(self, entry);
        }
        self.0.insert(call, rows);
    }
}

pub fn wrapped(expr: &Expr) -> Option<Expr> {
    let Expr::Macro(call) = expr else { return None };
    rows(&call.mac)?;
    Some(Expr::Call(ExprCall {
        attrs: Vec::new(),
        func: Box::new(Expr::Verbatim(TokenStream::new())),
        paren_token: syn::token::Paren(call.mac.path.segments.last()?.ident.span()),
        args: Punctuated::from_iter([expr.clone()]),
    }))
}

fn rows(call: &Macro) -> Option<Vec<Vec<Expr>>> {
    call.path
        .segments
        .last()
        .filter(|last| is_among(&last.ident.to_string(), "vector point matrix dvector dmatrix"))?;
    let parse = |input: ParseStream<'_>| {
        let mut rows = vec![Vec::new()];
        while !input.is_empty() {
            let last = rows.len() - 1;
            rows[last].push(input.parse()?);
            input.parse::<Option<Token![,]>>()?;
            if input.parse::<Option<Token![;]>>()?.is_some() && !input.is_empty() {
                rows.push(Vec::new());
            }
        }
        Ok(rows)
    };
    let rows = call.parse_body_with(parse).ok()?;
    rows.iter().all(|row| !row.is_empty() && row.len() == rows[0].len()).then_some(rows)
}
