//! Calls that move or measure packets. An evaluation is a quarter of a step of `Mrk4`, on one packet.

use std::ops::ControlFlow;

use gwp_runtime::Error;
use gwp_runtime::prelude::*;

use crate::potentials::{Charge, Dot, Driven, Lattice, Outside, Smooth, Wires, boxed, mapped, network};
use crate::table::{Outcome, fastest, row, seconds};

const ADAPTIVE: Adaptive = Adaptive::new(1e-9);

pub fn start<const D: usize>(member: usize) -> Result<Packet<D>, Error> {
    Packet::coherent(1e-4, std::array::from_fn(|k| 0.3 / (k + 1) as f64 + 1e-4 * member as f64), [0.05; D])
}

fn evaluation<const D: usize>(potential: &impl Potential<D>) -> Outcome<f64> {
    let start = start(0)?;
    Ok(seconds(|| Simulation::new(potential, Mrk4::new(0.01)).evolve(&start, 5.0))? / 2000.0)
}

/// The time of a run, and that of its evaluations.
fn run<P: Potential<D>, const D: usize>(
    potential: &P,
    method: impl Method<P, D> + Copy,
    t_end: usize,
) -> Outcome<[f64; 2]> {
    let start = start(0)?;
    let (time, end) = fastest(|| Simulation::new(potential, method).run(&start, t_end as f64).finish())?;
    Ok([time, end.statistics.evaluations.max(1) as f64 * evaluation(potential)?])
}

fn kind_of_term<const D: usize>(kind: &str, potential: &impl Potential<D>) -> Outcome {
    let (first, simulation, name) = (start(0)?, Simulation::new(potential, ADAPTIVE), |call| format!("{call}, {kind}"));
    row(&name("`Adaptive`"), (4, "time units"), "its evaluations", &|n| run(potential, ADAPTIVE, n))?;
    row(&name("`bound_error`"), (4, "time units"), "the plain run", &|n| {
        Ok([
            seconds(|| simulation.run(&first, n as f64).bound_error().finish())?,
            seconds(|| simulation.evolve(&first, n as f64))?,
        ])
    })?;
    row(&name("`evolve_all`"), (16, "short runs"), "their evaluations", &|n| {
        let (starts, short) =
            ((0..n).map(start).collect::<Result<Vec<_>, _>>()?, Simulation::new(potential, Mrk4::new(0.02)));
        let time = seconds(|| short.evolve_all(&starts, 0.2).into_iter().collect::<Result<Vec<_>, _>>())?;
        Ok([time, 40.0 * n as f64 * evaluation(potential)?])
    })?;
    let once = |call, count: f64, work: &dyn Fn() -> Result<(), Error>| {
        let floor = format!("{count} evaluation{}", if count > 1.0 { "s" } else { "" });
        row(&name(call), (0, ""), &floor, &|_| Ok([seconds(work)?, count * evaluation(potential)?]))
    };
    once("`energy`", 1.0, &|| potential.energy(&first).map(drop))?;
    once("`error_rate`", 1.0, &|| potential.error_rate(&first).map(drop))?;
    once("`ground_state`", 100.0, &|| potential.ground_state(&first).map(drop))
}

fn methods_and_observers() -> Outcome {
    let (lattice, first, time, floor) = (Lattice(1.0), start(0)?, (4, "time units"), "its evaluations");
    row("`Mrk4`", time, floor, &|n| run(&lattice, Mrk4::new(0.01), n))?;
    row("`Rk4`", time, floor, &|n| run(&lattice, Rk4::new(0.01), n))?;
    row("`Boris`", time, floor, &|n| run(&lattice, Boris::new(0.01), n))?;
    row("`Symplectic`, order 6", time, floor, &|n| run(&lattice, Symplectic::new(6, 0.05), n))?;
    row("`Exact`", time, "1 evaluation", &|n| run(&Dot, Exact, n))?;
    row("`Averaging::Centre`", time, floor, &|n| run(&Smooth.averaged(Averaging::Centre), ADAPTIVE, n))?;

    let simulation = Simulation::new(&lattice, ADAPTIVE);
    let watched = |call, watch: &dyn Fn(gwp_runtime::Run<'_, 2>, usize) -> gwp_runtime::Run<'_, 2>| {
        row(call, (10, "time units"), "the plain run", &|n| {
            let plain = seconds(|| simulation.evolve(&first, n as f64))?;
            Ok([seconds(|| watch(simulation.run(&first, n as f64), n).finish())?, plain])
        })
    };
    watched("`sample`, 10 in a time unit", &|run, n| run.sample((0..10 * n).map(|k| 0.1 * k as f64)))?;
    watched("`observe`", &|run, _| run.observe(|_| ControlFlow::Continue(())))?;
    watched("`crossings`", &|run, _| run.crossings(|packet| packet.position()[0]))?;
    watched("`stop_at_error`", &|run, _| run.stop_at_error(1.0))?;

    let one = || seconds(|| simulation.evolve(&first, 4.0));
    row("`fold`", (64, "runs"), "as many single runs", &|n| {
        Ok([
            seconds(|| Ok::<_, Error>(simulation.fold(n, start, 4.0, 0.0, |sum, _, end| sum + end.norm())))?,
            n as f64 * one()?,
        ])
    })?;
    row("`Sweep::fold`", (64, "runs"), "as many single runs", &|n| {
        let pair = |k: usize| Ok((Lattice(1.0 + 1e-4 * k as f64), start(k)?));
        let sweep = || Ok::<_, Error>(Sweep::new(ADAPTIVE).fold(n, pair, 4.0, 0.0, |sum, _, end| sum + end.norm()));
        Ok([seconds(sweep)?, n as f64 * one()?])
    })?;
    row("`spectrum` of a trajectory", (1000, "packets"), "the run", &|n| {
        let (first, times) = (Packet::coherent(0.01, [0.1, 0.1], [0.0; 2])?, (0..n).map(|k| 0.1 * k as f64));
        let (run, packets) = fastest(|| simulation.trajectory(&first, times.clone()))?;
        Ok([seconds(|| packets.spectrum(&lattice).map(|spectrum| spectrum.lines().len()))?, run])
    })
}

fn states_and_measures() -> Outcome {
    let (lattice, first, other) = (Lattice(1.0), start(0)?, start(3)?);
    let modes = lattice.normal_modes(&lattice.ground_state(&first)?)?;
    let once = |call, count: f64, work: &dyn Fn() -> Result<(), Error>| {
        row(call, (0, ""), &format!("{count} evaluations"), &|_| Ok([seconds(work)?, count * evaluation(&lattice)?]))
    };
    once("`equilibrium`", 100.0, &|| lattice.equilibrium(&first).map(drop))?;
    once("`stationary_state`", 100.0, &|| lattice.stationary_state(&first).map(drop))?;
    once("`normal_modes`", 100.0, &|| lattice.normal_modes(&first).map(drop))?;
    once("`draw` and `quanta`", 10.0, &|| modes.quanta(&modes.draw([1.0; 2], 7)?).map(drop))?;
    once("`overlap`", 10.0, &|| first.overlap(&other).map(drop))?;
    once("`wave_function`", 10.0, &|| first.wave_function([0.3, 0.1]).map(drop))?;
    once("`position_covariance`", 10.0, &|| first.position_covariance().map(drop))?;
    once("`mean` of an observable", 10.0, &|| lattice.mean(&first).map(drop))?;
    row("`periodic_modes`", (0, ""), "10 periods", &|_| {
        Ok([seconds(|| Driven.periodic_modes(&first, 1.0))?, 10.0 * run(&Driven, Adaptive::new(1e-12), 1)?[0]])
    })
}

pub fn rows() -> Outcome {
    kind_of_term("closed form", &Lattice(1.0))?;
    kind_of_term("quadrature", &Smooth)?;
    kind_of_term("radial", &Charge)?;
    kind_of_term("outside function", &Outside)?;
    kind_of_term("electrode", &Wires)?;
    kind_of_term("map", &mapped()?)?;
    kind_of_term("black box", &boxed())?;
    kind_of_term("switches", &Driven)?;
    kind_of_term("list of 200", &network(200))?;
    row("`Adaptive`, list", (200, "terms"), "its evaluations", &|n| run(&network(n), ADAPTIVE, 2))?;
    row("`error_rate`, list", (200, "terms"), "1 evaluation", &|n| {
        let (network, first) = (network(n), start(0)?);
        Ok([seconds(|| network.error_rate(&first))?, evaluation(&network)?])
    })?;
    methods_and_observers()?;
    states_and_measures()
}
