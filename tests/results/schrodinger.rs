//! How far one Gaussian is from the solution of the Schrödinger equation. `--nocapture` prints the figures in
//! docs/mathematics.md.

use std::f64::consts::{PI, SQRT_2};

use gwp_runtime::nalgebra::Vector2;
use gwp_runtime::prelude::*;

use crate::grid::{Grid, turned};
use crate::problems::{Ripple, ripple_start};
use crate::support::*;

fn gaussian(ripple: &Ripple, start: &Packet<2>, end: f64) -> Packet<2> {
    Simulation::new(ripple, Mrk4::new(1e-3)).evolve(start, end).unwrap()
}

/// The L² error and the error of the mean position.
fn errors(grid: &Grid, packet: &Packet<2>) -> [f64; 2] {
    let mean = Vector2::from_fn(|k, _| grid.mean(packet, |point| point[k]));
    [grid.distance(packet), (turned(mean) - packet.position()).norm()]
}

fn errors_at_time_1(eps: f64, size: [usize; 2], steps: usize) -> [f64; 2] {
    let (ripple, start) = (Ripple { alpha: 1.0 }, ripple_start(eps).unwrap());
    let mut grid = Grid::new(&start, 1.0, size);
    grid.evolve(&ripple, 1.0, steps);
    errors(&grid, &gaussian(&ripple, &start, 1.0))
}

#[test]
fn the_l2_error_falls_as_the_root_of_eps_and_the_position_error_as_its_square() {
    let runs = [(0.02, [256, 64]), (0.01, [256, 96]), (0.005, [512, 128]), (0.0025, [1024, 192])];
    let errors = runs.map(|(eps, size)| errors_at_time_1(eps, size, 60));
    for ((eps, _), [l2, position]) in runs.iter().zip(errors) {
        println!("ε = {eps}: L² error {l2:.4}, position error {position:.2e}");
    }
    for pair in errors.windows(2) {
        let [l2, position] = [0, 1].map(|k| (pair[0][k] / pair[1][k]).log2());
        println!("orders in ε: {l2:.2} and {position:.2}");
        assert_close(l2, 0.5, 0.1);
        assert_close(position, 2.0, 0.1);
    }
    assert_close(errors[3][0], 0.0, 0.02);

    // The errors are the packet's and not the grid's.
    let finer = errors_at_time_1(0.01, [512, 128], 120);
    (0..2).for_each(|k| assert_relative(errors[1][k], finer[k], 2e-3));
}

#[test]
fn boris_has_the_right_phase_too() {
    let (ripple, start) = (Ripple { alpha: 1.0 }, ripple_start(0.02).unwrap());
    let mut grid = Grid::new(&start, 1.0, [256, 64]);
    grid.evolve(&ripple, 1.0, 60);
    let end = Simulation::new(&ripple, Boris::new(1e-3)).evolve(&start, 1.0).unwrap();
    assert_relative(grid.distance(&end), grid.distance(&gaussian(&ripple, &start, 1.0)), 0.01);
}

/// A grid of 1536 by 256 points with 100 steps for each unit of time gives the same digits.
#[test]
fn the_gaussian_fails_as_it_spreads_and_the_wave_function_goes_first() {
    let (ripple, start) = (Ripple { alpha: 1.0 }, ripple_start(0.01).unwrap());
    let mut grid = Grid::new(&start, 2.0, [768, 192]);
    let [early, _, late] = [(2.0, 60), (4.0, 60), (8.0, 120)].map(|(end, steps)| {
        grid.evolve(&ripple, end, steps);
        let packet = gaussian(&ripple, &start, end);
        let [l2, position] = errors(&grid, &packet);
        let width = packet.position_covariance().unwrap().symmetric_eigenvalues().max().sqrt();
        println!("T = {end}: width {width:.2}, L² error {l2:.2}, position error {position:.1e}");
        (width, l2, position)
    });
    assert!(early.0 < 0.3 && early.1 > 0.3 && early.2 < 0.01);
    assert!(late.0 > 1.0 && late.1 > 1.0 && late.2 > 0.1);
}

/// With ξ_r = 0, the motion in s meets a barrier of height 2 at s = π/√8, which takes a momentum of 2 from s = 0.
#[test]
fn one_gaussian_cannot_split_at_a_barrier() {
    let ripple = Ripple { alpha: 0.0 };
    let start = Packet::coherent(0.02, [0.0; 2], [1.9 / SQRT_2; 2]).unwrap();
    let (mut grid, end) = (Grid::new(&start, 3.0, [1024, 160]), gaussian(&ripple, &start, 3.0));
    grid.evolve(&ripple, 3.0, 75);
    let passed = grid.mean(&end, |point| f64::from(point.x > PI / 8f64.sqrt()));
    let [l2, position] = errors(&grid, &end);
    println!("{passed:.2} of the wave passes the barrier: L² error {l2:.2}, position error {position:.2}");
    assert!((0.2..0.8).contains(&passed) && l2 > 1.0 && position > 0.5);
}
