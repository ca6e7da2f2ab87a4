//! Finds the dimension, and has the compiler check every length and alias that the macro cannot see through.

use proc_macro2::Span;
use quote::{ToTokens, quote_spanned};
use syn::spanned::Spanned;
use syn::{BinOp, Expr, ImplItem, Type};

use super::BlockOutline;
use super::options::{MAX_DIM, as_usize_literal};
use super::roles::{FunctionRole, input_types, matrix_return_type};
use crate::read::shapes::vector_length;
use crate::read::source_map::source_text;
use crate::read::syntax::{
    mentions_name, returned_type, strip_parens_and_braces, strip_references, strip_type_parens, type_name, unraw_name,
};

/// Constants within constants. The limit ends a cycle of definitions.
const MAX_CONSTANT_DEPTH: usize = 4;

impl<'a> BlockOutline<'a> {
    pub(super) fn find_dimension(&mut self, trial_dim: Option<usize>, errors: &mut Vec<syn::Error>) {
        let (mut vectors, mut scalars) = (Vec::new(), Vec::new());
        let mut all_valid = true;
        let mut lengths = Vec::new();
        for &(role, function) in &self.roles {
            let inputs = input_types(function);
            let x = inputs.first().copied().filter(|_| role != FunctionRole::Mass);
            let output = returned_type(&function.sig.output).filter(|_| matrix_return_type(function).is_none());
            let (vector, scalar) = if role == FunctionRole::Phi { (None, output) } else { (output, None) };
            lengths.extend(x.into_iter().chain(vector).filter_map(length_of_type).map(|length| (function, length)));
            if role.check_signature(function).is_ok() {
                vectors.extend(x.into_iter().chain(vector));
                scalars.extend(inputs.get(1).copied().into_iter().chain(scalar));
            } else {
                all_valid = false;
            }
        }
        self.length = lengths.first().map(|(_, length)| length.clone());
        let found =
            lengths.iter().find_map(|(_, length)| Some((self.evaluate_const_length(length, 0)?, length.span())));
        let Some((dim, span)) = self.options.dim.or(found).or(trial_dim.map(|dim| (dim, Span::call_site()))) else {
            if let Some(&vector) =
                vectors.first().filter(|_| all_valid && !self.options.is_broken && lengths.is_empty())
            {
                let message = "the macro cannot see this length; give its value in the attribute, as in `(dim = 3)`";
                errors.push(syn::Error::new_spanned(vector, message));
            }
            return;
        };
        if !(1..=MAX_DIM).contains(&dim) {
            errors.push(syn::Error::new(span, format!("a position needs from 1 to {MAX_DIM} coordinates")));
            return;
        }
        self.dim = Some(dim);
        for &(function, ref length) in &lengths {
            match self.evaluate_const_length(length, 0) {
                Some(other) if other == dim => {}
                Some(other) => {
                    let message = format!("this length is {other}, but the dimension is {dim}; make them equal");
                    errors.push(syn::Error::new_spanned(length, message));
                    // Its body would only repeat the error.
                    self.roles.retain(|role| !std::ptr::eq(role.1, function));
                }
                None => self.assume_and_assert_length(length, dim, span),
            }
        }
        if trial_dim.is_some() {
            // The code for a trial dimension runs only in that dimension, so nothing needs a check.
            self.checks = Default::default();
        }
        for ty in scalars {
            self.emit_f64_type_check(ty);
        }
        for vector in vectors.into_iter().map(strip_references) {
            if let Type::Array(syn::TypeArray { elem, .. }) | Type::Slice(syn::TypeSlice { elem, .. }) = vector {
                self.emit_f64_type_check(elem);
            }
        }
    }

    fn emit_f64_type_check(&mut self, ty: &Type) {
        if type_name(ty).is_none_or(|name| name != "f64") {
            self.checks.extend(quote_spanned!(ty.span()=> let _: fn(f64) = |_: #ty| ();));
        }
    }

    /// The value of a length that is made of numbers and of constants of the block.
    fn evaluate_const_length(&self, length: &Expr, depth: usize) -> Option<usize> {
        match strip_parens_and_braces(length) {
            Expr::Binary(binary) => {
                let (a, b) = (
                    self.evaluate_const_length(&binary.left, depth)?,
                    self.evaluate_const_length(&binary.right, depth)?,
                );
                match binary.op {
                    BinOp::Add(_) => a.checked_add(b),
                    BinOp::Sub(_) => a.checked_sub(b),
                    BinOp::Mul(_) => a.checked_mul(b),
                    _ => None,
                }
            }
            Expr::Path(path) if depth < MAX_CONSTANT_DEPTH => match self.resolve_associated_item(path)? {
                [ImplItem::Const(constant)] => self.evaluate_const_length(&constant.expr, depth + 1),
                _ => None,
            },
            other => as_usize_literal(other),
        }
    }

    /// What `Self::name` or `Type::name` refers to within the block.
    pub fn resolve_associated_item(&self, path: &syn::ExprPath) -> Option<&[&'a ImplItem]> {
        let segments = &path.path.segments;
        let Type::Path(own) = strip_type_parens(&self.item.self_ty) else { return None };
        let is_own = segments.len() == 2
            && path.qself.is_none()
            && segments[0].arguments.is_none()
            && (segments[0].ident == "Self" || own.path.is_ident(&segments[0].ident));
        is_own.then(|| self.members.get(&unraw_name(&segments[1].ident)))?.map(Vec::as_slice)
    }

    /// Takes `length` to be `value`, and so N to be `value`/3 if it is `3 * N`.
    fn assume_and_assert_length(&mut self, length: &Expr, value: usize, span: Span) {
        let text = source_text(strip_parens_and_braces(length));
        if self.constants.insert(text.clone(), value).is_some() {
            return;
        }
        let message = format!("`{text}` is not {value}; make `dim` the length of x").replace(['{', '}'], "");
        let assertion = quote_spanned!(span=> ::core::assert!((#length) == #value, #message));
        let generics = &self.item.generics;
        let mut is_generic = |name: &str| {
            name == "Self"
                || generics.const_params().any(|p| p.ident == name)
                || generics.type_params().any(|p| p.ident == name)
        };
        // An item is checked by `cargo check` too, but cannot use generics.
        self.checks.extend(match mentions_name(length.to_token_stream(), &mut is_generic) {
            true => quote_spanned!(span=> const { #assertion };),
            false => quote_spanned!(span=> const _: () = #assertion;),
        });
        let mut unknown = (strip_parens_and_braces(length), value);
        while let (Expr::Binary(binary), value) = unknown {
            let (rest, known) =
                match (self.evaluate_const_length(&binary.left, 0), self.evaluate_const_length(&binary.right, 0)) {
                    (Some(known), None) => (&binary.right, known),
                    (None, Some(known)) => (&binary.left, known),
                    _ => return,
                };
            let solved = match binary.op {
                BinOp::Mul(_) => value.checked_div(known),
                BinOp::Add(_) => value.checked_sub(known),
                _ => None,
            };
            let Some(solved) = solved else { return };
            unknown = (strip_parens_and_braces(rest), solved);
        }
        self.constants.entry(source_text(unknown.0)).or_insert(unknown.1);
    }
}

fn length_of_type(ty: &Type) -> Option<Expr> {
    if let Type::Array(array) = strip_references(ty) {
        Some(array.len.clone())
    } else {
        vector_length(strip_references(ty))
    }
}
