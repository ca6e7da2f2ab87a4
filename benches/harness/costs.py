"""What large potentials cost: to expand, to build, and per step.

The programs go straight to rustc, with the optimisation of a default release build, so that the
times are those of a user's own crate once its dependencies are built.
"""

import json
import subprocess
import time
from pathlib import Path

import numpy as np

from . import ours
from .cases import BENCHES, ROOT, SCRATCH
from .report import duration, print_machine, print_table, verdict

COSTS = BENCHES / "costs"
DIMENSIONS = (10, 20, 40, 60)


def _runtime() -> Path:
    """The release build of gwp-runtime, with the macro unoptimised, as cargo leaves it by default."""
    unoptimised = "--config=profile.release.build-override.opt-level=0"
    artifact = ours.cargo_artifact("gwp_runtime", "build", "--release", "-p", "gwp-runtime", unoptimised)
    return next(Path(name) for name in artifact["filenames"] if name.endswith(".rlib"))


def _rustc(runtime: Path, source: Path, *options: str, unstable: bool = False) -> float:
    """Compiles the program to SCRATCH, under the stem of its name, and returns the seconds that took."""
    command = ["rustc", "--edition=2024", "-Copt-level=3", f"--extern=gwp_runtime={runtime}", *options]
    command += [f"-Ldependency={runtime.parent / 'deps'}", str(source)]
    environment = ours.plain_environment() | {"CARGO_MANIFEST_DIR": str(source.parent)}
    environment |= {"RUSTC_BOOTSTRAP": "1"} if unstable else {}
    before = time.perf_counter()
    subprocess.run([*command, "-o", SCRATCH / source.stem], cwd=ROOT, env=environment, check=True)
    return time.perf_counter() - before


def _execute(program: str, *arguments: str) -> bytes:
    return subprocess.check_output([SCRATCH / program, *arguments], env=ours.plain_environment())


def _morse(runtime: Path, rounds: int) -> list[list[str]]:
    # Only an unstable option stops rustc after expansion. Its time includes printing the result.
    expansion = min(_rustc(runtime, COSTS / "morse.rs", "-Zunpretty=expanded", unstable=True) for _ in range(rounds))
    rows = [["Morse, d = 20: expansion", duration(expansion), "< 2 s", verdict(expansion < 2)]]
    for calls, options in [("evolve", []), ("evolve and evolve_all", ["--cfg=ensemble"])]:
        seconds = _rustc(runtime, COSTS / "morse.rs", *options)
        _execute("morse")
        rows.append([f"Morse, d = 20: release build with {calls}", duration(seconds), "< 30 s", verdict(seconds < 30)])
    return rows


def _against_readme(runtime: Path, rounds: int) -> list[list[str]]:
    """Programs whose size lies in their data should build about as fast as the smallest one."""
    readme = SCRATCH / "readme.rs"
    readme.write_text((ROOT / "README.md").read_text().split("```rust\n")[1].split("```")[0])
    sources = {
        "The README's first program": readme,
        "Force field, 299 terms in d = 12": ROOT / "examples" / "molecule.rs",
        "Dense Hessian, d = 60": COSTS / "hessian.rs",
    }
    # A build takes seconds, so a few rounds must do.
    times = [[_rustc(runtime, source) for source in sources.values()] for _ in range(min(rounds, 3))]
    for source in sources.values():
        _execute(source.stem)
    (first, base), *others = zip(sources, np.min(times, axis=0), strict=True)
    rows = [[name, duration(own), f"{own / base:.2f}", "≤ 3", verdict(own <= 3 * base)] for name, own in others]
    return [[first, duration(base), "", "", ""], *rows]


def run(rounds: int) -> None:
    """Prints the tables. A program that fails to build or run raises CalledProcessError."""
    SCRATCH.mkdir(parents=True, exist_ok=True)
    runtime = _runtime()
    builds, relative = _morse(runtime, rounds), _against_readme(runtime, rounds)
    steps: dict[str, list[float]] = {}
    for dim in DIMENSIONS:
        seconds = _rustc(runtime, COSTS / "chain.rs", f'--cfg=sites="{dim}"')
        for row in map(json.loads, _execute("chain", str(rounds)).splitlines()):
            steps.setdefault(row["method"], []).append(row["seconds"])
        builds.append([f"Chain, d = {dim}: release build", duration(seconds), "runs on a default stack", "holds"])

    print_machine("rustc")
    print_table(["Build", "Time", "Target", ""], builds)
    print_table(["Release build", "Time", "Over the README's", "Target", ""], relative)
    rows = []
    for method, times in steps.items():
        exponent = np.polyfit(np.log(DIMENSIONS), np.log(times), 1)[0]
        rows.append([method, *map(duration, times), f"{exponent:.2f}", "≤ 3", verdict(exponent <= 3)])
    print_table(["Step of the chain", *(f"d = {dim}" for dim in DIMENSIONS), "Exponent", "Target", ""], rows)
