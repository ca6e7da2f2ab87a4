//! Peak memory. A peak never falls, so each piece of work has a process of its own.

use std::process::Command;

use super::Outcome;

/// Followed by the name of some work and its size, this makes the program do that work and print its peak memory.
pub const OPTION: &str = "--peak-memory-of";

/// The most bytes that a process has resident while it does that work.
pub fn peak_of(work: &str, size: usize) -> Outcome<u64> {
    let child = Command::new(std::env::current_exe()?).args([OPTION, work, &size.to_string()]).output()?;
    if !child.status.success() {
        return Err(format!("the memory of {work} {size}: {}", String::from_utf8_lossy(&child.stderr)).into());
    }
    Ok(serde_json::from_slice(&child.stdout)?)
}

/// The child's answer.
pub fn print_peak() -> Outcome {
    let status = std::fs::read_to_string("/proc/self/status").map_err(|error| format!("this needs Linux: {error}"))?;
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.strip_suffix("kB"));
    println!("{}", 1024 * peak.ok_or("/proc/self/status has no VmHWM")?.trim().parse::<u64>()?);
    Ok(())
}
