//! Parameters as arguments of outside functions. The macro cannot see whether a function takes one as it is or as a
//! dual number, so the compiler chooses.

use std::sync::Arc;

use super::Parameters;
use super::jet::Jet;

impl Parameters<'_> {
    /// `value` as the type that the function takes. A reference to converted numbers points into `store`.
    pub fn lift<'s, T, S: LiftToArgument<'s, T>>(value: S, store: &'s mut Option<S::Store>) -> T {
        value.lift(store)
    }
}

#[diagnostic::on_unimplemented(
    message = "this call runs on dual numbers, and its argument of type `{Self}` cannot become a `{T}`",
    note = "give that argument a type that does not depend on the dual number, or pass its components one by one"
)]
pub trait LiftToArgument<'s, T> {
    type Store;
    fn lift(self, store: &'s mut Option<Self::Store>) -> T;
}

impl<T> LiftToArgument<'_, T> for T {
    type Store = ();
    fn lift(self, _: &mut Option<()>) -> T {
        self
    }
}

/// One impl for each line: generics, source, target, what the target borrows, and the conversion.
macro_rules! lifts {
    ($([$($generics:tt)*] $source:ty => $target:ty, $kept:ty, |$value:ident, $store:pat_param| $body:expr;)*) => {$(
        impl<'s, $($generics)*> LiftToArgument<'s, $target> for $source {
            type Store = $kept;
            fn lift(self, $store: &'s mut Option<$kept>) -> $target {
                let $value = self;
                $body
            }
        }
    )*};
}

// Coercions, which a generic argument would otherwise miss.
lifts! {
    ['a, T, const N: usize] &'a [T; N] => &'a [T], (), |value, _| value;
    ['a, T] &'a Vec<T> => &'a [T], (), |value, _| value;
    ['a, T: ?Sized] &'a Box<T> => &'a T, (), |value, _| value;
    ['a, T: ?Sized] &'a Arc<T> => &'a T, (), |value, _| value;
    ['a] &'a String => &'a str, (), |value, _| value;
}

macro_rules! lifts_to {
    ($($dual:ty),*) => {$(lifts! {
        [] f64 => $dual, (), |value, _| value.into();
        [] &f64 => &'s $dual, $dual, |value, store| store.insert((*value).into());
        [] (f64, f64) => ($dual, $dual), (), |value, _| (value.0.into(), value.1.into());
        [const N: usize] [f64; N] => [$dual; N], (), |value, _| value.map(Into::into);
        [const N: usize, const M: usize] [[f64; N]; M] => [[$dual; N]; M], (),
            |value, _| value.map(|row| row.map(Into::into));
        [const N: usize] &[f64; N] => &'s [$dual; N], [$dual; N], |value, store| store.insert(value.map(Into::into));
        [const N: usize] &[f64; N] => &'s [$dual], [$dual; N], |value, store| store.insert(value.map(Into::into));
        [] &[f64] => &'s [$dual], Vec<$dual>, |value, store| store.insert(value.iter().map(|&v| v.into()).collect());
        [] &Vec<f64> => &'s [$dual], Vec<$dual>, |value, store| value.as_slice().lift(store);
    })*};
}

lifts_to!(Jet<4>, Jet<8>);
