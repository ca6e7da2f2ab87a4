//! A step allocates nothing: a run with ten times the steps makes as many allocations.

use gwp_runtime::prelude::*;

use crate::cases::{Hill, Ions, Penning, Ripple, Solenoid};
use crate::support::{case, for_each_method};

fn check<P: Potential<D>, const D: usize>(potential: &P, name: &str) {
    let start = case::<D>(name).start;
    // The counter sees one thread, so the pool must do its work on the thread that counts.
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    for_each_method!(0.002, |method| {
        let simulation = Simulation::new(potential, method);
        let allocations = |t_end: f64| {
            let run = || {
                simulation.evolve(&start, t_end).unwrap();
                simulation.evolve_all(std::slice::from_ref(&start), t_end).remove(0).unwrap();
            };
            // Rules of quadrature are made once for the process.
            pool.install(run);
            pool.install(|| allocation_counter::measure(run).count_total)
        };
        let short = allocations(0.1);
        assert!(short > 0);
        assert_eq!(short, allocations(1.0), "{method:?} on {name}");
    });
}

#[test]
fn a_step_allocates_nothing() {
    check(&Ripple { alpha: 1.0 }, "sublinear");
    check(&Penning { field: 114.25, well: 113.25 }, "penning");
    check(&Hill { width: 0.8 }, "hill_in_field");
    check(&Ions { repulsion: 0.5 }, "two_ions");
    check(&Solenoid, "outside_functions");
}

#[test]
fn a_packet_of_an_ensemble_allocates_only_its_result_and_its_parameters() {
    let (ripple, starts) = (Ripple { alpha: 1.0 }, vec![case::<2>("sublinear").start; 4096]);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    let run = || assert!(Simulation::new(&ripple, Mrk4::new(0.1)).evolve_all(&starts, 0.1).iter().all(Result::is_ok));
    let count = pool.install(|| allocation_counter::measure(run).count_total);
    // q, p, Q and P; the parameters and the constants; and a share of the work space.
    assert!(count < 4096 * 8, "{count}");
}
