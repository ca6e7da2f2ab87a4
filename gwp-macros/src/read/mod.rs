//! Interprets an `impl` block into expressions. Every diagnostic starts here.
//!
//! `block` checks the outline of the block. `interpret` runs its functions on symbolic x and t, with every loop
//! unrolled and every helper inlined. What depends on neither x nor t is left to the compiler: `bind` collects it, as
//! the Rust it is, into the method `bind`. Imports go one way: `syntax`, `origins`, `shapes` < `block` < `bind` <
//! `value` < `interpret`.

mod bind;
mod block;
mod interpret;
mod origins;
mod shapes;
mod syntax;
#[cfg(test)]
mod tests;
mod value;

use std::rc::Rc;

use proc_macro2::TokenStream;

pub use block::{Header, Kind};
pub use interpret::Reading;

use crate::graph::Graph;
use block::Outline;

pub struct Read {
    /// Present whenever a stub can be written, errors or not.
    pub header: Option<Header>,
    pub reading: Result<Reading, syn::Error>,
}

pub fn read(kind: Kind, options: TokenStream, item: TokenStream, graph: &mut Graph) -> Read {
    let item = match block::parse(item) {
        Ok(item) => Rc::new(item),
        Err(error) => return Read { header: None, reading: Err(error) },
    };
    let mut errors = Vec::new();
    let outline = Outline::new(kind, options, &item, &mut errors);
    let reading = interpret::run(&item, &outline, graph, &mut errors);
    let error = errors.into_iter().reduce(|mut all, error| {
        all.combine(error);
        all
    });
    let reading = error.map_or_else(|| Ok(reading.expect("whatever stops a reading reports an error")), Err);
    Read { header: outline.header(), reading }
}
