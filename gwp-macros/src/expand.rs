//! Runs the stages in order.

use proc_macro2::TokenStream;

use crate::average::Averages;
use crate::emit;
use crate::graph::{Graph, deeper};
use crate::read::{Kind, Read, read};

/// The user's block, untouched, and then either its kernel, or errors and a stub that keeps further errors away.
pub fn expand(kind: Kind, options: TokenStream, mut block: TokenStream) -> TokenStream {
    deeper(|| {
        let is_potential = matches!(kind, Kind::Potential);
        let mut graph = Graph::new();
        let Read { header, reading } = read(kind, options, block.clone(), &mut graph);
        let generated = match (&header, reading) {
            (Some(header), Ok(reading)) => {
                let averages = Averages::new(&mut graph, &reading.model, is_potential);
                emit::implementation(&mut graph, header, &reading, &averages)
            }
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
