//! The macros of `gwp-runtime`.
