//! A fold across ranks. `.ci/run` starts this program with `mpiexec -n 2`; alone, it tests one rank.

use std::sync::{Condvar, Mutex};
use std::time::Duration;

use gwp_runtime::Error;
use gwp_runtime::mpi::traits::Communicator;
use gwp_runtime::prelude::*;

struct Cliff {
    steepness: f64,
}

#[potential]
impl Cliff {
    fn phi(&self, [x, y]: [f64; 2]) -> f64 {
        x * y.sin() - self.steepness * x.powi(4)
    }
}

fn start(i: usize) -> Result<Packet<2>, Error> {
    match i % 1000 {
        7 => Packet::coherent(-1.0, [0.0; 2], [0.0; 2]),
        900 => Packet::coherent(1e-6, [10.0, 0.0], [100.0, 0.0]),
        _ => Packet::coherent(1e-3, [0.3 * (i as f64).sin(), 0.1], [0.0, 0.2]),
    }
}

/// It depends on the order and on every bit.
fn digest(sum: f64, i: usize, end: Packet<2>) -> f64 {
    0.999 * sum + i as f64 * end.position()[0] + end.hagedorn_p()[(0, 1)].re + end.zeta().im
}

/// Rank 0 moves packets of a later round while it folds the first. They lie past those of the other ranks, so their
/// indices exceed the number that it has made.
fn rounds_overlap(world: &impl Communicator, simulation: &Simulation<'_, Cliff, Mrk4, 2>) {
    let count = 4000 * rayon::current_num_threads() * world.size() as usize;
    let (made, changed) = (Mutex::new((0, false)), Condvar::new());
    let noted = |i| {
        let mut made = made.lock().unwrap();
        // The ranks compare the middle and the last packet before they start.
        *made = (made.0 + 1, made.1 | (i > made.0 + 500 && i != count / 2 && i != count - 1));
        changed.notify_all();
        start(0)
    };
    let wait = |overlaps: bool, i, _| {
        let later = || changed.wait_timeout_while(made.lock().unwrap(), Duration::from_secs(60), |made| !made.1);
        if i == 0 { later().unwrap().0.1 } else { overlaps }
    };
    assert!(simulation.fold_across(world, count, noted, 0.05, false, wait).unwrap().is_none_or(|folded| folded.value));
}

fn main() {
    let (universe, _) = gwp_runtime::mpi::initialize_with_threading(gwp_runtime::mpi::Threading::Funneled).unwrap();
    let world = universe.world();
    let (rank, last) = (world.rank(), world.size() - 1);
    if let Ok(expected) = std::env::var("GWP_RANKS") {
        assert_eq!(world.size().to_string(), expected, "mpiexec does not belong to the MPI library");
    }
    let simulation = Simulation::new(&Cliff { steepness: 0.5 }, Mrk4::new(0.05));

    for count in [0, 1, 9001] {
        let alone = simulation.fold(count, start, 1.0, 0.0, digest);
        assert_eq!(alone.failures.len(), count / 1000 * 2);
        let across = simulation.fold_across(&world, count, start, 1.0, 0.0, digest).unwrap();
        assert_eq!(across, (rank == 0).then_some(alone));
    }
    let (sweep, pair) = (Sweep::new(Adaptive::new(1e-8)), |i| Ok((Cliff { steepness: 0.01 * i as f64 }, start(i)?)));
    let across = sweep.fold_across(&world, 50, pair, 1.0, 0.0, digest).unwrap();
    assert_eq!(across, (rank == 0).then(|| sweep.fold(50, pair, 1.0, 0.0, digest)));
    if last > 0 {
        rounds_overlap(&world, &simulation);
    }

    std::panic::set_hook(Box::new(|_| ()));
    let fragile = |i| if rank == last { panic!("out of packets") } else { start(i) };
    let in_start = simulation.fold_across(&world, 100, fragile, 1.0, 0.0, digest);
    let in_fold = simulation.fold_across(&world, 100, start, 1.0, (), |(), _, _| panic!("out of room"));
    // These meet a round that is under way.
    let late = |i| if i == 7777 { panic!("too late") } else { start(i) };
    let in_late_start = simulation.fold_across(&world, 20_000, late, 0.05, 0.0, digest);
    let in_early_fold = simulation.fold_across(&world, 20_000, start, 0.05, (), |(), _, _| panic!("too early"));
    drop(std::panic::take_hook());
    assert!(matches!(in_late_start, Err(Error::OnRank { message, .. }) if message.contains("too late")));
    assert!(matches!(in_early_fold, Err(Error::OnRank { rank: 0, message, .. }) if message.contains("too early")));
    assert!(
        matches!(in_start, Err(Error::OnRank { rank, message, .. }) if rank == last as usize && message.contains("out of packets"))
    );
    assert!(matches!(in_fold, Err(Error::OnRank { rank: 0, .. })));
    let uneven = simulation.fold_across(&world, 100 + rank as usize, start, 1.0, 0.0, digest);
    assert_eq!(matches!(uneven, Err(Error::RanksDisagree { .. })), last > 0);
    let (own, same) = (Cliff { steepness: 0.5 + 1e-9 * f64::from(rank) }, Cliff { steepness: 0.5 });
    let tolerance = 1e-8 * f64::from(1 + rank);
    let moved = |i| Ok(start(i)?.at_time(0.1 * f64::from(rank)));
    let differing = [
        Simulation::new(&own, Mrk4::new(0.05)).fold_across(&world, 9, start, 1.0, 0.0, digest),
        Simulation::new(&same, Adaptive::new(tolerance)).fold_across(&world, 9, start, 1.0, 0.0, digest),
        simulation.clone().quadrature_tolerance(tolerance).fold_across(&world, 9, start, 1.0, 0.0, digest),
        simulation.fold_across(&world, 9, moved, 1.0, 0.0, digest),
        sweep.fold_across(&world, 9, |i| Ok((Cliff { ..own }, start(i)?)), 1.0, 0.0, digest),
    ];
    assert!(differing.iter().all(|result| matches!(result, Err(Error::RanksDisagree { .. })) == (last > 0)));
    // Packets that are drawn as they are asked for need not agree.
    let draws = std::sync::atomic::AtomicUsize::new(10 + 20 * rank as usize);
    let drawn = |_| start(draws.fetch_add(1, std::sync::atomic::Ordering::Relaxed));
    assert!(simulation.fold_across(&world, 9, drawn, 1.0, 0.0, digest).is_ok());
    println!("rank {rank} of {} passed", world.size());
}
