//! The macros of `gwp-runtime`.

mod graph;
mod model;
