//! Compares the macro's reading of a block with the user's own functions, as the compiler built them.

use std::panic::{AssertUnwindSafe, catch_unwind};

use gwp_symbolic::tape::{Op, PooledVec};

use crate::averages::quadrature::golden_ratio_sequence;
use crate::error::{Error, Result};
use crate::features::{CoordinateOverStep, StepPath};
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
pub(crate) struct ComparisonPoints<'a> {
    pub centre: &'a [f64],
    /// The standard deviation of a coordinate.
    pub width: &'a dyn Fn(usize) -> f64,
    /// For each point, the most widths by which a coordinate is off the centre.
    pub reaches: &'static [f64],
    pub time: f64,
}

impl ComparisonPoints<'_> {
    /// Points in and near a packet or a wave.
    pub const AROUND: &'static [f64] = &[0.5, 1.5, 3.0];
    pub const WITHIN: &'static [f64] = &[1.0];
}

impl PacketData {
    /// A coordinate of a point within the packet that lies on no plane of symmetry.
    pub(crate) fn probe_coordinate(&self, i: usize) -> f64 {
        self.q[i] + golden_ratio_sequence(i + 1) * self.standard_deviation(i)
    }

    /// Fails if an outside function loses its derivatives in or near the packet, which may then never move.
    pub(crate) fn require_differentiable_calls(&self, parameters: &Parameters<'_>, t: f64) -> Result<()> {
        if !parameters.has_branches {
            return Ok(());
        }
        let track = |i| {
            CoordinateOverStep::straight([self.q[i], self.probe_coordinate(i) + LEAST_REACH * self.q[i].abs()], 0.0)
        };
        StepPath { parameters, tracks: &Vec::from_iter((0..self.dim()).map(track)), t, h: 0.0 }
            .require_consistent_derivatives()
    }
}

/// The user's functions, as `CompiledPotential::call` has them.
type UserFunctions<'a> = &'a dyn Fn(Role, &[f64], f64, &mut [f64]);

/// A block with its parameters bound.
pub(super) struct MacroReadingCheck<'a> {
    pub call: UserFunctions<'a>,
    /// The name of the scalar function.
    pub scalar: &'static str,
    pub parameters: &'a Parameters<'a>,
}

impl MacroReadingCheck<'_> {
    pub fn compare_fields(&self, probe: &ComparisonPoints<'_>) -> Result<()> {
        let (t, dim) = (probe.time, probe.centre.len());
        let (mut numbers, tapes) = (PooledVec::new(), self.parameters.tapes);
        numbers.resize(3 * dim + tapes.data.matrix.max(1), 0.0);
        let (widths, rest) = numbers.split_at_mut(dim);
        let (x, rest) = rest.split_at_mut(dim);
        let (a, phi) = rest.split_at_mut(dim);
        widths.iter_mut().enumerate().for_each(|(i, width)| *width = (probe.width)(i));
        for (point, reach) in probe.reaches.iter().enumerate() {
            for i in 0..dim {
                x[i] = probe.centre[i] + (2.0 * golden_ratio_sequence(point * dim + i + 1) - 1.0) * reach * widths[i];
            }
            a.fill(f64::NAN);
            phi.fill(f64::NAN);
            let compare = || {
                (self.call)(Role::Phi, x, t, phi);
                (self.call)(Role::A, x, t, a);
                let misread = |function, entry: String, value, reading| Error::Misread {
                    function,
                    place: format!("{entry}at x = {x:?} and t = {t:?}"),
                    value,
                    reading,
                };
                let scalar = if tapes.matrix.is_empty() { &phi[..] } else { &[f64::NAN] };
                if let Some((k, value, reading)) = self.first_difference(&tapes.fields, &[scalar, a], x, t) {
                    let (function, entry) =
                        if k == 0 { (self.scalar, String::new()) } else { ("a", format!("in entry {} ", k - 1)) };
                    return Some(misread(function, entry, value, reading));
                }
                // A strong entry must not hide a weak coupling, so each has a scale of its own.
                let entries: Vec<_> = phi.chunks_exact(2).collect();
                let (k, value, reading) = self.first_difference(&tapes.matrix, &entries, x, t)?;
                let (part, n) = (["real", "imaginary"][k % 2], tapes.components);
                Some(misread(
                    "phi",
                    format!("in the {part} part of entry ({}, {}) ", k / 2 / n, k / 2 % n),
                    value,
                    reading,
                ))
            };
            // A point where the user's code panics, as at an assertion on x, has no value either.
            if let Ok(Some(error)) = self.parameters.ignoring_nan_calls(|| catch_unwind(AssertUnwindSafe(compare))) {
                return Err(error);
            }
        }
        Ok(())
    }

    /// The first output of a tape that is not the user's number, with that number and the output. The numbers come in
    /// vectors, since a component that vanishes by symmetry keeps the rounding of the others.
    fn first_difference(&self, ops: &[Op], vectors: &[&[f64]], x: &[f64], t: f64) -> Option<(usize, f64, f64)> {
        let outputs = self.parameters.outputs_at(ops, x, t);
        let find = |rounding: &dyn Fn(usize) -> f64| {
            let with_size = |vector: &&'_ [f64]| std::iter::repeat_n(max_finite_abs(vector), vector.len());
            let numbers = vectors.iter().copied().flatten().zip(vectors.iter().flat_map(with_size));
            numbers.enumerate().find_map(|(k, (&own, size))| {
                let (reading, allowed) =
                    (outputs.get(k).copied().unwrap_or(0.0), AGREEMENT * size + UNDERFLOW + rounding(k));
                (own.is_finite() && reading.is_finite() && (own - reading).abs() > allowed).then_some((k, own, reading))
            })
        };
        find(&|_| 0.0)?;

        // A rotation spreads the rounding of the largest coordinate to all.
        let rounded = self.parameters.outputs_with_rounding_bounds::<true>(ops, x, f64::EPSILON * max_finite_abs(x), t);
        // The user may add each round of a loop to a large number, where the reading adds their sum to it once.
        let rounds = self.parameters.rounds.iter().map(|rounds| rounds.count()).sum::<usize>() as f64;
        let margin = (MARGIN + 2.0 * rounds) * self.parameters.tapes.data.cancellation;
        find(&|k| margin * rounded.get(k).map_or(0.0, |output| output.error))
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
