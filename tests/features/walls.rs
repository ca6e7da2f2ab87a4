//! Each way to spell a thin moving wall, with each user of the search for features.

use gwp_runtime::Error;
use gwp_runtime::num_dual::DualNum;
use gwp_runtime::prelude::*;

use crate::support::{Checked, Random, close};

/// `height`·exp(−((x − `at` − `speed`·t)/`width`)²).
#[derive(Clone, Copy, Debug)]
struct Wall {
    height: f64,
    at: f64,
    speed: f64,
    width: f64,
}

impl Wall {
    fn place(&self, t: f64) -> f64 {
        self.at + self.speed * t
    }
}

fn bump<D: DualNum<Primitive = f64> + Copy>(u: D, width: f64) -> D {
    (-(u / width).powi(2)).exp()
}

struct Inline(Wall);

#[potential]
impl Inline {
    fn phi(&self, [x]: [f64; 1], t: f64) -> f64 {
        self.0.height * (-((x - self.0.at - self.0.speed * t) / self.0.width).powi(2)).exp()
    }
}

struct List(Vec<Wall>);

#[potential]
impl List {
    fn phi(&self, [x]: [f64; 1], t: f64) -> f64 {
        self.0.iter().map(|own| own.height * (-((x - own.at - own.speed * t) / own.width).powi(2)).exp()).sum()
    }
}

struct Waveform(Wall);

#[potential]
impl Waveform {
    fn phi(&self, [x]: [f64; 1], t: f64) -> f64 {
        self.0.height * (-((x - self.0.place(t)) / self.0.width).powi(2)).exp()
    }
}

struct SumOverTime(Wall, Vec<[f64; 2]>);

#[potential]
impl SumOverTime {
    fn phi(&self, [x]: [f64; 1], t: f64) -> f64 {
        let place: f64 = self.1.iter().map(|part| part[0] + part[1] * t).sum();
        self.0.height * (-((x - place) / self.0.width).powi(2)).exp()
    }
}

struct Outside(Wall);

#[potential]
impl Outside {
    fn phi(&self, [x]: [f64; 1], t: f64) -> f64 {
        self.0.height * bump(x - self.0.at - self.0.speed * t, self.0.width)
    }
}

struct OutsideList(Vec<Wall>);

#[potential]
impl OutsideList {
    fn phi(&self, [x]: [f64; 1], t: f64) -> f64 {
        self.0.iter().map(|own| own.height * bump(x - own.place(t), own.width)).sum()
    }
}

/// Runs a generic check on each spelling of a wall.
macro_rules! in_each_spelling {
    ($check:ident, $wall:expr) => {{
        let wall: Wall = $wall;
        let list = vec![Wall { height: 0.0, at: -1e9, ..wall }, wall];
        $check("inline", &Inline(wall), wall)?;
        $check("list", &List(list.clone()), wall)?;
        $check("waveform", &Waveform(wall), wall)?;
        $check("sum over t", &SumOverTime(wall, vec![[wall.at, 0.0], [0.0, wall.speed]]), wall)?;
        $check("outside", &Outside(wall), wall)?;
        $check("outside in a list", &OutsideList(list), wall)?;
    }};
}

/// Four times as high as the energy of a packet that comes at the relative speed one.
fn high_wall(random: &mut Random) -> Wall {
    Wall {
        height: 2.0,
        at: random.between(0.5, 2.0),
        speed: random.between(-0.5, 0.5),
        width: random.decades(-6.0, -2.0),
    }
}

fn reflects(name: &str, potential: &impl Potential<1>, wall: Wall) -> Checked {
    let (simulation, start) =
        (Simulation::new(potential, Adaptive::new(1e-10)), Packet::coherent(1e-22, [0.0], [wall.speed + 1.0])?);
    for end in [simulation.evolve(&start, 3.0)?, simulation.evolve_all(&vec![start; 5], 3.0).remove(4)?] {
        close(&format!("{name}, {wall:?}"), end.momentum()[0], wall.speed - 1.0, 1e-4);
    }
    Ok(())
}

#[test]
fn adaptive_steps_meet_it_alone_and_on_lanes() -> Checked {
    let mut random = Random(71);
    for _ in 0..6 {
        in_each_spelling!(reflects, high_wall(&mut random));
    }
    Ok(())
}

/// ⟨exp(−n((x − at)/width)²)⟩ under the standard normal distribution.
fn overlap(Wall { at, width, .. }: Wall, n: f64) -> f64 {
    let spread = width * width + 2.0 * n;
    width / spread.sqrt() * (-n * at * at / spread).exp()
}

fn has_its_mean(name: &str, potential: &impl Potential<1>, wall: Wall) -> Checked {
    match potential.potential_energy(&Packet::coherent(2.0, [0.0], [0.0])?) {
        Err(Error::Quadrature { .. }) if name.starts_with("outside") && wall.width < 0.1 => {}
        mean => close(&format!("{name}, {wall:?}"), mean? / wall.height / overlap(wall, 1.0), 1.0, 1e-9),
    }
    Ok(())
}

#[test]
fn a_mean_holds_it_or_is_refused() -> Checked {
    let mut random = Random(72);
    for k in 0..12 {
        in_each_spelling!(has_its_mean, Wall { width: 0.3 * 0.3f64.powi(k), ..high_wall(&mut random) });
    }
    Ok(())
}

fn is_in_the_bound(name: &str, potential: &impl Potential<1>, wall: Wall) -> Checked {
    // The part of so thin a wall that is quadratic holds under 1 % of its mean square.
    let thin = Packet::coherent(2.0, [0.0], [0.0])?;
    let rate = wall.height * overlap(wall, 2.0).sqrt() / 2.0;
    close(&format!("rate of {name}, {wall:?}"), potential.error_rate(&thin)? / rate, 1.0, 0.02);
    // No stage of these steps lands on the wall, so the packet ends on its wrong side.
    let start = Packet::coherent(1e-22, [0.0], [wall.speed + 1.0])?;
    let outcome = Simulation::new(potential, Mrk4::new(0.5)).run(&start, 3.0).bound_error().finish()?;
    assert!(outcome.last.position()[0] > wall.place(3.0) && outcome.error_bound >= Some(1.41), "{name}, {wall:?}");
    Ok(())
}

#[test]
fn the_bound_sees_it() -> Checked {
    let mut random = Random(73);
    for _ in 0..3 {
        let wall = high_wall(&mut random);
        in_each_spelling!(is_in_the_bound, Wall { width: wall.width.min(1e-3), ..wall });
    }
    Ok(())
}

fn scatters_a_wave(name: &str, potential: &impl Potential<1>, wall: Wall) -> Checked {
    let start = Packet::coherent(0.05, [0.0], [1.0])?;
    let free = Simulation::new(&Inline(Wall { height: 0.0, ..wall }), Adaptive::new(1e-12)).evolve(&start, 3.0)?;
    match Schrodinger::new(potential, 1e-4).max_points(1 << 11).evolve(&Wave::new(&start)?, 3.0) {
        Err(Error::WaveStopped { cause, .. }) if matches!(*cause, Error::TooManyPoints { .. }) && wall.width < 0.01 => {
        }
        end => {
            // A weak wall shifts the phase by its area over εv, and reflects that times its Fourier transform at 2v/ε.
            let speed = 1.0 - wall.speed;
            let phase = wall.height * wall.width * std::f64::consts::PI.sqrt() / (0.05 * speed);
            let distance = phase * (1.0 + (-2.0 * (speed * wall.width / 0.05).powi(2)).exp()).sqrt();
            close(&format!("{name}, {wall:?}"), end?.distance(&Wave::new(&free)?)? / distance, 1.0, 0.1);
        }
    }
    Ok(())
}

#[test]
fn a_wave_feels_it_or_says_that_it_cannot() -> Checked {
    let mut random = Random(74);
    for width in [0.05, 1e-4, 1e-6] {
        let (at, speed) = (random.between(0.8, 1.2), random.between(-0.1, 0.0));
        in_each_spelling!(scatters_a_wave, Wall { height: 2e-4 / width, at, speed, width });
    }
    Ok(())
}
