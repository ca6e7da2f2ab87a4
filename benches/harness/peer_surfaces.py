"""A quantum dot's levels and pyrazine's populations on fixed Fourier grids, in SciPy, as in waves.rs."""

from functools import reduce

import numpy as np
from scipy import fft, linalg
from scipy.sparse.linalg import LinearOperator, eigsh

from .cases import Array
from .peer_waves import Grid, Psi

LEVELS = 7
FEMTOSECOND = 1 / 0.6582119569
OMEGA = (0.1139, 0.0739, 0.1258, 0.1525)


def dot_parts(grid: Grid) -> tuple[Psi, Psi, Array]:
    """The matrices of p and of ½p² on one axis, and φ + ½A² on it."""
    momentum, kinetic = (linalg.circulant(fft.ifft(symbol)) for symbol in (grid.k, grid.k**2 / 2))
    return momentum, kinetic, 0.625 * grid.x**2 + 0.05 * grid.x**4


def dense_levels(grid: Grid) -> Array:
    (momentum, kinetic, well), x, unit = dot_parts(grid), np.diag(grid.x), np.eye(grid.size)
    one = kinetic + np.diag(well)
    matrix = np.kron(one, unit) + np.kron(unit, one) + 0.5 * (np.kron(momentum, x) - np.kron(x, momentum))
    return np.asarray(linalg.eigh(matrix, subset_by_index=(0, LEVELS - 1), overwrite_a=True, check_finite=False)[0])


def sparse_levels(grid: Grid) -> Array:
    (momentum, kinetic, well), half = dot_parts(grid), grid.x / 2
    one = kinetic + np.diag(well)

    def product(vector: Psi) -> Psi:
        psi = vector.reshape(grid.size, grid.size)
        turn = (momentum @ psi) * half - half[:, None] * (psi @ momentum.T)
        return np.asarray(one @ psi + psi @ one.T + turn).ravel()

    operator = LinearOperator((grid.size**2,) * 2, product, dtype=complex)
    first = np.random.default_rng(0).normal(size=grid.size**2)
    return np.sort(eigsh(operator, LEVELS, which="SA", v0=first, tol=1e-5)[0])


def pyrazine(grids: list[Grid], steps: int) -> Array:
    """The population of S₂ every 30 fs, by so many of Strang's steps between two. Each phase is computed once."""
    a, b, c, d = q = np.ix_(*(grid.x for grid in grids))
    well = sum(0.5 * omega * x**2 for omega, x in zip(OMEGA, q, strict=True)) - 0.01159 * a**2
    low = 0.09806 * b + 0.05033 * c + 0.14521 * d + 2 * (0.00108 * b * c + 0.00204 * b * d - 0.00474 * c * d) - 0.423
    high = -0.13545 * b + 0.171 * c + 0.03746 * d + 2 * (-0.00298 * b * c + 0.00189 * b * d - 0.00155 * c * d) + 0.423
    coupling = a * (0.20804 + 2 * (0.01 * b + 0.00553 * c + 0.00126 * d))
    h, gap = 30 * FEMTOSECOND / steps, (low - high) / 2
    radius, phase = np.hypot(gap, coupling), np.exp(-1j * h * (well + (low + high) / 2))
    cos, sinc = phase * np.cos(h * radius), -1j * h * phase * np.sinc(h * radius / np.pi)
    diagonal, mixing = np.stack([cos + sinc * gap, cos - sinc * gap]), sinc * coupling
    kinetic = reduce(np.add.outer, [0.5 * omega * grid.k**2 for omega, grid in zip(OMEGA, grids, strict=True)])
    flight, ground = np.exp(-1j * h * kinetic), np.exp(-(a**2 + b**2 + c**2 + d**2) / 2)
    # A flight changes no population, so only the first is halved.
    psi = fft.fftn(np.stack([0 * ground, ground]) / linalg.norm(ground.ravel()), axes=(1, 2, 3, 4))
    psi *= np.exp(-0.5j * h * kinetic)
    populations = []
    for _ in range(4):
        for _ in range(steps):
            psi = fft.ifftn(psi, axes=(1, 2, 3, 4), overwrite_x=True)
            mixed = mixing * psi[::-1]
            psi *= diagonal
            psi += mixed
            psi = fft.fftn(psi, axes=(1, 2, 3, 4), overwrite_x=True)
            psi *= flight
        populations.append(np.vdot(psi[1], psi[1]).real / ground.size)
    return np.array(populations)
