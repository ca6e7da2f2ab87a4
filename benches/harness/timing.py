"""What is timed, and how."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from .cases import Array, Case, distance, load


@dataclass(frozen=True)
class Result:
    """One measurement. Its name reads case/method/mode, as in `penning/heyoka/batch`."""

    name: str
    setting: str
    value: float
    """Seconds or bytes for each `unit`."""
    unit: str
    kind: str | None = None
    """Which of the case's error limits applies. None for a row that has no answer to check."""
    ends: Array | None = None
    """The end states, one to a row. The first belongs to the case's own start."""

    @property
    def case(self) -> Case:
        return load(self.name.split("/")[0])

    @property
    def error(self) -> float | None:
        return None if self.ends is None else distance(self.ends[0], self.case.end)


def keep_best(best: dict[str, Result], results: Iterable[Result]) -> None:
    """Notes each result that is the first or the least of its name."""
    for result in results:
        if result.name not in best or result.value < best[result.name].value:
            best[result.name] = result


@dataclass(frozen=True)
class Peer:
    """A solver, compiled and ready. Peers may share a name and differ in `setting`: the fastest one counts."""

    name: str
    setting: str
    kind: str
    solve: Callable[[], Array]
    steps: int | None = None
    """Given for a fixed-step run, whose time is reported per step."""

    def measure(self, budget: float) -> Result:
        """The shortest of as many runs as start within `budget` seconds, and of one at least."""
        best, deadline = float("inf"), time.perf_counter() + budget
        while True:
            before = time.perf_counter()
            ends = self.solve()
            after = time.perf_counter()
            best = min(best, after - before)
            if after >= deadline:
                break
        ends = np.atleast_2d(ends)
        seconds = best / len(ends) / (self.steps or 1)
        return Result(self.name, self.setting, seconds, "step" if self.steps else "solve", self.kind, ends)
