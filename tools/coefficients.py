"""Derives the constants of the elementary functions on lanes.

Run `python tools/coefficients.py` to rewrite gwp-runtime/src/lanes/coefficients.rs. It needs mpmath.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import mpmath as mp  # type: ignore[import-untyped]

Real = Any  # mpmath has no type annotations.
TARGET = Path(__file__).parent.parent / "gwp-runtime/src/lanes/coefficients.rs"


def constant(name: str, meaning: str, values: list[float]) -> str:
    """A Rust array, one entry to a line."""
    entries = "".join(f"    {value!r},\n" for value in values)
    return f"\n/// {meaning}\n#[rustfmt::skip]\npub const {name}: [f64; {len(values)}] = [\n{entries}];\n"


def polynomial(name: str, meaning: str, function: Callable[[Real], Real], low: Real, high: Real, terms: int) -> str:
    """The interpolant at Chebyshev points, which is close to the best approximation."""
    points = [(low + high + (high - low) * mp.cospi(mp.mpf(2 * k + 1) / (2 * terms))) / 2 for k in range(terms)]
    powers = mp.matrix([[x**n for n in range(terms)] for x in points])
    values = [float(c) for c in mp.lu_solve(powers, [function(x) for x in points])]
    samples = [low + (high - low) * (k + mp.mpf(0.5)) / 1000 for k in range(1000)]
    error = max(abs(sum(c * x**n for n, c in enumerate(values)) - function(x)) for x in samples)
    return constant(name, f"{meaning}, to {float(error):.0e}.", values)


def pieces(name: str, meaning: str, value: Real, bits: list[int]) -> str:
    """Positive numbers with that many significant bits each, which add up to the value."""
    values = []
    for count in bits:
        mantissa, exponent = mp.frexp(value)
        values.append(float(mp.ldexp(mp.floor(mp.ldexp(mantissa, count)), exponent - count)))
        value -= values[-1]
    return constant(name, f"{meaning}, in positive pieces of {', '.join(map(str, bits))} bits.", values)


def main() -> None:
    """Writes the file."""
    mp.mp.dps = 60
    angle = (mp.pi / 4) ** 2
    half_ln_2 = mp.ln(2) / 2
    ratio = (3 - 2 * mp.sqrt(2)) ** 2
    slope = (mp.sqrt(2) - 1) ** 2
    parts = [
        "//! Written by `tools/coefficients.py`. Polynomials start with their constant term.\n",
        polynomial("SIN", "(sin r − r)/r³ in r², for |r| ≤ π/4", lambda z: (mp.sinc(z**0.5) - 1) / z, 0, angle, 6),
        polynomial("COS", "(cos r − 1)/r² in r², for |r| ≤ π/4", lambda z: (mp.cos(z**0.5) - 1) / z, 0, angle, 7),
        polynomial(
            "EXP", "(eʳ − 1 − r)/r², for |r| ≤ ½ ln 2", lambda r: (mp.expm1(r) - r) / r**2, -half_ln_2, half_ln_2, 10
        ),
        polynomial(
            "LN",
            "2 (artanh s − s)/s³ in s², for |s| ≤ 3 − 2√2",
            lambda z: 2 * (mp.atanh(z**0.5) / z**0.5 - 1) / z,
            0,
            ratio,
            7,
        ),
        polynomial(
            "ATAN",
            "(arctan r − r)/r³ in r², for |r| ≤ √2 − 1",
            lambda z: (mp.atan(z**0.5) / z**0.5 - 1) / z,
            0,
            slope,
            11,
        ),
        pieces("HALF_PI_TAIL", "π/2 less the nearest `f64`", mp.pi / 2 - float(mp.pi / 2), [53, 53]),
        pieces("HALF_PI_PIECES", "π/2", mp.pi / 2, [33, 33, 33, 53]),
        pieces("LN_2_PIECES", "ln 2", mp.ln(2), [40, 53]),
    ]
    TARGET.write_text("".join(parts), encoding="utf-8")


if __name__ == "__main__":
    main()
