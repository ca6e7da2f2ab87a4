//! Room for the frames of large kernels. Users' closures need not be `Send`, so another thread is no way out.

use super::Description;

impl Description {
    /// Runs `work` on a stack that the kernels fit.
    #[inline]
    pub(crate) fn with_stack<R>(&self, work: impl FnOnce() -> R) -> R {
        // The targets that corosensei supports, as in Cargo.toml.
        #[cfg(any(
            target_arch = "x86_64",
            target_arch = "x86",
            all(unix, any(target_arch = "aarch64", target_arch = "riscv64"))
        ))]
        {
            use corosensei::stack::DefaultStack;

            /// A thread is taken to have this much left, and users' closures get this much beside the kernels.
            const SMALL: usize = 256 << 10;
            const RESERVE: usize = 16 << 20;
            thread_local! {
                /// Stacks with their sizes. Mapping one takes longer than an average does.
                static SPARE: std::cell::RefCell<Vec<(usize, DefaultStack)>> = const { std::cell::RefCell::new(Vec::new()) };
            }

            // In a debug build, each operation has its own places in the frame.
            let bytes = 4096 * self.largest;
            let spare = || SPARE.try_with(|spare| spare.borrow_mut().pop()).ok()?.filter(|spare| spare.0 >= bytes);
            if bytes > SMALL
                && let Some(mut stack) = spare().or_else(|| Some((bytes, DefaultStack::new(bytes + RESERVE).ok()?)))
            {
                let result = corosensei::on_stack(&mut stack.1, work);
                let _ = SPARE.try_with(|spare| spare.borrow_mut().push(stack));
                return result;
            }
        }
        work()
    }
}
