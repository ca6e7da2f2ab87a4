//! Scaled units against tabulated values.

use std::f64::consts::TAU;

use gwp_runtime::prelude::*;

use crate::support::*;

/// ω₊, the axial frequency and ω₋ of a Penning trap in radians per second, worked out in scaled units.
fn trap_frequencies(particle: Particle, metres: f64, teslas: f64, volts: f64) -> [f64; 3] {
    let units = Units::new(particle, metres, 3e7).unwrap();
    let cyclotron = units.to_scaled(Quantity::MagneticField, teslas).abs();
    let axial = units.to_scaled(Quantity::ElectricPotential, volts).sqrt();
    let fast = 0.5 * (cyclotron + (cyclotron * cyclotron - 2.0 * axial * axial).sqrt());
    [fast, axial, 0.5 * axial * axial / fast].map(|scaled| units.to_si(Quantity::AngularFrequency, scaled))
}

/// The values are those of the paper's table 1. An electron is trapped by a negative voltage.
#[test]
fn both_particles_have_the_tabulated_trap_frequencies() {
    let proton = trap_frequencies(Particle::PROTON, 0.00112, 5.050, 53.10);
    let electron = trap_frequencies(Particle::ELECTRON, 0.00335, 5.872, -10.22);
    let hertz = [76.299e6, 10.134e6, 672.93e3, 164.38e9, 63.698e6, 12.341e3];
    for (found, expected) in proton.into_iter().chain(electron).zip(hertz) {
        assert_relative(found / TAU, expected, 1e-3);
    }
    assert_close(proton[0] / proton[2], 113.41, 0.005);
    assert_close(Units::new(Particle::PROTON, 0.00112, proton[2]).unwrap().eps(), 1.189e-8, 0.0005e-8);
}

/// The Bohr radius and the hartree over ħ give the atomic units of CODATA 2022, with the electron's sign on fields.
#[test]
fn atomic_units_come_out() {
    let units = Units::new(Particle::ELECTRON, 5.291_772_105e-11, 4.134_137_334e16).unwrap();
    assert_relative(units.eps(), 1.0, 1e-8);
    for (quantity, si) in [
        (Quantity::Position, 5.291_772_105e-11),
        (Quantity::Time, 2.418_884_327e-17),
        (Quantity::Velocity, 2.187_691_262e6),
        (Quantity::Momentum, 1.992_851_915e-24),
        (Quantity::AngularMomentum, 1.054_571_817e-34),
        (Quantity::Energy, 4.359_744_722e-18),
        (Quantity::EnergyInEv, 27.211_386_246),
        (Quantity::Temperature, 3.157_750_248e5),
        (Quantity::MagneticField, -2.350_517_571e5),
        (Quantity::VectorPotential, -2.350_517_571e5 * 5.291_772_105e-11),
        (Quantity::ElectricPotential, -27.211_386_246),
        (Quantity::ElectricField, -5.142_206_751e11),
    ] {
        assert_relative(units.to_si(quantity, 1.0), si, 1e-8);
        assert_relative(units.to_scaled(quantity, si), 1.0, 1e-8);
    }
}

#[test]
fn impossible_scales_are_refused() {
    assert_refused(Particle::new(-1.0, 1.0), "the mass is -1.0");
    assert_refused(Particle::new(1.0, 0.0), "the charge is 0.0");
    assert_refused(Units::new(Particle::PROTON, 0.0, 1.0), "length is 0.0");
    assert_refused(Units::new(Particle::PROTON, 1.0, f64::NAN), "frequency is NaN");
    assert_refused(Units::new(Particle::PROTON, 1e-200, 1.0), "range of f64");
}
