//! A and φ at many points at once, for the grid of a wave and the nodes of the residual.
//!
//! An `expression` is the potential's graph with the values of its parameters, with its loops unrolled, and with each
//! outside function traced into nodes. A `program` evaluates a part of it on SIMD lanes. Subexpressions that are affine
//! in x, or of t alone, are the program's inputs.

mod expression;
mod program;

pub(crate) use expression::{AffineFunction, PotentialGraph};
pub(crate) use program::{PointBatch, SimdProgram, padded_length};
