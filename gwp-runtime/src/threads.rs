//! Work on rayon's threads. Its parallel iterators are a crate apart, which would lengthen a user's first build.

use std::cell::Cell;
use std::ops::Range;

thread_local!(static IS_SERIAL: Cell<bool> = const { Cell::new(false) });

/// Runs `work` on each of `numbers`, in the caller's pool.
pub(crate) fn spread(numbers: Range<usize>, work: &(dyn Fn(usize) + Sync)) {
    match numbers.len() {
        0 => {}
        1 => work(numbers.start),
        _ if IS_SERIAL.get() => numbers.for_each(work),
        count => {
            let middle = numbers.start + count / 2;
            rayon_core::join(|| spread(numbers.start..middle, work), || spread(middle..numbers.end, work));
        }
    }
}

/// The value of `cell`, which `compute` fills on this thread alone. A thread of rayon's takes other jobs while it waits
/// for a parallel part, and one of those could wait for this very cell.
#[cfg(feature = "wave")]
pub(crate) fn cached<T>(cell: &std::sync::OnceLock<T>, compute: impl FnOnce() -> T) -> &T {
    cell.get_or_init(|| {
        let was_serial = IS_SERIAL.replace(true);
        let value = compute();
        IS_SERIAL.set(was_serial);
        value
    })
}
