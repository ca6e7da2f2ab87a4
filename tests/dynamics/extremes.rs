//! Tiny ε, strong squeezing, far centres, zero parameters, late times and high dimensions.

use gwp_runtime::nalgebra::{Complex, Matrix1, Matrix2};
use gwp_runtime::prelude::*;

use crate::cases::{Eckart, Hill, Ions, Morse, Ripple, Well};
use crate::support::{
    UNIT_SPRING, assert_near, assert_under, case, difference, entries, error_of, for_each_method, integrated_norm,
};

fn check_energy<P: Potential<D>, const D: usize>(potential: &P, start: &Packet<D>) {
    let energy = potential.energy(start).unwrap();
    for_each_method!(1e-3, |method| {
        let end = Simulation::new(potential, method).evolve(start, 0.5).unwrap();
        let bound = if format!("{method:?}").starts_with("Boris") { 1e-5 } else { 1e-9 };
        assert_under(error_of(&[potential.energy(&end).unwrap(), integrated_norm(&end)], &[energy, 1.0]), bound);
    });
}

#[test]
fn eps_may_be_anything_from_one_to_1e_minus_12() {
    for eps in [1.0, 1e-4, 1e-8, 1e-12] {
        check_energy(&Ripple { alpha: 0.0 }, &Packet::coherent(eps, [0.3, 0.1], [1.0, 0.0]).unwrap());
        check_energy(&Eckart, &Packet::coherent(eps, [-0.5], [0.3]).unwrap());
    }
    // A narrow packet sees the potential at its centre.
    let point = Packet::coherent(1e-12, [-0.5], [0.0]).unwrap();
    assert_near(Eckart.potential_energy(&point).unwrap(), 0.038 / (0.5f64 / 0.94486).cosh().powi(2), 1e-13);
}

/// At each focus, Re ζ drops by επ/2 within the time `squeeze`².
#[test]
fn a_squeezed_packet_gets_its_phase_at_each_focus() {
    for squeeze in [1e-2, 1e-4, 1e-6] {
        let width = Matrix1::new(Complex::new(0.0, 1.0 / (squeeze * squeeze)));
        let start = Packet::with_width(1e-3, [0.0], [0.0], width).unwrap();
        let exact = Simulation::new(&UNIT_SPRING, Exact).evolve(&start, 8.0).unwrap();
        let adaptive = Simulation::new(&UNIT_SPRING, Adaptive::new(1e-10)).evolve(&start, 8.0).unwrap();
        let split = Simulation::new(&UNIT_SPRING, Symplectic::new(4, 0.1)).evolve(&start, 8.0).unwrap();
        for end in [adaptive, split] {
            assert_under(difference(&end, &exact), 1e-8);
            assert_near(integrated_norm(&end), 1.0, 1e-8);
        }
    }
}

#[test]
fn a_packet_squeezed_along_a_diagonal_keeps_its_norm() {
    let rotation = Matrix2::new(0.6, -0.8, 0.8, 0.6);
    let big_q = (rotation * Matrix2::new(1e-6, 0.0, 0.0, 1.0)).map(Complex::from);
    let big_p = (rotation * Matrix2::new(1e6, 0.0, 0.0, 1.0)).map(|entry| Complex::new(0.0, entry));
    let (hill, start) = (Hill { width: 0.8 }, Packet::hagedorn(1e-12, [-0.5, 0.3], [1.0, 0.0], big_q, big_p).unwrap());
    let adaptive = Simulation::new(&hill, Adaptive::new(1e-13)).evolve(&start, 1.0).unwrap();
    let split = Simulation::new(&hill, Symplectic::new(6, 0.01)).evolve(&start, 1.0).unwrap();
    assert_under(error_of(&entries(&adaptive)[..4], &entries(&split)[..4]), 1e-9);
    assert_near(integrated_norm(&adaptive), 1.0, 1e-9);
    assert_near(integrated_norm(&split), 1.0, 1e-9);
}

#[test]
fn a_far_centre_loses_only_the_digits_of_its_position() {
    let end = |centre: f64, method| {
        let start = Packet::coherent(0.01, [centre + 1.0], [0.0]).unwrap();
        let mut end = entries(&Simulation::new(&Well { centre }, method).evolve(&start, 2.0).unwrap());
        end[0] -= centre;
        end
    };
    assert_under(error_of(&end(1e8, Symplectic::new(6, 0.02)), &end(0.0, Symplectic::new(6, 0.02))), 1e-5);
    // exp(−x) alone would underflow here, and exp(length) overflow.
    let morse = |length: f64| {
        let start = Packet::coherent(0.0122, [length - 0.5], [0.0]).unwrap();
        Morse { depth: 0.0572, stiffness: 0.983, length }.energy(&start).unwrap()
    };
    assert_near(morse(1e6), morse(0.0), 1e-15);
}

#[test]
fn parameters_may_be_zero_or_infinite() {
    let start = Packet::coherent(0.01, [1.0], [2.0]).unwrap();
    let flat = Morse { depth: 1.0, stiffness: 0.0, length: 0.0 };
    assert_near(Simulation::new(&flat, Mrk4::new(0.1)).evolve(&start, 1.0).unwrap().position()[0], 3.0, 1e-14);
    // Without repulsion the ions may sit on each other.
    check_energy(&Ions { repulsion: 0.0 }, &Packet::coherent(0.1, [0.1; 6], [0.2; 6]).unwrap());
    let start = Packet::coherent(0.02, [0.0; 2], [0.0; 2]).unwrap();
    assert_near(Hill { width: f64::INFINITY }.potential_energy(&start).unwrap(), (-0.005f64).exp(), 1e-15);
}

#[test]
fn a_late_start_loses_only_the_digits_of_its_time() {
    let (ripple, case) = (Ripple { alpha: 1.0 }, case::<2>("sublinear"));
    let late = (1e9 / std::f64::consts::TAU).round() * std::f64::consts::TAU;
    for_each_method!(1e-3, |method| {
        let end = Simulation::new(&ripple, method).evolve(&case.start.at_time(late), late + 8.0).unwrap();
        assert_under(error_of(&entries(&end), &case.end), 1e-4);
    });
}

/// Pendulums joined by springs, with a magnetic term between neighbours.
struct Chain;

#[potential]
impl Chain {
    fn a(&self, x: [f64; 60]) -> [f64; 60] {
        std::array::from_fn(|j| 0.2 * x[(j + 1) % 60])
    }
    fn phi(&self, x: [f64; 60]) -> f64 {
        x.iter().map(|x| 1.0 - x.cos()).sum::<f64>() + x.windows(2).map(|w| 0.25 * (w[1] - w[0]).powi(2)).sum::<f64>()
    }
}

#[test]
fn sixty_dimensions_run_on_a_default_stack() {
    let run = || {
        let start = Packet::coherent(1e-3, std::array::from_fn(|j| (j as f64).sin()), [0.0; 60]).unwrap();
        let fine =
            Simulation::new(&Chain, Mrk4::new(0.005)).evolve_all(std::slice::from_ref(&start), 0.5).remove(0).unwrap();
        assert_near(Chain.energy(&fine).unwrap(), Chain.energy(&start).unwrap(), 1e-9);
        assert_near(integrated_norm(&fine), 1.0, 1e-9);
        assert_under(difference(&Simulation::new(&Chain, Boris::new(0.005)).evolve(&start, 0.5).unwrap(), &fine), 1e-4);
    };
    std::thread::Builder::new().stack_size(2 << 20).spawn(run).unwrap().join().unwrap();
}
