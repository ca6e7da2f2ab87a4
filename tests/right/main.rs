//! Results that must be right in any units, at any scale and at any time.

mod digits;
mod events;
mod features;
#[cfg(target_os = "linux")]
mod files;
mod meaning;
mod smooth;
mod support;
mod switches;
mod units;
