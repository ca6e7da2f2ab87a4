//! The current scope, and which of its variables or labels a name means.
//!
//! `macro_rules!` keeps those of one name apart, and no stable interface tells a macro which one is meant. So
//! `guess_binding_by_hygiene` guesses, and wherever the guess could be wrong, `bind` makes the compiler resolve the
//! same tokens.

use std::collections::HashSet;

use proc_macro2::{Ident, Span, TokenStream};
use quote::quote_spanned;

use super::diagnostics::ErrorSite;
use crate::read::bind::TermId;
use crate::read::interpret::Reader;
use crate::read::syntax::{same_hygiene, unraw_name};
use crate::read::value::{Scope, Value, Variable};

#[derive(Default)]
pub struct NameResolver<'a> {
    scope: Scope<'a>,
    /// The uses that need no further check, by the address of their site and their name.
    checked: HashSet<(*const (), String)>,
    checks: TokenStream,
    /// The values that statements have left in variables.
    pub changed: HashSet<TermId>,
}

impl<'a> NameResolver<'a> {
    /// Items that compile only if every guess was right.
    pub fn hygiene_assertions(&self) -> &TokenStream {
        &self.checks
    }

    pub fn declare_local_items(&mut self, items: Vec<&'a syn::Item>) {
        self.scope.add_items(items);
    }

    /// The variable that the expression `name` reads or writes.
    pub fn resolve_variable(&mut self, name: &'a Ident) -> Option<Variable<'a>> {
        let (scope, variable) = (self.scope.clone(), self.scope.variable(name)?);
        self.emit_hygiene_assertion(name, name, variable.name, scope.candidate_variables(name).map(|other| other.name));
        Some(variable)
    }

    /// The variable that `site` may use. In a macro's arguments, `name` need not be a variable at all.
    pub fn resolve_possible_variable(
        &mut self,
        scope: &Scope<'a>,
        name: &Ident,
        site: ErrorSite<'a>,
    ) -> Option<Variable<'a>> {
        let variable = scope.variable(name)?;
        if same_hygiene(name.span(), variable.name.span()) {
            self.emit_hygiene_assertion(
                site,
                name,
                variable.name,
                scope.candidate_variables(name).map(|other| other.name),
            );
        }
        Some(variable)
    }

    /// Checks that `name` means `guess`, which is one of `namesakes`, innermost first. Labels have the hygiene of
    /// variables, so all are declared again as variables of a constant, where only the guess is true.
    pub fn emit_hygiene_assertion(
        &mut self,
        site: ErrorSite<'a>,
        name: &Ident,
        guess: &Ident,
        candidates: impl Iterator<Item = &'a Ident>,
    ) {
        if !self.checked.insert((std::ptr::from_ref(site).cast(), unraw_name(name))) {
            return;
        }
        let inner: Vec<_> = candidates.take_while(|other| !std::ptr::eq(*other, guess)).collect();
        // These two spans differ by definition. Outside the compiler, spans have no hygiene to show.
        let is_blind = proc_macro::is_available() && same_hygiene(Span::call_site(), Span::mixed_site());
        if is_blind || !inner.is_empty() || !same_hygiene(name.span(), guess.span()) {
            let message =
                format!("the macro cannot tell which `{name}` this is, as another macro made one; rename one");
            self.checks.extend(quote_spanned! {name.span()=>
                const _: () = { let #name = false; let #guess = true; #(let #inner = false;)* ::core::assert!(#name, #message) };
            });
        }
    }
}

impl<'a> Reader<'a, '_> {
    pub fn scope(&self) -> &Scope<'a> {
        &self.names.scope
    }

    pub fn in_scope<T>(&mut self, scope: &Scope<'a>, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.names.scope, scope.clone());
        let result = work(self);
        self.names.scope = outer;
        result
    }

    /// Runs `work` and drops what it declares. It gets the scope from before, for an `else`.
    pub fn in_nested_scope<T>(&mut self, work: impl FnOnce(&mut Self, &Scope<'a>) -> T) -> T {
        let outer = self.scope().clone();
        self.in_scope(&outer, |reader| work(reader, &outer))
    }

    pub fn declare_variable(&mut self, pattern: &'a syn::PatIdent, value: Value<'a>) {
        let (name, is_mutable) = (&pattern.ident, pattern.mutability.is_some());
        if let Value::Rust(term) = value {
            self.terms.set_display_name(term, name);
        }
        self.names.scope.add_variable(Variable { name, cell: self.memory.allocate(value), is_mutable });
    }
}
