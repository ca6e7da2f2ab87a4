//! The attribute macros of `gwp-runtime`, which re-exports them. Depend on that crate.
//!
//! Data flows one way: `read` builds a graph, `gwp-symbolic` averages it, and `emit` prints the result.

mod emit;
mod expand;
mod read;
#[cfg(test)]
mod tests;

use proc_macro::TokenStream;

/// Derives the Gaussian averages of the potentials in an `impl` block, and implements `Potential` with them.
///
/// The block holds `fn a(&self, x: [f64; D], t: f64) -> [f64; D]`, `fn phi(&self, x: [f64; D], t: f64) -> f64` or both,
/// and perhaps `fn mass(&self) -> [f64; D]` and helpers. `t` may be left out. The block stays as it is written.
///
/// For a wave of several components, `phi` returns a square matrix, and the type is a `MatrixPotential` instead.
///
/// | Option | Meaning |
/// |---|---|
/// | `dim = 20` | tells the macro a dimension that has a name, so that it can unroll |
/// | `closed_form` | a term that would need quadrature is a compile error |
/// | `crate = path` | the path of `gwp_runtime`, if the dependency is renamed |
#[proc_macro_attribute]
pub fn potential(options: TokenStream, block: TokenStream) -> TokenStream {
    run_macro(read::AttributeKind::Potential, options, block)
}

/// Derives the Gaussian average of `fn value(&self, x: [f64; D], t: f64) -> f64` in an `impl` block, and implements
/// `Observable` with it.
///
/// The function and the options follow the rules of [`macro@potential`].
#[proc_macro_attribute]
pub fn observable(options: TokenStream, block: TokenStream) -> TokenStream {
    run_macro(read::AttributeKind::Observable, options, block)
}

fn run_macro(kind: read::AttributeKind, options: TokenStream, block: TokenStream) -> TokenStream {
    expand::expand(kind, options.into(), block.into()).into()
}
