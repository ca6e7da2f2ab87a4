//! The progress bar. Without a terminal it does nothing.

use std::io::{IsTerminal, Write, stderr};
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

/// A run pauses for the bar about this often, and the bar is drawn no more often.
const INTERVAL: Duration = Duration::from_millis(100);
const WIDTH: usize = 40;

pub(crate) struct Progress {
    /// The start and the last pause, if there is a bar.
    times: Option<[Instant; 2]>,
    /// The intervals from the start to the last drawing.
    drawn: AtomicU64,
    stride: u64,
    /// The packets that are done, and all of them.
    count: AtomicU64,
    packets: usize,
}

impl Progress {
    pub fn of_packets(wanted: bool, packets: usize) -> Self {
        let times = (wanted && stderr().is_terminal()).then(|| [Instant::now(); 2]);
        let stride = if times.is_some() { 1 } else { u64::MAX };
        Self { times, drawn: AtomicU64::new(0), stride, count: AtomicU64::new(0), packets }
    }

    /// The number of steps until the bar wants to move.
    pub fn stride(&self) -> u64 {
        self.stride
    }

    /// Moves the bar after a stride.
    pub fn show_after_stride(&mut self, share: f64) {
        if let Some([_, paused]) = &mut self.times {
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
        let Some(elapsed) = self.times.map(|[start, _]| start.elapsed()) else { return };
        let intervals = elapsed.div_duration_f64(INTERVAL) as u64;
        if self.drawn.fetch_max(intervals, Ordering::Relaxed) < intervals && share > 0.0 {
            let bar = "█".repeat((share * WIDTH as f64) as usize);
            let left = (elapsed.as_secs_f64() * (1.0 - share) / share).ceil() as u64;
            let left = format!("{}:{:02}:{:02} left", left / 3600, left / 60 % 60, left % 60);
            // A closed terminal is no reason to end a run.
            let _ = stderr().write_all(format!("\r{bar:░<WIDTH$} {:>3.0}%  {left:24}", 100.0 * share).as_bytes());
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if *self.drawn.get_mut() > 0 {
            let _ = write!(stderr(), "\r{:1$}\r", "", WIDTH + 31);
        }
    }
}
