"""Cells that are activated: simulation against the exact solvers, and both against what is known."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from adhesion import AccuracyWarning, InputError, Model, jump, law, vessels
from tests.support import approx, cdf_agrees, first_few, mean_agrees, random_model

TWO_STATES = Model(
    u=3.5,
    c=3,
    r=0.4,
    d=2.5,
    alpha=0.2,
    activation={"law": "constant", "rate": 0.1},
    activated={"c": 5, "d": 1.3, "r": 0.2},
    deactivation=0.3,
)
ONE_BOND = Model(
    u=500,
    c=0,
    r=0,
    d=3.2,
    velocity_per_bond=500,
    formation={"law": "encounter", "spacing": 0.5},
    activation={"law": "when_slow", "rate": 0.04},
    activated={"d": 0.06},
    deactivation=0.07,
)


@law("activation")
def above_two(model, u, n, *, rate: float):
    return rate * (n > 2)


MODELS = {
    "constant": TWO_STATES,
    "per bond": TWO_STATES.replace(activation={"law": "per_bond", "rate": 0.04}, initially_activated=0.2),
    "when slow": TWO_STATES.replace(activation={"law": "when_slow", "rate": 0.6, "v_max": 1.2}, n0=1),
    "a plugin": TWO_STATES.replace(activation={"law": "above_two", "rate": 0.2}),
    "one bond": ONE_BOND,
    "stopped at first": TWO_STATES.replace(n0=6, initially_activated=0.3),
    "growing at rest": TWO_STATES.replace(r=3, activation={"law": "per_bond", "rate": 0.05}),
}
GROWING = TWO_STATES.replace(activated={"r": 1.3, "d": 0.3}, arrest="reversible")


@pytest.mark.parametrize("K", first_few(1, [1, 3]))
@pytest.mark.parametrize("name", MODELS)
def test_simulated_arrests_follow_the_exact_laws(name, K):
    model = MODELS[name]
    moments, paths = jump.stop_time(model, K=K), jump.simulate(model, [1e5], paths=4000, seed=1, K=K)
    for of in ("time", "distance"):
        mean, samples = 10 ** moments[f"log10_mean_{of}"].item(), paths[f"arrest_{of}"].values
        at = mean * np.array([0, 0.03, 0.3, 1, 3])
        assert mean_agrees(samples, mean)
        assert cdf_agrees(samples, at, jump.hitting_law(model, at, of=of, K=K).arrest_probability)
    assert (paths.velocity == 0).all() and paths.is_activated.all()


def test_a_wrong_rate_of_activation_is_caught():
    wrong = jump.simulate(TWO_STATES.replace(**{"activation.rate": 0.12}), [1e5], paths=4000, seed=1)
    assert not mean_agrees(wrong.arrest_time.values, 10 ** jump.stop_time(TWO_STATES).log10_mean_time.item())


@pytest.mark.parametrize("model", [*list(MODELS.values())[:5], GROWING], ids=[*list(MODELS)[:5], "growing"])
def test_simulated_cells_roll_as_in_the_long_run(model):
    model = model.replace(arrest="reversible")
    with pytest.warns(AccuracyWarning, match="sums to") if model == GROWING else np.errstate():
        expected = jump.rolling(model)
    paths = jump.simulate(model, [200, 400], paths=3000, keep=3000, seed=2)
    assert mean_agrees(np.diff(paths.position)[:, 0] / 200, expected.mean_velocity.item())
    assert mean_agrees(
        np.diff(paths.position - expected.mean_velocity * paths.time)[:, 0] ** 2 / 400,
        expected.dispersion.item(),
        bias=0.1,
    )
    assert mean_agrees(paths.is_activated[:, 1].values, expected.activated_fraction.item())
    assert mean_agrees(paths.velocity[:, 1].values == 0, expected.stopped_fraction.item())
    assert paths.activated_fraction[1] == paths.is_activated[:, 1].mean()
    assert paths.stopped_fraction[1] == (paths.velocity[:, 1] == 0).mean()


def test_a_cluster_too_large_to_follow_has_the_bonds_of_its_branching_process():
    model = GROWING.replace(c=0, r=0, d=1, n0=400, activated={"r": 1, "d": 0}, initially_activated=1)
    paths = jump.simulate(model, [2, 3000], paths=4000, keep=4000, seed=3)
    rates = np.array([[-1.1, 0.1], [0.3, 0.7]])  # of the mean bonds in each phase
    expected = solve_ivp(lambda _, mean: mean @ rates, (0, 2), [0, 400], rtol=1e-9).y[:, -1].sum()
    assert mean_agrees(paths.bonds[:, 0].values, expected)
    assert (paths.bonds[:, 1] == 0).all()  # since they shrink three quarters of the time


@pytest.mark.parametrize("seed", range(10))
def test_a_cell_that_starts_activated_and_stays_so_is_the_paper_s(seed):
    plain = random_model(seed, tame=True)
    own = {name: plain.value(name) for name in ("c", "r", "d", "alpha")}
    model = TWO_STATES.replace(u=plain.u, n0=plain.n0, activated=own, deactivation=0, initially_activated=1)
    at = [0.1, 1, 10]
    for call in (lambda each: jump.stop_time(each, moments=3), lambda each: jump.hitting_law(each, at, of="distance")):
        found, expected = call(model), call(plain)
        for name in expected.data_vars.keys() - {"relative_error"}:
            np.testing.assert_allclose(found[name], expected[name], rtol=1e-7, atol=1e-12)
    if plain.r != plain.d:  # where no cut is far enough, and the solver says so
        found, expected = jump.rolling(model), jump.rolling(plain)
        for name in expected.data_vars.keys() - {"probability"}:
            np.testing.assert_allclose(found[name], expected[name], rtol=1e-7, atol=1e-12, err_msg=name)
        np.testing.assert_allclose(jump.pause_law(model, at).survival, jump.pause_law(plain, at).survival, rtol=1e-6)


def test_one_bond_in_closed_form():
    """A pause is a stay in two states, and distance only passes in the flights between pauses."""
    d, slow, rate, back = 3.2, 0.06, 0.04, 0.07
    assert 10 ** jump.stop_time(ONE_BOND.replace(deactivation=0)).log10_mean_distance == approx(0.5 * (d + rate) / rate)
    held = ONE_BOND.replace(n0=1, initially_activated=0)
    at, rates = np.array([0.1, 3, 60]), np.array([[-d - rate, rate], [back, -slow - back]])
    values, vectors = np.linalg.eig(rates)
    survival = (vectors[0] * np.exp(np.outer(at, values))) @ np.linalg.solve(vectors, np.ones(2))
    assert jump.pause_law(held, at).survival.values == approx(survival, rel=1e-9)


def test_the_mean_pause_is_that_of_its_law():
    at = np.linspace(0, 20, 10_001)
    mean = np.trapezoid(jump.pause_law(TWO_STATES, at).survival, at)
    assert mean == approx(10 ** jump.rolling(TWO_STATES).log10_mean_pause, rel=1e-4)


def test_adhesion_for_good():
    model = ONE_BOND.replace(activated={"d": 0}, deactivation=0)
    found = jump.rolling(model)
    assert (found.mean_velocity, found.stopped_fraction, found.activated_fraction) == (0, 1, 1)
    assert found.firm_probability == approx(0.04 / 3.24)
    assert 10**found.log10_mean_pause == approx(1 / 3.24)
    assert jump.pause_law(model, [np.inf]).survival[0] == approx(0.04 / 3.24)


def test_with_no_activation_at_all_no_cell_is_arrested():
    model = TWO_STATES.replace(**{"activation.rate": 0})
    assert jump.stop_time(model).log10_arrest_probability == -np.inf
    assert jump.hitting_law(model, [1e9]).survival[0] == approx(1, rel=1e-14)
    assert jump.rolling(model).mean_velocity == approx(jump.rolling(Model(3.5, 3, 0.4, 2.5, 0.2)).mean_velocity)


def test_a_cut_that_is_never_far_enough_is_said_to_be():
    with pytest.warns(AccuracyWarning, match="very many bonds|sums to") as said:
        jump.rolling(TWO_STATES.replace(r=2.5, activated={}))
    assert any("very many bonds" in str(each.message) for each in said)


def forward(model, times, levels=60):
    """The law (level, phase) in any flow, by SciPy."""
    n = np.arange(levels, dtype=float)

    def change(t, p):
        p, u = p.reshape(levels, 2), float(model.flow_velocity(t))
        rates = np.array([own.rates(n, u) for own in model.phases]).T
        up, down = rates[:, 0] + rates[:, 1] * n[:, None], rates[:, 2] * n[:, None]
        switches = p[:, 0] * model.rate("activation", n, u) - p[:, 1] * model.deactivation
        moves = np.roll(up * p, 1, axis=0) + np.roll(down * p, -1, axis=0) - (up + down) * p
        return (moves + np.outer(switches, [-1, 1])).ravel()

    start = np.outer(n == model.n0, [1 - model.initially_activated, model.initially_activated]).ravel()
    return solve_ivp(change, (0, times[-1]), start, "LSODA", times, rtol=1e-7, atol=1e-10, max_step=0.02).y.T


@pytest.mark.parametrize(
    "flow",
    [{"law": "pulsatile", "amplitude": 0.6, "period": 1}, {"law": "steps", "times": [1, 2], "factors": [0.3, 2]}],
)
@pytest.mark.parametrize("name", first_few(1, ["when slow", "per bond"]))
def test_paths_in_unsteady_flow_follow_the_forward_equation(name, flow):
    model, times = MODELS[name].replace(flow=flow, arrest="reversible"), np.array([0.7, 1.8, 3.2])
    paths = jump.simulate(model, times, paths=20_000, keep=20_000, seed=4)
    for index, p in enumerate(forward(model, times)):
        states = 2 * paths.bonds[:, index].values + paths.is_activated[:, index].values
        assert cdf_agrees(states, np.arange(p.size), p.cumsum())
    final = jump.simulate(model.replace(arrest="final"), times, paths=20_000, seed=4)
    np.testing.assert_array_equal(final.arrest_time, paths.arrest_time)


def test_a_flow_that_only_seems_to_change_gives_the_steady_paths():
    model = GROWING.replace(flow={"law": "steps", "times": [5], "factors": [1]})
    paths, steady = (jump.simulate(each, [60], paths=3000, keep=3000, seed=5) for each in (model, GROWING))
    assert paths.bonds.max() > 1e6
    for name in ("bonds", "position"):
        at = np.quantile(steady[name], [0.1, 0.5, 0.9, 0.97])
        assert mean_agrees((paths[name].values < at).mean(axis=1) - (steady[name].values < at).mean(axis=1), 0)


def test_threads_do_not_change_the_paths():
    one, two = (jump.simulate(GROWING, [30], paths=600, seed=6, threads=count) for count in (1, 2))
    assert one.identical(two)


@pytest.mark.parametrize("name", MODELS)
def test_one_vessel_in_pieces_has_the_law_of_the_distance(name):
    model = MODELS[name]
    lengths = 10 ** jump.stop_time(model).log10_mean_distance.item() * np.array([0.1, 0.5, 2])
    found = vessels.capture(model, {"length": lengths})
    expected = jump.hitting_law(model, lengths.cumsum(), of="distance").arrest_probability
    assert found.arrested.cumsum().values == approx(expected, rel=1e-6)
    assert found.captured + found.escaped == approx(1, abs=1e-12)


def test_a_segment_records_the_values_that_it_used_and_converts_their_units():
    network = {"length": [1, 2, 1], "activation_rate (1/min)": [6, 12, 6]}
    patches = [{"segments": [1], "alpha": 0.5}, {"segments": [2], "activated.alpha": 0}]
    found = vessels.capture(TWO_STATES, network, patches=patches)
    assert found["wall_activated.alpha"].values == approx([0.5, 0, 0.2])
    assert found["wall_activation.rate"].values == approx([0.1, 0.2, 0.1])


def test_a_law_at_the_end_of_the_range_of_a_double():
    model = ONE_BOND.replace(**{"activation.rate": 1e-300})
    assert jump.hitting_law(model, [10 ** jump.stop_time(model).log10_mean_time.item()]).survival[0] == approx(1 / np.e)


def test_a_patch_of_wall_can_activate():
    model, network = ONE_BOND.replace(activated={"d": 0}, **{"activation.rate": 0}), {"length": [100, 20, 100]}
    found = vessels.capture(model, network, patches=[{"segments": [2], "activation.rate": 0.04}])
    assert found.arrested.values == approx([0, -np.expm1(-20 / 0.5 * 0.04 / 3.24), 0])
    for name in ("activated.d", "activation.rate"):
        with pytest.raises(InputError, match="needs an `activation` law"):
            vessels.capture(Model(3, 1, 0, 1), network | {name: [0.1] * 3})
