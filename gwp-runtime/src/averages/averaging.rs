//! How a potential takes its means.

use crate::error::{Error, Result, require_tolerance};

/// No rule can be told from the next any more closely.
const MIN_TOLERANCE: f64 = 1e-15;

/// How a potential takes its means: see [`Potential::averaged`](crate::Potential::averaged).
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Averaging {
    /// Each term with no closed form gets the least rule whose error is under this share of the term. The default is
    /// 1e-11, which is good for results to 1e-10.
    Tolerance(f64),
    /// Each term with no closed form gets one fixed rule, which is exact for polynomials of this degree: 3, 5 or 7.
    /// Its cost is known, and it never fails to converge.
    Degree(usize),
    /// The thawed Gaussian: every term is replaced by its Taylor polynomial of degree two about the packet's centre.
    Centre,
}

impl Default for Averaging {
    fn default() -> Self {
        Self::Tolerance(Self::DEFAULT_TOLERANCE)
    }
}

impl Averaging {
    pub(crate) const DEFAULT_TOLERANCE: f64 = 1e-11;

    pub(crate) fn validate(self) -> Result<()> {
        match self {
            Self::Tolerance(tolerance) => require_tolerance(tolerance, MIN_TOLERANCE),
            Self::Degree(degree) if !matches!(degree, 3 | 5 | 7) => Err(Error::InvalidParameters {
                problem: format!("there is no rule of degree {degree}; give `Averaging::Degree` 3, 5 or 7"),
            }),
            _ => Ok(()),
        }
    }

    /// Whether it is at least as accurate as the default.
    pub(crate) fn is_default_or_finer(self) -> bool {
        matches!(self, Self::Tolerance(tolerance) if tolerance <= Self::DEFAULT_TOLERANCE)
    }

    /// The averaging itself if it is fine, and else the default.
    pub(crate) fn default_or_finer(self) -> Self {
        if self.is_default_or_finer() { self } else { Self::default() }
    }
}
