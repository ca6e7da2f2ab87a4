//! Files, plots and maps. The floor of a file is to write its bytes and wait for the disk, or to parse its numbers.

use std::fmt::Write as _;
use std::io::Write as _;
use std::path::Path;

use gwp_runtime::Error;
use gwp_runtime::prelude::*;

use crate::packets::start;
use crate::potentials::{Lattice, map_table};
use crate::table::{Outcome, row, seconds};
use crate::waves::cat;

fn saving(path: &Path, save: impl Fn() -> Result<(), Error>) -> Outcome<[f64; 2]> {
    let (time, bytes) = (seconds(save)?, std::fs::read(path)?);
    let plain =
        || std::fs::File::create(path).and_then(|mut file| file.write_all(&bytes).and_then(|()| file.sync_all()));
    Ok([time, seconds(plain)?])
}

fn parsing(path: &Path) -> Outcome<f64> {
    let numbers =
        |text: String| text.split([' ', ',', '\n', '[', ']']).filter_map(|word| word.parse::<f64>().ok()).sum::<f64>();
    seconds(|| std::fs::read_to_string(path).map(numbers))
}

pub fn rows() -> Outcome {
    let (folder, first) = (tempfile::tempdir()?, start::<2>(0)?);
    let (path, floor, packets) = (&folder.path().join("file"), "its bytes", (2000, "packets"));
    let run =
        |n: usize| Simulation::new(&Lattice(1.0), Boris::new(0.01)).trajectory(&first, (0..n).map(|k| 0.01 * k as f64));
    let of_run = |call, save: &dyn Fn(&Trajectory<2>) -> Result<(), Error>| {
        row(call, packets, floor, &|n| {
            let run = run(n)?;
            saving(path, || save(&run))
        })
    };
    of_run("`save_csv`", &|run| run.save_csv(path, &[]))?;
    of_run("`save_npz`", &|run| run.save_npz(path, &[]))?;
    of_run("`Plot::orbit`", &|run| Plot::orbit(run)?.save(path))?;
    row("`Plot::over_time`", (100_000, "values"), floor, &|n| {
        let (times, values): (Vec<_>, Vec<_>) = (0..n).map(|k| (k as f64, (0.01 * k as f64).sin())).unzip();
        saving(path, || Plot::over_time(&times, &[("sine", &values)])?.save(path))
    })?;
    row("`Plot::density`", (0, ""), floor, &|_| saving(path, || Plot::density(&first)?.save(path)))?;
    let of_wave = |call, save: &dyn Fn(&Wave<2>) -> Result<(), Error>| {
        row(call, (1, "cat"), floor, &|n| {
            let wave = cat(n)?;
            saving(path, || save(&wave))
        })
    };
    of_wave("`Wave::save_npz`", &|wave| wave.save_npz(path))?;
    of_wave("`Plot::wave`", &|wave| Plot::wave(wave, None)?.save(path))?;
    row("`Packet::save`", (0, ""), floor, &|_| saving(path, || first.save(path)))?;
    row("`Packet::load`", (0, ""), "its numbers", &|_| {
        first.save(path)?;
        Ok([seconds(|| Packet::<2>::load(path))?, parsing(path)?])
    })?;

    row("`FieldMap::new`", (40_000, "nodes"), "100 copies", &|n| {
        let (axis, values) = map_table(n.isqrt());
        Ok([seconds(|| FieldMap::new([&axis, &axis], &values))?, 100.0 * seconds(|| Ok::<_, Error>(values.clone()))?])
    })?;
    row("`FieldMap::load`", (40_000, "nodes"), "its numbers", &|n| {
        let ((axis, values), mut text) = (map_table(n.isqrt()), String::new());
        for (k, value) in values.iter().enumerate() {
            writeln!(text, "{:.9} {:.9} {value:.9}", axis[k % axis.len()], axis[k / axis.len()])?;
        }
        std::fs::write(path, text)?;
        Ok([seconds(|| FieldMap::<2>::load(path, 0))?, parsing(path)?])
    })
}
