"""RK4 for the thawed Gaussian, in C that SymPy generates, on the potentials of benches/general.rs.

Each gets its parameters as constants, and what a careful person would do: few divisions and roots, the trap's corners
in one loop that gcc vectorises, and water's Hessian in its two bond vectors. With no A, Nyström's form competes too.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import sympy as sp
from scipy.interpolate import make_interp_spline

from .cases import SCRATCH, SETTINGS, Array, Case
from .compiler import TUNINGS, compile_peer, integrator
from .equations import Variables, share
from .timing import Peer

WATER_MASSES = np.repeat([29156.0, 1837.0, 1837.0], 3)
# The steps between two looks at arg det Q: see winding.h.
INTERVALS = {"eckart": 100, "trap": 50, "water": 10, "map": 50}


class _Program(Variables):
    """Named values that know their derivatives, so that the chain rule reuses them."""

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self.partials: dict[sp.Symbol, dict[sp.Symbol, sp.Expr]] = {}
        self.derivatives: dict[tuple[sp.Symbol, sp.Symbol], sp.Expr] = {}

    def function(self, value: sp.Expr, argument: sp.Symbol, slope: Callable[[sp.Symbol], sp.Expr]) -> sp.Symbol:
        """Names a function of `argument`, whose derivative is written in terms of the function."""
        symbol = self.let(value)
        self.partials[symbol] = {argument: self.let(slope(symbol))}
        return symbol

    def inverse_root(self, square: sp.Symbol) -> sp.Symbol:
        return self.function(1 / sp.sqrt(square), square, lambda s: -0.5 * s**3)

    def diff(self, value: sp.Expr, x: sp.Symbol) -> sp.Expr:
        return sp.Add(*(value.diff(s) * self._derivative(s, x) for s in sp.ordered(value.free_symbols)))

    def _derivative(self, symbol: sp.Symbol, x: sp.Symbol) -> sp.Expr:
        if symbol == x:
            return sp.S.One
        if (symbol, x) not in self.derivatives:
            if symbol in self.partials:
                value = sp.Add(*(slope * self._derivative(s, x) for s, slope in self.partials[symbol].items()))
            else:
                value = self.diff(dict(self.assignments).get(symbol, sp.S.Zero), x)
            self.derivatives[symbol, x] = value if value.is_Atom else self.let(value)
        return self.derivatives[symbol, x]

    def jet(self, value: sp.Expr, xs: Sequence[sp.Symbol]) -> tuple[sp.Matrix, sp.Matrix]:
        """The gradient and the Hessian."""
        gradient, n = [self.let(self.diff(value, x)) for x in xs], len(xs)
        upper = {(i, j): self.let(self.diff(gradient[i], xs[j])) for i in range(n) for j in range(i, n)}
        return sp.Matrix(gradient), sp.Matrix(n, n, lambda i, j: upper[min(i, j), max(i, j)])

    def code(self, targets: Iterable[str], values: Iterable[sp.Expr]) -> str:
        """Statements that give each target, such as `a[0] =`, its value. gcc drops those that none needs."""
        system = share(self, list(values))
        lines = [f"const double {symbol} = {sp.ccode(value)};" for symbol, value in system.assignments]
        lines += [f"{target} {sp.ccode(value)};" for target, value in zip(targets, system.slopes, strict=True)]
        return "\n".join(lines) + "\n"


@dataclass(frozen=True)
class _Field:
    """At the centre: U = ½|A|² + φ, and the derivatives of U − p·A."""

    energy: sp.Expr
    gradient: sp.Matrix
    hessian: sp.Matrix
    a: sp.Matrix | None = None
    header: str = ""
    prelude: str = ""
    basis: sp.Matrix | None = None
    """If given, the derivatives are in the coordinates `basis` × q."""


def _eckart(v: _Program, _: Case) -> _Field:
    w = v.let(1 / (1 + sp.exp(2 * v.q[0])))
    phi = v.let(4 * w * (1 - w))
    return _Field(phi, sp.Matrix([phi * (4 * w - 2)]), sp.Matrix([v.let(phi * (4 - 6 * phi))]))


def _dipole(v: _Program, _: Case) -> _Field:
    x, y = v.q[:2]
    square = v.let(v.q.dot(v.q))
    s = v.inverse_root(square)
    cube = v.function(s**3, square, lambda cube: -1.5 * cube * s**2)
    energy = v.let(0.5 * v.let(x * x + y * y) * v.let(cube**2))
    jet = v.jet(energy - cube * v.let(x * v.p[1] - y * v.p[0]), list(v.q))
    return _Field(energy, *jet, a=sp.Matrix([-y * cube, x * cube, 0]))


def _trap(v: _Program, case: Case) -> _Field:
    corners = [
        (k // 2 - 5 + 0.9 * i, 2 * (k % 2) - 1.8 + 1.6 * j, (-1) ** (i + j) * 0.3 * math.cos(k) / math.tau)
        for k in range(20)
        for i in range(2)
        for j in range(2)
    ]
    w, (x, y, z) = _Program(case), v.q
    a, b = w.let(x - sp.Symbol("corners[0][k]")), w.let(y - sp.Symbol("corners[1][k]"))
    az, bz, square = w.let(a * a + z * z), w.let(b * b + z * z), w.let(a * a + b * b + z * z)
    # One division gives 1/az, 1/bz and 1/r.
    r = w.let(sp.sqrt(square))
    inverse = w.let(1 / w.let(az * bz * r))
    over_az = w.function(inverse * bz * r, az, lambda s: -s * s)
    over_bz = w.function(inverse * az * r, bz, lambda s: -s * s)
    over_r = w.function(inverse * az * bz, square, lambda s: -0.5 * s**3)
    angle = w.let(sp.atan(a * b * over_r / z))
    w.partials[angle] = {a: b * z * over_az * over_r, b: a * z * over_bz * over_r}
    w.partials[angle][z] = -a * b * (over_az + over_bz) * over_r
    gradient, hessian = w.jet(angle, [x, y, z])
    sums = phi, gx, gy, gz, xx, xy, xz, yy, yz = sp.symbols("phi gx gy gz xx xy xz yy yz")
    terms = [sp.Symbol("corners[2][k]") * term for term in (angle, *gradient, *hessian[0, :], *hessian[1, 1:])]
    rows = ", ".join("{" + ", ".join(map(repr, row)) + "}" for row in zip(*corners, strict=True))
    prelude = f"static const _Alignas(64) double corners[3][{len(corners)}] = {{{rows}}};\n"
    # gcc leaves the loop scalar if it holds the sums too.
    loop = f"for (int k = 0; k < {len(corners)}; k++)"
    prelude += "".join(f"_Alignas(64) double {total}_of[{len(corners)}], {total} = 0;\n" for total in sums)
    prelude += f"{loop} {{\n{w.code((f'{total}_of[k] =' for total in sums), terms)}}}\n"
    prelude += f"{loop} {', '.join(f'{total} += {total}_of[k]' for total in sums)};\n"
    # Laplace's equation gives the last entry.
    hessian = sp.Matrix([[xx, xy, xz], [xy, yy, yz], [xz, yz, v.let(-xx - yy)]])
    return _Field(phi, sp.Matrix([gx, gy, gz]), hessian, prelude=prelude)


def _water(v: _Program, _: Case) -> _Field:
    """In mass-weighted coordinates. φ is a function of the three products of the bond vectors."""
    basis = sp.Matrix(np.kron([[-1, 1, 0], [-1, 0, 1]], np.eye(3)) / np.sqrt(WATER_MASSES))
    basis = basis.applyfunc(lambda entry: 0 if entry.is_zero else entry)
    bonds = (basis * v.q).applyfunc(v.let)
    one, other = bonds[:3, :], bonds[3:, :]
    products = [v.let(one.dot(one)), v.let(other.dot(other)), v.let(one.dot(other))]
    inverses = [v.inverse_root(square) for square in products[:2]]
    cosine = v.let(products[2] * inverses[0] * inverses[1])
    angle = v.function(sp.acos(cosine), cosine, lambda _: -v.inverse_root(v.let(1 - cosine**2)))
    energy = 0.08 * (angle - 1.82) ** 2
    for square, inverse in zip(products[:2], inverses, strict=True):
        length = v.let(square * inverse)
        v.partials[length] = {square: 0.5 * inverse}
        energy += 0.2 * (1 - v.function(sp.exp(-1.15 * (length - 1.81)), length, lambda e: -1.15 * e)) ** 2
    phi = v.let(energy)
    first, second = v.jet(phi, products)
    for symbol, slopes in zip([phi, *first], [first, *second.tolist()], strict=True):
        v.partials[symbol] = dict(zip(products, slopes, strict=True))
    return _Field(phi, *v.jet(phi, list(bonds)), basis=basis)


def _map(v: _Program, _: Case) -> _Field:
    """SciPy's not-a-knot spline, which is gwp's. Its knots are even where the packet goes."""
    nodes, path = np.linspace(-1.2, 1.2, 100), SCRATCH / "map.f64"
    z, y, x = np.meshgrid(nodes, nodes, nodes, indexing="ij")
    coefficients = np.sqrt(x * x + 2 * y * y + 3 * z * z + 0.5 * x * y * z + 1)
    for _axis in range(3):
        coefficients = np.moveaxis(make_interp_spline(nodes, coefficients, k=5).c, 0, -1)
    coefficients.tofile(path)
    header = f'#define NODES 100\n#define FIRST -1.2\n#define SPACING (2.4 / 99)\n#define COEFFICIENTS "{path}"\n'
    phi, gx, gy, gz, xx, xy, xz, yy, yz, zz = (v.let(sp.Symbol(f"jet[{k}]")) for k in range(10))
    prelude = f"double jet[10];\nspline((double[]){{{', '.join(map(str, v.q))}}}, jet);\n"
    hessian = sp.Matrix([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])
    return _Field(phi, sp.Matrix([gx, gy, gz]), hessian, prelude=prelude, header=f'{header}#include "quintic.h"\n')


_FIELDS = {"eckart": _eckart, "dipole": _dipole, "trap": _trap, "water": _water, "map": _map}


def _rk4(case: Case) -> str:
    v = _Program(case)
    field = _FIELDS[case.name](v, case)
    a = field.a or sp.zeros(case.dim, 1)
    J = sp.Matrix(case.dim, case.dim, lambda m, k: v.diff(a[m], v.q[k])).applyfunc(lambda e: v.let(e) if e else e)
    zeta = 0.5 * v.p.dot(v.p) - field.energy - sp.Symbol("EPS") / 2 * v.inverse_trace()
    slopes = [*(v.P - J * v.Q), *(J.T * v.P - field.hessian * v.Q), *(v.p - a), *-field.gradient, zeta]
    state = "".join(f"const double {symbol} = y[{i}];\n" for i, symbol in enumerate(v.y))
    body = v.code((f"dy[{i}] =" for i in range(len(slopes))), slopes)
    return f'#include "rk4.h"\n{field.header}\nSLOPE {{\n{state}{field.prelude}{body}}}\n'


def _nystrom(case: Case) -> str:
    v, axes = _Program(case), range(case.dim)
    field = _FIELDS[case.name](v, case)
    basis = field.basis or sp.eye(case.dim)
    hessian = sp.Matrix(*field.hessian.shape, lambda i, j: sp.Symbol(f"X{min(i, j)}{max(i, j)}"))
    entries = dict(zip(hessian, field.hessian, strict=True))
    targets = [*(f"const double {entry} =" for entry in entries), *(f"a[CENTRE + {i}] =" for i in axes)]
    body = v.code([*targets, "const double rate ="], [*entries.values(), *(-basis.T * field.gradient), -field.energy])
    w = _Program(case)
    column = (basis * sp.Matrix([sp.Symbol(f"x[{i} * ROW + c]") for i in axes])).applyfunc(w.let)
    loop = w.code((f"a[{i} * ROW + c] =" for i in axes), -basis.T * (hessian * column).applyfunc(w.let))
    state = "".join(f"const double {v.q[i]} = x[CENTRE + {i}];\n" for i in axes)
    head = f'#define D {case.dim}\n#define INTERVAL {INTERVALS[case.name]}\n#include "nystrom.h"\n'
    body += f"for (int c = 0; c < ROW; c++) {{\n{loop}}}\nreturn rate;\n"
    return f"{head}{field.header}\nFORCE {{\n{state}{field.prelude}{body}}}\n"


def _case(name: str, eps: float) -> Case:
    own = SETTINGS["general"][name]
    Q = np.diag(own["Q"])
    matrices = [np.hstack([Q, 0 * Q]).ravel(), np.hstack([0 * Q, np.linalg.inv(Q)]).ravel()]
    start = np.concatenate([*matrices, own["q"], own["p"], [0.0]])
    return Case(name, len(Q), eps, own["t_end"], start, None, own["steps"], {})


def _weights(name: str) -> Array | None:
    root = np.sqrt(WATER_MASSES)
    rows = np.repeat(root, 2 * len(root))
    return np.concatenate([rows, 1 / rows, root, 1 / root, [1.0]]) if name == "water" else None


@cache
def _sources(name: str) -> dict[str, str]:
    case = _case(name, 0.0)
    sources = {"nystrom": _nystrom(case)} if name in INTERVALS else {}
    if case.dim <= 3:
        sources["plain"] = _rk4(case)
        sources["unrolled"] = f"#define UNROLLED\n{sources['plain']}"
    return sources


def peers(name: str, eps: float) -> Iterator[Peer]:
    """In each of the forms and settings that may be the fastest."""
    for note, source in _sources(name).items():
        yield from (compile_peer(_case(name, eps), "c", source, tuning, note, _weights(name)) for tuning in TUNINGS)


def limit(name: str) -> Array:
    """The end for ε = 0, which every Gaussian approaches."""
    case, source = _case(name, 0.0), next(iter(_sources(name).values()))
    return integrator(case, "c-limit", source, TUNINGS[0], case.steps, _weights(name))()
