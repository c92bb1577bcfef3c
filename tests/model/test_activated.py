"""A model with activation, in the rest of the product."""

import inspect
import pickle

import numpy as np
import pytest

import adhesion
from adhesion import InputError, Model, Population, figure, jump, sweep
from tests.jump.test_activation import ONE_BOND, TWO_STATES
from tests.support import approx

PLAIN = {"u": 3, "c": 1, "r": 0.2, "d": 1}
LAW = {"activation": {"law": "constant", "rate": 0.1}}
NETWORK = {"from": ["a", "b"], "to": ["b", "c"], "length": [100, 50], "flow": [1, 1], "u": [500, 900]}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"activated": {"d": 0.1}}, "activated = .*needs an `activation` law"),
        ({"deactivation": 1}, "deactivation = 1: needs an `activation` law"),
        ({"initially_activated": 1}, "initially_activated = 1: needs an `activation` law"),
        (LAW | {"activated": {"u": 1}}, "activated.u = 1: cannot differ.*Allowed: c, r, d, alpha"),
        (LAW | {"activated": {"D": 1}}, "did you mean 'd'"),
        (LAW | {"activated": {"dissociation": "catch_slip"}}, "it has the same laws"),
        (LAW | {"activated": {"formation.spacing": 1}}, "activated.formation.spacing = 1: cannot differ"),
        (LAW | {"activated": {"d": -1}}, "activated.d = -1: must be greater"),
        (LAW | {"activated": 0.1}, "as in {d: 0.1}"),
        (LAW | {"initially_activated": 1.5}, "initially_activated = 1.5"),
        ({"activation": "when_slow"}, "activation.rate: is required"),
    ],
)
def test_faults_are_named(given, message):
    with pytest.raises(InputError, match=message):
        Model(**PLAIN | given)


def test_values_go_in_and_out_by_name():
    model = ONE_BOND.replace(activated={"formation": {"spacing": "0.25"}}).replace(**{"activated.d": 0.1})
    assert model.to_dict()["activated"] == {"d": 0.1, "formation.spacing": 0.25}
    assert [model.value(name) for name in ("activated.d", "activated.c", "activation.rate")] == [0.1, 0, 0.04]
    assert {Model(**model.to_dict()), pickle.loads(pickle.dumps(model))} == {model}
    assert [own.rates(0).formation for own in model.in_own_units().phases] == approx([1000, 2000])


def test_a_model_without_activation_states_none_of_it():
    assert not any("activat" in name for name in Model(**PLAIN, activated={}, deactivation=0).to_dict())


def _calls():
    for name in ("ode", "diffusion", "cir", "linear", "convergence"):
        module = getattr(adhesion, name)
        yield from (call for call in (getattr(module, each) for each in module.__all__) if inspect.isfunction(call))
    yield from (jump.sample_arrests, jump.spectrum)


@pytest.mark.parametrize("call", list(_calls()), ids=lambda call: f"{call.__module__}.{call.__name__}")
def test_every_other_call_refuses_it(call):
    required = [each for each in inspect.signature(call).parameters.values() if each.default is each.empty]
    with pytest.raises(InputError, match="activation"):
        call(TWO_STATES.replace(a=0.1), **{each.name: 1.0 for each in required[1:]})


@pytest.mark.parametrize(
    ("stage", "options", "changes"),
    [
        *((stage, {}, {}) for stage in ("arrests", "stationary", "convergence")),
        *(("simulate", {"times": [1], "process": process}, {}) for process in ("ode", "diffusion", "cir")),
        ("stop_time", {"process": "diffusion"}, {}),
        ("spectrum", {"modes": 3}, {}),
        *((stage, {}, {"flow": {"law": "steps", "times": [1], "factors": [2]}}) for stage in ("stop_time", "spectrum")),
    ],
)
def test_and_a_stage_does_so_in_its_check(stage, options, changes):
    with pytest.raises(InputError, match=f"^stages.{stage}.*activation"):
        sweep(TWO_STATES.replace(a=0.1, **changes), stage, **options)


@pytest.mark.parametrize(
    ("stage", "options"),
    [
        ("simulate", {"times": [0, 5, 10], "paths": 50}),
        ("stop_time", {}),
        ("spectrum", {}),
        ("rolling", {}),
        ("vessels", {}),
    ],
)
def test_every_other_stage_sweeps_its_values_and_draws_them(stage, options):
    import pandas as pd

    options = {"network": pd.DataFrame(NETWORK)} if stage == "vessels" else options
    result = sweep(ONE_BOND, stage, {"activated.d": [0.01, 0.1], "activation.rate": [0.01, 1]}, **options)
    assert (result["activated.d"].units, result["activation.rate"].units) == ("1/s", "1/s")
    assert "deactivation" in figure(result).get_suptitle()


def test_the_spectrum_s_own_axis_holds_the_law_however_long_the_wait():
    for u in (3.5, 30.5, 120.5):
        law = sweep(TWO_STATES.replace(u=u), "spectrum", points=200)
        assert np.trapezoid(law.density_per_decade, law.log10_time) == approx(1, abs=2e-3)


def test_a_value_that_activated_sets_does_not_follow_the_spread():
    cells = Population(ONE_BOND, spread={"d": 0.5}, stuck_fraction=0.2)
    found = sweep(cells, "rolling", at=[1])
    own = [jump.rolling(ONE_BOND.replace(d=3.2 * np.exp(0.5 * z))).activated_fraction for z in found.deviate_d.values]
    assert found.population_activated_fraction == approx(0.8 * found.cell_weight.values @ own)


def test_forces_and_the_parameters_of_a_law():
    loaded = Model(u=300, c=2, r=0, d=1, force_per_bond=60, drag=0.5, dissociation={"law": "loaded", "x_slip": 0.1})
    model = loaded.replace(**LAW, activated={"dissociation.x_slip": 0.02})
    expected = jump.rolling(loaded.replace(**{"dissociation.x_slip": 0.02})).mean_velocity
    assert jump.rolling(model).mean_velocity == approx(expected)
