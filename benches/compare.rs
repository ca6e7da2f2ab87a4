//! gwp's side of the benchmark: one JSON line for each row, with its `value` in seconds, or in bytes for memory.
//!
//! `benches/run` runs this beside the peers. For tuning it also runs alone, on the rows whose names hold a filter:
//!
//! ```text
//! cargo bench --bench compare -- sublinear/mrk4 penning/exact
//! ```
//!
//! Every timed run builds its `Simulation`, and the potentials' fields are hidden from the optimiser.

mod ours;

use std::hint::black_box;
use std::process::ExitCode;

use gwp_runtime::InstructionSet;
use gwp_runtime::prelude::*;

use ours::case::Case;
use ours::crystal::potential::Crystal;
use ours::dense::Dense;
use ours::molecule::ForceField;
use ours::potentials::{Ions, Molecule, Penning, Ripple};
use ours::timing::{Bench, Kind};
use ours::{Outcome, crystal, lists, memory, scaling, with_threads};

fn mrk4_alone<const D: usize>(bench: &Bench, case: &Case<D>, potential: &impl Potential<D>) -> Outcome {
    bench.alone(case, "mrk4/alone", Kind::Rk4, |start, t_end| {
        Simulation::new(potential, Mrk4::new(case.tau())).evolve(start, t_end)
    })
}

/// The row's name is `name`, the instruction set and `suffix`.
fn on_lanes<P: Potential<D>, M: Method<P, D>, const D: usize>(
    bench: &Bench,
    case: &Case<D>,
    potential: &P,
    (name, suffix, kind): (&str, &str, Kind),
    method: fn(f64) -> M,
) -> Outcome {
    for set in InstructionSet::available() {
        bench.ensemble(case, &format!("{name}/{set:?}{suffix}").to_lowercase(), kind.clone(), |starts, t_end| {
            Simulation::new(potential, method(case.tau())).instruction_set(set).evolve_all(starts, t_end)
        })?;
    }
    Ok(())
}

fn fixed_steps_on_lanes<const D: usize>(
    bench: &Bench,
    case: &Case<D>,
    potential: &impl Potential<D>,
    suffix: &str,
) -> Outcome {
    on_lanes(bench, case, potential, ("mrk4", suffix, Kind::Rk4), Mrk4::new)?;
    on_lanes(bench, case, potential, ("boris", suffix, Kind::Boris), Boris::new)
}

fn fixed_steps<const D: usize>(bench: &Bench, case: &Case<D>, potential: &impl Potential<D>) -> Outcome {
    mrk4_alone(bench, case, potential)?;
    bench.alone(case, "boris/alone", Kind::Boris, |start, t_end| {
        Simulation::new(potential, Boris::new(case.tau())).evolve(start, t_end)
    })?;
    fixed_steps_on_lanes(bench, case, potential, "")
}

/// The loosest tolerance, of four to a decade, that reaches `accuracy`. The next one must too, which rules out luck.
fn loosest_tolerance<const D: usize>(case: &Case<D>, potential: &impl Potential<D>, accuracy: f64) -> Outcome<f64> {
    let mut candidate = None;
    for tolerance in (24..=56).map(|quarters| 10f64.powf(f64::from(-quarters) / 4.0)) {
        let end = Simulation::new(potential, Adaptive::new(tolerance)).evolve(&case.start, case.t_end)?;
        match (case.error(&end).is_some_and(|error| error <= accuracy), candidate) {
            (true, Some(looser)) => return Ok(looser),
            (reached, _) => candidate = reached.then_some(tolerance),
        }
    }
    Err(format!("no tolerance down to 1e-14 brings Adaptive within {accuracy:.1e} of the reference").into())
}

fn adaptive_alone<const D: usize>(bench: &Bench, case: &Case<D>, potential: &impl Potential<D>) -> Outcome {
    if !bench.wants(&format!("{}/adaptive/alone", case.name)) {
        return Ok(());
    }
    let tolerance = loosest_tolerance(case, potential, bench.accuracy)?;
    let kind = Kind::Solve { setting: format!("tolerance {tolerance:.1e}") };
    bench.alone(case, "adaptive/alone", kind, |start, t_end| {
        Simulation::new(potential, Adaptive::new(tolerance)).evolve(start, t_end)
    })
}

fn sublinear(bench: &Bench) -> Outcome {
    let (case, ripple) = (Case::<2>::load("sublinear")?, black_box(Ripple { alpha: 1.0 }));
    fixed_steps(bench, &case, &ripple)?;
    adaptive_alone(bench, &case, &ripple)?;
    if !bench.wants("sublinear/adaptive/ensemble") {
        return Ok(());
    }
    let tolerance = loosest_tolerance(&case, &ripple, bench.accuracy)?;
    let simulation = || Simulation::new(&ripple, Adaptive::new(tolerance));
    let kind = Kind::Solve { setting: format!("tolerance {tolerance:.1e}") };
    bench.ensemble(&case, "adaptive/ensemble", kind, |starts, t_end| simulation().evolve_all(starts, t_end))
}

fn penning(bench: &Bench) -> Outcome {
    let (case, trap) = (Case::<3>::load("penning")?, black_box(Penning { field: 114.25, well: 113.25 }));
    fixed_steps(bench, &case, &trap)?;
    let simulation = || Simulation::new(&trap, Exact);
    let kind = || Kind::Solve { setting: "set-up included".into() };
    bench.alone(&case, "exact/alone", kind(), |start, t_end| simulation().evolve(start, t_end))?;
    bench.ensemble(&case, "exact/ensemble", kind(), |starts, t_end| simulation().evolve_all(starts, t_end))?;
    // The case's packet is a product of a radial and an axial one, and lanes skip the zeros between those.
    fixed_steps_on_lanes(bench, &case.without_zeros()?, &trap, "-no-zeros")
}

fn coupled_morse(bench: &Bench) -> Outcome {
    let (case, molecule) = (Case::<20>::load("coupled_morse")?, black_box(Molecule::default()));
    mrk4_alone(bench, &case, &molecule)?;
    adaptive_alone(bench, &case, &molecule)?;
    let bonds = black_box(lists::Bonds::of(&molecule));
    bench.alone(&case, "mrk4/list", Kind::Rk4, |start, t_end| {
        Simulation::new(&bonds, Mrk4::new(case.tau())).evolve(start, t_end)
    })
}

fn two_ions(bench: &Bench) -> Outcome {
    mrk4_alone(bench, &Case::<6>::load("two_ions")?, &black_box(Ions { repulsion: 0.5 }))
}

fn acetonitrile(bench: &Bench) -> Outcome {
    let field = ForceField::read(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/acetonitrile.txt"))?;
    let mut case = Case::<12>::load("acetonitrile")?;
    if bench.wants("acetonitrile/adaptive/alone") {
        // This only picks the tolerance.
        case.end = Some(Simulation::new(&field, Adaptive::new(1e-15)).evolve(&case.start, case.t_end)?);
    }
    mrk4_alone(bench, &case, &field)?;
    adaptive_alone(bench, &case, &field)
}

fn run(arguments: &[String]) -> Outcome {
    if let [option, work, count] = arguments
        && option == memory::OPTION
    {
        match work.as_str() {
            "fold" => scaling::weighed_fold(count.parse()?)?,
            list => lists::weighed_step(list, count.parse()?)?,
        }
        return memory::print_peak();
    }
    let bench = Bench::from_arguments(arguments)?;
    with_threads(1, || {
        sublinear(&bench)?;
        penning(&bench)?;
        coupled_morse(&bench)?;
        two_ions(&bench)?;
        acetonitrile(&bench)?;
        mrk4_alone(&bench, &Case::<60>::load("dense")?, &black_box(Dense::default()))?;
        mrk4_alone(&bench, &Case::<60>::load("twenty_ions")?, &black_box(Crystal::<60>([1.5, 1.7, 1.0])))?;
        crystal::rows(&bench)?;
        lists::scaling(&bench)
    })?;
    scaling::time(&bench)?;
    scaling::memory(&bench)
}

fn main() -> ExitCode {
    if let Err(error) = run(&std::env::args().skip(1).collect::<Vec<_>>()) {
        eprintln!("compare: {error}");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}
