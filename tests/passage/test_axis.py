import numpy as np
import pytest
from scipy.integrate import simpson

from adhesion import diffusion, jump
from adhesion.passage.axis import law_on_own_axis
from adhesion.passage.process import FirstPassage
from adhesion.processes import choose
from tests.support import JUMP_EXAMPLE, SHEAR, approx


@pytest.mark.parametrize(
    ("process", "model"),
    [
        (jump, JUMP_EXAMPLE.replace(n0=28)),
        (jump, JUMP_EXAMPLE.replace(c=0, n0=28)),
        (diffusion, SHEAR.replace(c=200)),
        (diffusion, SHEAR.replace(n0=1.999)),
        (diffusion, SHEAR.replace(u=6.5)),
    ],
)
def test_the_axis_holds_the_law_and_little_else(process, model):
    moments = process.stop_time(model)
    passage = choose(FirstPassage, process.__name__.rpartition(".")[2]).passage(model, "time")
    law = law_on_own_axis(passage, moments.log10_mean_time.item(), moments.cv_time.item(), 400, "time")
    probability = 10 ** moments.log10_arrest_probability.item()
    assert simpson(law.density_per_decade, x=law.log10_time) / probability == approx(1, abs=1e-3)
    assert 1e-5 < law.arrest_probability[0] / probability < 1e-4
    assert np.isfinite(law.survival).all()
