"""Capture in a network: against the reference answers, the law of the distance, and simulated cells."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from adhesion import DataWarning, InputError, Model, jump, law, vessels
from tests.networks import expm_arrests, random_network, simulated_arrests
from tests.random_laws import Dice, cases
from tests.studies import load, run_here, write_config
from tests.support import RISK, ROOT, approx

MODEL = Model(u=500, c=20, r=10, d=10, alpha=0.3, velocity_per_bond=100)
FORK = pd.DataFrame(
    {"from": ["in", "a", "a"], "to": ["a", "b", "c"], "length": 100.0, "flow": [4.0, 3, 1], "u": [600.0, 450, 300]}
)

ANSWERS = [
    entry
    for name in ("vessels", "activation")
    for entry in json.loads((ROOT / f"tests/data/{name}.json").read_text())
    if "vessels" in entry
]


@pytest.mark.parametrize("entry", ANSWERS)
def test_reference_answer(entry, request):
    given = entry["vessels"]
    network = request.getfixturevalue("public") / "vessels" / given if isinstance(given, str) else pd.DataFrame(given)
    result = vessels.capture(Model(**entry["model"]), network)
    for name, expected in entry["expect"].items():
        np.testing.assert_allclose(result[name], expected, rtol=1e-6, atol=0 if isinstance(given, list) else 1e-12)
    assert result.captured + result.escaped == approx(1, rel=1e-9)


@pytest.mark.parametrize("seed", cases(16))
def test_a_uniform_vessel_however_it_is_cut_is_the_law_of_the_distance(seed):
    dice = Dice(8, seed)
    model = dice.tame_model() if seed % 2 else MODEL.replace(u=dice.spread(150, 4000), alpha=dice.spread(0.01, 1.5))
    scale = {"K": dice.pick(1, 1, 2.5), "scaling": dice.pick("fluid", "fluid", "diffusive")}
    lengths = model.u * dice.spread(0.05, 300) * dice.random.dirichlet(np.ones(dice.pick(1, 3, 9)))
    result = vessels.capture(model, {"length": lengths}, points=3, **scale)
    at = result.depth + result.length * result.along[1:]
    so_far = result.arrested.cumsum() - result.arrested + result.arrested_by[:, 1:]
    exact = jump.hitting_law(model, at.values.ravel(), of="distance", **scale)
    np.testing.assert_allclose(so_far.values.ravel(), exact.arrest_probability, rtol=1e-6, atol=1e-270)
    assert result.escaped == pytest.approx(exact.survival[-1].item(), rel=1e-6, abs=1e-25)


@pytest.mark.parametrize("seed", cases(5))
def test_simulated_cells_agree_and_a_wrong_rate_does_not(seed):
    table, model = random_network(seed), MODEL.replace(n0=seed % 3)
    seen = simulated_arrests(model, table, 20_000, seed)
    for tried, agrees in ((model, True), (model.replace(d=8), False)):
        result = vessels.capture(tried, table)
        low, high = stats.binom.interval(1 - RISK / len(table), 20_000, result.arrested)
        assert ((low <= seen) & (seen <= high)).all() == agrees
        assert result.captured + result.escaped == approx(1, rel=1e-10)


@law("formation")
def by_the_model_s_flow(model, u, n):
    return model.c * 5 / model.u


def test_a_plugin_sees_each_segment_s_own_model_and_a_patch_is_a_column():
    plugin = vessels.capture(MODEL.replace(formation="by_the_model_s_flow"), FORK)
    assert plugin.arrested.values == approx(vessels.capture(MODEL, FORK.assign(c=1e4 / FORK.u)).arrested.values)
    catch = MODEL.replace(dissociation={"law": "catch_slip", "d_catch": 0, "alpha_catch": 0})
    patched = vessels.capture(catch, FORK, patches=[{"segments": [2], "dissociation.d_catch": 5}])
    column = vessels.capture(catch, FORK.assign(**{"dissociation.d_catch": [np.nan, 5, np.nan]}))
    plain = vessels.capture(MODEL, FORK)
    assert patched.arrested.values == approx(column.arrested.values) and patched.arrested[1] < plain.arrested[1]
    assert plain.arrested.values == approx(expm_arrests(MODEL, plain))


def test_odd_networks_get_an_answer_or_a_message_that_names_the_place():
    plain = vessels.capture(MODEL, FORK)
    turned = FORK.assign(**{"from": ["in", "b", "a"], "to": ["a", "a", "c"], "flow": [4, -3, 1]})
    assert vessels.capture(MODEL, turned).arrested.values == approx(plain.arrested.values)
    assert vessels.capture(MODEL, FORK.assign(flow=[4, 4, 0])).entering[2] == 0
    short = vessels.capture(MODEL.replace(n0=4), FORK.assign(length=0.0))
    assert short.arrested.values.tolist() == [0, 0, 0.25] and short.arrested_by[2, 0] == 0.25
    with pytest.warns(DataWarning, match="not conserved at 1 node, worst at 'a'"):
        assert vessels.capture(MODEL, FORK.assign(flow=[9, 3, 1])).captured == approx(plain.captured.item())
    faults = {
        "loop, .*a -> b": FORK.assign(**{"from": ["in", "a", "b"], "to": ["a", "b", "a"], "flow": [1, 2, 1]}),
        "segment '2', from 'a' to '': a node is missing": FORK.assign(to=["a", None, "c"]),
        "segment '3'.*needs a length": FORK.assign(length=[1, 1, -1]),
        "segment '2': c = -1": FORK.assign(c=[1, -1, 1]),
        "needs the flow's unit": FORK.rename(columns={"u": "diameter"}),
    }
    for message, table in faults.items():
        with pytest.raises(InputError, match=message):
            vessels.capture(MODEL, table)


SECOMB = (
    "Mine\n1 1 1 box\n1 1 1\n1\n1\n4\tmax segments per node\n3\ttotal number of segments\nname type from to diam {}\n"
)
SECOMB += "1\t5\t1\t7\t20\t6\t0.4\n4 3 7 9 5 1 0.4 *\n5 4 9 7 10 -6 0.4 *\n"
SECOMB += "3 number of nodes\nname x y z\n1 0 0 0\n7 30 40 0\n9 30 40 120\n"


def test_files_as_people_save_them(here):
    (here / "network.dat").write_text(SECOMB.format("flow"), encoding="utf-8-sig")
    (here / "relative.dat").write_text(SECOMB.format("rel. flow"), encoding="utf-16")
    (here / "nodes.csv").write_text("node,x (mm),y (mm),z (mm)\n1,0,0,0\n7,0.03,0.04,0\n9,0.03,0.04,0.12\n")
    (here / "table.csv").write_text(
        "Mine\nFrom;To;Diameter [mm];Flow (µl/h)\n1;7;0,02;0,36\n7;9;0,01;0,36\n", encoding="cp1252"
    )
    mean = 1e5 / (np.pi * np.array([100, 25]))
    exact = vessels.capture(MODEL, {"length": [50, 120], "u": mean})
    for result in (
        vessels.capture(MODEL, "network.dat"),
        vessels.capture(MODEL, "relative.dat", inflow="6 nl/min"),
        vessels.capture(MODEL, vessels.read("table.csv", nodes="nodes.csv")),
    ):
        assert result.arrested.values == approx(exact.arrested.values)
        assert result.capture_rate.values == approx(1e5 * exact.arrested.values / (np.pi * np.array([1000, 1200])))
    # At a gap of 0.0453 radii a sphere goes at 0.65375 of the flow at its centre.
    small = vessels.capture(MODEL, "network.dat", cell_radius="2 um", gap="0.0906 um")
    assert small.segment_u.values == approx([8 * mean[0] / 20 * 2.0906 * 0.65375, mean[1]])
    (here / "network.dat").write_text(SECOMB.format("flow").replace("\n9 30", "\n8 30"))
    with pytest.raises(InputError, match="line 11: the node '9' is not in the list"):
        vessels.read("network.dat")


def test_the_stage_sweeps_a_factor_on_the_flows_in_shards(here):
    FORK.to_csv(here / "fork.csv", index=False)
    study = {"model": MODEL.to_dict(), "sweep": {"flow_factor": [1, 2], "c": [5, 20]}, "shard_by": ["flow_factor"]}
    run_here(write_config(here, {"s": study | {"stages": {"vessels": {"network": "fork.csv"}}}}))
    expected = vessels.capture(MODEL, FORK.assign(u=2 * FORK.u)).arrested.values
    assert load("results/s/vessels.nc").arrested.sel(flow_factor=2, c=20).values == approx(expected)
    assert pd.read_csv("results/s/vessels.csv").query("flow_factor == 2 and c == 20").arrested.values == approx(
        expected
    )
