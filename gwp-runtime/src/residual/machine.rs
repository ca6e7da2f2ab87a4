//! Runs a program at many points at once, and tells whether a feature may lie between them.

use super::expressions::{Feature, Node, Scaled};
use super::program::{Program, Step};
use crate::lanes::{Backend, InstructionSet, Lane, MAX_WIDTH, Task};
use crate::parameters::Calls;
use crate::tape::{Function, Rounded};

/// How far gauges may vary across points that hide nothing.
#[derive(Clone, Copy)]
pub(super) struct Limits {
    /// That of the greatest modulus to the least, for a gauge that is linear.
    pub ratio: f64,
    /// The ranges of an exponent and of a phase.
    pub exponent: f64,
    pub phase: f64,
}

/// Writes the values of one of the program's forms at the points, or of t for `None`.
pub(super) type Inputs<'a> = &'a dyn Fn(Option<usize>, &mut [f64]);

pub(super) struct Points<'a> {
    pub count: usize,
    pub inputs: Inputs<'a>,
    /// Whether they share their time.
    pub are_simultaneous: bool,
    pub limits: Option<Limits>,
    /// Whether each result is to be off by a few roundings, to see what those do.
    pub are_shaken: bool,
}

pub(super) struct Machine {
    registers: Vec<f64>,
    elementary: Elementary,
    /// By output, then by point.
    pub outputs: Vec<f64>,
    /// For each output, about the sum of its terms' moduli.
    pub sizes: Vec<f64>,
    /// The worst feature that may lie between the points, with its term, and its gauge at each point.
    pub hidden: Option<(Feature, &'static str)>,
    pub gauge: Vec<f64>,
}

/// Applies sin, cos or exp to whole registers in place.
type Elementary = fn(Function, &mut [f64]);

struct Choice;

impl Task for Choice {
    type Output = Elementary;

    fn run<B: Backend>(self) -> Elementary {
        |function, values| {
            B::enter(
                #[inline(always)]
                || {
                    for chunk in values.chunks_exact_mut(B::Nodes::WIDTH) {
                        let argument = B::Nodes::load(chunk);
                        let result = if matches!(function, Function::Exp) {
                            argument.exp()
                        } else {
                            let (sin, cos) = argument.sin_cos();
                            if matches!(function, Function::Sin) { sin } else { cos }
                        };
                        result.store(chunk);
                    }
                },
            );
        }
    }
}

impl Machine {
    pub fn new() -> Self {
        let (registers, outputs, sizes, gauge) = Default::default();
        let elementary = InstructionSet::best().single_narrow(Choice);
        Self { registers, elementary, outputs, sizes, hidden: None, gauge }
    }

    pub fn run(&mut self, program: &Program, points: &Points<'_>, calls: Calls<'_>) {
        // Most calls are for a single direction, and loops of known length are several times as fast.
        match points.count {
            MAX_WIDTH => self.run_at(MAX_WIDTH, program, points, calls),
            count => self.run_at(count, program, points, calls),
        }
    }

    #[inline(always)]
    fn run_at(&mut self, count: usize, program: &Program, points: &Points<'_>, calls: Calls<'_>) {
        let padded = count.next_multiple_of(MAX_WIDTH);
        let mut registers = std::mem::take(&mut self.registers);
        registers.resize(registers.len().max(program.registers * padded), 0.0);
        refill(&mut self.outputs, program.outputs * count);
        refill(&mut self.sizes, program.outputs);
        self.hidden = None;
        for (number, step) in program.steps.iter().enumerate() {
            match *step {
                Step::Compute { ref node, to, is_uniform } => {
                    let (below, rest) = registers.split_at_mut(to * padded);
                    let (out, above) = rest.split_at_mut(padded);
                    let at = |a: usize| {
                        if a < to { &below[a * padded..][..padded] } else { &above[(a - to - 1) * padded..][..padded] }
                    };
                    let own = if is_uniform && points.are_simultaneous { 1 } else { count };
                    self.compute(node, (&at, out), [own, count], points, calls);
                    if points.are_shaken && own > 1 {
                        out.iter_mut().enumerate().for_each(|(k, value)| *value *= shake(number, k));
                    }
                }
                Step::Emit { value: Scaled(factor, a), output } => {
                    let (values, sums) =
                        (&registers[a * padded..][..count], &mut self.outputs[output * count..][..count]);
                    sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += factor * value);
                    self.sizes[output] += factor.abs() * values[count / 2].abs().max(values[count / 3].abs());
                }
                Step::Check { gauge: Scaled(factor, a), feature, is_square, name } => {
                    let values = &registers[a * padded..][..count];
                    if let Some(limits) = points.limits
                        && self.hidden.is_none_or(|known| known.0 < feature)
                        && hides(values, factor.abs(), (feature, is_square), limits)
                    {
                        self.hidden = Some((feature, name));
                        values.clone_into(&mut self.gauge);
                    }
                }
            }
        }
        self.registers = registers;
    }

    /// Writes a register. What is dear is computed for the first `own` points only.
    #[inline(always)]
    fn compute<'r>(
        &self,
        node: &Node,
        (at, out): (&impl Fn(usize) -> &'r [f64], &mut [f64]),
        [own, count]: [usize; 2],
        points: &Points<'_>,
        calls: Calls<'_>,
    ) {
        let written = match *node {
            Node::One => return out.fill(1.0),
            Node::Add(Scaled(c, a), Scaled(d, b)) => return pairwise(out, at(a), at(b), |u, v| c * u + d * v),
            Node::Mul(a, b) => return pairwise(out, at(a), at(b), |u, v| u * v),
            Node::Powi(a, -1) => return pairwise(out, at(a), at(a), |u, _| u.recip()),
            Node::Call(Function::Sqrt, a) => return pairwise(out, at(a), at(a), |u, _| u.sqrt()),
            Node::Call(function @ (Function::Sin | Function::Cos | Function::Exp), a) if own > 1 => {
                out.copy_from_slice(at(a));
                return (self.elementary)(function, out);
            }
            Node::Time | Node::Form(_) => {
                (points.inputs)(if let Node::Form(form) = *node { Some(form) } else { None }, &mut out[..count]);
                count
            }
            _ => {
                one_by_one(node, at, &mut out[..own], points.are_shaken && own > 1, calls);
                own
            }
        };
        let first = out[0];
        out[written..].fill(first);
    }
}

/// The nodes that have no vector form.
fn one_by_one<'r>(node: &Node, at: &dyn Fn(usize) -> &'r [f64], out: &mut [f64], is_shaken: bool, calls: Calls<'_>) {
    match *node {
        Node::Powi(a, n) => pairwise(out, at(a), at(a), |u, _| u.powi(n)),
        Node::Binary(function, a, b) => pairwise(out, at(a), at(b), function),
        Node::Call(function, a) => pairwise(out, at(a), at(a), |u, _| function.evaluate(u)),
        Node::Outside(call, ref arguments) => {
            let mut values = vec![0.0; arguments.len()];
            for (k, out) in out.iter_mut().enumerate() {
                values.iter_mut().zip(arguments).for_each(|(value, &a)| *value = at(a)[k]);
                *out = if is_shaken {
                    let exact = &mut values.iter().map(|&value| Rounded { value, error: 0.0 });
                    let Rounded { value, error } = calls.rounded(call, exact, &[], f64::INFINITY);
                    value + error.copysign(shake(call, k) - 1.0)
                } else {
                    calls.0[0].value(call, &values)
                };
            }
        }
        _ => unreachable!("the other nodes have vector forms"),
    }
}

/// Makes a list so many zeros.
#[inline]
pub(super) fn refill(list: &mut Vec<f64>, length: usize) {
    list.clear();
    list.resize(length, 0.0);
}

#[inline(always)]
fn pairwise(out: &mut [f64], a: &[f64], b: &[f64], function: impl Fn(f64, f64) -> f64) {
    out.iter_mut().zip(a.iter().zip(b)).for_each(|(out, (&u, &v))| *out = function(u, v));
}

/// One, give or take two roundings, in no pattern.
fn shake(step: usize, point: usize) -> f64 {
    let bits = (step as u64 * 7919 + point as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let is_up = (bits ^ bits >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 63 == 1;
    if is_up { 1.0 + 2.0 * f64::EPSILON } else { 1.0 - 2.0 * f64::EPSILON }
}

/// Whether a gauge varies too much. One that overflows is far from its feature.
#[inline]
fn hides(values: &[f64], factor: f64, (feature, is_square): (Feature, bool), limits: Limits) -> bool {
    let (mut low, mut high) = (f64::INFINITY, f64::NEG_INFINITY);
    for &value in values {
        (low, high) = (if value < low { value } else { low }, if value > high { value } else { high });
    }
    let (range, greatest) = (factor * (high - low), high.max(-low));
    let ratio = if is_square { limits.ratio * limits.ratio } else { limits.ratio };
    let nears_zero = greatest > ratio * low.max(-high).max(0.0) && (range.is_finite() || low.max(-high) < 1e100);
    match feature {
        Feature::Wave => range > limits.phase,
        Feature::Pole => nears_zero,
        Feature::Peak => nears_zero && range > limits.exponent,
    }
}
