"""A plugin law's parameters can be fitted however their defaults are written, and stay within their ranges."""

from typing import Annotated, Literal

import numpy as np
import pytest
from pydantic import Field

from adhesion import InputError, Model, Population, fit, law, sweep
from adhesion.model.population import law_numbers
from adhesion.study.grid import point_seed
from tests.studies import load, run_here, write_config
from tests.support import approx

FORCES = np.linspace(20, 200, 10)
NOISE = np.exp(np.resize([0.1, -0.1], FORCES.size))
BOND = Model(u=100, c=1, r=0, d=2, force_per_bond=200, drag=0.5)


@law("dissociation")
def ranged(
    model,
    u,
    n,
    *,
    at_most: Annotated[float, Field(le=1)] = 0.5,
    share: Annotated[float, Field(ge=0, le=1)] = 0.5,
    below: Annotated[float, Field(gt=0, lt=0.7)] = 0.5,
    at_least: Annotated[float, Field(ge=0.3)] = 0.5,
    above: Annotated[float, Field(gt=-1)] | None = 0.5,
    negative: Annotated[float, Field(le=-2)] = -3.0,
    unused: Annotated[float, Field(ge=1, le=2)] = 1.5,
):
    return model.d * np.exp(at_most + share + below + at_least + above + negative + 0.5)


@law("dissociation")
def whole_defaults(model, u, n, *, gain: float = 1, bare=1, count: int = 1, kind: Literal[1, 2] = 1, on: bool = True):
    return model.d * gain * bare


def fitted(name, rate, dissociation="ranged"):
    means = {"force": FORCES, "off_rate": rate * NOISE}
    return fit(BOND.replace(dissociation=dissociation), {"means": means}, free=f"dissociation.{name}")


@pytest.mark.parametrize("beyond", [-0.02, 0.02])
@pytest.mark.parametrize(
    ("name", "bound"),
    [("at_most", 1), ("share", 1), ("below", 0.7), ("at_least", 0.3), ("above", -1), ("negative", -2)],
)
def test_the_estimate_its_interval_and_its_draws_stay_within_the_range(name, bound, beyond):
    start = BOND.replace(dissociation="ranged").dissociation[name]
    side = np.sign(bound - start)
    result = fitted(name, BOND.d * np.exp(bound + side * beyond - start))
    assert result.estimate.item() == approx(bound + side * min(beyond, 0), abs=1e-3) and result.status == "good"
    assert (result.upper if side > 0 else result.lower).item() == approx(bound, abs=1e-12)
    drawn = [model.dissociation[name] for model in result.draws(300)]  # each of which is checked
    assert max(side * (np.append(result.samples, [result.lower, result.upper]) - bound)) <= 0
    assert 0.02 < np.ptp(drawn) < 0.3


def test_an_interval_that_fills_the_range_is_open():
    result = fitted("unused", BOND.d)
    assert result.status == "open" and 1 <= result.samples.min() < 1.1 and 1.9 < result.samples.max() <= 2


def test_a_real_parameter_with_a_whole_default_is_fitted_drawn_spread_and_swept():
    model = BOND.replace(dissociation="whole_defaults")
    assert law_numbers(model) == ["dissociation.gain", "dissociation.bare"]
    result = fitted("gain", 1.5 * BOND.d, "whole_defaults")
    assert result.model.dissociation["gain"] == approx(1.5, rel=1e-3)
    assert sweep(result.draws(9), "rolling", {"u": [500]}).mean_velocity.std() > 0
    spread = [sweep(Population(model, {name: 0.3}), "rolling", {"u": [500]}) for name in ("dissociation.gain", "d")]
    assert spread[0].population_mean_velocity.item() == approx(spread[1].population_mean_velocity.item())
    assert sweep(model, "rolling", {"dissociation.gain": [0.5, 1.5]}).mean_velocity.std() > 0
    with pytest.raises(InputError, match="not a parameter that can be fitted"):
        fitted("count", BOND.d, "whole_defaults")


def test_a_study_fits_and_draws_such_a_parameter(here):
    rows = "".join(f"{force},{rate}\n" for force, rate in zip(FORCES, 3 * NOISE, strict=True))
    (here / "rates.csv").write_text("force,off_rate\n" + rows)
    stage = {"data": [{"means": "rates.csv"}], "free": ["dissociation.gain"]}
    measured = {"model": BOND.to_dict() | {"dissociation": "whole_defaults"}, "stages": {"fit": stage}}
    predicted = {"model": {"from": "measured"}, "draws": 5, "stages": {"stop_time": {}}}
    run_here(write_config(here, {"measured": measured, "predicted": predicted}), figures=False)
    drawn = load("results/predicted/stop_time.nc")["drawn_dissociation.gain"].values
    assert drawn[0] == approx(1.5, rel=1e-3) and np.ptp(drawn) > 0


def test_a_whole_default_keeps_its_seed():
    assert point_seed(0, BOND.replace(dissociation="whole_defaults"), 0, {}) == 6914819682007099588
