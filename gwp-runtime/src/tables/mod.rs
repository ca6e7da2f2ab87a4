//! Potentials whose terms are data.
//!
//! The macro says what kinds of term there are, in `lists`, and compiles the averages of one term of each kind. `bind`
//! notes the rounds of the user's loops. From those, `walk` finds the terms and `builder` files them in a `table`, with
//! `rows` for the compiled kinds and `monomials` for polynomials. `equations` contracts their averages. Both write a
//! `program` of sums, so that an evaluation makes no decisions and allocates nothing. A `stage` packs it: `panels`
//! finds the dense matrices among its sums. Three kinds of model get a faster shape than sums: `quartic` force fields,
//! `pairs` of particles, and the `product` of a dense Hessian with Q.

mod builder;
mod equations;
mod lists;
mod monomials;
mod pairs;
mod panels;
mod plan;
mod product;
mod program;
mod quartic;
mod rows;
mod shapes;
mod stage;
mod table;
mod walk;

pub use lists::{Affine, FamilyLoop, Field, Lists, LoopedTerm, Polynomial, Signal, Summand, TermKind};
pub(crate) use pairs::{PairTerms, PairsOfParticle, triangle_index};
pub(crate) use panels::{DensePanel, PANEL, PackedSums};
pub(crate) use plan::{KernelPlan, KernelPurpose};
pub(crate) use product::{BAND, DenseTimesQ, ScaledGramEntry};
pub(crate) use program::{IndexedProduct, SumsOfProducts, ZERO};
pub(crate) use quartic::QuarticMatrix;
pub(crate) use rows::{BLOCK, TermRows};
pub(crate) use stage::PackedProgramStage;
pub(crate) use table::TermTable;
