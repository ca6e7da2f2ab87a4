//! Compares the macro's reading of a block with the user's own functions, as the compiler built them.

use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::error::{Error, Result};
use crate::kernel::Role;
use crate::packet::PacketData;
use crate::parameters::{Arithmetic, Calls, Evaluator, Parameters};
use crate::tape::{Hamiltonian, Op, Rounded};

/// Values that agree to this share need no bound on their rounding.
const AGREEMENT: f64 = 1e-13;
/// The user's order of operations may lose this many times what the reading's does.
const MARGIN: f64 = 256.0;
/// In SI units, a factor of a smaller value may have underflowed in one order of operations alone.
const UNDERFLOW: f64 = 1e-200;
/// Its multiples modulo 1 give offsets with no symmetry that a mistake could hide in.
const GOLDEN_RATIO: f64 = 0.618_033_988_749_894_9;

/// The points at which the two are compared.
pub(crate) struct Probe<'a> {
    pub centre: &'a [f64],
    /// The standard deviation of a coordinate.
    pub width: &'a dyn Fn(usize) -> f64,
    /// For each point, the most widths by which a coordinate is off the centre.
    pub reaches: &'static [f64],
    pub time: f64,
}

impl Probe<'_> {
    /// Points in and near a packet or a wave.
    pub const AROUND: &'static [f64] = &[0.5, 1.5, 3.0];
    pub const WITHIN: &'static [f64] = &[1.0];
}

impl PacketData {
    /// √Σᵢᵢ.
    pub(super) fn deviation(&self, i: usize) -> f64 {
        (0.5 * self.eps * (0..self.dim()).map(|j| self.big_q[(i, j)].norm_sqr()).sum::<f64>()).sqrt()
    }
}

/// The user's functions, as `CompiledPotential::call` has them.
type Functions<'a> = &'a dyn Fn(Role, &[f64], f64, &mut [f64]);

/// A block with its parameters bound.
pub(super) struct Check<'a> {
    pub call: Functions<'a>,
    /// The name of the scalar function.
    pub scalar: &'static str,
    pub hamiltonian: &'a Hamiltonian,
    pub parameters: &'a Parameters<'a>,
}

impl Check<'_> {
    pub fn fields(&self, probe: &Probe<'_>) -> Result<()> {
        let (evaluator, t, dim) =
            (Evaluator::new(self.hamiltonian, self.parameters, false), probe.time, probe.centre.len());
        let (mut plain, mut numbers) = (evaluator.values(0.0), vec![0.0; 3 * dim + 1]);
        let ((widths, rest), mut share) = (numbers.split_at_mut(dim), 0.0);
        let (x, own) = rest.split_at_mut(dim);
        widths.iter_mut().enumerate().for_each(|(i, width)| *width = (probe.width)(i));
        for reach in probe.reaches {
            for i in 0..dim {
                share += GOLDEN_RATIO - f64::from(share + GOLDEN_RATIO >= 1.0);
                x[i] = probe.centre[i] + (2.0 * share - 1.0) * reach * widths[i];
            }
            own.fill(f64::NAN);
            let compare = || {
                (self.call)(Role::Phi, x, t, &mut own[..1]);
                (self.call)(Role::A, x, t, &mut own[1..]);
                evaluator.evaluate(&mut Plain { x, t, parameters: self.parameters }, &mut plain);
                let reading = |k: usize| plain.fields.get(k).copied().unwrap_or(0.0);
                // A component of A that vanishes by symmetry keeps the rounding of the others.
                let size_of_a = largest(&own[1..]);
                let differs = |k: usize, rounding: f64| {
                    let allowed = AGREEMENT * if k == 0 { own[0].abs() } else { size_of_a } + UNDERFLOW + rounding;
                    own[k].is_finite() && reading(k).is_finite() && (own[k] - reading(k)).abs() > allowed
                };
                (0..=dim).find(|&k| differs(k, 0.0))?;

                let mut rounded = evaluator.values(Rounded::default());
                let rounds = self.parameters.rounds.iter().map(|rounds| rounds.count()).sum::<usize>() as f64;
                let mut bounded =
                    Bounded { x, blur: f64::EPSILON * largest(x), t, parameters: self.parameters, rounds };
                evaluator.evaluate(&mut bounded, &mut rounded);
                let error = |k: usize| rounded.fields.get(k).map_or(0.0, |field| field.error);
                let margin = MARGIN * self.hamiltonian.cancellation;
                let k = (0..=dim).find(|&k| differs(k, margin * error(k)))?;
                let (function, entry) =
                    if k == 0 { (self.scalar, String::new()) } else { ("a", format!("in entry {} ", k - 1)) };
                let place = format!("{entry}at x = {x:?} and t = {t:?}");
                Some(Error::Misread { function, place, value: own[k], reading: reading(k) })
            };
            // A point where the user's code panics, as at an assertion on x, has no value either.
            if let Ok(Some(error)) = self.parameters.unblamed(|| catch_unwind(AssertUnwindSafe(compare))) {
                return Err(error);
            }
        }
        Ok(())
    }

    /// `root_mass` is empty if all masses are one.
    pub fn mass(&self, root_mass: &[f64], dim: usize) -> Result<()> {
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
fn largest(numbers: &[f64]) -> f64 {
    numbers.iter().filter(|number| number.is_finite()).fold(0.0, |size, number| number.abs().max(size))
}

/// φ and the components of A as they were read. Those of an A that is zero are left out.
pub(super) fn reading(hamiltonian: &Hamiltonian, parameters: &Parameters<'_>, x: &[f64], t: f64) -> Vec<f64> {
    let evaluator = Evaluator::new(hamiltonian, parameters, false);
    let mut values = evaluator.values(0.0);
    evaluator.evaluate(&mut Plain { x, t, parameters }, &mut values);
    values.fields
}

/// Values at a point.
struct Plain<'a> {
    x: &'a [f64],
    t: f64,
    parameters: &'a Parameters<'a>,
}

impl Arithmetic for Plain<'_> {
    type Number = f64;

    fn time(&mut self) -> f64 {
        self.t
    }

    fn coordinate(&mut self, index: usize) -> f64 {
        self.x.get(index).copied().unwrap_or(0.0)
    }

    fn constant(number: f64) -> f64 {
        number
    }

    #[inline(always)]
    fn apply(&mut self, op: Op, values: &[f64]) -> f64 {
        op.value(values, &|_| f64::NAN, &|call, arguments| {
            self.parameters.value(call, &arguments.iter().map(|&k| values[k as usize]).collect::<Vec<_>>())
        })
    }
}

/// The same with a bound on their rounding. It holds for other orders of the operations too, since it takes x and every
/// constant that is no whole number to be rounded.
struct Bounded<'a> {
    x: &'a [f64],
    /// The error of each coordinate. A rotation spreads that of the largest to all.
    blur: f64,
    t: f64,
    parameters: &'a Parameters<'a>,
    /// The rounds of all loops. The user may add each to a large number, where the reading adds their sum to it once.
    rounds: f64,
}

impl Arithmetic for Bounded<'_> {
    type Number = Rounded;

    fn time(&mut self) -> Rounded {
        Rounded { value: self.t, error: 0.0 }
    }

    fn coordinate(&mut self, index: usize) -> Rounded {
        Rounded { value: self.x.get(index).copied().unwrap_or(0.0), error: self.blur }
    }

    fn constant(number: Rounded) -> f64 {
        number.value
    }

    fn apply(&mut self, op: Op, values: &[Rounded]) -> Rounded {
        let calls = Calls(std::slice::from_ref(self.parameters));
        let result = op.rounded(values, f64::INFINITY, &|_| f64::NAN, &|call, arguments, _, _| {
            calls.rounded_as_f64(call, arguments)
        });
        match op {
            Op::Literal(number) if number.fract() != 0.0 => Rounded::new(number, 0.0),
            Op::Add(..) => {
                Rounded::new(result.value, result.error + self.rounds / MARGIN * f64::EPSILON * result.value.abs())
            }
            _ => result,
        }
    }

    fn fold(&mut self, op: Op, operands: [Rounded; 2]) -> Rounded {
        Self { rounds: 0.0, ..*self }.apply(op, &operands)
    }
}
