//! What is measured on a wave, against the closed forms for packets.

use std::time::Duration;

use gwp_runtime::nalgebra::{SMatrix, SVector};
use gwp_runtime::prelude::*;

use crate::random::Random;
use crate::support::*;

pub fn packet<const D: usize>(random: &mut Random, eps: f64, apart: f64) -> Packet<D> {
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

/// The first call fills a cache. The others come in while it does, when idle threads could have taken parts of its
/// work.
#[test]
fn many_threads_can_measure_a_fresh_wave() -> Checked {
    let (packet, (sender, receiver)) = (Packet::coherent(1.0, [0.0; 3], [0.0; 3])?, std::sync::mpsc::channel());
    let pool = rayon::ThreadPoolBuilder::new().num_threads(16).build().unwrap();
    let density = packet.wave_function([0.1; 3])?.norm_sqr();
    for round in 0..12 {
        let wave = Wave::new(&packet)?;
        for _ in 0..32 {
            let (wave, sender) = (wave.clone(), sender.clone());
            pool.spawn(move || {
                _ = sender.send(if round % 3 == 0 {
                    wave.density([0.1; 3]).unwrap() - density
                } else {
                    wave.position().norm()
                });
            });
            std::thread::sleep(Duration::from_micros(500 << (round % 2)));
        }
        for _ in 0..32 {
            assert_under(
                receiver.recv_timeout(Duration::from_secs(600)).expect("the threads wait for each other"),
                1e-11,
            );
        }
    }
    Ok(())
}
