"""What `adhesion look` leaves to submit, and the figures of tracks."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pandas as pd
import pytest
from matplotlib.colors import to_hex

from adhesion import InputError, figure, tracks
from adhesion.cli import main
from tests.assays import Assay

SHORT = Assay(arrest_rate=0.03, length=45)
DETECTOR = {"radius": 1, "dwell": 1.9}


@pytest.mark.long
def test_the_page_the_panels_and_the_workbook(here):
    names, files = ["=1+1 <b>", "control"], [SHORT.write(f"{k}.csv", k) for k in range(4)]
    flags = ["--condition", *names, *names, "--replicate", "a", "a", "b", "b", "--field", "400", "300"]
    assert main(["look", *files, *flags, "--firm-after", "12"]) == 0
    page, table = Path("look/index.html").read_text(encoding="utf-8"), pd.read_csv("look/motion.condition.csv")
    assert "pause of 12 s or more" in page and "400 by 300 µm" in page and "<b>" not in page and str(here) not in page
    texts = [each.text for each in ElementTree.parse("look/panels/arrest_rate.svg").iter() if each.tag.endswith("text")]
    assert "arrest rate (1/s)" in texts and texts.index("control") < texts.index(names[0])
    book = openpyxl.load_workbook("look/motion.xlsx")
    header, *rows = book["arrest rate, replicates"].iter_rows()
    assert [(cell.value, cell.data_type) for cell in header[1:]] == [("control", "s"), (names[0], "s")]
    means = np.mean([[cell.value for cell in row[1:]] for row in rows], axis=0)
    assert means == pytest.approx(table.arrest_rate.values[::-1])
    cells = pd.read_excel("look/motion.xlsx", "rolling velocity, cells")
    assert cells.count().sum() == pd.read_csv("look/motion.csv").track_rolling_velocity.count()


def test_every_cell_is_a_dot_and_the_line_is_their_mean():
    result = tracks.motion(Assay(velocity=100, arrivals=40, length=45).spots(0), **DETECTOR)
    panel = figure(result).axes[0]
    dots = panel.lines[0].get_ydata()
    assert np.isfinite(dots).sum() == result.track_rolling_velocity.count() > 1500
    assert panel.collections[0].get_segments()[0][0, 1] == pytest.approx(np.nanmean(dots))


def test_thirteen_conditions_each_have_a_colour_and_a_place_in_the_legend():
    spots, names = SHORT._replace(arrivals=0.3).spots(0), ["_blank", *(f"drug {k}" for k in range(11)), "control"]
    legend = (
        figure(tracks.motion([{"tracks": spots, "condition": name} for name in names], **DETECTOR)).axes[-1].legend_
    )
    assert [text.get_text().strip("\u200b") for text in legend.texts] == ["control", *names[:-1]]
    assert len({to_hex(line.get_color()) for line in legend.legend_handles}) == 13


def test_spots_and_first_arrests_have_figures_of_their_own(here):
    spots = tracks.read(SHORT.write("spots.csv", 0))
    x, y = figure(spots).axes[0].lines[0].get_xydata().T
    assert x[np.isfinite(x)].tolist() == spots.x.values.tolist() and np.nanmax(y) == spots.y.max()
    cells = tracks.arrests(spots, **DETECTOR)
    curve = figure(cells).axes[0].lines[0]
    assert curve.get_label() == f"{cells.arrested.sum().item()} of {cells.sizes['track']} arrested"
    result = tracks.motion(spots.assign(x=-spots.x), **DETECTOR)
    sites = figure(result, part="tracks").axes[0].lines[1].get_xydata()
    assert len(sites) == (result.adhesion == 1).sum() > 0 and (sites[:, 0] < 1).all()
    with pytest.raises(InputError, match="part"):
        figure(result, part="field")
