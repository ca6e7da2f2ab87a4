//! Helpers that inspect and unwrap syn's types, expressions and names.

use proc_macro2::{Ident, Span, TokenStream, TokenTree};
use syn::{AngleBracketedGenericArguments, Expr, ExprPath, PathArguments, ReturnType, Type};

pub type Turbofish<'a> = Option<&'a AngleBracketedGenericArguments>;

/// The containers of the standard library.
pub const COLLECTIONS: &str = "Vec VecDeque HashMap HashSet BTreeMap BTreeSet BinaryHeap Box Option String";

pub fn unraw_name(ident: &Ident) -> String {
    let name = ident.to_string();
    name.strip_prefix("r#").map(str::to_owned).unwrap_or(name)
}

/// Whether `name` is among the words of `names`.
pub fn is_in_word_list(name: &str, names: &str) -> bool {
    names.split(' ').any(|other| other == name)
}

pub fn is_integer_type_name(name: &str) -> bool {
    is_in_word_list(name, "u8 u16 u32 u64 u128 usize i8 i16 i32 i64 i128 isize")
}

/// A type without the parentheses and invisible groups around it.
pub fn strip_type_parens(mut ty: &Type) -> &Type {
    while let Type::Group(syn::TypeGroup { elem, .. }) | Type::Paren(syn::TypeParen { elem, .. }) = ty {
        ty = elem;
    }
    ty
}

/// An expression without the parentheses and invisible groups around it.
pub fn strip_parens(mut expr: &Expr) -> &Expr {
    while let Expr::Group(syn::ExprGroup { expr: inner, .. }) | Expr::Paren(syn::ExprParen { expr: inner, .. }) = expr {
        expr = inner;
    }
    expr
}

/// An expression without parentheses, invisible groups, or braces that hold nothing else.
pub fn strip_parens_and_braces(expr: &Expr) -> &Expr {
    let Expr::Block(syn::ExprBlock { label: None, block, .. }) = strip_parens(expr) else { return strip_parens(expr) };
    if let [syn::Stmt::Expr(inner, None)] = block.stmts.as_slice() {
        strip_parens_and_braces(inner)
    } else {
        strip_parens(expr)
    }
}

pub fn is_reference(ty: &Type) -> bool {
    matches!(strip_type_parens(ty), Type::Reference(_))
}

/// The type behind any references.
pub fn strip_references(ty: &Type) -> &Type {
    if let Type::Reference(reference) = strip_type_parens(ty) {
        strip_references(&reference.elem)
    } else {
        strip_type_parens(ty)
    }
}

/// The last name in a type's path: `Vec` for `std::vec::Vec<f64>`.
pub fn type_name(ty: &Type) -> Option<String> {
    let Type::Path(path) = strip_type_parens(ty) else { return None };
    path.path.segments.last().map(|segment| segment.ident.to_string())
}

/// `f64` for `Vec<f64>`, and nothing for `Vec<_>`.
pub fn first_type_argument(ty: &Type) -> Option<&Type> {
    let Type::Path(path) = strip_type_parens(ty) else { return None };
    let PathArguments::AngleBracketed(given) = &path.path.segments.last()?.arguments else { return None };
    let syn::GenericArgument::Type(ty) = given.args.first()? else { return None };
    (!matches!(ty, Type::Infer(_))).then_some(ty)
}

/// Whether any name in `tokens` passes `test`. The `'` of a lifetime counts as a name.
pub fn mentions_name(tokens: TokenStream, test: &mut dyn FnMut(&str) -> bool) -> bool {
    tokens.into_iter().any(|token| match token {
        TokenTree::Group(group) => mentions_name(group.stream(), test),
        TokenTree::Ident(name) => test(&name.to_string()),
        TokenTree::Punct(punct) => punct.as_char() == '\'' && test("'"),
        TokenTree::Literal(_) => false,
    })
}

pub fn last_span(tokens: &TokenStream) -> Span {
    tokens.clone().into_iter().last().map_or_else(Span::call_site, |token| token.span())
}

/// The name that `expr` is, if it is no more than that.
pub fn as_ident(expr: &Expr) -> Option<&Ident> {
    if let Expr::Path(path) = expr { path.path.get_ident() } else { None }
}

pub fn turbofish(path: &ExprPath) -> Turbofish<'_> {
    if let PathArguments::AngleBracketed(given) = &path.path.segments.last()?.arguments { Some(given) } else { None }
}

pub fn returned_type(output: &ReturnType) -> Option<&Type> {
    if let ReturnType::Type(_, ty) = output { Some(ty) } else { None }
}

pub fn fn_argument_type(input: &syn::FnArg) -> Option<&Type> {
    if let syn::FnArg::Typed(input) = input { Some(&input.ty) } else { None }
}

/// The `#[cfg]` among `attributes`. The compiler resolves it only after the macro has run.
pub fn cfg_attribute(attributes: &[syn::Attribute]) -> Option<&syn::Attribute> {
    attributes.iter().find(|attribute| attribute.path().is_ident("cfg"))
}

/// Whether two spans look the same once they are at one place, where only their hygiene can differ.
pub fn same_hygiene(a: Span, b: Span) -> bool {
    format!("{:?}", a.located_at(b)) == format!("{b:?}")
}

pub fn is_same_name(a: &Ident, b: &Ident) -> bool {
    a == b && same_hygiene(a.span(), b.span())
}

/// The binding that `name` seems to mean: the innermost candidate with its hygiene, or else the innermost.
pub fn guess_binding_by_hygiene<T: Copy>(name: &Ident, candidates: impl Iterator<Item = (Span, T)>) -> Option<T> {
    let mut candidates = candidates.peekable();
    let innermost = *candidates.peek()?;
    Some(candidates.find(|other| same_hygiene(other.0, name.span())).unwrap_or(innermost).1)
}
