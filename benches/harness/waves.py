"""Times `Schrodinger` beside solvers on a fixed grid, each with the cheapest settings that reach its error."""

import json
import os
import subprocess
import time
from bisect import bisect_left
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import fft

from .ours import cargo_artifact
from .peer_waves import SPLITTINGS, Grid, Problem, Psi, chebyshev, split_step

TOLERANCE = 1e-5
TARGET = 3
COUPLING = 0.0125**0.5
PROBLEMS = (
    Problem("tunnelling", ((lambda x: np.cosh(3 * x) ** -2,),), 0.05, (-2.5,), (1.3,), 4.5, Grid(-14, 14, 1024)),
    Problem("pendulum_long", ((lambda x: 1 - np.cos(x),),), 0.01, (1.5,), (0.0,), 30, Grid(-3.3, 3.3, 768)),
    Problem(
        "henon_heiles",
        (
            (lambda x: x * x / 2, None),
            (np.square, lambda y: COUPLING * y),
            (None, lambda y: y * y / 2 - COUPLING * y**3 / 3),
        ),
        0.25,
        (0.8, 0.4),
        (0.0, 0.0),
        100,
        Grid(-6, 6, 64),
    ),
)
SIZES = sorted({fft.next_fast_len(size, real=True) for size in range(16, 1025)})
STEPS = sorted({round(8 * 1.06**k) for k in range(100)})
FINE_STEPS = 1200


def ours(binary: str, name: str, budget: float, grid: Grid) -> Any:
    command = [binary, name, *map(str, (TOLERANCE, budget, grid.low, grid.high, grid.size))]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def seconds(solve: Callable[[], Psi]) -> float:
    before = time.perf_counter()
    solve()
    return time.perf_counter() - before


def compare(binary: str, problem: Problem, rounds: int, budget: float) -> bool:
    fine = problem.reference
    truth = split_step(problem, fine, 6, FINE_STEPS)
    cell = ((fine.high - fine.low) / fine.size) ** (truth.ndim / 2)

    def error(grid: Grid, psi: Psi) -> float:
        return float(cell * np.linalg.norm(grid.resampled(psi, fine) - truth))

    answer = ours(binary, problem.name, 0, fine)
    reached = error(fine, (np.array(answer["psi"]) @ [1, 1j]).reshape(truth.shape))

    def suffices(grid: Grid, order: int = 6, steps: int = FINE_STEPS // 3, share: float = 0.8) -> bool:
        return error(grid, split_step(problem, grid, order, steps)) <= share * reached

    # One end of the box after the other moves in as far as it can, at the same spacing. Then the points thin out.
    def cropped(low: int, high: int) -> Grid:
        unit = (fine.high - fine.low) / fine.size
        return Grid(fine.low + low * unit, fine.high - high * unit, fine.size - low - high)

    cuts = range(0, fine.size // 2 - 8, fine.size // 64)
    low = cuts[max(bisect_left(cuts, True, key=lambda cut: not suffices(cropped(cut, 0), share=0.5)) - 1, 0)]
    high = cuts[max(bisect_left(cuts, True, key=lambda cut: not suffices(cropped(low, cut), share=0.6)) - 1, 0)]
    box = cropped(low, high)
    grids = [Grid(box.low, box.high, size) for size in SIZES if size < box.size] + [box]
    grid = grids[min(bisect_left(grids, True, key=suffices), len(grids) - 1)]

    peers: dict[str, Callable[[], Psi]] = {"wavepacket, Chebyshev": partial(chebyshev, problem, grid)}
    for order in SPLITTINGS:
        counts = [count for count in STEPS if count * len(SPLITTINGS[order][1]) <= 6 * FINE_STEPS]
        if (found := bisect_left(counts, True, key=partial(suffices, grid, order, share=1))) < len(counts):
            peers[f"SciPy, order {order}, {counts[found]} steps"] = partial(
                split_step, problem, grid, order, counts[found]
            )
    best, own = dict.fromkeys(peers, np.inf), np.inf
    for k in range(rounds):
        own = min(own, ours(binary, problem.name, budget, Grid(0, 1, 0))["seconds"])
        # A peer that is far behind is not timed again.
        best |= {
            name: min(best[name], seconds(peers[name]))
            for name in peers
            if k == 0 or best[name] < 2 * min(best.values())
        }
    print(f"\n{problem.name}: gwp {1e3 * own:.3g} ms, error {reached:.1e}, last grid {answer['grid']}")
    errors = {name: error(grid, solve()) for name, solve in peers.items()}
    for name in peers:
        print(f"  {name}: {1e3 * best[name]:.3g} ms, error {errors[name]:.1e}, {grid.size} points on each axis")
    ratio = min(best.values()) / own
    print(f"  best peer over gwp: {ratio:.2f}, target {TARGET}{'' if ratio >= TARGET else ', MISSED'}")
    return reached <= TOLERANCE and all(value <= TOLERANCE for value in errors.values())


def run(rounds: int, budget: float) -> bool:
    """Prints the rows, on one core. Returns whether every answer is within the tolerance."""
    binary = str(cargo_artifact("waves", "build", "--release", "--bench", "waves")["executable"])
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    are_right = [compare(binary, problem, rounds, budget) for problem in PROBLEMS]
    wide, narrow = (
        min(ours(binary, eps, budget, Grid(0, 1, 0))["seconds"] for _ in range(rounds)) for eps in ("1e-2", "1e-6")
    )
    print(
        f"\nthe paper's problem to T = 1: {1e3 * wide:.3g} ms at ε = 1e-2, {1e3 * narrow:.3g} ms at 1e-6"
    )
    os.sched_setaffinity(0, cores)
    return all(are_right)
