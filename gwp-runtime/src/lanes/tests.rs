use std::f64::consts::FRAC_PI_2;

use super::{Backend, BackendTask, InstructionSet, Lane, Plain};

/// Runs a task on every back end that the machine has.
pub fn on_every_backend<T: BackendTask + Copy>(task: T) {
    task.run::<Plain>();
    for set in InstructionSet::available() {
        set.run_single_packet(task);
        set.run_packet_per_lane(task);
    }
}

/// Declares a test whose body is generic over the back end `B`.
macro_rules! backend_test {
    ($(fn $name:ident<$backend:ident>() $body:block)*) => {$(
        #[test]
        fn $name() {
            #[derive(Clone, Copy)]
            struct Test;
            impl $crate::lanes::BackendTask for Test {
                type Output = ();
                fn run<$backend: $crate::lanes::Backend>(self) $body
            }
            $crate::lanes::tests::on_every_backend(Test);
        }
    )*};
}
pub(crate) use backend_test;

/// Seeded numbers in [−1, 1), from Knuth's MMIX generator.
pub fn uniform(mut state: u64) -> impl FnMut() -> f64 {
    move || {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (state as i64) as f64 / 2f64.powi(63)
    }
}

/// A name, the function on lanes, the standard library's, and the bound in ulp.
type Function<L> = (&'static str, fn(L) -> L, fn(f64) -> f64, f64);

fn functions<L: Lane>() -> [Function<L>; 18] {
    [
        ("sin", |x| x.sin_cos().0, f64::sin, 2.0),
        ("cos", |x| x.sin_cos().1, f64::cos, 2.0),
        ("exp", L::exp, f64::exp, 2.0),
        ("ln", L::ln, f64::ln, 2.0),
        ("ln_1p", L::ln_1p, f64::ln_1p, 2.0),
        ("exp_m1", L::exp_m1, f64::exp_m1, 4.0),
        ("sinh", |x| x.sinh_cosh().0, f64::sinh, 4.0),
        ("cosh", |x| x.sinh_cosh().1, f64::cosh, 4.0),
        ("tanh", L::tanh, f64::tanh, 4.0),
        ("asin", L::asin, f64::asin, 4.0),
        ("acos", L::acos, f64::acos, 4.0),
        ("atan", L::atan, f64::atan, 4.0),
        ("asinh", L::asinh, f64::asinh, 4.0),
        ("atan2 by y", |y| y.atan2(L::splat(-0.7)), |y| y.atan2(-0.7), 4.0),
        ("atan2 by x", |x| L::splat(-0.0).atan2(x), |x| (-0f64).atan2(x), 4.0),
        ("a root", |x| x.powf(L::splat(0.37)), |x| x.powf(0.37), 3.37),
        ("a steep power", |x| x.powf(L::splat(-12.0)), |x| x.powf(-12.0), 15.0),
        ("powers", |n| L::splat(3e-9).powf(n), |n| 3e-9f64.powf(n), 19.0),
    ]
}

fn special_values() -> Vec<f64> {
    let limits = [0.34, 20.0, 700.0, 708.4, 709.78, 709.79, 710.4, 710.5, 745.1, 745.2, 746.0, 1e6, 1e15, 1e22, 1e300];
    let edges = [0.0, 5e-324, 1e-310, f64::MIN_POSITIVE, 1e-200, 1e-17, 1.0, f64::MAX, f64::INFINITY, f64::NAN];
    limits.into_iter().chain(edges).flat_map(|x| [x, x.next_down(), x.next_up()]).flat_map(|x| [x, -x]).collect()
}

fn arguments() -> Vec<f64> {
    let mut random = uniform(1);
    let mut values = special_values();
    for _ in 0..4000 {
        values.extend([0.01, 1.0, 4.0, 40.0, 760.0, 1.1e6].map(|range| range * random()));
        values.extend([1.0 + 0.1 * random(), (700.0 * random()).exp(), -(40.0 * random()).exp()]);
        values.push((6e5 * random()).round() * FRAC_PI_2);
    }
    // Multiples of π/2 that lie unusually close to an `f64`.
    values.extend([1.0, 2.0, 29.0, 58.0, 9206.0, 204551.0, 409102.0, 554999.0].map(|n| n * FRAC_PI_2));
    values
}

fn check_functions<L: Lane>() {
    let arguments = arguments();
    for (name, ours, reference, bound) in functions::<L>() {
        for chunk in arguments.chunks_exact(L::WIDTH) {
            let results = ours(L::load(chunk));
            for (lane, &x) in chunk.iter().enumerate() {
                let (got, wanted) = (results.get(lane), reference(x));
                let right = if wanted.is_nan() {
                    got.is_nan()
                } else if wanted == 0.0 || wanted.is_infinite() {
                    got.to_bits() == wanted.to_bits()
                } else {
                    (got - wanted).abs() <= bound * (wanted.abs() - wanted.abs().next_down())
                };
                assert!(right, "{name}({x:e}) is {got:e}, not {wanted:e}, on {results:?}");
            }
        }
    }
}

backend_test! {
    fn functions_match_the_standard_library<B>() {
        check_functions::<B::Lane>();
    }

    fn a_lane_never_feels_its_neighbours<B>() {
        let mut random = uniform(2);
        for (name, function, ..) in functions::<B::Strip>() {
            for neighbour in special_values() {
                for x in [0.3 * random(), 30.0 * random()] {
                    let alone = function(Lane::splat(x)).get(0);
                    let beside = function(Lane::from_fn(|lane| if lane == 0 { x } else { neighbour })).get(0);
                    assert!(alone.to_bits() == beside.to_bits(), "{name}({x}) beside {neighbour}");
                }
            }
        }
    }

    fn the_argument_matches_the_standard_library<B>() {
        let mut random = uniform(3);
        let axes = [[1.0, 0.0], [0.0, 2.0], [-3.0, 0.0], [0.0, -1.0], [1.0, 1.0], [-1e280, 1e-280]];
        let scattered = (0..20_000).map(|i| [random(), random() * [1.0, 1e-9, 1e9][i % 3]]);
        for [x, y] in axes.into_iter().chain(scattered) {
            let (got, wanted) = (super::complex_argument(B::Lane::splat(x), Lane::splat(y)).get(0), y.atan2(x));
            assert!((got - wanted).abs() <= 2.0 * f64::EPSILON * wanted.abs(), "{got:e} for {x:e} + {y:e}i");
        }
    }

    fn masks_follow_the_lanes<B>() {
        let width = B::Strip::WIDTH;
        let ramp = B::Strip::from_fn(|lane| lane as f64);
        assert_eq!(ramp.total(), (width * (width - 1) / 2) as f64);
        assert_eq!(ramp.less(Lane::splat(1.5)), 0b11 & ((1 << width) - 1));
        assert_eq!(ramp.less(Lane::splat(f64::NAN)), 0);
        let chosen = ramp.select(0b1010_0110, -ramp);
        let larger = ramp.max(Lane::splat(2.0)) + ramp.map(f64::sqrt);
        for lane in 0..width {
            let x = lane as f64;
            assert_eq!(chosen.get(lane), if [1, 2, 5, 7].contains(&lane) { x } else { -x });
            assert_eq!(larger.get(lane), x.max(2.0) + x.sqrt());
        }
        assert_eq!(B::sum_over_columns(B::spread(Lane::splat(1.5))).get(0), 1.5 * B::COLUMNS as f64);
    }

    fn gates_and_shares_drop_only_what_they_should<B>() {
        let k = B::Lane::splat;
        assert_eq!(k(f64::NAN).gate(k(-0.0)).get(0), 0.0);
        assert_eq!(k(3.0).gate(k(-1e-320)).get(0), 3.0);
        assert_eq!(k(3.0).gate(k(f64::NAN)).get(0), 3.0);
        assert_eq!(k(0.0).share(k(f64::INFINITY)).get(0), 0.0);
        assert_eq!(k(-1e-250).share(k(f64::NAN)).get(0), 0.0);
        assert_eq!(k(1e-250).share(k(2.0)).get(0), 2e-250);
        assert_eq!(k(1e-100).share(k(f64::INFINITY)).get(0), f64::INFINITY);
        assert!(k(f64::NAN).share(k(0.0)).get(0).is_nan());
    }
}

#[test]
fn a_missing_set_falls_back_to_the_baseline() {
    struct Width;
    impl BackendTask for Width {
        type Output = usize;
        fn run<B: Backend>(self) -> usize {
            B::Lane::WIDTH
        }
    }
    struct Columns;
    impl BackendTask for Columns {
        type Output = usize;
        fn run<B: Backend>(self) -> usize {
            B::COLUMNS
        }
    }
    use InstructionSet::{Avx2, Avx512, Baseline, Neon};
    for (set, width) in [(Avx2, 4), (Avx512, 8), (Neon, 2)] {
        assert_eq!(
            set.run_packet_per_lane(Width),
            if set.is_available() { width } else { Baseline.run_packet_per_lane(Width) }
        );
        assert_eq!(set.run_single_packet(Columns), set.run_packet_per_lane(Width));
    }
    assert_eq!(Avx512.run_single_without_avx512(Columns), Avx2.run_packet_per_lane(Width));
}
