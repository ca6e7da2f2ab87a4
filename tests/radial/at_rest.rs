//! The ground states of charges.

use std::f64::consts::PI;

use gwp_runtime::prelude::*;

use crate::crystal::{Crystal, strewn};
use crate::runs::{Hydrogen, Ring};
use crate::support::{Checked, close};

/// The best Gaussians come from minimising their energy's closed form in 40 digits.
#[test]
fn hydrogen_binds_as_the_best_gaussian_does() -> Checked {
    for (field, best) in [(0.0, 4.0 / (3.0 * PI)), (1.0, 0.761932821601), (10.0, 1.66563851223), (1e3, 7.10686254087)] {
        let atom = Hydrogen(field);
        let rest = atom.ground_state(&Packet::coherent(1.0, [0.3, -0.2, 0.1], [0.0; 3])?)?;
        close("binding energy", 0.5 * field - atom.energy(&rest)?, best, 1e-8);
    }
    Ok(())
}

struct Chain<const N: usize>;

#[potential]
impl<const N: usize> Chain<N> {
    fn phi(&self, x: [f64; N]) -> f64 {
        (0..N).map(|i| 0.5 * x[i] * x[i] + (0..i).map(|j| 1.0 / (x[i] - x[j])).sum::<f64>()).sum()
    }
}

/// The values of James (1998), with more digits from Newton's method on the classical energy.
#[test]
fn ten_ions_on_a_line_have_the_known_places_and_modes() -> Checked {
    let places = [0.282103655714, 0.853778825981, 1.450381414928, 2.100031155697, 2.870825081495];
    let squares = [
        1.0,
        3.0,
        5.84112694,
        9.40760611,
        13.62673234,
        18.45139738,
        23.84827345,
        29.79185797,
        36.26162309,
        43.24050954,
    ];
    let guess = Packet::coherent(1e-9, std::array::from_fn::<f64, 10, _>(|k| k as f64 - 4.5), [0.0; 10])?;
    let rest = Chain::<10>.ground_state(&guess)?;
    for (k, place) in places.into_iter().enumerate() {
        close("right", rest.position()[5 + k], place, 1e-7);
        close("left", rest.position()[4 - k], -place, 1e-7);
    }
    for (omega, square) in Chain::<10>.normal_modes(&rest)?.frequencies().iter().zip(squares) {
        close("eigenvalue", omega * omega, square, 1e-6);
    }
    Ok(())
}

/// Kohn's theorem: whatever the ions do to each other, their centre of mass has the trap's frequencies.
#[test]
fn twenty_ions_have_the_modes_of_their_trap() -> Checked {
    for (seed, trap) in [[1.5, 1.7, 1.0], [3.0, 3.0, 1.0], [1.0, 1.3, 6.0]].into_iter().enumerate() {
        let crystal = Crystal::<60>(trap);
        let modes = crystal.normal_modes(&crystal.ground_state(&strewn(seed))?)?;
        assert!(modes.frequencies()[0] >= 0.0);
        for own in trap {
            close("mode", modes.frequencies().iter().map(|omega| (omega - own).abs()).fold(1.0, f64::min), 0.0, 1e-9);
        }
    }
    Ok(())
}

#[test]
fn a_packet_rests_in_a_ring() -> Checked {
    for eps in [1e-3, 0.2, 2.0] {
        let rest = Ring.ground_state(&Packet::coherent(eps, [0.0; 2], [0.0; 2])?)?;
        let later = Simulation::new(&Ring, Adaptive::new(1e-11)).evolve(&rest, 3.0)?;
        close("overlap", later.overlap(&rest)?.norm(), 1.0, 1e-9);
    }
    Ok(())
}
