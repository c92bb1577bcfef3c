"""Fits to lifetimes: against closed forms and quadrature, and on simulated tethers and movies."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from adhesion import Chamber, DataWarning, InputError, Model, Population, figure, fit, load, tracks
from adhesion.fitting.lifetimes.likelihood import LifetimeLikelihood
from adhesion.fitting.lifetimes.reading import load_lifetimes
from adhesion.tracks.entries import checked_entries
from tests.calibration import errors_of, is_calibrated
from tests.studies import run_here
from tests.support import RISK, ROOT, approx, z_bound

BOND = Model(u=0, c=0, r=0, d=1, velocity_per_bond=1)
TWO_STATES = BOND.replace(activation={"law": "constant", "rate": 0.5}, activated={"d": 0.1})
SLIP = BOND.replace(dissociation={"law": "loaded", "x_slip": 0.02})
KT = 0.01380649 * 298
RATE, FRAME, FEWEST = 4.0, 0.1, 3
CAMERA = {"frame_interval": FRAME, "shortest": FEWEST * FRAME}


def filmed(seed, count=500, rate=RATE):
    """Bonds that start at any moment, and are counted in the frames that show them until the movie ends."""
    random = np.random.default_rng(seed)
    begins = random.uniform(0, 20, count)
    first, last = np.ceil(begins), np.floor(begins + random.exponential(1 / rate, count) / FRAME)
    table = pd.DataFrame({"first_frame": first, "last_frame": np.minimum(last, 20), "ended": last < 20})
    return table[table.last_frame - table.first_frame + 1 >= FEWEST]


def likelihood_of(cells, table, free="d", **keys):
    rows, _ = load_lifetimes(checked_entries({"lifetimes": table, **keys}), None)
    return LifetimeLikelihood.of(cells, rows, [free])


def test_exact_durations_give_the_ends_over_the_time_at_risk(tmp_path):
    durations = 0.2 + np.random.default_rng(0).exponential(1 / RATE, 200)
    table = {"duration": np.minimum(durations, 0.7), "ended": durations < 0.7}
    result, ends = fit(BOND, {"lifetimes": table, "shortest": 0.2}, free="d"), table["ended"].sum()
    best = ends / np.sum(table["duration"] - 0.2)
    assert [result.model.d, result.off_rate.item(), result.fitted_off_rate.item()] == approx([best] * 3, rel=1e-3)
    for end in (result.lower.item(), result.upper.item()):
        assert 2 * ends * (end / best - 1 - np.log(end / best)) == approx(stats.chi2.ppf(0.95, 1), rel=0.03)
    result.to_netcdf(tmp_path / "fit.nc")
    assert result.status == "good" and load(tmp_path / "fit.nc").model == result.model
    assert figure(load(tmp_path / "fit.nc")).axes[0].get_yscale() == "log"


def test_the_distance_is_kolmogorov_s_and_a_long_tail_is_rejected():
    random = np.random.default_rng(0)
    durations = random.exponential(np.exp(random.normal(0, 1, 400)))
    result = fit(BOND, {"lifetimes": durations}, free="d")
    expected = stats.kstest(durations, stats.expon(scale=1 / result.model.d).cdf).statistic
    assert result.survival_distance.item() == approx(expected, rel=1e-9)
    assert result.status == "rejected" and "free spread.d" in result.verdict


def test_frames_give_the_geometric_law_for_each_condition():
    tables = {"control": filmed(0), "drug": filmed(1, rate=RATE / 2)}
    data = [{"lifetimes": table, "condition": name, **CAMERA} for name, table in tables.items()]
    result, best = fit(BOND, data, free=[], separate="d"), []
    for table in tables.values():
        outlasted = np.sum(table.last_frame - table.first_frame + 1 - FEWEST)
        best.append(-np.log(outlasted / (outlasted + table.ended.sum())) / FRAME)
    assert result.estimate.values == approx(best, rel=1e-3) and result.off_rate.values == approx(best, rel=1e-9)
    assert result.ratio_lower < 0.5 < result.ratio_upper < 1 and result.status == "good"
    with pytest.warns(DataWarning, match="the conditions control, drug are pooled"):
        fit(BOND, data, free="d")


@pytest.mark.parametrize("law", ["bell", "copy_of_bell"])
@pytest.mark.parametrize("spread", [0.3, 2.5])
def test_a_spread_with_stuck_bonds_and_two_states_is_the_integral(law, spread):
    def survival(time):
        def of_a_type(z):
            leaving = np.exp(spread * z) + 0.5
            activated = 0.5 / (leaving - 0.1) * (np.exp(-0.1 * time) - np.exp(-leaving * time))
            return stats.norm.pdf(z) * (np.exp(-leaving * time) + activated)

        return 0.1 + 0.9 * integrate.fixed_quad(of_a_type, -10, 10, n=400)[0]

    cells = Population(TWO_STATES.replace(dissociation=law), {"d": spread}, stuck_fraction=0.1)
    table = {"duration": [0.3, 5.0, 30.0], "ended": [True, True, False]}
    in_frames, exact = likelihood_of(cells, table, **CAMERA), likelihood_of(cells, table, shortest=0.2)
    chances = [survival(0.2) - survival(0.3), survival(4.9) - survival(5), survival(29.9)]
    assert np.exp(in_frames.terms_at(np.zeros(1))) * survival(0.2) == approx(chances, rel=1e-6)
    densities = [(survival(time - 1e-5) - survival(time + 1e-5)) / 2e-5 for time in (0.3, 5)]
    assert np.exp(exact.terms_at(np.zeros(1))) * survival(0.2) == approx([*densities, survival(30)], rel=1e-6)


def test_rows_that_are_held_out_keep_their_terms():
    whole, x = likelihood_of(Population(BOND, {"d": 1}), filmed(0), **CAMERA), np.array([0.7])
    is_odd = np.arange(whole.rows.size) % 2 == 1
    assert whole.for_rows(whole.rows.take(is_odd)).terms_at(x) == approx(whole.terms_at(x)[is_odd], rel=1e-12)


def test_a_force_comes_from_its_column_or_from_the_flow():
    force = np.random.default_rng(0).uniform(0, 200, 300)
    durations = np.random.default_rng(1).exponential(np.exp(-0.05 * force / KT) / RATE)
    expected = stats.expon(scale=np.exp(-0.02 * force / KT)).logpdf(durations)
    dragged = SLIP.replace(velocity_per_bond=None, force_per_bond=30, drag=0.5)
    for model, column in ((SLIP, {"force": force}), (dragged, {"u": 2 * force})):
        likelihood = likelihood_of(Population(model), {"duration": durations} | column)
        assert likelihood.terms_at(np.zeros(1)) == approx(expected, rel=1e-9)
    data, chamber = (
        {"lifetimes": {"duration": durations, "force": force}},
        Chamber(viscosity="1 cP", cell_radius="4 um"),
    )
    result = fit(SLIP, data, free=["d", "dissociation.x_slip"], chamber=chamber)
    errors = errors_of(result.estimate.values, result.lower.values, result.upper.values, np.array([RATE, 0.05]))
    assert np.abs(errors).max() < z_bound(2) and result.status == "good"
    assert "force (pN)" in [axes.get_xlabel() for axes in figure(result).axes]
    with pytest.warns(DataWarning, match="the forces or flows are pooled"):
        fit(BOND, data, free="d")


def test_the_pauses_of_a_movie_give_the_off_rate():
    """Cells hop 10 µm between pauses. The dwell hides most pauses, and the tracks' ends cut many of the others."""
    random, time, parts = np.random.default_rng(0), np.arange(30) * FRAME, []
    for track in range(600):
        hops = np.cumsum(random.exponential(1 / RATE, 60))
        parts.append(np.column_stack([np.full(time.size, track), time, 10 * np.searchsorted(hops, time), 0 * time]))
    spots = pd.DataFrame(np.vstack(parts), columns=["track", "time", "x", "y"]).astype({"track": int})
    motion = tracks.motion(spots, radius=2, dwell=0.25)
    result = fit(BOND, {"lifetimes": motion, "frame_interval": FRAME}, free="d")
    assert abs(errors_of(result.estimate, result.lower, result.upper, RATE).item()) < z_bound()
    assert result.upper / result.lower < 1.15 and result.status == "good"
    assert result.lifetimes.item() == (motion.pause_start > 0).sum()


@pytest.mark.parametrize(
    ("model", "entry", "options", "message"),
    [
        (TWO_STATES, {"shortest": 0.2}, {}, "line 2: this duration equals `shortest`"),
        (SLIP, {}, {}, "line 2: has no force, which the law `loaded` needs"),
        (SLIP, {"u": 100}, {}, "a flow and the model's `drag`"),
        (BOND, {}, {"free": "c"}, "not a parameter that can be fitted"),
        (BOND, {}, {"K": 10}, "a lifetime is that of one"),
        (BOND, {}, {"dwell": 1}, "not of lifetimes"),
        (Population(TWO_STATES, {"activated.d": 1}), {}, {}, "let `d` spread"),
    ],
)
def test_what_cannot_be_fitted_is_refused(model, entry, options, message):
    with pytest.raises(InputError, match=message):
        fit(model, {"lifetimes": [0.2, 0.5, 3]} | entry, **{"free": "d"} | options)


@pytest.mark.long
def test_the_intervals_of_an_off_rate_cover_it(tmp_path):
    repeats, found = 100, []
    for seed in range(repeats):
        filmed(seed).to_csv(tmp_path / "tethers.csv", index=False)
        result = fit(BOND, {"lifetimes": tmp_path / "tethers.csv", **CAMERA}, free="d", starts=1)
        found.append([result[name].item() for name in ("estimate", "lower", "upper", "goodness_of_fit")])
    estimate, lower, upper, p_values = np.array(found).T[..., None]
    covered = np.sum((lower < RATE) & (upper > RATE))
    print(f"{covered} of {repeats} cover; mean estimate over the truth {estimate.mean() / RATE:.3f}")
    assert covered >= 0.9 * repeats and is_calibrated(errors_of(estimate, lower, upper, RATE))
    assert not is_calibrated(errors_of(estimate, lower, upper, 1.12 * RATE))
    assert np.sum(p_values < 0.05) <= stats.binom.isf(RISK, repeats, 0.05)


@pytest.mark.long
def test_two_states_are_recovered():
    random = np.random.default_rng(0)
    resting, is_activated = random.exponential(1 / (RATE + 1), 3000), random.random(3000) < 1 / (RATE + 1)
    frames = np.ceil((resting + is_activated * random.exponential(1 / 0.3, 3000)) / FRAME)
    data = {"lifetimes": {"frames": frames[frames >= FEWEST]}, **CAMERA}
    result = fit(TWO_STATES, data, free=["d", "activation.rate", "activated.d"])
    errors = errors_of(result.estimate.values, result.lower.values, result.upper.values, np.array([RATE, 1, 0.3]))
    assert np.abs(errors).max() < z_bound(3) and result.status == "good"


@pytest.mark.long
def test_the_example_goes_through_the_workflow_to_its_page(here):
    run_here(ROOT / "config/examples/lifetimes.yaml")
    result, page = load(here / "results/lifetimes/fit.nc"), (here / "results/index.html").read_text()
    errors = errors_of(result.estimate.values, result.lower.values, result.upper.values, np.array([0.04, 2, 4]))
    assert np.abs(errors).max() < z_bound(3) and result.status == "good" and "warnings" not in result.attrs
    assert "from the lifetimes in simulated_lifetimes.csv" in page and "outlasting 0.04 s" in page
