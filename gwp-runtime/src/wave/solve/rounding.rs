//! The rounding errors in the values of A and φ, and whether a matrix φ is Hermitian within them. Where terms nearly
//! cancel, the values themselves do not show them.

use gwp_symbolic::tape::Rounded;

use super::fields::PotentialBetweenSwitches;
use crate::error::{Error, Result};
use crate::wave::data::WaveData;
use crate::wave::grid::{Complex, Vector, quantile_indices};

/// The points of a wave at which the errors are taken.
const SAMPLE: usize = 3;
const HERMITIAN_SAMPLE: usize = 16;
/// An entry may differ from its mirror image by this share of the largest, and by this multiple of their own rounding.
const ASYMMETRY: (f64, f64) = (1e-13, 16.0);

impl PotentialBetweenSwitches<'_> {
    /// Bounds on the errors of A and of φ, in the mean under a wave.
    pub fn field_rounding_bounds(&self, wave: &WaveData) -> (Vector, f64) {
        let (t, root_mass, parameters) =
            (wave.time.clamp(self.window[0], self.window[1]), self.root_mass(), &self.binding.parameters);
        let (mut of_a, mut of_phi) = (Vector::zeros(), 0.0);
        for place in quantile_indices::<SAMPLE>(wave.values.len(), |place| wave.values[place].norm_sqr()) {
            let x = wave.grid_point_position(place).component_div(&root_mass);
            let fields = parameters.fields_with_rounding_bounds(x.as_slice(), t);
            let error = |field: &Rounded| if field.error.is_finite() { field.error / SAMPLE as f64 } else { 0.0 };
            of_a += Vector::from_fn(|a, _| fields.get(1 + a).map_or(0.0, error));
            of_phi += parameters
                .matrix_with_rounding_bounds(x.as_slice(), t)
                .iter()
                .map(error)
                .fold(error(&fields[0]), f64::max);
        }
        (of_a.component_div(&root_mass), of_phi)
    }

    /// Fails unless φ is Hermitian to rounding at some points of a wave.
    pub fn require_hermitian(&self, wave: &WaveData) -> Result<()> {
        let (t, n) = (wave.time.clamp(self.window[0], self.window[1]), self.components);
        let places = (!self.is_written_hermitian)
            .then(|| quantile_indices::<HERMITIAN_SAMPLE>(wave.values.len(), |place| wave.values[place].norm_sqr()));
        for place in places.into_iter().flatten() {
            let x = wave.grid_point_position(place).component_div(&self.root_mass());
            let (x, entries) = (
                &x.as_slice()[..wave.shape.dim()],
                self.binding.parameters.matrix_with_rounding_bounds(x.as_slice(), t),
            );
            let largest = entries.iter().fold(0.0, |most, entry| entry.value.abs().max(most));
            for entry @ [i, j] in (0..n).flat_map(|i| (i..n).map(move |j| [i, j])) {
                let ([a, b], [c, d]) = [n * i + j, n * j + i].map(|k| [entries[2 * k], entries[2 * k + 1]]).into();
                let allowed = ASYMMETRY.0 * largest + ASYMMETRY.1 * (a.error + b.error + c.error + d.error);
                if (a.value - c.value).hypot(b.value + d.value) > allowed {
                    let [own, mirror] = [[a, b], [c, d]].map(|[re, im]| Complex::new(re.value, im.value));
                    let values =
                        format!("at x = {x:?} and t = {t:?} it is {own:e}, and the entry {:?} is {mirror:e}", [j, i]);
                    return Err(Error::NotHermitian { entry, values });
                }
            }
        }
        Ok(())
    }
}
