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

    // Results and files.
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
