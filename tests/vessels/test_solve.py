"""Flows from geometry: against closed forms, the balance at each node, and the mesentery's published solutions."""

import math

import numpy as np
import pandas as pd
import pytest

from adhesion import AccuracyWarning, Chamber, DataWarning, InputError, Model, figure, sweep, vessels
from adhesion.outputs.files import opened, read_result
from adhesion.study.running import netcdf
from adhesion.vessels import hydraulics
from tests.networks import traced_mesh
from tests.random_laws import cases
from tests.studies import load, run_here, write_config
from tests.support import ROOT, approx

MMHG, NL_A_MINUTE = 133.322387415, 1e6 / 60
TRACED = ROOT / "config/examples/traced_network.csv"
ENDS = {"in": 30, "out": 15}
CELL = Model(u=500, c=3, r=2, d=10, alpha=0.3, velocity_per_bond=50)


def tube(diameter, length=1000.0):
    return pd.DataFrame({"from": ["in"], "to": ["out"], "length": length, "diameter": diameter})


def resistance(diameter, length, centipoise):
    return 128e-3 * centipoise * length / (math.pi * diameter**4)


def test_resistances_add_in_series_and_conductances_in_parallel():
    table = pd.DataFrame(
        {"from": ["in", "a", "out"], "to": ["a", "out", "a"], "length": [300.0, 500, 700], "diameter": [20.0, 10, 14]}
    )
    first, second, third = resistance(table.diameter, table.length, 3)
    total = 15 * MMHG / (first + 1 / (1 / second + 1 / third))
    solved = vessels.solve(table, pressures=ENDS, viscosity=3)
    np.testing.assert_allclose(solved.flow, total * np.array([second + third, third, -second]) / (second + third))
    assert solved.to_pressure[0] == approx(30 - total * first / MMHG, rel=1e-12)
    drops = np.abs(solved.from_pressure - solved.to_pressure) * MMHG
    np.testing.assert_allclose(solved.wall_stress, drops * table.diameter / (4 * table.length))  # the forces balance
    inflows = {"in": total / NL_A_MINUTE}
    by_inflow = vessels.solve(table, pressures={"out": "2 kPa"}, inflows=inflows, viscosity="3 mPa s")
    np.testing.assert_allclose(by_inflow.flow, solved.flow)
    assert by_inflow.to_pressure[1] == approx(2000 / MMHG)


@pytest.mark.parametrize(
    ("column", "options"),
    [
        ("flow_constant", {"viscosity": 3}),
        ("flow_uniform", {"haematocrit": 0.4, "separation": False}),
        ("flow_separated", {}),
    ],
)
def test_the_mesentery_has_its_published_flows(public, column, options):
    solved = vessels.solve(public / "vessels/mesentery_network.dat", **options)
    published = pd.read_csv(public / "vessels/mesentery_solutions.csv")
    assert solved.segment.values.tolist() == published.segment.astype(str).tolist()
    np.testing.assert_allclose(solved.flow / NL_A_MINUTE, published[column], rtol=1e-3)
    if not options:
        np.testing.assert_allclose(solved.haematocrit, published.haematocrit_separated, atol=1e-3)


@pytest.mark.parametrize("seed", cases(8))
def test_blood_and_red_cells_balance_at_every_node(seed):
    table, pressures = traced_mesh(5 + seed % 4, seed)
    solved = vessels.solve(table, pressures=pressures, haematocrit=0.4)
    is_inner = ~np.isin(np.arange(table["to"].max() + 1), list(pressures))
    for carried in (solved.flow.values, (solved.flow * solved.haematocrit).values):
        net = np.bincount(table["to"], carried) - np.bincount(table["from"], carried, is_inner.size)
        assert np.abs(net[is_inner]).max() < 1e-9 * np.abs(carried).max()
    drops = (solved.from_pressure - solved.to_pressure) * MMHG
    np.testing.assert_allclose(solved.flow, drops / resistance(solved.diameter, solved.length, solved.viscosity), 1e-6)
    assert np.ptp(solved.haematocrit.values) > 0.05


def test_a_dead_end_has_no_flow_and_no_cells_even_if_it_is_a_loop():
    ends = [("in", "a"), ("a", "out"), ("a", "b"), ("b", "c"), ("c", "a"), ("c", "tip")]
    table = pd.DataFrame(ends, columns=["from", "to"]).assign(length=np.linspace(900, 1700, 6), diameter=9.0)
    with pytest.warns(DataWarning, match="4 of 6 segments carry no flow, as at the dead ends 'tip'"):
        result = vessels.capture(CELL, solved := vessels.solve(table, pressures=ENDS))
    assert (solved.flow != 0).values.tolist() == (result.entering > 0).values.tolist() == [True] * 2 + [False] * 4
    assert result.captured + result.escaped == approx(1, rel=1e-9)


def test_a_cell_goes_as_in_a_chamber_and_with_the_blood_once_it_fills_its_vessel():
    def velocities(diameter):
        return [vessels.solve(tube(diameter), pressures=ENDS, viscosity=2, cell_radius=each) for each in (4, None)]

    own, blood = velocities(60.0)
    chamber = Chamber(diameter="60 um", cell_radius="4 um", gap="0.05 um")
    assert own.u.item() == approx(chamber.velocity(f"{own.flow.item() / NL_A_MINUTE} nl/min"), rel=1e-9)
    assert own.u < 0.3 * blood.u
    shares = np.array([(own.u / blood.u).item() for own, blood in map(velocities, np.linspace(7, 30, 24))])
    assert shares[0] == 1
    assert np.abs(np.diff(shares, 2)).max() < 0.015


def test_the_force_on_a_held_cell_follows_the_viscosity_at_one_velocity():
    def arrested(model, viscosity):
        solved = vessels.solve(
            tube(40.0), pressures={"in": viscosity / 3, "out": 0}, viscosity=viscosity, cell_radius=4
        )
        with pytest.warns(DataWarning, match="taken as that at 1 cP"):
            return vessels.capture(model, solved)

    loaded = Model(u=500, c=3, r=2, d=10, dissociation={"law": "loaded", "x_slip": 0.03}, force_per_bond=10, drag=0.2)
    thin, thick = arrested(loaded, 1), arrested(loaded, 3)
    assert thick.segment_u.item() == approx(thin.segment_u.item())
    assert thick.wall_drag.item() == approx(3 * thin.wall_drag.item())
    assert thick.captured.item() == approx(arrested(loaded.replace(drag=0.6), 1).captured.item(), rel=1e-6)
    assert thick.captured < thin.captured


def test_the_liver_is_read_as_it_was_saved(public):
    columns = {"segment": "SegmentNumber", "from": "Node_at_Xstart_Ystart", "to": "Node_at_Xend_Yend"}
    columns |= {"diameter": "DiameterMean_um", "x1": "Xstart", "y1": "Ystart", "x2": "Xend", "y2": "Yend"}
    network = vessels.read(public / "vessels/liver_capillaries.csv", columns=columns)
    solved = vessels.solve(network, pressures={0: 8, 16: 5})
    assert solved.sizes["segment"] == 37
    assert solved.length[0] == approx(math.hypot(10083.96 - 10056.36, 10073.92 - 10111.85))
    assert solved.flow[solved["from"] == "0"].sum() == approx(solved.flow.sel(segment="23").item())


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (tube(9.0), {}, "no node has a pressure"),
        (tube(9.0), {"inflows": {"in": 1, "out": -1}}, "no node has a pressure"),
        (tube(9.0), {"pressures": {"in": 30, "exit": 15}}, "no node 'exit'"),
        (tube(9.0), {"pressures": {"in": 30}}, "nothing flows"),
        (tube(9.0), {"pressures": {"in": "30 um", "out": 15}}, r"pressures\.in.*mmHg"),
        (tube(9.0), {"pressures": ENDS, "inflows": {"in": 1}}, "'in' has a pressure too"),
        (tube(9.0), {"pressures": ENDS, "haematocrit": 45}, "^haematocrit = 45: must be less than 1$"),
        (tube(9.0), {"pressures": ENDS, "haematocrit": {"in": 45}}, "^haematocrit.in = 45: must be less than 1$"),
        (tube(1.0), {"pressures": ENDS}, "'1'.*too narrow"),
        (tube(9.0, 0.0), {"pressures": ENDS}, "'1'.*positive length"),
        (pd.concat([tube(9.0), tube(9.0).assign(**{"from": "a", "to": "b"})]), {"pressures": ENDS}, "'2'.*its piece"),
    ],
)
def test_what_cannot_be_solved_is_refused_by_name(table, options, message):
    with pytest.raises(InputError, match=message):
        vessels.solve(table, **options)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("length,diameter,haematocrit|in,out,1000,10,0.2", {}, "own haematocrit is not used"),
        ("x1 (mm),y1,x2 (mm),y2,diameter|in,out,0,0,0.6,0.8,10", {}, "are taken as in µm: diameter, y1, y2"),
        ("length,diameter|in,out,1,10", {}, "shorter than they are wide"),
        ("length,diameter|in,n1,500,10|n 1,out,500,10|in,out,900,10|in,out,800,10|in,out,700,10", {}, "'n 1', 'n1'"),
        ("length,diameter|in,out,1000,10|out,in,1000,10", {}, "listed twice"),
        ("length,diameter,r|in,out,1000,10,5", {}, "`r` is half the diameter"),
        ("length,diameter|in,out,1000,10", {"haematocrit": {"out": 0.2}}, "no blood comes in at the node 'out'"),
        ("length,diameter|in,out,1000,10", {"viscosity": 0.003}, "write '0.003 Pa s'"),
        ("length,diameter|in,out,1000,10", {"cell_radius": 4e-6}, "another unit"),
    ],
)
@pytest.mark.parametrize("reading", [lambda file: file, pd.read_csv], ids=["file", "DataFrame"])
def test_a_likely_slip_gets_a_word(tmp_path, reading, text, options, message):
    (file := tmp_path / "network.csv").write_text("from,to," + text.replace("|", "\n"))
    with pytest.warns(DataWarning, match=message):
        vessels.solve(reading(file), pressures=ENDS, **options)


def test_columns_can_state_a_unit_and_one_within_a_title_is_not_passed_over(tmp_path):
    (file := tmp_path / "network.csv").write_text("from,to,Length_mm_mean,diameter (um)\nin,out,1.5,10\n")
    assert vessels.read(file, columns={"length (mm)": "Length_mm_mean"}).length.item() == 1500
    with pytest.warns(DataWarning, match="not taken as in mm"):
        vessels.read(file, columns={"length": "Length_mm_mean"})


@pytest.mark.parametrize("inflow", [-0.5, 0.5])
def test_cells_leave_and_enter_with_the_blood_at_an_inner_node(inflow):
    table = pd.DataFrame({"from": ["in", "m"], "to": ["m", "out"], "length": 500.0, "diameter": 10.0})
    solved = vessels.solve(table, pressures={"in": 18, "out": 15}, inflows={"m": inflow}, viscosity=3)
    free, sticky = vessels.capture(CELL.replace(c=0), solved), vessels.capture(CELL, solved)
    assert free.entering.values == approx(solved.flow.values / solved.flow.values.max())
    assert free.escaped == approx(1) and sticky.captured + sticky.escaped == approx(1)


def test_the_chamber_s_cell_is_the_one_that_moves():
    chamber, solve = Chamber(cell_radius="4 um", gap="50 nm"), {"pressures": {"in": "15.1 mm Hg", "out": 15}}
    found = sweep(CELL, "vessels", {"solve.pressures.IN": [15.2]}, network=tube(60.0), solve=solve, chamber=chamber)
    pressures = {"in": 15.2, "out": 15}
    assert found.segment_u.item() == approx(vessels.solve(tube(60.0), pressures=pressures, cell_radius=4).u.item())
    for radius, message in ((None, "not as in the chamber"), (2, "not those of the chamber")):
        with pytest.warns(DataWarning, match=message):
            vessels.capture(CELL, vessels.solve(tube(60.0), pressures=pressures, cell_radius=radius), chamber=chamber)


def test_haematocrits_that_have_not_settled_say_so_in_every_result(monkeypatch):
    monkeypatch.setattr(hydraulics, "_MOST_ROUNDS", 2)
    table, pressures = traced_mesh(6)
    with pytest.warns(AccuracyWarning, match=r"not settled in \d+ of \d+ segments.* by 0\.\d"):
        solved = vessels.solve(table, pressures=pressures)
    assert "not settled" in vessels.capture(CELL, solved).attrs["warnings"]


def test_a_study_sweeps_a_pressure_and_the_haematocrit(here):
    axes = {"solve.pressures.in": [20, 60], "solve.haematocrit": [0.3, 0.5]}
    stage = {"network": str(TRACED), "solve": {"pressures": ENDS, "cell_radius": 4}}
    cell = CELL.replace(c=0.3, r=0, velocity_per_bond=100)
    study = {"model": cell.to_dict(), "sweep": axes, "stages": {"vessels": stage}}
    run_here(write_config(here, {"heart": study}))
    result = load("results/heart/vessels.nc")
    one = vessels.capture(cell, vessels.solve(TRACED, pressures=ENDS | {"in": 20}, haematocrit=0.3, cell_radius=4))
    np.testing.assert_allclose(result.arrested.sel({"solve.pressures.in": 20, "solve.haematocrit": 0.3}), one.arrested)
    assert (result.captured.diff("solve.pressures.in") < 0).all()
    assert result["solve.pressures.in"].units == "mmHg"


@pytest.mark.parametrize("inlet", ["in", "entrée 𝛂"])
def test_a_great_many_names_are_stored_as_bytes_and_read_as_they_were(here, monkeypatch, inlet):
    pd.read_csv(TRACED, skiprows=1).replace("in", inlet).to_csv("network.csv", index=False)
    stage, axes = {"network": "network.csv", "solve": {"pressures": {inlet: 60, "out": 10}}}, {"c": [0.1, 0.3]}
    cell = CELL.replace(r=0, velocity_per_bond=100)
    usual = sweep(cell, "vessels", axes, **stage)
    monkeypatch.setattr(netcdf, "_MOST_STRINGS", 1)
    study = {"model": cell.to_dict(), "sweep": axes, "shard_by": "c", "stages": {"vessels": stage}}
    run_here(write_config(here, {"many": study}), figures=inlet.isascii())
    with opened(file := "results/many/vessels.nc") as stored:
        assert stored["from"].dtype == "S1"
    assert inlet in load(file)["from"] and inlet in set(pd.read_csv("results/many/vessels.csv")["from"])
    for result in (read_result(file), sweep(cell, "vessels", axes, **stage)):
        assert result["from"].dtype == usual["from"].dtype and result["from"].equals(usual["from"])


def test_the_figure_of_solved_flows_gives_each_its_unit():
    labels = {axes.get_ylabel() for axes in figure(vessels.solve(TRACED, pressures=ENDS)).axes}
    assert {"flow (nl/min)", "wall shear stress (Pa)", "apparent viscosity (cP)"} <= labels
