"""The equations of motion of the benchmark's cases in SymPy, with their averages worked out by hand.

Every peer but the hand-vectorised C is generated from here. They get the parameters as constants, and the structure
that a careful person would use, such as one `exp`, two sine and cosine pairs and a rank-one Hessian for `sublinear`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import sympy as sp
from sympy.simplify.cse_main import reps_toposort

from .cases import Case

Slope = Callable[[Any, Any], list[Any]]
# Nodes for N(0, Id), each followed by its weight.
Rule = tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class System:
    """dy/dt as a straight-line program in the symbols t, y0, y1, ..."""

    time: sp.Symbol
    state: list[sp.Symbol]
    assignments: list[tuple[sp.Symbol, sp.Expr]]
    slopes: list[sp.Expr]

    def function(self, elementary: Any) -> Slope:
        """The program as a function of (t, y), with the sin, cos and exp of the module `elementary`."""
        names: Mapping[str, Any] = {name: getattr(elementary, name) for name in ("sin", "cos", "exp")}
        slope: Slope = sp.lambdify(
            [self.time, self.state], self.slopes, [names], cse=lambda slopes: (self.assignments, slopes)
        )
        return slope


class _Variables:
    """The parts of the state, and named values, which keep SymPy from multiplying a factored form out."""

    def __init__(self, case: Case) -> None:
        d, size = case.dim, 2 * case.dim**2
        self.t = sp.Symbol("t")
        self.y = list(sp.symbols(f"y0:{len(case.start)}"))
        self.half_eps = case.eps / 2
        self.Q, self.P = sp.Matrix(d, 2 * d, self.y[:size]), sp.Matrix(d, 2 * d, self.y[size : 2 * size])
        self.q, self.p = sp.Matrix(self.y[2 * size : 2 * size + d]), sp.Matrix(self.y[2 * size + d : -1])
        self.assignments: list[tuple[sp.Symbol, sp.Expr]] = []

    def let(self, value: sp.Expr) -> sp.Symbol:
        symbol = sp.Symbol(f"v{len(self.assignments)}")
        self.assignments.append((symbol, value))
        return symbol

    def inverse_trace(self) -> sp.Expr:
        """tr (Re QQ*)⁻¹, by cofactors up to three dimensions."""
        d = self.Q.rows
        upper = {(i, j): self.let(self.Q.row(i).dot(self.Q.row(j))) for i in range(d) for j in range(i, d)}
        if d > 3:
            return self._factored_trace(upper)
        gram = sp.Matrix(d, d, lambda i, j: upper[min(i, j), max(i, j)])
        determinant = sum(gram[0, j] * self.let(gram.cofactor(0, j)) for j in range(d))
        return self.let(sum(self.let(gram.cofactor(i, i)) for i in range(d)) / determinant)

    def _factored_trace(self, upper: dict[tuple[int, int], sp.Symbol]) -> sp.Expr:
        """Σ_k |row k of L⁻¹|² / d_k, from G = L diag(d) Lᵀ."""
        d = self.Q.rows
        lower: dict[tuple[int, int], sp.Symbol] = {}
        inverse: dict[tuple[int, int], sp.Expr] = {}
        terms = []
        for i in range(d):
            for j in range(i, d):
                upper[i, j] = self.let(upper[i, j] - sp.Add(*(lower[i, k] * upper[k, j] for k in range(i))))
            reciprocal, inverse[i, i] = self.let(1 / upper[i, i]), sp.Integer(1)
            lower.update({(j, i): self.let(upper[i, j] * reciprocal) for j in range(i + 1, d)})
            for j in range(i):
                inverse[i, j] = self.let(-sp.Add(*(lower[i, k] * inverse[k, j] for k in range(j, i))))
            terms.append(reciprocal * self.let(sp.Add(*(inverse[i, j] ** 2 for j in range(i + 1)))))
        return self.let(sp.Add(*terms))


def _sublinear(v: _Variables) -> list[sp.Expr]:
    """A = u sin(θ + t) and φ = sin θ, with θ = k·x, k = (1, 1) and u = (1, −1). Primes are derivatives in θ."""
    k, u = sp.Matrix([1, 1]), sp.Matrix([1, -1])
    theta, up = v.let(k.dot(v.q)), v.let(u.dot(v.p))
    kQ, uP = (k.T * v.Q).applyfunc(v.let), (u.T * v.P).applyfunc(v.let)
    variance, uNk = v.let(v.half_eps * v.let(kQ.dot(kQ))), v.let(v.half_eps * v.let(uP.dot(kQ)))
    damping = v.let(sp.exp(-0.5 * variance))
    sin_a, cos_a = v.let(damping * sp.sin(theta + v.t)), v.let(damping * sp.cos(theta + v.t))
    sin_phi, cos_phi = v.let(damping * sp.sin(theta)), v.let(damping * sp.cos(theta))
    # The means of sin 2(θ + t) and cos 2(θ + t), which ½|A|² brings in.
    squared = v.let(damping**2)
    sin_twice, cos_twice = v.let(2 * squared * sin_a * cos_a), v.let(squared * (cos_a**2 - sin_a**2))
    U = 0.5 - 0.5 * cos_twice + sin_phi
    # W = ⟨U⟩ − p·a − J_mn N_mn
    W1 = v.let(sin_twice + cos_phi - up * cos_a + uNk * sin_a)
    W2 = v.let(2 * cos_twice - sin_phi + up * sin_a + uNk * cos_a)
    zeta = 0.5 * v.let(v.p.dot(v.p)) - U + 0.5 * W2 * variance - v.half_eps * v.inverse_trace()
    force = (cos_a * uP - W2 * kQ).applyfunc(v.let)
    return [*(v.P - u * (cos_a * kQ).applyfunc(v.let)), *(k * force), *(v.p - u * sin_a), *(-k * W1), zeta]


def _penning(v: _Variables) -> list[sp.Expr]:
    """A = Jx and U = ½ xᵀXx. In the phase, ½ tr(XΣ) cancels against the same term of ⟨U⟩."""
    field, well = 114.25, 113.25
    J = sp.Matrix([[0, -field / 2, 0], [field / 2, 0, 0], [0, 0, 0]])
    X = J.T * J + sp.diag(-well, -well, 2 * well)
    Xq = (X * v.q).applyfunc(v.let)
    zeta = 0.5 * v.let(v.p.dot(v.p) - v.q.dot(Xq)) - v.half_eps * v.inverse_trace()
    return [*(v.P - J * v.Q), *(J.T * v.P - X * v.Q), *(v.p - J * v.q), *(J.T * v.p - Xq), zeta]


def _coupled_morse(v: _Variables) -> list[sp.Expr]:
    """Each term is depth (1 − exp(−z))² in one linear form z, so its Hessian has rank one."""
    d = v.Q.rows
    stiffness = sp.Matrix([0.2 + 0.01 * j for j in range(d)])
    terms = [(8, stiffness[j] * sp.eye(d)[:, j]) for j in range(d)] + [(2, 0.5 * stiffness)]
    force, bend, zeta = sp.zeros(d, 1), sp.zeros(d, 2 * d), 0.5 * v.let(v.p.dot(v.p))
    for depth, form in terms:
        # The largest entry of a form moves out, so that a single coordinate costs no product for each column.
        scale = max(form)
        unit = (form / scale).applyfunc(lambda entry: 1 if entry == 1.0 else entry)
        row, mean = (unit.T * v.Q).applyfunc(v.let), v.let(form.dot(v.q))
        variance = v.let(v.half_eps * scale**2 * v.let(row.dot(row)))
        once, twice = v.let(sp.exp(variance / 2 - mean)), v.let(sp.exp(2 * (variance - mean)))
        first, second = v.let(2 * depth * (once - twice)), v.let(2 * depth * (2 * twice - once))
        force -= form * first
        bend -= unit * (v.let(scale**2 * second) * row).applyfunc(v.let)
        zeta += v.let(0.5 * second * variance - depth * (1 - 2 * once + twice))
    return [*v.P, *bend, *v.p, *force, zeta - v.half_eps * v.inverse_trace()]


def _two_ions(v: _Variables, rule: Rule) -> list[sp.Expr]:
    """The trap is exact, and the repulsion is averaged over the three relative coordinates."""
    J = sp.diag(*[sp.Matrix([[0, -2, 0], [2, 0, 0], [0, 0, 0]])] * 2)
    X, L = sp.diag(3, 3, 2, 3, 3, 2), sp.eye(3).row_join(-sp.eye(3))
    mean, rows = (L * v.q).applyfunc(v.let), (L * v.Q).applyfunc(v.let)
    pairs = [(i, j) for i in range(3) for j in range(i + 1)]
    sigma, factor = {(i, j): v.let(v.half_eps * v.let(rows.row(i).dot(rows.row(j)))) for i, j in pairs}, sp.zeros(3)
    for i, j in pairs:
        rest = sigma[i, j] - factor.row(i).dot(factor.row(j))
        factor[i, j] = v.let(sp.sqrt(rest) if i == j else rest / factor[j, j])
    value, diagonal, gradient, outer = sp.Integer(0), sp.Integer(0), sp.zeros(3, 1), sp.zeros(3)
    for *node, weight in rule:
        r = (mean + factor * sp.Matrix(node)).applyfunc(v.let)
        inverse_square = v.let(1 / (r.dot(r) + 0.01))
        w1 = v.let(0.5 * weight * sp.sqrt(inverse_square))
        w3 = v.let(w1 * inverse_square)
        scaled = (v.let(3 * w3 * inverse_square) * r).applyfunc(v.let)
        value, diagonal, gradient, outer = value + w1, diagonal + w3, gradient - w3 * r, outer + scaled * r.T
    diagonal = v.let(diagonal)
    lower = {(i, j): v.let(outer[i, j] - (diagonal if i == j else 0)) for i, j in pairs}
    hessian, Xq = sp.Matrix(3, 3, lambda i, j: lower[max(i, j), min(i, j)]), (X * v.q).applyfunc(v.let)
    spread = sum(lower[i, j] * sigma[i, j] * (0.5 if i == j else 1) for i, j in pairs)
    zeta = 0.5 * v.let(v.p.dot(v.p) - v.q.dot(Xq)) - value + spread - v.half_eps * v.inverse_trace()
    bend = J.T * v.P - X * v.Q - L.T * (hessian * rows).applyfunc(v.let)
    return [*(v.P - J * v.Q), *bend, *(v.p - J * v.q), *(J.T * v.p - Xq - L.T * gradient.applyfunc(v.let)), zeta]


_DERIVATIONS = {"sublinear": _sublinear, "penning": _penning, "coupled_morse": _coupled_morse}
# The cases that every peer runs.
CASES = ("sublinear", "penning")


@cache
def system(case: Case, rule: Rule = ()) -> System:
    """The case's equations, with common subexpressions shared. Only `two_ions` takes a rule."""
    v = _Variables(case)
    slopes = _two_ions(v, rule) if rule else _DERIVATIONS[case.name](v)
    if case.name not in CASES:
        # What these share is named already, and `cse` would take many minutes to find nothing.
        return System(v.t, v.y, v.assignments, slopes)
    symbols, values = zip(*v.assignments, strict=True)
    shared, reduced = sp.cse([*values, *slopes])
    assignments = reps_toposort([*shared, *zip(symbols, reduced[: len(symbols)], strict=True)])
    return System(v.t, v.y, [(symbol, value) for symbol, value in assignments], reduced[len(symbols) :])
