"""Draw the tutorials' figures by running their code, and the README's picture from the examples' results."""

import contextlib
import re
import shutil
import tempfile
from pathlib import Path

import matplotlib
import numpy as np
import xarray as xr

from adhesion.plots import decades, stop_time, vessels
from adhesion.plots.style import BLUE, GREY, STYLE, Figure, canvas

DOCS = Path(__file__).resolve().parent
RESULTS = DOCS.parent / "results"


def tutorials() -> None:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(DOCS.parent / "config/examples", folder, dirs_exist_ok=True)
        for page in DOCS.glob("tutorial-*.md"):
            exec("\n".join(re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)), {})
        for picture in Path().glob("*.png"):
            shutil.copy(picture, DOCS / "figures")


def overview() -> Figure:
    figure, ((when, bonds, where),) = canvas(1, 3, width=4.3, height=3.1, width_ratios=(1, 1, 1.25))
    stop_time._map(figure, when, xr.load_dataset(RESULTS / "stop_time_map/stop_time.nc"), "log10_mean_time", ["u", "c"])
    when.get_legend().remove()
    when.lines[0].remove()
    decades.relabel(figure.axes[-1].yaxis)
    fit = xr.load_dataset(RESULTS / "kinetics/fit.nc")
    track = fit.isel(spot=np.flatnonzero(fit.spot_track == fit.spot_track[0])[:80])
    time = track.spot_time.values - track.spot_time.values[0]
    bonds.fill_between(time, track.bonds_lower, track.bonds_upper, step="mid", color=BLUE, alpha=0.2, linewidth=0)
    bonds.plot(time, track.bonds)
    bonds.set(xlabel="time (s)", ylim=(0, None))
    bonds.set_ylabel("inferred bonds, with 95% band", color=BLUE)
    seen = bonds.twinx()
    seen.plot(time, track.spot_position, ".", color=GREY, ms=3)
    seen.set_ylabel("position in a simulated movie (µm)", color=GREY)
    seen.spines.right.set_visible(True)
    vessels._network(figure, where, xr.load_dataset(RESULTS / "network/vessels.nc").sel(flow_factor=1))
    titles = ("When does a cell stop?", "Which bonds explain a movie?", "Where, in an (invented) network?")
    for axes, title in zip((when, bonds, where), titles, strict=True):
        axes.set_title(title, weight="bold")
    return figure


if __name__ == "__main__":
    tutorials()
    with matplotlib.rc_context(STYLE):
        overview().savefig(DOCS / "figures/overview.png", metadata={"Software": None})
