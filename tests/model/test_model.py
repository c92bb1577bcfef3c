import dataclasses
import pickle

import numpy as np
import pytest
import xarray as xr
from scipy.optimize import brentq

from adhesion import AccuracyError, InputError, Model, cir, diffusion, jump, law, linear, ode
from tests.studies import command
from tests.support import CIR, PULSATILE, SHEAR


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"c": -1}, "c = -1: must be greater than or equal to 0"),
        ({"r": np.nan}, "r = nan: must be a finite number"),
        ({"d": np.inf}, "d = inf: must be a finite number"),
        ({"u_star": np.nan}, "u_star = nan"),
        ({"r": "0,6"}, "decimal comma"),
        ({"r": True}, "not true or false"),
        ({"n0": 3}, "n0 = 3: must be at most u = 2"),
        ({"alhpa": 1}, "did you mean 'alpha'"),
        ({"dissociation": "catchslip"}, "did you mean 'catch_slip'"),
        ({"flow": {"law": "pulsatile", "amplitude": 0.1}}, "flow.period: is required"),
        ({"flow": {"law": "pulsatile", "amplitude": 2, "period": 1}}, "flow.amplitude = 2"),
        ({"formation": {"law": "velocity_window", "vmin": 1}}, "formation.vmin = 1: unknown key; did you mean 'v_min'"),
    ],
)
def test_bad_parameters_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        SHEAR.replace(**changes)


def test_ordinary_spellings():
    spelled = Model(u="2", c=np.float32(1), r="6e-1", d=0.7, alpha=0.8, a=" .1", u_star="Inf", dissociation="BELL")
    assert spelled == SHEAR
    assert jump.stop_time(SHEAR, K="1e1", scaling="Diffusive").equals(jump.stop_time(SHEAR, K=10, scaling="diffusive"))


def test_a_model_is_a_frozen_value():
    with pytest.raises(dataclasses.FrozenInstanceError):
        SHEAR.u = 1
    assert pickle.loads(pickle.dumps(PULSATILE)) == PULSATILE == Model(**PULSATILE.to_dict())
    assert len({SHEAR, dataclasses.replace(SHEAR, u=2.0), SHEAR.replace(u=3)}) == 2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jump.simulate(SHEAR, []), "times = .*empty"),
        (lambda: jump.simulate(SHEAR, [1, 1]), "increasing"),
        (lambda: jump.simulate(SHEAR, [1], paths=0), "paths = 0"),
        (lambda: jump.simulate(SHEAR, [1], path=3), "did you mean 'paths'"),
        (lambda: jump.stop_time(SHEAR, scaling="fluide"), "did you mean 'fluid'"),
        (lambda: jump.stop_time({"u": 1, "c": -1}), "model"),
        (lambda: jump.hitting_law(SHEAR, [-1]), "0 or more"),
        (lambda: jump.stop_time(SHEAR, K=1e12), "ADHESION_MAX_STATES"),
        (lambda: jump.simulate(SHEAR, [1], paths=10**12), "ADHESION_MAX_OUTPUT_BYTES"),
        (lambda: diffusion.stop_time(SHEAR.replace(a=0)), "a > 0"),
        (lambda: cir.spectrum(SHEAR), "alpha = 0"),
        (lambda: cir.spectrum(CIR.replace(dissociation="wavy")), "closed form.*'wavy'"),
        (lambda: linear.stationary(CIR.replace(dissociation="wavy")), "closed form"),
        (lambda: jump.stop_time(SHEAR.replace(formation="velocity_limited")), "velocity_limited.*finite u_star"),
    ],
)
def test_bad_calls_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize(
    "call", [jump.spectrum, jump.sample_arrests, diffusion.stop_time, diffusion.spectrum, ode.stationary_states]
)
def test_what_needs_steady_flow_says_so(call):
    with pytest.raises(InputError, match="needs steady flow"):
        call(PULSATILE)


@pytest.mark.parametrize(
    "call",
    [
        jump.stop_time,
        jump.spectrum,
        jump.sample_arrests,
        diffusion.stop_time,
        ode.stationary_states,
        *(lambda model, process=process: process.simulate(model, [1]) for process in (jump, diffusion, ode)),
    ],
)
def test_an_exponential_past_a_double_is_refused(call):
    with pytest.raises(InputError, match="overflows the range of a double"):
        call(SHEAR.replace(u=1000))


def test_the_built_in_laws():
    n = np.array([0, 1, 1.7, 2])
    limited = SHEAR.replace(c=3, u_star=1.5, formation="velocity_limited")
    window = SHEAR.replace(formation={"law": "velocity_window", "v_min": 0.3})
    catch = SHEAR.replace(dissociation={"law": "catch_slip", "d_catch": 2, "alpha_catch": 1})
    np.testing.assert_allclose(limited.rates(n).formation, [0, 1.5, 3.6, 4.5])
    np.testing.assert_allclose(window.rates(n).formation, [1, 1, 1, 0])
    np.testing.assert_allclose(window.replace(u_star=1.9).rates(n).formation, 0)
    np.testing.assert_allclose(catch.rates(n).dissociation, 0.7 * np.exp(0.8 * (2 - n)) + 2 * np.exp(n - 2))
    np.testing.assert_allclose(PULSATILE.flow_velocity([0, 0.25, 0.75]), [4.5, 6.3, 2.7])
    assert [SHEAR.replace(u_star=u_star).rates(0).formation for u_star in (2, 1.999)] == [1, 0]


@law("growth")
def faulty(model, u, n, *, how: str):
    return {"negative": n - 1, "nan": np.log(n - 1), "shape": np.ones((2, 2)), "none": None}[how]


@pytest.mark.parametrize(
    ("how", "cause"),
    [
        ("negative", "negative"),
        ("nan", "non-finite"),
        ("shape", r"shape \(2, 2\)"),
        ("none", "failed"),
        ("?", "KeyError"),
    ],
)
@pytest.mark.parametrize("call", [jump.stop_time, diffusion.stop_time, ode.stationary_states])
def test_a_faulty_law_is_named_with_the_cause(call, how, cause):
    with pytest.raises(InputError, match=f"growth law 'faulty' .*{cause}"):
        call(SHEAR.replace(growth={"law": "faulty", "how": how}))


def test_a_name_clash_names_both_laws():
    def bell(model, u, n):
        return 1

    with pytest.raises(InputError, match=r"name clash.*test_model.*built in"):
        law("dissociation")(bell)


@pytest.mark.parametrize("damage", [float, np.float32, lambda seed: xr.DataArray(seed).where(True) + 0.0])
def test_a_seed_that_has_been_a_float_is_refused(damage):
    with pytest.raises(InputError, match=r"seed = .*cannot hold every digit"):
        jump.simulate(SHEAR, [1], seed=damage(4611686018427387905))
    assert jump.simulate(SHEAR, [1], paths=1, seed=damage(5)).seed == 5


SCRIPT = """
from __future__ import annotations
from typing import Annotated
import joblib, numpy as np, pydantic
from adhesion import Model, jump, law, registry

@law("dissociation", breakpoints=lambda model, u, gain: [])
def mine(model, u, n, *, gain: Annotated[float, pydantic.Field(gt=0)]):
    return GAIN * gain * model.d * np.exp(model.alpha * (u - n))

def mean(model):
    return jump.stop_time(Model(**model.replace(**{"dissociation.gain": 2}).to_dict())).log10_mean_time.item()

registry.load_file("theirs.py")
model = Model(u=3, c=1, r=0.6, d=0.7, dissociation={"law": "mine", "gain": 1}, growth="halved")
for GAIN in (1, 3):
    assert joblib.Parallel(2)([joblib.delayed(mean)(model)] * 2) == [mean(model)] * 2
"""


@pytest.mark.long
def test_a_model_with_a_users_laws_travels_to_another_process(tmp_path):
    plugin = "from adhesion import law\n@law('growth')\ndef halved(model, u, n):\n    return model.r / 2\n"
    (tmp_path / "theirs.py").write_text(plugin)
    (tmp_path / "script.py").write_text(SCRIPT)
    command(tmp_path, "script")


def test_a_failure_within_scipy_becomes_an_error_of_ours(monkeypatch):
    monkeypatch.setattr("adhesion.linear.exprel", lambda x: brentq(abs, 1, 2))
    with pytest.raises(AccuracyError, match=r"moments has no method that holds here.*ValueError"):
        linear.moments(CIR, [1])
