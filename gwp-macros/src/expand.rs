//! Runs the stages in order.

use proc_macro2::{Span, TokenStream};

use crate::average::{Averages, MAX_NODES};
use crate::emit;
use crate::graph::{Graph, deeper};
use crate::read::{Header, Kind, Read, Reading, read};

/// The user's block, untouched, and then either its kernel, or errors and a stub that keeps further errors away.
pub fn expand(kind: Kind, options: TokenStream, mut block: TokenStream) -> TokenStream {
    deeper(|| {
        let is_potential = matches!(kind, Kind::Potential);
        let mut graph = Graph::new();
        let Read { header, reading } = read(kind, options, block.clone(), &mut graph);
        let generated = match (&header, reading) {
            (Some(header), Ok(reading)) => generate(&mut graph, header, &reading, is_potential),
            (_, reading) => reading.map(|_| TokenStream::new()),
        };
        match generated {
            Ok(tokens) => block.extend(tokens),
            Err(errors) => {
                block.extend(errors.into_compile_error());
                block.extend(header.map(|header| emit::stub(&header, is_potential)));
            }
        }
        block
    })
}

fn generate(graph: &mut Graph, header: &Header, reading: &Reading, is_potential: bool) -> syn::Result<TokenStream> {
    let averages = Averages::new(graph, &reading.model, is_potential);
    if graph.size() >= MAX_NODES {
        let message = format!(
            "the derivatives and averages of this block need more than {MAX_NODES} operations; \
             write it as a sum of terms that each depend on fewer coordinates, or lower its powers"
        );
        return Err(syn::Error::new(Span::call_site(), message));
    }
    if header.closed_form {
        emit::require_closed_forms(graph, reading, &averages)?;
    }
    emit::implementation(graph, header, reading, &averages)
}
