"""Draw the manual's figures that no study makes: the tutorials', the drawing of the model, and the overview."""

import contextlib
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.patches import Circle

from adhesion import Model, jump
from adhesion.plots import decades, stop_time, vessels
from adhesion.plots.style import BLUE, GREY, RED, SKY, STYLE, Axes, Figure, canvas, stacked
from adhesion.study.look import look_at
from adhesion.study.look_output import report

DOCS = Path(__file__).resolve().parent
RESULTS = DOCS.parent / "results"
TO_STOP = 4  # the bonds that stop the cell in the drawing


def tutorials() -> None:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(DOCS.parent / "config/examples", folder, dirs_exist_ok=True)
        for page in DOCS.glob("tutorial-*.md"):
            for line in "".join(re.findall(r"```sh\n(.*?)```", page.read_text(), re.DOTALL)).splitlines():
                subprocess.run([sys.executable, "-m", *line.split()], check=True)
            exec("\n".join(re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)), {})
        shutil.copy("look/motion.png", "tutorial_motion.png")
        shutil.copy("fit/results/bonds/select_model.png", "tutorial_fit.png")
        shutil.copy("fit/results/bonds/select_model.terms.png", "tutorial_terms.png")
        report(look_at([Path("simulated_populations.csv")], {"frame_interval": 1.2}, []), Path("look"))
        shutil.copy("look/motion.png", "look.png")
        shutil.copy("look/motion.tracks.png", "look_tracks.png")
        for picture in Path().glob("*.png"):
            shutil.copy(picture, DOCS / "figures")


def _cell(axes: Axes, x: float, bonds: int, caption: str) -> None:
    """A cell of radius 1 above the wall, with its bonds and an arrow for its velocity."""
    height = 1.45
    axes.add_patch(Circle((x, height), 1, facecolor=SKY, edgecolor=BLUE, alpha=0.5, linewidth=1.5))
    for foot in (0.3 * (np.arange(bonds) - (bonds - 1) / 2)).tolist():
        axes.plot([x + foot - 0.15, x + foot], [0.05, height - np.sqrt(1 - foot**2)], "o-", color=RED, linewidth=2)
    if bonds < TO_STOP:
        axes.arrow(x, height, 2.2 * (1 - bonds / TO_STOP), 0, width=0.07, color=BLUE, length_includes_head=True)
    axes.text(x, height + 1.2, caption, ha="center", va="bottom")


def activation() -> Figure:
    figure, ((wall, track),) = canvas(1, 2, width=5.2, height=3.0)
    wall.set(xlim=(-1.6, 8.4), ylim=(-0.5, 4.2), aspect="equal")
    wall.set_axis_off()
    wall.axhspan(-0.5, 0, color="#dddddd")
    _cell(wall, 0.2, 2, "Resting:\nbonds soon break,\nso it rolls and pauses")
    _cell(wall, 6.6, TO_STOP, "Activated:\nbonds last,\nso it is arrested")
    for height, (start, end), words in ((2.0, (2.6, 5.2), "activation"), (0.6, (5.2, 2.6), "deactivation")):
        wall.annotate("", (end, height), (start, height), arrowprops={"arrowstyle": "-|>", "color": GREY})
        wall.text(3.9, height + 0.15, words, ha="center", va="bottom", color=GREY)

    resting = Model(u=10 * TO_STOP, c=2.5, r=0, d=0.9, alpha=0.2, velocity_per_bond=10, arrest="reversible")
    model = resting.replace(activation={"law": "when_slow", "rate": 0.12}, activated={"d": 0.02})
    cells = jump.simulate(model, np.linspace(0, 30, 1501), paths=20, keep=20, seed=3)
    cell = cells.isel(path=int(np.nanargmin(np.abs(cells.arrest_time.values - 21))))
    track.plot(cell.time, cell.position)
    for where, colour, words in (
        ((cell.velocity == 0) & ~cell.is_activated, "#dddddd", "a pause"),
        (cell.is_activated, "#f7dcc6", "activated, and arrested"),
    ):
        shade = {"transform": track.get_xaxis_transform(), "color": colour, "linewidth": 0, "label": words}
        track.fill_between(cell.time, 0, 1, where=where, **shade)
    track.set(xlabel="time (s)", ylabel="position (µm)", xlim=(0, 30))
    track.legend(loc="lower right", frameon=True, edgecolor="none")
    return figure


def how_it_works() -> Figure:
    figure, (above, below) = stacked(9.5, [2.2, 2.6])
    wall = above.subplots()
    wall.set(xlim=(-3.6, 12), ylim=(-0.5, 3.5), aspect="equal")
    wall.set_axis_off()
    wall.axhspan(-0.5, 0, color="#dddddd")
    wall.text(4.2, -0.27, "the wall, with its ligands", ha="center", va="center", color=GREY)
    for height in (0.5, 1.1, 1.7, 2.3):
        wall.arrow(-3.5, height, 0.75 * height, 0, width=0.025, head_width=0.14, color=GREY, length_includes_head=True)
    wall.text(-2.8, 2.65, "The flow", ha="center", va="bottom", color=GREY)
    _cell(wall, 0.3, 0, "No bond:\nthe cell moves freely")
    _cell(wall, 5.2, 2, "Two bonds:\nit rolls at half the speed")
    _cell(wall, 9.8, TO_STOP, "Four bonds:\nit stops")

    model = Model(u=10 * TO_STOP, c=1, r=0.5, d=0.8, alpha=0.2, velocity_per_bond=10, arrest="reversible")
    cell = jump.simulate(model, np.linspace(0, 15, 1501), paths=1, keep=1, seed=3).isel(path=0)
    bonds, position = below.subplots(1, 2)
    bonds.plot(cell.time, cell.bonds, color=RED, drawstyle="steps-post")
    bonds.axhline(TO_STOP, color=GREY, linestyle=":")
    bonds.set(title="One cell's bonds come and go by chance", xlabel="time (s)", ylabel="bonds")
    position.plot(cell.time, cell.position)
    position.set(title="What the camera sees of it", xlabel="time (s)", ylabel="position (µm)")
    for axes in (bonds, position):
        shade = {"transform": axes.get_xaxis_transform(), "color": "#eeeeee", "linewidth": 0, "label": "stopped"}
        axes.fill_between(cell.time, 0, 1, where=cell.bonds >= TO_STOP, **shade)
    position.legend(loc="upper left")
    return figure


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
    for name in list(where.texts):  # of the segments, for which there is no room
        name.set_visible(not name.get_text())  # an arrow has no text
    titles = ("When does a cell stop?", "Which bonds explain a movie?", "Where, in an (invented) network?")
    for axes, title in zip((when, bonds, where), titles, strict=True):
        axes.set_title(title, weight="bold")
    return figure


if __name__ == "__main__":
    tutorials()
    with matplotlib.rc_context(STYLE):
        for draw in (activation, how_it_works, overview):
            draw().savefig(DOCS / f"figures/{draw.__name__}.png", metadata={"Software": None})
