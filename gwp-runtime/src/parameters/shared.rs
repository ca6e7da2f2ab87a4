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
    pub fn copy<T: RequiresClone>(value: &T) -> T {
        value.clone()
    }

    /// `(&shared(&value))` has the methods of [`ByClone`] or else those of [`ByEvaluation`].
    pub fn shared<T>(value: &T) -> MaybeCloneable<'_, T> {
        MaybeCloneable(value)
    }
}

#[diagnostic::on_unimplemented(
    message = "the macro has to keep a copy of this `{Self}`, which is not `Clone`",
    note = "derive `Clone` for it, or move the code that uses it into a function of the parameters alone"
)]
pub trait RequiresClone: Clone {}

#[diagnostic::do_not_recommend]
impl<T: Clone> RequiresClone for T {}

#[derive(Debug)]
pub struct MaybeCloneable<'a, T>(&'a T);

/// Clones a shared value.
pub trait ByClone<T> {
    /// A clone, if the type has one.
    fn cloned(&self) -> Option<T>;

    /// A clone, or else what an expression gives. With a closure in it, it has another type wherever it is written.
    fn cloned_or<U>(&self, again: impl FnOnce() -> U) -> T;
}

impl<T: Clone> ByClone<T> for MaybeCloneable<'_, T> {
    fn cloned(&self) -> Option<T> {
        Some(self.0.clone())
    }

    fn cloned_or<U>(&self, _: impl FnOnce() -> U) -> T {
        self.0.clone()
    }
}

/// Evaluates again what cannot be cloned.
pub trait ByEvaluation<T> {
    /// As [`ByClone::cloned`].
    fn cloned(&self) -> Option<T> {
        None
    }

    /// As [`ByClone::cloned_or`].
    fn cloned_or<U>(&self, again: impl FnOnce() -> U) -> U {
        again()
    }
}

impl<T> ByEvaluation<T> for &MaybeCloneable<'_, T> {}
