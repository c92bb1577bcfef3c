"""The fit to every frame: its likelihood against a particle filter, and its answers on movies."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import multivariate_normal, norm
from tqdm import tqdm

from adhesion import InputError, Model, fit, jump
from adhesion.fitting.progress import Progress
from adhesion.fitting.search import search
from adhesion.fitting.tracks.exponential import exponentials
from adhesion.fitting.tracks.transitions import Noise
from tests.calibration import errors_of
from tests.movies import (
    KINETICS,
    ROLLING,
    Movie,
    as_spots,
    far_from,
    height_of,
    likelihood_of,
    random_experiment,
    rolling_cells,
    two_speed_cells,
)
from tests.random_laws import cases
from tests.studies import load, run_here, write_config
from tests.support import approx, z_bound

MODEL, ERROR, RATE, FLOWS = ROLLING["slow bonds"]
MODEL = MODEL.replace(arrest="reversible")


def particle_filter(model, noise, track, random, count=20_000):
    """The log-likelihood of a track's steps, from cells simulated event by event."""
    own, time, seen = model.in_own_units(), track.time.values, track.x.values
    n, x, total = np.zeros(count), random.normal(seen[0], noise.localisation_error, count), 0.0
    for interval, y in zip(np.diff(time), seen[1:], strict=True):
        left = np.full(count, interval)
        while left.any():
            formation, growth, dissociation = own.rates(n)
            up, down, v = formation + growth * n, dissociation * n, model.velocity_per_bond * np.maximum(own.u - n, 0)
            wait = np.minimum(random.exponential(1 / (up + down)), left)
            x += random.normal(v * wait, np.where(v > 0, noise.speed_noise * v, noise.jitter) * np.sqrt(wait))
            left -= wait
            n += (left > 0) * np.where(random.random(count) * (up + down) < up, 1, -1)
        weights = norm.pdf(y, x, noise.localisation_error)
        total += np.log(weights.mean())
        kept = np.searchsorted(np.cumsum(weights) / weights.sum(), (np.arange(count) + random.random()) / count)
        n, x = n[kept], x[kept]
    return total


@pytest.mark.parametrize("noise", [Noise(0.5, wild_fraction=1e-9), Noise(0.4, 0.8, 0.04, 1e-9)])
def test_the_likelihood_is_a_particle_filter_s_and_a_wrong_rate_s_is_not(noise):
    model = MODEL.replace(dissociation={"law": "catch_slip", "d_catch": 1, "alpha_catch": 1})
    spots = rolling_cells(model, 0.5, RATE, [30], 1, tracks=4, frames=20, warm=0, missed=0.0)[0]["tracks"]
    spots = spots[spots.index % 20 != 7].assign(u=30.0)  # each track misses a frame
    random = np.random.default_rng(1)
    runs = [
        sum(particle_filter(model, noise, track, random, 4000) for _, track in spots.groupby("track")) for _ in range(8)
    ]
    # The filter's summary of the last error may cost a thousandth for each step.
    bound = z_bound(1) * np.std(runs, ddof=1) / np.sqrt(8) + 1e-3 * len(spots)
    for tried, agrees in ((model, True), (model.replace(c=6), False)):
        found = likelihood_of(tried, spots, noise._asdict(), start="n0").terms([np.empty(0)])[0].sum()
        assert (abs(found - np.mean(runs)) < bound) == agrees


def test_the_likelihood_of_cells_that_stop_for_good_is_the_integral_over_when_they_stop():
    model = Model(u=12, c=2, r=0, d=0, velocity_per_bond=12, arrest="reversible")
    random, times = np.random.default_rng(1), np.arange(5) / RATE
    spots = as_spots(12 * np.minimum(times, random.exponential(1 / 2, (300, 1))), RATE, ERROR, random)
    steps = np.diff(spots.x.values.reshape(300, -1))
    errors = multivariate_normal(cov=ERROR**2 * (2 * np.eye(4) - np.eye(4, k=1) - np.eye(4, k=-1)))
    edges = np.append(np.linspace(0, times[-1], 401), np.inf)
    distances = 12 * np.diff(np.minimum(times, (edges[:-1] + edges[1:])[:, None] / 2))
    exact = np.log(errors.pdf(steps[:, None] - distances) @ -np.diff(np.exp(-2 * edges)))
    likelihood = likelihood_of(model, spots.assign(u=12.0), Noise(ERROR, wild_fraction=1e-9)._asdict(), start="n0")
    # Within 1% for a track. With one Gaussian for the error, whatever the age, it would be off by 4%.
    assert np.sqrt(np.mean((np.bincount(likelihood.tracks, likelihood.terms([np.empty(0)])[0]) - exact) ** 2)) < 0.01


@pytest.mark.parametrize("seed", cases(6))
def test_the_banded_exponentials_are_scipy_s(seed):
    random = np.random.default_rng(seed)
    size, times = random.integers(1, 40), random.uniform(0.01, 0.2, random.integers(1, 4))
    width, apart = 1 + seed % 2, np.abs(np.subtract.outer(np.arange(size), np.arange(size)))
    rates = np.exp(random.uniform(-3, 5, (size, size))) * ((apart > 0) & (apart <= width))
    moves = 1j * np.outer(np.maximum(size / 2 - np.arange(size), 0), np.linspace(0, 300, 11))
    diagonals = -times[:, None, None] * (rates.sum(axis=1)[:, None] + moves)
    found = exponentials(rates, width, times, diagonals)
    for lane in range(11):
        plain = np.eye(size)
        for time, diagonal in zip(times, diagonals[..., lane], strict=True):
            plain = plain @ expm(time * rates + np.diag(diagonal))
        assert np.abs(found[..., lane] - plain).max() < 1e-10


@pytest.mark.long
def test_the_search_finds_the_top_where_a_cell_has_many_bonds():
    model = Model(u=500, c=87, r=1, d=2.5, alpha=0.005, velocity_per_bond=10)
    data = rolling_cells(model, 0.3, RATE, [500], 1, tracks=30, frames=150)
    start = model.replace(c=60, r=1.45, d=3.3, alpha=0.0035, velocity_per_bond=14)
    top = search(likelihood_of(start, data, {}, KINETICS), 4, Progress(tqdm(disable=True)))[0].top
    assert top.is_settled and top.height > height_of(model, data, 0.3)


@pytest.mark.long
@pytest.mark.parametrize("seed", cases(3))
def test_a_fit_of_a_random_model_ends_above_the_truth(seed):
    model, error, data, start = random_experiment(seed)
    result = fit(start, data, free=KINETICS, of="track")
    assert result.converged and result.log_likelihood > height_of(model, data, error) - 1


def near(result, truth, widest=0.5):
    """Within the sampling bound by the fit's own intervals, none of which may be wider than a share of its value."""
    own, values = result.sel(parameter=list(truth)), np.array(list(truth.values()))
    assert (own.upper - own.lower < np.multiply(widest, values)).all(), "too wide an interval to tell what is near"
    errors = errors_of(own.estimate.values, own.lower.values, own.upper.values, values)
    return bool((np.abs(errors) < z_bound(len(truth))).all())


@pytest.mark.long
def test_files_with_a_field_missed_frames_and_two_frame_rates_from_a_far_start(here):
    movie = Movie(cells=40, field=500, length=30, entering=10, rate=8, noise=ERROR)
    data = [
        movie.write(here / "slow.csv", MODEL, 1),
        *rolling_cells(MODEL, ERROR, 15, [45, 70], 2, tracks=20, missed=0.1),
    ]
    result = fit(far_from(MODEL, 1), data, free=KINETICS, of="track")
    truth = {name: MODEL.value(name) for name in KINETICS} | {"localisation_error": ERROR}
    assert near(result, truth) and not near(result, truth | {"c": 4})
    assert result.status == "good"
    assert result.verdict.startswith("Every free parameter is identifiable. The model passes its four checks.")


def test_the_bonds_are_recovered_and_one_mislinked_spot_moves_nothing():
    paths = jump.simulate(MODEL.replace(u=45), np.arange(150) / RATE, paths=15, keep=15, seed=1)
    spots = as_spots(paths.position.values, RATE, ERROR, np.random.default_rng(1))
    options = {"free": ["c"], "of": "track", "starts": 1}
    result = fit(MODEL.replace(c=2), [{"tracks": spots, "u": 45}], **options)
    bonds = paths.bonds.values.ravel()
    assert ((result.bonds_lower <= bonds) & (bonds <= result.bonds_upper)).mean() > 0.95
    assert np.mean((result.bonds - bonds) ** 2) == approx(np.mean(result.bonds_sd**2).item(), rel=0.25)
    assert np.mean((result.bonds - bonds) ** 2) < bonds.var() / 4
    spots.loc[700, "x"] += 40
    moved = fit(MODEL.replace(c=2), [{"tracks": spots, "u": 45}], **options)
    assert (abs(moved.estimate - result.estimate) < 0.05 * (result.upper - result.lower)).all()


@pytest.mark.long
def test_conditions_and_a_flow_factor_through_the_workflow(here):
    data = []
    for condition, c in (("control", 3), ("treated", 1.5)):
        entry = Movie(cells=25, length=25, entering=5, rate=8, noise=ERROR).write(
            here / f"{condition}.csv", MODEL.replace(c=c), 1
        )
        data.append({"tracks": entry["tracks"].name, "u": 25, "condition": condition})
    model = {name: MODEL.value(name) for name in ["u", *KINETICS]}
    stages = {"fit": {"of": "track", "data": data, "free": ["flow_factor"], "separate": ["c"], "starts": 1}}
    studies = {
        "both": {"model": model, "stages": stages},
        "next": {"model": {"from": "both", "c": 2}, "stages": {"rolling": {}}},
    }
    run_here(write_config(here, studies))
    result = load("results/both/fit.nc")
    assert near(result, {"flow_factor": 1.2, "c[control]": 3, "c[treated]": 1.5})
    assert (
        result.comparison.item() == "c[treated] / c[control]"
        and 0.35 < result.ratio_lower < 0.5 < result.ratio_upper < 0.7
    )
    studies["next"]["model"].pop("c")
    with pytest.raises((AssertionError, InputError), match="must name a `condition`, or give its own `c`"):
        run_here(write_config(here, studies))


@pytest.mark.long
def test_cells_that_differ_widen_the_intervals_and_another_process_is_rejected():
    def width(rates):
        data = [rolling_cells(MODEL.replace(c=c), ERROR, RATE, [45], seed, tracks=6)[0] for seed, c in enumerate(rates)]
        result = fit(MODEL, data, free=["c"], of="track", starts=1).sel(parameter="c")
        return np.log(result.upper / result.lower)

    assert width([1.5, 3, 6]) > 2 * width([3, 3, 3])
    other = fit(MODEL, two_speed_cells(ERROR, RATE, [30, 70], 1, tracks=10), free=["c", "d", "alpha"], of="track")
    assert "does not describe the data: it misses" in other.verdict and other.goodness_of_fit < 0.01
    assert other.status == "rejected" and "identifiable" not in other.verdict and "try another law" in other.verdict
    assert "is rejected" in jump.rolling(other.model).caveat


@pytest.mark.long
def test_frames_too_slow_for_the_rates_leave_them_open_and_fix_their_ratio():
    model = MODEL.replace(c=30000, r=0, d=25000, alpha=0)
    data = rolling_cells(model, ERROR, 4, [60], 1, tracks=10, frames=40, warm=0.1)
    result = fit(model, data, free=["c", "d"], of="track", starts=1, noise={"localisation_error": ERROR})
    assert np.isinf(result.upper).all() and (result.lower < [30000, 25000]).all()
    assert float(result.verdict.split("The data do determine c / d = ")[1].split()[0]) == approx(1.2, rel=0.02)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"separate": ["c"]}, "needs a `condition`"),
        ({"noise": {"jiter": 1}}, "did you mean 'jitter'"),
        ({"noise": {"wild_fraction": 0}}, "above 0 and below 1"),
        ({"process": "diffusion"}, "not of whole tracks"),
        ({"of": "time", "noise": {"jitter": 1}}, "is for a fit of whole tracks.*`of: track`"),
    ],
)
def test_options_that_do_not_apply_are_refused(options, message):
    data = rolling_cells(MODEL, ERROR, RATE, [45], 1, tracks=2, frames=10)
    with pytest.raises(InputError, match=message):
        fit(MODEL, data, **{"free": ["c"], "of": "track"} | options)
