//! Hands the compiler an expression as it is written, with its variables bound around it.
//!
//! This is what keeps the interpreter small: whatever it cannot follow is fine if it depends on neither x nor t.

use proc_macro2::{Delimiter, Group, Ident, Span, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::{Expr, ExprClosure};

use super::methods::infers_type;
use super::mistakes::Site;
use super::usage::Usage;
use super::{Checkpoint, Reader};
use crate::read::bind::{Action, Form, Head, TermId, local};
use crate::read::syntax::bare;
use crate::read::value::{Scope, Value, Variable};

/// A variable that the expression uses, and its value.
type Capture<'a> = (Variable<'a>, TermId);

impl<'a> Reader<'a, '_> {
    /// Takes back everything since `checkpoint`, and passes `expr` through instead, if it depends on neither x nor t.
    pub fn pass_through(&mut self, expr: &'a Expr, checkpoint: &Checkpoint, is_statement: bool) -> Option<Value<'a>> {
        let usage = Usage::of(expr);
        // A `let` in a condition binds names for what follows it.
        if usage.escapes || binds_names(expr) {
            return None;
        }
        let captures = self.captures(expr, &usage, &self.scope().clone(), checkpoint)?;
        self.roll_back(checkpoint);
        let is_statement = is_statement || matches!(expr, Expr::ForLoop(_) | Expr::While(_) | Expr::Loop(_));
        let may_change = |variable: &Variable<'a>| self.may_change(variable, &usage);
        let variables = || captures.iter().map(|capture| capture.0);
        let changes = |v: &Variable<'a>| usage.assigned.contains(v.name) || is_statement && may_change(v);
        let changed: Vec<_> = variables().filter(changes).collect();
        let needs_check = variables().any(|variable| may_change(&variable));
        let names: Vec<_> = changed.iter().map(|variable| variable.name).collect();
        let mut body = self.scope().around(with_own_self(expr.to_token_stream())).1;
        if !names.is_empty() {
            body = quote!((#body, #(#names),*));
        }
        let form = if names.is_empty() && infers_type(bare(expr)) { Form::Inferred } else { Form::Block };
        let key = format!("verbatim {expr:p} {}{}", self.scope().key(), names.len());
        let term = self.bound_term(key, form, &captures, names, body);
        if changed.is_empty() {
            // The variables are bound without `mut`, so the compiler refuses a change that would get lost.
            if needs_check && matches!(form, Form::Block) {
                self.append(Action::Run(term).under(Head::Never));
            }
            return Some(Value::Rust(term));
        }
        let results = self.keep(term);
        let mut result = |index: usize| {
            let member = syn::Index::from(index);
            Value::Rust(self.terms.add(
                format!("result {index}"),
                Form::Block,
                &[results],
                move |o, _| quote!(#(#o)*.#member),
            ))
        };
        changed.iter().zip(1..).for_each(|(variable, index)| self.memory.set(variable.cell, result(index)));
        Some(result(0))
    }

    pub fn closure_term(&mut self, closure: &'a ExprClosure, scope: &Scope<'a>) -> Option<TermId> {
        let usage = Usage::of_closure(closure);
        // Code that does not compile can make a closure capture itself.
        let captures =
            self.nested(closure, |reader| reader.captures(closure, &usage, scope, &reader.checkpoint()))??;
        if captures.iter().any(|(v, _)| usage.assigned.contains(v.name) || self.may_change(v, &usage)) {
            return None;
        }
        let by_value = ExprClosure { capture: Some(syn::Token![move](Span::call_site())), ..closure.clone() };
        let body = scope.around(with_own_self(by_value.into_token_stream())).1;
        let key = format!("closure {closure:p} {}", scope.key());
        Some(self.bound_term(key, Form::Closure, &captures, Vec::new(), body))
    }

    /// Whether a call might change the variable.
    fn may_change(&self, variable: &Variable<'a>, usage: &Usage) -> bool {
        variable.is_mutable && usage.called.contains(variable.name) && !self.memory.get(variable.cell).is_known_scalar()
    }

    /// The variables that `site` uses, as they were `then`.
    fn captures(
        &mut self,
        site: Site<'a>,
        usage: &Usage,
        scope: &Scope<'a>,
        then: &Checkpoint,
    ) -> Option<Vec<Capture<'a>>> {
        let mut captures: Vec<Capture<'a>> = Vec::new();
        for name in &usage.free {
            let Some(variable) = self.names.mentioned(scope, name, site) else { continue };
            let term = self.reify_static(&self.memory.as_at(then.memory, variable.cell).clone())?;
            if captures.iter().all(|other| other.0.cell != variable.cell) {
                captures.push((variable, term));
            }
        }
        Some(captures)
    }

    /// The variables are bound by the tokens that declared them, so the compiler decides which names mean them.
    fn bound_term(
        &mut self,
        key: String,
        form: Form,
        captures: &[Capture<'a>],
        mutable: Vec<&'a Ident>,
        body: TokenStream,
    ) -> TermId {
        let (names, operands): (Vec<_>, Vec<_>) = captures.iter().map(|(variable, term)| (variable.name, term)).unzip();
        self.terms.add(key, form, &operands, move |_, values| {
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
                Delimiter::None if is_operation(group.stream()) => Delimiter::Parenthesis,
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
