"""The reference cases, with the benchmark's settings for them.

A state is one flat vector: the d × 2d matrices [Re Q | Im Q] and [Re P | Im P] by rows, then q, p and Re ζ.

settings.json, which the Rust side reads too, gives the steps of a fixed-step run and the largest error allowed to
each kind of run. Packet i of an ensemble is the case's start with i × `shift` added to its first coordinate.

A case with its `own` start is none of the tests' cases. It starts as a coherent packet at rest, and its reference
answer comes from its peer with shorter steps. The peers share no code with gwp, so gwp's agreement checks them too.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

BENCHES = Path(__file__).resolve().parent.parent
ROOT = BENCHES.parent
SCRATCH = ROOT / "target" / "bench"
SETTINGS = json.loads((BENCHES / "settings.json").read_text())


@dataclass(frozen=True, eq=False)
class Case:
    """A problem from t = 0 to `t_end`, and its reference answer."""

    name: str
    dim: int
    eps: float
    t_end: float
    start: Array
    recorded_end: Array | None
    steps: int
    limits: dict[str, float]

    @cached_property
    def end(self) -> Array:
        """The reference answer."""
        return REFERENCES[self.name](self) if self.recorded_end is None else self.recorded_end

    def ensemble(self) -> Array:
        """The starts of the ensemble, one to a row."""
        count, shift = SETTINGS["ensemble"]["packets"], SETTINGS["ensemble"]["shift"]
        starts = np.tile(self.start, (count, 1))
        starts[:, 4 * self.dim**2] += shift * np.arange(count)
        return starts


# How to find the answer to each case that has no record. `comparison` fills it.
REFERENCES: dict[str, Callable[[Case], Array]] = {}


def distance(state: Array, reference: Array) -> float:
    """The largest difference of an entry, relative to max(1, |entry|). It is NaN if any entry is."""
    return float(np.max(np.abs(state - reference) / np.maximum(1.0, np.abs(reference))))


def _state(packet: dict[str, Any]) -> Array:
    matrices = [np.hstack([packet[f"{name}_re"], packet[f"{name}_im"]]).ravel() for name in "QP"]
    return np.concatenate([*matrices, packet["q"], packet["p"], packet["zeta"][:1]])


@cache
def load(name: str) -> Case:
    """The case of that name."""
    settings = dict(SETTINGS["cases"][name])
    if own := settings.pop("own", None):
        d = len(own["q"])
        start = np.concatenate([np.eye(d, 2 * d).ravel(), np.eye(d, 2 * d, d).ravel(), own["q"], np.zeros(d + 1)])
        return Case(name, d, own["eps"], own["t_end"], start, None, **settings)
    records = json.loads((ROOT / "tests" / "reference" / "cases.json").read_text())
    record = next(record for record in records if record["name"] == name)
    ends = _state(record["start"]), _state(record["end"])
    return Case(name, record["dim"], record["eps"], record["end"]["t"], *ends, **settings)
