import numpy as np
import pytest
import xarray as xr
from scipy.integrate import trapezoid

from adhesion import InputError, Model, jump, law
from adhesion.chains.bonds import Bonds
from adhesion.jump.timetable import timetable_of
from adhesion.model.flow import Flow
from tests import plain
from tests.support import PULSATILE, approx, cdf_agrees, mean_agrees


@law("flow")
def slowing(model, t, *, rate: float):
    return model.u * np.exp(-rate * t)


@law("flow")
def square(model, t, *, period: float):
    return model.u if t % period < period / 2 else model.u / 2


@law("formation")
def one_flow_at_a_time(model, u, n):
    return model.c if u < 5 else 0.5 * model.c


MODELS = [
    PULSATILE,
    PULSATILE.replace(u_star=5, **{"flow.period": 3}),
    PULSATILE.replace(formation={"law": "velocity_window", "v_min": 2.2}),
    PULSATILE.replace(formation="one_flow_at_a_time", **{"flow.amplitude": 1, "flow.period": 4}),
    PULSATILE.replace(c=0, r=2, n0=2),
    PULSATILE.replace(flow={"law": "square", "period": 0.7}),
    PULSATILE.replace(flow={"law": "slowing", "rate": 0.3}),
]


@pytest.mark.parametrize("model", MODELS)
def test_simulation_agrees_with_the_forward_equation(model):
    at = np.linspace(0.13, 9, 24)
    arrests = jump.simulate(model, [9], paths=40_000, seed=1, K=2).arrest_time.values
    assert cdf_agrees(arrests, at, 1 - jump.hitting_law(model, at, K=2).survival)
    wrong = model.replace(c=1.2 * model.c, d=0.8 * model.d)
    assert not cdf_agrees(arrests, at, 1 - jump.hitting_law(wrong, at, K=2).survival)


@pytest.mark.parametrize("model", MODELS[:6])
def test_simulation_agrees_with_the_moments(model):
    arrests, exact = (
        jump.simulate(model, [500], paths=20_000, seed=2).arrest_time.values,
        jump.stop_time(model, moments=2),
    )
    assert mean_agrees(np.isfinite(arrests), 10**exact.log10_arrest_probability, bias=1e-9)
    for order in (1, 2):
        assert mean_agrees(arrests[np.isfinite(arrests)] ** order, 10 ** exact.log10_moment_time.sel(moment=order))


def test_the_kernel_is_the_plain_method():
    model = MODELS[1]
    result = jump.simulate(model, [4], paths=20, keep=20, seed=4)
    table = timetable_of(Bonds(model), Flow(model, 4))
    expected = np.array([plain.thinned(model, table, 4, plain.Stream(4, path)) for path in range(20)])
    np.testing.assert_allclose([result.bonds[:, 0], result.arrest_time], expected.T, rtol=1e-12)


@pytest.mark.parametrize(("n0", "time"), [(4, 0.5 + 1 / 12), (3, 0.75)])
def test_a_slowing_flow_arrests_a_cell_between_jumps_even_at_a_tangent(n0, time):
    model = Model(u=5, c=0, r=0, d=0, n0=n0, flow={"law": "pulsatile", "amplitude": 0.4, "period": 1})
    result = jump.simulate(model, [2], paths=1)
    distance = (5 - n0) * time + (1 - np.cos(2 * np.pi * time)) / np.pi
    found = [result.arrest_time.item(), 10 ** jump.stop_time(model).log10_mean_time, result.arrest_distance.item()]
    assert found == approx([time, time, distance], rel=1e-7)
    assert jump.hitting_law(model, [time - 1e-6, time + 1e-6]).survival.values.tolist() == [1, 0]


def test_the_position_is_the_integral_of_the_velocity():
    result = jump.simulate(PULSATILE, np.linspace(0, 3, 30_001), paths=5, seed=1)
    np.testing.assert_allclose(result.position[:, -1], trapezoid(result.velocity, result.time), atol=2e-3)


@pytest.mark.parametrize("changes", [{}, {"u": 12.5}, {"c": 0, "n0": 2}])
def test_a_vanishing_amplitude_gives_the_steady_results_at_any_barrier(changes):
    steady = PULSATILE.replace(flow="steady", **changes)
    flat, faint = (PULSATILE.replace(**changes, **{"flow.amplitude": amplitude}) for amplitude in (0, 1e-13))
    expected = jump.stop_time(steady)
    xr.testing.assert_identical(jump.stop_time(flat), expected)
    xr.testing.assert_identical(*(jump.simulate(model, [1], paths=5, seed=1) for model in (flat, steady)))
    names = ["log10_arrest_probability", "log10_mean_time", "cv_time"]
    xr.testing.assert_allclose(jump.stop_time(faint)[names], expected[names], rtol=1e-9, atol=1e-10)
    at = [0.01, 0.4, *(10 ** expected.log10_mean_time.item() * np.array([0.3, 5]))]
    xr.testing.assert_allclose(
        *(jump.hitting_law(model, at)[["density", "survival"]] for model in (faint, steady)), rtol=1e-7, atol=0
    )


def test_a_mean_time_needs_a_periodic_flow():
    with pytest.raises(InputError, match=r"'slowing'.*period"):
        jump.stop_time(MODELS[-1])
