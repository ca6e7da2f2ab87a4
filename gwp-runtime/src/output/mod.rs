//! Files and figures.

#[cfg(feature = "files")]
mod columns;
#[cfg(feature = "files")]
mod csv;
mod destination;
#[cfg(feature = "files")]
mod json;
#[cfg(feature = "files")]
mod npz;
#[cfg(feature = "plot")]
mod plot;

#[cfg(feature = "files")]
pub use csv::CsvWriter;
#[cfg(feature = "plot")]
pub use plot::Plot;
