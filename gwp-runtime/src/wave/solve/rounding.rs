//! The rounding errors in the values of A and φ. Where terms nearly cancel, the values themselves do not show them.

use nalgebra::Vector4;

use super::fields::Bound;
use crate::parameters::Calls;
use crate::tape::Leaf;
use crate::wave::data::WaveData;
use crate::wave::grid::{Vector, quantiles};

/// The points of a wave at which the errors are taken.
const SAMPLE: usize = 3;
/// The spacings, in cells, at which noise is sought. A smooth function has no sixth differences there.
const SPACINGS: [f64; 3] = [6e-5, 1e-3, 1.6e-2];
const SIXTH_DIFFERENCE: [f64; 7] = [1.0, -6.0, 15.0, -20.0, 15.0, -6.0, 1.0];
/// The points for each spacing, and a bound on an error over its standard deviation.
const ROW: usize = 9;
const DEVIATIONS: f64 = 4.0;

/// A number for each component of A, and then for φ.
type Errors = Vector4<f64>;

impl Bound<'_> {
    /// Bounds on the errors of A and of φ, in the mean under a wave.
    pub fn rounding(&self, wave: &WaveData) -> (Vector, f64) {
        let (description, t) = (self.potential.description, wave.time.clamp(self.window[0], self.window[1]));
        let is_unrolled = (description.hamiltonian.leaves.iter())
            .all(|leaf| matches!(leaf, Leaf::Time | Leaf::Slot(_) | Leaf::Position(_)));
        let cell =
            wave.frame.lattice * Vector::from_fn(|a, _| if a < wave.shape.dim() { [1.0, 0.7, 0.4][a] } else { 0.0 });
        let mut sum = Errors::zeros();
        for place in quantiles::<SAMPLE>(wave.shape, |place| wave.values[place].norm_sqr()) {
            let x = wave.position(place);
            let known = if is_unrolled { self.running_errors(t, &x) } else { Errors::zeros() };
            // The tape has neither the rounds of a loop nor the inside of an outside function.
            let seen = if is_unrolled && description.calls == 0 { known } else { self.noise(t, &x, &cell) };
            sum += known.zip_map(&seen, f64::max).map(|error| if error.is_finite() { error } else { 0.0 });
        }
        (sum.xyz() / SAMPLE as f64, sum.w / SAMPLE as f64)
    }

    fn running_errors(&self, t: f64, x: &Vector) -> Errors {
        let (hamiltonian, parameters) = (&self.potential.description.hamiltonian, &self.binding.parameters);
        let (root_mass, calls) = (self.root_mass(), Calls(std::slice::from_ref(parameters)));
        let input = |k: usize| match hamiltonian.leaves[k] {
            Leaf::Slot(slot) => parameters.slots[slot],
            Leaf::Position(a) => x[a] / root_mass[a],
            _ => t,
        };
        let values = hamiltonian.tape.evaluate(f64::INFINITY, &input, &|call, arguments, by, saturation| {
            calls.rounded(call, arguments, by, saturation)
        });
        let of_a = |m: usize| if m < hamiltonian.components { values.get(1 + m).error / root_mass[m] } else { 0.0 };
        Errors::new(of_a(0), of_a(1), of_a(2), values.get(0).error)
    }

    /// The errors from differences along a row of close points, at the least spacing for which all values differ.
    fn noise(&self, t: f64, x: &Vector, cell: &Vector) -> Errors {
        let rows = SPACINGS.map(|spacing| std::array::from_fn::<_, ROW, _>(|k| x + cell * (spacing * k as f64)));
        let values = self.at(t, rows.as_flattened());
        Errors::from_fn(|m, _| {
            let values: Vec<_> = values.iter().map(|(a, phi)| *a.get(m).unwrap_or(phi)).collect();
            let row = values.chunks(ROW).find(|row| row.windows(2).all(|pair| pair[0] != pair[1]));
            let differences = row.unwrap_or(&values[values.len() - ROW..]).windows(SIXTH_DIFFERENCE.len());
            let count = differences.len() as f64;
            let square = |seven: &[f64]| {
                seven
                    .iter()
                    .zip(SIXTH_DIFFERENCE)
                    .map(|(value, weight)| (value - seven[0]) * weight)
                    .sum::<f64>()
                    .powi(2)
            };
            let gain: f64 = SIXTH_DIFFERENCE.iter().map(|weight| weight * weight).sum();
            DEVIATIONS * (differences.map(square).sum::<f64>() / (count * gain)).sqrt()
        })
    }
}
