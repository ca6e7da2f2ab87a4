//! Finds the waveform or the map whose NaN has made an average or a step fail.

use super::Parameters;
use crate::error::Error;
use crate::spline::UndefinedPoint;

#[derive(Clone, Copy)]
pub(super) enum NanSource {
    /// The call, as it was written.
    Waveform(&'static str),
    Map(UndefinedPoint),
}

impl Parameters<'_> {
    /// Runs `work`, and forgets which calls returned NaN in it.
    pub(crate) fn ignoring_nan_calls<T>(&self, work: impl FnOnce() -> T) -> T {
        let (before, result) = (self.undefined.get(), work());
        self.undefined.set(before);
        result
    }

    /// Blames a call that has returned NaN for the failure that followed.
    pub(crate) fn blame_nan_call(&self, error: Error) -> Error {
        let (Error::BlowUp { time }
        | Error::Diverges { time }
        | Error::Quadrature { time, .. }
        | Error::Undefined { time, .. }
        | Error::NoMean { time, .. }
        | Error::NoErrorRate { time, .. }
        | Error::StepCollapsed { time, .. }
        | Error::NoConvergence { time, .. }) = error
        else {
            return error;
        };
        match self.undefined.get() {
            None => error,
            Some(NanSource::Waveform(call)) => Error::WaveformNotANumber { call: call.to_owned(), time },
            Some(NanSource::Map(UndefinedPoint { point, ends })) => {
                let ends: Vec<_> = ends.into_iter().flatten().collect();
                let place = point[..ends.len()].to_vec();
                match ends.iter().zip(&place).all(|([low, high], x)| (low..=high).contains(&x)) {
                    true => Error::HoleInMap { time, place },
                    false => Error::OutsideMap { time, place, ends },
                }
            }
        }
    }
}
