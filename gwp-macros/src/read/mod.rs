//! Interprets an `impl` block into expressions. Every diagnostic starts here.
//!
//! `block` checks the outline of the block. `interpret` runs its functions on symbolic x and t, inlines helpers, and
//! unrolls or rolls loops. What depends on neither x nor t is left to the compiler, in the method `bind`. Imports go
//! one way: `syntax`, `source_map`, `method_names`, `shapes` < `block` < `bind` < `value` < `interpret`.

mod bind;
mod block;
#[expect(clippy::wrong_self_convention, reason = "its `to_*` methods convert their argument")]
mod interpret;
mod method_names;
mod shapes;
mod source_map;
mod syntax;
#[cfg(test)]
mod tests;
mod value;

use std::rc::Rc;

use gwp_symbolic::graph::Graph;
use proc_macro2::{Span, TokenStream};

pub use bind::print_bind_and_call;
pub use block::{AttributeKind, ImplHeader};
pub use interpret::{LengthAssumptions, LoopStrategy, Reading};

use block::BlockOutline;

pub struct ReadOutcome {
    /// Present whenever a stub can be written, errors or not.
    pub header: Option<ImplHeader>,
    pub reading: Result<Reading, syn::Error>,
    /// The assumptions that have a bearing on it.
    pub relevant: LengthAssumptions,
}

/// What the attribute was given.
pub struct MacroInput {
    pub kind: AttributeKind,
    pub options: TokenStream,
    pub block: TokenStream,
}

/// Reads the block by one strategy. `trial_dim` is the dimension to assume where the macro can see none.
pub fn read(
    input: &MacroInput,
    trial_dim: Option<usize>,
    (strategy, mut assumed): (LoopStrategy, LengthAssumptions),
    graph: &mut Graph,
) -> ReadOutcome {
    let item = match block::parse(input.block.clone()) {
        Ok(item) => Rc::new(item),
        Err(error) => return ReadOutcome { header: None, reading: Err(error), relevant: LengthAssumptions::default() },
    };
    let mut errors = Vec::new();
    let outline = BlockOutline::new(input.kind, input.options.clone(), trial_dim, &item, &mut errors);
    let reading = interpret::interpret_block(&item, &outline, (strategy, &mut assumed), graph, &mut errors);
    let error = errors.into_iter().reduce(|mut all, error| {
        all.combine(error);
        all
    });
    let needs_loops = || syn::Error::new(Span::call_site(), "this dimension is not known, so no loop can be unrolled");
    let reading = error.map_or_else(|| reading.ok_or_else(needs_loops), Err);
    ReadOutcome { header: outline.header(), reading, relevant: assumed }
}
