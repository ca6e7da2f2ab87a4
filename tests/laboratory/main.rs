//! Fields as a laboratory has them: maps, electrodes, wires and coils, and the special functions of their formulas.

mod maps;
mod precise;
mod shapes;
mod shuttle;
mod special;
mod splines;
#[allow(dead_code, reason = "shared with other tests")]
#[path = "../right/support.rs"]
mod support;
#[path = "../../examples/shuttle/trap.rs"]
mod trap;
