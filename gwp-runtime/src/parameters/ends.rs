//! The ends of a parameter that t is looked up in. The macro cannot see whether it is a range, so the compiler chooses.

use std::ops::{Bound, Deref, Range, RangeBounds, RangeFrom, RangeInclusive, RangeTo, RangeToInclusive};

use super::Parameters;

impl Parameters<'_> {
    /// `ends(&value).get(k)` is an end of a range of `f64`, and NaN for any other type.
    pub fn ends<T: ?Sized>(value: &T) -> MaybeRange<'_, T> {
        MaybeRange(value)
    }
}

#[derive(Debug)]
pub struct MaybeRange<'a, T: ?Sized>(&'a T);

impl<T: HasRangeBounds + ?Sized> MaybeRange<'_, T> {
    pub fn get(&self, end: usize) -> f64 {
        match self.0.bounds()[end] {
            Bound::Included(&time) | Bound::Excluded(&time) => time,
            Bound::Unbounded => f64::NAN,
        }
    }
}

#[derive(Debug)]
pub struct NonRangeFallback;

impl NonRangeFallback {
    pub fn get(&self, _: usize) -> f64 {
        f64::NAN
    }
}

impl<T: ?Sized> Deref for MaybeRange<'_, T> {
    type Target = NonRangeFallback;

    fn deref(&self) -> &NonRangeFallback {
        &NonRangeFallback
    }
}

pub trait HasRangeBounds {
    fn bounds(&self) -> [Bound<&f64>; 2];
}

impl<T: HasRangeBounds> HasRangeBounds for &T {
    fn bounds(&self) -> [Bound<&f64>; 2] {
        (*self).bounds()
    }
}

macro_rules! ranges {
    ($($range:ident)*) => {$(
        impl HasRangeBounds for $range<f64> {
            fn bounds(&self) -> [Bound<&f64>; 2] {
                [self.start_bound(), self.end_bound()]
            }
        }
    )*};
}

ranges!(Range RangeInclusive RangeFrom RangeTo RangeToInclusive);
