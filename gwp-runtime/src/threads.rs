//! Work on rayon's threads. Its parallel iterators are a crate apart, which would lengthen a user's first build.

use std::ops::Range;

/// Runs `work` on each of `numbers`, in the caller's pool.
pub(crate) fn spread(numbers: Range<usize>, work: &(dyn Fn(usize) + Sync)) {
    match numbers.len() {
        0 => {}
        1 => work(numbers.start),
        count => {
            let middle = numbers.start + count / 2;
            rayon_core::join(|| spread(numbers.start..middle, work), || spread(middle..numbers.end, work));
        }
    }
}
