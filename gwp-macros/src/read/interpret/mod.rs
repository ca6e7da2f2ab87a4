//! Runs the user's functions on symbolic x and t, with Rust's meaning.

mod arrays;
mod branch;
mod calls;
mod consumers;
mod control;
mod copies;
mod expression;
mod integers;
mod iterators;
mod memory;
mod methods;
mod operators;
mod options;
mod paths;
mod patterns;
mod places;
mod scope;
mod select;
mod sequence;
mod types;

pub use branch::{Exit, Target};
pub use integers::{Int, is_integer};
pub use memory::{Mark, Memory};
pub use methods::infers_type;
pub use operators::Operator;
pub use scope::Scope;
pub use sequence::{Lengths, Sequence};
