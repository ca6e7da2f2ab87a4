//! Hands the compiler an expression as it is written, with its variables bound around it.
//!
//! This is what keeps the interpreter small: whatever it cannot follow is fine if it depends on neither x nor t.

use proc_macro2::{Group, Ident, Span, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::{Expr, ExprClosure};

use super::{Action, Form, TermId, Usage, local};
use crate::read::block::bare;
use crate::read::interpret::{Scope, infers_type};
use crate::read::reader::{Checkpoint, MAX_CALL_DEPTH, Reader};
use crate::read::value::Value;

/// A variable that the expression uses.
struct Capture {
    name: Ident,
    cell: usize,
    is_mutable: bool,
    term: TermId,
}

impl<'a> Reader<'a, '_> {
    /// Takes back everything since `checkpoint`, and passes `expr` through instead, if it depends on neither x nor t.
    pub fn pass_through(&mut self, expr: &'a Expr, checkpoint: &Checkpoint, is_statement: bool) -> Option<Value<'a>> {
        let usage = Usage::of(expr);
        // A `let` in a condition binds names for what follows it.
        if usage.escapes || binds_names(expr) {
            return None;
        }
        let captures = self.captures(&usage, &self.scope.clone(), Some(checkpoint))?;
        self.roll_back(checkpoint);
        let is_statement = is_statement || matches!(expr, Expr::ForLoop(_) | Expr::While(_) | Expr::Loop(_));
        let may_change = |capture: &Capture| self.may_change(capture, &usage);
        let changes = |capture: &Capture| usage.assigned.contains(&capture.name) || is_statement && may_change(capture);
        let changed: Vec<_> = captures.iter().filter(|capture| changes(capture)).collect();
        let needs_check = captures.iter().any(may_change);
        let names: Vec<_> = changed.iter().map(|capture| capture.name.clone()).collect();
        let mut body = self.scope.around(with_own_self(expr.to_token_stream())).1;
        if !names.is_empty() {
            body = quote!((#body, #(#names),*));
        }
        let form = if names.is_empty() && infers_type(bare(expr)) { Form::Inferred } else { Form::Block };
        let term = self.bound_term(
            format!("verbatim {expr:p} {}{}", self.scope.key(), names.len()),
            form,
            &captures,
            names,
            body,
        );
        if changed.is_empty() {
            // The variables are bound without `mut`, so the compiler refuses a change that would get lost.
            if needs_check && matches!(form, Form::Block) {
                self.program.push(self.guard, Action::Check(term));
            }
            return Some(Value::Rust(term));
        }
        let results = self.keep(term);
        let mut result = |index: usize| {
            Value::Rust(self.terms.add(format!("result {index}"), Form::Block, &[results], move |operands| {
                let (results, index) = (&operands[0], syn::Index::from(index));
                quote!(#results.#index)
            }))
        };
        let values: Vec<_> = (0..=changed.len()).map(&mut result).collect();
        for (capture, value) in changed.iter().zip(&values[1..]) {
            self.memory.set(capture.cell, value.clone());
        }
        Some(values[0].clone())
    }

    pub(super) fn closure_term(&mut self, closure: &'a ExprClosure, scope: &Scope<'a>) -> Option<TermId> {
        let usage = Usage::of_closure(closure);
        // Code that does not compile can make a closure capture itself.
        if self.active.len() >= MAX_CALL_DEPTH {
            return None;
        }
        self.active.push(std::ptr::from_ref(closure).cast());
        let captures = self.captures(&usage, scope, None);
        self.active.pop();
        let captures = captures?;
        if captures.iter().any(|capture| usage.assigned.contains(&capture.name) || self.may_change(capture, &usage)) {
            return None;
        }
        let by_value = ExprClosure { capture: Some(syn::Token![move](Span::call_site())), ..closure.clone() };
        let body = scope.around(with_own_self(by_value.into_token_stream())).1;
        Some(self.bound_term(
            format!("closure {closure:p} {}", scope.key()),
            Form::Closure,
            &captures,
            Vec::new(),
            body,
        ))
    }

    /// Whether a call might change the variable.
    fn may_change(&self, capture: &Capture, usage: &Usage) -> bool {
        let is_scalar = matches!(self.memory.get(capture.cell), Value::Int(_) | Value::Float(..) | Value::Bool(_));
        capture.is_mutable && usage.called.contains(&capture.name) && !is_scalar
    }

    /// The variables as they were at `checkpoint`, or as they are.
    fn captures(&mut self, usage: &Usage, scope: &Scope<'a>, checkpoint: Option<&Checkpoint>) -> Option<Vec<Capture>> {
        let mut captures = Vec::new();
        for name in &usage.free {
            let Some((cell, is_mutable)) = scope.variable(name) else { continue };
            let value = checkpoint.map_or(self.memory.get(cell), |then| self.memory.as_at(then.memory, cell)).clone();
            captures.push(Capture { name: name.clone(), cell, is_mutable, term: self.reify_static(&value)? });
        }
        Some(captures)
    }

    fn bound_term(
        &mut self,
        key: String,
        form: Form,
        captures: &[Capture],
        mutable: Vec<Ident>,
        body: TokenStream,
    ) -> TermId {
        let operands: Vec<_> = captures.iter().map(|capture| capture.term).collect();
        let names: Vec<_> = captures.iter().map(|capture| capture.name.clone()).collect();
        self.terms.add(key, form, &operands, move |operands| {
            let values = operands.iter().map(|operand| &operand.bare);
            let patterns =
                names.iter().map(|name| if mutable.contains(name) { quote!(mut #name) } else { quote!(#name) });
            if names.is_empty() { body.clone() } else { quote!({ let (#(#patterns,)*) = (#(#values,)*); #body }) }
        })
    }
}

fn binds_names(expr: &Expr) -> bool {
    match expr {
        Expr::Let(_) => true,
        Expr::Binary(binary) if matches!(binary.op, syn::BinOp::And(_)) => {
            binds_names(&binary.left) || binds_names(&binary.right)
        }
        _ => false,
    }
}

/// `self` is hygienic, so the user's would not name that of `bind`. Invisible groups become visible, as the compiler
/// ignores them in a macro's output.
fn with_own_self(tokens: TokenStream) -> TokenStream {
    let replace = |token| match token {
        TokenTree::Ident(name) if name == "self" => {
            Ident::new("self", local("self").span().located_at(name.span())).into()
        }
        TokenTree::Group(group) => {
            let is_operation = |tokens| {
                matches!(
                    syn::parse2(tokens),
                    Ok(Expr::Binary(_) | Expr::Unary(_) | Expr::Cast(_) | Expr::Range(_) | Expr::Closure(_))
                )
            };
            let delimiter = match group.delimiter() {
                proc_macro2::Delimiter::None if is_operation(group.stream()) => proc_macro2::Delimiter::Parenthesis,
                other => other,
            };
            let mut replaced = Group::new(delimiter, with_own_self(group.stream()));
            replaced.set_span(group.span());
            replaced.into()
        }
        other => other,
    };
    tokens.into_iter().map(replace).collect()
}
