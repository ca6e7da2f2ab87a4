//! Fields as a laboratory has them: maps, electrodes, coils and special functions.

mod maps;
mod splines;
#[allow(dead_code, reason = "shared with other tests")]
#[path = "../right/support.rs"]
mod support;
