//! Room for deep recursion. Tokens are bound to the compiler's thread, so a thread with a large stack is no way out.

/// Runs one level of a recursion over an expression, which a long loop makes deep.
pub fn deeper<R>(work: impl FnOnce() -> R) -> R {
    // The targets that corosensei supports, as in Cargo.toml. The others make do with the compiler's stack.
    #[cfg(any(
        target_arch = "x86_64",
        target_arch = "x86",
        all(unix, any(target_arch = "aarch64", target_arch = "riscv64"))
    ))]
    {
        use corosensei::stack::{DefaultStack, Stack};

        /// What `work` may use before it comes here again. syn recurses over a whole statement.
        const RESERVE: usize = 128 << 20;
        thread_local! {
            /// The address below which the reserve begins. The room on the compiler's own stack is not known.
            static FLOOR: std::cell::Cell<usize> = const { std::cell::Cell::new(usize::MAX) };
        }
        /// Restores the floor, after a panic too.
        struct Outer(usize);
        impl Drop for Outer {
            fn drop(&mut self) {
                FLOOR.set(self.0);
            }
        }

        let here = 0u8;
        // Only the pages that are touched take memory.
        if (&raw const here).addr() < FLOOR.get()
            && let Ok(stack) = DefaultStack::new(2 * RESERVE)
        {
            let _outer = Outer(FLOOR.replace(stack.limit().get() + RESERVE));
            return corosensei::on_stack(stack, work);
        }
    }
    work()
}
