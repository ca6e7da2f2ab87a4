//! What the user's own Rust hands to the kernels: parameters, outside functions and the state of every switch.
//!
//! The generated `bind` fills [`Parameters`], with the help of their associated functions.

mod algebra;
mod confirm;
mod dual;
mod ends;
mod hamiltonian;
mod indices;
mod jet;
mod lift;
mod rounds;
mod shared;
mod switches;
mod waveforms;

use std::cell::Cell;
use std::fmt;

pub use confirm::Named;
pub use dual::Calls;
use dual::{Parts, Point};
pub(crate) use hamiltonian::{Arithmetic, Evaluator, Plan};
pub use rounds::Loop;
pub(crate) use rounds::{MAX_TERMS, Rounds, too_many};
pub use shared::{ByClone, ByEvaluation};
pub use switches::Switches;
use switches::Watched;
pub(crate) use switches::{next_towards, scan};
use waveforms::Waveform;

type Function<'a> = Box<dyn Fn(&Point<'_>) -> Parts + 'a>;

struct Call<'a> {
    function: Function<'a>,
    /// Present if it depends on t alone.
    waveform: Option<Waveform>,
}

/// One call of the user's code, or one for each round of a loop that has reached it.
#[derive(Default)]
struct Registered<'a> {
    all: Vec<Call<'a>>,
    is_in_loop: bool,
}

impl<'a> Registered<'a> {
    /// A call in a loop has its number as its last argument. A slot that is not filled is 1, so those start at 2.
    fn at(&self, arguments: &[f64]) -> Option<&Call<'a>> {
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
    calls: Vec<Registered<'a>>,
    /// The last waveform that returned NaN.
    undefined: Cell<Option<&'static str>>,
    /// Each comparison and rounding of the time, in order.
    watched: Vec<Watched>,
    pub(crate) rounds: Vec<Rounds>,
    /// The loops that `bind` is in, innermost last.
    open: Vec<usize>,
    /// For each array whose length is data, the entries that have been written.
    written: Vec<Vec<bool>>,
    /// The masses, where the macro does not know how many there are.
    pub mass: Vec<f64>,
}

impl<'a> Parameters<'a> {
    /// Those that `bind` has yet to fill.
    pub(crate) fn new(slots: usize, calls: usize, loops: &'static [Loop]) -> Self {
        let (calls, rounds) =
            ((0..calls).map(|_| Registered::default()).collect(), loops.iter().map(Rounds::new).collect());
        let (fault, in_vector_potential, undefined, watched, open, written, mass) = Default::default();
        Self {
            slots: vec![1.0; slots],
            fault,
            in_vector_potential,
            calls,
            undefined,
            watched,
            rounds,
            open,
            written,
            mass,
        }
    }

    /// Makes them as new, for another `bind`.
    pub fn reset(&mut self) {
        self.slots.fill(1.0);
        self.fault = None;
        self.calls.fill_with(Registered::default);
        self.undefined.set(None);
        self.watched.clear();
        self.rounds.iter_mut().for_each(|rounds| *rounds = Rounds::new(rounds.of));
        self.open.clear();
    }

    /// Registers an outside function.
    pub fn set(&mut self, call: usize, function: impl Fn(&Point<'_>) -> Parts + 'a) {
        self.register(call, Call { function: Box::new(function), waveform: None });
    }

    fn register(&mut self, number: usize, call: Call<'a>) {
        self.calls[number].is_in_loop = !self.open.is_empty();
        self.calls[number].all.push(call);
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
