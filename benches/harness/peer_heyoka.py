"""heyoka's Taylor integrator, for one packet and in batch mode. Its compilation is not timed."""

from collections.abc import Collection
from typing import Any

import heyoka as hy
import numpy as np

from . import equations
from .cases import Array, Case
from .timing import Peer

TOLERANCE = 1e-10
OPTIONS = {"tol": TOLERANCE, "fast_math": True, "opt_level": 3, "compact_mode": False}


def _system(case: Case) -> list[tuple[Any, Any]]:
    state = hy.make_vars(*(f"y{i}" for i in range(len(case.start))))
    return list(zip(state, equations.system(case).function(hy)(hy.time, state), strict=True))


def _alone(case: Case, slp_vectorize: bool) -> Peer:
    integrator = hy.taylor_adaptive(_system(case), case.start, slp_vectorize=slp_vectorize, **OPTIONS)
    state: Array = integrator.state

    def solve() -> Array:
        integrator.time = 0.0
        state[:] = case.start
        integrator.propagate_until(case.t_end)
        return state

    return Peer(f"{case.name}/heyoka/alone", f"tolerance {TOLERANCE}, slp_vectorize={slp_vectorize}", "solve", solve)


def _batch(case: Case, size: int) -> Peer:
    starts = case.ensemble()
    batches = np.ascontiguousarray(starts.reshape(-1, size, starts.shape[1]).transpose(0, 2, 1))
    integrator = hy.taylor_adaptive_batch(_system(case), batches[0], force_avx512=True, **OPTIONS)
    state, ends = integrator.state, np.empty_like(batches)

    def solve() -> Array:
        for batch, end in zip(batches, ends, strict=True):
            integrator.set_time(0.0)
            state[:] = batch
            integrator.propagate_until(case.t_end)
            end[:] = state
        return ends.transpose(0, 2, 1).reshape(starts.shape)

    return Peer(f"{case.name}/heyoka/batch", f"tolerance {TOLERANCE}, batches of {size}", "solve", solve)


def peers(names: Collection[str]) -> list[Peer]:
    """Both modes on the small cases, each in the settings that may be the fastest."""
    cases = equations.among(names)
    alone = [_alone(case, slp_vectorize) for case in cases for slp_vectorize in (False, True)]
    return alone + [_batch(case, size) for case in cases for size in (4, 8, 16)]
