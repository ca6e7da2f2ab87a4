//! Times every public call that does real work, on one thread: `cargo bench --bench calls [FILTER]...`.
//!
//! Each stands beside a floor that is measured in the same run, and is timed again on ten times the input.

mod files;
mod packets;
mod potentials;
mod table;
mod waves;

fn main() -> table::Outcome {
    table::print_header();
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build()?;
    let rows = || packets::rows().and_then(|()| waves::rows()).and_then(|()| files::rows());
    Ok(pool.install(|| rows().map_err(|error| error.to_string()))?)
}
