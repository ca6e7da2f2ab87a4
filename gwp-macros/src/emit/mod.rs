//! Schedules and prints the kernels, and the impls that tie them to the user's type.

mod body;
mod describe;
mod formula;
mod integrands;
mod kernel;
mod labels;
mod listing;
mod lists;
mod source;
mod tape;

use proc_macro2::{Span, TokenStream};
use quote::quote;

use crate::average::{Averages, Lists, MAX_NODES, Refusal};
use crate::graph::{Graph, Id};
use crate::read::{Header, Reading};

/// The impls for a potential whose terms are all unrolled.
pub fn unrolled(
    graph: &mut Graph,
    header: &Header,
    reading: &Reading,
    averages: &Averages,
) -> syn::Result<TokenStream> {
    check(graph, header, reading, describe::open_terms(averages))?;
    let compiled = compiled(header, averages.equations.is_some(), &quote!(__Kernel), &reading.bind);
    implementation(header, &compiled, &kernel::print(graph, reading, averages))
}

/// Those for a potential with lists.
pub fn listed(graph: &mut Graph, header: &Header, reading: &Reading, lists: &Lists) -> syn::Result<TokenStream> {
    check(graph, header, reading, describe::open_terms_of_lists(lists))?;
    let runtime = &header.runtime;
    let compiled = compiled(header, lists.is_potential, &quote!(#runtime::__private::Listed<__Kernel>), &reading.bind);
    implementation(header, &compiled, &lists::print(graph, reading, lists))
}

pub fn refusal(graph: &Graph, reading: &Reading, Refusal(id, fault): Refusal) -> syn::Error {
    let (span, text) = source::origin(graph, reading, id);
    syn::Error::new(span, format!("`{text}` {fault}"))
}

fn check(graph: &Graph, header: &Header, reading: &Reading, open_terms: Vec<Id>) -> syn::Result<()> {
    if graph.size() >= MAX_NODES {
        let message = format!(
            "the derivatives and averages of this block need more than {MAX_NODES} operations; \
             write it as a sum of terms that each depend on fewer coordinates, or lower its powers"
        );
        return Err(syn::Error::new(Span::call_site(), message));
    }
    if header.closed_form { describe::require_closed_forms(graph, reading, open_terms) } else { Ok(()) }
}

fn implementation(header: &Header, compiled: &TokenStream, kernel: &str) -> syn::Result<TokenStream> {
    let kernel: TokenStream = kernel.parse().map_err(|error| {
        syn::Error::new(Span::call_site(), format!("gwp printed invalid Rust ({error}); please report this potential"))
    })?;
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
