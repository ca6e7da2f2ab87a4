//! Random potentials, which `generate.rs` writes, against brute-force quadrature and dual numbers. Their other
//! spellings must give the same packets.

mod brute;

use brute::{Parameters, Untouched};
use gwp_runtime::nalgebra::{Complex, SMatrix};
use gwp_runtime::prelude::*;

/// Random source is not tidy.
#[allow(unused_variables, unused_parens, clippy::all)]
mod generated {
    use gwp_runtime::nalgebra::{Vector1, Vector2, Vector3};
    use gwp_runtime::num_dual::DualNum;
    use gwp_runtime::prelude::*;

    use crate::brute::{N, Untouched};
    use crate::{agree, check};

    include!(concat!(env!("OUT_DIR"), "/random.rs"));
}

fn start<const D: usize>() -> Packet<D> {
    let entry = |i: usize, j: usize| Complex::new(0.3 * ((i + j + 1) as f64).sin(), if i == j { 1.2 } else { 0.3 });
    let (q, p) = (std::array::from_fn(|i| 0.4 - 0.3 * i as f64), std::array::from_fn(|i| 0.5 * i as f64 - 0.7));
    Packet::with_width(0.02, q, p, SMatrix::from_fn(entry)).unwrap().at_time(0.6)
}

fn check<P: Potential<D> + Untouched<D>, const D: usize>(potential: &P) {
    let start = start();
    let (energy, expected) = (potential.energy(&start).unwrap(), Parameters::of(&start).energy(potential));
    assert!((energy - expected).abs() < 1e-11 * expected.abs().max(1.0), "{energy} is not {expected}");

    // One step shows every derivative in the canonical equations.
    let step = Simulation::new(potential, Mrk4::new(1.0)).evolve(&start, 0.65).unwrap();
    let error = Parameters::of(&step).distance(&Parameters::of(&start).rk4_step(potential, 0.05));
    assert!(error < 1e-11, "one step is off by {error:e}");

    // A wrong term in the kinetic equations would leave an error that does not fall.
    let fine = Parameters::of(&Simulation::new(potential, Mrk4::new(1e-3)).evolve(&start, 0.7).unwrap());
    let boris = |tau| Parameters::of(&Simulation::new(potential, Boris::new(tau)).evolve(&start, 0.7).unwrap());
    let ratio = boris(1e-3).distance(&fine) / boris(2.5e-4).distance(&fine);
    assert!((ratio - 16.0).abs() < 0.5, "the error of Boris falls by {ratio}");
}

/// The same packets after three steps: of the canonical equations by mRK4, and of the kinetic ones by Boris.
fn agree<const D: usize>(spelling: &impl Potential<D>, unrolled: &impl Potential<D>) {
    fn ends<const D: usize>(potential: &impl Potential<D>) -> [Parameters<D>; 2] {
        let canonical = Simulation::new(potential, Mrk4::new(0.03)).evolve(&start(), 0.69);
        let kinetic = Simulation::new(potential, Boris::new(0.03)).evolve(&start(), 0.69);
        [canonical, kinetic].map(|end| Parameters::of(&end.unwrap()))
    }
    let (got, expected) = (ends(spelling), ends(unrolled));
    let [mrk4, boris] = [0, 1].map(|method| got[method].distance(&expected[method]));
    assert!(mrk4 < 1e-10 && boris < 1e-10, "mRK4 is off by {mrk4:e}, and Boris by {boris:e}");
}
