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
from scipy import fft, special

from .ours import cargo_artifact
from .peer_surfaces import dense_levels, pyrazine, sparse_levels
from .peer_waves import SPLITTINGS, Grid, Problem, Psi, chebyshev, diagonalise, split_step

TOLERANCE = 1e-5
COUPLING = 0.0125**0.5
PROBLEMS = (
    Problem("tunnelling", ((lambda x: np.cosh(3 * x) ** -2,),), 0.05, (-2.5,), (1.3,), 4.5, Grid(-14, 14, 1024), 3),
    Problem("pendulum_long", ((lambda x: 1 - np.cos(x),),), 0.01, (1.5,), (0.0,), 30, Grid(-3.3, 3.3, 768), 3),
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
        2,
    ),
    Problem(
        "box_walls",
        ((lambda x: 1e3 * (special.expit(20 * (x - 10)) + special.expit(-20 * (x + 10))),),),
        1,
        (0.0,),
        (5.0,),
        40,
        Grid(-11, 11, 1024),
        2,
        24000,
    ),
)
SIZES = sorted({fft.next_fast_len(size, real=True) for size in range(16, 1025)})
STEPS = sorted({round(8 * 1.06**k) for k in range(150)})
NO_POINTS = Grid(0, 1, 0)
# The cheapest of nine trials whose populations are within 1e-3 of the published ones.
PYRAZINE = ([Grid(-8, 8, 40), Grid(-8.5, 8.5, 40), Grid(-6, 6, 20), Grid(-5, 5, 15)], 40)


def ours(binary: str, name: str, budget: float, grid: Grid = NO_POINTS, tolerance: float = TOLERANCE) -> Any:
    command = [binary, name, *map(str, (tolerance, budget, grid.low, grid.high, grid.size))]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def timed(solve: Callable[[], Any]) -> tuple[float, Any]:
    before = time.perf_counter()
    result = solve()
    return time.perf_counter() - before, result


def print_ratio(ratio: float, target: float) -> None:
    print(f"  best peer over gwp: {ratio:.2f}, target {target}{'' if ratio >= target else ', MISSED'}", flush=True)


def compare(binary: str, problem: Problem, rounds: int, budget: float) -> bool:
    fine = problem.reference
    # On a line, a diagonalisation is the quickest way to an exact result.
    converged = diagonalise if len(problem.q) == 1 else partial(split_step, order=6, steps=problem.fine_steps // 2)
    truth = converged(problem, fine)
    cell = ((fine.high - fine.low) / fine.size) ** (truth.ndim / 2)

    def error(grid: Grid, psi: Psi) -> float:
        return float(cell * np.linalg.norm(grid.resampled(psi, fine) - truth))

    answer = ours(binary, problem.name, 0, fine)
    reached = error(fine, (np.array(answer["psi"]) @ [1, 1j]).reshape(truth.shape))

    def suffices(grid: Grid, share: float = 0.8) -> bool:
        return error(grid, converged(problem, grid)) <= share * reached

    def steps_suffice(order: int, steps: int) -> bool:
        return error(grid, split_step(problem, grid, order, steps)) <= reached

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
        counts = [count for count in STEPS if count * len(SPLITTINGS[order][1]) <= 6 * problem.fine_steps]
        if steps_suffice(order, counts[-1]):
            count = counts[bisect_left(counts, True, key=partial(steps_suffice, order))]
            peers[f"SciPy, order {order}, {count} steps"] = partial(split_step, problem, grid, order, count)
    best, errors, own = dict.fromkeys(peers, np.inf), {}, np.inf
    for _ in range(rounds):
        own = min(own, ours(binary, problem.name, budget)["seconds"])
        # A peer that is far behind is not timed again.
        for name in [name for name in peers if name not in errors or best[name] < 2 * min(best.values())]:
            seconds, psi = timed(peers[name])
            best[name], errors[name] = min(best[name], seconds), error(grid, psi)
    print(f"\n{problem.name}: gwp {1e3 * own:.3g} ms, error {reached:.1e}, last grid {answer['grid']}")
    for name in peers:
        print(f"  {name}: {1e3 * best[name]:.3g} ms, error {errors[name]:.1e}, {grid.size} points on each axis")
    print_ratio(min(best.values()) / own, problem.target)
    if truth.ndim == 1:
        print(f"  a dense diagonalisation on that grid: {1e3 * timed(partial(diagonalise, problem, grid))[0]:.3g} ms")
    return reached <= TOLERANCE and all(value <= TOLERANCE for value in errors.values())


def compare_levels(binary: str, rounds: int, budget: float) -> bool:
    truth, boxes = dense_levels(Grid(-6, 6, 40)), np.arange(3.5, 5.5, 0.1)
    grids = (Grid(-half, half, size) for size in range(16, 40) for half in boxes)
    grid = next(grid for grid in grids if abs(sparse_levels(grid) - truth).max() <= 1e-8)
    answers = [ours(binary, "dot_levels", budget, tolerance=1e-3) for _ in range(rounds)]
    own, reached = min(answer["seconds"] for answer in answers), abs(answers[0]["levels"] - truth).max()
    print(f"\ndot_levels: gwp {1e3 * own:.3g} ms, error {reached:.1e}")
    times = [min(timed(partial(peer, grid))[0] for _ in range(rounds)) for peer in (dense_levels, sparse_levels)]
    print(f"  SciPy, dense: {1e3 * times[0]:.3g} ms; sparse: {1e3 * times[1]:.3g} ms, {grid.size} points on each axis")
    print_ratio(min(times) / own, 2)
    return bool(reached <= 1e-8)


def compare_pyrazine(binary: str) -> bool:
    answer, (seconds, populations) = ours(binary, "pyrazine", 0, tolerance=3e-2), timed(partial(pyrazine, *PYRAZINE))
    apart, missed = (abs(np.array(answer["populations"]) - other).max() for other in (populations, answer["published"]))
    print(f"\npyrazine: gwp {answer['seconds']:.3g} s, {missed:.1e} from the published curve, grid {answer['grid']}")
    print(f"  SciPy: {seconds:.3g} s, {apart:.1e} from gwp")
    print_ratio(seconds / answer["seconds"], 3)
    return bool(apart <= 1.5e-3 and missed <= 5e-3)


def run(rounds: int, budget: float, parts: set[str]) -> bool:
    """Prints the rows of `waves` and `large-waves`, on one core. Returns whether every answer is right."""
    binary = str(cargo_artifact("waves", "build", "--release", "--bench", "waves")["executable"])
    cores, are_right = os.sched_getaffinity(0), []
    os.sched_setaffinity(0, {max(cores)})
    if "waves" in parts:
        are_right += [compare(binary, problem, rounds, budget) for problem in PROBLEMS]
        are_right.append(compare_levels(binary, rounds, budget))
        wide, narrow = (min(ours(binary, eps, budget)["seconds"] for _ in range(rounds)) for eps in ("1e-2", "1e-6"))
        print(f"\nthe paper's problem to T = 1: {1e3 * wide:.3g} ms at ε = 1e-2, {1e3 * narrow:.3g} ms at 1e-6")
    if "large-waves" in parts:
        answer = ours(binary, "paper_long", 0, tolerance=1e-4)
        print(f"\nthe paper's problem to T = 8 at ε = 1e-3: {answer['seconds']:.3g} s, last grid {answer['grid']}")
        are_right.append(compare_pyrazine(binary))
    os.sched_setaffinity(0, cores)
    return all(are_right)
