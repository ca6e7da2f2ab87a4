"""Runs the chosen solvers in interleaved rounds, so that a slow spell of the machine hits them all."""

import os
from collections.abc import Collection, Iterator

from . import ours, peer_dense, report
from .cases import REFERENCES, SETTINGS, Array, Case, load
from .timing import Peer, Result, keep_best

SOLVERS = ("gwp", "c", "heyoka", "jax", "numpy")
CASES = tuple(SETTINGS["cases"])
# The rows of gwp alone: the ground state of the ions, and ensembles on threads.
OWN_ROWS = ("crystal", "scaling")


def _reference_from_c(case: Case) -> Array:
    from . import peer_c_large

    # For acetonitrile it has to outdo a whole solve.
    return peer_c_large.reference(case, (32 if "solve" in case.limits else 8) * case.steps)


REFERENCES.update(acetonitrile=_reference_from_c, twenty_ions=_reference_from_c)
REFERENCES.update(dense=lambda case: peer_dense.solve(case, 8 * case.steps))


def _prepare(solver: str, cases: Collection[str], binary: str | None) -> Iterator[Peer]:
    """Imports are late, so that a subset needs only its own packages."""

    def our_error(name: str) -> float:
        error = ours.measure(binary, [f"{name}/mrk4/alone"], 0.0)[0].error if binary else None
        return error or load(name).limits["rk4"]

    report.progress(f"Preparing {solver}")
    if solver == "c":
        from . import peer_c, peer_c_large

        yield from peer_c.peers(cases)
        yield from (peer for name in cases for peer in peer_c_large.peers(name, our_error))
    elif solver == "heyoka":
        from . import peer_heyoka, peer_heyoka_large

        yield from peer_heyoka.peers(cases) + peer_heyoka_large.peers(cases)
    elif solver == "jax":
        from . import peer_jax

        yield from peer_jax.peers(cases)
    else:
        from . import peer_numpy

        yield from peer_numpy.peers(cases)
        yield from (peer_dense.peer(load(name)) for name in cases if name == "dense")


def run(solvers: Collection[str], rows: Collection[str], rounds: int, budget: float) -> bool:
    """Prints the tables for these cases and own rows, and tells whether every answer was right."""
    binary = ours.build() if "gwp" in solvers else None
    cases, cores = [name for name in CASES if name in rows], os.sched_getaffinity(0)
    one_core = {max(cores)}
    # Threads and processes started from here on inherit the one core.
    os.sched_setaffinity(0, one_core)
    peers = [peer for solver in SOLVERS[1:] if solver in solvers for peer in _prepare(solver, cases, binary)]

    best: dict[str, Result] = {}
    wrong: set[str] = set()
    for number in range(rounds):
        report.progress(f"Round {number + 1} of {rounds}")
        results: list[Result] = []
        for name in cases:
            own = [peer.measure(budget) for peer in peers if peer.name.startswith(f"{name}/")]
            accuracy = min(filter(None, (result.error for result in own if "/heyoka/" in result.name)), default=None)
            results += own + (ours.measure(binary, [f"{name}/"], budget, accuracy) if binary else [])
        if binary and "crystal" in rows:
            results += ours.measure(binary, ["crystal/"], budget)
        if binary and "scaling" in rows:
            os.sched_setaffinity(0, cores)
            results += ours.measure(binary, ["scaling/", "memory/"], budget)
            os.sched_setaffinity(0, one_core)
        wrong.update(report.wrong_answers(results))
        keep_best(best, results)
    os.sched_setaffinity(0, cores)

    report.print_machine(*(compiler for solver, compiler in [("gwp", "rustc"), ("c", "gcc")] if solver in solvers))
    report.print_results(best, report.ratios({*rows, "memory"} if "scaling" in rows else rows))
    report.print_wrong(wrong)
    return not wrong
