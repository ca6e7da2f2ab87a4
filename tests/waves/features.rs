//! What a grid or a step could miss, and potentials that take other ways through the macro.

use std::f64::consts::PI;

use gwp_runtime::num_dual::DualNum;
use gwp_runtime::prelude::*;

use crate::support::*;

/// Nearly a delta function of this area.
struct Spike {
    area: f64,
    width: f64,
}

#[potential]
impl Spike {
    fn phi(&self, [x]: [f64; 1]) -> f64 {
        self.area / (self.width * PI.sqrt()) * (-(x / self.width).powi(2)).exp()
    }
}

#[test]
fn a_barrier_far_thinner_than_the_first_cells_reflects() -> Checked {
    let end = Schrodinger::new(&Spike { area: 0.2, width: 0.1 }, 1e-3).evolve(&wide([-25.0], [2.0], 5.0), 26.0)?;
    // A delta function reflects 0.04/4.04, and in Born's approximation the width takes exp(−2p²w²) of that.
    assert_under(end.mean(|[x]| f64::from(x < 0.0)) / (0.04 / 4.04 * (-0.08f64).exp()) - 1.0, 0.1);
    Ok(())
}

struct Pulse(f64);

#[potential]
impl Pulse {
    fn phi(&self, [x]: [f64; 1], t: f64) -> f64 {
        -x / (self.0 * PI.sqrt()) * (-((t - 70.3) / self.0).powi(2)).exp()
    }
}

#[test]
fn a_short_pulse_in_a_long_run_gives_its_kick() -> Checked {
    let end = Schrodinger::new(&Pulse(1e-4), 1e-6).evolve(&coherent(0.1, [0.0], [0.0]), 100.0)?;
    assert_under(end.momentum().x - 1.0, 1e-6);
    assert_under(end.position().x - 29.7, 1e-4);
    Ok(())
}

fn bump<D: DualNum<Primitive = f64> + Copy>(u: D) -> D {
    (u * u + 1.0).recip()
}

struct Listed {
    wells: Vec<[f64; 3]>,
}

#[potential]
impl Listed {
    fn mass(&self) -> [f64; 2] {
        [2.0, 0.5]
    }

    fn a(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        [-0.4 * y, 0.1 * x]
    }

    fn phi(&self, [x, y]: [f64; 2]) -> f64 {
        let well =
            |&[u, v, depth]: &[f64; 3]| depth * (-(x - u).powi(2) - (y - v).powi(2)).exp() + 0.1 * (x - u).tanh();
        self.wells.iter().map(well).sum::<f64>() + 0.2 / (1.0 + x * x) + x * x + y * y
    }
}

struct Unrolled;

#[potential]
impl Unrolled {
    fn mass(&self) -> [f64; 2] {
        [2.0, 0.5]
    }

    fn a(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        [-0.4 * y, 0.1 * x]
    }

    fn phi(&self, [x, y]: [f64; 2]) -> f64 {
        let wells = 0.5 * (-(x - 0.5).powi(2) - y * y).exp() - 0.3 * (-x * x - (y - 1.0).powi(2)).exp();
        wells + 0.1 * ((x - 0.5).tanh() + x.tanh()) + 0.2 * bump(x) + x * x + y * y
    }
}

#[test]
fn lists_and_outside_functions_give_the_same_wave() -> Checked {
    let (listed, start) =
        (Listed { wells: vec![[0.5, 0.0, 0.5], [0.0, 1.0, -0.3]] }, coherent(0.05, [0.3, 0.0], [0.0, 0.5]));
    let first = Schrodinger::new(&listed, 1e-5).evolve(&start, 1.0)?;
    assert_under(first.distance(&Schrodinger::new(&Unrolled, 1e-5).evolve(&start, 1.0)?)?, 2e-5);
    let energies = [Schrodinger::new(&listed, 1e-5).energy(&first)?, Schrodinger::new(&Unrolled, 1e-5).energy(&start)?];
    assert_under(energies[0] - energies[1], 1e-5);
    Ok(())
}

/// A tube of flux, whose formula is 0/0 on its axis.
struct Flux;

#[potential]
impl Flux {
    fn a(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        let share = 0.2 * (1.0 - (-x * x - y * y).exp()) / (x * x + y * y);
        [-y * share, x * share]
    }
}

#[test]
fn a_wave_may_lie_on_a_removable_singularity() -> Checked {
    let (solver, start) = (Schrodinger::new(&Flux, 1e-4).max_points(1 << 15), coherent(0.3, [-0.3, 0.0], [0.5, 0.0]));
    let end = solver.evolve(&start, 1.0)?;
    assert_under(solver.energy(&end)? - solver.energy(&start)?, 1e-4);
    assert_under(solver.evolve(&end, 0.0)?.distance(&start)?, 2e-4);
    Ok(())
}

/// It has a cusp at its centre, which the box covers and the wave does not.
struct Ring;

#[potential]
impl Ring {
    fn phi(&self, [x, y]: [f64; 2]) -> f64 {
        8.0 * (x.hypot(y) - 2.0).powi(2)
    }
}

#[test]
fn a_cusp_beside_the_wave_needs_no_fine_grid() -> Checked {
    let start = coherent(0.1, [2.0, 0.0], [0.0, 2.0]);
    let [loose, tight] =
        [3e-2, 1e-4].map(|tolerance| Schrodinger::new(&Ring, tolerance).max_points(1 << 18).evolve(&start, 4.0));
    assert_under(loose?.distance(&tight?)?, 3e-2);
    Ok(())
}

/// A formula that is 0/0 at the wave's centre, and a wall beyond which there is no value.
struct Awkward;

#[potential]
impl Awkward {
    fn phi(&self, [x]: [f64; 1]) -> f64 {
        -x.sin() / x - 0.5 * (1.3 - x).ln()
    }
}

#[test]
fn a_potential_needs_values_only_under_the_wave() -> Checked {
    let (solver, start) = (Schrodinger::new(&Awkward, 1e-6), coherent(0.03, [0.0], [0.0]));
    let end = solver.evolve(&start, 12.0)?;
    assert_under(solver.energy(&end)? - solver.energy(&start)?, 1e-6);
    assert_under(solver.evolve(&end, 0.0)?.distance(&start)?, 2e-6);
    Ok(())
}
