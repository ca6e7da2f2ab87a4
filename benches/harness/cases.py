"""The reference cases, with the benchmark's settings for them.

A state is one flat vector: the d × 2d matrices [Re Q | Im Q] and [Re P | Im P] by rows, then q, p and Re ζ.

settings.json, which the Rust side reads too, gives the steps of a fixed-step run and the largest error allowed to
each kind of run. Packet i of an ensemble is the case's start with i × `shift` added to its first coordinate.
"""

import json
from dataclasses import dataclass
from functools import cache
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
    end: Array
    steps: int
    limits: dict[str, float]

    def ensemble(self) -> Array:
        """The starts of the ensemble, one to a row."""
        count, shift = SETTINGS["ensemble"]["packets"], SETTINGS["ensemble"]["shift"]
        starts = np.tile(self.start, (count, 1))
        starts[:, 4 * self.dim**2] += shift * np.arange(count)
        return starts


def distance(state: Array, reference: Array) -> float:
    """The largest difference of an entry, relative to max(1, |entry|). It is NaN if any entry is."""
    return float(np.max(np.abs(state - reference) / np.maximum(1.0, np.abs(reference))))


def _state(packet: dict[str, Any]) -> Array:
    matrices = [np.hstack([packet[f"{name}_re"], packet[f"{name}_im"]]).ravel() for name in "QP"]
    return np.concatenate([*matrices, packet["q"], packet["p"], packet["zeta"][:1]])


@cache
def load(name: str) -> Case:
    """The case of that name."""
    records = json.loads((ROOT / "tests" / "reference" / "cases.json").read_text())
    record = next(record for record in records if record["name"] == name)
    start, end = record["start"], record["end"]
    return Case(name, record["dim"], record["eps"], end["t"], _state(start), _state(end), **SETTINGS["cases"][name])
