//! Maps as plain functions: their accuracy, their holes, their files and their errors.

use gwp_runtime::Error;
use gwp_runtime::prelude::*;

use crate::support::{Checked, Random, close};

/// `cells` + 1 nodes from −1 to 1. They are even for a `grading` of zero.
pub fn axis(cells: usize, grading: f64) -> Vec<f64> {
    (0..=cells).map(|k| 2.0 * k as f64 / cells as f64 - 1.0).map(|u| u + grading * u * (u * u - 1.0)).collect()
}

pub fn tabulate<const R: usize>(axes: [&[f64]; R], f: impl Fn([f64; R]) -> f64) -> Result<FieldMap<R>, Error> {
    let node = |mut n: usize| axes.map(|axis| (axis[n % axis.len()], n /= axis.len()).0);
    FieldMap::new(axes, &Vec::from_iter((0..axes.iter().map(|axis| axis.len()).product()).map(|n| f(node(n)))))
}

fn worst_error<const R: usize>(map: &FieldMap<R>, f: impl Fn([f64; R]) -> f64) -> f64 {
    let random = &mut Random(7);
    let points = (0..2000).map(|_| std::array::from_fn(|_| random.between(-1.0, 1.0)));
    points.map(|x| (map.at(x) - f(x)).abs()).max_by(f64::total_cmp).unwrap_or(f64::NAN)
}

fn order_of_error<const R: usize>(seed: u64) -> Result<f64, Error> {
    let random = &mut Random(seed);
    let (scale, height, grading) = (random.decades(-9.0, 6.0), random.decades(-25.0, 9.0), random.between(0.0, 0.3));
    let k: [f64; R] = std::array::from_fn(|_| random.between(0.5, 1.0) / scale);
    let f = |x: [f64; R]| height * (0..R).map(|a| k[a] * x[a]).sum::<f64>().exp();
    let error = |cells: usize| {
        let nodes: Vec<_> = axis(cells, grading * (seed % 2) as f64).iter().map(|u| scale * u).collect();
        let map = tabulate([&nodes[..]; R], f)?;
        // Points that lie alike in their cells, along the diagonal.
        let points = nodes.windows(2).map(|cell| [0.7 * cell[0] + 0.3 * cell[1]; R]);
        Ok::<_, Error>(points.map(|x| (map.at(x) / f(x) - 1.0).abs()).max_by(f64::total_cmp).unwrap_or(f64::NAN))
    };
    Ok((error(40)? / error(80)?).log2())
}

#[test]
fn the_error_falls_with_the_sixth_power_of_the_spacing() -> Checked {
    for seed in 0..4 {
        for order in [order_of_error::<1>(seed)?, order_of_error::<2>(seed)?, order_of_error::<3>(seed)?] {
            close("order", order, 6.0, 0.6);
        }
    }
    Ok(())
}

#[test]
fn quintics_are_exact_on_any_axes() -> Checked {
    let f = |[x, y]: [f64; 2]| (x - 0.3).powi(5) * (1.0 + y.powi(5)) + x * y;
    for seed in 0..40 {
        let random = &mut Random(seed);
        let [xs, ys] = [(); 2].map(|()| {
            let ends: Vec<_> = (0..random.between(6.0, 30.0) as usize)
                .scan(0.0, |sum, _| (*sum += random.decades(-1.0, 0.0), Some(*sum)).1)
                .collect();
            Vec::from_iter(ends.iter().map(|x| 2.0 * (x - ends[0]) / (ends[ends.len() - 1] - ends[0]) - 1.0))
        });
        close("quintic", worst_error(&tabulate([&xs, &ys], f)?, f), 0.0, 1e-9);
    }
    Ok(())
}

#[test]
fn a_long_axis_has_no_seams() -> Checked {
    let f = |[x]: [f64; 1]| (1000.0 * x).sin();
    let (nodes, h) = (axis(70_000, 0.0), 2.0 / 70_000.0);
    let map = tabulate([&nodes], f)?;
    for x in nodes.iter().map(|x| (x + 0.5 * h).min(1.0)) {
        close("value", map.at([x]), f([x]), 1e-10);
    }
    Ok(())
}

#[test]
fn a_hole_spoils_three_cells_and_nothing_lies_outside() -> Checked {
    let (nodes, f) = (axis(50, 0.0), |[x, y]: [f64; 2]| (x + 0.5 * y).exp());
    let is_inside = |[x, y]: [f64; 2], margin: f64| (x - 0.2).abs() < 0.11 + margin && y.abs() < 0.01 + margin;
    let map = tabulate([&nodes, &nodes], |x| if is_inside(x, 0.0) { f64::NAN } else { f(x) })?;
    let random = &mut Random(1);
    for _ in 0..5000 {
        let x = [random.between(-1.0, 1.0), random.between(-1.0, 1.0)];
        if is_inside(x, 0.08) {
            assert!(map.at(x).is_nan());
        } else if !is_inside(x, 0.12) {
            close("value", map.at(x), f(x), 1e-9);
        }
    }
    close("corner", map.at([1.0, -1.0]), f([1.0, -1.0]), 1e-14);
    for x in [1.0 + 1e-12, -1.0 - 1e-12, f64::INFINITY, f64::NAN] {
        assert!(map.at([x, 0.5]).is_nan() && map.at([0.5, x]).is_nan());
    }
    Ok(())
}

#[test]
fn bad_grids_are_refused_with_their_cause() {
    let (nodes, long) = (axis(5, 0.0), axis(999, 0.0));
    for (result, words) in [
        (FieldMap::new([&nodes[1..]], &[0.0; 5]), "has 5 nodes"),
        (FieldMap::new([&[0.0, 1.0, 2.0, 2.0, 3.0, 4.0]], &[0.0; 6]), "2.0 follows 2.0"),
        (FieldMap::new([&[5.0, 4.0, 3.0, 2.0, 1.0, 0.0]], &[0.0; 6]), "nodes that rise"),
        (FieldMap::new([&[0.0, 1.0, 2.0, f64::NAN, 3.0, 4.0]], &[0.0; 6]), "holds NaN"),
        (FieldMap::new([&nodes], &[0.0; 7]), "has 7 values; give 6"),
        (FieldMap::new([&nodes], &[f64::INFINITY; 6]), "is infinite"),
        (FieldMap::new([&nodes], &[f64::NAN; 6]), "in a row"),
    ] {
        let message = result.unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
    assert!(FieldMap::new([&long[..]; 3], &[]).unwrap_err().to_string().contains("the limit is"));
}

#[test]
fn each_form_of_a_table_reads_to_the_same_field() -> Checked {
    let field = |x: f64, y: f64| (0.3 * x).sin() * (0.2 * y).exp();
    let nodes: Vec<_> =
        (0..25).flat_map(|j| (0..21).map(move |i| (f64::from(i) / 3.0 - 2.0, f64::from(j) / 7.0))).collect();
    let rows =
        |row: &dyn Fn(f64, f64, f64) -> String| String::from_iter(nodes.iter().map(|&(x, y)| row(x, y, field(x, y))));
    let (plain, is_inside) = (|x, y, v| format!("{x} {y} 0 {v}\n"), |x: f64, y: f64| x > 3.5 && y > 2.8);
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("map.txt");
    for text in [
        "% Model:  trap.mph\n% x    y    Ex (V/m)    V (V)\n".to_owned()
            + &rows(&|x, y, v| format!("{x:<25} {y:<25} 0 {v:E}\n")),
        "\u{feff}x [mm],y [mm],Ex,V\r\n".to_owned() + &rows(&|x, y, v| format!("{x},{y},0,{v}\r\n")) + "\r\n",
        "x;y;Ex;V\n".to_owned() + &rows(&|x, y, v| format!("{x};{y};0;{v}\n").replace('.', ",")),
        "Trap, second try\n\nx\ty\tEx\tV\n----------\n".to_owned() + &rows(&|x, y, v| format!("{x}\t{y}\t0\t{v}\n")),
        rows(&plain).lines().rev().map(|line| line.to_owned() + "\n").collect(),
        rows(&|x, y, v| plain(x + 4e-16 * (9.0 * y).sin(), y * (1.0 + 3e-16 * x), v)),
        rows(&|x, y, v| plain(x, y, if is_inside(x, y) { f64::NAN } else { v })),
        rows(&|x, y, v| if is_inside(x, y) { String::new() } else { plain(x, y, v) }),
    ] {
        std::fs::write(&path, text)?;
        close("value", FieldMap::<2>::load(&path, 1)?.at([0.4, 1.1]), field(0.4, 1.1), 1e-8);
    }
    std::fs::write(&path, rows(&plain) + "0 0 0 5\n")?;
    let message = FieldMap::<2>::load(&path, 1).unwrap_err().to_string();
    assert!(message.contains("map.txt") && message.contains("line 526"), "{message}");
    assert!(matches!(FieldMap::<2>::load(folder.path().join("absent"), 0), Err(Error::Io { .. })));
    Ok(())
}
