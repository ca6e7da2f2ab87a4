//! What is asked of a table, and the stages that answer it.

use super::lists::Field;
use super::product::Product;
use super::program::{Line, Value};
use super::stage::Stage;

/// The kernel that a plan stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Purpose {
    Energy,
    Canonical,
    Kinetic,
    Gauge,
    Quadratic,
    Kick,
}

impl Purpose {
    pub(super) const COUNT: usize = Self::Kick as usize + 1;

    pub fn needs(self, field: Field) -> bool {
        match (self, field) {
            (_, Field::Signal) | (Self::Kinetic, _) => true,
            (_, Field::Rate) => false,
            (Self::Energy | Self::Canonical, _) => true,
            (Self::Gauge, _) => field == Field::A,
            (Self::Quadratic, _) => matches!(field, Field::A | Field::Quadratic),
            (Self::Kick, _) => field == Field::Rest,
        }
    }
}

/// What follows the rows in one kernel. Its results are in the order of that kernel's.
#[derive(Debug)]
pub(crate) struct Plan {
    /// In kinetic variables, the velocity takes the place of p after the first.
    pub stages: Vec<Stage>,
    pub centre: Vec<Vec<Value>>,
    pub column: Vec<Vec<Line>>,
    /// The product that is all of Ṗ, if there is one. No stage makes its lines.
    pub product: Option<Product>,
    /// The values and the lines in use.
    pub sizes: [usize; 2],
}
