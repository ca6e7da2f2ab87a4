//! Builds the method `bind`, which holds the user's Rust that the compiler evaluates: whatever depends on neither x nor
//! t, conditions on t, waveforms, and calls of outside functions, which are those that the block does not define.
//!
//! The macro sees no types, so such code is held as hash-consed `terms`. The `program` is a list of statements, each
//! under a `guard`, its path condition. `sharing` eliminates repeated evaluations, and `print` gives the tokens.

mod guard;
mod print;
mod program;
mod sharing;
mod terms;

pub use guard::Guard;
pub use print::{
    hygienic_span_at, loop_item_ident, print_bind_and_call, print_bind_body, print_f64_conversion, with_span,
};
pub use program::{BindOp, BindProgram, CallNumberType, GuardExpr, NestedBlockKind, SlotSource, Statement};
pub use terms::{Parameters, TermArena, TermId, TermOp, hygienic_ident};
