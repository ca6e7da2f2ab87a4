"""RK4 in C that SymPy generates whole, for the small cases."""

from collections.abc import Collection, Iterator

import sympy as sp

from . import equations
from .cases import Case
from .compiler import TUNINGS, compile_peer
from .timing import Peer


def _generated(case: Case) -> str:
    system = equations.system(case)
    lines = [f"const double {symbol} = y[{i}];" for i, symbol in enumerate(system.state)]
    lines += [f"const double {symbol} = {sp.ccode(value)};" for symbol, value in system.assignments]
    lines += [f"dy[{i}] = {sp.ccode(slope)};" for i, slope in enumerate(system.slopes)]
    body = "".join(f"    {line}\n" for line in lines)
    return f'#include "rk4.h"\n\nSLOPE {{\n{body}}}\n'


def peers(cases: Collection[str]) -> Iterator[Peer]:
    """Each in the settings that may be the fastest."""
    for case in equations.among(cases):
        for tuning in TUNINGS:
            yield compile_peer(case, "c", _generated(case), tuning)
            yield compile_peer(case, "c", f"#define UNROLLED\n{_generated(case)}", tuning, "unrolled")
