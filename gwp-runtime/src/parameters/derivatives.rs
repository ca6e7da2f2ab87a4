//! All derivatives that a kernel wants of an outside function, on lanes.
//!
//! A map has them from its spline, and a function with a record as one tape, each for a whole register. Any other runs on
//! dual numbers, lane by lane and once for each highest derivative.

use std::cell::RefCell;
use std::hash::{Hash, Hasher};
use std::rc::Rc;

use gwp_symbolic::graph::{Graph, Variable};
use gwp_symbolic::tape::{Op, PooledVec, from_graph};

use super::dual::{Calls, SeededPoint};
use super::interpolation::MAX_MAP_ARGUMENTS;
use super::record::{DerivativeIndexLists, RecordedFunction};
use crate::lanes::{Lane, MAX_WIDTH, RegisterBlock, lanes_in_mask};

/// Differentiating a record takes too long if its operations times the wanted derivatives are more.
const MAX_WORK: usize = 100_000;

/// Derivatives, each by its arguments in rising order. The highest come first.
#[derive(Debug)]
pub struct Wanted<const M: usize> {
    by: [&'static [usize]; M],
    /// For each, the first whose dual number holds it too, and the part of that number.
    sources: [(usize, usize); M],
}

impl<const M: usize> Wanted<M> {
    /// Plans the calls on dual numbers.
    pub const fn new(by: [&'static [usize]; M]) -> Self {
        let (mut sources, mut k) = ([(0, 0); M], 0);
        while k < M {
            let mut source = 0;
            sources[k] = loop {
                if let Some(bits) = seed_mask(by[source], by[k]) {
                    break (source, bits);
                }
                source += 1;
            };
            k += 1;
        }
        Self { by, sources }
    }
}

/// The bits of the `seeds` that make up `by`.
const fn seed_mask(seeds: &[usize], by: &[usize]) -> Option<usize> {
    let (mut bits, mut matched, mut k) = (0, 0, 0);
    while k < seeds.len() {
        if matched < by.len() && seeds[k] == by[matched] {
            (bits, matched) = (bits | 1 << k, matched + 1);
        }
        k += 1;
    }
    if matched == by.len() { Some(bits) } else { None }
}

impl Calls<'_> {
    /// The wanted derivatives of a call.
    #[inline(always)]
    pub fn derivatives<L: Lane, const N: usize, const M: usize>(
        self,
        call: usize,
        arguments: [L; N],
        wanted: &'static Wanted<M>,
    ) -> [L; M] {
        if N <= MAX_MAP_ARGUMENTS && self.0[0].has_maps {
            let (mut points, mut rows) = ([[0.0; MAX_WIDTH]; N], [[0.0; MAX_WIDTH]; M]);
            for k in 0..N {
                arguments[k].store(&mut points[k]);
            }
            if self.try_spline_derivatives(call, (&points, L::WIDTH), &wanted.by, &mut rows) {
                let mut results = [L::splat(0.0); M];
                for k in 0..M {
                    results[k] = L::load(&rows[k]);
                }
                return results;
            }
        }
        self.differentiate_without_splines(call, arguments, wanted)
    }

    #[inline(never)]
    fn differentiate_without_splines<L: Lane, const N: usize, const M: usize>(
        self,
        call: usize,
        arguments: [L; N],
        wanted: &'static Wanted<M>,
    ) -> [L; M] {
        let (mut results, all) = ([L::splat(0.0); M], (1u32 << L::WIDTH) - 1);
        let record = |lane| self.of_lane(lane).0[0].differentiable_record(call, M);
        let (mut untried, mut open) = (if L::WIDTH > 1 { all } else { 0 }, all);
        while untried != 0 {
            let lane = untried.trailing_zeros() as usize;
            let (own, is_shared) = (record(lane), self.0.len() == 1);
            let is_same = |&other: &usize| {
                record(other).map(|other| other.fingerprint()) == own.as_ref().map(|own| own.fingerprint())
            };
            let lanes =
                if is_shared { all } else { lanes_in_mask(untried).filter(is_same).map(|lane| 1 << lane).sum() };
            untried &= !lanes;
            if let Some(own) = own {
                open &= !(lanes & run_tape_on_lanes(&own.derivative_tape(&wanted.by), &arguments, lanes, &mut results));
            }
        }
        let mut last: Option<([f64; N], usize)> = None;
        for lane in lanes_in_mask(open) {
            let point = arguments.map(|argument| argument.get(lane));
            // The last node of a rule fills its register.
            match last.replace((point, lane)).filter(|last| last.0 == point && self.0.len() == 1) {
                Some((_, other)) => results.iter_mut().for_each(|result| result.set(lane, result.get(other))),
                None => self.differentiate_lane_by_duals(call, (&point, lane), wanted, &mut results),
            }
        }
        results
    }

    #[inline(always)]
    fn differentiate_lane_by_duals<L: Lane, const M: usize>(
        self,
        call: usize,
        (point, lane): (&[f64], usize),
        wanted: &Wanted<M>,
        results: &mut [L; M],
    ) {
        for source in (0..M).filter(|&k| wanted.sources[k].0 == k) {
            let parts =
                self.of_lane(lane).0[0].evaluate_dual_parts(call, &SeededPoint::seeded(point, wanted.by[source]));
            for k in (source..M).filter(|&k| wanted.sources[k].0 == source) {
                results[k].set(lane, parts[wanted.sources[k].1]);
            }
        }
    }
}

/// Overwrites the `lanes` of the results with the outputs of a tape, and returns the lanes in which all are finite.
#[inline(never)]
fn run_tape_on_lanes<L: Lane>(ops: &[Op], arguments: &[L], lanes: u32, results: &mut [L]) -> u32 {
    let mut values = PooledVec::<f64>::new();
    values.resize(ops.len() * L::WIDTH, 0.0);
    let values = &mut values[..];
    L::enter(
        #[inline(always)]
        || {
            let mut finite = u32::MAX;
            for (place, &op) in ops.iter().enumerate() {
                let result = match op {
                    Op::Input(k) => RegisterBlock([arguments[k as usize]]),
                    Op::Output(k, u) => {
                        let value = L::load(&values[u as usize * L::WIDTH..]);
                        (results[k as usize], finite) =
                            (value.select(lanes, results[k as usize]), finite & value.finite_mask());
                        continue;
                    }
                    op => op.apply(
                        #[inline(always)]
                        |u| RegisterBlock::load(&values[u as usize * L::WIDTH..]),
                        f64::INFINITY,
                    ),
                };
                result.store(&mut values[place * L::WIDTH..]);
            }
            finite
        },
    )
}

impl super::Parameters<'_> {
    /// The record of a call outside any loop, if it holds everywhere and so many derivatives of it are affordable.
    #[inline]
    fn differentiable_record(&self, call: usize, count: usize) -> Option<Rc<RecordedFunction>> {
        let record = (!self.calls[call].is_in_loop).then(|| self.cached_record(call, &[]))??;
        (!record.is_opaque() && record.ops.len() * count <= MAX_WORK).then_some(record)
    }
}

impl RecordedFunction {
    /// It tells records apart.
    fn fingerprint(&self) -> u64 {
        *self.digest.get_or_init(|| {
            let mut hasher = std::hash::DefaultHasher::new();
            format!("{:?}", self.ops).hash(&mut hasher);
            hasher.finish()
        })
    }

    /// The tape whose outputs are these derivatives.
    fn derivative_tape(&self, wanted: DerivativeIndexLists) -> Rc<[Op]> {
        let mut known = self.derivatives.borrow_mut();
        if let Some((_, tape)) = known.iter().find(|own| std::ptr::eq(own.0, wanted)) {
            return tape.clone();
        }
        let graph = RefCell::new(Graph::new());
        let value = self.result_in_graph(&graph);
        let graph = &mut *graph.borrow_mut();
        let derivative = |by: &&[usize]| by.iter().fold(value, |id, &k| graph.derivative(id, Variable::Position(k)));
        let roots: Vec<_> = wanted.iter().map(derivative).zip(0..).collect();
        let tape = Rc::<[Op]>::from(from_graph(graph, roots, &[], &mut |_, _| None));
        known.push((wanted, tape.clone()));
        tape
    }
}
