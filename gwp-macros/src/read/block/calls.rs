//! Prints the calls of the block's own functions, with which a run checks the reading.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{ImplItemFn, Type};

use super::BlockOutline;
use super::roles::{FunctionRole, input_types, matrix_return_type};
use crate::read::syntax::{is_reference, returned_type, strip_references, type_name};

impl BlockOutline<'_> {
    /// The arms of the method `call`, which takes `_x`, `_t` and `_out`. They compile only if x and A have `dim`
    /// entries.
    pub(super) fn print_call_arms(&self, dim: &TokenStream) -> TokenStream {
        self.roles.iter().filter_map(|&(role, function)| self.print_call_arm(role, function, dim)).collect()
    }

    fn print_call_arm(&self, role: FunctionRole, function: &ImplItemFn, dim: &TokenStream) -> Option<TokenStream> {
        let (signature, runtime) = (&function.sig, &self.options.runtime);
        let [this, x, t, out] = ["self", "_x", "_t", "_out"].map(|name| Ident::new(name, Span::mixed_site()));
        let position = input_types(function).first().map(|&ty| {
            let (borrow, ty) = (is_reference(ty).then(|| quote!(&)), strip_references(ty));
            match ty {
                Type::Slice(_) => quote!(#x),
                Type::Array(_) => quote!(#borrow ::core::array::from_fn(|k| #x[k])),
                _ => quote_spanned!(ty.span()=> #borrow <#runtime::__private::Parameters>::position::<#ty, #dim>(#x)),
            }
        });
        let arguments = position.into_iter().chain((input_types(function).len() == 2).then(|| quote!(#t)));
        let (name, receiver) = (&signature.ident, signature.receiver().map(|_| quote!(_own,)));
        let value = quote!(Self::#name(#receiver #(#arguments),*));
        let write = match (role, strip_references(returned_type(&signature.output)?)) {
            (_, ty) if matrix_return_type(function).is_some() => {
                quote_spanned!(ty.span()=> <#runtime::__private::Parameters>::entries::<#ty>(#value, #out))
            }
            (FunctionRole::Phi, _) => quote!(#out[0] = #value),
            (_, Type::Array(_)) => quote!(#out.copy_from_slice(&#value)),
            (_, ty) => {
                quote_spanned!(ty.span()=> <#runtime::__private::Parameters>::components::<#ty, #dim>(#value, #out))
            }
        };
        // No call can be made through a pointer such as `Box<Self>`, and none is known to be safe under `unsafe`.
        let own = match signature.receiver().map(|receiver| &*receiver.ty) {
            _ if signature.unsafety.is_some() => return None,
            Some(ty) if type_name(strip_references(ty))? != "Self" => return None,
            Some(ty) if !is_reference(ty) => quote!((&_Parameters::shared(#this)).cloned()),
            _ => quote!(::core::option::Option::Some(#this)),
        };
        let role = Ident::new(&format!("{role:?}"), Span::call_site());
        Some(quote!(#runtime::__private::Role::#role => if let ::core::option::Option::Some(_own) = #own { #write },))
    }
}
