//! Parses the block, and rewrites a few idioms into syntax that the interpreter knows anyway.

use proc_macro2::{Delimiter, Group, Span, TokenStream, TokenTree};
use quote::ToTokens;
use syn::parse::ParseStream;
use syn::punctuated::Punctuated;
use syn::visit_mut::{self, VisitMut};
use syn::{Expr, ExprCall, ItemImpl, Macro, Pat, Stmt, Token, parse_quote_spanned};

use crate::read::method_names::returns_mut_borrow;
use crate::read::syntax::{is_in_word_list, mentions_name};

/// Brackets within brackets.
const MAX_NESTING: usize = 256;
/// Tokens in one statement, with those of the statements around it. Both limits keep recursion within the stack.
const MAX_STATEMENT_TOKENS: usize = 20_000;

pub fn parse(tokens: TokenStream) -> syn::Result<ItemImpl> {
    check_nesting_and_length(tokens.clone(), 0, 0)?;
    let syn::Item::Impl(mut item) = syn::parse2(ungroup_loop_labels(&tokens).unwrap_or(tokens))? else {
        let message = "this attribute goes on the `impl` block that holds the functions; move it there";
        return Err(syn::Error::new(Span::call_site(), message));
    };
    Desugar.visit_item_impl_mut(&mut item);
    Ok(item)
}

fn check_nesting_and_length(tokens: TokenStream, nesting: usize, outer_tokens: usize) -> syn::Result<()> {
    let mut count = outer_tokens;
    for token in tokens {
        count += 1;
        let excess = match &token {
            _ if count > MAX_STATEMENT_TOKENS => format!("has more than {MAX_STATEMENT_TOKENS} tokens"),
            TokenTree::Group(_) if nesting == MAX_NESTING => format!("nests more than {MAX_NESTING} brackets"),
            TokenTree::Group(group) => {
                check_nesting_and_length(group.stream(), nesting + 1, count)?;
                continue;
            }
            TokenTree::Punct(punct) if punct.as_char() == ';' => {
                count = outer_tokens;
                continue;
            }
            _ => continue,
        };
        return Err(syn::Error::new(token.span(), format!("this statement {excess}; split it with `let`")));
    }
    Ok(())
}

/// `macro_rules!` hands over a label in invisible brackets, which syn takes for an expression. `None` if there is no
/// such label, since a group that is made anew loses the places of its brackets.
fn ungroup_loop_labels(tokens: &TokenStream) -> Option<TokenStream> {
    let (mut all, mut is_changed) = (TokenStream::new(), false);
    for token in tokens.clone() {
        let changed = match &token {
            TokenTree::Group(group) if is_label(group) => Some(group.stream()),
            TokenTree::Group(group) => ungroup_loop_labels(&group.stream()).map(|inner| {
                let mut own = Group::new(group.delimiter(), inner);
                own.set_span(group.span());
                TokenTree::from(own).into()
            }),
            _ => None,
        };
        is_changed |= changed.is_some();
        all.extend(changed.unwrap_or_else(|| token.into()));
    }
    is_changed.then_some(all)
}

fn is_label(group: &Group) -> bool {
    group.delimiter() == Delimiter::None && syn::parse2::<syn::Lifetime>(group.stream()).is_ok()
}

pub(super) struct Desugar;

impl VisitMut for Desugar {
    fn visit_stmt_mut(&mut self, statement: &mut Stmt) {
        if let Stmt::Macro(call) = statement {
            let expr = Expr::Macro(syn::ExprMacro { attrs: call.attrs.clone(), mac: call.mac.clone() });
            *statement = Stmt::Expr(expr, call.semi_token);
        }
        visit_mut::visit_stmt_mut(self, statement);
    }

    /// A call that changes a variable is evaluated with that change, apart from the `let` that gives its type.
    fn visit_local_mut(&mut self, local: &mut syn::Local) {
        if let (Pat::Type(typed), Some(Expr::MethodCall(call))) =
            (&local.pat, local.init.as_mut().map(|init| &mut *init.expr))
            && is_in_word_list(&call.method.to_string(), "sum product collect")
            && mentions_name(call.receiver.to_token_stream(), &mut returns_mut_borrow)
        {
            let ty = &typed.ty;
            call.turbofish.get_or_insert_with(|| syn::parse_quote!(::<#ty>));
        }
        visit_mut::visit_local_mut(self, local);
    }

    fn visit_expr_mut(&mut self, expr: &mut Expr) {
        if let Some(wrapped) = wrap_matrix_macro(expr) {
            return *expr = wrapped;
        }
        if let Some(rewritten) = desugar(expr) {
            *expr = rewritten;
        }
        visit_mut::visit_expr_mut(self, expr);
    }
}

fn desugar(expr: &Expr) -> Option<Expr> {
    match expr {
        Expr::Macro(call) if call.attrs.is_empty() => {
            let name = &call.mac.path.segments.last()?.ident;
            let (span, tokens) = (name.span(), &call.mac.tokens);
            if name == "vec" {
                return Some(match syn::parse2(quote::quote_spanned!(span=> [#tokens])).ok()? {
                    Expr::Repeat(syn::ExprRepeat { expr, len, .. }) => {
                        parse_quote_spanned!(span=> ::std::iter::repeat_n(#expr, #len).collect::<::std::vec::Vec<_>>())
                    }
                    entries => parse_quote_spanned!(span=> ::std::vec::Vec::from(#entries)),
                });
            }
            let arguments = |input: syn::parse::ParseStream<'_>| {
                let value: Expr = input.parse()?;
                input.parse::<Token![,]>()?;
                let pattern = Pat::parse_multi_with_leading_vert(input)?;
                let guard = input.parse::<Option<Token![if]>>()?.map(|_| input.parse::<Expr>()).transpose()?;
                input.parse::<Option<Token![,]>>()?;
                let guard = guard.iter();
                syn::parse2(quote::quote_spanned!(span=> match (#value) { #pattern #(if #guard)* => true, _ => false }))
            };
            (name == "matches").then(|| call.mac.parse_body_with(arguments).ok())?
        }
        // Only the second call tells that the first is on an `Option`, and not on an array.
        Expr::MethodCall(outer) if outer.args.len() == 1 => {
            let Expr::MethodCall(inner) = &*outer.receiver else { return None };
            let name = match outer.method.to_string().as_str() {
                "unwrap_or" if inner.method == "map" => "map_or",
                "unwrap_or_else" if inner.method == "map" => "map_or_else",
                _ => return None,
            };
            let mut call = inner.clone();
            (call.method, call.turbofish) = (syn::Ident::new(name, inner.method.span()), None);
            call.args.insert(0, outer.args[0].clone());
            Some(Expr::MethodCall(call))
        }
        _ => None,
    }
}

/// Wraps a macro of nalgebra in a call that has no function; `matrix_macros` says why.
fn wrap_matrix_macro(expr: &Expr) -> Option<Expr> {
    let Expr::Macro(call) = expr else { return None };
    matrix_macro_rows(&call.mac)?;
    Some(Expr::Call(ExprCall {
        attrs: Vec::new(),
        func: Box::new(Expr::Verbatim(TokenStream::new())),
        paren_token: syn::token::Paren(call.mac.path.segments.last()?.ident.span()),
        args: Punctuated::from_iter([expr.clone()]),
    }))
}

pub(super) fn matrix_macro_rows(call: &Macro) -> Option<Vec<Vec<Expr>>> {
    call.path
        .segments
        .last()
        .filter(|last| is_in_word_list(&last.ident.to_string(), "vector point matrix dvector dmatrix"))?;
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
