//! Potentials whose terms are data.
//!
//! The macro says what kinds of term there are, in `lists`, and compiles the averages of one term of each kind. `bind`
//! notes the rounds of the user's loops. From those, `walk` finds the terms and `table` files them, with `rows` for
//! the compiled kinds and `monomials` for polynomials. `equations` contracts their averages. Both write a `program` of
//! sums, so that an evaluation makes no decisions and allocates nothing. `panels` finds the dense matrices among those.

mod equations;
mod lists;
mod monomials;
mod panels;
mod program;
mod rows;
mod table;
mod walk;

pub(crate) use equations::{Plan, Purpose};
pub use lists::{Affine, Family, Field, Join, Kind, Lists, Polynomial, Signal, Summand};
pub(crate) use panels::{PANEL, Packed, Panel, Stage};
pub(crate) use program::{Sums, Term};
pub(crate) use rows::{BLOCK, Rows};
pub(crate) use table::{Gauged, Table};
