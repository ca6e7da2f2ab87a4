//! Schedules and prints the kernels, and the impls that tie them to the user's type.

mod body;
mod describe;
mod formula;
mod graph;
mod impls;
mod integrands;
mod kernel;
mod labels;
mod listing;
mod lists;
mod matrix;
mod source;
mod tape;
mod taylor;

use gwp_symbolic::average::{Lists, MAX_NODES, SymbolicKernels, UnsupportedExpression};
use gwp_symbolic::graph::{Graph, Id};
use proc_macro2::Span;

pub use impls::{GeneratedCode, per_dimension_impls, stub_impls, trait_impls};

use crate::read::{ImplHeader, Reading};

/// A potential whose terms are all unrolled.
pub fn compile_unrolled(
    graph: &mut Graph,
    header: &ImplHeader,
    reading: Reading,
    averages: &SymbolicKernels,
) -> syn::Result<GeneratedCode> {
    check_size_and_closed_form(graph, header, &reading, describe::quadrature_terms(averages))?;
    GeneratedCode::new(&kernel::print_kernel(graph, &reading, averages), false, reading.bind)
}

/// A potential with lists.
pub fn compile_listed(
    graph: &mut Graph,
    header: &ImplHeader,
    reading: Reading,
    lists: &Lists,
) -> syn::Result<GeneratedCode> {
    check_size_and_closed_form(graph, header, &reading, describe::quadrature_terms_of_lists(lists))?;
    GeneratedCode::new(&lists::print_listed_kernel(graph, &reading, lists), true, reading.bind)
}

/// A potential whose φ is a matrix.
pub fn compile_matrix(graph: &mut Graph, reading: Reading) -> syn::Result<GeneratedCode> {
    GeneratedCode::new(&matrix::print_matrix_kernel(graph, &reading), false, reading.bind)
}

pub fn refusal_to_error(
    graph: &Graph,
    reading: &Reading,
    UnsupportedExpression(id, fault): UnsupportedExpression,
) -> syn::Error {
    let (span, text) = source::user_expression(graph, reading, id);
    syn::Error::new(span, format!("`{text}` {fault}"))
}

fn check_size_and_closed_form(
    graph: &Graph,
    header: &ImplHeader,
    reading: &Reading,
    open_terms: Vec<Id>,
) -> syn::Result<()> {
    if graph.node_count() >= MAX_NODES {
        let message = format!(
            "the derivatives and averages of this block need more than {MAX_NODES} operations; \
             write it as a sum of terms that each depend on fewer coordinates, or lower its powers"
        );
        return Err(syn::Error::new(Span::call_site(), message));
    }
    if header.closed_form { describe::require_closed_forms(graph, reading, open_terms) } else { Ok(()) }
}
