//! Calls on whole waves. A transform is one of rustfft's, as long as the wave has points.

use gwp_runtime::Error;
use gwp_runtime::nalgebra::Complex;
use gwp_runtime::prelude::*;

use crate::potentials::Lattice;
use crate::table::{Outcome, fastest, row, seconds};

fn transform(wave: &Wave<2>) -> Outcome<f64> {
    let mut values = vec![Complex::<f64>::ZERO; wave.grid_size().iter().product()];
    let plan = rustfft::FftPlanner::new().plan_fft_forward(values.len());
    seconds(|| {
        plan.process(&mut values);
        Ok::<_, Error>(())
    })
}

/// Three packets apart in phase space, whose grid grows as `size` does.
pub fn cat(size: usize) -> Result<Wave<2>, Error> {
    let part = |q, p| Packet::coherent(1e-3 / size as f64, [q, 0.0], [p, 0.0]).map(|packet| (1.0.into(), packet));
    Wave::superposition(&[part(0.3, 0.3)?, part(-0.3, 0.3)?, part(0.0, -0.3)?])
}

pub fn rows() -> Outcome {
    let (lattice, size) = (Lattice(1.0), (1, "cat"));
    let solver = Schrodinger::new(&lattice, 1e-5);
    let on_wave = |call, count: f64, work: &dyn Fn(&Wave<2>) -> Result<(), Error>| {
        row(call, size, &format!("{count} transforms"), &|n| {
            let wave = cat(n)?;
            Ok([seconds(|| work(&wave))?, count * transform(&wave)?])
        })
    };
    row("`Wave::superposition`", size, "2 transforms", &|n| {
        let (time, wave) = fastest(|| cat(n))?;
        Ok([time, 2.0 * transform(&wave)?])
    })?;
    row("`Wave::excited`", (10, "quanta"), "2 transforms", &|n| {
        let (time, wave) = fastest(|| Wave::excited(&Packet::coherent(0.01, [0.0; 2], [0.0; 2])?, [n / 2; 2]))?;
        Ok([time, 2.0 * transform(&wave)?])
    })?;
    on_wave("`Wave::mean`, smooth", 10.0, &|wave| Ok(_ = std::hint::black_box(wave.mean(|[x, y]| x * x + y))))?;
    on_wave("`Wave::mean`, a region", 1000.0, &|wave| {
        Ok(_ = std::hint::black_box(wave.mean(|[x, y]| f64::from(x + y > 0.3))))
    })?;
    on_wave("`Wave::overlap`", 10.0, &|wave| wave.overlap(wave).map(drop))?;
    on_wave("`Wave::distance`", 10.0, &|wave| wave.distance(wave).map(drop))?;
    on_wave("`Wave::wave_function`", 0.2, &|wave| wave.wave_function([0.3, 0.0]).map(drop))?;
    on_wave("`Schrodinger::energy`", 10.0, &|wave| solver.energy(wave).map(drop))?;
    on_wave("`Schrodinger::evolve`, one step", 70.0, &|wave| solver.evolve(wave, 0.1).map(drop))?;

    let start = Wave::new(&Packet::coherent(0.05, [0.3, 0.2], [0.0; 2])?)?;
    row("`Schrodinger::trajectory`", (20, "waves"), "the plain run", &|n| {
        let times = (1..=n).map(|k| 0.25 * k as f64);
        Ok([seconds(|| solver.trajectory(&start, times.clone()))?, seconds(|| solver.evolve(&start, 0.25 * n as f64))?])
    })?;
    row("`Schrodinger::spectrum`", (20, "time units"), "the plain run", &|n| {
        Ok([seconds(|| solver.spectrum(&start, n as f64))?, seconds(|| solver.evolve(&start, n as f64))?])
    })?;
    row("`eigenstates`", (3, "levels"), "400 transforms each", &|n| {
        let (time, levels) = fastest(|| solver.eigenstates(&start, n))?;
        Ok([time, 400.0 * n as f64 * transform(&levels[0].1)?])
    })
}
