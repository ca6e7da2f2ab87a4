//! Lists whose memory a thread uses again, so that a step allocates nothing.

use std::cell::RefCell;
use std::ops::{Deref, DerefMut};
use std::thread::LocalKey;

use super::{Interval, Rounded};
use crate::indicator::IndicatorKind;

/// An item of a [`PooledVec`].
pub trait Pooled: Sized + 'static {
    const POOL: &'static LocalKey<RefCell<Vec<Vec<Self>>>>;
}

macro_rules! pooled {
    ($($item:ty),*) => {$(
        impl Pooled for $item {
            const POOL: &'static LocalKey<RefCell<Vec<Vec<Self>>>> = {
                thread_local!(static POOL: RefCell<Vec<Vec<$item>>> = const { RefCell::new(Vec::new()) });
                &POOL
            };
        }
    )*};
}

pooled!(f64, Interval, Rounded, Rounded<true>, (IndicatorKind, Interval));

pub struct PooledVec<T: Pooled>(Vec<T>);

impl<T: Pooled> PooledVec<T> {
    /// An empty one.
    #[expect(clippy::new_without_default, reason = "nothing generic makes one")]
    #[inline]
    pub fn new() -> Self {
        Self(T::POOL.try_with(|pool| pool.borrow_mut().pop()).ok().flatten().unwrap_or_default())
    }
}

impl<T: Pooled> Drop for PooledVec<T> {
    #[inline]
    fn drop(&mut self) {
        self.0.clear();
        let _ = T::POOL.try_with(|pool| pool.borrow_mut().push(std::mem::take(&mut self.0)));
    }
}

impl<T: Pooled> Deref for PooledVec<T> {
    type Target = Vec<T>;

    fn deref(&self) -> &Vec<T> {
        &self.0
    }
}

impl<T: Pooled> DerefMut for PooledVec<T> {
    fn deref_mut(&mut self) -> &mut Vec<T> {
        &mut self.0
    }
}
