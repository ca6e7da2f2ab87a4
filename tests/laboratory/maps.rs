//! A map moves packets and waves as its formula does, and never reaches past its grid.

use gwp_runtime::Error;
use gwp_runtime::prelude::*;

use crate::splines::{axis, tabulate};
use crate::support::{Checked, Random, close};

struct Formula;

#[potential]
impl Formula {
    fn phi(&self, [x, y, z]: [f64; 3]) -> f64 {
        (x * x + 2.0 * y * y + 3.0 * z * z + 0.5 * x * y * z + 1.0).sqrt()
    }
}

/// Each with its voltage and the amplitude of that. The swings cancel in these tests.
struct Electrodes(Vec<(FieldMap<3>, f64, f64)>);

#[potential]
impl Electrodes {
    fn phi(&self, x: [f64; 3], t: f64) -> f64 {
        self.0.iter().map(|(map, volts, swing)| (volts + swing * t.sin()) * map.at(x)).sum()
    }
}

fn electrodes() -> Result<Electrodes, Error> {
    let axis = |n: i32| Vec::from_iter((-n..=n).map(|k| (f64::from(k) / f64::from(n)).sinh()));
    let map = |sizes: [i32; 3]| tabulate(sizes.map(axis).each_ref().map(Vec::as_slice), |x| Formula.phi(x));
    Ok(Electrodes(vec![(map([24, 26, 28])?, 0.25, 0.5), (map([28, 24, 26])?, 0.75, -0.5)]))
}

fn same<const D: usize>(got: &Packet<D>, want: &Packet<D>, [centre, width]: [f64; 2]) {
    close("centre", (got.position() - want.position()).norm(), 0.0, centre);
    close("width", (got.hagedorn_q() - want.hagedorn_q()).norm(), 0.0, width);
}

#[test]
fn a_list_of_maps_moves_narrow_and_wide_packets_as_its_formula_does() -> Checked {
    let (electrodes, method, point) = (electrodes()?, Adaptive::new(1e-9), [0.31, -0.2, 0.12]);
    close("value", electrodes.0[0].0.at(point), Formula.phi(point), 1e-8);
    for eps in [1e-10, 1e-5, 2e-3] {
        let start = Packet::coherent(eps, [0.3, 0.1, -0.1], [0.0, 0.1, 0.1])?;
        let want = Simulation::new(&Formula, method).evolve(&start, 5.0)?;
        same(&Simulation::new(&electrodes, method).evolve(&start, 5.0)?, &want, [1e-6, 1e-4]);
        close("energy", electrodes.energy(&start)?, Formula.energy(&start)?, 1e-9);
    }
    let fast = Packet::coherent(1e-6, [0.0; 3], [3.0, 0.0, 0.0])?;
    let error = Simulation::new(&electrodes, method).evolve(&fast, 5.0).unwrap_err();
    let Error::OutsideMap { time, place, .. } = &error else { panic!("{error}") };
    close("time", *time, 0.4, 0.01);
    close("place", place[0], 1f64.sinh(), 0.02);
    Ok(())
}

#[test]
fn states_and_bounds_are_those_of_the_formula() -> Checked {
    let (electrodes, guess) = (electrodes()?, Packet::coherent(1e-3, [0.2, 0.1, -0.1], [0.0; 3])?);
    let (rest, want) = (electrodes.ground_state(&guess)?, Formula.ground_state(&guess)?);
    close("state", rest.distance(&want)?, 0.0, 1e-5);
    let (got, want) = (electrodes.normal_modes(&rest)?, Formula.normal_modes(&want)?);
    (0..3).for_each(|k| close("frequency", got.frequencies()[k], want.frequencies()[k], 1e-5));
    close("rate", electrodes.error_rate(&guess)? / Formula.error_rate(&guess)?, 1.0, 1e-2);
    let got = Simulation::new(&electrodes, Adaptive::new(1e-9)).run(&guess, 1.0).bound_error().finish()?;
    let want = Simulation::new(&Formula, Adaptive::new(1e-9)).run(&guess, 1.0).bound_error().finish()?;
    close("bound", got.error_bound.unwrap() / want.error_bound.unwrap(), 1.0, 5e-2);
    Ok(())
}

struct Line(FieldMap<1>);

#[potential]
impl Line {
    fn phi(&self, x: [f64; 1]) -> f64 {
        self.0.at(x)
    }
}

struct Well;

#[potential]
impl Well {
    fn phi(&self, [x]: [f64; 1]) -> f64 {
        (2.0 * x).cosh()
    }
}

#[test]
fn every_method_takes_a_map_alone_and_on_lanes() -> Checked {
    fn compare(line: &Line, method: impl Method<Line, 1> + Method<Well, 1> + Copy) -> Checked {
        let starts = (0..5).map(|k| Packet::coherent(10f64.powi(-3 - k), [0.1 * f64::from(k)], [0.2]));
        let starts: Vec<_> = starts.collect::<Result<_, _>>()?;
        let (mapped, written) = (Simulation::new(line, method), Simulation::new(&Well, method));
        for (start, end) in starts.iter().zip(mapped.evolve_all(&starts, 2.0)) {
            let want = written.evolve(start, 2.0)?;
            same(&end?, &want, [1e-8, 1e-6]);
            same(&mapped.evolve(start, 2.0)?, &want, [1e-8, 1e-6]);
        }
        Ok(())
    }
    let line = Line(tabulate([&axis(200, 0.1)], |x| Well.phi(x))?);
    compare(&line, Mrk4::new(0.01))?;
    compare(&line, Boris::new(0.01))?;
    compare(&line, Symplectic::new(4, 0.02))?;
    compare(&line, Adaptive::new(1e-10))
}

#[test]
fn a_wave_follows_a_map_and_stops_at_its_edge() -> Checked {
    let line = Line(tabulate([&axis(200, 0.0)], |x| Well.phi(x))?);
    let start = Wave::new(&Packet::coherent(5e-3, [0.3], [0.0])?)?;
    let want = Schrodinger::new(&Well, 1e-7).evolve(&start, 3.0)?;
    close("wave", Schrodinger::new(&line, 1e-7).evolve(&start, 3.0)?.distance(&want)?, 0.0, 1e-6);
    let fast = Wave::new(&Packet::coherent(5e-3, [0.0], [4.0])?)?;
    let error = Schrodinger::new(&line, 1e-5).evolve(&fast, 3.0).unwrap_err();
    let Error::WaveStopped { cause, .. } = &error else { panic!("{error}") };
    let Error::OutsideMap { time, place, .. } = &**cause else { panic!("{error}") };
    close("time", *time, 0.2, 0.07);
    close("place", place[0], 1.0, 0.1);
    Ok(())
}

#[test]
fn no_step_jumps_a_barrier_or_a_hole() -> Checked {
    let (nodes, method) = (axis(20_000, 0.0), Adaptive::new(1e-8));
    let start = Packet::coherent(1e-12, [-0.9], [1.0])?;
    let barrier = Line(tabulate([&nodes], |[x]| (-((x - 0.1234) / 1e-3).powi(2)).exp())?);
    close("reflected", Simulation::new(&barrier, method).evolve(&start, 1.7)?.momentum()[0], -1.0, 1e-5);
    let grid = Line(tabulate([&nodes], |[x]| if (x - 0.1234).abs() < 5e-5 { f64::NAN } else { 0.0 })?);
    let error = Simulation::new(&grid, method).evolve(&start, 1.7).unwrap_err();
    let Error::HoleInMap { time, place, .. } = &error else { panic!("{error}") };
    close("time", *time, 1.0234, 1e-3);
    close("place", place[0], 0.1234, 1e-3);
    Ok(())
}

#[test]
fn a_wide_packet_sees_a_spike_a_hole_and_the_edge() -> Checked {
    let (nodes, width) = (axis(20_000, 0.0), 1e-3);
    let packet = |q: f64| Packet::coherent(0.02, [q], [0.0]);
    let spike = Line(tabulate([&nodes], |[x]| (-0.5 * ((x - 0.1234) / width).powi(2)).exp())?);
    let variance = 0.01 + width * width;
    let want = width / variance.sqrt() * (-0.5 * 0.1234f64.powi(2) / variance).exp();
    close("spike", spike.potential_energy(&packet(0.0)?)?, want, 1e-8);
    assert!(matches!(spike.potential_energy(&packet(-0.6)?), Err(Error::OutsideMap { .. })));
    let grid = Line(tabulate([&nodes], |[x]| if (x - 0.1234).abs() < 5e-5 { f64::NAN } else { x })?);
    assert!(matches!(grid.potential_energy(&packet(0.0)?), Err(Error::HoleInMap { .. })));
    Ok(())
}

#[test]
fn noisy_values_move_a_packet_as_far_as_they_are_right() -> Checked {
    let random = std::cell::RefCell::new(Random(3));
    let line = Line(tabulate([&axis(100, 0.0)], |x| Well.phi(x) + random.borrow_mut().between(-1e-7, 1e-7))?);
    for eps in [1e-8, 1e-4, 5e-3] {
        let (start, method) = (Packet::coherent(eps, [0.3], [0.0])?, Adaptive::new(1e-8));
        let want = Simulation::new(&Well, method).evolve(&start, 3.0)?;
        same(&Simulation::new(&line, method).evolve(&start, 3.0)?, &want, [2e-5, 5e-3]);
    }
    Ok(())
}

/// A map of the distance from the axis and of the height, as two-dimensional solvers give it.
struct Lens(FieldMap<2>);

#[potential]
impl Lens {
    fn phi(&self, [x, y, z]: [f64; 3]) -> f64 {
        self.0.at([x.hypot(y), z])
    }
}

struct Round;

#[potential]
impl Round {
    fn phi(&self, [x, y, z]: [f64; 3]) -> f64 {
        (x * x + y * y + 0.5 * z * z).exp()
    }
}

#[test]
fn a_map_of_the_radius_is_smooth_on_the_axis() -> Checked {
    let radii = Vec::from_iter((0..=50).map(|k| 0.02 * f64::from(k)));
    let (lens, method) = (Lens(tabulate([&radii, &axis(100, 0.0)], |[r, z]| Round.phi([r, 0.0, z]))?), Mrk4::new(0.05));
    for (eps, x) in [(1e-10, 0.0), (1e-10, 0.2), (1e-4, 0.0), (1e-3, 0.2)] {
        let start = Packet::coherent(eps, [x, 0.0, 0.3], [0.0; 3])?;
        let want = Simulation::new(&Round, method).evolve(&start, 2.0)?;
        same(&Simulation::new(&lens, method).evolve(&start, 2.0)?, &want, [1e-7, 1e-5]);
    }
    Ok(())
}

struct Bottle;

#[potential]
impl Bottle {
    fn a(&self, [x, y, z]: [f64; 3]) -> [f64; 3] {
        [-0.5 * y * z.cosh(), 0.5 * x * z.cosh(), 0.1 * x.sin()]
    }
}

fn bottle([x, y, z]: [f64; 3]) -> [f64; 3] {
    [-0.5 * x * z.sinh(), -0.5 * y * z.sinh() - 0.1 * x.cos(), z.cosh()]
}

struct Measured(MagneticMap);

#[potential]
impl Measured {
    fn a(&self, x: [f64; 3]) -> [f64; 3] {
        self.0.a(x)
    }
}

fn magnet(b: impl Fn([f64; 3]) -> [f64; 3]) -> Result<MagneticMap, Error> {
    let nodes = Vec::from_iter(axis(30, 0.0).iter().map(|u| 1.5 * u));
    let component = |k: usize| tabulate([&nodes[..]; 3], |x| b(x)[k]);
    MagneticMap::new([component(0)?, component(1)?, component(2)?])
}

#[test]
fn maps_of_b_move_a_packet_as_its_vector_potential_does() -> Checked {
    // The gauges differ, so this compares positions and velocities.
    fn end(potential: &impl Potential<3>, a: [f64; 3]) -> Result<[f64; 6], Error> {
        let start = Packet::coherent(1e-12, [0.2, 0.1, 0.0], [a[0], a[1] + 0.2, a[2] + 0.1])?;
        let end = Simulation::new(potential, Adaptive::new(1e-10)).evolve(&start, 10.0)?;
        let (q, v) = (end.position(), potential.kinetic_momentum(&end)?);
        Ok([q[0], q[1], q[2], v[0], v[1], v[2]])
    }
    let is_in_pole_piece = |[x, y, z]: [f64; 3]| z.abs() > 1.25 && x.hypot(y) < 0.7;
    let with_poles = |x| if is_in_pole_piece(x) { [f64::NAN; 3] } else { bottle(x) };
    let want = end(&Bottle, Bottle.a([0.2, 0.1, 0.0]))?;
    for measured in [magnet(bottle)?, magnet(with_poles)?].map(Measured) {
        let got = end(&measured, measured.a([0.2, 0.1, 0.0]))?;
        (0..6).for_each(|k| close("position or velocity", got[k], want[k], 1e-6));
    }
    Ok(())
}

#[test]
fn a_divergence_is_refused_but_noise_is_not() -> Checked {
    let faults: [fn([f64; 3]) -> [f64; 3]; 5] = [
        |x| [1, 0, 2].map(|k| bottle(x)[k]),
        |[x, y, z]| bottle([z, y, x]),
        |x| [0, 1, 2].map(|k| [1.0, 1.0, 1e4][k] * bottle(x)[k]),
        |x| [-bottle(x)[0], bottle(x)[1], bottle(x)[2]],
        |x| [bottle(x)[1], bottle(x)[0], bottle(x)[2] + 1e4],
    ];
    for fault in faults {
        assert!(magnet(fault).unwrap_err().to_string().contains("swapped columns"));
    }
    let random = std::cell::RefCell::new(Random(5));
    let noisy = magnet(|_| [0.0, 0.0, 1.0].map(|b| b + random.borrow_mut().between(-1e-4, 1e-4)))?;
    close("A", noisy.a([1.0, 0.3, 0.5])[1], 1.0, 1e-3);
    Ok(())
}
