//! What is measured on a wave, against the closed forms for packets.

use gwp_runtime::nalgebra::{SMatrix, SVector};
use gwp_runtime::prelude::*;

use crate::random::Random;
use crate::support::*;

fn packet<const D: usize>(random: &mut Random, eps: f64, apart: f64) -> Packet<D> {
    let [re, root] = [0.5, 0.4].map(|size| SMatrix::<f64, D, D>::from_fn(|_, _| size * random.signed()));
    let root = root + SMatrix::<f64, D, D>::identity();
    let [q, p] =
        [0.3, -0.2].map(|centre| SVector::<f64, D>::from_fn(|_, _| centre + apart * eps.sqrt() * random.signed()));
    let width = (re + re.transpose()).zip_map(&(root * root.transpose()), C64::new);
    Packet::with_width(eps, q, p, width).unwrap().with_phase(random.signed())
}

fn agree<const D: usize>(rounds: usize) -> Checked {
    let mut random = Random(D as u64);
    for (eps, apart) in [(1.0, 1.0), (1e-5, 3.0), (1e4, 0.1), (1e-2, 60.0)].into_iter().cycle().take(rounds) {
        let [a, b] = [(); 2].map(|()| packet::<D>(&mut random, eps, apart));
        let (u, v) = (Wave::new(&a)?, Wave::new(&b)?);
        assert_under(u.norm() - 1.0, 1e-12);
        assert_under((u.position() - a.position()).norm() + (u.momentum() - a.momentum()).norm(), 1e-11 * eps.sqrt());
        assert_under((u.position_covariance()? - a.position_covariance()?).norm(), 1e-11 * eps);
        assert_under((u.overlap(&v)? - a.overlap(&b)?).norm(), 1e-9);
        assert_under(u.distance(&v)? - a.distance(&b)?, 1e-9);
        assert_under(
            (u.wave_function(b.position())? - a.wave_function(b.position())?).norm() * eps.powf(0.25 * D as f64),
            1e-9,
        );
        assert_under(u.mean(|x| (x[0] - a.position()[0]).powi(2)) / a.position_covariance()?[0] - 1.0, 1e-10);
        if apart < 10.0 {
            let sum = Wave::superposition(&[(C64::new(0.0, 2.0), a.clone()), (C64::from(-3.0), b.clone())])?;
            assert_under((u.overlap(&sum)? - (C64::new(0.0, 2.0) - 3.0 * a.overlap(&b)?)).norm(), 1e-9);
        }
    }
    Ok(())
}

#[test]
fn waves_of_packets_measure_as_the_packets_do() -> Checked {
    agree::<1>(40).and_then(|()| agree::<2>(12)).and_then(|()| agree::<3>(2))
}

#[test]
fn a_small_distance_keeps_its_digits() -> Checked {
    let a = packet::<2>(&mut Random(5), 1.0, 1.0);
    let b = Packet::with_width(1.0, a.position().add_scalar(1e-10), a.momentum(), a.width()?)?.with_phase(a.zeta().re);
    assert_under(distance(&Wave::new(&a)?, &b) / a.distance(&b)? - 1.0, 1e-3);
    Ok(())
}

#[test]
fn excited_states_are_orthonormal() -> Checked {
    let ground = packet::<2>(&mut Random(7), 0.1, 1.0);
    let states = [[0, 0], [1, 0], [0, 1], [40, 31], [39, 32]].map(|quanta| Wave::excited(&ground, quanta).unwrap());
    for (i, j) in (0..5).flat_map(|i| (0..=i).map(move |j| (i, j))) {
        assert_under((states[i].overlap(&states[j])? - f64::from(i == j)).norm(), 1e-10);
    }
    Ok(())
}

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
