//! Figures. Each is also saved in `target/tmp`, to be looked at.

use std::f64::consts::TAU;
use std::path::Path;

use gwp_runtime::prelude::*;

use crate::support::*;

fn drawn(name: &str, plot: Plot) -> String {
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name).with_extension("svg");
    plot.save(&path).unwrap();
    let svg = std::fs::read_to_string(path).unwrap();
    roxmltree::Document::parse(&svg).unwrap();
    assert!(!svg.contains("NaN") && svg.len() < 300_000, "{name} has {} bytes", svg.len());
    svg
}

#[track_caller]
fn assert_shows(svg: &str, texts: &[&str]) {
    let document = roxmltree::Document::parse(svg).unwrap();
    let shown: Vec<_> = document.descendants().filter(|node| node.is_text()).flat_map(|node| node.text()).collect();
    for text in texts {
        assert!(shown.iter().any(|shown| shown.trim() == *text), "{text:?} is not among {shown:?}");
    }
}

/// The pixel coordinates of each data line.
fn lines(svg: &str) -> Vec<[Vec<f64>; 2]> {
    let document = roxmltree::Document::parse(svg).unwrap();
    let coordinates = |path: &str| {
        [0, 1].map(|k| path[1..].split(' ').skip(k).step_by(2).map(|number| number.parse().unwrap()).collect())
    };
    document.descendants().filter_map(|node| node.attribute("d")).map(coordinates).collect()
}

fn extent(values: &[f64]) -> f64 {
    values.iter().copied().fold(f64::MIN, f64::max) - values.iter().copied().fold(f64::MAX, f64::min)
}

#[test]
fn an_orbit_has_ellipses_of_the_stated_size() {
    for (eps, sigmas) in [(0.02, 1.0), (1e-8, 1000.0)] {
        let on_circle = |angle: f64| Packet::with_width(eps, [angle.cos(), angle.sin()], [0.0; 2], skew_width());
        let packets: Vec<_> = (0..=200).map(|k| on_circle(TAU * f64::from(k) / 200.0).unwrap()).collect();
        let svg = drawn(&format!("orbit_{sigmas}"), Plot::orbit(&packets).unwrap());
        assert_shows(&svg, &["x₁", "x₂", &format!("{sigmas} σ")]);
        let (lines, sigma) = (lines(&svg), packets[0].position_covariance().unwrap());
        assert_eq!(lines.len(), 13);
        assert_relative(extent(&lines[0][0]), extent(&lines[0][1]), 0.01);
        for k in 0..2 {
            assert_relative(extent(&lines[1][k]) / extent(&lines[0][k]), sigmas * sigma[(k, k)].sqrt(), 0.02);
        }
    }
}

#[test]
fn a_million_points_make_a_small_file_that_keeps_one_spike() {
    let times: Vec<_> = (0..1_000_000).map(|k| f64::from(k) * 1e-3).collect();
    let mut values: Vec<_> = times.iter().map(|t| (7.0 * t).sin()).collect();
    values[654_321] = 3.0;
    let svg = drawn("over_time", Plot::over_time(&times, &[("signal", &values)]).unwrap());
    let [xs, ys] = &lines(&svg)[0];
    let without_spike: Vec<_> = xs.iter().zip(ys).filter(|(x, _)| **x < 400.0).map(|(_, y)| *y).collect();
    assert_relative(extent(ys) / extent(&without_spike), 2.0, 0.01);

    let [xs, ys] = [f64::cos, f64::sin].map(|f| times.iter().map(|t| f(*t) + 0.3 * f(113.1 * t)).collect::<Vec<_>>());
    drawn("tangle", Plot::over_time(&xs, &[("orbit", &ys)]).unwrap());
}

#[test]
fn a_power_law_is_a_straight_line_with_readable_ticks() {
    let steps = [0.1, 0.03, 0.01, 0.001];
    let [second, fourth] = [2, 4].map(|order| steps.map(|tau: f64| tau.powi(order)));
    let svg = drawn("convergence", Plot::convergence(&steps, &[("Boris", &second), ("mRK4", &fourth)]).unwrap());
    assert_shows(&svg, &["step size τ", "error", "Boris", "mRK4", "10⁻⁸", "0.01"]);
    let slopes =
        lines(&svg).into_iter().map(|[x, y]| [1, 3].map(|k| (y[k] - y[0]) / (x[k] - x[0]))).collect::<Vec<_>>();
    assert_relative(slopes[0][0], slopes[0][1], 0.01);
    assert_relative(slopes[1][0], 2.0 * slopes[0][0], 0.01);
}

#[test]
fn a_density_is_a_curve_or_a_map() {
    // The peaks are 1/√(πε) = 5.64 and √det(Im C)/(πε) = 3.47.
    let curve = drawn("density_1d", Plot::density(&Packet::coherent(0.01, [2.0], [0.0]).unwrap()).unwrap());
    assert_shows(&curve, &["x", "|ψ|²", "2", "5"]);
    let map = drawn("density_2d", Plot::density(&skew_packet()).unwrap());
    assert_shows(&map, &["x₁", "x₂", "|ψ|²", "3"]);
    let narrow = Packet::coherent(1e-10, [0.133, 7.5, 1.0], [0.0; 3]).unwrap();
    assert_shows(&drawn("density_narrow", Plot::density_in(&narrow, [2, 1]).unwrap()), &["x₃ − 1", "x₂ − 7.5"]);
}

#[test]
fn a_map_puts_each_value_in_its_cell() {
    let plot = Plot::map(&[0.0, 1.0], &[0.0, 1.0], "growth", &[1.0, 1e6, 1e3, 1e3]).unwrap().logarithmic();
    let svg = drawn("map", plot.line("edge", &[0.0, 1.0], &[0.0, 1.0]).unwrap());
    assert_shows(&svg, &["growth", "10³", "edge"]);
    // Viridis ends in yellow, and the data's box is 560 by 420 pixels at (100, 44).
    let brightest = svg.lines().find(|line| line.starts_with("<path fill=\"#fe")).unwrap();
    assert!(brightest.contains("M380 464H660V254H380z"), "{brightest}");
}

#[test]
fn labels_stay_text() {
    let name = "<b>a & \"b\"</b>";
    let plot = Plot::over_time(&[0.0, 1.0], &[(name, &[0.0, 1.0])]).unwrap().title("x < 1\0").labels("]]>", "&amp;");
    assert_shows(&drawn("labels", plot), &[name, "x < 1", "]]>", "&amp;"]);
}

#[test]
fn flat_and_extreme_data_are_drawn() {
    for values in [[0.0; 2], [5.0; 2], [1.0, 1.0 + f64::EPSILON], [-1e300, 1e300], [0.0, 5e-324], [1e-300, 1e300]] {
        let plot = Plot::over_time(&values, &[("", &values)]).unwrap();
        assert_eq!(lines(&drawn("flat", plot.clone())).len(), 1);
        if values[0] > 0.0 {
            assert_eq!(lines(&drawn("flat", plot.logarithmic())).len(), 1);
        }
    }
    assert_eq!(lines(&drawn("one_packet", Plot::orbit(&[skew_packet()]).unwrap())).len(), 2);
}

#[test]
fn what_cannot_be_drawn_is_refused() {
    assert_refused(Plot::over_time(&[0.0], &[("energy", &[f64::NAN])]), "\"energy\" holds NaN");
    assert_refused(Plot::over_time(&[0.0, 1.0], &[("energy", &[1.0])]), "has 1 values; give 2");
    assert_refused(Plot::over_time(&[], &[("energy", &[])]), "no points");
    assert_refused(Plot::convergence(&[0.1], &[("exact", &[0.0])]).unwrap().to_svg(), "logarithmic");
    assert_refused(Plot::map(&[1.0, 0.0], &[0.0, 1.0], "", &[0.0; 4]), "rising order");
    assert_refused(Plot::orbit::<2>(&[]), "no packets");
    assert_refused(Plot::orbit_in(&[skew_packet()], [0, 2]), "from 0 to 1");
    assert_refused(Plot::density(&skew_packet()).unwrap().save("density.png"), "end it in .svg");
}
