"""Fits to other people's lifetimes. They are parts of `make validate`, and print what docs/validation.md states."""

import os
from pathlib import Path

import matplotlib
import pandas as pd

from adhesion import Model, fit
from adhesion.fitting.lifetimes.figure import draw_survival
from adhesion.fitting.means.figure import draw_quantity
from adhesion.plots.style import STYLE, canvas, legend
from tests.support import ROOT

ONE_RATE = Model(u=0, c=0, r=0, d=1)
TWO_STATES = ONE_RATE.replace(activation={"law": "constant", "rate": 0.1}, activated={"d": 0.1})
MODELS = {
    "one rate": (ONE_RATE, ["d"]),
    "a spread": (ONE_RATE, ["d", "spread.d"]),
    "two states": (TWO_STATES, ["d", "activation.rate", "activated.d"]),
}
CATCH_SLIP = ONE_RATE.replace(
    force_per_bond=100, drag=1, dissociation={"law": "loaded", "x_slip": 0.1, "d_catch": 30, "x_catch": 0.4}
)
OF_A_CATCH_BOND = ["d", "dissociation.x_slip", "dissociation.d_catch", "dissociation.x_catch"]


def public(name):
    return Path(os.environ["ADHESION_PUBLIC_DATA"], "lifetimes", name)


def shown(title, result):
    distances = f", distances {result.survival_distance.values.round(3)}" if "survival_distance" in result else ""
    print(f"{title}: {result.status}, AIC {result.aic.item():.1f}, p {result.goodness_of_fit.item():.2g}{distances}")
    print(f"{result!r}\n", flush=True)
    return result


def fit_sickle_cells(name):
    model, free = MODELS[name]
    return fit(model, {"lifetimes": public("sickle_laminin_events.csv"), "frame_interval": 1.2}, free=free)


def platelets():
    files = {"unprimed": "HC-dwell.dat", "primed": "CC-dwell.dat"}
    return [{"lifetimes": public(file), "condition": name, "frame_interval": 0.15} for name, file in files.items()]


def fit_selectin(bond):
    entry = {"means": public("selectin_lifetimes.csv"), "columns": {"mean_lifetime": "lifetime_s"}}
    return fit(CATCH_SLIP, entry | {"where": {"bond": bond}}, free=OF_A_CATCH_BOND)


def lifetimes():
    sickle = {name: shown(f"sickle cells, {name}", fit_sickle_cells(name)) for name in MODELS}
    primed = {}
    for name, (model, free) in MODELS.items():
        primed[name] = shown(f"platelets, {name}", fit(model, platelets(), free=free, separate="d"))
    exact = [entry | {"frame_interval": None, "shortest": 0.14} for entry in platelets()]
    shown("platelets, a spread, exact durations", fit(ONE_RATE, exact, free="spread.d", separate="d"))
    with matplotlib.rc_context(STYLE):
        figure, (panels,) = canvas(1, 2)
        for axes, result, title in zip(panels, (sickle, primed), ("sickle cells", "platelets"), strict=True):
            draw_survival(axes, result["a spread"])
            axes.set_title(f"{title}, with a spread of d")
            legend(axes)
        figure.savefig(ROOT / "docs/figures/real_lifetimes.png", metadata={"Software": None})


def selectins():
    with matplotlib.rc_context(STYLE):
        figure, panels = canvas(2, 3, width=3.6, height=2.8)
        for axes, bond in zip(panels.flat, pd.read_csv(public("selectin_lifetimes.csv")).bond.unique(), strict=True):
            draw_quantity(axes, shown(bond, fit_selectin(bond)), "mean_lifetime")
            axes.set(title=bond, ylabel="mean lifetime (s)")
        figure.savefig(ROOT / "docs/figures/selectins.png", metadata={"Software": None})


PARTS = {"lifetimes": lifetimes, "selectins": selectins}
