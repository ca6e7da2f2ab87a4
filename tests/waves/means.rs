//! Means of functions that jump, against the normal distribution.

use std::cell::Cell;

use gwp_runtime::prelude::*;

use crate::random::Random;
use crate::support::*;

#[test]
fn the_mean_of_a_region_is_its_weight() {
    // The variance is one, and 0.841… of a normal distribution lies under one.
    const UNDER_ONE: f64 = 0.841_344_746_068_542_9;
    let line = coherent(2.0, [0.0], [3.0]);
    assert_under(line.mean(|[x]| f64::from(x < 1.0)) - UNDER_ONE, 1e-10);
    assert_under(line.mean(|[x]| f64::from(x.abs() < 1.0)) - (2.0 * UNDER_ONE - 1.0), 1e-10);
    assert_under(line.mean(|[x]| x.abs()) - (2.0 / std::f64::consts::PI).sqrt(), 1e-10);
    assert_under(line.mean(|[x]| f64::from(x > 6.0)) / 9.865_876_450_376_98e-10 - 1.0, 1e-4);
    assert_under(line.mean(|_| 3.0) - 3.0, 1e-10);
    let plane = coherent(2.0, [0.0; 2], [0.0; 2]);
    assert_under(plane.mean(|[_, y]| f64::from(y < 1.0)) - UNDER_ONE, 1e-7);
    assert_under(plane.mean(|[x, y]| f64::from(x * x + y * y > 2.0)) - (-1f64).exp(), 1e-7);
    assert_under(
        coherent(2.0, [0.0; 3], [0.0; 3]).mean(|[x, _, z]| f64::from(0.6 * x + 0.8 * z < 1.0)) - UNDER_ONE,
        1e-4,
    );
}

/// The weight of a short interval under the standard normal distribution, by Simpson's rule.
fn weight(middle: f64, width: f64) -> f64 {
    let density = |x: f64| (-0.5 * x * x).exp() / std::f64::consts::TAU.sqrt();
    let panel = |x: f64, h: f64| h / 6.0 * (density(x - 0.5 * h) + 4.0 * density(x) + density(x + 0.5 * h));
    (0..16).map(|k| panel(middle + width * (f64::from(k) - 7.5) / 16.0, width / 16.0)).sum()
}

/// A cell is a third of the standard deviation.
#[test]
fn a_window_far_narrower_than_a_cell_is_found() {
    let (mut random, line) = (Random(11), coherent(2.0, [0.0], [3.0]));
    for width in [0.1, 0.01].into_iter().cycle().take(40) {
        let middle = 3.0 * random.signed();
        let bin = |x: f64| f64::from((x - middle).abs() < 0.5 * width);
        assert_under(line.mean(|[x]| bin(x)) / weight(middle, width) - 1.0, 1e-8);
        assert_under(line.mean(|[x]| bin(x) + x * x) - 1.0 - weight(middle, width), 1e-9);
    }
    let plane = coherent(2.0, [0.0; 2], [0.0; 2]);
    let slit = plane.mean(|[x, y]| f64::from((0.6 * x - 0.8 * y - 1.3).abs() < 0.005));
    assert_under(slit / weight(1.3, 0.01) - 1.0, 1e-6);
    let pixel = plane.mean(|[x, y]| f64::from((x - 0.77).abs() < 0.025 && (y + 0.4).abs() < 0.025));
    assert_under(pixel / (weight(0.77, 0.05) * weight(-0.4, 0.05)) - 1.0, 1e-6);
}

/// The mean, from at most so many calls of the function.
#[track_caller]
fn mean_within<const D: usize>(wave: &Wave<D>, most: f64, function: impl Fn([f64; D]) -> f64) -> f64 {
    let calls = Cell::new(0.0);
    wave.mean(|x| {
        assert_under(calls.replace(calls.get() + 1.0), most);
        function(x)
    })
}

#[test]
fn the_bins_of_a_histogram_add_up_and_cost_alike() {
    let wave = coherent(0.05, [0.0], [0.0]);
    let bin =
        |k: i32| mean_within(&wave, 4e5, |[x]| f64::from((0.1 * f64::from(k)..0.1 * f64::from(k + 1)).contains(&x)));
    assert_under((0..20).map(bin).sum::<f64>() - 0.5, 1e-10);
}

#[test]
fn a_wedge_is_followed_into_its_tip() {
    let (plane, space) = (coherent(1.0, [0.0; 2], [0.0; 2]), coherent(1.0, [0.0; 3], [0.0; 3]));
    for (from, to) in [(40.0, 41.0), (40.0, 45.0), (-0.5, 0.5), (89.7, 90.2), (100.0, 100.05), (-170.0, 10.1)] {
        let share = plane.mean(|[x, y]| f64::from((from..to).contains(&y.atan2(x).to_degrees())));
        assert_under(share - (to - from) / 360.0, 1e-8);
    }
    assert_under(plane.mean(|[x, y]| f64::from((8.0 * y.atan2(x) + 0.3).sin() > 0.0)) - 0.5, 1e-8);
    assert_under(
        space.mean(|[x, _, z]| f64::from((40.0..41.0).contains(&z.atan2(x).to_degrees()))) - 1.0 / 360.0,
        1e-5,
    );
    let cone = space.mean(|[x, y, z]| f64::from(0.6 * x + 0.8 * z > 0.995 * (x * x + y * y + z * z).sqrt()));
    assert_under(cone - 0.0025, 1e-5);
}

/// The wave's grid is slanted, and a cell is far from one.
#[test]
fn rings_and_sectors_of_a_squeezed_wave_have_their_weights() -> Checked {
    let (mut random, eps) = (Random(3), 1e-8);
    for _ in 0..6 {
        let packet = crate::measures::packet::<2>(&mut random, eps, 1.0);
        let whiten = packet.position_covariance()?.cholesky().unwrap().l().try_inverse().unwrap();
        let (inner, from) = (1.0 + 0.9 * random.signed(), 2.0 * random.signed());
        let [outer, to] = [inner, from].map(|start| start + 10f64.powf(-2.0 * random.signed().abs()));
        let (wave, centre) = (Wave::new(&packet)?, packet.position());
        let point = |[x, y]: [f64; 2]| whiten * gwp_runtime::nalgebra::Vector2::new(x - centre.x, y - centre.y);
        let ring = (-0.5 * inner * inner).exp() - (-0.5 * outer * outer).exp();
        assert_under(wave.mean(|x| f64::from((inner..outer).contains(&point(x).norm()))) - ring, 1e-7);
        let sector =
            wave.mean(|x| f64::from(point(x).norm() < outer && (from..to).contains(&point(x).y.atan2(point(x).x))));
        assert_under(sector - (1.0 - (-0.5 * outer * outer).exp()) * (to - from) / std::f64::consts::TAU, 1e-7);
    }
    Ok(())
}

#[test]
fn a_wave_with_many_fringes_is_halved() -> Checked {
    let line = Wave::excited(&Packet::coherent(1.0, [0.0], [0.0])?, [3000])?;
    assert_under(line.mean(|[x]| f64::from(x > 0.0)) - 0.5, 1e-10);
    let plane = Wave::excited(&Packet::coherent(1.0, [0.0; 2], [0.0; 2])?, [30, 17])?;
    assert_under(plane.mean(|[x, y]| f64::from(x > 0.7 * y)) - 0.5, 1e-7);
    Ok(())
}

fn noise<const D: usize>(most: f64) {
    let (wave, sum) = (coherent(2.0, [0.0; D], [0.0; D]), |x: [f64; D]| x.iter().sum::<f64>());
    assert_under(mean_within(&wave, most, |x| sum(x).sin().powi(2) + sum(x).cos().powi(2) - 1.0), 1e-15);
    assert_under(mean_within(&wave, most, |x| (sum(x) + 1e8) - 1e8), 1e-8);
    assert_under(mean_within(&wave, most, |x| (sum(x).abs() * 1.234_567e11).fract()) - 0.5, 1e-2);
}

#[test]
fn noise_takes_bounded_work() {
    noise::<1>(1e7);
    noise::<2>(5e7);
    noise::<3>(2e8);
}
