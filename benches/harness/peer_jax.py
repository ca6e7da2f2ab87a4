"""RK4 in JAX, in double precision on the CPU, with the whole loop under `jit`. Its compilation is not timed."""

import os
from collections.abc import Collection

import jax
import jax.numpy as jnp
import numpy as np

from . import equations
from .cases import Array, Case
from .timing import Peer


def _peer(case: Case) -> Peer:
    program, tau = equations.system(case).function(jnp), case.t_end / case.steps

    def slope(t: jax.Array, y: jax.Array) -> jax.Array:
        return jnp.stack(program(t, list(y)))

    def step(number: jax.Array, y: jax.Array) -> jax.Array:
        t = number * tau
        k1 = slope(t, y)
        k2 = slope(t + tau / 2, y + tau / 2 * k1)
        k3 = slope(t + tau / 2, y + tau / 2 * k2)
        k4 = slope(t + tau, y + tau * k3)
        return y + tau / 6 * (k1 + k4 + 2 * (k2 + k3))

    start = jnp.asarray(case.start)
    integrate = jax.jit(lambda y: jax.lax.fori_loop(0, case.steps, step, y)).lower(start).compile()

    def solve() -> Array:
        return np.asarray(integrate(start))

    return Peer(f"{case.name}/jax/alone", "jit", "rk4", solve, case.steps)


def peers(cases: Collection[str]) -> list[Peer]:
    """One for each small case."""
    # XLA turns a loop into one kernel only below a size, which this raises to cover ours.
    os.environ["XLA_FLAGS"] = f"--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold={2**20}"
    jax.config.update("jax_platforms", "cpu")  # type: ignore[no-untyped-call]
    jax.config.update("jax_enable_x64", True)  # type: ignore[no-untyped-call]
    return [_peer(case) for case in equations.among(cases)]
