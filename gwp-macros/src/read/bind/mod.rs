//! The part of the user's Rust that the compiler evaluates: whatever depends on neither x nor t, conditions on t,
//! waveforms, and calls of outside functions.
//!
//! The macro sees no types, so such code is kept as terms, and printed where a number is needed from it. `bind` is a
//! list of statements, each under a guard that holds where the user's code would have reached it.

mod guard;
mod print;
mod program;
mod sharing;
mod terms;

pub use guard::Guard;
pub use print::{as_f64, body, item_name, located, methods, ours_at};
pub use program::{Action, Condition, Head, Numbers, Program, Slot, Statement};
pub use terms::{Form, TermId, Terms, local, parameters};
