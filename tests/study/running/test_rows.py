"""Points that are done many at once are, to the bit, those that are done one by one."""

from unittest import mock

import numpy as np
import pytest
import xarray as xr

from adhesion import AccuracyError, sweep
from adhesion.diffusion import moments
from adhesion.study.running import rows
from tests.support import SHEAR

C = np.linspace(0, 3, 10)
CASES = {
    "the paper's map": (SHEAR, {"u": [0.5, 2, 6], "c": C}, {}),
    "c between two axes": (SHEAR, {"u": [1, 3], "c": C[::-1], "d": [0.5, 0.7, 2]}, {}),
    "c alone": (SHEAR, {"c": C[1:]}, {}),
    "rows that release, or start arrested": (SHEAR.replace(u_star=3, n0=1), {"u": [1, 2, 3, 4], "c": C}, {}),
    "the units of a lab": (SHEAR.replace(u=20, velocity_per_bond=10), {"c": C, "velocity_per_bond": [7, 30]}, {}),
    "no feedback": (SHEAR.replace(alpha=0), {"c": C, "a": [0.1, 2]}, {"process": "cir"}),
}


def both_ways(model, axes, options):
    options = {"process": "diffusion"} | options
    with mock.patch.object(moments, "stop_variables", wraps=moments.stop_variables) as singly:
        together = sweep(model, "stop_time", axes, **options)
    with mock.patch.object(rows, "_FEWEST", np.inf):
        xr.testing.assert_identical(together, sweep(model, "stop_time", axes, **options))
    return singly.call_count / together.cv_time.size


@pytest.mark.parametrize("case", CASES)
def test_rows_give_the_same_bits(case):
    assert both_ways(*CASES[case]) < 0.7


def test_a_long_row_is_done_in_parts():
    with mock.patch.object(rows, "_MOST", 4):
        assert both_ways(*CASES["the paper's map"]) == 0.1


@pytest.mark.parametrize(
    "changes, options",
    [({}, {"moments": 3}), ({"dissociation": {"law": "catch_slip", "d_catch": 1, "alpha_catch": 1}}, {})],
)
def test_what_rows_cannot_give_is_done_one_by_one(changes, options):
    assert both_ways(SHEAR.replace(**changes), {"c": C}, options) == 1


def test_a_point_that_fails_in_a_row_is_named():
    with pytest.raises(AccuracyError, match=r"at u=80, c=1\b"):
        sweep(SHEAR, "stop_time", {"u": [2, 80], "c": np.arange(1, 11)}, process="diffusion")


def test_the_threshold_of_a_vanishing_c_is_that_of_no_feedback():
    result = sweep(SHEAR, "stop_time", {"c": [1e-310]}, process="diffusion")
    assert result.shear_threshold.item() / 1e-310 == pytest.approx(1 / (SHEAR.d - SHEAR.r))
