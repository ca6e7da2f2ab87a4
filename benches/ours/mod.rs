//! The parts of `compare.rs`.

pub mod case;
pub mod crystal;
pub mod dense;
pub mod lists;
pub mod memory;
#[allow(dead_code, reason = "only the example's force field is timed")]
#[path = "../../examples/molecule.rs"]
pub mod molecule;
#[allow(dead_code, reason = "not every reference case is timed")]
#[path = "../../tests/reference/potentials.rs"]
pub mod potentials;
pub mod scaling;
pub mod timing;

pub type Outcome<T = ()> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// Runs `work` inside a pool of so many threads, so that handing work to the pool is not timed.
pub fn with_threads<T: Send>(threads: usize, work: impl FnOnce() -> Outcome<T> + Send) -> Outcome<T> {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build()?.install(work)
}
