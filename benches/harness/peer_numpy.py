"""RK4 in Python and NumPy."""

import math
from collections.abc import Collection

import numpy as np

from . import equations
from .cases import Array, Case
from .timing import Peer


def _peer(case: Case) -> Peer:
    program, tau = equations.system(case).function(math), case.t_end / case.steps

    def slope(t: float, y: Array) -> Array:
        # Arithmetic on plain floats is faster than on NumPy's scalars.
        return np.array(program(t, y.tolist()))

    def solve() -> Array:
        y = case.start
        for step in range(case.steps):
            t = step * tau
            k1 = slope(t, y)
            k2 = slope(t + tau / 2, y + tau / 2 * k1)
            k3 = slope(t + tau / 2, y + tau / 2 * k2)
            k4 = slope(t + tau, y + tau * k3)
            y = y + tau / 6 * (k1 + k4 + 2 * (k2 + k3))
        return y

    return Peer(f"{case.name}/numpy/alone", "", "rk4", solve, case.steps)


def peers(cases: Collection[str]) -> list[Peer]:
    """One for each small case."""
    return [_peer(case) for case in equations.among(cases)]
