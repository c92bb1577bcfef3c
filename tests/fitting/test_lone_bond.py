"""One bond that holds a cell: against the matrix exponential, and in a table of mean lifetimes."""

import numpy as np
import pytest
from scipy.linalg import expm

from adhesion import InputError, Model, figure, fit
from adhesion.fitting.lone_bond import LoneBond
from tests.support import approx

KT = 0.01380649 * 298
SLIP = Model(u=0, c=0, r=0, d=1, force_per_bond=50, drag=0.5, dissociation={"law": "loaded", "x_slip": 0.02})


@pytest.mark.parametrize(
    ("off", "activated_off", "on", "back", "share"),
    [
        (3, 0.1, 0.4, 0.2, 0.3),
        (1, 2, 1, 0, 0),
        (1, 1, 0, 0, 0.5),
        (0.2, 9, 1e-9, 0, 0),
        (5, 0, 1, 2, 1),
        (2, 1, 0, 0, 0),
    ],
)
def test_two_states_are_the_matrix_exponential(off, activated_off, on, back, share):
    bond = LoneBond(np.array([off]) * 1.0, np.array([activated_off]) * 1.0, np.array([on]) * 1.0, back, share)
    generator, times = np.array([[-off - on, on], [back, -activated_off - back]]), np.array([0, 1e-3, 0.5, 4, 20])
    states = np.array([[1 - share, share] @ expm(generator * time) for time in times])
    survival, density = np.exp(bond.log_law(np.zeros(times.size, dtype=int), times))
    assert survival == approx(states.sum(axis=1), rel=1e-10, abs=0)
    assert density == approx(states @ [off, activated_off], rel=1e-10, abs=0)
    assert bond.mean_lifetime.item() == approx([1 - share, share] @ np.linalg.solve(-generator, [1, 1]), rel=1e-10)


def test_mean_lifetimes_against_force_are_the_regression_of_their_logarithms(tmp_path):
    force = np.arange(10.0, 130, 10)
    lifetime = np.exp(np.random.default_rng(0).normal(-0.05 * force / KT, 0.1)) / 3
    rows = "".join(f"{each},{1000 * mean}\n" for each, mean in zip(force, lifetime, strict=True))
    (tmp_path / "means.csv").write_text("Force (pN),Mean lifetime (ms)\n" + rows)
    result = fit(SLIP, {"means": tmp_path / "means.csv"}, free=["d", "dissociation.x_slip"])
    slope, intercept = np.polyfit(force, -np.log(lifetime), 1)
    assert result.estimate.values == approx([np.exp(intercept), slope * KT], rel=1e-3)
    assert result.model.drag == 0.5 and "lifetime" in figure(result).axes[0].get_ylabel()
    with pytest.raises(InputError, match="line 2: the model cannot give `mean_lifetime` without"):
        fit(Model(u=0, c=0, r=0, d=1), {"means": tmp_path / "means.csv"}, free="d")


def test_a_mean_lifetime_takes_its_sd_and_n():
    table = {"force": [10, 50, 90], "mean_lifetime": [1.0, 0.8, 0.6], "mean_lifetime_sd": [1, 0.8, 0.6], "n": [100] * 3}
    assert fit(SLIP, {"means": table}, free="d").measured_sem.values == approx([0.1, 0.08, 0.06])
