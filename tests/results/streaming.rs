//! Files of real runs.

use std::fs;
use std::ops::ControlFlow;

use gwp_runtime::prelude::*;
use tempfile::tempdir;

use crate::problems::{Ripple, ripple_start};

#[test]
fn streaming_ten_times_more_steps_takes_the_same_memory() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("run.csv");
    let (ripple, start) = (Ripple { alpha: 1.0 }, ripple_start(1e-3).unwrap());
    let peak_bytes = |steps: usize| {
        let memory = allocation_counter::measure(|| {
            let mut csv = CsvWriter::create(&path, &["energy"]).unwrap();
            let write = |packet: &Packet<2>| {
                csv.push(packet, &[ripple.energy(packet).unwrap()]).unwrap();
                ControlFlow::Continue(())
            };
            Simulation::new(&ripple, Boris::new(8.0 / steps as f64)).run(&start, 8.0).observe(write).finish().unwrap();
            csv.finish().unwrap();
        });
        assert_eq!(fs::read_to_string(&path).unwrap().lines().count(), steps + 2);
        memory.bytes_max
    };
    // The first run also pays for what is set up once.
    let [_, short, long] = [2_000, 2_000, 20_000].map(peak_bytes);
    println!("peak heap while streaming: {short} and {long} bytes");
    assert!(short > 0 && long == short, "{short} bytes grew to {long}");
}

#[test]
fn a_run_goes_on_from_a_saved_packet_with_a_defect() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("packet.json");
    let ripple = Ripple { alpha: 0.0 };
    let simulation = Simulation::new(&ripple, Boris::new(0.1));
    let halfway = simulation.evolve(&ripple_start(1e-3).unwrap(), 200.0).unwrap();
    assert!(halfway.hagedorn_defect() > 1.0);
    halfway.save(&path).unwrap();
    let resumed = simulation.evolve(&Packet::load(&path).unwrap(), 210.0).unwrap();
    assert_eq!(resumed, simulation.evolve(&halfway, 210.0).unwrap());
}
