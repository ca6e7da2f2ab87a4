//! Electrodes, wires and coils: their digits, and runs in them.

use std::f64::consts::{PI, TAU};

use gwp_runtime::fields::{self, current_loop, rectangle, segment};
use gwp_runtime::num_dual::DualNum;
use gwp_runtime::prelude::*;
use gwp_runtime::{Error, special};
use gwp_symbolic::shapes::{self, GraphFunctions};

use crate::precise::{cases, same_runs};
use crate::support::{Checked, close};

fn three<N: Copy>(numbers: &[N], first: usize) -> [N; 3] {
    [numbers[first], numbers[first + 1], numbers[first + 2]]
}

#[derive(Clone, Copy)]
struct Electrode {
    x: [f64; 2],
    y: [f64; 2],
    voltage: f64,
}

struct Trap(Vec<Electrode>);

#[potential]
impl Trap {
    fn phi(&self, x: [f64; 3]) -> f64 {
        self.0.iter().map(|own| own.voltage * fields::rectangle(own.x, own.y, x)).sum()
    }
}

struct Imported(Vec<Electrode>);

#[potential]
impl Imported {
    fn phi(&self, x: [f64; 3]) -> f64 {
        self.0.iter().map(|own| own.voltage * rectangle(own.x, own.y, x)).sum()
    }
}

struct Corners(Vec<Electrode>);

#[potential]
impl Corners {
    fn phi(&self, [x, y, z]: [f64; 3]) -> f64 {
        let corner = |a: f64, b: f64| (a * b / (z * (a * a + b * b + z * z).sqrt())).atan();
        let mut sum = 0.0;
        for own in &self.0 {
            let (left, right, near, far) = (own.x[0] - x, own.x[1] - x, own.y[0] - y, own.y[1] - y);
            sum += own.voltage * (corner(right, far) - corner(left, far) - corner(right, near) + corner(left, near));
        }
        sum / TAU
    }
}

/// One component of A as φ.
struct WirePart([[f64; 3]; 2], usize);

#[potential]
impl WirePart {
    fn phi(&self, x: [f64; 3]) -> f64 {
        gwp_runtime::fields::segment(self.0[0], self.0[1], x)[self.1]
    }
}

struct LoopPart(f64, usize);

#[potential]
impl LoopPart {
    fn phi(&self, x: [f64; 3]) -> f64 {
        fields::current_loop(self.0, std::array::from_fn(|k| x[k]))[self.1]
    }
}

#[test]
fn a_rectangle_keeps_its_digits() -> Checked {
    for case in cases("rectangle") {
        let (x, y) = ([case.given[0], case.given[1]], [case.given[2], case.given[3]]);
        case.check_plain(vec![rectangle(x, y, three(&case.point, 0))]);
        case.check_on_duals(|u| vec![rectangle([u[0], u[1]], [u[2], u[3]], three(u, 4))]);
        case.check_in_graph(|u| {
            vec![shapes::rectangle_potential::<_, GraphFunctions>([u[0], u[1]], [u[2], u[3]], three(u, 4))]
        });
        case.check_in_blocks("compiled", &[Trap(vec![Electrode { x, y, voltage: 1.0 }])])?;
        case.check_in_blocks("called", &[Imported(vec![Electrode { x, y, voltage: 1.0 }])])?;
    }
    Ok(())
}

#[test]
fn a_segment_keeps_its_digits() -> Checked {
    for case in cases("segment") {
        let ends = [0, 3].map(|first| three(&case.given, first));
        case.check_plain(segment(ends[0], ends[1], three(&case.point, 0)).into());
        case.check_on_duals(|u| segment(three(u, 0), three(u, 3), three(u, 6)).into());
        case.check_in_graph(|u| {
            shapes::segment_vector_potential::<_, GraphFunctions>(three(u, 0), three(u, 3), three(u, 6)).into()
        });
        case.check_in_blocks("compiled", &[0, 1, 2].map(|k| WirePart(ends, k)))?;
    }
    Ok(())
}

#[test]
fn a_loop_keeps_its_digits() -> Checked {
    for case in cases("current_loop") {
        case.check_plain(current_loop(case.given[0], three(&case.point, 0)).into());
        case.check_on_duals(|u| current_loop(u[0], three(u, 1)).into());
        case.check_in_graph(|u| shapes::loop_vector_potential::<_, GraphFunctions>(u[0], three(u, 1)).into());
        case.check_in_blocks("compiled", &[0, 1, 2].map(|k| LoopPart(case.given[0], k)))?;
    }
    Ok(())
}

fn electrodes() -> Vec<Electrode> {
    let electrode = |k: u32| {
        let (left, near) = (f64::from(k / 2) - 1.5, 2.0 * f64::from(k % 2) - 1.8);
        Electrode { x: [left, left + 0.9], y: [near, near + 1.6], voltage: 0.3 * f64::from(k).cos() }
    };
    (0..6).map(electrode).collect()
}

#[test]
fn from_the_middle_of_a_cube_a_face_fills_a_sixth() -> Checked {
    let pad = Trap(vec![Electrode { x: [-1.0, 1.0], y: [-1.0, 1.0], voltage: 1.0 }]);
    close("pad", pad.potential_energy(&Packet::coherent(1e-4, [0.0, 0.0, 1.0], [0.0; 3])?)?, 1.0 / 3.0, 1e-10);
    Ok(())
}

#[test]
fn a_list_of_electrodes_runs_as_the_sum_over_corners_does() -> Checked {
    let start = Packet::coherent(1e-4, [-1.0, 0.1, 1.0], [1.0, 0.02, 0.01])?;
    same_runs(&Trap(electrodes()), &Corners(electrodes()), &start, 1.0)?;
    let (two, narrow) = (|| electrodes()[..2].to_vec(), Packet::coherent(1e-8, start.position(), start.momentum())?);
    same_runs(&Imported(two()), &Corners(two()), &narrow, 0.5)
}

#[test]
fn a_wave_over_electrodes_moves_as_over_their_corners() -> Checked {
    let start = Wave::new(&Packet::coherent(1e-3, [-1.0, 0.1, 1.0], [1.0, 0.02, 0.01])?)?;
    let got = Schrodinger::new(&Trap(electrodes()), 1e-5).evolve(&start, 0.3)?;
    let want = Schrodinger::new(&Corners(electrodes()), 1e-5).evolve(&start, 0.3)?;
    close("distance", got.distance(&want)?, 0.0, 2e-5);
    Ok(())
}

#[test]
fn a_small_electrode_on_a_long_flight_is_found() -> Checked {
    // It acts as a dipole, Vwh z/(2πr³), and hardly bends the path. So its kick at the speed 1 is Vwh/(πz²).
    let (side, height, voltage) = (1e-6, 1e-3, 0.1);
    let pad = vec![Electrode { x: [0.0, side], y: [-0.5 * side, 0.5 * side], voltage }];
    let (start, kick) = (Packet::coherent(1e-20, [-3.0, 0.0, height], [1.0, 0.0, 0.0])?, voltage * side * side / PI);
    let compiled = Simulation::new(&Trap(pad.clone()), Adaptive::new(1e-12)).evolve(&start, 10.0)?;
    let called = Simulation::new(&Imported(pad), Adaptive::new(1e-12)).evolve(&start, 10.0)?;
    for end in [compiled, called] {
        close("kick", end.momentum()[2] * height * height / kick, 1.0, 1e-3);
    }
    Ok(())
}

#[test]
fn a_packet_that_passes_through_an_electrode_is_an_error() -> Checked {
    let (trap, start) = (Trap(electrodes()), Packet::coherent(1e-12, [-1.0, 1.0, 0.2], [0.0, 0.0, -3.0])?);
    let end = Simulation::new(&trap, Mrk4::new(0.01)).evolve(&start, 0.2);
    assert!(matches!(end, Err(Error::NotSmooth { .. })), "{end:?}");
    Ok(())
}

#[test]
fn a_conductor_of_no_size_has_no_field() -> Checked {
    let (x, end) = ([0.3, 0.2, 0.7], [1.0, 2.0, 3.0]);
    assert_eq!(rectangle([1.0, 1.0], [0.0, 2.0], x), 0.0);
    assert_eq!([segment(end, end, x), current_loop(0.0, x)], [[0.0; 3]; 2]);
    let start = Packet::coherent(1e-4, x, [0.0; 3])?;
    let thin = Trap(vec![Electrode { x: [1.0, 1.0], y: [0.0, 2.0], voltage: 1.0 }]);
    assert_eq!(Simulation::new(&thin, Mrk4::new(0.1)).evolve(&start, 1.0)?.momentum().norm(), 0.0);
    assert_eq!(Simulation::new(&Wires(vec![end; 2]), Mrk4::new(0.1)).evolve(&start, 1.0)?.position(), start.position());
    Ok(())
}

struct Coil;

#[potential]
impl Coil {
    fn a(&self, x: [f64; 3]) -> [f64; 3] {
        fields::current_loop(2.0, x).map(|a| 4.0 * a)
    }
}

#[test]
fn a_slow_packet_gyrates_in_the_field_at_the_centre_of_a_coil() -> Checked {
    let start = Packet::coherent(1e-14, [0.0; 3], [1e-4, 0.0, 0.0])?;
    let turn = Simulation::new(&Coil, Adaptive::new(1e-10)).trajectory(&start, [PI, TAU])?;
    close("half a gyration", turn[0].position()[1], -2e-4, 1e-10);
    close("a whole one", turn[1].position().norm(), 0.0, 1e-10);
    Ok(())
}

/// A wire through these points.
struct Wires(Vec<[f64; 3]>);

#[potential]
impl Wires {
    fn a(&self, x: [f64; 3]) -> [f64; 3] {
        let mut sum = [0.0; 3];
        for ends in self.0.windows(2) {
            let a = fields::segment(ends[0], ends[1], x);
            for k in 0..3 {
                sum[k] += 8.0 * a[k];
            }
        }
        sum
    }
}

#[test]
fn a_polygon_of_wires_has_the_field_of_biot_and_savart() -> Checked {
    // At the centre of a regular polygon with n sides, B = μ₀I n tan(π/n)/(2πR) for the radius R of its corners.
    let corners = (0..=5).map(|k| (TAU * f64::from(k) / 5.0).sin_cos()).map(|(y, x)| [2.0 * x, 2.0 * y, 0.0]);
    let (wires, field) = (Wires(corners.collect()), 8.0 * 5.0 * (PI / 5.0).tan() / (2.0 * TAU));
    let start = Packet::coherent(1e-14, [0.0; 3], [1e-4, 0.0, 0.0])?;
    let end = Simulation::new(&wires, Adaptive::new(1e-10)).evolve(&start, PI / field)?;
    close("half a gyration", end.position()[1], -2e-4 / field, 1e-10);
    Ok(())
}

/// A coil that swells, and a wire that swings.
struct Moving;

#[potential]
impl Moving {
    fn a(&self, x: [f64; 3], t: f64) -> [f64; 3] {
        let coil = fields::current_loop(2.0 + 0.3 * t, x);
        let wire = fields::segment([-1.0, -1.0, -1.0], [1.0, t.sin(), -1.0], x);
        std::array::from_fn(|k| 4.0 * coil[k] + wire[k])
    }
}

/// The textbook's formulas, which serve away from the axis.
fn textbook<D: DualNum<Primitive = f64> + Copy>([x, y, z]: [D; 3], t: D) -> [D; 3] {
    let (radius, rho) = (t * 0.3 + 2.0, (x * x + y * y).sqrt());
    let far = (radius + rho).powi(2) + z * z;
    let m = radius * rho * 4.0 / far;
    let integrals = (-m + 2.0) * special::elliptic_k(m) - special::elliptic_e(m) * 2.0;
    let coil = radius * integrals * 4.0 / (far.sqrt() * m * rho * PI);
    let norm = |u: [D; 3]| (u[0] * u[0] + u[1] * u[1] + u[2] * u[2]).sqrt();
    let along = [D::from(2.0), t.sin() + 1.0, D::from(0.0)];
    let distances = norm([x + 1.0, y + 1.0, z + 1.0]) + norm([x - 1.0, y - t.sin(), z + 1.0]);
    let wire = (norm(along) / distances).atanh() / (norm(along) * TAU);
    [along[0] * wire - y * coil, along[1] * wire + x * coil, D::from(0.0)]
}

fn within_own_function<D: DualNum<Primitive = f64> + Copy>(x: [D; 3], t: D) -> [D; 3] {
    let coil = current_loop(t * 0.3 + 2.0, x);
    let wire = segment([D::from(-1.0); 3], [D::from(1.0), t.sin(), D::from(-1.0)], x);
    std::array::from_fn(|k| coil[k] * 4.0 + wire[k])
}

struct MovingOutside {
    is_textbook: bool,
}

#[potential]
impl MovingOutside {
    fn a(&self, x: [f64; 3], t: f64) -> [f64; 3] {
        std::array::from_fn(|k| if self.is_textbook { textbook(x, t)[k] } else { within_own_function(x, t)[k] })
    }
}

#[test]
fn conductors_may_move() -> Checked {
    let (start, textbook) =
        (Packet::coherent(1e-5, [0.8, 0.5, 0.3], [0.1, 0.4, 0.1])?, MovingOutside { is_textbook: true });
    same_runs(&Moving, &textbook, &start, 0.5)?;
    same_runs(&MovingOutside { is_textbook: false }, &textbook, &start, 0.5)
}
