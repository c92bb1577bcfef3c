"""What a flow-chamber paper reports, against tracks worked by hand and movies whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from adhesion import InputError, Model, Population, fit, sweep, tracks
from tests.assays import Assay
from tests.movies import ONE_BOND, differing_cells
from tests.support import ROOT, approx, first_few, z_bound

DETECTOR = {"radius": 1, "dwell": 1.9}
REPEATS = 100


def by_hand(**cells):
    """A frame each second. A cell is the time at which it is first seen, and its steps."""
    rows = [
        (name, start + t, x, 10 * row)
        for row, (name, (start, steps)) in enumerate(cells.items())
        for t, x in enumerate(np.cumsum([0, *steps]))
    ]
    return pd.DataFrame(rows, columns=["track", "time", "x", "y"])


def ends(result, name):
    return np.array([result[name + end].values.ravel()[-1] for end in ("", "_lower", "_upper")])


def kinds(result):
    return np.array(result.adhesion.flag_meanings.split())[result.adhesion].tolist()


def test_each_readout_of_tracks_worked_by_hand():
    spots = by_hand(
        arrests=(0, [10] * 6 + [0] * 34),
        leaves=(5, [20] * 5),
        stuck=(0, [0] * 40),
        pauses=(10, [5] * 4 + [0] * 5 + [5] * 11),
        late=(30, [8] * 5 + [0] * 5),
        free=(2, [50] * 2),
        short=(3, [4]),
    )
    result = tracks.motion(spots, **DETECTOR, firm_after=10, u=60, field=(100, 80))
    cells = result.sel(track=["arrests", "leaves", "stuck", "pauses", "late", "free", "short"])
    assert kinds(cells) == ["firm", "rolling", "firm", "rolling", "undecided", "free", "undecided"]
    assert cells.time_at_risk.values == approx([6, 5, 0, 20, 0, 0, 1])
    assert cells.track_rolling_velocity.values == approx([10, 20, np.nan, 3.75, 8, np.nan, np.nan], nan_ok=True)
    assert result.rolling_velocity.item() == approx((10 + 20 + 3.75 + 8) / 4)
    assert result.firm_fraction.item() == 0.5 and result.arrest_rate.item() == approx(1 / 32)
    assert result.rolling_flux.item() == approx(3 / (40 / 60) / 0.08)
    assert result.adherent_cells[0].sel(movie_time=[0, 5, 7, 30], method="nearest").values.tolist() == [1, 1, 2, 2]
    assert result.adherent_density[0, -1] == approx(2 / 0.008)
    assert 1 - ends(result, "firm_fraction")[[0, 2, 1]] == approx(ends(result, "rolling_fraction"))


def repeated(assay, repeats, **options):
    return [tracks.motion(assay.spots(seed), **DETECTOR, **options) for seed in range(repeats)]


def holds(results, name, truth):
    """Within 5% on average, and covered by 90% of the intervals."""
    value, lower, upper = np.transpose([ends(each, name) for each in results])
    return abs(value.mean() / truth - 1) < 0.05 and np.mean((lower < truth) & (truth < upper)) >= 0.9


@pytest.mark.long
@pytest.mark.parametrize(
    "assay",
    first_few(
        1,
        [
            Assay(stuck=20, pause=0.5),
            Assay(arrest_rate=0.04, velocity=20, length=90),
            Assay(loss=0.01, arrest_rate=0.02, arrivals=2),
        ],
    ),
)
def test_the_rate_and_the_velocity_are_unbiased_and_their_intervals_cover(assay):
    results = repeated(assay, REPEATS)
    for name, truth in (("arrest_rate", assay.arrest_rate), ("rolling_velocity", assay.velocity)):
        assert holds(results, name, truth)
        assert not holds(results, name, 1.2 * truth)


def test_the_flux_is_that_of_the_arrivals_whether_or_not_the_field_is_given():
    assay = Assay(arrest_rate=0, velocity=200, frame=0.2, arrivals=5, length=100)
    truth, count = 60 * assay.arrivals / 0.3, assay.arrivals * assay.length
    spots = assay.spots(0)
    for turned, field in ((spots, None), (spots, (400, 300)), (spots.assign(x=spots.y, y=spots.x), (300, 400))):
        value, lower, upper = ends(tracks.motion(turned, radius=1, dwell=0.7, field=field), "rolling_flux")
        assert value == approx(truth, rel=z_bound() / np.sqrt(count))
        assert upper / lower == approx(np.exp(2 * 1.96 / np.sqrt(count)), rel=0.02)
    with pytest.raises(InputError, match=r"field.*smaller than the tracks"):
        tracks.motion(spots, radius=1, dwell=0.7, field=(0.4, 0.3))


def test_cells_that_arrest_for_good_at_a_known_rate():
    result = tracks.motion(tracks.read(ROOT / "tests/data/faults/roll_then_arrest.csv.gz"), **DETECTOR)
    _, lower, upper = ends(result, "arrest_rate")
    assert lower < 0.02 < upper and result.firm_after == approx(20, rel=0.02)
    assert kinds(result).count("firm") + kinds(result).count("undecided") == approx(109, abs=2)


def test_no_arrest_still_bounds_the_rate_the_fraction_and_the_ratio():
    rates = {"control": 0.02, "blocked": 0}
    data = [{"tracks": Assay(arrest_rate=rate).spots(1), "condition": name} for name, rate in rates.items()]
    result = tracks.motion(data, **DETECTOR)
    blocked, own = result.sel(condition="blocked"), result.track_condition == "blocked"
    assert ends(blocked, "arrest_rate") == approx([0, 0, stats.chi2.isf(0.025, 2) / 2 / result.time_at_risk[own].sum()])
    assert ends(blocked, "firm_fraction") == approx([0, 0, stats.beta.isf(0.025, 1, sum(result.adhesion[own] == 0))])
    assert 0 == result.arrest_rate_ratio < result.arrest_rate_ratio_upper < 0.2


def test_each_replicate_counts_once_and_pairs_are_compared_within():
    data = [
        {"tracks": Assay(factor * velocity, 0.02, arrivals).spots([k, factor]), "condition": name, "replicate": k}
        for k, (velocity, arrivals) in enumerate([(5, 2), (10, 0.5), (20, 0.5)])
        for name, factor in (("control", 1), ("drug", 2))
    ]
    result = tracks.motion(data, **DETECTOR)
    for name in ("rolling_velocity", "firm_fraction", "arrest_rate", "rolling_flux"):
        own = np.reshape([tracks.motion([each], **DETECTOR)[name].item() for each in data], (3, 2))
        assert result[name].values == approx(own.mean(axis=0))
        assert result[f"{name}_ratio"].item() == approx(stats.gmean(own[:, 1] / own[:, 0]))


def test_a_mislink_is_counted_and_leaves_a_still_cell_still():
    steps = np.zeros(40)
    steps[[20, 21]] = 20, -20
    spots = by_hand(a=(0, steps), b=(0, [10] * 5 + [-30] + [10] * 5), c=(0, [10] * 20))
    result = tracks.motion(spots, **DETECTOR, firm_after=30)
    assert result.mislinks.values.tolist() == [1, 1, 0] and result.mislink_time.values.tolist() == [21, 6]
    assert kinds(result)[0] == "firm" and result.stopped_fraction[0] == 1 and result.arrests.sum() == 0
    assert "1 spots that jump away" in result.warnings and "1 jumps against" in result.warnings


def test_a_cell_that_creeps_is_not_one_long_pause_and_is_not_firm():
    result = tracks.motion(by_hand(creeps=(0, [0.25] * 100), stays=(0, [0.001] * 100)), **DETECTOR)
    assert result.pause_distance.max() <= 2 and result.stopped_fraction.values.tolist() == [1, 1]
    assert kinds(result)[1] == "firm" != kinds(result)[0]


def test_noise_in_stuck_cells_makes_no_arrests():
    result = tracks.motion(Assay(arrest_rate=0, stuck=400, noise=0.3).spots(0), **DETECTOR)
    assert result.arrests.sum() == 0 and kinds(result).count("firm") == 400


def test_cells_that_cross_the_field_within_a_dwell_roll():
    assay = Assay(velocity=100, arrest_rate=0.05, frame=1.2, arrivals=3)
    result = tracks.motion(assay.spots(0), radius=1, dwell=4.7)
    truth, decided = 1 - (1 + 0.05 * 4 / 15) ** -16, np.isin(kinds(result), ["firm", "rolling"]).sum()
    assert result.firm_fraction == approx(truth, abs=z_bound() * np.sqrt(truth * (1 - truth) / decided))
    assert result.rolling_velocity == approx(100, abs=z_bound() * 25 / np.sqrt(decided))


def test_a_speck_does_not_move_the_middle_and_a_sparse_movie_takes_its_length():
    spots = Assay(arrest_rate=0, velocity=50).spots(0)
    speck = pd.DataFrame({"track": -1, "time": [3, 3.5], "x": 900, "y": 5000})
    fluxes = [tracks.motion(each, **DETECTOR).rolling_flux.item() for each in (spots, pd.concat([spots, speck]))]
    assert fluxes[1] == approx(fluxes[0], rel=0.03)
    few, field = by_hand(a=(280, [40] * 9), b=(290, [40] * 9), c=(300, [40] * 9)), (400, 300)
    assert "give `movie_length`" in tracks.motion(few, **DETECTOR, field=field).warnings
    assert tracks.motion(few, **DETECTOR, field=field, movie_length=600).rolling_flux == approx(1)


def test_a_flight_is_not_rolling():
    spots = by_hand(
        a=(0, [200, 200, 80] + [5] * 20 + [0] * 20), b=(0, [200, 120] + [0] * 41), c=(3, [5] * 9 + [90, 200])
    )
    result = tracks.motion(spots, **DETECTOR, u=200, firm_after=10)
    assert result.track_rolling_velocity.values == approx([5, np.nan, 5], nan_ok=True)
    assert result.arrests.values.tolist() == [1, 0, 0] and result.time_at_risk.values == approx([20, 0, 9])


def test_movies_of_unlike_lengths_are_said_to_be():
    data = [{"tracks": Assay(length=length).spots(0), "condition": str(length)} for length in (60, 150)]
    assert "movies last from" in tracks.motion(data, **DETECTOR).warnings


def test_the_pauses_of_a_series_of_flows_keep_their_forces(here):
    from adhesion.study.running.tables import write_table

    def cells(seed, d):
        random = np.random.default_rng(seed)
        return by_hand(**{f"c{k}": (0, 9 * (random.random(200) < -np.expm1(-d))) for k in range(30)})

    result = tracks.motion([{"tracks": cells(u, d), "u": u} for u, d in ((200, 0.1), (400, 0.2))], **DETECTOR)
    write_table(result, "pause", here / "pauses.csv")
    model = Model(u=0, c=0, r=0, d=1, force_per_bond=100, drag=0.2, dissociation={"law": "loaded", "x_slip": 0.02})
    for given in (result, "pauses.csv"):
        assert sorted(fit(model, {"lifetimes": given}, free=["d"], starts=1).group_force.values) == [40, 80]


def test_a_comparison_that_the_radius_reverses_is_said_to_be():
    def cells(steps, condition):
        return {"tracks": by_hand(**{f"c{k}": (0, steps + [9] * k) for k in range(8)}), "condition": condition}

    data = [cells([0] * 6 + [9] * 10, "control"), cells([0] * 3 + [9] + [0.7] * 12, "drug")]
    result = tracks.motion(data, **DETECTOR)
    ratios = result.ratio_by_radius.sel(measure="stopped")[0]
    assert ratios.sel(trial_radius=1) == result.stopped_ratio < 1 < ratios.sel(trial_radius=2)
    assert ratios.sel(trial_radius=2) == approx(tracks.motion(data, radius=2, dwell=1.9).stopped_ratio.item())
    assert "the radius can reverse the time stopped of drug / control" in result.warnings
    assert "reverse" not in tracks.motion([data[0], data[0] | {"condition": "b"}], **DETECTOR).attrs.get("warnings", "")


def test_what_cannot_be_given_is_refused_or_left_out_with_its_reason():
    spots = by_hand(a=(0, [0] * 40), b=(0, [0] * 40))
    for firm_after, cause in ((60, "longer than the movie, 40 s"), (1, "less than the `dwell`")):
        with pytest.raises(InputError, match=f"firm_after = {firm_after}: is {cause}"):
            tracks.motion(spots, **DETECTOR, firm_after=firm_after)
    result = tracks.motion(spots, **DETECTOR)
    assert result.firm_fraction == 1 and not {"rolling_velocity", "arrest_rate", "rolling_flux"} & {*result}
    assert "no cell rolls" in result.left_out and "give `field`" in result.left_out


@pytest.mark.repeats
def test_the_true_population_predicts_each_readout_and_a_wrong_one_does_not():
    model = ONE_BOND.replace(d=6, activation={"law": "when_slow", "rate": 0.01}, activated={"d": 0})
    truth = Population(model, {"d": 0.3}, stuck_fraction=0.2)
    data, _ = differing_cells(truth, 0.2, 1, 500, 90, 0, tracks=200)

    def misses(cells):
        result = sweep(cells, "motion", data=data, radius=1, dwell=3.9)
        names = ("rolling_velocity", "firm_fraction", "arrest_rate", "rolling_flux")
        errors = [np.ptp(ends(result, name)[1:]) / (2 * 1.96) for name in names]
        return np.abs([(result[f"population_{name}"] - result[name]).item() for name in names]) / errors

    assert (misses(truth) < z_bound(4)).all()
    assert (misses(truth.replace(d=3, **{"activation.rate": 0.03}))[:3] > z_bound(4)).all()
