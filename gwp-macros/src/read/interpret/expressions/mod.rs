//! Evaluates expressions by recursive descent from `dispatch`. Constants are folded, arithmetic on x or t becomes nodes
//! of the graph, and the block's own functions are inlined. Anything else stays Rust, for the compiler to evaluate.

mod calls;
mod closures;
mod dispatch;
mod library;
mod methods;
mod operators;
pub mod paths;
mod places;
mod types;
