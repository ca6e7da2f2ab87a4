//! The user's closures have the stack of their thread, also beside a large kernel.

use std::hint::black_box;
use std::ops::ControlFlow;
use std::process::Command;

use gwp_runtime::prelude::*;

use crate::cases::Ripple;
use crate::support::case;

/// Takes so many megabytes of stack.
fn recurse(megabytes: usize) {
    let frame = [0u8; 1 << 20];
    if black_box(&frame)[0] == 0 && megabytes > 1 {
        recurse(megabytes - 1);
    }
    black_box(&frame);
}

fn observe_on_a_thread(stack_megabytes: usize, used_megabytes: usize) {
    let run = move || {
        let (ripple, start) = (Ripple { alpha: 0.0 }, case::<2>("sublinear_static").start);
        let observer = |packet: &Packet<2>| {
            recurse(used_megabytes);
            ripple.energy(packet).unwrap();
            ControlFlow::Break(())
        };
        assert!(Simulation::new(&ripple, Mrk4::new(0.1)).run(&start, 1.0).observe(observer).finish().unwrap().stopped);
    };
    std::thread::Builder::new().stack_size(stack_megabytes << 20).spawn(run).unwrap().join().unwrap();
}

#[test]
fn an_observer_can_use_a_large_stack() {
    observe_on_a_thread(64, 56);
}

/// It runs itself again, since an overflow ends the process.
#[test]
fn an_observer_that_overflows_its_stack_gets_a_message() {
    if std::env::var_os("GWP_CHILD").is_some() {
        return observe_on_a_thread(8, 100);
    }
    let mut child = Command::new(std::env::current_exe().unwrap());
    let output = child.arg("an_observer_that_overflows").env("GWP_CHILD", "").output().unwrap();
    assert!(String::from_utf8_lossy(&output.stderr).contains("has overflowed its stack"), "{output:?}");
}
