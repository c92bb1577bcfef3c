"""The page of a run, and the report."""

import html
import re
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from adhesion import Model, jump, load
from adhesion.study.config import read_config
from tests.studies import MODEL, run_here, snakemake, write_config
from tests.support import ROOT

MARKUP = '<script>alert(1)</script> <img src="https://example.invalid/x.png"> {{ 7 * 7 }} &amp; *so*'
CELLS = "u,time,arrested,condition\n" + "".join(
    f"2,{time},yes,<b>{name}</b>\n" for name in ("control", "drug") for time in [0.9, 1.0, 1.1, 1.15] * 10
)


class Page(HTMLParser):
    def __init__(self, file):
        super().__init__()
        self.tags, self.addresses, self.text = set(), [], ""
        self.feed(Path(file).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def fitted(folder):
    (folder / "cells.csv").write_text(CELLS)
    fit = {"free": [], "separate": ["c"], "starts": 2, "data": [{"table": "cells.csv"}]}
    studies = {"fitted": {"title": MARKUP, "description": MARKUP, "model": MODEL, "stages": {"fit": fit}}}
    model = {"from": "fitted", "condition": "<b>drug</b>"}
    return write_config(folder, studies | {"predicted": {"model": model, "draws": 20, "stages": {"rolling": {}}}})


@pytest.mark.long
def test_the_page_stands_alone_and_users_text_stays_text(here):
    run_here(fitted(here))
    page, fit = Page("results/index.html"), load("results/fitted/fit.nc")
    assert MARKUP in page.text and "c[<b>drug</b>]" in page.text and not page.tags & {"script", "b", "link"}
    assert all(address.startswith(("#", "data:image/png")) for address in page.addresses)
    assert sum(address.startswith("data:") for address in page.addresses) == 2
    assert fit.status == "rejected" and f"Status: rejected. {fit.verdict[:60]}" in page.text
    assert f"{fit.estimate[0]:.4g}" in page.text and "fitted/fit.csv" in page.text
    rolling = load("results/predicted/rolling.nc")
    assert f"{rolling.mean_velocity[0]:.3g}, with a 95% band from {rolling.mean_velocity_lower:.3g}" in page.text
    assert f"Warning: {rolling.caveat}" in page.text
    methods = page.text.rpartition("Methods")[2]
    assert all(words in methods for words in ("Etchegaray", "adhesion 0.", "cells.csv", "d = 0.7 /s", "20 sets"))
    assert "c = 1 /s" not in methods  # which was only where the search began


@pytest.mark.long
def test_the_page_gives_the_findings_and_reruns_only_when_they_change(here):
    studies = {"s": {"model": MODEL, "stages": {"stop_time": {"K": 2}, "spectrum": {"K": 2}}}}
    run_here(write_config(here, studies))
    page, model = Page("results/index.html"), Model(**MODEL)
    assert f"is {10 ** jump.stop_time(model, K=2).log10_mean_time.item():.4g} s" in page.text and "K = 2" in page.text
    median = float(re.search(r"half the cells are arrested, to two digits, is (\S+) s", page.text)[1])
    assert jump.hitting_law(model, [median], K=2).survival.item() == pytest.approx(0.5, abs=0.02)
    before = Path("results/index.html").stat().st_mtime_ns
    run_here(write_config(here, studies, figures=["svg"]))
    assert Path("results/index.html").stat().st_mtime_ns == before
    studies["s"]["model"] = MODEL | {"d": 0.8}
    run_here(write_config(here, studies))
    assert "d = 0.8 /s" in Page("results/index.html").text


def text_of(folder, studies):
    run_here(write_config(folder, studies))
    return Page("results/index.html").text


def test_a_coarse_axis_gives_no_median(here):
    assert "half the cells" not in text_of(here, {"s": {"model": MODEL, "stages": {"spectrum": {"at": [0.01, 100]}}}})


def test_a_sweep_of_fits_names_the_rejected_and_a_stage_beside_it_is_warned_of(here):
    waits = -np.log1p(-(np.arange(60) + 0.5) / 60)  # those of one bond at the rate 1, which three cannot mimic
    (here / "cells.csv").write_text("u,time,arrested\n" + "".join(f"3,{time},yes\n" for time in waits))
    stages = {"fit": {"free": ["c"], "starts": 1, "data": [{"table": "cells.csv"}]}, "stop_time": {}}
    model = {"u": 3, "c": 1, "r": 0, "d": 0.001}
    text = text_of(here, {"s": {"model": model, "sweep": {"n0": [0, 2]}, "stages": stages}})
    assert "No interval is to be trusted where it is rejected: at n0 = 0." in text
    assert pd.read_csv("results/s/fit.csv").status.tolist() == ["rejected", "good"]
    assert "the model of stop_time has the starting values of the fit" in text


def test_a_detachment_assay_gives_the_cells_that_remain_and_its_flows_as_typed(here):
    flow = {"law": "steps", "times": [1, 2], "flows": ["5 dyn/cm2", "17 dyn/cm2"]}
    model = {"u": 0, "c": 0, "r": 0, "d": 9, "n0": 5, "force_per_bond": 200, "arrest": "reversible", "flow": flow}
    chamber = {"viscosity": "1 cP", "cell_radius": "4 um", "gap": "50 nm", "lever_arm": "3 um"}
    stages = {"simulate": {"times": [0, 1, 2, 3], "paths": 20}}
    text = text_of(here, {"s": {"model": model, "chamber": chamber, "stages": stages}})
    assert re.search("attached.* at 3 s is 0[.] ", text) and "the flow was 0, 5 and 17 dyn/cm²" in text


@pytest.mark.long
def test_an_old_page_is_announced_and_kept_out_of_the_report(tmp_path):
    studies = {"s": {"model": MODEL, "stages": {"stationary": {"process": "linear"}}}}
    assert "out of date:" not in snakemake(write_config(tmp_path, studies)).stdout
    studies["s"]["model"] = MODEL | {"d": 0.8}
    config = write_config(tmp_path, studies)
    assert "index.html is out of date" in snakemake(config, "all_stationary").stdout
    assert "index.html is stale" in snakemake(config, "--report", "report.html", check=False).stdout


@pytest.mark.long
def test_the_report_has_the_tables_and_the_verdicts_as_text(tmp_path):
    config = fitted(tmp_path)
    snakemake(config)
    snakemake(config, "--report", "report.html")
    report = html.unescape((tmp_path / "report.html").read_text())
    assert "fitted/fit.csv" in report and "Status: rejected" in report and "index.html" in report
    assert "<script>alert" not in (tmp_path / "report.html").read_text()


def test_the_default_config_and_the_results_readme_follow_the_paper():
    studies = read_config([ROOT / "config/config.yaml"], {})[0]["studies"]
    figures = {name: found[1] for name, each in studies.items() if (found := re.match(r"Figures? (\w+)", each.title))}
    assert list(figures.values()) == ["2", "3", "4", "5a", "5b", "5c", "6", "7a", "7b"]
    rows = (ROOT / "results/README.md").read_text().splitlines()
    for name, study in studies.items():
        (row,) = (row for row in rows if f"`{name}/" in row)
        assert any(f"`{name}/{stage}.png`" in row for stage in study.stages)
        assert name not in figures or re.search(rf"Figures? {figures[name]}\b", row)
