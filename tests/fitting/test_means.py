"""Fits to tables of means: against least squares, on tables as people save them, and on published curves."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from adhesion import Chamber, DataWarning, InputError, Model, Population, figure, fit, jump
from adhesion.outputs.misses import miss_in_words
from tests import published

KT = 0.01380649 * 298
BONDS = Model(
    u=500,
    c=0,
    r=0,
    d=7,
    force_per_bond=150,
    drag=0.5,
    formation={"law": "encounter", "spacing": 2, "exponent": 0.5},
    dissociation={"law": "loaded", "x_slip": 0.02},
)
FORCES = np.linspace(20, 200, 10)
SLIP = ["d", "dissociation.x_slip"]
FLOWS = [60, 120, 240, 480, 960, 1900]


def off_rates(seed, scatter=0.1):
    return 5 * np.exp(0.03 * FORCES / KT + np.random.default_rng(seed).normal(0, scatter, FORCES.size))


def rolling_means(model, seed, scatter=0.05):
    results = [jump.rolling(model.replace(u=u)) for u in FLOWS]
    means = [[each.mean_velocity.item(), 10 ** each.log10_mean_pause.item()] for each in results]
    noisy = means * np.exp(np.random.default_rng(seed).normal(0, scatter, np.shape(means)))
    return pd.DataFrame({"u": FLOWS, "mean_velocity": noisy[:, 0], "mean_pause": noisy[:, 1]})


@pytest.mark.parametrize("seed", range(3))
def test_off_rates_give_the_regression_and_students_intervals(seed):
    rates = off_rates(seed)
    result = fit(BONDS, {"means": {"force": FORCES, "off_rate": rates}}, free=SLIP)
    line, t = stats.linregress(FORCES / KT, np.log(rates)), stats.t.ppf(0.975, FORCES.size - 2) * np.array([0, -1, 1])
    found = np.array([result.estimate, result.lower, result.upper]).T
    np.testing.assert_allclose(found[0], np.exp(line.intercept + t * line.intercept_stderr), rtol=2e-3)
    np.testing.assert_allclose(found[1], line.slope + t * line.stderr, rtol=2e-3)
    assert np.sqrt(result.covariance.values[1, 1]) == pytest.approx(line.stderr, rel=0.02)
    assert result.constant_miss.item() == pytest.approx(np.log(rates).std())
    assert f"{result.rms_miss.item():.1%}" in result.verdict
    assert result.status == "good"


def test_stated_errors_set_the_intervals_and_can_reject_the_model():
    rates = off_rates(1)
    fair, strict = (
        fit(BONDS, {"means": {"force": FORCES, "off_rate": rates, "sem": share * rates, "n": [500] * 10}}, free=SLIP)
        for share in (0.1, 0.01)
    )
    half = 1.96 * 0.1 / np.sqrt(np.sum((FORCES - FORCES.mean()) ** 2)) * KT
    assert (fair.upper - fair.lower).values[1] == pytest.approx(2 * half, rel=0.01)
    assert (fair.status, strict.status) == ("good", "rejected")
    assert "standard errors" in strict.verdict


@pytest.mark.long
def test_a_law_that_misses_the_trend_is_rejected():
    forces = np.linspace(10, 200, 30)
    dip = {"force": forces, "off_rate": np.exp(0.08 * forces / KT) + 50 * np.exp(-0.08 * forces / KT)}
    assert fit(BONDS, {"means": dip}, free=SLIP).status == "rejected"


def test_a_model_that_is_worse_than_a_constant_is_rejected_and_its_miss_is_a_factor():
    model = Model(u=30, c=1, r=0.5, d=2, alpha=0.1, velocity_per_bond=10)
    result = fit(model, {"means": {"u": [10, 20, 30, 40, 60, 80], "mean_velocity": [1, 2, 3, 4, 6, 8]}}, free="c")
    assert result.status == "rejected"
    assert "by a factor of 3.4 rms (a constant: a factor of 2); a constant does better" in result.verdict
    assert miss_in_words(np.log(10)) == "a factor of 10"
    assert any(
        "a factor of 3.4 rms" in axes.get_title(side) for axes in figure(result).axes for side in ("left", "center")
    )


@pytest.mark.parametrize(("offset", "status"), [(1, "good"), (1.3, "rejected")])
def test_level_data_reject_a_model_only_if_it_misses_their_level(offset, status):
    for seed in range(4):
        table = rolling_means(BONDS, seed)[["u", "mean_velocity"]]
        level = 7 * offset * np.exp(np.random.default_rng(seed).normal(0, 0.05, 8))
        data = [{"means": table}, {"means": {"force": np.linspace(1, 2, 8), "off_rate": level}}]
        assert fit(BONDS, data, free="formation.spacing", starts=1).status == status


def test_conditions_have_their_own_values_and_off_rates_need_none():
    tables = {
        name: rolling_means(BONDS.replace(**{"formation.spacing": x}), x) for name, x in (("dense", 1), ("sparse", 3))
    }
    data = [{"means": table, "condition": name} for name, table in tables.items()]
    data.append({"means": {"u": FORCES / 0.5, "off_rate": 7 * np.exp(0.02 * FORCES / KT)}})
    result = fit(BONDS.replace(d=3), data, free="d", separate="formation.spacing")
    assert (np.abs(np.log(result.estimate.values / [7, 1, 3])) < 0.12).all()  # four standard errors
    assert result.model_for("sparse").formation["spacing"] == result.estimate.values[2]
    assert len(figure(result).axes) == 3 + 3
    with pytest.raises(InputError, match="line 2 has none"):
        fit(BONDS, data, free=[], separate="d")


def covers(seed, factor=1.0):
    names = ["d", "formation.spacing", "formation.exponent"]
    result = fit(BONDS.replace(d=15), {"means": rolling_means(BONDS, seed)}, free=names, starts=1)
    truth = np.array([BONDS.value(name) for name in names]) * [factor, 1, 1]
    return ((result.lower <= truth) & (truth <= result.upper)).values


@pytest.mark.repeats
def test_intervals_cover_the_truth_and_not_a_wrong_rate():
    assert np.sum([covers(seed) for seed in range(30)], axis=0).min() >= stats.binom.ppf(0.001, 30, 0.95)
    assert not any(covers(seed, 1.3)[0] for seed in range(3))


CLEAN = "u,force,mean_velocity,off_rate\n120,60,20.5,\n240,120,25,12.5\n480,240,31.5,22\n"
SAVED = {
    "semicolons": "U (µm/s);Force (pN);Mean velocity (µm/s);Off-rate (1/s)\r\n"
    "120;60;20,5;\r\n240;120;25;12,5\r\n480;240;31,5;22\r\n",
    "title and units": "Figure 5\n\nu\tforce\tvelocity\tk_off\nmm/s\tnN\tum/min\ts^-1\n"
    "0.12\t0.06\t1230\tNA\n0.24\t0.12\t1500\t12.5\n0.48\t0.24\t1890\t22\n",
    "as papers": "# A citation, with commas\nu_um_s,tether_force_pN,mean_velocity_um_s,off_rate_per_s,figure\n"
    "120,60,20.5,,5F\n240,120,25,12.5,5F\n480,240,31.5,22,5F\n",
    "units in cells": "\ufeffflow,force,mean_velocity,off_rate\n"
    "120 um/s,60,20.5,\n0.24 mm/s,120,25,12.5\n480 um/s,240,31.5,22\n\n",
}


def fit_text(folder, text, model=BONDS, **options):
    (folder / "means.csv").write_text(text, encoding="utf-8")
    return fit(model, {"means": folder / "means.csv"}, **{"free": "d"} | options)


@pytest.mark.parametrize("way", SAVED)
def test_a_table_is_read_however_it_was_saved(tmp_path, way):
    assert fit_text(tmp_path, SAVED[way]).estimate.item() == pytest.approx(fit_text(tmp_path, CLEAN).estimate.item())


def test_a_workbook_with_stresses_and_percentages(tmp_path):
    chamber = Chamber(viscosity="1 cP", cell_radius="4 um", gap="0.1 um")
    models = [BONDS.replace(u=chamber.velocity(f"{stress} dyn/cm2")) for stress in (0.1, 0.2, 0.4)]
    stopped = [100 * jump.rolling(model).stopped_fraction.item() for model in models]
    table = pd.DataFrame({"Shear stress (dyn/cm²)": [0.1, 0.2, 0.4], "Stopped fraction (%)": stopped, "colour": "red"})
    table.to_excel(tmp_path / "means.xlsx", index=False)
    with pytest.warns(DataWarning, match="did not use the column 'colour'"):
        result = fit(BONDS.replace(d=2), {"means": tmp_path / "means.xlsx"}, free="d", chamber=chamber)
    assert result.estimate.item() == pytest.approx(7, rel=1e-3)
    assert result.series_axis.item() == "shear stress (dyn/cm2)"


PLAIN = Model(u=1, c=1, r=0, d=1, velocity_per_bond=100)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (CLEAN.replace("20.5", "0"), {}, "line 2: 'mean_velocity' is 0, and must be positive"),
        (CLEAN.replace("12.5", "-1"), {}, "line 3: 'off_rate' is -1"),
        (CLEAN.replace("480,", ","), {}, "line 4: has no flow"),
        (CLEAN.replace("120,60", "0,60"), {}, "line 2: 'u' must be positive"),
        ("u,stopped_fraction\n100,40\n", {}, "more than the whole"),
        ("u,stop_frequency\n100,4\n", {}, "no header with a flow"),
        ("shear_rate_per_s,mean_velocity\n100,4\n", {}, "takes a chamber"),
        ("u,off_rate\n100,4\n200,5\n", {"model": PLAIN}, "cannot give `off_rate` without `force_per_bond`"),
        ("u,mean_pause\n100,4\n200,5\n", {"model": PLAIN.replace(c=0)}, "cannot give `mean_pause`"),
        ("u,mean_velocity\n100,4\n", {"free": SLIP}, "2 parameters cannot be fitted to 1 measured"),
        (CLEAN, {"model": Population(BONDS, {"d": 0.5})}, "cannot tell how cells differ"),
        (CLEAN, {"of": "track"}, "not of tables of means"),
        (CLEAN, {"free": "velocity_per_bond"}, "does not state it"),
    ],
)
def test_what_cannot_be_fitted_is_named(tmp_path, text, options, cause):
    with pytest.raises(InputError, match=cause):
        fit_text(tmp_path, text, **options)


def test_as_many_parameters_as_values_leave_every_interval_open(tmp_path):
    assert not fit_text(tmp_path, "force,off_rate\n50,9\n100,12\n", free=SLIP).identifiable.any()


@pytest.mark.repeats
def test_chen_and_springers_velocities_with_several_forces_that_fit():
    result = published.fitted("chen_springer")
    assert result.rms_miss.sel(quantity="mean_velocity") < 0.07
    assert published.miss_on(result, published.rows_of("chen_springer")) == pytest.approx(result.rms_miss.values[0])
    force = result.sel(parameter="force_per_bond")
    assert force.lower < 38
    assert force.upper > 118
    assert "Several values of force_per_bond" in result.verdict
    assert published.chen_held_out() < 0.15


@pytest.mark.repeats
def test_yagos_velocities_dip_where_the_bonds_last_longest():
    result = published.fitted("yago")
    assert (result.rms_miss < 0.19).all()
    for series in np.flatnonzero(result.series_quantity == "mean_velocity"):
        curve = result.isel(series=series)
        assert 83 < curve.curve_at[np.nanargmin(curve.curve.where(curve.curve_at > 40))] < 143
