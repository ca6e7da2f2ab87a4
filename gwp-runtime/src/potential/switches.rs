//! How far the parameters of a potential hold.

use std::sync::Arc;

use super::{AnyPotential, PotentialOnSegment};
use crate::error::Result;
use crate::features::{SCAN_CELLS, WaveformScan, scan_for_first_switch};
use crate::parameters::Parameters;

/// A waveform is sampled at most so often in a fixed step, so that a short run stays cheap.
const SAMPLES_IN_A_STEP: f64 = 64.0;
/// The least and the most looks in a run at a condition that only the compiler understands.
const LOOKS: [f64; 2] = [4096.0, 1_048_576.0];

/// The search of one run for its switches.
pub(crate) struct SwitchSearch {
    /// The spacings of the samples of waveforms, and of the looks at conditions.
    spacings: [f64; 2],
    /// The last scan. It may hold for the next segments too.
    scan: Option<Arc<WaveformScan>>,
}

impl SwitchSearch {
    /// For a run of this length, and the longest `step` of its method.
    pub fn new(length: f64, step: Option<f64>, is_fixed: bool) -> Self {
        let (length, fixed) = (length.abs(), step.filter(|_| is_fixed).unwrap_or(0.0));
        let spacing = (length / SCAN_CELLS).max(fixed / SAMPLES_IN_A_STEP);
        let looks = spacing.min(step.unwrap_or(spacing)).min(length / LOOKS[0]).max(length / LOOKS[1]);
        Self { spacings: [spacing, looks].map(|spacing| spacing.max(f64::MIN_POSITIVE)), scan: None }
    }

    /// Binds at `epoch`, and finds how far towards `to` that holds. `place` gives the coordinates of a point in the
    /// packet.
    pub fn bind_until_switch<'a>(
        &mut self,
        potential: &'a AnyPotential<'_>,
        [epoch, to]: [f64; 2],
        place: &dyn Fn(usize) -> f64,
    ) -> Result<PotentialOnSegment<'a>> {
        let (mut parameters, coefficients) = potential.bind(epoch)?;
        parameters.record_calls(potential.dim, place, epoch);
        if !parameters.tapes.has_timed_calls && !parameters.has_hidden_conditions() {
            let last = if potential.description.switched { parameters.time_before_next_switch(epoch, to)? } else { to };
            return Ok(PotentialOnSegment { parameters, coefficients, last });
        }
        let scan = match self.scan.take().filter(|scan| scan.time_before_next_switch(epoch).is_some()) {
            Some(scan) => scan,
            None => self.scan_waveforms_until_switch(potential, &parameters, [epoch, to], place)?,
        };
        let last = scan.time_before_next_switch(epoch).unwrap_or(to);
        (parameters.step_limits, self.scan) = (scan.limits.clone(), Some(scan));
        Ok(PotentialOnSegment { parameters, coefficients, last })
    }

    /// The scan up to the next condition. The members of an ensemble share it if they can.
    fn scan_waveforms_until_switch(
        &self,
        potential: &AnyPotential<'_>,
        parameters: &Parameters<'_>,
        [epoch, to]: [f64; 2],
        place: &dyn Fn(usize) -> f64,
    ) -> Result<Arc<WaveformScan>> {
        let (key, shared) = ([epoch, to].map(f64::to_bits), || potential.cache?.scans.lock().ok());
        if let Some(known) = shared().and_then(|scans| scans.get(&key).cloned()) {
            return Ok(known);
        }
        let mut last = parameters.time_before_next_switch(epoch, to)?;
        if parameters.has_hidden_conditions() {
            let mut scratch = potential.empty_parameters();
            last = scan_for_first_switch(epoch, last, self.spacings[1], |time| {
                scratch.reset();
                potential.evaluate_parameters(time, &mut scratch);
                !parameters.has_same_condition_outcomes(&scratch)
            });
        }
        let x: Vec<_> = (0..potential.dim).map(place).collect();
        let scan = Arc::new(WaveformScan::new(parameters, [epoch, last], self.spacings[0], &x));
        if let Some(mut scans) = shared().filter(|_| scan.is_global) {
            scans.insert(key, scan.clone());
        }
        Ok(scan)
    }
}
