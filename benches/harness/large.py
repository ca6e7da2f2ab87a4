"""What the peers on the large cases share, in NumPy."""

from typing import Any

import numpy as np

from .cases import Array, Case


def split(case: Case, state: Array) -> tuple[Array, Array, Array, Array]:
    """Views of Q, P, q and p."""
    d = case.dim
    matrices, vectors = state[: 4 * d * d].reshape(2, d, 2 * d), state[4 * d * d : -1].reshape(2, d)
    return matrices[0], matrices[1], vectors[0], vectors[1]


def weights(case: Case, mass: Array) -> Array:
    """The factors that take a state to the coordinates where every mass is one."""
    factors, root = np.ones_like(case.start), np.sqrt(mass)
    big_q, big_p, q, p = split(case, factors)
    big_q[:], big_p[:], q[:], p[:] = root[:, None], 1 / root[:, None], root, 1 / root
    return factors


def direction(big_q: Array) -> Any:
    """det Q over its modulus, for [Re Q | Im Q] or a stack of them."""
    real, imaginary = np.split(big_q, 2, axis=-1)
    return np.linalg.slogdet(real + 1j * imaginary).sign


def turn(directions: Any) -> float:
    """The change of arg det Q, which grows by less than 2π from each direction to the next."""
    return float(np.sum(np.angle(directions[1:] / directions[:-1]) % (2 * np.pi)))
