//! Expands the attribute: reads the block with each loop strategy in turn, and emits the first reading that compiles.

use std::panic::{AssertUnwindSafe, catch_unwind};

use gwp_symbolic::average::{Lists, SymbolicKernels, needs_runtime_tables};
use gwp_symbolic::graph::{Graph, on_large_stack};
use proc_macro2::{Span, TokenStream};

use crate::emit::{self, GeneratedCode};
use crate::read::{AttributeKind, ImplHeader, LengthAssumptions, LoopStrategy, MacroInput, ReadOutcome, Reading, read};

/// Tried in order. A small potential is fastest unrolled, and a long sum inside a function must be unrolled too.
const STRATEGIES: [LoopStrategy; 4] =
    [LoopStrategy::UnrollIfSmall, LoopStrategy::RollLong, LoopStrategy::Unroll, LoopStrategy::RollUnknown];

/// A block that cannot be read for every dimension at once is read for each up to this one.
const MAX_TRIAL_DIM: usize = 6;

/// The user's block, untouched, and then either its kernel, or errors and a stub that keeps further errors away.
pub fn expand(kind: AttributeKind, options: TokenStream, mut block: TokenStream) -> TokenStream {
    let (is_potential, input) = (kind == AttributeKind::Potential, MacroInput { kind, options, block: block.clone() });
    let implement = || match try_loop_strategies(&input, None) {
        (Some(header), Ok(compiled)) => emit::trait_impls(&header, is_potential, &compiled),
        (Some(header), Err(errors)) => {
            let read_in = |dim| Some((dim, try_loop_strategies(&input, Some(dim)).1.ok()?));
            // Fewer coordinates may not reach an error, as one ion has no pairs.
            let Some(highest) = (!header.is_dim_known).then(|| read_in(MAX_TRIAL_DIM)).flatten() else {
                return [errors.into_compile_error(), emit::stub_impls(&header, is_potential)].into_iter().collect();
            };
            let each: Vec<_> = (1..MAX_TRIAL_DIM).filter_map(read_in).chain([highest]).collect();
            emit::per_dimension_impls(&header, is_potential, &each, &errors.to_string())
        }
        (None, result) => result.err().map(syn::Error::into_compile_error).unwrap_or_default(),
    };
    block.extend(on_large_stack(|| catch_unwind(AssertUnwindSafe(implement))).unwrap_or_else(|_| {
        let message = "gwp has failed on this block by a fault of its own; please report it. Meanwhile, move what \
                       depends on neither x nor t, or on t alone, into functions outside the block";
        syn::Error::new(Span::call_site(), message).into_compile_error()
    }));
    block
}

/// Tries each strategy, with no assumption about lengths if it can. A failure is that of the last attempt.
fn try_loop_strategies(
    input: &MacroInput,
    trial_dim: Option<usize>,
) -> (Option<ImplHeader>, syn::Result<GeneratedCode>) {
    let (mut last, mut may_be_rectangular) = (None, false);
    for square in [false, true] {
        for strategy in STRATEGIES {
            for full_length in [false, true] {
                let mut graph = Graph::new();
                graph.keeps_names = cfg!(test);
                let ReadOutcome { header, reading, relevant } =
                    read(input, trial_dim, (strategy, LengthAssumptions { full_length, square }), &mut graph);
                let compiled = reading.and_then(|reading| {
                    let header = header.as_ref().expect("a block that can be read has a header");
                    generate_code(&mut graph, header, reading, input.kind == AttributeKind::Potential)
                });
                if compiled.is_ok() {
                    return (header, compiled);
                }
                (last, may_be_rectangular) = (Some((header, compiled)), may_be_rectangular || relevant.square);
                if !relevant.full_length {
                    break;
                }
            }
        }
        if !may_be_rectangular {
            break;
        }
    }
    last.expect("there is a strategy")
}

fn generate_code(
    graph: &mut Graph,
    header: &ImplHeader,
    mut reading: Reading,
    is_potential: bool,
) -> syn::Result<GeneratedCode> {
    if header.is_matrix {
        return emit::compile_matrix(graph, reading);
    }
    if !needs_runtime_tables(graph, &reading.model) {
        let averages = SymbolicKernels::new(graph, &reading.model, is_potential);
        return emit::compile_unrolled(graph, header, reading, &averages);
    }
    let (lists, refusal) = Lists::new(graph, &reading.model, is_potential);
    reading.inherit_source_labels(graph, &lists.copies, &lists.aliases);
    match refusal {
        None => emit::compile_listed(graph, header, reading, &lists),
        Some(refusal) => Err(emit::refusal_to_error(graph, &reading, refusal)),
    }
}
