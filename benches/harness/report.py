"""Checks the answers, and prints the times and the ratios as Markdown tables."""

import itertools
import platform
import subprocess
import sys
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from .cases import distance
from .timing import Result


@dataclass(frozen=True)
class Ratio:
    """One row's value over another's, and its bounds."""

    label: str
    numerator: str
    denominator: str
    at_least: float | None = None
    at_most: float | None = None

    def cells(self, results: dict[str, Result]) -> list[str]:
        bounds = [("≥", self.at_least), ("≤", self.at_most)]
        target = ", ".join(f"{sign} {bound:g}" for sign, bound in bounds if bound is not None)
        if self.numerator not in results or self.denominator not in results:
            return [self.label, "", target, "not run"]
        ratio = results[self.numerator].value / results[self.denominator].value
        holds = (self.at_least or 0.0) <= ratio <= (self.at_most or float("inf"))
        return [self.label, f"{ratio:.2f}", target, verdict(holds) if target else ""]


LIST_OVER_UNROLLED = Ratio(
    "coupled_morse: from a list / unrolled", "coupled_morse/mrk4/list", "coupled_morse/mrk4/alone", at_most=1.2
)


def _ratios() -> Iterator[Ratio]:
    def of(case: str, label: str, slower: str, faster: str, at_least: float | None = None) -> Ratio:
        return Ratio(f"{case}: {label}", f"{case}/{slower}", f"{case}/{faster}", at_least)

    for case in ("sublinear", "penning"):
        yield of(case, "C / mRK4, one packet", "c/alone", "mrk4/alone", 1.0)
        yield of(case, "C / mRK4 on AVX-512 lanes", "c/alone", "mrk4/avx512", 6.0)
        yield of(case, "C / mRK4 on AVX2 lanes", "c/alone", "mrk4/avx2", 3.5)
        yield of(case, "mRK4 / Boris", "mrk4/alone", "boris/alone", 2.0)
        yield of(case, "mRK4 / Boris on AVX2 lanes", "mrk4/avx2", "boris/avx2", 2.0)
        yield of(case, "mRK4 / Boris on AVX-512 lanes", "mrk4/avx512", "boris/avx512", 2.0)
        yield of(case, "JAX / mRK4, one packet", "jax/alone", "mrk4/alone")
        yield of(case, "NumPy / mRK4, one packet", "numpy/alone", "mrk4/alone")
    for lanes, name in [("avx512", "AVX-512"), ("avx2", "AVX2")]:
        yield of("penning", f"C / mRK4 on {name} lanes, no zeros in Q and P", "c/alone", f"mrk4/{lanes}-no-zeros")
    yield of("sublinear", "heyoka / Adaptive, one packet", "heyoka/alone", "adaptive/alone", 3.0)
    yield of("sublinear", "heyoka's batch / Adaptive, ensemble", "heyoka/batch", "adaptive/ensemble", 3.0)
    yield of("penning", "heyoka / Exact, one packet", "heyoka/alone", "exact/alone", 20.0)
    yield of("penning", "heyoka's batch / Exact, ensemble", "heyoka/batch", "exact/ensemble", 4.0)
    yield of("coupled_morse", "hand-vectorised C / mRK4", "c-hand/alone", "mrk4/alone", 1.0)
    yield of("coupled_morse", "the same in Nyström's form / mRK4", "c-nystrom/alone", "mrk4/alone", 1.0)
    yield of("two_ions", "hand-vectorised C / mRK4", "c-hand/alone", "mrk4/alone", 1.4)
    yield of("two_ions", "the same with the phase from arg det Q / mRK4", "c-winding/alone", "mrk4/alone", 1.4)
    yield of("dense", "NumPy on OpenBLAS / mRK4", "numpy/alone", "mrk4/alone", 1.5)
    yield of("acetonitrile", "C from SymPy / mRK4", "c-hand/alone", "mrk4/alone", 1.2)
    for case, target in [("acetonitrile", 10.0), ("coupled_morse", 6.0)]:
        yield of(case, "heyoka / Adaptive", "heyoka/alone", "adaptive/alone", target)
    yield of("twenty_ions", "hand-vectorised C / mRK4", "c-hand/alone", "mrk4/alone", 0.9)
    yield LIST_OVER_UNROLLED
    yield Ratio("20 ions: ground state / mRK4 step", "crystal/ground-state", "crystal/mrk4", at_most=5000)
    for form in ("evolve_all", "fold"):
        yield Ratio(f"{form}: one thread / two", f"scaling/{form}/tenfold", f"scaling/{form}/two-threads", 1.8)
        yield Ratio(f"{form}: time for 10× the packets", f"scaling/{form}/tenfold", f"scaling/{form}/base", 9.0, 11.0)
    yield Ratio("fold: peak memory for 10× the packets", "memory/fold/tenfold", "memory/fold/base", at_most=1.1)


def ratios(groups: Collection[str]) -> list[Ratio]:
    """Those of the rows whose names begin with one of these words."""
    return [ratio for ratio in _ratios() if ratio.numerator.split("/")[0] in groups]


def verdict(holds: bool) -> str:
    return "holds" if holds else "MISSED"


def duration(seconds: float) -> str:
    scale, unit = next((pair for pair in [(1.0, "s"), (1e-3, "ms"), (1e-6, "µs")] if seconds >= pair[0]), (1e-9, "ns"))
    return f"{seconds / scale:.4g} {unit}"


def size(count: float) -> str:
    return f"{count / 2**20:.2f} MiB"


def progress(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    lines = [header, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    print()
    for line in lines:
        print("| " + " | ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)) + " |")


def print_machine(*compilers: str) -> None:
    models = (line.split(":")[1] for line in Path("/proc/cpuinfo").read_text().splitlines() if "model name" in line)
    print(next(models, platform.machine()).strip())
    for compiler in compilers:
        print(subprocess.check_output([compiler, "--version"], text=True).splitlines()[0])


def print_results(results: dict[str, Result], ratios: Iterable[Ratio]) -> None:
    """The runs, and these ratios of them."""
    rows = []
    for name, result in sorted(results.items()):
        value = size(result.value) if name.startswith("memory/") else duration(result.value)
        error = "" if result.error is None else f"{result.error:.1e}"
        rows.append([name, value, result.unit, error, result.setting])
    print_table(["Run", "Best", "Per", "Error", "Setting"], rows)
    print_table(["Ratio", "Measured", "Target", ""], (ratio.cells(results) for ratio in ratios))


def print_wrong(wrong: Iterable[str]) -> None:
    print("\n" + ("\n".join(f"WRONG: {line}" for line in sorted(wrong)) or "All answers agree with the reference."))


def wrong_answers(results: Iterable[Result]) -> Iterator[str]:
    """Holds each run to the reference, and the ensembles, whose other packets have none, to each other."""
    ensembles = []
    for result in results:
        if result.ends is None or result.kind is None:
            continue
        limit, error = result.case.limits[result.kind], distance(result.ends[0], result.case.end)
        if not error <= limit:
            yield f"{result.name} ({result.setting}) is {error:.1e} from the reference; the limit is {limit:.0e}"
        if len(result.ends) > 1:
            ensembles.append((result, result.ends, limit))
    for (one, ends, limit), (other, other_ends, other_limit) in itertools.combinations(ensembles, 2):
        if one.case is other.case and not (gap := distance(ends, other_ends)) <= limit + other_limit:
            yield f"the ensembles of {one.name} and {other.name} are {gap:.1e} apart"
