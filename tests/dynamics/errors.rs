//! Bad input gets an error that names its cause.

use gwp_runtime::nalgebra::{Complex, Matrix1, Matrix2};
use gwp_runtime::prelude::*;
use gwp_runtime::{Error, InstructionSet};

use crate::cases::Pair;
use crate::support::{Spring, UNIT_SPRING, assert_near, for_each_method};

macro_rules! assert_error {
    ($result:expr, $pattern:pat $(if $guard:expr)?) => {
        let result = $result;
        assert!(matches!(&result, Err($pattern) $(if $guard)?), "{result:?}");
    };
}

fn start() -> Packet<1> {
    Packet::coherent(0.01, [1.0], [0.0]).unwrap()
}

#[test]
fn bad_packets_are_refused() {
    for eps in [0.0, -1.0, f64::NAN, f64::INFINITY] {
        assert_error!(Packet::coherent(eps, [0.0], [0.0]), Error::InvalidEps { .. });
    }
    assert_error!(Packet::coherent(1.0, [f64::NAN], [0.0]), Error::NotFinite { .. });
    assert_error!(Packet::with_width(1.0, [0.0], [0.0], Matrix1::new(-Complex::I)), Error::WidthNotPositive { .. });
    let skew = Matrix2::new(Complex::I, Complex::ONE, Complex::ZERO, Complex::I);
    assert_error!(Packet::with_width(1.0, [0.0; 2], [0.0; 2], skew), Error::WidthNotSymmetric { .. });
    let graded = |corner: f64| Matrix2::new(Complex::I, corner.into(), Complex::ZERO, Complex::I * 1e12);
    assert_error!(Packet::with_width(1.0, [0.0; 2], [0.0; 2], graded(1e3)), Error::WidthNotSymmetric { .. });
    assert_near(
        Packet::with_width(1.0, [0.0; 2], [0.0; 2], graded(1.0)).unwrap().width().unwrap()[(1, 0)].re,
        0.5,
        1e-9,
    );
    let broken = Packet::hagedorn(1.0, [0.0], [0.0], Matrix1::new(Complex::ONE), Matrix1::new(1.004 * Complex::I));
    assert_error!(broken, error @ Error::BrokenHagedorn { .. } if error.to_string().contains("with_width"));
    let simulation = Simulation::new(&UNIT_SPRING, Mrk4::new(0.1));
    for packet in [start().at_time(f64::NAN), start().with_phase(f64::INFINITY)] {
        assert_error!(simulation.evolve(&packet, 1.0), Error::NotFinite { .. });
        assert_error!(simulation.trajectory(&packet, []), Error::NotFinite { .. });
        assert_error!(UNIT_SPRING.energy(&packet), Error::NotFinite { .. });
    }
}

#[test]
fn bad_settings_are_reported_by_the_run() {
    fn run(method: impl Method<Spring, 1>) -> Result<Packet<1>, Error> {
        let simulation = Simulation::new(&UNIT_SPRING, method);
        let (alone, on_lanes) = (simulation.evolve(&start(), 1.0), simulation.evolve_all(&[start()], 1.0).remove(0));
        assert_eq!(format!("{alone:?}"), format!("{on_lanes:?}"));
        alone
    }
    for tau in [0.0, -0.1, f64::NAN, f64::INFINITY] {
        assert_error!(run(Boris::new(tau)), Error::InvalidStep { .. });
        assert_error!(run(Mrk4::new(tau)), Error::InvalidStep { .. });
        assert_error!(run(Rk4::new(tau)), Error::InvalidStep { .. });
        assert_error!(run(Symplectic::new(4, tau)), Error::InvalidStep { .. });
        assert_error!(run(Adaptive::new(1e-8).max_step(tau)), Error::InvalidStep { .. });
        assert_error!(run(Adaptive::new(tau)), Error::InvalidTolerance { .. });
    }
    assert_error!(run(Mrk4::new(1e-300)), error @ Error::TooManySteps { .. } if error.to_string().contains("1e11"));
    assert_error!(run(Adaptive::new(1e-17)), Error::InvalidTolerance { .. });
    assert_error!(run(Symplectic::new(3, 0.1)), Error::InvalidOrder { order: 3, .. });

    let simulation = Simulation::new(&UNIT_SPRING, Mrk4::new(0.1));
    assert_error!(simulation.clone().quadrature_tolerance(0.0).evolve(&start(), 1.0), Error::InvalidTolerance { .. });
    let foreign = [InstructionSet::Neon, InstructionSet::Avx2].into_iter().find(|set| !set.is_available()).unwrap();
    assert_error!(simulation.instruction_set(foreign).evolve(&start(), 1.0), Error::UnavailableInstructionSet { .. });
}

#[test]
fn an_adaptive_run_that_would_never_end_says_so() {
    let simulation = Simulation::new(&Spring { k: 1e24, force: 0.0 }, Adaptive::new(1e-8));
    let ground = Packet::with_width(1.0, [0.0], [0.0], Matrix1::new(1e12 * Complex::I)).unwrap();
    assert_error!(simulation.evolve(&ground, 1e3), Error::TooManySteps { .. });
}

#[test]
fn bad_times_are_refused() {
    let simulation = Simulation::new(&UNIT_SPRING, Mrk4::new(0.1));
    for t_end in [f64::NAN, f64::INFINITY] {
        assert_error!(simulation.evolve(&start(), t_end), Error::NotFinite { .. });
        assert_error!(simulation.trajectory(&start(), [0.5, t_end, 1.0]), Error::NotFinite { .. });
    }
    for times in [vec![0.5, 0.4, 1.0], vec![-0.5, 1.0], vec![2.0, 1.0], vec![1.0, 0.0]] {
        assert_error!(simulation.trajectory(&start(), times), Error::TimesOutOfOrder { .. });
    }
    assert_error!(simulation.trajectory(&start(), (0..).map(f64::from).chain([1.0])), Error::TooManyTimes { .. });
}

#[test]
fn bad_parameters_are_named() {
    let spring = Spring { k: f64::NAN, force: 0.0 };
    assert_error!(spring.energy(&start()), Error::NotFinite { quantity, .. } if quantity.contains("self.k"));
    for_each_method!(0.1, |method| {
        let end = Simulation::new(&spring, method).evolve(&start(), 1.0);
        assert_error!(end, Error::NotFinite { quantity, .. } if quantity.contains("self.k"));
    });
    assert_error!(Simulation::new(&spring, Exact).evolve(&start(), 1.0), Error::NotFinite { .. });
    let start = Packet::coherent(0.01, [0.0; 2], [0.0; 2]).unwrap();
    for heavy in [0.0, -1.0, f64::NAN] {
        assert_error!(Pair { heavy }.energy(&start), Error::InvalidMass { index: 1, .. });
    }
}

#[test]
fn an_exact_flow_that_overflows_is_an_error() {
    assert_error!(Simulation::new(&Spring { k: -1.0, force: 0.0 }, Exact).evolve(&start(), 1e3), Error::BlowUp { .. });
}

struct Wall;

#[potential]
impl Wall {
    fn phi(&self, [x]: [f64; 1]) -> f64 {
        (x * x).exp()
    }
}

#[test]
fn an_average_that_diverges_is_reported() {
    let wide = Packet::coherent(1.5, [0.0], [0.0]).unwrap().at_time(2.0);
    assert_error!(Wall.energy(&wide), Error::Diverges { time: 2.0, .. });
    for_each_method!(0.01, |method| {
        assert_error!(Simulation::new(&Wall, method).evolve(&wide, 3.0), Error::Diverges { time: 2.0, .. });
    });
    assert_near(Wall.potential_energy(&Packet::coherent(0.75, [0.0], [0.0]).unwrap()).unwrap(), 2.0, 1e-14);
}

struct Dipole;

#[potential]
impl Dipole {
    fn phi(&self, [x, y, z]: [f64; 3]) -> f64 {
        0.5 * z * z - 1e-2 * x / (x * x + y * y + z * z).sqrt().powi(3)
    }
}

#[test]
fn a_packet_on_a_singularity_gets_an_error_that_names_the_term() {
    let [on, off] = [0.01, 2.0].map(|x| Packet::coherent(0.01, [x, 0.0, 0.0], [0.0, 0.7, 0.0]).unwrap());
    assert_error!(Dipole.energy(&on), Error::Quadrature { term, .. } if term.contains("sqrt()"));
    for_each_method!(0.05, |method| {
        let ends = Simulation::new(&Dipole, method).evolve_all(&[on.clone(), off.clone()], 0.2);
        assert_error!(ends[0].clone(), Error::Quadrature { term, time: 0.0, .. } if term.contains("sqrt()"));
        assert_near(Dipole.energy(ends[1].as_ref().unwrap()).unwrap(), Dipole.energy(&off).unwrap(), 1e-4);
    });
}
