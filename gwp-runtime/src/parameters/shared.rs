//! Values that `bind` computes once and uses many times.
//!
//! A use that may move such a value needs one of its own. The macro cannot see whether the type is `Clone`, so the
//! compiler chooses: method resolution tries [`ByClone`] first, and [`ByEvaluation`] after one more reference.

use super::Parameters;

impl Parameters<'_> {
    /// A value that `bind` computed earlier in the same branch.
    pub fn held<T>(value: &Option<T>) -> &T {
        value.as_ref().expect("a value is used only in the branch that computed it")
    }

    /// A copy of a value, or of a part of it.
    pub fn copy<T: Reusable>(value: &T) -> T {
        value.clone()
    }

    /// `(&shared(&value)).owned(|| expression)` is a value like the one that the expression gave.
    pub fn shared<T>(value: &T) -> Shared<'_, T> {
        Shared(value)
    }
}

#[diagnostic::on_unimplemented(
    message = "the macro has to keep a copy of this `{Self}`, which is not `Clone`",
    note = "derive `Clone` for it, or move the code that uses it into a function of the parameters alone"
)]
pub trait Reusable: Clone {}

#[diagnostic::do_not_recommend]
impl<T: Clone> Reusable for T {}

#[derive(Debug)]
pub struct Shared<'a, T>(&'a T);

/// Clones a shared value.
pub trait ByClone<T> {
    /// For an expression whose type the compiler may have to infer from its use.
    fn owned(&self, again: impl FnOnce() -> T) -> T;

    /// For one with a closure in it, which has another type wherever it is written.
    fn owned_like<U>(&self, again: impl FnOnce() -> U) -> T;

    /// For a value that no expression gives.
    fn cloned(&self) -> Option<T>;
}

impl<T: Clone> ByClone<T> for Shared<'_, T> {
    fn owned(&self, _: impl FnOnce() -> T) -> T {
        self.0.clone()
    }

    fn owned_like<U>(&self, _: impl FnOnce() -> U) -> T {
        self.0.clone()
    }

    fn cloned(&self) -> Option<T> {
        Some(self.0.clone())
    }
}

/// Evaluates again what cannot be cloned.
pub trait ByEvaluation<T> {
    /// As [`ByClone::owned`].
    fn owned(&self, again: impl FnOnce() -> T) -> T {
        again()
    }

    /// As [`ByClone::owned_like`].
    fn owned_like<U>(&self, again: impl FnOnce() -> U) -> U {
        again()
    }

    /// As [`ByClone::cloned`].
    fn cloned(&self) -> Option<T> {
        None
    }
}

impl<T> ByEvaluation<T> for &Shared<'_, T> {}
