"""RK4 in NumPy for a dense Hessian plus a quartic term on each coordinate.

It is in Nyström's form, allocates nothing in a stage, and forms each stage by one call of BLAS. The phase is summed at
the end, with arg det Q from intervals that are chosen by hand for this run.
"""

import numpy as np

from . import large
from .cases import Array, Case
from .timing import Peer

QUARTIC = 0.1
INTERVAL = 8


def solve(case: Case, steps: int) -> Array:
    d, tau, size = case.dim, case.t_end / steps, 2 * case.dim**2
    modes = np.arange(1, d + 1)
    hessian = np.eye(d) + 0.05 * np.sin(np.outer(modes, modes))
    # The rows are x = (Q, q), its velocity, and minus its acceleration over 12 QUARTIC at each stage.
    rows, other = np.zeros((2, 6, size + d))
    big_q, big_p, q, p = large.split(case, case.start)
    rows[:2] = np.append(big_q, q), np.append(big_p, p)
    unit, half_eps = -12 * QUARTIC, case.eps / 2
    stages = [np.array(w) for w in ([1, tau / 2], [1, tau / 2, unit * tau**2 / 4], [1, tau, 0, unit * tau**2 / 2])]
    last = np.array([[1, tau, *[unit * tau**2 / 6] * 3, 0], [0, 1, *(unit * tau / 6 * np.array([1, 2, 2, 1]))]])
    matrix = hessian / -unit
    diagonal, plain = matrix.reshape(-1)[:: d + 1], matrix.diagonal().copy()
    point, square, cube = np.empty(size + d), np.empty(d), np.empty(d)
    # For the phase: the squares of the rows of Q at each stage, and the centre's part of `rows`.
    norms, centres, signs = np.empty((steps, 4, d)), np.empty((steps, 6, d)), [large.direction(big_q)]

    def views(rows: Array) -> list[tuple[Array, Array, Array, Array, Array]]:
        return [
            (rows[: k + 1], x[:size].reshape(d, -1), x[size:], rows[2 + k, :size].reshape(d, -1), rows[2 + k, size:])
            for k, x in enumerate([rows[0], point, point, point])
        ]

    own, next_own = views(rows), views(other)
    for step in range(steps):
        for k, (known, big_q, q, bend, force) in enumerate(own):
            if k:
                np.matmul(stages[k - 1], known, point)
            np.multiply(np.vecdot(big_q, big_q, norms[step, k]), half_eps, cube)
            np.multiply(q, q, square)
            cube += plain
            np.add(cube, square, diagonal)
            np.matmul(matrix, big_q, bend)
            np.matmul(matrix, q, force)
            np.multiply(square, q, cube)
            cube *= 2 / 3
            force -= cube
        centres[step] = rows[:, size:]
        np.matmul(last, rows, other[:2])
        rows, other, own, next_own = other, rows, next_own, own
        if (step + 1) % (INTERVAL * steps // case.steps) == 0 or step + 1 == steps:
            signs.append(large.direction(own[0][1]))

    to_q = np.array([np.pad(w, (0, 6 - len(w))) for w in [np.ones(1), *stages]])
    to_p = np.hstack([np.zeros((4, 1)), np.ones((4, 1)), unit * tau * np.diag([0.5, 0.5, 1], -1)])
    q, p = to_q @ centres, to_p @ centres
    rates = 0.5 * (p * p - q * (q @ hessian)) - QUARTIC * (np.square(q * q) - 3 * np.square(half_eps * norms))
    phase = tau / 6 * rates.sum(axis=(0, 2)) @ [1, 2, 2, 1] - half_eps * large.turn(np.array(signs))
    return np.concatenate([rows[:2, :size].ravel(), rows[:2, size:].ravel(), [case.start[-1] + phase]])


def peer(case: Case) -> Peer:
    return Peer(f"{case.name}/numpy/alone", "OpenBLAS, one thread", "rk4", lambda: solve(case, case.steps), case.steps)
