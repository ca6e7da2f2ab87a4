//! Quanta, occupations and thermal ensembles.

use std::f64::consts::PI;

use gwp_runtime::Error;
use gwp_runtime::prelude::*;

use crate::potentials::Trap;
use crate::support::{Checked, close, close_relative, guess, random};
use crate::traps::Paul;

#[test]
fn a_sudden_change_of_the_trap_makes_quanta() -> Checked {
    let before = Trap { mass: [2.0; 3], ..Trap::new(0.0, [2.0, 18.0, 50.0]) };
    let (after, eps) = (Trap { centre: [0.1, 0.0, 0.0], springs: [2.0, 32.0, 50.0], ..before }, 0.01);
    let start = guess(eps, [0.3, 0.2, 0.0], 1.0);
    let rest = before.ground_state(&start)?;
    let (old, new) = (before.normal_modes(&rest)?, after.normal_modes(&after.ground_state(&start)?)?);
    let cold = new.quanta(&rest)?;
    close("quanta of the shift", cold[0], 1.0, 1e-9);
    close("quanta of the squeeze", cold[1], 1.0 / 48.0, 1e-9);

    let warm = old.occupations(5.0 * eps)?;
    close("occupation", warm[1], 1.0 / 0.6_f64.exp_m1(), 1e-12);
    let add = |sum: [f64; 2], _, end: Packet<3>| [0, 1].map(|k| sum[k] + new.quanta(&end).unwrap()[k] / 4096.0);
    let mean = Simulation::new(&after, Mrk4::new(0.01)).fold(4096, |i| old.draw(warm, i), 3.0, [0.0; 2], add).value;
    close_relative("warm, shifted", mean[0], warm[0] + 1.0, 5e-3);
    close_relative("warm, squeezed", mean[1], (warm[1] + 0.5) * 25.0 / 24.0 - 0.5, 5e-3);
    Ok(())
}

/// The modes are taken about a packet that is far from rest, and one of them has a negative energy.
#[test]
fn the_quanta_of_any_packet_add_up_to_its_energy() -> Checked {
    let trap = Trap { mass: [1.0, 1.5, 3.0], link: 0.1, centre: [0.3, -0.2, 1.0], ..Trap::penning(2.3, 0.37) };
    let (mut next, eps) = (random(3), 1e-2);
    for _ in 0..20 {
        let mut packet = || {
            let start = guess(eps, [next(), next(), next()], 3f64.powf(next()));
            Simulation::new(&Trap::new(1.0, [1.0, 2.0, 3.0]), Mrk4::new(1e-3)).evolve(&start, next())
        };
        let (modes, packet) = (trap.normal_modes(&packet()?)?, packet()?);
        let energy =
            modes.quanta(&packet)?.iter().zip(modes.frequencies()).map(|(n, omega)| eps * omega * (n + 0.5)).sum();
        let bottom = trap.stationary_state(&packet)?;
        let offset = trap.energy(&bottom)? - 0.5 * eps * modes.frequencies().iter().sum::<f64>();
        close("energy", energy, trap.energy(&packet)? - offset, 1e-9);
    }
    Ok(())
}

#[test]
fn a_thermal_ensemble_in_a_driven_trap_keeps_its_quanta() -> Checked {
    let trap = Paul { force: [0.1, 0.0, 0.0], field: 0.1, ..Paul::new([0.0, 0.01, 0.02], [0.3, -0.3, 0.0]) };
    let modes = trap.periodic_modes(&guess(1e-3, [0.0; 3], 1.0).at_time(0.7), PI)?;
    let (warm, run) = ([3.0, 0.0, 40.0], Simulation::new(&trap, Mrk4::new(0.01)));
    let add = |sum: [f64; 3], _, end: Packet<3>| [0, 1, 2].map(|k| sum[k] + modes.quanta(&end).unwrap()[k] / 1024.0);
    let mean = run.fold(1024, |i| modes.draw(warm, i), 0.7 + 2.0 * PI, [0.0; 3], add).value;
    (0..3).for_each(|k| close("quanta", mean[k], warm[k], 5e-3 * warm[k] + 1e-9));
    Ok(())
}

/// An oscillator has ⟨x²⟩ = (ε/2mω) coth(εω/2kT), and its density is normal.
#[test]
fn draws_have_the_thermal_density_at_any_index() -> Checked {
    let (trap, eps, kt) = (Trap { mass: [2.0; 3], ..Trap::new(0.0, [2.0, 8.0, 18.0]) }, 1e-3, 4e-3);
    let modes = trap.normal_modes(&guess(eps, [0.0; 3], 1.0))?;
    let (warm, mut firsts) = (modes.occupations(kt)?, Vec::new());
    for first in [0, 1 << 16, 1 << 31, usize::MAX - 4095] {
        let (mut second, mut fourth, mut mixed) = (0.0, 0.0, 0.0);
        for index in first..=first + 4095 {
            let packet = modes.draw(warm, index)?;
            let (q, variance) = (packet.position(), packet.position_covariance()?[0]);
            second += (q[0] * q[0] + variance) / 4096.0;
            fourth += (q[0].powi(4) + 6.0 * q[0] * q[0] * variance + 3.0 * variance * variance) / 4096.0;
            mixed += q[0] * q[1] / 4096.0;
        }
        let want = eps / 4.0 / (0.5 * eps / kt).tanh();
        close_relative("⟨x²⟩", second, want, 5e-3);
        close_relative("⟨x⁴⟩", fourth, 3.0 * want * want, 5e-2);
        close("⟨xy⟩", mixed, 0.0, 1e-2 * want);
        let packet = modes.draw(warm, first)?;
        assert!(packet == modes.draw(warm, first)? && !firsts.contains(&packet));
        close("norm", packet.norm(), 1.0, 1e-12);
        firsts.push(packet);
    }
    Ok(())
}

#[test]
fn bad_input_is_named() -> Checked {
    let start = guess(1e-3, [0.0; 3], 1.0);
    let modes = Trap::new(0.0, [1.0; 3]).normal_modes(&start)?;
    assert_eq!(modes.occupations(0.0)?, [0.0; 3]);
    assert_eq!(modes.occupations(1e-300)?, [0.0; 3]);
    assert!(matches!(modes.occupations(-1.0), Err(Error::Negative { .. })));
    assert!(matches!(modes.occupations(f64::NAN), Err(Error::NotFinite { .. })));
    assert!(matches!(modes.occupations(f64::MAX), Err(Error::OutOfRange { .. })));
    assert!(matches!(modes.draw([1.0, -1.0, 1.0], 0), Err(Error::Negative { .. })));
    assert!(matches!(modes.draw([1.0, f64::INFINITY, 1.0], 0), Err(Error::NotFinite { .. })));
    assert!(matches!(modes.quanta(&guess(1e-2, [0.0; 3], 1.0)), Err(Error::DifferentEps { .. })));
    assert!(matches!(modes.quanta(&start.at_time(f64::NAN)), Err(Error::NotFinite { .. })));

    let free = Trap::new(0.0, [1.0, 0.0, 1.0]).normal_modes(&start)?;
    assert!(matches!(free.quanta(&start), Err(Error::ZeroMode { index: 0, .. })));
    assert!(matches!(free.occupations(1.0), Err(Error::ZeroMode { .. })));
    assert!(matches!(free.draw([1.0; 3], 0), Err(Error::ZeroMode { .. })));
    Ok(())
}
