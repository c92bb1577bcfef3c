import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq, minimize_scalar

from adhesion import InputError, Model, diffusion, fit, jump
from tests.calibration import AS_FOR_80, errors_of, is_calibrated
from tests.experiments import START, TRUTH, experiment
from tests.support import RISK, approx, z_bound


@pytest.mark.parametrize("of", ["time", "distance"])
def test_a_single_bond_gives_the_censored_exponential_in_closed_form(of):
    """With u / velocity_per_bond = 1 the first bond arrests the cell."""
    at, speed = np.random.default_rng(1).exponential(2, 60), 1 if of == "time" else 7
    cells = {"u": 7, of: speed * np.minimum(at, 3), "arrested": at < 3}
    result = fit(START, cells, free="c", velocity_per_bond=7)
    arrests, exposure = (at < 3).sum(), np.minimum(at, 3).sum()

    def log_likelihood(c):
        return arrests * np.log(c / speed) - c * exposure

    best = arrests / exposure
    ends = [
        brentq(lambda c: 2 * (log_likelihood(best) - log_likelihood(c)) - stats.chi2.ppf(0.95, 1), best, end)
        for end in (0.01, 9)
    ]
    assert [result.estimate.item(), result.lower.item(), result.upper.item()] == approx([best, *ends], rel=1e-3)
    assert [result.log_likelihood.item(), result.aic.item()] == approx(
        [log_likelihood(best), 2 - 2 * log_likelihood(best)], abs=1e-4
    )
    assert result.arrest_probability.sel(u=7) == approx(1 - np.exp(-3 * best), rel=1e-3)
    assert result.km_survival.min() == approx(np.mean(at >= 3))


def test_an_end_of_an_interval_is_on_the_profile():
    data = experiment(1, 80)
    result = fit(START, data, free=["c", "alpha"])

    def cost(c):
        laws = [jump.hitting_law(TRUTH.replace(u=part["u"], c=c, alpha=result.upper[1]), part["time"]) for part in data]
        return -sum(
            np.log(np.where(part["arrested"], law.density, law.survival)).sum()
            for part, law in zip(data, laws, strict=True)
        )

    assert result.log_likelihood + minimize_scalar(cost, bounds=(0.5, 2)).fun == approx(1.9207, abs=0.005)
    assert result.identifiable.all() and result.goodness_of_fit > RISK


@pytest.mark.long
def test_intervals_cover_the_truth_and_miss_a_wrong_rate():
    fits = [fit(START, experiment(seed, 100, flows=(2, 4)), free=["c", "alpha"], starts=1) for seed in range(100)]
    intervals = [np.array([each[name].values for each in fits]) for name in ("estimate", "lower", "upper")]
    errors = errors_of(*intervals, [TRUTH.c, TRUTH.alpha])
    assert is_calibrated(errors).all()
    assert not is_calibrated(errors / AS_FOR_80).any()
    assert not is_calibrated(errors_of(*intervals, [1.15 * TRUTH.c, TRUTH.alpha]))[0]


def test_the_diffusion_and_a_laws_parameter():
    truth = TRUTH.replace(dissociation={"law": "catch_slip", "d_catch": 0.4, "alpha_catch": 1})
    data = experiment(1, 200, flows=(1, 1.5), process=diffusion, model=truth)
    result = fit(truth.replace(**{"dissociation.d_catch": 2}), data, free=["dissociation.d_catch"], process="diffusion")
    standard_error = (result.upper - result.lower) / (2 * 1.96)
    assert abs(result.estimate - 0.4) < z_bound() * standard_error < 0.5


@pytest.mark.long
def test_what_the_data_cannot_pin_down_is_left_open():
    result = fit(START, experiment(2, 100, flows=(2,)), free=["d", "alpha"], starts=1)
    assert not result.identifiable.any()  # with one state that bonds break from, only d exp(alpha) counts
    unused = fit(START, experiment(2, 100, flows=(3,)), free=["c", "a"], starts=1)
    assert unused.identifiable.values.tolist() == [True, False]
    assert (unused.lower[1], unused.upper[1]) == (-np.inf, np.inf) and "a is not identifiable" in unused.verdict
    none = fit(START, {"u": 1, "time": np.full(10, 5.0), "arrested": np.zeros(10)}, free="c")
    assert (none.lower.item(), none.upper.item()) == (-np.inf, approx(1.9207 / 50, rel=2e-3))


def test_a_model_that_misses_the_data_is_called_out():
    assert "does not describe" in fit(START.replace(alpha=-0.3), experiment(3, 200), free="c").verdict


def test_the_real_files_get_an_honest_answer(public):
    data = [
        {"tracks": public / f"tracks/rlnek_10ugmL_{flow}uLhr_spots.csv", "u": u, "radius": 2, "dwell": 2}
        for flow, u in ((10, 16), (20, 33))
    ]
    result = fit(START, data, free=["c", "alpha"])
    assert (result.arrests.sum(), result.cells.sum(), result.stuck_tracks) == (6, 22, 10)
    assert not result.identifiable.any() and "With 6 arrests" in result.verdict


@pytest.mark.parametrize(
    ("model", "changes", "free", "message"),
    [
        (START, {}, ["alhpa"], "did you mean 'alpha'"),
        (START, {}, ["u"], "not a parameter that can be fitted"),
        (START, {"time": [0, 1]}, ["c"], "stuck from the start"),
        (START, {"time": [np.nan, 1]}, ["c"], "no time or distance"),
        (Model(u=9, c=1, r=1, d=1, n0=5), {}, ["c"], "below the slowest flow"),
        (START.replace(u_star=1), {}, ["c"], "cannot be computed at any start"),
    ],
)
def test_bad_input(model, changes, free, message):
    with pytest.raises(InputError, match=message):
        fit(model, {"u": 3, "time": [1, 2], "arrested": [True, True]} | changes, free=free)
