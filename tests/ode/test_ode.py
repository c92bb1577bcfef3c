import numpy as np
import pytest
import xarray as xr
from scipy.integrate import quad

from adhesion import AccuracyError, AccuracyWarning, Model, diffusion, law, ode
from tests.support import PULSATILE, SHEAR, approx, random_model

RELEASE, SLIDING, ARREST = range(3)


def case_of(result):
    return result.case.flag_meanings.split()[result.case.item()]


@pytest.mark.parametrize(
    ("u", "c", "r", "case", "sides", "fate", "bistable"),
    [
        (2, 0, 0.5, "1a", [-1, 1], RELEASE, False),
        (2, 0, 1, "1a", [-1, 0], RELEASE, False),
        (1, 0, 2, "1b_i", [-1], RELEASE, False),
        (2, 0, 2, "1b_ii", [-1, -1], RELEASE, True),
        (3, 1, 0.5, "2a_i_A", [-1, 1], SLIDING, False),
        (2, 1, 0.5, "2a_i_B", [-1, 0], SLIDING, False),
        (3, 2, 0.5, "2a_i_C", [-1, -1], SLIDING, True),
        (2, 2, 0.5, "2a_i_C", [], ARREST, False),
        (1, 1, 0.5, "2a_ii_A", [], ARREST, False),
        (1, 0.5, 0.5, "2a_ii_B", [0], ARREST, False),
        (1, 0.25, 0.5, "2a_ii_C", [-1, 1], SLIDING, False),
        (0.5, 0.25, 0.5, "2a_iii_A", [0, 1], ARREST, False),
        (0.5, 0.28, 0.5, "2a_iii_B", [1, 1], ARREST, False),
        (2, 0.25, 1, "2b", [-1, -1], SLIDING, True),
        (1, 1, 2, "2c_i", [], ARREST, False),
        (4, 1, 2, "2c_ii", [-1, -1], SLIDING, True),
    ],
)
@pytest.mark.parametrize("dissociation", ["bell", "copy_of_bell"])
def test_the_corollary(u, c, r, case, sides, fate, bistable, dissociation):
    """``sides`` says where each stationary state lies against u."""
    result = ode.stationary_states(Model(u=u, c=c, r=r, d=1, alpha=0.5, dissociation=dissociation))
    assert case_of(result) == (case if dissociation == "bell" else "not_applicable")
    assert np.sign((result.state.dropna("root") - u).round(6)).values.tolist() == sides
    assert (result.fate, result.bistable) == (fate, bistable)


def test_the_constants_and_a_boundary_that_rounding_blurs():
    result = ode.stationary_states(SHEAR.replace(u=3, c=0.3))  # 0.3 / (0.7 - 0.6) is not 3 in floating point
    assert case_of(result) == "2a_i_B"
    found = [result[name] for name in ("U_alpha", "U_alpha_bar", "U_c", "C_bar")]
    assert found == approx([np.log(6 / 7) / 0.8, 1 / 7 / 0.8, 3, 0.01 / 0.56])
    n = np.linspace(0, 3, 30_001)
    assert result.n_bar == approx(n[SHEAR.replace(u=3).drift(n).argmin()], abs=1e-4)


@pytest.mark.parametrize("seed", range(30))
def test_the_general_search_agrees_with_the_closed_forms(seed):
    model = random_model(seed, u_star=np.inf if seed % 4 else 2)
    names = ["state", "stable", "fate", "bistable", "shear_threshold"]
    closed, general = (
        ode.stationary_states(model.replace(dissociation=law))[names] for law in ("bell", "copy_of_bell")
    )
    xr.testing.assert_allclose(closed, general, rtol=1e-9, atol=0)


def test_two_states_that_nearly_touch_are_both_found():
    model = SHEAR.replace(dissociation="copy_of_bell")
    threshold = ode.shear_threshold(model)
    assert [ode.stationary_states(model.replace(u=threshold + shift)).state.count() for shift in (-1e-9, 1e-9)] == [
        0,
        2,
    ]


def test_many_states():
    model = Model(u=6, c=0.1, r=1, d=1, dissociation="wavy", n0=3)
    result = ode.stationary_states(model)
    inside = result.where(result.state < 6, drop=True)
    assert inside.stable.values.tolist() == [True, False] * 3
    np.testing.assert_allclose(model.drift(inside.state), 0, atol=1e-12)
    assert ode.simulate(model, [100]).bonds[0] == approx(inside.state[2])


def test_a_jump_of_f_across_zero_holds_the_cell():
    model = Model(u=5, c=4, r=0, d=1, formation={"law": "velocity_window", "v_min": 3})
    result = ode.stationary_states(model)
    assert (result.state[0], result.stable[0], result.fate) == (approx(2), True, SLIDING)
    np.testing.assert_allclose(ode.simulate(model, [0.5, 9]).bonds, [4 * (1 - np.exp(-0.5)), 2], rtol=1e-9)
    pulsing = ode.simulate(model.replace(flow={"law": "pulsatile", "amplitude": 0.02, "period": 2}), [2.3, 3.1])
    np.testing.assert_allclose(pulsing.velocity, 3, rtol=1e-6)


def test_without_feedback_the_path_is_exponential():
    times = np.linspace(0, 5, 11)
    result = ode.simulate(Model(u=3, c=1, r=0.5, d=1), times)
    np.testing.assert_allclose(result.bonds, 2 * -np.expm1(-times / 2), rtol=1e-9)
    np.testing.assert_allclose(result.position, times + 4 * -np.expm1(-times / 2), rtol=1e-9)
    assert np.isnan(result.arrest_time)


def test_the_arrest_is_an_integral_over_the_bonds():
    result = ode.simulate(SHEAR, [0, 100])
    expected = [quad(lambda n, power=power: (2 - n) ** power / SHEAR.drift(n), 0, 2)[0] for power in (0, 1)]
    assert [result.arrest_time, result.arrest_distance] == approx(expected, rel=1e-8)
    assert (result.bonds[1], result.velocity[1], result.position[1]) == (2, 0, result.arrest_distance)


def test_pulsatile_flow():
    model = PULSATILE.replace(u=5, c=0, r=0, d=0, n0=4)
    assert ode.simulate(model, [3]).arrest_time == approx(7 / 12)
    faint, steady = PULSATILE.replace(**{"flow.amplitude": 1e-12}), PULSATILE.replace(flow="steady")
    xr.testing.assert_allclose(ode.simulate(faint, [1, 2, 9]), ode.simulate(steady, [1, 2, 9]), rtol=1e-7)


def test_edge_cases():
    for model in (SHEAR.replace(u=0), SHEAR.replace(n0=2)):
        assert (ode.simulate(model, [0, 1]).arrest_time, ode.stationary_states(model).fate) == (0, ARREST)
    still = Model(u=3, c=0, r=0, d=0, n0=1)
    assert ode.simulate(still, [2]).position == 4
    assert ode.stationary_states(still).degenerate
    stiff = SHEAR.replace(u=300)
    assert ode.simulate(stiff, [1]).bonds[0] == approx(1 / (0.7 * np.exp(240)), rel=1e-9, abs=0)
    assert ode.simulate(stiff.replace(n0=150), [1]).bonds[0] == approx(1 / (0.7 * np.exp(240)), rel=1e-9, abs=0)


@law("dissociation")
def brittle(model, u, n, *, high: float = 2.0):
    return np.where((n >= 1) & (n < high), 5 * model.d, model.d)


@law("growth")
def overcrowded(model, u, n):
    """Valid only up to 5 bonds."""
    return model.r * (1 - n / 5)


@pytest.mark.parametrize(
    ("changes", "threshold"),
    [
        ({"formation": {"law": "velocity_window", "v_min": 10.1}}, 10.7643792),
        ({"u": 3, "c": 1, "r": 2, "alpha": 0, "dissociation": "brittle"}, 1),
        ({"u": 0.5, "c": 1, "r": 2, "alpha": 0, "dissociation": {"law": "brittle", "high": 1.002}}, 1),
    ],
)
def test_the_threshold_agrees_with_the_fate_beside_it(changes, threshold):
    model = Model(u=10.5, c=0.001, r=2.9, d=1, alpha=0.1).replace(**changes)
    result = ode.stationary_states(model)
    assert result.shear_threshold == approx(threshold, rel=1e-8)
    assert (result.fate == ARREST) == (model.u < threshold)


def test_a_threshold_that_cannot_be_confirmed_is_not_returned():
    model = Model(u=3, c=9, r=1, d=0.1, growth="overcrowded")
    with pytest.raises(AccuracyError, match="no valid rate at u = 5"):
        ode.shear_threshold(model)
    with pytest.warns(AccuracyWarning, match="`shear_threshold` is NaN"):
        assert ode.stationary_states(model).fate == ARREST


GAIN = [1]


@law("dissociation")
def amplified(model, u, n):
    return GAIN[0] * model.d * np.exp(model.alpha * (u - n))


def test_no_cache_outlives_a_change_in_a_law():
    model = Model(u=3, c=1, r=0.6, d=0.7, alpha=0.3, a=0.1)
    for GAIN[0], threshold in ((1, 3.4633), (2, 1.25)):
        theirs, ours = model.replace(dissociation="amplified"), model.replace(d=0.7 * GAIN[0])
        assert ode.shear_threshold(theirs) == approx(threshold, abs=1e-4)
        assert diffusion.stop_time(theirs).log10_mean_time == approx(diffusion.stop_time(ours).log10_mean_time)


def test_a_cell_is_held_on_a_moving_jump_and_let_go():
    """Against many small explicit steps, which chatter about the jump."""
    flow = {"law": "pulsatile", "amplitude": 0.2, "period": 1}
    model = Model(u=3, c=10, r=0, d=1, formation={"law": "velocity_window", "v_min": 1}, flow=flow)
    n, h, expected = 0.0, 1e-5, []
    for u in model.flow_velocity(h * np.arange(330_000)).tolist():
        n += h * (10 * (u - n >= 1) - n)
        expected.append(n)
    np.testing.assert_allclose(ode.simulate(model, np.arange(1, 34) / 10).bonds, expected[9999::10_000], atol=2e-4)
