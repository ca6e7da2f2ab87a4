//! Bare charges, and other residuals that diverge or nearly do.

use std::f64::consts::{PI, TAU};

use gwp_runtime::Error;
use gwp_runtime::nalgebra::{Complex, Matrix3, Rotation3, Vector3};
use gwp_runtime::prelude::*;

use crate::support::{Checked, Fields, middles, skewed, within_a_percent};

struct Atom {
    power: f64,
    field: f64,
}

#[potential]
impl Atom {
    fn a(&self, [x, y, _]: [f64; 3]) -> [f64; 3] {
        [-y * self.field, x * self.field * (1.0 + x), 0.0]
    }
    fn phi(&self, [x, y, z]: [f64; 3]) -> f64 {
        -(x * x + y * y + z * z).powf(-0.5 * self.power)
    }
}

/// Under a centred packet of variance σ², ⟨1/r²⟩ = 1/σ² and ⟨1/r⟩² = 2/πσ², and the best quadratic adds a sixth of that.
#[test]
fn a_packet_on_the_nucleus() -> Checked {
    for eps in [1.0, 1e-6] {
        let rate = Atom { power: 1.0, field: 0.0 }.error_rate(&Packet::coherent(eps, [0.0; 3], [0.0; 3])?)?;
        within_a_percent("hydrogen", rate, ((1.0 - 7.0 / (3.0 * PI)) / (0.5 * eps)).sqrt() / eps);
    }
    Ok(())
}

#[test]
fn a_packet_beside_the_nucleus_against_polar_coordinates() -> Checked {
    for (distance, power, field) in [(0.1, 1.0, 3.0), (0.7, 1.0, 0.0), (0.3, 1.25, 0.0), (0.2, -1.0, 0.0)] {
        let (atom, packet) = (Atom { power, field }, skewed(0.1, [distance, 0.0, 0.0]));
        let mut nodes = Vec::new();
        // r = s², so that the singularity is mild.
        for (s, polar) in middles(0.0, 1.7, 60).flat_map(|s| middles(0.0, PI, 48).map(move |polar| (s, polar))) {
            for (r, turn) in middles(0.0, TAU, 20).map(|turn| (s * s, turn)) {
                let x = [r * polar.cos(), r * polar.sin() * turn.cos(), r * polar.sin() * turn.sin()];
                nodes.push((x, s.powi(5) * polar.sin() * packet.density(x)?));
            }
        }
        let fields = Fields { a: &|x| atom.a(x), phi: &|x| atom.phi(x), mass: [1.0; 3] };
        within_a_percent("beside", atom.error_rate(&packet)?, fields.rate_on(&packet, nodes.into_iter()));
    }
    Ok(())
}

/// In the packet's own coordinates the pole is a needle, in any direction.
#[test]
fn a_squeezed_packet_on_the_nucleus_however_it_is_turned() -> Checked {
    let rate = |angles: [f64; 3]| {
        let turn = Rotation3::new(angles.into()).into_inner();
        let width = turn * Matrix3::from_diagonal(&[1e-3, 3e2, 1e3].into()) * turn.transpose();
        let centre = turn * Vector3::new(2.0, 0.004, 0.001);
        Atom { power: 1.0, field: 0.0 }.error_rate(&Packet::with_width(
            0.01,
            centre,
            [0.0; 3],
            width.map(|c| Complex::new(0.0, c)),
        )?)
    };
    within_a_percent("turned", rate([0.4, -0.7, 0.9])?, rate([0.0; 3])?);
    Ok(())
}

struct Plane {
    charge: f64,
}

#[potential]
impl Plane {
    fn phi(&self, [x, y]: [f64; 2]) -> f64 {
        0.01 * (x * y).cos() - self.charge / x.hypot(y)
    }
}

#[test]
fn a_bare_charge_in_a_plane_has_no_bound() -> Checked {
    let (plane, start) = (Plane { charge: 1.0 }, Packet::coherent(0.1, [0.2, 0.0], [0.0, 1.0])?);
    let error = plane.error_rate(&start).unwrap_err();
    assert!(matches!(error, Error::NoErrorRate { .. }), "{error}");
    assert!(error.to_string().contains("of `self.charge / x.hypot(y)` diverges"), "{error}");
    let simulation = Simulation::new(&plane, Mrk4::new(0.01));
    let whole = simulation.run(&start, 0.1).bound_error().finish()?;
    assert_eq!((whole.error_bound, whole.stopped, whole.last), (Some(2.0), false, simulation.evolve(&start, 0.1)?));
    let stopped = simulation.run(&start, 0.1).stop_at_error(0.1).finish()?;
    assert_eq!((stopped.error_bound, stopped.stopped, stopped.last), (Some(2.0), true, start));

    // As for the mean, a singularity that is far off does not count.
    let far = skewed(1e-4, [1.0, 0.0]);
    within_a_percent("far", plane.error_rate(&far)?, Fields::electric(&|x| plane.phi(x)).rate(&far, 0.5));
    Ok(())
}

struct Steep;

#[potential]
impl Steep {
    fn phi(&self, [x]: [f64; 1]) -> f64 {
        (x * x).exp()
    }
}

/// The square of exp(x²) has a mean only for a variance under a quarter.
#[test]
fn a_square_that_outgrows_the_packet() -> Checked {
    assert!(matches!(Steep.error_rate(&Packet::coherent(0.6, [0.0], [0.0])?), Err(Error::NoErrorRate { .. })));
    let s: f64 = 0.24;
    let square = (1.0 - 4.0 * s).powf(-0.5) - (1.0 + 2.0 * (s / (1.0 - 2.0 * s)).powi(2)) / (1.0 - 2.0 * s);
    within_a_percent("steep", Steep.error_rate(&Packet::coherent(2.0 * s, [0.0], [0.0])?)?, square.sqrt() / (2.0 * s));
    let wall = Atom { power: 1.5, field: 0.0 }.error_rate(&skewed(0.1, [0.1; 3]));
    assert!(matches!(wall, Err(Error::NoErrorRate { .. })), "{wall:?}");
    Ok(())
}
