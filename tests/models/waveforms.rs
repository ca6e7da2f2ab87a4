//! Any Rust of t alone.

use std::sync::Arc;

use gwp_runtime::Error;
use gwp_runtime::nalgebra::{Complex, Vector2};
use gwp_runtime::num_dual::DualNum;
use gwp_runtime::prelude::*;

use crate::support::*;

type Drive = Box<dyn Fn(f64) -> f64 + Sync>;

fn envelope(t: f64) -> f64 {
    (-t * t).exp()
}

fn generic<D: DualNum<Primitive = f64> + Copy>(t: D, rate: D) -> D {
    (t * rate).sin()
}

fn start() -> Packet<1> {
    Packet::coherent(0.01, [0.3], [0.5]).unwrap()
}

#[test]
fn shuttle_with_a_function_a_table_and_a_closure() -> Checked {
    struct Shuttle {
        samples: Vec<f64>,
        drive: Drive,
    }
    #[potential(closed_form)]
    impl Shuttle {
        fn centre(&self, t: f64) -> f64 {
            let k = (t as usize).min(self.samples.len() - 2);
            self.samples[k] + (t - k as f64) * (self.samples[k + 1] - self.samples[k])
        }
        fn phi(&self, [x]: [f64; 1], t: f64) -> f64 {
            0.5 * (x - self.centre(t)).powi(2) + (envelope(t) + (self.drive)(t)) * x.sin()
        }
    }
    struct Plain;
    #[potential]
    impl Plain {
        fn phi(&self, [x]: [f64; 1], t: f64) -> f64 {
            let centre = if t < 1.0 { 0.5 * t } else { 0.5 + 1.5 * (t - 1.0) };
            0.5 * (x - centre).powi(2) + ((-t * t).exp() + 0.3 * (2.0 * t).sin()) * x.sin()
        }
    }
    let shuttle = Shuttle { samples: vec![0.0, 0.5, 2.0], drive: Box::new(|t| 0.3 * (2.0 * t).sin()) };
    same(&shuttle, &Plain, &start(), 2.0)
}

trait Shape: Sync {
    fn at(&self, t: f64) -> f64;
}

trait Ramp {
    fn ramp(self) -> f64;
}

impl Ramp for f64 {
    fn ramp(self) -> f64 {
        self.clamp(0.0, 1.0)
    }
}

#[derive(PartialEq)]
enum Phase {
    Rising,
    Holding(f64),
}

struct Segment {
    from: f64,
    name: String,
}

struct Table {
    times: Vec<f64>,
    values: Vec<f64>,
}

impl Table {
    fn new() -> Self {
        Self { times: vec![0.0, 0.5, 1.25, 2.0], values: vec![0.25, -1.0, 2.0, 0.5] }
    }
    fn index(&self, t: f64) -> usize {
        self.times.partition_point(|&s| s <= t) - 1
    }
    fn sample(&self, t: f64) -> Option<f64> {
        Some(self.values[self.index(t)] * t).filter(|_| t < 1.5)
    }
    fn entry(&self, t: f64) -> &f64 {
        &self.values[self.index(t)]
    }
    fn row(&self, t: f64) -> [f64; 3] {
        [t, t * t, 1.0 - t]
    }
    fn pair(&self, t: f64) -> (usize, f64) {
        (self.index(t), t.cos())
    }
    fn vector(&self, t: f64) -> Vector2<f64> {
        Vector2::new(t.cos(), t)
    }
    fn weights(&self, t: f64) -> Vec<f64> {
        self.values.iter().map(|value| value * t).collect()
    }
    fn is_late(&self, t: f64) -> bool {
        t > 1.0
    }
    fn phase(&self, t: f64) -> Phase {
        if t < 1.0 { Phase::Rising } else { Phase::Holding(t * t) }
    }
}

impl Shape for Table {
    fn at(&self, t: f64) -> f64 {
        self.entry(t) + t
    }
}

fn of_slice(values: &[f64], t: f64) -> f64 {
    values[1] * t
}

fn of_shape(shape: &dyn Shape, t: f64) -> f64 {
    shape.at(t)
}

fn of_any(values: impl AsRef<[f64]>, t: impl Into<f64>) -> f64 {
    values.as_ref()[2] * t.into()
}

fn applied(function: impl Fn(f64) -> f64, u: f64) -> f64 {
    function(u)
}

struct Sources {
    table: Table,
    shared: Arc<Table>,
    shape: Box<dyn Shape>,
    pointer: fn(f64) -> f64,
    drives: Vec<Drive>,
    segments: Vec<Segment>,
    offset: usize,
    gain: f64,
}

impl Sources {
    fn new() -> Self {
        Self {
            table: Table::new(),
            shared: Arc::new(Table::new()),
            shape: Box::new(Table::new()),
            pointer: f64::tanh,
            drives: vec![Box::new(f64::sin), Box::new(envelope), Box::new(|t| 2.0 * t)],
            segments: [(0.0, "up"), (1.0, "hold")].map(|(from, name)| Segment { from, name: name.into() }).into(),
            offset: 1,
            gain: 0.7,
        }
    }
    fn elsewhere(&self, t: f64) -> f64 {
        self.gain * t.cos()
    }
}

/// Each entry is a helper's body. It serves in A and in φ, whose averages are compared with the compiler's own result.
macro_rules! spellings {
    ($test:ident, $dim:literal, |$s:ident, $t:ident| $($name:ident: $body:expr,)*) => {
        #[test]
        fn $test() -> Checked {
            struct Model(Sources);
            #[potential(closed_form)]
            impl Model {
                $(fn $name($s: &Sources, $t: f64) -> f64 {
                    let _ = $s;
                    $body
                })*
                fn a(&self, _: [f64; $dim], t: f64) -> [f64; $dim] {
                    [$(Self::$name(&self.0, t)),*]
                }
                fn phi(&self, x: [f64; $dim], t: f64) -> f64 {
                    [$(Self::$name(&self.0, t)),*].iter().zip(x).map(|(force, x)| force * x).sum()
                }
            }
            let (model, x) = (Model(Sources::new()), std::array::from_fn(|i| 1.0 + 0.1 * i as f64));
            for t in [0.2, 0.5, 0.9, 1.3, 1.9] {
                let packet = Packet::coherent(0.01, x, [0.0; $dim])?.at_time(t);
                let (velocity, a) = (model.kinetic_momentum(&packet)?, model.a(x, t));
                for (i, name) in [$(stringify!($name)),*].into_iter().enumerate() {
                    close(name, -velocity[i], a[i], 1e-13);
                }
                close("φ", model.potential_energy(&packet)?, model.phi(x, t), 1e-12);
            }
            Ok(())
        }
    };
}

spellings! { calls_of_every_kind, 14, |s, t|
    function: envelope(2.0 * t - s.gain),
    other_block: s.elsewhere(t),
    trait_object: s.shape.at(t),
    pointer: (s.pointer)(t),
    entry_of_a_list: s.drives[1](t),
    extension: (t - 0.3).ramp(),
    slice: of_slice(&s.table.values, t) + of_slice(s.table.times.as_slice(), t),
    coerced: of_shape(&s.table, t) + of_shape(s.shape.as_ref(), t),
    through_arc: Table::at(&s.shared, t),
    closure: applied(|u| u * t, 2.0) + applied(f64::sin, t),
    nested: envelope(generic(t, s.gain)) + generic(envelope(t), 2.0),
    arithmetic_between: generic(-generic(t, 1.0) * s.gain + 1.0, 2.0),
    single_precision: ((t as f32).sin() * 2.0) as f64,
    complex: (Complex::new(0.0, t).exp() * s.gain).re + Complex::cis(t).im,
}

spellings! { results_of_every_type, 18, |s, t|
    option: s.table.sample(t.min(1.4)).unwrap() + s.table.sample(t).unwrap_or(0.5),
    mapped: s.table.sample(t).map_or(1.0, |value| value * t),
    matched: if let Some(value) = s.table.sample(t) { value } else { t },
    left_early: {
        let Some(value) = s.table.sample(t) else { return 3.0 };
        2.0 * value
    },
    reference: *s.table.entry(t) + s.table.entry(t) * 2.0,
    array: s.table.row(t)[2] + s.table.row(t).iter().sum::<f64>(),
    tuple: {
        let (k, weight) = s.table.pair(t);
        weight * s.table.values[k]
    },
    vector: s.table.vector(t).x + (s.table.vector(t) * s.gain - s.table.vector(0.5 * t))[1],
    norm: (-s.table.vector(t) * t).norm(),
    integer: s.table.index(t) as f64 + ((s.table.index(t) + 2) / 2) as f64,
    integers: ((s.table.index(t) + s.offset) / s.offset.pow(2)) as f64 + s.table.times[s.table.index(t).min(1)],
    narrowed: f64::from(s.table.index(t) as u8),
    converted: s.table.is_late(t).into(),
    compared: if s.table.index(t) > s.offset || s.table.index(t) == 0 { t } else { -t },
    variant: match s.table.phase(t) {
        Phase::Rising => t,
        Phase::Holding(level) => level,
    },
    equal: if s.table.phase(t) == Phase::Rising { 1.0 } else { t },
    chosen: (if s.gain > 0.0 { s.table.vector(t) } else { Vector2::zeros() }).y,
    list: {
        let total: f64 = s.table.weights(t).iter().sum();
        total
    },
}

fn halvings(u: f64) -> Option<f64> {
    (u > 0.4).then_some(u / 2.0)
}

spellings! { code_that_only_the_compiler_follows, 15, |s, t|
    stepped: {
        let (mut u, mut k) = (t, 0);
        for _ in s.table.times.iter().cycle().take(50) {
            if u > 0.5 {
                (u, k) = (u - 0.5, k + 1);
            }
            u += 0.0 * s.table.values[k];
        }
        u
    },
    nested: {
        let mut rounds = 0;
        loop {
            let from = s.segments.iter().rfind(|segment| segment.from <= t).map_or(0.0, |segment| segment.from);
            rounds += 1;
            if rounds > s.offset {
                break from;
            }
        }
    },
    interpolated: {
        let Table { times, values } = &s.table;
        let k = times.partition_point(|&time| time <= t).clamp(1, times.len() - 1);
        let share = (t - times[k - 1]) / (times[k] - times[k - 1]);
        values[k - 1] * (1.0 - share) + values[k] * share.powi(2)
    },
    guarded: {
        let k = if t < 0.3 { 0 } else { s.table.times.partition_point(|&time| time <= t) };
        if k == 0 { 1.0 } else { s.table.values[k - 1] }
    },
    searched: match s.table.times.binary_search_by(|time| time.total_cmp(&t)) {
        Ok(k) => s.table.values[k],
        Err(k) => s.table.values[k - 1] + t,
    },
    found: s.segments.iter().rev().find(|segment| segment.from <= t).map_or(0.0, |segment| t - segment.from),
    borrowed: {
        let segment = &s.segments[s.segments.iter().rposition(|segment| segment.from <= t).unwrap()];
        segment.name.len() as f64 * t
    },
    walked: {
        let mut k = 0;
        while s.table.times[k + 1] < t {
            k += 1;
        }
        s.table.values[k]
    },
    folded: {
        let mut u = t;
        while u > 0.3 {
            u -= 0.3;
        }
        u
    },
    iterated: {
        let mut root = 1.0 + t;
        loop {
            root = 0.5 * (root + t / root);
            if (root * root - t).abs() < 1e-14 {
                break root;
            }
        }
    },
    harmonics: (0..s.offset + 2).map(|k| (k as f64 * t).sin()).sum::<f64>(),
    recursive: {
        fn descend(u: f64) -> f64 {
            if u < 0.25 { u } else { 1.0 + descend(0.5 * u) }
        }
        descend(t)
    },
    tried: {
        let twice = |u: f64| Some(halvings(halvings(u)?)? + 1.0);
        twice(t).unwrap_or(-1.0)
    },
    formatted: format!("{t:.1}").parse::<f64>().unwrap(),
    sorted: {
        let mut levels: Vec<f64> = s.drives.iter().map(|drive| drive(t)).collect();
        levels.sort_by(f64::total_cmp);
        levels[1]
    },
}

#[test]
fn waveforms_meet_x_in_branches_lists_and_outside_functions() -> Checked {
    struct Model(Table);
    #[potential]
    impl Model {
        fn phi(&self, x: [f64; 3], t: f64) -> f64 {
            let mut energy: f64 = self.0.row(t).iter().zip(x).map(|(force, x)| force * x).sum();
            if let Some(force) = self.0.sample(t) {
                energy += force * x[0];
            }
            energy += self.0.sample(t).map_or(0.0, |force| force * x[1]) + x[self.0.index(t)];
            energy + of_any(&self.0.values, t) * x[2] + generic(x[0], t.ramp()) + generic(x[1], envelope(t))
        }
    }
    let (model, x) = (Model(Table::new()), [0.5, -1.0, 2.0]);
    for t in [0.2, 0.9, 1.9] {
        close("φ", model.potential_energy(&Packet::coherent(1e-12, x, [0.0; 3])?.at_time(t))?, model.phi(x, t), 1e-11);
    }
    Ok(())
}

/// A has a weight and a shift that only a closure knows, in a term for quadrature.
struct Pulsed {
    drive: Drive,
    from: f64,
}

#[potential]
impl Pulsed {
    fn a(&self, [x]: [f64; 1], t: f64) -> [f64; 1] {
        let drive = if t >= self.from { (self.drive)(t) } else { 0.0 };
        [drive * (x - drive).tanh()]
    }
}

struct Written;

#[potential]
impl Written {
    fn a(&self, [x]: [f64; 1], t: f64) -> [f64; 1] {
        [t.sin() * (x - t.sin()).tanh()]
    }
}

#[test]
fn boris_alone_refuses_a_waveform_in_a() -> Checked {
    let pulsed = |from| Pulsed { drive: Box::new(f64::sin), from };
    let (always, boris) = (pulsed(0.0), Boris::new(0.01));
    same_energy(&always, &Written, &start().at_time(0.7))?;
    same_by(Mrk4::new(0.01), (&always, &Written), &start(), 1.0)?;
    same_by(Adaptive::new(1e-10), (&always, &Written), &start(), 1.0)?;
    same_by(Symplectic::new(4, 0.05), (&always, &Written), &start(), 1.0)?;

    let error = Simulation::new(&always, boris).evolve(&start(), 1.0).unwrap_err();
    assert!(matches!(&error, Error::NoTimeDerivative { call, time: 0.0, .. } if call == "(self.drive)(t)"), "{error}");
    assert!(error.to_string().contains("`Mrk4`, `Adaptive` or `Symplectic`"));

    // Each lane refuses where its own run meets the waveform.
    let starts = [0.0, 0.75, 1.0].map(|t| start().at_time(t));
    let ends = Simulation::new(&pulsed(0.5), boris).evolve_all(&starts, 1.0);
    assert!(matches!(
        ends[..],
        [Err(Error::NoTimeDerivative { time: 0.5, .. }), Err(Error::NoTimeDerivative { time: 0.75, .. }), Ok(_)]
    ));
    let ends = Sweep::new(boris).evolve_all(&[2.0, 0.0, 3.0].map(|from| (pulsed(from), start())), 1.0);
    assert!(matches!(ends[..], [Ok(_), Err(Error::NoTimeDerivative { .. }), Ok(_)]));
    Ok(())
}

#[test]
fn boris_refuses_a_waveform_within_a_function_of_x() -> Checked {
    struct Wave(bool);
    #[potential]
    impl Wave {
        fn a(&self, [x]: [f64; 1], t: f64) -> [f64; 1] {
            [if self.0 { generic(x, envelope(t)) } else { generic(x, generic(t, 1.0)) }]
        }
    }
    let run = |is_plain| Simulation::new(&Wave(is_plain), Boris::new(0.01)).evolve(&start(), 0.1);
    assert!(matches!(run(true), Err(Error::NoTimeDerivative { call, .. }) if call == "envelope(t)"));
    let want = Simulation::new(&Wave(false), Mrk4::new(0.01)).evolve(&start(), 0.1)?;
    close("p", run(false)?.momentum()[0], want.momentum()[0], 1e-4);
    Ok(())
}

#[test]
fn boris_keeps_the_rates_of_generic_functions_and_needs_none_of_conditions() -> Checked {
    struct Generic(f64);
    #[potential]
    impl Generic {
        fn a(&self, [x]: [f64; 1], t: f64) -> [f64; 1] {
            assert!(t >= 0.0, "{t} is before the start");
            let level = if envelope(t) > 0.0 { generic(-generic(t, self.0) * self.0, 2.0) } else { 0.0 };
            [level * x]
        }
    }
    struct Plain;
    #[potential]
    impl Plain {
        fn a(&self, [x]: [f64; 1], t: f64) -> [f64; 1] {
            [(-1.4 * (0.7 * t).sin()).sin() * x]
        }
    }
    same_by(Boris::new(0.01), (&Generic(0.7), &Plain), &start(), 1.0)
}

struct Forced(Drive);

#[potential]
impl Forced {
    fn phi(&self, [x]: [f64; 1], t: f64) -> f64 {
        assert!(t < 1e3, "too late");
        0.5 * x * x - (self.0)(t) * x
    }
}

#[test]
fn adaptive_resolves_a_hidden_jump_and_stays_within_the_run() -> Checked {
    let jump = Forced(Box::new(|t| {
        assert!((0.0..=2.0).contains(&t), "{t} is outside the run");
        f64::from(t > 0.77)
    }));
    let want = 0.3 * 2f64.cos() + 0.5 * 2f64.sin() + 1.0 - 1.23f64.cos();
    let simulation = Simulation::new(&jump, Adaptive::new(1e-10));
    let end = simulation.evolve(&start(), 2.0)?;
    close("forwards", end.position()[0], want, 1e-8);
    close("backwards", simulation.evolve(&end, 0.0)?.position()[0], 0.3, 1e-8);
    let samples = simulation.trajectory(&start(), (0..=64).map(|k| f64::from(k) / 32.0))?;
    assert!(matches!(samples.spectrum(&jump), Err(Error::NoSpectrum { .. })));
    Ok(())
}

#[test]
fn a_waveform_that_returns_nan_is_named() {
    let broken = Forced(Box::new(|t| (1.0 - t).sqrt()));
    let run = Simulation::new(&broken, Adaptive::new(1e-8)).evolve(&start(), 2.0);
    for error in [run.unwrap_err(), broken.energy(&start().at_time(1.5)).unwrap_err()] {
        assert!(
            matches!(&error, Error::WaveformNotANumber { call, time, .. } if call == "(self.0)(t)" && *time > 0.9),
            "{error}"
        );
    }
}

#[test]
#[should_panic = "too late"]
fn an_assertion_on_t_is_checked() {
    _ = Forced(Box::new(f64::sin)).energy(&start().at_time(2e3));
}
