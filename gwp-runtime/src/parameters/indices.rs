//! Indices that are data. Where the user's Rust would panic, `bind` ends with a fault that names the place.

use std::ops::{Deref, Range};

use nalgebra::{Dim, Matrix, RawStorage};

use super::Parameters;

impl Parameters<'_> {
    /// Whether `bind` may go on after the check of `place`, which is the user's expression.
    pub fn check(&mut self, excess: Option<String>, place: &str) -> bool {
        self.fault =
            excess.map(|excess| format!("`{place}` is out of range, with {excess}; mend the index or the size"));
        self.fault.is_none()
    }

    /// Whether `bind` may go on after comparing `what` with the size that its use asks for.
    pub fn check_size(&mut self, size: usize, wanted: usize, what: &str) -> bool {
        self.fault =
            (size != wanted).then(|| format!("{what} is {size}, but it meets a vector of {wanted}; resize it"));
        self.fault.is_none()
    }

    /// How an index passes a length, if it does.
    pub fn out_of_bounds_message(index: usize, length: usize) -> Option<String> {
        (index >= length).then(|| format!("the index {index} for a length of {length}"))
    }

    /// How the ends of a range pass a length or each other, if they do.
    pub fn range_out_of_bounds_message(start: usize, end: usize, length: usize) -> Option<String> {
        (start > end || end > length).then(|| format!("the range {start}..{end} for a length of {length}"))
    }

    /// `indexed(&list, &index).excess()` is the same for a parameter, and nothing for a type that the runtime does not
    /// know.
    pub fn indexed<'a, T: ?Sized, I>(list: &'a T, index: &'a I) -> BoundsCheck<'a, T, I> {
        BoundsCheck(list, index)
    }

    /// Notes that an array has become zeros.
    pub fn clear(&mut self, array: usize) {
        self.written.resize(self.written.len().max(array + 1), Vec::new());
        self.written[array].clear();
    }

    /// Notes a write to an entry, and tells whether it is the first.
    pub fn write(&mut self, array: usize, index: usize) -> bool {
        let entries = &mut self.written[array];
        entries.resize(entries.len().max(index + 1), false);
        !std::mem::replace(&mut entries[index], true)
    }

    /// Notes that one side of a product holds a matrix, and tells whether the other holds none so far.
    pub fn claim(&mut self, product: usize, side: usize) -> bool {
        self.written.resize(self.written.len().max(product + 1), Vec::new());
        self.write(product, side);
        self.written[product].get(1 - side) != Some(&true)
    }
}

#[derive(Debug)]
pub struct BoundsCheck<'a, T: ?Sized, I>(&'a T, &'a I);

impl<T: CheckedIndexing<I> + ?Sized, I> BoundsCheck<'_, T, I> {
    pub fn excess(&self) -> Option<String> {
        self.0.excess(self.1)
    }
}

#[derive(Debug)]
pub struct UncheckedIndexFallback;

impl UncheckedIndexFallback {
    pub fn excess(&self) -> Option<String> {
        None
    }
}

impl<T: ?Sized, I> Deref for BoundsCheck<'_, T, I> {
    type Target = UncheckedIndexFallback;

    fn deref(&self) -> &UncheckedIndexFallback {
        &UncheckedIndexFallback
    }
}

pub trait CheckedIndexing<I> {
    fn excess(&self, index: &I) -> Option<String>;
}

impl<T> CheckedIndexing<usize> for [T] {
    fn excess(&self, index: &usize) -> Option<String> {
        Parameters::out_of_bounds_message(*index, self.len())
    }
}

impl<T> CheckedIndexing<Range<usize>> for [T] {
    fn excess(&self, range: &Range<usize>) -> Option<String> {
        Parameters::range_out_of_bounds_message(range.start, range.end, self.len())
    }
}

impl<T, R: Dim, C: Dim, S: RawStorage<T, R, C>> CheckedIndexing<usize> for Matrix<T, R, C, S> {
    fn excess(&self, index: &usize) -> Option<String> {
        Parameters::out_of_bounds_message(*index, self.len())
    }
}

impl<T, R: Dim, C: Dim, S: RawStorage<T, R, C>> CheckedIndexing<(usize, usize)> for Matrix<T, R, C, S> {
    fn excess(&self, &(i, j): &(usize, usize)) -> Option<String> {
        let (rows, columns) = self.shape();
        (i >= rows || j >= columns).then(|| format!("the entry ({i}, {j}) of a {rows} × {columns} matrix"))
    }
}

/// Each line is a type, and what it is indexed as.
macro_rules! indexed_as {
    ($([$($generics:tt)*] $outer:ty => $inner:ty;)*) => {$(
        impl<I, $($generics)*> CheckedIndexing<I> for $outer where $inner: CheckedIndexing<I> {
            fn excess(&self, index: &I) -> Option<String> {
                let inner: &$inner = self;
                inner.excess(index)
            }
        }
    )*};
}

indexed_as! {
    [T, const N: usize] [T; N] => [T];
    [T] Vec<T> => [T];
    [T: ?Sized] &T => T;
    [T: ?Sized] Box<T> => T;
    [T: ?Sized] std::sync::Arc<T> => T;
}
