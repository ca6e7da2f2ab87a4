//! Overlaps and distances against quadrature and known values.

use gwp_runtime::nalgebra::{Matrix1, SMatrix};
use gwp_runtime::prelude::*;

use crate::support::*;

#[test]
fn overlap_and_distance_match_quadrature() {
    let narrow = Packet::with_width(0.1, [0.0, 0.3], [-0.4, 0.1], skew_width() * C64::from(3.0)).unwrap();
    let packets = [skew_packet(), defective_packet(), narrow];
    for one in &packets {
        for two in &packets {
            let both = |x| (one.wave_function(x).unwrap(), two.wave_function(x).unwrap());
            assert_close(one.overlap(two).unwrap(), integrate(|x| both(x).0.conj() * both(x).1), 1e-12);
            let square = integrate(|x| (both(x).0 - both(x).1).norm_sqr().into()).re;
            assert_close(one.distance(two).unwrap(), square.sqrt(), 1e-12);
        }
    }
}

/// With strong chirps, the phases of the factors add up to more than the principal root of the determinant allows.
#[test]
fn a_product_state_has_the_product_of_the_overlaps() {
    fn overlap<const D: usize>() -> C64 {
        let chirped = |chirp| Packet::with_width(0.1, [0.0; D], [0.0; D], SMatrix::identity() * C64::new(chirp, 1.0));
        chirped(-9.0).unwrap().overlap(&chirped(9.0).unwrap()).unwrap()
    }
    assert_close(overlap::<1>(), C64::new(1.0, -9.0).powf(-0.5), 1e-15);
    assert_close(overlap::<3>(), overlap::<1>().powi(3), 1e-15);
    assert_close(overlap::<7>(), overlap::<1>().powi(7), 1e-17);
}

/// To first order, the distance is the change of a parameter times the norm of ψ's derivative by it.
#[test]
fn a_distance_of_1e_11_is_resolved_in_every_parameter() {
    let (eps, distance) = (1e-3_f64, 1e-11);
    let packet = |q, p, re, im| Packet::with_width(eps, [q], [p], Matrix1::new(C64::new(re, im))).unwrap();
    let start = packet(0.0, 0.0, 0.0, 1.0);
    let shift = distance * (2.0 * eps).sqrt();
    let others = [
        packet(shift, 0.0, 0.0, 1.0),
        packet(0.0, shift, 0.0, 1.0),
        packet(0.0, 0.0, distance * 4.0 / 3f64.sqrt(), 1.0),
        packet(0.0, 0.0, 0.0, 1.0 + distance * 8f64.sqrt()),
        start.with_phase(distance * eps),
    ];
    for other in others {
        assert_relative(start.distance(&other).unwrap(), distance, 0.01);
    }

    let skew = skew_packet();
    let kick = distance * skew.eps() / skew.position_covariance().unwrap().m11.sqrt();
    let kicked = Packet::with_width(0.1, [0.2, -0.1], [0.3 + kick, 0.5], skew_width()).unwrap().with_phase(0.07);
    assert_relative(skew.distance(&kicked).unwrap(), distance, 0.01);
    assert_close(skew.distance(&skew).unwrap(), 0.0, 1e-15);
}

#[test]
fn distant_packets_are_orthogonal() {
    let [here, there] = [0.0, 1e3].map(|q| Packet::coherent(1e-10, [q; 3], [1.0; 3]).unwrap());
    assert_close(here.overlap(&there).unwrap(), C64::ZERO, 0.0);
    assert_close(here.distance(&there).unwrap(), 2f64.sqrt(), 1e-13);
}

#[test]
fn packets_of_different_eps_are_refused() {
    let [one, two] = [0.1, 0.2].map(|eps| Packet::coherent(eps, [0.0], [0.0]).unwrap());
    assert_refused(one.distance(&two), "same ε");
}
