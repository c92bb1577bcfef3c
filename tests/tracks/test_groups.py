"""Which cells belong together, however they are split over files, folders, sheets and columns."""

import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest

from adhesion import DataWarning, InputError, Model, fit, tracks
from adhesion.cli import main
from adhesion.study.config import read_config
from adhesion.tracks.names import Origin, conditions_of, replicates_of
from tests.movies import as_spots
from tests.support import ROOT, first_few

FAULTS = ROOT / "tests/data/faults"
DETECTOR = {"radius": 0.5, "dwell": 0.4}
HEADERS = {"time": "time (s)", "x": "x (um)", "y": "y (um)"}


def movie(velocity, seed=0, cells=6):
    """Cells that glide from their own places and times, numbered from 0."""
    random = np.random.default_rng(seed)
    x = np.outer(velocity * random.lognormal(0, 0.05, cells), np.arange(15) / 10)
    spots = as_spots(x, 10, 0.02, random)
    shifts = {"time": random.integers(0, 300, cells) / 10, "x": random.uniform(0, 50, cells)}
    shifts["y"] = random.uniform(0, 400, cells)
    return spots.assign(**{name: (spots[name] + each[spots.track]).round(3) for name, each in shifts.items()})


def save(spots, name):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    spots.rename(columns=HEADERS).to_csv(name, index=False)
    return str(name)


def look(*arguments):
    """The ratios of the velocities, by their names."""
    drawing = {name: mock.Mock(return_value=None) for name in ("_write_figures", "_write_panels", "_second_process")}
    drawing["_page"] = mock.Mock(return_value="")  # these take most of the time
    with mock.patch.multiple("adhesion.study.look_output", **drawing):
        assert main(["look", *map(str, arguments)]) == 0
    table = pd.read_csv("look/motion.comparison.csv")
    return dict(zip(table.comparison, table.velocity_ratio, strict=True))


@pytest.mark.parametrize(
    ("files", "conditions"),
    [
        ("CD4 CD8", "CD4,CD8"),
        ("CD4+ CD4-", "CD4+,CD4-"),
        ("CCR1 CCR2 CXCR1 CXCR2", "CCR1,CCR2,CXCR1,CXCR2"),
        ("control_1 control_2 ICAM1 ICAM2", "control,control,ICAM1,ICAM2"),
        ("control drug_1 drug_2", "control,drug 1,drug 2"),
        ("dose_1 dose_2 dose_3", "1,2,3"),
        ("drug_1 drug_10 drug_100", "1,10,100"),
        ("drug_0.1 drug_0.2", "0.1,0.2"),
        ("control_day0 control_day7", "day0,day7"),
        ("ctrl_1 ctrl_2 ctrl_3", "ctrl,ctrl,ctrl"),
        ("WT1 WT2 KO1 KO2", "WT,WT,KO,KO"),
        ("CD4_1 CD4_2 CD8_1 CD8_2", "CD4,CD4,CD8,CD8"),
        ("control_007 control_008 drug_009", "control,control,drug"),
        ("control/FOV1 drug/FOV2", "control,drug"),
        ("ctrl_1/spots ctrl_2/spots drug_1/spots", "ctrl,ctrl,drug"),
        ("x/control y/drug", "control,drug"),
        ("FOV1 FOV2", ","),
        ("ctrl_1 ctrl_2 IL-1 IL-2", "ctrl,ctrl,IL-1,IL-2"),
        ("WT-1 WT-2 KO-1 KO-2", "WT,WT,KO,KO"),
        ("D1 D2", "D1,D2"),
    ],
)
def test_a_number_is_dropped_from_a_name_only_where_it_counts_movies(files, conditions):
    origins = [Origin.of(Path(f"{name}.csv")) for name in files.split()]
    assert conditions_of(origins) == conditions.split(",")
    assert not any(replicates_of(origins))


@pytest.mark.parametrize(
    ("pattern", "replicate"),
    [
        ("2024-03-0{k}_donor{k}_{name}", "donor 2"),
        ("{name}-donor{k}-day{k}", "donor 2"),
        ("exp{k}/mouse1_{name}", "exp 2"),
        ("exp{k}_mouse{k}_{name}", "exp 2 mouse 2"),
        ("D{k}_{name}", "d 2"),
        ("{name}_n{k}", "n 2"),
    ],
)
def test_what_says_when_a_replicate_was_filmed_makes_no_condition(pattern, replicate):
    files = [f"{pattern.format(k=k, name=name)}.csv" for k in (1, 2) for name in ("ctrl", "drug")]
    origins = [Origin.of(Path(file)) for file in files]
    assert [name.split()[-1] for name in conditions_of(origins)] == ["ctrl", "drug"] * 2
    assert replicates_of(origins)[2:] == [replicate] * 2


def test_a_control_keeps_its_name_at_a_flow_of_its_own(here):
    files = [save(movie(v, k), f"{name}_{k}.csv") for name, v in (("ctrl", 10), ("drug", 20)) for k in (1, 2)]
    assert list(look(*files, "--u", 30, 30, 31, 31)) == ["drug, 31 µm/s / ctrl, 30 µm/s"]


@pytest.mark.parametrize(("role", "names"), [("treatment", ["WT", "KO"]), ("replicate", ["donor1", "donor2"])])
def test_files_that_their_columns_pool_are_named(here, capsys, role, names):
    both = pd.concat(
        [movie(10, k).assign(**{"condition" if role == "replicate" else "day": "x", role: k}) for k in (1, 2)]
    )
    look(*(save(both, f"{name}.csv") for name in names))
    assert "are pooled, since their column" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ("numbered/*.csv", {"anti CD18 / control": 3.07, "anti CD44 / control": 1.01}),
        ("folders/*/*.csv", {"drug / control": 1.90}),
    ],
)
def test_look_keeps_apart_what_only_a_number_or_a_folder_tells_apart(here, capsys, pattern, expected):
    files = sorted(FAULTS.glob(pattern))
    assert look(*files) == pytest.approx(expected, abs=0.005)
    printed = capsys.readouterr().out
    assert all(f"{file}  " in printed for file in files)


def test_conditions_at_several_flows_are_compared_at_each(here):
    files = [save(movie(u * k), f"{name}_{u}.csv") for u in (10, 20) for name, k in (("control", 0.4), ("drug", 0.8))]
    expected = {f"drug, {u} µm/s / control, {u} µm/s": 2 for u in (10, 20)}
    assert look(*files, "--u", 10, 10, 20, 20) == pytest.approx(expected, rel=0.01)


def test_files_with_no_column_go_by_their_names_beside_one_that_has_it(here):
    files = [save(movie(10).assign(condition="control"), "all.csv"), save(movie(20), "a.csv"), save(movie(30), "b.csv")]
    assert look(*files) == pytest.approx({"a / control": 2, "b / control": 3}, rel=0.01)
    result = tracks.motion([{"tracks": file} for file in files], **DETECTOR)
    assert result.comparison.values.tolist() == ["a / control", "b / control"] and "names are taken" in result.warnings


def test_the_user_chooses_the_reference(here, capsys):
    files = [save(movie(10), "control.csv"), save(movie(20), "isotype.csv"), save(movie(40), "block.csv")]
    expected = {"control / isotype": 0.5, "block / isotype": 2}
    assert look(*files, "--reference", "Isotype", "--study", "study") == pytest.approx(expected, rel=0.01)
    for name, stage in (("config", "motion"), ("fit", "fit")):
        study, *_ = read_config([Path(f"study/config/{name}.yaml")], {})[0]["studies"].values()
        assert study.stages[stage]["reference"].lower() == "isotype"
    assert main(["look", *files, "--reference", "isotope"]) == 1
    assert "did you mean 'isotype'" in capsys.readouterr().err


@pytest.mark.parametrize(("name", "velocity"), [("stacked_label.csv", 20.1), ("stacked_fov.csv", 19.9)])
@pytest.mark.parametrize("repeated", [None, "first"])
def test_movies_that_reuse_track_numbers_are_told_apart_by_any_column(name, velocity, repeated):
    for spots in (tracks.read(FAULTS / name, repeated=repeated), pd.read_csv(FAULTS / name)):
        result = tracks.motion(spots, radius=1, dwell=2)
        assert result.sizes["track"] == 20 and "start again under" in result.warnings
        assert result.condition_velocity.item() == pytest.approx(velocity, abs=0.05)


def test_with_no_such_column_the_breaks_are_named():
    spots = pd.read_csv(FAULTS / "stacked_label.csv").drop(columns="Label")
    assert "10 of 10 tracks break off" in tracks.motion(spots, radius=1, dwell=2).warnings


def test_a_column_that_changes_along_a_track_makes_no_movie(here):
    spots = movie(10).assign(state=np.tile(["free"] * 8 + ["rolling"] * 7, 6))
    for given in (spots, tracks.read(save(spots, "spots.csv"))):
        assert tracks.motion(given, **DETECTOR).sizes["track"] == 6


def test_a_column_that_sorts_whole_tracks_is_not_passed_over_in_silence(here):
    spots = movie(10).assign(Label=np.repeat(["WT", "KO"], 45))
    for given in (spots, tracks.read(save(spots, "spots.csv"))):
        assert "'Label' sorts into KO, WT are pooled" in tracks.motion(given, **DETECTOR).warnings


def test_names_that_differ_in_case_or_spaces_are_one_and_others_are_not():
    names = {"control": ["Donor 1", "Donor 2", "Donor 3"], "drug": ["donor 1", "Donor\xa02", "Donor 03"]}
    entries = [
        {"tracks": movie(10, seed), "condition": condition, "replicate": replicate}
        for condition, replicates in names.items()
        for seed, replicate in enumerate(replicates)
    ]
    result = tracks.motion(entries, **DETECTOR)
    assert result.pairs.item() == 2
    assert "'Donor 1' and 'donor 1' are taken as one" in result.warnings
    assert "'Donor 3' and 'Donor 03' are taken as two" in result.warnings


def test_a_label_is_text_in_every_reader(here):
    Path("cells.csv").write_text("condition,u,time,arrested\n1.10,10,2,yes\n1.1,10,3,yes\n007,10,3,yes\n")
    assert tracks.read_cells("cells.csv").condition.values.tolist() == ["1.10", "1.1", "007"]
    assert tracks.read_cells("cells.csv", where={"condition": "1.10"}).time.values.tolist() == [2]
    Path("means.csv").write_text("condition,u,mean_velocity\n1.10,10,2\n1.10,20,6\n1.1,10,3\n1.1,20,8\n")
    guess = Model(u=30, c=1, r=0.35, d=1.1, alpha=0.2, velocity_per_bond=10)
    result = fit(guess, [{"means": "means.csv"}], free=[], separate=["c"], starts=1)
    assert result.parameter.values.tolist() == ["c[1.10]", "c[1.1]"]
    Path("c.yaml").write_text("studies: {s: {stages: {motion: {data: [{condition: 1.10, replicate: 01}]}}}}")
    entry = read_config([Path("c.yaml")], {})[0]["studies"]["s"].stages["motion"]["data"][0]
    assert entry == {"condition": "1.10", "replicate": "01"}


@pytest.mark.long
def test_a_fit_to_tracks_spells_conditions_as_every_reader_does():
    from tests.movies import rolling_cells

    model = Model(u=30, c=3, r=1.2, d=2.5, alpha=0.2, velocity_per_bond=12)
    data = [
        rolling_cells(model.replace(c=c), 0.1, 5, [30], seed, tracks=8, frames=30)[0] | {"condition": name}
        for seed, (name, c) in enumerate([("drug", 1), ("Control", 3), ("control", 3)])
    ]
    result = fit(model, data, of="track", free=[], separate=["c"], starts=1, reference="CONTROL")
    assert result.comparison.item() == "c[drug] / c[Control]"
    assert result.model_for("control").c == result.estimate.sel(parameter="c[Control]")


def stopping(stuck, condition):
    """Thirty cells that stop at random, after those that never move."""
    random, time = np.random.default_rng(stuck), np.arange(200) / 10
    stops = np.append(np.zeros(stuck), 0.5 + random.exponential(2, 30))
    return as_spots(10 * np.minimum.outer(stops, time), 10, 0.02, random).assign(condition=condition, u=10)


def test_each_stuck_track_stays_in_its_own_condition():
    cells = tracks.arrests(pd.concat([stopping(3, "control"), stopping(20, "drug")]), **DETECTOR)
    guess = Model(u=10, c=0.5, r=0, d=1, velocity_per_bond=10)
    result = fit(guess, [cells], free=["c"], separate=["stuck_fraction"], starts=1)
    assert result.estimate.values[1:] == pytest.approx([3 / 33, 20 / 50], rel=0.01)
    alone = fit(guess, [cells.isel(track=cells.condition.values == "control")], free=["stuck_fraction"], starts=1)
    assert alone.estimate.item() == pytest.approx(3 / 33, rel=0.01)


def test_a_config_or_a_call_says_what_it_pools(here):
    assert "anti CD18, anti CD44, control are pooled" in tracks.motion(
        [{"tracks": FAULTS / "numbered/*.csv"}], **DETECTOR
    ).attrs.get("warnings", "")
    file = save(pd.concat([movie(10).assign(condition=name) for name in ("control", "drug")]), "both.csv")
    assert "control, drug are pooled" in tracks.motion([{"tracks": file, "condition": "all"}], **DETECTOR).warnings
    with warnings.catch_warnings(action="error", category=DataWarning):
        tracks.motion([{"tracks": save(movie(10, k), f"ctrl_{k}.csv")} for k in (1, 2)], **DETECTOR)
    with pytest.raises(InputError, match="is empty"):
        tracks.motion([], **DETECTOR)


WORDS = {
    "condition": [("control", "drug"), ("WT", "KO"), ("untreated", "anti_CD18"), ("ctrl", "IL-8")],
    "replicate": ["donor{}", "Donor {}", "mouse_{}", "exp{}"],
    "movie": ["FOV{}", "movie_{}", "pos{}", "field {}"],
}
TITLES = {
    "condition": ["condition", "Treatment"],
    "replicate": ["donor", "Replicate"],
    "movie": ["movie", "FOV", "Chip"],
}


def scattered(movies, random):
    """The files that hold the movies, with each of their labels in a folder, a file's name, a sheet or a column."""
    places = {str(role): random.choice(["folder", "name", "sheet", "column"]) for role in random.permutation([*WORDS])}
    words = {role: options[random.integers(len(options))] for role, options in WORDS.items()}
    titles = {role: str(random.choice(options)) for role, options in TITLES.items()}
    books = {}
    for (condition, replicate, number), spots in movies.items():
        labels = {"condition": words["condition"][condition], "replicate": words["replicate"].format(replicate)}
        labels["movie"] = words["movie"].format(number)
        at = {
            place: [labels[role] for role in places if places[role] == place] for place in ("folder", "name", "sheet")
        }
        columns = {titles[role]: labels[role] for role in places if places[role] == "column"}
        file = Path("data", *at["folder"], "_".join([*at["name"], "spots"]))
        books.setdefault(file, {}).setdefault(" ".join(at["sheet"]), []).append(spots.assign(**columns))
    for file, sheets in books.items():
        file.parent.mkdir(parents=True, exist_ok=True)
        if "" in sheets:
            yield save(pd.concat(sheets[""]).sample(frac=1, random_state=0), f"{file}.csv")
            continue
        with pd.ExcelWriter(f"{file}.xlsx") as book:
            for name, parts in sheets.items():
                pd.concat(parts).rename(columns=HEADERS).to_excel(book, sheet_name=name, index=False)
        yield f"{file}.xlsx"


@pytest.mark.parametrize("seed", first_few(6, range(24)))
def test_however_the_cells_are_split_the_comparison_is_the_same(here, seed):
    from adhesion.study.look import look_at

    random = np.random.default_rng(seed)
    movies = {
        (condition, donor, number): movie(10 * donor * (1 + condition), random.integers(1e9), random.integers(2, 6))
        for condition in (0, 1)
        for donor in (1, 2, 3)
        for number in (1, 2)
    }
    entries = [{"tracks": spots, "condition": name, "replicate": donor} for (name, donor, _), spots in movies.items()]
    expected = tracks.motion(entries, **DETECTOR)
    found = look_at([Path(file) for file in random.permutation([*scattered(movies, random)])], DETECTOR, [])
    for result in (found.result, tracks.motion(found.entries, **DETECTOR)):
        assert result.sizes["track"] == expected.sizes["track"] and result.pairs.item() == 3
        for name in ("velocity_ratio", "velocity_ratio_lower", "velocity_ratio_upper"):
            assert result[name].item() == pytest.approx(expected[name].item(), rel=1e-6)
