//! A tape with no loop, on several registers of points at a time.

use gwp_symbolic::tape::{Number, Op, PooledVec, Rounded};

use crate::lanes::{Backend, BackendTask, InstructionSet, Lane, MAX_WIDTH, RegisterBlock};
use crate::parameters::{Calls, Parameters};

/// The registers that an operation takes at once: enough to hide its dispatch, and fewer for the last points.
const LONG: usize = 8;
const SHORT: usize = 2;

/// The room that a row of so many points needs.
pub(crate) fn padded_length(count: usize) -> usize {
    count.next_multiple_of(LONG * MAX_WIDTH)
}

/// Where a program runs. Each of its inputs is an affine function of some axes.
pub(crate) struct PointBatch<'a> {
    pub count: usize,
    /// The length of a row of points. It is [`padded_length`].
    pub stride: usize,
    /// A row for each axis.
    pub axes: &'a [f64],
    /// For each input its value at the origin, and its slope along each axis.
    pub inputs: &'a [f64],
    /// They are needed if the program has calls.
    pub parameters: Option<&'a Parameters<'a>>,
    /// Whether each result is to be off by a few roundings, to see what those do.
    pub are_shaken: bool,
}

pub(crate) struct SimdProgram {
    /// Each operation with the place of its result. A place is used again once its value is dead.
    steps: Vec<(Op, u32)>,
    places: usize,
    run: RunPointer,
}

type RunPointer = fn(&SimdProgram, &PointBatch<'_>, &mut [f64], &mut Vec<f64>);

impl SimdProgram {
    pub(super) fn new(mut ops: Vec<Op>) -> Self {
        let mut last_uses: Vec<_> = (0..ops.len()).collect();
        ops.iter_mut()
            .enumerate()
            .for_each(|(k, op)| op.visit_operands(|&mut operand| last_uses[operand as usize] = k));
        let (mut steps, mut free, mut places) = (Vec::<(Op, u32)>::with_capacity(ops.len()), Vec::new(), 0);
        for (k, mut op) in ops.into_iter().enumerate() {
            op.visit_operands(|operand| {
                let (last_use, place) = (&mut last_uses[*operand as usize], steps[*operand as usize].1);
                free.extend((*last_use == k).then_some(place));
                (*last_use, *operand) = (if *last_use == k { usize::MAX } else { *last_use }, place);
            });
            let place = free.pop().unwrap_or(places);
            places = places.max(place + 1);
            free.extend((last_uses[k] == k).then_some(place));
            steps.push((op, place));
        }
        Self { steps, places: places as usize, run: InstructionSet::best().run_single_packet(SelectRunPointer) }
    }

    /// Whether it calls an opaque function.
    #[cfg(feature = "wave")]
    pub fn has_calls(&self) -> bool {
        self.steps.iter().any(|step| matches!(step.0, Op::Outside(..)))
    }

    /// Writes a row for each output.
    #[inline]
    pub fn run(&self, points: &PointBatch<'_>, outputs: &mut [f64], scratch: &mut Vec<f64>) {
        (self.run)(self, points, outputs, scratch);
    }

    /// Runs on the `K` registers of points from `first` on.
    #[inline(always)]
    fn run_block<L: Lane, const K: usize>(
        &self,
        points: &PointBatch<'_>,
        [first, rank]: [usize; 2],
        outputs: &mut [f64],
        values: &mut [f64],
    ) {
        let (length, mut arguments) = (K * L::WIDTH, Vec::new());
        for (number, &(op, place)) in self.steps.iter().enumerate() {
            let mut result = match op {
                Op::Input(k) => {
                    let form = &points.inputs[k as usize * (1 + rank)..][..1 + rank];
                    let mut sum = RegisterBlock::<L, K>::literal(form[0]);
                    for axis in 0..rank {
                        if form[1 + axis] != 0.0 {
                            let row = RegisterBlock::load(&points.axes[axis * points.stride + first..]);
                            sum = row.mul_add(RegisterBlock::literal(form[1 + axis]), sum);
                        }
                    }
                    sum
                }
                Op::Output(row, u) => {
                    let (from, to) = (
                        &values[u as usize * length..][..length],
                        &mut outputs[row as usize * points.stride + first..][..length],
                    );
                    for k in 0..K {
                        L::load(&from[k * L::WIDTH..]).store(&mut to[k * L::WIDTH..]);
                    }
                    continue;
                }
                Op::Argument(u) => {
                    arguments.extend_from_slice(&values[u as usize * length..][..length]);
                    continue;
                }
                Op::Outside(call, _) => {
                    let results = &mut values[place as usize * length..][..length];
                    evaluate_outside_function(call as usize, &arguments, (points, first), results);
                    arguments.clear();
                    continue;
                }
                op => op.apply(
                    #[inline(always)]
                    |u| RegisterBlock::load(&values[u as usize * length..]),
                    f64::INFINITY,
                ),
            };
            if points.are_shaken && !matches!(op, Op::Literal(_)) {
                result = result.times(RegisterBlock::load(rounding_noise_factors(number, first)));
            }
            result.store(&mut values[place as usize * length..]);
        }
    }
}

struct SelectRunPointer;

impl BackendTask for SelectRunPointer {
    type Output = RunPointer;

    fn run<B: Backend>(self) -> RunPointer {
        |program, points, outputs, scratch| {
            let (width, rank, mut first) = (B::Nodes::WIDTH, points.axes.len() / points.stride, 0);
            scratch.resize(scratch.len().max((program.places + 1) * LONG * width), 0.0);
            let misalignment = scratch.as_ptr().align_offset(8 * width).min(width);
            let values = &mut scratch[misalignment..];
            while first < points.count {
                let is_long = points.count - first > 2 * SHORT * width && first.is_multiple_of(LONG * width);
                if is_long {
                    B::enter(
                        #[inline(always)]
                        || program.run_block::<B::Nodes, LONG>(points, [first, rank], outputs, values),
                    );
                } else {
                    B::enter(
                        #[inline(always)]
                        || program.run_block::<B::Nodes, SHORT>(points, [first, rank], outputs, values),
                    );
                }
                first += width * if is_long { LONG } else { SHORT };
            }
        }
    }
}

/// An opaque function at the points from `first` on, with a row for each of its arguments.
#[inline(never)]
fn evaluate_outside_function(
    call: usize,
    arguments: &[f64],
    (points, first): (&PointBatch<'_>, usize),
    results: &mut [f64],
) {
    let (parameters, length) = (points.parameters.expect("a program with calls gets its parameters"), results.len());
    let (calls, count) = (Calls(std::slice::from_ref(parameters)), length.min(points.count - first));
    let mut done = 0;
    while parameters.has_maps && !points.are_shaken && done < count {
        let (width, mut values) = (MAX_WIDTH.min(count - done), [[0.0; MAX_WIDTH]]);
        let rows = arguments.chunks(length).map(|row| std::array::from_fn(|k| row[done + k.min(width - 1)]));
        if !calls.try_spline_derivatives(call, (&Vec::from_iter(rows), width), &[&[]], &mut values) {
            break;
        }
        results[done..done + width].copy_from_slice(&values[0][..width]);
        done += width;
    }
    let (mut point, mut exact) = (PooledVec::new(), PooledVec::<Rounded>::new());
    for (k, result) in results.iter_mut().enumerate().take(count).skip(done) {
        point.clear();
        point.extend(arguments.iter().skip(k).step_by(length));
        *result = if points.are_shaken {
            exact.clear();
            exact.extend(point.iter().copied().map(Rounded::exact));
            let Rounded { value, error } = calls.derivative_with_rounding(call, &exact, &[], f64::INFINITY);
            value + error.copysign(rounding_noise_factors(call, first)[k] - 1.0)
        } else {
            parameters.value(call, &point)
        };
    }
}

/// For each point of a block: one, give or take two roundings, in no pattern.
#[inline(always)]
fn rounding_noise_factors(step: usize, first: usize) -> &'static [f64] {
    const fn hash_index(k: usize) -> u64 {
        let bits = (k as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        (bits ^ bits >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9)
    }
    static FACTORS: [f64; 512 + LONG * MAX_WIDTH] = {
        let (mut factors, mut k) = ([1.0 - 2.0 * f64::EPSILON; _], 0);
        while k < factors.len() {
            factors[k] += 4.0 * f64::EPSILON * (hash_index(k) >> 63) as f64;
            k += 1;
        }
        factors
    };
    &FACTORS[(hash_index(7919 * step + first) >> 55) as usize..]
}
