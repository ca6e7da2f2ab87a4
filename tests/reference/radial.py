"""Writes radial.json: means, gradients and Hessians of functions of a distance, under random packets, from 50 digits.

Each function of u = r² is a superposition of exp(−τu), with a density from a table of Laplace transforms. The mean of
that Gaussian is known, and its derivatives are central differences, so that no formula for them is shared with gwp.
"""

import json
import random
from itertools import product
from pathlib import Path

import mpmath as mp

mp.mp.dps = 50
SPACING = mp.mpf(1) / 6
HALF = mp.mpf(1) / 2


def power(alpha, soft=0):
    scale = 1 / mp.gamma(mp.mpf(alpha) / 2)
    return lambda tau: (scale * tau ** (mp.mpf(alpha) / 2) * mp.exp(-tau * soft), 0)


# τ times the density, and what is added to the integrand apart from the Gaussian.
FUNCTIONS = {
    "coulomb": power(1),
    "soft": power(1, mp.mpf(1) / 64),
    "fractional": power(1.25),
    "screened": lambda tau: (mp.sqrt(tau / mp.pi) * mp.exp(-1 / (64 * tau)), 0),
    "cone": lambda tau: (-HALF / mp.sqrt(mp.pi * tau), HALF / mp.sqrt(mp.pi * tau)),
    "cusp": lambda tau: (mp.exp(-1 / (64 * tau)) / (8 * mp.sqrt(mp.pi * tau)), 0),
    "logarithm": lambda tau: (-HALF, HALF * mp.exp(-tau)),
}
NODES = [mp.exp(SPACING * k) for k in range(-400, 700)]
WEIGHTS = {name: [function(tau) for tau in NODES] for name, function in FUNCTIONS.items()}


def case(rng, dim, ratio, distance):
    """ε = 2, so the covariance is QQᵀ. The distance is in standard deviations."""
    turn, _ = mp.qr(mp.matrix([[rng.gauss(0, 1) for _ in range(dim)] for _ in range(dim)]))
    widest = 10 ** rng.uniform(-1, 0.5) / max(1, distance / 3)
    widths = [widest, widest / ratio, widest / ratio ** rng.choice([0, rng.random(), 1])][:dim]
    big_q = (turn * mp.diag(widths)).apply(float)
    direction = mp.matrix([rng.gauss(0, 1) for _ in range(dim)])
    q = (big_q * direction * distance / mp.norm(direction)).apply(float)
    variances, axes = mp.eigsy(big_q * big_q.T)
    centre, step = axes.T * q, mp.mpf(10) ** -9 * min(widths) * max(1, distance)
    # Each axis has its own factor of the Gaussian's mean, with that factor's two differences.
    factors = []
    for tau in NODES:
        factors.append([])
        for k in range(dim):
            spread = 1 + 2 * tau * variances[k]
            low, mid, high = (mp.exp(-tau * (centre[k] + j * step) ** 2 / spread) / mp.sqrt(spread) for j in (-1, 0, 1))
            factors[-1].append([mid, (high - low) / (2 * step), (high - 2 * mid + low) / step**2])
    result = {"q": [float(x) for x in q], "big_q": [[float(x) for x in row] for row in big_q.tolist()]}
    for name, weights in WEIGHTS.items():

        def mean(*by, weights=weights):
            gaussians = (mp.fprod(own[k][by.count(k)] for k in range(dim)) for own in factors)
            return SPACING * mp.fsum(w * g + (0 if by else rest) for (w, rest), g in zip(weights, gaussians))

        hessian = mp.matrix(dim)
        for k, j in product(range(dim), repeat=2):
            hessian[k, j] = hessian[j, k] if j < k else mean(k, j)
        gradient, hessian = axes * mp.matrix([mean(k) for k in range(dim)]), axes * hessian * axes.T
        upper = [hessian[k, j] for k in range(dim) for j in range(k, dim)]
        result[name] = [float(mp.nstr(x, 14)) for x in [mean(), *gradient, *upper]]
    return result


def main():
    rng = random.Random(1)
    distances = [0, 0.5, 2, 5, 7.5, 9, 14, 25, 60, 400, 1e4, 1e6]
    cases = [case(rng, *shape) for shape in product([2, 3], [1.5, 30, 1000], distances)]
    lines = ",\n".join(json.dumps(case, separators=(",", ":")) for case in cases)
    Path(__file__).with_suffix(".json").write_text(f"[\n{lines}\n]\n")


if __name__ == "__main__":
    main()
