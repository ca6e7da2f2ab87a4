//! Runs the stages in order.

use proc_macro2::TokenStream;

use crate::average::{Averages, Lists, needs_lists};
use crate::emit;
use crate::graph::{Graph, deeper};
use crate::read::{Header, Kind, Read, Reading, Strategy, read};

/// The first that succeeds counts. A small potential is fastest unrolled. One whose long sums turn out to be the
/// arguments of functions needs them unrolled after all.
const STRATEGIES: [Strategy; 4] =
    [Strategy::UnrollIfSmall, Strategy::KeepLong, Strategy::Unroll, Strategy::KeepUnknown];

/// The user's block, untouched, and then either its kernel, or errors and a stub that keeps further errors away.
pub fn expand(kind: Kind, options: TokenStream, mut block: TokenStream) -> TokenStream {
    deeper(|| {
        let is_potential = matches!(kind, Kind::Potential);
        let mut refusal = TokenStream::new();
        for strategy in STRATEGIES {
            let mut graph = Graph::new();
            let Read { header, reading } = read(kind, options.clone(), block.clone(), strategy, &mut graph);
            let is_final = reading.is_ok() && !strategy.keeps_loops();
            let generated = match (&header, reading) {
                (Some(header), Ok(reading)) => generate(&mut graph, header, reading, is_potential),
                (_, reading) => reading.map(|_| TokenStream::new()),
            };
            match generated {
                Ok(tokens) => {
                    block.extend(tokens);
                    return block;
                }
                Err(errors) => refusal = errors.into_compile_error(),
            }
            refusal.extend(header.map(|header| emit::stub(&header, is_potential)));
            if is_final {
                break;
            }
        }
        block.extend(refusal);
        block
    })
}

fn generate(graph: &mut Graph, header: &Header, mut reading: Reading, is_potential: bool) -> syn::Result<TokenStream> {
    if !needs_lists(graph, &reading.model) {
        let averages = Averages::new(graph, &reading.model, is_potential);
        return emit::unrolled(graph, header, &reading, &averages);
    }
    let (lists, refusal) = Lists::new(graph, &reading.model, is_potential);
    reading.adopt(graph, &lists.copies, &lists.aliases);
    match refusal {
        None => emit::listed(graph, header, &reading, &lists),
        Some(refusal) => Err(emit::refusal(graph, &reading, refusal)),
    }
}
