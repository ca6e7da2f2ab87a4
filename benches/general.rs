//! Potentials with no closed form: one JSON line for each row, with its `value` in seconds or its `failure`.
//!
//! `benches/run general` runs this beside C. For tuning it also runs alone, on the rows whose names hold a filter:
//!
//! ```text
//! cargo bench --bench general -- dipole/mrk4/1e-8 thawed/alone
//! ```

#[allow(dead_code, reason = "shared with `compare.rs`")]
#[path = "ours/case.rs"]
mod case;
#[allow(dead_code, reason = "shared with `compare.rs`")]
#[path = "ours/timing.rs"]
mod timing;

use std::cell::Cell;
use std::f64::consts::TAU;
use std::hint::black_box;

use gwp_runtime::nalgebra::Vector3;
use gwp_runtime::num_dual::DualNum;
use gwp_runtime::prelude::*;
use serde_json::json;

use case::Case;
use timing::{Bench, Kind};

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// 100 fs in atomic units.
const HUNDRED_FS: f64 = 4134.137;
const KNOTS: u32 = 200;

struct Eckart {
    height: f64,
}

#[potential]
impl Eckart {
    fn phi(&self, [x]: [f64; 1]) -> f64 {
        self.height / x.cosh().powi(2)
    }
}

struct Dipole {
    moment: f64,
}

#[potential]
impl Dipole {
    fn a(&self, [x, y, z]: [f64; 3]) -> [f64; 3] {
        let strength = self.moment / (x * x + y * y + z * z).powf(1.5);
        [-y * strength, x * strength, 0.0]
    }
}

struct Rectangle {
    x: [f64; 2],
    y: [f64; 2],
    voltage: f64,
}

/// Electrodes in the grounded plane z = 0.
struct Trap(Vec<Rectangle>);

#[potential]
impl Trap {
    fn phi(&self, [x, y, z]: [f64; 3]) -> f64 {
        let corner = |a: f64, b: f64| (a * b / (z * (a * a + b * b + z * z).sqrt())).atan();
        let mut sum = 0.0;
        for r in &self.0 {
            let (left, right, near, far) = (r.x[0] - x, r.x[1] - x, r.y[0] - y, r.y[1] - y);
            sum += r.voltage * (corner(right, far) - corner(left, far) - corner(right, near) + corner(left, near));
        }
        sum / TAU
    }
}

impl Trap {
    /// Ten segments on each side of the x axis.
    fn segmented() -> Self {
        let rectangle = |k: u32| {
            let (left, near) = (f64::from(k / 2) - 5.0, 2.0 * f64::from(k % 2) - 1.8);
            Rectangle { x: [left, left + 0.9], y: [near, near + 1.6], voltage: 0.3 * f64::from(k).cos() }
        };
        Self((0..20).map(rectangle).collect())
    }
}

const WATER_MASSES: [f64; 9] = [29156.0, 29156.0, 29156.0, 1837.0, 1837.0, 1837.0, 1837.0, 1837.0, 1837.0];
const WATER_SITES: [f64; 9] = [0.0, 0.0, 0.0, 1.43, 1.11, 0.0, -1.43, 1.11, 0.0];

/// Water in atomic units, with the oxygen first, and with a further term.
macro_rules! water {
    ($name:ident, |$x:ident| $further:expr) => {
        struct $name {
            depth: f64,
            steepness: f64,
            length: f64,
            bend: f64,
            angle: f64,
        }

        #[potential]
        impl $name {
            fn mass(&self) -> [f64; 9] {
                WATER_MASSES
            }

            fn phi(&self, $x: [f64; 9]) -> f64 {
                let atom = |i: usize| Vector3::new($x[3 * i], $x[3 * i + 1], $x[3 * i + 2]);
                let (u, v) = (atom(1) - atom(0), atom(2) - atom(0));
                let morse = |r: f64| self.depth * (1.0 - (-self.steepness * (r - self.length)).exp()).powi(2);
                let angle = (u.dot(&v) / (u.norm() * v.norm())).acos();
                morse(u.norm()) + morse(v.norm()) + self.bend * (angle - self.angle).powi(2) + $further
            }
        }

        impl $name {
            fn new() -> Self {
                black_box(Self { depth: 0.2, steepness: 1.15, length: 1.81, bend: 0.08, angle: 1.82 })
            }
        }
    };
}

water!(Water, |x| 0.0);
// A spring ties each atom to its site, since a free molecule's packet spreads without end.
water!(HeldWater, |x| (0..9).map(|k| 0.5 * WATER_MASSES[k] * (0.012 * (x[k] - WATER_SITES[k])).powi(2)).sum::<f64>());

/// A well of 100³ nodes.
struct Mapped(FieldMap<3>);

#[potential]
impl Mapped {
    fn phi(&self, x: [f64; 3]) -> f64 {
        self.0.at(x)
    }
}

impl Mapped {
    fn well() -> Outcome<Self> {
        let nodes: Vec<_> = (0..100).map(|k| 2.4 * f64::from(k) / 99.0 - 1.2).collect();
        let value = |n: usize| {
            let [x, y, z] = [n % 100, n / 100 % 100, n / 10_000].map(|k| nodes[k]);
            (x * x + 2.0 * y * y + 3.0 * z * z + 0.5 * x * y * z + 1.0).sqrt()
        };
        Ok(Self(FieldMap::new([&nodes; 3], &Vec::from_iter((0..1_000_000).map(value)))?))
    }
}

fn morse<D: DualNum<Primitive = f64> + Copy>(x: D) -> D {
    ((-x).exp() - 1.0).powi(2)
}

struct Formula;

#[potential]
impl Formula {
    fn phi(&self, [x]: [f64; 1]) -> f64 {
        morse(x)
    }
}

/// A cubic B-spline whose first knot is at −5.
fn spline<D: DualNum<Primitive = f64> + Copy>(table: &[f64], step: f64, x: D) -> D {
    let u = (x + 5.0) / step;
    let k = (u.re().floor() as usize).clamp(1, table.len() - 3);
    let (s, [a, b, c, d]) = (u - k as f64, [table[k - 1], table[k], table[k + 1], table[k + 2]]);
    (((s * (d - a + 3.0 * (b - c)) + 3.0 * (a + c - 2.0 * b)) * s + 3.0 * (c - a)) * s + (a + 4.0 * b + c)) / 6.0
}

struct Table {
    values: Vec<f64>,
    step: f64,
}

#[potential]
impl Table {
    fn phi(&self, [x]: [f64; 1]) -> f64 {
        spline(&self.values, self.step, x)
    }
}

impl Table {
    /// Follows `morse` to the fourth order in the step.
    fn of_morse() -> Self {
        let step = 15.0 / f64::from(KNOTS);
        let value = |x: f64| (8.0 * morse(x) - morse(x - step) - morse(x + step)) / 6.0;
        Self { values: (0..KNOTS).map(|k| value(step * f64::from(k) - 5.0)).collect(), step }
    }
}

/// A row that fails gets a line too, and the others still run.
fn note_failure<const D: usize>(case: &Case<D>, row: &str, outcome: Outcome) {
    if let Err(error) = outcome {
        println!("{}", json!({ "name": format!("{}/{row}", case.name), "failure": error.to_string() }));
    }
}

fn mrk4<const D: usize>(bench: &Bench, case: &Case<D>, row: &str, potential: &impl Potential<D>) {
    let evolve = |start: &Packet<D>, t_end| Simulation::new(potential, Mrk4::new(case.tau())).evolve(start, t_end);
    note_failure(case, row, bench.alone(case, row, Kind::Rk4, evolve));
}

fn steps<const D: usize>(bench: &Bench, name: &'static str, potential: &impl Potential<D>) -> Outcome {
    let (case, thawed) = (Case::general(name, 1e-5)?, potential.averaged(Averaging::Centre));
    mrk4(bench, &case, "thawed/alone", &thawed);
    let lanes = bench.ensemble(&case, "thawed/ensemble", Kind::Rk4, |starts, t_end| {
        Simulation::new(&thawed, Mrk4::new(case.tau())).evolve_all(starts, t_end)
    });
    note_failure(&case, "thawed/ensemble", lanes);
    mrk4(bench, &case, "reference", &potential.averaged(Averaging::Degree(7)));
    for eps in [1e-5, 1e-6, 1e-8, 1e-10, 1e-12, 1e-14] {
        mrk4(bench, &Case::general(name, eps)?, &format!("mrk4/{eps:e}"), potential);
    }
    Ok(())
}

/// No peer has this run, so it is held to its energy.
fn real_water(bench: &Bench) -> Outcome {
    let case = Case { t_end: HUNDRED_FS, steps: 1000, ..Case::general("water", 1.0)? };
    let held = HeldWater::new();
    let (potential, last) = (held.averaged(Averaging::Degree(5)), Cell::new(None));
    let kind = Kind::Solve { setting: format!("Degree(5), {} steps of mRK4", case.steps) };
    bench.alone(&case, "real-hbar", kind, |start, t_end| {
        let end = Simulation::new(&potential, Mrk4::new(case.tau())).evolve(start, t_end);
        end.inspect(|end| last.set(Some(potential.energy(end))))
    })?;
    let Some(energy) = last.take() else { return Ok(()) };
    let drift = (energy? / potential.energy(&case.start)? - 1.0).abs();
    if drift <= 1e-3 { Ok(()) } else { Err(format!("the energy drifts by {drift:.1e} of itself").into()) }
}

fn adaptive(bench: &Bench, case: &Case<1>, row: &str, potential: &impl Potential<1>) {
    let evolve = |start: &Packet<1>, t_end| Simulation::new(potential, Adaptive::new(1e-8)).evolve(start, t_end);
    note_failure(case, row, bench.alone(case, row, Kind::Solve { setting: "Adaptive, 1e-8".into() }, evolve));
}

fn main() -> Outcome {
    let bench = Bench::from_arguments(&std::env::args().skip(1).collect::<Vec<_>>())?;
    rayon::ThreadPoolBuilder::new().num_threads(1).build()?.install(|| {
        steps(&bench, "eckart", &black_box(Eckart { height: 1.0 }))?;
        steps(&bench, "dipole", &black_box(Dipole { moment: 1.0 }))?;
        steps(&bench, "trap", &black_box(Trap::segmented()))?;
        steps(&bench, "water", &Water::new())?;
        steps(&bench, "map", &Mapped::well()?)?;
        note_failure(&Case::<9>::general("water", 1.0)?, "real-hbar", real_water(&bench));
        let case = Case::general("spline", 1e-2)?;
        adaptive(&bench, &case, "formula", &Formula);
        adaptive(&bench, &case, "table", &black_box(Table::of_morse()));
        Ok(())
    })
}
