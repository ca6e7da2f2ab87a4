//! The progress bar. Without a terminal it does nothing.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

#[cfg(feature = "progress")]
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// A run pauses for the bar about this often.
const INTERVAL: Duration = Duration::from_millis(100);

pub(crate) struct Progress {
    #[cfg(feature = "progress")]
    bar: Option<ProgressBar>,
    /// The last pause, if there is a bar.
    paused: Option<Instant>,
    stride: u64,
    /// The packets that are done, and all of them.
    count: AtomicU64,
    packets: usize,
}

#[cfg_attr(not(feature = "progress"), expect(unused_variables))]
impl Progress {
    pub fn of_packets(wanted: bool, packets: usize) -> Self {
        #[cfg(feature = "progress")]
        let bar = wanted.then(|| ProgressBar::new(u32::MAX.into())).filter(|bar| !bar.is_hidden()).and_then(|bar| {
            let style = ProgressStyle::with_template("{wide_bar} {percent:>3}%  {eta_precise} left").ok()?;
            Some(bar.with_style(style).with_finish(ProgressFinish::AndClear))
        });
        #[cfg(not(feature = "progress"))]
        let bar = None::<()>;
        Self {
            paused: bar.is_some().then(Instant::now),
            stride: if bar.is_some() { 1 } else { u64::MAX },
            #[cfg(feature = "progress")]
            bar,
            count: AtomicU64::new(0),
            packets,
        }
    }

    /// The number of steps until the bar wants to move.
    pub fn stride(&self) -> u64 {
        self.stride
    }

    /// Moves the bar after a stride.
    pub fn show_after_stride(&mut self, share: f64) {
        if let Some(paused) = &mut self.paused {
            let was_short = std::mem::replace(paused, Instant::now()).elapsed() < INTERVAL;
            self.stride = if was_short { self.stride.saturating_mul(2) } else { self.stride.div_ceil(2) };
            self.show(share);
        }
    }

    /// Counts packets that are done, on any thread.
    pub fn add_packets(&self, done: usize) {
        self.show((self.count.fetch_add(done as u64, Ordering::Relaxed) + done as u64) as f64 / self.packets as f64);
    }

    pub fn show(&self, share: f64) {
        #[cfg(feature = "progress")]
        if let Some(bar) = &self.bar {
            bar.set_position((share * f64::from(u32::MAX)) as u64);
        }
    }
}
