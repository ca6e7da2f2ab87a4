//! Rates in up to three dimensions, and along single directions in more, against a plain grid.

use gwp_runtime::num_dual::DualNum;
use gwp_runtime::prelude::*;

use crate::support::{Checked, Fields, skewed, within_a_percent};

/// div A is not zero, and A has an affine part that changes in time.
struct Swirl;

#[potential]
impl Swirl {
    fn mass(&self) -> [f64; 2] {
        [0.5, 3.0]
    }
    fn a(&self, [x, y]: [f64; 2], t: f64) -> [f64; 2] {
        [(x + 2.0 * y).sin() - (1.0 + t) * y + t, x * y * y + 0.5 * (x - t)]
    }
    fn phi(&self, [x, y]: [f64; 2], t: f64) -> f64 {
        if t < 1.0 { 0.3 * (x * y).cos() } else { (x - y).exp() }
    }
}

#[test]
fn a_curved_field_with_masses_on_both_sides_of_a_switch() -> Checked {
    for (eps, t) in [(0.3, 0.5), (0.02, 2.0), (1e-4, 0.5)] {
        let packet = skewed(eps, [0.4, -0.7]).at_time(t);
        let fields = Fields { a: &|x| Swirl.a(x, t), phi: &|x| Swirl.phi(x, t), mass: Swirl.mass() };
        within_a_percent("swirl", Swirl.error_rate(&packet)?, fields.rate(&packet, 0.2));
    }
    Ok(())
}

fn falloff<D: DualNum<Primitive = f64> + Copy>(x: D, y: D) -> D {
    (x * x + y * y + 0.2).recip()
}

struct Solenoid;

#[potential]
impl Solenoid {
    fn a(&self, [x, y, z]: [f64; 3]) -> [f64; 3] {
        [-y * falloff(x, y), x * falloff(x, y), (2.0 * z).tanh()]
    }
    fn phi(&self, [x, y, z]: [f64; 3]) -> f64 {
        x * y * z + (x - z).atan()
    }
}

#[test]
fn outside_functions_in_three_dimensions() -> Checked {
    for eps in [0.1, 1e-3] {
        let packet = skewed(eps, [0.3, 0.1, -0.2]);
        let fields = Fields { a: &|x| Solenoid.a(x), phi: &|x| Solenoid.phi(x), mass: [1.0; 3] };
        within_a_percent("solenoid", Solenoid.error_rate(&packet)?, fields.rate(&packet, 0.33));
    }
    Ok(())
}

/// Each term depends on one linear form.
struct Ridges {
    width: f64,
}

#[potential]
impl Ridges {
    fn a(&self, [x, y, z, w]: [f64; 4]) -> [f64; 4] {
        [(y + z).sin() + w, -2.0 * x, ((x + z) / self.width).tanh(), 0.5 * (x - w).powi(2)]
    }
    fn phi(&self, [x, y, z, w]: [f64; 4]) -> f64 {
        (x + y + z + w).cos() + (y - w).exp() + 1.0 / ((x + 0.7 * z) / self.width).cosh()
    }
}

#[test]
fn single_forms_with_fields_in_four_dimensions() -> Checked {
    for eps in [0.1, 1e-3] {
        let (packet, ridges) = (skewed(eps, [0.2, 0.5, -0.1, 0.3]), Ridges { width: 0.5 });
        let fields = Fields { a: &|x| ridges.a(x), phi: &|x| ridges.phi(x), mass: [1.0; 4] };
        within_a_percent("ridges", ridges.error_rate(&packet)?, fields.rate(&packet, 0.6));
    }
    Ok(())
}

/// Two thin walls that are nearly parallel, in a space of any dimension.
struct Walls<const D: usize>;

#[potential]
impl<const D: usize> Walls<D> {
    fn phi(&self, x: [f64; D]) -> f64 {
        (-(x[0] / 0.01).powi(2)).exp() - 0.8 / ((x[0] + 0.1 * x[1]) / 0.01).cosh()
    }
}

#[test]
fn thin_walls_that_nearly_cancel() -> Checked {
    let plane = Packet::coherent(0.02, [0.03, 0.0], [0.0; 2])?;
    let expected = Fields::electric(&|x| Walls.phi(x)).rate(&plane, 0.025);
    within_a_percent("in a plane", Walls.error_rate(&plane)?, expected);
    let space = Packet::coherent(0.02, [0.03, 0.0, 0.0, 0.0, 0.0], [0.0; 5])?;
    within_a_percent("in five dimensions", Walls.error_rate(&space)?, expected);
    Ok(())
}

/// A magnetic step and a weak, narrow bump, beside a strong smooth term.
struct Step;

#[potential]
impl Step {
    fn a(&self, [x, _]: [f64; 2]) -> [f64; 2] {
        [0.02 * (x / 0.02).atan(), 0.1 * (x / 0.01).tanh()]
    }
    fn phi(&self, [x, y]: [f64; 2]) -> f64 {
        20.0 * (x + y).sin() + 1e-4 / (1e-4 + (x - 0.1).powi(2) + y * y)
    }
}

#[test]
fn a_magnetic_step_and_a_bump_under_a_wide_packet() -> Checked {
    let packet = skewed(0.02, [0.05, -0.03]);
    let fields = Fields { a: &|x| Step.a(x), phi: &|x| Step.phi(x), mass: [1.0; 2] };
    within_a_percent("step", Step.error_rate(&packet)?, fields.rate(&packet, 0.025));
    Ok(())
}

/// Terms of the ranks two, four and five.
struct Tangle;

#[potential]
impl Tangle {
    fn a(&self, x: [f64; 5]) -> [f64; 5] {
        [x[1] * x[2], 0.0, (x[0] * x[1] + x[2] * x[3] + x[4]).sin(), x[0], 0.0]
    }
    fn phi(&self, x: [f64; 5]) -> f64 {
        (x[0] * x[4]).cos() + x[0] * x[1] * x[2] * x[3] + (1.0 + x.iter().map(|x| x * x).sum::<f64>()).sqrt()
    }
}

#[test]
fn high_ranks_are_looser_and_never_smaller() -> Checked {
    let fields = Fields { a: &|x| Tangle.a(x), phi: &|x| Tangle.phi(x), mass: [1.0; 5] };
    let packet = |eps| skewed(eps, [0.2, 0.5, -0.1, 0.3, 0.9]);
    let narrow = fields.rate(&packet(1e-5), 1.0);
    for (eps, expected) in [(0.05, fields.rate(&packet(0.05), 1.0)), (1e-5, narrow), (1e-11, 1e-3 * narrow)] {
        let ratio = Tangle.error_rate(&packet(eps))? / expected;
        assert!((1.0..3.0).contains(&ratio), "{ratio} at ε = {eps}");
    }
    Ok(())
}
