//! The one error type.

use std::fmt;

pub(crate) type Result<T> = std::result::Result<T, Error>;

/// What went wrong, with the time and the values at fault. The message names the remedy.
#[derive(Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// ε is not a positive, finite number.
    #[error("ε is {eps:?}; give a positive, finite number")]
    #[non_exhaustive]
    InvalidEps {
        /// The value given.
        eps: f64,
    },

    /// An input is NaN or infinite.
    #[error("{quantity} holds {value:?}; give finite numbers")]
    #[non_exhaustive]
    NotFinite {
        /// The input at fault.
        quantity: String,
        /// The first value in it that is not finite.
        value: f64,
    },

    /// A width matrix differs from its transpose.
    #[error("the width matrix C is not symmetric: it differs from its transpose by {asymmetry:e}; give (C + Cᵀ)/2")]
    #[non_exhaustive]
    WidthNotSymmetric {
        /// The largest entry of C − Cᵀ.
        asymmetry: f64,
    },

    /// The imaginary part of a width matrix is not positive definite.
    #[error(
        "the imaginary part of the width matrix C is not positive definite: its least eigenvalue is {eigenvalue:e}; \
         for a position covariance Σ, give Im C = (ε/2) Σ⁻¹"
    )]
    #[non_exhaustive]
    WidthNotPositive {
        /// The least eigenvalue of Im C.
        eigenvalue: f64,
    },

    /// Q and P break Hagedorn's conditions.
    #[error(
        "Q and P miss Hagedorn's conditions QᵀP − PᵀQ = 0 and Q*P − P*Q = 2i·Id by {defect:e}; \
         give them to full precision, or pass the width matrix C = PQ⁻¹ to `Packet::with_width`"
    )]
    #[non_exhaustive]
    BrokenHagedorn {
        /// The defect, as [`Packet::hagedorn_defect`](crate::Packet::hagedorn_defect) measures it.
        defect: f64,
    },
    // Runs.
    /// A packet's Q has no inverse, so it has no wave function.
    #[error(
        "the matrix Q of the packet at t = {time:?} is singular to rounding; take a shorter step or a less squeezed start"
    )]
    #[non_exhaustive]
    SingularPacket {
        /// The packet's time.
        time: f64,
    },

    /// Two packets to be compared differ in ε.
    #[error("the packets have ε = {first:e} and ε = {second:e}; compare packets of the same ε")]
    #[non_exhaustive]
    DifferentEps {
        /// ε of the first packet.
        first: f64,
        /// ε of the second packet.
        second: f64,
    },

    /// A result does not fit an `f64`.
    #[error("{quantity} is beyond the range of f64; choose units in which the values are nearer to 1")]
    #[non_exhaustive]
    OutOfRange {
        /// The result at fault.
        quantity: &'static str,
    },

    /// A function's value at a point overflows.
    #[error("{quantity} is exp({ln_value:.1}) here, beyond the range of f64; use `ln_wave_function` or `ln_wigner`")]
    #[non_exhaustive]
    PeakTooHigh {
        /// The function.
        quantity: &'static str,
        /// The logarithm of its modulus.
        ln_value: f64,
    },

    /// A mass, charge, length or frequency cannot serve as a unit.
    #[error("{quantity} is {value:?}; give a positive, finite number in SI units")]
    #[non_exhaustive]
    InvalidScale {
        /// The input at fault.
        quantity: &'static str,
        /// The value given.
        value: f64,
    },

    /// A trajectory is too short for a spectrum.
    #[error("the trajectory has {count} packets; a spectrum needs at least {least}")]
    #[non_exhaustive]
    TooFewSamples {
        /// The number of packets.
        count: usize,
        /// The number needed.
        least: usize,
    },

    /// The times of a trajectory are not evenly spaced.
    #[error("packet {index}, at t = {time:?}, is off an even grid; a spectrum needs the times t₀ + kΔt with Δt ≠ 0")]
    #[non_exhaustive]
    UnevenSampling {
        /// The first packet off the grid, counted from 0.
        index: usize,
        /// Its time.
        time: f64,
    },

    /// A spectrum would show lines at wrong energies.
    #[error(
        "samples {step:e} apart miss part of the packet's energy range, so lines would alias; \
         sample at most {suggestion:e} apart, with a run that is accurate on that scale"
    )]
    #[non_exhaustive]
    Aliasing {
        /// The time between samples.
        step: f64,
        /// A time between samples to try next.
        suggestion: f64,
    },

    /// A spectrum was asked of a potential that depends on time.
    #[error(
        "the potential depends on time: at t = {time:?} the first packet's energy differs by {change:e}; \
         a spectrum needs a static potential"
    )]
    #[non_exhaustive]
    NoSpectrum {
        /// The first time at which the potential differs.
        time: f64,
        /// The change in the first packet's energy.
        change: f64,
    },

    /// A list of values has the wrong length.
    #[error("{what} has {found} values; give {expected}")]
    #[non_exhaustive]
    WrongLength {
        /// The list at fault.
        what: String,
        /// Its length.
        found: usize,
        /// The length needed.
        expected: usize,
    },

    /// A name cannot head a column.
    #[error("the column name {name:?} {problem}; choose another")]
    #[non_exhaustive]
    InvalidColumnName {
        /// The name given.
        name: String,
        /// What is wrong with it.
        problem: &'static str,
    },

    /// A file cannot be read or written.
    #[error("cannot {action} {path:?}: {cause}; check the path, its folder, the permissions and the free space")]
    #[non_exhaustive]
    Io {
        /// "read" or "write".
        action: &'static str,
        /// The file.
        path: std::path::PathBuf,
        /// The kind of the failure.
        kind: std::io::ErrorKind,
        /// The system's message.
        cause: String,
    },

    /// A packet file ends early.
    #[error("{path:?} is empty or cut short; copy or save it again")]
    #[non_exhaustive]
    TruncatedFile {
        /// The file.
        path: std::path::PathBuf,
    },

    /// A file is no packet file.
    #[error("{path:?} is not a packet file; give a JSON file that `Packet::save` wrote")]
    #[non_exhaustive]
    ForeignFile {
        /// The file.
        path: std::path::PathBuf,
    },

    /// A packet file has a field that is missing or wrong.
    #[error("the packet file {path:?} is damaged: {cause}; correct it or save it again")]
    #[non_exhaustive]
    DamagedFile {
        /// The file.
        path: std::path::PathBuf,
        /// What is wrong with it.
        cause: String,
    },

    /// A packet file has a format that a later release introduced.
    #[error("{path:?} has format version {version}, which is newer than this library; update gwp-runtime")]
    #[non_exhaustive]
    NewerFile {
        /// The file.
        path: std::path::PathBuf,
        /// The file's format version.
        version: u64,
    },

    /// A packet file holds a packet of another dimension.
    #[error("{path:?} holds a packet of dimension {found}, not {expected}; load it as `Packet::<{found}>`")]
    #[non_exhaustive]
    WrongDimension {
        /// The file.
        path: std::path::PathBuf,
        /// The dimension in the file.
        found: usize,
        /// The dimension asked for.
        expected: usize,
    },

    /// The data cannot be drawn.
    #[error("cannot plot: {reason}")]
    #[non_exhaustive]
    CannotPlot {
        /// The cause and the remedy.
        reason: String,
    },
}

/// The message, since `main` and `unwrap` print an error with `Debug` and the remedy must show there too.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// Refuses the first of `values` that is NaN or infinite.
pub(crate) fn require_finite(quantity: &str, values: impl IntoIterator<Item = f64>) -> Result<()> {
    match values.into_iter().find(|value| !value.is_finite()) {
        Some(value) => Err(Error::NotFinite { quantity: quantity.to_owned(), value }),
        None => Ok(()),
    }
}

/// Refuses a result that overflowed.
pub(crate) fn require_in_range(quantity: &'static str, values: impl IntoIterator<Item = f64>) -> Result<()> {
    if values.into_iter().all(f64::is_finite) { Ok(()) } else { Err(Error::OutOfRange { quantity }) }
}
