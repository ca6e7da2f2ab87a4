//! Fields that are known on a grid: a scalar `field` as a quintic spline, a `magnetic` field through its vector
//! potential, and the `table` that a field solver exports.

mod field;
mod magnetic;
#[cfg(feature = "files")]
mod table;

pub use field::FieldMap;
pub use magnetic::MagneticMap;
