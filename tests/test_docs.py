"""The manual's examples run, its configs are valid, and its links and tables are true."""

import inspect
import re

import pytest

from adhesion import fit, registry, select_model, vessels
from adhesion.inputs import limits
from adhesion.study.planning import make_plan
from tests.manual import PAGES, blocks, check_examples
from tests.support import ROOT

# The tutorial from movies takes minutes, and is run from the wheel.
WITH_PYTHON = [page for page in PAGES if blocks(page, "python") and page.name != "tutorial-movies.md"]
SPOTS = "TRACK_ID,POSITION_X,POSITION_Y,POSITION_T\n,(µm),(µm),(sec)\n" + "".join(
    f"1,{20 * min(t, 9)},0,{t}\n" for t in range(15)
)


@pytest.fixture
def folder(tmp_path):
    """With the files that the examples name."""
    for name in ("spots.csv", "spots_treated.csv"):
        (tmp_path / name).write_text(SPOTS, encoding="utf-8")
    rows = [
        f"{cell},{frame},{500 - frame * (2 + cell % 3)},{20 * cell + frame % 2}"
        for cell in range(12)
        for frame in range(15)
    ]
    header = "Cell Number,Frame,Horizontal Position,Vertical Position"
    (tmp_path / "cart_eselectin_control.csv").write_text("\n".join([header, *rows]))
    for name in ("tethers.csv", "sickle_laminin_events.csv", "HC-dwell.dat", "CC-dwell.dat"):
        (tmp_path / name).write_text("duration\n1.2\n6\n")
    lifetimes = "".join(f"L-selectin/PSGL-1,{force},0.1\n" for force in range(10, 60, 10))
    (tmp_path / "selectin_lifetimes.csv").write_text("bond,force_pN,lifetime_s\n" + lifetimes)
    for name in (
        "my_laws.py",
        "simulated_cells.csv",
        "invented_network.csv",
        "traced_network.csv",
        "simulated_arrests.csv",
        "simulated_movies.csv",
        "simulated_populations.csv",
        "simulated_lifetimes.csv",
        "chen_springer_velocities.csv",
        "chen_springer_off_rates.csv",
    ):
        (tmp_path / name).symlink_to(ROOT / "config/examples" / name)
    return tmp_path


@pytest.mark.long
@pytest.mark.parametrize("page", WITH_PYTHON, ids=lambda page: page.name)
def test_python_examples_run_and_print_what_they_say(folder, page):
    check_examples(page, folder)


@pytest.mark.parametrize("text", [block for page in PAGES for block in blocks(page, "yaml")], ids=lambda _: "")
def test_yaml_examples_are_valid(folder, text):
    (folder / "config.yaml").write_text(text)
    assert make_plan([folder / "config.yaml"], {})["jobs"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r'(?:\]\(|src=")(?!https:)([^)"#]+)#?([^)"]*)', page.read_text()):
        assert (page.parent / target).exists()
        assert not anchor or f"# {anchor.replace('-', ' ')}\n" in re.sub(
            "['?,]", "", (page.parent / target).read_text().lower()
        )


def test_every_limit_law_and_option_is_documented():
    table = re.findall(r"\| `ADHESION_MAX_(\w+)` \|.*\| (\S+) \|", (ROOT / "docs/limitations.md").read_text())
    assert {name.lower(): float(value) for name, value in table} == {k: v for k, (v, _) in limits.LIMITS.items()}
    text = "".join((ROOT / f"docs/{name}.md").read_text() for name in ("model", "config"))
    for call in (fit, select_model, vessels.capture, vessels.read):
        text += "".join(f"`{name}`" for name in re.findall(r"^\w+$", inspect.getdoc(call), re.MULTILINE))
    for plugins in (*registry.laws.values(), registry.stages):
        for plugin in (plugin for plugin in plugins.values() if plugin.origin == "built in"):
            assert all(f"`{name}`" in text for name in {plugin.name, *plugin.arguments} - {"swept"})
