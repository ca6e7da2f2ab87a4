//! What is asked of a table, and the stages that answer it.

use super::lists::Field;
use super::product::DenseTimesQ;
use super::program::{MatrixRowIndex, ValueIndex};
use super::stage::PackedProgramStage;

/// The kernel that a plan stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum KernelPurpose {
    Energy,
    Canonical,
    Kinetic,
    Gauge,
    Quadratic,
    Kick,
}

impl KernelPurpose {
    pub(super) const COUNT: usize = Self::Kick as usize + 1;

    pub fn needs_field(self, field: Field) -> bool {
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
pub(crate) struct KernelPlan {
    /// In kinetic variables, the velocity takes the place of p after the first.
    pub stages: Vec<PackedProgramStage>,
    pub centre: Vec<Vec<ValueIndex>>,
    pub column: Vec<Vec<MatrixRowIndex>>,
    /// The product that is all of Ṗ, if there is one. No stage makes its lines.
    pub product: Option<DenseTimesQ>,
    /// The values and the lines in use.
    pub sizes: [usize; 2],
}
