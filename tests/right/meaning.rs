//! The generated code means what the Rust means.

use gwp_runtime::num_dual::DualNum;
use gwp_runtime::prelude::*;

use crate::support::{Checked, close, one_step};

struct Counted;

#[potential]
#[allow(clippy::clone_on_copy)]
impl Counted {
    fn twice(mut f: impl FnMut(f64) -> f64, u: f64) -> f64 {
        f(u) + f(u)
    }
    fn phi(&self, x: [f64; 1]) -> f64 {
        let mut n = 0.0;
        let mut weigh = move |u: f64| {
            n += 1.0;
            n * u
        };
        let mut sum = x.map(weigh)[0] + x.map(weigh)[0] + 3.0 * weigh(x[0]) + 5.0 * weigh(x[0]);
        let (mut copy, mut list) = (weigh, [weigh; 2]);
        sum +=
            7.0 * copy(x[0]) + 11.0 * weigh(x[0]) + 13.0 * list[0](x[0]) + 17.0 * list[0](x[0]) + 19.0 * list[1](x[0]);
        sum += 23.0 * Self::twice(weigh, x[0]) + 29.0 * Self::twice(&mut weigh, x[0]) + 31.0 * weigh.clone()(x[0]);
        let items = [x[0], 2.0 * x[0]].into_iter().map(weigh);
        sum + 37.0 * items.clone().sum::<f64>() + 41.0 * items.cycle().take(5).sum::<f64>() + 43.0 * weigh(x[0])
    }
}

#[test]
fn each_copy_of_a_closure_has_its_own_state() -> Checked {
    close("mean", Counted.potential_energy(&Packet::coherent(0.01, [1.0], [0.0])?)?, Counted.phi([1.0]), 1e-11);
    Ok(())
}

fn flat<T: DualNum<Primitive = f64> + Copy>(u: T, kind: u8) -> T {
    match kind {
        0 => u.tanh(),
        1 => u.sinh() / u.cosh(),
        _ => (-u).exp().recip() / (u.exp() + 1.0),
    }
}

struct Edge(u8);

#[potential]
impl Edge {
    fn a(&self, [x, _]: [f64; 2]) -> [f64; 2] {
        [0.0, flat(x, self.0)]
    }
}

#[test]
fn far_from_a_step_in_an_outside_function_the_packet_is_free() -> Checked {
    for (kind, x) in
        (0..3).flat_map(|kind| [100.0, 200.0, 250.0, 300.0, 400.0, 600.0].map(|x| (kind, x))).chain([(0, 1e6)])
    {
        let end = Simulation::new(&Edge(kind), Mrk4::new(0.01))
            .evolve(&Packet::coherent(0.01, [x, 0.0], [0.0, 2.0])?, 1.0)?;
        close(
            &format!("kind {kind} at {x}"),
            end.hagedorn_p().map(|z| z.re).norm() + end.momentum()[0].abs(),
            0.0,
            1e-12,
        );
    }
    Ok(())
}

fn near_zero<T: DualNum<Primitive = f64> + Copy>(u: T) -> T {
    u.sph_j0() + u.sph_j1() + u.sph_j2() + T::one().atan2(u)
}

struct Origin;

#[potential]
impl Origin {
    fn phi(&self, [x]: [f64; 1]) -> f64 {
        near_zero(x)
    }
}

#[test]
fn outside_functions_keep_their_digits_near_zero() -> Checked {
    for eps in [1e-14, 1e-20, 1e-40] {
        let [force, restoring] = one_step(&Origin, &Packet::coherent(eps, [0.0], [0.0])?)?;
        close("slope", -force, 1.0 / 3.0 - 1.0, 1e-13);
        close("curvature", -restoring, -1.0 / 3.0 + 2.0 / 15.0, 1e-13);
    }
    Ok(())
}
