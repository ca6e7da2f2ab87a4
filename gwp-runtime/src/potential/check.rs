//! Compares the macro's reading of a block with the user's own functions, as the compiler built them.

use std::panic::{AssertUnwindSafe, catch_unwind};

use gwp_symbolic::tape::Buffer;

use crate::averages::quadrature::irregular;
use crate::error::{Error, Result};
use crate::features::{CoordinateTrack, Path};
use crate::kernel::Role;
use crate::packet::PacketData;
use crate::parameters::Parameters;

/// Values that agree to this share need no bound on their rounding.
const AGREEMENT: f64 = 1e-13;
/// The user's order of operations may lose this many times what the reading's does.
const MARGIN: f64 = 256.0;
/// In SI units, a factor of a smaller value may have underflowed in one order of operations alone.
const UNDERFLOW: f64 = 1e-200;
/// Across this share of a coordinate, a function changes by far more than its rounding.
const LEAST_REACH: f64 = 1e-5;

/// The points at which the two are compared.
pub(crate) struct CheckPoints<'a> {
    pub centre: &'a [f64],
    /// The standard deviation of a coordinate.
    pub width: &'a dyn Fn(usize) -> f64,
    /// For each point, the most widths by which a coordinate is off the centre.
    pub reaches: &'static [f64],
    pub time: f64,
}

impl CheckPoints<'_> {
    /// Points in and near a packet or a wave.
    pub const AROUND: &'static [f64] = &[0.5, 1.5, 3.0];
    pub const WITHIN: &'static [f64] = &[1.0];
}

impl PacketData {
    /// A coordinate of a point within the packet that lies on no plane of symmetry.
    pub(crate) fn off_centre(&self, i: usize) -> f64 {
        self.q[i] + irregular(i + 1) * self.standard_deviation(i)
    }

    /// Fails if an outside function loses its derivatives in or near the packet, which may then never move.
    pub(crate) fn require_derivatives(&self, parameters: &Parameters<'_>, t: f64) -> Result<()> {
        if !parameters.has_branches {
            return Ok(());
        }
        let track = |i| CoordinateTrack::straight([self.q[i], self.off_centre(i) + LEAST_REACH * self.q[i].abs()], 0.0);
        Path { parameters, tracks: &Vec::from_iter((0..self.dim()).map(track)), t, h: 0.0 }.require_derivatives()
    }
}

/// The user's functions, as `CompiledPotential::call` has them.
type UserFunctions<'a> = &'a dyn Fn(Role, &[f64], f64, &mut [f64]);

/// A block with its parameters bound.
pub(super) struct ReadingCheck<'a> {
    pub call: UserFunctions<'a>,
    /// The name of the scalar function.
    pub scalar: &'static str,
    pub parameters: &'a Parameters<'a>,
}

impl ReadingCheck<'_> {
    pub fn compare_fields(&self, probe: &CheckPoints<'_>) -> Result<()> {
        let (t, dim) = (probe.time, probe.centre.len());
        let mut numbers = Buffer::new();
        numbers.resize(3 * dim + 1, 0.0);
        let (widths, rest) = numbers.split_at_mut(dim);
        let (x, own) = rest.split_at_mut(dim);
        widths.iter_mut().enumerate().for_each(|(i, width)| *width = (probe.width)(i));
        for (point, reach) in probe.reaches.iter().enumerate() {
            for i in 0..dim {
                x[i] = probe.centre[i] + (2.0 * irregular(point * dim + i + 1) - 1.0) * reach * widths[i];
            }
            own.fill(f64::NAN);
            let compare = || {
                (self.call)(Role::Phi, x, t, &mut own[..1]);
                (self.call)(Role::A, x, t, &mut own[1..]);
                let fields = self.parameters.fields_at(x, t);
                let reading = |k: usize| fields.get(k).copied().unwrap_or(0.0);
                // A component of A that vanishes by symmetry keeps the rounding of the others.
                let size_of_a = max_finite_abs(&own[1..]);
                let differs = |k: usize, rounding: f64| {
                    let allowed = AGREEMENT * if k == 0 { own[0].abs() } else { size_of_a } + UNDERFLOW + rounding;
                    own[k].is_finite() && reading(k).is_finite() && (own[k] - reading(k)).abs() > allowed
                };
                (0..=dim).find(|&k| differs(k, 0.0))?;

                // A rotation spreads the rounding of the largest coordinate to all.
                let rounded = self.parameters.rounded_fields::<true>(x, f64::EPSILON * max_finite_abs(x), t);
                let error = |k: usize| rounded.get(k).map_or(0.0, |field| field.error);
                // The user may add each round of a loop to a large number, where the reading adds their sum to it once.
                let rounds = self.parameters.rounds.iter().map(|rounds| rounds.count()).sum::<usize>() as f64;
                let margin = (MARGIN + 2.0 * rounds) * self.parameters.tapes.data.cancellation;
                let k = (0..=dim).find(|&k| differs(k, margin * error(k)))?;
                let (function, entry) =
                    if k == 0 { (self.scalar, String::new()) } else { ("a", format!("in entry {} ", k - 1)) };
                let place = format!("{entry}at x = {x:?} and t = {t:?}");
                Some(Error::Misread { function, place, value: own[k], reading: reading(k) })
            };
            // A point where the user's code panics, as at an assertion on x, has no value either.
            if let Ok(Some(error)) = self.parameters.ignoring_nan_calls(|| catch_unwind(AssertUnwindSafe(compare))) {
                return Err(error);
            }
        }
        Ok(())
    }

    /// `root_mass` is empty if all masses are one.
    pub fn compare_masses(&self, root_mass: &[f64], dim: usize) -> Result<()> {
        let mut own = vec![f64::NAN; dim];
        (self.call)(Role::Mass, &[], 0.0, &mut own);
        let reading = |k: usize| root_mass.get(k).map_or(1.0, |root| root * root);
        match (0..dim).find(|&k| (own[k] - reading(k)).abs() > AGREEMENT * reading(k)) {
            Some(k) => Err(Error::Misread {
                function: "mass",
                place: format!("in entry {k}"),
                value: own[k],
                reading: reading(k),
            }),
            None => Ok(()),
        }
    }
}

/// The greatest finite modulus.
fn max_finite_abs(numbers: &[f64]) -> f64 {
    numbers.iter().filter(|number| number.is_finite()).fold(0.0, |size, number| number.abs().max(size))
}
