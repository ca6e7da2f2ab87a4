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
mod source;
mod tape;
mod taylor;

use gwp_symbolic::average::{Averages, Lists, MAX_NODES, Refusal};
use gwp_symbolic::graph::{Graph, Id};
use proc_macro2::Span;

pub use impls::{Compiled, implementation, in_few_dimensions, stub};

use crate::read::{Header, Reading};

/// A potential whose terms are all unrolled.
pub fn unrolled(graph: &mut Graph, header: &Header, reading: Reading, averages: &Averages) -> syn::Result<Compiled> {
    check(graph, header, &reading, describe::open_terms(averages))?;
    Compiled::new(&kernel::print(graph, &reading, averages), false, reading.bind)
}

/// A potential with lists.
pub fn listed(graph: &mut Graph, header: &Header, reading: Reading, lists: &Lists) -> syn::Result<Compiled> {
    check(graph, header, &reading, describe::open_terms_of_lists(lists))?;
    Compiled::new(&lists::print(graph, &reading, lists), true, reading.bind)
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
