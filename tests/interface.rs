//! The public interface, with its types. Programs depend on every line here: add lines, and never change one.

// These functions only have to compile.
#![allow(dead_code, clippy::type_complexity)]

use std::fmt::{Debug, Display};
use std::ops::ControlFlow;

use gwp_runtime::nalgebra::{Complex, SMatrix, SVector, Vector3};
use gwp_runtime::prelude::*;
use gwp_runtime::{Crossing, Error, Failure, Folded, InstructionSet, Outcome, Run, SpectralLine, Spectrum, Statistics};

type Done<T = ()> = Result<T, Error>;
type Vector = SVector<f64, 2>;
type Real = SMatrix<f64, 2, 2>;
type Matrix = SMatrix<Complex<f64>, 2, 2>;
type P = Packet<2>;
type Columns<'a> = &'a [(&'a str, &'a [f64])];

struct Well;

#[potential(dim = 2, closed_form, crate = gwp_runtime)]
impl Well {
    fn phi(&self, [x, y]: [f64; 2]) -> f64 {
        x * x + y * y
    }
}

#[observable]
impl Well {
    fn value(&self, [x, _]: [f64; 2]) -> f64 {
        x
    }
}

/// Each expression has its type.
macro_rules! typed {
    ($($type:ty: $($expression:expr),+;)*) => {$($(let _: $type = $expression;)+)*};
}

fn packets(packet: &P, v: Vector, c: Matrix) {
    typed! {
        Done<P>: P::coherent(1.0, [0.0; 2], v), P::with_width(1.0, v, v, c), P::hagedorn(1.0, v, v, c, c), P::load("a");
        Done<P>: P::with_deviations(1.0, v, v, [1.0; 2]);
        P: packet.at_time(0.0), packet.with_phase(0.0);
        f64: packet.time(), packet.eps(), packet.norm(), packet.hagedorn_defect();
        Vector: packet.position(), packet.momentum();
        Matrix: packet.hagedorn_q(), packet.hagedorn_p();
        Complex<f64>: packet.zeta();
        Done<Matrix>: packet.width();
        Done<Real>: packet.position_covariance(), packet.momentum_covariance();
        Done<Real>: packet.position_momentum_covariance(), packet.angular_momentum_matrix();
        Done<Complex<f64>>: packet.wave_function(v), packet.ln_wave_function(v), packet.overlap(packet);
        Done<f64>: packet.density(v), packet.wigner(v, v), packet.ln_wigner(v, v), packet.distance(packet);
        Done<f64>: packet.angular_momentum();
        fn(&Packet<3>) -> Done<Vector3<f64>>: Packet::<3>::angular_momentum;
        Done: packet.save("a");
    }
}

fn averages(potential: &impl Potential<2>, observable: &impl Observable<2>, packet: &P) {
    typed! {
        Done<f64>: potential.energy(packet), potential.kinetic_energy(packet), potential.potential_energy(packet);
        Done<Vector>: potential.kinetic_momentum(packet);
        Done<f64>: observable.mean(packet);
        String: potential.describe(), observable.describe();
    }
}

fn components(scalar: &impl Potential<2>, matrix: &impl MatrixPotential<2>, packet: &P, wave: &Wave<2>) {
    fn solver<U: WavePotential<2>>(potential: &U) -> Schrodinger<'_, U, 2> {
        Schrodinger::new(potential, 1e-6)
    }
    typed! {
        Done<Wave<2>>: solver(scalar).evolve(wave, 1.0), solver(matrix).evolve(wave, 1.0);
        Done<f64>: solver(&scalar.averaged(Averaging::Centre)).energy(wave);
        String: scalar.describe(), matrix.describe();
        Done<Wave<2>>: Wave::with_components(packet, &[Complex::new(1.0, 0.0)]), wave.component(0usize);
        Vec<f64>: wave.populations();
        Done<Vec<f64>>: solver(matrix).adiabatic_populations(wave);
        Done<Vec<(f64, Wave<2>)>>: solver(matrix).eigenstates(wave, 3usize);
    }
}

fn states(potential: &impl Potential<2>, packet: &P, modes: gwp_runtime::NormalModes<2>) {
    typed! {
        Done<P>: potential.ground_state(packet), potential.stationary_state(packet), States::ground_state(&Well, packet);
        Done<gwp_runtime::NormalModes<2>>: potential.normal_modes(packet), potential.periodic_modes(packet, 1.0);
        Done<P>: potential.periodic_state(packet, 1.0), modes.draw([1.0; 2], 0_usize);
        Done<[f64; 2]>: modes.quanta(packet), modes.occupations(1.0);
        Done<Vector>: potential.equilibrium(packet);
        &[f64]: modes.frequencies();
        Matrix: modes.shapes();
    }
}

fn averaging(packet: &P, surface: BlackBox<2>) {
    typed! {
        Averaging: Averaging::Tolerance(0.1), Averaging::Degree(3), Averaging::Centre, Averaging::default();
        Averaged<'_, Well>: Well.averaged(Averaging::Centre);
        Done<P>: Simulation::new(&Well.averaged(Averaging::Centre), Exact).evolve(packet, 1.0);
        BlackBox<2>: BlackBox::new(|x| (0.0, x, [x; 2])), BlackBox::from_gradient(|x| (0.0, x)), surface.clone();
        f64: surface.at([0.0; 2]), surface.at([0.0, 1.0]).abs();
    }
}

fn maps(nodes: &[f64], map: FieldMap<3>, magnet: MagneticMap) {
    typed! {
        Done<FieldMap<2>>: FieldMap::new([nodes; 2], nodes), FieldMap::load("map.txt", 0);
        Done<MagneticMap>: MagneticMap::new([map.clone(), map.clone(), map.clone()]);
        f64: map.at([0.0; 3]), map.at([0.0; 3]).abs();
        [f64; 3]: magnet.a([0.0; 3]);
    }
}

fn fields_and_special_functions(x: [f64; 3], dual: gwp_runtime::num_dual::Dual64) {
    use gwp_runtime::{fields, special};
    typed! {
        f64: fields::rectangle([0.0, 1.0], [0.0, 1.0], x), special::erf(1.0), special::elliptic_k(0.5);
        f64: special::elliptic_e(0.5), special::bessel_j(-1i32, 1.0), special::bessel_i(1i32, 1.0);
        [f64; 3]: fields::current_loop(1.0, x), fields::segment(x, x, x);
        gwp_runtime::num_dual::Dual64: fields::rectangle([dual; 2], [dual; 2], [dual; 3]), special::erf(dual);
    }
}

fn bounds(potential: &impl Potential<2>, packet: &P, run: Run<'_, 2>, outcome: Outcome<2>, spectrum: Spectrum) {
    typed! {
        Done<f64>: potential.error_rate(packet);
        Run<'_, 2>: run.bound_error().stop_at_error(0.1);
        Option<f64>: outcome.error_bound, spectrum.error_bound();
    }
}

fn waves<U: Potential<2>>(potential: &U, packet: &P, wave: &Wave<2>, line: &[Wave<1>], error: &Error, plot: Plot) {
    let solver: Schrodinger<'_, U, 2> = Schrodinger::new(potential, 1e-6).max_points(1000usize).progress();
    typed! {
        Done<Wave<2>>: Wave::new(packet), Wave::excited(packet, [0usize, 1]), solver.evolve(wave, 1.0),
            Wave::superposition(&[(Complex::new(1.0, 0.0), packet.clone())]);
        Done<Wave<2>>: Wave::linear_combination(&[(Complex::new(1.0, 0.0), wave)]);
        Done<Vec<Wave<2>>>: solver.trajectory(wave, [1.0]);
        Vec<Wave<2>>: Wave::kept_by(error);
        f64: wave.time(), wave.eps(), wave.norm(), wave.mean(|x: [f64; 2]| x[0]);
        [usize; 2]: wave.grid_size();
        Vector: wave.position(), wave.momentum();
        Done<Real>: wave.position_covariance();
        Done<Complex<f64>>: wave.wave_function([0.0; 2]), wave.overlap(wave);
        Done<f64>: wave.density([0.0; 2]), wave.distance(wave), solver.energy(wave);
        Done<Spectrum>: solver.spectrum(wave, 1.0);
        Done<Plot>: Plot::wave(wave, Some(packet)), Plot::wave_in(wave, None, [1, 0]), Plot::waves_over_time(line);
        Done: wave.save_npz("wave.npz");
        (): plot.evcxr_display(), packet.evcxr_display();
    }
    if let Error::WaveStopped { time, cause, kept, .. } = error {
        let _: (&f64, &Error, &gwp_runtime::KeptWaves) = (time, cause, kept);
    }
}

fn methods<U: Potential<2>>() {
    fn method<U: Potential<2>>(_: impl Method<U, 2> + Copy + Debug + PartialEq + Send + Sync) {}
    method::<U>(Boris::new(0.1));
    method::<U>(Mrk4::new(0.1));
    method::<U>(Rk4::new(0.1));
    method::<U>(Adaptive::new(0.1).max_step(0.1));
    method::<U>(Symplectic::new(2usize, 0.1));
    method::<Well>(Exact);
}

fn runs<U: Potential<2>, M: Method<U, 2> + Clone>(potential: &U, method: M, packet: &P, pairs: &[(Well, P)]) {
    let set = InstructionSet::best();
    let simulation: Simulation<'_, U, M, 2> = Simulation::new(potential, method);
    let simulation = simulation.quadrature_tolerance(0.1).instruction_set(set).progress();
    let sweep: Sweep<Exact> = Sweep::new(Exact).quadrature_tolerance(0.1).instruction_set(set).progress();
    let (observer, event) = (|_: &P| ControlFlow::Continue(()), |_: &P| 0.0);
    let run: Run<'_, 2> = simulation.run(packet, 1.0).sample([0.0]).observe(observer).observe_at([0.0], observer);
    let (start, fold) = (|_: usize| Ok(packet.clone()), |sum: u8, _: usize, _: P| sum);
    typed! {
        Done<P>: simulation.clone().evolve(packet, 1.0);
        Done<Trajectory<2>>: simulation.trajectory(packet, [1.0]);
        Vec<Done<P>>: simulation.evolve_all(&[], 1.0), sweep.evolve_all(pairs, 1.0);
        Folded<u8>: simulation.fold(1, start, 1.0, 0, fold), sweep.fold(1, |i| Ok((Well, start(i)?)), 1.0, 0, fold);
        Result<Outcome<2>, Failure<2>>: run
            .stop_when(event).stop_when_rising(event).stop_when_falling(event)
            .crossings(event).rising_crossings(event).falling_crossings(event)
            .finish();
        Vec<InstructionSet>: InstructionSet::available();
        InstructionSet: InstructionSet::Baseline, InstructionSet::Avx2, InstructionSet::Avx512, InstructionSet::Neon;
        bool: set.is_available();
    }
    #[cfg(feature = "mpi")]
    let _ = |ranks: &gwp_runtime::mpi::topology::SimpleCommunicator| -> [Done<Option<Folded<u8>>>; 2] {
        let pair = |i| Ok((Well, start(i)?));
        [simulation.fold_across(ranks, 1, start, 1.0, 0, fold), sweep.fold_across(ranks, 1, pair, 1.0, 0, fold)]
    };
}

fn records(outcome: Outcome<2>, crossing: Crossing<2>, failure: Failure<2>, folded: Folded<u8>, work: Statistics) {
    typed! {
        P: outcome.last, crossing.packet;
        bool: outcome.stopped, crossing.rising;
        Trajectory<2>: outcome.samples;
        Vec<Crossing<2>>: outcome.crossings;
        Statistics: outcome.statistics;
        usize: crossing.event;
        Error: failure.clone().into(), failure.error;
        Box<Outcome<2>>: failure.partial;
        (u8, Vec<(usize, Error)>): (folded.value, folded.failures);
        u64: work.steps, work.rejected_steps, work.evaluations;
    }
}

fn results(trajectory: Trajectory<2>, spectrum: Spectrum, line: SpectralLine, columns: Columns, mut csv: CsvWriter<2>) {
    typed! {
        &[P]: &trajectory;
        Trajectory<2>: (&trajectory).into_iter().cloned().collect(), trajectory.clone().into_iter().collect();
        Done<Vec<Complex<f64>>>: trajectory.autocorrelation();
        Done<Spectrum>: trajectory.spectrum(&Well);
        &[f64]: spectrum.energies(), spectrum.intensities();
        &[SpectralLine]: spectrum.lines();
        f64: spectrum.resolution(), line.energy, line.weight, line.width;
        Done: trajectory.save_csv("a", columns), trajectory.save_npz("a", columns);
        Done<CsvWriter<2>>: CsvWriter::create("a", &["a"]);
        Done<CsvWriter<2, Vec<u8>>>: CsvWriter::new(Vec::new(), &["a"]);
        Done: csv.push(&trajectory[0], &[0.0]), csv.finish();
    }
}

fn plots(packets: &[P], values: &[f64], series: Columns, plot: Plot) {
    typed! {
        Done<Plot>: Plot::orbit(packets), Plot::orbit_in(packets, [0, 1]);
        Done<Plot>: Plot::density(&packets[0]), Plot::density_in(&packets[0], [0, 1]);
        Done<Plot>: Plot::over_time(values, series), Plot::convergence(values, series);
        Done<Plot>: Plot::map(values, values, "a", values), plot.clone().line("a", values, values);
        Done<String>: plot.to_svg();
        Done: plot.title("a").labels("a", "a").logarithmic().save("a");
    }
}

fn units(particle: Particle, units: Units) {
    use Quantity::*;
    typed! {
        Particle: Particle::ELECTRON, Particle::PROTON;
        Done<Particle>: Particle::new(1.0, 1.0);
        Done<Units>: Units::new(particle, 1.0, 1.0);
        f64: particle.mass(), particle.charge(), units.eps(), units.to_scaled(Time, 1.0), units.to_si(Time, 1.0);
        Quantity: Position, AngularFrequency, Velocity, Momentum, AngularMomentum, Energy, EnergyInEv;
        Quantity: MagneticField, VectorPotential, ElectricPotential, ElectricField, Temperature;
    }
}

macro_rules! errors {
    ($($variant:ident { $($field:ident: $type:ty),* })*) => {
        fn errors(error: Error) {
            match error {
                $(Error::$variant { $($field,)* .. } => { $(let _: $type = $field;)* })*
                _ => {}
            }
        }
    };
}

errors! {
    InvalidEps { eps: f64 }
    NotFinite { quantity: String, value: f64 }
    WidthNotSymmetric { asymmetry: f64 }
    WidthNotPositive { eigenvalue: f64 }
    BrokenHagedorn { defect: f64 }
    InvalidMass { index: usize, mass: f64 }
    InvalidParameters { problem: String }
    Misread { function: &'static str, place: String, value: f64, reading: f64 }
    InvalidStep { tau: f64 }
    InvalidTolerance { tolerance: f64, least: f64 }
    InvalidOrder { order: usize }
    UnavailableInstructionSet { set: InstructionSet }
    TooManySteps { time: f64, step: f64, span: f64 }
    TooManySwitches { time: f64, interval: f64 }
    TimesOutOfOrder { previous: f64, time: f64 }
    TooManyTimes { count: usize }
    Diverges { time: f64 }
    NoMean { term: String, time: f64 }
    Quadrature { term: String, time: f64 }
    Undefined { term: String, time: f64 }
    InvalidMap { problem: String }
    OutsideMap { time: f64, place: Vec<f64>, ends: Vec<[f64; 2]> }
    HoleInMap { time: f64, place: Vec<f64> }
    BlowUp { time: f64 }
    StepCollapsed { time: f64, step: f64 }
    NoConvergence { time: f64, tau: f64 }
    NotSmooth { problem: String, time: f64 }
    NoTimeDerivative { call: String, time: f64 }
    WaveformNotANumber { call: String, time: f64 }
    RanksDisagree {}
    OnRank { rank: usize, message: String }
    EventNotANumber { time: f64 }
    EventUnresolved { time: f64 }
    SingularPacket { time: f64 }
    DifferentEps { first: f64, second: f64 }
    OutOfRange { quantity: &'static str }
    PeakTooHigh { quantity: &'static str, ln_value: f64 }
    InvalidScale { quantity: &'static str, value: f64 }
    TooFewSamples { count: usize, least: usize }
    UnevenSampling { index: usize, time: f64 }
    Aliasing { step: f64, suggestion: f64 }
    NoErrorRate { term: String, time: f64 }
    InvalidErrorLimit { limit: f64 }
    NoSpectrum { time: f64, change: f64 }
    WrongLength { what: String, found: usize, expected: usize }
    InvalidColumnName { name: String, problem: &'static str }
    Io { action: &'static str, path: std::path::PathBuf, kind: std::io::ErrorKind, cause: String, source: gwp_runtime::Attachment<std::io::Error> }
    TruncatedFile { path: std::path::PathBuf }
    ForeignFile { path: std::path::PathBuf }
    DamagedFile { path: std::path::PathBuf, cause: String }
    NewerFile { path: std::path::PathBuf, version: u64 }
    WrongDimension { path: std::path::PathBuf, found: usize, expected: usize }
    CannotPlot { reason: String }
    NoMinimum { time: f64 }
    Unconfined { time: f64 }
    Unstable { time: f64, growth_rate: f64 }
    SearchBlocked { time: f64, cause: String }
    NotAtRest { time: f64, residual: f64 }
    InvalidPeriod { period: f64 }
    NotPeriodic { time: f64, period: f64 }
    NoPeriodicState { time: f64, cause: String }
    ZeroMode { index: usize }
    OutOfPhase { time: f64, next: f64 }
    TooManyPoints { time: f64, needed: f64, allowed: usize }
    RoundingLimit { time: f64, least: f64 }
    WrongComponents { found: usize, expected: usize, owner: &'static str }
    NotHermitian { entry: [usize; 2], values: String }
    TooFewLevels { found: usize, wanted: usize }
    InvalidDeviation { index: usize, sigma: f64 }
    Negative { quantity: &'static str, value: f64 }
}

fn traits() {
    fn value<T: Clone + Debug + PartialEq + Send + Sync>() {}
    fn shared<T: Clone + Debug + Send + Sync>() {}
    fn error<T: std::error::Error + Send + Sync + 'static>() {}
    fn printed<T: Display>() {}
    value::<(P, Trajectory<2>, Outcome<2>, Crossing<2>, Failure<2>, Statistics, Folded<u8>, InstructionSet)>();
    value::<(Error, Spectrum, SpectralLine, Plot, Particle, Units, Quantity)>();
    value::<gwp_runtime::NormalModes<2>>();
    shared::<(Simulation<'_, Well, Exact, 2>, Sweep<Exact>)>();
    error::<Error>();
    error::<Failure<2>>();
    printed::<P>();
}

#[test]
fn a_packet_prints_its_parameters() {
    let text = Packet::coherent(0.25, [1.5, 0.0], [-2.0, 0.0]).unwrap().to_string();
    assert!(["ε = 2.5e-1", "q = [1.5", "p = [-2.0"].iter().all(|number| text.contains(number)), "{text}");
}

/// The re-exported crates, with what their default features give.
fn reexports() {
    use gwp_runtime::nalgebra;
    let _: SVector<f64, 2> = nalgebra::vector![1.0, 2.0];
    let _: nalgebra::DMatrix<f64> = nalgebra::DMatrix::<f64>::identity(2, 2).exp();
    let _ =
        gwp_runtime::num_dual::gradient(|x: SVector<gwp_runtime::num_dual::DualSVec64<2>, 2>| x[0], &Vector::zeros());
    #[cfg(feature = "mpi")]
    let _: Option<gwp_runtime::mpi::environment::Universe> = gwp_runtime::mpi::initialize();
}
