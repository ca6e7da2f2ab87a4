//! Maps nodes of the graph back to the user's expressions, and prints tokens as short source text.

use std::collections::HashMap;
use std::rc::Rc;

use gwp_symbolic::graph::Id;
use proc_macro2::{Delimiter, Span, TokenStream, TokenTree};
use quote::ToTokens;
use syn::spanned::Spanned;
use syn::visit::{self, Visit};
use syn::{Expr, ItemImpl};

const MAX_TEXT_LENGTH: usize = 100;

pub struct SourceMap {
    pub(super) item: Rc<ItemImpl>,
    /// Addresses within `item`. Few are ever asked for, so their text is made on demand.
    pub(super) expressions: HashMap<Id, (f64, *const Expr)>,
}

impl SourceMap {
    /// The user's expression that first gave `id` times any constant, and that constant. `id` has none itself.
    pub fn find(&self, id: Id) -> Option<(Span, String, f64)> {
        struct FindByAddress<'a>(*const Expr, Option<&'a Expr>);
        impl<'a> Visit<'a> for FindByAddress<'a> {
            fn visit_expr(&mut self, expr: &'a Expr) {
                if std::ptr::eq(expr, self.0) {
                    self.1 = Some(expr);
                } else if self.1.is_none() {
                    visit::visit_expr(self, expr);
                }
            }
        }
        let &(factor, address) = self.expressions.get(&id)?;
        let mut search = FindByAddress(address, None);
        search.visit_item_impl(&self.item);
        search.1.map(|expr| (expr.span(), source_text(expr), factor))
    }
}

/// Tokens on one short line, spaced roughly as rustfmt would.
pub(super) fn source_text(tokens: &dyn ToTokens) -> String {
    let mut text = String::new();
    write_spaced_tokens(tokens.to_token_stream(), &mut text);
    match text.char_indices().nth(MAX_TEXT_LENGTH) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text,
    }
}

fn write_spaced_tokens(tokens: TokenStream, text: &mut String) {
    let (mut after_operand, mut in_closure, mut generics) = (false, false, 0);
    let mut tokens = tokens.into_iter().peekable();
    while let Some(token) = tokens.next().filter(|_| text.len() <= 4 * MAX_TEXT_LENGTH) {
        if let TokenTree::Punct(mut last) = token {
            let mut operator = last.to_string();
            while last.spacing() == proc_macro2::Spacing::Joint
                && let Some(TokenTree::Punct(next)) = tokens.peek()
                && "=<>&|:.".contains(next.as_char())
                && (next.as_char() == last.as_char() || "=>".contains(next.as_char()))
            {
                last = next.clone();
                operator.push(last.as_char());
                tokens.next();
            }
            let closes = if generics > 0 { operator.matches('>').count() } else { 0 };
            let opens = operator == "<" && (generics > 0 || text.ends_with("::"));
            let bar = operator == "|" && (in_closure || !after_operand);
            let (before, after) = match operator.as_str() {
                _ if bar => (false, in_closure),
                _ if opens || closes > 0 => (false, false),
                "," | ";" | ":" => (false, true),
                "." | "::" | ".." | "..=" | "!" | "?" => (false, false),
                _ => (after_operand, after_operand),
            };
            text.extend(before.then_some(' ').into_iter().chain(operator.chars()).chain(after.then_some(' ')));
            (in_closure, generics) = (in_closure != bar, (generics + usize::from(opens)).saturating_sub(closes));
            after_operand = closes > 0;
            continue;
        }
        let TokenTree::Group(group) = token else {
            let word = token.to_string();
            text.extend(after_operand.then_some(' '));
            text.push_str(&word);
            after_operand = !["if", "else", "in", "match", "let", "mut", "move", "return", "for"].contains(&&*word);
            text.extend((!after_operand).then_some(' '));
            continue;
        };
        let (open, close) = match group.delimiter() {
            Delimiter::None if group.stream().into_iter().nth(1).is_none() => ("", ""),
            Delimiter::Parenthesis | Delimiter::None => ("(", ")"),
            Delimiter::Bracket => ("[", "]"),
            Delimiter::Brace => (if after_operand { " { " } else { "{ " }, " }"),
        };
        text.push_str(open);
        write_spaced_tokens(group.stream(), text);
        text.push_str(close);
        after_operand = true;
    }
}
