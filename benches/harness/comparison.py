"""Runs the chosen solvers in interleaved rounds, so that a slow spell of the machine hits them all."""

import os
from collections.abc import Collection

from . import ours, report
from .cases import SETTINGS, load
from .timing import Peer, Result, keep_best

SOLVERS = ("gwp", "c", "heyoka", "jax", "numpy")


def _prepare(solver: str, binary: str | None) -> list[Peer]:
    """Imports are late, so that a subset needs only its own packages."""
    report.progress(f"Preparing {solver}")
    if solver == "c":
        from . import peer_c

        our_error = ours.measure(binary, ["two_ions/mrk4/alone"], 0.0)[0].error if binary else None
        return peer_c.peers(our_error or load("two_ions").limits["rk4"])
    if solver == "heyoka":
        from . import peer_heyoka

        return peer_heyoka.peers()
    if solver == "jax":
        from . import peer_jax

        return peer_jax.peers()
    from . import peer_numpy

    return peer_numpy.peers()


def run(solvers: Collection[str], rounds: int, budget: float) -> bool:
    """Prints the tables, and tells whether every answer was right."""
    binary = ours.build() if "gwp" in solvers else None
    cores = os.sched_getaffinity(0)
    one_core = {max(cores)}
    # Threads and processes started from here on inherit the one core.
    os.sched_setaffinity(0, one_core)
    peers = [peer for solver in SOLVERS[1:] if solver in solvers for peer in _prepare(solver, binary)]

    best: dict[str, Result] = {}
    wrong: set[str] = set()
    for number in range(rounds):
        report.progress(f"Round {number + 1} of {rounds}")
        results = [peer.measure(budget) for peer in peers]
        if binary:
            errors = [result.error for result in results if result.name.startswith("sublinear/heyoka/")]
            accuracy = min(filter(None, errors), default=None)
            results += ours.measure(binary, [f"{case}/" for case in [*SETTINGS["cases"], "crystal"]], budget, accuracy)
            os.sched_setaffinity(0, cores)
            results += ours.measure(binary, ["scaling/", "memory/"], budget)
            os.sched_setaffinity(0, one_core)
        wrong.update(report.wrong_answers(results))
        keep_best(best, results)

    report.print_machine(*(compiler for solver, compiler in [("gwp", "rustc"), ("c", "gcc")] if solver in solvers))
    report.print_results(best)
    report.print_wrong(wrong)
    return not wrong
