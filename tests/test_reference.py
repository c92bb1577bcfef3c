"""Answers from high-precision recursions, power series and Laplace inversion."""

import json
from operator import attrgetter

import numpy as np
import pytest

import adhesion
from tests.support import ROOT

ANSWERS = [
    entry
    for name in ("answers", "rolling", "forces", "activation")
    for entry in json.loads((ROOT / f"tests/data/{name}.json").read_text())
    if "vessels" not in entry
]


@pytest.mark.parametrize("entry", ANSWERS, ids=[entry["call"] for entry in ANSWERS])
def test_reference_answer(entry):
    result = attrgetter(entry["call"])(adhesion)(adhesion.Model(**entry["model"]), **entry["options"])
    for name, expected in entry["expect"].items():
        values = result[name].dropna("root") if name == "state" else result[name]
        assert values.shape == np.shape(expected)
        if name.startswith("log10_"):
            assert abs(values - expected) <= 1e-9 * max(1, abs(expected))
        else:
            np.testing.assert_allclose(values, expected, rtol=1e-6 if name in ("density", "survival") else 1e-7)
    assert all({"long_name", "units"} <= set(variable.attrs) for variable in result.variables.values())
