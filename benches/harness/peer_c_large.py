"""RK4 in C for the cases that have a file in benches/c."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import sympy as sp

from . import force_field, large
from .cases import Array, Case, distance, load
from .compiler import TUNINGS, compile_peer, integrator
from .timing import Peer

MOST_TERMS = 12
# Two runs with the same steps share their leading error, so an exact tie would be decided by rounding.
SAME_ACCURACY = 1.1


def _cheapest(case: Case, peer: Callable[[int, str], Peer], accuracy: float) -> list[Peer]:
    """With the fewest nodes or terms that reach the given error."""
    for count in range(1, MOST_TERMS + 1):
        if distance(peer(count, TUNINGS[-1]).solve(), case.end) <= SAME_ACCURACY * accuracy:
            return [peer(count, tuning) for tuning in TUNINGS]
    raise SystemExit(f"{case.name}: C does not reach an error of {accuracy:.1e} with {MOST_TERMS} nodes or terms")


def _two_ions(nodes: int, tuning: str, method: str = "c-hand", head: str = "") -> Peer:
    """With the tensor rule of `nodes` per axis, padded with zero weights to whole vectors."""
    points, weights = np.polynomial.hermite_e.hermegauss(nodes)
    axis = list(zip(points.tolist(), (weights / weights.sum()).tolist(), strict=True))
    rule = [(x, y, z, u * v * w) for (x, u), (y, v), (z, w) in itertools.product(axis, repeat=3)]
    rule += [(0.0, 0.0, 0.0, 0.0)] * (-len(rule) % 8)
    rows = ",\n".join("{" + ", ".join(map(repr, row)) + "}" for row in zip(*rule, strict=True))
    source = f'#define POINTS {len(rule)}\nstatic const double RULE[4][POINTS] = {{{rows}}};\n#include "two_ions.c"\n'
    return compile_peer(load("two_ions"), method, head + source, tuning, f"{nodes}^3 nodes")


def _series(order: int) -> str:
    return f'#define ORDER {order}\n#include "twenty_ions.c"\n'


def _twenty_ions(order: int, tuning: str) -> Peer:
    return compile_peer(load("twenty_ions"), "c-hand", _series(order), tuning, f"order {order}")


def _acetonitrile(case: Case) -> tuple[str, Array]:
    """The source, and the factors that take a state to its coordinates."""
    lines: list[str] = []

    def total(terms: list[Any]) -> Any:
        lines.append(f"const double v{len(lines)} = {sp.ccode(sp.Add(*terms))};")
        return sp.Symbol(f"v{len(lines) - 1}")

    pairs = [(i, j) for i in range(case.dim) for j in range(i + 1)]
    q, sigma = [sp.Symbol(f"q[{i}]") for i in range(case.dim)], {p: sp.Symbol(f"S[{k}]") for k, p in enumerate(pairs)}
    force, bend, phase = force_field.averages(q, sigma, total)
    lines += [f"f[{i}] = {value};" for i, value in enumerate(force)]
    lines += [f"X[{k}] = {bend[pair]};" for k, pair in enumerate(pairs)]
    head = "static double averages(const double *restrict q, const double *restrict S, double *restrict f, "
    source = "\n".join(['#include "acetonitrile.c"', head + "double *restrict X) {", *lines, f"return {phase};\n}}\n"])
    return source, large.weights(case, 1 / np.array(force_field.read()[0]))


def reference(case: Case, steps: int) -> Array:
    """The end of a run with more steps, and for the ions with more terms."""
    source, weights = _acetonitrile(case) if case.name == "acetonitrile" else (_series(6), None)
    return integrator(case, "c-reference", source, TUNINGS[-1], steps, weights)()


def peers(name: str, accuracy: Callable[[str], float]) -> Iterator[Peer]:
    """Those of one case. `accuracy` gives the error to reach."""
    case = load(name)
    if name == "two_ions":
        for peer in (_two_ions, partial(_two_ions, method="c-winding", head="#define WINDING\n")):
            yield from _cheapest(case, peer, accuracy(name))
    elif name == "twenty_ions":
        yield from _cheapest(case, _twenty_ions, accuracy(name))
    elif name == "acetonitrile":
        source, weights = _acetonitrile(case)
        yield from (compile_peer(case, "c-hand", source, tuning, "SymPy's averages", weights) for tuning in TUNINGS)
    elif name == "coupled_morse":
        for tuning, (method, head) in itertools.product(TUNINGS, [("c-hand", ""), ("c-nystrom", "#define NYSTROM\n")]):
            yield compile_peer(case, method, f'{head}#include "coupled_morse.c"\n', tuning)
