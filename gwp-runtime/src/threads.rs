//! Parallel passes over a grid, and values that are computed once by such passes.

use std::cell::Cell;

use rayon::prelude::*;

thread_local!(static IS_SERIAL: Cell<bool> = const { Cell::new(false) });

/// Runs `work` on each of `parts`, in the caller's pool.
pub(crate) fn parallel_for_each<T: Send>(parts: impl Iterator<Item = T>, work: impl Fn(T) + Sync) {
    if IS_SERIAL.get() { parts.for_each(work) } else { Vec::from_iter(parts).into_par_iter().for_each(&work) }
}

/// The value of `cell`, which `compute` fills on this thread alone. A thread of rayon's takes other jobs while it waits
/// for a parallel part, and one of those could wait for this very cell.
pub(crate) fn get_or_init_serially<T>(cell: &std::sync::OnceLock<T>, compute: impl FnOnce() -> T) -> &T {
    cell.get_or_init(|| {
        let was_serial = IS_SERIAL.replace(true);
        let value = compute();
        IS_SERIAL.set(was_serial);
        value
    })
}
