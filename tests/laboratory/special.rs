//! The special functions: their digits, the ends of their domains, their narrow features, and their names.

use gwp_runtime::num_dual::DualNum;
use gwp_runtime::prelude::*;
use gwp_runtime::special::{self, bessel_i, bessel_j, elliptic_e, elliptic_k, erf};
use gwp_symbolic::graph::Function;
use gwp_symbolic::tape::{Interval, Number, Symbolic};

use crate::precise::{cases, same_runs};
use crate::support::{Checked, Random, close};

const NAMES: [&str; 5] = ["erf", "elliptic_k", "elliptic_e", "bessel_j", "bessel_i"];

fn by_number<D: DualNum<Primitive = f64> + Copy>(number: usize, n: i32, x: D) -> D {
    match number {
        0 => erf(x),
        1 => elliptic_k(x),
        2 => elliptic_e(x),
        3 => bessel_j(n, x),
        _ => bessel_i(n, x),
    }
}

struct Outside(usize, i32);

#[potential]
impl Outside {
    fn phi(&self, [x]: [f64; 1]) -> f64 {
        by_number(self.0, self.1, x)
    }
}

/// Its orders are parameters.
struct Within(usize, i32);

#[potential]
impl Within {
    fn phi(&self, [x]: [f64; 1]) -> f64 {
        match self.0 {
            0 => special::erf(x),
            1 => gwp_runtime::special::elliptic_k(x),
            2 => special::elliptic_e(x),
            3 => special::bessel_j(self.1, x),
            _ => special::bessel_i(self.1, x),
        }
    }
}

#[test]
fn each_function_keeps_its_digits() -> Checked {
    for (number, name) in NAMES.into_iter().enumerate() {
        for case in cases(name) {
            let n = case.given[0] as i32;
            case.check_plain(vec![by_number(number, n, case.point[0])]);
            case.check_on_duals(|u| vec![by_number(number, n, u[1])]);
            let elliptic = [Function::EllipticK(0), Function::EllipticE(0)];
            let function =
                [Function::Erf, elliptic[0], elliptic[1], Function::BesselJ(n), Function::BesselI(n)][number];
            case.check_in_graph(|u| {
                let argument = if elliptic.contains(&function) { Symbolic::from(1.0) - u[1] } else { u[1] };
                vec![argument.call(function, f64::INFINITY)]
            });
            case.check_in_blocks("outside", &[Outside(number, n)])?;
            case.check_in_blocks("within", &[Within(number, n)])?;
        }
    }
    Ok(())
}

#[test]
fn the_ends_of_each_domain_have_their_limits() {
    const INFINITY: f64 = f64::INFINITY;
    assert_eq!([elliptic_k(1.0), elliptic_e(1.0)], [INFINITY, 1.0]);
    assert_eq!([elliptic_k(-INFINITY), elliptic_e(-INFINITY)], [0.0, INFINITY]);
    assert_eq!([erf(-INFINITY), bessel_j(2, INFINITY), bessel_i(2, -INFINITY)], [-1.0, 0.0, INFINITY]);
    assert_eq!([bessel_i(0, 1e300), bessel_i(3, -720.0)], [INFINITY, -INFINITY]);
    for n in [i32::MIN, i32::MAX] {
        assert_eq!([bessel_j(n, 1e3), bessel_i(n, 1e3)], [0.0; 2]);
    }
    assert!((0..5).all(|number| by_number(number, 2, f64::NAN).is_nan()));
    assert!([1, 2].into_iter().all(|number| by_number(number, 0, 1.001f64).is_nan()));
}

#[test]
fn intervals_enclose_each_function() {
    let mut random = Random(1);
    for round in 0..2000 {
        let (n, range) = (round % 13 - 4, Interval::about(random.between(-12.0, 12.0), random.decades(-3.0, 1.0)));
        let elliptic = [Function::EllipticK, Function::EllipticE].map(|of_order| of_order(round as u32 % 4));
        for function in [Function::Erf, elliptic[0], elliptic[1], Function::BesselJ(n), Function::BesselI(n)] {
            let value = function.evaluate(random.between(range.low, range.high));
            let Interval { low, high, .. } = range.call(function, f64::INFINITY);
            let is_defined = !elliptic.contains(&function) || range.low > 0.0;
            assert!(!is_defined || (low <= value && value <= high), "{function:?} on {range:?}");
        }
    }
}

struct Mixed;

#[potential]
impl Mixed {
    fn phi(&self, [x]: [f64; 1]) -> f64 {
        special::erf(2.0 * x) + special::elliptic_k(x * x) - special::elliptic_e(x * x)
            + special::bessel_j(1, 7.0 * x)
            + special::bessel_i(0, 3.0 * x)
    }
}

struct MixedImported;

#[potential]
impl MixedImported {
    fn phi(&self, [x]: [f64; 1]) -> f64 {
        erf(2.0 * x) + elliptic_k(x * x) - elliptic_e(x * x) + bessel_j(1, 7.0 * x) + bessel_i(0, 3.0 * x)
    }
}

#[test]
fn a_mean_is_that_of_scipy_however_the_functions_are_named() -> Checked {
    let start = Packet::coherent(1e-3, [0.4], [0.0])?;
    close("by their module", Mixed.potential_energy(&start)?, 2.678104887304, 1e-9);
    close("imported", MixedImported.potential_energy(&start)?, 2.678104887304, 1e-9);
    same_runs(&Mixed, &MixedImported, &start, 0.1)
}

/// A step of the height 2 at x = 3, or a kick of the same size at t = 3.
struct Step {
    width: f64,
    kind: u8,
}

#[potential]
impl Step {
    fn phi(&self, [x]: [f64; 1], t: f64) -> f64 {
        match self.kind {
            0 => special::erf((x - 3.0) / self.width),
            1 => erf((x - 3.0) / self.width),
            _ => {
                let edge = |at: f64| special::erf((t - at) / self.width);
                x * (edge(3.0) - edge(3.0 + self.width)) / self.width
            }
        }
    }
}

#[test]
fn a_narrow_step_is_found() -> Checked {
    let start = Packet::coherent(1e-14, [0.0], [3.0])?;
    for (kind, momentum) in [(0, 5f64.sqrt()), (1, 5f64.sqrt()), (2, 1.0)] {
        let end = Simulation::new(&Step { width: 1e-3, kind }, Adaptive::new(1e-10)).evolve(&start, 100.0)?;
        close("beyond the step", end.momentum()[0], momentum, 1e-6);
    }
    // The mean of erf((x − a)/w) is erf((q − a)/√(w² + ε)).
    let (wide, width) = (Packet::coherent(1.0, [2.3], [0.0])?, 1e-4);
    for kind in [0, 1] {
        let mean = Step { width, kind }.potential_energy(&wide)?;
        close("under a wide packet", mean, erf(-0.7 / width.hypot(1.0)), 1e-10);
    }
    Ok(())
}

/// A force that acts while J₀(t) is positive.
struct Switched;

#[potential]
impl Switched {
    fn phi(&self, [x]: [f64; 1], t: f64) -> f64 {
        if special::bessel_j(0, t) > 0.0 { -x } else { 0.0 }
    }
}

#[test]
fn a_condition_on_a_special_function_is_a_switch() -> Checked {
    let zeros = [2.404825557695773, 5.520078110286311, 8.653727912911013];
    let end = Simulation::new(&Switched, Mrk4::new(20.0)).evolve(&Packet::coherent(0.1, [0.0], [0.0])?, 10.0)?;
    close("momentum", end.momentum()[0], zeros[0] + zeros[2] - zeros[1], 1e-13);
    Ok(())
}

mod namesakes {
    use super::{Checked, DualNum, Packet, Potential, close, potential};

    fn erf<D: DualNum<Primitive = f64> + Copy>(u: D) -> D {
        u * 2.0
    }

    mod fields {
        pub fn rectangle<D: super::DualNum<Primitive = f64> + Copy>(xs: [D; 2], _: [D; 2], x: [D; 3]) -> D {
            xs[1] * x[2]
        }
    }

    use fields::rectangle;

    struct Own;

    #[potential]
    impl Own {
        fn bessel_j(n: i32, u: f64) -> f64 {
            u.powi(n)
        }

        fn phi(&self, x: [f64; 3]) -> f64 {
            let ends = [0.0, 3.0];
            erf(x[0]) + rectangle(ends, ends, x) + self::fields::rectangle(ends, ends, x) + Self::bessel_j(1, x[1])
        }
    }

    #[test]
    fn functions_of_the_user_keep_their_meaning() -> Checked {
        close("mean", Own.potential_energy(&Packet::coherent(0.1, [1.0, 10.0, 100.0], [0.0; 3])?)?, 612.0, 1e-9);
        Ok(())
    }
}
