//! The progress bar. Without the feature or a terminal it does nothing.

use std::time::{Duration, Instant};

/// A run pauses for the bar about this often.
const INTERVAL: Duration = Duration::from_millis(100);
/// A run that pauses at each step moves the bar at one in so many.
const PAUSES_PER_MOVE: u64 = 256;

pub(crate) struct Progress {
    bar: Option<bar::Bar>,
    stride: u64,
    skipped: u64,
    shown: Instant,
}

impl Progress {
    pub fn new(wanted: bool) -> Self {
        let bar = wanted.then(bar::Bar::new).flatten();
        Self { stride: if bar.is_some() { 1 } else { u64::MAX }, bar, skipped: 0, shown: Instant::now() }
    }

    /// The number of steps until the bar wants to move.
    pub fn stride(&self) -> u64 {
        self.stride
    }

    /// Moves the bar after a stride.
    pub fn show(&mut self, fraction: f64) {
        if self.bar.is_some() {
            let elapsed = std::mem::replace(&mut self.shown, Instant::now()).elapsed();
            // The first strides are short, and drawing would take longer than they do.
            if elapsed > INTERVAL / 2 {
                self.show_shared(fraction);
            }
            self.stride = if elapsed < INTERVAL { self.stride.saturating_mul(2) } else { self.stride.div_ceil(2) };
        }
    }

    /// Moves the bar at one call in many.
    pub fn show_at_times(&mut self, fraction: f64) {
        self.skipped += 1;
        if self.skipped >= PAUSES_PER_MOVE {
            self.skipped = 0;
            self.show_shared(fraction);
        }
    }

    /// Moves the bar from any thread.
    pub fn show_shared(&self, fraction: f64) {
        if let Some(bar) = &self.bar {
            bar.set(fraction);
        }
    }
}

#[cfg(feature = "progress")]
mod bar {
    use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

    const TICKS: u64 = 100_000;

    pub struct Bar(ProgressBar);

    impl Bar {
        pub fn new() -> Option<Self> {
            let style = ProgressStyle::with_template("{wide_bar} {percent:>3}%  {eta} left").ok()?;
            let bar = ProgressBar::new(TICKS).with_style(style).with_finish(ProgressFinish::AndClear);
            (!bar.is_hidden()).then_some(Self(bar))
        }

        pub fn set(&self, fraction: f64) {
            self.0.set_position((fraction * TICKS as f64) as u64);
        }
    }
}

#[cfg(not(feature = "progress"))]
mod bar {
    pub enum Bar {}

    impl Bar {
        pub fn new() -> Option<Self> {
            None
        }

        pub fn set(&self, _: f64) {}
    }
}
