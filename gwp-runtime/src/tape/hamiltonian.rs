//! A and φ as one tape, with the loops over their lists.

use super::{Gauge, Tape};

/// A potential as it was written. Its parts are named by their numbers among the results of the tape.
#[derive(Clone, Copy, Debug)]
pub struct Hamiltonian {
    /// Its first result is φ, and the components of A follow.
    pub tape: Tape,
    /// The inputs of the tape.
    pub leaves: &'static [Leaf],
    /// The number of results that belong to A.
    pub components: usize,
    /// Whether A is one sum, with a round for each component.
    pub by_round: bool,
    /// A function, and one of its gauges.
    pub gauges: &'static [([usize; 2], Gauge)],
    /// The user's words for the terms that are no polynomials.
    pub names: &'static [(usize, &'static str)],
    /// The user's code may round so many times worse, since like terms that nearly cancel are merged here.
    pub cancellation: f64,
}

impl Hamiltonian {
    /// That of a block that was refused.
    pub const NONE: Self = Self {
        tape: Tape::EMPTY,
        leaves: &[],
        components: 0,
        by_round: false,
        gauges: &[],
        names: &[],
        cancellation: 1.0,
    };

    /// The operation that gives a result.
    pub(crate) fn place(&self, result: usize) -> usize {
        self.tape.outputs[result] as usize
    }
}

/// An input of a [`Hamiltonian`].
#[derive(Clone, Copy, Debug)]
pub enum Leaf {
    /// t.
    Time,
    /// A parameter.
    Slot(usize),
    /// A coordinate.
    Position(usize),
    /// The coordinate whose index is this result.
    Coordinate(usize),
    /// A sum or a product over a loop of `bind`.
    Over {
        /// Which of the two.
        is_product: bool,
        /// The loop.
        number: usize,
        /// The slot for the number of its round.
        round: usize,
        /// The result with the round of the loop around it.
        outer: usize,
        /// The result that each round adds.
        body: usize,
    },
}
