//! Interprets an `impl` block into expressions. Every diagnostic starts here.
//!
//! `block` checks the outline of the block. `interpret` runs its functions on symbolic x and t, with every loop
//! unrolled and every helper inlined. What depends on neither x nor t is left to the compiler: `bind` collects it, as
//! the Rust it is, into the method `bind`. Imports go one way: `syntax`, `origins`, `receivers`, `shapes` < `block` < `bind` <
//! `value` < `interpret`.

mod bind;
mod block;
mod interpret;
mod origins;
mod receivers;
mod shapes;
mod syntax;
#[cfg(test)]
mod tests;
mod value;

use std::rc::Rc;

use gwp_symbolic::graph::Graph;
use proc_macro2::{Span, TokenStream};

pub use bind::methods;
pub use block::{Header, Kind};
pub use interpret::{Assumptions, Reading, Strategy};

use block::Outline;

pub struct Read {
    /// Present whenever a stub can be written, errors or not.
    pub header: Option<Header>,
    pub reading: Result<Reading, syn::Error>,
    /// The assumptions that have a bearing on it.
    pub relevant: Assumptions,
}

/// What the attribute was given.
pub struct Input {
    pub kind: Kind,
    pub options: TokenStream,
    pub block: TokenStream,
}

/// `supposed` is a dimension to read the block in, where it has none that the macro can see.
pub fn read(
    input: &Input,
    supposed: Option<usize>,
    (strategy, mut assumed): (Strategy, Assumptions),
    graph: &mut Graph,
) -> Read {
    let item = match block::parse(input.block.clone()) {
        Ok(item) => Rc::new(item),
        Err(error) => return Read { header: None, reading: Err(error), relevant: Assumptions::default() },
    };
    let mut errors = Vec::new();
    let outline = Outline::new(input.kind, input.options.clone(), supposed, &item, &mut errors);
    let reading = interpret::run(&item, &outline, (strategy, &mut assumed), graph, &mut errors);
    let error = errors.into_iter().reduce(|mut all, error| {
        all.combine(error);
        all
    });
    let needs_loops = || syn::Error::new(Span::call_site(), "this dimension is not known, so no loop can be unrolled");
    let reading = error.map_or_else(|| reading.ok_or_else(needs_loops), Err);
    Read { header: outline.header(), reading, relevant: assumed }
}
