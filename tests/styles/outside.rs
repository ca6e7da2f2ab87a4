//! Functions outside the block, which run on dual numbers.

use gwp_runtime::num_dual::DualNum;
use gwp_runtime::prelude::*;

use crate::brute::Untouched;

trait Number: DualNum<Primitive = f64> + Copy {}
impl<D: DualNum<Primitive = f64> + Copy> Number for D {}

#[test]
fn woods_saxon_well_with_parameters_of_both_kinds() {
    fn fermi<D: Number>(r: D, radius: D, skin: f64, power: i32) -> D {
        (((r - radius) / skin).exp() + 1.0).powi(-power)
    }
    fn length<D: Number>(x: &[D], centre: &[D]) -> D {
        x.iter().zip(centre).map(|(&x, &c)| (x - c) * (x - c)).sum::<D>().sqrt()
    }
    struct Nucleus {
        radius: f64,
        centre: [f64; 2],
    }
    #[potential]
    impl Nucleus {
        fn phi(&self, x: [f64; 2]) -> f64 {
            let r = length(&x, &self.centre);
            fermi::<f64>(r, self.radius.cbrt(), 0.6, 1) - 3.0 * fermi(r + 0.1, 2.0, self.radius / 10.0, 2)
        }
    }
    let nucleus = Nucleus { radius: 8.0, centre: [2.5, 1.0] };
    Untouched::phi(|x, _| nucleus.phi(x)).check(&nucleus);
}

#[test]
fn current_loop_with_a_generic_method_that_returns_an_array() {
    struct Coil {
        radius: f64,
    }
    impl Coil {
        fn near_axis<D: Number>(&self, [x, y, z]: [D; 3], current: D) -> [D; 3] {
            let strength = current * (x * x + y * y + z * z + self.radius.powi(2)).powf(-1.5);
            [-y * strength, x * strength, D::zero()]
        }
    }
    fn ramp<D: Number>(t: D) -> (D, D) {
        (t.tanh(), t.cos())
    }
    struct Pair {
        coils: Vec<Coil>,
    }
    #[potential]
    impl Pair {
        fn a(&self, x: [f64; 3], t: f64) -> [f64; 3] {
            let (rise, wobble) = ramp(t);
            let mut a = self.coils[0].near_axis(x, rise);
            if self.coils.len() > 1 && wobble < 0.0 {
                let [u, v, _] = self.coils[1].near_axis([x[0], x[1], 1.0], 2.0);
                a[0] += u;
                a[1] += v;
            }
            a
        }
    }
    for radii in [&[1.5][..], &[1.5, 2.0]] {
        let pair = Pair { coils: radii.iter().map(|&radius| Coil { radius }).collect() };
        Untouched::a(|x, t| pair.a(x, t)).check(&pair);
    }
}

#[test]
fn fitted_curve_with_coefficients_of_any_number_and_a_condition_from_outside() {
    fn horner<D: Number>(coefficients: &[f64], u: D) -> D {
        coefficients.iter().rev().fold(D::zero(), |sum, &c| sum * u + c)
    }
    fn is_lit(t: f64) -> bool {
        t > 1.0
    }
    struct Fit {
        coefficients: Vec<f64>,
    }
    #[potential]
    impl Fit {
        fn shifted<D: Number>(u: D) -> D {
            u * D::from(0.5) + D::one()
        }
        fn phi(&self, x: [f64; 1], t: f64) -> f64 {
            let curve = horner(&self.coefficients, horner(&[0.1, 0.9], x[0].tanh()));
            if is_lit(t) { curve + x.map(Self::shifted)[0] } else { curve.exp() }
        }
    }
    let fit = Fit { coefficients: vec![0.3, -1.0, 0.5, 0.25] };
    Untouched::phi(|x, t| fit.phi(x, t)).check(&fit);
}
