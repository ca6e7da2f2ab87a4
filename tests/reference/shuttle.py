"""Writes shuttle.json: the quanta that a classical ion gains in the trap of examples/shuttle, by SciPy.

The field of an electrode is a Biot-Savart integral along its edges, where gwp differentiates φ. The periodic orbit
comes from shooting, and the modes from the eigenvectors of the monodromy matrix. Lengths are in µm, and times in µs.
"""

import json
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

MASS = 39.962591 * 1.660539069e-27 - 9.1093837139e-31
CHARGE = 1.602176634e-19 / MASS  # e/m, in µm²/(V µs²)
HBAR = 1.054571817e-34 / MASS * 1e6  # ħ/m, in µm²/µs
RF_VOLTS, RF_PERIOD, DURATION, AXIAL = 30.0, 0.04, 3.2, 2 * np.pi
INNER, OUTER, EDGE, PITCH, RAIL = 40.0, 120.0, 1000.0, 150.0, 5000.0
HEIGHT = np.sqrt(INNER * OUTER)
START, END = -100.0, 100.0

KNOTS = {
    "before": [START + (END - START) * np.sin(np.pi * k / 26) ** 2 for k in range(1, 13)],
    # As the example prints them.
    "after": [-97.4409, -87.8341, -75.1942, -56.5065, -34.6825, -11.2928, 11.2926, 34.6830, 56.5063, 75.1948, 87.8341, 97.4409],
}

# Pairs of rectangles, mirrored in y = 0: the RF rails, the halves of the centre rail, and five pairs of segments.
PAIRS = [(-RAIL, RAIL, INNER, OUTER), (-RAIL, RAIL, 0.0, INNER)]
PAIRS += [((k - 0.5) * PITCH, (k + 0.5) * PITCH, OUTER, EDGE) for k in range(-2, 3)]
CORNERS = np.array(
    [
        [[(x1, lo, 0), (x2, lo, 0), (x2, hi, 0), (x1, hi, 0)] for lo, hi in [(y1, y2), (-y2, -y1)]]
        for x1, x2, y1, y2 in PAIRS
    ]
)


def fields(r):
    """E of each pair at 1 V: (1/2π) ∮ dl × (r − r′)/|r − r′|³, anticlockwise. It is analytic in r."""
    a = CORNERS - r
    b = np.roll(a, -1, axis=2)
    along, normal = b - a, np.cross(a, b)
    cosines = [(along * v).sum(-1) / np.sqrt((v * v).sum(-1)) for v in (a, b)]
    weight = (cosines[1] - cosines[0]) / (normal * normal).sum(-1)
    return (normal * weight[..., None]).sum((1, 2)) / (2 * np.pi)


def slopes(r):
    """∂Eᵢ/∂xⱼ of each pair, by a complex step."""
    return np.stack([fields(r + 1e-20j * axis).imag / 1e-20 for axis in np.eye(3)], axis=-1)


def well(x):
    """The least static voltages with no field at (x, 0, HEIGHT), and the axial frequency there."""
    r = np.array([x, 0.0, HEIGHT])
    field, slope = fields(r)[1:], slopes(r)[1:]
    return np.linalg.lstsq([field[:, 0], field[:, 2], slope[:, 0, 0]], [0, 0, -(AXIAL**2) / CHARGE])[0]


def drive(t, static):
    return CHARGE * np.array([RF_VOLTS * np.cos(2 * np.pi * t / RF_PERIOD), *static])


def integrate(rate, span, state):
    run = solve_ivp(rate, span, state, method="DOP853", rtol=1e-13, atol=1e-13)
    assert run.success, run.message
    return run.y[:, -1]


def floquet(x):
    """The periodic orbit's (r, v) at t = 0 in the well at x, and its modes' frequencies and eigenvectors."""
    static = well(x)

    def rate(t, state):
        r, tangent, volts = state[:3], state[6:].reshape(6, 6), drive(t, static)
        spring = np.tensordot(volts, slopes(r), 1)
        return np.concatenate([state[3:6], volts @ fields(r), tangent[3:].ravel(), (spring @ tangent[:3]).ravel()])

    orbit = np.array([x, 0, HEIGHT, 0, 0, 0])
    for _ in range(4):
        end = integrate(rate, (0, RF_PERIOD), np.concatenate([orbit, np.eye(6).ravel()]))
        monodromy = end[6:].reshape(6, 6)
        orbit -= np.linalg.solve(monodromy - np.eye(6), end[:6] - orbit)
    values, vectors = np.linalg.eig(monodromy)
    assert np.allclose(abs(values), 1), "the trap is unstable"
    rising = np.argsort(np.angle(values))[3:]
    return orbit, np.angle(values[rising]) / RF_PERIOD, vectors[:, rising]


def transport(knots, state):
    """The voltages are linear in t between those of the wells at the knots."""
    wells = [well(x) for x in [START, *knots, END]]
    for (t0, v0), (t1, v1) in pairwise(zip(np.linspace(0, DURATION, len(wells)), wells)):

        def rate(t, state, t0=t0, v0=v0, slope=(v1 - v0) / (t1 - t0)):
            return np.concatenate([state[3:], drive(t, v0 + (t - t0) * slope) @ fields(state[:3])])

        state = integrate(rate, (t0, t1), state)
    return state


def quanta(shift, vectors):
    """The action of each mode over ħ. For the motion c·u + c.c. with u = (r, v), that is 2|c|² Im(r*·v)."""
    amplitudes = np.linalg.solve(np.hstack([vectors, vectors.conj()]), shift)[:3]
    return 2 * abs(amplitudes) ** 2 * (vectors[:3].conj() * vectors[3:]).sum(0).imag / HBAR


def main():
    (start, _, _), (rest, frequencies, vectors) = floquet(START), floquet(END)
    runs = {
        name: {"knots": knots, "quanta": quanta(transport(knots, start) - rest, vectors).tolist()}
        for name, knots in KNOTS.items()
    }
    result = {"megahertz": (frequencies / (2 * np.pi)).tolist(), **runs}
    Path(__file__).with_suffix(".json").write_text(json.dumps(result, indent=1) + "\n")


if __name__ == "__main__":
    main()
