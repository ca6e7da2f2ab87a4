//! Interprets an `impl` block into expressions. Every diagnostic starts here.
//!
//! `block` checks the outline of the block. `interpret` runs its functions on symbolic x and t, with every loop
//! unrolled and every helper inlined. What depends on neither x nor t is left to the compiler: `bind` collects it, as
//! the Rust it is, into the method `bind`.

mod bind;
mod block;
mod interpret;
mod limits;
mod mistakes;
mod origins;
mod reader;
mod syntax;
#[cfg(test)]
mod tests;
mod value;

use std::rc::Rc;

use proc_macro2::{Span, TokenStream};

pub use origins::Origins;

use crate::graph::Graph;
use crate::model::{Model, Sides};
use block::Outline;
use reader::Reader;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Potential,
    /// One `fn value`, read into `phi`.
    Observable,
}

/// What it takes to write an impl for the user's type.
pub struct Header {
    pub runtime: syn::Path,
    pub closed_form: bool,
    pub generics: syn::Generics,
    pub self_ty: syn::Type,
    /// The dimension, as a const generic argument.
    pub dim: TokenStream,
}

pub struct Reading {
    pub model: Model,
    pub origins: Origins,
    /// The source text of each parameter.
    pub slots: Vec<String>,
    /// The number of outside functions.
    pub calls: usize,
    /// Whether there is a condition on t.
    pub switched: bool,
    /// Those that no outside function enters.
    pub switches: Vec<Sides>,
    /// The method that evaluates the parameters.
    pub bind: TokenStream,
}

/// One or more errors, each at its own tokens.
pub type Refusal = syn::Error;

/// An error that points to the attribute.
pub fn refuse_block(message: &str) -> Refusal {
    Refusal::new(Span::call_site(), message)
}

pub struct Read {
    /// Present whenever a stub can be written, errors or not.
    pub header: Option<Header>,
    pub reading: Result<Reading, Refusal>,
}

pub fn read(kind: Kind, options: TokenStream, item: TokenStream, graph: &mut Graph) -> Read {
    let item = match block::parse(item) {
        Ok(item) => Rc::new(item),
        Err(error) => return Read { header: None, reading: Err(error) },
    };
    let mut errors = Vec::new();
    let outline = Outline::new(kind, options, &item, &mut errors);
    let reading = outline.dim.and_then(|dim| Reader::new(&outline, dim, graph).read(&item, &mut errors));
    let error = errors.into_iter().reduce(|mut all, error| {
        all.combine(error);
        all
    });
    let reading = error.map_or_else(|| Ok(reading.expect("whatever stops a reading reports an error")), Err);
    Read { header: outline.header(), reading }
}
