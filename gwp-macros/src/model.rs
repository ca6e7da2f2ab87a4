//! What the reader hands on: the user's functions as expressions.

use crate::graph::Id;

/// A potential in the variables `Position`, `Time` and `Parameter`. An observable is one with `phi` alone.
pub struct Model {
    /// One entry for each dimension; zeros where the user wrote no `a`.
    pub a: Vec<Id>,
    pub phi: Id,
    /// Static expressions; ones where the user wrote no `mass`.
    pub mass: Vec<Id>,
}

/// The sides of a condition on t; `None` for one that does not depend on it.
pub type Sides = [Option<Id>; 2];
