"""Predictions for cells that differ, against direct quadrature."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import integrate, stats

from adhesion import AccuracyWarning, Model, Population, figure, jump, stage, sweep, vessels
from adhesion.declarations import SCALES
from adhesion.model.draws import Draws
from adhesion.registry import Mean
from tests.random_laws import cases

CELL = Model(u=45, c=3, r=1.2, d=2.5, alpha=0.2, velocity_per_bond=12)
VESSEL = pd.DataFrame({"from": ["a", "b"], "to": ["b", "c"], "length": 100, "flow": 1, "u": 100, "diameter": 20})


def over_cells(function, name, sd, model=CELL, reach=9):
    def weighted(z):
        return stats.norm.pdf(z) * float(function(model.replace(**{name: model.value(name) * np.exp(sd * z)})))

    return integrate.quad(weighted, -reach, reach, epsabs=0, epsrel=1e-5, points=[0, 3, 6], limit=200)[0]


def test_the_mean_velocity_counts_stuck_and_inert_cells():
    result = sweep(Population(CELL, {"c": 0.8}, 0.2, 0.1), "rolling", {"u": [45, 70]})
    adhering = over_cells(lambda cell: jump.rolling(cell).mean_velocity, "c", 0.8, reach=7)
    assert result.population_mean_velocity.sel(u=45) == pytest.approx(0.7 * adhering + 0.1 * 45, rel=1e-4)
    assert result.population_stopped_fraction.sel(u=70) == pytest.approx(
        0.2 + 0.7 * (result.stopped_fraction @ result.cell_weight).sel(u=70)
    )
    assert {name for name in result.data_vars if "population" in name} == {
        "population_mean_velocity",
        "population_stopped_fraction",
        "population_probability",
    }
    assert sum(line.get_linestyle() == "--" for line in figure(result).axes[0].lines) == 1


@pytest.mark.parametrize("sd", [0.6, 1.0])
def test_capture_where_rare_cells_dominate(sd):
    cell = CELL.replace(c=0.1, r=0.1)
    result = sweep(Population(cell, {"c": sd}), "vessels", network=VESSEL)
    expected = over_cells(lambda each: vessels.capture(each, VESSEL).captured, "c", sd, cell)
    assert expected > 30 * vessels.capture(cell, VESSEL).captured
    assert result.population_captured == pytest.approx(expected, rel=1e-3, abs=0)


def test_two_spreads():
    nodes, weights = np.polynomial.hermite_e.hermegauss(21)
    axes = {"c": 3 * np.exp(0.5 * nodes), "d": 2.5 * np.exp(0.3 * nodes)}
    cell = CELL.replace(r=0)
    expected = weights @ sweep(cell, "rolling", axes).mean_velocity.values @ weights / (2 * np.pi)
    result = sweep(Population(cell, {"c": 0.5, "d": 0.3}), "rolling", {"u": [45]})
    assert result.population_mean_velocity.item() == pytest.approx(expected, rel=1e-4)


def over_pieces(cell, name, sd, flows, stage, variable, **options):
    """By Gauss's rule between each two deviates at which a flow needs one more bond."""
    power, (nodes, weights) = SCALES[name], np.polynomial.legendre.leggauss(3)
    jumps = np.log(np.divide.outer(flows, cell.velocity_per_bond * np.arange(1, 200))).ravel() / (power * sd)
    edges = np.union1d(jumps[abs(jumps) < 6], np.arange(-6, 6.1, 0.5))
    halves = np.diff(edges)[:, None] / 2
    z = (edges[:-1, None] + halves * (1 + nodes)).ravel()
    values = sweep(cell, stage, {name: cell.value(name) * np.exp(sd * z), "u": [cell.u]}, **options)[variable]
    return values.squeeze("u").values.ravel() @ ((halves * weights).ravel() * stats.norm.pdf(z))


@pytest.mark.parametrize("seed", cases(9))
def test_a_mean_that_jumps_with_each_bond_is_within_its_stated_error(seed):
    random, name = np.random.default_rng(seed), list(SCALES)[seed % 3]
    forces = {"velocity_per_bond": None, "force_per_bond": 6, "drag": 0.5} if name != "velocity_per_bond" else {}
    cell, sd, K = CELL.replace(**forces), random.uniform(0.1, 0.3), random.choice([1, 2])
    flows = np.sort(random.uniform(12, 70, 2))
    result = sweep(Population(cell, {name: sd}), "rolling", {"u": flows}, K=K).isel(u=1)
    for variable in ("mean_velocity", "stopped_fraction"):
        expected = over_pieces(cell.replace(u=flows[1]), name, sd, [K * flows[1]], "rolling", variable, K=K)
        assert result[f"population_{variable}"].item() == pytest.approx(expected, rel=1e-3)


@pytest.mark.long
def test_such_a_mean_in_vessels_and_in_steps_of_flow():
    name, cell = "velocity_per_bond", CELL.replace(flow={"law": "steps", "times": [1], "factors": [0.7]})
    result = sweep(Population(CELL, {name: 0.1}), "vessels", network=VESSEL.drop(columns=["u", "diameter"]))
    expected = over_pieces(CELL, name, 0.1, [45], "vessels", "captured", network=pd.DataFrame({"length": [200]}))
    assert result.population_captured.item() == pytest.approx(expected, rel=1e-3)
    result = sweep(Population(cell, {name: 0.1}), "spectrum", at=[2], modes=0)
    expected = over_pieces(cell, name, 0.1, [45, 0.7 * 45], "spectrum", "survival", at=[2], modes=0)
    assert result.population_survival.item() == pytest.approx(expected, rel=1e-3)


@pytest.mark.long
def test_such_a_mean_beside_another_spread():
    cell, (nodes, weights) = CELL.replace(r=0), np.polynomial.hermite_e.hermegauss(7)
    cells = [cell.replace(c=cell.c * np.exp(0.3 * node)) for node in nodes]
    means = [over_pieces(each, "velocity_per_bond", 0.1, [45], "rolling", "mean_velocity") for each in cells]
    result = sweep(Population(cell, {"c": 0.3, "velocity_per_bond": 0.1}), "rolling", {"u": [45]})
    assert result.population_mean_velocity.item() == pytest.approx(means @ weights / weights.sum(), rel=1e-3)


def test_jumps_whose_places_are_not_known_are_owned_up_to():
    @stage(means=["bonds"])
    def half_stopped(model):
        return xr.Dataset({"bonds": np.ceil(model.u / 2.6)})

    with pytest.warns(AccuracyWarning, match="may be off") as caught:
        result = sweep(Population(CELL, {"velocity_per_bond": 0.2}), "half_stopped")
    expected = 1 + stats.norm.sf(np.log(np.arange(1, 20) * 2.6 / (45 / 12)) / 0.2).sum()
    stated = float(re.search(r"([\d.]+)%", str(caught[0].message))[1]) / 100
    assert result.population_bonds.item() == pytest.approx(expected, rel=stated)


def test_the_law_of_the_bonds_is_averaged_in_a_sweep_and_over_draws():
    cells = Population(CELL, {"c": 0.3}, inert_fraction=0.1)
    alone = sweep(cells, "rolling", at=[1]).population_probability.values[:12]
    swept = sweep(Draws(cells, {"d": [CELL.d, 3]}, 2), "rolling", {"u": [45, 70]})
    np.testing.assert_allclose(swept.population_probability.sel(u=45, draw=0)[:12], alone)
    np.testing.assert_allclose(swept.population_probability.sum("n"), 1)
    assert figure(swept.isel(u=[0])).axes[1].get_ylabel() == "long-run probability"


def test_the_far_tail_of_the_bonds_casts_no_doubt_on_a_sweep():
    """A few of these cells have r close to d, and so thousands of bonds."""
    cells = Population(CELL.replace(c=1, r=0.35, d=1.1), {"d": 0.5})
    usual, fine = (sweep(cells, "rolling", {"u": [45]}, cell_types=count) for count in (None, 801))
    assert "caveat" not in usual.attrs and usual.sizes["n"] < 70
    law = fine.population_probability
    np.testing.assert_allclose(usual.population_probability, law, atol=1e-3 * law.max().item())


def test_too_few_types_say_so():
    with pytest.warns(AccuracyWarning, match="more `cell_types`"):
        result = sweep(Population(CELL.replace(c=0.1, r=0.1), {"c": 1.0}), "vessels", network=VESSEL, cell_types=13)
    assert "may be off" in result.caveat


def test_a_stuck_cell_is_arrested_where_it_enters_and_an_inert_one_escapes():
    own, result = vessels.capture(CELL, VESSEL), sweep(Population(CELL, {}, 0.2, 0.3), "vessels", network=VESSEL)
    np.testing.assert_allclose(result.population_arrested, 0.5 * own.arrested + [0.2, 0])
    assert result.population_escaped == pytest.approx(0.5 * own.escaped + 0.3)
    assert "cell_type" not in result.dims


def test_the_law_of_arrest_has_one_axis_for_all_types():
    result = sweep(Population(CELL, {"c": 0.3}, stuck_fraction=0.25), "spectrum", points=12, modes=0)
    at = result.time.values[8]
    expected = 0.75 * over_cells(lambda cell: jump.hitting_law(cell, [at]).survival[0], "c", 0.3, reach=7)
    assert result.population_survival.values[8] == pytest.approx(expected, rel=1e-3)


def test_a_probability_is_averaged_and_not_its_logarithm():
    seeded = Model(u=40, c=0, r=1, d=3, n0=1)
    result = sweep(Population(seeded, {"r": 0.3}, inert_fraction=0.5), "stop_time")
    expected = 0.5 * over_cells(lambda cell: 10 ** jump.stop_time(cell).log10_arrest_probability, "r", 0.3, seeded)
    assert 10**result.population_log10_arrest_probability == pytest.approx(expected, rel=1e-3, abs=0)
    assert "population_log10_mean_time" not in result


def test_a_plugin_says_which_of_its_variables_are_means():
    @stage(means={"rate": Mean(), "mark": Mean(stuck=7, inert=lambda model, _: model.u)})
    def forming(model):
        return xr.Dataset({"rate": model.c, "mark": 0.0, "other": model.c})

    result = sweep(Population(CELL, {"c": 0.5}, 0.1, 0.2), "forming")
    assert result.population_rate == pytest.approx(0.7 * 3 * np.exp(0.5**2 / 2))
    assert result.population_mark == pytest.approx(0.1 * 7 + 0.2 * 45)
    assert "population_other" not in result
