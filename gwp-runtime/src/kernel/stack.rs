//! Room for the frames of large kernels. Users' closures need not be `Send`, so another thread is no way out.
//!
//! stacker tells how much room a thread has, and corosensei switches to a stack that is kept for the next call.
//! stacker's own switch maps a new one each time, which takes tens of microseconds: far longer than an average.

use super::Description;

impl Description {
    /// Runs `work` on a stack that the kernels fit, with at least the thread's own room for the user's closures.
    #[inline]
    pub(crate) fn with_sufficient_stack<R>(&self, work: impl FnOnce() -> R) -> R {
        // The targets that corosensei supports, as in Cargo.toml.
        #[cfg(any(
            target_arch = "x86_64",
            target_arch = "x86",
            all(unix, any(target_arch = "aarch64", target_arch = "riscv64"))
        ))]
        {
            use std::cell::{Cell, RefCell};

            use corosensei::stack::DefaultStack;

            /// Any thread is taken to have this much left.
            const SMALL: usize = 256 << 10;
            /// The least room beside the kernels on a stack of their own.
            const RESERVE: usize = 16 << 20;
            thread_local! {
                /// Stacks with their sizes.
                static SPARE: RefCell<Vec<(usize, DefaultStack)>> = const { RefCell::new(Vec::new()) };
                /// While the thread is on one of them, the room on its own stack.
                static THREAD_ROOM: Cell<Option<usize>> = const { Cell::new(None) };
            }
            /// Sets `THREAD_ROOM` back, after a panic too.
            struct RestoreStackRoom(Option<usize>);
            impl Drop for RestoreStackRoom {
                fn drop(&mut self) {
                    THREAD_ROOM.set(self.0);
                }
            }

            // In a debug build, each operation has its own places in the frame.
            let kernels = 4096 * self.largest;
            if kernels > SMALL {
                let outer = THREAD_ROOM.get();
                let room = outer.or_else(stacker::remaining_stack).unwrap_or(0);
                // The frames of the runtime grow with the dimension, which for lists is not bounded by `largest`.
                let needed = kernels + if self.lists.is_some() { 4 << 20 } else { 1 << 20 };
                let bytes = needed + room.max(RESERVE);
                let spare = || SPARE.try_with(|spare| spare.borrow_mut().pop()).ok()?.filter(|spare| spare.0 >= bytes);
                // The thread's own stack comes first, since only there does an overflow get a message.
                if (outer.is_some() || room < needed)
                    && let Some(mut stack) = spare().or_else(|| Some((bytes, DefaultStack::new(bytes).ok()?)))
                {
                    let _restore = RestoreStackRoom(THREAD_ROOM.replace(Some(room)));
                    let result = corosensei::on_stack(&mut stack.1, work);
                    let _ = SPARE.try_with(|spare| spare.borrow_mut().push(stack));
                    return result;
                }
            }
        }
        work()
    }
}
