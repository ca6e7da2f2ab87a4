//! The progress of a run, and how many steps it takes between two updates of the bar.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use super::bar::Bar;

/// A run pauses for the bar about this often.
const INTERVAL: Duration = Duration::from_millis(100);

pub(crate) struct Progress {
    /// The bar, if one is shown, and the time of the last pause for it.
    bar: Option<(Bar, Instant)>,
    stride: u64,
    /// The packets that are done, and all of them.
    count: AtomicU64,
    packets: usize,
}

impl Progress {
    pub fn for_packet_count(wanted: bool, packets: usize) -> Self {
        let bar = wanted.then(Bar::on_terminal).flatten().map(|bar| (bar, Instant::now()));
        Self { stride: if bar.is_some() { 1 } else { u64::MAX }, bar, count: AtomicU64::new(0), packets }
    }

    /// The number of steps until the next update.
    pub fn steps_until_update(&self) -> u64 {
        self.stride
    }

    /// Moves the bar after a stride, and doubles or halves the stride to aim at `INTERVAL`.
    pub fn show_after_stride(&mut self, fraction: f64) {
        if let Some((bar, paused)) = &mut self.bar {
            let was_short = std::mem::replace(paused, Instant::now()).elapsed() < INTERVAL;
            self.stride = if was_short { self.stride.saturating_mul(2) } else { self.stride.div_ceil(2) };
            bar.show(fraction);
        }
    }

    /// Counts packets that are done, on any thread.
    pub fn count_finished_packets(&self, done: usize) {
        self.show((self.count.fetch_add(done as u64, Ordering::Relaxed) + done as u64) as f64 / self.packets as f64);
    }

    pub fn show(&self, fraction: f64) {
        if let Some((bar, _)) = &self.bar {
            bar.show(fraction);
        }
    }
}
