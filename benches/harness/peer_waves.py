"""Solvers of the Schrödinger equation on a fixed Fourier grid: splittings and matrices in SciPy, and wavepacket."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np
import wavepacket as wp
from numpy.typing import NDArray
from scipy import fft, linalg

from .cases import Array

Psi = NDArray[np.complex128]
Factor = Callable[[Array], Array]


@dataclass(frozen=True)
class Problem:
    """As in waves.rs. φ is a sum of products with one factor for each axis, of which None is one."""

    name: str
    terms: tuple[tuple[Factor | None, ...], ...]
    eps: float
    q: tuple[float, ...]
    p: tuple[float, ...]
    t_end: float
    reference: "Grid"
    """It holds the wave to rounding."""
    target: float
    fine_steps: int = 1200
    """Of order six, they leave only rounding."""


@dataclass(frozen=True)
class Grid:
    """The same points on each axis."""

    low: float
    high: float
    size: int

    @property
    def x(self) -> Array:
        return np.linspace(self.low, self.high, self.size, endpoint=False)

    @property
    def k(self) -> Array:
        return np.asarray(2 * np.pi * fft.fftfreq(self.size, (self.high - self.low) / self.size))

    def resampled(self, psi: Psi, to: "Grid") -> Psi:
        """The Fourier series of values on this grid at the points of another, and zero outside the box."""
        inside = (to.x >= self.low) & (to.x < self.high)
        matrix = inside[:, None] * np.exp(1j * np.outer(to.x - self.low, self.k)) / self.size
        for axis in range(psi.ndim):
            psi = np.moveaxis(np.tensordot(matrix, fft.fft(psi, axis=axis), (1, axis)), 0, axis)
        return psi


def start(problem: Problem, grid: Grid) -> Psi:
    offsets = (grid.x - q for q in problem.q)
    factors = [np.exp((1j * p * z - z * z / 2) / problem.eps) for p, z in zip(problem.p, offsets, strict=True)]
    return np.asarray(reduce(np.multiply.outer, factors) / (np.pi * problem.eps) ** (len(factors) / 4))


def potential(problem: Problem, grid: Grid) -> Array:
    products = ([np.ones(grid.size) if f is None else f(grid.x) for f in term] for term in problem.terms)
    return np.asarray(sum(reduce(np.multiply.outer, factors) for factors in products))


def mirrored(first: list[float], middle: int) -> list[float]:
    return first + [(1 - 2 * sum(first)) / middle] * middle + first[::-1]


# Kicks and drifts: Strang's, and SRKN6b and SRKN11b of Blanes and Moan, J. Comput. Appl. Math. 142 (2002) 313.
SPLITTINGS = {
    2: ([0.5, 0.5], [1.0]),
    4: (
        mirrored([0.0829844064174052, 0.396309801498368, -0.0390563049223486], 1),
        mirrored([0.245298957184271, 0.604872665711080], 2),
    ),
    6: (
        mirrored(
            [0.0414649985182624, 0.198128671918067, -0.0400061921041533, 0.0752539843015807, -0.0115113874206879], 2
        ),
        mirrored([0.123229775946271, 0.290553797799558, -0.127049212625417, -0.246331761062075, 0.357208872795928], 1),
    ),
}


def split_step(problem: Problem, grid: Grid, order: int, steps: int) -> Psi:
    """Every phase is computed once, and the transforms work in place."""
    (kicks, drifts), h, psi = SPLITTINGS[order], problem.t_end / steps, start(problem, grid)
    phi, kinetic = potential(problem, grid), reduce(np.add.outer, [problem.eps * grid.k**2 / 2] * psi.ndim)
    edge = np.exp(-1j * kicks[0] * h / problem.eps * phi)
    shares = [*kicks[1:-1], 2 * kicks[-1]]
    stages = [
        (np.exp(-1j * drift * h * kinetic), np.exp(-1j * kick * h / problem.eps * phi))
        for drift, kick in zip(drifts, shares, strict=True)
    ]
    there, back = (fft.fft, fft.ifft) if psi.ndim == 1 else (fft.fft2, fft.ifft2)
    psi *= edge
    for flight, turn in stages * steps:
        psi = there(psi, overwrite_x=True)
        psi *= flight
        psi = back(psi, overwrite_x=True)
        psi *= turn
    return np.asarray(psi / edge)


def diagonalise(problem: Problem, grid: Grid) -> Psi:
    """Exact in time, for one dimension."""
    kinetic = linalg.circulant(fft.ifft((problem.eps * grid.k) ** 2 / 2).real)
    levels, vectors = linalg.eigh(kinetic + np.diag(potential(problem, grid)), driver="evd")
    return np.asarray(vectors @ (np.exp(-1j * levels * problem.t_end / problem.eps) * (start(problem, grid) @ vectors)))


def chebyshev(problem: Problem, grid: Grid) -> Psi:
    """wavepacket's propagator, with the exact bounds of the spectrum's parts and long steps."""
    dim, phi = len(problem.q), potential(problem, grid) / problem.eps
    space = wp.grid.Grid([wp.grid.PlaneWaveDof(grid.low, grid.high, grid.size) for _ in range(dim)])
    parts = [wp.operator.CartesianKineticEnergy(space, axis, 1 / problem.eps) for axis in range(dim)]
    for term in problem.terms:
        factors = [wp.operator.Potential1D(space, axis, f) for axis, f in enumerate(term) if f is not None]
        parts.append(reduce(lambda a, b: a * b, factors) * (1 / problem.eps))
    bounds = (phi.min(), phi.max() + dim * problem.eps * (grid.k**2).max() / 2)
    steps = int(np.ceil((bounds[1] - bounds[0]) * problem.t_end / 2 / 500))
    equation = wp.expression.SchroedingerEquation(reduce(lambda a, b: a + b, parts))
    solver, state = (
        wp.solver.ChebychevSolver(equation, problem.t_end / steps, bounds),
        wp.grid.State(space, start(problem, grid)),
    )
    for _ in range(steps):
        state = solver.step(state, 0.0)
    return np.asarray(state.data)
