//! What the user's own Rust hands to the kernels: parameters, outside functions and the state of every switch.
//!
//! The generated `bind` fills [`Parameters`], with the help of their associated functions.

mod algebra;
mod confirm;
mod dual;
mod ends;
mod jet;
mod lift;
mod switches;

use std::fmt;

pub use confirm::Named;
pub use dual::Calls;
use dual::{Parts, Point};
pub use switches::Switches;
use switches::Watched;
pub(crate) use switches::{next_towards, scan};

type Call<'a> = Box<dyn Fn(&Point<'_>) -> Parts + 'a>;

/// The values of one potential between two switches.
pub struct Parameters<'a> {
    /// The parameters. One that the branches taken do not need stays 1.
    pub slots: Vec<f64>,
    /// Why the potential cannot run with these parameters, and the remedy.
    pub fault: Option<String>,
    calls: Vec<Option<Call<'a>>>,
    /// Each comparison and rounding of the time, in order.
    watched: Vec<Watched>,
}

impl<'a> Parameters<'a> {
    /// Those that `bind` has yet to fill.
    pub fn new(slots: usize, calls: usize) -> Self {
        Self { slots: vec![1.0; slots], fault: None, calls: (0..calls).map(|_| None).collect(), watched: Vec::new() }
    }

    /// Makes them as new, for another `bind`.
    pub fn reset(&mut self) {
        self.slots.fill(1.0);
        self.fault = None;
        self.calls.fill_with(|| None);
        self.watched.clear();
    }

    /// Registers an outside function.
    pub fn set(&mut self, call: usize, function: impl Fn(&Point<'_>) -> Parts + 'a) {
        self.calls[call] = Some(Box::new(function));
    }

    /// A parameter as a number.
    pub fn real<T: Real>(value: T) -> f64 {
        value.get()
    }

    /// A value that `bind` computed earlier in the same branch.
    pub fn kept<T: Clone>(value: &Option<T>) -> T {
        value.clone().expect("a value is used only in the branch that computed it")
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
