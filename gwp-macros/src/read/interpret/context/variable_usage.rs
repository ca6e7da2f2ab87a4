//! Finds the free variables of an expression, and which of them it may change.

use proc_macro2::{Ident, TokenStream, TokenTree};
use quote::ToTokens;
use syn::visit::{self, Visit};
use syn::visit_mut::{self, VisitMut};
use syn::{Expr, Pat};

use crate::read::method_names::{ReceiverMode, returns_mut_borrow};
use crate::read::syntax::{as_ident, is_same_name, mentions_name, strip_parens};
use crate::read::value::Operator;

#[derive(Default)]
pub struct VariableUsage<'a> {
    /// The names that the expression uses and does not bind, each once.
    pub free: Vec<Ident>,
    /// The free variables that are assigned to or borrowed mutably.
    pub assigned: Vec<Ident>,
    /// The free variables that are called, or have a method called that may change them.
    pub called: Vec<Ident>,
    /// The receivers of methods that return a mutable borrow, such as `iter_mut`.
    pub mut_borrowed: Vec<Ident>,
    /// Whether a `return`, `break`, `continue` or `?` leads out of it.
    pub escapes: bool,
    bound: Vec<&'a syn::PatIdent>,
    labels: Vec<Ident>,
    in_loop: bool,
    in_closure: bool,
}

impl<'a> VariableUsage<'a> {
    pub fn of(expr: &'a Expr) -> Self {
        Self::default().after_visit(expr, Self::visit_expr)
    }

    pub fn of_closure(closure: &'a syn::ExprClosure) -> Self {
        Self::default().after_visit(closure, Self::visit_expr_closure)
    }

    fn after_visit<T>(mut self, code: &'a T, visit: fn(&mut Self, &'a T)) -> Self {
        visit(&mut self, code);
        self
    }

    /// The names in a pattern. A constant among them cannot be told from a variable.
    pub fn pattern_bindings(pattern: &'a Pat) -> Vec<&'a syn::PatIdent> {
        Self::default().after_visit(pattern, Self::visit_pat).bound
    }

    fn binds(&self, name: &Ident) -> bool {
        self.bound.iter().any(|bound| is_same_name(&bound.ident, name))
    }

    fn record_free_variable(&mut self, name: &Ident) {
        if !self.binds(name) && !self.free.iter().any(|other| is_same_name(other, name)) && name != "self" {
            self.free.push(name.clone());
        }
    }

    /// The outside variables that `place` is a part of.
    fn root_variables(&self, place: &Expr) -> Vec<Ident> {
        match strip_parens(place) {
            Expr::Field(field) => self.root_variables(&field.base),
            Expr::Index(entry) => self.root_variables(&entry.expr),
            Expr::Unary(unary) => self.root_variables(&unary.expr),
            Expr::Tuple(syn::ExprTuple { elems, .. }) | Expr::Array(syn::ExprArray { elems, .. }) => {
                elems.iter().flat_map(|entry| self.root_variables(entry)).collect()
            }
            other => as_ident(other).filter(|name| !self.binds(name)).cloned().into_iter().collect(),
        }
    }

    fn scoped(&mut self, visit: impl FnOnce(&mut Self)) {
        let before = (self.bound.len(), self.labels.len(), self.in_loop, self.in_closure);
        visit(self);
        self.bound.truncate(before.0);
        self.labels.truncate(before.1);
        (self.in_loop, self.in_closure) = (before.2, before.3);
    }

    /// A macro's arguments need not be expressions, so every name in them counts, those in a format string too.
    fn record_macro_names(&mut self, tokens: TokenStream) {
        let mut dots = 0;
        for token in tokens {
            match &token {
                TokenTree::Group(group) => self.record_macro_names(group.stream()),
                TokenTree::Ident(name) if dots != 1 => {
                    self.escapes |= !self.in_closure && ["return", "break", "continue"].iter().any(|word| name == word);
                    self.record_free_variable(name);
                }
                TokenTree::Literal(literal) => {
                    for rest in literal.to_string().split('{').skip(1) {
                        let Some(Ok(mut name)) = rest.split([':', '}']).next().map(syn::parse_str::<Ident>) else {
                            continue;
                        };
                        name.set_span(literal.span());
                        self.record_free_variable(&name);
                    }
                }
                _ => {}
            }
            dots = if matches!(&token, TokenTree::Punct(punct) if punct.as_char() == '.') { dots + 1 } else { 0 };
        }
    }
}

impl<'a> Visit<'a> for VariableUsage<'a> {
    fn visit_expr(&mut self, expr: &'a Expr) {
        match expr {
            Expr::Path(path) => path.path.get_ident().into_iter().for_each(|name| self.record_free_variable(name)),
            Expr::Assign(assign) => self.assigned.extend(self.root_variables(&assign.left)),
            Expr::Binary(binary) if Operator::of(&binary.op).1 => {
                self.assigned.extend(self.root_variables(&binary.left))
            }
            Expr::Reference(borrow) if borrow.mutability.is_some() => {
                self.assigned.extend(self.root_variables(&borrow.expr))
            }
            Expr::MethodCall(call) if ReceiverMode::of_call(call) == ReceiverMode::Unknown => {
                let roots = self.root_variables(&call.receiver);
                self.mut_borrowed
                    .extend(roots.iter().filter(|_| returns_mut_borrow(&call.method.to_string())).cloned());
                self.called.extend(roots);
            }
            Expr::Call(call) => self.called.extend(self.root_variables(&call.func)),
            Expr::Return(_) | Expr::Try(_) => self.escapes |= !self.in_closure,
            Expr::Break(syn::ExprBreak { label, .. }) | Expr::Continue(syn::ExprContinue { label, .. }) => {
                self.escapes |= label.as_ref().map_or(!self.in_loop, |label| !self.labels.contains(&label.ident));
            }
            _ => {}
        }
        match expr {
            Expr::Let(binding) => {
                self.visit_expr(&binding.expr);
                self.visit_pat(&binding.pat);
            }
            Expr::If(branch) => {
                self.scoped(|usage| {
                    usage.visit_expr(&branch.cond);
                    usage.visit_block(&branch.then_branch);
                });
                branch.else_branch.iter().for_each(|(_, otherwise)| self.visit_expr(otherwise));
            }
            Expr::ForLoop(repeat) => self.scoped(|usage| {
                usage.visit_expr(&repeat.expr);
                repeat.label.iter().for_each(|label| usage.visit_label(label));
                usage.in_loop = true;
                usage.visit_pat(&repeat.pat);
                usage.visit_block(&repeat.body);
            }),
            Expr::While(_) | Expr::Loop(_) | Expr::Block(_) => self.scoped(|usage| {
                usage.in_loop |= !matches!(expr, Expr::Block(_));
                visit::visit_expr(usage, expr);
            }),
            _ => visit::visit_expr(self, expr),
        }
    }

    fn visit_expr_closure(&mut self, closure: &'a syn::ExprClosure) {
        self.scoped(|usage| {
            usage.in_closure = true;
            visit::visit_expr_closure(usage, closure);
        });
    }

    fn visit_label(&mut self, label: &'a syn::Label) {
        self.labels.push(label.name.ident.clone());
    }

    fn visit_block(&mut self, block: &'a syn::Block) {
        self.scoped(|usage| visit::visit_block(usage, block));
    }

    fn visit_arm(&mut self, arm: &'a syn::Arm) {
        self.scoped(|usage| visit::visit_arm(usage, arm));
    }

    fn visit_local(&mut self, local: &'a syn::Local) {
        local.init.iter().for_each(|init| self.visit_local_init(init));
        self.visit_pat(&local.pat);
    }

    fn visit_pat_ident(&mut self, name: &'a syn::PatIdent) {
        self.bound.extend(Some(name).filter(|name| name.ident != "None" && !self.binds(&name.ident)));
        visit::visit_pat_ident(self, name);
    }

    fn visit_macro(&mut self, call: &'a syn::Macro) {
        self.record_macro_names(call.tokens.clone());
    }

    fn visit_item(&mut self, _: &'a syn::Item) {}
}

/// `code` with `(*name)` for `name`, if it only ever borrows that variable.
pub fn deref_borrowed_uses(code: &Expr, name: &Ident) -> Option<Expr> {
    struct BorrowRewriter<'n> {
        name: &'n Ident,
        count: usize,
        /// Whether the code may run many times, so that no method can move the variable.
        repeats: bool,
    }

    impl VisitMut for BorrowRewriter<'_> {
        fn visit_expr_mut(&mut self, expr: &mut Expr) {
            let repeats = self.repeats || matches!(expr, Expr::Closure(_));
            let outer = std::mem::replace(&mut self.repeats, repeats);
            visit_mut::visit_expr_mut(self, expr);
            self.repeats = outer;
            let mut place = match expr {
                Expr::Index(entry) => &mut *entry.expr,
                Expr::Reference(borrow) if borrow.mutability.is_none() => &mut *borrow.expr,
                Expr::MethodCall(call) => match ReceiverMode::of_call(call) {
                    ReceiverMode::Borrowed => &mut *call.receiver,
                    ReceiverMode::Unknown if repeats => &mut *call.receiver,
                    _ => return,
                },
                _ => return,
            };
            while let Expr::Field(field) = place {
                place = &mut field.base;
            }
            if as_ident(place).is_some_and(|own| is_same_name(own, self.name)) {
                (*place, self.count) = (syn::parse_quote_spanned!(self.name.span()=> (*#place)), self.count + 1);
            }
        }
    }

    let (mut rewritten, mut borrows, mut count) = (code.clone(), BorrowRewriter { name, count: 0, repeats: false }, 0);
    borrows.visit_expr_mut(&mut rewritten);
    mentions_name(code.to_token_stream(), &mut |other| {
        count += usize::from(name == other);
        false
    });
    (borrows.count == count).then_some(rewritten)
}
