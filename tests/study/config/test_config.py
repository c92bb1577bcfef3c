import json

import jsonschema
import pydantic
import pytest
import yaml

from adhesion import InputError, LimitError
from adhesion.cli import main
from adhesion.study.cache import load_plan
from adhesion.study.planning.schema import config_schema
from tests.support import ROOT

GOOD = """\
seed: 1
studies:
  one:
    model: {u: 2, c: 1, r: 0.6, d: 0.7, alpha: 0.8, a: 0.001}
    sweep: {c: [0.5, 1]}
    stages:
      stop_time: {process: diffusion}
"""
PULSE = "a: 0.1, flow: {law: pulsatile, amplitude: 0.3, period: 1}"
BOMB = "a0: &a0 [1, 1, 1, 1, 1, 1, 1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(12))


def plan(here, *changes, encoding="utf-8"):
    text = GOOD
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    (here / "config.yaml").write_bytes(text.encode(encoding))
    return load_plan([here / "config.yaml"], {})


def stage(text):
    return "stop_time: {process: diffusion}", text


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (("seed", "sede"), "sede = 1: unknown key; did you mean 'seed'"),
        (("sweep", "sweeps"), "studies.one.sweeps = .*did you mean 'sweep'"),
        (("alpha", "alhpa"), "studies.one.model.alhpa = 0.8: unknown key; did you mean 'alpha'"),
        (("d: 0.7", "d: 0.7, d: 1"), r"studies.one.model.d \(line 4\): the key is repeated"),
        (("d: 0.7, ", ""), "studies.one.model.d: is required"),
        (("r: 0.6", "r: -1"), "studies.one.model.r = -1: must be greater than or equal to 0"),
        (("r: 0.6", "r: .nan"), "studies.one.model.r = nan: must be a finite"),
        (("r: 0.6", "r: inf"), "studies.one.model.r = inf: must be a finite"),
        (("r: 0.6", "r: 0,6"), "studies.one.model.r .*0,6 has a decimal comma"),
        (("0.5, 1", "0,5, 1"), "studies.one.sweep.c .*0,5 has a decimal comma"),
        (("0.5, 1", "1, -0.5"), "studies.one.sweep.c = -0.5"),
        (("0.5, 1", ""), r"studies.one.sweep.c = \[\]: is empty"),
        (("0.5, 1", "1, 1.0"), "studies.one.sweep.c = .*the value 1 is repeated"),
        (("[0.5, 1]", "{start: 0, stop: 1, point: 3}"), "studies.one.sweep.c.point = 3.*did you mean 'points'"),
        (("[0.5, 1]", "{start: 0, stop: 1, points: 3, scale: log}"), "studies.one.sweep.c.*above 0"),
        (
            ("c: [0.5, 1]", "n0: {start: 0, stop: 2.01, points: 5000}"),
            "studies.one.sweep.n0 = 2.01: must be at most u = 2",
        ),
        (("c: [", "ustar: ["), "studies.one.sweep.ustar: .*did you mean 'u_star'"),
        (("c: [", "dissociation.k: ["), "studies.one.sweep.dissociation.k = 0.5: unknown key"),
        (("    stages", "    shard_by: [u]\n    stages"), "studies.one.shard_by = 'u': not an axis.*Allowed: c"),
        (("stop_time", "stoptime"), "studies.one.stages.stoptime: .*did you mean 'stop_time'"),
        (("process", "proces"), "studies.one.stages.stop_time.proces = .*did you mean 'process'"),
        (("diffusion", "difusion"), "studies.one.stages.stop_time.process = 'difusion'.*did you mean 'diffusion'"),
        (("diffusion", "diffusion, K: 3"), "studies.one.stages.stop_time.K = 3: does not apply"),
        (("a: 0.001", "a: 0"), r"studies.one.stages.stop_time: the diffusion needs a > 0.*\(at c=0.5\)"),
        (("diffusion", "cir"), "studies.one.stages.stop_time: CIR needs alpha = 0"),
        (("u: 2", "u: 2000"), "studies.one.model: .*'bell'.*overflows"),
        (stage("simulate: {}"), "studies.one.stages.simulate.times: is required"),
        (stage("simulate: {process: diffusion, times: [1], dt: 1}"), "stages.simulate.dt = 1: too large.*use dt <="),
        (
            stage("fit: {free: [c], data: [{table: no.csv}]}"),
            "studies.one.stages.fit: the data file .*no.csv does not exist",
        ),
        (stage("fit: {free: [c], data: [{tracks: a.csv, u: 1, radius: 1}]}"), "stages.fit.data.0.dwell: is required"),
        (("seed: 1", "plugins: [no.py]"), "plugins.0: the plugin file .*no.py does not exist"),
        (("seed: 1", "format_version: 2"), "format_version = 2"),
        (("stages:", "stages: ["), "line 8: is not valid YAML"),
        ((GOOD, ""), "must hold keys"),
        (("    sweep", "\tsweep"), "line 5: .*indented with a tab"),
        (("c: [0.5, 1]", "replicate: [0.5]"), "sweep.replicate = .*whole numbers"),
        (("c: [0.5, 1]", "K: [0, 1]"), "sweep.K = .*positive"),
        (("c: [0.5, 1]", "K: [1, 2]"), "sweep.K: no stage of this study takes K"),
        (("c: [0.5, 1]", "K: [1, 2]", "diffusion", "jump, K: 3"), "stop_time.K: is an axis of the sweep too"),
        (("model: {", "# {", "sweep: {", "# {"), "stages.stop_time: this stage needs a model"),
        (("model: {", "model: {from: on, "), "one.model.from = 'on': there is no such study; did you mean 'one'"),
        (("model: {", "model: {from: one, "), "one.model.from: forms a cycle, one -> one"),
        (("  one:", "  two: {model: {from: one}}\n  one:"), "two.model.from = 'one': that study has no `fit` stage"),
        (
            ("  one:", "  two: {model: {from: one}}\n  one:", "stop_time", "fit"),
            "two.model.from = 'one': that study has a sweep",
        ),
        *(
            ((("one:", f"'{name}':")), "a study's name")
            for name in ("../up", "/tmp/x", "..", "a;b", "$(id)", "{x}", "-rf")
        ),
        (("a: 0.001", PULSE), "stages.stop_time: .*needs steady flow"),
        *(
            (("a: 0.001", PULSE, *stage(f"{name}: {{}}")), "needs steady flow")
            for name in ("stationary", "arrests", "spectrum")
        ),
    ],
)
def test_faults_are_named_by_path_value_and_remedy(here, changes, message):
    with pytest.raises(InputError, match=message):
        plan(here, *changes)
    assert not (here / "results").exists()


@pytest.mark.parametrize(
    ("changes", "name"),
    [
        (("[0.5, 1]", "{start: 1, stop: 2, points: 1e12}"), "POINTS"),
        (("[0.5, 1]", "{start: 1, stop: 2, points: 1e4}, r: {start: 1, stop: 2, points: 1e4}"), "POINTS"),
        (("[0.5, 1]}", "{start: 1, stop: 2, points: 2e5}}\n    shard_by: c"), "SHARDS"),
        (("diffusion", "jump, K: 1e12"), "STATES"),
        (stage("arrests: {cells: 1e10}"), "OUTPUT_BYTES"),
        (("u: 2", "u: 33", *stage("simulate: {times: [1e15]}")), "EVENTS"),
        (("u: 2", "u: 4", *stage("simulate: {process: diffusion, times: [1e12]}")), "STEPS"),
        (("seed: 1", "#" * 2_000_000), "CONFIG_BYTES"),
        (("seed: 1", "seed: " + "[" * 100 + "]" * 100), "YAML_DEPTH"),
        (("seed: 1\n", BOMB), "YAML_NODES"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_limits_say_how_to_raise_them(here, changes, name):
    with pytest.raises(LimitError, match=f"ADHESION_MAX_{name}"):
        plan(here, *changes)


def test_a_limit_can_be_raised(here, monkeypatch):
    monkeypatch.setenv("ADHESION_MAX_STATES", "1e13")
    assert plan(here, "diffusion", "jump, K: 1e12").jobs


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_ordinary_spellings_mean_the_same(here, encoding):
    expected = [job.digest for job in plan(here).jobs]
    changes = (
        "0.001",
        "1e-3, u_star: INF",
        "0.6",
        "'0.6'",
        "diffusion",
        "Diffusion",
        "u: 2, c: 1",
        "c: 7, u: 2.0",
        "\n",
        " # é€\r\n",
    )
    assert [job.digest for job in plan(here, *changes, encoding=encoding).jobs] == expected


@pytest.mark.long
def test_the_schema_has_not_drifted_and_fits_the_shipped_configs():
    schema = json.loads((ROOT / "workflow/schemas/config.schema.json").read_text())
    if f"pydantic=={pydantic.VERSION}" in (ROOT / "requirements.txt").read_text().split():  # others spell it otherwise
        assert schema == config_schema(), "run `make schema`"
    for file in [*ROOT.glob("config/**/*.yaml"), ROOT / "workflow/starter/config.yaml"]:
        jsonschema.validate(yaml.safe_load(file.read_text()), schema)
    for old, new in (("alpha", "alhpa"), ("0.6", "-1"), ("diffusion", "difusion")):
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(yaml.safe_load(GOOD.replace(old, new)), schema)


def test_the_command_line(here, capsys):
    assert [main(["init", "study"]), main(["check", "study/config/config.yaml"]), main(["plugins"])] == [0, 0, 0]
    shown = capsys.readouterr().out
    assert "results/first_look/simulate.png" in shown and "catch_slip(d_catch, alpha_catch)" in shown
    assert [main(["init", "study"]), main(["check", "missing.yaml"])] == [1, 1]
    assert "already exists" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "encoding"), [("Скорость потока крови", "cp1251"), ("细胞在血管壁上的粘附和停止", "gbk"), ("", "ascii")]
)
def test_descriptions_in_legacy_code_pages_and_blank_ones(here, text, encoding):
    planned = plan(here, "    model", f"    description: {text}\n    model", encoding=encoding)
    assert planned.jobs[-2].spec["caption"].startswith(f"{text} The probability".strip())
    assert any("save it as UTF-8" in warning for warning in planned.warnings) == bool(text)


def test_a_later_file_replaces_an_axis_or_a_law_whole(here):
    plan(
        here,
        "[0.5, 1]",
        "{start: 1, stop: 9, points: 3, scale: log}",
        "a: 0.001",
        "a: 1, growth: {law: stepped, at: 1}",
    )
    for later, values in (("start: 1, stop: 9, points: 3", [1, 5, 9]), ("stop: 4", [1, 2, 4])):
        study = f"{{sweep: {{c: {{{later}}}}}, model: {{growth: {{law: constant}}}}}}"
        (here / "later.yaml").write_text(f"studies: {{one: {study}}}")
        assert (
            load_plan([here / "config.yaml", here / "later.yaml"], {}).jobs[0].spec["settings"]["sweep"]["c"] == values
        )
