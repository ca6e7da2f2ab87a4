//! The expressions that `gwp-macros` and `gwp-runtime` share, and their Gaussian averages. Depend on `gwp-runtime`:
//! nothing here is stable.

#![allow(missing_debug_implementations, reason = "no user sees these types")]

#[cfg(feature = "average")]
#[doc(hidden)]
pub mod average;
#[doc(hidden)]
pub mod equations;
#[doc(hidden)]
pub mod graph;
#[doc(hidden)]
pub mod indicator;
#[doc(hidden)]
pub mod model;
#[doc(hidden)]
pub mod moments;
#[doc(hidden)]
pub mod shapes;
#[doc(hidden)]
pub mod tape;
#[doc(hidden)]
pub mod terms;
