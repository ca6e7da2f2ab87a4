//! The cut of `atan2` is an error where the potential jumps across it, and nothing where it does not.

use gwp_runtime::Error;
use gwp_runtime::nalgebra::Complex;
use gwp_runtime::num_dual::DualNum;
use gwp_runtime::prelude::*;

use crate::support::{Checked, close, one_step};

fn angle<D: DualNum<Primitive = f64> + Copy>(x: D, y: D) -> D {
    y.atan2(x)
}

/// A rotor of radius one with a term in its angle, and a mass that is not one.
struct Rotor(u8);

#[potential]
impl Rotor {
    fn mass(&self) -> [f64; 2] {
        [2.0; 2]
    }

    fn phi(&self, [x, y]: [f64; 2]) -> f64 {
        let term = match self.0 {
            0 => 0.5 * (y.atan2(x) - 2.8).powi(2),
            1 => 1e-3 * Complex::new(x, y).ln().im,
            2 => 1e-3 * Complex::new(x, y).sqrt().im,
            3 => 1e-3 * angle(x, y),
            4 => 0.01 * (3.0 * y.atan2(x) + 0.4).cos(),
            5 => 0.01 * (2.0 * angle(x, y)).sin(),
            _ => 0.01 * Complex::new(x, y).ln().re,
        };
        50.0 * (x.hypot(y) - 1.0).powi(2) + term
    }
}

/// The ends of runs that pass the angle π, with each method.
fn ends(rotor: &Rotor, eps: f64) -> Result<(Packet<2>, Vec<Result<Packet<2>, Error>>), Error> {
    let (sin, cos) = 2.8_f64.sin_cos();
    let start = Packet::coherent(eps, [cos, sin], [-1.2 * sin, 1.2 * cos])?;
    let ends = vec![
        Simulation::new(rotor, Adaptive::new(1e-4)).evolve(&start, 1.0),
        Simulation::new(rotor, Adaptive::new(1e-10)).evolve_all(&vec![start.clone(); 3], 1.0).remove(1),
        Simulation::new(rotor, Mrk4::new(1e-2)).evolve(&start, 1.0),
        Simulation::new(rotor, Mrk4::new(7e-3)).evolve_all(&vec![start.clone(); 3], 1.0).remove(1),
        Simulation::new(rotor, Rk4::new(1e-2)).evolve(&start, 1.0),
        Simulation::new(rotor, Boris::new(2e-3)).evolve(&start, 1.0),
        Simulation::new(rotor, Symplectic::new(4, 1e-2)).evolve(&start, 1.0),
    ];
    Ok((start, ends))
}

#[test]
fn a_jump_across_a_cut_is_an_error_with_every_method_and_width() -> Checked {
    let narrow = (0..4).flat_map(|shape| [1e-12, 1e-24].map(|eps| (Rotor(shape), eps)));
    for (rotor, eps) in narrow.chain([(Rotor(0), 1e-4)]) {
        for (method, end) in ends(&rotor, eps)?.1.into_iter().enumerate() {
            let is_met = matches!(end, Err(Error::Quadrature { .. } | Error::StepCollapsed { .. }))
                && (eps > 1e-24 || method < 2);
            assert!(is_met || matches!(end, Err(Error::NotSmooth { .. })), "{}, {eps}, {method}: {end:?}", rotor.0);
        }
    }
    let wave = Wave::new(&Packet::coherent(1e-4, [-1.0, 0.05], [0.0, -1.2])?)?;
    assert!(Schrodinger::new(&Rotor(0), 1e-3).max_points(1 << 12).evolve(&wave, 1.0).is_err());
    Ok(())
}

#[test]
fn a_periodic_function_of_the_angle_passes_the_cut() -> Checked {
    for (rotor, eps) in (4..7).flat_map(|shape| [1e-4, 1e-20].map(|eps| (Rotor(shape), eps))) {
        let (start, ends) = ends(&rotor, eps)?;
        for end in ends {
            let end = end?;
            assert!(end.position()[1] < 0.0);
            close("energy", rotor.energy(&end)?, rotor.energy(&start)?, 1e-3);
        }
    }
    Ok(())
}

struct Crease;

#[potential]
impl Crease {
    fn phi(&self, [x, y]: [f64; 2]) -> f64 {
        ((x - 6.0) * (x - 6.0)).sqrt() * (2.0 + (0.01 * y).tanh()) * 1e6
    }
}

#[test]
fn a_kink_far_in_the_tail_is_right_or_an_error() -> Checked {
    // ⟨∂ₓ²φ⟩ is 4e6 times the density at the kink.
    for variance in [0.5f64, 0.7, 1.0] {
        let delta = 4e6 * (-18.0 / variance).exp() / (std::f64::consts::TAU * variance).sqrt();
        match one_step(&Crease, &Packet::coherent(2.0 * variance, [0.0; 2], [0.0; 2])?) {
            Err(Error::Quadrature { .. }) => {}
            rates => close("curvature", -rates?[1], delta, 1e-4),
        }
    }
    Ok(())
}

struct Faint(f64);

#[observable]
impl Faint {
    fn value(&self, [x]: [f64; 1]) -> f64 {
        ((-(x / 1e-4).powi(2)).exp() * (self.0 * x).sin() + (-(x / 2e-4).powi(2)).exp() * (2.0 * self.0 * x).sin())
            .powi(2)
    }
}

#[test]
fn a_closed_form_that_cancels_on_narrow_peaks_is_right_or_an_error() -> Checked {
    for k in [1e3, 1.0, 1e-3] {
        let step = 1e-6;
        let sum: f64 =
            (-2000..=2000).map(|i| step * f64::from(i)).map(|x| Faint(k).value([x]) * (-0.5 * x * x).exp()).sum();
        match Faint(k).mean(&Packet::coherent(2.0, [0.0], [0.0])?) {
            Err(Error::Quadrature { .. }) if k < 1e3 => {}
            mean => close("mean", mean? / (step * sum / std::f64::consts::TAU.sqrt()), 1.0, 1e-7),
        }
    }
    Ok(())
}
