"""Times potentials with no closed form beside the thawed Gaussian in C."""

import json
import os
import subprocess
from collections.abc import Iterator

import numpy as np

from . import report
from .cases import Array, distance
from .ours import cargo_artifact
from .report import Ratio
from .timing import Result, keep_best

# The most that a step may take over that of C, at ε = 1e-8 and 1e-5.
TARGETS: dict[str, tuple[float, float | None]] = {
    "eckart": (3, 3),
    "dipole": (4, 8),
    "trap": (10, 25),
    "water": (8, 25),
    "map": (3, None),
}
WIDEST = "1e-5"
NARROWER = ("1e-6", "1e-8", "1e-10", "1e-12", "1e-14")
ROWS = ("thawed/alone", "thawed/ensemble", *(f"mrk4/{eps}" for eps in (WIDEST, *NARROWER)))
REAL_WATER_SECONDS = 5
# A run that takes longer has failed.
PATIENCE_SECONDS = 60
# For two runs with the same steps and the same equations.
AGREEMENT = 1e-8
# Means of a map are promised only to the spline's own error. That of its curvature is h⁴ max|f⁽⁶⁾|/720.
MAP_ERROR = (2.4 / 99) ** 4 * 1215 / 720


def _measure(binary: str, name: str, budget: float, failures: dict[str, str]) -> Iterator[Result]:
    """Runs one row unless it has failed before. It gets a process of its own, so that it cannot stop the others."""
    if name in failures:
        return
    command = [binary, "--states", f"--budget={budget}", name]
    try:
        output = subprocess.run(command, capture_output=True, text=True, check=True, timeout=budget + PATIENCE_SECONDS)
    except subprocess.TimeoutExpired:
        failures[name] = f"no answer within {PATIENCE_SECONDS} s"
    except subprocess.CalledProcessError as error:
        failures[name] = f"exit status {error.returncode}: {error.stderr.strip()}"
    else:
        row = json.loads(output.stdout.splitlines()[-1])
        if "failure" in row:
            failures[name] = row["failure"].removeprefix(f"{name}: ")
        else:
            yield Result(name, row["setting"], row["value"], row["unit"], ends=np.array(row["ends"], dtype=np.float64))


def _expected(name: str, ends: dict[str, Array], limits: dict[str, Array]) -> tuple[Array, float] | None:
    """Where a run should end, and how closely. None if no other run tells."""
    case, method, *rest = name.split("/")
    if name == "spline/table" and "spline/formula" in ends:
        return ends["spline/formula"], 1e-3
    if method in ("c", "thawed") and (other := f"{case}/{'thawed' if method == 'c' else 'c'}/alone") in ends:
        return ends[other], AGREEMENT
    if method in ("reference", "mrk4") and (method == "reference" or f"{case}/reference" not in ends):
        return limits[case], AGREEMENT + 1e4 * float(rest[0] if rest else WIDEST)
    if method == "mrk4":
        # A variational run leaves the limit in proportion to ε, at the rate of the reference, a rule of degree 7.
        share = float(rest[0]) / float(WIDEST)
        expected = limits[case] + share * (ends[f"{case}/reference"] - limits[case])
        promised = MAP_ERROR * share if case == "map" else 0
        return expected, AGREEMENT + promised + 0.05 * (1 - share) * distance(expected, limits[case])
    return None


def _errors(results: list[Result], limits: dict[str, Array]) -> Iterator[tuple[Result, float, float]]:
    """Each run that can be checked, with its error and the largest that it may have."""
    ends = {result.name: result.ends[0] for result in results if result.ends is not None}
    for result in results:
        if result.ends is not None and (expected := _expected(result.name, ends, limits)):
            yield result, distance(result.ends[0], expected[0]), expected[1]


def _ratios(best: dict[str, Result]) -> Iterator[Ratio]:
    for case, targets in TARGETS.items():
        c, thawed = f"{case}/c/alone", f"{case}/thawed/alone"
        for eps, target in zip(("1e-8", WIDEST), targets, strict=True):
            yield Ratio(f"{case}: mRK4 at ε = {eps} / C", f"{case}/mrk4/{eps}", c, at_most=target)
        yield Ratio(f"{case}: thawed / C", thawed, c, at_most=None if case == "map" else 1)
        gain = None if case in ("trap", "map") else 3
        yield Ratio(f"{case}: thawed, alone / in an ensemble", thawed, f"{case}/thawed/ensemble", at_least=gain)
        # A run that failed counts as the slowest.
        times = {eps: best[name].value if (name := f"{case}/mrk4/{eps}") in best else np.inf for eps in NARROWER}
        slowest = max(times, key=times.__getitem__)
        label = f"{case}: slowest ε, {slowest} / {WIDEST}"
        yield Ratio(label, f"{case}/mrk4/{slowest}", f"{case}/mrk4/{WIDEST}", at_most=2)
    yield Ratio("spline of 200 knots / its formula", "spline/table", "spline/formula", at_most=10)


def run(rounds: int, budget: float) -> bool:
    """Prints the tables, from one core, and tells whether every run ended with the right answer."""
    # Late, so that the other parts need no SymPy.
    from . import peer_thawed

    binary = str(cargo_artifact("general", "build", "--release", "--bench", "general")["executable"])
    report.progress("Preparing the thawed Gaussians in C")
    peers = {case: list(peer_thawed.peers(case, float(WIDEST))) for case in TARGETS}
    limits = {case: peer_thawed.limit(case) for case in TARGETS}
    failures: dict[str, str] = {}
    references = [result for case in TARGETS for result in _measure(binary, f"{case}/reference", 0, failures)]

    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    best: dict[str, Result] = {}
    errors: dict[str, str] = {}
    wrong: set[str] = set()
    for number in range(rounds):
        report.progress(f"Round {number + 1} of {rounds}")
        results = list(references)
        for case in TARGETS:
            results += (peer.measure(budget) for peer in peers[case])
            results += (result for row in ROWS for result in _measure(binary, f"{case}/{row}", budget, failures))
        for name in ("water/real-hbar", "spline/formula", "spline/table"):
            results += _measure(binary, name, budget, failures)
        for result, error, limit in _errors(results, limits):
            errors[result.name] = f"{error:.1e}"
            if not error <= limit:
                wrong.add(f"{result.name} ({result.setting}) is off by {error:.1e}; the limit is {limit:.0e}")
        keep_best(best, results)
    os.sched_setaffinity(0, cores)
    wrong.update(f"{name} failed: {failure}" for name, failure in failures.items())

    report.print_machine("rustc", "gcc")
    runs = ([r.name, report.duration(r.value), r.unit, errors.get(r.name, ""), r.setting] for r in best.values())
    report.print_table(["Run", "Best", "Per", "Error", "Setting"], sorted(runs))
    water = best.get("water/real-hbar")
    took = report.duration(water.value) if water else ""
    verdict = report.verdict(water.value <= REAL_WATER_SECONDS) if water else "not run"
    last = ["water at the real ħ, 100 fs", took, f"≤ {REAL_WATER_SECONDS} s", verdict]
    report.print_table(["Ratio", "Measured", "Target", ""], [*(ratio.cells(best) for ratio in _ratios(best)), last])
    report.print_wrong(wrong)
    return not wrong
