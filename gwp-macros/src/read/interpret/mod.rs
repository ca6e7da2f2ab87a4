//! Runs the user's functions on symbolic x and t, with Rust's meaning.

mod arrays;
mod branch;
mod calls;
mod consumers;
mod control;
mod copies;
mod expression;
mod generics;
mod integers;
mod iterators;
mod lengths;
mod memory;
mod methods;
mod names;
mod operators;
mod options;
mod paths;
mod patterns;
mod places;
mod rounds;
mod scope;
mod select;
mod sequence;
mod standard;
mod types;

pub use branch::{BranchMark, Branches};
pub use integers::{Int, is_integer};
pub use lengths::Lengths;
pub use memory::{Memory, MemoryMark};
pub use methods::infers_type;
pub use names::Names;
pub use operators::Operator;
pub use paths::Constants;
pub use scope::{Scope, Variable};
pub use sequence::Sequence;
