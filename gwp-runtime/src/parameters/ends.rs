//! The ends of a parameter that t is looked up in. The macro cannot see whether it is a range, so the compiler chooses.

use std::ops::{Bound, Deref, Range, RangeBounds, RangeFrom, RangeInclusive, RangeTo, RangeToInclusive};

use super::Parameters;

impl Parameters<'_> {
    /// `ends(&value).get(k)` is an end of a range of `f64`, and NaN for any other type.
    pub fn ends<T: ?Sized>(value: &T) -> Ends<'_, T> {
        Ends(value)
    }
}

#[derive(Debug)]
pub struct Ends<'a, T: ?Sized>(&'a T);

impl<T: Bounded + ?Sized> Ends<'_, T> {
    pub fn get(&self, end: usize) -> f64 {
        match self.0.bounds()[end] {
            Bound::Included(&time) | Bound::Excluded(&time) => time,
            Bound::Unbounded => f64::NAN,
        }
    }
}

#[derive(Debug)]
pub struct NoEnds;

impl NoEnds {
    pub fn get(&self, _: usize) -> f64 {
        f64::NAN
    }
}

impl<T: ?Sized> Deref for Ends<'_, T> {
    type Target = NoEnds;

    fn deref(&self) -> &NoEnds {
        &NoEnds
    }
}

pub trait Bounded {
    fn bounds(&self) -> [Bound<&f64>; 2];
}

impl<T: Bounded> Bounded for &T {
    fn bounds(&self) -> [Bound<&f64>; 2] {
        (*self).bounds()
    }
}

macro_rules! ranges {
    ($($range:ident)*) => {$(
        impl Bounded for $range<f64> {
            fn bounds(&self) -> [Bound<&f64>; 2] {
                [self.start_bound(), self.end_bound()]
            }
        }
    )*};
}

ranges!(Range RangeInclusive RangeFrom RangeTo RangeToInclusive);
