//! Observables against integrals of the wave function.

use std::f64::consts::PI;

use gwp_runtime::nalgebra::{Matrix3, Vector2, Vector3};
use gwp_runtime::prelude::*;

use crate::problems::Ripple;
use crate::support::*;

/// −iε ∂ψ/∂x_k by a five-point difference.
fn momentum_of(packet: &Packet<2>, k: usize, x: [f64; 2]) -> C64 {
    let h = 1e-4;
    let at = |steps: f64| packet.wave_function(Vector2::from(x) + Vector2::ith(k, steps * h)).unwrap();
    -C64::I * packet.eps() * (8.0 * (at(1.0) - at(-1.0)) - (at(2.0) - at(-2.0))) / (12.0 * h)
}

#[test]
fn the_wave_function_is_its_definition_with_and_without_a_defect() {
    assert_close((skew_packet().width().unwrap() - skew_width()).norm(), 0.0, 1e-14);
    assert!(defective_packet().hagedorn_defect() > 0.3);
    for packet in [skew_packet(), defective_packet()] {
        let (big_q, big_p) = (packet.hagedorn_q(), packet.hagedorn_p());
        let re = (big_p * big_q.try_inverse().unwrap()).map(|z| z.re).symmetric_part();
        let c = re.zip_map(&(big_q * big_q.adjoint()).map(|z| z.re).try_inverse().unwrap(), C64::new);
        assert_close((packet.width().unwrap() - c).norm(), 0.0, 1e-14);

        let x = Vector2::new(0.45, -0.3);
        let (y, p) = ((x - packet.position()).map(C64::from), packet.momentum().map(C64::from));
        let psi = (C64::I / packet.eps() * (0.5 * y.dot(&(c * y)) + p.dot(&y) + packet.zeta())).exp();
        assert_close(packet.wave_function(x).unwrap(), psi, 1e-13);
        assert_close(packet.density(x).unwrap(), psi.norm_sqr(), 1e-13);
    }
}

#[test]
fn moments_are_those_of_the_wave_function() {
    for packet in [skew_packet(), defective_packet()] {
        let psi = |x| packet.wave_function(x).unwrap();
        let square = integrate(|x| psi(x).norm_sqr().into()).re;
        assert_close(square.sqrt(), packet.norm(), 1e-12);
        let mean = |f: &dyn Fn([f64; 2]) -> C64| integrate(f).re / square;
        let offset = |j: usize, x: [f64; 2]| (x[j] - packet.position()[j]) * psi(x);
        let kick = |k: usize, x| momentum_of(&packet, k, x) - packet.momentum()[k] * psi(x);
        for (j, k) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
            let found = packet.position_covariance().unwrap()[(j, k)];
            assert_close(found, mean(&|x| offset(j, x).conj() * offset(k, x)), 1e-10);
            let found = packet.position_momentum_covariance().unwrap()[(j, k)];
            assert_close(found, mean(&|x| offset(j, x).conj() * kick(k, x)), 1e-10);
            let found = packet.momentum_covariance().unwrap()[(j, k)];
            assert_close(found, mean(&|x| kick(j, x).conj() * kick(k, x)), 1e-10);
        }
        let turn = mean(&|x| psi(x).conj() * (x[0] * momentum_of(&packet, 1, x) - x[1] * momentum_of(&packet, 0, x)));
        assert_close(packet.angular_momentum().unwrap(), turn, 1e-10);
    }
}

#[test]
fn kinetic_and_potential_parts_are_those_of_the_wave_function() {
    let (ripple, packet) = (Ripple { alpha: 1.0 }, skew_packet().at_time(0.4));
    let psi = |x| packet.wave_function(x).unwrap();
    let kinetic = |k: usize, x| momentum_of(&packet, k, x) - ripple.a(x, 0.4)[k] * psi(x);
    for k in 0..2 {
        let expected = integrate(|x| psi(x).conj() * kinetic(k, x)).re;
        assert_close(ripple.kinetic_momentum(&packet).unwrap()[k], expected, 1e-10);
    }
    let expected = 0.5 * integrate(|x| (kinetic(0, x).norm_sqr() + kinetic(1, x).norm_sqr()).into()).re;
    assert_close(ripple.kinetic_energy(&packet).unwrap(), expected, 1e-10);
    let expected = integrate(|x| (ripple.phi(x) * psi(x).norm_sqr()).into()).re;
    assert_close(ripple.potential_energy(&packet).unwrap(), expected, 1e-12);
}

#[test]
fn the_angular_momentum_of_a_round_packet_is_the_cross_product() {
    let (q, p) = (Vector3::new(1.0, 2.0, 3.0), Vector3::new(-0.5, 0.25, 4.0));
    let packet = Packet::with_width(0.1, q, p, Matrix3::identity() * C64::new(0.4, 2.0)).unwrap();
    assert_close((packet.angular_momentum().unwrap() - q.cross(&p)).norm(), 0.0, 1e-14);
}

#[test]
fn the_wigner_function_is_the_wigner_transform() {
    for packet in [skew_packet(), defective_packet()] {
        let (x, xi, eps) = (Vector2::new(0.3, -0.2), Vector2::new(0.5, 0.2), packet.eps());
        let transform = integrate(|y| {
            let y = Vector2::from(y);
            let pair = packet.wave_function(x + y).unwrap().conj() * packet.wave_function(x - y).unwrap();
            pair * C64::from_polar((PI * eps).powi(-2), 2.0 * xi.dot(&y) / eps)
        });
        assert_close(C64::from(packet.wigner(x, xi).unwrap()), transform, 1e-11);
    }
}

#[test]
fn a_peak_beyond_f64_is_an_error_and_its_logarithm_is_not() {
    let packet = Packet::coherent(1e-10, [0.0; 60], [0.0; 60]).unwrap();
    assert_refused(packet.wigner([0.0; 60], [0.0; 60]), "ln_wigner");
    assert_relative(packet.ln_wigner([0.0; 60], [0.0; 60]).unwrap(), -60.0 * (PI * 1e-10).ln(), 1e-14);
}

#[test]
fn values_that_are_not_finite_are_refused() {
    assert_refused(skew_packet().density([f64::NAN, 0.0]), "the point x holds NaN");
    assert_refused(skew_packet().wigner([0.0; 2], [0.0, f64::INFINITY]), "the momentum ξ holds inf");
    assert_refused(skew_packet().with_phase(f64::NAN).wave_function([0.0; 2]), "the phase ζ holds NaN");
}

#[test]
fn a_packet_has_the_deviations_that_it_is_given() -> Result<(), gwp_runtime::Error> {
    for (eps, sigma) in [(0.1, [0.3, 2.0]), (1.054_571_817e-34, [1e-8, 3e-5]), (1e20, [1e-30, 1e40])] {
        let packet = Packet::with_deviations(eps, [sigma[0], 0.0], [0.0; 2], sigma)?;
        let (position, momentum) = (packet.position_covariance()?, packet.momentum_covariance()?);
        for k in 0..2 {
            assert!((position[(k, k)].sqrt() / sigma[k] - 1.0).abs() < 1e-14);
            assert!((momentum[(k, k)].sqrt() * 2.0 * sigma[k] / eps - 1.0).abs() < 1e-14);
        }
        let density = (-0.5f64).exp() / (std::f64::consts::TAU * sigma[0] * sigma[1]);
        assert!((packet.density([0.0; 2])? / density - 1.0).abs() < 1e-12);
    }
    for bad in [0.0, -1.0, f64::NAN, f64::INFINITY, 1e-200] {
        let error = Packet::with_deviations(1.0, [0.0; 2], [0.0; 2], [1.0, bad]).unwrap_err();
        assert!(matches!(error, gwp_runtime::Error::InvalidDeviation { index: 1, .. }), "{error}");
    }
    Ok(())
}
