"""heyoka on the molecules. It runs in compact mode, without which it compiles for minutes.

The trace of (QQ*)⁻¹ would be most of its work, so the phase takes arg det Q from its dense output, at intervals that
are chosen by hand for each run.
"""

import time
from collections.abc import Collection
from typing import Any

import heyoka as hy
import numpy as np

from . import force_field, large
from .cases import Array, Case, load
from .peer_heyoka import OPTIONS, TOLERANCE
from .timing import Peer

# The accelerations of Q and q, and ½ tr(XΣ) − ⟨φ⟩.
Forces = tuple[list[list[Any]], list[Any], Any]


def _total(terms: list[Any]) -> Any:
    return hy.sum([hy.expression(term) if isinstance(term, float) else term for term in terms])


def _dot(a: list[Any], b: list[Any]) -> Any:
    return _total([x**2 if x is y else x * y for x, y in zip(a, b, strict=True)])


def _coupled_morse(case: Case, big_q: list[list[Any]], q: list[Any]) -> Forces:
    """The Hessian is a diagonal plus a term of rank one."""
    stiffness, phase = [0.2 + 0.01 * j for j in range(case.dim)], []

    def term(depth: float, scale: float, row: list[Any], mean: Any) -> tuple[Any, Any]:
        variance = case.eps / 2 * scale**2 * _dot(row, row)
        once, twice = hy.exp(0.5 * variance - scale * mean), hy.exp(2.0 * (variance - scale * mean))
        second = 2 * depth * (2.0 * twice - once)
        phase.append(0.5 * second * variance - depth * (1.0 - 2.0 * once + twice))
        return -2 * depth * scale * (once - twice), -(scale**2) * second

    collective = [_dot(stiffness, list(column)) for column in zip(*big_q, strict=True)]
    shared_force, shared_bend = term(2.0, 0.5, collective, _dot(stiffness, q))
    shared, bend, force = [shared_bend * entry for entry in collective], [], []
    for scale, row, mean in zip(stiffness, big_q, q, strict=True):
        own_force, own_bend = term(8.0, scale, row, mean)
        bend.append([own_bend * entry + scale * other for entry, other in zip(row, shared, strict=True)])
        force.append(own_force + scale * shared_force)
    return bend, force, _total(phase)


def _acetonitrile(case: Case, big_q: list[list[Any]], q: list[Any]) -> Forces:
    modes = range(case.dim)
    sigma = {(i, j): case.eps / 2 * _dot(big_q[i], big_q[j]) for i in modes for j in range(i + 1)}
    force, lower, phase = force_field.averages(q, sigma, _total)
    rows = [[lower[max(i, j), min(i, j)] for j in modes] for i in modes]
    return [[_dot(row, list(column)) for column in zip(*big_q, strict=True)] for row in rows], force, phase


def _peer(name: str) -> Peer:
    case, before = load(name), time.perf_counter()
    is_morse = name == "coupled_morse"
    forces, intervals = (_coupled_morse, 25) if is_morse else (_acetonitrile, 84)
    weights = large.weights(case, np.ones(case.dim) if is_morse else 1 / np.array(force_field.read()[0]))
    state = hy.make_vars(*(f"y{i}" for i in range(len(case.start))))
    big_q, big_p, q, p = (part.tolist() for part in large.split(case, np.array(state, dtype=object)))
    bend, force, phase = forces(case, big_q, q)
    slopes = [*(entry for row in big_p + bend for entry in row), *p, *force, 0.5 * _dot(p, p) + phase]
    # heyoka has one scale for its error, so it gets the state in the case's own units.
    scaled = hy.subs(slopes, {y: weight * y for y, weight in zip(state, weights.tolist(), strict=True) if weight != 1})
    system = [(y, slope * (1 / weight)) for y, slope, weight in zip(state, scaled, weights.tolist(), strict=True)]
    integrator = hy.taylor_adaptive(system, case.start, **OPTIONS | {"compact_mode": True})
    setting = f"tolerance {TOLERANCE}, compact mode, compiled in {time.perf_counter() - before:.1f} s"
    times = np.linspace(0, case.t_end, intervals + 1)

    def solve() -> Array:
        integrator.time = 0.0
        integrator.state[:] = case.start
        states: Array = integrator.propagate_grid(times)[-1]
        end: Array = states[-1]
        big_qs = states[:, : 2 * case.dim**2].reshape(len(times), case.dim, -1)
        end[-1] -= case.eps / 2 * large.turn(large.direction(big_qs))
        return end

    return Peer(f"{name}/heyoka/alone", setting, "solve", solve)


def peers(cases: Collection[str]) -> list[Peer]:
    """Those of the two molecules that are wanted."""
    # A cache on the disk would hide the time to compile.
    hy.llvm_state.set_diskcache_enabled(False)
    return [_peer(name) for name in ("coupled_morse", "acetonitrile") if name in cases]
