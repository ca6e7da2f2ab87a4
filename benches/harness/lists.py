"""What it costs that the terms of a potential are data: beside the unrolled form, and as the list grows."""

import itertools
from collections.abc import Callable, Iterator

from . import ours, report
from .timing import Result, keep_best

LISTS = {"bonds": "Morse bonds, d = 20", "wells": "Gaussian wells, d = 2"}
STEPS = 50
TERMS = (100, 1_000, 10_000, 100_000)
MAX_GROWTH = 11


def _row(label: str, values: list[float], cell: Callable[[float], str]) -> list[str]:
    growth = [more / fewer for fewer, more in itertools.pairwise(values)]
    factors = ", ".join(f"{factor:.1f}" for factor in growth)
    return [label, *map(cell, values), factors, f"≤ {MAX_GROWTH}", report.verdict(max(growth) <= MAX_GROWTH)]


def _scaling(best: dict[str, Result]) -> Iterator[list[str]]:
    for name, title in LISTS.items():
        one, many, memory = (
            [best[f"lists/{name}/{terms}/{measure}"].value for terms in TERMS]
            for measure in ("1-step", f"{STEPS}-steps", "memory")
        )
        # The difference of the best times: the best difference would favour a round whose binding was slow.
        step = [(long - short) / (STEPS - 1) for short, long in zip(one, many, strict=True)]
        yield _row(f"{title}: mRK4 step", step, report.duration)
        yield _row(f"{title}: run of one step", one, report.duration)
        yield _row(f"{title}: peak memory", memory, report.size)


def run(rounds: int, budget: float) -> bool:
    """Prints the tables, and tells whether coupled_morse was right. The long lists check themselves, and raise."""
    binary = ours.build()
    best: dict[str, Result] = {}
    wrong: set[str] = set()
    for number in range(rounds):
        report.progress(f"Round {number + 1} of {rounds}")
        results = ours.measure(binary, ["coupled_morse/", "lists/"], budget)
        wrong.update(report.wrong_answers(results))
        keep_best(best, results)

    report.print_machine("rustc")
    morse = {name: result for name, result in best.items() if name.startswith("coupled_morse/")}
    report.print_results(morse, [report.LIST_OVER_UNROLLED])
    report.print_table(["Terms", *(f"{terms:,}" for terms in TERMS), "For 10× the terms", "Target", ""], _scaling(best))
    report.print_wrong(wrong)
    return not wrong
