"""The quicker ways through large models give what the plain ways do."""

import numpy as np
import pytest

from adhesion import Model, diffusion, jump
from adhesion.diffusion import hitting
from adhesion.jump import periodic
from tests.support import approx, first_few


@pytest.mark.parametrize("of", first_few(1, ["time", "distance"]))
@pytest.mark.parametrize(
    "model",
    [
        Model(u=60, c=11, r=803, d=0.2, alpha=0.002, a=3.2),
        Model(u=60, c=0, r=803, d=0.2, a=3.2, n0=0.01),
        Model(u=33, c=4, r=5, d=3, alpha=0.1, a=0.01, n0=27.7),
    ],
)
def test_merged_rungs_give_the_spectrum_and_law_of_single_panels(model, of, monkeypatch):
    at = 10 ** min(diffusion.stop_time(model)[f"log10_mean_{of}"].item(), 1) * np.geomspace(0.5, 3, 4)
    passage = hitting.passage_of(model, of)
    assert len(passage.ladder(1.0).rungs) < 0.9 * len(passage.unmerged(1.0).rungs)
    found = []
    for long in (hitting._LONG, np.inf):
        monkeypatch.setattr(hitting, "_LONG", long)
        found.append((diffusion.spectrum(model, modes=3, of=of), diffusion.hitting_law(model, at, of=of)))
    (modes, law), (plain_modes, plain_law) = found
    for name in ("log10_rate", "log10_abs_weight"):
        np.testing.assert_allclose(modes[name], plain_modes[name], rtol=1e-9, atol=1e-8)
    np.testing.assert_allclose(
        law[["density", "survival"]].to_array(), plain_law[["density", "survival"]].to_array(), rtol=1e-7
    )


@pytest.mark.parametrize("c", [3, 40, 120])
def test_a_geometric_tail_of_periods_is_the_whole_map(c, monkeypatch):
    model = Model(u=20, c=c, r=4, d=10, alpha=0.02, flow={"law": "pulsatile", "amplitude": 0.4, "period": 1.5})
    plain = jump.stop_time(model)
    monkeypatch.setattr(periodic, "_STATES_A_PERIOD", 2)
    monkeypatch.delattr(periodic, "_from_the_whole_map")
    quick = jump.stop_time(model)
    assert quick.log10_mean_time == pytest.approx(plain.log10_mean_time.item(), abs=1e-9)
    assert quick.cv_time == approx(plain.cv_time.item(), rel=1e-7)
