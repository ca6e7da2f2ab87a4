//! Parses the arguments of the attribute: `dim`, `closed_form` and `crate`.

use proc_macro2::{Span, TokenStream};
use syn::parse::Parser;

use crate::read::syntax::strip_parens_and_braces;

/// The limit keeps memory in bounds: a packet of this dimension holds four million numbers.
pub const MAX_DIM: usize = 1000;

pub struct Options {
    pub runtime: syn::Path,
    pub closed_form: bool,
    pub dim: Option<(usize, Span)>,
    /// Whether an error here may be why the dimension is unknown.
    pub is_broken: bool,
}

impl Options {
    pub fn parse(tokens: TokenStream, errors: &mut Vec<syn::Error>) -> Self {
        let runtime = syn::parse_quote!(::gwp_runtime);
        let mut options = Self { runtime, closed_form: false, dim: None, is_broken: false };
        let before = errors.len();
        let parser = syn::meta::parser(|meta| {
            if meta.path.is_ident("closed_form") && !meta.input.peek(syn::Token![=]) {
                options.closed_form = true;
            } else if meta.path.is_ident("crate") {
                options.runtime = meta.value()?.call(syn::Path::parse_mod_style).map_err(|error| {
                    syn::Error::new(error.span(), "give the path without quotes, as in `crate = my_gwp`")
                })?;
            } else if meta.path.is_ident("dim") && options.dim.is_none() {
                let value: syn::Expr = meta.value()?.parse()?;
                match as_usize_literal(&value) {
                    Some(dim @ 1..=MAX_DIM) => options.dim = Some((dim, syn::spanned::Spanned::span(&value))),
                    _ => {
                        let message = format!("write the dimension as a number from 1 to {MAX_DIM}, as in `dim = 20`");
                        errors.push(syn::Error::new_spanned(value, message));
                    }
                }
            } else {
                let message = "the options are `dim = 20`, `closed_form` and `crate = path`, each at most once";
                errors.push(syn::Error::new_spanned(&meta.path, message));
                while !meta.input.is_empty() && !meta.input.peek(syn::Token![,]) {
                    meta.input.parse::<proc_macro2::TokenTree>()?;
                }
            }
            Ok(())
        });
        let error = parser.parse2(tokens).err();
        errors.extend(error);
        options.is_broken = errors.len() > before;
        options
    }
}

pub fn as_usize_literal(expr: &syn::Expr) -> Option<usize> {
    match strip_parens_and_braces(expr) {
        syn::Expr::Lit(syn::ExprLit { lit: syn::Lit::Int(number), .. }) => number.base10_parse().ok(),
        _ => None,
    }
}
