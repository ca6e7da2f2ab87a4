"""Opens run.csv and run.npz in the given folder with NumPy, and checks every value bit for bit.

The test that writes the two files calls this script: cargo test --test results -- --ignored numpy
"""

import csv
import json
import sys
from pathlib import Path

import numpy as np
from numpy.testing import assert_array_equal

folder = Path(sys.argv[1])
packet = json.loads((Path(__file__).parent / "results" / "packet_v1.json").read_text())
k = np.arange(5.0)


def repeated(value):
    return np.array([value] * len(k))


expected = {
    "t": k / 3,
    "eps": repeated(packet["eps"]),
    "q": repeated(packet["q"]),
    "p": repeated(packet["p"]),
    "Q": repeated(packet["Q"]) @ [1, 1j],
    "P": repeated(packet["P"]) @ [1, 1j],
    "zeta": k / 7e20 + 1j * packet["zeta"][1],
    "energy": -1e30 * (k / 3),
}

with np.load(folder / "run.npz") as archive:
    assert sorted(archive) == sorted(expected)
    for name, array in expected.items():
        assert_array_equal(archive[name], array, err_msg=name, strict=True)

columns = {}
for name, array in expected.items():
    for index in np.ndindex(array.shape[1:]):
        label = "_".join([name, *(str(j + 1) for j in index)])
        values = array[(slice(None), *index)]
        if np.iscomplexobj(values):
            columns[f"re_{label}"], columns[f"im_{label}"] = values.real, values.imag
        else:
            columns[label] = values

table = np.genfromtxt(folder / "run.csv", delimiter=",", names=True)
assert table.dtype.names == tuple(columns)
for name, values in columns.items():
    assert_array_equal(table[name], values, err_msg=name, strict=True)

# The manual's recipe, which takes any column name.
with open(folder / "names.csv", newline="", encoding="utf-8") as file:
    named = dict(zip(next(csv.reader(file)), np.loadtxt(file, delimiter=",", ndmin=2).T, strict=True))
for name in ["t", "# of turns", 'E, "total"', "two\nlines"]:
    assert_array_equal(named[name], k / 3, err_msg=name, strict=True)

with np.load(folder / "wave.npz") as wave:
    assert sorted(wave) == ["eps", "psi", "t", "volume", "x"] and (wave["t"], wave["eps"]) == (0.25, 0.3)
    z = wave["x"] - [1.0, -2.0]
    assert z.shape == (*wave["psi"].shape, 2) and (np.diff(z[:, 0, 0]) > 0).all() and (np.diff(z[0, :, 1]) > 0).all()
    hermite = np.polynomial.hermite.hermval(z[..., 1] / 0.3**0.5, [0] * 9 + [1]) / (2**9 * 362880) ** 0.5
    psi = hermite * np.exp((1j * z @ [0.5, 4.0] - (z * z).sum(-1) / 2) / 0.3) / (np.pi * 0.3) ** 0.5
    assert abs(wave["psi"] - psi).max() < 1e-12 and abs(wave["volume"] * (abs(psi) ** 2).sum() - 1) < 1e-12

with np.load(folder / "spin.npz") as wave:
    z = wave["x"] - [1.0, -2.0]
    psi = np.exp((1j * z @ [0.5, 4.0] - (z * z).sum(-1) / 2) / 0.3) / (np.pi * 0.3) ** 0.5
    assert wave["psi"].shape == (*psi.shape, 3) and abs(wave["psi"] - psi[..., None] * [0.6, 0, -1.6j]).max() < 1e-12

many = np.load(folder / "many.npz")
assert len(many.files) == 66_007
assert_array_equal(many["c65999"], k / 3, strict=True)
print(f"NumPy read {len(expected)} arrays and {len(columns)} columns exactly")
