//! Fields as a laboratory has them: electrodes, wires and coils, and the special functions of their formulas.

mod precise;
mod shapes;
mod special;
#[allow(dead_code, reason = "shared with other tests")]
#[path = "../right/support.rs"]
mod support;
