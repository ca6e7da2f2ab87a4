//! Waves with several components: a spin, or coupled surfaces.

use super::data::{MAX_COMPONENTS, WaveData};
use super::grid::{Complex, norm};
use crate::error::{Error, Result, require_finite};

/// A component may be all noise. It is then still a wave.
const MAX_NOISE: f64 = 1e-3;

impl WaveData {
    /// This scalar wave times a vector.
    pub(crate) fn with_component_weights(&self, weights: &[Complex]) -> Result<Self> {
        require_finite("a weight of the components", weights.iter().flat_map(|weight| [weight.re, weight.im]))?;
        let length = weights.iter().map(|weight| weight.norm()).fold(0.0, f64::hypot);
        if length == 0.0 || weights.len() > MAX_COMPONENTS {
            let count = weights.len();
            let problem = format!("the wave has {count} weights; give 1 to {MAX_COMPONENTS} that are not all zero");
            return Err(Error::InvalidParameters { problem });
        } else if !(self.norm * length).is_normal() {
            return Err(Error::OutOfRange { quantity: "the norm" });
        }
        let values = weights.iter().flat_map(|weight| self.values.iter().map(move |w| w * (weight / length))).collect();
        Ok(Self { norm: self.norm * length, values, ..*self })
    }

    /// The squared norm of each component.
    pub(super) fn populations(&self) -> Vec<f64> {
        self.values.chunks(self.shape.len()).map(|values| (self.norm * norm(values)).powi(2)).collect()
    }

    /// One that is zero has the norm zero, and the values of another.
    pub(super) fn component(&self, k: usize) -> Result<Self> {
        let Some(values) = self.values.chunks(self.shape.len()).nth(k) else {
            let problem = format!("there is no component {k}; the wave has {}, counted from 0", self.component_count());
            return Err(Error::InvalidParameters { problem });
        };
        let share = norm(values);
        if share == 0.0 {
            let other = self
                .values
                .chunks(self.shape.len())
                .position(|values| norm(values) > 0.0)
                .expect("a wave has the norm one");
            return Ok(Self { norm: 0.0, ..self.component(other)? });
        }
        let values = values.iter().map(|w| w / share).collect();
        Ok(Self { norm: self.norm * share, noise: (self.noise / share).min(MAX_NOISE), values, ..*self })
    }

    /// `owner` is what has the `expected` number.
    pub(crate) fn require_component_count(&self, expected: usize, owner: &'static str) -> Result<()> {
        let found = self.component_count();
        if found == expected { Ok(()) } else { Err(Error::WrongComponents { found, expected, owner }) }
    }
}
