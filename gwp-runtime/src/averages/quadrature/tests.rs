use std::array::from_fn;
use std::cell::Cell;
use std::f64::consts::PI;

use gwp_symbolic::graph::Function;
use gwp_symbolic::tape::Op;

use super::sequence::{RuleFamily, RuleSequence};
use super::{Fault, Formula, Integrand, Output, Quadrature, Units};
use crate::lanes::tests::{backend_test, uniform};
use crate::lanes::{Backend, Lane, Plain};
use crate::parameters::Calls;

thread_local!(static NODES: Cell<usize> = const { Cell::new(0) });

/// A formula that says only that the outputs are of order one, with rounding errors to match.
const OF_ORDER_ONE: &Formula = &Formula {
    outputs: &[Output(0, Units::Energy, &[]), Output(0, Units::Energy, &[0]), Output(0, Units::Energy, &[0, 0])],
    tape: &[
        Op::Literal(0.0),
        Op::Call(Function::Exp, 0),
        Op::Add(1, 1),
        Op::Output(0, 2),
        Op::Output(1, 2),
        Op::Output(2, 2),
    ],
    indicators: &[],
    hides_bases: false,
};

/// A value is corrected by its whole gradient and Hessian, which three outputs hold in rank one alone.
const WITHOUT_HESSIAN: &Formula = &Formula {
    outputs: &[Output(0, Units::Energy, &[]), Output(0, Units::Energy, &[0]), Output(1, Units::Energy, &[0])],
    ..*OF_ORDER_ONE
};

/// Declares a function of x = centre + offset, whose outputs are a value and derivatives of the first two orders.
macro_rules! integrand {
    ($(#[$doc:meta])* $name:ident, |$x:ident, $k:ident| $outputs:expr) => {
        $(#[$doc])*
        struct $name;
        impl<const R: usize> Integrand<R, R, 3> for $name {
            const FORMULA: &'static Formula = if R == 1 { OF_ORDER_ONE } else { WITHOUT_HESSIAN };

            #[inline(always)]
            fn at<L: Lane>(offset: [L; R], centre: &[L; R], _: Calls<'_>) -> [L; 3] {
                NODES.set(NODES.get() + L::WIDTH);
                let ($x, $k): ([L; R], _) = (from_fn(|i| centre[i] + offset[i]), L::splat);
                $outputs
            }
        }
    };
}

integrand!(Wave, |x, k| {
    let (sin, cos) = x.into_iter().fold(k(0.0), |sum, x| sum + x).sin_cos();
    [cos, -sin, -cos]
});
integrand!(Coulomb, |x, k| {
    let inverse = k(1.0) / x.into_iter().fold(k(0.0), |sum, x| x.mul_add(x, sum)).sqrt();
    let (cube, cosine) = (inverse * inverse * inverse, x[0] * inverse);
    [inverse, -x[0] * cube, (k(3.0) * cosine * cosine - k(1.0)) * cube]
});
integrand!(
    /// 1 + tanh x, written so that it cancels for negative x.
    Step,
    |x, k| {
        let tanh = x[0].tanh();
        [k(1.0) + tanh, k(1.0) - tanh * tanh, k(-2.0) * tanh * (k(1.0) - tanh * tanh)]
    }
);
integrand!(Hill, |x, k| {
    let hill = (k(-0.5) * x[0] * x[0]).exp();
    [hill, -x[0] * hill, (x[0] * x[0] - k(1.0)) * hill]
});
integrand!(Root, |x, k| [x[0].sqrt(), k(0.5) / x[0].sqrt(), k(-0.25) / (x[0] * x[0].sqrt())]);
integrand!(Product, |x, k| [x[..4].iter().fold(k(1.0), |product, &x| product * x * x), k(0.0), k(0.0)]);

/// One packet's history.
struct Run(Quadrature);

impl Run {
    fn new(eps: f64) -> Self {
        let mut quadrature = Quadrature::new(2, 8);
        (0..8).for_each(|lane| quadrature.reset_lane(lane, eps, Default::default()));
        quadrature.set_active(1);
        Self(quadrature)
    }

    /// Above rank one it tests the rules up to the largest, and so lets none settle.
    fn mean<B: Backend, I: Integrand<R, R, 3>, const R: usize>(
        &mut self,
        q: [f64; R],
        sigma: [[f64; R]; R],
    ) -> [f64; 3] {
        let (k, calls) = (B::Lane::splat, Calls(&[]));
        self.0
            .average::<B, _, I, R, R, 3>((1, R > 1), k(1.0), sigma.map(|row| row.map(k)), [k(1.0); R], q.map(k), calls)
            .map(|mean| mean.get(0))
    }
}

fn isotropic<const R: usize>(variance: f64) -> [[f64; R]; R] {
    from_fn(|i| from_fn(|j| if i == j { variance } else { 0.0 }))
}

#[track_caller]
fn assert_near(got: [f64; 3], wanted: [f64; 3], bound: f64) {
    assert!((0..3).all(|k| (got[k] - wanted[k]).abs() <= bound), "{got:?} is not {wanted:?}");
}

/// The midpoint rule over ten standard deviations to each side.
fn brute_force<I: Integrand<1, 1, 3>>(q: f64, sigma: f64) -> [f64; 3] {
    let spacing = 0.1 / sigma.max(1.0);
    let reach = (10.0 / spacing) as i32;
    (-reach..reach).map(|i| (f64::from(i) + 0.5) * spacing).fold([0.0; 3], |sums, z| {
        let values = I::at([sigma * z], &[q], Calls(&[]));
        from_fn(|k| sums[k] + values[k] * spacing * (-0.5 * z * z).exp() / (2.0 * PI).sqrt())
    })
}

fn hill(q: f64, variance: f64) -> [f64; 3] {
    let width = 1.0 + variance;
    let value = (-0.5 * q * q / width).exp() / width.sqrt();
    [value, -q / width * value, (q * q / width - 1.0) / width * value]
}

/// A random covariance of `columns` independent directions, whose trace is about `size`.
fn check_wave<B: Backend, const R: usize>(columns: usize, size: f64) {
    let mut random = uniform(R as u64);
    let factor: [Vec<f64>; R] = from_fn(|_| (0..columns).map(|_| random()).collect());
    let scale = 3.0 * size / (R * columns) as f64;
    let sigma = from_fn(|i| from_fn(|j| scale * (0..columns).map(|k| factor[i][k] * factor[j][k]).sum::<f64>()));
    let q: [f64; R] = from_fn(|_| random());
    let (sin, cos) = q.iter().sum::<f64>().sin_cos();
    let damping = (-0.5 * sigma.as_flattened().iter().sum::<f64>()).exp();
    let mut run = Run::new(size.max(1e-10));
    for _ in 0..3 {
        assert_near(run.mean::<B, Wave, R>(q, sigma), [cos, -sin, -cos].map(|value| damping * value), 2e-11);
    }
}

backend_test! {
    fn tensor_rules_match_a_closed_form<B>() {
        for size in [0.0, 1e-10, 1e-3, 1.0] {
            check_wave::<B, 1>(1, 1000.0 * size);
            check_wave::<B, 2>(1, 30.0 * size);
            check_wave::<B, 3>(6, 3.0 * size);
            check_wave::<B, 4>(2, size);
        }
    }

    fn sparse_rules_match_a_closed_form<B>() {
        check_wave::<B, 6>(12, 0.2);
        check_wave::<B, 6>(1, 0.01);
        check_wave::<B, 20>(40, 1e-3);
    }

    fn a_packet_on_a_singularity_fails_and_leaves_its_neighbours_alone<B>() {
        let mut run = Run::new(1e-3);
        let alone = Run(run.0.clone()).mean::<B, Coulomb, 3>([1.0, 0.0, 0.0], isotropic(1e-3));
        // A Gaussian cloud of charge acts as a point from afar.
        assert_near(alone, [1.0, -1.0, 2.0], 2e-11);
        run.0.set_active(u32::MAX);
        let k = B::Lane::splat;
        let q = [Lane::from_fn(|lane| if lane == 0 { 0.01 } else { 1.0 }), k(0.0), k(0.0)];
        let sigma = isotropic(1e-3).map(|row| row.map(k));
        let means = run.0.average::<B, _, Coulomb, 3, 3, 3>((1, false), k(1.0), sigma, [k(1.0); 3], q, Calls(&[]));
        assert!(means.iter().all(|mean| mean.get(0).is_nan()));
        assert_eq!((run.0.failure_mut(0).take(), run.0.failure_mut(0).take()), (Some((1, Fault::Unresolved)), None));
        for lane in 1..B::Lane::WIDTH {
            assert_eq!((means.map(|mean| mean.get(lane)), run.0.failure_mut(lane).take()), (alone, None));
        }
    }

    fn only_a_tail_may_be_undefined<B>() {
        let mut run = Run::new(1e-2);
        for _ in 0..40 {
            let [value, ..] = run.mean::<B, Root, 1>([1.0], [[0.0125]]);
            // The binomial series, with the moments (2n − 1)!! σ²ⁿ.
            let ratio = |n: f64| (1.5 - 2.0 * n) * (2.5 - 2.0 * n) / (2.0 * n) * 0.0125;
            let wanted = (1..16).rev().fold(1.0, |rest, n| 1.0 + ratio(f64::from(n)) * rest);
            assert!((value - wanted).abs() < 1e-12, "{value} is not {wanted}");
        }
        assert!(run.mean::<B, Root, 1>([1.0], [[0.04]])[0].is_nan());
        assert_eq!(run.0.failure_mut(0).take(), Some((1, Fault::Unresolved)));
    }
}

#[test]
fn every_rule_has_the_moments_of_a_gaussian() {
    for rank in 1..=2 {
        let sequence = RuleSequence::of(rank, RuleFamily::Least);
        for level in 0..=sequence.level_for_node_budget(20_000) {
            let rule = sequence.rule(level);
            let super::rules::Nodes::Dense(nodes) = &rule.nodes else { panic!("rank {rank} has tensor rules") };
            let moment = |n| rule.weights.iter().zip(nodes).map(|(w, z)| w * z.powi(n)).sum::<f64>();
            assert_near([moment(0), moment(1), moment(2)], [1.0, 0.0, 1.0], 2e-14);
        }
    }
}

/// The highest moments come from the tails, whose weights are tiny.
#[test]
fn gauss_hermite_rules_are_exact_to_their_degree() {
    for n in 1..=48 {
        let (rule, mut wanted) = (super::rules::gauss_hermite(n), 1.0);
        for degree in (0..2 * n as i32).step_by(2) {
            let moment: f64 = rule.iter().map(|(z, w)| w * z.powi(degree)).sum();
            assert!((moment / wanted - 1.0).abs() < 1e-13, "degree {degree} of {n} nodes: {moment}");
            wanted *= f64::from(degree + 1);
        }
    }
}

#[test]
fn the_tolerance_holds_while_a_packet_spreads_moves_and_narrows() {
    let mut run = Run::new(0.02);
    for call in 0..2000 {
        let t = f64::from(call) / 2000.0;
        let (q, sigma) = (30.0 * t - 12.0, 0.05 + 10.0 * (PI * t).sin().powi(4));
        assert_near(run.mean::<Plain, Step, 1>([q], [[sigma * sigma]]), brute_force::<Step>(q, sigma), 1e-10);
    }
    NODES.set(0);
    (0..1000).for_each(|_| _ = run.mean::<Plain, Step, 1>([1.0], [[1e-3]]));
    assert!(NODES.get() < 20_000, "a narrow packet took {} nodes", NODES.get());
}

#[test]
fn the_tolerance_holds_while_a_fast_packet_crosses_a_hill() {
    for (variance, stride) in [(1e-3, 0.1), (0.3, 0.3), (25.0, 0.5), (400.0, 3.0)] {
        let mut run = Run::new(1e-2);
        for call in -200..100 {
            let q = f64::from(call) * stride;
            assert_near(run.mean::<Plain, Hill, 1>([q], [[variance]]), hill(q, variance), 1e-10);
        }
    }
}

#[test]
fn a_narrow_hill_between_the_nodes_is_found() {
    let mut random = uniform(3);
    for sigma in [30.0, 100.0, 1000.0] {
        for _ in 0..20 {
            let q = 3.0 * sigma * random();
            assert_near(Run::new(1.0).mean::<Plain, Hill, 1>([q], [[sigma * sigma]]), hill(q, sigma * sigma), 1e-12);
        }
    }
}

#[test]
fn rounding_in_the_integrand_is_no_failure_and_costs_little() {
    for (eps, sigma) in [(1e-10, 1e-5), (1e-10, 1e-2), (1e-6, 0.3)] {
        let mut run = Run::new(eps);
        let positions = (0..2000).map(|call| 0.01 * f64::from(call) - 20.0);
        let wanted: Vec<_> = positions.clone().map(|q| brute_force::<Step>(q, sigma)).collect();
        NODES.set(0);
        for (q, wanted) in positions.zip(wanted) {
            assert_near(run.mean::<Plain, Step, 1>([q], [[sigma * sigma]]), wanted, 1e-10);
        }
        assert!(NODES.get() < 2000 * 150, "{} nodes", NODES.get());
    }
}

#[test]
fn the_value_is_right_to_the_phase() {
    let [value, ..] = Run::new(1e-4).mean::<Plain, Hill, 2>([0.5, 0.0], isotropic(1e-3));
    assert!((value - hill(0.5, 1e-3)[0]).abs() < 1e-14);
}

#[test]
fn symmetry_does_not_fool_the_rules() {
    let [value, ..] = Run::new(1.0).mean::<Plain, Product, 20>([0.0; 20], isotropic(1.0));
    assert!(value.is_nan() || (value - 1.0).abs() < 1e-10, "{value}");
    assert_near(Run::new(1.0).mean::<Plain, Product, 6>([0.0; 6], isotropic(1.0)), [1.0, 0.0, 0.0], 1e-10);
    let mut run = Run::new(1e-2);
    assert!(run.mean::<Plain, Coulomb, 3>([0.0; 3], isotropic(1e-2))[0].is_nan());
    assert_eq!(run.0.failure_mut(0).take(), Some((1, Fault::Unresolved)));
}

#[test]
fn rank_sixty_works_for_a_narrow_packet_and_fails_for_a_wide_one() {
    check_wave::<Plain, 60>(120, 1e-4);
    let mut run = Run::new(0.1);
    assert!(run.mean::<Plain, Wave, 60>([0.1; 60], isotropic(0.05))[0].is_nan());
    assert_eq!(run.0.failure_mut(0).take(), Some((1, Fault::Unresolved)));
}

#[test]
fn bad_input_is_no_failure_and_an_idle_term_costs_nothing() {
    let mut run = Run::new(1e-2);
    assert!(run.mean::<Plain, Hill, 1>([0.0], [[f64::INFINITY]])[0].is_nan());
    assert!(run.mean::<Plain, Hill, 1>([f64::NAN], [[1.0]])[0].is_nan());
    assert_near(Run::new(1e-2).mean::<Plain, Hill, 2>([0.5, f64::NAN], isotropic(0.1)), hill(0.5, 0.1), 1e-11);
    let weighted = run.0.average::<Plain, _, Hill, 1, 1, 3>((0, false), -3.0, [[0.1]], [1.0], [0.5], Calls(&[]));
    assert_near(weighted, hill(0.5, 0.1).map(|mean| -3.0 * mean), 3e-11);
    NODES.set(0);
    assert_eq!(
        run.0.average::<Plain, _, Coulomb, 1, 1, 3>((0, false), 0.0, [[1.0]], [1.0], [0.0], Calls(&[])),
        [0.0; 3]
    );
    run.0.set_active(0);
    assert_eq!(run.mean::<Plain, Coulomb, 1>([0.0], [[1.0]]), [0.0; 3]);
    assert_eq!((NODES.get(), run.0.failure_mut(0).take()), (0, None));
}
