"""Writes laboratory.json: shapes and special functions with three derivatives, from 400 digits.

The shapes are the textbook formulas, which cancel where gwp's do not, and all derivatives are central differences.
"""

import json
import random
from functools import cache
from itertools import combinations_with_replacement, product
from math import prod
from pathlib import Path

import mpmath as mp

mp.mp.dps = 400
STEP = mp.mpf(10) ** -60


def rectangle(geometry, x, y, z):
    def corner(i, j):
        a, b = geometry[i] - x, geometry[2 + j] - y
        return (-1) ** (i + j) * mp.atan(a * b / (z * mp.sqrt(a * a + b * b + z * z)))

    return [mp.sign(z) * abs(sum(corner(i, j) for i, j in product((0, 1), repeat=2))) / (2 * mp.pi)]


def segment(geometry, *x):
    start, end, point = mp.matrix(geometry[:3]), mp.matrix(geometry[3:]), mp.matrix(x)
    length, distances = mp.norm(end - start), mp.norm(point - start) + mp.norm(point - end)
    return list((end - start) / length * mp.log((distances + length) / (distances - length)) / (4 * mp.pi))


def current_loop(geometry, x, y, z):
    """Jackson's (5.37)."""
    [a], rho = geometry, mp.hypot(x, y)
    if rho == 0:
        return [mp.mpf(0)] * 3
    far = (a + rho) ** 2 + z * z
    m = 4 * a * rho / far
    k = mp.pi / (2 * mp.agm(1, mp.sqrt(1 - m)))
    around = a / (mp.pi * mp.sqrt(far)) * ((2 - m) * k - 2 * mp.ellipe(m)) / m
    return [-y / rho * around, x / rho * around, mp.mpf(0)]


def derivatives(function, point):
    """For each order, the derivatives of all components by each rising list of coordinates."""
    at = cache(lambda shifts: function(*(mp.mpf(x) + STEP * shift for x, shift in zip(point, shifts))))

    def by(axes):
        total = 0
        for signs in product((1, -1), repeat=len(axes)):
            shifts = tuple(sum(s for s, axis in zip(signs, axes) if axis == k) for k in range(len(point)))
            total += prod(signs) * mp.matrix(at(shifts))
        return [float(mp.chop(entry / (2 * STEP) ** len(axes), 1e-100)) for entry in total]

    return [[v for axes in combinations_with_replacement(range(len(point)), n) for v in by(axes)] for n in range(4)]


PAD, RAIL, PLATE = [-1.0, 2.0, -0.5, 0.75], [-1e6, 1e6, -0.5, 0.75], [0.0, 1e6, 0.0, 2e6]
RECTANGLES = [
    (PAD, [0.3, 0.2, 0.7]),
    (PAD, [0.3, 0.2, -0.7]),
    ([2.0, -1.0, -0.5, 0.75], [3.3, -1.2, 0.4]),
    # Close to the plane: over the middle, a diagonal, a side, a corner, and the line of a side.
    (PAD, [0.51, 0.135, 1e-7]),
    (PAD, [1.25, 0.4375, 1e-7]),
    (PAD, [0.3, 0.7500001, 2e-7]),
    (PAD, [1.9999999, 0.1, 2e-7]),
    (PAD, [-1.0000001, -0.4999998, 1e-7]),
    (PAD, [3.0, 0.75, 1e-7]),
    (PAD, [-1.0, -4.0, 1e-7]),
    # Far away.
    (PAD, [0.5, 0.125, 1e7]),
    (PAD, [3e6, -2e6, 1e6]),
    (PAD, [3e6, 0.1, 0.5]),
    (RAIL, [0.3, 0.2, 0.7]),
    (RAIL, [4e5, -3.0, 0.7]),
    (RAIL, [123.0, 0.7501, 1e-4]),
    (RAIL, [999999.7, 0.2, 0.7]),
    (RAIL, [1000000.4, 1.2, 0.3]),
    (RAIL, [2e5, 3e3, 1e3]),
    (RAIL, [3e6, 0.1, 0.6]),
    ([-1e15, 3e15, -0.5, 0.75], [0.3, 0.2, 0.7]),
    (PLATE, [0.3, -0.2, 0.7]),
    (PLATE, [3e5, 0.2, 0.7]),
    (PLATE, [3e5, 7e5, 0.7]),
    ([-5e-5, 6e-5, 2e-5, 1.4e-4], [1e-6, -2e-6, 7e-5]),
    ([-5e-21, 6e-21, 2e-21, 1.4e-20], [1e-21, -2e-21, 7e-21]),
    ([-5e21, 6e21, 2e21, 1.4e22], [1e21, -2e21, 7e21]),
]
RECTANGLES += [([c, d, a, b], [y, x, z]) for (a, b, c, d), (x, y, z) in RECTANGLES if [a, b, c, d] == RAIL]

WIRE, LONG = [-0.4, 0.3, 0.1, 1.1, -0.6, 0.9], [-1e6, 0.5, 0.25, 2e6, 0.5, 0.25]
SEGMENTS = [
    (WIRE, [0.3, 0.2, 0.7]),
    (WIRE, [0.351, -0.15, 0.502]),
    (WIRE, [1.1000001, -0.6000002, 0.8999999]),
    (WIRE, [2.6, -1.5, 1.7]),
    (WIRE, [3e6, -2e6, 1e6]),
    ([0.0, 0.0, -1.0, 0.0, 0.0, 1.0], [0.0, 0.0, 1.5]),
    ([0.0, 0.0, -1.0, 0.0, 0.0, 1.0], [1e-8, -2e-8, 0.3]),
    (LONG, [0.3, 0.2, 0.7]),
    (LONG, [-999999.7, 0.2, 0.7]),
    (LONG, [2000000.4, 0.2, 0.7]),
    ([0.5, 2e6, 0.25, 0.5, -1e6, 0.25], [0.3, 4e5, 0.7]),
    ([-1e15, 0.5, 0.25, 3e15, 0.5, 0.25], [0.3, 0.2, 0.7]),
    ([-1e-3, 0.0, 0.0, 2e-3, 1e-4, 0.0], [1e-5, -2e-5, 5e-5]),
]

LOOPS = [
    ([2.0], [0.0, 0.0, 0.0]),
    ([2.0], [0.0, 0.0, 0.7]),
    ([2.0], [1e-9, -2e-9, 0.7]),
    ([2.0], [1e-5, 2e-5, -3e-5]),
    ([2.0], [0.3, 0.2, 0.7]),
    ([2.0], [0.6, 0.79, 0.0]),
    ([2.0], [0.6, 0.81, 0.0]),
    ([2.0], [-1.9, 2.2, 0.7]),
    ([2.0], [1.21, -1.6, 0.004]),
    ([2.0], [2.00000001, 0.0, -2e-8]),
    ([0.3], [0.0, -0.29999999, 2e-8]),
    ([2.0], [0.0, 0.0, 1e7]),
    ([2.0], [3e6, -2e6, 1e6]),
    ([2.0], [3e6, 1.0, 0.0]),
    ([5e-5], [1e-6, -2e-6, 7e-5]),
]

rng = random.Random(1)


def scattered(count):
    return [float(f"{rng.choice((1, -1)) * 10 ** rng.uniform(-2, 2):.3g}") for _ in range(count)]


RECTANGLES += [(scattered(4), scattered(3)) for _ in range(12)]
SEGMENTS += [(scattered(6), scattered(3)) for _ in range(5)]
LOOPS += [([1.0], scattered(3)) for _ in range(5)]

PARAMETERS = [-1e12, -40.0, -1.0, -0.26, -0.24, 0.0, 1e-9, 0.1, 0.24, 0.26, 0.5, 0.9, 0.999, 1 - 1e-12]
ORDERS = [(0, 0.0), (1, 0.0), (3, 0.0), (2, 1e-8), (0, 0.3), (1, -2.8), (-1, 2.8), (-2, 5.0), (5, -0.7), (7, 11.0)]
ORDERS += [(-3, -40.0), (0, 600.0), (40, 3.0), (40, 41.0), (300, 250.0), (1000, 900.0)]
SPECIAL = {
    "erf": (lambda _, x: mp.erf(x), [(0, x) for x in [0.0, 1e-9, -0.3, 0.9, 2.0, -5.5, 12.0]]),
    "elliptic_k": (lambda _, m: mp.ellipk(m), [(0, m) for m in PARAMETERS]),
    "elliptic_e": (lambda _, m: mp.ellipe(m), [(0, m) for m in PARAMETERS]),
    "bessel_j": (lambda n, x: (-1) ** min(n, 0) * mp.besselj(abs(n), x), [*ORDERS, (2, 1e6)]),
    "bessel_i": (lambda n, x: mp.besseli(abs(n), x), [*ORDERS, (10000, 6600.0)]),
}


def rows():
    for shape, cases in [(rectangle, RECTANGLES), (segment, SEGMENTS), (current_loop, LOOPS)]:
        for geometry, point in cases:
            exact = [mp.mpf(entry) for entry in geometry]
            yield [shape.__name__, geometry, point, derivatives(lambda *x, f=shape, g=exact: f(g, *x), point)]
    for name, (function, cases) in SPECIAL.items():
        for n, x in cases:
            yield [name, [n], [x], derivatives(lambda x, f=function, n=n: [mp.re(f(n, x))], [x])]


text = ",\n".join(json.dumps(row, separators=(",", ":")) for row in rows())
Path(__file__).with_suffix(".json").write_text(f"[\n{text}\n]\n")
