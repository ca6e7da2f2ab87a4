"""Times gwp beside its peers on one core, checks every answer, and prints the ratios with their targets.

The exit status is 1 if a run fails or an answer is wrong. A missed target is only printed, since timing is noisy.
"""

import argparse
import subprocess
import sys

from . import comparison, costs, general, lists, waves
from .ours import cargo_artifact

# The benchmarks that have no peer, and print their own tables.
ALONE = ("bound", "calls")
DEFAULT = (*comparison.SOLVERS, "general", "waves", *ALONE)


def main() -> int:
    parser = argparse.ArgumentParser(prog="benches/run", description=__doc__)
    others = "build, for large potentials; lists, for potentials whose terms are data; large-waves"
    rows = (*comparison.CASES, *comparison.OWN_ROWS)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(DEFAULT)} (default: all); {others}")
    parser.add_argument("--rows", nargs="+", choices=rows, default=rows, help="the problems to compare on (all)")
    parser.add_argument("--rounds", type=int, default=10, help="interleaved rounds, of which the best counts (10)")
    parser.add_argument("--budget", type=float, default=0.1, help="seconds of repeats for a row in a round (0.1)")
    arguments = parser.parse_args()
    parts = set(arguments.parts or DEFAULT)
    if unknown := parts - {*DEFAULT, "large-waves", "build", "lists"}:
        parser.error(f"unknown part {', '.join(sorted(unknown))}: see --help")
    if arguments.rounds < 1 or not 0 <= arguments.budget <= 3600:
        parser.error("--rounds must be 1 or more, and --budget between 0 and 3600")

    try:
        # First, since the comparison confines this process to one core.
        if "build" in parts:
            costs.run(arguments.rounds)
        for name in sorted(parts & {*ALONE}):
            subprocess.run([cargo_artifact(name, "build", "--release", "--bench", name)["executable"]], check=True)
        if "lists" in parts and not lists.run(arguments.rounds, arguments.budget):
            return 1
        if parts & {"waves", "large-waves"} and not waves.run(arguments.rounds, arguments.budget, parts):
            return 1
        # A run that fails there is one wrong row, and no reason to skip the comparison.
        is_right = "general" not in parts or general.run(arguments.rounds, arguments.budget)
        chosen = parts & {*comparison.SOLVERS}
        if chosen and not comparison.run(chosen, arguments.rows, arguments.rounds, arguments.budget):
            return 1
    except (subprocess.CalledProcessError, FileNotFoundError) as error:
        print(f"benches/run: {error}", file=sys.stderr)
        return 1
    return 0 if is_right else 1


if __name__ == "__main__":
    sys.exit(main())
