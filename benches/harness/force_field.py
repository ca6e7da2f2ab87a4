"""The averages of acetonitrile's quartic force field, in any kind of symbol, with as few products as we know how.

With 1 as a further coordinate, each cubic and quartic term has four factors. The Taylor coefficient of a product uv is
then linear in the products of two coordinates: B for those of their means, and A for their covariances. Euler's
theorem on homogeneous functions gives the gradient and the mean from the same two numbers.
"""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

from .cases import ROOT

Pair = tuple[int, int]
# The coordinate that is 1.
ONE = -1


@cache
def read() -> tuple[list[float], dict[Pair, dict[Pair, float]]]:
    """The wavenumbers, and the matrix between pairs with falling indices, in coordinates where every mass is one."""
    text = (ROOT / "examples" / "acetonitrile.txt").read_text()
    (_, *numbers), *terms = (line.split() for line in text.splitlines() if line and not line.startswith("#"))
    omega = [float(number) for number in numbers]
    matrix: dict[Pair, dict[Pair, float]] = defaultdict(lambda: defaultdict(float))
    for *words, derivative in terms:
        modes = sorted((int(word) - 1 for word in words), reverse=True)
        scale = math.prod(math.sqrt(omega[k]) ** n / math.factorial(n) for k, n in Counter(modes).items())
        modes += [ONE] * (4 - len(modes))
        for i, j in itertools.combinations(range(4), 2):
            k, m = sorted({0, 1, 2, 3} - {i, j})
            matrix[modes[i], modes[j]][modes[k], modes[m]] += scale * float(derivative)
    return omega, matrix


def averages(
    q: Sequence[Any], sigma: Mapping[Pair, Any], total: Callable[[list[Any]], Any]
) -> tuple[list[Any], dict[Pair, Any], Any]:
    """The force, the lower triangle of −X, and ½ tr(XΣ) − ⟨φ⟩. `total` sums a list, and may give the sum a name."""
    omega, matrix = read()
    product = {(i, j): q[i] if j == ONE else total([q[i] * q[j]]) for i, j in matrix}
    force = [[-(w**2) * x] for w, x in zip(omega, q, strict=True)]
    bend: dict[Pair, list[Any]] = {(i, j): [-(omega[i] ** 2)] * (i == j) for i, j in sigma}
    phase = [-0.5 * w**2 * product[i, i] for i, w in enumerate(omega)]
    for (i, j), row in matrix.items():
        a = total([factor * sigma[pair] for pair, factor in row.items() if pair in sigma])
        b = total([factor * product[pair] for pair, factor in row.items()])
        slope = total([-1.0 * a, -1 / 3 * b])
        force[i].append(slope if j == ONE else slope * q[j])
        # Σ B·cov = Σ A·uv, so these two cancel in the phase.
        phase.append(-1 / 6 * (b * product[i, j]))
        if j != ONE:
            force[j].append(slope * q[i])
            bend[i, j].append(-(2.0 if i == j else 1.0) * total([a, b]))
            phase.append(0.5 * (a * sigma[i, j]))
    return [total(terms) for terms in force], {pair: total(terms) for pair, terms in bend.items()}, total(phase)
