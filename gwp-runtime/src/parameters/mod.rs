//! What the user's own Rust hands to the kernels: parameters, outside functions and the state of every switch.
//!
//! The generated `bind` fills [`Parameters`], with the help of their associated functions.

mod algebra;
mod black_box;
mod confirm;
mod coordinate;
mod derivatives;
mod differences;
mod dual;
mod ends;
mod indices;
mod interpolation;
mod jet;
mod lift;
mod map_call;
mod record;
mod rounds;
mod shared;
mod switches;
mod tapes;
mod undefined;
mod waveforms;

use std::cell::{Cell, RefCell};
use std::fmt;
use std::rc::Rc;
use std::sync::Arc;

pub use black_box::BlackBox;
pub use confirm::Named;
pub(crate) use coordinate::FloatOrJet;
pub use derivatives::Wanted;
pub use dual::Calls;
use dual::{DualParts, SeededPoint};
pub(crate) use jet::{RecordOpacity, special_function, with_feature_stand_in};
use record::RecordedFunction;
pub(crate) use rounds::{LoopIterationSlots, MAX_TERMS, too_many_terms_message};
pub use shared::{ByClone, ByEvaluation};
pub(crate) use switches::{SwitchTest, WatchedCondition};
pub use tapes::{GraphData, Tapes};
use undefined::NanSource;
use waveforms::WaveformInfo;

type OutsideFunction<'a> = Box<dyn Fn(&SeededPoint<'_>) -> DualParts + 'a>;

struct OutsideCall<'a> {
    function: OutsideFunction<'a>,
    /// Present if it depends on t alone.
    waveform: Option<WaveformInfo>,
    record: RefCell<Option<Rc<RecordedFunction>>>,
}

impl OutsideCall<'_> {
    /// Whether it runs on `f64` alone.
    fn is_f64_only(&self) -> bool {
        self.waveform.is_some_and(|waveform| !waveform.has_rate)
    }
}

/// Equal cells of a span, each with the longest step that sees all that an opaque function does in it.
#[derive(Debug)]
pub(crate) struct StepLimits {
    pub start: f64,
    /// The length of a cell, with the sign of the span.
    pub cell: f64,
    /// In cells. It is empty if there is no limit.
    pub longest: Vec<f32>,
}

/// One call of the user's code, or one for each round of a loop that has reached it.
#[derive(Default)]
struct CallSite<'a> {
    all: Vec<OutsideCall<'a>>,
    is_in_loop: bool,
}

impl<'a> CallSite<'a> {
    /// A call in a loop has its number as its last argument. A slot that is not filled is 1, so those start at 2.
    fn call_for_round(&self, arguments: &[f64]) -> Option<&OutsideCall<'a>> {
        if self.is_in_loop {
            self.all.get((arguments.last()?.round() as usize).checked_sub(2)?)
        } else {
            self.all.last()
        }
    }
}

/// The values of one potential between two switches.
pub struct Parameters<'a> {
    /// The parameters. One that the branches taken do not need stays 1.
    pub slots: Vec<f64>,
    /// Why the potential cannot run with these parameters, and the remedy.
    pub fault: Option<String>,
    /// The calls of t alone that ∂ₜA differentiates.
    pub in_vector_potential: &'static [usize],
    calls: Vec<CallSite<'a>>,
    /// The last waveform or map that returned NaN.
    undefined: Cell<Option<NanSource>>,
    /// Each comparison and rounding of the time, in order.
    pub(crate) watched: Vec<WatchedCondition>,
    pub(crate) rounds: Vec<LoopIterationSlots>,
    /// The loops that `bind` is in, innermost last.
    open: Vec<usize>,
    /// For each array whose length is data, the entries that have been written.
    written: Vec<Vec<bool>>,
    /// The masses, where the macro does not know how many there are.
    pub mass: Vec<f64>,
    pub(crate) tapes: &'static Tapes,
    /// 1/√m for each coordinate, or nothing if all masses are one.
    pub(crate) inv_sqrt_mass: Vec<f64>,
    /// Whether it has an `atan2` of x, and whether an outside function of x has branches, is a map or is a black box.
    pub(crate) has_cuts: bool,
    pub(crate) has_branches: bool,
    pub(crate) has_maps: bool,
    pub(crate) has_black_boxes: bool,
    /// Whether a term has no closed form.
    pub(crate) has_nodes: bool,
    /// What the scan of its waveforms asks of the steps.
    pub(crate) step_limits: Option<Arc<StepLimits>>,
}

impl<'a> Parameters<'a> {
    /// Parameters that `bind` has yet to fill.
    pub(crate) fn new(slots: usize, calls: usize, tapes: &'static Tapes) -> Self {
        Self {
            slots: vec![1.0; slots],
            fault: None,
            in_vector_potential: &[],
            calls: (0..calls).map(|_| CallSite::default()).collect(),
            undefined: Cell::new(None),
            watched: Vec::new(),
            rounds: tapes.loops.iter().map(LoopIterationSlots::new).collect(),
            open: Vec::new(),
            written: Vec::new(),
            mass: Vec::new(),
            tapes,
            inv_sqrt_mass: Vec::new(),
            has_cuts: tapes.has_cuts,
            has_branches: false,
            has_nodes: false,
            has_maps: false,
            has_black_boxes: false,
            step_limits: None,
        }
    }

    /// 1/√m of a coordinate.
    #[inline]
    pub(crate) fn inv_sqrt_mass(&self, i: usize) -> f64 {
        self.inv_sqrt_mass.get(i).copied().unwrap_or(1.0)
    }

    /// Makes them as new, for another `bind`.
    pub fn reset(&mut self) {
        self.slots.fill(1.0);
        self.fault = None;
        self.calls.fill_with(CallSite::default);
        self.undefined.set(None);
        self.watched.clear();
        self.rounds.iter_mut().for_each(|rounds| *rounds = LoopIterationSlots::new(rounds.of));
        self.open.clear();
    }

    /// Registers an outside function.
    pub fn set(&mut self, call: usize, function: impl Fn(&SeededPoint<'_>) -> DualParts + 'a) {
        self.register_function(call, Box::new(function), None);
    }

    fn register_function(&mut self, number: usize, function: OutsideFunction<'a>, waveform: Option<WaveformInfo>) {
        self.calls[number].is_in_loop = !self.open.is_empty();
        self.calls[number].all.push(OutsideCall { function, waveform, record: RefCell::new(None) });
    }

    /// The number of the call that this round has registered.
    pub fn latest(&self, call: usize) -> f64 {
        (self.calls[call].all.len() + 1) as f64
    }

    /// A parameter as a number.
    pub fn real<T: Real>(value: T) -> f64 {
        value.get()
    }

    /// The other arm of a pattern that is known to match. With `unreachable!` there, a type that is yet to be inferred
    /// would become `!`.
    pub fn unmatched<T>() -> T {
        unreachable!("a name is used only where its pattern has matched")
    }

    /// Whether `items` has an item at `index`.
    pub fn has_item(items: impl IntoIterator, index: usize) -> bool {
        items.into_iter().nth(index).is_some()
    }

    /// The item at `index`.
    pub fn item<I: IntoIterator>(items: I, index: usize) -> I::Item {
        items.into_iter().nth(index).expect("`bind` checks a length before it takes an item")
    }
}

impl fmt::Debug for Parameters<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Parameters").field("slots", &self.slots).field("fault", &self.fault).finish_non_exhaustive()
    }
}

/// What Rust lets an `f64` be combined with.
#[diagnostic::on_unimplemented(
    message = "a `{Self}` is combined with x or t, but a potential computes with `f64` only",
    label = "not an `f64`",
    note = "take its components one by one, as in `self.field[0] * x[0]`"
)]
pub trait Real {
    fn get(self) -> f64;
}

impl Real for f64 {
    fn get(self) -> f64 {
        self
    }
}

#[diagnostic::do_not_recommend]
impl<T: Real + Copy> Real for &T {
    fn get(self) -> f64 {
        (*self).get()
    }
}
