//! The outline of an `impl` block, before any body is interpreted. `parse` desugars it, `roles` finds `a`, `phi` and
//! `mass` and checks their signatures, and `dimension` infers the dimension from those.

mod calls;
mod dimension;
mod matrix_macros;
mod options;
mod parse;
mod roles;

use std::collections::HashMap;

use proc_macro2::TokenStream;
use quote::ToTokens;
use syn::{ImplItem, ImplItemFn, ItemImpl};

pub use parse::parse;
pub use roles::{FunctionRole, matrix_return_type};

use super::syntax::{is_in_word_list, mentions_name, unraw_name};
use matrix_macros::ParsedMatrixMacros;
use options::Options;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum AttributeKind {
    Potential,
    /// One `fn value`, read into `phi`.
    Observable,
}

/// What it takes to write an impl for the user's type.
pub struct ImplHeader {
    pub runtime: syn::Path,
    pub closed_form: bool,
    pub generics: syn::Generics,
    pub self_ty: syn::Type,
    /// The dimension, as a const generic argument.
    pub dim: TokenStream,
    pub is_dim_known: bool,
    /// Whether `phi` returns a matrix.
    pub is_matrix: bool,
    /// The arms of the method `call`.
    pub calls: TokenStream,
}

pub struct BlockOutline<'a> {
    pub item: &'a ItemImpl,
    pub options: Options,
    /// The functions and constants of the block. Only `#[cfg]` can give one name several.
    pub members: HashMap<String, Vec<&'a ImplItem>>,
    /// The functions to read. Those with a wrong signature are left out.
    pub roles: Vec<(FunctionRole, &'a ImplItemFn)>,
    pub dim: Option<usize>,
    /// The length of x as it is written.
    pub length: Option<syn::Expr>,
    /// The outside constants whose values follow from the dimension, by their text.
    pub constants: HashMap<String, usize>,
    /// Statements that make the compiler check what the macro had to assume.
    pub checks: TokenStream,
    pub literals: ParsedMatrixMacros,
    /// Whether the block names one of nalgebra's types whose size only the run knows.
    pub has_dynamic_matrices: bool,
}

impl<'a> BlockOutline<'a> {
    pub fn new(
        kind: AttributeKind,
        options: TokenStream,
        trial_dim: Option<usize>,
        item: &'a ItemImpl,
        errors: &mut Vec<syn::Error>,
    ) -> Self {
        let mut members = HashMap::<_, Vec<_>>::new();
        for member in &item.items {
            let name = match member {
                ImplItem::Fn(function) => &function.sig.ident,
                ImplItem::Const(constant) => &constant.ident,
                _ => {
                    let message = "the macro cannot see what this defines; write it out, or move it to another `impl`";
                    errors.push(syn::Error::new_spanned(member, message));
                    continue;
                }
            };
            members.entry(unraw_name(name)).or_default().push(member);
        }
        if let Some((_, path, _)) = &item.trait_ {
            let message = "this attribute goes on a plain `impl` block; move the functions there, and call them here";
            errors.push(syn::Error::new_spanned(path, message));
        }
        let mut outline = Self {
            item,
            options: Options::parse(options, errors),
            members,
            roles: Vec::new(),
            dim: None,
            length: None,
            constants: HashMap::new(),
            checks: TokenStream::new(),
            literals: ParsedMatrixMacros::of(item),
            has_dynamic_matrices: mentions_name(item.to_token_stream(), &mut |name| {
                is_in_word_list(name, "DMatrix DVector dvector")
            }),
        };
        outline.find_role_functions(kind, errors);
        outline.find_dimension(trial_dim, errors);
        outline
            .roles
            .retain(|&(role, function)| role.check_signature(function).map_err(|error| errors.push(error)).is_ok());
        outline
    }

    pub fn header(&self) -> Option<ImplHeader> {
        let known = self.dim.map(|dim| quote::ToTokens::into_token_stream(proc_macro2::Literal::usize_unsuffixed(dim)));
        let (mut generics, self_ty) = (self.item.generics.clone(), &self.item.self_ty);
        // Ensembles share a potential between threads, so a generic one is a potential only where it can be shared.
        if generics.type_params().next().is_some() {
            generics.make_where_clause().predicates.push(syn::parse_quote!(#self_ty: ::core::marker::Sync));
        }
        let dim = known.clone().or_else(|| self.length.as_ref().map(|length| quote::quote!({ #length })))?;
        Some(ImplHeader {
            runtime: self.options.runtime.clone(),
            closed_form: self.options.closed_form,
            generics,
            self_ty: (*self.item.self_ty).clone(),
            is_dim_known: known.is_some(),
            is_matrix: self.roles.iter().any(|role| matrix_return_type(role.1).is_some()),
            calls: self.print_call_arms(&dim),
            dim,
        })
    }
}
