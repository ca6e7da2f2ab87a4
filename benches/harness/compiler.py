"""Compiles and loads the peers in C."""

import ctypes
import platform
import re
import subprocess
from collections.abc import Callable

import numpy as np

from .cases import BENCHES, SCRATCH, Array, Case
from .timing import Peer

FLAGS = ["-O3", "-march=native", "-ffast-math"]
# gcc's own choice of vector width is not always the faster one.
TUNINGS = [f"-mprefer-vector-width={bits}" for bits in (256, 512)] if platform.machine() == "x86_64" else ["-O3"]


def integrator(
    case: Case, label: str, source: str, tuning: str, steps: int, weights: Array | None = None
) -> Callable[[], Array]:
    """A run of so many steps. `weights` are the factors that take a state to the coordinates of the source."""
    stem = SCRATCH / "c" / re.sub(r"\W+", "_", f"{case.name} {label} {tuning}")
    stem.parent.mkdir(parents=True, exist_ok=True)
    code, library = stem.with_suffix(".c"), stem.with_suffix(".so")
    text = f"#define EPS {case.eps!r}\n#define SIZE {len(case.start)}\n{source}"
    # Linked apart, since -ffast-math would add start-up code that flushes subnormals for the whole process.
    objects = stem.with_suffix(".o")
    newest = max(path.stat().st_mtime for path in (BENCHES / "c").iterdir())
    if not (objects.exists() and objects.stat().st_mtime > newest and code.read_text() == text):
        objects.unlink(missing_ok=True)
        code.write_text(text)
        subprocess.run(["gcc", *FLAGS, tuning, "-fPIC", "-I", BENCHES / "c", "-c", code, "-o", objects], check=True)
    subprocess.run(["gcc", "-shared", objects, "-o", library, "-lm"], check=True)

    integrate = ctypes.CDLL(str(library)).integrate
    integrate.argtypes = [ctypes.c_void_p, ctypes.c_void_p, ctypes.c_double, ctypes.c_long]
    integrate.restype = None
    start, end = case.start * (1.0 if weights is None else weights), np.empty_like(case.start)

    def solve() -> Array:
        integrate(start.ctypes.data, end.ctypes.data, case.t_end, steps)
        return end if weights is None else end / weights

    return solve


def compile_peer(
    case: Case, method: str, source: str, tuning: str, note: str = "", weights: Array | None = None
) -> Peer:
    solve = integrator(case, f"{method} {note}", source, tuning, case.steps, weights)
    return Peer(f"{case.name}/{method}/alone", f"{note} {tuning}".strip(), "rk4", solve, case.steps)
