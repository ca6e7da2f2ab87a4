//! The averages that a kernel cannot unroll: those that need linear algebra, or a rule.

pub mod gaussian;
pub mod quadrature;
pub mod radial;
