"""Builds and runs benches/compare.rs."""

import json
import os
import subprocess
from typing import Any

import numpy as np

from .cases import ROOT
from .timing import Result


def plain_environment() -> dict[str, str]:
    """This environment without what would change a default build, or the default stack of a thread."""
    return {name: value for name, value in os.environ.items() if "RUSTFLAGS" not in name and name != "RUST_MIN_STACK"}


def cargo_artifact(target: str, *arguments: str) -> Any:
    """Runs cargo, and returns its description of what it built for `target`."""
    command = ["cargo", *arguments, "--message-format=json-render-diagnostics"]
    output = subprocess.run(command, cwd=ROOT, env=plain_environment(), stdout=subprocess.PIPE, check=True).stdout
    artifacts = (message for message in map(json.loads, output.splitlines()) if "filenames" in message)
    return next(artifact for artifact in artifacts if artifact["target"]["name"] == target)


def build() -> str:
    """The path of the release binary."""
    return str(cargo_artifact("compare", "build", "--release", "--bench", "compare")["executable"])


def measure(binary: str, filters: list[str], budget: float, accuracy: float | None = None) -> list[Result]:
    """One round of the rows whose names hold one of `filters`. `accuracy` is the error that `Adaptive` must reach."""
    command = [binary, "--states", f"--budget={budget}", *filters]
    if accuracy is not None:
        command.append(f"--accuracy={accuracy}")
    output = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout
    results = []
    for row in map(json.loads, output.splitlines()):
        # JSON has null for NaN, and NumPy turns it back.
        ends = np.array(row["ends"], dtype=np.float64) if "ends" in row else None
        results.append(Result(row["name"], row["setting"], row["value"], row["unit"], row.get("kind"), ends))
    return results
