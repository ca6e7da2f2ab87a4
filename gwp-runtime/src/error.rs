//! The one error type.

use std::any::Any;
use std::fmt;
use std::panic::RefUnwindSafe;
use std::sync::Arc;

pub(crate) type Result<T> = std::result::Result<T, Error>;

/// Each row is a variant and its message. Every variant may gain fields.
macro_rules! errors {
    ($(#[$doc:meta] $variant:ident $({ $(#[$field_doc:meta] $field:ident: $kind:ty,)* })? => $message:literal,)*) => {
        /// What went wrong, with the time and the values at fault. The message names the remedy.
        #[derive(Clone, PartialEq)]
        #[non_exhaustive]
        pub enum Error {
            $(#[$doc] #[non_exhaustive] $variant $({ $(#[$field_doc] $field: $kind,)* })?,)*
        }

        impl fmt::Display for Error {
            #[expect(unused_variables, reason = "a message need not show every field")]
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                match self {
                    $(Self::$variant $({ $($field),* })? => write!(f, $message),)*
                }
            }
        }
    };
}

errors! {
    /// ε is not a positive, finite number.
    InvalidEps {
        /// The value given.
        eps: f64,
    } => "ε is {eps:?}; give a positive, finite number",

    /// An input is NaN or infinite.
    NotFinite {
        /// The input at fault.
        quantity: String,
        /// The first value in it that is not finite.
        value: f64,
    } => "{quantity} holds {value:?}; give finite numbers",

    /// A width matrix differs from its transpose.
    WidthNotSymmetric {
        /// The largest entry of C − Cᵀ.
        asymmetry: f64,
    } => "the width matrix C is not symmetric: it differs from its transpose by {asymmetry:e}; give (C + Cᵀ)/2",

    /// The imaginary part of a width matrix is not positive definite.
    WidthNotPositive {
        /// The least eigenvalue of Im C.
        eigenvalue: f64,
    } =>
        "the imaginary part of the width matrix C is not positive definite: its least eigenvalue is {eigenvalue:e}; \
         for a position covariance Σ, give Im C = (ε/2) Σ⁻¹",

    /// Q and P break Hagedorn's conditions.
    BrokenHagedorn {
        /// The defect, as [`Packet::hagedorn_defect`](crate::Packet::hagedorn_defect) measures it.
        defect: f64,
    } =>
        "Q and P miss Hagedorn's conditions QᵀP − PᵀQ = 0 and Q*P − P*Q = 2i·Id by {defect:e}; \
         give them to full precision, or pass the width matrix C = PQ⁻¹ to `Packet::with_width`",

    /// A mass is not a positive, finite number.
    InvalidMass {
        /// The coordinate, counted from 0.
        index: usize,
        /// Its mass.
        mass: f64,
    } => "entry {index} of `mass()` is {mass:?}; give a positive, finite number",

    /// The parameters do not fit the potential's code.
    InvalidParameters {
        /// The cause and the remedy.
        problem: String,
    } => "{problem}",

    /// One of the block's functions, as the compiler built it, differs from what the macro read.
    Misread {
        /// `a`, `phi`, `mass` or `value`.
        function: &'static str,
        /// The component, the point and the time, in words.
        place: String,
        /// What the function returns.
        value: f64,
        /// What gwp would have computed with.
        reading: f64,
    } =>
        "`{function}` returns {value:?} {place}, but gwp reads it as {reading:?}: the macro, which sees no types, \
         has mistaken a part of it, or it differs from call to call; rename methods of your own that have the names of \
         nalgebra's, give each `let` its type, and keep state out of it",

    /// A step is zero, negative or not finite.
    InvalidStep {
        /// The value given.
        tau: f64,
    } => "the step is {tau:?}; give a positive, finite number, also for a run backwards",

    /// A tolerance is not finite, or `f64` cannot meet it.
    InvalidTolerance {
        /// The value given.
        tolerance: f64,
        /// The least value allowed.
        least: f64,
    } => "the tolerance is {tolerance:?}; give a finite number of at least {least:e}, the least that f64 can meet",

    /// There is no symplectic method of this order.
    InvalidOrder {
        /// The value given.
        order: usize,
    } => "there is no symplectic method of order {order}; choose 2, 4, 6 or 8",

    /// This machine lacks the instruction set that was asked for.
    UnavailableInstructionSet {
        /// The set asked for.
        set: crate::lanes::InstructionSet,
    } => "this machine does not have {set:?}; choose one of `InstructionSet::available()`",

    /// A run would take more than 1e11 steps.
    TooManySteps {
        /// The time reached.
        time: f64,
        /// The size of a step.
        step: f64,
        /// The time left.
        span: f64,
    } =>
        "from t = {time:?}, steps of {step:e} across {span:e} pass the limit of 1e11 steps; \
         take a longer step or a shorter run, or `Symplectic` or `Exact` for fast gyration",

    /// A potential would switch more than 1e8 times in a run.
    TooManySwitches {
        /// The time reached.
        time: f64,
        /// The mean time between switches.
        interval: f64,
    } =>
        "at t = {time:?} the potential switches every {interval:e}, which passes the limit of 1e8 switches; \
         switch less often, or take a shorter run",

    /// The times asked for do not lead away from the start in one direction.
    TimesOutOfOrder {
        /// The time before, or that of the start.
        previous: f64,
        /// The time at fault.
        time: f64,
    } => "the time {time:?} follows {previous:?}; sort the times so that they lead from the packet's time to the end",

    /// A list of times has no end, or does not fit in memory.
    TooManyTimes {
        /// The least length of the list.
        count: usize,
    } => "the list has {count} times or more, which do not fit in memory; end it, or stream with `Run::observe_at`",

    /// An average is infinite.
    Diverges {
        /// The last good time.
        time: f64,
    } =>
        "at t = {time:?} an average diverges: a term grows faster than the packet decays; \
         start narrower, lower ε, or end the run earlier",

    /// A term is so singular under the packet that its mean does not exist.
    NoMean {
        /// The term, as it was written.
        term: String,
        /// The last good time.
        time: f64,
    } =>
        "at t = {time:?} the mean of {term} does not exist: the packet covers its singularity, which cannot be \
         integrated; soften the term, or keep the packet narrower or further away",

    /// No affordable quadrature rule converges.
    Quadrature {
        /// The term, as it was written.
        term: String,
        /// The last good time.
        time: f64,
    } =>
        "at t = {time:?} quadrature does not converge for {term}: it is singular, undefined or too rough under the \
         packet; soften the term, start narrower, or loosen the means with `potential.averaged(..)`",

    /// A black box, or a term at a node of a fixed rule, is not finite.
    Undefined {
        /// The term, as it was written.
        term: String,
        /// The last good time.
        time: f64,
    } =>
        "after t = {time:?} {term} or one of its derivatives is not finite at a point under the packet; keep the packet \
         where the term is defined, with a narrower start or shorter steps",

    /// The part of a term that a Gaussian cannot follow has no mean square, so nothing bounds the error.
    NoErrorRate {
        /// The term, as it was written.
        term: String,
        /// The packet's time.
        time: f64,
    } =>
        "at t = {time:?} the error has no finite rate: the mean square of {term} diverges, or the term is undefined or \
         too rough under the packet; soften the term, or keep the packet narrower or further away",

    /// The limit for the error bound is not a positive number.
    InvalidErrorLimit {
        /// The value given.
        limit: f64,
    } => "the limit for the error bound is {limit:?}; give a positive number, such as 0.1",

    /// A value became infinite or NaN.
    BlowUp {
        /// The last good time.
        time: f64,
    } =>
        "the packet or an average blew up at t = {time:?}; take a smaller step, and check that the potential is \
         finite there and does not drive the packet to infinity",

    /// The step that the tolerance asks for has fallen to the rounding of the time.
    StepCollapsed {
        /// The last good time.
        time: f64,
        /// The step that was asked for.
        step: f64,
    } =>
        "at t = {time:?} the step collapsed to {step:e}: the solution may blow up there, or a pulse be \
         shorter than the rounding of t; end the run earlier, soften the potential, or raise the tolerance",

    /// The iteration of an implicit step does not converge.
    NoConvergence {
        /// The last good time.
        time: f64,
        /// The size of the step.
        tau: f64,
    } => "at t = {time:?} the iteration for a step of {tau:?} does not converge; take a smaller step",

    /// The packet has met a jump or a kink of the potential, or an outside function that loses its derivatives.
    NotSmooth {
        /// The cause, the place and the remedy.
        problem: String,
        /// When it met that.
        time: f64,
    } => "at t = {time:?} {problem}",

    /// [`Boris`](crate::Boris) needs ∂ₜA, and A holds a waveform that cannot be differentiated.
    NoTimeDerivative {
        /// The waveform, as it was written.
        call: String,
        /// The time from which A holds it.
        time: f64,
    } =>
        "from t = {time:?} `Boris` needs the time derivative of A, which `{call}` cannot give, as it does not run on \
         dual numbers; use `Mrk4`, `Adaptive` or `Symplectic`, or write it as a function generic over `DualNum`",

    /// Code that depends on t alone returned NaN.
    WaveformNotANumber {
        /// The waveform, as it was written.
        call: String,
        /// The last good time.
        time: f64,
    } => "`{call}` is NaN at or just after t = {time:?}; make it return a number throughout the run",

    /// The values or the axes of a map are not fit for one.
    InvalidMap {
        /// The cause and the remedy, with the file and the line if there are any.
        problem: String,
    } => "{problem}",

    /// A packet or a wave reaches past the grid of a map.
    OutsideMap {
        /// The last good time.
        time: f64,
        /// A point under the packet or the wave, in the map's coordinates.
        place: Vec<f64>,
        /// The first and the last node of each axis.
        ends: Vec<[f64; 2]>,
    } =>
        "at or just after t = {time:?} a map is needed at {place:?}, outside its grid {ends:?}; extend the map, check its \
         units, or keep the particle further from its edge",

    /// A packet or a wave comes near a node of a map that has no value.
    HoleInMap {
        /// The last good time.
        time: f64,
        /// A point under the packet or the wave, in the map's coordinates.
        place: Vec<f64>,
    } =>
        "at or just after t = {time:?} a map is needed at {place:?}, too near to nodes with no value, such as those in an \
         electrode; keep the particle further from them, or refine the map there",

    /// The energy falls without end from the guess.
    NoMinimum {
        /// The guess's time.
        time: f64,
    } =>
        "at t = {time:?} the energy has no minimum: it falls without end from the guess, or down to an electrode; \
         start nearer to a well, use `periodic_state` if an RF field holds the packet, or `stationary_state` if a \
         magnetic field does, as in a Penning trap",

    /// No packet is at rest, since a wider one always has less energy.
    Unconfined {
        /// The guess's time.
        time: f64,
    } =>
        "at t = {time:?} the energy has no minimum and no packet is at rest: in some direction nothing holds it, so it \
         spreads without end; confine every direction, leave out the free ones, or start nearer to a well",

    /// A small displacement grows, so there are no real normal modes.
    Unstable {
        /// The packet's time.
        time: f64,
        /// The largest γ for which a displacement grows as exp(γt).
        growth_rate: f64,
    } =>
        "at t = {time:?} the point is unstable, with the growth rate {growth_rate:.6e}: it has no real modes and holds \
         no packet; use `ground_state` to go down from it, start nearer to a well, or change the trap or its drive",

    /// The search for a packet at rest has stalled.
    NotAtRest {
        /// The guess's time.
        time: f64,
        /// How far the last packet was from rest, in widths and up to 1.
        residual: f64,
    } =>
        "at t = {time:?} the search found no packet at rest, and stalled {residual:.1e} widths or more from one; \
         start nearer to a point where the forces balance, and check that the potential confines the packet there",

    /// The search for a packet at rest leads to packets whose averages fail.
    SearchBlocked {
        /// The guess's time.
        time: f64,
        /// How they fail.
        cause: String,
    } =>
        "the search for a packet at rest leads to where the averages fail ({cause}), so there may be none; \
         start nearer to a well, lower ε, or soften the potential",

    /// A period is not positive and finite, or is lost in the rounding of the time.
    InvalidPeriod {
        /// The value given.
        period: f64,
    } => "the period is {period:?}; give a positive, finite number that is at least 1e-8 of the packet's time",

    /// The potential does not repeat with the period given.
    NotPeriodic {
        /// The start of a period that differs from the first.
        time: f64,
        /// The value given.
        period: f64,
    } =>
        "the potential does not have the period {period:?}: from t = {time:?} it moves a packet otherwise than in the \
         first period; give a period of all its drives to full precision, and hold every other waveform still",

    /// The search for a packet that a period brings back has failed.
    NoPeriodicState {
        /// The guess's time.
        time: f64,
        /// Why it has failed.
        cause: String,
    } =>
        "from t = {time:?} the search found no periodic state ({cause}); start nearer to the middle of the trap, and \
         check the period and the strength of the drive",

    /// A mode has the frequency zero, so it has no quanta and no thermal state.
    ZeroMode {
        /// Its place among the frequencies, counted from 0.
        index: usize,
    } =>
        "mode {index} has the frequency 0, as a free direction or a Landau level has, and so no quanta or thermal \
         state; confine every direction, or leave out the free ones",

    /// Quanta were asked of a packet at another phase of the drive than that of the modes.
    OutOfPhase {
        /// The packet's time.
        time: f64,
        /// The next time at the phase of the modes.
        next: f64,
    } =>
        "the packet at t = {time:?} is at another phase of the drive than the modes, so its micromotion would count as \
         quanta; move it on to t = {next:?}, or take `periodic_modes` at its time",

    /// A packet cannot have this standard deviation.
    InvalidDeviation {
        /// The coordinate, from 0.
        index: usize,
        /// The value given.
        sigma: f64,
    } => "the standard deviation of x[{index}] is {sigma:?}; give a positive one, within a factor 1e150 of √ε",

    /// A temperature or an occupation is negative.
    Negative {
        /// The input at fault.
        quantity: &'static str,
        /// The value given.
        value: f64,
    } => "{quantity} is {value:?}; give zero or more",

    /// A run of a whole wave function ended early.
    WaveStopped {
        /// The time reached.
        time: f64,
        /// Why it could not go on.
        cause: Box<Error>,
        /// What it had computed.
        kept: KeptWaves,
    } => "the wave stopped at t = {time:?}, and `Wave::kept_by` has it as it was then: {cause}",

    /// A wave does not have as many components as the potential or the other wave.
    WrongComponents {
        /// The wave's number.
        found: usize,
        /// The number needed.
        expected: usize,
        /// What has that number.
        owner: &'static str,
    } =>
        "the wave's number of components is {found}, and that of {owner} is {expected}; make the wave with \
         `Wave::with_components`, or take one `component` of it",

    /// The matrix φ is not Hermitian.
    NotHermitian {
        /// The row and the column of the entry, counted from 0.
        entry: [usize; 2],
        /// The point and the time, and the entry and its mirror image there, in words.
        values: String,
    } => "φ is not Hermitian in its entry {entry:?}: {values}; give φ[j][i] the complex conjugate of φ[i][j]",

    /// Fewer levels are bound than were asked for.
    TooFewLevels {
        /// The number of bound levels.
        found: usize,
        /// The number asked for.
        wanted: usize,
    } =>
        "only {found} levels are bound, and {wanted} were asked for: the next spreads over every box that is tried; \
         ask for {found}, start nearer to a well, or confine the particle",

    /// A wave needs a larger grid than is allowed.
    TooManyPoints {
        /// The wave's time, or the later one at which an escaping wave would need them.
        time: f64,
        /// The number of points that it needs, at least.
        needed: f64,
        /// The number allowed.
        allowed: usize,
    } =>
        "at t = {time:?} the grid needs {needed:.3e} points or more, and {allowed} are allowed: the wave is too large or \
         too fine, or lies on a singularity; raise `max_points`, the tolerance or ε, end earlier, or soften the potential",

    /// A or φ has no finite value where a wave lies.
    SingularPotential {
        /// The last good time.
        time: f64,
    } =>
        "at t = {time:?} the potential is infinite or NaN under the wave, which no grid resolves; soften it, or keep \
         the wave away from there",

    /// The rounding of a wave's phase has grown too near to the tolerance.
    RoundingLimit {
        /// The last good time.
        time: f64,
        /// An estimate of the least tolerance for the whole run.
        least: f64,
    } =>
        "at t = {time:?} rounding rules the tolerance out, as the phase loses about 1e-16·|energy|·t/ε; raise the \
         tolerance to {least:.0e} or more, take a constant out of φ, write A and φ so that no large terms cancel, or \
         move the origin nearer to the wave",

    /// The ranks of a cluster were given different runs.
    RanksDisagree =>
        "the ranks differ in the count, the end time, the method, a tolerance, the potential's parameters or the start \
         packets; call `fold_across` alike on all of them",

    /// Something failed on one rank of a cluster.
    OnRank {
        /// The rank.
        rank: usize,
        /// The cause and the remedy.
        message: String,
    } => "on rank {rank}: {message}",

    /// An event function returned NaN.
    EventNotANumber {
        /// The packet's time.
        time: f64,
    } => "an event function is NaN at t = {time:?}; return a number for every packet",

    /// An event function turns near zero more often than can be followed.
    EventUnresolved {
        /// The time reached.
        time: f64,
    } =>
        "near t = {time:?} an event function turns near zero a million times within one step; \
         take a shorter step, or give it a threshold above its own rounding",

    /// A packet's Q has no inverse, so it has no wave function.
    SingularPacket {
        /// The packet's time.
        time: f64,
    } =>
        "the matrix Q of the packet at t = {time:?} is singular to rounding; take a shorter step or a less squeezed start",

    /// Two packets to be compared differ in ε.
    DifferentEps {
        /// ε of the first packet.
        first: f64,
        /// ε of the second packet.
        second: f64,
    } => "the packets have ε = {first:e} and ε = {second:e}; compare packets of the same ε",

    /// A result does not fit an `f64`.
    OutOfRange {
        /// The result at fault.
        quantity: &'static str,
    } => "{quantity} is beyond the range of f64; choose units in which the values are nearer to 1",

    /// A function's value at a point overflows.
    PeakTooHigh {
        /// The function.
        quantity: &'static str,
        /// The logarithm of its modulus.
        ln_value: f64,
    } => "{quantity} is exp({ln_value:.1}) here, beyond the range of f64; use `ln_wave_function` or `ln_wigner`",

    /// A mass, charge, length or frequency cannot serve as a unit.
    InvalidScale {
        /// The input at fault.
        quantity: &'static str,
        /// The value given.
        value: f64,
    } => "{quantity} is {value:?}; give a positive, finite number in SI units",

    /// A trajectory is too short for a spectrum.
    TooFewSamples {
        /// The number of packets.
        count: usize,
        /// The number needed.
        least: usize,
    } => "the trajectory has {count} packets; a spectrum needs at least {least}",

    /// The times of a trajectory are not evenly spaced.
    UnevenSampling {
        /// The first packet off the grid, counted from 0.
        index: usize,
        /// Its time.
        time: f64,
    } => "packet {index}, at t = {time:?}, is off an even grid; a spectrum needs the times t₀ + kΔt with Δt ≠ 0",

    /// A spectrum would show lines at wrong energies.
    Aliasing {
        /// The time between samples.
        step: f64,
        /// A time between samples to try next.
        suggestion: f64,
    } =>
        "samples {step:e} apart miss part of the packet's energy range, so lines would alias; \
         sample at most {suggestion:e} apart, with a run that is accurate on that scale",

    /// A spectrum was asked of a potential that depends on time.
    NoSpectrum {
        /// The first time at which the potential differs.
        time: f64,
        /// The change in the energy of a packet beside the trajectory.
        change: f64,
    } =>
        "the potential depends on time: at t = {time:?} the energy of one and the same packet differs by {change:e}; \
         a spectrum needs a static potential",

    /// A list of values has the wrong length.
    WrongLength {
        /// The list at fault.
        what: String,
        /// Its length.
        found: usize,
        /// The length needed.
        expected: usize,
    } => "{what} has {found} values; give {expected}",

    /// A name cannot head a column.
    InvalidColumnName {
        /// The name given.
        name: String,
        /// What is wrong with it.
        problem: &'static str,
    } => "the column name {name:?} {problem}; choose another",

    /// A file cannot be read or written.
    Io {
        /// "read" or "write".
        action: &'static str,
        /// The file.
        path: std::path::PathBuf,
        /// The kind of the failure.
        kind: std::io::ErrorKind,
        /// The system's message.
        cause: String,
        /// The system's error, which `source` hands out.
        source: Attachment<std::io::Error>,
    } => "cannot {action} {path:?}: {cause}; check the path, its folder, the permissions and the free space",

    /// A packet file ends early.
    TruncatedFile {
        /// The file.
        path: std::path::PathBuf,
    } => "{path:?} is empty or cut short; copy or save it again",

    /// A file is no packet file.
    ForeignFile {
        /// The file.
        path: std::path::PathBuf,
    } => "{path:?} is not a packet file; give a JSON file that `Packet::save` wrote",

    /// A packet file has a field that is missing or wrong.
    DamagedFile {
        /// The file.
        path: std::path::PathBuf,
        /// What is wrong with it.
        cause: String,
    } => "the packet file {path:?} is damaged: {cause}; correct it or save it again",

    /// A packet file has a format that a later release introduced.
    NewerFile {
        /// The file.
        path: std::path::PathBuf,
        /// The file's format version.
        version: u64,
    } => "{path:?} has format version {version}, which is newer than this library; update gwp-runtime",

    /// A packet file holds a packet of another dimension.
    WrongDimension {
        /// The file.
        path: std::path::PathBuf,
        /// The dimension in the file.
        found: usize,
        /// The dimension asked for.
        expected: usize,
    } => "{path:?} holds a packet of dimension {found}, not {expected}; load it as `Packet::<{found}>`",

    /// The data cannot be drawn.
    CannotPlot {
        /// The cause and the remedy.
        reason: String,
    } => "cannot plot: {reason}",
}

#[cfg(any(feature = "files", feature = "plot"))]
impl Error {
    pub(crate) fn io(action: &'static str, path: &std::path::Path, error: std::io::Error) -> Self {
        let (path, kind, cause) = (path.to_owned(), error.kind(), error.to_string());
        Self::Io { action, path, kind, cause, source: Attachment(error.into()) }
    }
}

impl std::error::Error for Error {
    // A derived one would hand out the `Box` or the `Arc`, which does not downcast to the error in it.
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        match self {
            Self::WaveStopped { cause, .. } => Some(&**cause),
            Self::Io { source, .. } => Some(&*source.0),
            _ => None,
        }
    }
}

/// What an error carries beside its message. Errors compare without it.
#[derive(Debug)]
pub struct Attachment<T: ?Sized>(pub(crate) Arc<T>);

/// The waves in an [`Error::WaveStopped`], which `Wave::kept_by` hands out.
pub type KeptWaves = Attachment<dyn Any + Send + Sync>;

impl<T: ?Sized> Clone for Attachment<T> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

impl<T: ?Sized> PartialEq for Attachment<T> {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

// Nothing changes it here.
impl<T: ?Sized> RefUnwindSafe for Attachment<T> {}
impl<T: ?Sized> std::panic::UnwindSafe for Attachment<T> {}

/// The message, since `main` and `unwrap` print an error with `Debug` and the remedy must show there too.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// Refuses the first of `values` that is NaN or infinite.
pub(crate) fn require_finite(quantity: &str, values: impl IntoIterator<Item = f64>) -> Result<()> {
    match values.into_iter().find(|value| !value.is_finite()) {
        Some(value) => Err(Error::NotFinite { quantity: quantity.to_owned(), value }),
        None => Ok(()),
    }
}

/// Refuses a result that overflowed.
pub(crate) fn require_in_range(quantity: &'static str, values: impl IntoIterator<Item = f64>) -> Result<()> {
    if values.into_iter().all(f64::is_finite) { Ok(()) } else { Err(Error::OutOfRange { quantity }) }
}

pub(crate) fn require_tolerance(tolerance: f64, least: f64) -> Result<()> {
    if (least..f64::INFINITY).contains(&tolerance) { Ok(()) } else { Err(Error::InvalidTolerance { tolerance, least }) }
}
