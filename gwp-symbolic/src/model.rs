//! What the reader hands on: the user's functions as expressions.

use crate::graph::Id;

/// A potential in the variables `Position`, `Time` and `Parameter`. An observable is one with `phi` alone.
pub struct Model {
    /// One entry for each dimension; zeros where the user wrote no `a`. It is empty if the dimension is not known.
    pub a: Vec<Id>,
    pub phi: Id,
    /// Static expressions; ones where the user wrote no `mass`.
    pub mass: Vec<Id>,
    /// Where the dimension is not known: a loop over the components of A, and the component in each round.
    pub a_by_round: Option<(usize, Id)>,
    /// The loops that stay loops, by their numbers.
    pub loops: Vec<Loop>,
    /// The number of parameters.
    pub slots: usize,
}

#[derive(Clone)]
pub struct Loop {
    /// What it runs over, in the user's words.
    pub text: String,
    /// The parameter that stands for the number of its round.
    pub round: usize,
    /// The parameters that each round fills.
    pub slots: Vec<usize>,
}

impl Model {
    /// The components of A, and φ.
    pub fn fields(&self) -> impl Iterator<Item = Id> {
        self.a.iter().copied().chain(self.a_by_round.map(|a| a.1)).chain([self.phi])
    }
}

/// The sides of a condition on t; `None` for one that does not depend on it.
pub type Sides = [Option<Id>; 2];
