//! Schedules and prints the kernels, and the impls that tie them to the user's type.

mod body;
mod describe;
mod formula;
mod kernel;
mod labels;
mod listing;
mod source;
mod tape;

use proc_macro2::{Span, TokenStream};
use quote::quote;

use crate::average::{Averages, MAX_NODES};
use crate::graph::Graph;
use crate::read::{Header, Reading};

pub fn implementation(
    graph: &mut Graph,
    header: &Header,
    reading: &Reading,
    averages: &Averages,
) -> syn::Result<TokenStream> {
    if graph.size() >= MAX_NODES {
        let message = format!(
            "the derivatives and averages of this block need more than {MAX_NODES} operations; \
             write it as a sum of terms that each depend on fewer coordinates, or lower its powers"
        );
        return Err(syn::Error::new(Span::call_site(), message));
    } else if header.closed_form {
        describe::require_closed_forms(graph, reading, averages)?;
    }
    let kernel: TokenStream = kernel::print(graph, reading, averages).parse().map_err(|error| {
        syn::Error::new(Span::call_site(), format!("gwp printed invalid Rust ({error}); please report this potential"))
    })?;
    let compiled = compiled(header, averages.equations.is_some(), &quote!(__Kernel), &reading.bind);
    let runtime = &header.runtime;
    // The inner block keeps the runtime's names away from the user's own code in `bind`.
    Ok(quote! {
        const _: () = {
            #[derive(::core::fmt::Debug)]
            pub struct __Kernel;
            #compiled
            // A folded literal may be close to π, and need not be meant as π.
            #[allow(clippy::approx_constant)]
            const _: () = {
                use #runtime::__private::kernel::*;
                #kernel
            };
        };
    })
}

/// Impls that satisfy every use of the type. They never run, since an error stands beside them.
pub fn stub(header: &Header, is_potential: bool) -> TokenStream {
    let runtime = &header.runtime;
    let bind = quote!(fn bind<'gwp>(&'gwp self, _: f64, _: &mut #runtime::__private::Parameters<'gwp>) {});
    compiled(header, is_potential, &quote!(#runtime::__private::Refused), &bind)
}

fn compiled(header: &Header, is_potential: bool, kernel: &TokenStream, bind: &TokenStream) -> TokenStream {
    let Header { runtime, self_ty, dim, .. } = header;
    let (parameters, _, bounds) = header.generics.split_for_impl();
    let name = if is_potential { quote!(CompiledPotential) } else { quote!(CompiledObservable) };
    quote! {
        #[automatically_derived]
        impl #parameters #runtime::__private::#name<#dim> for #self_ty #bounds {
            type Kernel = #kernel;
            #bind
        }
    }
}
