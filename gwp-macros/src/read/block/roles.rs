//! Finds `a`, `phi` and `mass`, checks their signatures, and notices their misspellings.

use quote::ToTokens;
use syn::{FnArg, ImplItem, ImplItemFn, ReturnType, Type};

use super::{AttributeKind, BlockOutline};
use crate::read::shapes::{matrix_entry_type, vector_length};
use crate::read::syntax::{
    cfg_attribute, fn_argument_type, is_in_word_list, is_integer_type_name, is_reference, mentions_name, returned_type,
    strip_type_parens, type_name,
};

/// Which of the user's functions is meant. The runtime's `Role` has variants of the same names.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FunctionRole {
    A,
    /// Also an observable's `value`.
    Phi,
    Mass,
}

impl FunctionRole {
    pub(super) fn check_signature(self, function: &ImplItemFn) -> syn::Result<()> {
        let (signature, name) = (&function.sig, &function.sig.ident);
        let wanted = match self {
            Self::A => format!("`fn {name}(&self, x: [f64; D], t: f64) -> [f64; D]`, with or without `t`"),
            Self::Phi => format!("`fn {name}(&self, x: [f64; D], t: f64) -> f64`, with or without `t`"),
            Self::Mass => format!("`fn {name}(&self) -> [f64; D]`, with one mass for each coordinate"),
        };
        let refuse = |site: &dyn ToTokens, fault: &str| {
            Err(syn::Error::new_spanned(site, format!("{fault}; write {wanted}, or rename it if it is a helper")))
        };
        if let Some(attribute) = cfg_attribute(&function.attrs) {
            let message = "the macro cannot tell whether this holds; put `#[cfg]` on the whole block";
            return Err(syn::Error::new_spanned(attribute, message));
        }
        if let Some(parameter) = signature.generics.params.iter().find(|p| !matches!(p, syn::GenericParam::Lifetime(_)))
        {
            return refuse(parameter, &format!("`{name}` cannot be generic"));
        }
        if let Some(keyword) = &signature.asyncness {
            return refuse(keyword, &format!("`{name}` cannot be `async`"));
        }
        if let Some(FnArg::Receiver(receiver)) = signature.inputs.first()
            && receiver.reference.is_some()
            && receiver.mutability.is_some()
        {
            return refuse(receiver, &format!("`{name}` cannot change `self`"));
        }
        match (self, input_types(function).as_slice()) {
            (Self::Mass, []) => {}
            (Self::Mass, [input, ..]) => return refuse(input, "a mass cannot depend on x or t"),
            (_, []) => return refuse(name, &format!("`{name}` takes no position")),
            (_, [_, _, extra, ..]) => return refuse(extra, "parameters belong in the fields of `self`"),
            (_, [x, ..]) if !may_be_vector(x) => {
                return refuse(x, "the position is not an array, a vector or a point of `f64`");
            }
            (_, [_, t]) if !may_be_scalar(t) => return refuse(t, "the time is not an `f64`"),
            _ => {}
        }
        match &signature.output {
            ReturnType::Default => refuse(name, &format!("`{name}` returns nothing")),
            ReturnType::Type(_, ty) if is_reference(ty) => refuse(ty, &format!("`{name}` cannot return a reference")),
            ReturnType::Type(..) if matrix_return_type(function).is_some() => Ok(()),
            ReturnType::Type(_, ty) if (if self == Self::Phi { may_be_scalar } else { may_be_vector })(ty) => Ok(()),
            ReturnType::Type(_, ty) => refuse(ty, &format!("`{name}` cannot return this type")),
        }
    }

    /// Whether `name` is what someone might write for this role.
    fn is_likely_misnaming(self, name: &str) -> bool {
        let name = name.to_lowercase();
        let words: Vec<_> = name.split(|c: char| !c.is_alphabetic()).filter(|word| !word.is_empty()).collect();
        let (mut letters, joined): (Vec<_>, _) = (words.concat().chars().collect(), words.concat());
        letters.sort_unstable();
        letters.dedup();
        let is_one_of = |names: &str| is_in_word_list(&joined, names);
        let magnetic = ["vec", "magnetic", "gauge"].iter().any(|word| joined.contains(word));
        match self {
            Self::A => is_one_of("a aa afield avec veca avector vectora") || magnetic && joined.contains("pot"),
            Self::Phi => {
                is_one_of("v u φ ϕ fi ph varphi scalar value")
                    || letters == ['h', 'i', 'p']
                    || words.contains(&"phi")
                    || !magnetic && (joined.contains("potential") || words.contains(&"pot"))
            }
            Self::Mass => letters == ['a', 'm', 's'] || is_one_of("masses"),
        }
    }
}

/// Whether a function of x is named as B is. In a plane it may return a number.
fn looks_like_magnetic_field(name: &str, function: &ImplItemFn) -> bool {
    let name: String = name.to_lowercase().chars().filter(|c| c.is_alphabetic()).collect();
    is_in_word_list(&name, "b bz bfield fieldb bvec bvector magnetic magneticfield magfield fluxdensity")
        && [FunctionRole::A, FunctionRole::Phi].iter().any(|role| role.check_signature(function).is_ok())
}

/// The type that `phi` returns, if that is a matrix.
pub fn matrix_return_type(function: &ImplItemFn) -> Option<&Type> {
    returned_type(&function.sig.output).filter(|ty| function.sig.ident == "phi" && matrix_entry_type(ty).is_some())
}

/// The types of the arguments after `self`.
pub(super) fn input_types(function: &ImplItemFn) -> Vec<&Type> {
    function.sig.inputs.iter().filter_map(fn_argument_type).collect()
}

/// A name that may be an alias. The compiler checks those later.
fn may_be_alias(ty: &Type) -> bool {
    type_name(ty).is_some_and(|name| !is_in_word_list(&name, "f64 f32 bool Vec") && !is_integer_type_name(&name))
}

fn may_be_scalar(ty: &Type) -> bool {
    type_name(ty).is_some_and(|name| name == "f64") || may_be_alias(ty)
}

fn may_be_vector(ty: &Type) -> bool {
    match strip_type_parens(ty) {
        Type::Reference(reference) => reference.mutability.is_none() && may_be_vector(&reference.elem),
        Type::Array(syn::TypeArray { elem, .. }) | Type::Slice(syn::TypeSlice { elem, .. }) => may_be_scalar(elem),
        Type::Path(_) if vector_length(ty).is_some() => true,
        Type::Path(path) => may_be_alias(ty) && !mentions_name(path.to_token_stream(), &mut |name| name == "f64"),
        _ => false,
    }
}

impl<'a> BlockOutline<'a> {
    pub(super) fn find_role_functions(&mut self, kind: AttributeKind, errors: &mut Vec<syn::Error>) {
        let wanted: &[_] = match kind {
            AttributeKind::Potential => {
                &[(FunctionRole::A, "a"), (FunctionRole::Phi, "phi"), (FunctionRole::Mass, "mass")]
            }
            AttributeKind::Observable => &[(FunctionRole::Phi, "value")],
        };
        for &(role, name) in wanted {
            if let Some([ImplItem::Fn(function), ..]) = self.members.get(name).map(Vec::as_slice) {
                self.roles.push((role, function));
                continue;
            }
            for function in self.uncalled_functions(|name, function| {
                role.is_likely_misnaming(name) && role.check_signature(function).is_ok()
            }) {
                let found = &function.sig.ident;
                let message = format!(
                    "`{found}` would be ignored, as the macro reads only `{name}`; rename it to `{name}`, \
                     or move it to another `impl` block if it is meant to be ignored"
                );
                errors.push(syn::Error::new_spanned(found, message));
                self.roles.push((role, function));
            }
        }
        let has_a = self.roles.iter().any(|(role, _)| *role == FunctionRole::A);
        let fields = self
            .uncalled_functions(looks_like_magnetic_field)
            .into_iter()
            .filter(|_| kind == AttributeKind::Potential && !has_a);
        let before = errors.len();
        for found in fields.map(|function| &function.sig.ident) {
            let message = format!(
                "`{found}` would be ignored, as a magnetic field enters only through its vector potential; add `fn a` \
                 with curl A = B, such as A = B × x/2 for a uniform field, or move `{found}` to another `impl` block if \
                 it is meant to be ignored"
            );
            errors.push(syn::Error::new_spanned(found, message));
        }
        if errors.len() == before && self.roles.iter().all(|(role, _)| *role == FunctionRole::Mass) {
            let message = match kind {
                AttributeKind::Potential => {
                    "this block has neither `a` nor `phi`; add `fn a(&self, x: [f64; D]) -> [f64; D]`, \
                     `fn phi(&self, x: [f64; D]) -> f64` or both"
                }
                AttributeKind::Observable => "this block has no `value`; add `fn value(&self, x: [f64; D]) -> f64`",
            };
            errors.push(syn::Error::new_spanned(&self.item.self_ty, message));
        }
    }

    /// The functions that pass `test` with their names, and that nothing in the block calls.
    fn uncalled_functions(&self, test: impl Fn(&str, &ImplItemFn) -> bool) -> Vec<&'a ImplItemFn> {
        let functions = || self.item.items.iter().filter_map(|m| if let ImplItem::Fn(f) = m { Some(f) } else { None });
        let is_called = |name: &str| {
            let (method, path) = (format!(".{name}("), format!("::{name}"));
            functions().any(|function| {
                let text: String = function.block.to_token_stream().to_string().split_whitespace().collect();
                let ends_there =
                    |(at, _)| !text[at + path.len()..].starts_with(|c: char| c.is_alphanumeric() || c == '_');
                text.contains(&method)
                    || text.contains(&format!(".{name}::<"))
                    || text.match_indices(&path).any(ends_there)
            })
        };
        let suspect = |function: &&ImplItemFn| {
            let name = function.sig.ident.to_string();
            test(&name, function) && !is_called(&name)
        };
        functions().filter(suspect).collect()
    }
}
