//! The terms of ζ that no potential enters: tr (QQ*)⁻¹ in the rate of Re ζ, and ln |det Q| in Im ζ.
//!
//! The trace comes from the LDLᵀ factors of G = Re(QQ*) in `trace` and `blocks`, or from Gram–Schmidt in `rows` where G
//! is ill-conditioned. Its integral is the change of arg det Q, which `determinant` and `turns` use to avoid it.

mod argument;
mod blocks;
mod determinant;
mod rows;
mod trace;
mod turns;

pub(crate) use argument::{arg_det, nearest_branch};
pub(crate) use determinant::Determinant;
pub(crate) use rows::{linearised_ln_det_change, ln_det_gram};
pub(crate) use trace::{ONE_BLOCK, StageInverseTraces, block_inverse_trace};
pub(crate) use turns::ArgDetTracker;
