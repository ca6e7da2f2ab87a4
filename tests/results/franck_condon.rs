//! A molecule's vibronic band, against factors from a recursion that shares nothing with wave packets.

use crate::formic_acid::{STRONGEST, band, strongest};

#[test]
fn strongest_lines_of_formic_acid_are_met_to_1e_9() {
    let lines = strongest(&band().unwrap());
    for (k, (energy, factor)) in STRONGEST.into_iter().enumerate() {
        assert!((lines[k].energy - energy).abs() < 1e-4, "{:?} is not at {energy}", lines[k]);
        assert!((lines[k].weight - factor).abs() < 1e-9, "{:?} does not weigh {factor}", lines[k]);
    }
}
