//! The impls that tie kernels to the user's type.

use proc_macro2::{Span, TokenStream};
use quote::quote;

use crate::read::{ImplHeader, print_bind_and_call};

/// The code for one reading of a block.
pub struct GeneratedCode {
    /// The impls of `__Kernel`.
    kernel: TokenStream,
    has_lists: bool,
    bind: TokenStream,
}

impl GeneratedCode {
    pub(super) fn new(kernel: &str, has_lists: bool, bind: TokenStream) -> syn::Result<Self> {
        let invalid = |error| format!("gwp printed invalid Rust ({error}); please report this potential");
        let kernel = kernel.parse().map_err(|error| syn::Error::new(Span::call_site(), invalid(error)))?;
        Ok(Self { kernel, has_lists, bind })
    }

    /// The kernel's items, and beside them what `user` makes of its type.
    fn wrap_with_kernel(&self, runtime: &syn::Path, user: impl FnOnce(TokenStream) -> TokenStream) -> TokenStream {
        let user = user(if self.has_lists { quote!(#runtime::__private::Listed<__Kernel>) } else { quote!(__Kernel) });
        let kernel = &self.kernel;
        // The inner block keeps the runtime's names away from the user's own code in `bind`.
        quote! {
            const _: () = {
                #[derive(::core::fmt::Debug)]
                pub struct __Kernel;
                #user
                // A folded literal may be close to π, and need not be meant as π.
                #[allow(clippy::approx_constant)]
                const _: () = {
                    use #runtime::__private::kernel::*;
                    #kernel
                };
            };
        }
    }
}

pub fn trait_impls(header: &ImplHeader, is_potential: bool, compiled: &GeneratedCode) -> TokenStream {
    compiled.wrap_with_kernel(&header.runtime, |kernel| {
        compiled_trait_impl(header, &header.generics, is_potential, &kernel, Some(&compiled.bind))
    })
}

/// Impls for some dimensions alone. In any other, the compiler says `why`.
pub fn per_dimension_impls(
    header: &ImplHeader,
    is_potential: bool,
    each: &[(usize, GeneratedCode)],
    why: &str,
) -> TokenStream {
    let (ImplHeader { runtime, dim, .. }, mut generics) = (header, header.generics.clone());
    let contract = if is_potential { quote!(Equations) } else { quote!(Averages) };
    let kernels = each.iter().map(|(own, compiled)| {
        compiled.wrap_with_kernel(
            runtime,
            |kernel| quote!(impl __InDimension<#own> for __Kernels { type Kernel = #kernel; }),
        )
    });
    let (dims, binds): (Vec<_>, Vec<_>) = each.iter().map(|(own, compiled)| (*own, &compiled.bind)).unzip();
    generics.make_where_clause().predicates.push(syn::parse_quote!(__Kernels: __InDimension<#dim>));
    let (kernel, bind) =
        (quote!(<__Kernels as __InDimension<#dim>>::Kernel), quote!(match (#dim) { #(#dims => { #binds })* _ => {} }));
    let tie = compiled_trait_impl(header, &generics, is_potential, &kernel, Some(&bind));
    let message = format!("without `dim` this block is compiled only in the dimensions {dims:?}; add `(dim = {{D}})`");
    let why = why.replace('{', "{{").replace('}', "}}");
    quote! {
        const _: () = {
            #[derive(::core::fmt::Debug)]
            pub struct __Kernels;
            #[diagnostic::on_unimplemented(message = #message, note = #why)]
            pub trait __InDimension<const D: usize> {
                type Kernel: #runtime::__private::kernel::#contract<D>;
            }
            #(#kernels)*
            #tie
        };
    }
}

/// Impls that satisfy every use of the type. They never run, since an error stands beside them.
pub fn stub_impls(header: &ImplHeader, is_potential: bool) -> TokenStream {
    let runtime = &header.runtime;
    compiled_trait_impl(header, &header.generics, is_potential, &quote!(#runtime::__private::Refused), None)
}

fn compiled_trait_impl(
    header: &ImplHeader,
    generics: &syn::Generics,
    is_potential: bool,
    kernel: &TokenStream,
    bind: Option<&TokenStream>,
) -> TokenStream {
    let ImplHeader { runtime, self_ty, dim, .. } = header;
    let ((parameters, _, bounds), nothing) = (generics.split_for_impl(), TokenStream::new());
    let methods =
        print_bind_and_call(runtime, bind.unwrap_or(&nothing), if bind.is_some() { &header.calls } else { &nothing });
    let name = match (is_potential, header.is_matrix) {
        (false, _) => quote!(CompiledObservable),
        (true, false) => quote!(CompiledPotential),
        (true, true) => quote!(CompiledFields),
    };
    let matrix =
        header.is_matrix.then(|| quote!(impl #parameters #runtime::MatrixPotential<#dim> for #self_ty #bounds {}));
    // The build script of gwp's own tests sets this variable.
    let avx2_only = is_potential && !header.is_matrix && std::env::var_os("GWP_TEST_AVX2_ONLY").is_some();
    let avx2_only = avx2_only.then(|| quote! { const WITH_AVX512: bool = false; const WITH_SSE2: bool = false; });
    quote! {
        #[automatically_derived]
        impl #parameters #runtime::__private::#name<#dim> for #self_ty #bounds {
            type Kernel = #kernel;
            #avx2_only
            #methods
        }
        #matrix
    }
}
